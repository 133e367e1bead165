"""Whether a polished plan has run off, and the catalogue without the items that have."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from ..backends.interface import Attempt
from ..formulas.names import CASE, OBJECTIVE
from ..formulas.spaces.space import CEILING_MARGIN, just_past
from ..formulation import variables
from ..scenarios.batch import Arrays
from ..scenarios.batch_values import Key, Readings
from ..scenarios.policy_values import Valuation
from ..searching.item.grid import PRICED_AWAY, how_far, rots, runaways
from ..searching.item.subproblem import SEARCH_GRID, Terms
from ..symbolic.algebra import Num
from .tabulating.tabulation import rebalanced
from .task.blocks import Block
from .task.feasibility import is_feasible
from .task.freedom import optional
from .task.sizes import Sizes
from .task.task import Plan, Task

Gone = dict[tuple[int, int], str]
"""How policies have run off, by block and item."""

RUNS_OFF = "the objective improves without end as '{}' runs off; bound that variable"
_ROTS = (
    "the best cycle runs off to infinity: the item loses money, and does best to let its lot "
    "decay unsold; bound its cycle or its price"
)
_FAR_OUT = 1e8


def at_own_bounds(before: Valuation, after: Valuation) -> np.ndarray:
    """For each item, whether a bound of the library's, and not the problem, holds a variable."""
    held = np.zeros(after.size, dtype=bool)
    for part in before.parts:
        rows = part.batch.rows
        for symbol, (low, high) in variables.own_bounds(part.batch, dict(part.x)).items():
            values, (least, most) = after.x[symbol][rows], part.batch.range_of(symbol)
            held[rows] |= (high < most) & (values > 0.98 * high)
            held[rows] |= (low > least) & (values < low + 0.02 * abs(low))
    return held


def ran_off(task: Task, before: Plan, plan: Plan, attempt: Attempt, insistent: bool) -> Gone:
    """A policy that keeps reaching the library's bounds counts too."""
    gone: Gone = {}
    for number, (block, old, valuation) in enumerate(zip(task.blocks, before.valuations, plan.valuations)):
        far = np.where(at_own_bounds(old, valuation) & insistent, 30.0, 1e6)
        prices = [abs(attempt.duals.get(id(constraint), 0.0)) for constraint in task.shared(block)]
        for part in valuation.parts:
            terms, rows = task.terms(block).for_batch(part.batch), part.batch.rows
            if insistent or not attempt.converged or (task.index and block.instance.codes):
                reasons = how_far(part.batch, terms, dict(part.x), far[rows])
            elif task.decomposes:
                reasons = runaways(part, terms, np.array(prices) * bool(block.instance.codes))
            else:
                reasons = _still_gaining(task, plan, number, part, terms)
            gone |= _numbered(number, part, reasons)
    return gone


def running_off(task: Task, plan: Plan, overflows: bool) -> Gone:
    """For the best plan of a search under the user's parts."""
    gone: Gone = {}
    plan = replace(
        plan, valuations=tuple(own.map(lambda part: part.on(SEARCH_GRID)) for own in plan.valuations)
    )
    for number, (block, valuation) in enumerate(zip(task.blocks, plan.valuations)):
        for part in valuation.parts:
            terms = task.terms(block).for_batch(part.batch)
            if overflows:
                reasons = how_far(part.batch, terms, dict(part.x), 3.0)
            else:
                reasons = _still_gaining(task, plan, number, part, terms)
            gone |= _numbered(number, part, reasons)
    return gone


def _numbered(number: int, part: Readings, reasons: np.ndarray) -> Gone:
    return {(number, int(part.batch.rows[i])): reasons[i] for i in np.flatnonzero(reasons != "")}


def _still_gaining(task: Task, plan: Plan, number: int, part: Readings, terms: Terms) -> np.ndarray:
    """Under the user's parts a far policy may be just what they ask for. It has run off if going further
    gains or overflows, or if it is farther still and cannot move alone, being tied to other variables."""
    suspects = how_far(part.batch, terms, dict(part.x), 1e3)
    if (rotting := _left_to_decay(part, terms, suspects != "")).any():
        return np.where(rotting, _ROTS, "").astype(object)
    if (suspects == "").all():
        return suspects
    blocked, to_beat = False, min(_to_beat(task, own) for own in (plan, rebalanced(task, plan)))
    for moved in _further(task, plan, number, part, suspects != ""):
        if not np.isfinite(moved.valuations[number].objective):
            return suspects
        if not is_feasible(task, moved) and not is_feasible(task, moved := rebalanced(task, moved)):
            blocked = True
        elif task.merit(moved) < to_beat:
            return suspects
    tied = task.additions.variables or any(constraint.equality for constraint in task.others)
    reasons = how_far(part.batch, terms, dict(part.x), 1e6 if blocked and tied else np.inf)
    # With its cycle held, an item that sells nothing has an optimum.
    return np.where(reasons == PRICED_AWAY, "", reasons)


def _left_to_decay(part: Readings, terms: Terms, far: np.ndarray) -> np.ndarray:
    """The policies that lose money on a lot which they have priced out of the market."""
    if not part.batch.traits.can_price_demand_away:
        return np.zeros(part.batch.size, dtype=bool)
    if (top := part.batch.space.ceilings(part.batch.natural).get("p")) is not None:
        unsold = (how_far(part.batch, terms, dict(part.x), 3.0) != "") & (part.x["p"] > top * (1 - 1e-3))
    else:
        # No price ends this demand, so the price runs off with the cycle.
        unsold = far & (part.x["p"] > 1e3 * part.batch.natural["p"])
    return unsold & rots(part)[0] & (part.read(Key(OBJECTIVE))[0] < 0)


def _further(task: Task, plan: Plan, number: int, part: Readings, marked: np.ndarray) -> Iterator[Plan]:
    """With the cycles of the marked items twice and half as long, and likewise their shortages and prices."""
    formula, policies = part.batch.formula, []
    for factor in (np.where(marked, 2.0, 1.0), np.where(marked, 0.5, 1.0)):
        policies.append(part.batch.space.stretched(part.x, factor))
        if len(part.x) > 1 or not formula.traits.length:
            own = (
                s
                for s in part.x
                if s in ("T", "p") or (s in part.batch.bounds and s not in formula.traits.ranges)
            )
            policies += [{**part.x, symbol: part.x[symbol] * factor} for symbol in own if symbol != CASE]
    for symbol, top in part.batch.space.ceilings(part.batch.natural).items():
        # The trace of demand that the ceiling leaves may be all that holds a cycle back.
        past = marked & (part.x[symbol] > top * (1 - 1e3 * CEILING_MARGIN))
        longer = part.batch.space.stretched(part.x, np.where(past, 1.05, 1.0))
        policies.append({**longer, symbol: np.where(past, just_past(top), part.x[symbol])})
    for x in policies:
        x = _on_domains(task.blocks[number], part, x)
        moved, valuations = part.at(Terms().admit(part.batch, x, clip=True)), list(plan.valuations)
        parts = [moved if own is part else own for own in valuations[number].parts]
        valuations[number] = Valuation(parts, valuations[number].size)
        yield replace(plan, valuations=tuple(valuations))


def _on_domains(block: Block, part: Readings, moved: Mapping[str, Num]) -> Arrays:
    """A discrete decision that has moved takes an allowed value, at least one step away."""
    x = {symbol: np.array(values, dtype=float) for symbol, values in moved.items()}
    places = {row: i for i, row in enumerate(part.batch.rows.tolist())} if block.domains else {}
    for (symbol, row), domain in block.domains.items():
        if domain.discrete and symbol in x and row in places:
            before, after = part.x[symbol][places[row]], x[symbol][places[row]]
            if (allowed := domain.nearest(after)) == before:
                allowed = domain.beside(before, int(np.sign(after - before)))
            x[symbol][places[row]] = allowed
    return x


def _to_beat(task: Task, plan: Plan) -> float:
    """The merit below which another plan gains more than rounding."""
    return task.merit(plan) - 1e-13 * Sizes(task, plan).scale


def endless_variable(task: Task, plan: Plan, attempt: Attempt) -> str:
    """How a variable of the user's has run off, or an empty string."""
    far = []
    for var in task.additions.variables:
        value, domain = plan.values[id(var)] or 0.0, task.domains[id(var)]
        if abs(value) > _FAR_OUT and np.isinf(domain.high if value > 0 else domain.low):
            far.append(var)
    if not far:
        return ""
    doubled = replace(plan, values={**plan.values, **{id(v): 2 * (plan.values[id(v)] or 0.0) for v in far}})
    gains = attempt.diverged or (is_feasible(task, doubled) and task.merit(doubled) < _to_beat(task, plan))
    return RUNS_OFF.format(far[0].name) if gains and is_feasible(task, plan) else ""


def without(task: Task, plan: Plan, gone: Gone) -> Plan | None:
    """The plan without these items, if each block keeps some and the user's parts can do without them."""
    valuations, reasons = list(plan.valuations), dict(plan.reasons)
    for number in {number for number, _ in gone}:
        block, own = task.blocks[number], {row: reason for (b, row), reason in gone.items() if b == number}
        stocked = valuations[number].stocked.copy()
        stocked[list(own)] = False
        fading = (
            all("not stocked" in reason for reason in own.values()) and optional(task, block)[list(own)].all()
        )
        unread = task.lone and not any(task.additions.rows(block.mirror, c) & own.keys() for c in task.others)
        if not stocked.any() or not (fading or unread):
            return None
        valuations[number] = valuations[number].only(stocked)
        reasons |= {block.first + row: reason for row, reason in own.items()}
    return Plan(tuple(valuations), plan.values, reasons)


def squeezed(task: Task, plan: Plan, gone: Gone) -> str:
    """The conflict, if a cycle has shrunk to nothing against the objective's wish, or an empty string.

    Constraints that only a cycle of zero would meet are met within the tolerance by a very short one.
    """
    for number, row in gone:
        block = task.blocks[number]
        part = next(part for part in plan.valuations[number].parts if row in part.batch.rows)
        marked = part.batch.rows == row
        if "T" not in part.x or not (part.x["T"] < part.batch.natural["T"] / 1e3)[marked].all():
            continue
        longer = next(_further(task, plan, number, part, marked))
        reading = [c for c in task.additions.constraints if row in task.additions.rows(block.mirror, c)]
        names = [f"constraint '{constraint.name}'" for constraint in reading]
        if names and task.merit(longer) < _to_beat(task, plan) and not is_feasible(task, longer):
            names += [f"the {limit} limit" for limit in block.limits]
            whose = f" of {block.instance.name(row)}" if block.instance.codes else ""
            return f"no cycle{whose} that is longer than zero meets {' and '.join(names[:8])}; loosen that"
    return ""


def named(task: Task, gone: Gone) -> str:
    (number, row), reason = next(iter(gone.items()))
    block = task.blocks[number]
    if task.lone is None and "not stocked" not in reason and reason != _ROTS:
        # The library's reasons and remedies are about its own objective.
        reason = "the objective improves without end as the policy runs off; bound the decisions"
    if block.instance.codes:
        return f"{block.instance.name(row)}: {reason}"
    return f"{block.mirror.block.name}: {reason}" if len(task.blocks) > 1 else reason
