"""``Tabulation``: a task as a separable problem on arrays.

In go a task and a plan, which becomes the seed. The search over a table and the check by small steps both
work on it, and ``plan_at`` turns their points back into plans.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...formulas.names import OBJECTIVE
from ...formulas.reasons import Cause, Reason
from ...numerics import sparse
from ...scenarios.batch import Arrays
from ...scenarios.batch_values import Key
from ...scenarios.policy_values import PolicyValues
from ...searching.separable.domains import Domain, random_values
from ...searching.separable.problem import Point, Unit
from ...searching.separable.steps import best_linear_variables, nearby_points
from ...symbolic.algebra import evaluate
from ..task.additions import Mention
from ..task.blocks import Block
from ..task.plan import Plan
from ..task.task import Task
from .coordinates import BlockCoordinates, Stocking
from .separation import Owner, Separation, Term, UnitTerms

_MOST_FREE, _FEW_READ = 400, 0.25
"""In a larger catalogue of which the user's parts read less than this share, the rest stay as they are."""

_ERROR, _ERROR_IF_LINEARISED = 5e-4, 1e-2
"""How far the table may misjudge a choice: if totals are sums over items, and if they are only taken as
such."""

_POINTS_FOR_MEANING = 50

NOT_CHOSEN = Reason(
    Cause.NOT_CHOSEN,
    "it is better not stocked: the plan does better without it, under your constraints and objective",
)


class _Variable(NamedTuple):
    """An owner that is no item: a variable of the user's, or an auxiliary one."""

    domain: Domain
    seed: float


class Tabulation:
    """See ``Separable``. ``points`` have a policy for every item, also for those that the plan leaves out.

    Attributes:
        parts: for each row, the objective or the constraint that it comes from.
        tying_parts: for each unit, a part that has made one unit of several owners, or None.
        linear_owners: the key of each linear variable.
    """

    def __init__(
        self,
        task: Task,
        plan: Plan,
        points: Sequence[Arrays],
        stocking: Sequence[Stocking],
        prices: Mapping[str, float] | None,
    ) -> None:
        self.task, self.plan = task, plan
        alpha_grids = [block.instance.alpha_grid for block in task.blocks]
        totals_add_up = all(alpha_grid.is_linear and not alpha_grid.goal for alpha_grid in alpha_grids)
        self.error = _ERROR if totals_add_up else _ERROR_IF_LINEARISED
        free = _free_items(task, prices)
        separation = Separation(task, free, prices if len(free[0]) < task.blocks[0].size else None)

        # The coordinates: first the items', and then the variables that are not linear.
        self.domains: list[Domain] = []
        self._seeds: list[float] = []
        self._blocks = [
            BlockCoordinates(
                task, block, free[i], plan.policies[i], points[i], stocking[i], self._new_coordinate
            )
            for i, block in enumerate(task.blocks)
        ]
        variables = self._variables(separation)
        listed = {owner for owner, variable in variables.items() if variable.domain.values}
        units, linear_terms = separation.units_and_linear_terms(listed)
        nonlinear = [owner for unit in units for owner in unit.owners if owner in variables]
        self._coordinate_of: dict[Any, int] = {
            owner: self._new_coordinate(*variables[owner]) for owner in nonlinear
        }
        self._variable_coordinates = list(self._coordinate_of.values())
        for var, mention in task.additions.decisions:
            self._coordinate_of[id(var)] = int(self._block_of(mention).at[mention.symbol][mention.row])
        self.is_time = np.zeros(len(self.domains), dtype=bool)
        for block in self._blocks:
            self.is_time[block.times] = True
            self._coordinate_of |= {id(var): coordinate for var, coordinate, _ in block.dependents}

        # The rows
        self.parts, self.is_equation = separation.parts, np.array(separation.is_equation)
        self._constants, self._totals = np.array(separation.constants), separation.totals
        self.units = [self._unit(unit) for unit in units]
        self._terms = [unit.terms for unit in units]
        self.tying_parts = [_tying_part(separation, unit) for unit in units]
        self._keys = [_keys_read(task, block) for block in task.blocks]
        self.linear_owners = list(linear_terms)
        self.linear = [variables[owner].domain for owner in linear_terms]
        self.matrix = _coefficients(list(linear_terms.values()), len(self.parts))
        linear_seeds = np.array([variables[owner].seed for owner in linear_terms], dtype=float)
        self.seed = Point(np.array(self._seeds), linear_seeds)

    def _new_coordinate(self, domain: Domain, seed: float) -> int:
        self.domains.append(domain)
        self._seeds.append(seed)
        return len(self.domains) - 1

    def _block_of(self, mention: Mention) -> BlockCoordinates:
        return self._blocks[self.task.additions.block_of(mention)]

    def _variables(self, separation: Separation) -> dict[Owner, _Variable]:
        variables: dict[Owner, _Variable] = {}
        for key, domain in self.task.domains.items():
            variables[key] = _Variable(domain, self.plan.values[key] or 0.0)
        for key, node in separation.sums.items():
            variables[key] = _Variable(
                Domain(), float(np.nan_to_num(evaluate(node, self.task.known(self.plan))))
            )
        # A dependent decision cannot be put into a domain, so it is tied to a variable that has the domain.
        for block in self._blocks:
            for var, coordinate, domain in block.dependents:
                copy = f"copy of {id(var)}"
                separation.tie(var, copy)
                variables[copy] = _Variable(domain, float(domain.nearest(self._seeds[coordinate])))
        return variables

    def _unit(self, unit: UnitTerms) -> Unit:
        coordinates: list[int] = []
        for owner in unit.owners:
            if isinstance(owner, tuple):
                block, row = owner
                coordinates += self._blocks[block].of_item(row)
            else:
                coordinates.append(self._coordinate_of[owner])
        return Unit(np.array(coordinates), np.array(sorted({0, *(term.row for term in unit.terms)})))

    # The methods of ``Separable``

    def sample(self, rng: np.random.Generator, count: int) -> np.ndarray:
        x = np.empty((len(self.domains), count))
        for block in self._blocks:
            block.fill_sample(rng, x)
        for i in self._variable_coordinates:
            x[i] = random_values(rng, self.domains[i], self.seed.x[i], count)
        return x

    def sizes(self, x: np.ndarray) -> np.ndarray:
        sizes = np.ones(x.shape)
        for block in self._blocks:
            block.fill_sizes(x, sizes)
        for i in self._variable_coordinates:
            size_at_zero = min(self.domains[i].high - self.domains[i].low, 1.0) or 1.0
            sizes[i] = np.where(x[i] == 0, size_at_zero, abs(x[i]))
        return sizes

    def admit(self, x: np.ndarray) -> np.ndarray:
        low = np.array([domain.low for domain in self.domains])
        high = np.array([domain.high for domain in self.domains])
        x = np.clip(x, low[:, None], high[:, None])
        for i, domain in enumerate(self.domains):
            if domain.discrete:
                x[i] = domain.nearest(x[i])
        for block in self._blocks:
            block.fill_dependents(x)
        return x

    def centre_on(self, x: np.ndarray) -> np.ndarray:
        """A total that is no sum over its items is taken as that sum, plus what they differ by here."""
        for block in self._blocks:
            block.centre_on(x)
        constants = self._constants.copy()
        for row, factor, mention in self._totals:
            constants[row] += factor * self._block_of(mention).remainder(mention.what)
        return constants

    def values(self, x: np.ndarray) -> list[np.ndarray]:
        invalid = np.zeros(x.shape)
        results = [block.results(x, keys, invalid) for block, keys in zip(self._blocks, self._keys)]
        all_values = []
        for unit, terms in zip(self.units, self._terms):
            zero_or_nan = invalid[unit.coordinates].sum(axis=0)
            values = np.repeat(zero_or_nan[None], len(unit.rows), axis=0)
            with np.errstate(all="ignore"):
                for term, place in zip(terms, np.searchsorted(unit.rows, [term.row for term in terms])):
                    values[place] += term.factor * self._value_of(term, x, results)
            all_values.append(values)
        return all_values

    def _value_of(self, term: Term, x: np.ndarray, results: Sequence[Mapping[Any, np.ndarray]]) -> Any:
        """The term's source in each trial. ``results`` are each block's."""
        additions = self.task.additions

        def result(mention: Mention) -> np.ndarray:
            assert mention.row is not None
            block = self._block_of(mention)
            values = results[additions.block_of(mention)][mention.what][:, block.position[mention.row]]
            if term.row == 0 and mention.what == Key(OBJECTIVE):
                return values - block.lost_sales(x, mention.row)
            return values

        def known(node: Any) -> Any:
            if id(node) in self._coordinate_of:
                return x[self._coordinate_of[id(node)]]
            mention = additions.mention(node)
            return result(mention) if mention and not mention.is_data else None

        if isinstance(term.source, Mention):
            return result(term.source)
        if isinstance(term.source, int | str):
            return x[self._coordinate_of[term.source]]
        return evaluate(term.source, known)

    # Back to the task

    def is_meaningless(self, unit: Unit) -> bool:
        """Whether its items have no valid policy, whatever the user's parts say."""
        x = self.admit(self.sample(np.random.default_rng(0), _POINTS_FOR_MEANING))
        invalid = np.zeros(x.shape)
        for block in self._blocks:
            block.results(x, set(), invalid)
        return bool(np.isnan(invalid[unit.coordinates].sum(axis=0)).all())

    def empty_blocks(self, point: Point) -> list[int]:
        """The numbers of the blocks in which a point stocks nothing."""
        return [number for number, block in enumerate(self._blocks) if not block.policies(point.x)[1].any()]

    def plan_at(self, point: Point, known_reasons: Mapping[int, Reason]) -> Plan:
        policies, reasons = [], {}
        for block, coordinates in zip(self.task.blocks, self._blocks):
            x, stocked = coordinates.policies(point.x)
            policies.append(block.instance.valued(x, stocked))
            for number in (block.first + np.flatnonzero(~stocked)).tolist():
                reasons[number] = known_reasons.get(number, NOT_CHOSEN)
        found = {owner: float(point.x[coordinate]) for owner, coordinate in self._coordinate_of.items()}
        found |= dict(zip(self.linear_owners, point.linear.tolist()))
        values = {key: found.get(key, value) for key, value in self.plan.values.items()}
        return Plan(tuple(policies), values, reasons)


def _free_items(task: Task, prices: Mapping[str, float] | None) -> list[list[int]]:
    """For each block, the rows of the items that the table may change."""
    block = task.priced_block
    if block is not None and block.size > _MOST_FREE and prices is not None:
        read: set[int | None] = {row for _, row in block.domains}
        for constraint in task.additions.constraints:
            read |= task.additions.rows_read(block.mirror, constraint)
        if None not in read and len(read) < _FEW_READ * block.size:
            return [sorted(row for row in read if row is not None)]
    return [list(range(block.size)) for block in task.blocks]


def _keys_read(task: Task, block: Block) -> set[Key]:
    """The results of a block's items that enter some row."""
    keys = {key for key, _ in block.limits.values()}
    for mentions in task.additions.mentions.values():
        keys |= {what for mirror, what, _ in mentions if mirror is block.mirror and isinstance(what, Key)}
    return keys


def _tying_part(separation: Separation, unit: UnitTerms) -> Any:
    return next(
        (separation.tying_part[owner] for owner in unit.owners if owner in separation.tying_part), None
    )


def _coefficients(terms_by_variable: Sequence[Sequence[Term]], row_count: int) -> sparse.csr_matrix:
    entries = [
        (term.factor, term.row, column) for column, terms in enumerate(terms_by_variable) for term in terms
    ]
    factors, rows, columns = np.reshape(entries, (-1, 3)).T
    return sparse.csr_matrix(
        (factors, (rows.astype(int), columns.astype(int))), (row_count, len(terms_by_variable))
    )


def with_every_item(policy: PolicyValues, otherwise: Arrays) -> Arrays:
    """A policy's decisions, with others for the items that it leaves out."""
    return {
        symbol: np.where(policy.stocked, policy.x.get(symbol, values), values)
        for symbol, values in otherwise.items()
    }


def _around(task: Task, plan: Plan, prices: Mapping[str, float] | None) -> Tabulation:
    """With a plan's choice of items held."""
    points = [
        with_every_item(policy, {symbol: np.ones(block.size) for symbol in block.mirror.variables})
        for block, policy in zip(task.blocks, plan.policies)
    ]
    for var, mention in task.additions.decisions:
        number = task.additions.block_of(mention)
        if not plan.policies[number].stocked[mention.row]:
            points[number][mention.symbol][mention.row] = plan.values[id(var)]
    stocking = [Stocking(must=policy.stocked, may=policy.stocked) for policy in plan.policies]
    return Tabulation(task, plan, points, stocking, prices)


def plans_nearby(task: Task, plan: Plan, prices: Mapping[str, float] | None = None) -> list[Plan]:
    """Where small steps lead, which mend what a plan breaks and gain what they can."""
    problem = _around(task, plan, prices)
    return [problem.plan_at(point, plan.reasons) for point in nearby_points(problem)]


def with_best_linear_variables(task: Task, plan: Plan) -> Plan:
    """The same policies, with the best values of the user's linear variables, such as a slack."""
    if all(domain.discrete for domain in task.domains.values()):
        return plan
    problem = _around(task, plan, None)
    found = dict(zip(problem.linear_owners, best_linear_variables(problem).tolist()))
    return replace(plan, values={key: found.get(key, value) for key, value in plan.values.items()})
