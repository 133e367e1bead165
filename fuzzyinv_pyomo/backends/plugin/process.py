"""What a solver that runs in this process must not disturb: its output, Ctrl-C and its cores."""

from __future__ import annotations

import ctypes
import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TextIO


class _Diverted:
    """Stands in for a standard stream. What one thread writes goes to ``targets``, and the rest goes on."""

    def __init__(self, stream: Any, targets: Sequence[TextIO]) -> None:
        self.stream, self.targets = stream, targets
        self.thread: int | None = threading.get_ident()

    def write(self, text: str) -> int:
        for target in self.targets if threading.get_ident() == self.thread else filter(None, [self.stream]):
            target.write(text)
        return len(text)

    def flush(self) -> None:
        if self.stream is not None:
            self.stream.flush()

    def __getattr__(self, name: str) -> Any:
        return getattr(self.stream, name)


_retired: list[_Diverted] = []
"""Another thread's ``print`` may still be using these, and holds no reference of its own."""


@contextmanager
def captured(streams: Sequence[TextIO]) -> Iterator[None]:
    """Send what Ipopt prints, which is all through Python, to these streams.

    Pyomo's own capture would hang: its thread cannot empty the pipe while the solver holds the interpreter.
    """
    stand_ins = {name: _Diverted(getattr(sys, name), streams) for name in ("stdout", "stderr")}
    try:
        vars(sys).update(stand_ins)
        yield
    finally:
        for name, stand_in in stand_ins.items():
            stand_in.thread, stand_in.targets = None, ()
            if getattr(sys, name) is stand_in:
                setattr(sys, name, stand_in.stream)
        _retired[:] = [*_retired[-100:], *stand_ins.values()]


@contextmanager
def interruptible() -> Iterator[None]:
    """CasADi takes Ctrl-C for a failed solve. This raises it again."""
    previous = signal.getsignal(signal.SIGINT)
    if (
        threading.current_thread() is not threading.main_thread()
        or previous is not signal.default_int_handler
    ):
        yield
        return
    pressed = []

    def note(*_: Any) -> None:
        pressed.append(True)
        raise KeyboardInterrupt

    signal.signal(signal.SIGINT, note)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
        if pressed:
            raise KeyboardInterrupt


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The OpenBLAS in CasADi's Linux wheel keeps idle threads spinning, on cores that derivatives need."""
    try:
        blas = ctypes.CDLL("libcasadi-tp-openblas.so.0", os.RTLD_NOLOAD)
        threads = blas.openblas_get_num_threads()
    except (OSError, AttributeError):
        blas = None
    if blas:
        blas.openblas_set_num_threads(1)
    try:
        yield
    finally:
        if blas:
            blas.openblas_set_num_threads(threads)
