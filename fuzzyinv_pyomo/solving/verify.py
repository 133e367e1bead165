"""Stage 4, verify: the checks of a plan, and the status that follows from them."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ..formulation.extremes import OBJECTIVE
from ..formulation.readings import Key
from ..formulation.state import State
from ..searching.neighbours import gains_nearby
from .additions import excess
from .checks import ACCURATE, BEATEN, FEASIBLE, Check, Errors, bound_excess, guard_excess, measured
from .polish import Polished
from .task import Plan, Task

Worst = list[tuple[float, Callable[[], str]]]
"""Errors, each with a way to say what it is in."""


@dataclass(frozen=True)
class Verdict:
    """How a task ended. Lower ``merit`` is better, and no plan has one lower by more than ``gap``.

    ``prices`` (the gain from one more unit) and ``least`` go by the id of a limit's constraint.
    """

    status: str
    message: str = ""
    merit: float = np.inf
    plan: Plan | None = None
    checks: Sequence[Check] = ()
    prices: Mapping[int, float] = field(default_factory=dict)
    least: Mapping[int, float] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    gap: float | None = None

    @property
    def optimal(self) -> bool:
        return self.status == "optimal"

    def noting(self, *notes: str) -> Verdict:
        return replace(self, notes=(*self.notes, *notes))


def verify(task: Task, polished: Polished, solver: str, starts: Sequence[Plan] = ()) -> Verdict:
    """``starts`` are the plans from the wide search. An optimum is no worse than any that is feasible."""
    plan, attempt = polished.plan, polished.attempt
    if plan is None:
        return Verdict(
            "infeasible" if attempt.infeasible else "failed", f"{solver} stopped: {attempt.message}"
        )
    merit = task.merit(plan)
    if polished.runaway:
        return Verdict("unbounded", polished.runaway, merit if np.isfinite(merit) else np.inf)
    limits = [block.state.block.within_limit[name] for block in task.blocks for name in block.limits]
    prices = {id(c): abs(attempt.duals[id(c)]) for c in limits if id(c) in attempt.duals}
    checks = value_checks(task, plan, polished.errors, attempt.objective)
    for rival in (partial(_nearby, task, plan, prices), partial(_far_and_wide, task, plan, starts)):
        if all(check.passed for check in checks) and (check := rival()):
            checks.append(check)
    if failed := [check for check in checks if not check.passed]:
        return Verdict("failed", f"the check {failed[0].name} failed ({failed[0].detail})", checks=checks)
    return Verdict("optimal", "", merit, plan, checks, prices)


def _by_item(state: State, errors: np.ndarray, what: str = "") -> Worst:
    worst = int(np.argmax(np.where(np.isnan(errors), np.inf, errors)))
    return [(float(errors[worst]), lambda: what + state.name(worst))]


def _check(name: str, errors: Worst, tolerance: float, what: str) -> Check:
    """On the largest error, with NaN as largest. Only a failure says what it is in."""
    error, where = max(errors, key=lambda pair: np.inf if np.isnan(pair[0]) else pair[0], default=(0.0, str))
    return measured(
        name, 0.0 if error <= 0 else error, tolerance, what + ("" if error <= tolerance else f" in {where()}")
    )


def _relative(over: float, size: float) -> float:
    """Where all its terms are next to 0, as in ``x <= 0``, a constraint has no size to relate to."""
    return 0.0 if size < 1e-8 and over >= 0.999 * size else float(over / size)


def feasibility(task: Task, plan: Plan) -> list[Check]:
    broken: Worst = []
    outside: Worst = []
    fractions: Worst = []
    for constraint in task.additions.constraints:
        over = _relative(*excess(constraint, task.known(plan)))
        broken.append((over, partial("constraint '{0.name}'".format, constraint)))
    for var in task.additions.variables:
        value, name = np.array([plan.values[id(var)]], dtype=float), partial(getattr, var, "name")
        outside.append((bound_excess(value, *np.array(var.bounds, dtype=float))[0], name))
        fractions += [] if var.is_continuous() else [(abs(value - value.round())[0], name)]
    for block, valuation in zip(task.blocks, plan.valuations):
        state = block.state
        for limit, (key, level) in block.limits.items():
            broken.append((valuation.total(key) / level - 1, partial("the {} limit".format, limit)))
        broken += [(1 - valuation.objective, lambda: "the goal")] if task.within_goal else []
        for guard, (overs, _) in guard_excess(valuation).items():
            broken += _by_item(state, overs, f"the condition on {guard.rstrip('_0123456789')} of ")
        formula = state.batches[0].formula
        for symbol, values in valuation.x.items():
            low, high = block.bounds.get(symbol, (-np.inf, np.inf))
            high = np.minimum(high, 1.0) if symbol in formula.shares else high
            decided = valuation.decides(symbol)
            overs = np.where(decided, bound_excess(values, np.maximum(low, 0.0), high), 0.0)
            outside += _by_item(state, overs, f"{symbol} of ")
            if symbol in formula.integers:
                fractions += _by_item(
                    state, np.where(decided, abs(values - values.round()), 0.0), f"{symbol} of "
                )
    checks = [
        _check("constraints", broken, FEASIBLE, "largest relative violation"),
        _check("bounds", outside, FEASIBLE, "largest relative violation"),
    ]
    if fractions:
        checks.append(_check("integrality", fractions, 1e-9, "largest distance from a whole number"))
    return checks


def value_checks(
    task: Task, plan: Plan, errors: Sequence[Errors], claimed: float | None = None
) -> list[Check]:
    """Whether a plan is feasible and rightly valued. ``claimed`` is the solver's value of the objective."""
    states, value = [block.state for block in task.blocks], task.value(plan)

    def worst(name: str) -> Worst:
        columns = ((state, getattr(found, name)) for state, found in zip(states, errors))
        return [pair for state, column in columns if column is not None for pair in _by_item(state, column)]

    checks = feasibility(task, plan)
    checks.append(Check("finite_objective", bool(np.isfinite(value)), f"the objective is {value:.6g}"))
    if claimed is not None:
        apart = abs(claimed - value) / task.yardstick(plan)
        checks.append(
            measured("solver_objective", apart, 1e-6, "relative difference from the solver's value")
        )
    checks.append(
        _check("no_negative_stock_or_demand", worst("negative"), FEASIBLE, "lowest, relative to the lot")
    )
    name, against = "arithmetic", "finer arithmetic"
    if balance := worst("balance"):
        checks.append(_check("stock_balance", balance, ACCURATE, "relative error in the units or the peak"))
        name, against = "stepped_objective", "the stepped stock equation"
    checks.append(_check(name, worst("value"), ACCURATE, f"relative difference from {against}"))
    if any(state.spread.refinable for state in states):
        error = float(np.max([found.heights.total for found in errors]))
        checks.append(measured("fuzzy_integral", error, 5e-6, "relative change with twice the heights"))
    return checks


def _nearby(task: Task, plan: Plan, prices: Mapping[int, float]) -> Check | None:
    """Whether a small change of policy does better, where that can be judged on arrays."""
    block, valuation = task.lone, plan.valuations[0]
    if block is None or not (block.state.codes or task.screened) or (block.state.codes and task.within_goal):
        return None
    terms, charges, free = task.terms(block), np.zeros(len(block.limits)), valuation.stocked.copy()
    if block.state.codes:
        # Each item is judged at the limits' prices, and by its weight in a total that does not add up.
        charges = np.array([prices.get(id(block.state.block.within_limit[n]), np.nan) for n in block.limits])
        touched = set().union(*(task.additions.rows(block.state, c) for c in task.additions.constraints))
        if np.isnan(charges).any() or None in touched:
            return None
        free[[row for row in touched if row is not None]] = False
        slopes = {k: valuation.slopes(k) for k in (Key(OBJECTIVE), *terms.limits) if not valuation.adds_up(k)}
        if task.index:
            slopes[Key(OBJECTIVE)] = valuation.slopes(Key(OBJECTIVE), True) * (
                -1 if valuation.spread.profit else 1
            )
        terms = replace(terms, slopes=slopes)
    gain = gains_nearby(valuation, terms, charges, free).sum() / task.yardstick(plan)
    return measured("no_better_neighbour", gain, BEATEN, "relative gain from a small change of policy")


def _far_and_wide(task: Task, plan: Plan, starts: Sequence[Plan]) -> Check | None:
    rivals = [start for start in starts if start.reasons.keys() >= plan.reasons.keys() or len(starts) > 1]
    merits = [
        task.merit(start) for start in rivals if all(check.passed for check in feasibility(task, start))
    ]
    if task.lone is None or not merits:
        return None
    gain = max(task.merit(plan) - min(merits), 0.0) / task.yardstick(plan)
    return measured("global_search", gain, BEATEN, "relative gain of the best policy in a wide search")
