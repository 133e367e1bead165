"""Catalogues under shared limits: the choice of items, and the bound on the best plan. Data are made up."""

import itertools
import json
import pickle

import numpy as np
import pyomo.environ as pyo
import pytest
from support import EOQ, ROOT, crisp, refusal, solved

import fuzzyinv_pyomo as fi
from benchmarks.timings.plain import scaled_rows
from fuzzyinv_pyomo.searching.catalogue import branching

FILES = ROOT / "tests" / "catalogues"


@pytest.mark.parametrize(
    ("name", "storage", "known"), [("twelve", 60, 7665.13), ("twenty_five", 125, 15516.18)]
)
def test_chosen_prices_under_tight_storage(name, storage, known, cli):
    """``known`` is a feasible plan from a dynamic programme on a grid, so the optimum is just above it."""
    result = json.loads(cli("solve", FILES / f"{name}.csv", "--storage", storage, "--json").out)
    assert known <= result["objective"] <= result["solver"]["bound"] <= known * (1 + 1e-5)
    assert 0 <= result["solver"]["gap"] <= 1e-6
    assert result["notes"] == []


def test_the_command_says_what_no_plan_can_beat(cli):
    assert "no plan earns more than 7665.18" in cli("solve", FILES / "twelve.csv", "--storage", 60).out
    costs = fi.Catalogue([fi.Cycle(**EOQ)] * 2)
    assert "no plan costs less than 2000 " in str(solved(costs, limits={"storage": 200}))  # lots of 100


def test_a_gap_that_is_left_open_is_noted_and_still_bounds(monkeypatch):
    """One item with all the room earns more than two that share it, and less than 1.2 items would."""
    items = fi.Catalogue([fi.Cycle(**EOQ, price=1.5), fi.Cycle(**EOQ, price=1.5)])
    closed = solved(items, limits={"storage": 130})
    assert closed.objective == pytest.approx(1500 - 80_000 / 130 - 260)
    assert closed.solver["gap"] < 1e-6 and not closed.notes
    monkeypatch.setattr(branching._Benders, "run", lambda self: branching.Outcome(self.best, self.root_bound))
    unclosed = solved(items, limits={"storage": 130})
    assert unclosed.solver["bound"] > closed.objective * (1 + 1e-4)
    assert unclosed.solver["gap"] == pytest.approx(unclosed.solver["bound"] / unclosed.objective - 1)
    assert "a better plan may exist" in unclosed.notes[0]


@pytest.mark.sampled
@pytest.mark.parametrize(
    "defuzzifier", [fi.Centroid(), fi.AgreementIndex(9000, 3000)], ids=["centroid", "index"]
)
def test_a_total_that_does_not_add_up_has_no_bound(defuzzifier):
    items = fi.Catalogue([fi.Pricing(**row) for row in scaled_rows(4)])
    result = solved(items, defuzzifier, limits={"storage": 12})
    assert (result.solver["bound"], result.solver["gap"]) == (None, None)
    assert any("there is no bound" in note for note in result.notes)
    assert "no plan" not in str(result)


def test_must_stock_keeps_every_item_at_one_price_of_space():
    """Lagrange's condition: lots of equal items are equal, whatever they sell for."""
    model = fi.build(fi.Catalogue([fi.Cycle(**EOQ, price=p) for p in (0.2, 1, 3)]), limits={"storage": 150})
    result = fi.solve(model, must_stock=True)
    assert result.objective == pytest.approx(4200 - 3 * (1600 + 100))
    assert result.solver["bound"] == pytest.approx(result.objective)
    assert fi.solve(model).objective == pytest.approx(3000 - 80_000 / 150 - 300)


def test_whole_cycles_under_two_limits_against_every_combination():
    items = [crisp("inflation", demand=d, order_cost=a) for d, a in ((200, 300), (350, 60), (900, 150))]
    limits = {"orders": 6.5, "storage": 330}
    model, best = fi.build(fi.Catalogue(items), limits=limits), -np.inf
    result = fi.solve(model)
    found = [entry["decisions"]["cycles"] for entry in result.items]
    for steps in itertools.product((-1, 0, 1), repeat=3):
        counts = np.add(found, steps)
        if counts.min() >= 1 and counts.sum() <= 13:
            for row, count in enumerate(counts):
                model.n[row].fix(int(count))
            best = max(best, fi.solve(model).objective)
    assert result.objective == pytest.approx(best, rel=1e-7)
    assert result.solver["gap"] < 1e-6


def test_no_item_is_worth_the_room():
    result = refusal(fi.build(fi.Catalogue([fi.Cycle(**EOQ, price=1)] * 2), limits={"storage": 20}))
    assert result.status == "unbounded" and "must_stock" in result.message


@pytest.mark.parametrize("solver", ["pounce", "bonmin"])
def test_another_solver_finishes_the_plan(solver):
    model = fi.load(FILES / "twelve.csv", limits={"storage": 60}).build()
    result = fi.solve(model, solver)
    assert result.objective >= 7665.13 and result.solver["gap"] < 1e-6
    assert pyo.value(model.objective) == pytest.approx(result.objective, rel=1e-9)


@pytest.mark.slow
def test_a_large_catalogue_is_still_an_ordinary_model():
    """From 400 rows NumPy works out the solver's derivatives, and from 2,000 the grid is laid once."""
    rows = scaled_rows(2100)
    model = fi.build(fi.Catalogue([fi.Pricing(**row) for row in rows]), limits={"storage": 2 * len(rows)})
    result = fi.solve(model)
    stocked = [entry for entry in result.items if entry["status"] == "stocked"]
    assert 1000 < len(stocked) < 1900 and result.solver["gap"] <= 1e-5
    for entry in stocked[::400]:
        room = entry["quantities"]["peak_stock"]
        alone = solved(fi.Pricing(**rows[entry["item"]]), limits={"storage": room})
        assert entry["objective"] == pytest.approx(alone.objective, rel=1e-6)
        assert pyo.value(model.peak_stock[entry["item"]]) == pytest.approx(room)
        price = result.limits["storage"]["shadow_price"]
        assert alone.limits["storage"]["shadow_price"] == pytest.approx(price, rel=1e-4)
    assert fi.solve(pickle.loads(pickle.dumps(model))).objective == pytest.approx(result.objective, rel=1e-8)


@pytest.mark.parametrize("seed", range(3))
def test_a_users_cap_on_a_group_is_one_more_shared_limit(seed):
    """Two groups with a cap each do not compete, so each can be solved alone under a built-in limit."""
    rng = np.random.default_rng(seed)
    items = [
        fi.Cycle(**EOQ | {"demand": rng.uniform(500, 1500)}, price=rng.uniform(1, 3), space=rng.uniform(1, 2))
        for _ in range(14)
    ]
    model = fi.build(fi.Catalogue(items))
    model.cold = pyo.Constraint(expr=sum(model.storage[i] for i in range(7)) <= 200)
    model.dry = pyo.Constraint(
        expr=100 - sum(items[i].space * model.peak_stock[i] for i in range(7, 14)) / 3 >= 0
    )
    result = fi.solve(model)
    apart = [
        solved(fi.Catalogue(own), limits={"storage": room})
        for own, room in ((items[:7], 200), (items[7:], 300))
    ]
    assert result.objective == pytest.approx(sum(own.objective for own in apart), rel=1e-7)
    assert result.solver["gap"] < 1e-6
    assert sum(entry["status"] == "not_stocked" for entry in result.items) > 2


def test_a_linear_constraint_joins_the_bound():
    model = fi.build(fi.Catalogue([fi.Cycle(**EOQ, price=2)] * 2))
    model.uneven = pyo.Constraint(expr=model.order_quantity[0] >= 4 * model.order_quantity[1])
    result = fi.solve(model)
    assert result.objective == pytest.approx(2000)  # lots of 400 and 100
    assert result.objective <= result.solver["bound"] < 2000 * (1 + 1e-4)


def test_a_constraint_that_the_search_cannot_see_leaves_a_gap_with_a_note():
    model = fi.build(fi.Catalogue([fi.Cycle(**EOQ, price=2)] * 2))
    model.uneven = pyo.Constraint(expr=model.order_quantity[0] ** 2 >= 16 * model.order_quantity[1] ** 2)
    result = fi.solve(model)
    assert (result.objective, result.solver["bound"]) == pytest.approx((2000, 2400))  # lots of 400 and 100
    assert "your own constraints" in result.notes[-1]
