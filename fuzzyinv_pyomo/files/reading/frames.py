"""The public ``Catalogue``, which also reads a DataFrame."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from ...errors import InputError
from ...models import catalogue
from ...models.parameters import TERMS, TIMING
from ...units import as_time_unit

if TYPE_CHECKING:
    from .rows import Table

_MAY_BE_PRINTED = "a published formula has no place for it; to use it in the exact one, name it under map"


class Catalogue(catalogue.Catalogue):
    """Items that are solved together: the defuzzifier applies to their total, and limits are shared.

    Args:
        items: a list of items, whose codes are then 0, 1, 2, ...; a mapping from codes to items; or a
            DataFrame with a row for each item and the columns of a catalogue file. They are of one built-in
            model, and any of them may be a ``Custom``.
        model: for a DataFrame, the model's name or class. The default is "cycle".
        time_unit: "day", "week", "month" or "year", to which headers that name their own are converted.
        reading: for a DataFrame, ``keep``, ``map``, ``skip_bad_rows`` and ``decimal``, as in a problem file.
        defaults: for a DataFrame, the values of parameters whose cell is empty or whose column is absent.

    Examples:
        >>> milk = fi.Cycle(demand=1000, order_cost=80, holding_cost=4)
        >>> items = fi.Catalogue({"milk": milk, "cream": milk.replace(demand=250)})
        >>> result = fi.solve(fi.build(items, limits={"storage": 150}))
        >>> [round(entry["quantities"]["order_quantity"]) for entry in result.items]
        [100, 50]
    """

    def __init__(
        self,
        items: Any,
        model: Any = None,
        *,
        time_unit: str | None = None,
        reading: Mapping[str, Any] | None = None,
        **defaults: Any,
    ) -> None:
        if hasattr(items, "columns"):
            from .examples import item_class
            from .rows import read_rows
            from .tables.settings import Reading
            from .tables.sheets import sheet_of_frame
            from .tables.values import of_settings

            kind, settings = item_class(model or "cycle"), Reading.of(reading)
            sheet = sheet_of_frame(items, settings.keep, coded="item" in settings.map)
            unplaced = {} if kind.model == "cycle" else dict.fromkeys(TERMS - TIMING, _MAY_BE_PRINTED)
            table = read_rows(sheet, kind, of_settings(defaults), settings, as_time_unit(time_unit), unplaced)
            table.fill(self)
        elif model is not None or defaults or reading:
            raise InputError("model and defaults apply to a DataFrame only; give them to each item instead")
        else:
            super().__init__(items)
            self._time_unit = as_time_unit(time_unit)

    @classmethod
    def _of_table(cls, table: Table) -> Catalogue:
        made = cls.__new__(cls)
        table.fill(made)
        return made
