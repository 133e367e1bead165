"""Garbage collection is paused while many objects are made, since it would scan them again and again."""

from __future__ import annotations

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def collection_paused() -> Iterator[None]:
    """Unlike Pyomo's ``PauseGC``, threads may enter and leave this in any order."""
    if not gc.isenabled():
        # Whoever has switched it off switches it on again, perhaps at this very moment.
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.enable()
