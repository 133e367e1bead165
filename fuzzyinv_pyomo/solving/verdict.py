"""``Verdict``: how a task ended, before it is put into the words and numbers of a ``Result``."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..formulas.reasons import Cause, Reason
from ..models.limits import Soft
from .checks import Check
from .task.plan import Plan

_STATUS_OF_CAUSE = {Cause.CONFLICT: "infeasible", Cause.UNDEFINED: "failed"}
"""With any other cause, the best policy is a limit that no policy reaches."""


@dataclass(frozen=True)
class Verdict:
    """``status`` and ``message`` are those of a result.

    Attributes:
        reason: why there is no optimum, where a search or a runaway has shown that.
        merit, gap: lower is better, and no plan has a merit lower by more than the gap.
        bound_has_all_parts: on the general route, whether that gap takes account of all that the user has
            added.
        prices: by the id of a limit's constraint, the gain from one more unit.
        least_levels: by the same, where limits conflict, the least level that would do.
        duals: by the name of any constraint.
        heuristic_note: the one among the ``notes`` that says that a heuristic chose the integers.
        better_plan: a neighbour that has refuted this plan.
        is_all_discrete: whether every decision is. A limit with a price then binds, though some of it is
            left.
        goal: under soft limits, what the objective's satisfaction is measured by.
    """

    status: str
    message: str = ""
    reason: Reason | None = None
    merit: float = np.inf
    gap: float | None = None
    plan: Plan | None = None
    checks: Sequence[Check] = ()
    prices: Mapping[int, float] = field(default_factory=dict)
    least_levels: Mapping[int, float] = field(default_factory=dict)
    duals: Mapping[str, float] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    heuristic_note: str | None = None
    better_plan: Plan | None = None
    is_all_discrete: bool = False
    goal: Soft | None = None
    bound_has_all_parts: bool = False

    @classmethod
    def without_optimum(cls, reason: Reason, merit: float = np.inf) -> Verdict:
        return cls(_STATUS_OF_CAUSE.get(reason.cause, "unbounded"), reason.text, reason, merit)

    @property
    def optimal(self) -> bool:
        return self.status == "optimal"

    @property
    def is_failure(self) -> bool:
        """Whether polishing ended with no answer at all."""
        return self.status in ("failed", "infeasible")

    def noting(self, *notes: str) -> Verdict:
        return replace(self, notes=(*self.notes, *notes))
