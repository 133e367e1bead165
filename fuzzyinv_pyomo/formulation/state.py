"""Everything that the library knows about one block of a model, and the steps that keep the two in line."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ..errors import InputError, finite, one_of
from ..fuzzy.defuzzifiers import AgreementIndex, Defuzzifier
from ..inventory.quadrature import Grid
from . import accuracy, assembly, scaling
from .batch import Arrays, Batch, Heights, column_shapes, group
from .data import Data
from .extremes import OBJECTIVE
from .formula import QUANTITIES, Formula
from .items import Item
from .limits import LIMITS, Limits
from .readings import FUZZY_NAMES, Family, Key, Places, Readings, defuzzify
from .search import Candidates, Terms, search
from .spread import Spread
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
    """``codes`` is None for a single item, whose components then have no index."""

    spread: Spread

    def __init__(
        self,
        block: Any,
        items: Sequence[Item],
        codes: Sequence[Hashable] | None,
        formulation: str,
        defuzzifier: Defuzzifier,
        limits: Limits,
        with_objective: bool,
    ) -> None:
        self.block, self.codes, self.defuzzifier, self.limits = block, codes, defuzzifier, limits
        self.formulation = one_of("formulation", formulation, FORMULATIONS)
        self.items = list(items)
        self.extra: list[dict[str, Any]] = []
        """A catalogue's other columns, which pass through to results."""
        self.notes: list[str] = []
        self.cuts: list[tuple[str, float]] = []
        self.stocked = np.ones(len(items), dtype=bool)
        self.reasons: dict[int, str] = {}
        """Why each item that is not stocked was left out."""
        self.required: set[int] = set()
        """The items that may not be left out."""
        self.lifts: dict[str, tuple[Any, Any]] = {}
        self.names: dict[str, Key] = {}
        self.stage = "index"
        """What a model with a goal optimises: the "index", or to break its ties the "measure" (the signed
        distance), or that "within" the policies of index 1."""
        self.maximises = False
        """The direction in which ``objective_value`` is better."""
        self.compiled = _Transient()
        batches = self.grouped(self.items)
        self._check(batches)
        self.variables = assembly.declare_variables(block, codes, batches)
        self.bounds = {symbol: np.full((2, len(items)), np.nan) for symbol in self.variables}
        """The library's own lower and upper bounds. Any other bound on a variable is the user's."""
        self.data = Data(block, codes)
        self.data.load(self.items, batches)
        setattr(block, _ATTRIBUTE, self)
        self.spread = Spread.of(batches, defuzzifier, 3)
        self.templates = [BatchTemplate(self, batch, Grid(4 if codes else 6)) for batch in batches]
        self._surveys: dict[int, Candidates] = {}
        for template in self.templates:
            found = self.survey(template)
            template.move(found.at(found.finite_first()))
        accuracy.fit(self)
        self.rebuild(with_objective)

    @property
    def sense(self) -> str:
        return "profit" if self.spread.profit else "cost"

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

    def grouped(self, items: Sequence[Item]) -> list[Batch]:
        formulas = []
        for row, item in enumerate(items):
            try:
                formulas.append(self.formula(item))
            except InputError:
                with self.naming(row):
                    raise
        return group(items, formulas, column_shapes(items))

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
        keys = [Key(name) for name in (OBJECTIVE, *QUANTITIES)] + [
            self.limit_key(n) for n in self.limits.levels
        ]
        return list(dict.fromkeys(key.family for key in keys + self.cut_keys))

    @property
    def cut_keys(self) -> list[Key]:
        return [Key(name, cut=Heights((alpha,))) for name, alpha in self.cuts]

    def survey(self, template: BatchTemplate) -> Candidates:
        """A quick search for each item's optimum on its own, kept until the data change."""
        index = self.templates.index(template)
        if index not in self._surveys:
            caps = {} if self.codes else {self.limit_key(n): level for n, level in self.limits.levels.items()}
            self._surveys[index] = search(template.batch, self.spread, Terms(caps), thorough=False)
        return self._surveys[index]

    def rebuild(self, add_objective: bool = False) -> None:
        """Write the expressions anew. Variables and named expressions keep their identity, so that the
        user's constraints on them stay valid."""
        for template in self.templates:
            template.forget()
            template.adopt(template.extremes())
        assembly.assemble(self)
        if add_objective:
            sense = pyo.maximize if self.maximises else pyo.minimize
            self.block.objective = pyo.Objective(expr=self.block.objective_value, sense=sense)
        self.align([template.places for template in self.templates])

    def align(self, places: Sequence[Places] | None = None) -> None:
        """Bring scenarios, helper variables, scaling and the library's bounds in line with the decisions."""
        for i, template in enumerate(self.templates):
            template.adopt(places[i] if places else template.extremes())
        scaling.rescale(self, [template.readings() for template in self.templates])

    def refresh(self) -> None:
        """Take over what the user has changed in the ``Param``s since the last solve."""
        block = self.block
        levels = {
            name: finite(f"limits: {name}", block.limit_level[name].value) for name in self.limits.levels
        }
        items = self.data.edited()
        if items or levels != self.limits.levels:
            self.change(items or self.items, Limits(**levels, necessity=self.limits.necessity))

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
        batches, old = self.grouped(items), (self.limits, self.defuzzifier)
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
            and len(batches) == len(self.templates)
            and all(_alike(new, template.batch) for new, template in zip(batches, self.templates))
        )
        self.items, self._surveys = list(items), {}
        self.data.load(self.items, batches)
        if same:
            for template, batch in zip(self.templates, batches):
                template.batch = batch
            for name, level in self.limits.levels.items():
                self.block.limit_level[name] = level
            return False
        self.spread = Spread.of(batches, self.defuzzifier, 3)
        self.templates = [BatchTemplate(self, batch, Grid(4 if self.codes else 6)) for batch in batches]
        accuracy.fit(self)
        self.rebuild()
        return True

    def restock(self, stocked: np.ndarray) -> bool:
        """Leave the unmarked items out of the model, bring the marked ones back, and say if any changed."""
        changed = bool((stocked != self.stocked).any())
        if changed:
            self.stocked = stocked.copy()
            self.rebuild()
        return changed

    def reset_bounds(self, bounds: Mapping[str, np.ndarray]) -> None:
        """Return to an earlier copy of ``bounds``."""
        for template in self.templates:
            own = {
                symbol: bounds[symbol][:, template.batch.rows] for symbol in template.batch.formula.variables
            }
            scaling.set_own_bounds(template, own)

    def unstocked(self) -> np.ndarray:
        """For each item, the profit of not stocking it, or NaN where that is no alternative."""
        found = (template.batch.formula.unstocked(template.batch.centre) for template in self.templates)
        return self.column([np.nan if profit is None else profit for profit in found])

    def column(self, values: Sequence[Any]) -> np.ndarray:
        """An array for each template, as one array in the items' order."""
        whole = np.empty(len(self.items))
        for template, own in zip(self.templates, values):
            whole[template.batch.rows] = np.ravel(own)
        return whole

    def total_ends(self, readings: Sequence[Readings], name: str, cut: Heights | None = None) -> np.ndarray:
        """The ends of a quantity summed over the stocked items, indexed by end and height."""
        with np.errstate(all="ignore"):
            sums = [r.ends(name, cut)[:, :, 0, self.stocked[r.batch.rows]].sum(axis=-1) for r in readings]
            return np.sum(sums, axis=0)

    def total(self, readings: Sequence[Readings], key: Key) -> float:
        ends = self.total_ends(readings, key.name, key.cut)
        with np.errstate(all="ignore"):
            return float(
                defuzzify(self.spread, key.name, ends) if key.end is None else ends[key.end, key.level]
            )

    def objective(self, readings: Sequence[Readings]) -> float:
        with np.errstate(all="ignore"):
            return float(self.spread.objective(self.total_ends(readings, OBJECTIVE)))  # type: ignore[arg-type]

    def sum(self, values: Sequence[np.ndarray]) -> float:
        """The sum over the stocked items of an array for each template."""
        return float(sum(v.ravel()[self.stocked[t.batch.rows]].sum() for v, t in zip(values, self.templates)))

    def points(self) -> list[Arrays]:
        return [template.point() for template in self.templates]

    def move(self, points: Sequence[Arrays]) -> None:
        for template, x in zip(self.templates, points):
            template.move(x)

    @property
    def own_objective(self) -> Any:
        """The model's objective if that is to optimise this block's own value, and else None."""
        block = self.block
        values = [block.objective_value]
        values += (
            []
            if self.spread.goal
            else [block.total[self.sense] if self.codes else block.component(self.sense)]
        )
        for objective in (block.model() or block).component_data_objects(pyo.Objective, active=True):
            if (
                any(objective.expr is v for v in values)
                and (objective.sense == pyo.maximize) == self.maximises
            ):
                return objective
        return None

    @property
    def seeks_index(self) -> bool:
        return self.spread.goal is not None and self.stage == "index"

    def enter(self, stage: str) -> None:
        if stage != self.stage:
            self.stage = stage
            self.rebuild()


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
