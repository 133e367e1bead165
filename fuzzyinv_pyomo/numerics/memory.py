"""Garbage collection is paused while many objects are made, since it would scan them again and again."""

from __future__ import annotations

import gc
from collections.abc import Iterator
from contextlib import contextmanager

_MANY_OBJECTS = 2_000_000
"""Scanning this many takes about half a second."""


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


@contextmanager
def lasting_objects() -> Iterator[None]:
    """For a program's imports: what exists at the end is never scanned, not even when the program exits."""
    with collection_paused():
        yield
        if gc.get_freeze_count() == 0:  # a later call imports little, and would freeze garbage
            gc.freeze()


def collect_if_crowded() -> None:
    """For a long pause, so that garbage neither fills the memory nor takes many seconds at its end."""
    if gc.get_count()[0] > _MANY_OBJECTS:
        gc.collect()
