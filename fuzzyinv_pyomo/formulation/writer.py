"""One item's Pyomo expressions, written on whatever components stand for its numbers."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from contextlib import AbstractContextManager
from functools import reduce
from typing import Any, NamedTuple

from ..formulas.formula import Guard
from ..formulas.names import CASE, OBJECTIVE, as_given
from ..fuzzy.shapes import Shape
from ..numerics.clock import check_time
from ..numerics.quadrature import Grid
from ..recording.running import SOFTNESS
from ..scenarios.alpha_grid import AlphaGrid
from ..scenarios.batch import SUPPORT, AlphaLevels, Batch, bases, scenario, straight_cut
from ..scenarios.batch_values import PRODUCTS, Family, Key, defuzzify, is_fuzzy
from ..scenarios.extremes import known_positions, searched
from ..scenarios.refining.rivals import worse_end
from ..symbolic.algebra import Num, difference, maximum, minimum, rounded_maximum
from ..symbolic.naming import named, naming
from .names import Names, Numbered


class Case(NamedTuple):
    """One scenario: an end of a family at one α-level, or the rival of that (see ``rivals``)."""

    family: Family
    end: int = 0
    level: int = 0
    is_rival: bool = False


class Slot(NamedTuple):
    """A leaf of the expressions. ``kind`` is "x", "data", "state", "case", or one of ``HELD``."""

    kind: str
    name: str
    where: Any = None


HELD = {
    "position": "where in its cut a parameter is in a scenario, from 0 at the lower end to 1 at the upper",
    "edge": "an α-level at which the extreme scenario switches",
    "hint": "how far through its phase the stock is highest",
    "scale": "the factor that brings a condition to a size of about 1",
    "slope": "how an edge or a position moves with a decision",
    "origin": "the policy at which those slopes were taken",
    "softness": "the relative width over which each kink is rounded",
}
"""The numbers that a model holds still during a solve, and what each means."""

_LEAST_WIDTH = 1e-100
"""It keeps the slope of a rounded maximum finite where both its values are 0."""

_RESULTS = {"order_quantity": "lot", "peak_stock": "peak"}


def index_of(case: Case, sense: str) -> tuple[Hashable, ...]:
    """How a scenario is named: by the result that is extreme in it, the end of that, and the α-level."""
    output, cut = case.family
    result = sense if output == OBJECTIVE else _RESULTS.get(output, as_given(output))
    alpha_level = case.level if cut is None else f"{'above' if cut.hull else 'at'} {cut.alphas[0]!r}"
    if cut is not None and case.level > 0:
        alpha_level = f"{alpha_level}, part {case.level}"
    end = ("low", "high")[case.end]
    return result, f"rival {end}" if case.is_rival else end, alpha_level


class GuardKey(NamedTuple):
    guard: str


class GapKey(NamedTuple):
    case: Case


def state_case(batch: Batch, case: Case) -> Case:
    """Scenarios that differ only in costs share their states."""
    return case if batch.searched else Case(Family(OBJECTIVE))


class Writer:
    """With ``names``, the parts of its expressions become named ones.

    If it ``follows`` them, the breakpoints and the extreme scenarios move with the decisions to first order.
    With ``has_ridge``, the worse end of a cut is the worse of its extreme scenario and of that one's rival.
    """

    def __init__(
        self,
        batch: Batch,
        alpha_grid: AlphaGrid,
        grid: Grid,
        leaf: Callable[[Slot], Any],
        follows: bool,
        has_ridge: bool,
        names: Names | Numbered | None = None,
    ) -> None:
        self.follows, self.has_ridge = follows, has_ridge
        self.batch, self.alpha_grid, self.grid, self.leaf, self.names = batch, alpha_grid, grid, leaf, names
        formula = batch.formula
        self.x = {
            s: leaf(Slot("case" if formula.traits.cases and s == CASE else "x", s))
            for s in formula.traits.variables
        }
        if alpha_grid.differs_by_item:
            with self._within():
                self.alpha_grid = alpha_grid.with_breakpoints(
                    [self._share(Slot("edge", "", i)) for i in range(len(alpha_grid.breakpoints))]
                )
        self._softness = {SOFTNESS: leaf(Slot("softness", "")) if formula.traits.has_kink else 0.0}
        self._data = {
            name: [leaf(Slot("data", name, j)) for j in range(shape.size)]
            for name, shape in batch.shapes.items()
        }
        self._cuts: dict[tuple[AlphaLevels | None, int], list[dict[str, Num]]] = {}
        self._outcomes: dict[Case, dict[str, Num]] = {}
        self._guards: dict[str, Guard] | None = None

    def _within(self, *scenario: Hashable) -> AbstractContextManager[None]:
        return self.names.within(*scenario) if self.names else naming(None)

    def _share(self, slot: Slot) -> Num:
        """An edge or a position. Its slopes in the decisions are those of ``sensitivities``."""
        share = self.leaf(slot)
        if not self.follows:
            return share
        for symbol in (symbol for symbol in self.x if symbol not in self.batch.traits.integers):
            change = self.x[symbol] - self.leaf(Slot("origin", symbol))
            share = share + self.leaf(Slot("slope", symbol, slot)) * change
        share = named("drifted", "an edge or a position, as it follows the decisions", share)
        return named("share", "the same, kept from 0 to 1", (1 + abs(share) - abs(share - 1)) / 2)

    def write(self, output: Hashable) -> Num:
        with self._within():
            expression = self._write(output)
        return self.names.kept(expression) if self.names else expression

    def _write(self, output: Hashable) -> Num:
        if isinstance(output, GuardKey):
            if self._guards is None:
                low, high = (ends | self._softness for ends in self._ends(SUPPORT, 0))
                self._guards = self.batch.formula.guards(low, high, self.x, self.grid)
            guard = self._guards[output.guard]
            return difference(guard.small, guard.big) * self.leaf(Slot("scale", output.guard))
        if isinstance(output, GapKey):
            return self._outcome(output.case)["gap"]
        assert isinstance(output, Key)
        output = output._replace(name=self.batch.formula.result_name(output.name))
        if output.cut is not None:
            levels = range(self.alpha_grid.count_of(output.cut))
            return self.alpha_grid.end_of_cut(
                output.cut, [self._end(output._replace(level=i)) for i in levels]
            )
        if output.end is not None or not is_fuzzy(output.name):
            return self._end(output)
        levels = range(self.alpha_grid.count)
        ends = [[self._end(output._replace(end=end, level=level)) for level in levels] for end in (0, 1)]
        if all(value is ends[0][0] for side in ends for value in side):
            return ends[0][0]
        return defuzzify(self.alpha_grid, output.name, ends)

    def _ends(self, cut: AlphaLevels | None, level: int) -> list[dict[str, Num]]:
        """The parameters' lower and upper ends, at ``cut`` or else at one of the model's α-levels."""
        if (cut, level) not in self._cuts:
            low, high = ({name: leaves[0] for name, leaves in self._data.items()} for _ in (0, 1))
            for name in self.batch.fuzzy:
                low[name], high[name] = self._cut(name, cut, level)
            self._cuts[cut, level] = [low, high]
        return self._cuts[cut, level]

    def _ends_in(self, cut: AlphaLevels | None, level: int) -> list[dict[str, Num]]:
        """The same at one of the levels from which a result's ``cut`` is worked out."""
        return self._ends(cut and self.alpha_grid.levels_of_cut(cut), level)

    def _cut(self, name: str, cut: AlphaLevels | None, level: int) -> Sequence[Num]:
        shape, coordinates = self.batch.shapes[name], self._data[name]
        places = self.alpha_grid.layers.places if cut is None else cut.layers
        if places:
            level, layer = divmod(level, len(places))
            return self._cut_of_layer(*shape.layer_at(places[layer], coordinates), cut, level)
        lows, highs = zip(*(self._cut_of_layer(*layer, cut, level) for layer in shape.split(coordinates)))
        return reduce(minimum, lows), reduce(maximum, highs)

    def _cut_of_layer(
        self, shape: Shape, coordinates: Sequence[Num], cut: AlphaLevels | None, level: int
    ) -> Sequence[Num]:
        if cut is None and self.alpha_grid.differs_by_item:
            return straight_cut(coordinates, self.alpha_grid.quadrature.alphas[level])
        rows = bases(shape, cut or self.alpha_grid.alpha_levels)[:, level].tolist()
        return [sum(weight * c for weight, c in zip(row, coordinates) if weight) for row in rows]

    def _end(self, key: Key) -> Num:
        formula = self.batch.formula
        if not is_fuzzy(key.name):
            low, high = self._ends(AlphaLevels((1.0,), True), 0)
            centre = low | {name: (low[name] + high[name]) / 2 for name in self.batch.fuzzy}
            return formula.derived(centre, self.x)[key.name]
        assert key.end is not None
        case, name = Case(key.family, key.end, key.level), PRODUCTS.get(key.name, key.name)
        value = self._outcome(case).get(name, 0.0)
        if self._has_rival(case, name):
            value = self._worse_of(value, self._outcome(case._replace(is_rival=True))[name], case.end)
        if formula.traits.limit_factors.get(key.name):
            value = value * formula.use_per_unit(key.name, self._ends_in(key.cut, key.level)[key.end], self.x)
        return value

    def _has_rival(self, case: Case, name: str) -> bool:
        if not self.has_ridge or name != case.family.output or name in self.batch.traits.crisp_quantities:
            return False
        return case.end == worse_end(self.batch, case.family) and bool(searched(self.batch, name))

    def _worse_of(self, held: Num, rival: Num, end: int) -> Num:
        width = self.leaf(Slot("softness", "")) * held + _LEAST_WIDTH
        return rounded_maximum(held, rival, width) if end == 1 else -rounded_maximum(-held, -rival, width)

    def _outcome(self, case: Case) -> dict[str, Num]:
        batch, output = self.batch, case.family.output
        if not batch.fuzzy:
            case = Case(Family(output if batch.traits.peak_times and output == "peak_stock" else OBJECTIVE))
        elif output != OBJECTIVE and (not batch.searched or output in batch.traits.crisp_quantities):
            case = Case(Family(output))
        if case not in self._outcomes:
            with self._within(*(index_of(case, batch.traits.sense) if batch.fuzzy else ())):
                self._outcomes[case] = self._worked_out(case)
        return self._outcomes[case]

    def _worked_out(self, case: Case) -> dict[str, Num]:
        check_time()
        batch, formula, output = self.batch, self.batch.formula, case.family.output
        at: dict[str, Num] = {
            name: abs(end - case.end) for name, end in known_positions(batch, output).items()
        }
        for name in searched(batch, output):
            slot = Slot("position", name, case)
            at[name] = self.leaf(slot) if case.is_rival else self._share(slot)
        low, high = self._ends_in(case.family.cut, case.level)
        v = scenario(formula, low, high, at)
        v = {name: named(f"{name}_at", f"{name} in a scenario", value) for name, value in v.items()}
        v |= {name: self.leaf(Slot("state", name, state_case(batch, case))) for name in formula.traits.states}
        for name in formula.traits.peak_times:
            v[name] = self.leaf(Slot("hint", name, case)) if output == "peak_stock" else 1.0
        v |= self._softness
        if output != OBJECTIVE and not formula.traits.states:
            return {output: _named_result(output, formula.quantity(output, v, self.x, self.grid))}
        found = formula.outcome(v, self.x, self.grid)
        found |= {
            name: _named_result(name, found[name])
            for name in (*formula.traits.parts, *formula.traits.quantities)
        }
        return found | {OBJECTIVE: _named_result(formula.traits.sense, formula.total(found))}


def _named_result(name: str, value: Num) -> Num:
    return named(f"{as_given(name)}_in", f"{as_given(name).replace('_', ' ')} in a scenario", value)
