"""A DataFrame as the rows of a sheet. Its columns stay arrays, and a row is made when it is asked for."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from .cells import tidied

Row = tuple[Any, list[Any]]
"""What messages call a row, which is unique, and its cells. An empty cell is None."""


def column_of(series: Any) -> np.ndarray:
    """Floats with NaN where a cell is empty, whole numbers, or else objects with None."""
    if isinstance(series.dtype, np.dtype) and series.dtype.kind in "fiu":
        return series.to_numpy()
    return as_objects(tidied(series.astype(object).where(series.notna(), None).tolist()))


def as_objects(cells: Sequence[Any]) -> np.ndarray:
    """With each cell as one element, even if it is a list."""
    return np.fromiter(cells, dtype=object, count=len(cells))


def is_empty(column: np.ndarray) -> np.ndarray:
    if column.dtype == object:
        return np.array([cell is None for cell in column], dtype=bool)
    return np.isnan(column)


def as_cells(column: np.ndarray) -> list[Any]:
    if column.dtype.kind == "f":
        column = np.where(np.isnan(column), np.array(None), column.astype(object))
    return column.tolist()


class FrameRows(Sequence[Row]):
    """``names`` are what messages call the rows."""

    def __init__(self, names: Sequence[Any], columns: Sequence[np.ndarray]) -> None:
        self.names, self.columns = names, columns

    def __len__(self) -> int:
        return len(self.names)

    def __getitem__(self, position: Any) -> Any:
        if isinstance(position, slice):
            return FrameRows(self.names[position], [column[position] for column in self.columns])
        return self.names[position], [as_cells(column[[position]])[0] for column in self.columns]

    def __iter__(self) -> Iterator[Row]:
        return zip(self.names, map(list, zip(*map(as_cells, self.columns))))

    def without_empty_rows(self) -> FrameRows:
        is_blank = np.ones(len(self), dtype=bool)
        for column in self.columns:
            is_blank[is_blank] = is_empty(column[is_blank])
        if not is_blank.any():
            return self
        kept = np.flatnonzero(~is_blank)
        return FrameRows(
            [self.names[row] for row in kept.tolist()], [column[kept] for column in self.columns]
        )
