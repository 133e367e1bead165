"""Solver options from a file: TOML with a table for each solver, or Ipopt's own ``name value`` lines."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..text import parse_toml, read_text


def option_value(text: str) -> Any:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text


def read_profile(path: str | os.PathLike[str], solver: str) -> dict[str, Any]:
    path = Path(path)
    text = read_text(path)
    if path.suffix.lower() != ".toml":
        lines = [words for line in text.splitlines() if (words := line.split("#")[0].split(None, 1))]
        for words in lines:
            if len(words) != 2:
                raise InputError(f"{path}: the option '{words[0]}' has no value; write `name value`")
        return {name: option_value(value.strip()) for name, value in lines}
    tables = parse_toml(text, path)
    options = next((table for name, table in tables.items() if name in solver.lower()), None)
    if not isinstance(options, dict):
        raise InputError(f"{path} has no options for {solver}; add a [{solver}] table")
    return options
