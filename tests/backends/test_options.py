"""Options reach every solver, and a bad one is named."""

import pyomo.environ as pyo
import pytest
from closed_forms import packs
from model_kinds import KINDS
from pyomo.contrib.solver.solvers.ipopt import Ipopt, LegacyIpoptSolver
from support import EOQ, ROOT, crisp, example, program, refusal

import fuzzyinv_pyomo as fi


def by_path(name):
    """A name with a slash stands for that program's path."""
    return program(name[1:]) if name.startswith("/") else name


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("solver", "good", "name", "value"),
    [
        ("ipopt", "tol", "max_itr", 5),
        ("bonmin", "tol", "node_limt", 5),
        ("pounce", "tol", "max_itr", 5),
        ("/ipopt", "tol", "max_itr", 5),
        ("/ipopt", "tol", "linear_solver", "no_such"),
        ("/ipopt", "tol", "max_iter", "many"),
        ("/bonmin", "tol", "node_limt", 5),
        ("/bonmin", "tol", "algorithm", "none"),
        ("/scip", "limits/gap", "limits/nodez", 5),
        ("/scip", "limits/gap", "limits/nodes", "many"),
        ("scip", "limits/gap", "limits/nodez", 5),
        ("scip", "limits/gap", "limits/nodes", "many"),
    ],
)
def test_the_bad_option_alone_is_named_in_one_line(solver, good, name, value):
    with pytest.raises(fi.InputError, match=rf"^options: \w+ refuses {name} \(.+\); check names and values$"):
        fi.solve(fi.build(fi.Cycle(**EOQ)), by_path(solver), options={good: 1e-6, name: value})


@pytest.mark.sampled
@pytest.mark.parametrize("interface", ["ipopt", "ipopt_v2", "appsi_ipopt", "casadi_ipopt"])
def test_an_objects_own_options_count(interface):
    program("ipopt")
    solver = pyo.SolverFactory(interface)
    solver.options["max_iter"] = 0
    result = refusal(example("pricing").build(), solver=solver)
    assert result.status == "stopped" and "max_iter of 0" in result.message
    assert fi.solve(example("pricing").build(), solver, options={"max_iter": 50}).status == "optimal"


@pytest.mark.sampled
@pytest.mark.parametrize("prefix", ["", "bonmin."])
@pytest.mark.parametrize("solver", ["bonmin", "/bonmin"])
def test_bonmins_options_go_with_or_without_their_prefix(solver, prefix):
    """The figure is from cases.json."""
    result = fi.solve(fi.build(crisp("inflation")), by_path(solver), options={f"{prefix}node_limit": 50})
    assert result.objective == pytest.approx(10045.95891)


@pytest.mark.slow
def test_a_limit_on_the_bonmin_program_stops_the_solve():
    result = refusal(packs(6, 1, 240)[0], solver=program("bonmin"), options={"bonmin.node_limit": 1})
    assert result.status == "stopped" and "node_limit of 1" in result.message


@pytest.mark.sampled
@pytest.mark.parametrize("profile", ["careful", "quick"])
@pytest.mark.parametrize("name", ["bonmin", "ipopt", "scip"])
def test_the_shipped_profiles_suit_the_programs(profile, name):
    result = fi.solve(fi.build(fi.Cycle(**EOQ)), program(name), profile=ROOT / "solvers" / f"{profile}.toml")
    assert result.objective == pytest.approx(800)


def test_the_ipopt_program_reads_its_usual_file_beneath_the_given_options(tmp_path, monkeypatch, capfd):
    ipopt = program("ipopt")
    monkeypatch.chdir(tmp_path)
    (tmp_path / "ipopt.opt").write_text("max_iter 0\noutput_file ipopt.log\n")
    assert refusal(example("pricing").build(), solver=ipopt).status == "stopped"
    assert capfd.readouterr() == ("", "")
    fi.solve(example("pricing").build(), ipopt, options={"max_iter": 50}, tee=True)
    assert "Optimal Solution Found" in capfd.readouterr().out
    assert "Optimal Solution Found" in (tmp_path / "ipopt.log").read_text()


@pytest.mark.sampled
@pytest.mark.parametrize("base", [Ipopt, LegacyIpoptSolver])
def test_a_subclass_is_called_keeps_its_settings_and_loses_no_dual(base):
    program("ipopt")
    calls = []

    class Counting(base):
        def solve(self, model, **settings):
            calls.append(model)
            return super().solve(model, **settings)

    def dual(solver):
        model = KINDS["your constraint"]()
        model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        fi.solve(model, solver, time_limit=60)
        return model.dual[model.tie]

    solver = Counting()
    solver.config.solver_options["tol"] = 1e-10
    before = solver.config.value()
    assert dual(solver) == pytest.approx(dual(None), rel=1e-5)
    assert calls and {name: solver.config.value()[name] for name in before} == before
    with pytest.raises(fi.InputError, match="refuses max_itr "):
        fi.solve(fi.build(fi.Cycle(**EOQ)), solver, options={"max_itr": 5})


@pytest.mark.parametrize(
    ("solver", "words"),
    [
        ("mindtpy", "only directs other solvers"),
        ("gdpopt", "only directs other solvers"),
        ("/cbc", "cannot solve even a small nonlinear model"),
        ("cbc", "cannot solve even a small nonlinear model"),
    ],
)
def test_a_solver_of_the_wrong_kind_is_refused_in_one_line(solver, words):
    if "cbc" in solver:
        program("cbc")
    with pytest.raises(fi.InputError, match=rf"^solver '\w+' {words}.*$"):
        fi.solve(fi.build(fi.Cycle(**EOQ)), by_path(solver))


@pytest.mark.parametrize("solver", ["scip", "/scip"])
@pytest.mark.parametrize(
    ("make", "name"), [(pyo.ceil, "ceil"), (lambda x: pyo.Expr_if(x >= 1, 10, 0), "Expr_if")]
)
def test_scip_refuses_a_jump_by_name(solver, make, name):
    model = fi.build(fi.Cycle(**EOQ))
    model.objective.expr = model.cost + make(model.T)
    with pytest.raises(fi.InputError, match=f"'objective' uses {name}, which scip cannot take"):
        fi.solve(model, by_path(solver))
