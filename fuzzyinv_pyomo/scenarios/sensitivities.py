"""How the edges and the extreme scenarios move with the decisions, where a function of the user's has a kink.

A fuzzy demand meets a lot at some height, and a larger lot at another. A model that held that height still
would miss the curvature which this gives the objective, and that may be all the curvature there is. An
extreme on the kink itself, if held still, would even make any policy look optimal.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .batch import Arrays
from .batch_values import Positions, Readings
from .kinks import switches

_STEP, _SAME_EDGE = 1e-3, 0.1


class Drift(NamedTuple):
    """The slopes in one decision: of the edges, by edge and item, and of the positions."""

    edges: np.ndarray
    positions: Positions


def drifts(readings: Readings) -> dict[str, Drift]:
    """For each continuous decision."""
    spread, batch, found = readings.spread, readings.batch, {}
    held = np.array(spread.edges) if spread.varies else np.empty((0, batch.size))
    edges = _nearest(held, switches(readings, readings.positions)) if held.size else held
    here = readings.extreme(
        spread=spread.with_edges(np.where(np.isnan(edges), held, edges)) if held.size else spread
    )
    for symbol, size in batch.sizes(readings.x).items():
        if symbol in batch.traits.integers:
            continue
        x, highest = readings.x[symbol], batch.range_of(symbol)[1]
        step = _STEP * np.where(x + _STEP * size > highest, -size, size)
        moved, shifts = here.at({**readings.x, symbol: x + step}), held
        if held.size:
            shifts = np.nan_to_num(_nearest(edges, switches(moved, moved.positions)) - edges)
            moved = moved.extreme(spread=spread.with_edges(np.array(here.spread.edges) + shifts))
        found[symbol] = Drift(shifts / step, _slopes(here.positions, moved.extreme().positions, step))
    return found


def moved_to(readings: Readings, x: Arrays) -> Readings:
    """A policy close by, in its own extreme scenarios and with the edges where it has them."""
    moved, spread = readings.at(x).extreme(), readings.spread
    if not (len(spread.edges) and (spread.varies or spread.alone)):
        return moved
    held = np.reshape(spread.edges, (len(spread.edges), -1))
    found = switches(moved, moved.positions)
    edges = _nearest(held, found)
    # An edge that has moved too far to be known again stays, and its switch gets an edge of its own.
    new = np.where((found[:, None] == edges).any(axis=1), 1.0, found)
    edges = np.sort(np.vstack([np.where(np.isnan(edges), held, edges), new[(new < 1).any(axis=1)]]), axis=0)
    return moved.extreme(spread=spread.with_edges(edges if spread.varies else edges[:, 0].tolist()))


def _nearest(edges: np.ndarray, found: np.ndarray) -> np.ndarray:
    """For each edge, the switch of its item that is next to it and to no other edge, or NaN."""
    found = np.vstack([np.where(found < 1, found, np.inf), np.full(edges.shape[1], np.inf)])
    apart = np.nan_to_num(abs(found[None] - edges[:, None]), nan=np.inf, posinf=np.inf)
    apart = np.where(apart <= apart.min(axis=0), apart, np.inf)
    nearest = np.take_along_axis(found, apart.argmin(axis=1), axis=0)
    return np.where((apart.min(axis=1) < _SAME_EDGE) & (edges < 1), nearest, np.nan)


def _slopes(here: Positions, moved: Positions, step: np.ndarray) -> Positions:
    """Only a position inside its cut moves smoothly."""
    slopes: Positions = {}
    for family, positions in here.items():
        slopes[family] = {}
        for name, before in positions.items():
            after = moved[family][name]
            inside = (before % 1 > 0) & (after % 1 > 0)
            slopes[family][name] = np.where(inside, (after - before) / step, 0.0)
    return slopes
