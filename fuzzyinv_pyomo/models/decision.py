"""A parameter that is for the solver to choose."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass
from typing import Any

from ..errors import InputError, finite


@dataclass(frozen=True)
class Decision:
    """Stands in the place of any parameter, and makes it a variable.

    The variable is ``m.NAME``, and its value is ``result.decisions[NAME]``.

    Args:
        low: its least value, or None for no bound.
        high: its greatest value, or None for no bound.
        integer: whether it is a whole number.

    Examples:
        >>> def costs(boxes):
        ...     return dict(ordering=90 / boxes, holding=2 * boxes)
        >>> item = fi.Custom(costs, boxes=fi.Decision(1, 20, integer=True))
        >>> fi.solve(fi.build(item)).decisions
        {'boxes': 7}
    """

    low: float | None = 0
    high: float | None = None
    _: KW_ONLY
    integer: bool = False

    def __post_init__(self) -> None:
        for side, endless in (("low", -math.inf), ("high", math.inf)):
            end = getattr(self, side)
            given = end is not None and not (isinstance(end, float) and end == endless)
            object.__setattr__(self, side, finite(f"{side} of a Decision", end) if given else None)
        if not isinstance(self.integer, bool):
            raise InputError(f"integer of a Decision must be true or false, not {self.integer!r}")
        low, high = self.range
        if low > high:
            what = "no whole number" if self.integer else "nothing"
            raise InputError(f"{what} lies from {self.low:g} to {self.high:g}; give a Decision a wider range")

    @property
    def range(self) -> tuple[float, float]:
        """The lowest and the highest value, with infinity for no bound."""
        low, high = -math.inf, math.inf
        if self.low is not None:
            low = float(math.ceil(self.low)) if self.integer else self.low
        if self.high is not None:
            high = float(math.floor(self.high)) if self.integer else self.high
        return low, high


def as_decision(field: str, given: Any) -> Decision | None:
    """A ``Decision`` itself, or one from a file's ``{ decide = [low, high] }``. For all else, None."""
    if isinstance(given, Decision):
        return given
    if given is Decision:
        raise InputError(
            f"{field} is the class Decision; write fi.Decision(), with the brackets", field=field
        )
    if not isinstance(given, dict) or "decide" not in given:
        return None
    ends = given["decide"]
    if set(given) - {"decide", "integer"} or not isinstance(ends, list | tuple) or len(ends) > 2:
        raise InputError(
            f"{field}: write a decision as {{ decide = [low, high] }}, with integer = true for whole "
            f"numbers, not {given}",
            field=field,
        )
    try:
        return Decision(*ends, integer=given.get("integer", False))
    except InputError as error:
        raise InputError(f"{field}: {error}", field=field) from None
