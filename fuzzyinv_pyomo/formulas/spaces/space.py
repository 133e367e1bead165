"""``SearchSpace``: a model's decisions in dimensionless coordinates, which is what a search moves in.

Each decision has a *natural size*, an estimate of its optimum from the data alone. A coordinate ``z`` is
mostly the logarithm of a decision over that size. So z = 0 is a fair start, and a step in z means the same
for every item and in any units. All of this works on arrays, with the item as the last axis.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from ...symbolic.algebra import Num, Scenario
from ..formula import Formula
from ..reasons import Reason

FAR = 1e6
"""A decision this many times its natural size, or this many times smaller, has run off."""

REACH = 1e3
"""The library's bounds on a variable lie this factor either side of the current point, and move with it."""

CEILING_MARGIN = 1e-9
"""A ceiling lies this share below the value that it stands for, so that rounding cannot cross that."""

_FEW_ROUNDINGS = 1e-14

OBJECTIVE_SIZE = "size of the objective"
"""Among the natural sizes that are found by trial: that of an objective whose parts may all be 0."""

_FINE_DECADES = (-7, -5, -3.5, -2.5, -2, -1.5, -1, -0.66, -0.33, 0, 0.33, 0.66, 1, 1.5, 2, 2.5, 3, 4, 5, 7)
_COARSE_DECADES = (-7, -1, -0.4, 0, 0.4, 1, 2.5, 7)
"""The grids are densest near the natural size, and reach past ``FAR`` so that they meet runaways."""


def log_axis(fine: bool) -> np.ndarray:
    """Natural logarithms of the multiples of a natural size that a grid search tries."""
    return np.log(10) * np.array(_FINE_DECADES if fine else _COARSE_DECADES)


def just_past(ceiling: Num) -> Num:
    """Past a ceiling, a few roundings short of the value that it stands for."""
    return ceiling * (1 + CEILING_MARGIN - _FEW_ROUNDINGS)


def least_positive(*values: Num) -> Num:
    """The least of the values that are above 0, or infinity."""
    return np.min([np.where(value > 0, value, np.inf) for value in np.broadcast_arrays(*values)], axis=0)


def finite_or(values: Num, otherwise: Num) -> Num:
    return np.where(np.isfinite(values), values, otherwise)


class SearchSpace(ABC):
    """``natural`` is always what ``natural_sizes`` has given."""

    is_sized_by_trial: ClassVar[bool] = False
    """Whether the natural sizes are dear to find. They then include the ``OBJECTIVE_SIZE``."""

    def __init__(self, formula: Formula) -> None:
        self.traits = formula.traits

    @abstractmethod
    def natural_sizes(self, v: Scenario, low: Scenario, high: Scenario) -> dict[str, Num]:
        """The natural size of each decision, and whatever else the other methods need of the data.

        ``low`` and ``high`` also have the range of each declared decision.
        """

    @abstractmethod
    def axes(self, fine: bool) -> list[np.ndarray]:
        """For each coordinate, the values that a grid search tries. Their ends bound every search."""

    @property
    def dimensions(self) -> int:
        return len(self.axes(fine=False))

    @abstractmethod
    def locate(self, z: Sequence[Num], natural: Scenario) -> dict[str, Num]:
        """The decisions at a point. They are smooth in ``z``, so integers are not yet rounded."""

    def known_starts(self, natural: Scenario) -> list[np.ndarray]:
        """Points that are worth a descent though a grid may miss them, each by coordinate and item.

        A coordinate that is NaN stays as it is in the item's best policy so far.
        """
        return []

    @abstractmethod
    def sizes(self, x: Scenario, natural: Scenario) -> dict[str, Num]:
        """Each variable's order of magnitude near ``x``, for scaling and for the length of steps."""

    def ceilings(self, natural: Scenario) -> dict[str, Num]:
        """The decisions that end at a value of their own, such as the price that leaves no demand."""
        return {}

    def sizes_under_ceilings(self, sizes: Scenario, x: Scenario, natural: Scenario) -> dict[str, Num]:
        """``sizes``, but none larger than the distance from ``x`` to its ceiling."""
        limited = dict(sizes)
        for symbol, ceiling in self.ceilings(natural).items():
            distance = abs(just_past(ceiling) - x[symbol]) + _FEW_ROUNDINGS * ceiling
            limited[symbol] = np.minimum(sizes[symbol], distance)
        return limited

    def stretched(self, x: Scenario, factor: Num) -> dict[str, Num]:
        """The policy with the decision that sets the length of its cycle ``factor`` times as large."""
        growing = (self.traits.length, *self.traits.times)
        return {symbol: value * factor if symbol in growing else value for symbol, value in x.items()}

    @abstractmethod
    def runaways(self, x: Scenario, natural: Scenario, far: Num = FAR) -> dict[Reason, Num]:
        """For each way in which a policy can run off, whether ``x`` has. The most specific comes first.

        ``far`` is the multiple of its natural size from which a decision has run off.
        """

    def caveats(self, natural: Scenario, fuzzy: Sequence[str]) -> dict[str, Num]:
        """Notes that go with any optimum, each with whether it applies. ``fuzzy`` are such parameters."""
        return {}
