"""Stage 3, polish: from a plan to the solver's own optimum, mending the model on the way.

After each run the model may turn out to have held the wrong extreme scenarios, too few quadrature nodes,
or bounds and scaling that no longer fit. Each is put right, and the model solved again.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import count

import numpy as np

from ...backends.interface import Attempt
from ...formulas.names import OBJECTIVE
from ...numerics.clock import out_of_time
from ...scenarios import accuracy
from ...scenarios.batch_values import Family
from ...scenarios.kinks import Damper, misjudged, stale_hints
from ...scenarios.policy_values import Valuation
from ..checks import ACCURATE, Errors, errors_of
from ..runaways import at_own_bounds, endless_variable, named, ran_off, without
from ..task.blocks import Block
from ..task.feasibility import is_feasible
from ..task.sizes import Sizes
from ..task.task import Plan, Task
from .integers import run_whole
from .line_search import needs_line_search, overshoots, stepped
from .runner import Runner

_ROUNDS, _ROUNDS_TO_HALVE = 300, 40
"""A kink takes dozens of rounds to find, and again after each change of heights. It is given up once the
scenarios' shortfall has stopped halving."""

_SETTLED, _MOVES, _RETREATS, _MOST_REBRANCHED = 1e-7, 4, 12, 6
_OVERSHOT = "its step led far off, to a policy that is worse"
UNCHECKED = "its best policy could not be worked out accurately enough to pass the checks"


@dataclass(frozen=True)
class Polished:
    """``plan`` is None if the solver got nowhere. If it has run off, ``runaway`` says how."""

    attempt: Attempt
    plan: Plan | None = None
    errors: tuple[Errors, ...] = ()
    runaway: str = ""


def polish(
    task: Task, plan: Plan, runner: Runner, until: Callable[[], bool] | None = None, branch: bool = True
) -> Polished:
    """With ``until``, stop as soon as that holds, and leave the accuracy unmeasured. Without ``branch``, the
    discrete variables keep their values."""
    rounds = _Rounds(task, runner, until, branch)
    for number in range(_ROUNDS):
        if out_of_time():
            return Polished(Attempt(False, "the time limit was reached"))
        if rounds.fruitless > _ROUNDS_TO_HALVE:
            break
        if isinstance(outcome := rounds.run(plan, again=number > 0), Polished):
            return outcome
        plan = outcome
    return Polished(Attempt(False, "the extreme scenarios kept changing from one solve to the next"))


@dataclass
class _Rounds:
    """Each round solves once, and ends with the answer or with the plan to solve next.

    Attributes:
        moves, stalls: the runs that strayed from their start, and the others that did not converge.
        least: the scenarios' least shortfall, which has not halved for ``fruitless`` rounds.
        reached: under ``until``, the last run that converged as its policy ran off.
        waiting: whether branching waits for the scenarios to come to rest.
    """

    task: Task
    runner: Runner
    until: Callable[[], bool] | None
    branch: bool
    moves: int = 0
    stalls: int = 0
    refits: int = 0
    retreats: int = 0
    rebranched: int = 0
    fruitless: int = 0
    least: float = np.inf
    reached: Attempt | None = None
    waiting: bool = False
    dampers: dict[tuple, Damper] = field(default_factory=lambda: defaultdict(Damper))

    def run(self, start: Plan, again: bool) -> Plan | Polished:
        task = self.task
        task.show(start)
        attempt = run_whole(task, start, self.runner, self.branch and not self.waiting, again)
        if self.reached and not attempt.converged:
            # The solver cannot follow the least violation any further.
            task.show(start)
            return Polished(self.reached, start)
        if not attempt.loaded:
            return Polished(attempt)
        if endless := endless_variable(task, held := task.held(start), attempt):
            return Polished(attempt, held, runaway=endless)
        attempt, held, strayed = self._judged(start, held, attempt)
        searches = needs_line_search(start)
        if searches and strayed and overshoots(task, start, held):
            plan, gains = stepped(task, start, held)
            self.fruitless += 1
            return plan if gains else Polished(replace(attempt, converged=False, message=_OVERSHOT))
        may_retreat = strayed and self.dampers and self.retreats < _RETREATS
        if may_retreat and (back := _retreat(task, start, held, self.dampers)):
            self.retreats += 1
            return back
        if strayed or not attempt.converged:
            self.moves, self.stalls = self.moves + strayed, self.stalls + (not strayed)
            return self._ended(start, held, attempt) or task.afresh(held)
        if searches:
            plan, gains = stepped(task, start, held)
            self.fruitless += 1
            if gains:
                return plan
            # The solver's value is that of the model, which is not the truth at the end of a long step.
            attempt = replace(attempt, objective=None)
        else:
            plan, short = _true_scenarios(task, start, held, self.dampers)
            if self._goes_on(short):
                return plan if short else held
        if self.until:
            return Polished(attempt, plan)
        return self._ended(start, plan, attempt) or self._checked(plan, attempt)

    def _judged(self, start: Plan, held: Plan, attempt: Attempt) -> tuple[Attempt, Plan, bool]:
        """The run, where it ended, and whether that is too far from its start to count."""
        if not _strayed(start, held):
            return attempt, held, False
        if self.until and attempt.converged:
            # The least violation may be approached only as a policy runs off, which is near enough.
            self.reached = attempt
            return attempt, held, not (self.until() or _gains_nothing(self.task, start, held, 1e-6))
        if not self.until and not self.runner.limit_met and _gains_nothing(self.task, start, held):
            # An interior-point solver drifts where the objective is flat, so the checks judge its start.
            duals = attempt.duals if attempt.converged else {}
            return (
                replace(attempt, converged=True, infeasible=False, objective=None, duals=duals),
                start,
                False,
            )
        return attempt, held, True

    def _goes_on(self, short: float) -> bool:
        """Whether a converged run needs another: in truer scenarios, or with branching at last."""
        if short:
            halved = short < self.least / 2
            self.least, self.fruitless = (short, 0) if halved else (self.least, self.fruitless + 1)
            # Under the user's parts branching is slow.
            self.waiting = self.branch and not self.task.decomposes and not self.until
            return True
        self.least, self.fruitless = np.inf, 0
        if self.waiting and self.rebranched < _MOST_REBRANCHED:
            self.waiting, self.rebranched = False, self.rebranched + 1
            return True
        return False

    def _ended(self, start: Plan, plan: Plan, attempt: Attempt) -> Plan | Polished | None:
        """What follows if some policy has run off, or the solver keeps failing."""
        task = self.task
        if gone := ran_off(task, start, plan, attempt, insistent=self.moves > _MOVES):
            if (fewer := without(task, plan, gone)) is None:
                return Polished(attempt, plan if attempt.converged else None, runaway=named(task, gone))
            self.moves = 0
            return task.afresh(fewer)
        if self.moves > 2 * _MOVES or self.stalls > (0 if attempt.infeasible else 1):
            return Polished(attempt)
        return None

    def _checked(self, plan: Plan, attempt: Attempt) -> Plan | Polished:
        self.runner.report("Checking the answer")
        if needs_line_search(plan):
            # A line search values every step afresh, so another round would lose the added nodes.
            plan, errors = accurately(plan)
            finer = plan
        else:
            errors = tuple(map(errors_of, plan.valuations))
            finer = refined(plan, errors, self.refits)
        if finer is plan:
            finer = _without_unchecked(self.task, plan, errors[0])
        if finer is plan:
            return Polished(attempt, plan, errors)
        self.refits += 1
        self.dampers.clear()
        return finer


def refined(plan: Plan, errors: tuple[Errors, ...], refits: int) -> Plan:
    """With more nodes where there were too few, or the very same plan if none can be added."""
    valuations = []
    for valuation, found in zip(plan.valuations, errors):
        orders = valuation.gather(lambda part: accuracy.finer_grid(part) or 0).astype(int)
        orders[np.setdiff1d(np.arange(valuation.size), found.beyond(ACCURATE / 4))] = 0
        finer = accuracy.regridded(valuation, orders)
        if finer is valuation and (refits < 3 or found.heights.total > 1e-6) and refits < 12:
            finer = accuracy.with_heights_mended(valuation, found.heights, insist=refits >= 3)
        valuations.append(finer)
    same = all(new is old for new, old in zip(valuations, plan.valuations))
    return plan if same else replace(plan, valuations=tuple(valuations))


def accurately(plan: Plan) -> tuple[Plan, tuple[Errors, ...]]:
    """The same policies with nodes enough, and the errors that remain."""
    for refits in count():
        errors = tuple(map(errors_of, plan.valuations))
        coarser, plan = plan, refined(plan, errors, refits)
        if plan is coarser:
            break
    return plan, errors


def _gains_nothing(task: Task, before: Plan, after: Plan, tolerance: float = 1e-10) -> bool:
    """Whether a run ended no better than its feasible start, under an objective that is not the library's."""
    if task.lone or not is_feasible(task, before):
        return False
    return task.merit(after) >= task.merit(before) - tolerance * Sizes(task, before).scale


def _strayed(before: Plan, after: Plan) -> bool:
    """Whether a policy has reached the library's own bounds, or moved too far for its scaling."""
    for old, new in zip(before.valuations, after.valuations):
        for then, now in zip(old.parts, new.parts):
            sizes = zip(then.batch.sizes(then.x).values(), then.batch.sizes(now.x).values())
            if any(np.any((a > 20 * b) | (b > 20 * a)) for a, b in sizes):
                return True
    return any(at_own_bounds(old, new).any() for old, new in zip(before.valuations, after.valuations))


def _true_scenarios(task: Task, before: Plan, held: Plan, dampers: dict[tuple, Damper]) -> tuple[Plan, float]:
    """The plan in its extreme scenarios, and 0. If the model's fell short, a step there and the shortfall."""
    extreme = held.in_true_scenarios()
    true = extreme.valuations
    short = max(map(partial(_shortfall, task), task.blocks, before.valuations, held.valuations, true))
    if not short:
        return extreme, 0.0
    mixed = []
    for i, (old, new) in enumerate(zip(held.valuations, true)):
        pairs = enumerate(zip(old.parts, new.parts))
        parts = [a.holding(dampers[i, j].towards(a.positions, b.positions)) for j, (a, b) in pairs]
        mixed.append(Valuation(parts, old.size))
    return replace(held, valuations=tuple(mixed)), short


def _retreat(task: Task, before: Plan, held: Plan, dampers: dict[tuple, Damper]) -> Plan | None:
    """The policies before a run that strayed in the wrong scenarios, with a step towards the right ones.

    In the scenario on one side of a kink an item may lose money. It then fades, and no solver brings it back.
    """
    mixed, short = _true_scenarios(task, before, held, dampers)
    if not short:
        return None
    valuations = tuple(new.at(old.x) for old, new in zip(before.valuations, mixed.valuations))
    return Plan(valuations, before.values, before.reasons)


def _shortfall(task: Task, block: Block, shown: Valuation, held: Valuation, true: Valuation) -> float:
    """How far the model's scenarios are from the true extremes in what it constrains, or 0 if near enough."""
    families = list({Family(OBJECTIVE), *(key.family for key, _ in block.limits.values())})
    if task.additions.constraints or not task.lone:
        families = block.instance.families
    if held is not true:
        each = [misjudged(a, b, families).sum(axis=2) for a, b in zip(held.parts, true.parts)]
        short, sizes = np.sum(each, axis=0)
        if (beyond := short > _SETTLED * sizes).any():
            return float(np.max(short[beyond] / (short + sizes)[beyond]))
    return _SETTLED if len(families) > 1 and any(map(stale_hints, shown.parts, true.parts)) else 0.0


def _without_unchecked(task: Task, plan: Plan, errors: Errors) -> Plan:
    """Without the items that no nodes make accurate, or the very same plan if there are none to leave out."""
    awkward = {(0, row): UNCHECKED for row in errors.beyond(ACCURATE).tolist()}
    fewer = without(task, plan, awkward) if awkward else None
    return fewer or plan
