"""The extension principle: where in the box of the parameters' cuts a result is lowest and highest.

A model holds only those two scenarios at each height. Their positions, shares from 0 (a parameter's lower
end) to 1 (its upper end), are found here on arrays and become the model's mutable parameters.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import reduce
from itertools import compress

import numpy as np

from ..formulas.names import OBJECTIVE
from ..numerics.clock import check_time
from ..numerics.quadrature import Grid
from ..symbolic.algebra import Num
from . import seams
from .batch import Arrays, Batch, Heights, OwnHeights, scenario

_MOST_CORNERS = 256
_LOW_HIGH = np.array([0.0, 1.0]).reshape(2, 1, 1, 1)
_SIGN = 1 - 2 * _LOW_HIGH


def known_positions(batch: Batch, output: str) -> dict[str, float]:
    """The positions, at the output's lower end, of the fuzzy parameters that need no search."""
    return {name: end for name, end in batch.formula.known_ends(output).items() if name in batch.fuzzy}


def searched(batch: Batch, output: str) -> list[str]:
    return [name for name in batch.searched if name not in known_positions(batch, output)]


def scenarios(
    batch: Batch, heights: Heights | OwnHeights, output: str, positions: Mapping[str, np.ndarray]
) -> dict[str, Num]:
    """The parameters in the output's lower and upper scenario at each height."""
    return scenario(batch.formula, *batch.ends(heights), {**_known(batch, output), **positions})


def _known(batch: Batch, output: str) -> Arrays:
    return {name: abs(end - _LOW_HIGH) for name, end in known_positions(batch, output).items()}


def outcome(batch: Batch, v: dict[str, Num], x: Mapping[str, Num], grid: Grid, output: str) -> dict[str, Num]:
    """The output and the auxiliary values. The objective comes with all else that the formula gives."""
    check_time()  # every search and every check comes through here, many times a second
    formula = batch.formula
    with np.errstate(all="ignore"):
        auxiliaries = formula.auxiliaries(v, x, grid, output == "peak_stock")
        if output != OBJECTIVE:
            return auxiliaries | {output: formula.quantity(output, v | auxiliaries, x, grid)}
        values = formula.outcome(v | auxiliaries, x, grid)
        return values | auxiliaries | {OBJECTIVE: formula.total(values)}


def find(
    batch: Batch,
    heights: Heights | OwnHeights,
    x: Mapping[str, Num],
    grid: Grid,
    output: str,
    inside: bool = True,
) -> Arrays:
    """Each searched parameter's position, by end, height, 0 and item: at a corner unless ``inside``."""
    shape = (2, len(heights.alphas), 1, batch.size)
    positions = {name: np.empty(shape) for name in searched(batch, output)}
    trials = min(2 ** len(positions), _MOST_CORNERS)
    for part, chunk in batch.chunks(2 * shape[1] * trials) if positions else ():
        point = {symbol: values[part] for symbol, values in x.items()}
        for name, position in _Box(chunk, heights.take(part), point, grid, output).extremes(inside).items():
            positions[name][..., part] = position
    return positions


class _Box:
    def __init__(
        self, batch: Batch, heights: Heights | OwnHeights, x: Arrays, grid: Grid, output: str
    ) -> None:
        self.batch, self.x, self.grid, self.output = batch, x, grid, output
        self.heights, self.ends, self.known = heights, batch.ends(heights), _known(batch, output)
        self.names = searched(batch, output)
        self.shape = (2, len(heights.alphas), 1, batch.size)

    def _signed(self, positions: Arrays) -> np.ndarray:
        """The output with the upper end's sign turned, so that both ends are minima."""
        v = scenario(self.batch.formula, *self.ends, self.known | positions)
        found = outcome(self.batch, v, self.x, self.grid, self.output)
        values, trials = _SIGN * found[self.output], max(position.shape[2] for position in positions.values())
        if (undefined := np.isnan(values)).any():
            # A scenario that overflows must not be passed over, or the policy would look harmless.
            overflows = reduce(np.logical_or, (abs(own) > 1e150 for own in found.values()))
            values = np.where(undefined, np.where(overflows, -np.inf, np.inf), values)
        return np.broadcast_to(values, (*self.shape[:2], trials, self.shape[3]))

    def _best_of(self, positions: Arrays, trials: Arrays) -> Arrays:
        """The best trial. A tie within rounding keeps the earlier one."""
        values = self._signed(positions | trials)
        least = values.min(axis=2, keepdims=True)
        with np.errstate(invalid="ignore"):
            pick = np.argmax(values <= np.fmax(least + 1e-13 * abs(least), least), axis=2, keepdims=True)
        chosen = {n: np.take_along_axis(np.broadcast_to(t, values.shape), pick, 2) for n, t in trials.items()}
        return positions | chosen

    def extremes(self, inside: bool) -> Arrays:
        positions = {name: np.zeros(self.shape) for name in self.names}
        if 2 ** len(self.names) <= _MOST_CORNERS:
            positions = self._best_of(positions, seams.corners_of(self.names))
            curved = [name for name in self.names if name not in self.batch.traits.linear_parameters]
        else:
            positions, curved = {name: np.full(self.shape, 0.5) for name in self.names}, self.names
        if inside and self.batch.traits.has_expiry_kink and len(self.names) <= seams.MOST_NAMES:
            positions = self._with_seam(positions)
        return self._refined(positions, curved, 8) if inside else positions

    def _with_seam(self, positions: Arrays) -> Arrays:
        """The best of these positions and of the points where the seam crosses the edges of the box."""

        def seam(at: Arrays) -> np.ndarray:
            v = scenario(self.batch.formula, *self.ends, self.known | at)
            trials = max(own.shape[2] for own in at.values())
            with np.errstate(all="ignore"):
                values = self.batch.formula.left_at_expiry(v, self.x, self.grid)
            return np.broadcast_to(values, np.broadcast_shapes(values.shape, (1, self.shape[1], trials, 1)))

        if (found := seams.crossings(seam, self.names)) is None:
            return positions
        both_ends = {name: np.broadcast_to(at, (2, *at.shape[1:])) for name, at in found.items()}
        return self._best_of(
            {}, {n: np.concatenate([positions[n], at], axis=2) for n, at in both_ends.items()}
        )

    def _refined(self, positions: Arrays, names: list[str], sweeps: int) -> Arrays:
        """After sweeps over those of ``names`` in which a step gains, and then over any in which one does."""
        if not (names and sweeps and (gains := self._can_improve(positions, names)).any()):
            return positions
        items = np.flatnonzero(gains.any(axis=0))
        box, own = self, {name: position[..., items] for name, position in positions.items()}
        if len(items) < self.batch.size:
            x = {symbol: values[..., items] for symbol, values in self.x.items()}
            box = _Box(self.batch.take(items), self.heights.take(items), x, self.grid, self.output)
        for name in compress(names, np.ravel(gains.any(axis=1))):
            own = box._along(own, name)
        positions = {name: position.copy() for name, position in positions.items()}
        for name, position in box._refined(own, self.names, sweeps - 1).items():
            positions[name][..., items] = position
        return positions

    def _can_improve(self, positions: Arrays, names: list[str]) -> np.ndarray:
        """By name and item: whether a small step, or a jump to the middle, is more extreme."""
        trials = {
            name: np.repeat(position, 1 + 2 * len(names), axis=2) for name, position in positions.items()
        }
        for i, name in enumerate(names):
            position = positions[name][:, :, 0]
            inward = np.where(position < 0.5, 1e-3, -1e-3)
            trials[name][:, :, 1 + 2 * i] = position + inward
            trials[name][:, :, 2 + 2 * i] = np.where(position % 1 == 0, 0.5, np.clip(position - inward, 0, 1))
        values = self._signed(trials)
        with np.errstate(invalid="ignore"):
            gains = np.any(values[:, :, 1:] < values[:, :, :1] - 1e-11 * abs(values[:, :, :1]), axis=(0, 1))
        return gains.reshape(len(names), 2, -1).any(axis=1)

    def _along(self, positions: Arrays, name: str) -> Arrays:
        """The best place of one parameter with the others held, on grids that close in on it."""
        formula, steps = self.batch.formula, np.linspace(-1, 1, 9).reshape(1, 1, -1, 1)
        middle, width = np.full(self.shape, 0.5), 0.5
        for _ in range(
            1
            if name in formula.traits.linear_parameters
            else 13
            if formula.traits.has_kink and not formula.traits.has_expiry_kink
            else 7
        ):
            trial = np.concatenate([positions[name], np.clip(middle + width * steps, 0, 1)], axis=2)
            positions = self._best_of(positions, {name: trial})
            middle, width = positions[name], width / 4
        return positions
