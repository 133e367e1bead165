"""Reformulations of a knapsack that keep its plans, and tighten its linear relaxation.

A supplier's minimum is written as ``least · y ≤ Σ budget ≤ most · y``, with a binary y. As it stands, its
relaxation allows any budget. Two standard steps mend that, for rows over quantities that are positive:

- *Disaggregation.* If one value of a binary leaves a row no room, it leaves out each of the row's items.
- *Coefficient reduction.* Towards a least total, no item counts for more than all of that total.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...numerics import sparse
from .problem import Knapsack, Saturation


def tightened(problem: Knapsack, is_positive: np.ndarray) -> Knapsack:
    """``is_positive`` says, by value and item, whether that is above 0 for every policy."""
    is_positive = np.vstack([is_positive, np.zeros(problem.size, dtype=bool)]).ravel()
    return _with_coefficients_reduced(_disaggregated(problem, is_positive), is_positive)


def _rows_of_one_sign(
    problem: Knapsack, is_positive: np.ndarray, sign: float
) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """The rows whose items' terms all have this sign, each with its columns and their coefficients."""
    matrix = problem.matrix
    for row in range(matrix.shape[0]):
        span = slice(matrix.indptr[row], matrix.indptr[row + 1])
        columns, coefficients = matrix.indices[span], matrix.data[span]
        if columns.size and is_positive[columns].all() and (sign * coefficients > 0).all():
            yield row, columns, coefficients


def _disaggregated(problem: Knapsack, is_positive: np.ndarray) -> Knapsack:
    variables, links = problem.variables, set()
    is_binary = variables.is_integer & (variables.lower == 0) & (variables.upper == 1)
    for row, columns, _ in _rows_of_one_sign(problem, is_positive, 1.0):
        terms = variables.matrix[row]
        if terms.nnz != 1 or not is_binary[terms.indices[0]]:
            continue
        for value in (0, 1):
            if problem.levels[row] - terms.data[0] * value <= 0:
                links |= {(item, terms.indices[0], value) for item in (columns % problem.size).tolist()}
    if not links:
        return problem

    # Out at y = 0 is −left_out − y ≤ −1, and out at y = 1 is −left_out + y ≤ 0.
    items, binaries, values = np.array(sorted(links)).T
    rows, first_left_out = np.arange(len(items)), problem.weights.size - problem.size
    of_items = sparse.csr_matrix(
        (-np.ones(len(rows)), (rows, first_left_out + items)), shape=(len(rows), problem.weights.size)
    )
    of_binaries = sparse.csr_matrix((2.0 * values - 1, (rows, binaries)), shape=(len(rows), len(is_binary)))
    return problem.with_rows(of_items, of_binaries, values - 1.0)


def _with_coefficients_reduced(problem: Knapsack, is_positive: np.ndarray) -> Knapsack:
    """A least total reads copies of its values that saturate. An item in several takes the highest cap."""
    variables, size = problem.variables, problem.size
    caps, is_reduced = np.zeros(problem.weights.size), np.zeros(len(problem.levels), dtype=bool)
    for row, columns, coefficients in _rows_of_one_sign(problem, is_positive, -1.0):
        terms = variables.matrix[row]
        ends = np.where(terms.data > 0, variables.upper[terms.indices], variables.lower[terms.indices])
        most_needed = terms.data @ ends - problem.levels[row]
        if 0 < most_needed < np.inf:
            caps[columns] = np.maximum(caps[columns], most_needed / -coefficients)
            is_reduced[row] = True
    caps_by_value = caps.reshape(problem.weights.shape)
    saturating = np.flatnonzero(caps_by_value.any(axis=1))
    if not saturating.size:
        return problem

    # The copies stand before the last quantity, which is being left out.
    value_count, entries = len(caps_by_value) - 1, problem.matrix.tocoo()
    quantities, items = np.divmod(entries.col, size)
    quantities = np.where(quantities == value_count, value_count + len(saturating), quantities)
    copies = value_count + np.searchsorted(saturating, quantities)
    quantities = np.where(is_reduced[entries.row], copies, quantities)
    weights = np.vstack([problem.weights[:-1], np.zeros((len(saturating), size)), problem.weights[-1]])
    matrix = sparse.csr_matrix(
        (entries.data, (entries.row, quantities * size + items)), shape=(len(is_reduced), weights.size)
    )
    saturations = tuple(Saturation(value, caps_by_value[value]) for value in saturating.tolist())
    return replace(problem, weights=weights, matrix=matrix, saturations=saturations)


def most_values(problem: Knapsack, is_positive: np.ndarray) -> np.ndarray:
    """By value and item, the most that the rows leave to one item. The problem is not yet tightened."""
    variables, most = problem.variables, np.full(problem.weights.size, np.inf)
    is_positive = np.vstack([is_positive, np.zeros(problem.size, dtype=bool)]).ravel()
    for row, columns, coefficients in _rows_of_one_sign(problem, is_positive, 1.0):
        terms = variables.matrix[row]
        ends = np.where(terms.data > 0, variables.lower[terms.indices], variables.upper[terms.indices])
        room = problem.levels[row] - terms.data @ ends
        most[columns] = np.minimum(most[columns], room / coefficients)
    return most.reshape(problem.weights.shape)[:-1]
