"""A paper: its model, its example, and the figures that it prints. Those are only ever compared with."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from ..errors import InputError
from .items import Item

Row = Mapping[str, Any]
"""The objective, decisions and quantities of an optimum, by name."""


class Figure(NamedTuple):
    """``printed`` is text, so that it keeps its digits. A figure with no ``slip`` should reproduce."""

    quantity: str
    printed: str
    slip: str = ""


def figures(names: str, printed: str, slip: str = "") -> tuple[Figure, ...]:
    """From two rows with spaces between their cells."""
    pairs = zip(names.split(), printed.split(), strict=True)
    return tuple(Figure(name, value, slip) for name, value in pairs)


class Bench(Protocol):
    """The paper's example as a built model, on which a paper's own code may have things worked out."""

    item: Item
    defuzzifier: str

    def under(self, defuzzifier: str) -> Bench: ...

    def solved(self, changes: Sequence[Mapping[str, Any]]) -> list[Row]:
        """The optimum after each change of parameters."""

    def varied(self, names: Sequence[str], mode: str) -> tuple[list[Row], Row]:
        """The rows of ``sensitivity``, and the unchanged optimum."""

    def value(self, changes: Mapping[str, Any], **decisions: float) -> float | None:
        """The objective of a policy, after a change of parameters."""


class Run(NamedTuple):
    """The paper's example, ``crisp`` at the centres or fuzzy, with ``changes`` to its parameters.

    ``exact`` says why the exact model gives other values than the printed formula. ``more`` works out any
    figures that are no part of a result.
    """

    name: str
    figures: tuple[Figure, ...]
    exact: str = ""
    crisp: bool = False
    changes: Mapping[str, float] = {}
    defuzzifier: str | None = None
    more: Callable[[Bench], Row] | None = None


class Implied(NamedTuple):
    """A figure that the paper defines but does not print. ``value`` gets the last run's exact optimum."""

    name: str
    quantity: str
    expected: str
    value: Callable[[Row], float | None]


class Cell(NamedTuple):
    """A printed cell of a table, and its recomputed value.

    A ``cause`` is known only if the cell comes out as printed once that slip is made on purpose, or if the
    paper contradicts itself there.
    """

    table: int
    row: str
    column: str
    printed: str
    computed: float | None
    cause: str = ""
    tolerance: float | None = None


@dataclass(frozen=True)
class Paper:
    """``example`` has the keys of a problem file, but for ``model``."""

    kind: type[Item]
    title: str
    example: Mapping[str, Any]
    runs: Sequence[Run] = ()
    implied: Sequence[Implied] = ()
    tables: Callable[[Bench], Iterator[Cell]] | None = None

    @property
    def problem(self) -> dict[str, Any]:
        return {"model": self.kind.model, **self.example}

    @property
    def item(self) -> Item:
        return self.kind(**self.example["parameters"])

    @property
    def has_printed(self) -> bool:
        """Whether its printed formula can be solved."""
        try:
            self.item.printed()
        except InputError:
            return False
        return True


def agrees(printed: str, value: float | None, tolerance: float | None = None) -> bool:
    """Whether ``value``, rounded or cut off, gives the printed digits. The papers do both."""
    if value is None:
        return False
    if tolerance is not None:
        return abs(value - float(printed)) <= tolerance
    unit = 10.0 ** -len(printed.partition(".")[2])
    beyond = (value - float(printed)) * (-1 if printed.startswith("-") else 1)
    return -0.5 * unit <= beyond < unit * (1 - 1e-9)


def rows(text: str) -> list[list[str]]:
    """The cells of a table as it is typed in: a line for each row, with spaces between."""
    return [line.split() for line in text.strip().splitlines()]


def number(text: str) -> Any:
    """A cell's crisp value, or its corners if it has commas."""
    return [float(corner) for corner in text.split(",")] if "," in text else float(text)
