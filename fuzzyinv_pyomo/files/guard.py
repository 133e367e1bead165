"""The apostrophe that keeps a spreadsheet from running a text cell of a CSV file as a formula.

Text that itself starts with apostrophes before such a character gets one more, so reading undoes writing.
"""

from __future__ import annotations

import re

_FORMULA_START = r"[=+\-@\t\r]"
_NEEDS_GUARD = re.compile(rf"'*{_FORMULA_START}")
_GUARDED = re.compile(rf"'+{_FORMULA_START}")


def guarded(text: str) -> str:
    return "'" + text if _NEEDS_GUARD.match(text) else text


def unguarded(text: str) -> str:
    return text[1:] if _GUARDED.match(text) else text


def may_have_guards(content: str) -> bool:
    """Whether any cell in a whole file's text could need ``unguarded``."""
    return _GUARDED.search(content) is not None
