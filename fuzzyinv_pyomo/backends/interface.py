"""One way to run any solver, and how the bundled ones are run."""

from __future__ import annotations

import math
import sys
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from typing import Any

from pyomo.contrib.solver.common.results import TerminationCondition
from pyomo.contrib.solver.common.util import IncompatibleModelError

from ..errors import InputError
from ..temporary import bounded, fixed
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

CAUTIOUS = {"max_soc": 0, "watchdog_shortened_iter_trigger": 0}
"""Ipopt's two ways to take a full step that looks bad. Beside a kink and equations, they make it cycle."""

BRANCHING = {"algorithm": "B-BB", "node_limit": 1000, "max_iter": 200}
_BRANCHING_SECONDS = 10.0
"""Unless the user gives Bonmin options, since it only has to improve on what the search has found."""

TIME_OPTIONS = ("max_cpu_time", "max_wall_time", "time_limit")
_COUNTS = ("node_limit", "iteration_limit", "solution_limit")
_INFEASIBLE = (TerminationCondition.locallyInfeasible, TerminationCondition.provenInfeasible)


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


def named_options(options: Mapping[str, Any], names: Sequence[str]) -> str:
    return " or ".join(f"{name} of {options[name]}" for name in names if name in options)


def fewer_iterations(options: Mapping[str, Any], usual: Mapping[str, Any]) -> str:
    """A run that meets the usual limit has failed, and others follow it. Only a lower one cuts them short."""
    given = options.get("max_iter")
    lower = isinstance(given, int | float) and given < usual["max_iter"]
    return named_options(options, ["max_iter"]) if lower else ""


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
        cautious: bool = False,
    ) -> Attempt:
        """``duals``, by the constraint's id, ask for a warm start. If the constraints may be ``cramped``,
        with no room between them, a run that fails is tried again with a little."""
        method = "bonmin" if branch else "ipopt"
        given = self.options if method == self.name else {}
        options = BRANCHING if branch else INTERIOR if duals is None else INTERIOR | WARM
        options = options | (CAUTIOUS if cautious and not branch else {})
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
            return named_options(given, TIME_OPTIONS) or "time_limit"
        if ending is TerminationCondition.iterationLimit:
            return named_options(given, _COUNTS) if branch else fewer_iterations(given, INTERIOR)
        # Bonmin takes a node whose iterations ran out for an infeasible one.
        failed = branch and ending is not TerminationCondition.convergenceCriteriaSatisfied
        return fewer_iterations(given, BRANCHING) if failed else ""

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
