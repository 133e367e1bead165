"""Names for the parts of a formula, so that a person can read the model that is written from it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

Namer = Callable[[str, str, Any], Any]

_namer: ContextVar[Namer | None] = ContextVar("namer", default=None)


def named(name: str, meaning: str, value: Any) -> Any:
    """``value``. While an item's model is being written, a named expression that holds it."""
    namer = _namer.get()
    return value if namer is None else namer(name, meaning, value)


@contextmanager
def naming(namer: Namer | None) -> Iterator[None]:
    token = _namer.set(namer)
    try:
        yield
    finally:
        _namer.reset(token)
