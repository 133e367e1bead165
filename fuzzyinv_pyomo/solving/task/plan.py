"""``Plan``: an answer to a task, which is a policy for each block and a value for each other variable."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace

from ...formulas.reasons import Reason
from ...scenarios.batch_values import BatchValues
from ...scenarios.policy_values import PolicyValues
from .blocks import Block


@dataclass(frozen=True)
class Plan:
    """It never changes.

    Attributes:
        policies: one for each block.
        values: by id, the other variables that the user's parts read: the user's, and the decisions of items
            that are left out.
        reasons: why items are left out, by their number among those of all blocks.
        prices: the search's for the limits, by name, if a solver can start from them.
    """

    policies: tuple[PolicyValues, ...]
    values: Mapping[int, float | None]
    reasons: Mapping[int, Reason] = field(default_factory=dict)
    prices: Mapping[str, float] | None = None

    def parts(self) -> Iterator[BatchValues]:
        for policy in self.policies:
            yield from policy.parts

    def map(self, change: Callable[[BatchValues], BatchValues]) -> Plan:
        return replace(self, policies=tuple(policy.map(change) for policy in self.policies))

    def in_true_scenarios(self) -> Plan:
        """The same policies, in the scenarios that are in fact extreme for them."""
        return self.map(BatchValues.in_extreme_scenarios)

    def reasons_in(self, block: Block) -> Mapping[int, Reason]:
        """By the block's rows."""
        numbers = range(block.first, block.first + block.size)
        return {number - block.first: reason for number, reason in self.reasons.items() if number in numbers}
