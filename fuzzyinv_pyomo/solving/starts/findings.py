"""What a search hands to the solver: one list of starting plans, each with its origin."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from enum import Enum
from itertools import chain
from typing import NamedTuple

import numpy as np

from ...formulas.reasons import Reason
from ..task.plan import Plan

logger = logging.getLogger(__name__)


class Origin(Enum):
    """Where a start comes from. Each value says it in words, for the log."""

    # The searches' first choices
    BEST_SELECTION = "the best plan of the search by prices"
    ENUMERATION = "the best choice among the whole numbers"
    UNSETTLED_SELECTION = "a choice of items that no prices made fit"
    OTHER_SELECTION = "a runner-up of the search by prices"
    ITEMS_ALONE = "each item's best policy on its own"
    TABLE = "the best mixture of the table"
    EARLIER_TASK = "the answer to an earlier task"

    # The table's rivals
    ACROSS_A_GAP = "a policy across a gap in the feasible set"
    OTHER_INTEGERS = "a runner-up of the table"
    ROUNDING = "a rounding of the table's relaxed mixture"
    OTHER_SWITCHES = "another setting of the table's switches"

    # Those that come up while solving
    MADE_FEASIBLE = "the first start, made feasible by small steps"
    BETTER_NEIGHBOUR = "a neighbour that beat the last answer"
    BEST_SO_FAR = "the best answer so far, with its integers let go"
    NATURAL_SIZES = "the decisions' natural sizes"
    LEAST_VIOLATION = "the plan that breaks the constraints least"
    GLOBAL_SOLVER = "the global solver's best plan"

    def log(self) -> None:
        logger.info("start: %s", self.value)

    @property
    def is_table_rival(self) -> bool:
        return self in (Origin.ACROSS_A_GAP, Origin.OTHER_INTEGERS, Origin.ROUNDING, Origin.OTHER_SWITCHES)

    @property
    def has_rough_integers(self) -> bool:
        """Whether its integers, other than switches, are only roughly right."""
        return self in (Origin.ROUNDING, Origin.OTHER_SWITCHES)


class Settled(NamedTuple):
    """A plan's merit by the search, and the marginal prices of the limits by name, if it has any."""

    merit: float
    prices: Mapping[str, float]


class Start(NamedTuple):
    """A plan that is made on request. Polishing it is not expected to beat ``merit``.

    If the search has settled it, so that it needs no solver, ``settled`` says at what.
    """

    origin: Origin
    merit: float
    plan: Callable[[], Plan]
    settled: Settled | None = None

    @classmethod
    def of(cls, origin: Origin, plan: Plan, merit: float = -np.inf) -> Start:
        return cls(origin, merit, lambda: plan)


class StartList:
    """The starts in the order in which they are tried. It can be gone through once.

    It is lazy, since a start may take an integer program to find. The first choices come first. Rivals follow
    in rankings, each in order of merit, so that a ranking can be dropped as soon as one of it cannot win.
    """

    def __init__(self, first_choices: Iterable[Start] = ()) -> None:
        self._first_choices = first_choices
        self._rankings: list[Iterable[Start]] = []
        self._drops_ranking = False

    def add(self, first_choices: Iterable[Start]) -> None:
        self._first_choices = chain(self._first_choices, first_choices)

    def add_ranking(self, rivals: Iterable[Start]) -> None:
        self._rankings.append(rivals)

    def drop_rest_of_ranking(self) -> None:
        """That of the start which was given last."""
        self._drops_ranking = True

    def sort_first_choices(self) -> list[Start]:
        self._first_choices = sorted(self._first_choices, key=lambda start: start.merit)
        return self._first_choices

    def __iter__(self) -> Iterator[Start]:
        yield from self._first_choices
        for ranking in self._rankings:
            self._drops_ranking = False
            for start in ranking:
                yield start
                if self._drops_ranking:
                    break


@dataclass(frozen=True)
class Findings:
    """What a search has found.

    Attributes:
        gap: no plan beats the first start by more than this, if that is known.
        ending: why there is nothing to polish, if so.
        is_reliable: whether the first start is a table's that is as good as feasible.
        priced_plan: gives the first plan of the search by prices, if that has one.
        prices: of the limits, by name.
        runaways: the items that run off, and are left out whatever else holds.
        shadow_prices: by name, if every decision is a whole number, so that a solver has none to give.
        needs_the_general_route: whether a knapsack has shown neither a plan nor that there is none.
    """

    starts: StartList = field(default_factory=StartList)
    gap: float | None = None
    ending: Reason | None = None
    notes: tuple[str, ...] = ()
    is_reliable: bool = False
    priced_plan: Callable[[], Plan] | None = None
    prices: Mapping[str, float] | None = None
    runaways: Mapping[int, Reason] = field(default_factory=dict)
    shadow_prices: Mapping[str, float] = field(default_factory=dict)
    needs_the_general_route: bool = False
