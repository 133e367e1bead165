"""``solve``: in goes a Pyomo model, and out comes a ``Result``, with the model left at its optimum.

It reads the model, chooses the method that the objective and the limits call for, and reports the verdict. If
there is no optimum, the model is put back as it was.
"""

from __future__ import annotations

import logging
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from typing import Any

import pyomo.environ as pyo

from ..backends.interface import Backend
from ..backends.profiles import read_profile
from ..backends.selection import backend_of, route_of
from ..errors import InputError, SolveError, finite
from ..numerics.clock import Clock, OutOfTime
from ..numerics.memory import collection_paused
from ..phrases import plural
from .methods.agreement import maximise_agreement
from .methods.optimising import optimise
from .methods.proof import prove
from .methods.soft_limits import compromise, is_soft, put_back
from .methods.stopping import Fallback
from .polishing.runner import Runner, engine_of
from .reporting.bound import with_bound
from .reporting.report import describe
from .result import Result, show
from .task.disjunctions import without_perspectives
from .task.reading import read
from .task.task import Task
from .verdict import Verdict

logger = logging.getLogger(__name__)

_AT_THESE_LEVELS = (
    "any bound is on the objective with the soft limits at these levels, and not on the satisfaction"
)


def solve(
    model: Any,
    solver: Any = None,
    *,
    options: Mapping[str, Any] | None = None,
    profile: str | os.PathLike[str] | None = None,
    time_limit: float | None = None,
    tee: bool = False,
    must_stock: bool = False,
    progress: Callable[[str], None] | None = None,
) -> Result:
    """The best standing policy. ``door.solve`` describes the arguments."""
    check_settings(options, time_limit)
    clock = Clock(time_limit)
    with collection_paused(), without_perspectives(model):
        task = read(model, must_stock)
        backend = _backend(task, solver, options or {}, profile, tee)
        _log_task(task, backend)
        is_requested = solver is not None or bool(options or profile or tee)
        runner, guesses = Runner(backend, clock, progress, is_requested), task.guesses()
        with _undone_on_failure(task):
            with clock.running():
                task, verdict, facts = _answer(task, runner)
            result = describe(task, verdict)
            result.solver = {
                "name": backend.name,
                "optimality": "local" if verdict.optimal else None,
                **facts,
                "runs": runner.runs,
                "seconds": round(clock.seconds, 3),
            }
            if task.is_enumerated and verdict.optimal and runner.runs == 0:
                result.solver["chosen_by"] = "highs"
            logger.info(
                "report: %s, with an objective of %s, after %s",
                result.status,
                show(result.objective),
                plural(runner.runs, "run"),
            )
            if verdict.plan is None or not verdict.optimal:
                raise SolveError(result)
            task.show(verdict.plan)
            _show_duals(task, verdict)
            task.keep_guesses(guesses)
    return result


def check_settings(options: Any, time_limit: Any) -> None:
    if time_limit is not None and finite("time_limit", time_limit) <= 0:
        raise InputError(f"time_limit must be above 0 seconds, not {time_limit}")
    if options is not None and not isinstance(options, Mapping):
        raise InputError("options must be a mapping such as {'max_iter': 500}; for a file, use profile")


def _backend(task: Task, solver: Any, options: Mapping[str, Any], profile: Any, tee: bool) -> Backend:
    """Refuses a solver that cannot take the model."""
    user_integers = [var for var in task.additions.variables if task.domains[id(var)].discrete]
    solver_route = route_of(solver, bool(user_integers) or any(block.has_discrete for block in task.blocks))
    profile_options = read_profile(profile, solver_route.name) if profile else {}
    backend = backend_of(solver_route, profile_options | dict(options), tee, engine_of(task))
    # Where no Bonmin is installed, the default solver is a continuous one for every model.
    if user_integers and not backend.integers and solver is not None:
        raise InputError(
            f"'{user_integers[0].name}' is an integer variable of your own, and {backend.name} is a "
            "continuous solver; use solver 'bonmin' or 'scip'"
        )
    if not backend.takes_jumps:
        for part in (task.additions.objective, *task.additions.constraints):
            jumps = task.additions.jumps_in(part)
            if jumps:
                raise InputError(
                    f"'{part.name}' uses {jumps[0]}, which {backend.name} cannot take; "
                    "write it with an integer variable, or use the default solver"
                )
    return backend


def _log_task(task: Task, backend: Backend) -> None:
    logger.info(
        "read: %s, %s and %s of the user's",
        plural(sum(block.size for block in task.blocks), "item"),
        plural(len(task.limits), "limit"),
        plural(len(task.additions.constraints), "constraint"),
    )
    logger.info("read: the route is %s, and the solver is %s", task.route.value, backend.name)


def _answer(task: Task, runner: Runner) -> tuple[Task, Verdict, dict[str, Any]]:
    """The verdict, with the task that it answers and what to say of its bound."""
    fallback = Fallback(task, runner.clock)
    try:
        runner.backend.check_options()
        # A global solver starts from what the bundled ones find.
        with runner.bundled(task) if runner.backend.proves else nullcontext():
            task, verdict = _by_its_method(task, runner)
    except OutOfTime:
        verdict = Verdict("stopped")
    if runner.limit_met:
        task, verdict = fallback.or_better(task, verdict)
        return task, *with_bound(task, _cut_short(verdict, runner))
    runner.clock.cancel_alarm()
    if runner.backend.proves:
        return task, *_with_proof(task, runner, verdict)
    return task, *with_bound(task, verdict)


def _by_its_method(task: Task, runner: Runner) -> tuple[Task, Verdict]:
    if is_soft(task):
        return compromise(task, runner)
    if task.seeks_index:
        return task, maximise_agreement(task, runner)
    return task, optimise(task, runner)


def _with_proof(task: Task, runner: Runner, verdict: Verdict) -> tuple[Verdict, dict[str, Any]]:
    if not verdict.optimal:
        return verdict, {}
    proven, facts = prove(task, runner, verdict)
    if proven.status == "stopped":
        return _cut_short(proven, runner), facts
    if verdict.goal and proven.optimal:
        return replace(proven, goal=verdict.goal).noting(_AT_THESE_LEVELS), facts | {"optimality": "local"}
    return proven, facts


def _cut_short(verdict: Verdict, runner: Runner) -> Verdict:
    found = "the best policy checked so far is given" if verdict.plan else "no feasible policy had been found"
    message = f"the {runner.limit_met} was met before the search had finished, and {found}; raise that limit"
    # A heuristic's note says that no neighbour is better, which is no longer known.
    notes = tuple(note for note in verdict.notes if note is not verdict.heuristic_note)
    return replace(verdict, status="stopped", message=message, notes=notes)


def _show_duals(task: Task, verdict: Verdict) -> None:
    """With integers, they are those of the problem in which the integers are held."""
    suffix = task.dual_suffix
    if suffix is None:
        return
    suffix.clear()
    if verdict.duals:
        for constraint in task.model.component_data_objects(pyo.Constraint, active=True):
            suffix[constraint] = verdict.duals.get(constraint.name, 0.0)


@contextmanager
def _undone_on_failure(task: Task) -> Iterator[None]:
    shown = [(block.mirror, block.mirror.shown, block.mirror.reasons) for block in task.blocks]
    restore_variables, suffix = task.saved(), task.dual_suffix
    duals = [] if suffix is None else list(suffix.items())
    try:
        yield
    except BaseException as error:
        put_back(task)
        if not isinstance(error, MemoryError):  # writing the model again would take more memory
            for mirror, policy, reasons in shown:
                if mirror.shown is not policy or mirror.reasons != reasons or not mirror.is_written:
                    mirror.show(mirror.instance.valued(policy.x, policy.stocked), reasons)
        restore_variables()
        if suffix is not None:
            suffix.clear()
            suffix.update_values(duals, expand=False)
        raise
