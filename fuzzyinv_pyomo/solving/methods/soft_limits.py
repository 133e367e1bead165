"""Soft limits: the plan whose least satisfaction, over those limits and the objective, is highest.

Hold every soft limit where it satisfies to a degree λ, and let μ(λ) be how well the optimum under those hard
limits satisfies the goal. μ falls as λ rises, and the answer lies where they cross. So a soft problem is
a few ordinary tasks, each searched and checked in full.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from ...errors import InputError
from ...models.limits import Soft
from ...searching.item.multistart import idle_merits
from ..checks import FEASIBLE, measured
from ..polishing.runner import Runner
from ..result import show
from ..task.blocks import Block
from ..task.task import Task, read
from ..verify import Verdict
from .optimising import optimise

_MOST_TRIALS, _MOST_FAILURES = 60, 3
_WIDE_GAP = 1e-3
_NO_RANGE = (
    "without a goal, satisfaction is measured from the optimum with the soft limits at accept, "
    "and there is none ({}); raise accept, or give a goal"
)
_OUT_OF_REACH = (
    "the satisfaction is 0: with the soft limits at reject, the best {} is {}, and the goal rejects that; "
    "this is the plan that comes nearest"
)


def soft_limits(task: Task) -> Iterator[tuple[int, Block, str, Soft]]:
    """The active ones, each with the number of its block, that block and its name."""
    for number, block in enumerate(task.blocks):
        for name, soft in block.instance.limits.soft.items():
            if name in block.limits:
                yield number, block, name, soft


def is_soft(task: Task) -> bool:
    return any(True for _ in soft_limits(task))


def given_goal(task: Task) -> Soft | None:
    goals = [block.instance.goal for _, block, _, _ in soft_limits(task) if block.instance.goal]
    if goals and task.lone is None:
        raise InputError(
            "goal is about the profit or cost of one block, and this model has another objective; "
            "remove goal, and the optima at accept and at reject will take its place"
        )
    return goals[0] if goals else None


def held_at(task: Task, satisfaction: float) -> Task:
    """The same model's task, with every soft limit at the level that satisfies so far."""
    for block in task.blocks:
        block.mirror.hold_limits(satisfaction)
    stale = any(block.instance is not block.mirror.instance for block in task.blocks)
    return read(task.model, task.must_stock) if stale else task


@dataclass(frozen=True)
class _Trial:
    """The optimum with the soft limits ``held`` at one satisfaction.

    Attributes:
        value: its objective, or None if the solve has failed. Where nothing fits, it is infinitely bad.
        met: the least satisfaction of the limits by the plan itself, which may leave some to spare.
        slope: how the value moves with ``held``, by the shadow prices.
    """

    held: float
    task: Task
    verdict: Verdict
    value: float | None = None
    met: float = 0.0
    slope: float = 0.0

    def reached(self, goal: Soft) -> float:
        """μ, but below 0 and above 1 too."""
        assert self.value is not None
        return goal.share(self.value)

    def satisfaction(self, goal: Soft) -> float:
        return min(self.met, self.reached(goal))


def _tried(task: Task, runner: Runner, held: float, guesses: Mapping[int, float | None]) -> _Trial:
    runner.report(f"Trying a satisfaction of {held:.4g}")
    verdict = optimise(task := held_at(task, held), runner)
    task.keep_guesses(guesses)
    if verdict.plan is not None and verdict.optimal:
        met, slope = 1.0, 0.0
        for number, block, name, soft in soft_limits(task):
            use = verdict.plan.valuations[number].total(block.limits[name][0])
            price = verdict.prices.get(id(block.mirror.block.within_limit[name]), 0.0)
            met, slope = min(met, soft.share(use)), slope + task.sign * price * (soft.reject - soft.accept)
        return _Trial(held, task, verdict, task.sign * verdict.merit, max(met, held), slope)
    if verdict.status == "infeasible":
        return _Trial(held, task, verdict, task.sign * np.inf)
    if task.lone and verdict.status == "unbounded" and _stocks_nothing(verdict.message):
        idle = idle_merits(task.lone.instance.batches, task.lone.size).sum()
        return _Trial(held, task, verdict, task.sign * float(idle), met=1.0)
    return _Trial(held, task, verdict)


@contextmanager
def at_reject(task: Task) -> Iterator[Task]:
    """The task with its soft limits at their loosest. The model is put back on leaving."""
    try:
        yield held_at(task, 0.0)
    finally:
        put_back(task)


def put_back(task: Task) -> None:
    """Hold the model's soft limits where they were when the task was read."""
    for block in task.blocks:
        for soft in block.instance.limits.soft.values():
            block.mirror.hold_limits(soft.held)


def _stocks_nothing(message: str) -> bool:
    return "not stocked" in message or "worth stocking" in message


def compromise(task: Task, runner: Runner) -> tuple[Task, Verdict]:
    """The verdict, and the task at the levels that it is the optimum for. The model is left at those."""
    goal, guesses = given_goal(task), task.guesses()
    trials = [loose := _tried(task, runner, 0.0, guesses)]
    if loose.value is None or not loose.verdict.optimal:
        return loose.task, loose.verdict
    if goal is None:
        # Werners' rule: the goal accepts the optimum under reject, and rejects the one under accept.
        trials.append(tight := loose if loose.met >= 1 else _tried(task, runner, 1.0, guesses))
        if runner.limit_met:
            return held_at(task, 0.0), loose.verdict
        if tight.value is None or np.isinf(tight.value):
            return tight.task, replace(tight.verdict, message=_NO_RANGE.format(tight.verdict.message))
        if task.sign * (tight.value - loose.value) <= 1e-9 * abs(loose.value):
            return tight.task, replace(tight.verdict, goal=Soft(tight.value, tight.value))
        goal = Soft(accept=loose.value, reject=tight.value)
    best, verdict = _crossing(task, runner, goal, trials, guesses)
    if loose.reached(goal) <= 0:
        verdict = verdict.noting(_OUT_OF_REACH.format(task.blocks[0].instance.sense, show(loose.value)))
    if (bound := _bound(task, goal, trials)) > max(best.satisfaction(goal), 0.0) + _WIDE_GAP:
        verdict = verdict.noting(f"the gaps of the search leave room for a satisfaction of up to {bound:.4f}")
    return held_at(task, best.held), replace(verdict, goal=goal)


def _bound(task: Task, goal: Soft, trials: Sequence[_Trial]) -> float:
    """The ceiling on the satisfaction, if each plan were as far from the best as its gap allows."""
    ceiling = 1.0
    for trial in trials:
        assert trial.value is not None
        ceiling = min(
            ceiling, max(trial.held, goal.share(trial.value - task.sign * (trial.verdict.gap or 0.0)))
        )
    return ceiling


def _crossing(
    task: Task, runner: Runner, goal: Soft, trials: list[_Trial], guesses: Mapping[int, float | None]
) -> tuple[_Trial, Verdict]:
    """Each trial's plan is a floor to the satisfaction, and the larger of its λ and μ is a ceiling."""
    steepest = max(soft.reject / (soft.reject - soft.accept) for *_, soft in soft_limits(task))
    tolerance, rooms, failures = 2 * FEASIBLE * steepest, list[float](), list[_Trial]()
    while True:
        best = max(trials, key=lambda trial: (np.clip(trial.satisfaction(goal), 0, 1), trial.reached(goal)))
        floor = max(best.satisfaction(goal), 0.0)
        ceiling = min(1.0, *(max(trial.held, trial.reached(goal)) for trial in trials))
        rooms.append(ceiling - floor)
        if rooms[-1] <= tolerance or runner.limit_met:
            break
        if len(failures) > _MOST_FAILURES or len(rooms) > _MOST_TRIALS:
            break
        held = _next(trials, goal, floor, ceiling, rooms, tolerance)
        if any(failure.held == held for failure in failures):
            held = floor + rooms[-1] / (2 + len(failures))
        trial = _tried(task, runner, held, guesses)
        (failures if trial.value is None else trials).append(trial)
    check = measured("satisfaction", max(rooms[-1], 0.0), tolerance, "the most that another plan could add")
    if check.passed or runner.limit_met:
        return best, replace(best.verdict, checks=[*best.verdict.checks, check])
    cause = f", since a solve between the two ended so: {failures[-1].verdict.message}" if failures else ""
    message = f"the highest satisfaction could only be placed between {floor:.6g} and {ceiling:.6g}{cause}"
    return best, Verdict("failed", message, checks=[check])


def _next(
    trials: Sequence[_Trial],
    goal: Soft,
    floor: float,
    ceiling: float,
    rooms: Sequence[float],
    tolerance: float,
) -> float:
    """Newton's step, or bisection where that is slow. Whole numbers move in jumps, so once the room is about
    that of a jump, the best plan is the answer unless another does better just above the floor."""
    last, middle, just_above = trials[-1], (floor + ceiling) / 2, floor + 0.9 * tolerance
    if len(rooms) > 2 and rooms[-1] > rooms[-3] / 2:
        return middle
    spare = (trial.met - trial.held for trial in trials[1:] if trial.verdict.optimal)
    if rooms[-1] < 3 * max(spare, default=0.0):
        return just_above
    if not last.verdict.optimal:
        return middle
    fall = last.slope / (goal.reject - goal.accept)
    step = last.met + (last.reached(goal) - last.met) / (1 + fall)
    return float(np.clip(step, just_above, ceiling))
