"""One block's items as coordinates of a separable problem: their decisions, and whether each is stocked.

In go trial points, indexed by coordinate and trial. Out come the items' results at each.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...formulas.names import OBJECTIVE
from ...formulas.reasons import has_reason
from ...formulation.variables import usable
from ...scenarios import extremes
from ...scenarios.batch import Arrays, Batch
from ...scenarios.batch_values import BatchValues, Family, Key
from ...scenarios.policy_values import PolicyValues
from ...searching.item.runaways import FAR_ON_A_PLATEAU, runaways_beyond
from ...searching.item.subproblem import SEARCH_GRID, Subproblem
from ...searching.separable.domains import Domain
from ..task.additions import INDEX
from ..task.blocks import Block
from ..task.stocking import tied_items
from ..task.task import Task
from .sampling import random_policies

_STOCKED = "stocked"

_REACH = 1e8
"""A decision stays within this factor of its seed, which is past where it counts as having run off."""

_ENDLESS = 1e12
"""The cycle of an item that is left out, in natural sizes, where a sum over items divides by it."""

_LEFT_OUT = 0.15
"""The share of the first trial points in which an optional item is left out."""

_SAME_POLICY = 0.05
"""The scenarios and nodes in hand will do while no decision has moved by this share."""

_FEW_TRIALS, _FEW_ITEMS, _FEW_SEARCHED = 20, 60, 3
"""Each trial gets its own extreme corners if the trials range widely, and that is quick enough."""

_MEANINGFUL = 1e-9
"""The relative excess of a guard or a bound that is still rounding."""

NewCoordinate = Callable[[Domain, float], int]
"""Adds a coordinate with its domain and its seed, and gives its number."""


class Stocking(NamedTuple):
    """By item: whether a plan has to stock it, and whether it may."""

    must: np.ndarray
    may: np.ndarray


class BlockCoordinates:
    """Only the *free* items, those at ``rows``, have coordinates. The others stay as the seed has them.

    Attributes:
        seed: a policy for every item.
        at: by symbol, each item's coordinate, or −1.
        position: by row, a free item's place among the free ones.
        times: the coordinates that stretch together when a cycle does.
        dependents: the decisions that follow from the others, although the user has restricted them. Each
            comes with its coordinate and its domain.
    """

    def __init__(
        self,
        task: Task,
        block: Block,
        rows: Sequence[int],
        policy: PolicyValues,
        seed: Arrays,
        stocking: Stocking,
        new_coordinate: NewCoordinate,
    ) -> None:
        self.block, self.seed, self.stocking = block, seed, stocking
        self.position = {row: i for i, row in enumerate(rows)}
        self._seeks_index, self._is_stocked_in_seed = task.seeks_index, policy.stocked
        self._is_free = np.isin(np.arange(block.size), rows)
        batches = (batch.take(np.flatnonzero(self._is_free[batch.rows])) for batch in block.instance.batches)
        self._batches = [batch for batch in batches if batch.size]

        read = {mention.row for _, mention in task.additions.decisions if mention.mirror is block.mirror}
        self._has_decisions_read = np.array([row in read for row in range(block.size)])
        self._needs_endless_cycle = np.isin(np.arange(block.size), list(tied_items(task, block).vanishing))
        self._is_capped_if_stocked = np.zeros(block.size, dtype=bool)

        self.at = {symbol: np.full(block.size, -1) for symbol in (*block.mirror.variables, _STOCKED)}
        self.times: list[int] = []
        self.dependents: list[tuple[Any, int, Domain]] = []
        for batch in self._batches:
            for i in range(batch.size):
                self._add_item(batch, i, new_coordinate)

        self._is_valued = self._is_free & stocking.may
        self._held: PolicyValues | None = None
        """The items that may be stocked, in the scenarios and on the nodes by which trials are valued."""
        if self._is_valued.any() and policy.stocked[self._is_valued].all():
            self._held = policy.only(self._is_valued)

    # The coordinates

    def _add_item(self, batch: Batch, i: int, new_coordinate: NewCoordinate) -> None:
        traits, row = batch.traits, int(batch.rows[i])
        for symbol in traits.variables:
            seed, allowed = float(self.seed[symbol][row]), self.block.domain(batch.formula, symbol, row)
            if symbol in self.block.ranges:
                allowed = _within(allowed, *self.block.ranges[symbol][:, row])
            if symbol in traits.dependents:
                coordinate = new_coordinate(Domain(low=0.0), seed)
                if allowed != Domain(low=0.0):
                    self.dependents.append((self.block.mirror.variables[symbol][row], coordinate, allowed))
            else:
                coordinate = new_coordinate(self._searched_domain(batch, i, symbol, allowed), seed)
            self.at[symbol][row] = coordinate
            if symbol in traits.times and not allowed.discrete:
                self.times.append(coordinate)
        if not self.stocking.must[row]:
            switch = Domain.stepped(0.0, float(self.stocking.may[row]))
            self.at[_STOCKED][row] = new_coordinate(switch, float(self._is_stocked_in_seed[row]))

    def _searched_domain(self, batch: Batch, i: int, symbol: str, allowed: Domain) -> Domain:
        row = int(batch.rows[i])
        seed, is_optional = float(self.seed[symbol][row]), not self.stocking.must[row]
        far = _REACH * max(abs(seed), 1.0)
        least = seed / _REACH if symbol in batch.traits.strictly_positive else -far
        most = np.inf if is_optional else far
        ceilings = batch.space.ceilings(batch.natural)
        if symbol in ceilings:
            most = float(ceilings[symbol][i])
            # A constraint may ask more of the decision than its ceiling, which leaves its item out.
            if is_optional and self._has_decisions_read[row] and not allowed.discrete and allowed.low <= most:
                self._is_capped_if_stocked[row] = True
                most = np.inf
        return _within(allowed, least, most)

    def of_item(self, row: int) -> list[int]:
        return [int(coordinates[row]) for coordinates in self.at.values() if coordinates[row] >= 0]

    def _decisions(self, x: np.ndarray, batch: Batch) -> Arrays:
        """Indexed by trial and item."""
        return {symbol: x[self.at[symbol][batch.rows]].T for symbol in batch.traits.variables}

    def _put(self, x: np.ndarray, batch: Batch, decisions: Arrays) -> None:
        for symbol, values in decisions.items():
            x[self.at[symbol][batch.rows]] = np.broadcast_to(values, (x.shape[1], batch.size)).T

    def _is_stocked(self, x: np.ndarray, rows: Any) -> np.ndarray:
        """Indexed by trial and item. An item with no switch is stocked."""
        switches = self.at[_STOCKED][rows]
        return (x[switches].T > 0.5) | (switches < 0)

    def policies(self, x: np.ndarray) -> tuple[Arrays, np.ndarray]:
        """Every item's decisions at one point, and which items are stocked."""
        if not x.size:
            return dict(self.seed), self._is_stocked_in_seed
        decisions = {
            symbol: np.where(self.at[symbol] >= 0, x[self.at[symbol]], seed)
            for symbol, seed in self.seed.items()
        }
        is_stocked = self._is_stocked(x[:, None], slice(None))[0]
        return decisions, np.where(self._is_free, is_stocked, self._is_stocked_in_seed)

    # Each of these fills in this block's coordinates of an array.

    def fill_sample(self, rng: np.random.Generator, x: np.ndarray) -> None:
        count = x.shape[1]
        for batch in self._batches:
            seed = {symbol: values[batch.rows] for symbol, values in self.seed.items()}
            self._put(x, batch, random_policies(rng, batch, seed, count))
        switches = self.at[_STOCKED][self.at[_STOCKED] >= 0]
        x[switches] = rng.random((len(switches), count)) > _LEFT_OUT
        x[switches, 0] = 0

    def fill_sizes(self, x: np.ndarray, sizes: np.ndarray) -> None:
        for batch in self._batches:
            decisions = self._decisions(x, batch)
            of_batch = batch.space.sizes_under_ceilings(batch.sizes(decisions), decisions, batch.natural)
            self._put(
                sizes, batch, {symbol: usable(np.asarray(values)) for symbol, values in of_batch.items()}
            )

    def fill_dependents(self, x: np.ndarray) -> None:
        for batch in self._batches:
            decisions, is_stocked = self._decisions(x, batch), self._is_stocked(x, batch.rows)
            if not is_stocked.all():
                decisions = self._where_left_out(batch, decisions, ~is_stocked)
            for symbol, ceiling in batch.space.ceilings(batch.natural).items():
                is_capped = self._is_capped_if_stocked[batch.rows] & is_stocked
                decisions[symbol] = np.where(
                    is_capped, np.minimum(decisions[symbol], ceiling), decisions[symbol]
                )
            self._put(x, batch, Subproblem().admit(batch, decisions))

    def _where_left_out(self, batch: Batch, decisions: Arrays, is_left_out: np.ndarray) -> Arrays:
        """The decisions of an item that is left out matter only where the user's parts read them."""
        is_unread = is_left_out & ~self._has_decisions_read[batch.rows]
        decisions = {
            symbol: np.where(is_unread, self.seed[symbol][batch.rows], values)
            for symbol, values in decisions.items()
        }
        length = batch.traits.length
        if length is not None and length in decisions:
            endless = np.maximum(np.round(_ENDLESS * batch.natural[length]), decisions[length])
            is_endless = is_left_out & self._needs_endless_cycle[batch.rows]
            decisions[length] = np.where(is_endless, endless, decisions[length])
        return decisions

    # Values

    def centre_on(self, x: np.ndarray) -> None:
        """Take the scenarios and the nodes of this point, unless those in hand are of one close by."""
        decisions, self._is_stocked_at_centre = self.policies(x)
        if not self._is_valued.any():
            return
        decisions = {
            symbol: np.where(self._is_stocked_at_centre, values, self.seed[symbol])
            for symbol, values in decisions.items()
        }
        held = self._held
        if held is not None and _is_running_off(held.at(decisions)):
            # Fitting nodes out there can take minutes, and the way on is plain without them.
            held = held.at(decisions).map(lambda part: part.on_grid(SEARCH_GRID).in_extreme_scenarios())
        elif held is None or _has_moved(held.x, decisions):
            held = self.block.instance.valued(decisions, self._is_valued)
        self._held, self._centre = held, held.at(decisions)

    def remainder(self, key: Key) -> float:
        """What a total exceeds the sum of its items' values by, at the centre."""
        if not self._is_free.all() or not self._is_stocked_at_centre.any():
            return 0.0
        if key != INDEX and self._centre.adds_up(key):
            return 0.0
        centre = self._centre.only(self._is_stocked_at_centre)
        if key == INDEX:
            remainder = centre.objective - self._index_slope * centre.column(Key(OBJECTIVE)).sum()
        else:
            remainder = centre.total(key) - centre.column(key).sum()
        return float(np.nan_to_num(remainder))

    @property
    def _index_slope(self) -> float:
        """A catalogue's agreement index rises roughly as the goal's membership function does."""
        alpha_grid = self.block.instance.alpha_grid
        assert alpha_grid.goal is not None
        width = abs(alpha_grid.goal.accept - alpha_grid.goal.reject) or abs(alpha_grid.goal.accept) or 1
        return 1 / width if alpha_grid.is_profit else -1 / width

    def lost_sales(self, x: np.ndarray, row: int) -> np.ndarray:
        """By trial."""
        return np.where(self._is_stocked(x, [row])[:, 0], 0.0, self.block.lost_sales[row])

    def results(self, x: np.ndarray, keys: Iterable[Key], invalid: np.ndarray) -> dict[Any, np.ndarray]:
        """Each key's values, by trial and position. ``invalid`` gets NaN at the policies with no meaning."""
        trials = x.shape[1]
        results = {key: np.zeros((trials, len(self.position))) for key in keys}
        if self._held is None:
            return results
        is_affordable = trials > _FEW_TRIALS and len(self.position) <= _FEW_ITEMS
        for part in self._held.parts:
            seeks_corners = is_affordable and _corners_can_change(part.batch)
            for _, piece in part.on_grid(SEARCH_GRID).pieces(trials):
                rows, decisions = piece.batch.rows, self._decisions(x, piece.batch)
                values = _in_extreme_corners(piece, decisions) if seeks_corners else piece.at(decisions)
                is_stocked = self._is_stocked(x, rows)
                has_meaning = self._has_meaning(values).reshape(is_stocked.shape)
                first_coordinates = self.at[piece.batch.traits.variables[0]][rows]
                invalid[first_coordinates] = np.where(is_stocked & ~has_meaning, np.nan, 0.0).T
                positions = [self.position[row] for row in rows.tolist()]
                for key, table in results.items():
                    table[:, positions] = np.where(
                        is_stocked, self._result(values, key).reshape(is_stocked.shape), 0.0
                    )
        return results

    def _has_meaning(self, values: BatchValues) -> np.ndarray:
        dependents = values.batch.traits.dependents
        bounds = {symbol: ends for symbol, ends in self.block.bounds.items() if symbol not in dependents}
        subproblem = Subproblem(bounds=bounds).for_batch(values.batch)
        merit, _, excesses = subproblem.split(subproblem.evaluate(values, located=False))
        return np.isfinite(merit) & (excesses <= _MEANINGFUL).all(axis=0)

    def _result(self, values: BatchValues, key: Key) -> np.ndarray:
        if key != INDEX:
            return values.read(key)
        if self.block.instance.is_catalogue:
            return self._index_slope * values.read(Key(OBJECTIVE))
        with np.errstate(all="ignore"):
            ends = values.ends(OBJECTIVE)
            return (
                -values.alpha_grid.shortfall(ends) if self._seeks_index else values.alpha_grid.objective(ends)
            )


def _within(domain: Domain, low: float, high: float) -> Domain:
    """Where the two conflict, it is for the rows and the guards to find that out."""
    narrower = domain.within(float(low), float(high))
    return domain if narrower.is_empty else narrower


def _is_running_off(policy: PolicyValues) -> bool:
    reasons = (
        runaways_beyond(part.batch, Subproblem(), dict(part.x), FAR_ON_A_PLATEAU) for part in policy.parts
    )
    return all(has_reason(of_part).all() for of_part in reasons)


def _has_moved(before: Arrays, after: Arrays) -> bool:
    return any(
        (abs(after[symbol] - values) > _SAME_POLICY * abs(values)).any() for symbol, values in before.items()
    )


def _corners_can_change(batch: Batch) -> bool:
    """Whether the extreme scenarios depend on the policy, and are quick enough to find for every trial."""
    return 0 < len(extremes.searched(batch, OBJECTIVE)) <= _FEW_SEARCHED and not batch.traits.states


def _in_extreme_corners(part: BatchValues, x: Arrays) -> BatchValues:
    """As the items of one batch, the trials each get the corners that are extreme for their objective."""
    trials, size = next(iter(x.values())).shape
    copies = part.take(np.tile(np.arange(size), trials)).at(
        {symbol: values.ravel() for symbol, values in x.items()}
    )
    positions = extremes.find(
        copies.batch, copies.alpha_grid.alpha_levels, copies.x, copies.grid, OBJECTIVE, inside=False
    )
    return copies.in_scenarios(copies.positions | {Family(OBJECTIVE): positions})
