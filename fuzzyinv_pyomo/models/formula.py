"""What the rest of the library needs to know about one model, for one crisp scenario."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import ClassVar, NamedTuple

import numpy as np

from ..algebra import Num
from ..inventory.laws import Scenario
from ..inventory.quadrature import Grid
from ..inventory.stepping import Ledger

COST_PARTS = ("ordering", "purchasing", "holding", "decay", "shortage", "lost_sales")
PARTS = ("revenue", *COST_PARTS)
QUANTITIES = ("order_quantity", "peak_stock")

FAR = 1e6
"""A decision this many times its natural size, or this many times smaller, has run off."""

REACH = 1e3
"""The library's own bounds lie this factor either side of the current point, and move with it."""

MARGIN = 1e-9
"""A ceiling lies this share below the value that it stands for, so that rounding cannot cross that."""

_HAIR = 1e-14

PRICED_AWAY = "it is better not stocked: the best policy prices demand away and never orders"

_DECADES = (-7, -5, -3.5, -2.5, -2, -1.5, -1, -0.66, -0.33, 0, 0.33, 0.66, 1, 1.5, 2, 2.5, 3, 4, 5, 7)


def brink(ceiling: Num) -> Num:
    """Past a ceiling, a few roundings short of the value that it stands for."""
    return ceiling * (1 + MARGIN - _HAIR)


def log_axis(thorough: bool) -> np.ndarray:
    """Natural logarithms of the multiples of a natural size that a search tries."""
    return np.log(10) * np.array(_DECADES if thorough else (-7, -1, -0.4, 0, 0.4, 1, 2.5, 7))


class Guard(NamedTuple):
    """``small <= big``, or an equation. ``note`` is what to tell the user when it decides the answer.

    An ``implied`` guard holds at every point that ``Formula.locate`` gives.
    """

    small: Num
    big: Num
    note: str | None = None
    equal: bool = False
    implied: bool = False


class Formula(ABC):
    """One model's mathematics. ``v`` is a scenario of the parameters and ``x`` holds the decisions.

    Formulas are frozen dataclasses, and items whose formulas are equal share one compiled template.
    The methods above ``anchors`` take arrays or Pyomo components; the rest take arrays only.
    """

    integers: ClassVar[tuple[str, ...]] = ()
    shares: ClassVar[tuple[str, ...]] = ()
    """Variables that lie in [0, 1]. The others are 0 or more."""
    dependents: ClassVar[tuple[str, ...]] = ()
    """Variables that ``complete`` works out from the others."""
    steps: ClassVar[bool] = True
    """Whether ``step`` gives this formula's own numbers. A printed approximation says no."""
    corners: ClassVar[bool] = False
    """Whether a fuzzy result is the trapezoid through the results at the corners, as some papers take it."""
    two_sided: ClassVar[Mapping[str, float]] = {}
    """Parameters that a paper puts at both ends of a cut at once, with the end (0 low, 1 high) that
    ``v[name]`` takes in the objective's low corner. ``v[name + "_far"]`` is the other end."""

    sense: str

    @property
    @abstractmethod
    def variables(self) -> tuple[str, ...]:
        """The papers' symbols. The first is the one that sets the length of the cycle."""

    @property
    @abstractmethod
    def names(self) -> tuple[str, ...]:
        """The parameters that the formula reads."""

    @property
    def states(self) -> tuple[str, ...]:
        """Shares in [0, 1] that each scenario fixes by making ``outcome``'s ``gap`` zero."""
        return ()

    @property
    def hints(self) -> tuple[str, ...]:
        """Numbers in which the outcome is stationary, so that the model may hold them as parameters."""
        return ()

    @property
    def straight(self) -> frozenset[str]:
        """Parameters in which every result is linear, so that its extremes lie at their ends."""
        return frozenset({"price"})

    @property
    def harmful(self) -> tuple[str, ...]:
        """Parameters besides the costs whose rise never helps the objective."""
        return ()

    @property
    def least_stock(self) -> Mapping[str, float]:
        """Parameters that move the lot and the peak one way only, with the end (0 low, 1 high) at which
        both are least."""
        return {}

    @abstractmethod
    def outcome(self, v: Scenario, x: Scenario, grid: Grid) -> dict[str, Num]:
        """Those of ``PARTS`` that the model has, and the ``QUANTITIES``."""

    def quantity(self, name: str, v: Scenario, x: Scenario, grid: Grid) -> Num:
        """One of the ``QUANTITIES`` alone, for a model that has a quicker way to it than ``outcome``."""
        return self.outcome(v, x, grid)[name]

    def total(self, outcome: Mapping[str, Num]) -> Num:
        """The profit or the cost."""
        cost = sum(outcome[part] for part in COST_PARTS if part in outcome)
        return outcome["revenue"] - cost if self.sense == "profit" else cost

    @abstractmethod
    def derived(self, v: Scenario, x: Scenario) -> dict[str, Num]:
        """``orders`` per unit time, and the papers' symbols that are not variables here."""

    def guards(self, low: Scenario, high: Scenario, x: Scenario, grid: Grid) -> dict[str, Guard]:
        """What keeps the model meaningful in every scenario between ``low`` and ``high``."""
        return {}

    @abstractmethod
    def anchors(self, v: Scenario, low: Scenario, high: Scenario) -> dict[str, Num]:
        """The natural size of each decision, from the data."""

    @abstractmethod
    def axes(self, thorough: bool) -> list[np.ndarray]:
        """The values that a search tries for each coordinate of ``locate``."""

    @abstractmethod
    def locate(self, z: Sequence[Num], anchors: Scenario) -> dict[str, Num]:
        """The decisions at a point of the search: smooth within ``axes``, with integers not yet rounded."""

    def complete(self, v: Scenario, x: dict[str, Num], grid: Grid) -> dict[str, Num]:
        return x

    def stretched(self, x: Scenario, factor: Num) -> dict[str, Num]:
        """The policy with the decision that sets the length of its cycle ``factor`` times as large."""
        return {
            symbol: value * factor if symbol in ("T", "t1", "n") else value for symbol, value in x.items()
        }

    def suggest(self, v: Scenario, x: dict[str, Num]) -> dict[str, Num]:
        """A user's policy, with those missing decisions filled in that the data leave no choice in."""
        return x

    def auxiliaries(self, v: Scenario, x: Scenario, grid: Grid, peak: bool) -> dict[str, Num]:
        """The values of ``states`` and, if the peak stock is wanted, of ``hints``."""
        return {}

    @abstractmethod
    def sizes(self, x: Scenario) -> dict[str, Num]:
        """Each variable's order of magnitude near ``x``."""

    def ceilings(self, anchors: Scenario) -> dict[str, Num]:
        """The decisions that end at a value of their own, near which it is the distance to it that counts."""
        return {}

    def under_ceilings(self, sizes: Scenario, x: Scenario, anchors: Scenario) -> dict[str, Num]:
        """``sizes``, but none larger than the distance from ``x`` to its ceiling."""
        return dict(sizes) | {
            symbol: np.minimum(sizes[symbol], abs(brink(top) - x[symbol]) + _HAIR * top)
            for symbol, top in self.ceilings(anchors).items()
        }

    @property
    def open_below(self) -> tuple[str, ...]:
        """Variables that must stay above 0, and so get a lower bound of the library's own."""
        return ()

    @abstractmethod
    def runaways(self, x: Scenario, anchors: Scenario, far: float = FAR) -> dict[str, Num]:
        """For each way in which a policy can run off, whether ``x`` has."""

    def caveats(self, anchors: Scenario) -> dict[str, Num]:
        """Notes that go with any optimum, each with whether it applies."""
        return {}

    def unstocked(self, v: Scenario) -> Num | None:
        """The profit of not stocking the item at all, where that is an alternative."""
        return None

    @abstractmethod
    def decisions(self, v: Scenario, x: Scenario) -> dict[str, Num]:
        """The policy under the names that results use."""

    @property
    @abstractmethod
    def labels(self) -> dict[str, str]:
        """The variable behind each name in ``decisions`` that has one."""

    @abstractmethod
    def step(self, v: Scenario, x: Scenario, ledger: Ledger) -> dict[str, Num]:
        """The outcome by stepping the stock equation."""
