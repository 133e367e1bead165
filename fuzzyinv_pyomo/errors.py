"""The two errors that users handle, and the wording that input errors share."""

from __future__ import annotations

import difflib
import math
import numbers
import reprlib
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Any


class InputError(ValueError):
    """Bad input. It is a ``ValueError``, whose message names the field and the remedy.

    Args:
        args: the message.
        field: the one parameter of an item that is at fault, if there is one. Readers of files use it to name
            the column. It is not part of the public interface.

    Examples:
        >>> try:
        ...     fi.Cycle(demand=100, order_cots=20)
        ... except fi.InputError as error:
        ...     print(error)
        unknown parameter 'order_cots'; did you mean 'order_cost'?
    """

    def __init__(self, *args: object, field: str | None = None) -> None:
        super().__init__(*args)
        self._field = field


class SolveError(RuntimeError):
    """There is no usable optimum.

    Args:
        result: holds the status, the reason and the checks. It is kept as the attribute ``result``.

    Examples:
        >>> item = fi.Cycle(demand=1000, order_cost=80, holding_cost=4)
        >>> try:
        ...     fi.solve(fi.build(item, limits={"storage": 100, "orders": 5}))
        ... except fi.SolveError as error:
        ...     print(error.result.status)
        infeasible
    """

    def __init__(self, result: Any) -> None:
        super().__init__(f"{result.status}: {result.message}")
        self.result = result

    def __reduce__(self) -> tuple[Any, ...]:
        return SolveError, (self.result,)


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among ``known``, with the nearest one suggested."""
    known = sorted(known)
    near = difflib.get_close_matches(str(name).lower(), known, n=1, cutoff=0.7)
    remedy = f"did you mean '{near[0]}'?" if near else f"use one of: {', '.join(known)}"
    return InputError(f"unknown {kind} {reprlib.repr(name)}; {remedy}", field=kind)


def one_of(kind: str, name: object, known: Iterable[str]) -> str:
    """``name``, if it is among ``known``."""
    known = tuple(known)
    if not isinstance(name, str) or name not in known:
        raise unknown(kind, name, known)
    return name


def finite(field: str, value: Any) -> float:
    """``value`` as a float, refusing booleans, text, NaN and infinity."""
    if type(value) is not float:
        if isinstance(value, bool) or not isinstance(value, numbers.Real | Decimal):
            what = "the text " if isinstance(value, str) else ""
            raise InputError(f"{field} must be a number, not {what}{reprlib.repr(value)}", field=field)
        try:
            value = float(value)
        except OverflowError:
            value = math.inf
    if not math.isfinite(value):
        raise InputError(f"{field} must be a finite number, not {value}", field=field)
    return value


def some(names: Sequence[Any], most: int = 8) -> str:
    """The first few of them, for a message."""
    return ", ".join(map(str, names[:most])) + (f" and {len(names) - most} more" if len(names) > most else "")


def missing_extra(purpose: str, package: str, extra: str) -> InputError:
    return InputError(
        f"{purpose} needs {package}: run `pip install {package}`, or install the '{extra}' extra"
    )
