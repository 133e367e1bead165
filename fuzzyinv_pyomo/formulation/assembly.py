"""Writing a block's named expressions, guards, limits and objective."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import pyomo.environ as pyo

from ..formulas.names import OBJECTIVE, as_given, is_part
from ..models.limits import LIMITS
from ..scenarios.batch import AlphaLevels
from ..scenarios.batch_values import PRODUCTS, Key, defuzzify, is_fuzzy
from ..scenarios.instance import Instance, derived
from ..scenarios.policy_values import PolicyValues
from ..symbolic.deferred import EveryRow, RowConstraints, defer, fill_later, remember
from ..symbolic.inlining import inlined
from ..symbolic.naming import named, naming
from ..symbolic.printing import marked
from ..symbolic.pyomo_internals import made_members
from .components import Components
from .data import STRUCTURE
from .names import Names, Numbered
from .template import SOFTNESS, BatchTemplate
from .writer import HELD, GapKey, GuardKey, Slot

ENDS = ("lower", "upper")
_INNER = "scenarios and helpers, by result, end of its cut and α-level; rewritten when the structure changes"
_MEANINGS = {
    OBJECTIVE: "the objective in money, defuzzified",
    "order_quantity": "units received in a cycle",
    "peak_stock": "the highest stock",
    "storage": "the space that the highest stock takes",
    "budget": "what an order costs",
    "orders": "orders per unit time",
}

Auxiliaries = dict[str, tuple[Any, Any]]
"""By result, the variables for the middle and the width of its total at each α-level."""


@dataclass(frozen=True)
class Written:
    """What was written for one structure. ``keys`` says what each named expression is, by its name."""

    templates: Sequence[BatchTemplate]
    keys: Mapping[str, Key]
    auxiliaries: Auxiliaries
    expressions: Mapping[str, Any]
    conditions: Sequence[Any]
    parts: Mapping[str, Any]

    def label(self, key: Key) -> str:
        return next(label for label, known in self.keys.items() if known == key)


def _labelled(components: Components, instance: Instance, earlier: Mapping[str, Key]) -> dict[str, Key]:
    """The named expressions that each item has. One whose name is taken gets a word added to it."""
    symbols = sorted(set.intersection(*map(derived, instance.batches)) - set(instance.deciders))
    uses = [name for name in (*PRODUCTS, *symbols) if name not in LIMITS or instance.can_limit(name)]
    names = [OBJECTIVE, *instance.parts, *instance.quantities, *(n for n in uses if instance.use_of(n) == n)]
    keys = dict(earlier)
    for name in sorted(
        names, key=lambda name: name != as_given(name) or (is_part(name) and name != "revenue")
    ):
        label = instance.sense if name == OBJECTIVE else as_given(name)
        while Key(name) not in keys.values():
            if label in keys or label in STRUCTURE or hasattr(components.block, label):
                label += "_cost" if is_part(name) else "_value"
            else:
                keys[label] = Key(name)
    return keys


def assemble(
    components: Components,
    instance: Instance,
    shown: PolicyValues,
    earlier: Written | None,
    follows: bool,
    ridges: Sequence[bool],
) -> Written:
    """Write the expressions anew. Variables and named expressions keep their identity, so that the user's
    constraints on them stay valid. With ``follows``, every item's scenarios move with its decisions.
    ``ridges`` says for each part of the policy whether it has one."""
    block = components.block
    has_kink = any(formula.traits.has_kink for formula in instance.formulas)
    _renew_inner(block, has_kink or any(ridges))
    names = None if instance.codes else Names(block.inner)
    keys = _labelled(components, instance, earlier.keys if earlier else {})
    _declare_named(block, instance, keys)
    of_rows = names or Numbered(block.inner)
    templates = [
        BatchTemplate(components, part, of_rows, follows, has_ridge)
        for part, has_ridge in zip(shown.parts, ridges)
    ]
    assembly = _Assembly(block, instance, shown, templates, keys, {}, names)
    for number, template in enumerate(templates):
        assembly.add_conditions(template, f"_{number}")
    assembly.fill_named()
    assembly.link()
    labels = ["objective_value", "cut_end", "limit_use", *keys, *(["total"] if instance.codes else [])]
    expressions = {label: block.component(label) for label in labels}
    conditions = list(block.inner.component_objects(pyo.Constraint))
    for component in (*expressions.values(), *conditions, block.within_limit):
        remember(component)
    parts = {label: block.component(label) for label in ("inner", "limit_level", "within_limit")}
    return Written(templates, keys, assembly.auxiliaries, expressions, conditions, parts)


def _renew_inner(block: Any, kinked: bool) -> None:
    if block.component("inner") is not None:
        for component in block.inner.component_objects((pyo.Var, pyo.Constraint)):
            for member in made_members(component).values():
                block.scaling_factor.pop(member, None)
        block.del_component("inner")
    block.inner = pyo.Block(doc=_INNER)
    if kinked:
        block.inner.softness = pyo.Param(mutable=True, initialize=SOFTNESS, doc=HELD["softness"])


def _declare_named(block: Any, instance: Instance, keys: Mapping[str, Key]) -> None:
    for label, key in keys.items():
        if block.component(label) is None:
            doc = _MEANINGS.get(key.name) or (
                "part of the breakdown" if is_part(key.name) else as_given(key.name)
            )
            made = (
                pyo.Expression(block.codes, initialize={}, doc=doc)
                if instance.codes
                else pyo.Expression(doc=doc)
            )
            block.add_component(label, marked(made))
    if block.component("objective_value") is not None:
        return
    block.cut_end = marked(pyo.Expression(pyo.Any, doc="the ends of the cuts that fi.cut was asked for"))
    if instance.codes:
        block.total = marked(pyo.Expression(pyo.Any, doc="the defuzzified totals over the items"))
    block.objective_value = marked(
        pyo.Expression(doc="the defuzzified profit or cost, or the agreement index")
    )
    block.limit_level = pyo.Param(instance.limit_names, mutable=True, within=pyo.Any, doc="the limits")
    block.limit_use = marked(pyo.Expression(pyo.Any, doc="what each limit holds down"))


@dataclass(frozen=True)
class _Assembly:
    block: Any
    instance: Instance
    shown: PolicyValues
    templates: Sequence[BatchTemplate]
    keys: Mapping[str, Key]
    auxiliaries: Auxiliaries
    names: Names | None

    def add_conditions(self, template: BatchTemplate, suffix: str) -> None:
        families, inner = self.instance.families, self.block.inner
        cases = list(dict.fromkeys(case for family in families for case in template.state_cases(family)))
        if cases and inner.component("state") is None:
            inner.state = pyo.VarList(bounds=(0, 1.01), initialize=0.5, doc="when production stops, in t1")
        for case in cases:
            for name in template.batch.traits.states:
                template.states[Slot("state", name, case)] = [inner.state.add() for _ in range(template.size)]
        for i, case in enumerate(cases):
            self._add_rows(
                template, f"balance{suffix}_{i}", GapKey(case), True, "what is made lasts until t1"
            )
        for name, guard in template.guards().items():
            doc = f"the condition on {name.rstrip('_0123456789').replace('_', ' ')}"
            self._add_rows(template, f"guard_{name}{suffix}", GuardKey(name), guard.equal, doc)

    def _add_rows(self, template: BatchTemplate, name: str, output: Hashable, equal: bool, doc: str) -> None:
        """A constraint for each item of a template: its ``output`` is at most 0, or is equal to 0."""
        inner = self.block.inner
        if not self.instance.codes:
            body = template.expression(output, 0)
            inner.add_component(name, pyo.Constraint(expr=(0 if equal else None, body, 0), doc=doc))
            return
        bodies, constraint = inlined(pyo.Expression(pyo.Any)), pyo.Constraint(pyo.Any, doc=doc)
        inner.add_component(f"{name}_body", bodies)
        inner.add_component(name, constraint)
        fill_later(bodies, rows := EveryRow(template, output))
        fill_later(constraint, RowConstraints(rows, bodies, equal))

    def fill_named(self) -> None:
        ends: dict[tuple, Key] = {
            (name, alpha, word): Key(name, end, cut=AlphaLevels((alpha,)))
            for name, alpha in self.instance.cuts
            for end, word in enumerate(ENDS)
        }
        parts: list[tuple[Any, dict[tuple, Key]]] = [
            (self.block.component(label), {(): key}) for label, key in self.keys.items()
        ]
        for component, keys in (*parts, (self.block.cut_end, ends)):
            if self.instance.codes:
                fill_later(component, partial(_point_members, self.instance.codes, self.templates, keys))
                continue
            for prefix, key in keys.items():
                component[prefix or None] = self.templates[0].expression(key, 0)

    def _sum(self, key: Key) -> Any:
        """The sum over the stocked items of something that adds up."""
        if not self.instance.codes:
            return self.templates[0].expression(key, 0)
        if self.block.inner.component("subtotal") is None:
            doc = "a sum over the items of one structure"
            self.block.inner.subtotal = inlined(pyo.Expression(pyo.Any, doc=doc))
        subtotal, first = self.block.inner.subtotal, len(self.block.inner.subtotal)
        for index, template in enumerate(self.templates, first):
            defer(subtotal, template, key, [(index, range(template.size))])
        return sum(subtotal[index] for index in range(first, len(subtotal)))

    def _ends(self, name: str) -> list[list[Any]]:
        levels = range(self.shown.alpha_grid.count)
        return [[self._sum(Key(name, end, level)) for level in levels] for end in (0, 1)]

    def auxiliary_ends(self, name: str) -> list[list[Any]]:
        """The ends of a total through variables for its middle and width at each α-level.

        A defuzzifier that is not linear would otherwise couple every item with every other in the Hessian.
        One item on a ridge does without them, since a solver would leave their equations to step over it.
        """
        if not self.instance.codes and self.templates[0].has_ridge:
            by_end = zip(ENDS, self._ends(name))
            return [[named(end, f"the {end} end of a cut", value) for value in side] for end, side in by_end]
        if name not in self.auxiliaries:
            lower, upper = self._ends(name)
            middle, width = (
                pyo.Var(range(len(lower)), doc=f"the {what} of a cut") for what in ("middle", "width")
            )
            ties = pyo.Constraint(range(2 * len(lower)), doc="what the middle and the width are")
            for label, component in (("middle", middle), ("width", width), ("ties", ties)):
                self.block.inner.add_component(f"{name}_{label}", component)
            for level, (low, high) in enumerate(zip(lower, upper)):
                ties[2 * level] = low + high - 2 * middle[level] == 0
                ties[2 * level + 1] = high - low - width[level] == 0
            self.auxiliaries[name] = middle, width
        middle, width = self.auxiliaries[name]
        return [
            [named(end, f"the {end} end of a cut", middle[level] + side * width[level]) for level in middle]
            for end, side in zip(ENDS, (-0.5, 0.5))
        ]

    def _total(self, key: Key, auxiliary: bool) -> Any:
        if self.shown.adds_up(key):
            return self._sum(key)
        if self.shown.has_no_width(key.name):
            return self.shown.alpha_grid.part_value(self._ends(key.name), False)
        return defuzzify(
            self.shown.alpha_grid, key.name, (self.auxiliary_ends if auxiliary else self._ends)(key.name)
        )

    def link(self) -> None:
        """Write the totals, the objective and the limits."""
        block, instance, alpha_grid = self.block, self.instance, self.shown.alpha_grid
        solved_for = [Key(OBJECTIVE), *map(instance.limit_key, instance.limits.levels)]
        for label, key in self.keys.items():
            if instance.codes and (is_fuzzy(key.name) or key.name == "orders"):
                block.total[label] = self._total(key, auxiliary=key in solved_for)
        label = next(label for label, key in self.keys.items() if key == Key(OBJECTIVE))
        measure = block.total[label] if instance.codes else block.component(label)
        if not alpha_grid.goal:
            block.objective_value.set_value(measure)
        elif self.shown.has_no_width(OBJECTIVE):
            block.objective_value.set_value(alpha_grid.goal.of_crisp(measure, alpha_grid.is_profit))
        else:
            with self.names.within() if self.names else naming(None):
                index = alpha_grid.objective(self.auxiliary_ends(OBJECTIVE))
            block.objective_value.set_value(self.names.kept(index) if self.names else index)
        self._write_limits()

    def _write_limits(self) -> None:
        block, levels = self.block, self.instance.limits.levels
        if block.component("within_limit") is None:
            block.within_limit = pyo.Constraint(pyo.Any, doc="each use is within its limit")
        for name in set(block.within_limit) - set(levels):
            block.scaling_factor.pop(block.within_limit[name], None)
            del block.within_limit[name]
        for name in set(made_members(block.limit_level)) - set(levels):
            del block.limit_level[name]
        for name in self.instance.limited:
            block.limit_use[name] = self._total(self.instance.limit_key(name), auxiliary=name in levels)
        for name, level in levels.items():
            block.limit_level[name] = level
            if name not in block.within_limit:
                block.within_limit[name] = block.limit_use[name] <= block.limit_level[name]
                block.within_limit[name].activate()


def _point_members(
    codes: Sequence[Hashable], templates: Sequence[BatchTemplate], keys: dict[tuple, Key], component: Any
) -> None:
    """Each item's member refers to its template's row, or to no row if it is not stocked."""
    for prefix, key in keys.items():
        indices = [(*prefix, code) for code in codes] if prefix else codes
        defer(component, templates[0], key, ((index, ()) for index in indices))
        for template in templates:
            rows = enumerate(template.batch.rows.tolist())
            defer(component, template, key, ((indices[row], (i,)) for i, row in rows))


def goal_margins(block: Any, instance: Instance, shown: PolicyValues, written: Written) -> list[Any]:
    """Expressions that are all 0 or more exactly where the agreement index is 1."""
    assembly = _Assembly(block, instance, shown, written.templates, written.keys, written.auxiliaries, None)
    alpha_grid = shown.alpha_grid
    assert alpha_grid.goal is not None
    _, worse = alpha_grid.margins(assembly.auxiliary_ends(OBJECTIVE))
    return [margin / (abs(alpha_grid.goal.accept) + abs(alpha_grid.goal.reject) or 1) for margin in worse]
