"""Many items in one model."""

import itertools
import logging
import math

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from scipy.optimize import brentq
from support import EOQ, crisp, refusal, solved

import fuzzyinv_pyomo as fi
from benchmarks.timings import catalogue as benchmark
from benchmarks.timings.plain import plain_model, pounce, scaled_frame, scaled_rows

TAHA = pd.DataFrame(
    {"item": ["a", "b", "c"], "order_cost": [10, 5, 15], "demand": [2, 4, 4], "holding_cost": [0.3, 0.1, 0.2]}
)


def lots(result):
    return [entry["quantities"]["order_quantity"] for entry in result.items]


@pytest.mark.parametrize("solver", [None, "pounce", "scip"])
def test_tahas_three_items_under_storage(solver):
    result = fi.solve(fi.build(fi.Catalogue(TAHA), limits={"storage": 25}), solver)
    assert lots(result) == pytest.approx([6.338, 7.089, 11.573], abs=6e-4)
    assert result.objective == pytest.approx(13.6238, abs=5e-5)
    assert result.limits["storage"]["shadow_price"] == pytest.approx(
        20 / lots(result)[0] ** 2 - 0.15, rel=1e-5
    )


def test_the_model_can_go_straight_to_another_solver(caplog):
    caplog.set_level(logging.ERROR)
    model = fi.build(fi.Catalogue(TAHA), limits={"storage": 25})
    pyo.assert_optimal_termination(pounce().solve(model))
    assert pyo.value(model.objective) == pytest.approx(13.6238, abs=5e-5)
    assert pyo.value(model.order_quantity["b"]) == pytest.approx(7.089, abs=6e-4)
    assert fi.solve(model).objective == pytest.approx(13.6238, abs=5e-5)


def test_constraints_on_items_groups_and_totals():
    model = fi.build(fi.Catalogue(TAHA))
    model.one = pyo.Constraint(expr=model.T["a"] <= 2)
    model.group = pyo.Constraint(expr=model.order_quantity["b"] == model.order_quantity["c"])
    assert lots(fi.solve(model)) == pytest.approx([4, *[math.sqrt(2 * 80 / 0.3)] * 2])
    model.everything = pyo.Constraint(expr=model.total["peak_stock"] <= 24)
    assert sum(lots(fi.solve(model))) == pytest.approx(24)


def test_a_changed_param_of_one_item():
    model = fi.build(fi.Catalogue(TAHA))
    model.order_cost["b"] = 20
    assert lots(fi.solve(model))[1] == pytest.approx(40)
    fi.update(model, "b", demand=[12, 16, 20])
    assert lots(fi.solve(model))[1] == pytest.approx(80)


@pytest.mark.slow
def test_rows_may_differ_in_structure():
    items = [
        fi.Cycle(**EOQ, price=9),
        fi.Cycle(**EOQ, unit_cost=2, price_slope=[40, 50, 55], decay_rate=0.3, decay_shape=2),
        fi.Cycle(
            **EOQ,
            price=9,
            production_rate=3000,
            backlog="full",
            shortage_cost=5,
            decay_rate=[0, 1, 2],
            decay_delay=0.05,
        ),
        fi.Cycle(**EOQ, price=fi.LUBud(7, 9, 10), backlog="exponential", impatience=3, shortage_cost=2),
    ]
    for entry, item in zip(solved(fi.Catalogue(items)).items, items):
        alone = solved(item)
        assert entry["decisions"] == pytest.approx(alone.decisions, rel=1e-5)
        assert entry["objective_support"] == pytest.approx(alone.objective_support, rel=1e-5)


@pytest.mark.parametrize("defuzzifier", [fi.Centroid(), fi.AgreementIndex(1300, 2100)])
def test_the_defuzzifier_applies_to_the_total(defuzzifier):
    """The total is a triangle, whose corners are sums over the items."""
    from scipy.optimize import minimize

    costs = np.array([[20, 80, 90], [70, 80, 300]])
    result = solved(fi.Catalogue([fi.Cycle(**EOQ | {"order_cost": list(row)}) for row in costs]), defuzzifier)
    sign = -1 if isinstance(defuzzifier, fi.AgreementIndex) else 1
    best = minimize(
        lambda t: sign * defuzzifier(list(costs.T @ (1 / t) + 2000 * t.sum())),
        [0.2, 0.25],
        method="Nelder-Mead",
        tol=1e-9,
    )
    assert result.objective == pytest.approx(sign * best.fun, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("count", [399, 751])
def test_the_benchmarks_routes_agree(count):
    """CasADi works out the derivatives of the fewer items, and NumPy those of the more."""
    plain = plain_model(scaled_rows(count), benchmark.BUDGET * count)
    pyo.assert_optimal_termination(pounce().solve(plain))
    assert benchmark.published(scaled_frame(count)).objective == pytest.approx(
        pyo.value(plain.profit), rel=1e-7
    )


def test_the_exact_model_gives_the_same_through_an_nl_file(caplog):
    caplog.set_level(logging.ERROR)
    items = fi.Catalogue(scaled_frame(20), "pricing")
    ours, theirs = (fi.build(items, limits={"budget": 20 * benchmark.BUDGET}) for _ in range(2))
    pyo.assert_optimal_termination(pounce().solve(theirs))
    assert fi.solve(ours).objective == pytest.approx(pyo.value(theirs.objective), rel=1e-7)


def test_the_hessian_stays_sparse_under_the_centroid():
    model = fi.build(
        fi.Catalogue([fi.Pricing(**row) for row in scaled_rows(200)]), "centroid", limits={"budget": 1.5e5}
    )
    fi.solve(model)
    assert model._fuzzyinv.compiled["engine"]._functions.options["hess_lag"].nnz_out(0) < 4 * 200


def test_items_not_worth_stocking_are_left_out():
    good = crisp("pricing")
    items = {"good": good, "dear": good.replace(unit_cost=250), "slow": good.replace(order_cost=1e5)}
    items["rich"] = good.replace(price_slope=None, price_elasticity=0.5)
    model = fi.build(fi.Catalogue(items), limits={"storage": 15})
    model.room = pyo.Constraint(expr=model.peak_stock["good"] + model.peak_stock["dear"] <= 100)
    result = fi.solve(model)
    assert [entry["status"] for entry in result.items] == [
        "stocked",
        "not_stocked",
        "not_stocked",
        "unbounded",
    ]
    assert result.objective == pytest.approx(2475.805083)  # cases.json, storage limit
    assert any("rich" in note for note in result.notes)
    assert refusal(fi.build(fi.Catalogue([items["dear"]] * 2))).status == "unbounded"
    model.unit_cost["dear"] = 50
    assert fi.solve(model).items[1]["status"] == "stocked"


def test_a_constraint_can_require_an_item_that_loses_money():
    model = fi.build(fi.Catalogue([fi.Cycle(**EOQ, price=price) for price in (2, 0.5)]))
    model.promised = pyo.Constraint(expr=model.order_quantity[1] >= 50)
    assert fi.solve(model).objective == pytest.approx(1200 - 300)


@pytest.mark.parametrize(("seed", "count"), [(0, 4), (1, 5), (2, 9), (3, 10), (4, 10)])
def test_under_a_tight_limit_the_best_choice_of_items_is_kept(seed, count):
    """Every subset is solved by Lagrange's condition."""
    rng = np.random.default_rng(seed)
    demand, ordering, price = (
        rng.uniform(500, 1500, count),
        rng.uniform(40, 120, count),
        rng.uniform(1, 3, count),
    )
    room = 20.0 * count

    def profit(kept):
        a, d, p = ordering[kept], demand[kept], price[kept]
        multiplier = (
            0
            if np.sqrt(a * d / 2).sum() <= room
            else brentq(lambda y: np.sqrt(a * d / (2 + y)).sum() - room, 0, 1e6)
        )
        lot = np.sqrt(a * d / (2 + multiplier))
        return (p * d - a * d / lot - 2 * lot).sum()

    best = max(profit(np.array(kept)) for kept in itertools.product((False, True), repeat=count))
    frame = pd.DataFrame({"demand": demand, "order_cost": ordering, "price": price})
    result = solved(fi.Catalogue(frame, holding_cost=4), limits={"storage": room})
    assert result.objective == pytest.approx(best, rel=1e-6)
    assert any(entry["status"] == "not_stocked" for entry in result.items)


@pytest.mark.slow
def test_priced_items_under_a_very_tight_budget():
    items = [fi.Pricing(**row) for row in scaled_rows(12)]
    result = solved(fi.Catalogue(items), limits={"budget": 150})
    assert result.objective >= max(solved(item, limits={"budget": 150}).objective for item in items) * (
        1 - 1e-7
    )
    assert all(entry["objective"] > 0 for entry in result.items if entry["status"] == "stocked")


@pytest.mark.sampled
@pytest.mark.parametrize("solver", [None, "ipopt"])
def test_whole_cycles_under_a_shared_limit(solver):
    items = [crisp("inflation", demand=demand) for demand in (200, 300, 900)]
    table = []
    for item in items:
        model, values = fi.build(item), {}
        for n in range(1, 10):
            model.n.fix(n)
            values[n] = fi.solve(model).objective
        table.append(values)
    choices = (ns for ns in itertools.product(range(1, 10), repeat=3) if sum(ns) <= 11)
    best = max(sum(values[n] for values, n in zip(table, ns)) for ns in choices)
    assert fi.solve(fi.build(fi.Catalogue(items), limits={"orders": 5.5}), solver).objective == pytest.approx(
        best
    )


def test_many_items_with_whole_cycles():
    items = [crisp("inflation", demand=100 * 1.15**i, order_cost=400 / 1.1**i) for i in range(24)]
    result = solved(fi.Catalogue(items))
    for i in (0, 11, 23):
        assert result.items[i]["decisions"] == pytest.approx(solved(items[i]).decisions, rel=1e-4)
    tight = solved(fi.Catalogue(items), limits={"budget": 1e5})
    assert 0.99e5 < tight.limits["budget"]["use"] <= 1e5 * (1 + 1e-6)


def test_evaluate_a_catalogue():
    result = fi.evaluate(fi.Catalogue(TAHA), {"a": {"cycle_length": 2}, "c": {"T": 1}})
    assert result.objective == pytest.approx(5 + 0.6 + 15 + 0.4)
    assert result.items[1]["status"] == "not_stocked"
