"""Stage 4, verify: in goes a polished plan, and out comes the ``Verdict`` that its checks allow.

A solver's "converged" is never enough. A plan is optimal only if it passes three rounds of checks, all on the
arrays: it is feasible and rightly valued; no small change does better; and no start of the search does.
"""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo

from ..backends.interface import Attempt
from ..formulas.names import OBJECTIVE
from ..formulas.reasons import Reason
from ..scenarios.batch_values import Key
from ..scenarios.policy_values import PolicyValues
from ..scenarios.refining.accuracy import loses_digits
from ..scenarios.refining.time_nodes import with_time_orders
from ..searching.item.neighbours import best_neighbour, gains_nearby
from .checks import ACCURATE, ACCURATE_INTEGRAL, BEATEN, FEASIBLE, Check, Errors, measured
from .polishing.line_search import needs_line_search
from .polishing.polish import Polished
from .tabulating.tabulation import plans_nearby
from .task.feasibility import (
    NEARLY_FEASIBLE,
    ROUGHLY_FEASIBLE,
    Fault,
    check_largest,
    feasibility,
    is_feasible,
    worst_item,
)
from .task.plan import Plan
from .task.route import Route
from .task.sizes import Sizes
from .task.task import Task
from .verdict import Verdict

logger = logging.getLogger(__name__)

Duals = Mapping[int, float]
"""By the id of a constraint."""

_SAME_OBJECTIVE = 1e-6
"""The largest relative difference between the solver's objective and that of the arrays."""

_LARGELY_ROUNDING = 0.1
"""A value with this share of rounding error in it shows nothing."""

_PENALTY_ON_EXCESS = 2
"""A rival pays this many times the shadow price for the trace by which it breaks a constraint."""

_CLOSE_POLICY = 0.02
"""A rival within this share of a plan can be valued on that plan's nodes."""


def verify(task: Task, polished: Polished, solver: str, starts: Sequence[Plan] = ()) -> Verdict:
    """``starts`` are the plans from the search. An optimum is no worse than any that is feasible."""
    plan, attempt = polished.plan, polished.attempt
    if plan is None:
        verdict = Verdict(
            "infeasible" if attempt.infeasible else "failed", f"{solver} stopped: {attempt.message}"
        )
    elif polished.runaway:
        verdict = _verify_runaway(task, plan, polished.runaway, solver, starts)
    else:
        verdict = _verify_optimum(task, plan, polished, starts)
    if verdict.optimal:
        logger.info("verify: it passes %s", ", ".join(check.name for check in verdict.checks))
    else:
        logger.info("verify: %s: %s", verdict.status, verdict.message)
    return verdict


def _verify_optimum(task: Task, plan: Plan, polished: Polished, starts: Sequence[Plan]) -> Verdict:
    attempt = polished.attempt
    checks = value_checks(task, plan, polished.errors, attempt.objective)
    if not _all_pass(checks):
        return _failed(checks)

    gain, neighbour = _gain_nearby(task, plan, attempt.duals)
    if gain is not None:
        checks.append(
            _not_beaten(
                "no_better_neighbour", task, plan, gain, "relative gain from a small change of policy"
            )
        )
    if not _all_pass(checks):
        return replace(_failed(checks), better_plan=neighbour)

    gain = _gain_of_best_start(task, plan, starts, attempt.duals)
    if gain is not None:
        checks.append(
            _not_beaten(
                "global_search", task, plan, gain, "relative gain of the best policy in a wide search"
            )
        )
    if not _all_pass(checks):
        return _failed(checks)
    return _optimal(task, plan, attempt, checks)


def _all_pass(checks: Sequence[Check]) -> bool:
    return all(check.passed for check in checks)


def _not_beaten(name: str, task: Task, plan: Plan, gain: float, what: str) -> Check:
    return measured(name, max(gain, 0.0) / Sizes(task, plan).scale, BEATEN, what)


def _failed(checks: Sequence[Check]) -> Verdict:
    first = next(check for check in checks if not check.passed)
    return Verdict("failed", f"the check {first.name} failed ({first.detail})", checks=checks)


def _optimal(task: Task, plan: Plan, attempt: Attempt, checks: Sequence[Check]) -> Verdict:
    duals = {}
    if task.dual_suffix is not None:
        for constraint in task.model.component_data_objects(pyo.Constraint, active=True):
            if id(constraint) in attempt.duals:
                duals[constraint.name] = attempt.duals[id(constraint)]
    return Verdict(
        "optimal",
        merit=task.merit(plan),
        plan=plan,
        checks=checks,
        prices={
            id(limit): abs(attempt.duals[id(limit)]) for limit in task.limits if id(limit) in attempt.duals
        },
        duals=duals,
        notes=(attempt.note,) if attempt.note else (),
        heuristic_note=attempt.note if attempt.is_heuristic else None,
    )


def _verify_runaway(task: Task, plan: Plan, reason: Reason, solver: str, starts: Sequence[Plan]) -> Verdict:
    """Under the user's parts a runaway counts against other plans only if it is feasible, and truly better.

    The solver has left the scenarios and the scaling of its start far behind.
    """
    users_parts = (part for part in plan.parts() if part.batch.space.is_sized_by_trial)
    if any(loses_digits(part, part.batch.centre, _LARGELY_ROUNDING) for part in users_parts):
        return Verdict("failed", f"{solver} ran off to a policy whose value is rounding error")
    if task.route is Route.GENERAL:
        plan = plan.in_true_scenarios()
        if not is_feasible(task, plan, ROUGHLY_FEASIBLE):
            if np.isfinite(task.merit(plan)):
                return Verdict("failed", f"{solver} ran off to a policy that breaks the constraints")
            return Verdict.without_optimum(reason)
        gain = _gain_of_best_start(task, plan, starts, {})
        if gain is not None and gain > BEATEN * Sizes(task, starts[0]).scale:
            return Verdict("failed", f"{solver} ran off to a policy that is worse than the search's own")
    merit = task.merit(plan)
    return Verdict.without_optimum(reason, merit if np.isfinite(merit) else np.inf)


# Feasible, and rightly valued


def value_checks(
    task: Task, plan: Plan, errors: Sequence[Errors], solver_objective: float | None = None
) -> list[Check]:
    instances, value = [block.instance for block in task.blocks], task.value(plan)

    def worst(columns: Sequence[np.ndarray | None]) -> list[Fault]:
        return [
            worst_item(instance, column) for instance, column in zip(instances, columns) if column is not None
        ]

    checks = feasibility(task, plan)
    checks.append(Check("finite_objective", bool(np.isfinite(value)), f"the objective is {value:.6g}"))
    if solver_objective is not None:
        difference = abs(solver_objective - value) / Sizes(task, plan).scale
        checks.append(
            measured(
                "solver_objective", difference, _SAME_OBJECTIVE, "relative difference from the solver's value"
            )
        )
    negative = worst([found.negative for found in errors])
    checks.append(
        check_largest("no_negative_stock_or_demand", negative, FEASIBLE, "lowest, relative to the lot")
    )
    balances, values = worst([found.balance for found in errors]), worst([found.value for found in errors])
    if balances:
        checks.append(
            check_largest("stock_balance", balances, ACCURATE, "relative error in the units or the peak")
        )
        checks.append(
            check_largest(
                "stepped_objective", values, ACCURATE, "relative difference from the stepped stock equation"
            )
        )
    else:
        checks.append(
            check_largest("arithmetic", values, ACCURATE, "relative difference from finer arithmetic")
        )
    if any(instance.alpha_grid.is_refinable for instance in instances):
        error = float(np.max([found.alpha.total for found in errors]))
        checks.append(
            measured("fuzzy_integral", error, ACCURATE_INTEGRAL, "relative change with twice the cuts")
        )
    return checks


# Locally optimal


def _gain_nearby(task: Task, plan: Plan, duals: Duals) -> tuple[float | None, Plan | None]:
    """What a small change of policy gains, if that can be judged, and the changed plan if it is at hand."""
    if task.within_goal and task.route is not Route.ONE_ITEM:
        return None, None  # only the subproblem of one item holds the goal
    gain = _gain_item_by_item(task, plan, duals)
    if gain is not None and task.route is Route.ONE_ITEM:
        return gain, _past_a_kink(task, plan, gain)
    if gain is not None and task.route is Route.PRICED_CATALOGUE:
        return gain, None
    prices = None
    if task.priced_block and all(id(limit) in duals for limit in task.limits):
        prices = {
            name: abs(duals[id(task.priced_block.constraint_of(name))]) for name in task.priced_block.limits
        }
    neighbours = plans_nearby(task, plan, prices)
    gains = [_gain(task, plan, neighbour, duals) or 0.0 for neighbour in neighbours]
    best = neighbours[int(np.argmax(gains))] if max(gains) > 0 else None
    return max(gain or 0.0, *gains), best


def _past_a_kink(task: Task, plan: Plan, gain: float) -> Plan | None:
    """One item's best neighbour, if it may have come to rest where a kink meets the end of a cut.

    From there on an extreme would move with the kink, which a model that holds it at the end cannot see.
    """
    if not needs_line_search(task, plan) or gain <= BEATEN * Sizes(task, plan).scale:
        return None
    return task.plan_at([best_neighbour(plan.policies[0].parts[0], task.subproblem(task.blocks[0]))], plan)


def _gain_item_by_item(task: Task, plan: Plan, duals: Duals) -> float | None:
    """For the items whose subproblem holds all that constrains them. None if that cannot be judged."""
    block, policy = task.priced_block, plan.policies[0]
    if block is None:
        return None
    if task.route is Route.ONE_ITEM:
        return float(
            gains_nearby(policy, task.subproblem(block), np.zeros(len(block.limits)), policy.stocked).sum()
        )
    if not block.instance.is_catalogue:
        return None

    # Each item is judged at the limits' prices, and by its weight in a total that does not add up.
    prices = np.array([abs(duals.get(id(shared), np.nan)) for shared in task.shared_constraints(block)])
    otherwise_constrained: set[int | None] = {row for _, row in block.domains}
    if task.route is Route.GENERAL:
        for constraint in task.additions.constraints:
            otherwise_constrained |= task.additions.rows_read(block.mirror, constraint)
    if np.isnan(prices).any() or None in otherwise_constrained:
        return None
    is_judged = policy.stocked.copy()
    is_judged[[row for row in otherwise_constrained if row is not None]] = False
    subproblem = task.subproblem(block)
    subproblem = replace(subproblem, end_weights=_end_weights(task, policy, subproblem.limits))
    return float(gains_nearby(policy, subproblem, prices, is_judged).sum())


def _end_weights(task: Task, policy: PolicyValues, limits: Sequence[Key]) -> dict[Key, np.ndarray]:
    weights = {key: policy.slopes(key) for key in (Key(OBJECTIVE), *limits) if not policy.adds_up(key)}
    if task.seeks_index:
        of_shortfall = policy.slopes(Key(OBJECTIVE), index=True)
        # The subproblem turns the sign of a profit.
        weights[Key(OBJECTIVE)] = -of_shortfall if policy.alpha_grid.is_profit else of_shortfall
    return weights


# No worse than a rival


def _gain_of_best_start(task: Task, plan: Plan, starts: Sequence[Plan], duals: Duals) -> float | None:
    """A start is no rival if it has an item that has since run off, or failed its checks."""
    lost = {item for item, reason in plan.reasons.items() if task.must_stock or not reason.is_not_stocked}
    gains = [_gain(task, plan, start, duals) for start in starts if start.reasons.keys() >= lost]
    return max((gain for gain in gains if gain is not None), default=None)


def _gain(task: Task, plan: Plan, rival: Plan, duals: Duals) -> float | None:
    """What a rival gains, or None if it is not feasible."""
    if task.route is not Route.GENERAL:
        gain = task.merit(plan) - task.merit(rival)
        if gain > 0:
            rival = _on_as_many_time_nodes(plan, rival)
            gain = task.merit(plan) - task.merit(rival)
        return gain if is_feasible(task, rival) else None

    # Interpolation leaves a table's plan a trace outside a constraint.
    rival = _on_the_same_nodes(plan, rival)
    if not is_feasible(task, rival, NEARLY_FEASIBLE if duals else FEASIBLE):
        return None
    gain = task.merit(plan) - task.merit(rival)
    if not gain > 0:
        return gain
    sizes = Sizes(task, rival)
    for constraint in (*task.limits, *task.additions.constraints):
        excess = sizes.excess(constraint)
        if excess > 0:
            gain -= _PENALTY_ON_EXCESS * excess * abs(duals.get(id(constraint), 0.0))
    if gain > 0 and not is_feasible(task, rival):
        return 0.0
    return gain


def _on_as_many_time_nodes(plan: Plan, rival: Plan) -> Plan:
    """The checks may have given the plan more than any start was given."""
    orders = (policy.gather(lambda part: part.grid.order).astype(int) for policy in plan.policies)
    return replace(rival, policies=tuple(map(with_time_orders, rival.policies, orders)))


def _on_the_same_nodes(plan: Plan, rival: Plan) -> Plan:
    """A rival close by must not win by the difference between two quadratures."""
    if not all(map(_are_close, plan.policies, rival.policies)):
        return rival
    policies = tuple(policy.at(other.x) for policy, other in zip(plan.policies, rival.policies))
    return replace(rival, policies=policies).in_true_scenarios()


def _are_close(policy: PolicyValues, other: PolicyValues) -> bool:
    """The stock time is passed over, since it may be next to 0 and lies within the cycle in any case."""
    if not np.array_equal(policy.stocked, other.stocked):
        return False
    stock_times = {part.batch.traits.stock_time for part in policy.parts}
    return all(
        np.allclose(other.x.get(symbol, np.nan), values, rtol=_CLOSE_POLICY, atol=0, equal_nan=True)
        for symbol, values in policy.x.items()
        if symbol not in stock_times
    )
