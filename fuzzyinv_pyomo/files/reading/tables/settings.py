"""The settings by which a sheet is read: ``[reading]`` in a problem file."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

from ....errors import InputError, one_of


@dataclass(frozen=True)
class Reading:
    """``keep`` names columns to pass through unread, and ``map`` has a column for each of some parameters."""

    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    keep: Sequence[str] = ()
    map: Mapping[str, str] = field(default_factory=dict)
    skip_bad_rows: bool = False

    @classmethod
    def of(cls, given: Mapping[str, Any] | None) -> Reading:
        if not isinstance(given, Mapping | None):
            raise InputError("reading must be a mapping such as {'keep': ['old price']}")
        keys = [setting.name for setting in fields(cls)]
        settings = {one_of("key of reading", key, keys): value for key, value in (given or {}).items()}
        if isinstance(settings.get("keep"), str):
            settings["keep"] = [settings["keep"]]
        reading = cls(**settings)
        texts = [text for text in (reading.encoding, reading.decimal, reading.sheet) if text is not None]
        if not isinstance(reading.keep, list | tuple) or not _all_text([*reading.keep, *texts]):
            raise InputError(
                "reading: encoding, decimal and sheet must be text, and keep a list of column names"
            )
        if not isinstance(reading.map, Mapping) or not _all_text([*reading.map, *reading.map.values()]):
            raise InputError(
                'reading: map must give a column for each name, such as { demand = "Units sold" }'
            )
        if not isinstance(reading.skip_bad_rows, bool):
            raise InputError("reading: skip_bad_rows must be true or false")
        return reading


def _all_text(values: Sequence[Any]) -> bool:
    return all(isinstance(value, str) for value in values)
