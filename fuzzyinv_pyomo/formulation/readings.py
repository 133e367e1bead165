"""A model's named quantities as arrays, at one policy or at many."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from ..algebra import Num
from ..inventory.quadrature import Grid
from . import extremes
from .batch import Arrays, Batch, Heights
from .extremes import OBJECTIVE
from .formula import PARTS, QUANTITIES
from .spread import Spread

PRODUCTS = {"budget": ("order_quantity", "unit_cost"), "storage": ("peak_stock", "space")}
"""Each is a quantity times a parameter that does not affect it, so it has that quantity's extremes."""

FUZZY_NAMES = (OBJECTIVE, *PARTS, *QUANTITIES, *PRODUCTS)


class Family(NamedTuple):
    """The scenarios in which ``output`` is extreme: at the model's heights, or at the one ``cut``."""

    output: str
    cut: Heights | None = None


class Key(NamedTuple):
    """One number that a model can express.

    It is the defuzzified ``name``, or with ``end`` (0 lower, 1 upper) one end of its cut: at the model's
    height number ``level``, or at the single height ``cut``.
    """

    name: str
    end: int | None = None
    level: int = 0
    cut: Heights | None = None

    @property
    def family(self) -> Family:
        output = PRODUCTS[self.name][0] if self.name in PRODUCTS else self.name
        return Family(output if output in QUANTITIES else OBJECTIVE, self.cut)


Places = dict[Family, Arrays]


def find_places(batch: Batch, spread: Spread, x: Arrays, grid: Grid, families: list[Family]) -> Places:
    return {
        family: extremes.find(batch, family.cut or spread.heights, x, grid, family.output)
        for family in families
    }


class Readings:
    """Evaluates on demand. Each value is indexed by trial point and item, after any end and height."""

    def __init__(
        self, batch: Batch, spread: Spread, x: Mapping[str, Num], grid: Grid, places: Places
    ) -> None:
        self.batch, self.spread, self.x, self.grid, self.places = batch, spread, x, grid, places
        self.points = np.broadcast_shapes((1, batch.size), *(np.shape(values) for values in x.values()))
        self._outcomes: dict[Family, dict[str, Num]] = {}

    def parts(self, index: np.ndarray, trials: int = 2) -> Iterator[tuple[np.ndarray, Readings]]:
        """The readings of some of the items at one policy, in pieces of a size that is quick to work on."""
        step = max(1, 40_000 // (2 * len(self.spread.heights.alphas) * trials))
        if len(index) == self.batch.size <= step:
            yield index, self
            return
        for rows in (index[start : start + step] for start in range(0, len(index), step)):
            x = {symbol: values[..., rows] for symbol, values in self.x.items()}
            places = {f: {name: p[..., rows] for name, p in own.items()} for f, own in self.places.items()}
            yield rows, Readings(self.batch.take(rows), self.spread, x, self.grid, places)

    def scenarios(self, family: Family) -> dict[str, Num]:
        heights = family.cut or self.spread.heights
        return extremes.scenarios(self.batch, heights, family.output, self.places[family])

    def outcome(self, family: Family) -> dict[str, Num]:
        if family not in self._outcomes:
            peak = family.output == "peak_stock"
            self._outcomes[family] = extremes.outcome(
                self.batch, self.scenarios(family), self.x, self.grid, peak
            )
        return self._outcomes[family]

    def full(self, values: Num, cut: Heights | None = None) -> np.ndarray:
        return np.broadcast_to(values, (2, len((cut or self.spread.heights).alphas), *self.points))

    def ends(self, name: str, cut: Heights | None = None) -> np.ndarray:
        if name not in FUZZY_NAMES:
            return self.full(self.batch.formula.derived(self.batch.centre, self.x)[name], cut)
        quantity, factor = PRODUCTS.get(name, (name, None))
        values = self.outcome(Key(name, cut=cut).family).get(quantity, 0.0)
        if factor:
            values = values * np.stack(
                [
                    self.full(end.get(factor, 0.0), cut)[0]
                    for end in self.batch.ends(cut or self.spread.heights)
                ]
            )
        return self.full(values, cut)

    def read(self, key: Key) -> np.ndarray:
        with np.errstate(all="ignore"):
            ends = self.ends(key.name, key.cut)
            return ends[key.end, key.level] if key.end is not None else defuzzify(self.spread, key.name, ends)

    @property
    def turnover(self) -> np.ndarray:
        """The sum of the objective's parts without their signs: the size that its errors scale with."""
        outcome = self.outcome(Family(OBJECTIVE))
        with np.errstate(all="ignore"):
            return self.full(sum(abs(outcome[part]) for part in PARTS if part in outcome)).mean(axis=(0, 1))

    @property
    def yardstick(self) -> np.ndarray:
        """What relative tolerances on the objective refer to, also where it happens to be near 0."""
        return np.maximum(abs(self.read(Key(OBJECTIVE))), self.turnover / 100)


def defuzzify(spread: Spread, name: str, ends: Num) -> Num:
    """One value from a named quantity's ends, as arrays or as Pyomo expressions."""
    if name not in FUZZY_NAMES:
        return ends[0][0]
    if name in PARTS:
        return spread.share(ends, spread.profit)
    return spread.value(ends, spread.profit and name == OBJECTIVE)
