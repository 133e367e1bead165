"""The fixed-point iteration between a solver's policy and the scenarios that are extreme for it.

In go the plan that the model showed, and where the solver ended. Out comes the plan in its true scenarios if
those of the model were near enough. Otherwise it comes in scenarios that are a damped step towards them.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace

import numpy as np

from ...formulas.names import OBJECTIVE
from ...scenarios.batch_values import Family
from ...scenarios.policy_values import PolicyValues
from ...scenarios.refining.damping import Damper, has_stale_peak_times, scenario_errors
from ...searching.item.moving_extremes import extremes_move
from ..task.blocks import Block
from ..task.plan import Plan
from ..task.task import Task

SAME_SCENARIOS = 1e-7
"""The relative error up to which a model's scenarios count as the extreme ones. The checks allow ten times
it."""


def _families(task: Task, block: Block) -> list[Family]:
    """Those of the results that the model optimises or constrains."""
    if task.additions.constraints or not task.has_library_objective:
        return block.instance.families
    return list({Family(OBJECTIVE), *(key.family for key, _ in block.limits.values())})


def has_moving_extreme(task: Task, plan: Plan) -> bool:
    return any(
        extremes_move(part, _families(task, block)).any()
        for block, policy in zip(task.blocks, plan.policies)
        for part in policy.parts
    )


class ScenarioUpdates:
    def __init__(self, task: Task) -> None:
        self.task = task
        self._dampers: dict[tuple[int, int], Damper] = defaultdict(Damper)
        """By the numbers of a block and of a part of its policy."""
        self._last_true: Plan | None = None

    @property
    def have_changed(self) -> bool:
        return bool(self._dampers)

    def forget(self) -> None:
        """For when the parts or their α-levels change."""
        self._dampers.clear()

    def updated(self, shown: Plan, end: Plan) -> tuple[Plan, float]:
        """The plan at the end of a run, and the error of the model's scenarios, which is 0 if near enough."""
        true = self._last_true = end.in_true_scenarios()
        error = max(map(self._error, self.task.blocks, shown.policies, end.policies, true.policies))
        if error == 0:
            return true, 0.0
        policies = []
        for block_number, (held, extreme) in enumerate(zip(end.policies, true.policies)):
            parts = []
            for part_number, (old, new) in enumerate(zip(held.parts, extreme.parts)):
                damper = self._dampers[block_number, part_number]
                parts.append(old.in_scenarios(damper.towards(old.positions, new.positions)))
            policies.append(PolicyValues(parts, held.size))
        return replace(end, policies=tuple(policies)), error

    def has_met_inner_extreme(self, first: Plan) -> bool:
        """Whether a result that matters has one, in the first plan or where the last run ended."""
        plans = [first] if self._last_true is None else [first, self._last_true]
        return any(
            part.has_inner_extreme(_families(self.task, block)).any()
            for plan in plans
            for block, policy in zip(self.task.blocks, plan.policies)
            for part in policy.parts
        )

    def retreat(self, shown: Plan, end: Plan) -> Plan | None:
        """The policies from before a run that strayed, in better scenarios. None if its scenarios were right.

        In the scenario on one side of a kink an item may lose money. It then fades, and no solver brings it
        back.
        """
        damped, error = self.updated(shown, end)
        if error == 0:
            return None
        policies = tuple(new.at(old.x) for old, new in zip(shown.policies, damped.policies))
        return Plan(policies, shown.values, shown.reasons)

    def _error(self, block: Block, shown: PolicyValues, held: PolicyValues, true: PolicyValues) -> float:
        families = _families(self.task, block)
        if held is not true:
            by_part = [
                scenario_errors(old, new, families).sum(axis=2) for old, new in zip(held.parts, true.parts)
            ]
            errors, sizes = np.sum(by_part, axis=0)
            is_too_large = errors > SAME_SCENARIOS * sizes
            if is_too_large.any():
                return float(np.max(errors[is_too_large] / (errors + sizes)[is_too_large]))
        may_read_the_peak = len(families) > 1
        if may_read_the_peak and any(map(has_stale_peak_times, shown.parts, true.parts)):
            return SAME_SCENARIOS
        return 0.0
