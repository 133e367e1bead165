"""Models of one's own whose fuzzy scenarios pass a kink, against their cuts written out and summed finely."""

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import fuzzyinv_pyomo as fi

HEIGHTS = (np.arange(100_000) + 0.5) / 100_000
LOW, HIGH = 80 + 20 * HEIGHTS, 150 - 50 * HEIGHTS


def least(function, low, high):
    return minimize_scalar(function, bounds=(low, high), method="bounded", options={"xatol": 1e-9}).fun


def graded_mean(lower, upper):
    return np.mean(HEIGHTS * (lower + upper))


def test_a_newsvendor_whose_only_curvature_is_in_the_demand():
    def newsvendor(Q, demand):
        return dict(revenue=10 * fi.minimum(Q, demand), purchasing=6 * Q)

    def loss(lot):
        return 6 * lot - 10 * graded_mean(np.minimum(lot, LOW), np.minimum(lot, HIGH))

    item = fi.Custom(newsvendor, objective="profit", Q=fi.Decision(), demand=[80, 100, 150])
    assert fi.solve(fi.build(item)).objective == pytest.approx(-least(loss, 80, 150), rel=1e-6)


@pytest.mark.slow
def test_an_extreme_scenario_that_sits_on_the_kink():
    def mismatch(Q, demand):
        return dict(over=2 * fi.maximum(Q - demand, 0), under=5 * fi.maximum(demand - Q, 0))

    def cost(lot):
        lower = 2 * np.maximum(lot - HIGH, 0) + 5 * np.maximum(LOW - lot, 0)
        return graded_mean(lower, np.maximum(2 * (lot - LOW), 5 * (HIGH - lot)))

    item = fi.Custom(mismatch, Q=fi.Decision(), demand=[80, 100, 150])
    assert fi.solve(fi.build(item)).objective == pytest.approx(least(cost, 80, 150), rel=1e-6)


@pytest.mark.slow
def test_a_goal_on_a_fuzzy_seam():
    def late_fee(T, period, holding_cost):
        return dict(ordering=90 / T, holding=holding_cost * T, fee=2000 * fi.maximum(T - period, 0))

    def missed(T):
        lower = 90 / T + (800 + 200 * HEIGHTS) * T + 2000 * np.maximum(T - 0.3 + 0.1 * HEIGHTS, 0)
        upper = 90 / T + (1100 - 100 * HEIGHTS) * T + 2000 * np.maximum(T - 0.1 - 0.1 * HEIGHTS, 0)
        inside = np.maximum(np.minimum(upper, 800 - 200 * HEIGHTS) - lower, 0)
        return -inside.sum() / (upper - lower).sum()

    item = fi.Custom(late_fee, T=fi.Decision(), period=[0.1, 0.2, 0.3], holding_cost=[800, 1000, 1100])
    result = fi.solve(fi.build(item, fi.AgreementIndex(600, 800)))
    assert result.objective == pytest.approx(-least(missed, 0.15, 0.3), abs=1e-6)
