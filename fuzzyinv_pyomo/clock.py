"""The time limit of the solve that is under way, which every long loop consults."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class Clock:
    """``has_cut_short`` says whether anything was left undone for lack of time."""

    def __init__(self, limit: float | None = None) -> None:
        self.begun, self.limit, self.has_cut_short = time.monotonic(), limit or math.inf, False

    @property
    def seconds(self) -> float:
        return time.monotonic() - self.begun

    @contextmanager
    def running(self) -> Iterator[None]:
        token = _current.set(self)
        try:
            yield
        finally:
            _current.reset(token)


_current: ContextVar[Clock | None] = ContextVar("clock", default=None)


def seconds_left() -> float:
    clock = _current.get()
    return math.inf if clock is None else clock.limit - clock.seconds


def out_of_time() -> bool:
    """Ask only where a yes leaves work undone, since the solve then ends as ``stopped``."""
    clock = _current.get()
    if clock is None or clock.seconds <= clock.limit:
        return False
    clock.has_cut_short = True
    return True
