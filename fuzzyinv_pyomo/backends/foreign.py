"""Solvers that are not bundled, through Pyomo's old and new interfaces."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import pyomo.environ as pyo
from pyomo.common.errors import ApplicationError, InfeasibleConstraintException, PyomoException
from pyomo.contrib.solver.common.base import LegacySolverWrapper, SolverBase
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition

from ..clock import seconds_left
from .interface import INTERIOR, TIME_OPTIONS, Attempt, Backend, fewer_iterations, named_options

_CONTINUOUS = ("ipopt", "pounce", "conopt", "snopt", "minos", "uno")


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
            with quiet(), _exported(model if self.interior else None):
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
            return named_options(given, TIME_OPTIONS) or "time_limit"
        if ending not in ("maxIterations", "maxEvaluations", "iterationLimit"):
            return ""
        if self.interior:
            # Pyomo's old interface has one word for all of Ipopt's limits.
            timed = named_options(given, TIME_OPTIONS) or ("time_limit" if seconds_left() < 0 else "")
            return fewer_iterations(given, INTERIOR) or timed
        return named_options(given, list(given)) or f"own limit of {self.name}"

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
def quiet() -> Iterator[None]:
    """Pyomo warns of what the checks judge anyway, such as a run that did not converge."""
    logger = logging.getLogger("pyomo")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)
