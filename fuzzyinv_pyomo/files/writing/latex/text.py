"""Words and numbers in LaTeX. The output is ASCII, and needs no package and no font encoding."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Sequence

_SPECIAL = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r'\texttt{"}',
    "`": r"\textasciigrave{}",
    # After the end of a row, these two would be read as its options.
    "[": "{[}",
    "*": "{*}",
}
_LETTERS = dict(zip("ßæÆœŒøØłŁı", ["ss", "ae", "AE", "oe", "OE", "o", "O", "l", "L", "i"]))
_SIGNS = {"£": "pounds", "€": "texteuro", "¥": "textyen", "°": "textdegree", "§": "S", "–": "textendash"}
_GREEK = dict(
    zip(
        "αβγδεζηθικλμνξπρςστυφχψωΓΔΘΛΞΠΣΥΦΨΩ",
        [
            "alpha",
            "beta",
            "gamma",
            "delta",
            "varepsilon",
            "zeta",
            "eta",
            "theta",
            "iota",
            "kappa",
            "lambda",
            "mu",
            "nu",
            "xi",
            "pi",
            "rho",
            "varsigma",
            "sigma",
            "tau",
            "upsilon",
            "varphi",
            "chi",
            "psi",
            "omega",
            "Gamma",
            "Delta",
            "Theta",
            "Lambda",
            "Xi",
            "Pi",
            "Sigma",
            "Upsilon",
            "Phi",
            "Psi",
            "Omega",
        ],
    )
)
_OPERATORS = dict(zip("×·±≤≥≈∞", ["times", "cdot", "pm", "le", "ge", "approx", "infty"]))
_COMMANDS = (
    _SPECIAL
    | {character: f"\\{name}{{}}" for character, name in (_LETTERS | _SIGNS).items()}
    | {character: f"$\\{name}$" for character, name in (_GREEK | _OPERATORS).items()}
    | {"−": "$-$", "—": r"\textemdash{}", "‘": "`", "’": "'", "“": "``", "”": "''"}
    | dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo"))
    | {character: f"$_{digit}$" for digit, character in enumerate("₀₁₂₃₄₅₆₇₈₉")}
    | {character: f"$^{digit}$" for digit, character in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")}
)
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327\u0323", "`'^~=u.\"rHvcd")
)

_PLAIN_RANGE = (1e-4, 1e12)
"""A number outside it is written with a power of ten."""

_WIDEST_RATIO = 100
"""The numbers of a column share their decimals if none is more than this many times another."""

_WHOLE = 1e-12


def escaped(text: str) -> str:
    """The text as it is meant to be read. A character that TeX's fonts lack is shown as its code point."""
    words = unicodedata.normalize("NFC", " ".join(text.split()))
    return re.sub("-(?=-)", "-{}", "".join(map(_character, words)))


def _character(character: str) -> str:
    if character in _COMMANDS:
        return _COMMANDS[character]
    if character.isascii() and character.isprintable():
        return character
    base, *marks = unicodedata.normalize("NFKD", character)
    if not marks and base != character:
        return _character(base)
    if marks and base.isascii() and base.isalpha() and all(mark in _ACCENTS for mark in marks):
        for mark in marks:
            base = f"\\{_ACCENTS[mark]}{{{base}}}"
        return base
    return rf"\textless{{}}U+{ord(character):04X}\textgreater{{}}"


def number(value: float, digits: int = 6) -> str:
    """To so many significant digits, or to the last digit before the point."""
    if value == 0:
        return "0"
    if not _PLAIN_RANGE[0] <= abs(value) < _PLAIN_RANGE[1]:
        mantissa, exponent = f"{value:.{min(digits, 4) - 1}e}".split("e")
        return rf"${mantissa}\times10^{{{int(exponent)}}}$"
    return with_decimals(value, _decimals(value, digits))


def with_decimals(value: float, decimals: int) -> str:
    rounded = round(value, decimals) + 0.0  # never −0
    return f"{rounded:.{decimals}f}".replace("-", "$-$")


def _decimals(value: float, digits: int) -> int:
    return max(digits - 1 - math.floor(math.log10(abs(value))), 0)


def numbers(values: Sequence[float | None], digits: int = 6) -> list[str]:
    """A column, with its decimal points in line where its numbers are of one size. None is blank."""
    known = [value if value is not None and math.isfinite(value) else None for value in values]
    sizes = [abs(value) for value in known if value]
    if all(size < _PLAIN_RANGE[1] and abs(size - round(size)) < _WHOLE * size for size in sizes):
        decimals = 0
    elif _PLAIN_RANGE[0] <= min(sizes) and max(sizes) < min(_WIDEST_RATIO * min(sizes), _PLAIN_RANGE[1]):
        decimals = _decimals(max(sizes), digits)
    else:
        return ["" if value is None else number(value, digits) for value in known]
    return ["" if value is None else with_decimals(value, decimals) for value in known]
