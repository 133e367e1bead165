"""Why an item has no policy in a plan, or a model no optimum.

Code branches on a reason's ``cause``. Its ``text`` is only ever shown, and may be reworded freely.
"""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np


class Cause(Enum):
    RUNS_OFF = auto()
    """The objective improves without end as a decision goes to infinity or to zero."""

    DECAYS_UNSOLD = auto()
    """The policy runs off by letting a lot decay, at a price that leaves no demand."""

    PRICED_AWAY = auto()
    """The best price leaves no demand, so that nothing is ever ordered."""

    FADES_AWAY = auto()
    """The best policy tends in some other way to not stocking the item."""

    LOSES_MONEY = auto()
    """The best policy earns less than not stocking the item."""

    NO_WHOLE_POLICY = auto()
    """No policy in whole numbers both pays and meets the limits."""

    CROWDED_OUT = auto()
    """Other items earn more with its share of the limits."""

    NO_ROOM = auto()
    """No policy meets the limits and the bounds."""

    NOT_CHOSEN = auto()
    """The plan does without the item, as the user's constraints, a given policy or a time limit have it."""

    INACCURATE = auto()
    """The best policy cannot be worked out accurately enough to pass the checks."""

    CONFLICT = auto()
    """The constraints cannot all be met."""

    UNDEFINED = auto()
    """The objective or a constraint has no value at any policy."""


_FAULTS = (Cause.RUNS_OFF, Cause.DECAYS_UNSOLD, Cause.INACCURATE, Cause.CONFLICT, Cause.UNDEFINED)


@dataclass(frozen=True)
class Reason:
    cause: Cause
    text: str

    @property
    def is_not_stocked(self) -> bool:
        """Whether leaving the item out is the answer. Otherwise the item has no answer at all."""
        return self.cause not in _FAULTS

    def about(self, subject: str) -> Reason:
        """The same reason, with the name of its item or block in front."""
        return Reason(self.cause, f"{subject}: {self.text}")


def no_reasons(count: int) -> np.ndarray:
    """An array for a ``Reason`` or None for each of so many policies."""
    return np.full(count, None, dtype=object)


def has_reason(reasons: np.ndarray) -> np.ndarray:
    return reasons.astype(bool)
