"""Writing results and tables. A file appears whole or not at all, and never in the place of an input."""

from __future__ import annotations

import csv
import datetime
import errno
import io
import json
import math
import os
import re
import secrets
import shutil
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...planning.orders import by_urgency, sheet_notes
from ...solving.result import Result, show
from ..guard import guarded
from .order_sheet import as_numbers, morning_lines, order_lines, with_units
from .workbook import workbook

RESULT_FORMATS = (".csv", ".tsv", ".xlsx", ".json")
TABLE_FORMATS = (*RESULT_FORMATS, ".md", ".tex")
Records = Sequence[Mapping[str, Any]]
Grid = list[list[Any]]

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def check_target(path: Path, formats: Sequence[str], inputs: Iterable[Path] = ()) -> None:
    """Refuse a place to write to before the work is done."""
    if any(path.exists() and source.exists() and path.samefile(source) for source in inputs):
        raise InputError(f"{path} is an input file; choose another name for the output")
    if path.suffix.lower() not in formats:
        raise InputError(f"cannot tell what to write to {path}; end its name with {', '.join(formats)}")
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"cannot write {path}: give a file name in a folder that exists")


def check_folder(folder: Path) -> None:
    """Refuse a folder that cannot be made, before the work is done."""
    existing = next((path for path in (folder, *folder.parents) if os.path.lexists(path)), folder)
    if not existing.is_dir():
        raise InputError(f"cannot write into {folder}, since {existing} is a file; give the name of a folder")


def write_folder(folder: Path, files: Mapping[str, bytes]) -> None:
    for name in files:
        if (folder / name).is_dir():
            raise InputError(f"cannot write {folder / name}, which is a folder; choose another place")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make {folder}: {error.strerror}; choose another place") from None
    _write_all({folder / name: data for name, data in files.items()})


def write_bytes(path: Path, data: bytes) -> None:
    _write_all({path: data})


def _write_all(files: Mapping[Path, bytes]) -> None:
    """No file takes its place before the drafts of all are written."""
    drafts: dict[Path, Path] = {}
    try:
        for given, data in files.items():
            path = Path(os.path.realpath(given))
            drafts[path] = path.with_name(f".{path.name[:80]}.{secrets.token_hex(4)}.part")
            with drafts[path].open("xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            if path.exists():
                shutil.copymode(path, drafts[path])
        for path, draft in drafts.items():
            os.replace(draft, path)
    except OSError as error:
        remedy = "make room" if error.errno in _NO_ROOM else "close it"
        raise InputError(
            f"cannot write {path}: {error.strerror}; {remedy}, or choose another place"
        ) from None
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)


def write_result(result: Result, path: Path, today: datetime.date) -> None:
    suffix = path.suffix.lower()
    if suffix == ".json":
        write_bytes(path, as_json(result.to_dict()).encode())
    elif suffix == ".xlsx":
        _write_workbook(path, partial(workbook, *_result_pages(result, today)))
    else:
        write_table([record for _, record in by_urgency(result, today)], path)


def write_orders(result: Result, path: Path) -> None:
    """A morning's result. With nothing to order, a table still has its header."""
    from .purchase_orders import purchase_orders

    suffix = path.suffix.lower()
    if suffix == ".json":
        write_bytes(path, as_json(result.to_dict()).encode())
    elif suffix == ".xlsx":
        _write_workbook(path, partial(purchase_orders, result))
    else:
        header, lines = morning_lines(result)
        _write_text(path, render(lines, suffix[1:], header))


def _write_workbook(path: Path, make: Callable[[], bytes]) -> None:
    try:
        data = make()
    except OSError as error:
        raise InputError(
            f"cannot write {path}: {error.strerror} in the temporary folder, where its sheets are made; "
            "make room there, or set TMPDIR to another"
        ) from None
    write_bytes(path, data)


def _result_pages(result: Result, today: datetime.date) -> tuple[dict[str, Grid], set[str]]:
    """The sheets of a result's workbook, and the columns that were passed through."""
    pairs = by_urgency(result, today)
    pages = {"items": [record for _, record in pairs], "orders": order_lines(pairs), **_totals(result)}
    grids = {title: _grid(records) for title, records in pages.items() if records}
    users_columns = pairs[0][0].get("columns", {})
    passed = {f"{label}_input" if f"{label}_input" in grids["items"][0] else label for label in users_columns}
    columns = [
        [name, *(as_numbers(cells) if name in passed else cells)] for name, *cells in zip(*grids["items"])
    ]
    grids["items"] = [list(row) for row in zip(*columns)]
    for title in grids.keys() & {"items", "orders"}:
        names, every = grids[title][0], title == "orders"
        grids[title][0] = [
            n if n in passed and not every else with_units(n, result.time_unit, every) for n in names
        ]
    return grids, passed


def _totals(result: Result) -> dict[str, Records]:
    low, high = result.objective_support or (None, None)
    totals = {
        name: getattr(result, name) for name in ("status", "model", "formulation", "defuzzifier", "sense")
    }
    totals |= {"objective": result.objective, "objective_low": low, "objective_high": high}
    totals |= {name: value for name in ("time_unit", "order_value") if (value := getattr(result, name))}
    totals |= {} if result.satisfaction is None else {"satisfaction": result.satisfaction}
    totals |= {f"goal_{name}": value for name, value in (result.goal or {}).items()}
    totals |= {name: result.solver[name] for name in ("bound", "gap") if result.solver.get(name) is not None}
    pairs = [
        *(totals | result.quantities | result.breakdown).items(),
        *(("note", note) for note in (*result.notes, *sheet_notes(result))),
    ]
    return {
        "totals": [{"name": name, "value": value} for name, value in pairs],
        "limits": [{"name": name, **limit} for name, limit in result.limits.items()],
        "checks": result.checks,
    }


def write_table(records: Records, path: Path) -> None:
    suffix = path.suffix.lower()
    if suffix == ".xlsx":
        _write_workbook(path, partial(workbook, {"table": _grid(records)}))
    else:
        _write_text(path, render(records, suffix[1:]))


def _write_text(path: Path, text: str) -> None:
    suffix = path.suffix.lower()
    # Excel takes text for UTF-8 only after a byte-order mark.
    write_bytes(
        path, text.encode("utf-8-sig" if suffix in (".csv", ".tsv") and not text.isascii() else "utf-8")
    )


def as_json(data: Any) -> str:
    # Unlike ``dumps``, this does not first hold a string for each bracket and number.
    text = io.StringIO()
    json.dump(data, text, indent=2, allow_nan=False)
    return text.getvalue() + "\n"


def _grid(records: Records, header: Sequence[str] = ()) -> Grid:
    header = list(header) or list(dict.fromkeys(name for record in records for name in record))
    cells = ([record.get(name) for name in header] for record in records)
    return [
        header,
        *([None if isinstance(c, float) and not math.isfinite(c) else c for c in row] for row in cells),
    ]


def render(records: Records, form: str, columns: Sequence[str] = ()) -> str:
    """A table as csv, tsv, json, md or tex."""
    header, *rows = _grid(records, columns)
    if form == "json":
        return as_json([dict(zip(header, row)) for row in rows])
    if form in ("csv", "tsv"):
        text = io.StringIO()
        writer = csv.writer(text, delimiter="," if form == "csv" else "\t", lineterminator="\n")
        writer.writerows([_inert(cell, name) for cell, name in zip(row, header)] for row in (header, *rows))
        return text.getvalue()
    if form == "tex":
        from .latex.tables import Table, as_latex, column_of

        return as_latex(Table([column_of(name, [row[i] for row in rows]) for i, name in enumerate(header)]))
    right = [not any(isinstance(row[i], str) for row in rows) for i in range(len(header))]
    lines = [[_in_markdown(cell) for cell in row] for row in (header, *rows)]
    lines.insert(1, ["---:" if r else "---" for r in right])
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def _in_markdown(cell: Any) -> str:
    text = "" if cell is None else show(cell) if isinstance(cell, float) else " ".join(str(cell).split())
    return re.sub(r"([|\\<*])", r"\\\1", text)


def _inert(cell: Any, column: str) -> Any:
    """An apostrophe keeps a spreadsheet from running text as a formula. A negative number needs none."""
    if not isinstance(cell, str) or (column != "item" and re.fullmatch(r"-\d+([.,]\d+)?", cell)):
        return cell
    return guarded(cell)
