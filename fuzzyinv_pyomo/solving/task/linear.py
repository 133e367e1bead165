"""The user's objective and constraints, where they are linear in a block's results and their variables.

In go the parts of a model. Out come ``LinearParts``, with each term as a factor and what it multiplies.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...scenarios.instance import Instance
from ...searching.separable.domains import Domain
from ...symbolic.algebra import evaluate
from .additions import INDEX, Additions, Mention


class Linear(NamedTuple):
    """A sum of the library's components and the user's variables, between two numbers.

    The variables go by their ids. An objective's two numbers are both minus its constant.
    """

    low: float
    mentions: list[tuple[float, Mention]]
    variables: list[tuple[float, int]]
    high: float


class LinearParts(NamedTuple):
    """``is_complete`` says that the model has no other constraint, and only real or integer variables."""

    objective: Linear
    constraints: Sequence[Linear]
    is_complete: bool

    @property
    def mentions(self) -> list[Mention]:
        return [mention for part in (self.objective, *self.constraints) for _, mention in part.mentions]


def as_linear(additions: Additions, lower: Any, body: Any, upper: Any) -> Linear | None:
    """None if some term is not linear."""
    constant, mentions, variables = 0.0, [], []
    for factor, node in additions.summands(body):
        if additions.is_constant(node):
            constant += factor * float(evaluate(node))
        elif mention := additions.mention(node):
            mentions.append((factor, mention))
        elif node.is_variable_type():
            variables.append((factor, id(node)))
        else:
            return None
    low = -np.inf if lower is None else float(evaluate(lower))
    high = np.inf if upper is None else float(evaluate(upper))
    return Linear(low - constant, mentions, variables, high - constant)


def linear_parts(
    additions: Additions, instance: Instance, constraints: Sequence[Any], domains: Mapping[int, Domain]
) -> LinearParts | None:
    """None if the objective is not linear, or if the block's totals are not sums over its items."""
    objective = as_linear(additions, 0.0, additions.objective.expr, 0.0)
    if not _is_usable(objective) or (instance.is_catalogue and not instance.alpha_grid.is_linear):
        return None
    assert objective is not None
    rows = (as_linear(additions, *constraint.to_bounded_expression()) for constraint in constraints)
    usable = [linear for linear in rows if linear is not None and _is_usable(linear)]
    are_plain = all(not domain.discrete or is_integer(domain) for domain in domains.values())
    return LinearParts(objective, usable, are_plain and len(usable) == len(constraints))


def is_integer(domain: Domain) -> bool:
    return domain.step == 1 and float(domain.origin).is_integer()


def _is_usable(linear: Linear | None) -> bool:
    if linear is None or any(mention.what == INDEX for _, mention in linear.mentions):
        return False
    factors = [factor for factor, _ in (*linear.mentions, *linear.variables)]
    return bool(np.isfinite(factors).all() and linear.low < np.inf and linear.high > -np.inf)
