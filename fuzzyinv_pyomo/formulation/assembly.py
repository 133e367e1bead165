"""The Pyomo components of a block: variables, named expressions, guards, limits and the objective."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pyomo.environ as pyo

from ..deferred import defer
from .batch import Batch, Heights
from .extremes import OBJECTIVE
from .formula import PARTS, QUANTITIES
from .readings import FUZZY_NAMES, PRODUCTS, Family, Key, defuzzify
from .writer import GapKey, GuardKey, Slot

if TYPE_CHECKING:
    from .state import State
    from .template import BatchTemplate

ENDS = ("lower", "upper")


def declare_variables(
    block: Any, codes: Sequence[Hashable] | None, batches: Sequence[Batch]
) -> dict[str, list]:
    """For each symbol, every item's variable, or None where the item has none."""
    if codes:
        block.codes = pyo.Set(initialize=codes, dimen=1, doc="the items")
    variables = {}
    for symbol, formula in {s: b.formula for b in batches for s in b.formula.variables}.items():
        rows = sorted(row for b in batches if symbol in b.formula.variables for row in b.rows.tolist())
        domain = pyo.UnitInterval if symbol in formula.shares else pyo.NonNegativeReals
        index = [] if not codes else [block.codes] if len(rows) == len(codes) else [[codes[r] for r in rows]]
        var = pyo.Var(*index, domain=pyo.PositiveIntegers if symbol in formula.integers else domain)
        block.add_component(symbol, var)
        members = dict(zip(rows, var.values()))
        variables[symbol] = [members.get(row) for row in range(len(codes or [0]))]
    return variables


def expression_keys(state: State) -> dict[str, Key]:
    """The named expressions that each item has."""
    readings = state.templates[0].readings()
    parts = [part for part in PARTS if part in readings.outcome(Family(OBJECTIVE))]
    derived = [set(t.batch.formula.derived(t.batch.centre, t.point())) for t in state.templates]
    symbols = sorted(set.intersection(*derived) - set(state.variables))
    return {state.sense: Key(OBJECTIVE)} | {
        name: Key(name) for name in (*parts, *QUANTITIES, *PRODUCTS, *symbols)
    }


def named_members(state: State) -> Iterator[tuple[Any, Key, Any]]:
    """Each named component whose members the user may put in constraints, its key and an index prefix."""
    for name, key in state.names.items():
        yield state.block.component(name), key, ()
    for name, alpha in state.cuts:
        for end, word in enumerate(ENDS):
            yield state.block.cut_end, Key(name, end, cut=Heights((alpha,))), (name, alpha, word)


def assemble(state: State) -> None:
    block = state.block
    first = block.component("inner") is None
    if first:
        block.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    else:
        for component in block.inner.component_data_objects((pyo.Var, pyo.Constraint)):
            block.scaling_factor.pop(component, None)
        block.del_component("inner")
    block.inner = pyo.Block(doc="scenarios and helpers, rewritten when the model's structure changes")
    block.inner.place = pyo.Param(pyo.Any, mutable=True, within=pyo.Any)
    block.inner.term = pyo.Expression(pyo.Any)
    block.inner.state = pyo.VarList(bounds=(0, 1.01), initialize=0.5)
    block.inner.balance = pyo.ConstraintList()
    block.inner.guard = pyo.Constraint(pyo.Any)
    state.compiled.get("engine", {}).clear()
    state.names, state.lifts = expression_keys(state), {}
    if first:
        _declare_named(state)
    for template in state.templates:
        _add_states(state, template)
        _add_guards(state, template)
        _fill_named(state, template)
    _link(state)


def _declare_named(state: State) -> None:
    block = state.block
    for name in state.names:
        if block.component(name) is not None:
            block.del_component(name)
        block.add_component(
            name, pyo.Expression(block.codes, initialize={}) if state.codes else pyo.Expression()
        )
    block.cut_end = pyo.Expression(pyo.Any)
    if state.codes:
        block.total = pyo.Expression(
            [n for n, key in state.names.items() if key.name in (*FUZZY_NAMES, "orders")]
        )
    block.objective_value = pyo.Expression(doc="the defuzzified profit or cost, or the agreement index")
    block.limit_level = pyo.Param(pyo.Any, mutable=True, within=pyo.Any)
    block.limit_use = pyo.Expression(pyo.Any)
    block.within_limit = pyo.Constraint(pyo.Any)


def _stocked(state: State, template: BatchTemplate) -> list[int]:
    return np.flatnonzero(state.stocked[template.batch.rows]).tolist()


def _terms(
    state: State, template: BatchTemplate, output: Hashable, groups: Sequence[Sequence[int]]
) -> list[Any]:
    """An expression for the sum of ``output`` over each group of rows."""
    if not state.codes:
        return [template.expression(output, 0)]
    term = state.block.inner.term
    indices = range(len(term), len(term) + len(groups))
    defer(term, template, output, zip(indices, groups))
    return [term[i] for i in indices]


def _add_states(state: State, template: BatchTemplate) -> None:
    inner, rows = state.block.inner, _stocked(state, template)
    cases = list(dict.fromkeys(case for family in state.families for case in template.state_cases(family)))
    for case in cases:
        for name in template.batch.formula.states:
            template.states[Slot("state", name, case)] = [
                inner.state.add() for _ in range(template.batch.size)
            ]
    for case in cases:
        for gap in _terms(state, template, GapKey(case), [(row,) for row in rows]):
            inner.balance.add(gap == 0)


def _add_guards(state: State, template: BatchTemplate) -> None:
    rows, constraint = _stocked(state, template), state.block.inner.guard
    for name, guard in template.guards(template.point()).items():
        bodies = _terms(state, template, GuardKey(name), [(row,) for row in rows])
        for row, body in zip(template.batch.rows[rows].tolist(), bodies):
            constraint[name, row] = (0, body, 0) if guard.equal else (None, body, 0)


def _fill_named(state: State, template: BatchTemplate) -> None:
    rows = template.batch.rows.tolist()
    kept = [(i,) if stocked else () for i, stocked in enumerate(state.stocked[rows].tolist())]
    codes = [state.codes[row] for row in rows] if state.codes else []
    for component, key, prefix in named_members(state):
        if codes:
            defer(component, template, key, zip([(*prefix, c) for c in codes] if prefix else codes, kept))
        else:
            component[prefix or None] = template.expression(key, 0)


def _sum(state: State, key: Key) -> Any:
    """The sum over the stocked items of something that adds up."""
    groups = ((template, _stocked(state, template)) for template in state.templates)
    return sum(_terms(state, template, key, [rows])[0] for template, rows in groups if rows)


def _ends(state: State, name: str) -> list[list[Any]]:
    levels = range(len(state.spread.heights.alphas))
    return [[_sum(state, Key(name, end, level)) for level in levels] for end in (0, 1)]


def _lifted_ends(state: State, name: str) -> list[list[Any]]:
    """The ends of a total through variables for its middle and width at each height.

    A defuzzifier that is not linear would otherwise couple every item with every other in the Hessian.
    """
    inner = state.block.inner
    if name not in state.lifts:
        lower, upper = _ends(state, name)
        middle, width, ties = pyo.Var(range(len(lower))), pyo.Var(range(len(lower))), pyo.ConstraintList()
        for label, component in (("middle", middle), ("width", width), ("ties", ties)):
            inner.add_component(f"{name}_{label}", component)
        for level, (low, high) in enumerate(zip(lower, upper)):
            ties.add(low + high - 2 * middle[level] == 0)
            ties.add(high - low - width[level] == 0)
        state.lifts[name] = middle, width
    middle, width = state.lifts[name]
    return [[middle[level] + side * width[level] for level in middle] for side in (-0.5, 0.5)]


def is_sharp(state: State, name: str) -> bool:
    """Whether a total has no width, although some parameter is fuzzy."""
    ends = state.total_ends([template.readings() for template in state.templates], name)
    return bool(np.all(abs(ends[1] - ends[0]) <= 1e-11 * abs(ends).max()))


def _total(state: State, key: Key, lift: bool) -> Any:
    adds_up = key.end is not None or key.name not in FUZZY_NAMES or key.name in PARTS or state.spread.linear
    if adds_up or not state.codes:
        return _sum(state, key)
    if is_sharp(state, key.name):
        return state.spread.share(_ends(state, key.name), False)
    return defuzzify(state.spread, key.name, (_lifted_ends if lift else _ends)(state, key.name))


def _link(state: State) -> None:
    """Write the totals, the limits and the objective."""
    block, spread, levels = state.block, state.spread, state.limits.levels
    if state.codes:
        solved_for = [Key(OBJECTIVE), *map(state.limit_key, levels)]
        for name in block.total:
            block.total[name] = _total(state, state.names[name], lift=state.names[name] in solved_for)
    measure = block.total[state.sense] if state.codes else block.component(state.sense)
    objective = state.own_objective
    if not state.seeks_index:
        block.objective_value.set_value(measure)
    elif spread.crisp or is_sharp(state, OBJECTIVE):
        assert spread.goal is not None
        block.objective_value.set_value(spread.goal.of_crisp(measure, spread.profit))
    else:
        block.objective_value.set_value(spread.objective(_lifted_ends(state, OBJECTIVE)))
    for name in set(block.within_limit) - set(levels):
        block.scaling_factor.pop(block.within_limit[name], None)
        del block.within_limit[name]
    for name, level in levels.items():
        block.limit_level[name] = level
        block.limit_use[name] = _total(state, state.limit_key(name), lift=True)
        if name not in block.within_limit:
            block.within_limit[name] = block.limit_use[name] <= block.limit_level[name]
    if spread.goal and state.stage == "within":
        block.inner.within_goal = pyo.ConstraintList()
        for margin in spread.goal.margins(spread.cuts(_lifted_ends(state, OBJECTIVE), spread.profit))[1]:
            block.inner.within_goal.add(
                margin / (abs(spread.goal.accept) + abs(spread.goal.reject) or 1) >= 0
            )
    state.maximises = spread.profit or state.seeks_index
    if objective is not None:
        objective.sense = pyo.maximize if state.maximises else pyo.minimize
