"""The functions for use in a model of one's own, beside arithmetic and Pyomo's."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Iterable
from itertools import pairwise

import numpy as np

from ..errors import InputError
from ..numerics.quadrature import Grid
from ..symbolic import algebra
from ..symbolic.algebra import Num, is_numeric
from .running import SOFTNESS, ProgramRun
from .tracing import recorded, recording

_NODES = (32, 32, 20, 12)
"""In a Pyomo expression outside a model's function, by how deeply the integrals are nested."""


def minimum(a: Num, b: Num) -> Num:
    """The smaller of two values. Use it in place of ``min`` or ``if``.

    Args:
        a: a number, an array or a Pyomo expression.
        b: likewise.

    Returns:
        A value of the same kind.

    Examples:
        >>> float(fi.minimum(2, 5))
        2.0
    """
    recorder = recording.get()
    if recorder is None or (is_numeric(a) and is_numeric(b)):
        return algebra.minimum(a, b)
    return recorder.call("minimum", a, b)


def maximum(a: Num, b: Num) -> Num:
    """The larger of two values. Use it in place of ``max`` or ``if``.

    Args:
        a: a number, an array or a Pyomo expression.
        b: likewise.

    Returns:
        A value of the same kind.

    Examples:
        >>> float(fi.maximum(2, 5))
        5.0
    """
    recorder = recording.get()
    if recorder is None or (is_numeric(a) and is_numeric(b)):
        return algebra.maximum(a, b)
    return recorder.call("maximum", a, b)


def exprel(x: Num, order: int = 1) -> Num:
    """(eˣ − 1)/x, with all its digits at and near 0.

    Args:
        x: a number, an array or a Pyomo expression.
        order: with 2 it is (eˣ − 1 − x)/x², and so on.

    Returns:
        A value of the same kind as ``x``.

    Examples:
        >>> round(float(fi.exprel(0)), 12), round(float(fi.exprel(0, 2)), 12)
        (1.0, 0.5)
    """
    if not isinstance(order, numbers.Integral) or order < 1:
        raise InputError(f"the order of exprel must be a whole number from 1 up, not {order!r}")
    if is_numeric(x):
        return np.reshape(Grid(0, numeric=True).phis(np.atleast_1d(x), order)[-1], np.shape(x))[()]
    recorder = recording.get()
    return recorder.call("exprel", x, detail=int(order)) if recorder else Grid(_NODES[0]).phis(x, order)[-1]


def integral(f: Callable[[Num], Num], a: Num, b: Num, breaks: Iterable[Num] = ()) -> Num:
    """A definite integral, for floats, arrays or Pyomo expressions. It may be nested.

    In a model's function the nodes are added to until the checks pass, and on numbers until 10 digits are
    right.

    Args:
        f: the integrand, a function of one argument.
        a: the lower limit.
        b: the upper limit.
        breaks: the times at which ``f`` has a kink. One outside the limits does no harm.

    Returns:
        A value of the same kind as the limits and the integrand.

    Examples:
        >>> round(float(fi.integral(lambda t: t**2, 0, 3)), 9)
        9.0
    """
    if not callable(f):
        raise InputError("fi.integral takes a function first, such as lambda t: demand * t")
    breaks = as_breaks(breaks)
    if recorder := recording.get():
        return recorder.integral(f, a, b, breaks)
    if all(map(is_numeric, (a, b, *breaks))):
        if not _takes(f, a + 0.45 * (b - a)):
            each = np.vectorize(lambda a, b, *breaks: integral(f, a, b, breaks), otypes=[float])
            return each(a, b, *breaks)
        if is_numeric(f(a + 0.45 * (b - a))):
            return _on_numbers(f, a, b, breaks)
    with recorded("the integrand") as recorder:
        program = recorder.program({"integral": recorder.integral(f, a, b, breaks)})
    grid = Grid(_NODES[min(program.depth, 3)])
    return ProgramRun(program, {SOFTNESS: 0.0}, grid, bend=3).outputs(["integral"])["integral"]


def as_breaks(given: Iterable[Num]) -> list[Num]:
    """A single time need not be in a list."""
    return list(given) if isinstance(given, Iterable) and not hasattr(given, "is_indexed") else [given]


def _takes(f: Callable[[Num], Num], time: Num) -> bool:
    """The functions of Pyomo and of ``math`` take no arrays."""
    try:
        return not np.ndim(time) or f(time) is not NotImplemented
    except TypeError:
        return False


def _on_numbers(f: Callable[[Num], Num], a: Num, b: Num, breaks: list[Num]) -> Num:
    from scipy.integrate import quad_vec

    low, high = np.minimum(a, b), np.maximum(a, b)
    edges = np.sort(np.broadcast_arrays(low, high, *(np.clip(t, low, high) for t in breaks)), axis=0)

    def mean(start: Num, length: Num) -> Num:
        def height(s: float) -> Num:
            # Time stands still at both ends, which tames a rate that is infinite there.
            return f(start + length * s * s * (3 - 2 * s)) * 6 * s * (1 - s)

        size = sum(abs(height(s)) for s in (0.1, 0.5, 0.9))
        size = np.where((size > 0) & (size < np.inf), size, 1.0)
        return size * quad_vec(lambda s: height(s) / size, 0, 1, epsabs=1e-13, epsrel=1e-11, norm="max")[0]

    total: Num = 0.0
    for start, end in pairwise(edges):
        if np.any(end > start):
            total = total + (end - start) * mean(start[()], (end - start)[()])
    total = np.sign(np.subtract(b, a)) * total
    return total if np.ndim(total) else float(total)
