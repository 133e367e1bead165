"""``Knapsack``: an objective and rows that are linear in the items' quantities and in further variables.

A *candidate* is a policy of one item, or leaving that item out. Its *values* are its merit, its uses and any
decisions, and are 0 if the item is left out. Its *quantities* are those values, then any that saturate, and
last an indicator of being left out. Coefficients have a column for each quantity of each item.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ...numerics import sparse
from ..item.enumeration import Lagrangian


class Candidates(NamedTuple):
    """In the order of their items, each of which has at least one. ``quantities`` is by quantity first."""

    item: np.ndarray
    quantities: np.ndarray

    @property
    def is_left_out(self) -> np.ndarray:
        return self.quantities[-1] > 0

    def take(self, index: np.ndarray) -> Candidates:
        return Candidates(self.item[index], self.quantities[:, index])

    def lowest(self, scores: np.ndarray) -> np.ndarray:
        """For each item, the position of its first candidate with the lowest score."""
        first_of_item = np.flatnonzero(np.diff(self.item, prepend=-1))
        least = np.minimum.reduceat(scores, first_of_item)
        positions = np.where(scores <= least[self.item], np.arange(len(scores)), len(scores))
        return np.minimum.reduceat(positions, first_of_item)


class Variables(NamedTuple):
    """The user's. ``matrix`` has their coefficients in the rows."""

    matrix: sparse.csr_matrix
    cost: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    is_integer: np.ndarray

    @classmethod
    def none(cls, rows: int) -> Variables:
        return cls(
            sparse.csr_matrix((rows, 0)), np.zeros(0), np.zeros(0), np.zeros(0), np.zeros(0, dtype=bool)
        )


class Saturation(NamedTuple):
    """A quantity that is one of the values, but at most a cap for each item."""

    value: int
    caps: np.ndarray


@dataclass(frozen=True)
class Knapsack:
    """To minimise the ``weights`` times the quantities, plus the variables' cost, with every row at most its
    level.

    Attributes:
        weights: by quantity and item.
        matrix: by row, and then by quantity and item.
        can_be_left_out: by item.
    """

    weights: np.ndarray
    matrix: sparse.csr_matrix
    levels: np.ndarray
    variables: Variables
    can_be_left_out: np.ndarray
    saturations: tuple[Saturation, ...] = ()

    @classmethod
    def under_limits(cls, levels: np.ndarray, unstocked_merits: np.ndarray, value_count: int) -> Knapsack:
        """The least total merit, with the total of each use within its level."""
        size, can_be_left_out = len(unstocked_merits), np.isfinite(unstocked_merits)
        weights = np.zeros((value_count + 1, size))
        weights[0], weights[-1] = 1.0, np.where(can_be_left_out, unstocked_merits, 0.0)
        use_of_row = (
            sparse.eye(len(levels), len(weights), k=1) if len(levels) else np.zeros((0, len(weights)))
        )
        matrix = sparse.kron(use_of_row, np.ones((1, size)), format="csr")
        return cls(weights, matrix, levels, Variables.none(len(levels)), can_be_left_out)

    @property
    def size(self) -> int:
        return self.weights.shape[1]

    def with_rows(self, of_items: Any, of_variables: Any, levels: np.ndarray) -> Knapsack:
        """With further rows, from their sparse coefficients."""
        variables = self.variables._replace(
            matrix=sparse.vstack([self.variables.matrix, of_variables], "csr")
        )
        matrix = sparse.vstack([self.matrix, of_items], "csr")
        return replace(self, matrix=matrix, levels=np.append(self.levels, levels), variables=variables)

    def quantities(self, items: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Of candidates that stock their items."""
        saturated = [np.minimum(values[value], caps[items]) for value, caps in self.saturations]
        return np.vstack([values, *saturated, np.zeros(len(items))])

    def candidates(self, items: np.ndarray, values: np.ndarray) -> tuple[Candidates, np.ndarray]:
        """These policies and the leaving out of items, with each one's position among the policies, or −1."""
        left_out = np.flatnonzero(self.can_be_left_out)
        of_left_out = np.zeros((len(self.weights), len(left_out)))
        of_left_out[-1] = 1.0
        unsorted = Candidates(
            np.append(left_out, items), np.hstack([of_left_out, self.quantities(items, values)])
        )
        order = np.argsort(unsorted.item, kind="stable")
        return unsorted.take(order), np.maximum(order - len(left_out), -1)

    def has_candidates_for_all(self, candidates: Candidates) -> bool:
        return bool(np.bincount(candidates.item, minlength=self.size).all())

    def weights_at(self, prices: np.ndarray) -> np.ndarray:
        """The weights of the Lagrangian, by quantity and item."""
        return self.weights + (self.matrix.T @ prices).reshape(self.weights.shape)

    def lagrangian(self, weights: np.ndarray) -> Lagrangian:
        """The function by which a table is explored under these weights."""

        def of_policies(items: np.ndarray, values: np.ndarray) -> np.ndarray:
            return weighted(weights, Candidates(items, self.quantities(items, values)))

        return of_policies

    def costs(self, candidates: Candidates) -> np.ndarray:
        return weighted(self.weights, candidates)

    def columns(self, candidates: Candidates, numbers: np.ndarray, count: int) -> sparse.csc_matrix:
        """What the candidates put in each row, added up into so many columns by their ``numbers``."""
        quantities = candidates.quantities
        places = np.arange(len(quantities))[:, None] * self.size + candidates.item
        entries = (quantities.ravel(), (places.ravel(), np.tile(numbers, len(quantities))))
        return (self.matrix @ sparse.csr_matrix(entries, shape=(self.weights.size, count))).tocsc()


def weighted(weights: np.ndarray, candidates: Candidates) -> np.ndarray:
    """Each candidate's quantities, times its item's weights."""
    return np.einsum("qc,qc->c", weights[:, candidates.item], candidates.quantities)


def least_lagrangian(weights: np.ndarray, candidates: Candidates) -> float:
    """The total, with every item at its best candidate under these weights."""
    lagrangians = weighted(weights, candidates)
    return float(lagrangians[candidates.lowest(lagrangians)].sum())
