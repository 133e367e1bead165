"""Solving a morning's model, and checking the answer without taking the solver's word for it."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ..backends.interface import Hints
from ..backends.plugin.engine import Engine
from ..backends.profiles import read_profile
from ..backends.selection import backend_of, route_of
from ..errors import InputError, SolveError, finite, some, unknown
from ..numerics.clock import Clock, OutOfTime
from ..numerics.memory import collection_paused
from ..phrases import plural
from ..solving.checks import FEASIBLE, Check, measured
from ..solving.result import Result, show
from ..symbolic.temporary import saved
from .lines import describe
from .milp import PROVEN_GAP, Outcome, solve_with_highs
from .model import Valued, set_packs

logger = logging.getLogger(__name__)

_NAMES_OF_HIGHS = (None, "highs", "appsi_highs")
_AGREES = 1e-5
"""The solver's objective may exceed that of its rounded plan by this share, which its tolerances explain."""

_UNPROVEN = (
    "this order is not proven best: none can gain more than {} (gap {:.2%}); "
    "to search for longer, give a time_limit"
)


def solve_model(
    model: Any,
    valued: Valued,
    solver: Any,
    options: Mapping[str, Any],
    profile: Any,
    time_limit: float | None,
    tee: bool,
) -> Result:
    objective, clock = _objective(model), Clock(time_limit)
    with collection_paused():
        restore = saved(list(model.component_data_objects(pyo.Var)))
        try:
            logger.info("read: a morning's orders for %s, as a MILP", plural(len(model.packs), "item"))
            with clock.running():
                name, outcome = _run(model, objective, solver, options, profile, time_limit, tee)
            logger.info("solve: %s ends as %s, after %s", name, outcome.status, plural(outcome.runs, "run"))
            result = _checked(model, valued, objective, outcome)
            logger.info("report: %s, with an objective of %s", result.status, show(result.objective))
            result.solver = {"name": name, **_proof(result, outcome), "runs": outcome.runs}
            result.solver["seconds"] = round(clock.seconds, 3)
            if result.solver["optimality"] == "local":
                result.notes.append(_UNPROVEN.format(show(result.solver["bound"]), result.solver["gap"]))
            if result.status != "optimal":
                raise SolveError(result)
        except BaseException:
            restore()
            raise
    return result


def evaluate_model(model: Any, valued: Valued, given: Mapping[Any, Any]) -> Result:
    """``given`` has the packs of each item that is ordered. If it is empty, the variables have."""
    codes = valued.morning.shop.codes
    for code in given.keys() - set(codes):
        raise unknown("item", code, map(str, codes))
    packs = [model.packs[code].value or 0 for code in codes]
    if given:
        numbers = {
            code: order.get("packs", 0) if isinstance(order, Mapping) else order
            for code, order in given.items()
        }
        packs = [finite(f"packs of {code}", numbers.get(code, 0)) for code in codes]
    restore = saved(list(model.component_data_objects(pyo.Var)))
    try:
        refused = set_packs(model, valued, packs)
        ordering = {valued.order_key(row) for row in np.flatnonzero(packs).tolist()}
        for key, variable in model.delivery.items():
            variable.set_value(int(key in ordering))
        checks = _feasibility(model, refused)
        failed = [check.detail for check in checks if not check.passed]
        result = Result("infeasible" if failed else "evaluated", "; ".join(failed))
        result.objective = float(pyo.value(_objective(model)))
        return describe(result, model, valued, checks, None)
    finally:
        restore()


def _objective(model: Any) -> Any:
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise InputError(
            f"the model has {len(objectives)} active objectives; leave one, as with m.objective.deactivate()"
        )
    return objectives[0]


def _run(
    model: Any,
    objective: Any,
    solver: Any,
    options: Mapping[str, Any],
    profile: Any,
    time_limit: float | None,
    tee: bool,
) -> tuple[str, Outcome]:
    """The solver's name, and what it found."""
    route = None if solver in _NAMES_OF_HIGHS else route_of(solver, integers=True)
    name = "highs" if route is None else route.name
    options = (read_profile(profile, name) if profile else {}) | dict(options)
    if route is None:
        return name, solve_with_highs(model, objective, options, tee)
    backend = backend_of(route, options, tee, Engine())
    if not backend.integers:
        raise InputError(f"packs are whole numbers, and {name} is a continuous solver; use 'highs' or 'scip'")
    try:
        attempt = backend.run(model, time_limit, branch=True, hints=Hints(linear=True))
    except OutOfTime:
        return name, Outcome("stopped")
    if attempt.converged:
        status = "optimal"
    elif attempt.limit:
        status = "stopped"
    else:
        status = "infeasible" if attempt.infeasible else "failed"
    has_plan = attempt.loaded and status in ("optimal", "stopped")
    return name, Outcome(status, attempt.message, has_plan, attempt.objective, attempt.bound)


def _checked(model: Any, valued: Valued, objective: Any, outcome: Outcome) -> Result:
    result = Result(outcome.status, _message(model, valued, outcome))
    if not outcome.is_loaded:
        return describe(result, model, valued, [], None)
    refused = set_packs(model, valued, [round(model.packs[code].value) for code in valued.morning.shop.codes])
    for variable in model.delivery.values():
        variable.set_value(round(variable.value))
    checks, value = _feasibility(model, refused), float(pyo.value(objective))
    if outcome.objective is not None:
        shortfall = (
            outcome.objective - value if objective.sense == pyo.maximize else value - outcome.objective
        )
        error = max(shortfall, 0.0) / max(abs(value), 1.0)
        checks.append(measured("objective", error, _AGREES, "the solver's value beyond that of its packs"))
    if failed := [f"{check.name}: {check.detail}" for check in checks if not check.passed]:
        if result.status == "stopped":
            return describe(result, model, valued, [], None)
        result.status, result.message = "failed", "; ".join(failed)
    result.objective = value
    return describe(result, model, valued, checks, outcome.prices)


def _feasibility(model: Any, refused: list[Any]) -> list[Check]:
    """Every active constraint, bound and domain, at the values in the variables.

    ``set_packs`` has met the equations that tie packs to weights, except for the items that it ``refused``.
    """
    worst, culprit = 0.0, "none"
    for constraint in model.component_data_objects(pyo.Constraint, active=True):
        parent = constraint.parent_component()
        if parent is model.weights_of_piece or parent is model.packs_of_weights:
            continue
        lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
        if (excess := _excess(lower, pyo.value(body), upper)) > worst:
            worst, culprit = excess, f"'{constraint.name}'"
    components = [variable for variable in model.component_objects(pyo.Var) if variable is not model.weight]
    chosen = [
        variable for component in components for variable in component.values() if variable.value is not None
    ]
    outside = max(_excess(variable.lb, variable.value, variable.ub) for variable in chosen)
    fraction = max(
        abs(variable.value - round(variable.value)) for variable in chosen if not variable.is_continuous()
    )
    lots = f"their terms do not allow the packs of {some(refused)}" if refused else "all meet their terms"
    return [
        Check("lots", not refused, lots),
        measured("constraints", worst, FEASIBLE, f"the largest violation ({culprit})"),
        measured("bounds", outside, FEASIBLE, "the largest violation"),
        measured("integrality", fraction, FEASIBLE, "the largest distance from a whole number"),
    ]


def _excess(lower: float | None, value: float, upper: float | None) -> float:
    below = 0.0 if lower is None else lower - value
    above = 0.0 if upper is None else value - upper
    return max(below, above, 0.0) / max(abs(value), 1.0)


def _message(model: Any, valued: Valued, outcome: Outcome) -> str:
    if outcome.status == "optimal":
        return ""
    if outcome.status == "stopped":
        return "a limit was met before an order was proven best; raise time_limit, or the solver's own limit"
    if outcome.status != "infeasible":
        return f"the solver found no optimum ({outcome.message})"
    codes = valued.morning.shop.codes
    reasons = [
        f"{code} cannot be ordered, since {reason}"
        for code, reason in zip(codes, valued.morning.reasons())
        if reason and (model.packs[code].lb or (model.packs[code].fixed and model.packs[code].value))
    ]
    set_packs(model, valued, [0] * len(codes))
    for key, limit in model.within_limit.items():
        if limit.active and pyo.value(limit.body) > limit.ub:
            name = key if isinstance(key, str) else f"{key[1]} of {key[0]}"
            use = show(pyo.value(limit.body))
            reasons.append(f"the stock on hand and on order alone needs {use} of {name}; raise that limit")
    return (
        some(reasons) or "no order meets your constraints together with the limits and the suppliers' terms"
    )


def _proof(result: Result, outcome: Outcome) -> dict[str, Any]:
    facts: dict[str, Any] = {"optimality": "global" if result.status == "optimal" else None}
    if outcome.bound is not None and result.objective is not None:
        gap = abs(outcome.bound - result.objective) / max(abs(result.objective), 1.0)
        facts |= {"bound": outcome.bound, "gap": gap, "incumbent": result.objective}
        if result.status == "optimal" and gap > PROVEN_GAP:
            facts["optimality"] = "local"
    return facts
