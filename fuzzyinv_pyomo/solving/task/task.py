"""``Task``: what a model asks for. It values plans on arrays, and carries them to and from Pyomo."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ...formulas.formula import Formula
from ...formulas.names import OBJECTIVE
from ...formulation import variables
from ...formulation.assembly import goal_margins
from ...scenarios.batch import Arrays
from ...scenarios.batch_values import BatchValues
from ...searching.item.enumeration import is_enumerable
from ...searching.item.multistart import within_limits
from ...searching.item.subproblem import Inequality, Subproblem
from ...searching.separable.domains import Domain
from ...symbolic.algebra import evaluate
from ...symbolic.temporary import saved
from ...symbolic.walking import Known
from .additions import Additions, Excess, excess
from .blocks import Block
from .caps import Pool, with_pools
from .discrete import int_if_whole
from .linear import LinearParts
from .plan import Plan
from .route import Route

Values = dict[int, float | None]
"""By the id of a variable."""


@dataclass(frozen=True)
class Task:
    """It never changes: a model that has changed is read again.

    Attributes:
        priced_block: the model's one block, if the objective is the library's. It can be searched by prices.
        domains: those of the user's variables, by id.
        pools: the user's constraints that cap a sum over that block's items.
        other_constraints: the user's constraints that are neither pools nor mere bounds.
        linear: on the knapsack and the general route, the parts of a model of one block that are linear.
        seeks_index: whether the objective is that block's agreement index, and not its profit or cost.
        must_stock: whether every item has to be stocked.
        within_goal: whether the agreement index has to be 1.
        follows_extremes: whether a model that is shown a plan moves its scenarios with the decisions.
    """

    model: Any
    route: Route
    blocks: tuple[Block, ...]
    priced_block: Block | None
    additions: Additions
    domains: Mapping[int, Domain]
    pools: Sequence[Pool]
    other_constraints: Sequence[Any]
    seeks_index: bool
    must_stock: bool
    within_goal: bool
    linear: LinearParts | None = None
    follows_extremes: bool = False

    # The parts of the model

    @property
    def has_library_objective(self) -> bool:
        return self.priced_block is not None

    @property
    def sign(self) -> float:
        """The merit over the objective."""
        return -1.0 if self.additions.objective.sense == pyo.maximize else 1.0

    @property
    def formulas(self) -> list[Formula]:
        return [formula for block in self.blocks for formula in block.instance.formulas]

    @property
    def is_enumerated(self) -> bool:
        """Whether every item decides one whole number and nothing else, as the library has declared it."""
        return all(
            not block.domains and all(map(is_enumerable, block.instance.batches)) for block in self.blocks
        )

    @property
    def limits(self) -> list[Any]:
        """The constraints of the active limits."""
        return [block.constraint_of(name) for block in self.blocks for name in block.limits]

    @property
    def dual_suffix(self) -> Any:
        """The suffix in which the user asks for the duals, or None."""
        suffix = self.model.component("dual")
        if isinstance(suffix, pyo.Suffix) and suffix.active and suffix.import_enabled():
            return suffix
        return None

    @property
    def read_variables(self) -> list[Any]:
        """Those that the user's parts read, whose values a plan may hold apart from its policies."""
        return [*self.additions.variables, *(var for var, _ in self.additions.decisions)]

    @cached_property
    def all_variables(self) -> list[Any]:
        decisions = (
            var for block in self.blocks for members in block.mirror.variables.values() for var in members
        )
        return [var for var in decisions if var is not None] + self.additions.variables

    def saved(self) -> Callable[[], None]:
        """A function that restores the variables' values and bounds. Variables not yet made stay unmade."""
        decisions = [block.mirror.variables for block in self.blocks]
        restorers = [saved(one.made()) if one.are_made else one.saved() for one in decisions]
        restorers.append(saved(self.additions.variables))

        def restore() -> None:
            for restorer in restorers:
                restorer()

        return restore

    def discrete_variables(self, plan: Plan | None = None) -> list[tuple[Any, Domain]]:
        """Those that are not fixed, as far as they matter under a plan."""
        read = {id(var) for var, _ in self.additions.decisions}
        found = []
        for number, block in enumerate(self.blocks):
            for var, row, domain in block.discrete:
                if plan is None or plan.policies[number].stocked[row] or id(var) in read:
                    found.append((var, domain))
        for var in self.additions.variables:
            if self.domains[id(var)].discrete:
                found.append((var, self.domains[id(var)]))
        return found

    # What a search sees of each item

    @property
    def _priced_pools(self) -> Sequence[Pool]:
        return self.pools if self.route is Route.PRICED_CATALOGUE else ()

    def subproblem(self, block: Block) -> Subproblem:
        """Except on the general route, it holds all that constrains the items."""
        subproblem = replace(within_limits(block.instance, block.limits), bounds=block.ranges)
        if block is not self.priced_block or block.instance.is_catalogue:
            return with_pools(subproblem, self._priced_pools)
        if self.other_constraints or self.within_goal:
            families = tuple(block.instance.families)
            subproblem = replace(subproblem, constraints=self._constraints_on_one_item, families=families)
        return replace(subproblem, seeks_index=self.seeks_index)

    def shared_levels(self, block: Block) -> np.ndarray:
        """Those of the limits of the ``subproblem``."""
        return np.array(
            [*(level for _, level in block.limits.values()), *(p.level for p in self._priced_pools)]
        )

    def shared_constraints(self, block: Block) -> list[Any]:
        """Those behind the limits of the ``subproblem``."""
        return [*map(block.constraint_of, block.limits), *(pool.constraint for pool in self._priced_pools)]

    def _constraints_on_one_item(self, part: BatchValues) -> Sequence[Inequality]:
        searchable = filter(self.additions.is_searchable, self.other_constraints)
        excesses = [excess(constraint, self.additions.over(part)) for constraint in searchable]
        alpha_grid, goal = part.alpha_grid, part.alpha_grid.goal
        if self.within_goal and goal:
            _, worst_margins = alpha_grid.margins(part.ends(OBJECTIVE))
            excesses.append(Excess(-worst_margins.min(axis=-1), abs(goal.accept) + abs(goal.reject)))
        # The search compares two sides by their ratio, so each excess is set against the constraint's size.
        return [(size + np.minimum(over, 0), size - np.maximum(over, 0)) for over, size in excesses]

    # The value of a plan

    def known(self, plan: Plan) -> Known:
        return self.additions.at(plan.policies, plan.values)

    def value(self, plan: Plan) -> float:
        """The objective, from the arrays and not from the solver."""
        return float(evaluate(self.additions.objective.expr, self.known(plan)))

    def merit(self, plan: Plan) -> float:
        """The objective with lower as better, and with the lost sales of the items that are left out."""
        lost_sales = None
        if plan.reasons:
            lost_sales = [
                np.where(policy.stocked, 0.0, block.lost_sales)
                for block, policy in zip(self.blocks, plan.policies)
            ]
        known = self.additions.at(plan.policies, plan.values, lost_sales=lost_sales)
        return self.sign * float(evaluate(self.additions.objective.expr, known))

    # New plans

    def plan_at(self, points: Sequence[Arrays], like: Plan | None = None) -> Plan:
        """These policies valued afresh, with all else as in ``like``, or else with every item stocked."""
        if like is None:
            policies = [
                block.instance.valued(x, np.ones(block.size, dtype=bool))
                for block, x in zip(self.blocks, points)
            ]
            return Plan(tuple(policies), self.first_values(points))
        policies = [
            block.instance.valued(x, old.stocked) for block, x, old in zip(self.blocks, points, like.policies)
        ]
        return Plan(tuple(policies), like.values, like.reasons)

    def first_values(self, points: Sequence[Arrays]) -> Values:
        """For a plan, whatever earlier solves have left: the user's guesses, and these policies."""
        values: Values = {}
        for var in self.additions.variables:
            values[id(var)] = float(self.domains[id(var)].nearest(self._guess(var) or 0.0))
        for var, mention in self.additions.decisions:
            values[id(var)] = float(points[self.additions.block_of(mention)][mention.symbol][mention.row])
        return values

    # From the Pyomo model

    def current_values(self) -> Values:
        return {id(var): var.value for var in self.read_variables}

    def current_plan(self, like: Plan) -> Plan:
        """Where the model's variables are now, with new scenarios, nodes and scaling."""
        return self.plan_at([block.mirror.components.point() for block in self.blocks], like)

    def current_plan_as_held(self, shown: Plan) -> Plan:
        """Where the model's variables are now, in the scenarios of the plan that the model was shown."""
        policies = [
            policy.at(block.mirror.components.point()) for policy, block in zip(shown.policies, self.blocks)
        ]
        return Plan(tuple(policies), self.current_values(), shown.reasons)

    def current_merit(self, shown: Plan) -> float:
        """In the true scenarios. Those of the plan that was shown would overestimate another policy."""
        return self.merit(self.current_plan_as_held(shown).in_true_scenarios())

    # To the Pyomo model

    def show(self, plan: Plan) -> None:
        """Write a plan into the model."""
        for var in self.additions.variables:
            value = plan.values[id(var)] or 0.0
            var.set_value(
                int_if_whole(value) if self.domains[id(var)].discrete else value, skip_validation=True
            )
        for var, mention in self.additions.decisions:
            if not plan.policies[self.additions.block_of(mention)].stocked[mention.row]:
                ends = mention.mirror.instance.ranges[mention.symbol][:, mention.row]
                variables.place_alone(var, plan.values[id(var)] or 0.0, *ends)
        for block, policy in zip(self.blocks, plan.policies):
            mirror = block.mirror
            mirror.show(policy, plan.reasons_in(block), self.follows_extremes)
            if self.within_goal and mirror.block.inner.component("within_goal") is None:
                margins = goal_margins(mirror.block, block.instance, policy, mirror.written)
                mirror.block.inner.within_goal = pyo.ConstraintList(rule=[margin >= 0 for margin in margins])
        if self.dual_suffix is not None:
            # A catalogue's constraints are made only when asked for, and have no duals until then.
            list(self.model.component_data_objects(pyo.Constraint))

    # The user's starting values. A solve overwrites them, but the next solve must start from the same ones.

    def guesses(self) -> Values:
        return {id(var): self._guess(var) for var in self.additions.variables}

    def keep_guesses(self, guesses: Mapping[int, float | None]) -> None:
        """Note which values a solve has left in place of the user's."""
        for var in self.additions.variables:
            self.blocks[0].mirror.guesses[var] = guesses[id(var)], var.value

    def _guess(self, var: Any) -> float | None:
        guess, left_by_a_solve = self.blocks[0].mirror.guesses.get(var, (var.value, var.value))
        return guess if var.value == left_by_a_solve else var.value
