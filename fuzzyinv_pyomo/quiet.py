"""Keeping compiled solvers from writing to the terminal behind Python's back."""

from __future__ import annotations

import ctypes
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_ONE_AT_A_TIME = threading.RLock()


@contextmanager
def muted() -> Iterator[None]:
    if sys.__stdout__ is None or sys.__stdout__.closed:
        yield
        return
    with _ONE_AT_A_TIME:
        sys.__stdout__.flush()
        saved = os.dup(1)
        try:
            with open(os.devnull, "w") as nowhere:
                os.dup2(nowhere.fileno(), 1)
            yield
        finally:
            if os.name == "posix":
                ctypes.CDLL(None).fflush(None)
            os.dup2(saved, 1)
            os.close(saved)
