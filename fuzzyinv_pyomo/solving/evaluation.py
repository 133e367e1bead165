"""``evaluate``: what a given policy earns or costs."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..building import as_model
from ..errors import InputError, finite, unknown
from ..formulation import accuracy, scaling
from ..formulation.batch import Arrays
from ..formulation.search import SEARCH_GRID
from ..formulation.state import State, state_of
from ..formulation.template import BatchTemplate
from .audit import Audit
from .job import Job, Outcome
from .report import describe
from .result import Result
from .settle import refine

_FEASIBILITY = ("constraints", "bounds", "no_negative_stock_or_demand")


def evaluate(model: Any, decisions: Mapping[Any, Any] | None = None, /, **named: float) -> Result:
    """Price a policy without optimising, and leave the model as it was.

    Decisions go by their names in results (``cycle_length=0.5``) or by their symbols (``T=0.5``). For a
    catalogue, give a mapping from item codes to such mappings; an item that is not named, or has no
    decisions, is not stocked. With none at all, the policy is the one that the variables hold.

    The status is "evaluated", or "infeasible" if the policy breaks a constraint.
    """
    model = as_model(model)
    job = Job(model)
    given = {**(decisions or {}), **named}
    start = job.snapshot()
    bounds = [{s: b.copy() for s, b in state.bounds.items()} for state in job.states]
    fixed = [
        (v, v.value)
        for s in job.states
        for members in s.variables.values()
        for v in members
        if v is not None and v.fixed
    ]
    try:
        if given:
            _place(state_of(model), given)
        for state in job.states:
            accuracy.fit(state)
            state.rebuild()
        while refine(job, audit := Audit(job)):
            pass
        checks = audit.checks()
        failed = [check for check in checks if not check.passed]
        broken = [check for check in failed if check.name in _FEASIBILITY and np.isfinite(audit.value)]
        status = "infeasible" if broken else "failed" if failed else "evaluated"
        message = "; ".join(f"{check.name}: {check.detail}" for check in broken or failed)
        return describe(job, Outcome(status, message, checks=checks), with_policy=True)
    finally:
        for var, value in fixed:
            var.set_value(value, skip_validation=True)
        job.restore(start)
        for state, own in zip(job.states, bounds):
            state.reset_bounds(own)


def _place(state: State, given: Mapping[Any, Any]) -> None:
    policies: dict[int, Any] = {0: given}
    if state.codes:
        for code in given.keys() - state.data.row_of.keys():
            raise unknown("item", code, map(str, state.codes[:50]))
        policies = {state.data.row_of[code]: policy for code, policy in given.items() if policy}
        if not policies:
            raise InputError("no item has a policy; give decisions for at least one")
    for template in state.templates:
        x = template.point()
        for i, row in enumerate(template.batch.rows.tolist()):
            if row in policies:
                with state.naming(row):
                    for symbol, value in _read(template, i, policies[row]).items():
                        x[symbol][i] = value[0]
                        state.variables[symbol][row].set_value(float(value[0]), skip_validation=True)
        scaling.set_own_bounds(template, scaling.own_bounds(template, x))
    state.stocked = np.array([row in policies for row in range(len(state.items))])
    state.reasons = dict.fromkeys(np.flatnonzero(~state.stocked).tolist(), "it is not stocked in this policy")


def _read(template: BatchTemplate, i: int, policy: Any) -> Arrays:
    if not isinstance(policy, Mapping):
        raise InputError(f"a policy is a mapping such as {{'cycle_length': 0.5}}, not {policy!r}")
    batch = template.batch.take(np.array([i]))
    formula, labels = batch.formula, batch.formula.labels
    now = {symbol: values[[i]] for symbol, values in template.point().items()}
    names = {
        **dict(zip(formula.decisions(batch.centre, now), formula.decisions(batch.centre, now))),
        **{s: n for n, s in labels.items()},
    }
    values = {}
    for name, value in policy.items():
        if name not in names:
            raise unknown("decision", name, names)
        values[names[name]] = finite(name, value)
        if values[names[name]] < 0 or (
            value == 0 and labels.get(names[name]) in (*formula.open_below, *formula.integers)
        ):
            raise InputError(f"{name} must be above 0, not {value}")
    x = {symbol: np.array([values[name]]) for name, symbol in labels.items() if name in values}
    x = formula.suggest(batch.centre, x)
    for name, symbol in labels.items():
        if symbol not in x and template.state.variables[symbol][batch.rows[0]].fixed:
            x[symbol] = now[symbol]
        if symbol not in x and symbol not in formula.dependents:
            raise InputError(f"{name} is missing from the policy; give {name}=...")
        if symbol in formula.integers and x[symbol] % 1:
            raise InputError(f"{name} must be a whole number, not {x[symbol][0]:g}")
    if formula.variables != tuple(s for s in formula.variables if s in x):
        with np.errstate(all="ignore"):
            x = formula.complete(batch.centre, x, SEARCH_GRID) | x
    for name, value in formula.decisions(batch.centre, x).items():
        if name in values and not np.isclose(values[name], value, rtol=1e-3, atol=0).all():
            raise InputError(
                f"{name} follows from the other decisions, and is {np.ravel(value)[0]:.6g}; leave it out"
            )
    return x
