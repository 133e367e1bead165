"""``solve``: read the model, search, polish, verify and report."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from itertools import islice
from typing import Any

import pyomo.environ as pyo

from ..backends.interface import Backend
from ..backends.profiles import read_profile
from ..backends.selection import backend_of, route_of
from ..errors import InputError, SolveError, finite
from ..formulas.names import OBJECTIVE
from ..numerics.clock import Clock, OutOfTime
from ..numerics.memory import collection_paused
from ..symbolic.temporary import saved
from .methods.optimising import MOST_STARTS, optimise
from .methods.proof import prove
from .methods.soft_limits import compromise, is_soft, put_back
from .methods.stopping import Fallback
from .polishing.integers import HEURISTIC
from .polishing.runner import Runner, engine_of
from .reporting.report import bound_facts, describe
from .result import Result
from .starts.search import search
from .task.disjunctions import without_perspectives
from .task.feasibility import is_feasible
from .task.task import Plan, Task, read, restated
from .verify import Verdict

_FLAT = "the agreement index is {:g} for a range of policies, so the signed distance chose among them"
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
        runner, guesses = Runner(backend, clock, progress), task.guesses()
        with _undone_on_failure(task):
            with clock.running():
                task, verdict, facts = _answer(task, runner)
            result = describe(task, verdict)
            result.solver = {
                "name": backend.name,
                "optimality": "local" if verdict.optimal else None,
                **facts,
            }
            result.solver |= {"runs": runner.runs, "seconds": round(runner.clock.seconds, 3)}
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
    choices = [var for var, _ in task.choices()]
    route = route_of(solver, bool(choices))
    in_profile = read_profile(profile, route.name) if profile else {}
    backend = backend_of(route, in_profile | dict(options), tee, engine_of(task))
    own_integers = [var for var in choices if id(var) in task.domains]
    # Where no Bonmin is installed, the default solver is a continuous one for every model.
    if own_integers and not backend.integers and solver is not None:
        raise InputError(
            f"'{own_integers[0].name}' is an integer variable of your own, and {backend.name} is a "
            "continuous solver; use solver 'bonmin' or 'scip'"
        )
    if not backend.takes_jumps:
        for part in (task.additions.objective, *task.additions.constraints):
            if jumps := task.additions.jumps_in(part):
                raise InputError(
                    f"'{part.name}' uses {jumps[0]}, which {backend.name} cannot take; "
                    "write it with an integer variable, or use the default solver"
                )
    return backend


def _show_duals(task: Task, verdict: Verdict) -> None:
    """With integers, they are those of the problem in which the integers are held."""
    if (suffix := task.dual_suffix) is not None:
        suffix.clear()
        for constraint in (
            task.model.component_data_objects(pyo.Constraint, active=True) if verdict.duals else ()
        ):
            suffix[constraint] = verdict.duals.get(constraint.name, 0.0)


@contextmanager
def _undone_on_failure(task: Task) -> Iterator[None]:
    mirrors, suffix = [block.mirror for block in task.blocks], task.dual_suffix
    shown = [(mirror.shown, mirror.reasons) for mirror in mirrors]
    restore, duals = saved(task.all_variables), [] if suffix is None else list(suffix.items())
    try:
        yield
    except BaseException as error:
        put_back(task)
        for mirror, (valuation, reasons) in zip(mirrors, () if isinstance(error, MemoryError) else shown):
            if mirror.shown is not valuation or mirror.reasons != reasons or not mirror.is_written:
                mirror.show(mirror.instance.valued(valuation.x, valuation.stocked), reasons)
        restore()
        if suffix is not None:
            suffix.clear()
            suffix.update_values(duals, expand=False)
        raise


def _answer(task: Task, runner: Runner) -> tuple[Task, Verdict, dict[str, Any]]:
    """The verdict, with the task that it answers and what to say of its bound."""
    fallback = Fallback(task, runner.clock)
    try:
        runner.backend.check_options()
        # A global solver starts from what the bundled ones find.
        with runner.bundled(task) if runner.backend.proves else nullcontext():
            task, verdict = _solved(task, runner)
    except OutOfTime:
        verdict = Verdict("stopped")
    if runner.limit_met:
        task, verdict = fallback.or_better(task, verdict)
        return task, *bound_facts(task, _cut_short(verdict, runner))
    runner.clock.cancel_alarm()
    if not runner.backend.proves:
        return task, *bound_facts(task, verdict)
    if not verdict.optimal:
        return task, verdict, {}
    proven, facts = prove(task, runner, verdict)
    if proven.status == "stopped":
        return task, _cut_short(proven, runner), facts
    if verdict.goal and proven.optimal:
        proven, facts = (
            replace(proven, goal=verdict.goal).noting(_AT_THESE_LEVELS),
            facts | {"optimality": "local"},
        )
    return task, proven, facts


def _solved(task: Task, runner: Runner) -> tuple[Task, Verdict]:
    if is_soft(task):
        return compromise(task, runner)
    return task, _agree(task, runner) if task.index else optimise(task, runner)


def _cut_short(verdict: Verdict, runner: Runner) -> Verdict:
    found = "the best policy checked so far is given" if verdict.plan else "no feasible policy had been found"
    message = f"the {runner.limit_met} was met before the search had finished, and {found}; raise that limit"
    # A heuristic's note says that no neighbour is better, which is no longer known.
    notes = tuple(note for note in verdict.notes if HEURISTIC not in note)
    return replace(verdict, status="stopped", message=message, notes=notes)


def _agree(task: Task, runner: Runner) -> Verdict:
    """Maximise the agreement index. Where it is flat, a second task has the signed distance decide."""
    with _in_money(task) as money:
        first = replace(optimise(money, runner), gap=None)
    if first.plan is None or runner.limit_met:
        return first
    index = first.plan.valuations[0].objective
    if first.plan.valuations[0].is_sharp(OBJECTIVE) or index >= 1 - 1e-9:
        return _priced_in_money(task, first, None if 1e-9 < index < 1 - 1e-9 else round(index))
    found = search(task, first.plan)
    starts = sorted(islice(found.starts, MOST_STARTS), key=lambda start: start.merit)
    if not found.ending and (task.decomposes or is_feasible(task, starts[0].plan(), 1e-3)):
        # Where the index is flat, a solver has nothing to follow, and drifts.
        reached = task.value(plan := starts[0].plan())
        if index <= 1e-9 and reached <= 1e-7:
            return _priced_in_money(task, first, 0)
        if reached >= 1 - 1e-9 and (inside := _best_within_goal(task, runner, plan)):
            return inside
    best = replace(optimise(task, runner, replace(found, starts=starts)), gap=None)
    if best.plan is None or -best.merit < 1 - 1e-6:
        return best
    return _best_within_goal(task, runner, best.plan) or best


def _best_within_goal(task: Task, runner: Runner, start: Plan) -> Verdict | None:
    """Among the plans whose index is 1, the best in money."""
    with _in_money(task, within_goal=True) as money:
        inside = replace(optimise(money, runner, search(money, start)), gap=None)
    return _priced_in_money(task, inside, 1) if inside.optimal else None


def _in_money(task: Task, within_goal: bool = False) -> Any:
    mirror, added = task.blocks[0].mirror, pyo.Block(concrete=True)
    added.objective = pyo.Objective(
        expr=mirror.measure, sense=pyo.maximize if mirror.instance.spread.profit else pyo.minimize
    )
    return restated(task, added, within_goal=within_goal)


def _priced_in_money(task: Task, verdict: Verdict, flat_at: int | None) -> Verdict:
    block = task.blocks[0]
    verdict = verdict if flat_at is None else verdict.noting(_FLAT.format(flat_at))
    return (
        verdict.noting(f"shadow prices are in {block.instance.sense}, not in the index")
        if block.limits
        else verdict
    )
