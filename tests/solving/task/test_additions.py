"""A user's constraints and objective get the same care as the limits. Right values come from closed forms."""

import itertools
import math

import numpy as np
import pyomo.environ as pyo
import pytest
from closed_forms import BERRIES, LENGTHS, SHOP, berries, cycle, lot, packs, profit, shop
from support import EOQ, crisp, refusal, solved, tamper

import fuzzyinv_pyomo as fi
from fuzzyinv_pyomo.searching.separable import table
from fuzzyinv_pyomo.solving.methods import optimising
from fuzzyinv_pyomo.solving.polishing import integers


def stocked(result):
    return [entry["item"] for entry in result.items if entry["status"] == "stocked"]


def with_slack(m):
    m.spare = pyo.Var(bounds=(0, None))
    return m.total["storage"] + m.spare == 15


@pytest.mark.sampled
@pytest.mark.parametrize(
    "cap",
    [
        lambda m: m.total["storage"] <= 15,
        lambda m: sum(m.peak_stock[i] + m.order_quantity[i] for i in m.codes) <= 30,
        lambda m: m.total["storage"] ** 2 <= 225,
        with_slack,
    ],
)
def test_a_cap_leaves_items_out_however_it_is_written(cap):
    model = shop()
    model.room = pyo.Constraint(expr=cap(model))
    result = fi.solve(model)
    assert result.objective == pytest.approx(profit(cycle(15, SHOP["c"]), SHOP["c"]), rel=1e-7)
    assert stocked(result) == ["c"]
    assert {"no_better_neighbour", "global_search"} <= {check["name"] for check in result.checks}


@pytest.mark.parametrize(
    "harsh", [lambda m: m.peak_stock["a"] <= 3, lambda m: m.T["a"] >= 30, lambda m: m.T["a"] ** 2 >= 900]
)
def test_an_item_is_left_out_under_a_constraint_of_its_own(harsh):
    model = shop()
    model.harsh = pyo.Constraint(expr=harsh(model))
    result = fi.solve(model)
    assert result.objective == pytest.approx(sum(profit(LENGTHS, SHOP[code]).max() for code in "bcd"))
    assert model.harsh.slack() >= -1e-7


def test_orders_written_as_a_sum_of_reciprocals_equal_the_limit():
    model = shop()
    model.calls = pyo.Constraint(expr=sum(1 / length for length in model.T.values()) <= 0.2)
    result, built_in = fi.solve(model), fi.solve(shop(orders=0.2))
    assert result.objective == pytest.approx(built_in.objective, rel=1e-8)
    assert stocked(result) == stocked(built_in) == ["a", "c"]


def test_an_objective_leaves_items_out_unless_it_reads_no_earnings():
    model = shop()
    model.objective.expr = model.total["profit"] - 6 * model.total["storage"]
    each = [(profit(LENGTHS, item) - 6 * lot(LENGTHS, item)).max() for item in SHOP.values()]
    assert min(each) < 0 and fi.solve(model).objective == pytest.approx(np.maximum(each, 0).sum())
    assert fi.solve(model, must_stock=True).objective == pytest.approx(sum(each))
    model.objective.expr = -model.total["holding"] - model.total["ordering"]
    assert stocked(fi.solve(model)) == list(SHOP)


def test_catalogues_as_blocks_leave_items_out():
    model = pyo.ConcreteModel()
    model.one, model.two = (
        fi.block(fi.Catalogue({c: fi.Cycle(**SHOP[c]) for c in own})) for own in ("ab", "cd")
    )
    model.room = pyo.Constraint(expr=model.one.total["storage"] + model.two.total["storage"] <= 30)
    model.gain = pyo.Objective(expr=model.one.objective_value + model.two.objective_value, sense=pyo.maximize)
    result = fi.solve(model)
    assert result.objective == pytest.approx(fi.solve(shop(storage=30)).objective, rel=1e-8)
    assert stocked(result) == ["one[b]", "two[c]"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("count", "seed", "room", "least"), [(6, 1, 240, 1), (10, 2, 130, 0), (30, 7, 1300, 1)]
)
def test_packs_under_a_limit_against_dynamic_programming(count, seed, room, least):
    model, best = packs(count, seed, room, least)
    result = fi.solve(model)
    assert result.objective == pytest.approx(best, rel=1e-8)
    assert all(type(value) is int for value in result.variables.values()) and len(result.variables) == count
    assert any("heuristic" in note for note in result.notes) == (count > 20)


@pytest.mark.slow
def test_cycles_that_are_multiples_of_a_base():
    model = shop()
    model.base, model.times = pyo.Var(bounds=(0.1, 5)), pyo.Var(model.codes, domain=pyo.PositiveIntegers)
    model.together = pyo.Constraint(model.codes, rule=lambda m, i: m.T[i] == m.times[i] * m.base)
    model.objective.expr = model.total["profit"] - 10 / model.base
    base = np.linspace(0.1, 5, 100_000)
    each = (np.max([profit(k * base, item) for k in range(1, 9)], axis=0) for item in SHOP.values())
    assert fi.solve(model).objective == pytest.approx((sum(each) - 10 / base).max(), rel=1e-8)


def ramp(quantity, at):
    return fi.minimum(1, fi.maximum(0, 1 + quantity - at))


@pytest.mark.parametrize("step", [ramp, lambda quantity, at: pyo.Expr_if(quantity >= at, 1, 0)])
def test_price_steps_in_the_objective(step):
    """At 500 units, the lowest price: 400 + 450,000 + 22,500."""
    model = fi.build(fi.Cycle(demand=1000, order_cost=200, holding_cost=90))
    price = 500 - 25 * step(model.order_quantity, 200) - 25 * step(model.order_quantity, 500)
    model.objective.expr = model.ordering + 1000 * price + 0.1 * price * model.order_quantity
    assert fi.solve(model).objective == pytest.approx(472_900, rel=1e-8)


@pytest.mark.parametrize(
    ("own", "closed"),
    [
        (lambda m: m.profit - 20 * abs(m.T - 1), lambda t: profit(t, BERRIES) - 20 * abs(t - 1)),
        (lambda m: m.profit + 9 * pyo.sin(12 * m.T), lambda t: profit(t, BERRIES) + 9 * np.sin(12 * t)),
        (lambda m: m.profit - 9 * pyo.ceil(m.T), lambda t: profit(t, BERRIES) - 9 * np.ceil(t)),
        (lambda m: 1e-12 * m.profit, lambda t: 1e-12 * profit(t, BERRIES)),
        (lambda m: 1e11 + m.profit, lambda t: profit(t, BERRIES)),
        (lambda m: -((m.T - 3) ** 2), lambda t: -((t - 3) ** 2)),
    ],
)
def test_an_objective_of_any_shape_and_size(own, closed):
    model = berries()
    model.objective.expr = own(model)
    length = fi.solve(model).decisions["cycle_length"]
    assert length == pytest.approx(LENGTHS[closed(LENGTHS).argmax()], rel=1e-4)


def test_a_constant_objective_finds_a_feasible_policy():
    model = berries()
    model.objective.expr = 5
    assert fi.solve(model).objective == 5
    model.full = pyo.Constraint(expr=model.order_quantity == 77)
    assert fi.solve(model).decisions["cycle_length"] == pytest.approx(cycle(77, BERRIES))


@pytest.mark.parametrize("solver", [None, "pounce"])
@pytest.mark.parametrize("codes", ["abc", "abcd"])
def test_equations_that_repeat_each_other(codes, solver):
    """Three items have as many equations as unknowns, and four have more."""
    model = shop({code: SHOP[code] for code in codes})
    model.same = pyo.ConstraintList(
        rule=[model.T[a] == model.T[b] for a, b in itertools.combinations(codes, 2)]
    )
    best = sum(profit(LENGTHS, SHOP[code]) for code in codes).max()
    assert fi.solve(model, solver).objective == pytest.approx(best, rel=1e-8)


@pytest.mark.sampled
@pytest.mark.parametrize("count", [1, 2])
@pytest.mark.parametrize("how", ["bound", "constraint"])
def test_no_stock_under_a_decay_that_is_infinite_at_age_0(count, how):
    costs = {"order_cost": 40, "unit_cost": 50, "holding_cost": 0.4, "shortage_cost": 5, "lost_sale_cost": 7}
    item = fi.Weibull(
        demand=11, decay_rate=[0.03, 0.04, 0.057], decay_shape=0.3, price=80, impatience=0.3, **costs
    )
    model = fi.build(item if count == 1 else fi.Catalogue([item] * count))
    if how == "bound":
        model.t1.setub(0)
    else:
        model.none = pyo.ConstraintList(rule=[t1 <= 0 for t1 in model.t1.values()])
    kept = 11 * np.log1p(0.3 * LENGTHS) / 0.3
    best = ((30 * kept - 40 - (5 / 0.3 + 7) * (11 * LENGTHS - kept)) / LENGTHS).max()
    assert fi.solve(model).objective == pytest.approx(count * best, rel=1e-7)


def test_a_variable_of_ones_own_needs_no_start_or_bounds():
    """Spending s cuts the order cost by e^(−s/50). At the optimum the ordering cost is 50."""
    model = fi.build(fi.Cycle(**EOQ))
    model.spend = pyo.Var()
    model.objective.expr = model.ordering * pyo.exp(-model.spend / 50) + model.holding + model.spend
    assert fi.solve(model).variables == pytest.approx({"spend": 100 * math.log(8)}, rel=1e-6)


@pytest.mark.slow
def test_a_harvest_that_ends_on_a_whole_day():
    model = fi.build(crisp("harvest"))
    model.t4.domain = pyo.Integers
    result = fi.solve(model)
    model = fi.build(crisp("harvest"))
    model.t4.fix(1)
    assert result.decisions["sale_end"] == 1 and result.objective == pytest.approx(fi.solve(model).objective)
    assert result.objective > solved(crisp("harvest")).objective


def test_a_solver_that_stops_short_under_an_own_objective_is_caught(monkeypatch):
    def lie(model, attempt, _):
        model.T.value, attempt.objective = 1.02 * model.T.value, None

    model = berries()
    model.objective.expr = model.profit - 2 * model.T
    tamper(monkeypatch, lie)
    result = refusal(model)
    assert result.status == "failed" and "no_better_neighbour" in result.message


@pytest.mark.slow
@pytest.mark.parametrize("unit", [1, 1e4])
def test_a_room_that_is_rented_for_a_fixed_charge(unit):
    """Nothing tells the size of the rented space while its switch is off."""
    items = {i: SHOP["a"] | {"space": unit} for i in range(6)}
    model = shop(items)
    model.rents = pyo.Var(model.codes, domain=pyo.Binary)
    model.rented = pyo.Var(model.codes, bounds=(0, None))
    model.switch = pyo.Constraint(model.codes, rule=lambda m, i: m.rented[i] <= 1e3 * unit * m.rents[i])
    model.fits = pyo.Constraint(model.codes, rule=lambda m, i: m.storage[i] <= 40 * unit + m.rented[i])
    model.objective.expr = model.objective_value - 8 * sum(model.rents.values())
    best = profit(LENGTHS, SHOP["a"]).max() - 8
    assert best > profit(cycle(40, SHOP["a"]), SHOP["a"])
    result = fi.solve(model, "bonmin")
    assert result.objective == pytest.approx(6 * best, rel=1e-7)


def in_packs_that_defeat_the_solver(monkeypatch):
    """The search misses each lot by a little, and the solver fails whenever it has the best number of packs.

    Gives the model and that number.
    """
    model, counts = berries(), np.arange(1, 9)
    best = counts[profit(cycle(30 * counts, BERRIES), BERRIES).argmax()]
    model.packs = pyo.Var(domain=pyo.PositiveIntegers, bounds=(1, 8))
    model.whole = pyo.Constraint(expr=model.order_quantity == 30 * model.packs)

    def fail(model, attempt, _):
        if round(model.packs.value) == best:
            attempt.converged = attempt.loaded = False

    def too_long(self, point):
        point = admitted(self, point)
        return point._replace(x=point.x * 1.001)

    admitted = table.Table.admitted
    monkeypatch.setattr(table.Table, "admitted", too_long)
    tamper(monkeypatch, fail)
    return model, best


@pytest.mark.slow
def test_a_runner_up_does_not_pass_for_the_optimum_where_the_solver_fails(monkeypatch):
    model, _ = in_packs_that_defeat_the_solver(monkeypatch)
    assert refusal(model).status == "failed"


def test_a_runner_up_says_so_if_the_first_choice_cannot_be_made_feasible(monkeypatch):
    model, best = in_packs_that_defeat_the_solver(monkeypatch)
    monkeypatch.setattr(optimising, "plans_nearby", lambda task, plan: [])
    result = fi.solve(model)
    assert result.variables["packs"] != best
    assert any("could not confirm" in note for note in result.notes)


@pytest.mark.parametrize("tied", [False, True])
def test_a_price_at_which_nothing_sells_leaves_its_item_out(tied):
    priced = {name: value for name, value in BERRIES.items() if name != "price"} | {"price_slope": 4}
    model = shop({"a": SHOP["a"], "dear": priced})
    model.asked = pyo.Var(bounds=(12, 15))
    model.dear = pyo.Constraint(expr=model.p["dear"] == (model.asked if tied else 12))
    model.least = pyo.Constraint(expr=model.total["order_quantity"] >= 200)
    result = fi.solve(model)
    assert stocked(result) == ["a"]
    assert result.objective == pytest.approx(profit(cycle(200, SHOP["a"]), SHOP["a"]), rel=1e-7)


def test_a_conflict_is_named_although_the_nearest_plan_runs_off():
    """One item can store nothing and order ever more rarely. The other uses at least 2 sqrt(1000)."""
    waiting = fi.Cycle(**EOQ, backlog="full", shortage_cost=9)
    model = fi.build(fi.Catalogue([fi.Cycle(**EOQ), waiting]))
    model.both = pyo.Constraint(expr=model.total["storage"] + model.total["orders"] <= 60)
    result = refusal(model)
    assert result.status == "infeasible" and "'both'" in result.message
    assert float(result.message.split()[-1]) == pytest.approx(2 * math.sqrt(1000) - 60, rel=1e-3)


@pytest.mark.slow
def test_branching_waits_until_the_scenarios_at_a_kink_have_settled(monkeypatch):
    """The items share nothing, so the optimum is the first one's own plus the closed form of the second."""
    kinked = {"demand": [2100, 2100, 2890, 2890], "unit_cost": [0.64, 0.64, 1.6, 1.6], "holding_cost": 1.08}
    kinked |= {"order_cost": 0.57, "decay_rate": [0.63, 1.53, 2.04], "price_slope": 1195}
    alone = fi.solve(fi.build(fi.Cycle(**kinked), "signed_distance")).objective
    m = fi.build(fi.Catalogue({"a": fi.Cycle(**kinked), "b": fi.Cycle(**BERRIES)}), "signed_distance")
    m.packs = pyo.Var(domain=pyo.PositiveIntegers)
    m.whole = pyo.Constraint(expr=m.order_quantity["b"] == 12 * m.packs)
    steps = []
    monkeypatch.setattr(
        integers, "_branch", lambda trials, own=integers._branch: steps.append(1) or own(trials)
    )
    best = profit(cycle(12 * np.arange(1, 30), BERRIES), BERRIES).max()
    assert fi.solve(m).objective == pytest.approx(alone + best, rel=1e-6)
    assert 0 < len(steps) <= 8, len(steps)
