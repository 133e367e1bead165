"""Working with a built model: constraints, parameters, cuts, blocks, laws of one's own, and evaluation."""

import math
import runpy

import cloudpickle
import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.integrate import quad
from scipy.optimize import minimize_scalar
from support import EOQ, ROOT, crisp, example, solved

import fuzzyinv_pyomo as fi


def test_a_constraint_added_between_solves_equals_the_limit():
    model = fi.build(crisp("pricing"))
    free = fi.solve(model)
    model.shelf = pyo.Constraint(expr=model.peak_stock <= 15)
    assert fi.solve(model).objective == pytest.approx(2475.805083, rel=1e-8)  # cases.json, storage limit
    model.del_component("shelf")
    assert fi.solve(model).objective == pytest.approx(free.objective)


def test_the_shadow_price_is_the_slope_of_the_closed_form():
    limit = solved(fi.Cycle(**EOQ), limits={"storage": 100}).limits["storage"]
    assert limit == pytest.approx(
        {"limit": 100, "use": 100, "binding": True, "shadow_price": 80_000 / 100**2 - 2}
    )


def test_equalities_fixed_variables_and_own_integers():
    model = fi.build(fi.Cycle(**EOQ))
    model.pallets = pyo.Var(domain=pyo.PositiveIntegers, bounds=(1, 50))
    model.whole = pyo.Constraint(expr=model.order_quantity == 70 * model.pallets)
    assert fi.solve(model).quantities["order_quantity"] == pytest.approx(210)
    with pytest.raises(fi.InputError, match="pallets"):
        fi.solve(model, "ipopt")
    model = fi.build(crisp("pricing"))
    model.p.fix(110)
    assert fi.solve(model).objective == pytest.approx(solved(crisp("pricing", price=110)).objective)
    model = fi.build(crisp("inflation"))
    model.n.fix(9)
    assert fi.solve(model).decisions["cycles"] == 9


@pytest.mark.slow
def test_the_two_objectives_of_an_agreement_index_are_each_compiled_once():
    item = fi.Cycle(**EOQ | {"demand": [600, 1000, 1400]})
    model = fi.build(item, fi.AgreementIndex(accept=700, reject=950))
    for cost in (80, 82, 84):
        fi.update(model, order_cost=cost)
        fresh = solved(item.replace(order_cost=cost), fi.AgreementIndex(accept=700, reject=950))
        assert fi.solve(model).objective == pytest.approx(fresh.objective, rel=1e-8)
    assert model._fuzzyinv.compiled["engine"].compilations == 2


def test_a_changed_param_is_solved_without_compiling_again():
    model = fi.build(fi.Cycle(**EOQ | {"demand": [900, 1000, 1100]}), limits={"storage": 1e4})
    fi.solve(model)
    model.order_cost = 320
    assert fi.solve(model).objective == pytest.approx(1600)
    model.demand[2], model.limit_level["storage"] = 1700, 110
    assert fi.solve(model).decisions["cycle_length"] == pytest.approx(0.1)
    assert model._fuzzyinv.compiled["engine"].compilations == 1
    model.order_cost = -1
    with pytest.raises(fi.InputError, match="order_cost"):
        fi.solve(model)


def test_update_changes_the_structure_and_keeps_constraints():
    model = fi.build(fi.Cycle(**EOQ))
    model.weekly = pyo.Constraint(expr=model.order_quantity <= 150)
    changes = {"decay_rate": [0.1, 0.3, 0.9], "decay_shape": 2, "unit_cost": 3}
    fi.update(model, **changes)
    assert fi.solve(model).objective == pytest.approx(
        solved(fi.Cycle(**EOQ, **changes), limits={"storage": 150}).objective
    )


def test_cuts_in_constraints_and_necessity_agree():
    item = fi.Cycle(**EOQ | {"demand": [800, 1000, 1500]})
    model = fi.build(item)
    model.sure = pyo.Constraint(expr=fi.cut(model, "peak_stock", 0.2)[1] <= 140)
    assert fi.solve(model).decisions["cycle_length"] == pytest.approx(0.1)
    assert solved(item, limits={"storage": 140, "necessity": 0.8}).decisions["cycle_length"] == pytest.approx(
        0.1
    )


@pytest.mark.parametrize("copy", [lambda m: m.clone(), lambda m: cloudpickle.loads(cloudpickle.dumps(m))])
@pytest.mark.parametrize("catalogue", [False, True])
def test_a_copy_is_independent(copy, catalogue):
    item = fi.Cycle(**EOQ)
    model = fi.build(fi.Catalogue([item]) if catalogue else item)
    fi.solve(model)
    other = copy(model)
    fi.update(other, order_cost=320)
    assert (fi.solve(other).objective, fi.solve(model).objective) == pytest.approx((1600, 800))


def test_evaluate_prices_a_policy_and_leaves_the_model():
    model = fi.build(fi.Cycle(**EOQ), limits={"storage": 300})
    before = model.T.value
    result = fi.evaluate(model, cycle_length=0.25)
    assert (result.status, result.objective) == ("evaluated", pytest.approx(320 + 500))
    assert fi.evaluate(model, T=0.5).status == "infeasible"
    assert model.T.value == before
    with pytest.raises(fi.InputError, match="did you mean 'cycle_length'"):
        fi.evaluate(model, cycle_lenght=1)
    with pytest.raises(fi.InputError, match="price is missing"):
        fi.evaluate(crisp("pricing"), cycle_length=1)


@pytest.mark.sampled
@pytest.mark.parametrize("name", ["pricing", "weibull", "production", "inflation", "harvest", "cycle"])
def test_evaluate_takes_a_results_decisions(name):
    result = fi.solve(example(name).build())
    again = fi.evaluate(example(name), result.decisions)
    assert (again.status, again.objective) == ("evaluated", pytest.approx(result.objective, rel=1e-6))
    assert fi.Result.from_dict(result.to_dict()) == result


def test_the_printed_production_cycle_costs_what_the_paper_says():
    model = example("production", formulation="published").build()
    assert fi.evaluate(model, T=1.092).objective == pytest.approx(
        577.405, abs=0.0005 * 302
    )  # digits times slope


def ran(name):
    return runpy.run_path(str(ROOT / "examples" / f"{name}.py"))


def test_example_ramp_demand():
    def cost(length):
        def rate(t):
            return (1800 + 4 * 2000 + 2300) / 6 * min(t, 0.12)

        lot = quad(lambda t: rate(t) * math.exp(0.2 * t), 0, length, points=[0.12])[0]
        area = quad(lambda t: rate(t) * math.expm1(0.2 * t) / 0.2, 0, length, points=[0.12])[0]
        return (100 + lot + 3 * area) / length

    assert ran("ramp_demand")["result"].objective == pytest.approx(
        minimize_scalar(cost, (0.2, 0.5)).fun, rel=1e-7
    )


def test_example_shelf_life():
    def lot(life):
        return 200 * (1 + life) * math.log((1 + life) / (1 + life - 0.25))

    result = ran("shelf_life")["result"]
    expected = quad(lambda a: a * (lot(0.25 + 0.05 * a) + lot(0.4 - 0.1 * a)), 0, 1)[0]
    assert result.decisions["cycle_length"] == pytest.approx(0.25)
    assert result.quantities["order_quantity"] == pytest.approx(expected, rel=1e-6)


def test_example_backlog_law():
    result = ran("patient_customers")["result"]
    t1, wait = (
        result.decisions["stock_time"],
        result.decisions["cycle_length"] - result.decisions["stock_time"],
    )

    def lot(patience):
        return 600 * (t1 + patience * math.sqrt(math.pi) / 2 * math.erf(wait / patience))

    expected = quad(lambda a: a * (lot(0.1 + 0.05 * a) + lot(0.25 - 0.1 * a)), 0, 1)[0]
    assert wait > 0.01 and result.quantities["order_quantity"] == pytest.approx(expected, rel=1e-6)


def test_example_hexagonal_number():
    demand = np.dot([700, 920, 980, 1020, 1100, 1500], [1, 2, 1, 1, 2, 1]) / 8
    assert ran("hexagonal_number")["result"].objective == pytest.approx(math.sqrt(2 * 80 * 4 * demand))


def test_example_pessimistic_defuzzifier():
    holding = 0.2 * 3 + 0.8 * 6.5
    assert ran("pessimistic_defuzzifier")["result"].objective == pytest.approx(
        math.sqrt(2 * 80 * 1000 * holding)
    )


def test_example_blocks_in_a_users_model():
    expected = math.sqrt(2 * 80 * 1000 * (2 + 2 * 1.5)) + math.sqrt(2 * 50 * 300 * (4 + 4 * 1.5))
    assert ran("own_model")["result"].objective == pytest.approx(expected)


def test_a_law_that_branches_is_refused_with_the_remedy():
    with pytest.raises(fi.InputError, match="fi.minimum"):
        fi.DemandLaw(lambda t: min(t, 1))
