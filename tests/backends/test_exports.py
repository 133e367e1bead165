"""A built model is right for a solver that it is handed straight to."""

import io
import pickle
import subprocess

import pyomo.environ as pyo
import pytest
from model_kinds import KINDS, TERMS, readmes_item
from pyomo.repn.plugins.nl_writer import NLWriter
from stored import model_of, read_case
from support import EOQ, example, program

import fuzzyinv_pyomo as fi


def plant_on_credit():
    """Written out in full, this takes 80 MB."""
    return fi.build(example("production").item.replace(unit_cost=5, **TERMS))


FIXED_LOTS = "five_items_with_2_in_packs_under_budget_storage"
MODELS = {
    "discounted": lambda: fi.build(readmes_item().replace(demand=100, decay_rate=0.08, discount_rate=0.05)),
    "plant on credit": plant_on_credit,
    "cycle on credit": lambda: fi.build(example("cycle").item.replace(**TERMS)),
    "catalogue of fixed lots": lambda: model_of(read_case(f"lots/{FIXED_LOTS}")),
    **KINDS,
}


@pytest.mark.sampled
@pytest.mark.parametrize("name", MODELS)
def test_exported_derivatives_agree_with_differences(name, tmp_path):
    """By Ipopt's own derivative checker, away from the optimum, where the gradient is not 0."""
    ipopt, model = program("ipopt"), MODELS[name]()
    for number, var in enumerate(model.component_data_objects(pyo.Var)):
        var.set_value((var.value or 1) * (0.8 if number % 2 else 0.9), skip_validation=True)
    model.write(str(tmp_path / "model.nl"))
    assert (tmp_path / "model.nl").stat().st_size < 10**7
    options = "derivative_test=first-order derivative_test_perturbation=1e-7 derivative_test_tol=1e-3"
    options += " point_perturbation_radius=0 max_iter=0"
    log = subprocess.run([ipopt, "model.nl", *options.split()], cwd=tmp_path, capture_output=True, text=True)
    assert "No errors detected by derivative checker" in log.stdout, log.stdout


@pytest.mark.parametrize("interface", ["ipopt", "ipopt_v2", "appsi_ipopt"])
@pytest.mark.parametrize("name", ["discounted", "catalogue", pytest.param("harvest", marks=pytest.mark.slow)])
def test_straight_to_ipopt_gives_the_checked_optimum(name, interface):
    program("ipopt")
    model = MODELS[name]()
    pyo.assert_optimal_termination(pyo.SolverFactory(interface).solve(model))
    found, best = fi.evaluate(model), fi.solve(MODELS[name]())
    assert found.objective == pytest.approx(best.objective, rel=1e-7)
    assert found.decisions == pytest.approx(best.decisions, rel=1e-5)


@pytest.mark.sampled
@pytest.mark.parametrize("name", KINDS)
def test_pyomos_presolve_takes_every_kind(name):
    assert NLWriter().write(KINDS[name](), io.StringIO(), linear_presolve=True).variables


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ipopt", "bonmin"])
def test_a_program_solves_where_its_second_derivatives_are_wrong(name):
    """The AMPL library overstates this model's curvature 500 times, so Newton's steps get nowhere."""
    case = read_case("narrow_numbers/plant_centroid")
    result = fi.solve(model_of(case), solver=program(name))
    assert result.status == "optimal"
    assert result.objective == pytest.approx(case["expected"]["objective"], rel=1e-9)


def test_a_users_own_named_expressions_are_written_as_ever():
    model, file = fi.build(fi.Cycle(**EOQ)), io.StringIO()
    model.square = pyo.Expression(expr=model.T**2)
    model.small = pyo.Constraint(expr=pyo.exp(model.square) <= 5)
    NLWriter().write(model, file, symbolic_solver_labels=True)
    assert [line.split("#")[1] for line in file.getvalue().splitlines() if line.startswith("V")] == ["square"]


@pytest.mark.parametrize("name", ["pricing", "packs", "catalogue"])
def test_the_librarys_bounds_are_plain_floats(name):
    variables = KINDS[name]().component_data_objects(pyo.Var)
    assert {type(bound) for var in variables for bound in var.bounds} <= {int, float}


@pytest.mark.parametrize("copy", [lambda m: m, lambda m: m.clone(), lambda m: pickle.loads(pickle.dumps(m))])
def test_a_users_bound_stays_and_the_librarys_moves_even_at_the_same_value(copy):
    """The textbook cycle is 0.2, and 100,000 times as long once orders cost 1e10 times as much."""
    free, held = fi.build(fi.Cycle(**EOQ)), fi.build(fi.Cycle(**EOQ))
    longest = float(str(held.T.ub))
    held.T.setub(longest)
    lengths = []
    for model in map(copy, (free, held)):
        fi.update(model, order_cost=80e10)
        lengths.append(fi.solve(model).decisions["cycle_length"])
    assert lengths == pytest.approx([2e4, longest])
