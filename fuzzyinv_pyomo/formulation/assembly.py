"""The Pyomo components of a block: variables, named expressions, guards, limits and the objective."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import pyomo.environ as pyo

from ..deferred import EveryRow, RowConstraints, defer, fill_later, remember
from ..models.formula import PARTS, QUANTITIES, Formula
from ..scenarios.batch import Batch, Heights
from ..scenarios.extremes import OBJECTIVE
from ..scenarios.readings import FUZZY_NAMES, PRODUCTS, Family, Key, defuzzify
from .writer import GapKey, GuardKey, Slot

if TYPE_CHECKING:
    from .state import State
    from .template import BatchTemplate

ENDS = ("lower", "upper")


def domain_of(formula: Formula, symbol: str) -> Any:
    if symbol in formula.integers:
        return pyo.PositiveIntegers
    return pyo.UnitInterval if symbol in formula.shares else pyo.NonNegativeReals


def declare_variables(
    block: Any, codes: Sequence[Hashable] | None, batches: Sequence[Batch]
) -> dict[str, list]:
    """For each symbol, every item's variable, or None where the item has none."""
    if codes:
        block.codes = pyo.Set(initialize=codes, dimen=1, doc="the items")
    variables = {}
    for symbol, formula in {s: b.formula for b in batches for s in b.formula.variables}.items():
        rows = sorted(row for b in batches if symbol in b.formula.variables for row in b.rows.tolist())
        index = [] if not codes else [block.codes] if len(rows) == len(codes) else [[codes[r] for r in rows]]
        var = pyo.Var(*index, domain=domain_of(formula, symbol))
        block.add_component(symbol, var)
        members = dict(zip(rows, var.values()))
        variables[symbol] = [members.get(row) for row in range(len(codes or [0]))]
    return variables


def expression_keys(state: State) -> dict[str, Key]:
    """The named expressions that each item has."""
    sample = state.shown.parts[0].take(slice(1))
    parts = [part for part in PARTS if part in sample.outcome(Family(OBJECTIVE))]
    derived = [
        set(batch.formula.derived(batch.take(slice(1)).centre, dict.fromkeys(batch.formula.variables, 1.0)))
        for batch in state.batches
    ]
    symbols = sorted(set.intersection(*derived) - set(state.variables))
    return {state.sense: Key(OBJECTIVE)} | {
        name: Key(name) for name in (*parts, *QUANTITIES, *PRODUCTS, *symbols)
    }


def assemble(state: State) -> None:
    """Write the expressions anew. Variables and named expressions keep their identity, so that the user's
    constraints on them stay valid."""
    block = state.block
    first = block.component("objective_value") is None
    if block.component("inner") is not None:
        for name, (middle, width) in state.lifts.items():
            for member in (
                *middle.values(),
                *width.values(),
                *block.inner.component(f"{name}_ties").values(),
            ):
                block.scaling_factor.pop(member, None)
        state.lifts = {}
        block.del_component("inner")
    block.inner = pyo.Block(doc="scenarios and helpers, rewritten when the model's structure changes")
    block.inner.place = pyo.Param(pyo.Any, mutable=True, within=pyo.Any)
    block.inner.term = pyo.Expression(pyo.Any)
    block.inner.state = pyo.VarList(bounds=(0, 1.01), initialize=0.5)
    state.compiled.get("engine", {}).clear()
    state.names, state.lifts = expression_keys(state), {}
    if first:
        _declare_named(state)
    for number, template in enumerate(state.templates):
        _add_states(state, template, number)
        for name, guard in template.guards().items():
            _add_rows(state, template, f"guard_{name}_{number}", GuardKey(name), guard.equal)
    _fill_named(state)
    _link(state)
    _register(state)


def _register(state: State) -> None:
    """Note the library's components and what they hold, so that edits to them can be told."""
    block = state.block
    names = ["objective_value", "cut_end", "limit_use", *state.names, *["total"] * bool(state.codes)]
    state.expressions = {name: block.component(name) for name in names}
    state.conditions = list(block.inner.component_objects(pyo.Constraint))
    for component in (*state.expressions.values(), *state.conditions, block.within_limit):
        remember(component)
    state.own_parts |= {name: block.component(name) for name in ("inner", "limit_level", "within_limit")}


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


def _add_rows(state: State, template: BatchTemplate, name: str, output: Hashable, equal: bool) -> None:
    """A constraint for each item of a template: its ``output`` is at most 0, or is equal to 0."""
    inner = state.block.inner
    if not state.codes:
        inner.add_component(
            name, pyo.Constraint(expr=(0 if equal else None, template.expression(output, 0), 0))
        )
        return
    bodies, constraint, rows = pyo.Expression(pyo.Any), pyo.Constraint(pyo.Any), EveryRow(template, output)
    inner.add_component(f"{name}_body", bodies)
    inner.add_component(name, constraint)
    fill_later(bodies, rows)
    fill_later(constraint, RowConstraints(rows, bodies, equal))


def _add_states(state: State, template: BatchTemplate, number: int) -> None:
    cases = list(dict.fromkeys(case for family in state.families for case in template.state_cases(family)))
    for case in cases:
        for name in template.batch.formula.states:
            members = [state.block.inner.state.add() for _ in range(template.size)]
            template.states[Slot("state", name, case)] = members
    for i, case in enumerate(cases):
        _add_rows(state, template, f"balance_{number}_{i}", GapKey(case), equal=True)


def _fill_named(state: State) -> None:
    block = state.block
    ends: dict[tuple, Key] = {
        (name, alpha, word): Key(name, end, cut=Heights((alpha,)))
        for name, alpha in state.cuts
        for end, word in enumerate(ENDS)
    }
    named: list[tuple[Any, dict[tuple, Key]]] = [
        (block.component(name), {(): key}) for name, key in state.names.items()
    ]
    for component, keys in (*named, (block.cut_end, ends)):
        if state.codes:
            fill_later(component, partial(_point_members, state, keys))
        for prefix, key in () if state.codes else keys.items():
            component[prefix or None] = state.templates[0].expression(key, 0)


def _point_members(state: State, keys: dict[tuple, Key], component: Any) -> None:
    """Each item's member refers to its template's row, or to no row if it is not stocked."""
    assert state.codes
    for prefix, key in keys.items():
        indices = [(*prefix, code) for code in state.codes] if prefix else state.codes
        defer(component, state.templates[0], key, ((index, ()) for index in indices))
        for template in state.templates:
            rows = enumerate(template.batch.rows.tolist())
            defer(component, template, key, ((indices[row], (i,)) for i, row in rows))


def _sum(state: State, key: Key) -> Any:
    """The sum over the stocked items of something that adds up."""
    if not state.codes:
        return state.templates[0].expression(key, 0)
    term, first = state.block.inner.term, len(state.block.inner.term)
    for index, template in enumerate(state.templates, first):
        defer(term, template, key, [(index, range(template.size))])
    return sum(term[index] for index in range(first, len(term)))


def _ends(state: State, name: str) -> list[list[Any]]:
    levels = range(state.shown.spread.count)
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


def _total(state: State, key: Key, lift: bool) -> Any:
    shown = state.shown
    if shown.adds_up(key):
        return _sum(state, key)
    if shown.is_sharp(key.name):
        return shown.spread.share(_ends(state, key.name), False)
    return defuzzify(shown.spread, key.name, (_lifted_ends if lift else _ends)(state, key.name))


def _link(state: State) -> None:
    """Write the totals, the limits and the objective."""
    block, spread, levels = state.block, state.shown.spread, state.limits.levels
    objective = state.own_objective
    if state.codes:
        solved_for = [Key(OBJECTIVE), *map(state.limit_key, levels)]
        for name in block.total:
            block.total[name] = _total(state, state.names[name], lift=state.names[name] in solved_for)
    if not spread.goal:
        block.objective_value.set_value(state.measure)
    elif state.shown.is_sharp(OBJECTIVE):
        block.objective_value.set_value(spread.goal.of_crisp(state.measure, spread.profit))
    else:
        block.objective_value.set_value(spread.objective(_lifted_ends(state, OBJECTIVE)))
    _write_limits(state)
    state.maximises = spread.profit or spread.goal is not None
    if objective is not None and objective.expr is block.objective_value:
        objective.sense = pyo.maximize if state.maximises else pyo.minimize


def _write_limits(state: State) -> None:
    block, levels = state.block, state.limits.levels
    if block.component("within_limit") is None:
        block.within_limit = pyo.Constraint(pyo.Any)
    for name in set(block.within_limit) - set(levels):
        block.scaling_factor.pop(block.within_limit[name], None)
        del block.within_limit[name]
    for name in set(block.limit_level) - set(levels):
        del block.limit_level[name]
    for name in state.limited:
        block.limit_use[name] = _total(state, state.limit_key(name), lift=name in levels)
    for name, level in levels.items():
        block.limit_level[name] = level
        if name not in block.within_limit:
            block.within_limit[name] = block.limit_use[name] <= block.limit_level[name]
            block.within_limit[name].activate()


def goal_margins(state: State) -> list[Any]:
    """Expressions that are all 0 or more exactly where the agreement index is 1."""
    spread = state.shown.spread
    assert spread.goal is not None
    _, worse = spread.goal.margins(spread.cuts(_lifted_ends(state, OBJECTIVE), spread.profit))
    return [margin / (abs(spread.goal.accept) + abs(spread.goal.reject) or 1) for margin in worse]
