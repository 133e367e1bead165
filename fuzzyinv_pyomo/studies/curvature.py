"""The second-order sufficient conditions at an optimum, on the reduced Hessian of the Lagrangian."""

from __future__ import annotations

import html
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..phrases import in_words, listed
from ..solving.driver import solve
from ..solving.result import show
from .differences import Derivatives, derivatives
from .nearby import Condition, Neighbourhood
from .points import copy_of_one_item

_BINDS = 1e-5
"""A condition binds if it has less room than this share of its size."""

_NEGLIGIBLE = 1e-6
"""As a share of the objective: a slope or a curvature that counts as none, over a decision's own size."""

_STATIONARY = 1e-3
"""As a share of the objective, the most slope over a decision's own size that an optimum may have left."""

_INDEPENDENT = 1e-6
"""A singular value of the conditions' unit gradients below this says that one repeats the others."""


@dataclass(frozen=True, eq=False)
class Curvature:
    """What ``curvature`` gives. Its docstring says what the attributes are."""

    gradient: pd.Series
    hessian: pd.DataFrame
    minors: list[float]
    eigenvalues: list[float]
    binding: list[str]
    is_strict: bool
    sentence: str

    def _table(self) -> pd.DataFrame:
        return pd.concat([self.gradient, self.hessian], axis=1)

    def _lines(self) -> list[str]:
        lists = {"leading minors": self.minors, "eigenvalues": self.eigenvalues}
        lines = [f"{label}: {', '.join(map(show, values))}" for label, values in lists.items() if values]
        return [*lines, self.sentence]

    def __str__(self) -> str:
        table = [self._table().to_string(float_format=show)] if self.minors else []
        return "\n".join([*table, *self._lines()])

    def _repr_html_(self) -> str:
        table = self._table().to_html(float_format=show) if self.minors else ""
        return table + "".join(f"<p>{html.escape(line)}</p>" for line in self._lines())


def curvature(model: Any, **settings: Any) -> Curvature:
    """The gradient and the Hessian of the defuzzified objective at the optimum, and what follows from them.

    Whole numbers and fixed decisions are held. Every point is valued in its own extreme scenarios.

    Args:
        model: a built model of one item, or the item. A copy of it is solved.
        settings: passed on to ``solve``.

    Returns:
        A record that prints as a short report. ``gradient`` is a Series and ``hessian`` a DataFrame, by the
        decisions' names in results. ``minors`` are the Hessian's leading principal minors. ``eigenvalues``
        are its own in rising order, or those of the Lagrangian's along the constraints that ``binding``
        names. ``is_strict`` says whether that shows a strict local optimum, and ``sentence`` says why. At a
        kink there is no Hessian, and the numbers are NaN.

    Examples:
        The textbook cost 80/T + 2000·T has the second derivative 160/T³, which is 20000 at T = 0.2:

        >>> found = fi.curvature(fi.Cycle(demand=1000, order_cost=80, holding_cost=4))
        >>> round(found.eigenvalues[0]), found.is_strict
        (20000, True)
    """
    model = copy_of_one_item(model, "curvature")
    solve(model, **settings)
    return curvature_of_solved(model)


def curvature_of_solved(model: Any) -> Curvature:
    near = Neighbourhood(model)
    if not near.names:
        sentence = "No continuous decision is free, so there is no gradient and no Hessian."
        return _record([], np.empty(0), np.empty((0, 0)), [], [], False, sentence)

    conditions = near.conditions_at_optimum()
    tight = [i for i, one in enumerate(conditions) if one.is_equation or one.excess > -_BINDS * one.size]
    rows = [0, *(1 + i for i in tight)]
    scale = _size_of_objective(near)
    scales = np.array([scale, *(conditions[i].size or 1.0 for i in tight)])
    found = derivatives(
        lambda points: near.values(points)[rows], near.is_allowed, near.optimum, near.sizes, scales
    )

    analysis = _Analysis(found, [conditions[i] for i in tight], near, scale)
    gradient, hessian = found.gradients[0] / near.sizes, found.hessians[0] / np.outer(near.sizes, near.sizes)
    if not found.is_smooth[0]:
        gradient, hessian = np.full_like(gradient, np.nan), np.full_like(hessian, np.nan)
    is_strict, sentence = analysis.conclusion()
    if near.held:
        sentence += f" This is with {listed([in_words(name) for name in near.held])} held."
    return _record(
        near.names, gradient, hessian, analysis.eigenvalues(), analysis.binding, is_strict, sentence
    )


def _size_of_objective(near: Neighbourhood) -> float:
    if near.task.has_library_objective and not near.task.seeks_index:
        return float(near.part.scale[0, 0])
    return abs(float(near.values(near.optimum[:, None])[0, 0])) or 1.0


def _record(
    names: list[str],
    gradient: np.ndarray,
    hessian: np.ndarray,
    eigenvalues: list[float],
    binding: list[str],
    is_strict: bool,
    sentence: str,
) -> Curvature:
    with np.errstate(invalid="ignore"):
        minors = [float(np.linalg.det(hessian[:order, :order])) for order in range(1, len(names) + 1)]
    by_name = pd.Series(gradient, names, name="gradient"), pd.DataFrame(hessian, names, names)
    return Curvature(*by_name, minors, eigenvalues, binding, is_strict, sentence)


class _Analysis:
    """The Lagrangian of the merit, which is the objective with lower as better, in units of the sizes.

    A condition that is tight but has no multiplier does not restrict the directions.
    """

    def __init__(
        self, found: Derivatives, tight: Sequence[Condition], near: Neighbourhood, scale: float
    ) -> None:
        self.sign, self.sizes, self.scale = near.task.sign, near.sizes, scale
        slope, normals = self.sign * found.gradients[0], found.gradients[1:]
        is_equation = np.array([condition.is_equation for condition in tight], dtype=bool)
        self.is_smooth = bool(found.is_smooth.all())
        multipliers = _multipliers(slope, normals, is_equation) if self.is_smooth else np.zeros(len(tight))
        binds = is_equation | (abs(multipliers) * np.linalg.norm(normals, axis=1) > _NEGLIGIBLE * scale)

        self.binding = list(dict.fromkeys(one.name for one, is_binding in zip(tight, binds) if is_binding))
        self.normals = normals[binds]
        self.residual = abs(slope + multipliers @ normals).max()
        self.hessian = self.sign * found.hessians[0] + np.tensordot(multipliers, found.hessians[1:], axes=1)
        self.error = found.errors[0] + abs(multipliers) @ found.errors[1:]

    def _along_binding(self, units: np.ndarray) -> np.ndarray:
        """The eigenvalues along the binding conditions, with each coordinate's size as so many units."""
        directions = np.eye(len(units))
        if self.normals.size:
            lengths = np.linalg.norm(self.normals, axis=1, keepdims=True)
            _, singular_values, rows = np.linalg.svd(self.normals / np.where(lengths > 0, lengths, 1.0))
            tangents = rows[np.count_nonzero(singular_values > _INDEPENDENT) :].T
            directions = np.linalg.qr(units[:, None] * tangents)[0]
        return np.linalg.eigvalsh(directions.T @ (self.hessian / np.outer(units, units)) @ directions)

    def eigenvalues(self) -> list[float]:
        """Of the objective, in the decisions' own units."""
        if not self.is_smooth:
            return [np.nan] * len(self.sizes)
        return sorted((self.sign * self._along_binding(self.sizes)).tolist())

    def conclusion(self) -> tuple[bool, str]:
        """Whether the sufficient conditions hold, and the reason in words."""
        optimum, definite = ("minimum", "positive") if self.sign > 0 else ("maximum", "negative")
        if not self.is_smooth:
            return False, (
                "The objective or a binding constraint has a kink at the optimum, so there is no Hessian, "
                "and the second-order conditions do not apply."
            )
        if self.residual > _STATIONARY * self.scale:
            return False, "The first-order conditions do not hold here, so the Hessian shows nothing."
        binds = f"{listed(self.binding)} {'binds' if len(self.binding) == 1 else 'bind'}"
        eigenvalues = self._along_binding(np.ones(len(self.sizes)))
        if not eigenvalues.size:
            return True, (
                f"Here {binds}, which leaves no direction free. "
                f"The first-order conditions alone make this a strict local {optimum}."
            )
        subject = "The gradient vanishes, and the Hessian"
        if self.binding:
            subject = (
                f"Here {binds}. In the free directions the gradient vanishes, and the Lagrangian's Hessian"
            )
        uncertainty = max(len(self.sizes) * self.error, _NEGLIGIBLE * self.scale)
        if eigenvalues[0] > uncertainty:
            return True, f"{subject} is {definite} definite, so this is a strict local {optimum}."
        flaw = "singular" if eigenvalues[0] > -uncertainty else f"not {definite} definite"
        return False, f"{subject} is {flaw}, so it does not show that this is a strict local {optimum}."


def _multipliers(slope: np.ndarray, normals: np.ndarray, is_equation: np.ndarray) -> np.ndarray:
    """Those that come nearest to cancelling the slope. Only an equation's may be negative."""
    from scipy.optimize import nnls

    if not len(normals):
        return np.empty(0)
    found = nnls(np.vstack([normals, -normals[is_equation]]).T, -slope)[0]
    multipliers = found[: len(normals)]
    multipliers[is_equation] -= found[len(normals) :]
    return multipliers
