"""The bundled solvers leave the process as they found it."""

import os
import signal
import subprocess
import sys
import threading

import pyomo.environ as pyo
import pytest
from closed_forms import berries, packs
from pyomo.contrib.solver.common.factory import SolverFactory as NewFactory
from pyomo.contrib.solver.common.util import IncompatibleModelError
from support import ROOT, crisp, example

import fuzzyinv_pyomo as fi
from fuzzyinv_pyomo.formulation import assembly


def knapsack(count):
    """With an odd room and even weights, branching takes time that grows exponentially."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(count), domain=pyo.Binary)
    m.room = pyo.Constraint(expr=sum(2 * x for x in m.x.values()) <= count + 1 - count % 2)
    m.f = pyo.Objective(expr=sum(0.01 * x**2 - x for x in m.x.values()))
    return m


@pytest.mark.skipif(os.name != "posix", reason="sends a signal")
def test_ctrl_c_ends_bonmin_each_time_and_leaves_the_next_solve_right():
    previous, solver = signal.signal(signal.SIGINT, signal.default_int_handler), NewFactory("casadi_bonmin")
    try:
        for _ in range(2):
            send = f"import os, time; time.sleep(1); os.kill({os.getpid()}, 2)"
            with pytest.raises(KeyboardInterrupt), subprocess.Popen([sys.executable, "-c", send]):
                solver.solve(knapsack(60), time_limit=60)
                pytest.fail("Bonmin ran to its end")
        assert solver.solve(knapsack(4)).incumbent_objective == pytest.approx(-1.98)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, previous)


@pytest.mark.parametrize("step", range(1, 9, 2))
def test_ctrl_c_at_any_step_leaves_the_model_as_it_was(step):
    (model, best), steps = packs(3, 1, 90), []
    model.objective.expr = model.total["profit"] - 1e-9 * abs(model.total["storage"] - 50)
    before = [(part.name, part.active) for part in model.component_objects(descend_into=False)]

    def press(words):
        steps.append(words)
        if len(steps) == step:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fi.solve(model, progress=press)
    assert sorted(before) == sorted(
        (part.name, part.active) for part in model.component_objects(descend_into=False)
    )
    assert [(var.value, var.bounds) for var in model.packs.values()] == [(None, (1, None))] * 3
    assert fi.solve(model).objective == pytest.approx(best, rel=1e-8)


def test_ctrl_c_while_the_expressions_are_written(monkeypatch):
    def press(self):
        raise KeyboardInterrupt

    model = berries()
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(assembly._Assembly, "link", press)
        fi.update(model, storage=20)
    assert fi.solve(model).objective == pytest.approx(fi.solve(berries(storage=20)).objective)


def test_a_stray_option_file_is_not_read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("bonmin.opt", "ipopt.opt"):
        (tmp_path / name).write_text("bonmin.time_limt 30\n")
    code = (
        "import fuzzyinv_pyomo as fi, sys; print(fi.solve(fi.load(sys.argv[1]).build()).decisions['cycles'])"
    )
    file = str(ROOT / "data" / "inflation.toml")
    assert subprocess.run([sys.executable, "-c", code, file], capture_output=True).stdout.strip() == b"5"


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("inflation", {"algorithm": "none"}),
        ("inflation", {"max_iter": "many"}),
        ("inflation", {"algorithm": "B-OA", "milp_solver": "Cplex"}),
        ("pricing", {"linear_solver": "ma27"}),
        ("pricing", {"tol": 0}),
    ],
)
def test_a_bad_option_is_refused_by_name(name, options):
    with pytest.raises(fi.InputError, match=list(options)[-1]):
        fi.solve(example(name).build(), options=options)


def test_other_threads_keep_their_output(capfd):
    def solve():
        fi.solve(packs(5, 2, 200)[0])
        fi.solve(fi.build(crisp("pricing")))

    (thread := threading.Thread(target=solve)).start()
    printed = 0
    while thread.is_alive():
        print("x", flush=True)
        os.write(1, b"y\n")
        printed += 1
        thread.join(0.002)
    assert sorted(capfd.readouterr().out.replace("\n", "")) == ["x"] * printed + ["y"] * printed


@pytest.mark.parametrize("factory", [pyo.SolverFactory, NewFactory])
@pytest.mark.parametrize("name", ["casadi_ipopt", "casadi_bonmin"])
def test_an_infeasible_solve_loads_no_values(name, factory):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=7)
    m.a, m.b, m.f = pyo.Constraint(expr=m.x >= 2), pyo.Constraint(expr=m.x <= 1), pyo.Objective(expr=m.x**2)
    if factory is NewFactory:
        results = factory(name).solve(m, raise_exception_on_nonoptimal_result=False)
        assert results.termination_condition.name == "locallyInfeasible"
    else:
        assert factory(name).solve(m).solver.termination_condition == "infeasible"
    assert m.x.value == 7


def test_an_integer_comes_back_whole_and_inside_its_bounds():
    m = pyo.ConcreteModel()
    m.n = pyo.Var(domain=pyo.Integers, bounds=(0.5, 7.6))
    m.f = pyo.Objective(expr=(m.n - 20) ** 2)
    NewFactory("casadi_bonmin").solve(m)
    assert m.n.value == 7
    m.odd = pyo.Set(initialize=[1, 4, 6])
    m.n.domain = m.odd
    with pytest.raises(IncompatibleModelError, match="the domain of 'n'"):
        NewFactory("casadi_bonmin").solve(m)
