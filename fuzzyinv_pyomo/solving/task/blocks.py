"""One block of items as a task sees it: its limits, and what the user allows each decision."""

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
from ...searching.separable.domains import Domain
from .additions import Additions, Mention
from .caps import as_bound
from .discrete import read_domain

_ABOVE_ZERO = 1e-6


@dataclass(frozen=True)
class Block:
    """Bounds go by symbol, and are indexed by side and item.

    Attributes:
        first: the number of its first item among those of all blocks.
        limits: the active ones, by name.
        bounds: the user's, with the ends of the domains and the values that are fixed.
        ranges: the same, narrowed by the constraints that are mere bounds, whose ids are in ``implied``.
        domains: by symbol and item, where the user has made a decision discrete, or an integer continuous.
    """

    mirror: Mirror
    instance: Instance
    first: int
    limits: Mapping[str, tuple[Key, float]]
    bounds: Mapping[str, np.ndarray]
    ranges: Mapping[str, np.ndarray]
    implied: frozenset[int]
    domains: Mapping[tuple[str, int], Domain]

    @property
    def size(self) -> int:
        return self.instance.size

    def domain(self, formula: Formula, symbol: str, row: int) -> Domain:
        """The values that one decision may take."""
        if (symbol, row) in self.domains:
            return self.domains[symbol, row]
        low, high = _meaningful(self.instance, symbol, row, self.bounds.get(symbol))
        return Domain.stepped(low, high) if symbol in formula.traits.integers else Domain(low, high)

    @cached_property
    def discrete(self) -> list[tuple[Any, int, Domain]]:
        """The discrete decisions that a solver may move, each with its item and its domain."""
        domains = dict(self.domains)
        for batch in self.instance.batches:
            for symbol in batch.traits.integers:
                domains |= {(symbol, r): self.domain(batch.formula, symbol, r) for r in batch.rows.tolist()}
        found = ((self.mirror.variables[symbol][row], row, own) for (symbol, row), own in domains.items())
        held = set(map(id, self.cases))
        return [
            (var, row, own)
            for var, row, own in found
            if own.discrete and not var.fixed and id(var) not in held
        ]

    @cached_property
    def cases(self) -> list[Any]:
        """Each item's case number. The model is written for one case, so only a search moves them."""
        rows = (row for batch in self.instance.batches if batch.traits.cases for row in batch.rows.tolist())
        return [self.mirror.variables[CASE][row] for row in rows]

    @cached_property
    def narrowed(self) -> list[tuple[Any, float, float]]:
        """The continuous decisions whose bounds meet, or reach past where the model has a meaning: each with
        the bounds that a solver should get."""
        found = []
        for batch in self.instance.batches:
            for symbol in self.bounds.keys() & batch.traits.variables:
                (low, high), (least, most) = self.bounds[symbol], self.instance.ranges[symbol]
                odd = (
                    (low == high)
                    | (high == least)
                    | (np.isfinite(low) & (low < least))
                    | (np.isfinite(high) & (high > most))
                )
                for row in batch.rows[odd[batch.rows]].tolist():
                    var = self.mirror.variables[symbol][row]
                    if var.is_continuous() and not var.fixed:
                        found.append((var, max(low[row], least[row]), min(high[row], most[row])))
        return found

    @cached_property
    def ceilings(self) -> list[tuple[Any, int, float]]:
        """The decisions that a guard holds below a value of their own, each with its item and that value."""
        return [
            (self.mirror.variables[symbol][row], row, just_past(top))
            for batch in self.instance.batches
            for symbol, tops in batch.space.ceilings(batch.natural).items()
            for row, top in zip(batch.rows.tolist(), tops.tolist())
        ]


def _meaningful(instance: Instance, symbol: str, row: int, bounds: np.ndarray | None) -> tuple[float, float]:
    """An item's bounds, as far as the model has a meaning within them."""
    least, most = instance.ranges[symbol][:, row].tolist()
    return (
        (least, most)
        if bounds is None
        else (max(float(bounds[0, row]), least), min(float(bounds[1, row]), most))
    )


def read_blocks(additions: Additions) -> tuple[Block, ...]:
    implied = {id(c): bound for c in additions.constraints if (bound := as_bound(additions, c))}
    blocks: list[Block] = []
    for mirror in additions.mirrors:
        own = {key: bound for key, bound in implied.items() if bound[0].mirror is mirror}
        bounds, domains = _read_variables(mirror)
        limits = {
            name: (mirror.instance.limit_key(name), level) for name, level in mirror.active_limits.items()
        }
        first, ranges = sum(block.size for block in blocks), _narrower(bounds, list(own.values()))
        blocks.append(
            Block(mirror, mirror.instance, first, limits, _set(bounds), _set(ranges), frozenset(own), domains)
        )
    return tuple(blocks)


def _read_variables(mirror: Mirror) -> tuple[dict[str, np.ndarray], dict[tuple[str, int], Domain]]:
    bounds, domains = {}, {}
    for symbol, members in mirror.variables.items():
        formula, usual = mirror.instance.deciders[symbol], mirror.components.domains[symbol]
        ends = bounds[symbol] = user_bounds(members, usual)
        for row in [row for row, var in enumerate(members) if var is not None and var.domain is not usual]:
            var, (low, high) = members[row], _meaningful(mirror.instance, symbol, row, ends)
            if not var.is_continuous() and symbol in formula.traits.strictly_positive:
                low = max(low, _ABOVE_ZERO)
            domain = read_domain(var, low, high)
            if not (var.is_integer() if symbol in formula.traits.integers else var.is_continuous()):
                domains[symbol, row] = domain
            if domain.discrete and not var.fixed:
                ends[:, row] = domain.low, domain.high
        if symbol in formula.traits.integers:
            whole = [
                row
                for row, var in enumerate(members)
                if var is not None and (symbol, row) not in domains and not var.fixed
            ]
            ends[:, whole] = np.ceil(ends[0, whole] - 1e-9), np.floor(ends[1, whole] + 1e-9)
    return bounds, domains


def _narrower(
    bounds: Mapping[str, np.ndarray], implied: Sequence[tuple[Mention, float, float]]
) -> Mapping[str, np.ndarray]:
    ranges = {symbol: ends.copy() for symbol, ends in bounds.items()} if implied else bounds
    for mention, low, high in implied:
        ends = ranges[str(mention.what)][:, mention.row]
        ends[:] = max(ends[0], low), min(ends[1], high)
    return ranges


def _set(bounds: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    return {symbol: ends for symbol, ends in bounds.items() if np.isfinite(ends).any()}
