"""Stage 4, verify: the checks of a plan, and the status that follows from them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pyomo.environ as pyo

from ..formulas.names import OBJECTIVE
from ..models.limits import Soft
from ..scenarios.accuracy import loses_digits
from ..scenarios.batch_values import Key
from ..searching.item.neighbours import gains_nearby
from .checks import ACCURATE, ACCURATE_INTEGRAL, BEATEN, FEASIBLE, Check, Errors, measured
from .polishing.polish import Polished
from .tabulating.tabulation import plans_nearby
from .task.feasibility import ROUGHLY_FEASIBLE, Worst, by_item, feasibility, is_feasible, largest
from .task.sizes import Sizes
from .task.task import Plan, Task

_NEARLY_FEASIBLE = 1e-4


@dataclass(frozen=True)
class Verdict:
    """How a task ended. Lower ``merit`` is better, and no plan has one lower by more than ``gap``.

    ``prices`` (the gain from one more unit) and ``least`` go by the id of a limit's constraint, and
    ``duals`` by the name of any. ``better`` is a plan that has refuted this one. If every decision is a
    ``whole`` number, a limit that has a price binds, even though a little of it is left. Under soft
    limits, ``goal`` is what the objective's satisfaction is measured by.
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
    duals: Mapping[str, float] = field(default_factory=dict)
    better: Plan | None = None
    whole: bool = False
    goal: Soft | None = None

    @property
    def optimal(self) -> bool:
        return self.status == "optimal"

    @property
    def is_failure(self) -> bool:
        """Whether polishing ended with no answer at all."""
        return self.status in ("failed", "infeasible")

    def noting(self, *notes: str) -> Verdict:
        return replace(self, notes=(*self.notes, *notes))


def verify(task: Task, polished: Polished, solver: str, starts: Sequence[Plan] = ()) -> Verdict:
    """``starts`` are the plans from the wide search. An optimum is no worse than any that is feasible."""
    plan, attempt = polished.plan, polished.attempt
    if plan is None:
        return Verdict(
            "infeasible" if attempt.infeasible else "failed", f"{solver} stopped: {attempt.message}"
        )
    if polished.runaway:
        return _runaway(task, plan, polished.runaway, solver, starts)
    merit = task.merit(plan)
    checks, better = value_checks(task, plan, polished.errors, attempt.objective), None
    if _passed(checks):
        gain, better = _nearby(task, plan, attempt.duals)
        checks += _beaten(
            "no_better_neighbour", task, plan, gain, "relative gain from a small change of policy"
        )
    if _passed(checks):
        gain = _far_and_wide(task, plan, starts, attempt.duals)
        checks += _beaten(
            "global_search", task, plan, gain, "relative gain of the best policy in a wide search"
        )
    if failed := [check for check in checks if not check.passed]:
        message = f"the check {failed[0].name} failed ({failed[0].detail})"
        return Verdict(
            "failed",
            message,
            checks=checks,
            better=better if failed[0].name == "no_better_neighbour" else None,
        )
    prices = {id(c): abs(attempt.duals[id(c)]) for c in task.limits if id(c) in attempt.duals}
    constraints = (
        task.model.component_data_objects(pyo.Constraint, active=True) if task.dual_suffix is not None else ()
    )
    duals = {c.name: attempt.duals[id(c)] for c in constraints if id(c) in attempt.duals}
    return Verdict(
        "optimal", "", merit, plan, checks, prices, notes=tuple(filter(None, [attempt.note])), duals=duals
    )


def _runaway(task: Task, plan: Plan, how: str, solver: str, starts: Sequence[Plan]) -> Verdict:
    """Under the user's parts it counts against other plans only if it is feasible, and truly better.

    The solver has left the scenarios and the scaling of its start far behind.
    """
    if _is_rounding(plan):
        return Verdict("failed", f"{solver} ran off to a policy whose value is rounding error")
    if not task.decomposes:
        if not is_feasible(task, plan := plan.in_true_scenarios(), ROUGHLY_FEASIBLE):
            if np.isfinite(task.merit(plan)):
                return Verdict("failed", f"{solver} ran off to a policy that breaks the constraints")
            return Verdict("unbounded", how)
        gain = _far_and_wide(task, plan, starts, {}) or 0.0
        if gain > 0 and gain > BEATEN * Sizes(task, starts[0]).scale:
            return Verdict("failed", f"{solver} ran off to a policy that is worse than the search's own")
    merit = task.merit(plan)
    return Verdict("unbounded", how, merit if np.isfinite(merit) else np.inf)


def _is_rounding(plan: Plan) -> bool:
    """Whether a function of the user's gives some policy a value that is largely rounding error."""
    parts = (part for own in plan.valuations for part in own.parts if part.batch.space.is_sized_by_trial)
    return any(loses_digits(part, part.batch.centre, 0.1) for part in parts)


def _passed(checks: Sequence[Check]) -> bool:
    return all(check.passed for check in checks)


def _beaten(name: str, task: Task, plan: Plan, gain: float | None, what: str) -> list[Check]:
    return [] if gain is None else [measured(name, max(gain, 0.0) / Sizes(task, plan).scale, BEATEN, what)]


def value_checks(
    task: Task, plan: Plan, errors: Sequence[Errors], claimed: float | None = None
) -> list[Check]:
    """Whether a plan is feasible and rightly valued. ``claimed`` is the solver's value of the objective."""
    instances, value = [block.instance for block in task.blocks], task.value(plan)

    def worst(name: str) -> Worst:
        columns = ((own, getattr(found, name)) for own, found in zip(instances, errors))
        return [pair for own, column in columns if column is not None for pair in by_item(own, column)]

    checks = feasibility(task, plan)
    checks.append(Check("finite_objective", bool(np.isfinite(value)), f"the objective is {value:.6g}"))
    if claimed is not None:
        apart = abs(claimed - value) / Sizes(task, plan).scale
        checks.append(
            measured("solver_objective", apart, 1e-6, "relative difference from the solver's value")
        )
    checks.append(
        largest("no_negative_stock_or_demand", worst("negative"), FEASIBLE, "lowest, relative to the lot")
    )
    name, against = "arithmetic", "finer arithmetic"
    if balance := worst("balance"):
        checks.append(largest("stock_balance", balance, ACCURATE, "relative error in the units or the peak"))
        name, against = "stepped_objective", "the stepped stock equation"
    checks.append(largest(name, worst("value"), ACCURATE, f"relative difference from {against}"))
    if any(instance.spread.refinable for instance in instances):
        error = float(np.max([found.heights.total for found in errors]))
        checks.append(
            measured("fuzzy_integral", error, ACCURATE_INTEGRAL, "relative change with twice the heights")
        )
    return checks


def _nearby(task: Task, plan: Plan, duals: Mapping[int, float]) -> tuple[float | None, Plan | None]:
    """What a small change of policy gains, if that can be judged, and the changed plan if it is at hand."""
    if task.within_goal and (task.blocks[0].instance.codes or not task.decomposes):
        return None, None
    gain = _gain_item_by_item(task, plan, duals)
    if gain is not None and task.decomposes:
        return gain, None
    priced = task.lone is not None and all(id(c) in duals for c in task.limits)
    prices = (
        {name: abs(duals[id(c)]) for name, c in zip(task.blocks[0].limits, task.limits)} if priced else None
    )
    rivals = plans_nearby(task, plan, prices)
    gains = [_gain(task, plan, rival, duals) or 0.0 for rival in rivals]
    return max(gain or 0.0, *gains), rivals[int(np.argmax(gains))] if max(gains) > 0 else None


def _gain_item_by_item(task: Task, plan: Plan, duals: Mapping[int, float]) -> float | None:
    """For the items of which ``terms`` holds all that constrains them."""
    block, valuation = task.lone, plan.valuations[0]
    if block is None or not (block.instance.codes or task.decomposes):
        return None
    terms, charges, free = task.terms(block), np.zeros(len(block.limits)), valuation.stocked.copy()
    if block.instance.codes:
        # Each item is judged at the limits' prices, and by its weight in a total that does not add up.
        charges = np.array([abs(duals.get(id(constraint), np.nan)) for constraint in task.shared(block)])
        unseen = () if task.decomposes else task.additions.constraints
        touched = {row for _, row in block.domains}.union(
            *(task.additions.rows(block.mirror, c) for c in unseen)
        )
        if np.isnan(charges).any() or None in touched:
            return None
        free[[row for row in touched if row is not None]] = False
        slopes = {k: valuation.slopes(k) for k in (Key(OBJECTIVE), *terms.limits) if not valuation.adds_up(k)}
        if task.index:
            slopes[Key(OBJECTIVE)] = valuation.slopes(Key(OBJECTIVE), True) * (
                -1 if valuation.spread.profit else 1
            )
        terms = replace(terms, slopes=slopes)
    return float(gains_nearby(valuation, terms, charges, free).sum())


def _gain(task: Task, plan: Plan, rival: Plan, duals: Mapping[int, float]) -> float | None:
    """What a rival gains, or None if it is not feasible.

    Interpolation leaves one a trace outside a constraint, for which it pays twice the shadow price.
    """
    rival = rival if task.decomposes else _on_the_same_nodes(plan, rival)
    if not is_feasible(task, rival, _NEARLY_FEASIBLE if duals and not task.decomposes else FEASIBLE):
        return None
    gain = task.merit(plan) - task.merit(rival)
    if gain > 0 and not task.decomposes:
        sizes = Sizes(task, rival)
        for constraint in (*task.limits, *task.additions.constraints):
            if (over := sizes.excess(constraint)) > 0:
                gain -= 2 * over * abs(duals.get(id(constraint), 0.0))
        if gain > 0 and not is_feasible(task, rival):
            return 0.0
    return gain


def _on_the_same_nodes(plan: Plan, rival: Plan) -> Plan:
    """A rival close by must not win by the difference between two quadratures."""
    pairs = list(zip(plan.valuations, rival.valuations))
    for own, other in pairs:
        if not np.array_equal(own.stocked, other.stocked):
            return rival
        if not all(
            np.allclose(other.x.get(s, np.nan), x, rtol=0.02, atol=0, equal_nan=True)
            for s, x in own.x.items()
            if s != "t1"
        ):
            return rival
    return replace(rival, valuations=tuple(own.at(other.x) for own, other in pairs)).in_true_scenarios()


def _far_and_wide(task: Task, plan: Plan, starts: Sequence[Plan], duals: Mapping[int, float]) -> float | None:
    """A start is no rival if it has an item that has since run off, or failed its checks."""
    lost = {item for item, reason in plan.reasons.items() if "not stocked" not in reason or task.must_stock}
    rivals = [start for start in starts if start.reasons.keys() >= lost]
    gains = [_gain(task, plan, rival, duals) for rival in rivals]
    return max((gain for gain in gains if gain is not None), default=None)
