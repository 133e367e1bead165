"""One item's Pyomo expressions, written on whatever components stand for its numbers."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable
from typing import Any, NamedTuple

from ..algebra import Num
from ..inventory.quadrature import Grid
from ..models.formula import Guard
from ..scenarios.batch import SUPPORT, Batch, Heights, bases, scenario, straight_cut
from ..scenarios.extremes import OBJECTIVE, known_places, searched
from ..scenarios.readings import FUZZY_NAMES, PRODUCTS, Family, Key, defuzzify
from ..scenarios.spread import Spread


class Case(NamedTuple):
    """One scenario: an end of a family at one height."""

    family: Family
    end: int = 0
    level: int = 0


class Slot(NamedTuple):
    """A leaf of the expressions. ``kind`` is "x", "data", "edge", "place", "state", "hint" or "scale"."""

    kind: str
    name: str
    where: Any = None


class GuardKey(NamedTuple):
    guard: str


class GapKey(NamedTuple):
    case: Case


def state_case(batch: Batch, case: Case) -> Case:
    """Scenarios that differ only in costs share their states."""
    return case if batch.searched else Case(Family(OBJECTIVE))


class Writer:
    def __init__(self, batch: Batch, spread: Spread, grid: Grid, leaf: Callable[[Slot], Any]) -> None:
        if spread.varies:
            spread = spread.with_edges([leaf(Slot("edge", "", i)) for i in range(len(spread.edges))])
        self.batch, self.spread, self.grid, self.leaf = batch, spread, grid, leaf
        self.x = {symbol: leaf(Slot("x", symbol)) for symbol in batch.formula.variables}
        self._data = {
            name: [leaf(Slot("data", name, j)) for j in range(shape.size)]
            for name, shape in batch.shapes.items()
        }
        self._cuts: dict[tuple[Heights | None, int], list[dict[str, Num]]] = {}
        self._outcomes: dict[Case, dict[str, Num]] = {}
        self._guards: dict[str, Guard] | None = None

    def write(self, output: Hashable) -> Num:
        if isinstance(output, GuardKey):
            if self._guards is None:
                low, high = self._ends(SUPPORT, 0)
                self._guards = self.batch.formula.guards(low, high, self.x, self.grid)
            guard = self._guards[output.guard]
            return (guard.small - guard.big) * self.leaf(Slot("scale", output.guard))
        if isinstance(output, GapKey):
            return self._outcome(output.case)["gap"]
        assert isinstance(output, Key)
        if output.end is not None or output.name not in FUZZY_NAMES:
            return self._end(output)
        levels = range(self.spread.count)
        ends = [[self._end(output._replace(end=end, level=level)) for level in levels] for end in (0, 1)]
        if all(value is ends[0][0] for side in ends for value in side):
            return ends[0][0]
        return defuzzify(self.spread, output.name, ends)

    def _ends(self, cut: Heights | None, level: int) -> list[dict[str, Num]]:
        """The parameters' lower and upper ends, at ``cut`` or else at one of the model's heights."""
        if (cut, level) not in self._cuts:
            low, high = ({name: leaves[0] for name, leaves in self._data.items()} for _ in (0, 1))
            for name in self.batch.fuzzy:
                low[name], high[name] = self._cut(name, cut, level)
            self._cuts[cut, level] = [low, high]
        return self._cuts[cut, level]

    def _cut(self, name: str, cut: Heights | None, level: int) -> Iterable[Num]:
        if cut is None and self.spread.varies:
            return straight_cut(self._data[name], self.spread.levels.alphas[level])
        rows = bases(self.batch.shapes[name], cut or self.spread.heights)[:, level].tolist()
        return [sum(weight * c for weight, c in zip(row, self._data[name]) if weight) for row in rows]

    def _end(self, key: Key) -> Num:
        if key.name not in FUZZY_NAMES:
            low, high = self._ends(Heights((1.0,), True), 0)
            centre = low | {name: (low[name] + high[name]) / 2 for name in self.batch.fuzzy}
            return self.batch.formula.derived(centre, self.x)[key.name]
        assert key.end is not None
        quantity, factor = PRODUCTS.get(key.name, (key.name, None))
        value = self._outcome(Case(key.family, key.end, key.level)).get(quantity, 0.0)
        if factor:
            value = value * self._ends(key.cut, key.level)[key.end].get(factor, 0.0)
        return value

    def _outcome(self, case: Case) -> dict[str, Num]:
        batch, formula, output = self.batch, self.batch.formula, case.family.output
        if not (batch.fuzzy if output == OBJECTIVE else batch.searched):
            case = Case(Family(output))
        if case not in self._outcomes:
            at: dict[str, Num] = {
                name: abs(end - case.end) for name, end in known_places(batch, output).items()
            }
            at |= {name: self.leaf(Slot("place", name, case)) for name in searched(batch, output)}
            low, high = self._ends(case.family.cut, case.level)
            v = scenario(formula, low, high, at)
            v |= {name: self.leaf(Slot("state", name, state_case(batch, case))) for name in formula.states}
            for name in formula.hints:
                v[name] = self.leaf(Slot("hint", name, case)) if output == "peak_stock" else 1.0
            values = formula.outcome(v, self.x, self.grid)
            self._outcomes[case] = values | {OBJECTIVE: formula.total(values)}
        return self._outcomes[case]
