"""Numbers and fuzzy numbers as people type them into cells."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable
from typing import Any

from ....errors import InputError
from ....fuzzy.layered import KINDS

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = r"[+-]?([1-9]\d{{0,2}}({0}\d{{3}})+|[1-9]\d?({0}\d\d)+{0}\d{{3}})({1}\d*)?"
_THOUSANDS = {
    mark: re.compile(_GROUPED.format(f"[{other} ']", re.escape(mark))) for mark, other in (".,", ",.")
}
_CODES = "USD|EUR|GBP|JPY|CNY|RMB|INR|CHF|CAD|AUD|SEK|NOK|DKK|PLN|CZK|BRL|Rs\\.?|kr\\.?|zł|Kč|元|円"
_SIGNS = "".join(
    chr(c)
    for c in (*range(0x24, 0xA6), *range(0x20A0, 0x20C1), 0xE3F)
    if unicodedata.category(chr(c)) == "Sc"
)
_CURRENCY = f"(?:US|CN|[ACR])?[{re.escape(_SIGNS)}]|{_CODES}"
_PARTS = re.compile(
    rf"([+-]?) ?({_CURRENCY})? ?([+-]?[\d.,][\d.,' ]*?(?:[eE][+-]?\d+)?) ?({_CURRENCY})? ?(%?)"
)
_BRACKETS = re.compile(r"(lu[_ -]?bud|polygon|gaussian|interval)? ?[(\[](.*)[)\]]", re.IGNORECASE)
_LAYERED = re.compile(r"(intuitionistic|neutrosophic|type[_ -]?2) ?[(\[](.*)[)\]]", re.IGNORECASE)
_LAYER = re.compile(r"(?:[A-Za-z][A-Za-z_ -]*)?[(\[][^][()]*[)\]]")
_SIZES = {"": (3, 4), "lu_bud": (3, 4), "polygon": (5, 6), "gaussian": (2, 3), "interval": (2,)}
"""How many numbers a cell of each shape holds."""
_EXAMPLES = {
    "polygon": "5 or 6 corners such as polygon(70; 92; 100; 110; 150)",
    "gaussian": "a mean and a sigma such as gaussian(100; 8)",
    "interval": "two ends such as interval(80; 130)",
}
_BLANKS = frozenset(("n/a", "na", "n.a.", "null", "-", "–", "—"))
_LOOKALIKES = str.maketrans({"−": "-", "–": "-", "’": "'"} | dict.fromkeys("\u200b\u200e\u200f\u2060\ufeff"))


def clean(text: str) -> str:
    """Text without the spaces and invisible characters around it."""
    return text.strip() if text.isascii() else text.strip().strip("\u200b\u200e\u200f\u2060\ufeff").strip()


def tidied(cells: Iterable[Any]) -> list[Any]:
    """With their text cleaned, and None for text that is then empty."""
    return [clean(cell) or None if isinstance(cell, str) else cell for cell in cells]


def is_blank(cell: Any) -> bool:
    """Whether a cell for a number is empty, or says that it is."""
    return cell is None or (type(cell) is str and len(cell) < 5 and cell.lower() in _BLANKS)


def _normal(text: str) -> str:
    if not text.isascii():
        # Only width and spacing are folded: full compatibility folding would turn 10² into 102.
        folded = (unicodedata.normalize("NFKC", c) if "\uff00" <= c <= "\uffef" else c for c in text)
        text = "".join(folded).translate(_LOOKALIKES)
    return " ".join(text.removeprefix("'").split())


def _readings(digits: str) -> dict[str, float]:
    """The value under each decimal mark with which the digits make sense."""
    found = {}
    for mark, other in (".,", ",."):
        if other not in digits and _PLAIN.fullmatch(digits.replace(mark, ".")):
            found[mark] = float(digits.replace(mark, "."))
        elif _THOUSANDS[mark].fullmatch(digits):
            found[mark] = float(re.sub(f"[{other} ']", "", digits).replace(mark, "."))
    return found


def _corners(text: str) -> tuple[list[str], str] | None:
    """The parts of a cell that holds several numbers, and the name of its shape if it gives one."""
    bracketed = _BRACKETS.fullmatch(text)
    inner = bracketed[2].strip() if bracketed else text
    shape = re.sub("lu.*", "lu_bud", (bracketed and bracketed[1] or "").lower())
    for separator in (";", "|", ", ", ",", " ") if bracketed else (";", "|", ", "):
        if separator in inner:
            parts = [part.strip() for part in inner.split(separator)]
            if len(parts) < min(_SIZES[shape]) and separator == ", ":
                parts = [part.strip() for part in inner.split(",")]
            return parts, shape
    return ([inner], shape) if bracketed else None


def _layers(text: str) -> tuple[list[str], str] | None:
    """The text of each layer of a layered number, with its brackets, and the name of its kind.

    Layers stand in brackets of their own, or else as papers print them: with semicolons between them.
    """
    layered = _LAYERED.fullmatch(text)
    if not layered:
        return None
    kind, inner = re.sub("type.*", "type2", layered[1].lower()), layered[2]
    if _LAYER.search(inner) and not _LAYER.sub("", inner).strip(",;| "):
        return _LAYER.findall(inner), kind
    return [f"({layer.strip()})" for layer in inner.split("|" if "|" in inner else ";")], kind


def _parts(cell: str) -> list[str]:
    text = _normal(cell)
    if layered := _layers(text):
        return [part for layer in layered[0] for part in (_corners(layer) or ([layer], ""))[0]]
    return corners[0] if (corners := _corners(text)) else [text]


def _mark_shown(text: str) -> str:
    """The decimal mark, if a number makes sense with only one of the two."""
    if _PLAIN.fullmatch(text):
        return "." if "." in text and not _EITHER.fullmatch(text) else ""
    marks = _readings(match[3]) if (match := _PARTS.fullmatch(text)) else {}
    return "".join(marks) if len(marks) == 1 else ""


def has_currency(text: str) -> bool:
    """Whether a cell, a header or a number format holds a currency's sign or code."""
    return re.search(rf"(?<![A-Za-z])(?:{_CURRENCY})(?![A-Za-z])", text) is not None


def names_shape(text: Any) -> bool:
    """Whether it is text such as gaussian(100; 8)."""
    if not isinstance(text, str):
        return False
    bracketed = _BRACKETS.fullmatch(_normal(text))
    return bool(bracketed and bracketed[1]) or _layers(_normal(text)) is not None


def looks_numeric(cell: Any) -> bool:
    if not isinstance(cell, str):
        return isinstance(cell, int | float | list | tuple) or hasattr(cell, "cut")
    return all(_PARTS.fullmatch(part) for part in _parts(cell))


class Numbers:
    """Reads the numeric cells of one table.

    ``1,234`` can mean two things. The decimal mark is ``decimal`` if given, else the one that the other
    ``cells`` show, else the ``usual`` one for this kind of file. With none of these, such a cell is refused.
    """

    def __init__(self, cells: Iterable[Any], decimal: str | None, usual: str | None) -> None:
        if decimal not in (None, ".", ","):
            raise InputError(f"decimal must be '.' or ',', not {decimal!r}")
        self.currency: str | None = None
        self.given = decimal
        shown: set[str] = set()
        if not decimal:
            for text in {cell for cell in cells if isinstance(cell, str)}:
                for part in [text] if _PLAIN.fullmatch(text) else _parts(text):
                    shown.update(_mark_shown(part))
        self.mark = decimal or (shown.pop() if len(shown) == 1 else None if shown else usual)

    def is_plain(self, cell: Any) -> bool:
        """Whether it is text that ``float`` reads rightly as it stands."""
        return self.mark == "." and isinstance(cell, str) and _PLAIN.fullmatch(cell) is not None

    def value(self, cell: Any) -> Any:
        """A number, a list of corners or a shape's table. What is not text is passed on as it is."""
        if not isinstance(cell, str):
            return cell
        if self.is_plain(cell):
            return float(cell)
        text = _normal(cell)
        if layered := _layers(text):
            return self._layered(cell, *layered)
        if (found := _corners(text)) is None:
            return self._number(text)
        parts, shape = found
        if len(parts) not in _SIZES[shape]:
            example = _EXAMPLES.get(shape, "3 or 4 corners such as (96; 98; 102; 104)")
            hint = f", or {_EXAMPLES['polygon']}" if not shape and len(parts) in (5, 6) else ""
            raise InputError(f"'{cell[:40]}' is not a number, nor {example}{hint}")
        more = len(parts) > min(_SIZES[shape])
        if more and not re.search("[;| .]", text) and (self.mark == "," or _grouped(parts)):
            raise InputError(
                f"the commas in '{cell}' can be read in two ways; put semicolons between corners"
            )
        numbers = [self._number(part) for part in parts]
        if shape == "lu_bud":
            return {shape: numbers[:3], "n": (*numbers, 2)[3]}
        if shape == "gaussian":
            return {shape: numbers[:2], **({"cutoff": numbers[2]} if more else {})}
        return {shape: numbers} if shape else numbers

    def _layered(self, cell: str, layers: list[str], kind: str) -> dict[str, Any]:
        count = len(KINDS[kind].layer_names)
        if len(layers) != count or not all(map(_corners, layers)):
            example = "; ".join(["(90; 100; 120)", "(80; 100; 140)", "(70; 100; 150)"][:count])
            raise InputError(f"'{cell[:40]}' needs {count} layers, as in {kind}({example})")
        return {kind: [self.value(layer) for layer in layers]}

    def _number(self, text: str) -> float:
        if self.is_plain(text):
            return float(text)
        match = _PARTS.fullmatch(text)
        values = _readings(match[3]) if match and not (match[1] and match[3][0] in "+-") else {}
        if self.given:
            values = {mark: value for mark, value in values.items() if mark == self.given}
        if not match or not values:
            raise InputError(
                f"'{text[:40]}' is not a number; type one, or leave the cell empty for the default"
            )
        if len(set(values.values())) > 1 and self.mark is None:
            raise InputError(
                f"'{text}' may be {min(values.values(), key=abs):g} or {max(values.values(), key=abs):g}; "
                "say which decimal mark the file uses, with --decimal or `decimal` under [reading]"
            )
        if currency := match[2] or match[4]:
            self.currency = self.currency or currency
            if currency != self.currency:
                raise InputError(
                    f"'{text}' is in {currency}, and other cells in {self.currency}; use one currency"
                )
        value = values.get(self.mark or "", next(iter(values.values())))
        value = float(f"{value / 100:.15g}") if match[5] else value
        return -value if match[1] == "-" else value


def _grouped(parts: list[str]) -> bool:
    """Whether a part may be the last three digits of the one before, as in (800,900,1,000)."""
    return any(len(part) == 3 and part.startswith("0") for part in parts[1:])
