"""A policy for every stocked item of a block, and what it earns and uses, item by item and in total."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np

from ..formulas.names import CASE, OBJECTIVE, is_part
from ..numerics.quadrature import Grid
from .alpha_grid import Spread
from .batch import Arrays, Batch, Heights
from .batch_values import FUZZY_NAMES, Family, Key, Readings, defuzzify, is_fuzzy

TURNOVER = Key("turnover")


class Valuation:
    """``parts`` hold the stocked ones among ``size`` items, each valued as finely as it needs.

    It never changes. A column has a value for every item, which is 0 for one that is not stocked.
    """

    def __init__(self, parts: Iterable[Readings], size: int) -> None:
        self.parts, self.size = tuple(parts), size
        self._columns: dict[Key, np.ndarray] = {}
        self._ends: dict[tuple[str, Heights | None], np.ndarray] = {}

    @classmethod
    def of(cls, batches: Sequence[Batch], spread: Spread, x: Arrays, stocked: np.ndarray) -> Valuation:
        """With the fewest nodes, and no scenarios yet: ``accuracy.fit`` completes it."""
        grid, parts = Grid(6 if spread.alone else 4), []
        for batch in batches:
            for kept in _by_case(batch, x, stocked[batch.rows]):
                own = batch if kept.all() else batch.take(np.flatnonzero(kept))
                parts.append(
                    Readings(own, spread, {s: x[s][own.rows] for s in own.formula.traits.variables}, grid, {})
                )
        return cls(parts, len(stocked))

    def map(self, change: Callable[[Readings], Readings]) -> Valuation:
        parts = [change(part) for part in self.parts]
        return self if all(new is old for new, old in zip(parts, self.parts)) else Valuation(parts, self.size)

    def at(self, x: Mapping[str, np.ndarray]) -> Valuation:
        """At other policies, in the same scenarios."""

        def moved(part: Readings) -> Readings:
            own = {symbol: x[symbol][part.batch.rows] for symbol in part.x}
            return part if all(np.array_equal(own[s], part.x[s]) for s in own) else part.at(own)

        return self.map(moved)

    def only(self, stocked: np.ndarray) -> Valuation:
        kept = [np.flatnonzero(stocked[part.batch.rows]) for part in self.parts]
        return Valuation((part.take(index) for part, index in zip(self.parts, kept) if index.size), self.size)

    @property
    def spread(self) -> Spread:
        """Its heights are those of the total, unless each item has edges of its own."""
        return self.parts[0].spread

    @cached_property
    def stocked(self) -> np.ndarray:
        return self.gather(lambda part: 1.0) > 0

    @cached_property
    def x(self) -> Arrays:
        """Each decision of each item, or NaN where there is none."""
        x: Arrays = {}
        for part in self.parts:
            for symbol, values in part.x.items():
                x.setdefault(symbol, np.full(self.size, np.nan))[part.batch.rows] = values
        return x

    def decides(self, symbol: str) -> np.ndarray:
        """For each item, whether it is stocked and has this decision."""
        return self.gather(lambda part: symbol in part.x) > 0

    def gather(self, measure: Callable[[Readings], object], trials: int | None = None) -> np.ndarray:
        """A column from a value for each item of a part. With ``trials``, large parts go piece by piece."""
        column = np.zeros(self.size)
        for part in self.parts:
            for piece in (part,) if trials is None else (piece for _, piece in part.pieces(trials)):
                column[piece.batch.rows] = np.ravel(measure(piece))  # type: ignore[call-overload]
        return column

    def column(self, key: Key) -> np.ndarray:
        if key not in self._columns:
            if is_fuzzy(key.name) or key == TURNOVER:
                self._read(key)
            else:
                self._columns[key] = self.gather(lambda part: part.read(key))
        return self._columns[key]

    def ends(self, name: str, cut: Heights | None = None) -> np.ndarray:
        """The ends of a total, indexed by end and height. The items must share their heights."""
        if (name, cut) not in self._ends:
            self._read(Key(name, cut=cut))
        return self._ends[name, cut]

    def _read(self, wanted: Key) -> None:
        """Work out all that a key's scenarios give, so that their arrays need not be kept."""
        family, cut = wanted.family, wanted.cut
        own = (name for part in self.parts for name in part.batch.traits.parts)
        names = list(dict.fromkeys([*FUZZY_NAMES, *own, *filter(is_fuzzy, [wanted.name])]))
        names = [name for name in names if Key(name, cut=cut).family == family]
        keys = [Key(name, end, cut=cut) for name in names for end in ((0, 1) if cut else (None,))]
        keys += [TURNOVER] if family == Family(OBJECTIVE) else []
        columns, totals = {key: np.zeros(self.size) for key in keys}, dict.fromkeys(names, 0.0)
        shared = cut is not None or not self.spread.own_edges
        for part in self.parts:
            for _, piece in part.pieces():
                for key, column in columns.items():
                    column[piece.batch.rows] = (piece.turnover if key == TURNOVER else piece.read(key))[0]
                for name in names if shared else ():
                    with np.errstate(all="ignore"):
                        totals[name] = totals[name] + piece.ends(name, cut)[:, :, 0].sum(axis=-1)
        self._columns |= columns
        self._ends |= {(name, cut): np.asarray(total) for name, total in totals.items() if shared}

    def adds_up(self, key: Key) -> bool:
        """Whether a total is the sum of the items' own values."""
        if key.end is not None or not is_fuzzy(key.name) or is_part(key.name):
            return True
        return self.spread.linear or self.spread.alone

    def total(self, key: Key) -> float:
        with np.errstate(all="ignore"):
            if self.adds_up(key):
                return float(self.column(key).sum())
            return float(defuzzify(self.spread, key.name, self.ends(key.name)))

    @cached_property
    def objective(self) -> float:
        """The defuzzified profit or cost, or the agreement index."""
        if not self.spread.goal:
            return self.total(Key(OBJECTIVE))
        with np.errstate(all="ignore"):
            return float(self.spread.objective(self.ends(OBJECTIVE)))

    @cached_property
    def scales(self) -> np.ndarray:
        """What each item's tolerances refer to, also where its objective happens to be near 0."""
        return np.maximum(abs(self.column(Key(OBJECTIVE))), self.column(TURNOVER) / 100)

    def is_sharp(self, name: str) -> bool:
        """Whether a total has no width, although some parameter is fuzzy."""
        ends = self.ends(name)
        with np.errstate(invalid="ignore"):
            return bool(np.all(abs(ends[1] - ends[0]) <= 1e-11 * abs(ends).max()))

    def slopes(self, key: Key, index: bool = False) -> np.ndarray:
        """How a total that does not add up moves with each end of its cuts, indexed by end and height.

        With ``index``, how the shortfall from the goal moves.
        """
        spread, ends = self.spread, self.ends(key.name)
        units = np.eye(ends.size).reshape(*ends.shape, -1)
        if self.is_sharp(key.name):
            return np.reshape(spread.share(units, False), ends.shape)
        step = 1e-5 * abs(ends[1] - ends[0]).max()
        with np.errstate(all="ignore"):
            up, down = (
                spread.shortfall(near) if index else defuzzify(spread, key.name, near)
                for near in (ends[..., None] + step * units, ends[..., None] - step * units)
            )
        return np.reshape((up - down) / (2 * step), ends.shape)


def _by_case(batch: Batch, x: Arrays, stocked: np.ndarray) -> Iterator[np.ndarray]:
    """Marks the stocked items, apart for each case, since a model is written for one."""
    if not batch.traits.cases or not stocked.any():
        yield from [stocked] if stocked.any() else []
        return
    cases = x[CASE][batch.rows].round()
    for case in np.unique(cases[stocked]):
        yield stocked & (cases == case)
