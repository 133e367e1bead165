"""Keeping other libraries from writing to the terminal, while the user's threads keep their output."""

from __future__ import annotations

import ctypes
import logging
import os
import re
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from .exclusive import exclusive

_REMARK = re.compile(rb"Highs\w+::[^\n]*\n")


@contextmanager
def muted() -> Iterator[None]:
    """Holds back the whole process's output, and then passes on all of it that is not from HiGHS."""
    if sys.__stdout__ is None or sys.__stdout__.closed:
        yield
        return
    with exclusive(), tempfile.TemporaryFile() as held:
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


@contextmanager
def pyomo_silenced() -> Iterator[None]:
    """Drops what Pyomo logs in this thread. It warns of what the checks judge anyway.

    A filter does this, since a logger's level would hold for the user's other threads too.
    """
    thread = threading.get_ident()

    def is_from_another_thread(record: logging.LogRecord) -> bool:
        return threading.get_ident() != thread

    known = logging.root.manager.loggerDict.copy()
    loggers = [
        logger
        for name, logger in known.items()
        if name.partition(".")[0] == "pyomo" and isinstance(logger, logging.Logger)
    ]
    with exclusive():
        try:
            for logger in loggers:
                logger.addFilter(is_from_another_thread)
            yield
        finally:
            for logger in loggers:
                logger.removeFilter(is_from_another_thread)
