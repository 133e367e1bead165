"""From items to Pyomo models and blocks, and changes to those."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any

import pyomo.environ as pyo

from ..errors import InputError, finite, one_of, unknown
from ..formulation.assembly import ENDS
from ..formulation.scaling import scale_objective
from ..formulation.state import State, state_of
from ..fuzzy.defuzzifiers import Defuzzifier, as_defuzzifier
from ..memory import collection_paused
from ..models.catalogue import Catalogue
from ..models.formula import QUANTITIES
from ..models.items import Item
from ..models.limits import Limits, as_limits
from ..scenarios.extremes import OBJECTIVE
from ..scenarios.readings import PRODUCTS
from ..searching.survey import plain_survey


def build(
    item: Item | Catalogue,
    defuzzifier: Defuzzifier | str | None = None,
    *,
    formulation: str = "exact",
    limits: Limits | Mapping[str, float] | None = None,
    goal: Mapping[str, float] | None = None,
) -> Any:
    """A ``ConcreteModel`` of an item or a catalogue, with its variables at a good starting point.

    Args:
        defuzzifier: an instance or a name. The default is the paper's, or else the graded mean.
        formulation: "exact", or "published" for the paper's printed formula.
        limits: a ``Limits``, or a mapping such as ``{"storage": 15}``.
        goal: ``{"accept": ..., "reject": ...}``, which selects the agreement index.
    """
    model = pyo.ConcreteModel()
    state = _fill(model, item, defuzzifier, formulation, limits, goal)
    sense = pyo.maximize if state.maximises else pyo.minimize
    model.objective = pyo.Objective(expr=model.objective_value, sense=sense)
    scale_objective(state)
    model.name = state.items[0].model
    return model


def block(
    item: Item | Catalogue,
    defuzzifier: Defuzzifier | str | None = None,
    *,
    formulation: str = "exact",
    limits: Limits | Mapping[str, float] | None = None,
    goal: Mapping[str, float] | None = None,
) -> Any:
    """A ``Block`` for your own model, with all that ``build`` makes except the objective."""
    made = pyo.Block(concrete=True)
    _fill(made, item, defuzzifier, formulation, limits, goal)
    return made


def as_model(given: Any) -> Any:
    """A model as it is, or the model of an item, a catalogue or a problem."""
    if hasattr(given, "block_data_objects"):
        return given
    return given.build() if hasattr(given, "sources") else build(given)


def _fill(target: Any, item: Any, defuzzifier: Any, formulation: str, limits: Any, goal: Any) -> State:
    if not isinstance(item, Item | Catalogue):
        raise InputError(
            f"expected an item such as fi.Cycle(...) or a fi.Catalogue, not {type(item).__name__}"
        )
    items, codes = ([item], None) if isinstance(item, Item) else (list(item._items.values()), list(item))
    chosen = as_defuzzifier(defuzzifier, goal, items[0]._defuzzifier)
    with collection_paused():
        state = State(target, items, codes, formulation, chosen, as_limits(limits))
        state.show(plain_survey(state).valuation)
    if isinstance(item, Catalogue):
        state.extra, state.notes = item._columns, item._notes
    return state


def update(model: Any, item: Hashable | None = None, /, **changes: Any) -> None:
    """Change parameters or limits of a built model, keeping your own constraints.

    In a catalogue the parameters change for the one ``item``, or else for all. None removes a parameter
    or a limit. The model is rewritten only if its structure changes, as when a crisp number turns fuzzy.
    """
    state = state_of(model)
    state.refresh()
    if item is not None and item not in state.data.row_of:
        raise unknown("item", item, map(str, (state.codes or [])[:50]))
    state.change(*state.changed(changes, None if item is None else state.data.row_of[item]))
    state.show(state.valued())


def cut(model: Any, name: str, alpha: float, item: Hashable | None = None) -> tuple[Any, Any]:
    """The lower and the upper end of a fuzzy result at height ``alpha``, as expressions for constraints.

    ``name`` is "profit" or "cost", "order_quantity", "peak_stock", "budget" or "storage". In a catalogue
    they are the ends for the one ``item``, or else for the total.
    """
    state = state_of(model)
    name = one_of("result", name, (state.sense, *QUANTITIES, *PRODUCTS))
    key = OBJECTIVE if name == state.sense else name, finite("alpha", alpha)
    if not 0 <= alpha <= 1:
        raise InputError(f"alpha must be between 0 and 1, not {alpha}")
    if item is not None and item not in state.data.row_of:
        raise unknown("item", item, map(str, (state.codes or [])[:50]))
    if key not in state.cuts:
        state.cuts.append(key)
        state.show(state.valued())
    members = [()] if not state.codes else [(code,) for code in (state.codes if item is None else [item])]
    lower, upper = (sum(state.block.cut_end[(*key, end, *member)] for member in members) for end in ENDS)
    return lower, upper
