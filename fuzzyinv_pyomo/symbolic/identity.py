"""A key for an object that need not be hashable."""

from __future__ import annotations

from typing import Any


class Identity:
    """Compares the object that it holds by identity, so that it need not be hashable."""

    def __init__(self, held: Any) -> None:
        self.held = held

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Identity) and other.held is self.held

    def __hash__(self) -> int:
        return hash(type(self.held).__name__)
