"""From items to Pyomo models and blocks, and changes to those."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ..errors import InputError, finite, one_of
from ..formulas.names import OBJECTIVE, as_given
from ..formulation.assembly import ENDS
from ..formulation.mirror import Mirror, mirror_of
from ..fuzzy.defuzzifiers import Defuzzifier
from ..models.catalogue import Catalogue
from ..models.items import Item
from ..models.limits import Limits, as_aims, as_limits
from ..numerics.memory import collection_paused
from ..scenarios.batch_values import PRODUCTS
from ..scenarios.instance import Instance
from ..searching.item.multistart import natural_policies, plain_survey
from ..searching.item.subproblem import Terms
from ..units import as_time_unit

_searches: ContextVar[bool] = ContextVar("searches", default=True)


def build(
    item: Item | Catalogue,
    defuzzifier: Defuzzifier | str | None = None,
    *,
    formulation: str = "exact",
    limits: Limits | Mapping[str, Any] | None = None,
    goal: Mapping[str, float] | None = None,
    time_unit: str | None = None,
) -> Any:
    """The model of an item or a catalogue. ``door.build`` describes the arguments."""
    model = pyo.ConcreteModel()
    mirror = _fill(model, item, defuzzifier, formulation, limits, goal, time_unit)
    model.objective = pyo.Objective(expr=model.objective_value, sense=mirror.sense, doc="yours to replace")
    mirror.scale_objective()
    model.name = mirror.instance.items[0].model
    return model


def block(
    item: Item | Catalogue,
    defuzzifier: Defuzzifier | str | None = None,
    *,
    formulation: str = "exact",
    limits: Limits | Mapping[str, Any] | None = None,
    goal: Mapping[str, float] | None = None,
    time_unit: str | None = None,
) -> Any:
    """A ``Block`` for your own model, with all that ``build`` makes except the objective."""
    made = pyo.Block(concrete=True)
    _fill(made, item, defuzzifier, formulation, limits, goal, time_unit)
    return made


def as_model(given: Any) -> Any:
    """A model as it is, or the model of an item, a catalogue or a problem."""
    if hasattr(given, "block_data_objects"):
        return given
    return given.build() if hasattr(given, "sources") else build(given)


def _fill(
    target: Any, item: Any, defuzzifier: Any, formulation: str, limits: Any, goal: Any, time_unit: Any
) -> Mirror:
    if not isinstance(item, Item | Catalogue):
        raise InputError(
            f"expected an item such as fi.Cycle(...) or a fi.Catalogue, not {type(item).__name__}"
        )
    first = item if isinstance(item, Item) else next(iter(item.values()))
    limits = as_limits(limits)
    chosen, goal = as_aims(defuzzifier, goal, first.default_defuzzifier, limits)
    with collection_paused():
        instance = Instance.of(item, formulation, chosen, limits, as_time_unit(time_unit), goal)
        if _searches.get():
            return Mirror(target, instance, plain_survey(instance).valuation)
        natural = natural_policies(instance.batches, Terms())
        return Mirror(target, instance, instance.valued(natural, np.ones(instance.size, dtype=bool)))


@contextmanager
def without_search() -> Iterator[None]:
    """Models that are built now start at their natural sizes, which leaves all searching to ``solve``.

    That way the search counts against a time limit.
    """
    token = _searches.set(False)
    try:
        yield
    finally:
        _searches.reset(token)


def update(model: Any, item: Hashable | None = None, /, **changes: Any) -> None:
    """Change parameters or limits of a built model, keeping your own constraints.

    In a catalogue the parameters change for the one ``item``, or else for all. None removes a parameter
    or a limit. The model is rewritten only if its structure changes, as when a crisp number turns fuzzy.
    """
    mirror = mirror_of(model)
    instance = mirror.refresh()
    mirror.take(instance.with_data(*instance.changed(changes, None if item is None else instance.row(item))))
    mirror.show(mirror.valued())


def cut(model: Any, name: str, alpha: float, item: Hashable | None = None) -> tuple[Any, Any]:
    """The lower and the upper end of a fuzzy result at height ``alpha``, as expressions for constraints.

    ``name`` is "profit" or "cost", "order_quantity", "peak_stock", "budget", "storage" or a ``Quantity``.
    In a catalogue they are the ends for the one ``item``, or else for the total.
    """
    mirror = mirror_of(model)
    instance = mirror.instance
    names = {instance.sense: OBJECTIVE} | {as_given(own): own for own in instance.quantities}
    names |= {own: instance.use_of(own) for own in PRODUCTS if instance.can_limit(own)}
    key = names[one_of("result", name, names)], finite("alpha", alpha)
    if not 0 <= alpha <= 1:
        raise InputError(f"alpha must be between 0 and 1, not {alpha}")
    if item is not None:
        instance.row(item)
    mirror.add_cut(*key)
    members = (
        [()] if not instance.codes else [(code,) for code in (instance.codes if item is None else [item])]
    )
    lower, upper = (sum(mirror.block.cut_end[(*key, end, *member)] for member in members) for end in ENDS)
    return lower, upper
