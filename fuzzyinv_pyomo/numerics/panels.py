"""Panels for composite quadrature: an interval of time, cut at the integrand's kinks."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from ..symbolic.algebra import Num, maximum, minimum, positive
from ..symbolic.naming import named


class Panel(NamedTuple):
    """A stretch of time on which every law is smooth. ``age`` is the decay law's age at its start.

    It is ``overdue`` if it comes after the time at which the stock has to be paid for.
    """

    start: Num
    length: Num
    age: Num = 0.0
    ageing: bool = True
    overdue: bool = False


def split(panel: Panel, breaks: Sequence[Num]) -> list[Panel]:
    """Cut a panel at the given times. One that falls outside it leaves a piece of length 0."""
    times = list(breaks)
    for end in range(len(times) - 1, 0, -1):
        for i in range(end):
            times[i : i + 2] = (named_span(end(times[i], times[i + 1])) for end in (minimum, maximum))
    inside = (minimum(named_span(positive(t - panel.start)), panel.length) for t in times)
    offsets = [0.0, *map(named_span, inside), panel.length]
    return [
        Panel(panel.start + a, b - a, panel.age + a if panel.ageing else panel.age, panel.ageing)
        for a, b in zip(offsets, offsets[1:])
    ]


def named_span(value: Num) -> Num:
    return named("span", "the length or the start of a stretch of time on which every law is smooth", value)
