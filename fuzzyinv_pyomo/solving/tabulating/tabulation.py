"""A task as a separable problem on arrays, for the search over a table and for the check by steps."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from ...formulas.names import OBJECTIVE
from ...scenarios.batch import Arrays
from ...scenarios.batch_values import Key
from ...scenarios.policy_values import Valuation
from ...searching.separable.domains import Domain, scattered
from ...searching.separable.problem import Point, Unit
from ...searching.separable.steps import balanced, descents
from ...symbolic.algebra import evaluate
from ..task.additions import Mention
from ..task.task import Plan, Task
from .coordinates import Items
from .separation import Owner, Separation, Term

_MOST_FREE = 400
"""In a larger catalogue, the items that the user's parts do not read stay as they are, where that can be."""


class Tabulation:
    """See ``Separable``. ``plan`` gives the seed, and ``points`` a policy for the items that it leaves out.

    ``stocking`` has the lowest and the highest value, 0 or 1, of whether each item of each block is stocked.
    """

    def __init__(
        self,
        task: Task,
        plan: Plan,
        points: Sequence[Arrays],
        stocking: Sequence[np.ndarray],
        prices: Mapping[str, float] | None,
    ) -> None:
        self.task, self.plan = task, plan
        self.error = (
            5e-4
            if all(b.instance.spread.linear and not b.instance.spread.goal for b in task.blocks)
            else 1e-2
        )
        free = _free_items(task, prices)
        separation = Separation(task, free, prices if len(free[0]) < task.blocks[0].size else None)
        self.domains: list[Domain] = []
        self._seed: list[float] = []
        self._items = [
            Items(task, block, rows, own, x, ends, self._coordinate)
            for block, rows, own, x, ends in zip(task.blocks, free, plan.valuations, points, stocking)
        ]
        self.timelike = np.zeros(len(self.domains), dtype=bool)
        for items in self._items:
            self.timelike[items.timelike] = True
        variables = self._variables(separation)
        gapped = {owner for owner, (domain, _) in variables.items() if domain.values}
        units, linear = separation.sorted(gapped)
        curved = [owner for owners, _ in units for owner in owners if owner in variables]
        self._at: dict[Any, int] = {owner: self._coordinate(*variables[owner]) for owner in curved}
        self._own = np.array(list(self._at.values()), dtype=int)
        self.timelike = np.append(self.timelike, np.zeros(len(curved), dtype=bool))
        for var, mention in task.additions.decisions:
            self._at[id(var)] = int(self._of(mention).at[str(mention.what)][mention.row])
        self._at |= {id(var): at for items in self._items for var, at, _ in items.dependents}
        self.units = [self._unit(*unit) for unit in units]
        self._terms = [terms for _, terms in units]
        self.tying_parts = [
            next(filter(lambda p: p is not None, map(separation.tying.get, o)), None) for o, _ in units
        ]
        self._read_linear(linear, variables, len(separation.parts))
        self.parts, self.equal = separation.parts, np.array(separation.equal)
        self._constants, self._totals = np.array(separation.constants), separation.totals
        self._keys = [
            {
                m.what
                for part in task.additions.mentions.values()
                for m in part
                if m.mirror is block.mirror and isinstance(m.what, Key)
            }
            | {key for key, _ in block.limits.values()}
            for block in task.blocks
        ]

    def _coordinate(self, domain: Domain, seed: float) -> int:
        self.domains.append(domain)
        self._seed.append(seed)
        return len(self.domains) - 1

    def _of(self, mention: Mention) -> Items:
        return self._items[self.task.additions.mirrors.index(mention.mirror)]

    def _variables(self, separation: Separation) -> dict[Owner, tuple[Domain, float]]:
        """The domain and the seed of each owner that is no item."""
        variables: dict[Owner, tuple[Domain, float]] = {}
        for key, domain in self.task.domains.items():
            variables[key] = domain, self.plan.values[key] or 0.0
        for key, node in separation.sums.items():
            variables[key] = Domain(), float(np.nan_to_num(evaluate(node, self.task.known(self.plan))))
        for var, at, domain in (own for items in self._items for own in items.dependents):
            separation.tie(var, f"copy of {id(var)}")
            variables[f"copy of {id(var)}"] = domain, float(domain.nearest(self._seed[at]))
        return variables

    def _unit(self, owners: Sequence[Any], terms: Sequence[Term]) -> Unit:
        coordinates: list[int] = []
        for owner in owners:
            coordinates += (
                self._items[owner[0]].of(owner[1]) if isinstance(owner, tuple) else [self._at[owner]]
            )
        return Unit(np.array(coordinates), np.array(sorted({0, *(term.row for term in terms)})))

    def _read_linear(
        self,
        linear: Mapping[Owner, Sequence[Term]],
        variables: Mapping[Owner, tuple[Domain, float]],
        height: int,
    ) -> None:
        self.linear_owners, self.linear = list(linear), [variables[owner][0] for owner in linear]
        entries = [(t.factor, t.row, i) for i, terms in enumerate(linear.values()) for t in terms]
        factors, rows, columns = np.reshape(entries, (-1, 3)).T
        self.matrix = sparse.csr_matrix(
            (factors, (rows.astype(int), columns.astype(int))), (height, len(linear))
        )
        self.seed = Point(
            np.array(self._seed), np.array([variables[owner][1] for owner in linear], dtype=float)
        )

    def sample(self, rng: np.random.Generator, count: int) -> np.ndarray:
        x = np.empty((len(self.domains), count))
        for items in self._items:
            items.sample(rng, x)
        for at in self._own:
            x[at] = scattered(rng, self.domains[at], self.seed.x[at], count)
        return x

    def sizes(self, x: np.ndarray) -> np.ndarray:
        sizes = np.ones(x.shape)
        for items in self._items:
            items.measure(x, sizes)
        for at in self._own:
            span = self.domains[at].high - self.domains[at].low
            sizes[at] = np.where(x[at] == 0, min(span, 1.0) or 1.0, abs(x[at]))
        return sizes

    def admit(self, x: np.ndarray) -> np.ndarray:
        x = np.clip(x, *np.reshape([(own.low, own.high) for own in self.domains], (-1, 2)).T[:, :, None])
        for at, domain in enumerate(self.domains):
            if domain.discrete:
                x[at] = domain.nearest(x[at])
        for items in self._items:
            items.complete(x)
        return x

    def look_from(self, x: np.ndarray) -> np.ndarray:
        """A total that is no sum over its items is taken as that sum, plus what they differ by here."""
        constants = self._constants.copy()
        for items in self._items:
            items.look_from(x)
        for row, factor, mention in self._totals:
            constants[row] += factor * self._of(mention).remainder(mention.what)
        return constants

    def values(self, x: np.ndarray) -> list[np.ndarray]:
        additions, invalid = self.task.additions, np.zeros(x.shape)
        tables = [items.read(x, keys, invalid) for items, keys in zip(self._items, self._keys)]

        def quantity(mention: Mention, row: int) -> np.ndarray:
            assert mention.row is not None
            number = additions.mirrors.index(mention.mirror)
            values = tables[number][mention.what][:, self._items[number].position[mention.row]]
            if row == 0 and mention.what == Key(OBJECTIVE):
                return values - self._items[number].forgone(x, mention.row)
            return values

        def value(term: Term) -> Any:
            def known(node: Any) -> Any:
                if id(node) in self._at:
                    return x[self._at[id(node)]]
                mention = additions.mention(node)
                return quantity(mention, term.row) if mention and not mention.is_data else None

            if isinstance(term.source, Mention):
                return quantity(term.source, term.row)
            return (
                x[self._at[term.source]]
                if isinstance(term.source, int | str)
                else evaluate(term.source, known)
            )

        found = []
        for unit, terms in zip(self.units, self._terms):
            sums = np.repeat(invalid[unit.coordinates].sum(axis=0)[None], len(unit.rows), axis=0)
            with np.errstate(all="ignore"):
                for term, at in zip(terms, np.searchsorted(unit.rows, [term.row for term in terms])):
                    sums[at] += term.factor * value(term)
            found.append(sums)
        return found

    def is_meaningless(self, unit: Unit) -> bool:
        """Whether its items have no valid policy, whatever the user's parts say."""
        x = self.admit(self.sample(np.random.default_rng(0), 50))
        invalid = np.zeros(x.shape)
        for items in self._items:
            items.read(x, set(), invalid)
        return bool(np.isnan(invalid[unit.coordinates].sum(axis=0)).all())

    def stocked(self, point: Point) -> list[np.ndarray]:
        return [items.policies(point.x)[1] for items in self._items]

    def plan_at(self, point: Point, reasons: Mapping[int, str], otherwise: str) -> Plan:
        """An item that is left out has its reason among ``reasons``, or ``otherwise``."""
        valuations = []
        why: dict[int, str] = {}
        for block, items in zip(self.task.blocks, self._items):
            x, stocked = items.policies(point.x)
            valuations.append(block.instance.valued(x, stocked))
            numbers = (block.first + np.flatnonzero(~stocked)).tolist()
            why |= {number: reasons.get(number, otherwise) for number in numbers}
        found = {owner: float(point.x[at]) for owner, at in self._at.items()}
        found |= dict(zip(self.linear_owners, point.linear.tolist()))
        values = {key: found.get(key, value) for key, value in self.plan.values.items()}
        return replace(self.plan, valuations=tuple(valuations), values=values, reasons=why, prices=None)


def policies_in(valuation: Valuation, otherwise: Arrays) -> Arrays:
    return {s: np.where(valuation.stocked, valuation.x.get(s, x), x) for s, x in otherwise.items()}


def around(task: Task, plan: Plan, prices: Mapping[str, float] | None) -> Tabulation:
    """With a plan's own choice of items."""
    points = [
        policies_in(valuation, {symbol: np.ones(block.size) for symbol in block.mirror.variables})
        for block, valuation in zip(task.blocks, plan.valuations)
    ]
    for var, mention in task.additions.decisions:
        number = task.additions.mirrors.index(mention.mirror)
        if not plan.valuations[number].stocked[mention.row]:
            points[number][str(mention.what)][mention.row] = plan.values[id(var)]
    return Tabulation(
        task, plan, points, [np.array([own.stocked] * 2, dtype=float) for own in plan.valuations], prices
    )


def plans_nearby(task: Task, plan: Plan, prices: Mapping[str, float] | None = None) -> list[Plan]:
    """Where small steps lead, which mend what a plan breaks and gain what they can."""
    problem = around(task, plan, prices)
    return [problem.plan_at(point, plan.reasons, "") for point in descents(problem)]


def rebalanced(task: Task, plan: Plan) -> Plan:
    """The same policies, with the best values of the user's linear variables, such as a slack."""
    if all(domain.discrete for domain in task.domains.values()):
        return plan
    problem = around(task, plan, None)
    found = dict(zip(problem.linear_owners, balanced(problem).tolist()))
    return replace(plan, values={key: found.get(key, value) for key, value in plan.values.items()})


def _free_items(task: Task, prices: Mapping[str, float] | None) -> list[list[int]]:
    block = task.lone
    if block is not None and block.size > _MOST_FREE and prices is not None:
        rows = set().union(*(task.additions.rows(block.mirror, c) for c in task.additions.constraints))
        if None not in rows and len(rows := rows | {row for _, row in block.domains}) < block.size / 4:
            return [sorted(row for row in rows if row is not None)]
    return [list(range(own.size)) for own in task.blocks]
