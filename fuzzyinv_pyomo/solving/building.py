"""From items to Pyomo models and blocks, and changes to those.

A model is built at each item's best policy on its own, from a multistart. So it is scaled and started well
enough to go straight to any solver.
"""

from __future__ import annotations

import logging
from collections.abc import Hashable, Iterator, Mapping, Sequence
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
from ..phrases import plural
from ..scenarios.batch_values import PRODUCTS
from ..scenarios.instance import Instance
from ..searching.item.multistart import natural_policies, optima_within_own_limits
from ..searching.item.subproblem import Subproblem
from ..units import as_time_unit
from .starts.kept_search import KeptSearch

logger = logging.getLogger(__name__)

_searches: ContextVar[bool] = ContextVar("searches", default=True)


def build(
    item: Item | Catalogue,
    defuzzifier: Defuzzifier | str | None = None,
    *,
    formulation: str = "exact",
    limits: Limits | Mapping[str, Any] | None = None,
    goal: Mapping[str, float] | None = None,
    time_unit: str | None = None,
    principle: str = "extension",
    weights: Sequence[float] | None = None,
) -> Any:
    """The model of an item or a catalogue. ``door.build`` describes the arguments."""
    model = pyo.ConcreteModel()
    mirror = _fill(model, item, defuzzifier, formulation, limits, goal, time_unit, principle, weights)
    model.objective = pyo.Objective(expr=model.objective_value, sense=mirror.sense, doc="yours to replace")
    mirror.scale_objective()
    model.name = mirror.instance.items.sample(0).model
    return model


def block(
    item: Item | Catalogue,
    defuzzifier: Defuzzifier | str | None = None,
    *,
    formulation: str = "exact",
    limits: Limits | Mapping[str, Any] | None = None,
    goal: Mapping[str, float] | None = None,
    time_unit: str | None = None,
    principle: str = "extension",
    weights: Sequence[float] | None = None,
) -> Any:
    """A ``Block`` for a Pyomo model of your own, with all that ``build`` makes except the objective.

    Args:
        item: an item or a catalogue.
        defuzzifier, formulation, limits, goal, time_unit, principle, weights: as for ``build``.

    Returns:
        The block. Its ``objective_value`` is the expression for your objective.

    Examples:
        >>> m = pyo.ConcreteModel()
        >>> m.shop = fi.block(fi.Cycle(demand=1000, order_cost=80, holding_cost=4))
        >>> m.objective = pyo.Objective(expr=m.shop.objective_value + 6 * m.shop.peak_stock)
        >>> round(fi.solve(m).objective, 3)
        1600.0
    """
    made = pyo.Block(concrete=True)
    _fill(made, item, defuzzifier, formulation, limits, goal, time_unit, principle, weights)
    return made


def as_model(given: Any) -> Any:
    """A model as it is, or the model of an item, a catalogue or a problem."""
    if hasattr(given, "block_data_objects"):
        return given
    return given.build() if hasattr(given, "sources") else build(given)


def _fill(
    target: Any,
    item: Any,
    defuzzifier: Any,
    formulation: str,
    limits: Any,
    goal: Any,
    time_unit: Any,
    principle: str,
    weights: Any,
) -> Mirror:
    if not isinstance(item, Item | Catalogue):
        raise InputError(
            f"expected an item such as fi.Cycle(...) or a fi.Catalogue, not {type(item).__name__}"
        )
    first = item if isinstance(item, Item) else item._members.sample(0)
    limits = as_limits(limits)
    chosen, goal = as_aims(defuzzifier, goal, first.default_defuzzifier, limits)
    with collection_paused():
        instance = Instance.of(
            item, formulation, chosen, limits, as_time_unit(time_unit), goal, principle, weights
        )
        logger.info(
            "build: %s, defuzzified by the %s", plural(instance.size, "item"), chosen.name.replace("_", " ")
        )
        if not _searches.get():
            natural = natural_policies(instance.batches, Subproblem())
            return Mirror(target, instance, instance.valued(natural, np.ones(instance.size, dtype=bool)))
        optima = optima_within_own_limits(instance)
        mirror = Mirror(target, instance, optima.best)
        mirror.kept_search = KeptSearch(instance, optima)
        return mirror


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
    """Change parameters or limits of a built model in place, keeping your own constraints.

    The model is rewritten only if its structure changes, as when a crisp number turns fuzzy.

    Args:
        model: one from ``build``, or a ``block``.
        item: in a catalogue, the code of the one item whose parameters change. The default is all.
        changes: new values of parameters or limits. None removes one.

    Examples:
        >>> m = fi.build(fi.Cycle(demand=1000, order_cost=80, holding_cost=4))
        >>> fi.update(m, order_cost=20)
        >>> round(fi.solve(m).objective, 3)
        400.0
    """
    mirror = mirror_of(model)
    instance = mirror.refresh()
    items, limits = instance.changed(changes, row=None if item is None else instance.row(item))
    mirror.take(instance.with_data(items, limits))
    mirror.show(mirror.valued())


def cut(model: Any, name: str, alpha: float, item: Hashable | None = None) -> tuple[Any, Any]:
    """The two ends of a fuzzy result's α-cut, as expressions for constraints.

    Args:
        model: one from ``build``, or a ``block``.
        name: "profit" or "cost", "order_quantity", "peak_stock", "budget", "storage" or a ``Quantity``.
        alpha: from 0, for all that is possible, to 1, for the most plausible values.
        item: in a catalogue, the code of an item. The default is the total.

    Returns:
        The lower and the upper end.

    Examples:
        >>> m = fi.build(fi.Cycle(demand=[800, 1000, 1200], order_cost=80, holding_cost=4))
        >>> lower, upper = fi.cut(m, "peak_stock", 0)
        >>> m.always_fits = pyo.Constraint(expr=upper <= 120)
        >>> round(fi.solve(m).decisions["cycle_length"], 4)
        0.1
    """
    mirror = mirror_of(model)
    instance = mirror.instance
    names = {instance.sense: OBJECTIVE} | {as_given(quantity): quantity for quantity in instance.quantities}
    names |= {limit: instance.use_of(limit) for limit in PRODUCTS if instance.can_limit(limit)}
    key = names[one_of("result", name, names)], finite("alpha", alpha)
    if not 0 <= alpha <= 1:
        raise InputError(f"alpha must be between 0 and 1, not {alpha}")
    members: list[tuple] = [()]
    if item is not None:
        instance.row(item)  # refuses a code that is not there
        members = [(item,)]
    elif instance.codes:
        members = [(code,) for code in instance.codes]
    mirror.add_cut(*key)
    lower, upper = (sum(mirror.block.cut_end[(*key, end, *member)] for member in members) for end in ENDS)
    return lower, upper
