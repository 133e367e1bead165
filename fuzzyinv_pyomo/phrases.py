"""Small pieces of English for messages and logs."""

from __future__ import annotations


def plural(count: int, noun: str) -> str:
    """Such as "1 item" and "3 items"."""
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"
