"""Which option each marginal item takes, chosen exactly.

At the best prices few items are marginal, and reduced costs fix nearly all the others. Among the rest, a
small integer program picks the options with the lowest bound over all the prices tried so far. The best
prices for that pick give a plan and one more such cut: Benders' decomposition. An option within which the
use jumps as the price moves is split in two.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...numerics.clock import out_of_time
from ...numerics.highs import milp
from ..item.grid import PRECISION
from ..item.multistart import first_of_each
from .prices import Dual, best_prices, better
from .relaxation import Choice, Market, Response
from .whole_numbers import add_neighbours

CLOSED = 2e-7
"""The relative gap at which the search stops."""

_MOST_MARGINAL, _MOST_ADDED, _MOST_ROUNDS = 200, 20_000, 16


class Chosen(NamedTuple):
    """The ``best`` choice found, and a ``bound`` below the merit of all.

    ``unsettled`` choices might be better, but no prices made them fit. Each has its own bound as its merit.
    """

    best: Choice | None
    bound: float
    unsettled: Sequence[Choice] = ()


def choose(market: Market, root: Dual) -> Chosen:
    best, prices = root.choice, root.response.prices
    if root.exact or root.bound == np.inf:
        return Chosen(best, root.bound)
    for picks in _roundings(market, root.response):
        if not _closed(best, root.bound):
            best = better(best, best_prices(market, prices, market.marked(picks), _cutoff(best)).choice)
    if best is None:
        best = _squeezed(market, prices)
    if _closed(best, root.bound) or out_of_time():
        return Chosen(best, root.bound)
    return _Branching(market, root, best).run()


def _cutoff(best: Choice | None) -> float:
    return np.inf if best is None else best.merit - CLOSED * abs(best.merit)


def _closed(best: Choice | None, bound: float) -> bool:
    return bound >= _cutoff(best)


def _roundings(market: Market, response: Response) -> Iterator[np.ndarray]:
    """Switch the items that lose least by it until the limits are just met, or just not."""
    picks = market.picks(response.priced)
    excess = response.prices @ (response.uses[:, picks].sum(axis=1) - market.levels)
    own = picks[market.item]
    relief = np.sign(excess) * (response.prices @ (response.uses[:, own] - response.uses))
    offers = np.flatnonzero(np.isfinite(response.priced) & (relief > 0))
    loss = (response.priced[offers] - response.priced[own[offers]]) / relief[offers]
    best = first_of_each(market.item[offers], loss)
    offers = offers[best[np.argsort(loss[best], kind="stable")]]
    count = int(np.searchsorted(np.cumsum(relief[offers]), abs(excess)))
    for taken in (count + 1, count) if excess > 0 else (count, count + 1):
        switched = picks.copy()
        switched[market.item[offers[:taken]]] = offers[:taken]
        yield _topped_up(market, response, switched) if market.is_rigid else switched


def _topped_up(market: Market, response: Response, picks: np.ndarray) -> np.ndarray:
    """Where no policy can grow a little, the room that is left goes to the best offers that fit it."""
    own, picks = picks[market.item], picks.copy()
    room = market.levels - response.uses[:, picks].sum(axis=1)
    more = response.uses - response.uses[:, own]
    worth = response.prices @ more
    with np.errstate(invalid="ignore"):
        loss = response.priced - response.priced[own]
    offers = np.flatnonzero((loss < worth) & (worth > 0) & (more <= room[:, None]).all(axis=0))
    for offer in offers[np.argsort(loss[offers] / worth[offers], kind="stable")].tolist():
        item = market.item[offer]
        if picks[item] == own[offer] and (more[:, offer] <= room).all():
            picks[item], room = offer, room - more[:, offer]
    return picks


def _squeezed(market: Market, prices: np.ndarray) -> Choice | None:
    """Any choice that fits, by raising the price of whatever limit is exceeded."""
    for step in 1e-4 * 2.0 ** np.arange(20):
        response = market.respond(prices)
        picks = market.picks(response.priced)
        over = response.uses[:, picks].sum(axis=1) > market.levels
        if not over.any():
            return best_prices(market, prices, market.marked(picks)).choice
        prices = prices + over * step * (prices @ market.levels) / market.levels
    return None


class _Cut(NamedTuple):
    """No plan has a merit below ``constant`` plus the ``values`` of its options."""

    constant: float
    values: np.ndarray


class _Branching:
    def __init__(self, market: Market, root: Dual, best: Choice | None) -> None:
        self.market, self.best, self.prices, self.root = market, best, root.response.prices, root.bound
        self.cuts: list[_Cut] = []
        self.unexplored = np.inf
        """A bound on the plans that the search has set aside."""
        for group in market.groups:
            least = np.full((len(market.levels), group.tracks.size), -np.inf)
            group.tracks = replace(group.tracks, terms=replace(group.tracks.terms, least=least))

    @property
    def top(self) -> float:
        return self.root + abs(self.root) if self.best is None else self.best.merit

    def run(self) -> Chosen:
        market, small = self.market, self.market.size <= 500
        self.live = self._marginal_offers()
        for factor in (1.0, 0.97, 1.03, 0.8, 1.25) if small else (1.0,):
            self._cut_at(factor * self.prices)
        bound, unsettled = self.root, []
        for _ in range(100 if market.size <= 100 else 25 if small else 4):
            options, lowest = self._master()
            bound = max(bound, lowest)
            if options is None or _closed(self.best, bound) or out_of_time():
                break
            among = self.live & np.isin(market.option, options)
            dual = best_prices(market, self.prices, among, _cutoff(self.best))
            self.best = better(self.best, dual.choice)
            self._cut_at(dual.response.prices)
            if dual.bound == np.inf:
                self._exclude(options, dual.bound)
            elif not (_closed(self.best, dual.bound) or self._split(dual.response)):
                self._exclude(options, dual.bound)
                picks, prices = market.picks(dual.response.priced), dual.response.prices
                unsettled.append(Choice(dual.bound, picks, market.policies(picks, prices), prices))
        unsettled = [choice for choice in unsettled if not _closed(self.best, choice.merit)]
        unsettled.sort(key=lambda choice: choice.merit)
        return Chosen(self.best, min(bound, self.unexplored), unsettled)

    def _marginal_offers(self) -> np.ndarray:
        """The offers of those options that a better plan could use."""
        market, gap = self.market, self.top - self.root
        response = market.respond(self.prices, market.open)
        most = len(market.item) + _MOST_ADDED
        for round_ in range(_MOST_ROUNDS + 1):
            known = len(market.item)
            if not add_neighbours(market, response, gap, round_):
                break
            response = market.respond(self.prices, market.open)
            if round_ == _MOST_ROUNDS or len(market.item) > most:
                # The numbers that are not on offer lie beyond the latest, and lose more than those do.
                own = market.picks(response.priced)[market.item[known:]]
                self.unexplored = self.root + (response.priced[known:] - response.priced[own]).min()
                break
        marginal = np.argsort(self._margins(response), kind="stable")[:_MOST_MARGINAL]
        self._add_smallest(np.isin(market.item, marginal))
        response = market.respond(self.prices, market.open)
        own = market.picks(response.priced)[market.item]
        reduced = self._by_option(response.priced)[market.option] - response.priced[own]
        fixed = ~np.isin(market.item, marginal) & (market.option != market.option[own])
        self.unexplored = min(self.unexplored, self.root + reduced[fixed].min(initial=np.inf))
        return market.open & ~fixed & (reduced <= gap)

    def _margins(self, response: Response) -> np.ndarray:
        """For each item, what its second best offer loses against its best."""
        picks, rest = self.market.picks(response.priced), response.priced.copy()
        rest[picks] = np.inf
        return rest[self.market.picks(rest)] - response.priced[picks]

    def _add_smallest(self, wanted: np.ndarray) -> None:
        """An item that chooses its price or its shortage can shrink until it only just beats being left out.
        That is a minimum of its own, which the search follows from there."""
        market = self.market
        wanted = wanted & market.open & np.isfinite(market.idle)[market.item]
        for group, index in list(market.tracks_of(wanted)):
            if len(group.tracks.z) > 1:
                tracks, found = group.tracks.take(index).follow(50 * self.prices, PRECISION)
                reached = np.flatnonzero(np.isfinite(found.merit))
                if reached.size:
                    tracks = replace(tracks, z=found.z).take(reached)
                    offers = market.add(group, tracks, market.option[group.offers[index[reached]]])
                    market.rooted[offers] = True

    def _by_option(self, priced: np.ndarray) -> np.ndarray:
        values = np.full(len(priced), np.inf)
        np.minimum.at(values, self.market.option, priced)
        return values

    def _cut_at(self, prices: np.ndarray) -> None:
        response = self.market.respond(prices, self.live)
        self.cuts.append(_Cut(-prices @ self.market.levels, self._by_option(response.priced)))

    def _exclude(self, options: np.ndarray, bound: float) -> None:
        """Keep the master from a pick that can be taken no further."""
        self.unexplored, step = min(self.unexplored, bound), 2 * (self.top - self.root)
        self.cuts.append(_Cut(self.root - step * (len(options) - 1), step * self.market.marked(options)))

    def _master(self) -> tuple[np.ndarray | None, float]:
        """The options whose highest cut is lowest, and a bound on that for any options."""
        from scipy.optimize import Bounds, LinearConstraint

        market, unit = self.market, self.top - self.root
        options = np.unique(market.option[self.live])
        options = options[np.argsort(market.item[options], kind="stable")]
        items = market.item[options]
        starts, free = np.flatnonzero(np.diff(items, prepend=-1)), np.bincount(items)[items] > 1
        rows, floors = [], []
        for constant, values in self.cuts:
            least = np.minimum.reduceat(values[options], starts)
            if np.isfinite(least).all():
                floors.append((constant + least.sum() - self.root) / unit)
                rows.append(np.minimum((values[options] - least[items])[free] / unit, max(2 - floors[-1], 0)))
        if not free.any():
            return options, self.root + unit * max(floors, default=0.0)
        count, groups = int(free.sum()), np.unique(items[free], return_inverse=True)[1]
        one_each = sparse.csr_matrix(
            (np.ones(count), (groups, np.arange(count))), (groups.max() + 1, count + 1)
        )
        cuts = np.hstack([-np.array(rows), np.ones((len(rows), 1))])
        found = milp(
            np.append(np.zeros(count), 1.0),
            constraints=[LinearConstraint(one_each, 1, 1), LinearConstraint(cuts, np.minimum(floors, 2))],
            integrality=np.append(np.ones(count), 0),
            bounds=Bounds(0, np.append(np.ones(count), np.inf)),
            options={"node_limit": 500, "mip_rel_gap": 1e-6},
        )
        if found.x is None:
            return None, self.root
        return np.append(
            options[~free], options[free][found.x[:-1] > 0.5]
        ), self.root + unit * found.mip_dual_bound

    def _split(self, response: Response) -> bool:
        """Split the option with two offers that tie at the widest apart uses, and say if there was one."""
        market = self.market
        own = market.picks(response.priced)[market.item]
        jumps = response.prices[:, None] * abs(response.uses - response.uses[:, own])
        with np.errstate(invalid="ignore"):
            width = np.nan_to_num(
                jumps.sum(axis=0) - 100 * (response.priced - response.priced[own]), nan=-np.inf
            )
        offer = int(width.argmax())
        if width[offer] <= CLOSED * abs(self.top):
            return False
        limit, parent = int(jumps[:, offer].argmax()), market.option[offer]
        middle = response.uses[limit, [offer, own[offer]]].mean()
        old = self.live & (market.option == parent)
        group, index = next(market.tracks_of(old))
        tracks, rooted = group.tracks.take(index), market.rooted[group.offers[index]]
        for side in ("most", "least"):
            ends = np.array(getattr(tracks.terms, side))
            ends[limit] = middle
            terms = replace(tracks.terms, most=ends) if side == "most" else replace(tracks.terms, least=ends)
            offers = market.add(group, replace(tracks, terms=terms), len(market.item))
            market.rooted[offers] = rooted
        added = np.ones(2 * len(index), dtype=bool)
        self.live = np.append(self.live & ~old, added)
        self.cuts = [
            _Cut(constant, np.append(values, added * values[parent])) for constant, values in self.cuts
        ]
        return True
