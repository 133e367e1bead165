"""The optimum of one item: a global search says where to start, and whether the best policy runs off."""

from __future__ import annotations

import numpy as np

from ..formulation import accuracy
from ..formulation.batch import Arrays
from ..formulation.extremes import OBJECTIVE
from ..formulation.readings import Key
from ..formulation.search import (
    INFEASIBLE,
    SEARCH_GRID,
    Candidates,
    Scorer,
    Terms,
    how_far,
    natural_point,
    search,
)
from ..formulation.state import State
from .assortment import NOT_STOCKED, required
from .checks import BEATEN, FEASIBLE, measured
from .diagnosis import diagnose, restart
from .job import Job, Outcome
from .report import policies
from .result import show
from .settle import settle


def solve_single(job: Job, state: State, must_stock: bool) -> Outcome:
    template = state.templates[0]
    terms, given = job.terms(template), template.point()
    job.report("Searching for starting points")
    found = search(template.batch, state.spread, terms, thorough=True)
    scores = _true_scores(state, terms, found)
    order = np.argsort(scores, kind="stable").tolist()
    finite = _distinct(
        found, [rank for rank in order if not found.runaway[rank, 0] and scores[rank] < np.inf]
    )
    runaway = next((rank for rank in order if found.runaway[rank, 0] and scores[rank] < INFEASIBLE), None)
    if runaway is not None and job.screened and not any(scores[rank] < INFEASIBLE for rank in finite):
        return Outcome("unbounded", found.runaway[runaway, 0])

    loss = None
    if job.screened and scores.min() < INFEASIBLE and not state.seeks_index and not must_stock:
        loss = _not_stocked(state, -float(scores.min()), 0.0)
        loss = None if not loss or required(job, state, np.zeros(1, dtype=bool)) else loss
    if loss:
        # The way to not stocking is a long, narrow valley, in which solvers stall. Only the rest is solved.
        finite = [rank for rank in finite if not how_far(template.batch, terms, found.at(rank), 30.0)[0]]

    outcomes: list[Outcome] = []
    best, size = Outcome("failed"), 0.0
    for rank in finite[:4]:
        if job.screened and scores[rank] > best.merit + 0.01 * size:
            break
        outcomes.append(_from(job, state, found.at(rank)))
        if outcomes[-1].optimal and outcomes[-1].merit < best.merit - 1e-9 * size:
            best, size = outcomes[-1], _yardstick(state)
        if scores[rank] >= INFEASIBLE and not best.optimal:
            break
    spare = [] if loss else [given, natural_point(template.batch, terms, state.spread)]
    for x in spare if not job.screened or (not best.optimal and scores.min() < INFEASIBLE) else ():
        if all(np.isfinite(values).all() for values in x.values()):
            outcomes.append(_from(job, state, x))
            if outcomes[-1].optimal and outcomes[-1].merit < best.merit - 1e-9 * size:
                best, size = outcomes[-1], _yardstick(state)
    gone = min((o for o in outcomes if o.status == "unbounded"), key=lambda o: o.merit, default=None)
    if loss and scores.min() < best.merit - BEATEN * size:
        return Outcome("unbounded", found.runaway[order[0], 0] or loss)
    if not best.optimal and gone is None:
        best = (
            restart(job, outcomes) if job.screened and scores.min() < INFEASIBLE else diagnose(job, outcomes)
        )
        size = _yardstick(state) if best.optimal else 0.0
    if gone and not best.merit <= gone.merit + 1e-9 * size:
        return _with_local(job, state, gone, best)
    if runaway == order[0] and job.screened and scores[order[0]] < best.merit - 1e-9 * size:
        return _with_local(job, state, Outcome("unbounded", found.runaway[runaway, 0]), best)
    if not best.optimal:
        return best
    assert best.point is not None
    job.restore(best.point)
    if job.screened and not state.seeks_index and (reason := _on_a_plateau(state, terms, size)):
        return Outcome("unbounded", reason)
    if job.screened and state.stage != "within":
        gain = max(best.merit - float(scores.min()), 0.0) / size
        best.checks.append(
            measured("global_search", gain, BEATEN, "relative gain of the best policy in a wide search")
        )
        if not best.checks[-1].passed:
            return Outcome(
                "failed",
                f"a wide search found a better policy than {job.backend.name} reached",
                checks=best.checks,
            )
    return best


def _on_a_plateau(state: State, terms: Terms, size: float) -> str:
    """How the policy runs off, if the solver stopped only because there is so little left to gain.

    That is so if the cycle is far past its natural size, and longer ones do no worse until they overflow.
    """
    batch, x = state.templates[0].batch, state.templates[0].point()
    reason = how_far(batch, terms, x, 1e3)[0]
    if not reason or "T" not in x or x["T"] < 1e3 * batch.anchors["T"]:
        return ""
    points = (x | {s: factor * x[s] for s in x.keys() & {"T", "t1"}} for factor in (1.0, 1.02, 2.0))
    here, *longer = (
        Scorer.at(batch, state.spread, SEARCH_GRID, at, terms).score(at, FEASIBLE).item() for at in points
    )
    level = all(score == np.inf or score <= here + BEATEN * size for score in longer)
    return reason if here < INFEASIBLE and level else ""


def _with_local(job: Job, state: State, unbounded: Outcome, local: Outcome) -> Outcome:
    """A local optimum of ordinary size may be what the user is after, so say where it is."""
    if local.optimal and local.point is not None:
        job.restore(local.point)
        decisions = policies(state.templates[0].readings())[0]["decisions"]
        where = ", ".join(f"{name} {show(value)}" for name, value in decisions.items())
        unbounded.notes.append(f"there is a merely local optimum at {where}; bound the cycle to get it")
    return unbounded


def _from(job: Job, state: State, x: Arrays) -> Outcome:
    state.templates[0].move(x)
    if accuracy.fit(state):
        state.rebuild()
    else:
        state.align()
    return settle(job)


def _yardstick(state: State) -> float:
    return 1.0 if state.seeks_index else max(float(state.templates[0].readings().yardstick[0, 0]), 1e-300)


def _true_scores(state: State, terms: Terms, found: Candidates) -> np.ndarray:
    """The search holds its scenarios fixed and takes few heights. This scores its finds without either."""
    batch = state.templates[0].batch.take(np.zeros(len(found.score), dtype=int))
    x = {symbol: values[:, 0] for symbol, values in found.x.items()}
    spread = (
        state.spread.at_order(max(state.spread.levels.order, 8)) if state.spread.refinable else state.spread
    )
    terms = terms.take(np.zeros(batch.size, dtype=int))
    scores = Scorer.at(batch, spread, SEARCH_GRID, x, terms).score(x, slack=1e-9)[0]
    coarse = found.score[:, 0]
    # A policy on the edge of a limit may fall just outside it now. It is still a good start.
    near = (scores >= INFEASIBLE) & (coarse < INFEASIBLE)
    return np.where(near, coarse + 1e-3 * abs(coarse), scores)


def _distinct(found: Candidates, ranks: list[int]) -> list[int]:
    kept: list[int] = []
    for rank in ranks:
        if not any(
            all(np.isclose(v[rank], v[k], rtol=0.05, atol=0)[0] for v in found.x.values()) for k in kept
        ):
            kept.append(rank)
    return kept


def _not_stocked(state: State, profit: float, size: float) -> str | None:
    floor = state.unstocked()[0]
    return NOT_STOCKED.format(profit, floor + 0.0) if profit < floor - 1e-9 * size else None


def worth_stocking(job: Job, state: State, outcome: Outcome, must_stock: bool) -> Outcome:
    """The outcome, unless not stocking the item at all is better and the user has left that open."""
    profit = state.total([state.templates[0].readings()], Key(OBJECTIVE))
    reason = _not_stocked(state, profit, _yardstick(state))
    if reason and not must_stock and not required(job, state, np.zeros(1, dtype=bool)):
        return Outcome("unbounded", reason + "; to stock it all the same, use must_stock")
    if state.spread.profit and profit < 0:
        outcome.notes.append(reason or "even the best policy loses money")
    return outcome
