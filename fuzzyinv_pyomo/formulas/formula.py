"""``Formula``: one model's mathematics, for one crisp scenario.

In go the parameters ``v`` and the decisions ``x``. Out come the costs, the quantities and the conditions
under which they have a meaning. Values may be floats, arrays or Pyomo components, unless a method says
otherwise.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import fields
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..inventory.stepping import Ledger
from ..numerics.quadrature import Grid
from ..symbolic.algebra import Num, Scenario, is_numeric
from .names import CASE, FLAW, OBJECTIVE, ORDERS
from .traits import Traits


class Guard(NamedTuple):
    """A condition of the model itself: ``small <= big``, or an equation.

    Attributes:
        note: what to tell the user when it decides the answer.
        implied: whether it holds at every point that ``SearchSpace.locate`` gives.
        constant: whether it reads no decision.
        case: the number of the one case in which it applies.
    """

    small: Num
    big: Num
    note: str | None = None
    equal: bool = False
    implied: bool = False
    constant: bool = False
    case: int | None = None

    def in_case(self, number: int, x: Scenario) -> Guard:
        """As a condition of one case. On arrays, a policy of another case meets it with room to spare."""
        small, big = self.small, self.big
        if is_numeric(small) and is_numeric(big):
            applies = np.round(x[CASE]) == number
            small, big = np.where(applies, small, 1.0), np.where(applies, big, 2.0)
        return self._replace(small=small, big=big, case=number)


def condition_behind(guard_name: str) -> str:
    """A condition has a guard for each corner of its parameters, and those are numbered."""
    return guard_name.rstrip("_0123456789")


class Formula(ABC):
    """Formulas are frozen dataclasses. Items whose formulas are equal share one compiled template."""

    @cached_property
    def traits(self) -> Traits:
        return self._describe()

    @abstractmethod
    def _describe(self) -> Traits: ...

    def __getstate__(self) -> dict[str, Any]:
        """A user's pickle holds the fields alone, and nothing that was cached from them."""
        return {one.name: getattr(self, one.name) for one in fields(self)}  # type: ignore[arg-type]

    # Results

    @abstractmethod
    def outcome(self, v: Scenario, x: Scenario, grid: Grid) -> dict[str, Num]:
        """The parts of the objective, and the quantities."""

    def quantity(self, name: str, v: Scenario, x: Scenario, grid: Grid) -> Num:
        """One quantity alone, for a model that has a quicker way to it than ``outcome``."""
        return self.outcome(v, x, grid).get(name, 0.0)

    def total(self, outcome: Mapping[str, Num]) -> Num:
        """The profit or the cost."""
        names = (*self.traits.parts, FLAW)
        cost = sum(outcome[name] for name in names if name in outcome and name != "revenue")
        return outcome["revenue"] - cost if self.traits.sense == "profit" else cost

    def use_per_unit(self, limit: str, v: Scenario, x: Scenario) -> Num:
        """What one unit takes of the budget or of the storage."""
        name = self.traits.limit_factors.get(limit)
        if name is None:
            return 1.0
        return x[name] if name in x else v.get(name, 0.0)

    def result_name(self, name: str) -> str:
        """A result's name in this formula. Beside fixed lots, a fixed cycle's orders go by the lots' name."""
        return "orders" if name == ORDERS and name not in self.traits.quantities else name

    @abstractmethod
    def derived(self, v: Scenario, x: Scenario) -> dict[str, Num]:
        """``orders`` per unit time, and the papers' symbols that are not variables here."""

    def guards(self, low: Scenario, high: Scenario, x: Scenario, grid: Grid) -> dict[str, Guard]:
        """What keeps the model meaningful in every scenario between ``low`` and ``high``."""
        return {}

    # Extremes over the scenarios

    def known_ends(self, output: str) -> Mapping[str, float]:
        """The parameters in which an output is monotone, each with the end (0 low, 1 high) where it is least.

        These need no search for the extremes.
        """
        if output != OBJECTIVE:
            return self._ends_of_least_stock()
        traits = self.traits
        harmful = (*traits.cost_parameters - {"space"}, *self._other_harmful_parameters())
        end = 1.0 if traits.sense == "profit" else 0.0
        return dict.fromkeys(harmful, end) | dict(traits.two_sided)

    def _other_harmful_parameters(self) -> tuple[str, ...]:
        """Those besides the costs whose rise never helps the objective."""
        return ()

    def _ends_of_least_stock(self) -> Mapping[str, float]:
        """``known_ends`` for the lot and the peak stock."""
        return {}

    # The rest is for arrays only.

    def auxiliaries(self, v: Scenario, x: Scenario, grid: Grid, peak: bool) -> dict[str, Num]:
        """The values of the ``states`` and, if the ``peak`` stock is wanted, of the ``peak_times``."""
        return {}

    def kink_distances(self, v: Scenario, x: Scenario, grid: Grid) -> list[Num]:
        """For each kink, a value whose sign says on which side of it a scenario is."""
        return []

    def left_at_expiry(self, v: Scenario, x: Scenario, grid: Grid) -> Num:
        """The stock that would be left at its shelf life, which is below 0 if it runs out before."""
        raise NotImplementedError

    def rounding(self, v: Scenario, x: Scenario, grid: Grid) -> Num:
        """Roughly the error in the total from differences that cancel, in a function of the user's."""
        return 0.0

    def step(self, v: Scenario, x: Scenario, ledger: Ledger) -> dict[str, Num]:
        """The outcome by stepping the stock equation, which is the check of ``outcome``."""
        raise InputError("this model has no stock equation that the library knows, so none can be drawn")

    def complete(self, v: Scenario, x: dict[str, Num], grid: Grid) -> dict[str, Num]:
        """The policy with its dependent decisions worked out from the others."""
        return x

    def with_obvious_decisions(self, v: Scenario, x: dict[str, Num]) -> dict[str, Num]:
        """A user's policy, with those missing decisions filled in that the data leave no choice in.

        ``x`` also has what the user gave of the ``decisions`` that are no variables, by their names.
        """
        return x

    @abstractmethod
    def decisions(self, v: Scenario, x: Scenario) -> dict[str, Num]:
        """The policy under the names that results use."""

    def unstocked_profit(self, v: Scenario) -> Num | None:
        """The profit of not stocking the item at all, or None where that is no alternative."""
        return None

    def regimes(self, v: Scenario, x: Scenario) -> list[str]:
        """For each item, the papers' case that holds in the scenarios ``v``, which are on the first axis."""
        raise NotImplementedError

    def stock_to_last(self, v: Scenario, x: Scenario, time: Num, grid: Grid) -> Num:
        """For a ``lead_time``: the stock that lasts through the last ``time`` of a cycle."""
        raise NotImplementedError
