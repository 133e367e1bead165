"""Everything that the library knows about one block of a model, and the steps that keep the two in line."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap

from ..errors import InputError, one_of
from ..fuzzy.defuzzifiers import AgreementIndex, Defuzzifier
from ..fuzzy.shapes import Shape
from ..models.formula import QUANTITIES, Formula
from ..models.items import Item
from ..models.limits import LIMITS, Limits
from ..scenarios import accuracy
from ..scenarios.batch import Arrays, Batch, Heights, group
from ..scenarios.extremes import OBJECTIVE
from ..scenarios.readings import FUZZY_NAMES, Family, Key, Readings
from ..scenarios.spread import Spread
from ..scenarios.valuation import Valuation
from . import assembly, edits, scaling, variables
from .data import Data
from .template import BatchTemplate

FORMULATIONS = ("exact", "published")
_ATTRIBUTE = "_fuzzyinv"


def states_in(model: Any) -> list[State]:
    """The states of the model and of its active blocks."""
    if not hasattr(model, "block_data_objects"):
        raise InputError(f"expected a Pyomo model, not {type(model).__name__}; make one with fi.build(...)")
    found = [getattr(block, _ATTRIBUTE, None) for block in model.block_data_objects(active=True)]
    if not any(found):
        raise InputError("this model holds no item; make it with fi.build(...) or add fi.block(...) to it")
    return [state for state in found if state]


def state_of(block: Any) -> State:
    """The state of a model made by ``build``, or of a block made by ``block``."""
    states = states_in(block)
    if len(states) > 1:
        raise InputError("this model holds several blocks of items; pass one of them")
    return states[0]


class State:
    """The items and limits of a block, and the Pyomo components that show one policy for them.

    ``codes`` is None for a single item, whose components then have no index. Only ``show`` writes a policy
    into the model, and the block is complete once it has been called.
    """

    shown: Valuation

    def __init__(
        self,
        block: Any,
        items: Sequence[Item],
        codes: Sequence[Hashable] | None,
        formulation: str,
        defuzzifier: Defuzzifier,
        limits: Limits,
    ) -> None:
        self.block, self.codes, self.defuzzifier, self.limits = block, codes, defuzzifier, limits
        self.formulation = one_of("formulation", formulation, FORMULATIONS)
        self.items = list(items)
        self.extra: list[dict[str, Any]] = []
        """A catalogue's other columns, which pass through to results."""
        self.notes: list[str] = []
        self.cuts: list[tuple[str, float]] = []
        self.reasons: Mapping[int, str] = {}
        """Why each item that the model shows as not stocked was left out."""
        self.lifts: dict[str, tuple[Any, Any]] = {}
        self.names: dict[str, Key] = {}
        self.expressions: dict[str, Any] = {}
        self.conditions: list[Any] = []
        self.limited = list(limits.levels)
        """Each limit that the model has had, since the user's constraints may go on reading its use."""
        self.guesses = ComponentMap()
        """For each of the user's variables, the value that they gave it and the one that a solve left."""
        self.templates: list[BatchTemplate] = []
        self.scaled_objective: Any = None
        self.maximises = False
        """The direction in which ``objective_value`` is better."""
        self.compiled = _Transient()
        self._structure: tuple = ()
        self.batches, columns = self.grouped(self.items)
        self._check(self.batches)
        self.spread = Spread.of(self.batches, defuzzifier, alone=not codes)
        self.variables = assembly.declare_variables(block, codes, self.batches)
        self.own_parts = {symbol: block.component(symbol) for symbol in self.variables}
        self.own_parts["scaling_factor"] = scaling.suffix_of(block)
        self.data = Data(block, codes)
        self.data.load(self.items, columns, self.batches)
        setattr(block, _ATTRIBUTE, self)

    @property
    def sense(self) -> str:
        return "profit" if self.spread.profit else "cost"

    @property
    def is_written(self) -> bool:
        return bool(self._structure)

    def name(self, row: int) -> str:
        """How messages refer to an item."""
        return f"item {self.codes[row]}" if self.codes else "the item"

    @contextmanager
    def naming(self, row: int) -> Iterator[None]:
        """Says in input errors which item of a catalogue they are about."""
        try:
            yield
        except InputError as error:
            raise InputError(f"{self.name(row)}: {error}" if self.codes else str(error)) from None

    def formula(self, item: Item) -> Formula:
        return item._exact() if self.formulation == "exact" else item._published()

    def grouped(self, items: Sequence[Item]) -> tuple[list[Batch], dict[str, Shape]]:
        formulas = []
        for row, item in enumerate(items):
            try:
                formulas.append(self.formula(item))
            except InputError:
                with self.naming(row):
                    raise
        return group(items, formulas)

    def _check(self, batches: Sequence[Batch]) -> None:
        senses = {batch.formula.sense: batch.rows[0] for batch in batches}
        if len(senses) > 1:
            raise InputError(
                f"{self.name(senses['cost'])} has no price, so its objective is cost, while "
                f"{self.name(senses['profit'])} is for profit; give every price, or set objective to 'cost'"
            )
        goal = self.defuzzifier
        if isinstance(goal, AgreementIndex) and goal.accept != goal.reject:
            profit = "profit" in senses
            if (goal.accept > goal.reject) != profit:
                side = "above reject for a profit" if profit else "below reject for a cost"
                raise InputError(f"goal: accept ({goal.accept:g}) must be {side}; swap the two")
        if self.limits.budget and not any(np.any(batch.data.get("unit_cost", 0)) for batch in batches):
            raise InputError("limits: budget is unit_cost times the order, so it needs a unit_cost above 0")

    def limit_key(self, name: str) -> Key:
        """What a limit holds down."""
        if self.limits.necessity is None or name not in FUZZY_NAMES:
            return Key(name)
        return Key(name, end=1, cut=Heights((1 - self.limits.necessity,), True))

    @property
    def active_limits(self) -> dict[str, float]:
        return {n: level for n, level in self.limits.levels.items() if self.block.within_limit[n].active}

    @property
    def families(self) -> list[Family]:
        keys = [*map(Key, (OBJECTIVE, *QUANTITIES)), *map(self.limit_key, self.limited)]
        return list(dict.fromkeys(key.family for key in keys + self.cut_keys))

    @property
    def cut_keys(self) -> list[Key]:
        return [Key(name, cut=Heights((alpha,))) for name, alpha in self.cuts]

    @property
    def measure(self) -> Any:
        """The expression for the whole profit or cost."""
        return self.block.total[self.sense] if self.codes else self.block.component(self.sense)

    def point(self) -> Arrays:
        """The decisions that the model's variables hold now, and NaN where an item has none."""
        return {symbol: variables.values(members) for symbol, members in self.variables.items()}

    def valued(self, x: Arrays | None = None, stocked: np.ndarray | None = None) -> Valuation:
        """A policy in its extreme scenarios, accurately. The default is the one in the model."""
        stocked = self.shown.stocked if stocked is None else stocked
        if x is None:
            # Pyomo lets a variable's value be taken away.
            x = {s: np.where(np.isnan(v), self.shown.x.get(s, v), v) for s, v in self.point().items()}
        return accuracy.fit(Valuation.of(self.batches, self.spread, x, stocked), self.families)

    def show(self, valuation: Valuation) -> None:
        """Put a policy into the model, with its scenarios, scaling and bounds.

        The expressions are written anew only if the items or their numbers of nodes have changed.
        """
        self.shown = valuation
        structure = self._structure_of(valuation)
        if structure == self._structure:
            for template, part in zip(self.templates, valuation.parts):
                template.adopt(part)
        else:
            self._structure = ()
            self.templates = [BatchTemplate(self, part) for part in valuation.parts]
            assembly.assemble(self)
            self._structure = structure
        for template in self.templates:
            template.place_variables()
        scaling.rescale(self)

    def _structure_of(self, valuation: Valuation) -> tuple:
        """All that the form of the expressions depends on."""
        totals = [Key(OBJECTIVE), *map(self.limit_key, self.limits.levels)]
        sharp = [valuation.is_sharp(k.name) for k in totals if not valuation.adds_up(k)]
        sharp += [valuation.is_sharp(OBJECTIVE)] if self.spread.goal else []
        return self.defuzzifier, totals, list(self.cuts), sharp, [_layout(part) for part in valuation.parts]

    def refresh(self) -> None:
        """Take over what the user has changed in the ``Param``s and the limits since the last solve."""
        edits.check_parts(self)
        if self.block.component("scaling_factor") is not self.own_parts["scaling_factor"]:
            self.own_parts["scaling_factor"] = scaling.suffix_of(self.block)
            for template in self.templates:
                template.factors.clear()
        if not self.is_written:  # Ctrl-C came while the expressions were being written
            self.show(self.valued(self.shown.x))
        edits.check_contents(self)
        levels, items = edits.limit_levels(self), self.data.edited()
        if items or levels != self.limits.levels:
            self.change(items or self.items, Limits(**levels, necessity=self.limits.necessity))
        if self.block.component("within_limit") is None:
            self._structure = ()
            self.show(self.shown)

    def changed(
        self,
        changes: Mapping[str, Any],
        row: int | None = None,
        items: Sequence[Item] | None = None,
        limits: Limits | None = None,
    ) -> tuple[list[Item], Limits]:
        """The model's items and limits, or those given, with some values replaced in one row or in all."""
        levels = {name: value for name, value in changes.items() if name in (*LIMITS, "necessity")}
        values = {name: value for name, value in changes.items() if name not in levels}
        items, limits = list(items or self.items), limits or self.limits
        for i in () if not values else range(len(items)) if row is None else (row,):
            with self.naming(i):
                items[i] = items[i].replace(**values)
        return items, replace(limits, **levels) if levels else limits

    def change(
        self, items: Sequence[Item], limits: Limits | None = None, defuzzifier: Defuzzifier | None = None
    ) -> bool:
        """Take new data, and say whether the expressions had to be rebuilt. Bad data change nothing."""
        batches, columns = self.grouped(items)
        old = self.limits, self.defuzzifier
        for batch in batches:
            for symbol, members in self.variables.items():
                if any((members[row] is None) == (symbol in batch.formula.variables) for row in batch.rows):
                    raise _other_decisions()
            if batch.formula.sense != self.sense or set(batch.formula.variables) - set(self.variables):
                raise _other_decisions()
        self.limits, self.defuzzifier = limits or self.limits, defuzzifier or self.defuzzifier
        try:
            self._check(batches)
        except InputError:
            self.limits, self.defuzzifier = old
            raise
        same = (
            old[1] is self.defuzzifier
            and (old[0].levels.keys(), old[0].necessity) == (self.limits.levels.keys(), self.limits.necessity)
            and len(batches) == len(self.batches)
            and all(_alike(new, before) for new, before in zip(batches, self.batches))
        )
        if not same:
            self.spread, self._structure = Spread.of(batches, self.defuzzifier, alone=not self.codes), ()
        self.items, self.batches = list(items), batches
        self.limited = list(dict.fromkeys([*self.limited, *self.limits.levels]))
        self.data.load(self.items, columns, batches)
        if same:
            for template in self.templates:
                template.take_data(batches)
            for name, level in self.limits.levels.items():
                self.block.limit_level[name] = level
            return False
        self.show(self.valued())
        return True

    @property
    def own_objective(self) -> Any:
        """The model's objective if that is to optimise this block's own value, and else None."""
        block = self.block
        for objective in (block.model() or block).component_data_objects(pyo.Objective, active=True):
            upwards = objective.sense == pyo.maximize
            if objective.expr is block.objective_value and upwards == self.maximises:
                return objective
            if objective.expr is self.measure and upwards == self.spread.profit:
                return objective
        return None

    @property
    def seeks_index(self) -> bool:
        """Whether the model's objective is this block's agreement index."""
        objective = self.own_objective if self.spread.goal else None
        return objective is not None and objective.expr is self.block.objective_value


def _layout(part: Readings) -> tuple:
    batch, spread = part.batch, part.spread
    edges = len(spread.edges) if spread.own_edges else spread.edges
    return batch.formula, batch.shapes, batch.rows.tobytes(), part.grid, spread.order, edges


def _other_decisions() -> InputError:
    return InputError(
        "this change alters what is decided (the price, the stock time or the objective); build a new model"
    )


def _alike(a: Batch, b: Batch) -> bool:
    return a.formula == b.formula and a.shapes == b.shapes and np.array_equal(a.rows, b.rows)


class _Transient(dict):
    """A cache that a copy or a pickle of the model starts without."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _Transient, ()

    def __deepcopy__(self, memo: Any) -> _Transient:
        return _Transient()
