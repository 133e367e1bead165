"""Words and numbers in LaTeX. The output is ASCII, and needs no package and no font encoding."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Sequence

import numpy as np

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
_IN_TEXT = {
    "ß": "ss", "æ": "ae", "Æ": "AE", "œ": "oe", "Œ": "OE", "ø": "o", "Ø": "O", "ł": "l", "Ł": "L", "ı": "i",
    "£": "pounds", "€": "texteuro", "¥": "textyen", "°": "textdegree", "§": "S", "–": "textendash",
    "—": "textemdash",
}  # fmt: skip
_IN_MATHEMATICS = {
    "α": "alpha", "β": "beta", "γ": "gamma", "δ": "delta", "ε": "varepsilon", "ζ": "zeta", "η": "eta",
    "θ": "theta", "ι": "iota", "κ": "kappa", "λ": "lambda", "μ": "mu", "ν": "nu", "ξ": "xi", "π": "pi",
    "ρ": "rho", "ς": "varsigma", "σ": "sigma", "τ": "tau", "υ": "upsilon", "φ": "varphi", "χ": "chi",
    "ψ": "psi", "ω": "omega", "Γ": "Gamma", "Δ": "Delta", "Θ": "Theta", "Λ": "Lambda", "Ξ": "Xi", "Π": "Pi",
    "Σ": "Sigma", "Υ": "Upsilon", "Φ": "Phi", "Ψ": "Psi", "Ω": "Omega",
    "×": "times", "·": "cdot", "±": "pm", "≤": "le", "≥": "ge", "≈": "approx", "∞": "infty",
}  # fmt: skip
_COMMANDS = (
    _SPECIAL
    | {character: f"\\{name}{{}}" for character, name in _IN_TEXT.items()}
    | {character: f"$\\{name}$" for character, name in _IN_MATHEMATICS.items()}
    | {"−": "$-$", "‘": "`", "’": "'", "“": "``", "”": "''"}
    | dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo"))  # Greek letters that look like Latin ones
    | {character: f"$_{digit}$" for digit, character in enumerate("₀₁₂₃₄₅₆₇₈₉")}
    | {character: f"$^{digit}$" for digit, character in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")}
)
_ACCENTS = {
    "\u0300": "`", "\u0301": "'", "\u0302": "^", "\u0303": "~", "\u0304": "=", "\u0306": "u", "\u0307": ".",
    "\u0308": '"', "\u030a": "r", "\u030b": "H", "\u030c": "v", "\u0323": "d", "\u0327": "c",
}  # fmt: skip
"""The command for each combining mark."""

_PLAIN_RANGE = (1e-4, 1e12)
"""A number outside it is written with a power of ten."""

_WIDEST_RATIO = 100
"""The numbers of a column share their decimals if none is more than this many times another."""

_WHOLE = 1e-12
"""A number within this share of a whole one is that."""


def escaped(text: str) -> str:
    """The text as it is meant to be read. A character that TeX's fonts lack is shown as its code point."""
    words = unicodedata.normalize("NFC", " ".join(text.split()))
    return re.sub("-(?=-)", "-{}", "".join(map(_character, words)))


def _character(character: str) -> str:
    if character in _COMMANDS:
        return _COMMANDS[character]
    if character.isascii() and character.isprintable():
        return character
    parts = unicodedata.normalize("NFKD", character)
    base, marks = parts[0], parts[1:]
    if not marks and base != character:
        return _character(base)
    if marks and base.isascii() and base.isalpha() and all(mark in _ACCENTS for mark in marks):
        for mark in marks:
            base = f"\\{_ACCENTS[mark]}{{{base}}}"
        return base
    return rf"\textless{{}}U+{ord(character):04X}\textgreater{{}}"


def number(value: float, digits: int = 6, largest: float = _PLAIN_RANGE[1]) -> str:
    """To so many significant digits, or up to the ``largest`` to the last digit before the point."""
    if value == 0:
        return "0"
    if not _PLAIN_RANGE[0] <= abs(value) < largest:
        mantissa, exponent = f"{value:.{min(digits, 4) - 1}e}".split("e")
        return rf"${mantissa}\times10^{{{int(exponent)}}}$"
    return with_decimals(value, _decimals(value, digits))


def signed(value: float, digits: int = 6) -> str:
    """With its sign, and with no zeros at the end."""
    size = np.format_float_positional(abs(value), digits, fractional=False, trim="-")
    return f"${'-' if value < 0 else '+'}${size}"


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
