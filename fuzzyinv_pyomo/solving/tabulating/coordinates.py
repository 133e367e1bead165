"""One block's items as coordinates of a separable problem: their decisions, and whether each is stocked."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from ...formulas.names import OBJECTIVE
from ...formulas.spaces.cycle import CEILING_ENDS_DEMAND
from ...formulation.variables import usable
from ...scenarios.batch import Arrays, Batch
from ...scenarios.batch_values import Family, Key, Readings
from ...scenarios.extremes import find, searched
from ...scenarios.policy_values import Valuation
from ...searching.item.grid import how_far
from ...searching.item.multistart import idle_merits
from ...searching.item.subproblem import SEARCH_GRID, Terms
from ...searching.separable.domains import Domain
from ..task.additions import INDEX
from ..task.blocks import Block
from ..task.freedom import ENDLESS, tied
from ..task.task import Task

_REACH = 1e8
_FEW_TRIALS, _FEW_ITEMS = 20, 60
_STOCKED = "stocked"


class Items:
    """``at`` has each item's coordinate for each symbol, or -1. Only the items at ``rows`` have any.

    ``dependents`` are the decisions that follow from the others, although the user has restricted them: each
    with its variable, coordinate and domain.
    """

    def __init__(
        self,
        task: Task,
        block: Block,
        rows: Sequence[int],
        valuation: Valuation,
        x: Arrays,
        stocking: np.ndarray,
        coordinate: Callable[[Domain, float], int],
    ) -> None:
        self.block, self.mirror, self.x, self.stocking = block, block.mirror, x, stocking
        self.index, self.stocked = task.index, valuation.stocked
        self.position = {row: i for i, row in enumerate(rows)}
        self.free = np.isin(np.arange(block.size), rows)
        taken = (batch.take(np.flatnonzero(self.free[batch.rows])) for batch in self.block.instance.batches)
        self.batches = [batch for batch in taken if batch.size]
        self.at = {symbol: np.full(block.size, -1) for symbol in (*self.mirror.variables, _STOCKED)}
        self.timelike: list[int] = []
        self.dependents: list[tuple[Any, int, Domain]] = []
        read = {mention.row for _, mention in task.additions.decisions if mention.mirror is self.mirror}
        self._read = np.array([row in read for row in range(block.size)])
        self._capped_if_stocked = np.zeros(block.size, dtype=bool)
        for batch in self.batches:
            for i in range(batch.size):
                self._add(batch, i, coordinate)
        idle = idle_merits(self.block.instance.batches, block.size)
        self._idle = np.where(np.isfinite(idle), idle, 0.0)
        self._endless = np.isin(np.arange(block.size), list(tied(task, block)[1]))
        self._live = self.free & (stocking[1] > 0)
        self._valuation: Valuation | None = None
        if self._live.any() and self.stocked[self._live].all():
            self._valuation = valuation.only(self._live)

    def _add(self, batch: Batch, i: int, coordinate: Callable[[Domain, float], int]) -> None:
        formula, row = batch.formula, int(batch.rows[i])
        for symbol in formula.traits.variables:
            seed, allowed = float(self.x[symbol][row]), self._allowed(batch, symbol, row)
            if symbol in formula.traits.dependents:
                self.at[symbol][row] = at = coordinate(Domain(0.0), seed)
                if allowed != Domain(0.0):
                    self.dependents.append((self.mirror.variables[symbol][row], at, allowed))
            else:
                far = _REACH * max(abs(seed), 1.0)
                least = seed / _REACH if symbol in formula.traits.strictly_positive else -far
                most = np.inf if self.stocking[0, row] == 0 else far
                if (ceiling := batch.space.ceilings(batch.natural).get(symbol)) is not None:
                    most = self._below_ceiling(row, allowed, float(ceiling[i]))
                self.at[symbol][row] = at = coordinate(_within(allowed, least, most), seed)
            if symbol in formula.traits.times and not allowed.discrete:
                self.timelike.append(at)
        if self.stocking[0, row] == 0:
            self.at[_STOCKED][row] = coordinate(
                Domain.stepped(*self.stocking[:, row]), float(self.stocked[row])
            )

    def _below_ceiling(self, row: int, allowed: Domain, ceiling: float) -> float:
        """The most that a decision may be. A constraint may ask more of it, which leaves its item out."""
        if self.stocking[0, row] > 0 or not self._read[row] or allowed.discrete or allowed.low > ceiling:
            return ceiling
        self._capped_if_stocked[row] = True
        return np.inf

    def _allowed(self, batch: Batch, symbol: str, row: int) -> Domain:
        domain = self.block.domain(batch.formula, symbol, row)
        return _within(domain, *self.block.ranges[symbol][:, row]) if symbol in self.block.ranges else domain

    def of(self, row: int) -> list[int]:
        return [int(at[row]) for at in self.at.values() if at[row] >= 0]

    def _decisions(self, x: np.ndarray, batch: Batch) -> Arrays:
        """Indexed by trial and item."""
        return {symbol: x[self.at[symbol][batch.rows]].T for symbol in batch.traits.variables}

    def _put(self, x: np.ndarray, batch: Batch, decisions: Arrays) -> None:
        for symbol, values in decisions.items():
            x[self.at[symbol][batch.rows]] = np.broadcast_to(values, (x.shape[1], batch.size)).T

    def _is_stocked(self, x: np.ndarray, rows: Any) -> np.ndarray:
        """Indexed by trial and item."""
        at = self.at[_STOCKED][rows]
        return (x[at].T > 0.5) | (at < 0)

    def sample(self, rng: np.random.Generator, x: np.ndarray) -> None:
        """As the grid of the wide search is spread, with some of the points next to the seed."""
        count = x.shape[1]
        for batch in self.batches:
            z = [
                np.interp(rng.uniform(-0.02, 1.02, (count, batch.size)), np.linspace(0, 1, len(axis)), axis)
                for axis in batch.space.axes(True)
            ]
            wide = Terms().locate(batch, np.array(z))
            stretch = np.exp(rng.normal(size=(count, batch.size)))
            near = rng.random((count, batch.size)) < 0.3
            for symbol, values in wide.items():
                own = np.exp(rng.normal(size=near.shape) * 10 ** rng.uniform(-2.5, 0, near.shape))
                moved = self.x[symbol][batch.rows] * own * (stretch if symbol in batch.traits.times else 1.0)
                wide[symbol] = np.where(near | ~np.isfinite(values), moved, values)
            for symbol, top in batch.space.ceilings(batch.natural).items():
                close = top * (1 - 10 ** rng.uniform(-9, -1, near.shape))
                wide[symbol] = np.where(rng.random(near.shape) < 0.08, close, wide[symbol])
            for name, values in self._left_to_decay(rng, batch, count // 20).items():
                wide[name][count - len(values) :] = values
            self._put(x, batch, wide)
        flags = self.at[_STOCKED][self.at[_STOCKED] >= 0]
        x[flags] = rng.random((len(flags), count)) > 0.15
        x[flags, 0] = 0

    def _left_to_decay(self, rng: np.random.Generator, batch: Batch, count: int) -> Arrays:
        """Policies at a price that leaves no demand or little, in which lots of usual sizes decay unsold.

        They meet a least lot at next to no cost, and lie in a valley too narrow to be found by chance.
        """
        formula, shape = batch.formula, (count, batch.size)
        if formula.traits.states or not formula.traits.can_price_demand_away:
            return {}
        if (price := batch.space.ceilings(batch.natural).get("p")) is None:
            price = batch.natural["p"] * 10 ** rng.uniform(0.5, 3, shape)
        elif not batch.natural[CEILING_ENDS_DEMAND].any():
            return {}

        def policy(length: np.ndarray) -> Arrays:
            return {symbol: length for symbol in formula.traits.variables} | {
                "p": np.broadcast_to(price, shape)
            }

        with np.errstate(all="ignore"):
            usual = {
                s: np.broadcast_to(batch.natural["p" if s == "p" else "T"], shape)
                for s in formula.traits.variables
            }
            lots = formula.quantity("order_quantity", batch.centre, usual, SEARCH_GRID) * 10 ** rng.uniform(
                -2.5, 3, shape
            )
            short, long = usual["T"], 1e6 * usual["T"]
            for _ in range(16):
                middle = np.sqrt(short * long)
                small = formula.quantity("order_quantity", batch.centre, policy(middle), SEARCH_GRID) < lots
                short, long = np.where(small, middle, short), np.where(small, long, middle)
        return policy(short)

    def measure(self, x: np.ndarray, sizes: np.ndarray) -> None:
        for batch in self.batches:
            decisions = self._decisions(x, batch)
            own = batch.space.sizes_under_ceilings(batch.sizes(decisions), decisions, batch.natural)
            self._put(sizes, batch, {symbol: usable(np.asarray(values)) for symbol, values in own.items()})

    def complete(self, x: np.ndarray) -> None:
        """Work out the dependent decisions. Those of a left-out item matter only where they are read."""
        for batch in self.batches:
            decisions, out = self._decisions(x, batch), ~self._is_stocked(x, batch.rows)
            for symbol in decisions if out.any() else ():
                seed = self.x[symbol][batch.rows]
                decisions[symbol] = np.where(out & ~self._read[batch.rows], seed, decisions[symbol])
                if symbol == batch.traits.length:
                    endless = np.maximum(np.round(ENDLESS * batch.natural[symbol]), decisions[symbol])
                    decisions[symbol] = np.where(out & self._endless[batch.rows], endless, decisions[symbol])
            for symbol, top in batch.space.ceilings(batch.natural).items():
                capped = self._capped_if_stocked[batch.rows] & ~out
                decisions[symbol] = np.where(capped, np.minimum(decisions[symbol], top), decisions[symbol])
            self._put(x, batch, Terms().admit(batch, decisions))

    def policies(self, x: np.ndarray) -> tuple[Arrays, np.ndarray]:
        """Every item's decisions at one point, and which items are stocked."""
        found = {
            s: np.where(self.at[s] >= 0, x[self.at[s]], own) if x.size else own for s, own in self.x.items()
        }
        stocked = self._is_stocked(x[:, None], slice(None))[0] if x.size else self.stocked
        return found, np.where(self.free, stocked, self.stocked)

    def look_from(self, x: np.ndarray) -> None:
        """Take the scenarios and the nodes of this point, unless those in hand are of one close by."""
        policies, self._now = self.policies(x)
        policies = {symbol: np.where(self._now, own, self.x[symbol]) for symbol, own in policies.items()}
        if not self._live.any():
            return
        held = self._valuation
        if held is not None and self._is_running_off(held.at(policies)):
            # Fitting nodes out there can take minutes, and the way on is plain without them.
            held = held.at(policies).map(lambda part: part.on(SEARCH_GRID).extreme())
        elif held is None or any((abs(policies[s] - x) > 0.05 * abs(x)).any() for s, x in held.x.items()):
            held = self.block.instance.valued(policies, self._live)
        self._valuation, self._here = held, held.at(policies)

    def _is_running_off(self, valuation: Valuation) -> bool:
        return all((how_far(part.batch, Terms(), dict(part.x), 1e3) != "").all() for part in valuation.parts)

    def remainder(self, key: Key) -> float:
        """What a total exceeds the sum of its items' values by."""
        if not self.free.all() or not self._now.any() or (key != INDEX and self._here.adds_up(key)):
            return 0.0
        here = self._here.only(self._now)
        if key == INDEX:
            return float(
                np.nan_to_num(here.objective - self._index_slope * here.column(Key(OBJECTIVE)).sum())
            )
        return float(np.nan_to_num(here.total(key) - here.column(key).sum()))

    @property
    def _index_slope(self) -> float:
        """A catalogue's agreement index rises roughly as the goal's own membership does."""
        goal = self.block.instance.spread.goal
        assert goal is not None
        return (1 if self.block.instance.spread.profit else -1) / (
            abs(goal.accept - goal.reject) or abs(goal.accept) or 1
        )

    def forgone(self, x: np.ndarray, row: Any) -> np.ndarray:
        return self._idle[row] * ~self._is_stocked(x, [row])[:, 0]

    def read(self, x: np.ndarray, keys: Iterable[Key], invalid: np.ndarray) -> dict[Any, np.ndarray]:
        """Each key's values, by trial and position. ``invalid`` gets NaN at the policies with no meaning."""
        found = {key: np.zeros((x.shape[1], len(self.position))) for key in keys}
        for part in self._valuation.parts if self._valuation else ():
            thorough = (
                x.shape[1] > _FEW_TRIALS and len(self.position) <= _FEW_ITEMS and _may_switch(part.batch)
            )
            for _, piece in part.on(SEARCH_GRID).pieces(x.shape[1]):
                batch, rows = piece.batch, piece.batch.rows
                decisions, stocked = self._decisions(x, batch), self._is_stocked(x, rows)
                readings = _in_own_scenarios(piece, decisions) if thorough else piece.at(decisions)
                bounds = {
                    s: ends for s, ends in self.block.bounds.items() if s not in batch.traits.dependents
                }
                own = Terms(bounds=bounds).for_batch(readings.batch).values(readings, located=False)
                own = own.reshape(-1, *stocked.shape)
                valid = np.isfinite(own[0]) & (own[1:] <= 1e-9).all(axis=0)
                invalid[self.at[batch.traits.variables[0]][rows]] = np.where(stocked & ~valid, np.nan, 0.0).T
                for key, values in found.items():
                    at = [self.position[row] for row in rows.tolist()]
                    values[:, at] = np.where(stocked, self._value(readings, key).reshape(stocked.shape), 0.0)
        return found

    def _value(self, readings: Readings, key: Key) -> np.ndarray:
        if key != INDEX:
            return readings.read(key)
        if self.block.instance.codes:
            return self._index_slope * readings.read(Key(OBJECTIVE))
        with np.errstate(all="ignore"):
            ends = readings.ends(OBJECTIVE)
            return -readings.spread.shortfall(ends) if self.index else readings.spread.objective(ends)


def _within(domain: Domain, low: float, high: float) -> Domain:
    """Where the two conflict, it is for the rows and the guards to find that out."""
    narrower = domain.within(float(low), float(high))
    return narrower if narrower.low <= narrower.high else domain


def _may_switch(batch: Batch) -> bool:
    """Whether the extreme scenarios depend on the policy, and are quick enough to find for every trial."""
    return 0 < len(searched(batch, OBJECTIVE)) <= 3 and not batch.traits.states


def _in_own_scenarios(readings: Readings, x: Arrays) -> Readings:
    """As the items of one batch, the trials each get the corners that are extreme for their objective."""
    trials, size = next(iter(x.values())).shape
    copies = readings.take(np.tile(np.arange(size), trials)).at(
        {symbol: own.ravel() for symbol, own in x.items()}
    )
    positions = find(copies.batch, copies.spread.heights, copies.x, copies.grid, OBJECTIVE, inside=False)
    return copies.holding(copies.positions | {Family(OBJECTIVE): positions})
