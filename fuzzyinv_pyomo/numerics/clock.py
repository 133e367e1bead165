"""The time limit of the solve that is under way.

A loop that can end early with a usable answer asks ``out_of_time``. A long step that has no answer until it
is done calls ``check_time``, which raises ``OutOfTime`` a little after the limit. Whoever catches that and
still holds a plan calls ``allow_finishing``, and then has a last allowance in which to check the plan.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import Context, ContextVar

_TO_WIND_DOWN = 0.5
"""The seconds in which loops may end by themselves, before the step that is under way is abandoned."""

_OVERTIME = 1.0
"""The seconds past the limit in which what a global solver has found may still be polished."""

_TO_FINISH = 1.8
"""The seconds past the limit in which a plan may still be checked."""

_LEAST_TO_FINISH = 1.0
"""The seconds that remain for that even after a step which could not be interrupted has used them all."""


class OutOfTime(Exception):
    """A step was abandoned at the time limit."""


class Clock:
    """Times are in seconds from the start of the solve.

    Attributes:
        has_cut_short: whether anything was left undone for lack of time.
        stop_at: when loops end.
        is_finishing: whether the last allowance applies.
    """

    def __init__(self, limit: float | None = None) -> None:
        self.begun, self.limit, self.has_cut_short = time.monotonic(), limit or math.inf, False
        self.stop_at, self.is_finishing = self.limit, False
        self._found_late_at: float | None = None
        self._alarm: tuple[float, Callable[[], None]] | None = None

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

    def set_alarm(self, seconds: float, call: Callable[[], None]) -> None:
        """Have the first ``check_time`` from then on make a call, which gets the last allowance."""
        self._alarm = seconds, call

    def cancel_alarm(self) -> None:
        self._alarm = None

    def reserve(self, seconds: float) -> None:
        """End the search early, if that is needed to leave so long for finishing."""
        self.stop_at = min(self.stop_at, self.limit + _TO_FINISH - seconds - _TO_WIND_DOWN)

    def allow_overtime(self) -> None:
        self.stop_at, self.is_finishing = self.limit + _OVERTIME, True

    def check(self) -> None:
        if self._alarm is not None and self.seconds >= self._alarm[0]:
            self._ring(self._alarm[1])
        if self._found_late_at is None and self.seconds > self.limit:
            self._found_late_at = self.seconds
        if self.seconds > self._abandon_at:
            self.has_cut_short = True
            raise OutOfTime

    @property
    def _abandon_at(self) -> float:
        if not self.is_finishing:
            return self.stop_at + _TO_WIND_DOWN
        return max(self.limit + _TO_FINISH, (self._found_late_at or 0.0) + _LEAST_TO_FINISH)

    def _ring(self, call: Callable[[], None]) -> None:
        """The call gets a context of its own, so that the step which it interrupts has no effect on it."""
        was_finishing, self.is_finishing, self._alarm = self.is_finishing, True, None
        context = Context()
        context.run(_current.set, self)
        context.run(call)
        self.is_finishing = was_finishing


_current: ContextVar[Clock | None] = ContextVar("clock", default=None)


def seconds_left() -> float:
    clock = _current.get()
    return math.inf if clock is None else clock.stop_at - clock.seconds


def out_of_time() -> bool:
    """Ask only where a yes leaves work undone, since the solve then ends as ``stopped``."""
    clock = _current.get()
    if clock is None or clock.seconds <= clock.stop_at:
        return False
    clock.has_cut_short = True
    return True


def check_time() -> None:
    clock = _current.get()
    if clock is not None and clock.limit < math.inf:
        clock.check()


def allow_finishing() -> None:
    if (clock := _current.get()) is not None:
        clock.is_finishing = True
