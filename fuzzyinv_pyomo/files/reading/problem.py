"""Problem files: TOML, or JSON of the same shape."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...errors import InputError, one_of, unknown
from ...fuzzy.defuzzifiers import Defuzzifier
from ...models.items import FORMULATIONS, Item
from ...models.limits import LIMITS, Limits, Soft, as_aims, as_limits
from ...models.ordering import LOT_TERMS
from ...models.parameters import TERMS, TIMING, VOCABULARY
from ...papers import PAPERS
from ...scenarios.alpha_grid import PRINCIPLES
from ...scenarios.layers import as_weights
from ...solving.building import build
from ...text import parse_toml, read_text
from ...units import as_time_unit
from .decisions import restrict
from .examples import item_class
from .frames import Catalogue
from .rows import read_rows
from .tables.settings import Reading
from .tables.sheets import SUFFIXES, read_sheet
from .tables.values import as_word, of_settings

FORMAT_VERSION = 1
_TABLES = ("parameters", "limits", "goal", "reading", "decisions")
_WORDS = ("model", "formulation", "defuzzifier", "objective", "principle")
_KEYS = (*_WORDS, "items", "time_unit", "weights", "format_version", *_TABLES)
_HOMES = dict.fromkeys((*VOCABULARY, "backlog", *TERMS), "parameters") | dict.fromkeys(
    (*LIMITS, "necessity"), "limits"
)


@dataclass(frozen=True)
class Problem:
    """What a problem file describes. ``load`` gives one.

    Attributes:
        item: an item or a catalogue.
        defuzzifier: the file's, or else the model's default.
        formulation: "exact" or "published".
        limits: a ``Limits``.
        sources: the files that it was read from.
        decisions: the file's bounds and fixed values.
        time_unit: that of all rates and times, if it was named.
        goal: that of soft limits. An agreement index holds its own.
        principle: "extension" or "function".
        weights: those of the layers of layered numbers, if any were given.

    Examples:
        >>> problem = fi.load("data/pricing.toml")
        >>> problem.formulation, round(fi.solve(problem.build()).objective)
        ('exact', 2526)
    """

    item: Item | Catalogue
    defuzzifier: Defuzzifier
    formulation: str = "exact"
    limits: Limits = Limits()
    sources: tuple[Path, ...] = ()
    decisions: Mapping[str, Any] | None = None
    time_unit: str | None = None
    goal: Mapping[str, float] | None = None
    principle: str = "extension"
    weights: Sequence[float] | None = None

    def build(self) -> Any:
        """The Pyomo model."""
        model = build(
            self.item,
            self.defuzzifier,
            formulation=self.formulation,
            limits=self.limits,
            goal=self.goal,
            time_unit=self.time_unit,
            principle=self.principle,
            weights=self.weights,
        )
        restrict(model, self.decisions or {})
        return model


def load(source: str | os.PathLike[str] | Mapping[str, Any], **settings: Any) -> Problem:
    """Read a problem file, or a catalogue.

    Args:
        source: the path of a problem file in TOML or JSON, a mapping of the same shape, or the path of a
            catalogue in CSV, TSV or XLSX.
        settings: keys of a problem file, which override the file's. Tables such as ``parameters`` and
            ``limits`` are merged with the file's.

    Returns:
        The problem, whose ``build()`` gives its model.

    Examples:
        >>> fi.load("data/pricing.toml", limits={"storage": 15}).limits.storage
        15.0
    """
    sources: tuple[Path, ...] = ()
    if isinstance(source, Mapping):
        document = dict(source)
    elif not isinstance(source, str | os.PathLike):
        raise InputError(f"load takes a path or a mapping, not {type(source).__name__}")
    elif Path(source).suffix.lower() in SUFFIXES:
        document = {"model": "cycle", "items": source}
    else:
        sources = (Path(source),)
        document = _document(sources[0])
    if not _has_soft_limit(document.get("limits"), settings.get("limits")):
        # The settings decide between the agreement index and another defuzzifier, whichever the file has.
        if settings.get("defuzzifier") is None and settings.get("goal"):
            settings["defuzzifier"] = "agreement_index"
        elif as_word(settings.get("defuzzifier")) not in (None, "agreement_index") or (
            _has_soft_limit(document.get("limits")) and not settings.get("defuzzifier")
        ):
            document.pop("goal", None)
    for key, value in settings.items():
        if key == "parameters" and isinstance(value, Mapping) and isinstance(document.get(key), Mapping):
            document[key] = _overridden(document[key], value)
        elif key in _TABLES and isinstance(value, Mapping) and isinstance(document.get(key), Mapping):
            document[key] = {**document[key], **value}
        elif value is not None:
            document[key] = value
    document |= {key: as_word(document.get(key)) for key in _WORDS}
    return _problem({key: value for key, value in document.items() if value is not None}, sources)


def _has_soft_limit(*tables: Any) -> bool:
    """Later tables override earlier ones."""
    limits: dict[str, Any] = {}
    for table in tables:
        if isinstance(table, Limits):
            limits = dict(table.soft)
        elif isinstance(table, Mapping):
            limits |= table
    return any(isinstance(limit, Mapping | Soft) for limit in limits.values())


def _overridden(parameters: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A new holding_cost takes the place of the old, whichever of them is a percentage."""
    kept = {name: value for name, value in parameters.items() if name not in changes}
    return of_settings(kept) | of_settings(changes)


def _document(path: Path) -> dict[str, Any]:
    text = read_text(path)
    if path.suffix.lower() != ".json" and not text.lstrip().startswith("{"):
        return parse_toml(text, path)

    def once(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        table: dict[str, Any] = {}
        for key, value in pairs:
            if key in table:
                raise InputError(f"the key '{key}' is given twice; keep one")
            table[key] = value
        return table

    try:
        document = json.loads(text, object_pairs_hook=once)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON: {error}") from None
    if not isinstance(document, dict):
        raise InputError(f"{path} must hold one JSON object, with the keys model and parameters")
    return document


def _check_keys(document: dict[str, Any]) -> None:
    if document.get("format_version", 1) != FORMAT_VERSION:
        raise InputError(
            f"format_version {document['format_version']!r} needs a later fuzzyinv-pyomo; upgrade it"
        )
    for key in document.keys() - _KEYS:
        if key in _HOMES:
            raise InputError(f"{key} is at the top of the file; move it under [{_HOMES[key]}]")
        raise unknown("key", key, _KEYS)
    for table in _TABLES:
        if not isinstance(document.get(table, {}), Mapping | Limits if table == "limits" else Mapping):
            raise InputError(f"{table} must be a table of names and values, such as [{table}] in TOML")
    for table in ("parameters", "limits"):
        if isinstance(document.get(table), Mapping):
            for key in document[table]:
                if _HOMES.get(key, table) != table:
                    raise InputError(f"{key} is under [{table}]; move it under [{_HOMES[key]}]")
                if key in _KEYS and (key, table) != ("objective", "parameters"):
                    raise InputError(
                        f"{key} is under [{table}]; move it to the top of the file, above every table"
                    )
    if "model" not in document:
        raise InputError(f"model is missing; add one of: {', '.join(PAPERS)}, cycle")


def _problem(document: dict[str, Any], sources: tuple[Path, ...]) -> Problem:
    _check_keys(document)
    kind, parameters = item_class(document["model"]), of_settings(document.get("parameters", {}))
    if (
        "objective" in document
        and parameters.setdefault("objective", document["objective"]) != document["objective"]
    ):
        raise InputError("objective is given twice, with different values; keep the one at the top")
    formulation = one_of("formulation", document.get("formulation", "exact"), FORMULATIONS)
    limits, goal = as_limits(document.get("limits")), document.get("goal") or None
    defuzzifier, soft_goal = as_aims(document.get("defuzzifier"), goal, kind.default_defuzzifier, limits)
    goal = goal if soft_goal else None
    time_unit, decisions = as_time_unit(document.get("time_unit")), document.get("decisions")
    reading = Reading.of(document.get("reading"))
    principle = one_of("principle", document.get("principle", "extension"), PRINCIPLES)
    weights = as_weights(document.get("weights"))
    if "items" not in document:
        for key in document.get("reading", ()):
            raise InputError(f"{key} says how to read a catalogue, but there are no items; remove it")
        item = kind(**parameters)
        limits._check_names(item._users_quantities)
        return Problem(
            item, defuzzifier, formulation, limits, sources, decisions, time_unit, goal, principle, weights
        )
    if not isinstance(document["items"], str | os.PathLike):
        raise InputError('items must be the name of a CSV, TSV or XLSX file, such as "items.csv"')
    path = (sources[0].parent if sources else Path()) / document["items"]
    unplaced = _unplaced(formulation, decisions or {})
    table = read_rows(read_sheet(path, reading), kind, parameters, reading, time_unit, unplaced)
    catalogue = Catalogue._of_table(table)
    limits._check_names(catalogue._members.sample(0)._users_quantities)
    return Problem(
        catalogue,
        defuzzifier,
        formulation,
        limits,
        (*sources, path),
        decisions,
        table.time_unit,
        goal,
        principle,
        weights,
    )


def _unplaced(formulation: str, decisions: Mapping[str, Any]) -> dict[str, str]:
    """The ordering terms that a problem has no place for, and why."""
    if formulation == "published":
        return dict.fromkeys(TERMS - TIMING, "the published formula has no place for it")
    if decisions.keys() & {"cycle_length", "T"}:
        return dict.fromkeys(
            (*LOT_TERMS, "policy", "break_kind"), "a fixed lot has no cycle_length to restrict"
        )
    return {}
