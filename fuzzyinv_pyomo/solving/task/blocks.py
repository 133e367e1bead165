"""One block of items as a task sees it: its limits, and what the user allows each decision.

In go the block's Pyomo variables, with whatever bounds, domains and fixed values the user has given them. Out
come the same as arrays.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...formulas.formula import Formula
from ...formulas.names import CASE
from ...formulas.spaces.space import just_past
from ...formulation.mirror import Mirror
from ...formulation.variables import user_bounds
from ...scenarios.batch_values import Key
from ...scenarios.instance import Instance
from ...searching.item.multistart import unstocked_merits
from ...searching.separable.domains import WHOLE, Domain
from .additions import Additions
from .caps import Bound, as_bound
from .discrete import read_domain

_ABOVE_ZERO = 1e-6
"""As a lower bound, it takes 0 out of a discrete domain."""


@dataclass(frozen=True)
class Block:
    """Bounds go by symbol, and are indexed by side and item.

    Attributes:
        first: the number of its first item among those of all blocks.
        limits: the active ones by name, each with the result that it bounds and its level.
        bounds: the user's, with the ends of the domains and the values that are fixed.
        ranges: the same, narrowed by the constraints that are mere bounds.
        bounding_constraints: the ids of those.
        domains: by symbol and item, where the user has made a decision discrete, or an integer continuous.
    """

    mirror: Mirror
    instance: Instance
    first: int
    limits: Mapping[str, tuple[Key, float]]
    bounds: Mapping[str, np.ndarray]
    ranges: Mapping[str, np.ndarray]
    bounding_constraints: frozenset[int]
    domains: Mapping[tuple[str, int], Domain]

    @property
    def size(self) -> int:
        return self.instance.size

    @property
    def name(self) -> str:
        return self.mirror.block.name

    def constraint_of(self, limit: str) -> Any:
        return self.mirror.block.within_limit[limit]

    @cached_property
    def unstocked_merits(self) -> np.ndarray:
        """For each item, the merit of not stocking it, or infinity where that is no alternative."""
        return unstocked_merits(self.instance.batches, self.size)

    @cached_property
    def lost_sales(self) -> np.ndarray:
        """For each item, what not stocking it costs."""
        return np.where(np.isfinite(self.unstocked_merits), self.unstocked_merits, 0.0)

    def domain(self, formula: Formula, symbol: str, row: int) -> Domain:
        """The values that one decision may take."""
        if (symbol, row) in self.domains:
            return self.domains[symbol, row]
        low, high = _within_range(self.instance, symbol, row, self.bounds.get(symbol))
        return Domain.stepped(low, high) if symbol in formula.traits.integers else Domain(low, high)

    @property
    def integers(self) -> set[str]:
        """The decisions that the formulas make whole."""
        return {symbol for formula in self.instance.formulas for symbol in formula.traits.integers}

    @property
    def discrete_symbols(self) -> set[str]:
        """The decisions that may be discrete for some item."""
        return self.integers | {symbol for symbol, _ in self.domains}

    @property
    def has_discrete(self) -> bool:
        """Whether a solver may move any discrete decision."""
        if self.mirror.variables.are_made:
            return bool(self.discrete)
        return any(
            symbol != CASE or not formula.traits.cases
            for formula in self.instance.formulas
            for symbol in formula.traits.integers
        )

    @cached_property
    def discrete(self) -> list[tuple[Any, int, Domain]]:
        """The discrete decisions that a solver may move, each with its item and its domain."""
        domains = dict(self.domains)
        for batch in self.instance.batches:
            for symbol in batch.traits.integers:
                for row in batch.rows.tolist():
                    domains[symbol, row] = self.domain(batch.formula, symbol, row)
        cases, found = set(map(id, self.cases)), []
        for (symbol, row), domain in domains.items():
            var = self.mirror.variables[symbol][row]
            if domain.discrete and not var.fixed and id(var) not in cases:
                found.append((var, row, domain))
        return found

    @cached_property
    def cases(self) -> list[Any]:
        """Each item's case number. The model is written for one case, so only a search moves them."""
        rows = (row for batch in self.instance.batches if batch.traits.cases for row in batch.rows.tolist())
        return [self.mirror.variables[CASE][row] for row in rows]

    @cached_property
    def awkwardly_bounded(self) -> list[tuple[Any, float, float]]:
        """The continuous decisions whose bounds meet, or reach past where the model has a meaning.

        Each comes with the bounds that a solver should get.
        """
        found = []
        for batch in self.instance.batches:
            for symbol in self.bounds.keys() & batch.traits.variables:
                (low, high), (least, most) = self.bounds[symbol], self.instance.ranges[symbol]
                is_pinned = (low == high) | (high == least)
                is_too_wide = (np.isfinite(low) & (low < least)) | (np.isfinite(high) & (high > most))
                for row in batch.rows[(is_pinned | is_too_wide)[batch.rows]].tolist():
                    var = self.mirror.variables[symbol][row]
                    if var.is_continuous() and not var.fixed:
                        found.append((var, max(low[row], least[row]), min(high[row], most[row])))
        return found

    @cached_property
    def ceilings(self) -> list[tuple[Any, int, float]]:
        """The decisions that a guard holds below some value, each with its item and that value."""
        found = []
        for batch in self.instance.batches:
            for symbol, ceilings in batch.space.ceilings(batch.natural).items():
                for row, ceiling in zip(batch.rows.tolist(), ceilings.tolist()):
                    found.append((self.mirror.variables[symbol][row], row, just_past(ceiling)))
        return found


def _within_range(
    instance: Instance, symbol: str, row: int, bounds: np.ndarray | None
) -> tuple[float, float]:
    """An item's bounds, as far as the model has a meaning within them."""
    least, most = instance.ranges[symbol][:, row].tolist()
    if bounds is None:
        return least, most
    return max(float(bounds[0, row]), least), min(float(bounds[1, row]), most)


def read_blocks(additions: Additions) -> tuple[Block, ...]:
    as_bounds = {id(constraint): as_bound(additions, constraint) for constraint in additions.constraints}
    blocks: list[Block] = []
    for mirror in additions.mirrors:
        instance = mirror.instance
        implied = {
            key: bound for key, bound in as_bounds.items() if bound and bound.decision.mirror is mirror
        }
        bounds, domains = _read_variables(mirror)
        block = Block(
            mirror=mirror,
            instance=instance,
            first=sum(earlier.size for earlier in blocks),
            limits={name: (instance.limit_key(name), level) for name, level in mirror.active_limits.items()},
            bounds=_where_given(bounds),
            ranges=_where_given(_narrowed(bounds, list(implied.values()))),
            bounding_constraints=frozenset(implied),
            domains=domains,
        )
        blocks.append(block)
    return tuple(blocks)


def _read_variables(mirror: Mirror) -> tuple[dict[str, np.ndarray], dict[tuple[str, int], Domain]]:
    """The bounds of all decisions, and the domains that the user has changed."""
    bounds: dict[str, np.ndarray] = {}
    domains: dict[tuple[str, int], Domain] = {}
    if not mirror.variables.are_made:
        return bounds, domains
    for symbol, members in mirror.variables.items():
        traits, usual_domain = mirror.instance.deciders[symbol].traits, mirror.components.domains[symbol]
        is_integer = symbol in traits.integers
        ends = bounds[symbol] = user_bounds(members, usual_domain)
        for row, var in enumerate(members):
            if var is None or var.domain is usual_domain:
                continue
            low, high = _within_range(mirror.instance, symbol, row, ends)
            if not var.is_continuous() and symbol in traits.strictly_positive:
                low = max(low, _ABOVE_ZERO)
            domain = read_domain(var, low, high)
            is_of_the_usual_kind = var.is_integer() if is_integer else var.is_continuous()
            if not is_of_the_usual_kind:
                domains[symbol, row] = domain
            if domain.discrete and not var.fixed:
                ends[:, row] = domain.low, domain.high
        if is_integer:
            free = (row for row, var in enumerate(members) if var is not None and not var.fixed)
            rows = [row for row in free if (symbol, row) not in domains]
            ends[:, rows] = np.ceil(ends[0, rows] - WHOLE), np.floor(ends[1, rows] + WHOLE)
    return bounds, domains


def _narrowed(bounds: Mapping[str, np.ndarray], implied: Sequence[Bound]) -> Mapping[str, np.ndarray]:
    if not implied:
        return bounds
    ranges = {symbol: ends.copy() for symbol, ends in bounds.items()}
    for decision, low, high in implied:
        ends = ranges[decision.symbol][:, decision.row]
        ends[:] = max(ends[0], low), min(ends[1], high)
    return ranges


def _where_given(bounds: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Without the decisions that no item has a bound on."""
    return {symbol: ends for symbol, ends in bounds.items() if np.isfinite(ends).any()}
