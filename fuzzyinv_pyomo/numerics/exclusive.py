"""One thread at a time may use what the whole process shares.

That is the state of MUMPS inside Ipopt, the standard streams while they are redirected, and Pyomo's writers
and solver interfaces, which keep stacks of their own. One lock serves them all, so that no two of them can
undo their changes in the wrong order.
"""

from __future__ import annotations

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from .clock import check_time

_LOCK = threading.RLock()
_SECONDS_BETWEEN_CHECKS = 0.05

if hasattr(os, "register_at_fork"):
    # A fork waits for the lock. A child that was forked while another thread held it could never take it.
    os.register_at_fork(before=_LOCK.acquire, after_in_parent=_LOCK.release, after_in_child=_LOCK.release)


@contextmanager
def exclusive() -> Iterator[None]:
    """Waiting for another thread counts against the time limit."""
    while not _LOCK.acquire(timeout=_SECONDS_BETWEEN_CHECKS):
        check_time()
    try:
        yield
    finally:
        _LOCK.release()
