"""Zimmermann's max–min method for soft limits: the plan whose least satisfaction is highest.

Hold every soft limit where it satisfies to a degree λ, and let μ(λ) be how well the optimum under those hard
limits satisfies the goal. μ falls as λ rises, and the answer lies where they cross. That is found by Newton's
method within a bracket. So a soft problem is a few ordinary tasks, each searched and checked in full.
"""

from __future__ import annotations

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...models.limits import Soft
from ..checks import FEASIBLE, measured
from ..polishing.runner import Runner
from ..result import show
from ..task.blocks import Block
from ..task.reading import read
from ..task.task import Task
from ..verdict import Verdict
from .optimising import optimise

logger = logging.getLogger(__name__)

_MOST_TRIALS, _MOST_FAILURES = 60, 3
"""Bisection alone would take about 20 trials. Newton's method mostly takes four."""

_SAME_VALUE = 1e-9
"""If the optima at accept and at reject are within this share of each other, the limits do not bind."""

_WIDE_GAP = 1e-3
"""The search's gaps are worth a note if they leave this much room in the satisfaction."""

_INSIDE_TOLERANCE = 0.9
"""A trial this share of the tolerance above the floor closes the bracket if it fails to do better."""

_JUMPS = 3
"""Whole numbers move in jumps. A bracket narrower than so many of those is not worth bisecting."""

_NO_RANGE = (
    "without a goal, satisfaction is measured from the optimum with the soft limits at accept, "
    "and there is none ({}); raise accept, or give a goal"
)
_OUT_OF_REACH = (
    "the satisfaction is 0: with the soft limits at reject, the best {} is {}, and the goal rejects that; "
    "this is the plan that comes nearest"
)


class _SoftLimit(NamedTuple):
    block_number: int
    block: Block
    name: str
    soft: Soft


def _soft_limits(task: Task) -> list[_SoftLimit]:
    """The active ones."""
    return [
        _SoftLimit(number, block, name, soft)
        for number, block in enumerate(task.blocks)
        for name, soft in block.instance.limits.soft.items()
        if name in block.limits
    ]


def is_soft(task: Task) -> bool:
    return bool(_soft_limits(task))


def given_goal(task: Task) -> Soft | None:
    goals = [limit.block.instance.goal for limit in _soft_limits(task) if limit.block.instance.goal]
    if not goals:
        return None
    if not task.has_library_objective:
        raise InputError(
            "goal is about the profit or cost of one block, and this model has another objective; "
            "remove goal, and the optima at accept and at reject will take its place"
        )
    return goals[0]


# Moving the model's limits


def _held_at(task: Task, satisfaction: float) -> Task:
    """The same model's task, with every soft limit at the level that satisfies so far."""
    for block in task.blocks:
        block.mirror.hold_limits(satisfaction)
    is_stale = any(block.instance is not block.mirror.instance for block in task.blocks)
    return read(task.model, task.must_stock) if is_stale else task


@contextmanager
def at_reject(task: Task) -> Iterator[Task]:
    """The task with its soft limits at their loosest. The model is put back on leaving."""
    try:
        yield _held_at(task, 0.0)
    finally:
        put_back(task)


def put_back(task: Task) -> None:
    """Hold the model's soft limits where they were when the task was read."""
    for block in task.blocks:
        for soft in block.instance.limits.soft.values():
            block.mirror.hold_limits(soft.held)


# The trials


@dataclass(frozen=True)
class _Trial:
    """The optimum with the soft limits ``held`` at one satisfaction, λ.

    Attributes:
        value: its objective, or None if the solve has failed. Where nothing fits, it is infinitely bad.
        of_limits: the least satisfaction of the limits by the plan itself, which may leave some to spare.
        slope: how the value moves with λ, by the shadow prices.
    """

    held: float
    task: Task
    verdict: Verdict
    value: float | None = None
    of_limits: float = 0.0
    slope: float = 0.0

    def of_goal(self, goal: Soft) -> float:
        """μ, but below 0 and above 1 too."""
        assert self.value is not None
        return goal.share(self.value)

    def satisfaction(self, goal: Soft) -> float:
        return min(self.of_limits, self.of_goal(goal))


class _Search:
    """``trials`` are those that have a value, and ``failures`` the others."""

    def __init__(self, task: Task, runner: Runner) -> None:
        self.task, self.runner, self.guesses = task, runner, task.guesses()
        self.trials: list[_Trial] = []
        self.failures: list[_Trial] = []

    def solve_at(self, held: float) -> _Trial:
        self.runner.report(f"Trying a satisfaction of {held:.4g}")
        logger.info("soft limits: held at a satisfaction of %.6g", held)
        task = _held_at(self.task, held)
        trial = _as_trial(held, task, optimise(task, self.runner))
        task.keep_guesses(self.guesses)
        (self.failures if trial.value is None else self.trials).append(trial)
        return trial

    def crossing(self, goal: Soft) -> tuple[_Trial, Verdict]:
        """Each trial's plan is a floor to the satisfaction, and the larger of its λ and μ is a ceiling."""
        # A limit is met to a share of its level, which is a larger share of its range.
        steepest = max(soft.reject / (soft.reject - soft.accept) for *_, soft in _soft_limits(self.task))
        tolerance = 2 * FEASIBLE * steepest
        widths: list[float] = []
        while True:
            best = max(
                self.trials, key=lambda trial: (np.clip(trial.satisfaction(goal), 0, 1), trial.of_goal(goal))
            )
            floor = max(best.satisfaction(goal), 0.0)
            ceiling = min(1.0, *(max(trial.held, trial.of_goal(goal)) for trial in self.trials))
            widths.append(ceiling - floor)
            has_given_up = len(self.failures) > _MOST_FAILURES or len(widths) > _MOST_TRIALS
            if widths[-1] <= tolerance or self.runner.limit_met or has_given_up:
                break
            held = self._next_satisfaction(goal, floor, ceiling, widths, tolerance)
            if any(failure.held == held for failure in self.failures):
                held = floor + widths[-1] / (2 + len(self.failures))
            self.solve_at(held)

        check = measured(
            "satisfaction", max(widths[-1], 0.0), tolerance, "the most that another plan could add"
        )
        if check.passed or self.runner.limit_met:
            return best, replace(best.verdict, checks=[*best.verdict.checks, check])
        message = f"the highest satisfaction could only be placed between {floor:.6g} and {ceiling:.6g}"
        if self.failures:
            message += f", since a solve between the two ended so: {self.failures[-1].verdict.message}"
        return best, Verdict("failed", message, checks=[check])

    def _next_satisfaction(
        self, goal: Soft, floor: float, ceiling: float, widths: Sequence[float], tolerance: float
    ) -> float:
        """Newton's step, or bisection where two steps have not halved the bracket."""
        last, middle = self.trials[-1], (floor + ceiling) / 2
        just_above_floor = floor + _INSIDE_TOLERANCE * tolerance
        if len(widths) > 2 and widths[-1] > widths[-3] / 2:
            return middle
        jumps = [trial.of_limits - trial.held for trial in self.trials[1:] if trial.verdict.optimal]
        if widths[-1] < _JUMPS * max(jumps, default=0.0):
            return just_above_floor  # the best plan is the answer, unless another does better there
        if not last.verdict.optimal:
            return middle
        fall_of_goal = last.slope / (goal.reject - goal.accept)
        step = last.of_limits + (last.of_goal(goal) - last.of_limits) / (1 + fall_of_goal)
        return float(np.clip(step, just_above_floor, ceiling))

    def ceiling_within_gaps(self, goal: Soft) -> float:
        """The ceiling on the satisfaction, if each plan were as far from the best as its gap allows."""
        ceiling = 1.0
        for trial in self.trials:
            assert trial.value is not None
            best_possible = trial.value - self.task.sign * (trial.verdict.gap or 0.0)
            ceiling = min(ceiling, max(trial.held, goal.share(best_possible)))
        return ceiling


def _as_trial(held: float, task: Task, verdict: Verdict) -> _Trial:
    if verdict.plan is not None and verdict.optimal:
        of_limits, slope = 1.0, 0.0
        for number, block, name, soft in _soft_limits(task):
            key, _ = block.limits[name]
            of_limits = min(of_limits, soft.share(verdict.plan.policies[number].total(key)))
            price = verdict.prices.get(id(block.constraint_of(name)), 0.0)
            slope += task.sign * price * (soft.reject - soft.accept)
        return _Trial(held, task, verdict, task.sign * verdict.merit, max(of_limits, held), slope)
    if verdict.status == "infeasible":
        return _Trial(held, task, verdict, task.sign * np.inf)
    if task.priced_block and verdict.reason and verdict.reason.is_not_stocked:
        merit_of_nothing = float(task.priced_block.unstocked_merits.sum())
        return _Trial(held, task, verdict, task.sign * merit_of_nothing, of_limits=1.0)
    return _Trial(held, task, verdict)


def compromise(task: Task, runner: Runner) -> tuple[Task, Verdict]:
    """The verdict, and the task at the levels that it is the optimum for. The model is left at those."""
    goal, search = given_goal(task), _Search(task, runner)
    loose = search.solve_at(0.0)
    if loose.value is None or not loose.verdict.optimal:
        return loose.task, loose.verdict
    if goal is None:
        # Werners' rule: the goal accepts the optimum under reject, and rejects the one under accept.
        tight = loose if loose.of_limits >= 1 else search.solve_at(1.0)
        if runner.limit_met:
            return _held_at(task, 0.0), loose.verdict
        if tight.value is None or np.isinf(tight.value):
            return tight.task, replace(tight.verdict, message=_NO_RANGE.format(tight.verdict.message))
        if task.sign * (tight.value - loose.value) <= _SAME_VALUE * abs(loose.value):
            return tight.task, replace(tight.verdict, goal=Soft(tight.value, tight.value))
        goal = Soft(accept=loose.value, reject=tight.value)

    best, verdict = search.crossing(goal)
    if loose.of_goal(goal) <= 0:
        verdict = verdict.noting(_OUT_OF_REACH.format(task.blocks[0].instance.sense, show(loose.value)))
    ceiling = search.ceiling_within_gaps(goal)
    if ceiling > max(best.satisfaction(goal), 0.0) + _WIDE_GAP:
        verdict = verdict.noting(
            f"the gaps of the search leave room for a satisfaction of up to {ceiling:.4f}"
        )
    return _held_at(task, best.held), replace(verdict, goal=goal)
