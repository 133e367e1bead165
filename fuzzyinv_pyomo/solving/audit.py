"""All the checks of a model at its current point."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ..formulation import accuracy
from ..formulation.extremes import OBJECTIVE
from ..formulation.readings import Key, Readings, defuzzify
from ..formulation.search import INFEASIBLE, Scorer, Terms
from ..formulation.state import State
from .additions import excess
from .checks import (
    ACCURATE,
    BEATEN,
    FEASIBLE,
    Check,
    Physics,
    bound_excess,
    guard_excess,
    measured,
    neighbours,
    physics,
    worst_of,
)
from .job import Job

Errors = list[tuple[float, Callable[[], str]]]


def _by_item(state: State, readings: Readings, errors: np.ndarray, what: str = "") -> Errors:
    """The worst error among the stocked items of a batch."""
    rows = readings.batch.rows
    errors = np.where(state.stocked[rows], errors, 0.0)
    worst = int(np.argmax(np.where(np.isnan(errors), np.inf, errors)))
    return [(float(errors[worst]), lambda: what + state.name(rows[worst]))]


def _check(name: str, errors: Errors, tolerance: float, what: str) -> Check:
    error, where = worst_of(errors)
    return measured(name, error, tolerance, what + where * (not error <= tolerance))


def _relative(over: float, size: float) -> float:
    """Where all its terms are next to 0, as in ``x <= 0``, a constraint has no size to relate to."""
    return 0.0 if size < 1e-8 and over >= 0.999 * size else float(over / size)


def feasibility(job: Job, readings: list[list[Readings]]) -> list[Check]:
    known = job.additions.at(readings)
    broken: Errors = []
    for constraint in job.additions.constraints:
        if constraint.active:
            over, size = excess(constraint, known)
            broken.append((_relative(over, size), partial("constraint '{0.name}'".format, constraint)))
    variables = list(job.additions.variables)
    for state, own in zip(job.states, readings):
        for name, level in state.active_limits.items():
            broken.append(
                (state.total(own, state.limit_key(name)) / level - 1, partial("the {} limit".format, name))
            )
        for r in own:
            for name, (over, _) in guard_excess(r).items():
                broken += _by_item(state, r, over, f"the condition on {name.rstrip('_0123456789')} of ")
        kept = state.stocked.tolist()
        variables += [
            v for members in state.variables.values() for v, k in zip(members, kept) if k and v is not None
        ]
    over = bound_excess(variables)
    worst = int(np.argmax(np.where(np.isnan(over), np.inf, over))) if variables else 0
    checks = [
        _check("constraints", broken, FEASIBLE, "largest relative violation"),
        _check(
            "bounds",
            [(over[worst], lambda: variables[worst].name)][: len(variables)],
            FEASIBLE,
            "largest relative violation",
        ),
    ]
    if whole := [var for var in variables if not var.is_continuous()]:
        gaps: Errors = [
            (abs(v.value - round(v.value)), partial(getattr, v, "name")) for v in whole if v.value is not None
        ]
        checks.append(_check("integrality", gaps, 1e-9, "largest distance from a whole number"))
    return checks


class Audit:
    """The readings at the current point, and how far the model's arithmetic is from the truth there."""

    def __init__(self, job: Job) -> None:
        self.job, self.readings = job, job.readings()
        self.physics = [
            [self._physics(state, r) for r in own] for state, own in zip(job.states, self.readings)
        ]
        self.heights = [accuracy.height_error(state, own) for state, own in zip(job.states, self.readings)]
        self.value = job.value(self.readings)

    @staticmethod
    def _physics(state: State, readings: Readings) -> Physics:
        """Items that are left out may hold any policy, so they are not stepped."""
        kept = state.stocked[readings.batch.rows]
        errors = [np.zeros(len(kept)) for _ in Physics._fields]
        for rows, part in readings.parts(np.flatnonzero(kept)):
            for whole, found in zip(errors, physics(part)):
                whole[rows] = 0.0 if found is None else found
        return Physics(errors[0], errors[1] if readings.batch.formula.steps else None, errors[2])

    def checks(self, claimed: float | None = None) -> list[Check]:
        """``claimed`` is the solver's value of the objective."""
        job, errors = self.job, {name: [] for name in Physics._fields}  # type: ignore[var-annotated]
        for state, own, found in zip(job.states, self.readings, self.physics):
            for readings, result in zip(own, found):
                for name, values in result._asdict().items():
                    errors[name] += [] if values is None else _by_item(state, readings, values)
        checks = feasibility(job, self.readings)
        checks.append(
            Check("finite_objective", bool(np.isfinite(self.value)), f"the objective is {self.value:.6g}")
        )
        if claimed is not None:
            gap = abs(claimed - self.value) / self.yardstick
            checks.append(
                measured("solver_objective", gap, 1e-6, "relative difference from the solver's value")
            )
        checks.append(
            _check("no_negative_stock_or_demand", errors["negative"], FEASIBLE, "lowest, relative to the lot")
        )
        if errors["balance"]:
            checks.append(
                _check(
                    "stock_balance", errors["balance"], ACCURATE, "relative error in the units or the peak"
                )
            )
        against = (
            ("stepped_objective", "the stepped stock equation")
            if errors["balance"]
            else ("arithmetic", "finer arithmetic")
        )
        checks.append(_check(against[0], errors["value"], ACCURATE, f"relative difference from {against[1]}"))
        if any(state.spread.refinable for state in job.states):
            checks.append(
                measured(
                    "fuzzy_integral",
                    float(np.max(self.heights)),
                    5e-6,
                    "relative change with twice the heights",
                )
            )
        return checks

    @property
    def yardstick(self) -> float:
        if (state := self.job.lone) and state.seeks_index:
            return 1.0
        own = sum(s.sum([r.yardstick for r in found]) for s, found in zip(self.job.states, self.readings))
        return max(abs(self.value), own if self.job.lone else min(own, 100 * abs(self.value)), 1e-300)

    def nearby(self, prices: dict[int, float]) -> Check | None:
        """Whether a small change of policy does better, where that can be judged on arrays."""
        job, state = self.job, self.job.lone
        if (
            state is None
            or state.stage == "within"
            or (state.seeks_index if state.codes else not job.screened)
        ):
            return None
        limits = {name: prices.get(id(state.block.within_limit[name])) for name in state.active_limits}
        touched = set().union(*(job.additions.rows(state, c) for c in job.additions.constraints))
        if state.codes and (None in limits.values() or None in touched):
            return None
        gain = 0.0
        for template, readings in zip(state.templates, self.readings[0]):
            terms = job.terms(template)
            if state.codes:
                weights = {Key(OBJECTIVE): job.sign} | {state.limit_key(n): p for n, p in limits.items() if p}
                slopes = {
                    key: weight * _slopes(state, self.readings[0], key) for key, weight in weights.items()
                }
                terms = Terms(bounds=terms.bounds, slopes=slopes)
            held = [row for row in touched if row is not None and state.codes]
            free = state.stocked[readings.batch.rows] & ~np.isin(readings.batch.rows, held)
            for rows, part in readings.parts(np.flatnonzero(free), 16):
                gain += float(gains_nearby(part, terms.take(rows)).sum())
        return measured(
            "no_better_neighbour",
            gain / self.yardstick,
            BEATEN,
            "relative gain from a small change of policy",
        )


def gains_nearby(readings: Readings, terms: Terms) -> np.ndarray:
    """For each item, how much its best feasible neighbour gains on it."""
    scorer = Scorer(readings.batch, readings.spread, readings.grid, readings.places, terms)
    trials = scorer.admit(neighbours(readings))
    scores = scorer.score(trials)
    with np.errstate(all="ignore"):
        own = np.ravel(scorer.merit(readings))
    best = {
        symbol: np.take_along_axis(np.broadcast_to(v, scores.shape), scores.argmin(axis=0)[None], 0)[0]
        for symbol, v in trials.items()
    }
    gains = np.where(scores.min(axis=0) < INFEASIBLE, own - scores.min(axis=0), 0.0)
    if readings.batch.searched and np.any(gains > 1e-8 * readings.yardstick):
        # At a kink the neighbour's extremes are other scenarios than this policy's.
        true = Scorer.at(readings.batch, readings.spread, readings.grid, best, terms).score(best)[0]
        gains = np.minimum(gains, own - true)
    return np.maximum(gains, 0.0)


def _slopes(state: State, readings: Sequence[Readings], key: Key) -> np.ndarray:
    """How a catalogue's defuzzified total moves with each end of its cuts."""
    ends = state.total_ends(readings, key.name, key.cut)
    units = np.eye(ends.size).reshape(*ends.shape, -1)
    if key.end is not None:
        return units[key.end, key.level].reshape(ends.shape)
    width = float(abs(ends[1] - ends[0]).max())
    if state.spread.linear or width <= 1e-11 * abs(ends).max():
        value = (
            defuzzify(state.spread, key.name, units)
            if state.spread.linear
            else state.spread.share(units, False)
        )
        return np.reshape(value, ends.shape)
    up, down = (
        defuzzify(state.spread, key.name, ends[..., None] + side * width * units) for side in (1e-4, -1e-4)
    )
    return np.reshape((up - down) / (2e-4 * width), ends.shape)
