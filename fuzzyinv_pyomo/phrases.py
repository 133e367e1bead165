"""Small pieces of English for messages and logs."""

from __future__ import annotations

import re
from collections.abc import Sequence


def plural(count: int, noun: str) -> str:
    """Such as "1 item" and "3 items"."""
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def listed(words: Sequence[str]) -> str:
    """Such as "a, b and c"."""
    return f"{', '.join(words[:-1])} and {words[-1]}" if len(words) > 1 else "".join(words)


def in_words(name: str) -> str:
    """Such as "unit cost" for unit_cost. A symbol such as t_d or C_1 stays as it is."""
    return re.sub(r"(?<=[^\W\d_]{2})_(?=[^\W\d_]{2})", " ", name)
