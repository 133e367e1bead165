"""The bundled solvers as Pyomo plugins, and swapping them for others."""

import math
import os
import subprocess
import sys

import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory as NewFactory
from pyomo.contrib.solver.common.util import IncompatibleModelError
from pyomo.opt.base.solvers import UnknownSolver
from support import EOQ, ROOT, crisp, example, refusal

import fuzzyinv_pyomo as fi
from fuzzyinv_pyomo.backends.programs import pounce_path


def hs071():
    """Problem 71 of Hock and Schittkowski, whose minimum is 17.0140173."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(4), bounds=(1, 5), initialize=dict(enumerate((1, 5, 5, 1))))
    m.least = pyo.Param(initialize=25, mutable=True)
    m.part = pyo.Block()
    m.part.squares = pyo.Expression(expr=sum(x**2 for x in m.x.values()))
    m.part.sphere = pyo.Constraint(expr=m.part.squares == 40)
    m.product = pyo.Constraint(expr=(m.least, pyo.prod(m.x.values()), 1000))
    m.f = pyo.Objective(expr=m.x[0] * m.x[3] * (m.x[0] + m.x[1] + m.x[2]) + m.x[2])
    return m


@pytest.mark.parametrize("scaled", [False, True])
@pytest.mark.parametrize("sense", [1, -1])
def test_any_nlp_with_duals_in_silence(scaled, sense, capfd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    m, solver = hs071(), pyo.SolverFactory("casadi_ipopt")
    m.f.expr, m.f.sense = sense * m.f.expr, pyo.minimize if sense > 0 else pyo.maximize
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    if scaled:
        m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
        for part, factor in ((m.f, 7), (m.product, 0.1), (m.x[1], 3)):
            m.scaling_factor[part] = factor
    pyo.assert_optimal_termination(solver.solve(m))
    first, dual = pyo.value(m.f), m.dual[m.product]
    assert sense * first == pytest.approx(17.0140173)
    m.least = 25.01
    solver.solve(m)
    assert (pyo.value(m.f) - first) / 0.01 == pytest.approx(dual, rel=1e-2)
    m.x[0].fix(1.1)
    solver.solve(m)
    assert m.x[0].value == 1.1 and pyo.value(m.part.squares) == pytest.approx(40)
    assert capfd.readouterr() == ("", "") and not os.listdir(tmp_path)


def test_bonmin_on_any_minlp(capfd):
    m = pyo.ConcreteModel()
    m.n, m.x = pyo.Var(domain=pyo.Integers, bounds=(0, 500)), pyo.Var()
    m.tie = pyo.Constraint(expr=m.x >= pyo.exp(m.n / 100))
    m.f = pyo.Objective(expr=(m.n - 120.4) ** 2 + m.x)
    NewFactory("casadi_bonmin").solve(m)
    assert (m.n.value, m.x.value) == pytest.approx((120, math.exp(1.2)))
    assert capfd.readouterr() == ("", "")
    with pytest.raises(IncompatibleModelError, match="'n' is an integer"):
        NewFactory("casadi_ipopt").solve(m)


def test_options_time_limit_and_log(capfd):
    solver = pyo.SolverFactory("casadi_ipopt")
    assert solver.solve(hs071(), options={"max_iter": 1}).solver.termination_condition == "maxIterations"
    assert solver.solve(hs071(), timelimit=1e-9).solver.termination_condition == "maxTimeLimit"
    capfd.readouterr()
    pyo.SolverFactory("casadi_ipopt").solve(hs071(), tee=True)
    assert "Optimal Solution Found" in capfd.readouterr().out
    with pytest.raises(fi.InputError, match="max_itre"):
        fi.solve(fi.build(fi.Cycle(**EOQ)), options={"max_itre": 5})


@pytest.mark.parametrize(
    ("make", "name"), [(pyo.floor, "floor"), (lambda x: pyo.Expr_if(x >= 1, x, 0), "Expr_if")]
)
def test_an_unsupported_expression_is_refused_by_name(make, name):
    m = hs071()
    m.odd = pyo.Constraint(expr=make(m.x[0]) <= 3)
    with pytest.raises(IncompatibleModelError, match=f"'odd' uses {name}"):
        NewFactory("casadi_ipopt").solve(m)
    model = fi.build(fi.Cycle(**EOQ))
    model.odd = pyo.Constraint(expr=make(model.T) <= 3)
    with pytest.raises(fi.InputError, match=f"'odd' uses {name}"):
        fi.solve(model)


@pytest.mark.parametrize(
    "order", ["fuzzyinv_pyomo, pyomo.environ as pyo", "pyomo.environ as pyo, fuzzyinv_pyomo"]
)
def test_the_plugins_register_in_either_order_of_imports(order):
    code = f"import {order}; assert pyo.SolverFactory('casadi_bonmin').available()"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.sampled
@pytest.mark.parametrize("name", ["pricing", "weibull", "production", "inflation", "harvest", "cycle"])
def test_pounce_agrees_with_the_bundled_solvers(name):
    own, other = (fi.solve(example(name).build(), solver) for solver in (None, "pounce"))
    assert other.objective == pytest.approx(own.objective, rel=1e-7)
    assert other.decisions == pytest.approx(own.decisions, rel=1e-4)
    assert (other.solver["name"], other.solver["optimality"]) == ("pounce", "local")


@pytest.mark.parametrize(
    "make",
    [
        pounce_path,
        lambda: pyo.SolverFactory("ipopt", executable=pounce_path()),
        lambda: NewFactory("ipopt", executable=pounce_path()),
        lambda: pyo.SolverFactory("casadi_ipopt"),
        lambda: NewFactory("casadi_ipopt"),
        lambda: "casadi_bonmin",
    ],
    ids=["path", "old", "new", "old plugin", "new plugin", "name"],
)
def test_every_way_to_name_a_solver(make):
    """Figures from cases.json. The continuous solvers must enumerate n."""
    result = fi.solve(fi.build(crisp("inflation"), limits={"budget": 4000}), make())
    assert result.objective == pytest.approx(9695.8913) and result.decisions["cycles"] == 8
    assert type(result.decisions["cycles"]) is int


@pytest.mark.slow
@pytest.mark.parametrize("make", [lambda: "scip", lambda: pyo.SolverFactory("scip_direct")])
def test_scip_finds_and_proves_the_optimum(make):
    result = fi.solve(
        fi.build(crisp("inflation"), formulation="published"),
        make(),
        time_limit=120,
        options={"limits/gap": 1e-4},
    )
    assert result.solver["incumbent"] == pytest.approx(6994.86, rel=1e-4)
    assert result.objective * (1 - 1e-6) <= result.solver["bound"] <= result.objective * (1 + 2e-4)
    assert result.solver["optimality"] == "global"


def test_scip_cut_short_reports_its_bound_and_stays_local():
    result = fi.solve(example("pricing").build(), "scip", time_limit=2)
    assert result.solver["optimality"] == "local" and result.objective == pytest.approx(2525.996921)
    bound = result.solver["bound"]
    assert (
        "no bound" in result.notes[0]
        if bound is None
        else result.solver["gap"] == pytest.approx(bound / result.objective - 1)
    )


@pytest.mark.parametrize(
    ("solver", "words"),
    [
        ("ipopf", "did you mean 'ipopt'"),
        ("./none", "no executable"),
        ("baron", "not installed"),
        ("gams", "not installed"),
        pytest.param(UnknownSolver(type="bonmin"), "not installed here; install it with", id="object"),
        (3, "must be a name"),
    ],
)
def test_a_solver_that_is_not_there(solver, words):
    with pytest.raises(fi.InputError, match=words):
        fi.solve(fi.build(fi.Cycle(**EOQ)), solver)


@pytest.mark.parametrize("profile", ["careful", "quick"])
@pytest.mark.parametrize("solver", ["ipopt", "bonmin", "pounce"])
def test_the_shipped_profiles_load(profile, solver):
    result = fi.solve(fi.build(crisp("inflation")), solver, profile=ROOT / "solvers" / f"{profile}.toml")
    assert result.objective == pytest.approx(10045.95891)


def test_a_profile_reaches_the_solver(tmp_path):
    (tmp_path / "ipopt.opt").write_text("max_iter 0  # none at all\n")
    assert refusal(example("pricing").build(), profile=tmp_path / "ipopt.opt").status == "stopped"
