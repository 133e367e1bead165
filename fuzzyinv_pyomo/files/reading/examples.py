"""The models that files can name, and their examples as commented problem files."""

from __future__ import annotations

import json
from typing import Any

from ...errors import one_of
from ...models import Cycle, Paper
from ...models.items import Item
from ...models.parameters import VOCABULARY
from ...papers import PAPERS, paper

_CYCLE = Paper(
    Cycle,
    title="A made-up item that keeps for a while, sells better when on show, and may be backordered.",
    example={
        "objective": "profit",
        "defuzzifier": "graded_mean",
        "parameters": {
            "demand": [520, 600, 700],
            "stock_effect": 0.1,
            "decay_rate": [0.2, 0.3, 0.5],
            "decay_shape": 1.5,
            "decay_delay": 0.08,
            "backlog": "exponential",
            "impatience": 2,
            "price": 12,
            "order_cost": 60,
            "unit_cost": [6.5, 7, 8],
            "holding_cost": 1.5,
            "shortage_cost": 4,
            "lost_sale_cost": 2,
        },
    },
)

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


def described(model: object, what: str = "model") -> Paper:
    """A model that files can name, with its example."""
    return _CYCLE if one_of(what, model, (*PAPERS, "cycle")) == "cycle" else paper(model)


def item_class(model: object) -> type[Item]:
    """The class for a model's name, or the class itself."""
    if isinstance(model, type) and issubclass(model, Item):
        return model
    return described(model).kind


def example_text(name: str) -> str:
    example = described(name, "example")
    problem = example.problem
    parameters = problem.pop("parameters")
    printed = {"formulation": "exact"} if example.has_printed else {}
    top = _lines({"model": name, **printed, **problem})
    forms = "# A value is a number, a triangle [low, likely, high] or a trapezoid [low, from, to, high]."
    return "\n".join([f"# {example.title}", *top, "", forms, "[parameters]", *_lines(parameters), _LIMITS])
