"""The natural sizes of decisions that come with no hint of them, by a multistart on the crisp model.

In goes a ``CrispProblem``. Starts are spread over all the decades. From each, one pass of coordinate descent
scans every decision over its whole extent, and then Newton's method descends. The best minimum that does not
run off gives the sizes. Out come those, and the best few minima as starts for the search proper, which knows
the fuzzy numbers and the limits.

Points are in absolute coordinates, and are indexed by coordinate, trial and item.
"""

from __future__ import annotations

import numpy as np

from ...numerics.newton import INFEASIBLE, minimise
from ...symbolic.algebra import Num, Scenario
from ..unknowns import Unknown
from .coordinates import LOG_OF_ONE, can_run_off_downwards, extent_of, value_at
from .crisp_problem import CrispProblem
from .space import OBJECTIVE_SIZE

_FEW_ITEMS, _SAMPLED_ITEMS = 6, 3
"""More items than the first start from the minima of so many of them, which saves most of the work."""

_MOST_REDONE_AT_ONCE = 200
"""Items with starts of their own take much memory, so they go in groups of this size."""

_USUAL_RANGE = (-9.0, 14.0)
"""The coordinates of the sizes from 1e-4 to 1e6, among which the starts lie."""

_EVEN_STARTS, _RANDOM_STARTS_EACH, _MOST_COUNTED = 12, 12, 4
"""Starts with all decisions of one size; and random ones for each decision, of which up to 4 count."""

_SHARE_IN_THE_MIDDLE, _WIDTH_OF_THE_MIDDLE = 0.7, 1.5
"""Of the starts between two bounds, most have a normal logit. The rest lie close to the lower bound."""

_SCAN_POINTS = 24
_ZOOMS, _ZOOM_STEPS, _ZOOM_FACTOR = 8, (-0.6, -0.3, 0.3, 0.6), 3
"""A scan has to resolve a margin of a thousandth between the cost and the price that ends demand."""

_PRECISION = 1e-2
"""Of the descents, in the coordinates. The search proper refines the minima."""

_LONG_STEP, _LEVEL = 3.0, 1e-7
"""The merit is level in a direction if a step of this length worsens it by less than this share."""

_NEAR_THE_END, _BASE_RUNS_OFF, _ASTRONOMIC = 2, 12, 1e30
"""A point has run off this close to the end of its extent, this far along a built-in model's first axis,
or at a merit of this size."""

_BOUNDED_SCAN, _MATTERS = (-23.0, 2.0), 0.02
"""A decision that is best at an end starts to matter where the merit has worsened by this share. Between two
bounds, that is looked for over these logits."""

_SLOPE_STEP, _SIZING_STEP = 0.01, 0.5
"""The steps by which a decision's natural step, and the size of the objective, are measured."""

_KEPT_STARTS, _SAME_POINT, _SAME_MERIT = 5, 0.1, 1e-6
"""So many distinct minima are kept. Two are the same if their coordinates or their merits are this close."""

_LAST_RESORT = 1e300
"""The score under which the best minimum is picked again, once no distinct one is left."""


def sizes_by_trial(problem: CrispProblem) -> dict[str, Num]:
    """For each unknown its natural size, origin and step; the size of the objective; and the kept starts."""
    if problem.size <= _FEW_ITEMS:
        return _sizes_from(problem, _scattered_starts(problem))[0]
    natural, best_merits = _sizes_from(problem, _starts_from_a_sample(problem))
    # An item that has no optimum by the starts of others, or none that pays, gets starts of its own.
    worst_acceptable = 0 if problem.formula.traits.sense == "profit" else INFEASIBLE
    doubtful = np.flatnonzero(~(best_merits < worst_acceptable))
    for first in range(0, len(doubtful), _MOST_REDONE_AT_ONCE):
        items = doubtful[first : first + _MOST_REDONE_AT_ONCE]
        some = problem.take(items)
        for name, values in _sizes_from(some, _scattered_starts(some))[0].items():
            natural[name][items] = values
    return natural


def kept_starts(natural: Scenario, dimensions: int) -> list[np.ndarray]:
    """The minima that ``sizes_by_trial`` has kept, each by coordinate and item, counted from the origin."""
    starts: list[np.ndarray] = []
    while _start_name(len(starts), 0) in natural:
        starts.append(np.array([natural[_start_name(len(starts), axis)] for axis in range(dimensions)]))
    return starts


def _start_name(number: int, axis: int) -> str:
    return f"start {number} {axis}"


def _sizes_from(problem: CrispProblem, starts: np.ndarray) -> tuple[dict[str, Num], np.ndarray]:
    """The natural sizes, and each item's best merit among the minima that do not run off."""
    with np.errstate(all="ignore"):
        points, scores = _minima(problem, starts)
        finite_scores = np.where(_runs_off(problem, points, scores), np.inf, scores)
        best_merits = finite_scores.min(axis=0)
        best = np.where(best_merits < INFEASIBLE, finite_scores.argmin(axis=0), scores.argmin(axis=0))
        origin = _origin(problem, _one_trial_each(points, best), _one_trial_each(scores, best)[0])
        natural: dict[str, Num] = {}
        for axis, unknown in enumerate(problem.unknowns, len(problem.base_axes)):
            value = value_at(unknown, origin[axis], problem.data)
            beside = value_at(unknown, origin[axis] + _SLOPE_STEP, problem.data)
            natural[unknown.symbol] = value
            natural[f"{unknown.symbol} origin"] = origin[axis]
            natural[f"{unknown.symbol} step"] = (1 / _SLOPE_STEP) * abs(beside - value)
        natural[OBJECTIVE_SIZE] = _objective_size(problem, origin[:, None])
        for number, trials in enumerate(_distinct_minima(problem, points, scores)):
            for axis, shift in enumerate(_one_trial_each(points, trials)[:, 0] - origin):
                natural[_start_name(number, axis)] = shift
    return natural, best_merits


def _one_trial_each(values: np.ndarray, trials: np.ndarray) -> np.ndarray:
    """For each item the given trial, with the axis of the trials kept."""
    return values[..., trials, np.arange(len(trials))][..., None, :]


# Starts, by coordinate and trial. All items take the same ones.


def _scattered_starts(problem: CrispProblem) -> np.ndarray:
    rng, cases = np.random.default_rng(0), len(problem.formula.traits.cases)
    random_count = _RANDOM_STARTS_EACH * min(len(problem.sized_unknowns), _MOST_COUNTED)
    count = _EVEN_STARTS + random_count
    starts = np.zeros((problem.box.shape[1], count))
    for axis, unknown in problem.sized_unknowns:
        log_sizes = np.append(
            np.linspace(*_USUAL_RANGE, _EVEN_STARTS), rng.uniform(*_USUAL_RANGE, random_count)
        )
        if unknown.is_bounded:
            in_the_middle = rng.random(count) < _SHARE_IN_THE_MIDDLE
            logits = rng.normal(0, _WIDTH_OF_THE_MIDDLE, count)
            starts[axis] = np.where(in_the_middle, logits, log_sizes - _USUAL_RANGE[1])
        elif unknown.has_low:
            starts[axis] = log_sizes
        elif unknown.has_high:
            starts[axis] = -log_sizes
        else:
            starts[axis] = rng.choice([-1, 1], count) * (log_sizes + LOG_OF_ONE)
    starts = rng.permutation(starts, axis=1)
    if cases:
        starts = np.repeat(starts, cases, axis=1)
        starts[-1] = np.arange(starts.shape[1]) % cases
    return starts


def _starts_from_a_sample(problem: CrispProblem) -> np.ndarray:
    """The best minima of a few items: one for each case, and one more."""
    sample = problem.take(np.linspace(0, problem.size - 1, _SAMPLED_ITEMS).astype(int))
    with np.errstate(all="ignore"):
        points, scores = _minima(sample, _scattered_starts(sample))
        best = _distinct_minima(sample, points, scores)[: 1 + len(problem.formula.traits.cases)]
    return np.concatenate([_one_trial_each(points, trials)[:, 0] for trials in best], axis=1)


# Descent


def _minima(problem: CrispProblem, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each start leads for each item, and the scores there."""
    points = np.repeat(starts[:, :, None], problem.size, axis=2)
    axes, half = [axis for axis, _ in problem.sized_unknowns], points.shape[1] // 2
    # The order of the scans decides where they end, so half of the starts take the reverse one.
    for forwards, backwards in zip(axes, reversed(axes)):
        points[:, :half] = _scanned(problem, points[:, :half], forwards)
        points[:, half:] = _scanned(problem, points[:, half:], backwards)
    items, flat = np.tile(np.arange(problem.size), points.shape[1]), points.reshape(len(points), -1)
    found = minimise(
        lambda numbers, z: problem.take(items[numbers]).values(z),
        flat,
        problem.box,
        prices=np.empty(0),
        precision=_PRECISION,
        rival=np.full(len(items), np.inf),
    )
    points = np.where(np.isfinite(found.merit), found.z, flat).reshape(points.shape)
    return points, problem.scores(points)


def _scanned(problem: CrispProblem, points: np.ndarray, axis: int) -> np.ndarray:
    """With one coordinate at its best: on a grid over its whole extent, and then on ever finer ones."""
    points, (low, high) = points.copy(), problem.box[:, axis, 0]
    inner = np.linspace(low, high, _SCAN_POINTS)[1:-1, None, None]
    grid = np.broadcast_to(inner, (len(inner), *points[axis].shape))
    spacing = (high - low) / (_SCAN_POINTS - 1)
    for _ in range(_ZOOMS):
        grid = np.concatenate([points[None, axis], grid])
        best = problem.scores_along(points, axis, grid).argmin(axis=0)
        points[axis] = np.take_along_axis(grid, best[None], 0)[0]
        grid = np.clip(points[axis] + spacing * np.array(_ZOOM_STEPS)[:, None, None], low, high)
        spacing /= _ZOOM_FACTOR
    return points


# Judging the minima


def _is_level(problem: CrispProblem, points: np.ndarray, scores: np.ndarray, axis: int) -> np.ndarray:
    """Whether a long step down loses nothing, and whether one up does."""
    steps = np.array([-_LONG_STEP, _LONG_STEP])[:, None, None]
    return np.asarray(
        problem.scores_along(points, axis, points[axis] + steps) <= scores + _LEVEL * abs(scores)
    )


def _is_at_an_end(unknown: Unknown, coordinates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    low, high = extent_of(unknown)
    return coordinates < low + _NEAR_THE_END, coordinates > high - _NEAR_THE_END


def _runs_off(problem: CrispProblem, points: np.ndarray, scores: np.ndarray) -> np.ndarray:
    has_run_off = abs(scores) > _ASTRONOMIC
    for axis, unknown in problem.sized_unknowns:
        level_down, level_up = _is_level(problem, points, scores, axis)
        at_low_end, at_high_end = _is_at_an_end(unknown, points[axis])
        has_run_off |= can_run_off_downwards(unknown, problem.data) & ((level_down & ~level_up) | at_low_end)
        if not unknown.has_high:
            has_run_off |= (level_up & ~level_down) | at_high_end
    if problem.base_axes:
        has_run_off |= abs(points[0]) > _BASE_RUNS_OFF
    return has_run_off


def _origin(problem: CrispProblem, best: np.ndarray, score: np.ndarray) -> np.ndarray:
    """The ``best`` point. But a decision that is best at an end takes the size at which it matters."""
    origin = np.where(abs(score) < _ASTRONOMIC, best[:, 0], 0.0)
    origin[: len(problem.base_axes)] = 0.0
    for axis, unknown in problem.sized_unknowns:
        level_down, level_up = _is_level(problem, best, score, axis)[:, 0]
        at_low_end, at_high_end = _is_at_an_end(unknown, best[axis, 0])
        tends_down, tends_up = level_down | at_low_end, level_up | at_high_end
        if (tends_down | tends_up).any():
            lowest, highest = _range_without_effect(problem, best, score, axis, unknown)
            choices = [0.0, highest, lowest]
            origin[axis] = np.select([tends_down & tends_up, tends_down, tends_up], choices, origin[axis])
    return origin


def _range_without_effect(
    problem: CrispProblem, best: np.ndarray, score: np.ndarray, axis: int, unknown: Unknown
) -> tuple[Num, Num]:
    """The lowest and the highest coordinate at which a decision does not yet matter."""
    if not unknown.has_low:
        size_of_one = 0.0 if unknown.has_high else LOG_OF_ONE
        return size_of_one, size_of_one
    grid = np.linspace(*(_BOUNDED_SCAN if unknown.is_bounded else _USUAL_RANGE), _SCAN_POINTS)[:, None]
    has_no_effect = problem.scores_along(best, axis, grid[:, None])[:, 0] <= score + _MATTERS * abs(score)
    lowest = np.where(has_no_effect, grid, grid[-1]).min(axis=0)
    highest = np.where(has_no_effect, grid, grid[0]).max(axis=0)
    if unknown.is_bounded:
        return np.maximum(lowest, 0.0), np.minimum(highest, 0.0)
    return np.where(has_no_effect.any(axis=0), lowest, 0.0), highest


def _objective_size(problem: CrispProblem, origin: np.ndarray) -> np.ndarray:
    """The least size of the objective a step away from the origin, where it may itself be 0."""
    steps, sizes = np.array([-_SIZING_STEP, _SIZING_STEP])[:, None, None], []
    for axis, _ in problem.sized_unknowns:
        size = abs(problem.scores_along(origin, axis, origin[axis] + steps)).min(axis=0)[0]
        sizes.append(np.where(size < _ASTRONOMIC, size, 0.0))
    return np.min(sizes, axis=0)


def _distinct_minima(problem: CrispProblem, points: np.ndarray, scores: np.ndarray) -> list[np.ndarray]:
    """A trial for each item, several times over: the best of each case, and then the best distinct ones."""
    cases, kept = len(problem.formula.traits.cases), []
    remaining = scores.copy()
    for number in range(cases + _KEPT_STARTS):
        if number < cases:
            trials = np.where(points[-1].round() == number, scores, np.inf).argmin(axis=0)
        else:
            trials = remaining.argmin(axis=0)
        kept.append(trials)
        score = _one_trial_each(scores, trials)
        same_point = abs(points - _one_trial_each(points, trials)).max(axis=0) < _SAME_POINT
        same_merit = abs(scores - score) <= _SAME_MERIT * abs(score)
        remaining = np.where(same_point | same_merit, np.inf, remaining)
        remaining[kept[0], np.arange(problem.size)] = _LAST_RESORT
    return kept
