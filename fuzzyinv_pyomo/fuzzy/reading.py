"""A parameter's value from what a user gives: an ordinary number, or one with layers."""

from __future__ import annotations

from typing import Any

from ..errors import InputError
from .layered import KINDS, Layered
from .numbers import Value
from .ordinary import ORDINARY_TABLES, as_ordinary

TABLES = (*ORDINARY_TABLES, *KINDS)
"""The keys under which a file writes a shape's coordinates, or a number's layers."""


def as_value(field: str, given: Any) -> Value:
    """Read a number, three or four corners, one of the ``TABLES`` or an object with ``cut``."""
    if isinstance(given, dict) and not KINDS.keys().isdisjoint(given):
        try:
            return _from_layers(given)
        except InputError as error:
            raise InputError(f"{field}: {error}", field=field) from None
    return as_ordinary(field, given)


def _from_layers(table: dict[str, Any]) -> Layered:
    key = next(key for key in KINDS if key in table)
    kind, layers = KINDS[key], table[key]
    is_list = isinstance(layers, list | tuple) and len(layers) == len(kind.layer_names)
    # Three plain numbers are far more likely one triangle than three crisp layers.
    if len(table) > 1 or not is_list or all(isinstance(layer, int | float) for layer in layers):
        example = ", ".join(["[a, b, c]"] * len(kind.layer_names))
        raise InputError(
            f"write {{ {key} = [{example}] }}, with the layers {', '.join(kind.layer_names)}, not {table}"
        )
    return kind(*layers)
