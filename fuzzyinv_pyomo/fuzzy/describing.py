"""A parameter's value in words and numbers, for the tables of a notebook and of a report."""

from __future__ import annotations

from collections.abc import Iterable
from math import inf

from .layered import Layered
from .numbers import Gaussian, LUBud, Polygon, Trapezoid, Triangle, Value

_DIGITS = 10


def in_figures(value: float) -> str:
    return f"{value + 0.0:.{_DIGITS}g}"


def _bracketed(values: Iterable[float]) -> str:
    return f"({', '.join(map(in_figures, values))})"


def range_in_words(low: float, high: float) -> str:
    if low == high:
        return f"fixed at {in_figures(low)}"
    if high == inf:
        return "any value" if low == -inf else f"{in_figures(low)} or more"
    return f"{in_figures(high)} or less" if low == -inf else f"from {in_figures(low)} to {in_figures(high)}"


def described(value: Value) -> list[tuple[str, str]]:
    """Its kind and its numbers: in one line, or in one for each layer."""
    if not isinstance(value, Layered):
        return [_of_ordinary(value)]
    lines = []
    for name, layer in zip(value.layer_labels(), value.layers):
        kind, numbers = _of_ordinary(layer)
        lines.append((f"{name}: {kind}", numbers))
    return lines


def _of_ordinary(value: Value) -> tuple[str, str]:
    if isinstance(value, float):
        return "crisp", in_figures(value)
    if type(value) is Triangle:
        return "triangle", _bracketed((value.a, value.b, value.c))
    if type(value) is Trapezoid and value.support == value.cut(1):
        return "interval", range_in_words(value.a, value.d)
    if type(value) is Trapezoid:
        return "trapezoid", _bracketed((value.a, value.b, value.c, value.d))
    if type(value) is Polygon:
        return "polygon", f"{_bracketed(value.corners)} at heights {_bracketed(value.heights)}"
    if type(value) is LUBud:
        return "LU-bud", f"{_bracketed((value.a, value.b, value.c))} of order {in_figures(value.n)}"
    if type(value) is Gaussian:
        mean, sigma, cutoff = map(in_figures, (value.mean, value.sigma, value.cutoff))
        return "Gaussian", f"mean {mean}, sigma {sigma}, cut off at {cutoff}"
    return "fuzzy number", f"support {_bracketed(value.support)}, core {_bracketed(value.cut(1))}"
