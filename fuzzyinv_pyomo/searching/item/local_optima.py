"""``LocalOptima``: descents that have ended, with their values and whether they have run off."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...formulas.reasons import no_reasons
from ...numerics.newton import INFEASIBLE, Minima
from ...scenarios.alpha_grid import AlphaGrid
from ...scenarios.batch import Batch
from .descents import Descents
from .runaways import find_runaways
from .subproblem import Subproblem


class LocalOptima(NamedTuple):
    """``runaway`` has a ``Reason`` for each descent whose policy runs off, and None for the others."""

    descents: Descents
    minima: Minima
    runaway: np.ndarray

    def take(self, index: np.ndarray) -> LocalOptima:
        return LocalOptima(self.descents.take(index), self.minima.take(index), self.runaway[index])

    def joined_with(self, other: LocalOptima | None) -> LocalOptima:
        if other is None:
            return self
        return LocalOptima(
            self.descents.joined_with(other.descents),
            self.minima.joined_with(other.minima),
            np.append(self.runaway, other.runaway),
        )

    def lagrangians(self, prices: np.ndarray) -> np.ndarray:
        return self.minima.merit + prices @ self.minima.uses


def natural_starts(batch: Batch, alpha_grid: AlphaGrid, subproblem: Subproblem) -> Descents:
    """With each decision at its natural size."""
    return Descents.at(batch, alpha_grid, subproblem, np.zeros((batch.space.dimensions, batch.size)))


def descend(starts: Descents, prices: np.ndarray, rival: np.ndarray | None = None) -> LocalOptima:
    descents, minima = starts.run(prices, rival)
    descents = replace(descents, z=minima.z)
    reasons = find_runaways(descents.values_here(), descents.subproblem, prices)
    return LocalOptima(descents, minima, _only_where(np.isfinite(minima.merit), reasons))


def without_descending(starts: Descents, prices: np.ndarray, to_beat: np.ndarray) -> LocalOptima:
    """The starts themselves, with an infinite merit unless they beat a Lagrangian in their true scenarios.

    A descent may gain until its sums overflow. Its start is then still proof that ``to_beat`` is no optimum.
    """
    values, subproblem = starts.values_here().in_extreme_scenarios(), starts.subproblem
    is_better = subproblem.score(values, prices)[0] < np.minimum(to_beat, INFEASIBLE)
    merit, uses, _ = subproblem.split(subproblem.evaluate(values)[:, 0])
    minima = Minima.blank(starts.z, len(prices))
    minima = minima._replace(merit=np.where(is_better, merit, np.inf), uses=np.where(is_better, uses, 0.0))
    reasons = _only_where(is_better, find_runaways(values, subproblem, prices))
    return LocalOptima(replace(starts, values=values), minima, reasons)


def _only_where(is_kept: np.ndarray, reasons: np.ndarray) -> np.ndarray:
    return np.where(is_kept, reasons, no_reasons(len(reasons)))
