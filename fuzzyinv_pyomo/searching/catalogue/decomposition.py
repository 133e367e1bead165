"""Lagrangian decomposition of a catalogue, from start to end.

In go the items' local optima and the levels of the limits. The candidates are screened, the prices are found,
and each item is searched again at those prices. Integers are then made whole, and any gap is closed by
branching. If every item is enumerated, what is left after screening is a knapsack, which HiGHS solves.
Out come the best selection, and a bound on how much better any plan can be.
"""

from __future__ import annotations

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from ...formulas.reasons import Cause, Reason, has_reason, no_reasons
from ...numerics.clock import OutOfTime, allow_finishing, out_of_time
from ...scenarios.batch import TINY
from ..item.multistart import MANY_ITEMS, BatchOptima, multistart
from ..item.runaways import find_runaways
from ..item.wide_search import other_optima
from ..knapsack.choice import choose
from ..knapsack.problem import Knapsack
from ..ranking import lowest_of_each
from .branching import best_selection
from .first_prices import first_prices
from .prices import Dual, best_prices
from .relaxation import Relaxation, Selection
from .screening import NO_ROOM, Screen, StockingRules
from .whole_numbers import add_neighbours, round_candidates

logger = logging.getLogger(__name__)

CROWDED_OUT = Reason(
    Cause.CROWDED_OUT,
    "it is better not stocked: it earns less than its share of the limits is worth to the others",
)
_NO_WHOLE_POLICY = Reason(
    Cause.NO_WHOLE_POLICY,
    "it is better not stocked: no policy in whole numbers both pays and meets the limits",
)

_MOST_WIDE_SEARCHES, _MOST_INTEGER_ROUNDS = 5, 30
"""Each is followed by new prices. One or two are usual."""

_SAME_BOUND = 1e-9

_NOISE, _NOISE_AT_EXPIRY = 1e-8, 1e-6
"""Two descents to one minimum differ by this share, and by more where their quadratures differ."""

_JUST_FULL, _MOST_WITH_A_RANGE_OF_PRICES = 1e-6, 10
"""A limit with no more than this share unused has a range of best prices. Among more items it is narrow."""

_DISTINCT_DIGITS = 6
"""Candidates of an item whose relative losses agree to so many digits are in the same minimum."""


class Decomposition:
    """Runs the search when it is made.

    Attributes:
        selection: the best one, or None if nothing meets the limits.
        unsettled: selections that may be better, but that only a solver can make fit.
        prices: those of the limits that give the tightest bound.
        gap: how much better than the selection any plan can be, or None if that is not known.
        is_interior: whether nothing but the shared limits holds the chosen policies.
        screen: the items that have no policy, and why.
    """

    def __init__(self, optima: Sequence[BatchOptima], rules: StockingRules, levels: np.ndarray) -> None:
        self.relaxation = Relaxation(optima, rules.unstocked_merits, levels)
        self.screen = Screen(self.relaxation, rules)
        self.selection: Selection | None = None
        self.unsettled: Sequence[Selection] = ()
        self._bound: float | None = None
        self._has_all_integers = True
        try:
            self._search()
        except OutOfTime:
            if self.relaxation.incumbent is None:
                raise
            logger.info("decomposition: out of time, so the best plan so far stands")
            allow_finishing()
            self.selection, self.prices = self.relaxation.incumbent, self.relaxation.incumbent.prices
        self.gap = self._gap()
        self.is_interior = self._is_interior()

    def _gap(self) -> float | None:
        screen = self.screen
        bounds_every_plan = self._has_all_integers and screen.keeps_the_bound and not screen.is_stranded.any()
        if self.selection is None or self._bound is None or not bounds_every_plan:
            return None
        return max(self.selection.merit - self._bound, 0.0)

    def _is_interior(self) -> bool:
        relaxation = self.relaxation
        is_chosen = relaxation.mask_of(self.selection.chosen) if self.selection else relaxation.is_open
        return not any(
            group.minima.constrained[index].any() for group, index in relaxation.by_group(is_chosen)
        )

    def _search(self) -> None:
        relaxation, no_prices = self.relaxation, np.zeros(len(self.relaxation.levels))
        self.screen.close_runaways(no_prices, relaxation.first_runaways)
        # An enumerated item is called a loser only once its best entry is known exactly.
        relaxation.explore_tables(no_prices, among=~self.screen.pays())
        self._note_items_without_a_whole_policy()
        self.screen.close_losers()
        if relaxation.groups:
            self._search_by_prices()
        else:
            self._choose_among_entries()

    def _note_items_without_a_whole_policy(self) -> None:
        """Those that could be left out, and would meet the limits with a fraction of a pack."""
        screen = self.screen
        is_unplaced = np.isinf(screen.best_merits()) & np.isfinite(screen.rules.unstocked_merits)
        if not is_unplaced.any() or not len(self.relaxation.levels):
            return
        for table in self.relaxation.tables:
            for row in table.enumeration.rows_that_fit_as_fractions(is_unplaced).tolist():
                screen.left_out.setdefault(row, _NO_WHOLE_POLICY)

    def _choose_among_entries(self) -> None:
        relaxation, tables = self.relaxation, [table.enumeration for table in self.relaxation.tables]
        unstocked_merits = relaxation.open_unstocked_merits
        problem = Knapsack.under_limits(relaxation.levels, unstocked_merits, len(tables[0].rough.values))
        choice = choose(problem, tables, relaxation.is_barred)
        self.prices = choice.prices
        if choice.status != "optimal":
            return
        relaxation.take_in_entries()
        chosen = np.arange(relaxation.size)
        for table, entries in zip(relaxation.tables, choice.entries):
            chosen[relaxation.item[table.candidates[entries]]] = table.candidates[entries]
        self.selection = relaxation.selection(choice.cost, chosen, choice.prices)
        self._bound = choice.bound if np.isfinite(choice.bound) else None
        unused = relaxation.levels - relaxation.uses[:, chosen].sum(axis=1)
        is_just_full = self.prices.any() and (unused <= _JUST_FULL * relaxation.levels)[self.prices > 0].all()
        if is_just_full and 1 < relaxation.size <= _MOST_WITH_A_RANGE_OF_PRICES:
            self.prices = self._prices_near_those_of_fractions()

    def _prices_near_those_of_fractions(self) -> np.ndarray:
        """Where packs just fill a limit, any price from the next pack's worth to the last's is a best one.

        This takes the one that the dual ascent reaches from the price for lots of any size, by way of their
        roundings.
        """
        relaxation, rules = self.relaxation, self.screen.rules
        tables = [table.enumeration for table in relaxation.tables]
        optima = [multistart(table.batch, table.alpha_grid, table.subproblem) for table in tables]
        fractional = Relaxation(optima, rules.unstocked_merits, relaxation.levels)
        Screen(fractional, rules).close_losers()
        of_fractions = best_prices(fractional, np.zeros(len(relaxation.levels))).prices
        round_candidates(fractional)
        of_roundings = best_prices(fractional, of_fractions)
        if of_roundings.bound == np.inf:
            return self.prices
        return best_prices(relaxation, of_roundings.prices).prices

    def _best_prices(self, start: np.ndarray) -> Dual:
        """Column generation: the tables grow at the best prices, until they have no new entry there."""
        relaxation = self.relaxation
        dual = best_prices(relaxation, start)
        for _ in range(_MOST_INTEGER_ROUNDS):
            count = relaxation.count
            relaxation.explore_tables(dual.prices)
            if relaxation.count == count:
                return dual
            dual = best_prices(relaxation, start if dual.bound == np.inf else dual.prices)
        self._has_all_integers = False
        return dual

    def _search_by_prices(self) -> None:
        relaxation = self.relaxation
        dual = self._best_prices(first_prices(relaxation))
        if dual.prices.any() or relaxation.size > MANY_ITEMS:
            dual = self._with_wide_searches(dual)
        if len(dual.response.lagrangian) < relaxation.count:
            dual = dual._replace(response=relaxation.respond(dual.prices))
        if round_candidates(relaxation):
            dual = self._with_whole_numbers(dual.prices)
        if len(dual.prices):
            logger.info(
                "decomposition: the Lagrangian bound is tightest with the limits priced at %s",
                ", ".join(f"{price:.6g}" for price in dual.prices),
            )
        self.prices, self._bound = dual.prices, dual.bound
        self.selection, self._bound, self.unsettled = best_selection(relaxation, dual)

    def _with_wide_searches(self, dual: Dual) -> Dual:
        """An item's Lagrangian may have minima at these prices that it did not have at none."""
        for _ in range(_MOST_WIDE_SEARCHES):
            if dual.bound == np.inf or not self._search_widely(dual.prices):
                break
            logger.info("decomposition: a multistart at the prices has changed some items' candidates")
            self.screen.forbid_losses()
            before, dual = dual, self._best_prices(dual.prices)
            if abs(dual.bound - before.bound) <= _SAME_BOUND * abs(before.bound):
                break
        return dual

    def _search_widely(self, prices: np.ndarray) -> bool:
        """Say whether a multistart at these prices shows better minima, or policies that run off."""
        relaxation = self.relaxation
        lagrangian = relaxation.respond(prices).lagrangian
        best = lagrangian[relaxation.best_candidates(lagrangian)]
        new = slice(relaxation.count, None)
        runaway = self._add_other_optima(prices, lagrangian, best)

        traits = [group.descents.batch.traits for group in relaxation.groups]
        noise = _NOISE_AT_EXPIRY if any(one.has_expiry_kink for one in traits) else _NOISE
        gains = relaxation.lagrangians(prices)[new] < (best - noise * abs(best))[relaxation.item[new]]
        runs_off = has_reason(runaway[new])
        if relaxation.size > MANY_ITEMS and not any(one.cases for one in traits):
            relaxation.is_open[new] &= gains | runs_off  # following all the others would take too long
        has_closed_some = self.screen.close_runaways(prices, runaway)
        return has_closed_some or bool((gains & ~runs_off).any())

    def _add_other_optima(self, prices: np.ndarray, lagrangian: np.ndarray, best: np.ndarray) -> np.ndarray:
        """Gives for each candidate how it runs off, as far as it is new or its item's best."""
        relaxation, runaway = self.relaxation, no_reasons(self.relaxation.count)
        for group, index in list(relaxation.by_group(relaxation.is_open)):
            candidates = group.candidates[index]
            index = index[lowest_of_each(relaxation.item[candidates], lagrangian[candidates])]
            candidates = group.candidates[index]
            known = replace(group.descents, z=group.minima.z).take(index)

            chosen = np.flatnonzero(lagrangian[candidates] <= best[relaxation.item[candidates]])
            if chosen.size:
                descents = known.take(chosen)
                runaway[candidates[chosen]] = find_runaways(
                    descents.values_here(), descents.subproblem, prices
                )
            found = other_optima(known, prices, best[known.batch.rows])
            if found is not None:
                parents = candidates[np.searchsorted(known.batch.rows, found.descents.batch.rows)]
                relaxation.add(group, found.descents, relaxation.option[parents], found.minima)
                runaway = np.append(runaway, found.runaway)
        return runaway

    def _with_whole_numbers(self, prices: np.ndarray) -> Dual:
        """Column generation: the numbers next to each item's best are added until none is new."""
        relaxation = self.relaxation
        dual = self._best_prices(prices)
        for round_number in range(_MOST_INTEGER_ROUNDS):
            if not add_neighbours(relaxation, dual.response, 0.0, round_number):
                break
            dual = self._best_prices(prices if dual.bound == np.inf else dual.prices)
        else:
            self._has_all_integers = False
        if not dual.prices.any():
            # Under a limit, a candidate that loses money has no merit at all.
            self.screen.note_losers(_NO_WHOLE_POLICY if len(relaxation.levels) else NO_ROOM)
        return dual

    def reasons_in(self, selection: Selection) -> dict[int, Reason]:
        """Why each item that a selection leaves out is left out."""
        screen = self.screen
        items = np.flatnonzero(~selection.stocked & ~screen.is_stranded).tolist()
        return {item: screen.left_out.get(item) or screen.fading.get(item, CROWDED_OUT) for item in items}

    def runners_up(self, count: int) -> Iterator[Selection]:
        """Selections that differ from the best in one or two of the ``count`` most marginal candidates."""
        relaxation, best = self.relaxation, self.selection
        if best is None or count == 0:
            return
        marginal = self._most_marginal(best, count)
        changes = [[candidate] for candidate in marginal]
        for first, second in combinations(marginal[: count // 2 + 1], 2):
            if relaxation.item[first] != relaxation.item[second]:
                changes.append([first, second])
        for change in changes:
            if out_of_time():
                return
            chosen = best.chosen.copy()
            chosen[relaxation.item[change]] = change
            if (chosen < relaxation.size).all():  # nothing is stocked
                continue
            selection = best_prices(relaxation, best.prices, relaxation.mask_of(chosen)).selection
            if selection is not None:
                yield selection

    def _most_marginal(self, best: Selection, count: int) -> list[int]:
        """The candidates with the least reduced cost, relative to their size."""
        relaxation = self.relaxation
        lagrangian = relaxation.respond(best.prices, relaxation.is_open & ~relaxation.is_anchored).lagrangian
        others = np.flatnonzero(np.isfinite(lagrangian) & ~relaxation.mask_of(best.chosen))
        items = relaxation.item[others]
        size = abs(relaxation.merit[others]) + abs(relaxation.merit[best.chosen[items]]) + TINY
        loss = (lagrangian[others] - lagrangian[best.chosen[items]]) / size
        _, distinct = np.unique([loss.round(_DISTINCT_DIGITS), items], axis=1, return_index=True)
        return others[distinct[:count]].tolist()
