"""Items in whole packs, against trying every combination of packs in the textbook's closed form."""

import shutil

import numpy as np
import pyomo.environ as pyo
import pytest

import fuzzyinv_pyomo as fi

MOST_PACKS, SIZE = 20, 4
PACKS = np.indices([MOST_PACKS + 1] * SIZE).reshape(SIZE, -1)


def terms_of(seed):
    rng = np.random.default_rng(seed)
    cost = rng.uniform(1, 4, SIZE)
    return {
        "demand": rng.uniform(4, 20, SIZE),
        "unit_cost": cost,
        "price": cost * rng.uniform(1.3, 2, SIZE),
        "order_cost": rng.uniform(3, 9, SIZE),
        "holding_cost": rng.uniform(0.08, 0.2, SIZE),
        "pack_size": rng.choice([4.0, 5.0, 7.0], SIZE),
    }


def items_of(terms):
    return [fi.Cycle(**{name: float(values[i]) for name, values in terms.items()}) for i in range(SIZE)]


def every_plan(terms):
    """The profit, the lot and its cost, by item and combination, from Harris's EOQ. 0 packs earn 0."""
    t = {name: values[:, None] for name, values in terms.items()}
    lot = PACKS * t["pack_size"]
    margin = (t["price"] - t["unit_cost"]) * t["demand"]
    profit = margin - t["order_cost"] * t["demand"] / np.maximum(lot, 1) - t["holding_cost"] * lot / 2
    return np.where(lot > 0, profit, 0.0), lot, lot * t["unit_cost"]


def assert_best(result, expected):
    assert result.objective == pytest.approx(expected, rel=1e-9)
    assert result.solver["gap"] < 1e-6
    assert (result.solver["runs"], result.solver["chosen_by"]) == (0, "highs")


@pytest.mark.parametrize("seed", range(6))
def test_packs_under_two_limits(seed):
    terms = terms_of(seed)
    profit, lot, value = every_plan(terms)
    fits = (lot.sum(axis=0) <= 61) & (value.sum(axis=0) <= 140)
    model = fi.build(fi.Catalogue(items_of(terms)), limits={"storage": 61, "budget": 140})
    assert_best(fi.solve(model), profit.sum(axis=0)[fits].max())


def with_minimums(model, least, most):
    model.is_used = pyo.Var(range(2), domain=pyo.Binary)
    model.minimums = pyo.ConstraintList()
    for supplier in range(2):
        spent = model.budget[2 * supplier] + model.budget[2 * supplier + 1]
        model.minimums.add(spent >= least * model.is_used[supplier])
        model.minimums.add(spent <= most * model.is_used[supplier])
    return model


@pytest.mark.parametrize("seed", range(6))
def test_suppliers_minimums_as_binaries(seed):
    terms = terms_of(seed)
    profit, lot, value = every_plan(terms)
    spent = value.reshape(2, 2, -1).sum(axis=1)
    fits = (lot.sum(axis=0) <= 80) & ((spent == 0) | (spent >= 120)).all(axis=0)
    model = with_minimums(fi.build(fi.Catalogue(items_of(terms)), limits={"storage": 80}), 120, 1000)
    assert_best(fi.solve(model), profit.sum(axis=0)[fits].max())
    assert all(pyo.value(row.slack()) >= -1e-9 for row in model.minimums.values())


@pytest.mark.parametrize("seed", range(3))
def test_trucks_in_the_objective(seed):
    terms = terms_of(seed)
    profit, lot, _ = every_plan(terms)
    model = fi.build(fi.Catalogue(items_of(terms)))
    model.trucks = pyo.Var(domain=pyo.NonNegativeIntegers)
    model.carried = pyo.Constraint(expr=sum(model.order_quantity.values()) <= 30 * model.trucks)
    model.objective.set_value(model.objective_value - 1.5 * model.trucks)
    expected = (profit.sum(axis=0) - 1.5 * np.ceil(lot.sum(axis=0) / 30)).max()
    assert fi.solve(model).objective == pytest.approx(expected, rel=1e-9)


def test_an_exact_total():
    terms = terms_of(1)
    profit, lot, _ = every_plan(terms)
    model = fi.build(fi.Catalogue(items_of(terms)))
    model.full = pyo.Constraint(expr=sum(model.order_quantity.values()) == 140)
    assert_best(fi.solve(model), profit.sum(axis=0)[lot.sum(axis=0) == 140].max())


def test_linear_parts_that_conflict_are_infeasible():
    model = fi.build(fi.Catalogue(items_of(terms_of(0))), limits={"storage": 40})
    model.least = pyo.Constraint(expr=sum(model.order_quantity.values()) >= 60)
    with pytest.raises(fi.SolveError) as error:
        fi.solve(model)
    assert error.value.result.status == "infeasible"


@pytest.mark.parametrize("solver", ["bonmin", shutil.which("bonmin")])
def test_a_solver_that_is_named_gets_the_model(solver):
    if solver is None:
        pytest.skip("there is no bonmin on PATH")
    terms = terms_of(2)
    profit, lot, _ = every_plan(terms)
    result = fi.solve(fi.build(fi.Catalogue(items_of(terms)), limits={"storage": 61}), solver)
    assert result.objective == pytest.approx(profit.sum(axis=0)[lot.sum(axis=0) <= 61].max(), rel=1e-9)
    assert result.solver["runs"] > 0 and "chosen_by" not in result.solver


def test_a_million_small_packs_are_found():
    """The best whole number is next to the EOQ, √(2·K·D/h) = 1,000,000.4."""
    item = fi.Cycle(demand=1_000_000.4**2 / 200, order_cost=100, holding_cost=1, pack_size=1)
    result = fi.solve(fi.build(item))
    assert result.decisions["packs"] == pytest.approx(1_000_000, rel=1e-5)
    assert result.objective == pytest.approx(1_000_000.4, rel=1e-10)


def test_minimums_under_the_time_policy_have_a_tight_bound():
    """No plan in packs beats that with free lots, and nor does any beat the bound."""
    terms = terms_of(3)
    in_packs = with_minimums(fi.build(fi.Catalogue(items_of(terms)), limits={"storage": 80}), 120, 1000)
    del terms["pack_size"]
    free = with_minimums(fi.build(fi.Catalogue(items_of(terms)), limits={"storage": 80}), 120, 1000)
    result = fi.solve(free)
    assert fi.solve(in_packs).objective <= result.objective <= result.solver["bound"]
    assert result.solver["gap"] < 1e-4
