"""Extremes that lie inside a cut and move with the decision. The pinned optima are SciPy's."""

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import minimize
from support import least, solved

import fuzzyinv_pyomo as fi

ALPHAS = (np.arange(2000) + 0.5) / 2000
DEFUZZIFIERS = ["graded_mean", "signed_distance", "centroid"]


def lot_costs(q, deviation, fixed=20000):
    lot = q + deviation
    return dict(ordering=fixed / lot, holding=lot, peak_stock=lot)


def peak_costs(Q, M, deviation, demand=50000):
    peak = M + deviation
    return dict(ordering=200 * demand / Q, holding=peak**2 / 2 / Q, shortage=5 * (Q - peak) ** 2 / 2 / Q)


def defuzzified(name, low, high):
    weights = {"graded_mean": ALPHAS, "signed_distance": np.ones(len(ALPHAS)), "centroid": high - low}[name]
    return np.average((low + high) / 2, weights=weights)


def cuts_of(number):
    return np.array([number.cut(alpha) for alpha in ALPHAS]).T


def convex_ends(cost, least_at, low, high):
    return cost(np.clip(least_at, low, high)), np.maximum(cost(low), cost(high))


def least_of_two(cost, start):
    """Nelder and Mead's method, restarted, since it may stall on a ridge."""
    for _ in range(3):
        found = minimize(cost, start, method="Nelder-Mead", options={"xatol": 1e-6, "fatol": 1e-9})
        start = found.x
    return found.fun


def test_a_narrow_fuzzy_lot():
    result = solved(fi.Custom(lot_costs, q=fi.Decision(), deviation=[-5, 0, 10]), "signed_distance")
    assert result.objective == pytest.approx(282.923147, rel=1e-8)
    assert result.decisions["q"] == pytest.approx(139.893, rel=1e-5)


def test_a_fuzzy_peak_stock_beside_a_fuzzy_demand():
    data = dict(deviation=[-300, 0, 500], demand=[45000, 50000, 52000])
    result = solved(fi.Custom(peak_costs, Q=fi.Decision(), M=fi.Decision(), **data), "signed_distance")
    assert result.objective == pytest.approx(4070.997938, rel=1e-8)
    assert result.decisions == pytest.approx({"Q": 4885.2, "M": 4004.2}, rel=1e-4)


@pytest.mark.parametrize("defuzzifier", DEFUZZIFIERS)
def test_a_fuzzy_frequency_has_several_inner_extremes(defuzzifier):
    def costs(T, frequency, sin=pyo.sin):
        return dict(ordering=100 / T, holding=100 * T * (1 + 0.3 * sin(frequency * T)))

    frequencies = np.linspace(*cuts_of(fi.Triangle(4, 10, 22)), 801)

    def value(length):
        table = sum(costs(length, frequencies, np.sin).values())
        return defuzzified(defuzzifier, table.min(axis=0), table.max(axis=0))

    result = solved(fi.Custom(costs, T=fi.Decision(), frequency=[4, 10, 22]), defuzzifier)
    assert result.objective == pytest.approx(value(result.decisions["T"]), rel=2e-6)
    assert result.objective <= min(map(value, np.linspace(0.4, 2, 17)))


@pytest.mark.sampled
@pytest.mark.parametrize("number", [fi.Interval(-60, 90), fi.Triangle(-60, 0, 90)], ids=repr)
def test_the_agreement_index_of_a_fuzzy_lot(number):
    low, high = cuts_of(number)

    def index(q):
        lower, upper = convex_ends(lambda e: 20000 / (q + e) + q + e, 20000**0.5 - q, low, high)
        return np.sum(np.clip(310 - 25 * ALPHAS, lower, upper) - lower) / np.sum(upper - lower)

    item = fi.Custom(lot_costs, q=fi.Decision(), deviation=number)
    result = solved(item, goal={"accept": 285, "reject": 310})
    assert result.objective == pytest.approx(-least(lambda q: -index(q), 120, 170).fun, abs=1e-5)


@pytest.mark.sampled
@pytest.mark.parametrize("defuzzifier", DEFUZZIFIERS)
@pytest.mark.parametrize("number", [fi.Interval(-900, 300), fi.Triangle(-700, 0, 700)], ids=repr)
def test_an_optimum_on_the_ridge_where_both_sides_of_every_cut_tie(number, defuzzifier):
    low, high = cuts_of(number)

    def value(x):
        ends = convex_ends(lambda e: sum(peak_costs(*x, e).values()), 5 * x[0] / 6 - x[1], low, high)
        return defuzzified(defuzzifier, *ends)

    result = solved(fi.Custom(peak_costs, Q=fi.Decision(), M=fi.Decision(), deviation=number), defuzzifier)
    assert result.objective == pytest.approx(least_of_two(value, [5000, 4000]), rel=1e-7)


@pytest.mark.parametrize("defuzzifier", ["graded_mean", "centroid"])
def test_a_kink_that_meets_the_end_of_an_interval_does_not_hold_the_solver(defuzzifier):
    """The two costs of a miss tie at the ends, so the upper end is 0.75·0.3/1.05 of the width."""

    def costs(Q, M, deviation):
        miss = M + deviation - 0.3 * Q
        return dict(lot=1.2e6 / Q + Q / 2, over=0.3 * fi.maximum(miss, 0), under=0.75 * fi.maximum(-miss, 0))

    item = fi.Custom(costs, Q=fi.Decision(), M=fi.Decision(), deviation=fi.Interval(-130, 170))
    expected = np.sqrt(2.4e6) + 300 * 0.75 * 0.3 / 1.05 / 2
    assert solved(item, defuzzifier).objective == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("defuzzifier", ["graded_mean", "centroid"])
def test_a_catalogue_of_equal_fuzzy_lots_is_a_multiple_of_one(defuzzifier):
    item = fi.Custom(lot_costs, q=fi.Decision(), deviation=[-60, 0, 90])
    alone = solved(item, defuzzifier, limits={"storage": 140})
    together = solved(fi.Catalogue([item] * 3), defuzzifier, limits={"storage": 420})
    assert together.objective == pytest.approx(3 * alone.objective, rel=1e-6)


def test_the_lot_of_a_model_of_ones_own_varies_for_no_stated_reason():
    def costs(q, deviation):
        return lot_costs(q, deviation) | {"order_quantity": q + deviation}

    text = str(solved(fi.Custom(costs, q=fi.Decision(), deviation=[-5, 0, 10])))
    assert "the lot varies" in text and "cycle is fixed" not in text
