"""Values of the user's variables that go with given policies, such as the binaries of suppliers.

With the policies held, the objective and the constraints are mostly linear in those variables. Their slopes
are taken by differences, and HiGHS solves the linear program. The caller has to check the plan that results.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ...numerics.highs import Rows, milp
from ...symbolic.algebra import evaluate
from ..task.plan import Plan
from ..task.task import Task

_MOST_VARIABLES = 2000
"""The slopes are held in a dense matrix."""


def with_user_variables(task: Task, plan: Plan) -> Plan:
    """The same plan if there are no such variables, or no values of them that meet the constraints."""
    keys = list(task.domains)
    if not 0 < len(keys) <= _MOST_VARIABLES:
        return plan
    start = np.array([plan.values[key] or 0.0 for key in keys])
    # Column 0 is the start, and each other column has one variable raised by 1.
    trials = start[:, None] + np.eye(len(keys), len(keys) + 1, 1)
    known = task.additions.at(plan.policies, {**plan.values, **dict(zip(keys, trials))})

    def constant_and_slopes(expression: Any) -> tuple[float, np.ndarray]:
        values = np.broadcast_to(evaluate(expression, known), len(keys) + 1)
        slopes = values[1:] - values[0]
        return float(values[0] - slopes @ start), slopes

    rows, lows, highs = [], [], []
    for constraint in filter(task.additions.has_user_variable, task.additions.constraints):
        low, body, high = constraint.to_bounded_expression(evaluate_bounds=True)
        constant, slopes = constant_and_slopes(body)
        rows.append(slopes)
        lows.append(-np.inf if low is None else low - constant)
        highs.append(np.inf if high is None else high - constant)
    _, costs = constant_and_slopes(task.additions.objective.expr)
    if not rows or not np.isfinite([costs, *rows]).all():
        return plan
    domains = list(task.domains.values())
    found = milp(
        task.sign * costs,
        [Rows(np.array(rows), lows, highs)],
        lower=[domain.low for domain in domains],
        upper=[domain.high for domain in domains],
        is_integer=[bool(domain.step) for domain in domains],
        options={},
    )
    if found.x is None:
        return plan
    chosen = {key: float(domain.nearest(value)) for key, domain, value in zip(keys, domains, found.x)}
    return replace(plan, values={**plan.values, **chosen})
