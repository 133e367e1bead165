"""A separable problem: its objective and constraints are sums over small units.

A unit is a few coordinates, such as one item's decisions, and may enter a row through any function of them.
Other variables enter linearly. Row 0 is to be minimised, and each other row is at most 0 or equal to 0. The
functions here give the rows' ranges and scales.
"""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np

from ...numerics import sparse
from ...numerics.newton import OVERFLOW
from .domains import Domain

_LONGEST_CHAIN = 3
"""A scale is handed on through at most this many linking rows."""


class Unit(NamedTuple):
    """The numbers of its coordinates, and of the rows that it enters."""

    coordinates: np.ndarray
    rows: np.ndarray


class Point(NamedTuple):
    """The units' coordinates, and the linear variables."""

    x: np.ndarray
    linear: np.ndarray


class Separable(Protocol):
    """Trial points are indexed by coordinate and trial. Each unit reads its own coordinates of every trial.

    Attributes:
        domains, linear: the domains of the coordinates, and of the linear variables.
        is_time: marks the coordinates that stretch together when a cycle does.
        matrix: the linear variables' coefficients in the rows.
        is_equation: marks the rows that are equations.
        seed: a sensible point, which need not meet the rows.
        error: how far, relative, the table may misjudge one choice against another.
    """

    units: list[Unit]
    domains: list[Domain]
    linear: list[Domain]
    is_time: np.ndarray
    matrix: sparse.csr_matrix
    is_equation: np.ndarray
    seed: Point
    error: float

    def sample(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """Points far and wide."""

    def sizes(self, x: np.ndarray) -> np.ndarray:
        """Each coordinate's order of magnitude near these points."""

    def admit(self, x: np.ndarray) -> np.ndarray:
        """The nearest points that lie in the domains."""

    def centre_on(self, x: np.ndarray) -> np.ndarray:
        """Make ``values`` accurate near this one point, and give the rows' constants."""

    def values(self, x: np.ndarray) -> list[np.ndarray]:
        """For each unit, what it adds to its rows in each trial, or NaN where that has no meaning."""


def has_values(values: np.ndarray) -> np.ndarray:
    """For each trial of a unit, whether all its rows have a value that does not overflow."""
    return np.asarray((abs(values) < OVERFLOW).all(axis=0))


def linear_ranges(problem: Separable) -> np.ndarray:
    """The least and the most that the linear variables add to each row."""
    entries = sparse.coo_matrix(problem.matrix)
    is_nonzero = entries.data != 0
    rows, columns, factors = entries.row[is_nonzero], entries.col[is_nonzero], entries.data[is_nonzero]
    bounds = np.reshape([(domain.low, domain.high) for domain in problem.linear], (-1, 2))
    least_terms, most_terms = np.sort(factors[:, None] * bounds[columns], axis=1).T
    ranges = np.zeros((2, len(problem.is_equation)))
    np.add.at(ranges[0], rows, least_terms)
    np.add.at(ranges[1], rows, most_terms)
    return ranges


def values_and_scales(
    problem: Separable, point: Point, constants: np.ndarray
) -> tuple[list[np.ndarray], np.ndarray]:
    """What each unit adds to its rows at a point, and the size of each row there, which may be 0.

    An inequality goes by the side that has to be the smaller, since a big M may stand on the other.
    """
    values = [of_unit[:, 0] for of_unit in problem.values(point.x[:, None])]
    terms = sparse.csr_matrix(problem.matrix.multiply(point.linear))
    positive = np.asarray(terms.maximum(0).sum(axis=1)).ravel()
    negative = np.asarray((-terms).maximum(0).sum(axis=1)).ravel()
    for unit, of_unit in zip(problem.units, values):
        finite = np.nan_to_num(of_unit, posinf=0.0, neginf=0.0)
        positive[unit.rows] += np.maximum(finite, 0)
        negative[unit.rows] -= np.minimum(finite, 0)
    positive[1:] += np.maximum(constants[1:], 0)
    negative[1:] -= np.minimum(constants[1:], 0)
    scales = np.where(problem.is_equation, np.maximum(positive, negative), positive)
    scales[0] = positive[0] + negative[0]
    return values, with_linking_rows_scaled(problem, scales)


def with_linking_rows_scaled(problem: Separable, scales: np.ndarray) -> np.ndarray:
    """A row that only links variables, such as ``x <= M * y``, has no size while its switch is off.

    It takes the size that its continuous variables would have in their other rows.
    """
    is_linking = np.arange(len(scales)) > 0
    for unit in problem.units:
        if not all(problem.domains[i].discrete for i in unit.coordinates):
            is_linking[unit.rows] = False
    entries = sparse.coo_matrix(problem.matrix)
    is_continuous = np.array([not domain.discrete for domain in problem.linear], dtype=bool)
    is_kept = is_continuous[entries.col] & (entries.row > 0) & (entries.data != 0)
    rows, columns, factors = entries.row[is_kept], entries.col[is_kept], abs(entries.data[is_kept])
    gives_a_size, takes_a_size = (~is_linking | problem.is_equation)[rows], is_linking[rows]
    scales = scales.copy()
    for _ in range(_LONGEST_CHAIN):
        variable_sizes = np.zeros(len(is_continuous))
        np.maximum.at(variable_sizes, columns, np.where(gives_a_size, scales[rows] / factors, 0.0))
        np.maximum.at(scales, rows, np.where(takes_a_size, variable_sizes[columns] * factors, 0.0))
    return scales
