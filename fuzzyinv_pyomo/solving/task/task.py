"""Stage 1, read: what the model asks for as it stands now. And a plan, which is an answer to that."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ...formulas.names import OBJECTIVE
from ...formulation import variables
from ...formulation.assembly import goal_margins
from ...formulation.mirror import mirrors_in
from ...scenarios.batch import Arrays
from ...scenarios.batch_values import Readings
from ...scenarios.policy_values import Valuation
from ...searching.item.multistart import idle_merits, limited
from ...searching.item.subproblem import Terms
from ...searching.separable.domains import Domain
from ...symbolic.algebra import Num, evaluate
from ...symbolic.temporary import attached
from ...symbolic.walking import Known
from .additions import Additions, excess
from .blocks import Block, read_blocks
from .caps import MOST_LIMITS, Pool, as_pool, with_pools
from .discrete import plain, read_domain


@dataclass(frozen=True)
class Plan:
    """A policy for each block, and by their ids the ``values`` of the other variables that the user's parts
    read: their own, and the decisions of items that are left out.

    ``reasons`` say why items are left out, by their number among those of all blocks. ``prices`` are the
    search's for the limits, by name.
    """

    valuations: tuple[Valuation, ...]
    values: Mapping[int, float | None]
    reasons: Mapping[int, str] = field(default_factory=dict)
    prices: Mapping[str, float] | None = None

    def in_true_scenarios(self) -> Plan:
        """The same policies, in the scenarios that are in fact extreme for them."""
        return replace(self, valuations=tuple(own.map(Readings.extreme) for own in self.valuations))

    def reasons_in(self, block: Block) -> Mapping[int, str]:
        rows = range(block.first, block.first + block.size)
        return {number - block.first: reason for number, reason in self.reasons.items() if number in rows}


@dataclass(frozen=True)
class Task:
    """``lone`` is the model's one block, if the objective is its own: its agreement index if ``index``, and
    else its profit or cost. With ``within_goal`` its index has to be 1. ``domains`` are those of the user's
    variables, by id."""

    model: Any
    blocks: tuple[Block, ...]
    additions: Additions
    domains: Mapping[int, Domain]
    lone: Block | None
    index: bool
    must_stock: bool = False
    within_goal: bool = False

    @property
    def sign(self) -> float:
        return -1.0 if self.additions.objective.sense == pyo.maximize else 1.0

    @property
    def limits(self) -> list[Any]:
        """The constraints of the active limits."""
        return [block.mirror.block.within_limit[name] for block in self.blocks for name in block.limits]

    @property
    def dual_suffix(self) -> Any:
        """The suffix in which the user asks for the duals, or None."""
        suffix = self.model.component("dual")
        return (
            suffix if isinstance(suffix, pyo.Suffix) and suffix.active and suffix.import_enabled() else None
        )

    @cached_property
    def pools(self) -> list[Pool]:
        if (
            self.lone is None
            or not self.lone.instance.codes
            or not self.lone.instance.spread.linear
            or self.index
        ):
            return []
        return list(filter(None, (as_pool(self.additions, c) for c in self.additions.constraints)))

    @cached_property
    def others(self) -> list[Any]:
        """The user's constraints that are neither bounds nor pools."""
        known = {id(pool.constraint) for pool in self.pools}.union(*(block.implied for block in self.blocks))
        return [constraint for constraint in self.additions.constraints if id(constraint) not in known]

    @cached_property
    def decomposes(self) -> bool:
        """Whether ``terms`` holds all that constrains the items."""
        if self.lone is None or self.lone.domains:
            return False
        if not self.lone.instance.codes:
            return all(map(self.additions.is_searchable, self.others))
        return not (self.others or self.within_goal) and len(self.pools) + len(self.limits) <= MOST_LIMITS

    def terms(self, block: Block) -> Terms:
        """What a search honours for each item on its own."""
        terms = replace(limited(list(block.limits.values()), block.size), bounds=block.ranges)
        if block is not self.lone or block.instance.codes:
            return with_pools(terms, self.pools if self.decomposes else ())
        if self.others or self.within_goal:
            terms = replace(terms, sides=self._sides, families=tuple(block.instance.families))
        return replace(terms, index=self.index)

    def shared(self, block: Block) -> list[Any]:
        """The constraints behind the limits of ``terms``."""
        pools = [pool.constraint for pool in self.pools if self.decomposes]
        return [*(block.mirror.block.within_limit[name] for name in block.limits), *pools]

    def _sides(self, readings: Readings) -> Sequence[tuple[Num, Num]]:
        theirs = filter(self.additions.is_searchable, self.others)
        pairs = [excess(constraint, self.additions.over(readings)) for constraint in theirs]
        if self.within_goal and (goal := (spread := readings.spread).goal):
            _, worse = goal.margins(spread.cuts(readings.ends(OBJECTIVE), spread.profit))
            pairs.append((-worse.min(axis=-1), abs(goal.accept) + abs(goal.reject)))
        return [(size + np.minimum(over, 0), size - np.maximum(over, 0)) for over, size in pairs]

    def choices(self, plan: Plan | None = None) -> list[tuple[Any, Domain]]:
        """The discrete variables that are not fixed, as far as they matter under a plan."""
        read = {id(var) for var, _ in self.additions.decisions}
        found = [
            (var, domain)
            for number, block in enumerate(self.blocks)
            for var, row, domain in block.discrete
            if plan is None or plan.valuations[number].stocked[row] or id(var) in read
        ]
        own = ((var, self.domains[id(var)]) for var in self.additions.variables)
        return found + [(var, domain) for var, domain in own if domain.discrete]

    def known(self, plan: Plan) -> Known:
        return self.additions.at(plan.valuations, plan.values)

    def value(self, plan: Plan) -> float:
        """The objective, from the arrays and not from the solver."""
        return float(evaluate(self.additions.objective.expr, self.known(plan)))

    def merit(self, plan: Plan) -> float:
        """The objective with lower as better, and with the lost sales of the items that are left out."""
        forgone = []
        for block, valuation in zip(self.blocks, plan.valuations) if plan.reasons else ():
            idle = idle_merits(block.instance.batches, block.size)
            forgone.append(np.where(np.isfinite(idle) & ~valuation.stocked, idle, 0.0))
        known = self.additions.at(plan.valuations, plan.values, forgone=forgone)
        return self.sign * float(evaluate(self.additions.objective.expr, known))

    @property
    def loose(self) -> list[Any]:
        """The variables whose values a plan may hold apart from its policies."""
        return [*self.additions.variables, *(var for var, _ in self.additions.decisions)]

    @cached_property
    def all_variables(self) -> list[Any]:
        own = (var for block in self.blocks for members in block.mirror.variables.values() for var in members)
        return [var for var in own if var is not None] + self.additions.variables

    def values(self) -> dict[int, float | None]:
        """For a plan, as the model has them now."""
        return {id(var): var.value for var in self.loose}

    def first_values(self, points: Sequence[Arrays]) -> dict[int, float | None]:
        """For a plan, whatever earlier solves have left: the user's own guesses, and these policies."""
        values: dict[int, float | None] = {}
        for var in self.additions.variables:
            values[id(var)] = float(self.domains[id(var)].nearest(self._guess(var) or 0.0))
        for var, mention in self.additions.decisions:
            x = points[self.additions.mirrors.index(mention.mirror)]
            values[id(var)] = float(x[str(mention.what)][mention.row])
        return values

    def _guess(self, var: Any) -> float | None:
        guess, solved = self.blocks[0].mirror.guesses.get(var, (var.value, var.value))
        return guess if var.value == solved else var.value

    def plan_at(self, points: Sequence[Arrays], like: Plan | None = None) -> Plan:
        """These policies valued afresh, with all else as in ``like``, or else for all items."""
        valuations = []
        for i, (block, x) in enumerate(zip(self.blocks, points)):
            stocked = like.valuations[i].stocked if like else np.ones(block.size, dtype=bool)
            valuations.append(block.instance.valued(x, stocked))
        if like is None:
            return Plan(tuple(valuations), self.first_values(points))
        return Plan(tuple(valuations), like.values, like.reasons)

    def afresh(self, like: Plan) -> Plan:
        """Where the model's variables are now, with new scenarios, nodes and scaling."""
        return self.plan_at([block.mirror.components.point() for block in self.blocks], like)

    def held(self, plan: Plan) -> Plan:
        """Where the model's variables are now, in the scenarios of a plan."""
        pairs = zip(plan.valuations, self.blocks)
        return Plan(
            tuple(own.at(block.mirror.components.point()) for own, block in pairs),
            self.values(),
            plan.reasons,
        )

    def merit_now(self, plan: Plan) -> float:
        """Of the model's variables as they are. The plan's own scenarios would flatter another policy."""
        return self.merit(self.held(plan).in_true_scenarios())

    def show(self, plan: Plan) -> None:
        """Write a plan into the model."""
        for var in self.additions.variables:
            value = plan.values[id(var)] or 0.0
            var.set_value(plain(value) if self.domains[id(var)].discrete else value, skip_validation=True)
        for var, mention in self.additions.decisions:
            if not plan.valuations[self.additions.mirrors.index(mention.mirror)].stocked[mention.row]:
                ends = mention.mirror.instance.ranges[str(mention.what)][:, mention.row]
                variables.place_alone(var, plan.values[id(var)] or 0.0, *ends)
        for block, valuation in zip(self.blocks, plan.valuations):
            mirror = block.mirror
            mirror.show(valuation, plan.reasons_in(block))
            if self.within_goal and mirror.block.inner.component("within_goal") is None:
                margins = goal_margins(mirror.block, block.instance, valuation, mirror.written)
                mirror.block.inner.within_goal = pyo.ConstraintList(rule=[margin >= 0 for margin in margins])
        if self.dual_suffix is not None:
            # A catalogue's own constraints are made only when asked for, and have no duals until then.
            list(self.model.component_data_objects(pyo.Constraint))

    def keep_guesses(self, before: Mapping[int, float | None]) -> None:
        """Note which values a solve has left in place of the user's, which ``first_values`` gave."""
        for var in self.additions.variables:
            self.blocks[0].mirror.guesses[var] = before[id(var)], var.value

    def guesses(self) -> dict[int, float | None]:
        return {id(var): self._guess(var) for var in self.additions.variables}


def read(model: Any, must_stock: bool = False) -> Task:
    mirrors = mirrors_in(model)
    for mirror in mirrors:
        mirror.refresh()
    additions = Additions(model, mirrors)
    blocks = read_blocks(additions)
    domains = {id(var): read_domain(var, *var.bounds) for var in additions.variables}
    lone = blocks[0] if len(blocks) == 1 and mirrors[0].own_objective is additions.objective else None
    return Task(
        model, blocks, additions, domains, lone, lone is not None and lone.mirror.seeks_index, must_stock
    )


@contextmanager
def restated(
    task: Task, added: Any, dropped: Sequence[Any] = (), within_goal: bool = False
) -> Iterator[Task]:
    """Another task on the same model: with the block ``added``, whose objective takes the place of the
    model's, and without the constraints ``dropped``. The model is put back on leaving."""
    with attached(task.model, added, (task.additions.objective, *dropped)):
        try:
            yield replace(read(task.model, task.must_stock), within_goal=within_goal)
        finally:
            for block in task.blocks:
                block.mirror.block.scaling_factor.pop(added.objective, None)
                if within_goal and block.mirror.block.component("inner") is not None:
                    block.mirror.block.inner.del_component("within_goal")
