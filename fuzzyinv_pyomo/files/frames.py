"""The public ``Catalogue``, which also reads a DataFrame."""

from __future__ import annotations

from typing import Any

from ..errors import InputError
from ..models import catalogue


class Catalogue(catalogue.Catalogue):
    """Items that are solved together: the defuzzifier applies to their total, and limits are shared.

    Args:
        items: a list of items, whose codes are then 0, 1, 2, ...; a mapping from codes to items; or a
            DataFrame with a row for each item and the columns of a catalogue file. They are of one built-in
            model, and any of them may be a ``Custom``.
        model: for a DataFrame, the model's name or class. The default is "cycle".
        defaults: for a DataFrame, the values of parameters whose cell is empty or whose column is absent.
    """

    def __init__(self, items: Any, model: Any = None, **defaults: Any) -> None:
        if hasattr(items, "columns"):
            from .rows import read_rows
            from .sheets import sheet_of_frame

            table = read_rows(sheet_of_frame(items), model or "cycle", defaults)
            super().__init__(table.items)
            self._columns, self._notes = table.columns, table.notes
        elif model is not None or defaults:
            raise InputError("model and defaults apply to a DataFrame only; give them to each item instead")
        else:
            super().__init__(items)
