"""Keeping HiGHS from writing to the terminal behind Python's back."""

from __future__ import annotations

import ctypes
import os
import re
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_ONE_AT_A_TIME = threading.RLock()
_REMARK = re.compile(rb"Highs\w+::[^\n]*\n")


@contextmanager
def muted() -> Iterator[None]:
    """Holds back the whole process's output, and then passes on all of it that is not from HiGHS."""
    if sys.__stdout__ is None or sys.__stdout__.closed:
        yield
        return
    with _ONE_AT_A_TIME, tempfile.TemporaryFile() as held:
        sys.__stdout__.flush()
        saved = os.dup(1)
        try:
            os.dup2(held.fileno(), 1)
            yield
        finally:
            if os.name == "posix":
                ctypes.CDLL(None).fflush(None)
            os.dup2(saved, 1)
            held.seek(0)
            with open(saved, "wb") as terminal:
                terminal.write(_REMARK.sub(b"", held.read()))
