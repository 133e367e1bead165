"""The Pyomo components of one block, kept in line with its data and with a policy."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap

from ..errors import InputError
from ..formulas.names import CASE, OBJECTIVE
from ..formulas.reasons import Reason
from ..scenarios.batch_values import BatchValues, Key
from ..scenarios.instance import Instance
from ..scenarios.policy_values import PolicyValues
from ..scenarios.refining.rivals import has_ridge
from . import assembly, edits, scaling, variables
from .components import Components
from .decisions import Decisions

_ATTRIBUTE = "_fuzzyinv"


def mirrors_in(model: Any) -> list[Mirror]:
    """Those of the model and of its active blocks."""
    if not hasattr(model, "block_data_objects"):
        raise InputError(f"expected a Pyomo model, not {type(model).__name__}; make one with fi.build(...)")
    found = [getattr(block, _ATTRIBUTE, None) for block in model.block_data_objects(active=True)]
    if not any(found):
        raise InputError("this model holds no item; make it with fi.build(...) or add fi.block(...) to it")
    mirrors = [mirror for mirror in found if mirror]
    for mirror in mirrors:
        mirror.finish_unpickling()
    return mirrors


def mirror_of(block: Any) -> Mirror:
    """That of a model made by ``build``, or of a block made by ``block``."""
    mirrors = mirrors_in(block)
    if len(mirrors) > 1:
        raise InputError("this model holds several blocks of items; pass one of them")
    return mirrors[0]


class Mirror:
    """A Pyomo block changes, so this does too, but only through ``show``, ``take`` and ``refresh``. All that
    it holds are values, and no search or check reads anything of it but the ``instance``.

    Attributes:
        shown: the policy in the model, with the ``reasons`` why any item is left out of it.
        guesses: for each of the user's variables, the value that they gave it and the one that a solve left.
        compiled: what solvers keep of the written model from one solve to the next.
        kept_search: what the last multistart on the block's data found, which only ``solving`` reads.
    """

    def __init__(self, block: Any, instance: Instance, policy_values: PolicyValues) -> None:
        self.block, self.instance = block, instance
        self.components = Components.declare(block, instance)
        self.guesses, self.compiled = ComponentMap(), _Transient()
        self._suffix, self._scaled_objective = scaling.suffix_of(block), None
        self.shown, self.reasons = policy_values, dict[int, Reason]()
        ridges = [has_ridge(part, follows=False) for part in policy_values.parts]
        self.written = assembly.assemble(self.components, instance, policy_values, None, False, ridges)
        self._structure = _structure(instance, policy_values, False, ridges)
        self._maximises = _maximises(instance)
        self.kept_search: Any = None
        self._pickled_bounds: list[variables.PlacedBound] = []
        self._place()
        setattr(block, _ATTRIBUTE, self)

    def __getstate__(self) -> dict[str, Any]:
        self.finish_unpickling()
        return self.__dict__ | {"_pickled_bounds": variables.placed_bounds(self.variables.made())}

    def finish_unpickling(self) -> None:
        """This cannot be done in ``__setstate__``, since the variables may be unpickled after the mirror."""
        variables.reclaim(self._pickled_bounds)
        self._pickled_bounds = []

    @property
    def variables(self) -> Decisions:
        return self.components.variables

    @property
    def is_written(self) -> bool:
        return bool(self._structure)

    @property
    def active_limits(self) -> dict[str, float]:
        levels = self.instance.limits.levels
        return {name: level for name, level in levels.items() if self.block.within_limit[name].active}

    @property
    def measure(self) -> Any:
        """The expression for the whole profit or cost."""
        label = self.written.label(Key(OBJECTIVE))
        return self.block.total[label] if self.instance.codes else self.block.component(label)

    @property
    def sense(self) -> Any:
        """The direction in which ``objective_value`` is better."""
        return pyo.maximize if self._maximises else pyo.minimize

    @property
    def own_objective(self) -> Any:
        """The model's objective if that is to optimise this block's own value, and else None."""
        block = self.block
        for objective in (block.model() or block).component_data_objects(pyo.Objective, active=True):
            if objective.expr is block.objective_value and objective.sense == self.sense:
                return objective
            if (
                objective.expr is self.measure
                and (objective.sense == pyo.maximize) == self.instance.alpha_grid.is_profit
            ):
                return objective
        return None

    @property
    def seeks_index(self) -> bool:
        """Whether the model's objective is this block's agreement index."""
        objective = self.own_objective if self.instance.alpha_grid.goal else None
        return objective is not None and objective.expr is self.block.objective_value

    def valued(self) -> PolicyValues:
        """The policy that the variables hold now."""
        # Pyomo lets a variable's value be taken away.
        x = {s: np.where(np.isnan(v), self.shown.x.get(s, v), v) for s, v in self.components.point().items()}
        if any(formula.traits.cases for formula in self.instance.formulas):
            x[CASE] = np.clip(x[CASE], *self.instance.ranges[CASE])
        return self.instance.valued(x, self.shown.stocked)

    def show(
        self, policy_values: PolicyValues, reasons: Mapping[int, Reason] | None = None, follows: bool = False
    ) -> None:
        """Put a policy into the model, with its scenarios, scaling and bounds.

        The expressions are written anew only if the items, their cases or their nodes have changed. With
        ``follows``, the scenarios move with the decisions, as they always do beside a kink.
        """
        self.shown, self.reasons = policy_values, self.reasons if reasons is None else dict(reasons)
        ridges = [has_ridge(part, follows) for part in policy_values.parts]
        structure = _structure(self.instance, policy_values, follows, ridges)
        if structure == self._structure:
            for template, part in zip(self.written.templates, policy_values.parts):
                template.adopt(part)
        else:
            self._rewrite(structure, follows, ridges)
        self._place()

    def _rewrite(self, structure: tuple, follows: bool, ridges: list[bool]) -> None:
        objective, self._structure = self.own_objective, ()
        for kept in self.compiled.values():
            kept.clear()
        self.written = assembly.assemble(
            self.components, self.instance, self.shown, self.written, follows, ridges
        )
        self._structure, self._maximises = structure, _maximises(self.instance)
        if objective is not None and objective.expr is self.block.objective_value:
            objective.sense = self.sense

    def _place(self) -> None:
        for template in self.written.templates:
            template.place_variables()
        scaling.rescale(self.block, self.shown, self.instance.limits.levels, self.written.auxiliaries)
        self.scale_objective()

    def scale_objective(self) -> None:
        if self._scaled_objective is not None:
            # The user may have given it another expression since.
            self._suffix.pop(self._scaled_objective, None)
        self._scaled_objective = objective = self.own_objective
        if objective is not None:
            index = self.seeks_index and not self.shown.has_no_width(OBJECTIVE)
            self._suffix[objective] = scaling.objective_factor(self.shown, index)

    def take(self, instance: Instance) -> bool:
        """Show other data, and say whether the expressions had to be written anew."""
        old, self.instance = self.instance, instance
        if instance.alpha_grid is not old.alpha_grid:
            self._structure = ()
        self.components.follow(old, instance)
        if not self.is_written or instance.cuts != old.cuts:
            self.show(self.valued())
            return True
        for template in self.written.templates:
            template.take_data(instance.batches)
        for name, level in instance.limits.levels.items():
            self.block.limit_level[name] = level
        if any(
            instance.ranges[s].tobytes() != old.ranges[s].tobytes() for b in old.batches for s in b.bounds
        ):
            self.show(self.valued())
        return False

    def refresh(self) -> Instance:
        """The data with what the user has changed in the ``Param``s, the bounds and the limits."""
        edits.check_parts(self.components, self.written, self.is_written)
        if self.block.component("scaling_factor") is not self._suffix:
            self._suffix = scaling.suffix_of(self.block)
            self.variables.forget_scaling()
        if not self.is_written:  # Ctrl-C came while the expressions were being written
            self.show(self.instance.valued(self.shown.x, self.shown.stocked))
        edits.check_contents(self.block, self.written)
        old = self.instance
        levels, items = edits.limit_levels(self.block, old), self.components.data.edited()
        if any(batch.bounds for batch in old.batches):
            items = edits.with_wider_decisions(self.components, items or old.items) or items
        if items or levels != old.limits.levels:
            self.take(old.with_data(items or old.items, old.limits._with_levels(levels)))
        if self.block.component("within_limit") is None:
            self._structure = ()
            self.show(self.shown)
        return self.instance

    def hold_limits(self, satisfaction: float) -> None:
        """Put each soft limit at the level that satisfies so far."""
        if (limits := self.instance.limits._held_at(satisfaction)).levels != self.instance.limits.levels:
            self.take(replace(self.instance, limits=limits))

    def add_cut(self, name: str, alpha: float) -> None:
        if (name, alpha) not in self.instance.cuts:
            self.take(replace(self.instance, cuts=(*self.instance.cuts, (name, alpha))))


def _maximises(instance: Instance) -> bool:
    return instance.alpha_grid.is_profit or instance.alpha_grid.goal is not None


def _structure(instance: Instance, policy_values: PolicyValues, follows: bool, ridges: list[bool]) -> tuple:
    """All that the form of the expressions depends on."""
    totals = [Key(OBJECTIVE), *map(instance.limit_key, instance.limits.levels)]
    sharp = [policy_values.has_no_width(key.name) for key in totals if not policy_values.adds_up(key)]
    if instance.alpha_grid.goal:
        sharp.append(policy_values.has_no_width(OBJECTIVE))
    layouts = [_layout(part) for part in policy_values.parts]
    return instance.defuzzifier, totals, instance.cuts, sharp, follows, ridges, layouts


def _layout(part: BatchValues) -> tuple:
    batch, alpha_grid = part.batch, part.alpha_grid
    breakpoints = len(alpha_grid.breakpoints) if alpha_grid.has_item_breakpoints else alpha_grid.breakpoints
    case = round(part.x[CASE][0]) if batch.traits.cases else None
    return batch.formula, batch.shapes, batch.rows.tobytes(), part.grid, alpha_grid.order, breakpoints, case


class _Transient(dict):
    """A cache that a copy or a pickle of the model starts without."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _Transient, ()

    def __deepcopy__(self, memo: Any) -> _Transient:
        return _Transient()
