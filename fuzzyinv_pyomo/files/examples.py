"""The examples as commented problem files."""

from __future__ import annotations

import json
from typing import Any

from ..errors import one_of
from ..models.parameters import VOCABULARY
from ..papers.examples import EXAMPLES, TITLES

_MEANINGS = {
    "formulation": '"published" is the paper\'s printed formula',
    "defuzzifier": "graded_mean, signed_distance, centroid or agreement_index",
    "objective": "profit or cost",
    "goal": "fully met at accept, not at all at reject",
    "backlog": "none, full, hyperbolic or exponential",
} | {name: parameter.meaning for name, parameter in VOCABULARY.items()}

_LIMITS = """
# [limits]
# storage = 100    # space * peak stock
# budget = 5000    # unit cost * order quantity
# orders = 12      # orders per unit time
# necessity = 0.9  # hold the limits in every scenario of membership 0.1 or more
"""


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(member)}" for key, member in value.items()) + " }"
    return json.dumps(value)


def _lines(table: dict[str, Any]) -> list[str]:
    pairs = {name: f"{name} = {_toml(value)}" for name, value in table.items()}
    width = max(map(len, pairs.values()))
    return [
        f"{text:<{width}}  # {_MEANINGS[name]}" if name in _MEANINGS else text for name, text in pairs.items()
    ]


def example_text(name: str) -> str:
    problem = dict(EXAMPLES[one_of("example", name, EXAMPLES)])
    parameters = problem.pop("parameters")
    printed = {"formulation": "exact"} if name not in ("harvest", "cycle") else {}
    top = _lines({"model": name, **printed, **problem})
    forms = "# A value is a number, a triangle [low, likely, high] or a trapezoid [low, from, to, high]."
    return "\n".join([f"# {TITLES[name]}", *top, "", forms, "[parameters]", *_lines(parameters), _LIMITS])
