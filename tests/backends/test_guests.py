"""A solve leaves the process and the user's solver object as it found them."""

import gc
import logging
import os
import signal
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor, wait
from contextlib import suppress
from multiprocessing import get_context

import pyomo.environ as pyo
import pytest
from closed_forms import berries, packs, shop
from pyomo.contrib.solver.common.factory import SolverFactory as NewFactory
from pyomo.contrib.solver.common.util import IncompatibleModelError
from support import EOQ, ROOT, crisp, example, program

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


@pytest.mark.sampled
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


@pytest.mark.slow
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


@pytest.mark.slow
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


def settings_of(solver):
    config = getattr(solver, "config", None)
    return dict(getattr(solver, "options", {})), config and config.value(), sorted(vars(solver))


@pytest.mark.sampled
@pytest.mark.parametrize("interface", ["ipopt", "ipopt_v2", "appsi_ipopt", "bonmin", "scip", "scip_direct"])
def test_a_solver_object_is_left_as_it_was(interface):
    program(interface if interface in ("bonmin", "scip") else "ipopt")
    solver = pyo.SolverFactory(interface)
    before = settings_of(solver)
    fi.solve(berries(), solver, options={"limits/gap" if "scip" in interface else "tol": 1e-3}, time_limit=60)
    assert settings_of(solver) == before


def process_state():
    loggers = [logging.getLogger(name) for name in ("pyomo", "pyomo.core", "pyomo.repn.plugins.nl_writer")]
    return (
        [(logger.level, list(logger.filters), list(logger.handlers)) for logger in loggers],
        (sys.stdout, sys.stderr, os.fstat(1).st_ino, os.getcwd(), dict(os.environ)),
        (gc.isenabled(), signal.getsignal(signal.SIGINT), list(warnings.filters)),
    )


def test_threads_share_a_solver_object_and_leave_the_process_as_it_was(caplog):
    solvers = [pyo.SolverFactory("ipopt_v2"), program("bonmin"), None]
    best = fi.solve(shop(storage=120), program("ipopt")).objective
    before, warned = process_state(), 0
    with ThreadPoolExecutor(4) as pool:
        solves = [pool.submit(fi.solve, shop(storage=120), solver) for solver in solvers * 3]
        while wait(solves, timeout=0.005).not_done:
            logging.getLogger("pyomo.core").warning("the user's own")
            warned += 1
    assert [solve.result().objective for solve in solves] == pytest.approx([best] * len(solves))
    assert process_state() == before
    assert [record.getMessage() for record in caplog.records] == ["the user's own"] * warned


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("interface", "executor"),
    [
        ("appsi_ipopt", "fork"),
        ("appsi_ipopt", "thread"),
        ("ipopt_v2", "spawn"),
        ("bonmin", "thread"),
        ("scip_direct", "fork"),
        ("casadi_ipopt", "fork"),
    ],
)
def test_a_sweep_takes_a_used_solver_object_to_any_executor(interface, executor):
    program("bonmin" if interface == "bonmin" else "ipopt")
    solver, item = pyo.SolverFactory(interface), fi.Cycle(**EOQ)
    solver.solve(fi.build(item))
    is_threads = executor == "thread"
    with ThreadPoolExecutor(2) if is_threads else ProcessPoolExecutor(1, get_context(executor)) as pool:
        table = fi.sweep(item, {"order_cost": [5, 20, 45, 80, 125]}, executor=pool, solver=solver)
    assert list(table.objective) == pytest.approx([200, 400, 600, 800, 1000])


FORKS = """
import multiprocessing, warnings
from concurrent.futures import ProcessPoolExecutor
from scipy.optimize import milp
import fuzzyinv_pyomo as fi
from model_kinds import users_binaries

with warnings.catch_warnings():
    warnings.simplefilter("ignore")
    milp([1, -1], integrality=[1, 1], bounds=(0, 5), options={"threads": 4})
with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
    print(*fi.sweep(users_binaries(), {"order_cost": [14]}, executor=pool).status)
"""


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(os, "fork"), reason="forks")
def test_a_forked_worker_does_not_wait_for_the_threads_that_highs_had():
    """HiGHS is made to start threads, which it does by itself only on four cores or more."""
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    command = [sys.executable, "-c", FORKS]
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, start_new_session=True) as child:
        try:
            assert child.communicate(timeout=120)[0].split() == [b"optimal"]
        finally:
            with suppress(ProcessLookupError):
                os.killpg(child.pid, signal.SIGKILL)


def test_bonmins_worker_has_its_imports_before_it_starts_a_thread():
    code = "import runpy, sys; runpy.run_path(sys.argv[1]); assert {'casadi', 'numpy'} <= sys.modules.keys()"
    worker = ROOT / "fuzzyinv_pyomo" / "backends" / "plugin" / "worker.py"
    assert subprocess.run([sys.executable, "-c", code, worker]).returncode == 0
