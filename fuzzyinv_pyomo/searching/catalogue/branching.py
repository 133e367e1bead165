"""Generalised Benders decomposition, which closes the duality gap by choosing each marginal item's option.

In goes the Lagrangian dual at its best prices. Few items are marginal there, and reduced-cost fixing settles
nearly all the others. Among the rest, a small integer program, the *master*, chooses the options with the
lowest bound over all the prices tried so far. The best prices for that choice give a plan and one more such
cut. An option within which the use jumps as the price moves is split in two, as in spatial branch and bound.
Out come the best selection and a bound.
"""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...numerics import sparse
from ...numerics.clock import out_of_time
from ...numerics.highs import Rows, milp
from ..knapsack.choice import CLOSED
from .prices import Dual, best_prices
from .relaxation import Relaxation, Response, Selection, better
from .rounding import any_feasible_selection, greedy_roundings
from .whole_numbers import add_neighbours

logger = logging.getLogger(__name__)

_MOST_MARGINAL_ITEMS = 200
"""The master chooses for so many items. The others keep their best option."""

_MOST_ADDED, _MOST_ADDING_ROUNDS = 20_000, 16
"""Bounds on the further whole numbers that become candidates."""

_SMALL, _MEDIUM = 100, 500
_ROUNDS_IF_SMALL, _ROUNDS_IF_MEDIUM, _ROUNDS_IF_LARGE = 100, 25, 4
"""By the number of items. A round costs more with many, and one item matters less, so the gap is small."""

_FIRST_CUTS = (1.0, 0.97, 1.03, 0.8, 1.25)
"""Multiples of the best prices at which the master has cuts from the start, unless the catalogue is large."""

_MASTER_OPTIONS = {"node_limit": 500, "mip_rel_gap": 1e-6}
"""A master that stops early still gives a valid bound."""

_HOPELESS = 2
"""A cut is capped at this many times the gap above the root's bound, which keeps the master well scaled."""

_SHRINKING_PRICES = 50
"""At this multiple of the best prices, an item shrinks as far as it can."""

_TIE_WEIGHT = 100
"""Two candidates tie if their uses differ, in money, by more than this many times their Lagrangians."""


class Outcome(NamedTuple):
    """The ``best`` selection found, and a ``bound`` below the merit of all.

    ``unsettled`` selections might be better, but no prices made them fit. Each has its bound as its merit.
    """

    best: Selection | None
    bound: float
    unsettled: Sequence[Selection] = ()


def best_selection(relaxation: Relaxation, root: Dual) -> Outcome:
    best = root.selection
    if root.is_exact or root.bound == np.inf:
        return Outcome(best, root.bound)
    for chosen in greedy_roundings(relaxation, root.response):
        if not _is_closed(best, root.bound):
            rounded = best_prices(relaxation, root.prices, relaxation.mask_of(chosen), _cutoff(best))
            best = better(best, rounded.selection)
    if best is None:
        best = any_feasible_selection(relaxation, root.prices)
    if _is_closed(best, root.bound) or out_of_time():
        return Outcome(best, root.bound)
    logger.info("decomposition: rounding leaves a duality gap, so Benders' method chooses the marginal items")
    return _Benders(relaxation, root, best).run()


def _cutoff(best: Selection | None) -> float:
    """The merit that a selection has to beat."""
    return np.inf if best is None else best.merit - CLOSED * abs(best.merit)


def _is_closed(best: Selection | None, bound: float) -> bool:
    return bound >= _cutoff(best)


class _Cut(NamedTuple):
    """No plan has a merit below ``constant`` plus the ``values`` of its options."""

    constant: float
    values: np.ndarray


class _Benders:
    """The rounds of master and subproblem.

    Attributes:
        is_live: for each candidate, whether a better plan could use it.
        set_aside_bound: a bound on the plans that the search does not look at.
    """

    def __init__(self, relaxation: Relaxation, root: Dual, best: Selection | None) -> None:
        self.relaxation, self.best = relaxation, best
        self.prices, self.root_bound = root.prices, root.bound
        self.cuts: list[_Cut] = []
        self.set_aside_bound = np.inf
        for group in relaxation.groups:  # ready for splitting
            least_use = np.full((len(relaxation.levels), group.descents.size), -np.inf)
            group.descents = group.descents.with_subproblem(least_use=least_use)

    @property
    def upper_bound(self) -> float:
        return self.root_bound + abs(self.root_bound) if self.best is None else self.best.merit

    @property
    def root_gap(self) -> float:
        return self.upper_bound - self.root_bound

    def run(self) -> Outcome:
        relaxation = self.relaxation
        self.is_live = self._live_candidates()
        factors = _FIRST_CUTS if relaxation.size <= _MEDIUM else _FIRST_CUTS[:1]
        for factor in factors:
            self._add_cut_at(factor * self.prices)
        bound, unsettled = self.root_bound, []
        for _ in range(_most_rounds(relaxation.size)):
            options, master_bound = self._solve_master()
            bound = max(bound, master_bound)
            if options is None or _is_closed(self.best, bound) or out_of_time():
                break
            among = self.is_live & np.isin(relaxation.option, options)
            dual = best_prices(relaxation, self.prices, among, _cutoff(self.best))
            self.best = better(self.best, dual.selection)
            self._add_cut_at(dual.prices)
            if dual.bound == np.inf:
                self._exclude(options, dual.bound)
            elif not _is_closed(self.best, dual.bound) and not self._split_an_option(dual.response):
                self._exclude(options, dual.bound)
                chosen = relaxation.best_candidates(dual.response.lagrangian)
                unsettled.append(relaxation.selection(dual.bound, chosen, dual.prices))
        unsettled = [selection for selection in unsettled if not _is_closed(self.best, selection.merit)]
        unsettled.sort(key=lambda selection: selection.merit)
        return Outcome(self.best, min(bound, self.set_aside_bound), unsettled)

    # Reduced-cost fixing

    def _live_candidates(self) -> np.ndarray:
        relaxation = self.relaxation
        response = self._with_numbers_within_the_gap()
        marginal_items = np.argsort(self._margins(response), kind="stable")[:_MOST_MARGINAL_ITEMS]
        self._add_smallest_policies(np.isin(relaxation.item, marginal_items))

        lagrangian = relaxation.respond(self.prices, relaxation.is_open).lagrangian
        leaders = relaxation.leaders(lagrangian)
        reduced_costs = self._least_by_option(lagrangian)[relaxation.option] - lagrangian[leaders]
        is_best_option = relaxation.option == relaxation.option[leaders]
        is_set_aside = ~is_best_option & ~np.isin(relaxation.item, marginal_items)
        least_set_aside = reduced_costs[is_set_aside].min(initial=np.inf)
        self.set_aside_bound = min(self.set_aside_bound, self.root_bound + least_set_aside)
        return relaxation.is_open & ~is_set_aside & (reduced_costs <= self.root_gap)

    def _with_numbers_within_the_gap(self) -> Response:
        """Add the whole numbers that a better plan could use, and give the response of all candidates."""
        relaxation = self.relaxation
        if not relaxation.explore_tables(self.prices, within=self.root_gap, most=_MOST_ADDED):
            self.set_aside_bound = self.root_bound
        response = relaxation.respond(self.prices, relaxation.is_open)
        most_candidates = relaxation.count + _MOST_ADDED
        for round_number in range(_MOST_ADDING_ROUNDS + 1):
            latest = slice(relaxation.count, None)
            if not add_neighbours(relaxation, response, self.root_gap, round_number):
                break
            response = relaxation.respond(self.prices, relaxation.is_open)
            if round_number == _MOST_ADDING_ROUNDS or relaxation.count > most_candidates:
                # The numbers that are no candidates lie beyond the latest, and lose more than those do.
                leaders = relaxation.leaders(response.lagrangian)[latest]
                reduced_costs = response.lagrangian[latest] - response.lagrangian[leaders]
                self.set_aside_bound = min(self.set_aside_bound, self.root_bound + reduced_costs.min())
                break
        return response

    def _margins(self, response: Response) -> np.ndarray:
        """For each item, what its second best candidate loses against its best."""
        best, others = self.relaxation.best_candidates(response.lagrangian), response.lagrangian.copy()
        others[best] = np.inf
        return others[self.relaxation.best_candidates(others)] - response.lagrangian[best]

    def _add_smallest_policies(self, is_wanted: np.ndarray) -> None:
        """An item that chooses its price or its shortage can shrink until it only just beats being left out.

        That is another minimum, which the search follows from there.
        """
        relaxation = self.relaxation
        can_be_left_out = np.isfinite(relaxation.unstocked_merits)[relaxation.item]
        for group, index in list(relaxation.by_group(is_wanted & relaxation.is_open & can_be_left_out)):
            if group.descents.batch.space.dimensions == 1:
                continue
            descents, minima = group.descents.take(index).run(_SHRINKING_PRICES * self.prices)
            reached = np.flatnonzero(np.isfinite(minima.merit))
            if reached.size:
                options = relaxation.option[group.candidates[index[reached]]]
                added = relaxation.add(group, replace(descents, z=minima.z).take(reached), options)
                relaxation.is_anchored[added] = True

    # The master

    def _least_by_option(self, lagrangian: np.ndarray) -> np.ndarray:
        values = np.full(len(lagrangian), np.inf)
        np.minimum.at(values, self.relaxation.option, lagrangian)
        return values

    def _add_cut_at(self, prices: np.ndarray) -> None:
        response = self.relaxation.respond(prices, self.is_live)
        self.cuts.append(_Cut(-prices @ self.relaxation.levels, self._least_by_option(response.lagrangian)))

    def _exclude(self, options: np.ndarray, bound: float) -> None:
        """A no-good cut, which keeps the master from a choice that can be taken no further."""
        self.set_aside_bound = min(self.set_aside_bound, bound)
        penalty = _HOPELESS * self.root_gap
        values = np.where(self.relaxation.mask_of(options), penalty, 0.0)
        self.cuts.append(_Cut(self.root_bound - penalty * (len(options) - 1), values))

    def _solve_master(self) -> tuple[np.ndarray | None, float]:
        """The options whose highest cut is lowest, and a bound on that for any options.

        There is a binary for each option of an item that has several, and one variable for the highest cut.
        That is measured from the root's bound, in units of the gap.
        """
        relaxation, unit = self.relaxation, self.root_gap
        options = np.unique(relaxation.option[self.is_live])
        options = options[np.argsort(relaxation.item[options], kind="stable")]
        items = relaxation.item[options]
        first_of_item = np.flatnonzero(np.diff(items, prepend=-1))
        is_free = np.bincount(items)[items] > 1

        floors, coefficients = [], []
        for constant, values in self.cuts:
            least = np.minimum.reduceat(values[options], first_of_item)
            if np.isfinite(least).all():
                floor = (constant + least.sum() - self.root_bound) / unit
                reduced_costs = (values[options] - least[items])[is_free] / unit
                floors.append(floor)
                coefficients.append(np.minimum(reduced_costs, max(_HOPELESS - floor, 0)))
        if not is_free.any():
            return options, self.root_bound + unit * max(floors, default=0.0)

        count = int(is_free.sum())
        _, free_items = np.unique(items[is_free], return_inverse=True)
        one_each = sparse.csr_matrix(
            (np.ones(count), (free_items, np.arange(count))), (free_items.max() + 1, count + 1)
        )
        above_cuts = np.hstack([-np.array(coefficients), np.ones((len(floors), 1))])
        solution = milp(
            cost=np.append(np.zeros(count), 1.0),
            rows=[Rows(one_each, 1, 1), Rows(above_cuts, np.minimum(floors, _HOPELESS), np.inf)],
            lower=0,
            upper=np.append(np.ones(count), np.inf),
            is_integer=np.append(np.ones(count), 0),
            options=_MASTER_OPTIONS,
        )
        if solution.x is None:
            return None, self.root_bound
        chosen = np.append(options[~is_free], options[is_free][solution.x[:-1] > 0.5])
        return chosen, self.root_bound + unit * solution.mip_dual_bound

    # Spatial branching

    def _split_an_option(self, response: Response) -> bool:
        """Split the option with two candidates that tie at the most different uses. Say if there was one."""
        relaxation, lagrangian = self.relaxation, response.lagrangian
        leaders = relaxation.leaders(lagrangian)
        jumps = response.prices[:, None] * abs(response.uses - response.uses[:, leaders])
        with np.errstate(invalid="ignore"):
            widths = jumps.sum(axis=0) - _TIE_WEIGHT * (lagrangian - lagrangian[leaders])
        widths = np.nan_to_num(widths, nan=-np.inf)
        widest = int(widths.argmax())
        if widths[widest] <= CLOSED * abs(self.upper_bound):
            return False
        limit = int(jumps[:, widest].argmax())
        self._split(relaxation.option[widest], limit, response.uses[limit, [widest, leaders[widest]]].mean())
        return True

    def _split(self, option: int, limit: int, use: float) -> None:
        """Replace an option by one that uses at most so much of a limit, and one that uses at least that."""
        relaxation = self.relaxation
        is_replaced = self.is_live & (relaxation.option == option)
        group, index = next(relaxation.by_group(is_replaced))
        descents, is_anchored = group.descents.take(index), relaxation.is_anchored[group.candidates[index]]
        most_use, least_use = np.array(descents.subproblem.most_use), np.array(descents.subproblem.least_use)
        most_use[limit] = least_use[limit] = use
        for half in (
            descents.with_subproblem(most_use=most_use),
            descents.with_subproblem(least_use=least_use),
        ):
            added = relaxation.add(group, half, options=relaxation.count)
            relaxation.is_anchored[added] = is_anchored

        count = 2 * len(index)
        self.is_live = np.append(self.is_live & ~is_replaced, np.ones(count, dtype=bool))
        self.cuts = [
            _Cut(constant, np.append(values, np.full(count, values[option])))
            for constant, values in self.cuts
        ]


def _most_rounds(items: int) -> int:
    if items <= _SMALL:
        return _ROUNDS_IF_SMALL
    return _ROUNDS_IF_MEDIUM if items <= _MEDIUM else _ROUNDS_IF_LARGE
