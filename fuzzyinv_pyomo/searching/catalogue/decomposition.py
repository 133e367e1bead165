"""The best plan for a catalogue, item by item at prices of the shared limits, with a bound on all plans."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ...numerics.clock import OutOfTime, allow_finishing, out_of_time
from ..item.grid import PRICED_AWAY, Basins, other_basins, runaways
from ..item.multistart import MANY, first_of_each
from .branching import choose
from .prices import Dual, best_prices
from .relaxation import Choice, Market
from .whole_numbers import add_neighbours, round_offers

NOT_STOCKED = "it is better not stocked: the best policy found earns {:.6g}, and not stocking it {:.6g}"
CROWDED_OUT = "it is better not stocked: it earns less than its share of the limits is worth to the others"
NO_WHOLE = "it is better not stocked: no policy in whole numbers both pays and meets the limits"
NO_ROOM = "it is not stocked, since no policy for it meets the limits and bounds"


class Freedom(NamedTuple):
    """By item. ``idle`` is the merit of leaving it out, or infinity if that is not for the search to choose.

    An item that is ``required`` stays even if it runs off. One that is ``touched`` has constraints that the
    search does not see.
    """

    idle: np.ndarray
    required: np.ndarray
    touched: np.ndarray


class Decomposition:
    """Runs the search when it is made.

    Attributes:
        choice: the best one, or None if nothing meets the limits.
        unsettled: choices that may be better, but that only a solver can make fit.
        prices: those of the limits that give the tightest bound.
        gap: how much better than that any plan can be, or None if that is not known.
        smooth: whether nothing but the shared limits holds the chosen policies.
        reasons: for each item that is left out whatever the prices, why.
        runs_off: the items whose best policy runs off, although they have to be stocked.
        stranded: the items that have to be stocked, but for which the search has no policy.
    """

    def __init__(self, basins: Sequence[Basins], freedom: Freedom, levels: np.ndarray) -> None:
        self.freedom, self.market = freedom, Market(basins, freedom.idle, levels)
        self.reasons: dict[int, str] = {}
        self.escapes: dict[int, str] = {}
        """Items that must be stocked can still come as near as they like to not being so. This says how."""
        self.runs_off: dict[int, str] = {}
        self.stranded = np.zeros(len(freedom.idle), dtype=bool)
        self._bounded, self._bound = True, -np.inf
        self.choice: Choice | None = None
        self.unsettled: Sequence[Choice] = ()
        try:
            self._search(basins)
        except OutOfTime:
            if self.market.incumbent is None:
                raise
            allow_finishing()
            self.choice, self.prices = self.market.incumbent, self.market.incumbent.prices
            self._bounded &= self._bound > -np.inf
        self._bounded &= not self.stranded.any()
        self.gap = max(self.choice.merit - self._bound, 0.0) if self.choice and self._bounded else None
        picked = self.market.marked(self.choice.picks) if self.choice else self.market.open
        self.smooth = not any(group.found.constrained[i].any() for group, i in self.market.tracks_of(picked))

    def _search(self, basins: Sequence[Basins]) -> None:
        levels = self.market.levels
        free = np.zeros(len(levels))
        self._screen(
            free, np.concatenate([np.full(self.market.size, ""), *(found.runaway for found in basins)])
        )
        self._leave_out_losers()
        dual = best_prices(self.market, free)
        for _ in range(5 if dual.response.prices.any() or self.market.size > MANY else 0):
            if dual.bound == np.inf or not self._look_wider(dual.response.prices):
                break
            self._hold_above_idle()
            before, dual = dual, best_prices(self.market, dual.response.prices)
            if abs(dual.bound - before.bound) <= 1e-9 * abs(before.bound):
                break
        if len(dual.response.priced) < len(self.market.item):
            dual = dual._replace(response=self.market.respond(dual.response.prices))
        if round_offers(self.market):
            dual = self._with_whole_numbers(dual.response.prices)
            if not dual.response.prices.any():
                # Under a limit, an offer that loses money has no merit at all.
                self._name_losers(NO_WHOLE if len(levels) else NO_ROOM)
        self.prices, self._bound = dual.response.prices, dual.bound
        self.choice, self._bound, self.unsettled = choose(self.market, dual)

    def _screen(self, prices: np.ndarray, runaway: np.ndarray) -> bool:
        """Take the offers that run off out of the market, and say whether that changed anything."""
        market, freedom = self.market, self.freedom
        gone = market.open & (runaway != "")
        if not gone.any():
            return False
        # In the limit such a policy costs and uses nothing, which the search stops just short of.
        in_money = not market.groups[0].tracks.terms.index
        away = gone & (runaway == PRICED_AWAY) & ~freedom.required[market.item] & in_money
        market.merit[away], market.uses[:, away] = np.minimum(market.merit[away], 0.0), 0.0
        market.asked[:, away] = np.nan
        priced = np.where(market.open, market.merit + prices @ market.uses, np.inf)
        priced[: market.size] = np.inf
        finite = np.where(gone, np.inf, priced)
        finite, changed = finite[market.picks(finite)], False
        for offer in np.flatnonzero(gone)[np.argsort(priced[gone], kind="stable")].tolist():
            item, reason = int(market.item[offer]), runaway[offer]
            fades, wins = "not stocked" in reason, priced[offer] + 1e-9 * abs(priced[offer]) < finite[item]
            changed |= wins and item not in self.escapes and priced[offer] < market.idle[item]
            if freedom.touched[item] and (freedom.required[item] or not fades):
                # The user's constraints may hold it somewhere on its way, with a better merit than any here.
                self._bounded &= not wins
                continue
            if wins and freedom.required[item]:
                self.runs_off.setdefault(item, reason)
            elif wins and not (prices.any() and (fades or priced[offer] >= market.idle[item])):
                self.reasons.setdefault(item, reason)
            elif fades and not freedom.required[item] and not market.open[item]:
                self.escapes[item], changed = reason, True
                # The margin makes leaving out win over a track that has all but got there.
                market.merit[item] = (
                    market.merit[offer] - 1e-6 * abs(market.merit[market.item == item][1:]).min()
                )
                market.open[item] = True
        if prices.any():
            gone &= ~np.isin(market.item, list(self.escapes))
        market.open &= ~gone
        self._retire(self.reasons)
        return changed

    def _retire(self, items: Sequence[int] | dict[int, str]) -> None:
        """Leave nothing on offer for these items but to leave them out."""
        market, rows = self.market, list(items)
        if rows:
            market.open &= ~np.isin(market.item, rows)
            market.merit[rows], market.open[rows] = np.nan_to_num(self.freedom.idle[rows], posinf=0.0), True

    def _name_losers(self, without_offer: str = NO_ROOM) -> tuple[np.ndarray, np.ndarray]:
        """Note which items are better left out. Gives the merit of each track, and each item's best."""
        market, idle = self.market, self.freedom.idle
        own = np.where(market.open & (np.arange(len(market.item)) >= market.size), market.merit, np.inf)
        best = own[market.picks(own)]
        for item in np.flatnonzero(~(best <= idle + 1e-9 * abs(idle)) & (idle < np.inf)).tolist():
            reason = (
                NOT_STOCKED.format(-best[item], 0.0 - idle[item]) if best[item] < np.inf else without_offer
            )
            self.reasons.setdefault(item, reason)
        return own, best

    def _leave_out_losers(self) -> None:
        market, idle = self.market, self.freedom.idle
        own, best = self._name_losers()
        self.stranded = (best == np.inf) & ~np.isin(np.arange(market.size), list(self.reasons))
        market.open[market.size :] &= (
            own[market.size :] <= (idle + 1e-9 * abs(idle))[market.item[market.size :]]
        )
        market.open &= np.isfinite(market.merit)
        self._retire([*self.reasons, *np.flatnonzero(self.stranded).tolist()])
        self._hold_above_idle()

    def _hold_above_idle(self) -> None:
        """A plan in which an item earns less than it would if left out is not the best."""
        for group in self.market.groups if len(self.market.levels) else ():
            worst = self.market.idle[group.tracks.batch.rows]
            group.tracks = replace(group.tracks, terms=replace(group.tracks.terms, worst=worst))

    def _look_wider(self, prices: np.ndarray) -> bool:
        """Lay the grid at these prices, and say whether it shows better basins or policies that run off."""
        market = self.market
        priced = market.respond(prices).priced
        best, count = priced[market.picks(priced)], len(priced)
        found: list[tuple[np.ndarray, np.ndarray]] = []
        for group, index in list(market.tracks_of(market.open)):
            index = index[first_of_each(market.item[group.offers[index]], priced[group.offers[index]])]
            offers, known = group.offers[index], replace(group.tracks, z=group.found.z).take(index)
            if (picked := np.flatnonzero(priced[offers] <= best[market.item[offers]])).size:
                own = known.take(picked)
                found.append((offers[picked], runaways(own.readings.at(own.policies()), own.terms, prices)))
            if (new := other_basins(known, prices, best[known.batch.rows])) is not None:
                options = market.option[offers[np.searchsorted(known.batch.rows, new.tracks.batch.rows)]]
                found.append((market.add(group, new.tracks, options, new.minima), new.runaway))
        runaway = np.full(len(market.item), "", dtype=object)
        for offers, reasons in found:
            runaway[offers] = reasons
        # Beside a seam, two tracks in one basin differ by their quadratures.
        noise = 1e-6 if any(group.tracks.batch.traits.has_expiry_kink for group in market.groups) else 1e-8
        gains = (market.merit + prices @ market.uses)[count:] < (best - noise * abs(best))[
            market.item[count:]
        ]
        kept = market.size <= MANY or any(group.tracks.batch.traits.cases for group in market.groups)
        market.open[count:] &= gains | (runaway[count:] != "") | kept
        return self._screen(prices, runaway) | bool((gains & (runaway[count:] == "")).any())

    def _with_whole_numbers(self, prices: np.ndarray) -> Dual:
        dual = best_prices(self.market, prices)
        for round_ in range(30):
            if not add_neighbours(self.market, dual.response, 0.0, round_):
                return dual
            dual = best_prices(self.market, prices if dual.bound == np.inf else dual.response.prices)
        self._bounded = False
        return dual

    def reasons_in(self, choice: Choice) -> dict[int, str]:
        """Why each item that a choice leaves out is left out."""
        out = np.flatnonzero((choice.picks < self.market.size) & ~self.stranded).tolist()
        return {item: self.reasons.get(item) or self.escapes.get(item, CROWDED_OUT) for item in out}

    def rivals(self, count: int) -> Iterator[Choice]:
        """Choices that differ from the best in one or two of the ``count`` most marginal offers."""
        market, choice = self.market, self.choice
        if choice is None or not count:
            return
        response = market.respond(choice.prices, market.open & ~market.rooted)
        own = choice.picks[market.item]
        offers = np.flatnonzero(np.isfinite(response.priced) & (np.arange(len(own)) != own))
        size = abs(market.merit[offers]) + abs(market.merit[own[offers]]) + 1e-300
        loss = (response.priced[offers] - response.priced[own[offers]]) / size
        # Several tracks of an item may have ended in the same minimum.
        _, distinct = np.unique([loss.round(6), market.item[offers]], axis=1, return_index=True)
        offers = offers[distinct[:count]].tolist()
        pairs = [
            pair
            for pair in combinations(offers[: count // 2 + 1], 2)
            if len(set(market.item[list(pair)])) == 2
        ]
        for change in [*([offer] for offer in offers), *map(list, pairs)]:
            if out_of_time():
                return
            picks = choice.picks.copy()
            picks[market.item[change]] = change
            if (picks < market.size).all():
                continue
            if (rival := best_prices(market, choice.prices, market.marked(picks)).choice) is not None:
                yield rival
