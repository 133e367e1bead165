"""Zadeh's extension principle: where in the box of the parameters' cuts a result is least and greatest.

In go a batch, a policy and the α-levels. Out come the *positions* of the two extreme scenarios at each level:
for each parameter, a share from 0 (its lower end) to 1 (its upper end). A Pyomo model holds only those two
scenarios, with the positions as mutable parameters.

The vertex method tries every corner of the box. An extreme may also lie inside, so a coordinate search goes
on from the best corner. A user's function may have several such extremes, or a pole, so it is searched more
closely.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from ..formulas.formula import Formula
from ..formulas.names import OBJECTIVE, is_part
from ..numerics.clock import check_time
from ..numerics.newton import OVERFLOW
from ..numerics.quadrature import Grid
from ..symbolic.algebra import Num
from . import expiry
from .batch import AnyAlphaLevels, Arrays, Batch, scenario, take_items

_MOST_CORNERS = 256
"""With more corners than this, the coordinate search starts from the middle of the box."""

_MOST_SWEEPS, _MOST_SWEEPS_WITH_PATTERNS = 8, 24
"""Of the coordinate search. It mostly ends after the first."""

_PATTERN_STEPS = np.append(0.0, np.geomspace(1 / 8, 256, 45)).reshape(1, 1, -1, 1)
"""The multiples of a sweep's whole move that a pattern move tries."""

_PROBE_STEP = 1e-3
"""The share of a cut by which a parameter is moved, to see whether a search along it would gain."""

_TIE, _LEAST_GAIN = 1e-13, 1e-11
"""As shares of a result: a difference that is rounding, and one that is worth a search."""

_ZOOM, _ZOOM_ON_A_FEW, _FEW_EXTREMES = 4, 16, 300
"""A line search lays a grid between the best point's neighbours, which is this many times as fine as the
last. For a few extremes a round costs the same whatever its points, so fewer rounds with more points are
quicker."""

_ACROSS = np.linspace(0, 1, 2 * _ZOOM + 1).reshape(1, 1, -1, 1)
_NEAR_AN_END = np.arange(1, _ZOOM).reshape(1, 1, -1, 1) / (2 * _ZOOM**2)
"""The first grid. It is finer at the nearer end, where a rate near 0 can make a second extreme."""

_FINELY_ACROSS = np.linspace(0, 1, 65).reshape(1, 1, -1, 1)
_RIVAL_DIPS = 2
"""The first grid for a user's function. Beside its lowest point, so many of its other dips are followed."""

_BESIDE_A_POLE, _GROWTH_AT_A_POLE = 2e-4, 2
"""An extreme is a pole if it is this many times as large as the result at this share of the cut from it."""

_SMOOTH_REFINEMENT, _KINKED_REFINEMENT = 4**6, 4**12
"""The last grid is so many times as fine as the first. A smooth extreme's error is the square of its
position's. That of an extreme on a kink is not."""

_END = np.array([0.0, 1.0]).reshape(2, 1, 1, 1)
_SIGN_OF_END = np.array([1.0, -1.0]).reshape(2, 1, 1, 1)


def known_positions(batch: Batch, output: str) -> dict[str, float]:
    """The positions, at the output's lower end, of the fuzzy parameters that need no search."""
    if is_part(output):  # what raises the objective may lower one of its parts
        return {}
    return {name: end for name, end in batch.formula.known_ends(output).items() if name in batch.fuzzy}


def _known_at_both_ends(batch: Batch, output: str) -> Arrays:
    return {name: abs(position - _END) for name, position in known_positions(batch, output).items()}


def searched(batch: Batch, output: str) -> list[str]:
    if is_part(output):
        return list(batch.fuzzy)
    return [name for name in batch.searched if name not in known_positions(batch, output)]


def scenarios(
    batch: Batch, alpha_levels: AnyAlphaLevels, output: str, positions: Mapping[str, np.ndarray]
) -> dict[str, Num]:
    """The parameters in the output's lower and upper scenario at each α-level."""
    low, high = batch.ends(alpha_levels)
    return scenario(batch.formula, low, high, {**_known_at_both_ends(batch, output), **positions})


def outcome(
    formula: Formula, v: dict[str, Num], x: Mapping[str, Num], grid: Grid, output: str
) -> dict[str, Num]:
    """The output and the auxiliary values. The objective comes with all else that the formula gives."""
    check_time()  # every search and every check comes through here, many times a second
    with np.errstate(all="ignore"):
        auxiliaries = formula.auxiliaries(v, x, grid, peak=output == "peak_stock")
        if is_part(output):
            return {output: formula.outcome(v | auxiliaries, x, grid).get(output, 0.0)}
        if output != OBJECTIVE:
            return auxiliaries | {output: formula.quantity(output, v | auxiliaries, x, grid)}
        values = formula.outcome(v | auxiliaries, x, grid)
        return values | auxiliaries | {OBJECTIVE: formula.total(values)}


def find(
    batch: Batch,
    alpha_levels: AnyAlphaLevels,
    x: Mapping[str, Num],
    grid: Grid,
    output: str,
    inside: bool = True,
) -> Arrays:
    """Each searched parameter's position, by end, α-level, 0 and item: at a corner unless ``inside``.

    It is NaN where the result has no extreme, since it has a pole within the cuts.
    """
    names = searched(batch, output)
    if not names:
        return {}
    levels = alpha_levels.size
    positions = {name: np.empty((2, levels, 1, batch.size)) for name in names}
    corners = min(2 ** len(names), _MOST_CORNERS)
    for place, chunk in batch.chunks(2 * levels * corners):
        policy = {symbol: values[place] for symbol, values in x.items()}
        box = _Box.of(chunk, alpha_levels.take(place), policy, grid, output)
        for name, position in box.extremes(inside).items():
            positions[name][..., place] = position
    return positions


def range_of(
    batch: Batch, alpha_levels: AnyAlphaLevels, x: Mapping[str, Num], grid: Grid, output: str
) -> Num:
    """The output in its lower and its upper scenario at each α-level."""
    v = scenarios(batch, alpha_levels, output, find(batch, alpha_levels, x, grid, output))
    return outcome(batch.formula, v, x, grid, output)[output]


def runners_up(
    batch: Batch,
    alpha_levels: AnyAlphaLevels,
    x: Mapping[str, Num],
    grid: Grid,
    output: str,
    positions: Arrays,
) -> tuple[Arrays, np.ndarray]:
    """The best other local extreme at a corner, and its gap to the extreme as a share of the cut's width.

    Where there is none, that is the extreme itself, and infinity.
    """
    found = {name: position.copy() for name, position in positions.items()}
    gaps = np.full((2, alpha_levels.size, 1, batch.size), np.inf)
    corners = 2 ** len(positions)
    if corners > _MOST_CORNERS:
        return found, gaps
    for place, chunk in batch.chunks(2 * alpha_levels.size * corners):
        policy = {symbol: values[place] for symbol, values in x.items()}
        box = _Box.of(chunk, alpha_levels.take(place), policy, grid, output)
        of_chunk, gaps[..., place] = box.runners_up(take_items(positions, place))
        for name, position in of_chunk.items():
            found[name][..., place] = position
    return found, gaps


@dataclass(frozen=True)
class _Box:
    """The boxes of some items at all α-levels, in which both ends are sought at once.

    Attributes:
        low, high: the ends of the parameters' cuts.
        known: the positions that need no search.
        names: the parameters that do.
        sign: turns the output at the upper end, so that every extreme is a minimum.
        shape: that of a position.
    """

    formula: Formula
    output: str
    grid: Grid
    x: Arrays
    low: Arrays
    high: Arrays
    known: Arrays
    names: list[str]
    sign: np.ndarray
    shape: tuple[int, int, int, int]

    @classmethod
    def of(cls, batch: Batch, alpha_levels: AnyAlphaLevels, x: Arrays, grid: Grid, output: str) -> _Box:
        low, high = batch.ends(alpha_levels)
        known, names = _known_at_both_ends(batch, output), searched(batch, output)
        shape = (2, alpha_levels.size, 1, batch.size)
        return cls(batch.formula, output, grid, x, low, high, known, names, _SIGN_OF_END, shape)

    def extremes(self, inside: bool) -> Arrays:
        traits = self.formula.traits
        if 2 ** len(self.names) <= _MOST_CORNERS:
            positions = self._best_of({}, expiry.corners_of(self.names))
            doubtful = [name for name in self.names if name not in traits.linear_parameters]
        else:
            positions = {name: np.full(self.shape, 0.5) for name in self.names}
            doubtful = self.names
        if not inside:
            return positions
        if traits.has_expiry_kink and len(self.names) <= expiry.MOST_PARAMETERS:
            positions = self._best_with_expiry_kink(positions)
        if not traits.has_users_function:
            return self._coordinate_search(positions, doubtful, _MOST_SWEEPS)
        for name in sorted(traits.periodic_parameters.intersection(self.names)):
            positions = self._line_search(positions, name, gains=np.ones(self.shape, dtype=bool))
        return self._without_poles(self._coordinate_search(positions, doubtful, _MOST_SWEEPS_WITH_PATTERNS))

    def runners_up(self, positions: Arrays) -> tuple[Arrays, np.ndarray]:
        """Each parameter in turn goes to its other end, with the best corner of the rest."""
        corners, extreme = expiry.corners_of(self.names), self._signed_output(positions)
        at_corners = self._signed_output(corners)
        best, least = positions, np.full(self.shape, np.inf)
        with np.errstate(all="ignore"):
            for name in self.names:
                is_opposite = corners[name] == 1 - positions[name]
                opposite = np.where(is_opposite, at_corners, np.inf)
                other, value = _lowest_trial(corners, opposite), opposite.min(axis=2, keepdims=True)
                further_in = self._signed_output(other | {name: abs(other[name] - _PROBE_STEP)})
                is_local_extreme = further_in > value + _LEAST_GAIN * abs(value)
                is_better = is_local_extreme & (value < least)
                best = {each: np.where(is_better, other[each], best[each]) for each in self.names}
                least = np.where(is_better, value, least)
            return best, (least - extreme) / abs(extreme.sum(axis=0))

    def _scenario(self, positions: Arrays) -> dict[str, Num]:
        return scenario(self.formula, self.low, self.high, self.known | positions)

    def _signed_output(self, positions: Arrays) -> np.ndarray:
        """The output with the upper end's sign turned, so that both ends are minima."""
        results = outcome(self.formula, self._scenario(positions), self.x, self.grid, self.output)
        values = self.sign * results[self.output]
        is_undefined = np.isnan(values)
        if is_undefined.any():
            # A scenario that overflows must not be passed over, or the policy would look harmless.
            overflows = reduce(np.logical_or, (abs(result) > OVERFLOW for result in results.values()))
            values = np.where(is_undefined, np.where(overflows, -np.inf, np.inf), values)
        return np.broadcast_to(values, (*self.shape[:2], _trial_count(positions), self.shape[3]))

    def _best_of(self, held: Arrays, trials: Arrays) -> Arrays:
        """The best trial, with the other parameters as ``held``. A tie keeps the earlier trial."""
        return held | _lowest_trial(trials, self._signed_output(held | trials))

    def _best_with_expiry_kink(self, positions: Arrays) -> Arrays:
        """The best of these positions and of the points where the kink crosses the edges of the box."""

        def left_at_expiry(trials: Arrays) -> np.ndarray:
            v = self._scenario(trials)
            with np.errstate(all="ignore"):
                left = self.formula.left_at_expiry(v, self.x, self.grid)
            shape = np.broadcast_shapes(left.shape, (1, self.shape[1], _trial_count(trials), 1))
            return np.broadcast_to(left, shape)

        crossings = expiry.crossings(left_at_expiry, self.names)
        if crossings is None:
            return positions
        trials = {}
        for name, crossing in crossings.items():
            for_both_ends = np.broadcast_to(crossing, (2, *crossing.shape[1:]))
            trials[name] = np.concatenate([positions[name], for_both_ends], axis=2)
        return self._best_of({}, trials)

    def _coordinate_search(self, positions: Arrays, names: list[str], sweeps: int) -> Arrays:
        """Search along those of ``names`` in which a step gains, and then along any in which one does."""
        if not names or sweeps == 0:
            return positions
        gains = self._can_improve(positions, names)
        if not gains.any():
            return positions
        items = np.flatnonzero(gains.any(axis=(0, 1, 2, 3)))
        box, before = self._take(items), take_items(positions, items)
        improved = before
        for name, gains_along_it in zip(names, gains[..., items]):
            if gains_along_it.any():
                improved = box._line_search(improved, name, gains_along_it)
        if len(self.names) > 1:
            if self.formula.traits.has_users_function:
                improved = box._pattern_move(before, improved)
            improved = box._coordinate_search(improved, self.names, sweeps - 1)
        positions = {name: position.copy() for name, position in positions.items()}
        for name, position in improved.items():
            positions[name][..., items] = position
        return positions

    def _pattern_move(self, before: Arrays, after: Arrays) -> Arrays:
        """Hooke and Jeeves's: on along a sweep's whole move, since sweeps creep in a slanting valley."""
        moves = {name: np.where(is_inside(after[name]), after[name] - before[name], 0.0) for name in after}
        if not np.any(np.count_nonzero(list(moves.values()), axis=0) > 1):
            return after
        trials = {name: np.clip(after[name] + _PATTERN_STEPS * moves[name], 0, 1) for name in after}
        return self._best_of({}, trials)

    def _without_poles(self, positions: Arrays) -> Arrays:
        """With NaN where the search has closed in on a pole, as that of 1/x in a cut that holds 0."""
        is_pole = np.zeros(self.shape, dtype=bool)
        offsets = np.array([0.0, -_BESIDE_A_POLE, _BESIDE_A_POLE]).reshape(1, 1, -1, 1)
        for name, position in positions.items():
            if is_inside(position).any():
                sizes = abs(self._signed_output(positions | {name: position + offsets}))
                beside = sizes[:, :, 1:].max(axis=2, keepdims=True)
                is_pole |= is_inside(position) & (sizes[:, :, :1] > _GROWTH_AT_A_POLE * beside)
        return {name: np.where(is_pole, np.nan, position) for name, position in positions.items()}

    def _take(self, items: np.ndarray) -> _Box:
        if len(items) == self.shape[3]:
            return self
        x, low, high = (take_items(arrays, items) for arrays in (self.x, self.low, self.high))
        return replace(self, x=x, low=low, high=high, shape=(*self.shape[:3], len(items)))

    def _only(self, is_kept: np.ndarray) -> _Box:
        """The marked ends of the marked α-levels, each as an item of its own."""

        def kept(values: np.ndarray) -> np.ndarray:
            return np.broadcast_to(values, self.shape)[is_kept]

        x, low, high, known = (
            {name: kept(values) for name, values in arrays.items()}
            for arrays in (self.x, self.low, self.high, self.known)
        )
        shape = (1, 1, 1, int(is_kept.sum()))
        return replace(self, x=x, low=low, high=high, known=known, sign=kept(self.sign), shape=shape)

    def _can_improve(self, positions: Arrays, names: list[str]) -> np.ndarray:
        """For each name, where a small step, or a jump from an end to the middle, is more extreme."""
        count = 1 + 2 * len(names)  # the present point, and two trials for each name
        trials = {name: np.repeat(position, count, axis=2) for name, position in positions.items()}
        for i, name in enumerate(names):
            position = positions[name][:, :, 0]
            inward = np.where(position < 0.5, _PROBE_STEP, -_PROBE_STEP)
            is_at_an_end = position % 1 == 0
            trials[name][:, :, 1 + 2 * i] = position + inward
            trials[name][:, :, 2 + 2 * i] = np.where(is_at_an_end, 0.5, np.clip(position - inward, 0, 1))
        values = self._signed_output(trials)
        present, tried = values[:, :, :1], values[:, :, 1:]
        with np.errstate(invalid="ignore"):
            gains = tried < present - _LEAST_GAIN * abs(present)
        by_name = np.split(gains, len(names), axis=2)
        return np.array([of_name.any(axis=2, keepdims=True) for of_name in by_name])

    def _line_search(self, positions: Arrays, name: str, gains: np.ndarray) -> Arrays:
        """The best position of one parameter with the others held, on grids that close in on it.

        The first grid spans the cut at every α-level. The finer ones are laid only where that grid has found
        a more extreme scenario, or where a probe has shown ``gains``.
        """
        present, is_users = positions[name], self.formula.traits.has_users_function
        even = _FINELY_ACROSS if is_users else _ACROSS
        across = np.broadcast_to(even, (*self.shape[:2], even.size, self.shape[3]))
        near_its_end = np.where(present < 0.5, _NEAR_AN_END, 1 - _NEAR_AN_END)
        trials = {name: np.concatenate([present, across, near_its_end], axis=2)}
        values, step = self._signed_output(positions | trials), 1 / (even.size - 1)
        scanned = positions | _lowest_trial(trials, values)
        found = [self._closed_in_on(scanned, name, step, gains | (scanned[name] != present))]
        if is_users:
            for dip, exists in _other_dips(values[:, :, 1 : 1 + even.size], step, scanned[name]):
                found.append(self._closed_in_on(positions | {name: dip}, name, step, exists))
        if len(found) == 1:
            return positions | {name: found[0]}
        return self._best_of(positions, {name: np.concatenate(found, axis=2)})

    def _closed_in_on(self, positions: Arrays, name: str, step: float, is_inexact: np.ndarray) -> np.ndarray:
        """One parameter's best position within a step of its present one, where that ``is_inexact``."""
        box = self._only(is_inexact)
        closer = {other: position[is_inexact].reshape(box.shape) for other, position in positions.items()}
        zoom = _ZOOM_ON_A_FEW if box.shape[3] <= _FEW_EXTREMES else _ZOOM
        last_step = 0.5 / _ZOOM / self._refinement(name)
        while step > last_step:
            closer = box._best_around(closer, name, step, zoom)
            step /= zoom
        exact = positions[name].copy()
        exact[is_inexact] = closer[name].ravel()
        return exact

    def _best_around(self, positions: Arrays, name: str, half_width: float, steps: int) -> Arrays:
        """On a grid with so many steps to either side of the present position."""
        offsets = np.linspace(-half_width, half_width, 2 * steps + 1).reshape(1, 1, -1, 1)
        points = np.clip(positions[name] + offsets, 0, 1)
        return self._best_of(positions, {name: np.concatenate([positions[name], points], axis=2)})

    def _refinement(self, name: str) -> int:
        traits = self.formula.traits
        if name in traits.linear_parameters:
            return 1
        if traits.has_kink and not traits.has_expiry_kink:  # the kink at expiry is found as a root
            return _KINKED_REFINEMENT
        return _SMOOTH_REFINEMENT


def is_inside(positions: np.ndarray) -> np.ndarray:
    """Whether each lies strictly between the ends of its cut."""
    return (positions > 0) & (positions < 1)


def _lowest_trial(trials: Arrays, values: np.ndarray) -> Arrays:
    """A tie keeps the earlier trial."""
    least = values.min(axis=2, keepdims=True)
    with np.errstate(invalid="ignore"):
        ties = values <= np.fmax(least + _TIE * abs(least), least)
    first_best = np.argmax(ties, axis=2, keepdims=True)
    return {
        name: np.take_along_axis(np.broadcast_to(tried, values.shape), first_best, axis=2)
        for name, tried in trials.items()
    }


def _other_dips(values: np.ndarray, step: float, best: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The lowest inner minima of an even grid, apart from the ``best``. Each comes with where it exists.

    A grid may rank two dips of nearly the same depth wrongly.
    """
    inner = values[:, :, 1:-1]
    places = step * np.arange(1, values.shape[2] - 1).reshape(1, 1, -1, 1)
    with np.errstate(invalid="ignore"):
        rounding = _LEAST_GAIN * abs(inner)
        is_dip = (inner < values[:, :, :-2] - rounding) & (inner <= values[:, :, 2:])
    depths = np.where(is_dip & (abs(places - best) > step), inner, np.inf)
    for _ in range(_RIVAL_DIPS):
        lowest = depths.argmin(axis=2, keepdims=True)
        exists = np.take_along_axis(depths, lowest, axis=2) < np.inf
        if not exists.any():
            return
        yield np.where(exists, places.ravel()[lowest], best), exists
        np.put_along_axis(depths, lowest, np.inf, axis=2)


def _trial_count(positions: Arrays) -> int:
    return max(position.shape[2] for position in positions.values())
