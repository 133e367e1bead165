"""What the rest of the library needs to know about one model, for one crisp scenario."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import ClassVar, NamedTuple

import numpy as np

from ..errors import InputError
from ..inventory.stepping import Ledger
from ..models.parameters import COSTS
from ..numerics.quadrature import Grid
from ..symbolic.algebra import Num, Scenario, is_numeric

COST_PARTS = ("ordering", "purchasing", "holding", "decay", "shortage", "lost_sales")
PARTS = ("revenue", *COST_PARTS)
QUANTITIES = ("order_quantity", "peak_stock")

OWN_COST, OWN_QUANTITY = "cost:", "quantity:"
"""These go before the names that users give, which could otherwise be any of the library's own."""

ORDERS = OWN_QUANTITY + "orders"
"""Orders per unit time, in a formula in which they do not follow from the decisions alone."""

OBJECTIVE = "objective"

FLAW = "flaw"
"""In an outcome on arrays: infinity where it has no value that can be trusted, and else 0."""

STAKE = "the stake"
"""Among the natural sizes: that of an objective whose parts may all be 0 at its optimum."""

CASE = "case"
"""The variable that holds the number of a model's case, from 1."""

FAR = 1e6
"""A decision this many times its natural size, or this many times smaller, has run off."""

REACH = 1e3
"""The library's own bounds lie this factor either side of the current point, and move with it."""

MARGIN = 1e-9
"""A ceiling lies this share below the value that it stands for, so that rounding cannot cross that."""

_HAIR = 1e-14
_TIME = re.compile(r"[Tt](\d*|_\w+)|cycle_length")

PRICED_AWAY = "it is better not stocked: the best policy prices demand away and never orders"

_DECADES = (-7, -5, -3.5, -2.5, -2, -1.5, -1, -0.66, -0.33, 0, 0.33, 0.66, 1, 1.5, 2, 2.5, 3, 4, 5, 7)


def is_part(name: str) -> bool:
    return name in PARTS or name.startswith(OWN_COST)


def is_quantity(name: str) -> bool:
    return name in QUANTITIES or name.startswith(OWN_QUANTITY)


def as_given(name: str) -> str:
    """The name of a part or a quantity, as its user knows it."""
    return name.removeprefix(OWN_COST if is_part(name) else OWN_QUANTITY)


def brink(ceiling: Num) -> Num:
    """Past a ceiling, a few roundings short of the value that it stands for."""
    return ceiling * (1 + MARGIN - _HAIR)


def shortest(*times: Num) -> Num:
    """The least of the times that are above 0, or infinity."""
    return np.min([np.where(t > 0, t, np.inf) for t in np.broadcast_arrays(*times)], axis=0)


def log_axis(thorough: bool) -> np.ndarray:
    """Natural logarithms of the multiples of a natural size that a search tries."""
    return np.log(10) * np.array(_DECADES if thorough else (-7, -1, -0.4, 0, 0.4, 1, 2.5, 7))


class Guard(NamedTuple):
    """``small <= big``, or an equation. ``note`` is what to tell the user when it decides the answer.

    An ``implied`` guard holds at every point that ``Formula.locate`` gives. One that reads no decision is
    ``constant``. One with a ``case`` is void in the others.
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


class Formula(ABC):
    """One model's mathematics. ``v`` is a scenario of the parameters and ``x`` holds the decisions.

    Formulas are frozen dataclasses, and items whose formulas are equal share one compiled template.
    The methods above ``natural_sizes`` take arrays or Pyomo components; the rest take arrays only.
    """

    ranges: ClassVar[Mapping[str, tuple[float, float]]] = {}
    """Of the variables that are not simply 0 or more, unless a ``Decision`` of the item gives one."""

    sense: str

    @property
    @abstractmethod
    def variables(self) -> tuple[str, ...]:
        """The papers' symbols, and the names of the user's decisions."""

    @property
    @abstractmethod
    def names(self) -> tuple[str, ...]:
        """The parameters that the formula reads."""

    @property
    def integers(self) -> tuple[str, ...]:
        return ()

    @property
    def dependents(self) -> tuple[str, ...]:
        """Variables that ``complete`` works out from the others."""
        return ()

    @property
    def length(self) -> str | None:
        """The variable that sets the length of the cycle."""
        return self.variables[0]

    @property
    def lot(self) -> str | None:
        """The variable that sets the lot, if the lot is what is decided."""
        return None

    @property
    def times(self) -> tuple[str, ...]:
        """Variables that grow together when the cycle does."""
        return tuple(symbol for symbol in self.variables if _TIME.fullmatch(symbol))

    @property
    def price(self) -> str | None:
        """The variable by which a cycle can price its demand away."""
        return None

    @property
    def cases(self) -> tuple[str, ...]:
        return ()

    @property
    def has_regimes(self) -> bool:
        """Whether the one formula covers what papers treat as several cases, which ``regimes`` names."""
        return False

    @property
    def parts(self) -> tuple[str, ...]:
        """What the objective adds up: any revenue, and the costs."""
        return PARTS if self.sense == "profit" else COST_PARTS

    @property
    def quantities(self) -> tuple[str, ...]:
        return QUANTITIES

    @property
    def certain(self) -> tuple[str, ...]:
        """The quantities that are the same in every scenario."""
        return ()

    @property
    def factors(self) -> Mapping[str, str | None]:
        """For the budget and the storage, as far as the model has them: the parameter in each."""
        return {"budget": "unit_cost", "storage": "space"}

    @property
    def amount(self) -> str:
        """What the objective is, as a figure says it."""
        return f"{self.sense} per unit time"

    @property
    def steps(self) -> bool:
        """Whether ``step`` gives this formula's own numbers. A printed approximation says no."""
        return True

    @property
    def corners(self) -> bool:
        """Whether a fuzzy result is the trapezoid through the results at the corners, as in some papers."""
        return False

    @property
    def two_sided(self) -> Mapping[str, float]:
        """See ``Printed``."""
        return {}

    @property
    def depth(self) -> int:
        """How deeply its integrals are nested."""
        return 2 if self.states else 1

    @property
    def by_trial(self) -> bool:
        """Whether its natural sizes are found by trial, and so are dear, and include a ``STAKE``."""
        return False

    @property
    def kinked(self) -> bool:
        """Whether it has a kink that no integral smooths out: a seam, or one in a function of the user's."""
        return False

    @property
    def slides(self) -> bool:
        """Whether a continuous decision can move the scenarios across a kink."""
        return self.kinked and len(self.integers) < len(self.variables)

    @property
    def has_seam(self) -> bool:
        """Whether it has a kink of its own, which lies where ``seam`` is 0."""
        return False

    @property
    def seam_names(self) -> frozenset[str]:
        """The parameters that move the seam."""
        return frozenset()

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
    def costs(self) -> frozenset[str]:
        """Parameters that change no quantity, and whose rise never helps the objective."""
        return COSTS | {"space"}

    @property
    def harmful(self) -> tuple[str, ...]:
        """Parameters besides the costs whose rise never helps the objective."""
        return ()

    @property
    def least_stock(self) -> Mapping[str, float]:
        """Parameters that move the lot and the peak one way only, with the end (0 low, 1 high) at which
        both are least."""
        return {}

    def known_ends(self, output: str) -> Mapping[str, float]:
        """The parameters that need no search, each with its end (0 low, 1 high) where an output is least."""
        if output != OBJECTIVE:
            return self.least_stock
        harm = 1.0 if self.sense == "profit" else 0.0
        return dict.fromkeys((*self.costs - {"space"}, *self.harmful), harm) | dict(self.two_sided)

    @abstractmethod
    def outcome(self, v: Scenario, x: Scenario, grid: Grid) -> dict[str, Num]:
        """The ``parts`` and the ``quantities``."""

    def quantity(self, name: str, v: Scenario, x: Scenario, grid: Grid) -> Num:
        """One quantity alone, for a model that has a quicker way to it than ``outcome``."""
        return self.outcome(v, x, grid).get(name, 0.0)

    def factor(self, limit: str, v: Scenario, x: Scenario) -> Num:
        """What one unit takes of the budget or of the storage."""
        name = self.factors.get(limit)
        return 1.0 if name is None else x[name] if name in x else v.get(name, 0.0)

    def own_name(self, name: str) -> str:
        """A result's name in this formula. Beside fixed lots, a fixed cycle's orders go by the lots' name."""
        return "orders" if name == ORDERS and name not in self.quantities else name

    def total(self, outcome: Mapping[str, Num]) -> Num:
        """The profit or the cost."""
        cost = sum(outcome[part] for part in (*self.parts, FLAW) if part in outcome and part != "revenue")
        return outcome["revenue"] - cost if self.sense == "profit" else cost

    def rounding(self, v: Scenario, x: Scenario, grid: Grid) -> Num:
        """Roughly the error in the total from differences that cancel, in a function of the user's."""
        return 0.0

    def seam(self, v: Scenario, x: Scenario, grid: Grid) -> Num:
        """If it ``has_seam``: a smooth value whose sign says on which side of that a scenario is."""
        raise NotImplementedError

    def sides(self, v: Scenario, x: Scenario, grid: Grid) -> list[Num]:
        """If it is ``kinked``: for each kink, a value whose sign says on which side of it a scenario is."""
        return []

    @abstractmethod
    def derived(self, v: Scenario, x: Scenario) -> dict[str, Num]:
        """``orders`` per unit time, and the papers' symbols that are not variables here."""

    def guards(self, low: Scenario, high: Scenario, x: Scenario, grid: Grid) -> dict[str, Guard]:
        """What keeps the model meaningful in every scenario between ``low`` and ``high``."""
        return {}

    @abstractmethod
    def natural_sizes(self, v: Scenario, low: Scenario, high: Scenario) -> dict[str, Num]:
        """The natural size of each decision, from the data. ``low`` and ``high`` have its range too."""

    @abstractmethod
    def axes(self, thorough: bool) -> list[np.ndarray]:
        """The values that a search tries for each coordinate of ``locate``."""

    @abstractmethod
    def locate(self, z: Sequence[Num], natural: Scenario) -> dict[str, Num]:
        """The decisions at a point of the search: smooth within ``axes``, with integers not yet rounded."""

    def starts(self, natural: Scenario) -> list[np.ndarray]:
        """Points of the search that are known to be worth a descent, each by coordinate and item.

        A coordinate that is NaN stays as it is in the item's best policy so far.
        """
        return []

    def complete(self, v: Scenario, x: dict[str, Num], grid: Grid) -> dict[str, Num]:
        return x

    def stretched(self, x: Scenario, factor: Num) -> dict[str, Num]:
        """The policy with the decision that sets the length of its cycle ``factor`` times as large."""
        return {
            symbol: value * factor if symbol in (self.length, *self.times) else value
            for symbol, value in x.items()
        }

    def suggest(self, v: Scenario, x: dict[str, Num]) -> dict[str, Num]:
        """A user's policy, with those missing decisions filled in that the data leave no choice in.

        ``x`` also has what the user gave of the ``decisions`` that are no variables, by their names.
        """
        return x

    def auxiliaries(self, v: Scenario, x: Scenario, grid: Grid, peak: bool) -> dict[str, Num]:
        """The values of ``states`` and, if the peak stock is wanted, of ``hints``."""
        return {}

    @abstractmethod
    def sizes(self, x: Scenario, natural: Scenario) -> dict[str, Num]:
        """Each variable's order of magnitude near ``x``."""

    def ceilings(self, natural: Scenario) -> dict[str, Num]:
        """The decisions that end at a value of their own, near which it is the distance to it that counts."""
        return {}

    def under_ceilings(self, sizes: Scenario, x: Scenario, natural: Scenario) -> dict[str, Num]:
        """``sizes``, but none larger than the distance from ``x`` to its ceiling."""
        return dict(sizes) | {
            symbol: np.minimum(sizes[symbol], abs(brink(top) - x[symbol]) + _HAIR * top)
            for symbol, top in self.ceilings(natural).items()
        }

    @property
    def open_below(self) -> tuple[str, ...]:
        """Variables that must stay above 0, and so get a lower bound of the library's own."""
        return ()

    @abstractmethod
    def runaways(self, x: Scenario, natural: Scenario, far: float = FAR) -> dict[str, Num]:
        """For each way in which a policy can run off, whether ``x`` has."""

    def caveats(self, natural: Scenario, fuzzy: Sequence[str]) -> dict[str, Num]:
        """Notes that go with any optimum, each with whether it applies."""
        return {}

    def unstocked(self, v: Scenario) -> Num | None:
        """The profit of not stocking the item at all, where that is an alternative."""
        return None

    def regimes(self, v: Scenario, x: Scenario) -> list[str]:
        """For each item, the case that holds in the scenarios ``v``, which are along the first axis."""
        raise NotImplementedError

    def need(self, v: Scenario, x: Scenario, time: Num, grid: Grid) -> Num:
        """If it takes a ``lead_time``: the stock that lasts through the last ``time`` of a cycle."""
        raise NotImplementedError

    @abstractmethod
    def decisions(self, v: Scenario, x: Scenario) -> dict[str, Num]:
        """The policy under the names that results use."""

    @property
    @abstractmethod
    def labels(self) -> dict[str, str]:
        """The variable behind each name in ``decisions`` that has one."""

    def step(self, v: Scenario, x: Scenario, ledger: Ledger) -> dict[str, Num]:
        """The outcome by stepping the stock equation."""
        raise InputError("this model has no stock equation that the library knows, so none can be drawn")
