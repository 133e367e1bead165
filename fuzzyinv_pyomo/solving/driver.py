"""``solve``: read the model, search, polish, verify and report."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice
from typing import Any

import pyomo.environ as pyo

from ..errors import InputError, SolveError, finite
from ..formulation.extremes import OBJECTIVE
from ..formulation.variables import saved
from ..memory import collection_paused
from .backends import choose
from .diagnosis import diagnose
from .integers import free_integers
from .polish import polish
from .profiles import read_profile
from .proof import prove
from .report import bound_facts, describe
from .result import Result
from .runner import Runner, engine_of
from .search import Findings, search
from .task import Plan, Task, read, restated
from .verify import Verdict, verify

_MOST_STARTS = 16
_FLAT = "the agreement index is {:g} for a range of policies, so the signed distance chose among them"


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
    """Solve a model, check the answer, and leave it in the model's variables.

    Args:
        solver: "ipopt" or "bonmin" (bundled), "scip", "pounce", any Pyomo solver's name or object, or the
            path of an executable. The default is the bundled solver that the model needs.
        options: the solver's own options.
        profile: a file of options, which ``options`` overrides.
        time_limit: in seconds. A global solver has 10 unless given another.
        tee: show the solver's log.
        must_stock: give the best policy even if not stocking an item at all would be better.
        progress: called with a few words at each step.

    Raises:
        SolveError: if there is no usable optimum. The variables are then as they were.
    """
    if time_limit is not None and finite("time_limit", time_limit) <= 0:
        raise InputError(f"time_limit must be above 0 seconds, not {time_limit}")
    if options is not None and not isinstance(options, Mapping):
        raise InputError("options must be a mapping such as {'max_iter': 500}; for a file, use profile")
    with collection_paused():
        task = read(model, must_stock)
        backend = choose(solver, {}, tee, engine_of(task), any(free_integers(task)))
        backend.options |= (read_profile(profile, backend.name) if profile else {}) | dict(options or {})
        runner = Runner(backend, None if backend.proves else time_limit, progress)
        with _undone_on_failure(task):
            verdict, facts = _answer(task, runner, time_limit)
            result = describe(task, verdict)
            result.solver = {
                "name": backend.name,
                "optimality": "local" if verdict.optimal else None,
                **facts,
            }
            result.solver |= {"runs": runner.runs, "seconds": round(runner.seconds, 3)}
            if verdict.plan is None or not verdict.optimal:
                raise SolveError(result)
            task.show(verdict.plan)
    return result


@contextmanager
def _undone_on_failure(task: Task) -> Iterator[None]:
    states = [block.state for block in task.blocks]
    shown = [(state.shown, state.reasons) for state in states]
    members = [var for state in states for own in state.variables.values() for var in own if var is not None]
    restore = saved(members + task.additions.variables)
    try:
        yield
    except BaseException as error:
        for state, (valuation, reasons) in zip(states, () if isinstance(error, MemoryError) else shown):
            if state.shown is not valuation:
                state.show(state.valued(valuation.x, valuation.stocked))
            state.reasons = reasons
        restore()
        raise


def _answer(task: Task, runner: Runner, time_limit: float | None) -> tuple[Verdict, dict[str, Any]]:
    """The verdict, and what to say of its bound."""
    solved = _agree if task.index else optimise
    if not runner.backend.proves:
        return bound_facts(task, solved(task, runner))
    # A global solver starts from what the bundled ones find.
    with runner.bundled(task):
        verdict = solved(task, runner)
    return prove(task, runner, verdict, time_limit) if verdict.optimal else (verdict, {})


def optimise(task: Task, runner: Runner, found: Findings | None = None) -> Verdict:
    """Polish the search's plans for as long as one of them could win, and give the best verdict."""
    runner.report("Searching for the best plan")
    found = found or search(task)
    if found.runaway:
        return Verdict("unbounded", found.runaway, notes=found.notes)
    starts: list[Plan] = []
    verdicts: list[Verdict] = []
    for start in islice(found.starts, _MOST_STARTS):
        if any(v.optimal and v.merit <= start.merit for v in verdicts):
            continue
        starts.append(start.plan())
        verdicts.append(verify(task, polish(task, starts[-1], runner), runner.backend.name, starts))
        # In a catalogue the other starts are other choices of items, which help only if this one cannot fit.
        stuck = task.lone and task.lone.state.codes and verdicts[-1].status != "infeasible"
        if not any(v.optimal for v in verdicts) and (runner.weary or stuck):
            break
    best = min(verdicts, key=_rank)
    if not best.optimal and verdicts[0].status in ("failed", "infeasible"):
        best = diagnose(task, runner, starts, verdicts)
    if found.gap is None or best.plan is None:
        return best
    if not any(best.plan.reasons.keys() <= start.reasons.keys() for start in starts):
        # Polishing has left out an item that the bound counts on.
        return best
    return replace(best, gap=max(found.gap + best.merit - task.merit(starts[0]), 0.0))


def _rank(verdict: Verdict) -> tuple[float, bool]:
    """Lower is better. A policy that runs off has to beat an optimum by more than rounding."""
    margin = 1e-9 * abs(verdict.merit) if verdict.status == "unbounded" else 0.0
    return verdict.merit + margin, not verdict.optimal


def _agree(task: Task, runner: Runner) -> Verdict:
    """Maximise the agreement index. Where it is flat, a second task has the signed distance decide."""
    with _in_money(task) as money:
        first = replace(optimise(money, runner), gap=None)
    if first.plan is None:
        return first
    index = first.plan.valuations[0].objective
    if first.plan.valuations[0].is_sharp(OBJECTIVE) or index >= 1 - 1e-9:
        return _priced_in_money(task, first, None if 1e-9 < index < 1 - 1e-9 else round(index))
    found = search(task, first.plan)
    starts = sorted(islice(found.starts, _MOST_STARTS), key=lambda start: start.merit)
    if not found.runaway:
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
    state, added = task.blocks[0].state, pyo.Block(concrete=True)
    added.objective = pyo.Objective(
        expr=state.measure, sense=pyo.maximize if state.spread.profit else pyo.minimize
    )
    return restated(task, added, within_goal=within_goal)


def _priced_in_money(task: Task, verdict: Verdict, flat_at: int | None) -> Verdict:
    block = task.blocks[0]
    verdict = verdict if flat_at is None else verdict.noting(_FLAT.format(flat_at))
    return (
        verdict.noting(f"shadow prices are in {block.state.sense}, not in the index")
        if block.limits
        else verdict
    )
