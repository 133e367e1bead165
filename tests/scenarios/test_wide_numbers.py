"""Fuzzy numbers so wide that the extreme scenario switches from one α-level to the next.

The reference is the closed form of a cycle with constant decay, at every corner of the cuts, on 4,001
heights. All data are made up.
"""

from itertools import product

import numpy as np
import pytest
from scipy.integrate import simpson
from scipy.optimize import minimize_scalar
from support import solved

import fuzzyinv_pyomo as fi
from fuzzyinv_pyomo.scenarios import extremes
from fuzzyinv_pyomo.solving import checks

HEIGHTS = np.linspace(0, 1, 4001)
THIN = {
    "demand": [3, 8, 19],
    "unit_cost": [1.5, 2.6, 6.5],
    "price": 4.6,
    "decay_rate": 0.15,
    "order_cost": 5,
    "holding_cost": 0.06,
}
CHANGES = {
    "triangles": {},
    "no demand": {"demand": [0, 9, 19]},
    "intervals": {"demand": [5, 5, 14, 14], "unit_cost": [1.5, 1.5, 4.4, 4.4]},
    "all wide": {
        "price": [3.5, 4.8, 5.5],
        "decay_rate": [0.02, 0.1, 0.2, 0.5],
        "order_cost": [2, 5, 7],
        "holding_cost": [0.01, 0.06, 0.3],
    },
}


def profit_ends(v, length):
    corners = [np.atleast_1d(v[name]) * np.ones(1 if np.ndim(v[name]) else 3) for name in THIN]
    cuts = [(a[0] + (a[1] - a[0]) * HEIGHTS, a[-1] + (a[-2] - a[-1]) * HEIGHTS) for a in corners]
    profits = []
    for demand, cost, price, decay, ordering, holding in product(*cuts):
        lot = demand * np.expm1(decay * length) / decay
        held = (lot - demand * length) / decay
        profits.append(price * demand - (ordering + cost * lot + holding * held) / length)
    return np.min(profits, axis=0), np.max(profits, axis=0)


def defuzzified(name, low, high):
    weight = {"graded_mean": HEIGHTS, "signed_distance": np.ones(len(HEIGHTS)), "centroid": high - low}[name]
    return simpson(weight * (low + high) / 2) / simpson(weight)


def optimum(v, name="graded_mean"):
    best = minimize_scalar(
        lambda length: -defuzzified(name, *profit_ends(v, length)), bounds=(0.2, 5), options={"xatol": 1e-7}
    )
    return -best.fun, best.x


@pytest.mark.sampled
@pytest.mark.parametrize("defuzzifier", ["graded_mean", "signed_distance", "centroid"])
@pytest.mark.parametrize("case", CHANGES)
def test_a_unit_cost_that_reaches_the_price(case, defuzzifier):
    profit, length = optimum(THIN | CHANGES[case], defuzzifier)
    result = solved(fi.Cycle(**THIN | CHANGES[case]), defuzzifier)
    assert result.objective == pytest.approx(profit, rel=1e-6)
    assert result.decisions["cycle_length"] == pytest.approx(length, rel=1e-3)


@pytest.mark.slow
def test_the_agreement_index_across_a_switch():
    """The index is the share of the profit's area that lies under the goal as well."""

    def index(length):
        low, high = profit_ends(THIN, length)
        return simpson(np.maximum(high - np.maximum(low, -30 + 70 * HEIGHTS), 0)) / simpson(high - low)

    best = minimize_scalar(lambda length: -index(length), bounds=(0.2, 5), options={"xatol": 1e-7})
    result = solved(fi.Cycle(**THIN), fi.AgreementIndex(accept=40, reject=-30))
    assert result.objective == pytest.approx(-best.fun, abs=1e-6)


def test_each_item_of_a_catalogue_has_its_own_switches():
    rows = [THIN | change for change in CHANGES.values()]
    rows += [THIN | {"price": price} for price in (3.0, 4.4, 5.2, 6.0, 7.5)]
    result = solved(fi.Catalogue([fi.Cycle(**row) for row in rows]))
    alone = [max(optimum(row)[0], 0) for row in rows]
    assert [entry["objective"] for entry in result.items] == pytest.approx(alone, rel=1e-6)
    assert alone.count(0) == 1


@pytest.mark.slow
def test_an_item_that_cannot_be_checked_is_left_out_by_name(monkeypatch):
    physics = checks._errors_over_time

    def spoilt(batch_values):
        return physics(batch_values) * (np.nan if 1 in batch_values.batch.rows else 1)

    monkeypatch.setattr(checks, "_errors_over_time", spoilt)
    result = solved(fi.Catalogue({code: fi.Cycle(**THIN) for code in "abc"}))
    assert [entry["status"] for entry in result.items] == ["stocked", "failed", "stocked"]
    assert result.objective == pytest.approx(2 * optimum(THIN)[0], rel=1e-6)
    assert any(note.startswith("item b: left out") for note in result.notes)


def test_a_scenario_that_overflows_is_not_passed_over():
    """With no demand this cycle costs next to nothing, and with the highest its stock is beyond any float."""
    item = fi.Cycle(
        demand=[0, 0, 22, 22],
        decay_rate=[0.004, 0.004, 0.0222, 0.0222],
        unit_cost=0.6,
        order_cost=4,
        holding_cost=0.01,
    )
    part = fi.build(item)._fuzzyinv.shown.parts[0]
    for length in np.arange(31_000.0, 33_000.0, 50):
        x = {"T": np.array([length])}
        positions = extremes.find(
            part.batch, part.alpha_grid.alpha_levels, x, part.grid, "objective", inside=False
        )
        assert (positions["demand"][1] == 1).all()
