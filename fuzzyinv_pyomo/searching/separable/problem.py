"""A problem whose objective and constraints are sums over small units. It knows no inventory.

A unit is a few coordinates, such as one item's decisions, and may enter a row through any function of them.
Other variables enter linearly. Row 0 is to be minimised, and each other row is at most 0 or equal to 0.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np
from scipy import sparse

from .domains import Domain

_LINKS = 3
"""How many equations in a row hand a size on."""


class Unit(NamedTuple):
    coordinates: np.ndarray
    rows: np.ndarray


class Point(NamedTuple):
    """The units' coordinates, and the linear variables."""

    x: np.ndarray
    linear: np.ndarray


class Separable(Protocol):
    """Trial points are indexed by coordinate and trial. Each unit reads its own coordinates of every trial.

    Attributes:
        domains, linear: of the coordinates, and of the linear variables.
        timelike: the coordinates that stretch together when a cycle does.
        matrix: the linear variables' coefficients in the rows.
        equal: the rows that are equations.
        seed: a sensible point, which need not meet the rows.
        error: how far, relative, the table may misjudge one choice against another.
    """

    units: list[Unit]
    domains: list[Domain]
    linear: list[Domain]
    timelike: np.ndarray
    matrix: sparse.csr_matrix
    equal: np.ndarray
    seed: Point
    error: float

    def sample(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """Points far and wide."""

    def sizes(self, x: np.ndarray) -> np.ndarray:
        """Each coordinate's order of magnitude near these points."""

    def admit(self, x: np.ndarray) -> np.ndarray:
        """The nearest points that lie in the domains."""

    def look_from(self, x: np.ndarray) -> np.ndarray:
        """Make ``values`` accurate near this one point, and give the rows' constants."""

    def values(self, x: np.ndarray) -> list[np.ndarray]:
        """For each unit, what it adds to its rows in each trial, or NaN where that has no meaning."""


def linear_ranges(problem: Separable) -> np.ndarray:
    """The least and the most that the linear variables add to each row."""
    entries, ranges = sparse.coo_matrix(problem.matrix), np.zeros((2, len(problem.equal)))
    kept = entries.data != 0
    ends = np.reshape([(own.low, own.high) for own in problem.linear], (-1, 2))[entries.col[kept]]
    for side, terms in zip(ranges, np.sort(entries.data[kept, None] * ends, axis=1).T):
        np.add.at(side, entries.row[kept], terms)
    return ranges


def row_scales(
    problem: Separable, values: Sequence[np.ndarray], linear: np.ndarray, constants: np.ndarray
) -> np.ndarray:
    """The size of each row at a point, where the units add ``values``; or 0.

    An inequality goes by the side that has to be the smaller, since a big M may stand on the other.
    """
    terms = sparse.csr_matrix(problem.matrix.multiply(linear))
    above, below = (np.asarray(side.maximum(0).sum(axis=1)).ravel() for side in (terms, -terms))
    for unit, own in zip(problem.units, values):
        own = np.nan_to_num(own, posinf=0.0, neginf=0.0)
        above[unit.rows] += np.maximum(own, 0)
        below[unit.rows] -= np.minimum(own, 0)
    above[1:] += np.maximum(constants[1:], 0)
    below[1:] -= np.minimum(constants[1:], 0)
    above[0] += below[0]
    return passed_on(problem, np.where(problem.equal, np.maximum(above, below), above))


def passed_on(problem: Separable, scales: np.ndarray) -> np.ndarray:
    """A row that only links variables, such as ``x <= M * y``, has no size while its switch is off. It takes
    the size that its continuous variables would have in their other rows."""
    linking = np.arange(len(scales)) > 0
    for unit in problem.units:
        linking[unit.rows] &= all(problem.domains[i].discrete for i in unit.coordinates)
    entries = sparse.coo_matrix(problem.matrix)
    smooth = np.array([not domain.discrete for domain in problem.linear], dtype=bool)
    kept = smooth[entries.col] & (entries.row > 0) & (entries.data != 0)
    rows, columns, factors = entries.row[kept], entries.col[kept], abs(entries.data[kept])
    scales, telling = scales.copy(), (~linking | problem.equal)[rows]
    for _ in range(_LINKS):
        reach = np.zeros(len(smooth))
        np.maximum.at(reach, columns, telling * scales[rows] / factors)
        np.maximum.at(scales, rows, linking[rows] * reach[columns] * factors)
    return scales
