"""One way to run any solver: the bundled ones, Pyomo's old and new interfaces, and executables."""

from __future__ import annotations

import importlib.util
import logging
import math
import os
import shutil
import sys
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.common.errors import ApplicationError, InfeasibleConstraintException, PyomoException
from pyomo.contrib.solver.common.base import LegacySolverWrapper, SolverBase
from pyomo.contrib.solver.common.factory import SolverFactory as NewFactory
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.util import IncompatibleModelError
from pyomo.core.staleflag import StaleFlagManager

from ..errors import InputError, missing_extra, unknown
from .plugin.engine import Engine, OptionError, Solution

INTERIOR = {
    "tol": 1e-9,
    "constr_viol_tol": 1e-9,
    "acceptable_tol": 1e-7,
    "acceptable_constr_viol_tol": 1e-8,
    "max_iter": 400,
    # Models start next to their optimum, and are not defined past their bounds.
    "mu_init": 1e-4,
    "bound_push": 1e-5,
    "bound_frac": 1e-5,
    "bound_relax_factor": 0.0,
}
"""The options of Ipopt and its relatives, unless the user gives others."""

WARM = {
    "warm_start_init_point": "yes",
    "mu_init": 1e-11,
    "max_iter": 12,
    **{f"warm_start_{name}": 1e-9 for name in ("bound_push", "bound_frac")},
    **{f"warm_start_{name}": 1e-11 for name in ("slack_bound_push", "slack_bound_frac")},
    "warm_start_mult_bound_push": 1e-15,
    "nlp_scaling_method": "none",
}
"""For a start that is all but optimal, multipliers included."""

BRANCHING = {"algorithm": "B-BB", "node_limit": 1000, "max_iter": 200}
_CONTINUOUS = ("ipopt", "pounce", "conopt", "snopt", "minos", "uno")


@dataclass
class Attempt:
    """One run. If ``loaded``, the variables hold its point. ``duals`` go by the constraint's id."""

    converged: bool
    message: str
    loaded: bool = False
    objective: float | None = None
    duals: dict[int, float] = field(default_factory=dict)
    bound: float | None = None
    infeasible: bool = False


class Backend(ABC):
    """``integers`` says whether the solver branches, and ``proves`` whether it gives a global bound."""

    name: str
    integers = False
    proves = False

    def __init__(self, options: Mapping[str, Any], tee: bool) -> None:
        self.options, self.tee = dict(options), tee

    @abstractmethod
    def run(self, model: Any, time_limit: float | None, branch: bool) -> Attempt:
        """Solve once. Unless ``branch``, every integer variable has been pinned or relaxed."""

    @contextmanager
    def pinned(self, variables: list[Any], values: list[float]) -> Iterator[None]:
        for var, value in zip(variables, values):
            var.fix(value, skip_validation=True)
        try:
            yield
        finally:
            for var in variables:
                var.unfix()


class Bundled(Backend):
    def __init__(self, name: str, options: Mapping[str, Any], tee: bool, engine: Engine) -> None:
        super().__init__(options, tee)
        self.name, self.integers, self.engine = name, name == "bonmin", engine

    def run(
        self, model: Any, time_limit: float | None, branch: bool, duals: Mapping[int, float] | None = None
    ) -> Attempt:
        """``duals``, by the constraint's id, ask for a warm start."""
        method = "bonmin" if branch else "ipopt"
        options: dict[str, Any] = BRANCHING if branch else INTERIOR if duals is None else INTERIOR | WARM
        options = options | (self.options if method == self.name else {})
        try:
            found = self.engine.solve(
                model, method, options, time_limit, [sys.stdout] * self.tee, True, duals
            )
        except OptionError as error:
            raise InputError(f"options: {method} refuses them ({error}); check names and values") from None
        except IncompatibleModelError as error:
            raise InputError(str(error)) from None
        return self._load(found)

    def rerun(self) -> Attempt:
        """Solve the last model again, in which nothing but the values of parameters has changed."""
        return self._load(self.engine.again())

    @staticmethod
    def _load(found: Solution) -> Attempt:
        ending = found.ending
        # Steps too small to change the point are as far as rounding lets a solver get. The checks judge it.
        arrived = ending is TerminationCondition.minStepLength and found.feasible
        attempt = Attempt(
            arrived or ending is TerminationCondition.convergenceCriteriaSatisfied, found.message
        )
        attempt.infeasible = ending in (
            TerminationCondition.locallyInfeasible,
            TerminationCondition.provenInfeasible,
        )
        if found.x is not None:
            fresh = StaleFlagManager.get_flag(0)
            for var, value in zip(found.variables, found.x.tolist()):
                if not var._fixed:
                    var._value, var._stale = value, fresh
            attempt.loaded, attempt.objective = True, found.objective
        if found.duals is not None:
            attempt.duals = dict(zip(map(id, found.constraints), found.duals.tolist()))
        return attempt

    @contextmanager
    def pinned(self, variables: list[Any], values: list[float]) -> Iterator[None]:
        """Equal bounds, unlike fixing, leave the compiled model as it is."""
        bounds = [(var._lb, var._ub) for var in variables]
        for var, value in zip(variables, values):
            var.set_value(value, skip_validation=True)
            var.bounds = value, value
        try:
            yield
        finally:
            for var, (low, high) in zip(variables, bounds):
                var._lb, var._ub = low, high


class Foreign(Backend):
    """A solver that Pyomo drives. ``defaults`` give way to the options that the solver object has."""

    def __init__(self, name: str, solver: Any, options: Mapping[str, Any], tee: bool) -> None:
        super().__init__(options, tee)
        self.name, self.solver = name, solver
        word = name.lower()
        self.integers = not any(part in word for part in _CONTINUOUS)
        self.proves = any(part in word for part in ("scip", "baron", "couenne"))
        self.interior = "ipopt" in word or "pounce" in word

    def run(self, model: Any, time_limit: float | None, branch: bool) -> Attempt:
        new = isinstance(self.solver, SolverBase) and not isinstance(self.solver, LegacySolverWrapper)
        try:
            with _quiet():
                return (self._run_new if new else self._run_old)(model, time_limit)
        except InfeasibleConstraintException as error:
            return Attempt(False, str(error), infeasible=True)
        except (
            ApplicationError,
            PyomoException,
            ValueError,
            RuntimeError,
            NotImplementedError,
            KeyError,
        ) as error:
            return Attempt(False, f"{type(error).__name__}: {str(error).strip()[:300]}")

    def _options(self, own: Any) -> dict[str, Any]:
        return {k: v for k, v in INTERIOR.items() if self.interior and k not in own} | self.options

    def _run_new(self, model: Any, time_limit: float | None) -> Attempt:
        settings = {} if time_limit is None else {"time_limit": time_limit}
        results = self.solver.solve(
            model,
            tee=self.tee,
            solver_options=self._options(self.solver.config.solver_options),
            load_solutions=False,
            raise_exception_on_nonoptimal_result=False,
            **settings,
        )
        ending = results.termination_condition
        attempt = Attempt(ending is TerminationCondition.convergenceCriteriaSatisfied, ending.name)
        attempt.infeasible, attempt.bound = "nfeasible" in ending.name, _finite(results.objective_bound)
        if results.solution_status is not SolutionStatus.noSolution:
            results.solution_loader.load_vars()
            attempt.loaded, attempt.objective = True, results.incumbent_objective
            if attempt.converged and not self.integers:
                attempt.duals = {id(c): dual for c, dual in results.solution_loader.get_duals().items()}
        return attempt

    def _run_old(self, model: Any, time_limit: float | None) -> Attempt:
        options, settings = self._options(getattr(self.solver, "options", {})), {}
        if self.interior and not isinstance(self.solver, LegacySolverWrapper):
            options = {"nlp_scaling_method": "user-scaling"} | options
        if time_limit is not None and self.interior:
            options["max_cpu_time"] = time_limit
        elif time_limit is not None:
            settings["timelimit"] = math.ceil(time_limit)
        own_suffix = model.component("dual") is None and not self.proves
        if own_suffix:
            model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        try:
            results = self.solver.solve(
                model, tee=self.tee, options=options, load_solutions=False, **settings
            )
            ending = str(results.solver.termination_condition)
            attempt = Attempt(
                pyo.check_optimal_termination(results), ending, infeasible=ending == "infeasible"
            )
            if len(results.solution) and results.solver.status != pyo.SolverStatus.error:
                model.solutions.load_from(results)
                attempt.loaded = True
                duals = model.component("dual")
                attempt.duals = (
                    {id(c): dual for c, dual in duals.items()} if isinstance(duals, pyo.Suffix) else {}
                )
            if self.proves:
                maximum = next(model.component_data_objects(pyo.Objective, active=True)).sense == pyo.maximize
                attempt.bound = _finite(
                    results.problem.upper_bound if maximum else results.problem.lower_bound
                )
            return attempt
        finally:
            if own_suffix:
                model.del_component("dual")


def _finite(value: Any) -> float | None:
    return float(value) if isinstance(value, int | float) and abs(value) < 1e19 else None


@contextmanager
def _quiet() -> Iterator[None]:
    """Pyomo warns of what the checks judge anyway, such as a run that did not converge."""
    logger = logging.getLogger("pyomo")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)


def pounce_path() -> str | None:
    """The executable inside its package, since the one on the path starts Python first."""
    spec = importlib.util.find_spec("pounce")
    folders = [str(Path(folder, "bin")) for folder in (spec and spec.submodule_search_locations) or ()]
    return shutil.which("pounce", path=os.pathsep.join(folders)) or shutil.which("pounce")


def choose(solver: Any, options: Mapping[str, Any], tee: bool, engine: Engine, integers: bool) -> Backend:
    """The backend for what a user gave as ``solver``. ``integers`` says whether the model has any."""
    if solver is None:
        solver = "bonmin" if integers else "ipopt"
    if not isinstance(solver, str | os.PathLike):
        if not callable(getattr(solver, "solve", None)):
            raise InputError(f"solver must be a name, a path or a Pyomo solver object, not {solver!r}")
        name = str(getattr(solver, "name", None) or type(solver).__name__)
        if name.startswith("casadi_"):
            return choose(name, {**solver.config.solver_options.value(), **options}, tee, engine, integers)
        # Pyomo calls an executable unavailable if it cannot parse its version, although it runs.
        if program := _program_of(solver):
            return Foreign(Path(program).stem, solver, options, tee)
        return _usable(Foreign(name, solver, options, tee))
    name = os.fspath(solver)
    if name.removeprefix("casadi_") in ("ipopt", "bonmin"):
        return Bundled(name.removeprefix("casadi_"), options, tee, engine)
    if name == "scip":
        if importlib.util.find_spec("pyscipopt") is None:
            raise missing_extra("solver 'scip'", "pyscipopt", "scip")
        return Foreign(name, NewFactory("scip_direct"), {"limits/gap": 1e-4} | dict(options), tee)
    if name == "pounce":
        if (path := pounce_path()) is None:
            raise missing_extra("solver 'pounce'", "pyomo-pounce", "pounce")
        return _executable(path, options, tee)
    if name in NewFactory and name not in pyo.SolverFactory or name == "scip_direct":
        return _usable(Foreign(name, NewFactory(name), options, tee))
    if name.split(":")[0] in pyo.SolverFactory:
        with _quiet():
            return _usable(Foreign(name, pyo.SolverFactory(name), options, tee))
    if path := shutil.which(os.path.expanduser(name)):
        return _executable(path, options, tee)
    if os.sep in name or "/" in name:
        raise InputError(f"solver: there is no executable at '{name}'; check the path and its permissions")
    raise InputError(
        f"{unknown('solver', name, ('ipopt', 'bonmin', 'scip', 'pounce'))} (see `fuzzyinv solvers`)"
    )


def _program_of(solver: Any) -> str | None:
    """The executable behind a solver object of either of Pyomo's interfaces."""
    config = getattr(solver, "config", None)
    with _quiet():
        program: Any = getattr(solver, "executable", None) or getattr(config, "executable", None)
        return program.path() if hasattr(program, "path") else program() if callable(program) else program


def _executable(path: str, options: Mapping[str, Any], tee: bool) -> Backend:
    name = Path(path).stem
    with _quiet():
        interface = "ipopt" if "ipopt" in name.lower() or "pounce" in name.lower() else f"asl:{name}"
        return Foreign(name, pyo.SolverFactory(interface, executable=os.path.abspath(path)), options, tee)


def _usable(backend: Foreign) -> Backend:
    try:
        with _quiet():
            ready = bool(backend.solver.available()) if hasattr(backend.solver, "available") else True
    except (ApplicationError, RuntimeError, ImportError):
        ready = False
    if not ready:
        raise InputError(
            f"solver '{backend.name}' is not installed here; `fuzzyinv solvers` lists those that are"
        )
    return backend
