"""Changes to a Pyomo model that are undone on leaving."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name

from .pyomo_internals import store_bounds, stored_bounds, stored_bounds_of_all


@contextmanager
def bounded(members: Sequence[Any], bounds: Sequence[tuple[Any, Any]]) -> Iterator[None]:
    """Other bounds, for the time being."""
    before = [stored_bounds(var) for var in members]
    try:
        for var, ends in zip(members, bounds):
            var.bounds = ends
        yield
    finally:
        for var, (low, high) in zip(members, before):
            store_bounds(var, low, high)


@contextmanager
def within(limits: Sequence[tuple[Any, float, float]]) -> Iterator[None]:
    """For the time being, each variable's bounds reach no further than these."""
    members = [var for var, _, _ in limits]
    with bounded(members, [var.bounds for var in members]):
        for var, low, high in limits:
            var.setlb(low if var.lb is None else max(var.lb, low))
            var.setub(high if var.ub is None else min(var.ub, high))
        yield


@contextmanager
def fixed(members: Sequence[Any], values: Sequence[float]) -> Iterator[None]:
    try:
        for var, value in zip(members, values):
            var.fix(value, skip_validation=True)
        yield
    finally:
        for var in members:
            var.unfix()


def saved(members: Sequence[Any]) -> Callable[[], None]:
    """A function that gives these variables back the values and bounds that they have now."""
    values = [var.value for var in members]
    lows, highs = stored_bounds_of_all(members)

    def restore() -> None:
        for var, value, low, high in zip(members, values, lows, highs):
            var.set_value(value, skip_validation=True)
            store_bounds(var, low, high)

    return restore


@contextmanager
def attached(model: Any, block: Any, replaced: Sequence[Any] = ()) -> Iterator[None]:
    """For the time being, the model has this block, and the parts that it replaces are switched off."""
    name = unique_component_name(model, "_fuzzyinv_task")
    try:
        for part in replaced:
            part.deactivate()
        model.add_component(name, block)
        yield
    finally:
        if model.component(name) is not None:
            model.del_component(name)
        for part in replaced:
            part.activate()


@contextmanager
def relaxed(variables: Sequence[Any]) -> Iterator[None]:
    """For the time being, these variables may take any value between their bounds."""
    domains, ends = [var.domain for var in variables], [var.bounds for var in variables]
    with bounded(variables, ends):
        try:
            for var in variables:
                var.domain = pyo.Reals
            yield
        finally:
            for var, domain in zip(variables, domains):
                var.domain = domain
