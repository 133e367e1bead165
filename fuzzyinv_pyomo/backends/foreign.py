"""Any other solver, through its own Pyomo interface, old or new."""

from __future__ import annotations

import math
import subprocess
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from typing import Any

import pyomo.environ as pyo
from pyomo.common.config import ConfigDict
from pyomo.common.errors import ApplicationError, InfeasibleConstraintException, PyomoException
from pyomo.contrib.solver.common.base import LegacySolverWrapper, SolverBase
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition

from ..numerics.clock import seconds_left
from ..numerics.quiet import pyomo_silenced
from ..symbolic.inlining import users_expressions_too
from .dialects import dialect_of, is_continuous, is_global, is_interior
from .interface import (
    INTERIOR,
    NO_HINTS,
    TIME_OPTIONS,
    Attempt,
    Backend,
    Hints,
    fewer_iterations,
    named_options,
    trial_model,
)
from .nl_files import scaling_exported

_ERRORS = (
    ApplicationError,
    PyomoException,
    ArithmeticError,
    LookupError,
    RuntimeError,
    TypeError,
    ValueError,
)
"""What Pyomo's interfaces raise for a model or an option that they cannot take."""

_MOST_QUOTED = 300


class Foreign(Backend):
    """A solver that Pyomo drives. The library's default options give way to those of the solver object."""

    def __init__(self, name: str, solver: Any, options: Mapping[str, Any], tee: bool) -> None:
        super().__init__(options, tee)
        self.name, self.solver = name, solver
        self.integers, self.proves = not is_continuous(name), is_global(name)
        self.interior, self.takes_jumps = is_interior(name), dialect_of(name).takes_jumps

    def refusal_of(self, options: Mapping[str, Any]) -> str:
        trial = Foreign(self.name, self.solver, options, tee=False)
        try:
            attempt = trial._run(trial_model(integers=False), None)
        except _ERRORS as error:
            return _one_line(error)
        return attempt.message if attempt.message == "error" else ""

    def run(self, model: Any, time_limit: float | None, branch: bool, hints: Hints = NO_HINTS) -> Attempt:
        try:
            attempt = self._run(model, time_limit, wants_duals=not hints.linear)
        except InfeasibleConstraintException as error:
            return Attempt(False, str(error), infeasible=True)
        except subprocess.TimeoutExpired:
            return Attempt(False, "maxTimeLimit", limit="time_limit")
        except _ERRORS as error:
            if not hints.linear:
                self.check_that_it_runs()
            return Attempt(False, _one_line(error))
        attempt.limit = self._limit_met(attempt.message, options_of(self.solver) | self.options)
        return attempt

    def _run(self, model: Any, time_limit: float | None, wants_duals: bool = True) -> Attempt:
        new = isinstance(self.solver, SolverBase) and not isinstance(self.solver, LegacySolverWrapper)
        with (
            pyomo_silenced(),
            _settings_put_back(self.solver),
            scaling_exported(model) if self.interior else nullcontext(),
            users_expressions_too(),
        ):
            return self._run_new(model, time_limit) if new else self._run_old(model, time_limit, wants_duals)

    def _limit_met(self, ending: str, given: Mapping[str, Any]) -> str:
        if ending == "maxTimeLimit":
            return named_options(given, TIME_OPTIONS) or "time_limit"
        if ending not in ("maxIterations", "maxEvaluations", "iterationLimit"):
            return ""
        if self.interior:
            # Pyomo's old interface has one word for all of Ipopt's limits.
            timed = named_options(given, TIME_OPTIONS) or ("time_limit" if seconds_left() < 0 else "")
            return fewer_iterations(given, INTERIOR) or timed
        return named_options(given, list(given)) or f"own limit of {self.name}"

    def _options(self) -> dict[str, Any]:
        on_the_object = options_of(self.solver)
        return {k: v for k, v in INTERIOR.items() if self.interior and k not in on_the_object} | self.options

    def _writer_settings(self) -> dict[str, Any]:
        """Pyomo's linear presolve would remove constraints, and their duals with them."""
        config = getattr(self.solver, "config", None)
        if config is not None and "linear_presolve" in getattr(config, "writer_config", ()):
            return {"writer_config": config.writer_config.value() | {"linear_presolve": False}}
        return {}

    def _run_new(self, model: Any, time_limit: float | None) -> Attempt:
        settings = self._writer_settings()
        if time_limit is not None:
            settings["time_limit"] = time_limit
        results = self.solver.solve(
            model,
            tee=self.tee,
            solver_options=self._options(),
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

    def _run_old(self, model: Any, time_limit: float | None, wants_duals: bool) -> Attempt:
        options, settings = self._options(), self._writer_settings()
        if self.interior and not isinstance(self.solver, LegacySolverWrapper):
            options = {"nlp_scaling_method": "user-scaling"} | options
        if time_limit is not None and self.interior:
            options["max_cpu_time"] = time_limit
        elif time_limit is not None:
            settings["timelimit"] = math.ceil(time_limit)
        own_suffix = wants_duals and model.component("dual") is None and not self.proves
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


def _one_line(error: Exception) -> str:
    return f"{type(error).__name__}: {' '.join(str(error).split())[:_MOST_QUOTED]}"


def options_of(solver: Any) -> dict[str, Any]:
    """Those that a solver object holds, under any of Pyomo's interfaces."""
    if isinstance(solver, SolverBase):
        return solver.config.solver_options.value()
    settings = getattr(solver, "ipopt_options", None) or getattr(solver, "options", None) or {}
    # The old interface to any AMPL program keeps that program's name among the options.
    return {name: settings[name] for name in settings if name != "solver"}


@contextmanager
def _settings_put_back(solver: Any) -> Iterator[None]:
    """Some of Pyomo's interfaces keep the settings and options of one call for all later ones."""
    config, options = getattr(solver, "config", None), getattr(solver, "options", None)
    settings = config.value() if isinstance(config, ConfigDict) else None
    original = {name: options[name] for name in options} if isinstance(options, Mapping) else None
    try:
        yield
    finally:
        if config is not None and settings is not None:
            config.set_value(settings)
        if options is not None and original is not None:
            for name in set(options) - set(original):
                del options[name]
            for name, value in original.items():
                options[name] = value
