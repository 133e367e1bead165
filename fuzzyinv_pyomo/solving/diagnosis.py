"""When no run reaches an optimum: try other starts, and find out whether the constraints conflict."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ..algebra import evaluate
from ..formulation import scaling
from ..formulation.search import natural_point
from .additions import excess
from .backends import Bundled
from .job import Job, Outcome
from .result import show
from .settle import settle

_MET = 1e-7
_MOST_NAMED = 8


def _start_anew(job: Job, factor: float = 1.0) -> None:
    """Move to the decisions' natural sizes, with the cycle ``factor`` times as long."""
    for template in job.templates():
        template.move(
            natural_point(template.batch, job.terms(template), template.state.spread, np.log(factor))
        )
    job.align()


def restart(job: Job, earlier: Sequence[Outcome]) -> Outcome:
    """Solve from other points. If none helps, the first failure is the one reported."""
    outcomes = list(earlier)
    for factor in (0.5, 3.0, 0.05):
        if not job.expired:
            _start_anew(job, factor)
            outcomes.append(settle(job))
            if outcomes[-1].status in ("optimal", "unbounded"):
                return outcomes[-1]
    first = next(
        (o for o in outcomes if o.checks),
        outcomes[0] if outcomes else Outcome("failed", "the time limit was reached"),
    )
    return Outcome(
        "failed", f"{first.message}; {len(outcomes)} starting points were tried", checks=first.checks
    )


def diagnose(job: Job, earlier: Sequence[Outcome]) -> Outcome:
    """Look for any feasible policy. Solve from it if there is one, and else say what conflicts."""
    job.report("Looking for a feasible policy")
    limits = {id(s.block.within_limit[n]): (s, n) for s in job.states for n in s.active_limits}
    constraints = [s.block.within_limit[n] for s, n in limits.values()] + job.additions.constraints
    bounded = any(np.isfinite(b).any() for t in job.templates() for b in scaling.user_bounds(t).values())
    if job.expired or not (constraints or bounded):
        return restart(job, earlier)
    status, slack = _loosen(job, constraints)
    if status == "infeasible":
        return Outcome(
            "infeasible", "the bounds or fixed values of the variables leave no valid policy; loosen them"
        )
    if status != "optimal":
        return restart(job, earlier)
    if max(slack, default=0.0) <= _MET:
        job.align()
        outcome = settle(job)
        return outcome if outcome.status in ("optimal", "unbounded") else restart(job, [*earlier, outcome])

    def label(constraint: Any) -> str:
        if id(constraint) not in limits:
            return f"constraint '{constraint.name}'"
        state, name = limits[id(constraint)]
        owner = f" of {state.block.name}" * (len(job.states) > 1)
        return f"{name} = {show(state.limits.levels[name])}{owner}"

    tight = _tight(job, constraints)
    outcome, remedies = Outcome("infeasible"), []
    culprits: list[Any] = []
    for constraint in tight[:_MOST_NAMED]:
        if _loosen(job, [constraint], anew=False)[0] != "optimal":
            continue
        # What stops it from being met is part of the conflict, even if loosening that alone would not do.
        culprits += [c for c in _tight(job, constraints) if not any(c is other for other in culprits)]
        over = float(excess(constraint, job.additions.at(job.readings()))[0])
        if id(constraint) in limits:
            state, name = limits[id(constraint)]
            outcome.least[id(constraint)] = state.limits.levels[name] + over
            remedies.append(f"raise {name} to at least {_rounded_up(outcome.least[id(constraint)])}")
        else:
            remedies.append(f"loosen {label(constraint)} by {_rounded_up(over)}")
    named = [label(c) for c in (culprits or tight)[:_MOST_NAMED]] + ["the variables' bounds"] * bounded
    outcome.message = f"no policy meets {' and '.join(named)}" + " together" * (len(named) > 1)
    outcome.message += f"; {', or '.join(remedies) or 'more than one of them must be loosened'}"
    return outcome


def _tight(job: Job, constraints: Sequence[Any]) -> list[Any]:
    """The constraints that bind, or are broken, at the current point."""
    known = job.additions.at(job.readings())
    return [c for c in constraints if (pair := excess(c, known))[0] > -1e-4 * pair[1]]


def _rounded_up(value: float) -> str:
    """Six digits that are enough when typed back in."""
    unit = 10.0 ** (np.floor(np.log10(max(value, 1e-300))) - 5)
    return f"{np.ceil(value / unit - 1e-3) * unit:.6g}"


def _loosen(job: Job, constraints: Sequence[Any], anew: bool = True) -> tuple[str, list[float]]:
    """Break these constraints as little as possible while keeping the others."""
    start, status = job.snapshot(), "failed"
    for factor in (1.0, 0.05, 20.0) if anew else (None, 1.0):
        if factor:
            _start_anew(job, factor)
        with _elastic(job, constraints) as slack:

            def values() -> list[float]:
                return [var.value for var in slack.values()]

            status = settle(job, done=lambda: max(values(), default=0.0) <= _MET).status
            if status in ("optimal", "unbounded"):
                return "optimal", values()
    job.restore(start)
    return status, []


@contextmanager
def _elastic(job: Job, constraints: Sequence[Any]) -> Iterator[Any]:
    """The model with a slack on each constraint, and the sum of those as its objective."""
    model, objective, backend = job.model, job.objective, job.backend
    known = job.additions.at(job.readings())
    block = pyo.Block(concrete=True)
    block.slack = pyo.Var(range(len(constraints)), bounds=(0, None))
    block.rows = pyo.ConstraintList()
    for slack, constraint in zip(block.slack.values(), constraints):
        lower, body, upper = constraint.to_bounded_expression()
        over, size = map(float, excess(constraint, known))
        levels = [abs(float(evaluate(bound))) for bound in (lower, upper) if bound is not None]
        size = next((s for s in (*levels, size) if 1e-100 < s < 1e100), 1.0)
        slack.value = max(over / size, 0.0) if np.isfinite(over) else 1.0
        for bound, sign in ((lower, -1), (upper, 1)):
            if bound is not None:
                block.rows.add(sign / size * (body - bound) <= slack)
    block.objective = pyo.Objective(expr=sum(block.slack.values()))
    model.add_component("_fuzzyinv_elastic", block)
    job.backend = Bundled("bonmin", {}, False, job.engine)
    job.additions.variables += block.slack.values()
    for part in (objective, *constraints):
        part.deactivate()
    try:
        yield block.slack
    finally:
        for part in (objective, *constraints):
            part.activate()
        del job.additions.variables[len(job.additions.variables) - len(constraints) :]
        model.del_component(block)
        job.backend = backend
