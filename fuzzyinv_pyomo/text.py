"""Text files as people save them: any common encoding, within a limit on size."""

from __future__ import annotations

import codecs
import sys
from pathlib import Path
from typing import Any

from .errors import InputError

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

MOST_BYTES = 100 * 2**20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_bytes(path: Path, most: int = MOST_BYTES) -> bytes:
    try:
        with path.open("rb") as file:
            data = b"" if path.stat().st_size > most else file.read(most + 1)
            if max(path.stat().st_size, len(data)) > most:
                raise InputError(f"{path} is larger than the limit of {most >> 20} MB; split it")
    except (OSError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', error)}; check the path") from None
    return data


def decode(data: bytes, path: Path, encoding: str | None = None) -> tuple[str, bool]:
    """The text, and whether its encoding had to be guessed. The guess is Windows-1252."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if not marked and data[:200].count(0) > len(data[:200]) / 5:
        marked = "utf-16-le" if data[1:200:2].count(0) > data[0:200:2].count(0) else "utf-16-be"
    try:
        text, guessed = data.decode(marked or encoding or "utf-8"), False
    except LookupError:
        raise InputError(
            f"unknown encoding '{encoding}'; use a name such as cp1252, gbk or shift_jis"
        ) from None
    except UnicodeError as error:
        if marked or encoding:
            raise InputError(
                f"{path} is not valid {marked or encoding} text ({error}); save it as UTF-8"
            ) from None
        if _mostly_utf8(data):
            line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise InputError(
                f"{path}, line {line}, has a byte that is not UTF-8 as the rest is; retype it"
            ) from None
        text, guessed = data.decode("cp1252", errors="replace"), True
    if "\0" in text:
        raise InputError(f"{path} is not a text file; save it as UTF-8 text")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n"), guessed


def _mostly_utf8(data: bytes) -> bool:
    text = data.decode("utf-8", errors="replace")
    return len(text) - len(text.encode("ascii", errors="ignore")) >= 3 * text.count("\ufffd")


def read_text(path: Path) -> str:
    return decode(read_bytes(path), path)[0]


def parse_toml(text: str, path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is not valid TOML: {error}; `fuzzyinv example pricing` shows the form"
        ) from None
