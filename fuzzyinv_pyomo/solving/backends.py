"""One way to run any solver: the bundled ones, Pyomo's old and new interfaces, and executables."""

from __future__ import annotations

import importlib.util
import logging
import math
import os
import shutil
import sys
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.common.errors import ApplicationError, InfeasibleConstraintException, PyomoException
from pyomo.contrib.solver.common.base import LegacySolverWrapper, SolverBase
from pyomo.contrib.solver.common.factory import SolverFactory as NewFactory
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.util import IncompatibleModelError

from ..clock import seconds_left
from ..errors import InputError, missing_extra, unknown
from ..formulation.variables import bounded, fixed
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
_BRANCHING_SECONDS = 10.0
"""Unless the user gives Bonmin options, since it only has to improve on what the search has found."""

_TIMES = ("max_cpu_time", "max_wall_time", "time_limit")
_COUNTS = ("node_limit", "iteration_limit", "solution_limit")
_INFEASIBLE = (TerminationCondition.locallyInfeasible, TerminationCondition.provenInfeasible)
_CONTINUOUS = ("ipopt", "pounce", "conopt", "snopt", "minos", "uno")


@dataclass
class Attempt:
    """One run. If ``loaded``, the variables hold its point. ``duals`` go by the constraint's id.

    ``limit`` is one of the user's that cut it short, and ``note`` is for the reader of its answer.
    """

    converged: bool
    message: str
    loaded: bool = False
    objective: float | None = None
    duals: dict[int, float] = field(default_factory=dict)
    bound: float | None = None
    infeasible: bool = False
    diverged: bool = False
    limit: str = ""
    note: str = ""


class Backend(ABC):
    """``integers`` says whether the solver branches, and ``proves`` whether it gives a global bound."""

    name: str
    integers = False
    proves = False

    def __init__(self, options: Mapping[str, Any], tee: bool) -> None:
        self.options, self.tee, self.hasty = dict(options), tee, False

    @contextmanager
    def in_haste(self) -> Iterator[None]:
        """For runs that start next to an optimum, and are infeasible if they take long."""
        try:
            self.hasty = True
            yield
        finally:
            self.hasty = False

    @abstractmethod
    def run(self, model: Any, time_limit: float | None, branch: bool) -> Attempt:
        """Solve once. Unless ``branch``, every integer variable has been pinned or relaxed."""

    def pinned(self, variables: Sequence[Any], values: Sequence[float]) -> AbstractContextManager[None]:
        return fixed(variables, values)


def _named(options: Mapping[str, Any], names: Sequence[str]) -> str:
    return " or ".join(f"{name} of {options[name]}" for name in names if name in options)


def _fewer_iterations(options: Mapping[str, Any], usual: Mapping[str, Any]) -> str:
    """A run that meets the usual limit has failed, and others follow it. Only a lower one cuts them short."""
    given = options.get("max_iter")
    return (
        _named(options, ["max_iter"]) if isinstance(given, int | float) and given < usual["max_iter"] else ""
    )


class Bundled(Backend):
    def __init__(self, name: str, options: Mapping[str, Any], tee: bool, engine: Engine) -> None:
        super().__init__(options, tee)
        self.name, self.integers, self.engine = name, name == "bonmin", engine

    def run(
        self,
        model: Any,
        time_limit: float | None,
        branch: bool,
        duals: Mapping[int, float] | None = None,
        cramped: bool = False,
    ) -> Attempt:
        """``duals``, by the constraint's id, ask for a warm start. If the constraints may be ``cramped``,
        with no room between them, a run that fails is tried again with a little."""
        method = "bonmin" if branch else "ipopt"
        given = self.options if method == self.name else {}
        options = BRANCHING if branch else INTERIOR if duals is None else INTERIOR | WARM
        options = options | ({"max_iter": 80} if self.hasty else {}) | given
        if time_limit is not None and not branch:
            # Ipopt is set up anew for each different limit.
            time_limit = float(math.ceil(time_limit))
        own_limit = branch and not given and (time_limit or math.inf) > _BRANCHING_SECONDS
        time_limit = _BRANCHING_SECONDS if own_limit else time_limit
        for loose in (False, True) if cramped and not branch else (False,):
            try:
                found = self.engine.solve(
                    model, method, options, time_limit, [sys.stdout] * self.tee, True, duals, loose
                )
            except OptionError as error:
                raise InputError(
                    f"options: {method} refuses {', '.join(given)} ({error}); check names and values"
                ) from None
            except IncompatibleModelError as error:
                raise InputError(str(error)) from None
            limit = "" if own_limit else self._limit_met(found.ending, given, branch)
            hopeless = (found.ending in _INFEASIBLE or self.hasty) and not found.feasible
            if limit or hopeless or found.ending is TerminationCondition.convergenceCriteriaSatisfied:
                break
        attempt = self._load(found)
        attempt.limit = limit
        return attempt

    @staticmethod
    def _limit_met(ending: TerminationCondition, given: Mapping[str, Any], branch: bool) -> str:
        if ending is TerminationCondition.maxTimeLimit:
            return _named(given, _TIMES) or "time_limit"
        if ending is TerminationCondition.iterationLimit:
            return _named(given, _COUNTS) if branch else _fewer_iterations(given, INTERIOR)
        # Bonmin takes a node whose iterations ran out for an infeasible one.
        failed = branch and ending is not TerminationCondition.convergenceCriteriaSatisfied
        return _fewer_iterations(given, BRANCHING) if failed else ""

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
        attempt.infeasible, attempt.diverged = ending in _INFEASIBLE, ending is TerminationCondition.unbounded
        if found.x is not None:
            for var, value in zip(found.variables, found.x.tolist()):
                if not var.fixed:
                    var.set_value(value, skip_validation=True)
            attempt.loaded, attempt.objective = True, found.objective
        if found.duals is not None:
            attempt.duals = dict(zip(map(id, found.constraints), found.duals.tolist()))
        return attempt

    def pinned(self, variables: Sequence[Any], values: Sequence[float]) -> AbstractContextManager[None]:
        """Equal bounds, unlike fixing, leave the compiled model as it is."""
        for var, value in zip(variables, values):
            var.set_value(value, skip_validation=True)
        return bounded(variables, list(zip(values, values)))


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
            with _quiet(), _exported(model if self.interior else None):
                attempt = (self._run_new if new else self._run_old)(model, time_limit)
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
        own = self.solver.config.solver_options.value() if new else getattr(self.solver, "options", {})
        attempt.limit = self._limit_met(attempt.message, {name: own[name] for name in own} | self.options)
        return attempt

    def _limit_met(self, ending: str, given: Mapping[str, Any]) -> str:
        if ending == "maxTimeLimit":
            return _named(given, _TIMES) or "time_limit"
        if ending not in ("maxIterations", "maxEvaluations", "iterationLimit"):
            return ""
        if self.interior:
            # Pyomo's old interface has one word for all of Ipopt's limits.
            timed = _named(given, _TIMES) or ("time_limit" if seconds_left() < 0 else "")
            return _fewer_iterations(given, INTERIOR) or timed
        return _named(given, list(given)) or f"own limit of {self.name}"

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
def _exported(model: Any) -> Iterator[None]:
    """The library's scaling factors go to the solver, for the time being."""
    suffixes = [] if model is None else model.component_objects(pyo.Suffix, active=True)
    local = [s for s in suffixes if s.local_name == "scaling_factor" and not s.export_enabled()]
    try:
        for suffix in local:
            suffix.direction = pyo.Suffix.EXPORT
        yield
    finally:
        for suffix in local:
            suffix.direction = pyo.Suffix.LOCAL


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
