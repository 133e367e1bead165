"""What a solver that runs in this process must not disturb: its output, Ctrl-C and its cores."""

from __future__ import annotations

import ctypes
import io
import os
import signal
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext, redirect_stderr, redirect_stdout
from typing import Any, TextIO

from ...quiet import muted


class _Fan(io.TextIOBase):
    def __init__(self, streams: Sequence[TextIO]) -> None:
        self.streams = streams

    def write(self, text: str) -> int:
        for stream in self.streams:
            stream.write(text)
        return len(text)


@contextmanager
def captured(log: TextIO, streams: Sequence[TextIO]) -> Iterator[None]:
    """Send the solver's output to the log and the streams. With no streams, drop what bypasses Python.

    Pyomo's own capture would hang: its thread cannot empty the pipe while the solver holds the interpreter.
    """
    fan: Any = _Fan([log, *streams])
    with nullcontext() if streams else muted(), redirect_stdout(fan), redirect_stderr(fan):
        yield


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
