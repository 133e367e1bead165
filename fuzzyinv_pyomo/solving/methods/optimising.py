"""One task from its search to its verdict."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from itertools import islice

import numpy as np

from ...numerics.clock import OutOfTime, allow_finishing, out_of_time
from ..checks import BEATEN
from ..polishing.polish import polish
from ..polishing.runner import Runner
from ..starts.by_prices import Findings, Start
from ..starts.search import search
from ..tabulating.tabulation import plans_nearby
from ..task.feasibility import is_feasible
from ..task.sizes import Sizes
from ..task.task import Plan, Task
from ..verify import Verdict, verify
from .diagnosis import diagnose
from .stopping import best_checked

MOST_STARTS = 16
_MOST_REFUTATIONS = 3
_MISJUDGED = 4.0
_UNCONFIRMED = "the solver could not confirm the search's first choice, so a better plan may exist"
_UNFINISHED = "the solver could not finish the search's best plan ({}), and all that it finished are worse"


class _Polishing:
    """The plans that have been polished, and the verdict on each."""

    def __init__(self, task: Task, runner: Runner) -> None:
        self.task, self.runner = task, runner
        self.starts: list[Plan] = []
        self.verdicts: list[Verdict] = []
        self._merits: list[float] = []
        """Of the starts, by which one that comes up again is known."""

    @property
    def has_optimum(self) -> bool:
        return any(verdict.optimal for verdict in self.verdicts)

    def beats(self, start: Start) -> bool:
        return any(verdict.optimal and verdict.merit <= start.merit for verdict in self.verdicts)

    def polish(self, start: Plan, branch: bool) -> Verdict:
        """Where a check finds a better plan, the solver goes on from there."""
        self.starts.append(start)
        self._merits += [] if self.task.decomposes else [self.task.merit(start)]
        for _ in range(1 + _MOST_REFUTATIONS):
            polished = polish(self.task, start, self.runner, branch=branch)
            verdict = verify(self.task, polished, self.runner.backend.name, self.starts)
            if verdict.better is None:
                break
            start = verdict.better
        self.verdicts.append(verdict)
        return verdict

    def polish_all(self, found: Findings) -> None:
        """For as long as one of them could win. Under the user's parts, the integers stay as they are."""
        task = self.task
        for start in islice(found.starts, MOST_STARTS):
            if self.beats(start):
                continue
            # The search has tried the neighbours of a rival's integers, so the solver branches from the best.
            verdict = self.polish(start.plan(), branch=task.decomposes and not self.has_optimum)
            if verdict.is_failure and not task.decomposes and len(self.verdicts) == 1:
                self._mend_first()
            # In a catalogue the other starts are other choices of items, which help only if this cannot fit.
            stuck = task.decomposes and task.blocks[0].instance.codes and verdict.status != "infeasible"
            if not self.has_optimum and (stuck or self.runner.weary):
                return
        # The search may have misjudged the others by a few times what polishing has gained on its best.
        gains = [task.merit(s) - v.merit for s, v in zip(self.starts, self.verdicts) if v.optimal]
        doubt = _MISJUDGED * max([0.0, *gains[:1]])
        self._polish_rivals(found.further, doubt, branch=False)
        rounded = any(
            domain.step and not domain.is_switch for block in task.blocks for *_, domain in block.discrete
        )
        self._polish_rivals(found.afield, doubt, branch=rounded)

    def _polish_rivals(self, starts: Iterable[Start], doubt: float, branch: bool) -> None:
        for start in starts:
            beaten = self.beats(start._replace(merit=start.merit - doubt))
            if beaten or self.runner.limit_met or (not self.has_optimum and self.runner.weary):
                return
            plan = start.plan()
            if branch or not np.isclose(self.task.merit(plan), self._merits, rtol=1e-12, atol=0).any():
                self.polish(plan, branch)

    def _mend_first(self) -> None:
        """The table's choice meets the constraints only roughly. Once it meets them, the solver has another
        try, and no worse plan can pass for the optimum."""
        for plan in () if self.runner.limit_met else plans_nearby(self.task, self.starts[0]):
            if is_feasible(self.task, plan):
                self.polish(plan, branch=False)
                return

    def branched(self, best: Verdict) -> Verdict:
        """The best verdict after the discrete variables have been let go, and the pieces of rough parts."""
        start = best.plan or self.starts[0]
        discrete = self.task.choices(start) or self.task.additions.rough
        if self.task.decomposes or best.status == "unbounded" or not discrete:
            return best
        verdict = self.polish(start, branch=True)
        if verdict.optimal or _rank(verdict) < _rank(best):
            return verdict
        return (
            best.noting(f"the neighbours of the integers could not all be solved ({verdict.message})")
            if best.optimal
            else best
        )

    def best_of(self, found: Findings) -> Verdict:
        self.polish_all(found)
        best = self.branched(min(self.verdicts, key=_rank))
        if not best.optimal and self.verdicts[0].is_failure and not self.runner.limit_met:
            return diagnose(self.task, self.runner, self.starts, self.verdicts)
        return best

    def best_so_far(self) -> Verdict:
        return min((own for own in self.verdicts if own.optimal), key=_rank, default=Verdict("stopped"))


def optimise(task: Task, runner: Runner, found: Findings | None = None) -> Verdict:
    """If time runs out, the verdict is ``stopped`` or the best optimum so far."""
    runner.report("Searching for the best plan")
    try:
        return _optimise(task, runner, found or search(task))
    except OutOfTime:
        return Verdict("stopped")


def _optimise(task: Task, runner: Runner, found: Findings) -> Verdict:
    if found.ending:
        return Verdict(*found.ending, notes=found.notes)
    if out_of_time():
        allow_finishing()
    polishing = _Polishing(task, runner)
    try:
        best = polishing.best_of(found)
    except OutOfTime:
        allow_finishing()
        best = polishing.best_so_far()
    starts, verdicts = polishing.starts, polishing.verdicts
    if not starts and found.first:
        starts = [found.first()]
    if runner.limit_met and not best.optimal:
        best = best_checked(task, starts)
    if best.plan is None:
        return best
    left_out = best.plan.reasons.keys()
    best = best.noting(*found.notes)
    if found.shadow_prices and task.blocks[0].instance.codes:
        limits = task.blocks[0].mirror.block.within_limit
        best = replace(best, prices={id(limits[n]): p for n, p in found.shadow_prices.items()}, whole=True)
    passed_over = not task.decomposes and bool(verdicts) and verdicts[0].is_failure
    if passed_over and best.merit - task.merit(starts[0]) > 1e-4 * Sizes(task, starts[0]).scale:
        if found.sound and not runner.limit_met:
            return Verdict("failed", _UNFINISHED.format(verdicts[0].message))
        best = best.noting(_UNCONFIRMED)
    # Polishing may have left out an item that the bound counts on.
    if found.gap is None or not any(left_out <= start.reasons.keys() for start in starts):
        return best
    return replace(best, gap=max(found.gap + best.merit - task.merit(starts[0]), 0.0))


def _rank(verdict: Verdict) -> tuple[float, bool]:
    """Lower is better. A policy that runs off has to beat an optimum by more than the checks allow."""
    margin = BEATEN * abs(verdict.merit) if verdict.status == "unbounded" else 0.0
    return verdict.merit + margin, not verdict.optimal
