"""The facts about a formula that the rest of the library asks for, as one frozen record."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from .names import COSTS, QUANTITIES

_TIME_SYMBOL = re.compile(r"[Tt](\d*|_\w+)|cycle_length")
"""By the papers' convention, T, t1 and t_d are times."""


def times_among(variables: Sequence[str]) -> tuple[str, ...]:
    return tuple(symbol for symbol in variables if _TIME_SYMBOL.fullmatch(symbol))


@dataclass(frozen=True, eq=False, kw_only=True)
class Traits:
    # The decisions

    variables: tuple[str, ...]
    """The papers' symbols, and the names of the user's decisions."""

    labels: Mapping[str, str]
    """The variable behind each name by which results show a decision."""

    integers: tuple[str, ...] = ()

    dependents: tuple[str, ...] = ()
    """The variables that ``Formula.complete`` works out from the others."""

    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """Of the variables that are not simply 0 or more, unless a ``Decision`` of the item gives one."""

    strictly_positive: tuple[str, ...] = ()
    """The variables at whose value 0 the formula is undefined. They get a lower bound of the library's."""

    length: str | None = None
    """The variable that sets the length of the cycle."""

    lot: str | None = None
    """The variable that sets the lot, if the lot is what is decided."""

    times: tuple[str, ...] = ()
    """The variables that grow together when the cycle does."""

    can_price_demand_away: bool = False
    """Whether a high enough price makes the costs vanish along with the demand."""

    cases: tuple[str, ...] = ()
    """The names of the cases, one of which is chosen along with the policy."""

    # The results

    sense: str
    """"profit" or "cost"."""

    objective_label: str
    """What the objective is, as a figure says it."""

    parts: tuple[str, ...]
    """What the objective adds up: any revenue, and the costs."""

    quantities: tuple[str, ...] = QUANTITIES

    crisp_quantities: tuple[str, ...] = ()
    """The quantities that are the same in every scenario."""

    limit_factors: Mapping[str, str | None] = field(
        default_factory=lambda: {"budget": "unit_cost", "storage": "space"}
    )
    """For the budget and the storage, as far as the model has them: the parameter that is a unit's use."""

    has_regimes: bool = False
    """Whether the one formula covers what papers treat as several cases, which ``Formula.regimes`` names."""

    # The parameters

    parameters: tuple[str, ...]
    """Those that the formula reads."""

    cost_parameters: frozenset[str] = COSTS | {"space"}
    """Those that change no quantity, and whose rise never helps the objective."""

    linear_parameters: frozenset[str] = frozenset()
    """Those in which every result is linear, so that its extremes lie at their ends."""

    periodic_parameters: frozenset[str] = frozenset()
    """Those that a function of the user's has under a sine or the like."""

    two_sided: Mapping[str, float] = field(default_factory=dict)
    """Those that a printed formula puts at both ends of a cut at once. See ``Printed``."""

    uses_corners: bool = False
    """Whether a fuzzy result is the trapezoid through the results at the corners, as in some papers."""

    # The arithmetic

    has_stock_equation: bool = True
    """Whether stepping the stock equation gives this formula's numbers. A printed series says no."""

    integral_depth: int = 1
    """How deeply its integrals are nested."""

    states: tuple[str, ...] = ()
    """Shares in [0, 1] that each scenario fixes, by making the ``gap`` of its outcome zero."""

    peak_times: tuple[str, ...] = ()
    """Shares of a phase at which the stock peaks. It is stationary there, so a model may hold them fixed."""

    has_users_function: bool = False
    """Whether a user wrote some of it, so that a result may have any number of extremes within a cut."""

    has_kink: bool = False
    """Whether it has a kink that no integral smooths out: at expiry, or in a function of the user's."""

    has_expiry_kink: bool = False
    """Whether a fixed lot may run out in some scenarios, and reach its shelf life in others."""

    expiry_parameters: frozenset[str] = frozenset()
    """The parameters that decide which of those two happens."""

    @cached_property
    def continuous(self) -> tuple[str, ...]:
        return tuple(symbol for symbol in self.variables if symbol not in self.integers)

    @property
    def has_moving_kink(self) -> bool:
        """Whether a continuous decision can move the scenarios across a kink."""
        return self.has_kink and bool(self.continuous)

    # Three symbols have their usual meaning in any model that decides them, a user's included.

    @property
    def cycle_time(self) -> str | None:
        return "T" if "T" in self.variables else None

    @property
    def stock_time(self) -> str | None:
        return "t1" if "t1" in self.variables else None

    @property
    def price(self) -> str | None:
        return "p" if "p" in self.variables else None
