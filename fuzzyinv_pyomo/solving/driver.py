"""``solve``: pick the solver, find the optimum, check it, and report it or say why there is none."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..errors import InputError, SolveError, finite
from ..formulation.assembly import is_sharp
from ..formulation.extremes import OBJECTIVE
from ..formulation.search import search
from ..formulation.state import State
from ..memory import collection_paused
from .assortment import solve_catalogue
from .backends import Bundled, choose
from .diagnosis import diagnose
from .job import Job, Outcome
from .profiles import read_profile
from .proof import prove
from .report import describe
from .result import Result
from .settle import settle
from .single import solve_single, worth_stocking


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
    begun = time.monotonic()
    if time_limit is not None and finite("time_limit", time_limit) <= 0:
        raise InputError(f"time_limit must be above 0 seconds, not {time_limit}")
    if options is not None and not isinstance(options, Mapping):
        raise InputError("options must be a mapping such as {'max_iter': 500}; for a file, use profile")
    with collection_paused():
        job = Job(model, progress)
        backend = choose(solver, {}, tee, job.engine, any(job.integers()))
        backend.options |= (read_profile(profile, backend.name) if profile else {}) | dict(options or {})
        # A global solver starts from what the bundled ones find.
        job.backend = Bundled("bonmin", {}, False, job.engine) if backend.proves else backend
        job.deadline = None if time_limit is None or backend.proves else begun + time_limit
        start = job.snapshot()
        facts: dict[str, Any] = {}
        bounds = [{s: b.copy() for s, b in state.bounds.items()} for state in job.states]
        result = None
        try:
            outcome = _optimise(job, must_stock)
            if backend.proves and outcome.optimal:
                outcome, facts = prove(job, backend, outcome, time_limit)
            for state in job.states:
                state.enter("index")
            result = describe(job, outcome, with_policy=outcome.optimal)
        finally:
            if result is None or result.status != "optimal":
                for state in job.states:
                    state.enter("index")
                job.restore(start)
                for state, own in zip(job.states, bounds):
                    state.reset_bounds(own)
    result.solver = {"name": backend.name, "optimality": "local" if outcome.optimal else None, **facts}
    result.solver |= {"runs": job.runs, "seconds": round(time.monotonic() - begun, 3)}
    if not outcome.optimal:
        raise SolveError(result)
    return result


def _optimise(job: Job, must_stock: bool) -> Outcome:
    state = job.lone
    if state is None:
        return _from_here(job)
    if state.spread.goal:
        state.enter("measure")
    if state.codes:
        outcome = solve_catalogue(job, state, must_stock)
    else:
        outcome = solve_single(job, state, must_stock)
        outcome = worth_stocking(job, state, outcome, must_stock) if outcome.optimal else outcome
    return _agree(job, state, outcome) if state.spread.goal and outcome.optimal else outcome


def _from_here(job: Job) -> Outcome:
    """For an objective of the user's own: solve from the current point and from each item's own optimum."""
    outcomes = []
    for surveyed in (True, False):
        given = job.snapshot()
        for template in job.templates() if surveyed else ():
            found = template.state.survey(template)
            template.move(found.at(found.finite_first()))
        points = [x for state in job.states for x in state.points()]
        if all(np.isfinite(values).all() for x in points for values in x.values()):
            job.align()
            outcomes.append(settle(job))
        job.restore(given)
    best = min(outcomes, key=lambda outcome: (outcome.merit, outcome.status != "unbounded"))
    if best.status in ("failed", "infeasible"):
        return diagnose(job, outcomes)
    if best.point is not None:
        job.restore(best.point)
    return best


def _agree(job: Job, state: State, first: Outcome) -> Outcome:
    """Maximise the agreement index. ``first`` is the optimum of the signed distance, which breaks ties."""
    assert first.point is not None
    index = state.objective(job.readings()[0])
    flat = "the agreement index is {:g} for a range of policies, so the signed distance chose among them"
    if state.spread.crisp or is_sharp(state, OBJECTIVE) or index >= 1 - 1e-9:
        first.notes += [flat.format(round(index))] * (not 1e-9 < index < 1 - 1e-9)
        return _in_money(state, first)
    state.enter("index")
    if index <= 1e-9 and not _reachable(job, state):
        state.enter("measure")
        job.restore(first.point)
        first.notes.append(flat.format(0))
        return _in_money(state, first)
    best = settle(job) if state.codes else solve_single(job, state, True)
    if not best.optimal or -best.merit < 1 - 1e-6:
        return best
    state.enter("within")
    inside = settle(job)
    if inside.optimal:
        inside.notes.append(flat.format(1))
        return _in_money(state, inside)
    assert best.point is not None
    state.enter("index")
    job.restore(best.point)
    return best


def _reachable(job: Job, state: State) -> bool:
    """Whether a wide search finds a policy with an index above 0. There is none for a whole catalogue."""
    if state.codes:
        return False
    template = state.templates[0]
    return bool(search(template.batch, state.spread, job.terms(template), thorough=True).score.min() < -1e-7)


def _in_money(state: State, outcome: Outcome) -> Outcome:
    if state.active_limits:
        outcome.notes.append(f"shadow prices are in {state.sense}, not in the index")
    return outcome
