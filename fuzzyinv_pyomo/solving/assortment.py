"""The optimum of a catalogue, and which of its items are worth stocking.

Under a shared limit, which items to leave out is a knapsack problem. The limits' shadow prices say which
choices look wrong; each change is then tried, and kept only if the total improves.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from ..formulation import accuracy
from ..formulation.batch import Arrays
from ..formulation.readings import Key
from ..formulation.search import INFEASIBLE, Scorer, Terms, natural_point, search
from ..formulation.state import State
from .additions import excess
from .checks import BEATEN, FEASIBLE
from .diagnosis import diagnose
from .job import Job, Outcome
from .result import show
from .settle import settle

NOT_STOCKED = "it is better not stocked: the best policy found earns {:.6g}, and not stocking it {:.6g}"
CROWDED_OUT = "it is better not stocked: it earns less than its share of the limits is worth to the others"


def required(job: Job, state: State, stocked: np.ndarray) -> set[int]:
    """The items outside ``stocked`` that the user's own bounds or constraints need to be stocked."""
    rows: set[int] = set()
    for template in state.templates:
        for symbol, (low, high) in job.terms(template).bounds.items():
            # Not stocking is an endless cycle, which only an upper bound on its length rules out.
            if symbol == template.batch.formula.variables[0]:
                rows |= set(template.batch.rows[np.isfinite(high) | (low == high)].tolist())
    kept, state.stocked = state.stocked, stocked
    try:
        known = job.additions.at(job.readings()) if job.additions.constraints else None
        for constraint in job.additions.constraints:
            assert known is not None
            mentions = [m for m in job.additions.mentions[id(constraint)] if m.state is state]
            rows |= {m.row for m in mentions if m.row is not None and isinstance(m.what, str)}
            over, size = excess(constraint, known)
            if not over <= FEASIBLE * size or not job.additions.screenable(constraint):
                named = job.additions.rows(state, constraint)
                rows |= set(range(len(stocked))) if None in named else {r for r in named if r is not None}
    finally:
        state.stocked = kept
    return {row for row in rows if not stocked[row]}


@dataclass
class _Offer:
    """Each item's best policy on its own at given prices of the limits. Lower ``merit`` is better."""

    points: list[Arrays]
    merit: np.ndarray
    runaway: np.ndarray


class _Assortment:
    def __init__(self, job: Job, state: State, must_stock: bool) -> None:
        self.job, self.state, self.must_stock = job, state, must_stock
        self.terms = [replace(job.terms(template), index=False) for template in state.templates]
        self.idle = -state.unstocked()
        """The merit of not stocking each item, or NaN where that is no alternative."""
        self.open = np.zeros(len(state.items), dtype=bool)
        """The items that may be stocked or left out."""

    def offer(self, prices: Mapping[Key, float], rows: np.ndarray | None = None) -> _Offer:
        """A quick search for all items, or a thorough one for ``rows``."""
        state, found = (
            self.state,
            _Offer([], np.full(len(self.idle), np.inf), np.full(len(self.idle), "", object)),
        )
        for template, terms in zip(state.templates, self.terms):
            batch, x = template.batch, template.point()
            index = np.arange(batch.size) if rows is None else np.flatnonzero(rows[batch.rows])
            if rows is None and not prices and not terms.bounds:
                candidates = state.survey(template)
            elif index.size:
                own = replace(terms, prices=prices, caps={} if rows is None else terms.caps).take(index)
                candidates = search(batch.take(index), state.spread, own, thorough=rows is not None)
            if index.size:
                for symbol, values in candidates.at(candidates.finite_first()).items():
                    x[symbol][index] = values
                found.merit[batch.rows[index]], found.runaway[batch.rows[index]] = (
                    candidates.score[0],
                    candidates.runaway[0],
                )
            found.points.append(x)
        return found

    def start(self) -> None:
        """Leave out the items that would not be stocked even with the limits to themselves."""
        state = self.state
        offer = self.offer({})
        state.move(offer.points)
        doubtful = (offer.runaway != "") | (offer.merit > self.idle) | (offer.merit >= INFEASIBLE)
        state.reasons, stocked = {}, ~doubtful
        if doubtful.any():
            offer = self.offer({}, doubtful)
            for template, terms, x in zip(state.templates, self.terms, offer.points):
                natural, gone = (
                    natural_point(template.batch, terms, state.spread),
                    offer.runaway[template.batch.rows] != "",
                )
                template.move(
                    {symbol: np.where(gone, natural[symbol], values) for symbol, values in x.items()}
                )
            loses = (offer.merit > self.idle) & (offer.merit < INFEASIBLE) & (not self.must_stock)
            stocked = ~(doubtful & ((offer.runaway != "") | loses))
        state.required = required(self.job, state, stocked)
        stocked[list(state.required)] = True
        for row in np.flatnonzero(~stocked).tolist():
            state.reasons[row] = offer.runaway[row] or NOT_STOCKED.format(
                -offer.merit[row], 0.0 - self.idle[row]
            )
        self.open = stocked & ~np.isnan(self.idle) & (not self.must_stock)
        self.open[list(required(self.job, state, stocked & ~self.open))] = False
        state.required |= set(np.flatnonzero(stocked & ~self.open & ~np.isnan(self.idle)).tolist())
        if stocked.any():
            self.arrange(stocked)

    def arrange(self, stocked: np.ndarray) -> None:
        state = self.state
        if not state.restock(stocked):
            state.align()

    def total(self, outcome: Outcome) -> float:
        """The merit with what the items that are left out cost in lost sales."""
        return outcome.merit + float(np.nansum(self.idle[self.open & ~self.state.stocked]))

    def prices(self, outcome: Outcome) -> dict[Key, float]:
        state, limits = self.state, self.state.block.within_limit
        return {
            state.limit_key(name): outcome.prices.get(id(limits[name]), 0.0) for name in state.active_limits
        }

    def regrets(self, outcome: Outcome) -> tuple[np.ndarray, np.ndarray, _Offer]:
        """For each item, what it would gain at the shadow prices by being stocked or not, and by another
        policy; and those policies."""
        state, prices = self.state, {key: price for key, price in self.prices(outcome).items() if price > 0}
        terms = Terms(prices=prices)
        with np.errstate(all="ignore"):
            now = state.column(
                [
                    Scorer(t.batch, state.spread, t.grid, t.places, terms).merit(t.readings())
                    for t in state.templates
                ]
            )
        offer = self.offer(prices)
        size = state.column([template.readings().yardstick for template in state.templates])
        flip = np.where(
            state.stocked, now - self.idle, np.where(offer.runaway == "", self.idle - offer.merit, 0.0)
        )
        flip = np.where(self.open & (flip > BEATEN * size), flip, 0.0)
        move = np.where(
            state.stocked & (offer.runaway == "") & (now - offer.merit > 1e-3 * size), now - offer.merit, 0.0
        )
        return flip, move, offer

    def balanced(self, prices: Mapping[Key, float]) -> Iterator[tuple[np.ndarray, _Offer]]:
        """The two choices of items on either side of the prices at which the limits are just used up."""
        state, low, high, sides = self.state, 0.0, 1.0, {}
        for _ in range(12 if any(prices.values()) else 0):
            factor = (low + high) / 2
            offer = self.offer({key: factor * price for key, price in prices.items()})
            stocked = np.where(self.open, (offer.merit < self.idle) & (offer.runaway == ""), state.stocked)
            over = 0.0
            for name, level in state.active_limits.items():
                key = state.limit_key(name)
                uses = [t.readings(x=x).read(key) for t, x in zip(state.templates, offer.points)]
                over += prices[key] * (state.column(uses)[stocked].sum() - level)
            sides[over > 0] = stocked, offer
            low, high = (factor, high) if over > 0 else (low, factor)
        yield from sides.values()

    def proposals(self, outcome: Outcome, first: bool) -> Iterator[tuple[np.ndarray, _Offer, np.ndarray]]:
        """Choices to try: the items to stock, policies, and the items that start from those policies."""
        stocked = self.state.stocked.copy()
        flip, move, offer = self.regrets(outcome)
        self.gap = float(flip.sum())
        if move.any():
            yield stocked, offer, move > 0
        if not flip.any():
            return
        if first and np.count_nonzero(flip) > 1:
            yield from ((choice, found, choice) for choice, found in self.balanced(self.prices(outcome)))
            yield stocked ^ (flip > 0), offer, ~stocked
        if self.open.sum() <= 6:
            rows = np.flatnonzero(self.open).tolist()
            changes = [list(c) for count in range(1, len(rows) + 1) for c in combinations(rows, count)]
        else:
            tries = 8 if len(stocked) <= 1000 else 1
            wrong = np.argsort(-flip)[: min(tries, np.count_nonzero(flip))].tolist()
            margin = np.where(self.open & (offer.runaway == ""), abs(self.idle - offer.merit), np.inf)
            close = [row for row in np.argsort(margin)[: tries - 1].tolist() if np.isfinite(margin[row])]
            changes = [[row] for row in wrong + [row for row in close if row not in wrong]]
            changes += [[a, b] for a in wrong[:2] for b in close if stocked[a] != stocked[b]]
        for change in changes:
            choice = stocked.copy()
            choice[change] ^= True
            yield choice, offer, ~stocked

    def improve(self, best: Outcome) -> Outcome:
        job, state = self.job, self.state
        tried = {state.stocked.tobytes()}
        alone = self.offer({})
        for round_ in range(20):
            assert best.point is not None
            total, better = self.total(best), False
            job.report("Choosing the items")
            for stocked, offer, moved in list(self.proposals(best, round_ == 0)):
                flipped = (stocked != best.point.stocked[0]).any()
                if (flipped and stocked.tobytes() in tried) or not stocked.any() or job.expired:
                    continue
                tried.add(stocked.tobytes())
                for t, old, new, own in zip(
                    state.templates, best.point.points[0], offer.points, alone.points
                ):
                    take, gone = moved[t.batch.rows], offer.runaway[t.batch.rows] != ""
                    t.move({s: np.where(take, np.where(gone, own[s], new[s]), old[s]) for s in old})
                state.reasons = {row: why for row, why in best.point.reasons[0].items() if not self.open[row]}
                self.arrange(stocked)
                outcome = settle(job)
                if outcome.optimal and self.total(outcome) < total - 1e-9 * abs(total):
                    best, better = outcome, True
                    break
            assert best.point is not None
            job.restore(best.point)
            if not better:
                break
        state.reasons |= dict.fromkeys(np.flatnonzero(self.open & ~state.stocked).tolist(), CROWDED_OUT)
        if self.gap > BEATEN * abs(best.merit) and self.open.sum() > 6:
            best.notes.append(
                "which items to stock under the limits was settled by a local search; by the shadow prices, "
                f"no other choice gains more than about {show(self.gap)}"
            )
        best.point = job.snapshot()
        return best


def solve_catalogue(job: Job, state: State, must_stock: bool) -> Outcome:
    job.report("Screening the items")
    assortment = _Assortment(job, state, must_stock)
    assortment.start()
    if len(state.reasons) == len(state.items):
        return Outcome(
            "unbounded", f"no item has a policy worth keeping ({state.name(0)}: {state.reasons[0]})"
        )
    if accuracy.fit(state):
        state.rebuild()
    outcome = settle(job)
    if outcome.status in ("failed", "infeasible"):
        outcome = diagnose(job, [outcome])
    if not outcome.optimal or not any(assortment.prices(outcome).values()):
        return outcome
    outcome = assortment.improve(outcome)
    if assortment.open[state.stocked].all() and assortment.total(outcome) > np.nansum(
        assortment.idle[assortment.open]
    ):
        return Outcome(
            "unbounded", "no item is worth stocking within the limits; to stock them, use must_stock"
        )
    return outcome
