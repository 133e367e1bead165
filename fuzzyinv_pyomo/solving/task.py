"""Stage 1, read: what the model asks for as it stands now. And a plan, which is an answer to that."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name

from ..algebra import Num, evaluate
from ..formulation.assembly import domain_of, goal_margins
from ..formulation.batch import Arrays
from ..formulation.extremes import OBJECTIVE
from ..formulation.readings import Key, Readings
from ..formulation.state import State, states_in
from ..formulation.valuation import Valuation
from ..formulation.variables import user_bounds
from ..searching.survey import idle_merits, limited
from ..searching.terms import Terms
from .additions import Additions, Known, excess


@dataclass(frozen=True)
class Block:
    """One block of items, with the user's ``bounds`` by symbol and its active ``limits`` by name."""

    state: State
    bounds: Mapping[str, np.ndarray]
    limits: Mapping[str, tuple[Key, float]]


@dataclass(frozen=True)
class Plan:
    """A policy for each block, and ``values`` for the user's own variables.

    ``reasons`` say why items are left out, and ``prices`` are the search's for the limits, by name.
    """

    valuations: tuple[Valuation, ...]
    values: Mapping[int, float | None]
    reasons: Mapping[int, str] = field(default_factory=dict)
    prices: Mapping[str, float] | None = None


@dataclass(frozen=True)
class Task:
    """``lone`` is the model's one block, if the objective is its own: its agreement index if ``index``, and
    else its profit or cost. With ``within_goal`` its index has to be 1."""

    model: Any
    blocks: tuple[Block, ...]
    additions: Additions
    lone: Block | None
    index: bool
    must_stock: bool = False
    within_goal: bool = False

    @property
    def sign(self) -> float:
        return -1.0 if self.additions.objective.sense == pyo.maximize else 1.0

    @property
    def screened(self) -> bool:
        """Whether ``terms`` holds all that constrains the items."""
        if self.lone is None or self.lone.state.codes:
            return self.lone is not None and not self.additions.constraints and not self.within_goal
        return all(map(self.additions.screenable, self.additions.constraints))

    def terms(self, block: Block) -> Terms:
        """What a search honours for each item on its own."""
        terms = replace(limited(list(block.limits.values()), len(block.state.items)), bounds=block.bounds)
        if block is not self.lone or block.state.codes:
            return terms
        if self.additions.constraints or self.within_goal:
            terms = replace(terms, sides=self._sides, families=tuple(block.state.families))
        return replace(terms, index=self.index)

    def _sides(self, readings: Readings) -> Sequence[tuple[Num, Num]]:
        theirs = filter(self.additions.screenable, self.additions.constraints)
        pairs = [excess(constraint, self.additions.over(readings)) for constraint in theirs]
        if self.within_goal and (goal := (spread := readings.spread).goal):
            _, worse = goal.margins(spread.cuts(readings.ends(OBJECTIVE), spread.profit))
            pairs.append((-worse.min(axis=-1), abs(goal.accept) + abs(goal.reject)))
        return [(size + np.minimum(over, 0), size - np.maximum(over, 0)) for over, size in pairs]

    def known(self, plan: Plan) -> Known:
        return self.additions.at(plan.valuations, plan.values)

    def value(self, plan: Plan) -> float:
        """The objective, from the arrays and not from the solver."""
        return float(evaluate(self.additions.objective.expr, self.known(plan)))

    def merit(self, plan: Plan) -> float:
        """The objective with lower as better, and with the lost sales of the items that are left out."""
        lost = 0.0
        if self.lone and not self.index and plan.reasons:
            idle = idle_merits(self.lone.state.batches, len(self.lone.state.items))[list(plan.reasons)]
            lost = float(idle[np.isfinite(idle)].sum())
        return self.sign * self.value(plan) + lost

    def yardstick(self, plan: Plan) -> float:
        """What relative tolerances on the objective refer to."""
        if self.index:
            return 1.0
        own, value = sum(valuation.yardsticks.sum() for valuation in plan.valuations), abs(self.value(plan))
        return max(value, own if self.lone else min(own, 100 * value), 1e-300)

    def values(self) -> dict[int, float | None]:
        return {id(var): var.value for var in self.additions.variables}

    def plan_at(self, points: Sequence[Arrays], like: Plan | None = None) -> Plan:
        """These policies valued afresh, for the items that ``like`` stocks or else for all."""
        valuations = []
        for i, (block, x) in enumerate(zip(self.blocks, points)):
            stocked = like.valuations[i].stocked if like else np.ones(len(block.state.items), dtype=bool)
            valuations.append(block.state.valued(x, stocked))
        return Plan(tuple(valuations), self.values(), like.reasons if like else {})

    def show(self, plan: Plan) -> None:
        """Write a plan into the model."""
        for var in self.additions.variables:
            var.set_value(plan.values.get(id(var), var.value), skip_validation=True)
        for block, valuation in zip(self.blocks, plan.valuations):
            state = block.state
            state.show(valuation)
            state.reasons = plan.reasons
            if self.within_goal and state.block.inner.component("within_goal") is None:
                margins = goal_margins(state)
                state.block.inner.within_goal = pyo.ConstraintList(rule=[margin >= 0 for margin in margins])


def read(model: Any, must_stock: bool = False) -> Task:
    states = states_in(model)
    for state in states:
        state.refresh()
    blocks, additions = tuple(map(_read_block, states)), Additions(model, states)
    lone = blocks[0] if len(blocks) == 1 and states[0].own_objective is not None else None
    return Task(model, blocks, additions, lone, lone is not None and lone.state.seeks_index, must_stock)


def _read_block(state: State) -> Block:
    domains = {s: domain_of(batch.formula, s) for batch in state.batches for s in batch.formula.variables}
    bounds = {symbol: user_bounds(members, domains[symbol]) for symbol, members in state.variables.items()}
    return Block(
        state,
        {symbol: ends for symbol, ends in bounds.items() if np.isfinite(ends).any()},
        {name: (state.limit_key(name), level) for name, level in state.active_limits.items()},
    )


@contextmanager
def restated(
    task: Task, added: Any, dropped: Sequence[Any] = (), within_goal: bool = False
) -> Iterator[Task]:
    """Another task on the same model: with the block ``added``, whose objective takes the place of the
    model's, and without the constraints ``dropped``. The model is put back on leaving."""
    model, parts = task.model, (task.additions.objective, *dropped)
    for part in parts:
        part.deactivate()
    model.add_component(unique_component_name(model, "_fuzzyinv_task"), added)
    try:
        yield replace(read(model, task.must_stock), within_goal=within_goal)
    finally:
        for block in task.blocks:
            block.state.block.scaling_factor.pop(added.objective, None)
            if within_goal:
                block.state.block.inner.del_component("within_goal")
        model.del_component(added)
        for part in parts:
            part.activate()
