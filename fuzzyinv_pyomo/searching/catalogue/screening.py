"""Which candidates of a relaxation cannot be part of a plan: those that run off, and those that lose money.

In go the candidates and how each runs off. They are closed in the relaxation, and out comes a ``Reason`` for
each item that is left with no policy.
"""

from __future__ import annotations

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from ...formulas.reasons import Cause, Reason, has_reason
from .relaxation import Relaxation

NO_ROOM = Reason(Cause.NO_ROOM, "it is not stocked, since no policy for it meets the limits and bounds")

_TIE = 1e-9
"""Merits within this share of each other are equal."""

_FADING_MARGIN = 1e-6
"""Leaving an item out wins by this share over a policy that has all but faded into that."""


def loses_money(profit: float, unstocked_profit: float) -> Reason:
    text = f"the best policy found earns {profit:.6g}, and not stocking it {unstocked_profit:.6g}"
    return Reason(Cause.LOSES_MONEY, f"it is better not stocked: {text}")


class StockingRules(NamedTuple):
    """What the search may do with each item.

    Attributes:
        unstocked_merits: of leaving it out, or infinity if that is not for the search to choose.
        is_required: whether it stays even if it runs off.
        has_unseen_constraints: whether the user has constraints on it that the search does not see.
    """

    unstocked_merits: np.ndarray
    is_required: np.ndarray
    has_unseen_constraints: np.ndarray


class Screen:
    """Closes candidates of a relaxation, and keeps the reasons by item.

    Attributes:
        left_out: why it is left out whatever the prices.
        fading: how it comes as near as it likes to not being stocked, although that is not an option.
        runs_off: how its best policy runs off, although it has to be stocked.
        is_stranded: whether it has to be stocked, and yet the search has no policy for it.
    """

    def __init__(self, relaxation: Relaxation, rules: StockingRules) -> None:
        self.relaxation, self.rules = relaxation, rules
        self.left_out: dict[int, Reason] = {}
        self.fading: dict[int, Reason] = {}
        self.runs_off: dict[int, Reason] = {}
        self.is_stranded = np.zeros(relaxation.size, dtype=bool)
        self.keeps_the_bound = True
        """Whether the candidates that are left still bound every plan."""

    def close_runaways(self, prices: np.ndarray, runaway: np.ndarray) -> bool:
        """Close the candidates that have a ``runaway`` reason, and say if that may change the best prices."""
        relaxation = self.relaxation
        is_closing = relaxation.is_open & has_reason(runaway)
        if not is_closing.any():
            return False
        self._take_to_the_limit(np.flatnonzero(is_closing), runaway)
        lagrangian = np.where(relaxation.is_open, relaxation.lagrangians(prices), np.inf)
        lagrangian[: relaxation.size] = np.inf
        of_optima = np.where(is_closing, np.inf, lagrangian)
        best_optimum = of_optima[relaxation.best_candidates(of_optima)]

        matters = False
        for candidate in np.flatnonzero(is_closing)[
            np.argsort(lagrangian[is_closing], kind="stable")
        ].tolist():
            value, item = lagrangian[candidate], relaxation.item[candidate]
            is_best = value + _TIE * abs(value) < best_optimum[item]
            matters |= self._note_runaway(candidate, runaway[candidate], value, is_best, bool(prices.any()))
        if prices.any():
            # At lower prices, such a candidate may come back from fading.
            is_closing &= ~np.isin(relaxation.item, list(self.fading))
        relaxation.is_open &= ~is_closing
        self._leave_out(self.left_out)
        return matters

    def _take_to_the_limit(self, candidates: np.ndarray, runaway: np.ndarray) -> None:
        """A policy that prices demand away ends up costing and using nothing. Descents stop short of it."""
        relaxation = self.relaxation
        if relaxation.subproblem.seeks_index:
            return
        is_priced_away = np.array([reason.cause is Cause.PRICED_AWAY for reason in runaway[candidates]])
        candidates = candidates[is_priced_away & ~self.rules.is_required[relaxation.item[candidates]]]
        relaxation.merit[candidates] = np.minimum(relaxation.merit[candidates], 0.0)
        relaxation.uses[:, candidates] = 0.0
        relaxation.last_prices[:, candidates] = np.nan

    def _note_runaway(
        self, candidate: int, reason: Reason, value: float, is_best: bool, is_priced: bool
    ) -> bool:
        """``is_best`` says that its Lagrangian ``value`` beats all its item's true optima."""
        relaxation, item = self.relaxation, int(self.relaxation.item[candidate])
        is_required, fades = self.rules.is_required[item], reason.is_not_stocked
        unstocked_merit = relaxation.unstocked_merits[item]
        matters = bool(is_best and item not in self.fading and value < unstocked_merit)
        is_down_to_the_prices = is_priced and (fades or value >= unstocked_merit)

        if self.rules.has_unseen_constraints[item] and (is_required or not fades):
            # The user's constraints may hold it somewhere on its way, with a better merit than any here.
            if is_best:
                self.keeps_the_bound = False
        elif is_best and is_required:
            self.runs_off.setdefault(item, reason)
        elif is_best and not is_down_to_the_prices:
            self.left_out.setdefault(item, reason)
        elif fades and not is_required and not relaxation.is_open[item]:
            self.fading[item] = reason
            policy_merits = relaxation.merit[relaxation.item == item][1:]
            relaxation.merit[item] = relaxation.merit[candidate] - _FADING_MARGIN * abs(policy_merits).min()
            relaxation.is_open[item] = True
            return True
        return matters

    def best_merits(self) -> np.ndarray:
        """Each item's, when it is stocked."""
        relaxation = self.relaxation
        merits = np.where(relaxation.is_open, relaxation.merit, np.inf)
        merits[: relaxation.size] = np.inf
        return merits[relaxation.best_candidates(merits)]

    def pays(self) -> np.ndarray:
        """For each item, whether it has a policy that is no worse than leaving it out."""
        unstocked, best = self.rules.unstocked_merits, self.best_merits()
        return np.isfinite(best) & (best <= unstocked + _TIE * abs(unstocked))

    def note_losers(self, without_a_policy: Reason = NO_ROOM) -> np.ndarray:
        """Note which items are better left out. Gives each item's best merit when it is stocked."""
        unstocked, best, pays = self.rules.unstocked_merits, self.best_merits(), self.pays()
        for item in np.flatnonzero(~pays & (unstocked < np.inf)).tolist():
            reason = (
                loses_money(-best[item], 0.0 - unstocked[item]) if best[item] < np.inf else without_a_policy
            )
            self.left_out.setdefault(item, reason)
        return best

    def close_losers(self) -> None:
        relaxation, unstocked = self.relaxation, self.rules.unstocked_merits
        has_no_policy = self.note_losers() == np.inf
        self.is_stranded = has_no_policy & ~np.isin(np.arange(relaxation.size), list(self.left_out))
        policies = slice(relaxation.size, None)
        worst_merits = (unstocked + _TIE * abs(unstocked))[relaxation.item[policies]]
        relaxation.is_open[policies] &= relaxation.merit[policies] <= worst_merits
        relaxation.is_open &= np.isfinite(relaxation.merit)
        self._leave_out([*self.left_out, *np.flatnonzero(self.is_stranded).tolist()])
        self.forbid_losses()

    def forbid_losses(self) -> None:
        """A plan in which an item earns less than it would if left out is not the best, at any prices."""
        if len(self.relaxation.levels) == 0:
            return
        for group in self.relaxation.groups:
            worst_merit = self.relaxation.unstocked_merits[group.descents.batch.rows]
            group.descents = group.descents.with_subproblem(worst_merit=worst_merit)

    def _leave_out(self, items: Collection[int]) -> None:
        """Leave these items no candidate but not being stocked."""
        if not items:
            return
        relaxation, rows = self.relaxation, list(items)
        relaxation.is_open &= ~np.isin(relaxation.item, rows)
        relaxation.is_open[rows] = relaxation.is_barred[rows] = True
        relaxation.merit[rows] = np.nan_to_num(self.rules.unstocked_merits[rows], posinf=0.0)
