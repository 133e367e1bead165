"""One way to run any solver, and how the bundled ones are run."""

from __future__ import annotations

import math
import sys
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.contrib.solver.common.results import TerminationCondition
from pyomo.contrib.solver.common.util import IncompatibleModelError

from ..errors import InputError
from ..symbolic.temporary import bounded, fixed
from .plugin.engine import HAIR, Engine, OptionError, Solution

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

HASTY = {"max_iter": 80}
"""For a run that starts next to an optimum, and is infeasible if it takes long."""

LOOSE = {"bound_relax_factor": HAIR, "honor_original_bounds": "yes"}
"""Widens every inequality by a hair, for constraints that leave no room between them."""

BRANCHING = {"algorithm": "B-BB", "node_limit": 1000, "max_iter": 200}
BRANCHING_SECONDS = 10.0
"""Unless the user gives Bonmin options, since it only has to improve on what the search has found."""

TIME_OPTIONS = ("max_cpu_time", "max_wall_time", "time_limit")
_COUNTS = ("node_limit", "iteration_limit", "solution_limit")
_INFEASIBLE = (TerminationCondition.locallyInfeasible, TerminationCondition.provenInfeasible)

_refusals: dict[str, str] = {}
"""What the bundled solvers have said to each set of options, so that a sweep asks only once."""


@dataclass
class Attempt:
    """One run. If ``loaded``, the variables hold its point. ``duals`` go by the constraint's id.

    ``limit`` is one of the user's that cut it short, and ``note`` is for the reader of its answer. If
    ``is_heuristic``, that note says that a heuristic chose the integers.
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
    is_heuristic: bool = False


class Hints(NamedTuple):
    """What the caller knows about a run. A solver may ignore it.

    Attributes:
        duals: by the constraint's id, for a warm start.
        cramped: the constraints may have no room between them. A run that fails is then tried with a little.
        cautious: the model has a kink beside equations.
        linear: the model is a MILP. It has no duals, and its solver need not take a nonlinear one.
    """

    duals: Mapping[int, float] | None = None
    cramped: bool = False
    cautious: bool = False
    linear: bool = False


NO_HINTS = Hints()


class Backend(ABC):
    """``integers`` says whether the solver branches, and ``proves`` whether it gives a global bound."""

    name: str
    integers = False
    proves = False
    takes_jumps = True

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
    def run(self, model: Any, time_limit: float | None, branch: bool, hints: Hints = NO_HINTS) -> Attempt:
        """Solve once. Unless ``branch``, every integer variable has been pinned or relaxed."""

    @abstractmethod
    def refusal_of(self, options: Mapping[str, Any]) -> str:
        """Why the solver cannot solve ``trial_model`` under these options, or an empty string."""

    def check_that_it_runs(self) -> None:
        if why := self.refusal_of({}):
            raise InputError(
                f"solver '{self.name}' cannot solve even a small nonlinear model ({why}); "
                "`fuzzyinv solvers` lists those that can"
            )

    def check_options(self) -> None:
        """Refuse bad options by name, before any work is done.

        Solvers word this in many ways, and some not at all. So each option is tried on a small model.
        """
        if not self.options or not (why := self.refusal_of(self.options)):
            return
        self.check_that_it_runs()
        bad = {
            name: complaint
            for name, value in self.options.items()
            if (complaint := self.refusal_of({name: value}))
        }
        raise refused_options(self.name, list(bad or self.options), next(iter(bad.values()), why))

    def pinned(self, variables: Sequence[Any], values: Sequence[float]) -> AbstractContextManager[None]:
        return fixed(variables, values)


def trial_model(integers: bool) -> Any:
    """The smallest nonlinear model with a constraint, on which to try a solver and its options."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(1, 5), initialize=2)
    model.y = pyo.Var(bounds=(1, 5), initialize=2, domain=pyo.Integers if integers else pyo.Reals)
    model.room = pyo.Constraint(expr=model.x**3 + model.y <= 30)
    model.cost = pyo.Objective(expr=model.x + 4 / model.x + model.y)
    model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.LOCAL)
    model.scaling_factor[model.cost] = 1.0
    return model


def refused_options(solver: str, names: Sequence[str], why: str) -> InputError:
    return InputError(f"options: {solver} refuses {', '.join(names)} ({why}); check names and values")


def named_options(options: Mapping[str, Any], names: Sequence[str]) -> str:
    return " or ".join(f"{name} of {options[name]}" for name in names if name in options)


def fewer_iterations(options: Mapping[str, Any], usual: Mapping[str, Any]) -> str:
    """A run that meets the usual limit has failed, and others follow it. Only a lower one cuts them short."""
    given = options.get("max_iter")
    lower = isinstance(given, int | float) and given < usual["max_iter"]
    return named_options(options, ["max_iter"]) if lower else ""


class Bundled(Backend):
    """Ipopt or Bonmin from CasADi. Under either name, Ipopt solves whatever needs no branching."""

    def __init__(self, name: str, options: Mapping[str, Any], tee: bool, engine: Engine) -> None:
        super().__init__(options, tee)
        self.name, self.integers, self.engine = name, name == "bonmin", engine

    def refusal_of(self, options: Mapping[str, Any]) -> str:
        key = repr((self.name, options))
        if key not in _refusals:
            try:
                Engine().solve(trial_model(self.integers), self.name, options)
                _refusals[key] = ""
            except OptionError as error:
                _refusals[key] = str(error)
        return _refusals[key]

    def run(self, model: Any, time_limit: float | None, branch: bool, hints: Hints = NO_HINTS) -> Attempt:
        duals, cramped, cautious = hints.duals, hints.cramped, hints.cautious
        method = "bonmin" if branch else "ipopt"
        given = self.options if method == self.name else {}
        options = BRANCHING if branch else INTERIOR if duals is None else INTERIOR | WARM
        options = options | (CAUTIOUS if cautious and not branch else {})
        options = options | (HASTY if self.hasty else {}) | given
        if time_limit is not None and not branch:
            # Ipopt is set up anew for each different limit, so it is rounded up to half a second.
            time_limit = math.ceil(2 * time_limit) / 2
        uses_default_limit = branch and not given and (time_limit or math.inf) > BRANCHING_SECONDS
        time_limit = BRANCHING_SECONDS if uses_default_limit else time_limit
        streams = [sys.stdout] if self.tee else []
        for loose in (False, True) if cramped and not branch else (False,):
            try:
                found = self.engine.solve(model, method, options, time_limit, streams, True, duals, loose)
            except OptionError as error:
                raise refused_options(method, list(given), str(error)) from None
            except IncompatibleModelError as error:
                raise InputError(str(error)) from None
            limit = "" if uses_default_limit else self._limit_met(found.ending, given, branch)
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


class BundledIpoptAnd(Bundled):
    """The bundled Ipopt, with another program that branches in the place of the bundled Bonmin."""

    def __init__(self, brancher: Backend, engine: Engine) -> None:
        super().__init__(brancher.name, brancher.options, brancher.tee, engine)
        self.brancher = brancher

    def refusal_of(self, options: Mapping[str, Any]) -> str:
        return self.brancher.refusal_of(options)

    def run(self, model: Any, time_limit: float | None, branch: bool, hints: Hints = NO_HINTS) -> Attempt:
        if branch:
            return self.brancher.run(model, time_limit, branch, hints)
        return super().run(model, time_limit, branch, hints)
