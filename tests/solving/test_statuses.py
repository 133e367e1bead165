"""Each status is true, whatever a user has added."""

import json
import time

import pyomo.environ as pyo
import pytest
from closed_forms import BERRIES, SHOP, berries, cycle, packs, profit, shop
from support import EOQ, example, refusal

import fuzzyinv_pyomo as fi


def test_infeasible_means_that_no_choice_of_items_fits():
    model = shop(storage=50)
    model.calls = pyo.Constraint(expr=model.total["orders"] <= 1)
    model.sales = pyo.Constraint(expr=model.total["revenue"] >= 200)
    assert [entry["status"] for entry in fi.solve(model).items].count("stocked") == 1
    model.sales.set_value(model.total["revenue"] >= 600)
    result = refusal(model)
    assert result.status == "infeasible"
    assert all(words in result.message for words in ("storage = 50", "'calls'", "'sales'"))


def test_a_constraint_that_not_even_an_empty_shop_meets():
    model = shop()
    model.impossible = pyo.Constraint(expr=model.total["storage"] <= -1)
    result = refusal(model)
    assert result.status == "infeasible" and "'impossible'" in result.message


@pytest.mark.sampled
@pytest.mark.parametrize(("make", "index"), [(berries, None), (shop, "b")])
def test_a_pack_that_does_not_fit_is_a_conflict_and_not_a_vanishing_cycle(make, index):
    model = make()
    model.packs = pyo.Var(domain=pyo.NonNegativeIntegers)
    model.whole = pyo.Constraint(expr=model.order_quantity[index] == 50 * model.packs)
    model.shelf = pyo.Constraint(expr=model.storage[index] <= 30)
    result = refusal(model, must_stock=True)
    assert result.status == "infeasible" and "'whole'" in result.message and "'shelf'" in result.message


@pytest.mark.parametrize("edit", ["m.T.setub(0)", "m.T.bounds = 3, 2", "m.T.setub(1); m.T.fix(2, True)"])
def test_a_variable_with_no_value_left(edit):
    exec(edit, {"m": (model := berries())})
    result = refusal(model)
    assert result.status == "infeasible" and "'T'" in result.message


@pytest.mark.parametrize(("make", "index"), [(berries, None), (shop, "b")])
def test_a_constraint_that_cannot_be_evaluated_is_named(make, index):
    model = make()
    model.odd = pyo.Constraint(expr=pyo.log(-model.T[index]) >= 0)
    assert "'odd' cannot be evaluated" in refusal(model).message
    model.blank = pyo.Param(mutable=True)
    model.odd.set_value(model.T[index] <= model.blank)
    with pytest.raises(fi.InputError, match="'odd' cannot be evaluated, since 'blank' has no value"):
        fi.solve(model)


@pytest.mark.parametrize(
    ("domain", "objective", "words"),
    [
        (pyo.Reals, lambda m: m.ordering + 5, "the policy runs off"),
        (pyo.Reals, lambda m: -m.cost, "the policy runs off"),
        (pyo.Reals, lambda m: m.cost + m.x, "'x' runs off"),
        (pyo.PositiveIntegers, lambda m: m.cost - m.x, "'x' runs off"),
        (pyo.PositiveReals, lambda m: m.cost - pyo.log(1 + m.x), "'x' runs off"),
    ],
)
def test_an_objective_that_improves_without_end(domain, objective, words):
    model = fi.build(fi.Cycle(**EOQ))
    model.x = pyo.Var(domain=domain)
    model.objective.expr = objective(model)
    result = refusal(model)
    assert result.status == "unbounded" and words in result.message


def test_a_far_optimum_is_not_unbounded():
    model = fi.build(fi.Cycle(**EOQ))
    model.objective.expr = (model.T - 1e7) ** 2
    assert fi.solve(model).decisions["cycle_length"] == pytest.approx(1e7)
    model.objective.expr = model.ordering
    model.hall = pyo.Constraint(expr=model.order_quantity <= 1e9)
    assert fi.solve(model).decisions["cycle_length"] == pytest.approx(1e6)


@pytest.mark.parametrize("solver", ["ipopt", "pounce"])
def test_too_few_iterations_stop_the_solve_with_a_checked_policy(solver):
    model = example("pricing").build()
    before = model.T.value
    result = refusal(model, solver=solver, options={"max_iter": 0})
    assert result.status == "stopped" and "max_iter of 0" in result.message
    assert result.solver["optimality"] is None and all(check["passed"] for check in result.checks)
    assert fi.evaluate(model, result.decisions).objective == pytest.approx(result.objective)
    assert model.T.value == before


@pytest.mark.sampled
@pytest.mark.parametrize("option", ["node_limit", "max_iter"])
def test_a_limit_on_bonmin_stops_the_solve_with_its_gap(option):
    model, best = packs(6, 1, 240)
    result = refusal(model, options={option: 1})
    assert result.status == "stopped" and f"{option} of 1" in result.message
    assert result.objective <= best * (1 + 1e-8) and best <= result.solver["bound"]
    assert result.solver["gap"] == pytest.approx(result.solver["bound"] / result.objective - 1)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"linear_solver": "ma27"}, {"algorithm": "B-OA"}])
def test_the_answer_does_not_rest_on_bonmin(options):
    model, best = packs(6, 1, 240)
    result = fi.solve(model, options=options)
    assert result.objective == pytest.approx(best, rel=1e-8)
    assert any("did not finish branching" in note for note in result.notes) == ("linear_solver" in options)


def test_a_time_limit_that_is_met_stops_the_solve():
    """The pause makes the moment of expiry the same on every machine."""
    result = refusal(
        shop(storage=30), time_limit=1, progress=lambda step: time.sleep(1.1 * ("Solving" not in step))
    )
    assert result.status == "stopped" and "time_limit of 1 s" in result.message
    assert result.objective <= fi.solve(shop(storage=30), time_limit=600).objective * (1 + 1e-6)


def test_the_command_shows_the_policy_at_which_it_stopped(cli, tmp_path):
    run = cli("solve", "data/pricing.toml", "--option", "max_iter=0", "--output", tmp_path / "plan.csv")
    assert run.code == 1 and "stopped" in run.out and "127.25" in run.out and not list(tmp_path.iterdir())
    saved = json.loads(cli("solve", "data/grocer.toml", "--option", "max_iter=0", "--json").out)
    assert saved["status"] == "stopped" and saved["solver"]["gap"] < 1e-5


def test_global_is_for_the_whole_problem_only():
    assert fi.solve(berries(), "scip").solver["optimality"] == "global"
    assert fi.solve(shop(), "scip").solver["optimality"] == "global"
    result = fi.solve(shop(storage=15), "scip")
    assert result.objective == pytest.approx(profit(cycle(15, SHOP["c"]), SHOP["c"]))
    assert result.solver["optimality"] == "local" and "this choice of items only" in result.notes[-1]


FILE = "model = 'cycle'\n[parameters]\n" + "".join(f"{name} = {value}\n" for name, value in BERRIES.items())


@pytest.mark.parametrize(
    ("rule", "length"),
    [
        ("cycle_length = 2", 2),
        ("T = { max = 0.5 }", 0.5),
        ("cycle_length = { min = 1.5, integer = true }", 2),
        ("cycle_length = { step = 7 }", 7),
        ("cycle_length = { step = 0.3, max = 5 }", 1.2),
        ("cycle_length = { values = [0.5, 3] }", 0.5),
    ],
)
def test_a_file_bounds_and_fixes_decisions(rule, length, tmp_path):
    (tmp_path / "p.toml").write_text(f"{FILE}[decisions]\n{rule}\n")
    result = fi.solve(fi.load(tmp_path / "p.toml").build().clone())
    assert result.objective == pytest.approx(profit(length, BERRIES), rel=1e-8)


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        ("cycle_lenght = 2", "did you mean 'cycle_length'"),
        ("price = 5", "unknown decision of this model 'price'"),
        ("T = [1, 7]", "{ min = 1, max = 7 }"),
        ("T = { min = 3, max = 1 }", "swap"),
        ("T = { low = 3 }", "unknown key of decisions: T"),
        ("T = { step = 0.5 }", "give a min and a max"),
        ("T = { values = [] }", "one or more"),
        ("T = 'two'", "must be a number"),
        ("T = 1\ncycle_length = 1", "one decision"),
    ],
)
def test_bad_decisions_in_a_file(rule, words, tmp_path, cli):
    (tmp_path / "p.toml").write_text(f"{FILE}[decisions]\n{rule}\n")
    run = cli("solve", tmp_path / "p.toml")
    assert run.code == 2 and words in run.err


def test_options_bound_and_fix_decisions(cli):
    run = cli("solve", "data/pricing.toml", "--fix", "price=120", "--bound", "cycle_length=,0.5", "--json")
    decisions = json.loads(run.out)["decisions"]
    assert (decisions["price"], decisions["cycle_length"]) == pytest.approx((120, 0.5))
    assert cli("solve", "data/pricing.toml", "--bound", "price=120").code == 2
