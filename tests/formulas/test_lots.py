"""The quantity policy and the terms of an order, against textbook values, brute force and an ODE solver."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.optimize import minimize_scalar
from support import refusal, solved

import fuzzyinv_pyomo as fi
from benchmarks.judges.lots import graded

BERRIES = {"demand": [28, 40, 55], "decay_rate": [0.08, 0.12, 0.2], "price": 6.9, "unit_cost": 4.2}
BERRIES |= {"order_cost": 15, "holding_cost": 0.03}
MILK = {"demand": 20, "unit_cost": 1, "price": 1.5, "order_cost": 30, "holding_cost": 0.002, "shelf_life": 5}
TIERS = {"demand": 1000, "order_cost": 200, "unit_cost": 500, "holding_rate": 0.2}
TIERS |= {"price_breaks": [[200, 475], [500, 450]]}
STEPS = {"demand": 2400, "order_cost": 150, "unit_cost": 100, "holding_rate": 0.25}
STEPS |= {"price_breaks": [[300, 90], [600, 80]], "break_kind": "incremental"}


def test_room_that_no_pack_can_fill_leaves_no_gap():
    items = [fi.Cycle(demand=demand, order_cost=80, holding_cost=1, pack_size=5) for demand in range(20, 140)]
    full, spare = (solved(fi.Catalogue(items), limits={"storage": level}) for level in (6000, 6004.9))
    assert spare.objective == pytest.approx(full.objective, rel=1e-9)
    assert spare.solver["gap"] < 1e-6


def test_a_lot_under_weibull_decay_ends_right_at_its_shelf_life():
    """SciPy's bounded search over the price, with the lot that lasts exactly that long."""
    life, rate, shape = 0.07, 2.1, 0.55

    def needs(t):
        return quad(lambda u: math.exp(rate * (u**shape - t**shape)), t, life, epsrel=1e-12)[0]

    per_unit = 11.15 * needs(0) + 23 * quad(needs, 0, life, epsrel=1e-12)[0]
    best = minimize_scalar(lambda p: (7 + 513_000 * p**-3.23 * (per_unit - p * life)) / life, bounds=(12, 60))
    given = {
        "demand": 513_000,
        "price_elasticity": 3.23,
        "order_cost": 7,
        "unit_cost": 11.15,
        "holding_cost": 23,
    }
    result = solved(fi.Cycle(**given, decay_rate=rate, decay_shape=shape, shelf_life=life, policy="quantity"))
    assert result.objective == pytest.approx(-best.fun, rel=1e-6)


def test_a_lot_with_delayed_decay_and_perhaps_no_demand_at_all():
    given = {
        "demand": [0, 0, 110, 110],
        "order_cost": 378,
        "unit_cost": 3588,
        "price": 9000,
        "holding_cost": 300,
    }
    item = fi.Cycle(**given, decay_rate=0.6, shelf_life=2, pack_size=5)
    assert solved(item.replace(decay_delay=0)).objective == pytest.approx(solved(item).objective, rel=1e-6)


@pytest.mark.parametrize("short", [2e-6, 8e-5])
def test_a_pack_that_misses_a_limit_by_a_hair_is_left_out(short):
    item = fi.Cycle(demand=1000, order_cost=80, holding_cost=1, pack_size=20)
    assert solved(item, limits={"storage": 100 * (1 - short)}).decisions["packs"] == 4


@pytest.mark.parametrize(
    ("parameters", "lot", "objective"),
    [
        # From the closed form on a dense grid of heights.
        (BERRIES | {"policy": "quantity"}, 47.7153078, 82.6249859),
        # 30 − 30/4.8 − 20 − 0.002·48
        (MILK | {"pack_size": 12}, 96, 3.654),
        # 60 − (30 + 120)/5 − 0.002·70: a sixth of the lot is binned.
        (MILK | {"pack_size": 12, "price": 3, "minimum_order": 120}, 120, 29.86),
        # The EOQ with h = 0.25·80.
        ({"demand": 1200, "unit_cost": 80, "order_cost": 50, "holding_rate": 0.25}, 77.4596651, 97549.1933),
        # The examples of all-units and incremental discounts in the manual of stockpyl (L. V. Snyder).
        (TIERS, 500, 472900),
        (STEPS, 1481.89066, 222762.814),
    ],
)
def test_known_optima(parameters, lot, objective):
    result = solved(fi.Cycle(**parameters))
    assert result.quantities["order_quantity"] == pytest.approx(lot, rel=1e-6)
    assert result.objective == pytest.approx(objective, rel=1e-7)


@pytest.mark.sampled
@pytest.mark.parametrize(
    "row",
    [
        # Two numbers of packs that differ by 3e-5, and by less than a rival's quadrature would.
        {"demand": [0.9931, 2.7034, 2.8627], "unit_cost": 8.0055, "price": 16.9888, "order_cost": 11.2182}
        | {"holding_cost": 0.1182, "holding_rate": 0.0077, "shelf_life": 6.7803, "pack_size": 1},
        # Two kinks close together, which move fast with the lot.
        {"demand": [48.29, 54.96, 86.3], "decay_rate": [0.0231, 0.0255, 0.0272], "unit_cost": 1.952}
        | {"price": 3.926, "order_cost": 100.9, "holding_cost": 0.0307, "shelf_life": 2.305},
        # The worst case turns from binning to selling at a loss.
        {"demand": [0, 8.18, 21.34], "unit_cost": [0.28, 1.75, 2.85], "price": [1.91, 3.39, 4.81]}
        | {"order_cost": 6, "holding_cost": 0.05, "shelf_life": 4},
    ],
)
def test_a_shelf_life_that_crosses_the_cuts(row):
    result = solved(fi.Cycle(**row, policy="quantity"))
    lot = result.quantities["order_quantity"]
    here, step = graded(row, lot, 1000)["profit"], row.get("pack_size", lot / 200)
    assert result.objective == pytest.approx(here, rel=2e-6)
    assert all(graded(row, lot + side * step, 1000)["profit"] < here for side in (-1, 1))


@pytest.mark.parametrize("life", [None, 0.9])
def test_a_lot_under_weibull_decay_and_growing_demand_against_an_ode_solver(life):
    def slopes(t, y):
        demand = 40 * math.exp(0.1 * t)
        return [-demand - 0.12 * 1.5 * t**0.5 * y[0], demand, y[0]]

    def empty(t, y):
        return y[0]

    empty.terminal = True
    path = solve_ivp(slopes, (0, life or 9), [45, 0, 0], events=empty, rtol=1e-11, atol=1e-11)
    length, (_, sold, area) = path.t[-1], path.y[:, -1]
    changes = {"demand": 40, "decay_rate": 0.12, "decay_shape": 1.5, "demand_growth": 0.1, "shelf_life": life}
    found = fi.evaluate(fi.Cycle(**BERRIES | changes, policy="quantity"), order_quantity=45)
    assert found.decisions["cycle_length"] == pytest.approx(length, rel=1e-7)
    assert found.objective == pytest.approx((6.9 * sold - 15 - 4.2 * 45 - 0.03 * area) / length, rel=1e-7)


def test_packs_are_integers_of_the_model_and_take_constraints():
    model = fi.build(fi.Catalogue({"a": fi.Cycle(**MILK, pack_size=12), "b": fi.Cycle(**MILK, pack_size=7)}))
    assert model.packs["a"].is_integer()
    model.crates = pyo.Constraint(expr=model.packs["a"] + model.packs["b"] <= 20)
    found = [entry["decisions"]["packs"] for entry in fi.solve(model).items]
    pairs = [(a, 20 - a) for a in range(1, 20)]
    assert tuple(found) == max(
        pairs, key=lambda n: sum(graded(MILK, lot)["profit"] for lot in (12 * n[0], 7 * n[1]))
    )


def test_a_packed_catalogue_has_a_bound_and_a_shadow_price():
    items = [fi.Cycle(**BERRIES | {"price": 6 + i / 20}, pack_size=5) for i in range(40)]
    tight, loose = (solved(fi.Catalogue(items), limits={"storage": level}) for level in (1002, 1052))
    limit = tight.limits["storage"]
    assert limit["use"] == pytest.approx(1000) and limit["binding"] and tight.solver["gap"] < 1e-6
    assert limit["shadow_price"] == pytest.approx((loose.objective - tight.objective) / 50, rel=0.25)
    assert not any("heuristic" in note for note in tight.notes)


def test_a_pack_that_is_too_large_to_pay_is_not_stocked():
    assert "better not stocked" in refusal(fi.build(fi.Cycle(**MILK, pack_size=200))).message


def test_a_loss_is_not_optimal_where_only_a_fraction_of_a_pack_would_pay():
    row = {
        "demand": 7,
        "unit_cost": 10.7,
        "price": 13.2,
        "order_cost": 12,
        "holding_cost": 0.08,
        "decay_rate": 0.1,
    }
    one, fraction, two = (graded(row, lot) for lot in (16, 20, 32))
    assert one["orders"] > 0.4 > fraction["orders"] and fraction["profit"] > 0 > two["profit"]
    assert "not stocked" in refusal(fi.build(fi.Cycle(**row, pack_size=16), limits={"orders": 0.4})).message


def test_no_lot_needs_fewer_orders_than_one_in_each_shelf_life():
    row = {"demand": [13.14, 13.18, 15.46], "unit_cost": 19.5, "order_cost": 72, "holding_cost": 0.27}
    result = refusal(
        fi.build(fi.Cycle(**row, shelf_life=3, policy="quantity"), limits={"orders": 0.28, "budget": 950})
    )
    assert result.status == "infeasible" and result.limits["orders"]["least"] == pytest.approx(
        1 / 3, rel=1e-5
    )


@pytest.mark.slow
def test_a_decision_stays_within_its_range_beside_a_shelf_life():
    item = fi.Cycle(**BERRIES | {"price": fi.Decision(5, 7)}, shelf_life=1.2, policy="quantity")
    assert 7 - 1e-6 < solved(item).decisions["price"] <= 7


def test_under_the_time_policy_the_lot_varies_and_stock_keeps_its_shortest_life():
    result = solved(fi.Cycle(**BERRIES, shelf_life=[0.8, 1, 2]))
    ends = [demand / decay * math.expm1(0.8 * decay) for demand, decay in ((28, 0.08), (55, 0.2))]
    assert result.decisions["cycle_length"] == pytest.approx(0.8)
    assert result.order_quantity_support == pytest.approx(ends) and "the lot varies" in str(result)
    assert solved(fi.Cycle(**BERRIES, policy="quantity")).order_quantity_support is None


def test_the_reorder_point_lasts_through_the_lead_time_at_the_highest_draw():
    def need(demand, decay, time):
        return demand / decay * math.expm1(decay * time)

    item = fi.Cycle(**BERRIES, policy="quantity")
    timed = item.replace(lead_time=[1, 2, 3], on_hand=400)
    plain, result = solved(item), solved(timed)
    point, found = need(55, 0.2, 3), result.quantities
    assert (result.objective, result.decisions) == (plain.objective, plain.decisions)
    assert found["reorder_point"] == pytest.approx(point)
    assert found["safety_stock"] == pytest.approx(point - need(40, 0.12, 2))
    assert found["order_in"] == pytest.approx(np.log((40 + 0.12 * 400) / (40 + 0.12 * point)) / 0.12)
    halfway = solved(timed, limits={"necessity": 0.5}).quantities
    assert halfway["reorder_point"] == pytest.approx(need(47.5, 0.16, 2.5))


@pytest.mark.parametrize(("on_hand", "wait"), [(0, 0), (40, 0), (70, 1.5), (1000, 3)])
def test_the_time_to_order_ends_a_lead_time_before_the_shelf_life_does(on_hand, wait):
    assert solved(fi.Cycle(**MILK, lead_time=2, on_hand=on_hand)).quantities["order_in"] == pytest.approx(
        wait
    )


def test_a_safety_stock_that_will_outlast_the_shelf_life_gets_a_note():
    # A lot of 84 lasts 4.2 days. The safety stock adds 0.3 days for each day of lead time.
    item = fi.Cycle(**MILK | {"demand": [14, 20, 26], "price": 2}, pack_size=84)
    noted = ["expect waste" in " ".join(solved(item.replace(lead_time=days)).notes) for days in (2, 3)]
    assert noted == [False, True]


def test_a_sweep_has_the_reorder_point_in_every_row():
    table = fi.sweep(fi.Cycle(**MILK), {"lead_time": [1, 2, 3, 4, 5, 6]})
    assert table["reorder_point"].tolist() == pytest.approx([20, 40, 60, 80, 100, 120])


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ({"pack_size": 0}, "pack_size must be above 0"),
        ({"pack_size": [5, 6, 7]}, "cannot be fuzzy"),
        ({"pack_size": 6, "policy": "time"}, "needs a lot that is fixed"),
        ({"minimum_order": 6, "backlog": "full", "shortage_cost": 1}, "takes no backlog"),
        ({"policy": "quantity", "production_rate": 90}, "takes no production_rate"),
        ({"price_breaks": [[10, 0.9], [10, 0.8]]}, "twice"),
        ({"price_breaks": [10, 0.9]}, "pairs"),
        ({"break_kind": "incremental"}, "there are none"),
        ({"holding_rate": 0.2, "unit_cost": None}, "unit_cost, which is missing"),
        ({"lead_time": -1}, "cannot be negative"),
    ],
)
def test_terms_with_no_meaning_are_refused(terms, words):
    with pytest.raises(fi.InputError, match=words):
        fi.Cycle(**MILK | terms)
