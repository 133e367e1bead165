"""From one starting point to a checked local optimum, mending the model on the way.

After each run the model may turn out to have held the wrong extreme scenarios, too few quadrature nodes,
or bounds and scaling that no longer fit. Each is put right, and the model solved again.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..formulation import accuracy, scaling
from ..formulation.extremes import OBJECTIVE
from ..formulation.formula import QUANTITIES
from ..formulation.readings import Key, Places
from ..formulation.search import how_far
from ..formulation.state import State
from ..inventory.quadrature import Grid
from .audit import Audit
from .backends import Attempt
from .checks import ACCURATE
from .integers import run_whole
from .job import Job, Outcome

_ROUNDS = 50
_MOVES = 4


def settle(job: Job, done: Callable[[], bool] | None = None) -> Outcome:
    """The model must be aligned. With ``done``, stop as soon as it says so, and skip the checks."""
    moves = stalls = 0
    damper = _Damper()
    for _ in range(_ROUNDS):
        before = [template.point() for template in job.templates()]
        attempt = run_whole(job)
        if not attempt.loaded:
            return _stalled(job, attempt)
        if done and attempt.converged and _true_scenarios(job, damper) and done():
            return Outcome("optimal")
        if held := _strayed(job, before):
            moves += 1
            if gone := _ran_off(job, moves > _MOVES):
                if not _leave_out(job, gone):
                    return _runaway(job, gone, attempt)
                moves = 0
        elif not attempt.converged:
            stalls += 1
        if moves > 2 * _MOVES or stalls > (0 if attempt.infeasible else 1):
            return _stalled(job, attempt)
        if held or not attempt.converged:
            _recentre(job)
            continue
        if not _true_scenarios(job, damper):
            continue
        if done:
            return Outcome("optimal")
        job.report("Checking the answer")
        audit = Audit(job)
        if not refine(job, audit):
            return _judge(job, audit, attempt)
    return Outcome("failed", "the extreme scenarios kept changing from one solve to the next")


def _stalled(job: Job, attempt: Attempt) -> Outcome:
    return Outcome(
        "infeasible" if attempt.infeasible else "failed", f"{job.backend.name} stopped: {attempt.message}"
    )


def _judge(job: Job, audit: Audit, attempt: Attempt) -> Outcome:
    checks = audit.checks(attempt.objective)
    limits = [state.block.within_limit[name] for state in job.states for name in state.active_limits]
    prices = {id(c): abs(attempt.duals[id(c)]) for c in limits if id(c) in attempt.duals}
    if all(check.passed for check in checks) and (nearby := audit.nearby(prices)):
        checks.append(nearby)
    if failed := [check for check in checks if not check.passed]:
        return Outcome("failed", f"the check {failed[0].name} failed ({failed[0].detail})", checks=checks)
    return Outcome("optimal", "", job.sign * audit.value, checks, prices, point=job.snapshot())


def _strayed(job: Job, before: list[dict[str, np.ndarray]]) -> bool:
    """Whether the policy has reached the library's own bounds, or moved too far for its scaling."""
    for template, old in zip(job.templates(), before):
        formula, kept = template.batch.formula, template.state.stocked[template.batch.rows]
        far = scaling.at_own_bound(template)
        for now, then in zip(formula.sizes(template.point()).values(), formula.sizes(old).values()):
            far = far | (now > 20 * then) | (then > 20 * now)
        if np.any(far & kept):
            return True
    return False


def _recentre(job: Job) -> None:
    for state in job.states:
        if accuracy.fit(state):
            state.rebuild()
        else:
            state.align()


def _ran_off(job: Job, insistent: bool) -> list[tuple[State, int, str]]:
    """The items whose policy has run off. One that keeps on reaching the bounds counts, however near."""
    gone = []
    for template in job.templates():
        state, terms, x = template.state, job.terms(template), template.point()
        held = scaling.at_own_bound(template)
        reasons = how_far(
            template.batch, terms, x, np.where(held, 30.0 if insistent or state.codes else 1e6, 1e6)
        )
        rows = zip(template.batch.rows.tolist(), reasons.tolist())
        gone += [(state, row, reason) for row, reason in rows if reason and state.stocked[row]]
    return gone


def _leave_out(job: Job, gone: list[tuple[State, int, str]]) -> bool:
    """Take items that have run off out of their catalogue, if others remain."""
    state = job.lone
    if state is None or not state.codes or len(gone) == state.stocked.sum():
        return False
    stocked = state.stocked.copy()
    for _, row, reason in gone:
        if row in state.required:
            return False
        stocked[row], state.reasons[row] = False, reason
    state.restock(stocked)
    return True


def _runaway(job: Job, gone: list[tuple[State, int, str]], attempt: Attempt) -> Outcome:
    if not attempt.converged:
        return _stalled(job, attempt)
    state, row, reason = gone[0]
    where = f"{state.name(row)}: " if state.codes else f"{state.block.name}: " if len(job.states) > 1 else ""
    value = job.sign * job.value()
    return Outcome("unbounded", where + reason, value if np.isfinite(value) else np.inf)


class _Damper:
    """Where the optimum lies at a kink, two scenarios take turns at being extreme. Halving the step at
    each turn finds the mixture of the two for which the model's optimum is that kink."""

    def __init__(self) -> None:
        self._last: dict[tuple, tuple[np.ndarray, np.ndarray]] = {}

    def towards(self, label: tuple, old: Places, new: Places) -> Places:
        mixed: Places = {}
        for family, places in new.items():
            mixed[family] = {}
            for name, place in places.items():
                change = place - old[family][name]
                step, last = self._last.get((*label, family, name, change.shape), (1.0, 0.0))
                step = np.where(change * last < 0, step / 2, step)
                self._last[(*label, family, name, change.shape)] = step, np.where(change == 0, last, change)
                mixed[family][name] = old[family][name] + step * change
        return mixed


def _true_scenarios(job: Job, damper: _Damper) -> bool:
    """Whether the scenarios that the model was solved with are as extreme as any. If not, replace them."""
    right = True
    for number, state in enumerate(job.states):
        found = [template.extremes() for template in state.templates]
        keys = [Key(OBJECTIVE), *map(state.limit_key, state.active_limits)]
        if job.additions.constraints or not job.lone:
            keys += [Key(name) for name in QUANTITIES] + state.cut_keys
        wrong = False
        for template, places in zip(state.templates, found):
            held, true = template.readings(), template.readings(places)
            kept = state.stocked[template.batch.rows]
            for key in keys if not _same(template.places, places) else ():
                ends = true.ends(key.name, key.cut)
                size = true.yardstick if key.name == OBJECTIVE else abs(ends).max(axis=(0, 1))
                wrong |= bool(np.any((abs(held.ends(key.name, key.cut) - ends) > 1e-7 * size) & kept))
            wrong |= len(keys) > 1 and template.stale_hints(true)
        if wrong:
            found = [
                damper.towards((number, i), t.places, new)
                for i, (t, new) in enumerate(zip(state.templates, found))
            ]
            state.align(found)
        else:
            for template, places in zip(state.templates, found):
                template.adopt(places)
        right &= not wrong
    return right


def _same(a: Places, b: Places) -> bool:
    return all(np.array_equal(place, b[family][name]) for family in a for name, place in a[family].items())


def refine(job: Job, audit: Audit) -> bool:
    """Add quadrature nodes where the audit found too few, and say whether any were added."""
    refined = False
    for state, found, height_error in zip(job.states, audit.physics, audit.heights):
        changed = False
        for template, errors in zip(state.templates, found):
            worst = max(errors.value.max(), 0.0 if errors.balance is None else errors.balance.max())
            if not worst <= ACCURATE / 4 and (order := accuracy.finer(accuracy.NODES, template.grid.order)):
                template.grid, changed = Grid(order), True
        if not changed and (order := accuracy.more_heights(state, height_error)):
            state.spread, changed = state.spread.at_order(order), True
        if changed:
            state.rebuild()
        refined |= changed
    return refined
