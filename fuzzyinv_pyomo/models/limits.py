"""Limits on storage, budget and the number of orders."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..errors import InputError, finite, one_of

LIMITS = ("storage", "budget", "orders")


@dataclass(frozen=True)
class Limits:
    """Upper limits, shared by all the items of a model.

    Args:
        storage: on space × peak stock.
        budget: on unit cost × order quantity, at the prices of time zero.
        orders: on orders per unit time.
        necessity: from 0 to 1. The limits then hold at the upper end of the cut at height
            1 − necessity, and not on the defuzzified value. 1 is the worst case.
    """

    storage: float | None = None
    budget: float | None = None
    orders: float | None = None
    necessity: float | None = None

    def __post_init__(self) -> None:
        for name in (*LIMITS, "necessity"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, finite(f"limits: {name}", getattr(self, name)))
        for name, level in self.levels.items():
            if level <= 0:
                raise InputError(f"limits: {name} must be above 0, not {level:g}; leave it out for no limit")
        if self.necessity is not None and not 0 <= self.necessity <= 1:
            raise InputError(f"limits: necessity must be between 0 and 1, not {self.necessity:g}")

    @property
    def levels(self) -> dict[str, float]:
        """The limits that are set."""
        return {name: getattr(self, name) for name in LIMITS if getattr(self, name) is not None}


def as_limits(given: Any) -> Limits:
    if given is None or isinstance(given, Limits):
        return given or Limits()
    if not isinstance(given, Mapping):
        raise InputError(f"limits must be a table such as {{'storage': 15}}, not {given!r}")
    return Limits(**{one_of("limit", name, (*LIMITS, "necessity")): value for name, value in given.items()})
