"""A morning's orders as a mixed-integer linear program in Pyomo.

An item's gain and the value of its goods are piecewise linear in its packs. Its candidate lots are split
into pieces on which the gain is concave and the value linear. A binary chooses one piece at most, and the
packs are a convex combination of that piece's lots. Concavity makes the best combination one of neighbours.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression

from ..errors import InputError
from ..fuzzy.defuzzifiers import Defuzzifier
from ..models.limits import Limits
from ..numerics.memory import collection_paused
from ..solving.result import REPLENISHMENT
from .morning import Morning
from .valuing.lots import Lots, value_lots

NO_SUPPLIER = "no supplier"

_SAME_SLOPE = 1e-9
"""Two slopes are the same if they differ by less than this share of an item's steepest."""


class Piece(NamedTuple):
    """The positions of its lots among the item's candidates, and the index of the first one's weight."""

    lots: list[int]
    first_weight: int


@dataclass(frozen=True)
class Valued:
    """What a built model was made from. ``pieces`` has each item's, by the index of their binaries."""

    morning: Morning
    defuzzifier: Defuzzifier
    lots: list[Lots]
    pieces: list[dict[int, Piece]]

    def __deepcopy__(self, memo: Any) -> Valued:
        return self

    def order_key(self, row: int) -> Any:
        """The index of an item's purchase order: its supplier, after its store if those are kept apart."""
        shop = self.morning.shop
        supplier = shop.suppliers[row] or NO_SUPPLIER
        return (shop.stores[row], supplier) if shop.history.by else supplier


def build_model(morning: Morning, defuzzifier: Defuzzifier, limits: Limits) -> Any:
    limits._check_names(quantities=())
    if limits.soft or limits.necessity is not None:
        raise InputError(
            "limits: a morning's limits are hard and hold on expected stock; give each one number"
        )
    if limits.budget is not None and (unknown := morning.can_order & np.isnan(morning.terms.unit_cost)).any():
        raise InputError(
            f"limits: budget needs a unit_cost, which is missing for {morning.shop.some(unknown)}"
        )
    lots = value_lots(morning, defuzzifier)
    with collection_paused():
        valued = Valued(morning, defuzzifier, lots, _numbered_pieces(lots))
        model = pyo.ConcreteModel(name=REPLENISHMENT)
        model._valued_lots = valued
        _add_items(model, valued)
        _add_suppliers(model, valued)
        _add_limits(model, valued, limits)
        gains = pyo.quicksum(model.gain.values())
        model.profit = pyo.Expression(expr=gains - model.delivery_costs, doc="the gain over ordering nothing")
        model.objective = pyo.Objective(expr=model.profit, sense=pyo.maximize, doc="yours to replace")
    return model


def _numbered_pieces(lots: Sequence[Lots]) -> list[dict[int, Piece]]:
    pieces: list[dict[int, Piece]] = []
    binaries = weights = 0
    for of_item in lots:
        pieces.append({})
        for positions in _concave_runs(of_item):
            pieces[-1][binaries] = Piece(positions, weights)
            binaries, weights = binaries + 1, weights + len(positions)
    return pieces


def _concave_runs(lots: Lots) -> list[list[int]]:
    """Each run starts where the one before ends. A lot in line with its neighbours is left out."""
    if len(lots.packs) < 3:
        return [[1]] if len(lots.packs) == 2 else []
    packs = lots.packs[1:].tolist()
    gains, costs = _slopes(packs, lots.gain[1:].tolist()), _slopes(packs, lots.value[1:].tolist())
    least_bend, least_change = _SAME_SLOPE * max(map(abs, gains)), _SAME_SLOPE * max(map(abs, costs))
    runs = [[1]]
    for step in range(1, len(gains)):
        position, bend = step + 1, gains[step] - gains[step - 1]
        if bend > least_bend or abs(costs[step] - costs[step - 1]) > least_change:
            runs[-1].append(position)
            runs.append([position])
        elif bend < -least_bend:
            runs[-1].append(position)
    runs[-1].append(len(lots.packs) - 1)
    return runs


def _slopes(x: list[float], y: list[float]) -> list[float]:
    return [(y[at + 1] - y[at]) / (x[at + 1] - x[at]) for at in range(len(x) - 1)]


def _weighted(coefficients: np.ndarray, variables: Sequence[Any]) -> Any:
    return LinearExpression([MonomialTermExpression(pair) for pair in zip(coefficients.tolist(), variables)])


def _add_items(model: Any, valued: Valued) -> None:
    shop, terms = valued.morning.shop, valued.morning.terms
    all_pieces = [piece for of_item in valued.pieces for piece in of_item.values()]
    model.codes = pyo.Set(initialize=shop.codes, dimen=2 if shop.history.by else 1, doc="the items")
    model.packs = pyo.Var(model.codes, domain=pyo.NonNegativeIntegers, initialize=0, doc="to order today")
    model.piece = pyo.Var(range(len(all_pieces)), domain=pyo.Binary, initialize=0, doc="a range of lots")
    count = sum(len(piece.lots) for piece in all_pieces)
    model.weight = pyo.Var(range(count), domain=pyo.UnitInterval, initialize=0, doc="of a candidate lot")
    model.weights_of_piece = pyo.Constraint(model.piece.index_set())
    model.packs_of_weights = pyo.Constraint(model.codes)
    expressions = {
        "order_quantity": "in units",
        "budget": "the value of the line's goods",
        "storage": "the space that the stock takes on the day of delivery",
        "orders": "1 if the item is ordered, and else 0",
        "gain": "over not ordering the item today",
    }
    made: dict[str, dict[Any, Any]] = {name: {} for name in expressions}
    all_weights = list(model.weight.values())
    for row, (code, lots, pieces) in enumerate(zip(shop.codes, valued.lots, valued.pieces)):
        packs, weights, positions = model.packs[code], [], []
        packs.setub(int(lots.packs[-1]))
        for number, piece in pieces.items():
            of_piece = all_weights[piece.first_weight : piece.first_weight + len(piece.lots)]
            model.weights_of_piece[number] = LinearExpression(of_piece) == model.piece[number]
            weights += of_piece
            positions += piece.lots
        model.packs_of_weights[code] = packs == _weighted(lots.packs[positions], weights)
        pack_size, space = float(terms.pack_size[row]), float(terms.space[row])
        made["order_quantity"][code] = pack_size * packs
        made["storage"][code] = space * lots.usable + space * pack_size * packs
        made["orders"][code] = LinearExpression([model.piece[number] for number in pieces])
        made["gain"][code] = _weighted(lots.gain[positions], weights)
        if np.isinf(terms.break_quantities[row]).all():
            made["budget"][code] = float(np.nan_to_num(terms.unit_cost[row])) * pack_size * packs
        else:
            made["budget"][code] = _weighted(lots.value[positions], weights)
    for name, doc in expressions.items():
        model.add_component(name, pyo.Expression(model.codes, initialize=made[name], doc=doc))


def _add_suppliers(model: Any, valued: Valued) -> None:
    """A purchase order gets a binary if its supplier has a minimum or charges for a delivery."""
    codes, terms = valued.morning.shop.codes, valued.morning.terms
    has_terms = terms.has_order_terms
    rows_by_order: dict[Any, list[int]] = {}
    for row in np.flatnonzero(has_terms & valued.morning.can_order).tolist():
        rows_by_order.setdefault(valued.order_key(row), []).append(row)
    model.suppliers = pyo.Set(initialize=list(rows_by_order), dimen=model.codes.dimen)
    model.delivery = pyo.Var(model.suppliers, domain=pyo.Binary, initialize=0, doc="1 if there is an order")
    model.one_piece = pyo.Constraint(model.codes)
    model.supplier_minimum = pyo.Constraint(model.suppliers)
    for row in np.flatnonzero(valued.morning.can_order).tolist():
        most = model.delivery[valued.order_key(row)] if has_terms[row] else 1
        model.one_piece[codes[row]] = model.orders[codes[row]] <= most
    costs = []
    for key, rows in rows_by_order.items():
        costs.append(float(terms.delivery_cost[rows[0]]) * model.delivery[key])
        if minimum := float(terms.minimum_order_value[rows[0]]):
            value = pyo.quicksum(model.budget[codes[row]] for row in rows)
            model.supplier_minimum[key] = value >= minimum * model.delivery[key]
    model.delivery_costs = pyo.Expression(expr=pyo.quicksum(costs))


def _add_limits(model: Any, valued: Valued, limits: Limits) -> None:
    """Where stores are kept apart, each has the whole of each limit, under the index (store, name)."""
    shop = valued.morning.shop
    codes_by_store: dict[str | None, list[Any]] = {}
    for store, code in zip(shop.stores, shop.codes):
        codes_by_store.setdefault(store, []).append(code)
    uses, levels = {}, {}
    for store, codes in codes_by_store.items():
        for name, level in limits.levels.items():
            key = name if store is None else (store, name)
            uses[key], levels[key] = pyo.quicksum(model.component(name)[code] for code in codes), level
    model.limit_level = pyo.Param(list(levels), initialize=levels, mutable=True)
    model.within_limit = pyo.Constraint(list(levels))
    for key, use in uses.items():
        model.within_limit[key] = (None, use, model.limit_level[key])


def set_packs(model: Any, valued: Valued, packs: Sequence[float]) -> list[Any]:
    """Put an order into the variables, each lot as a combination of its two nearest candidates.

    Returns the items whose terms do not allow their number of packs.
    """
    weights, chosen, refused = np.zeros(len(model.weight)), np.zeros(len(model.piece), dtype=int), []
    for code, own_packs, lots, pieces in zip(valued.morning.shop.codes, packs, valued.lots, valued.pieces):
        model.packs[code].set_value(own_packs, skip_validation=True)
        if own_packs == 0:
            continue
        for number, piece in pieces.items():
            candidates = lots.packs[piece.lots]
            if candidates[0] <= own_packs <= candidates[-1]:
                position = np.interp(own_packs, candidates, np.arange(len(candidates)))
                shares = np.maximum(1 - abs(np.arange(len(candidates)) - position), 0.0)
                weights[piece.first_weight : piece.first_weight + len(shares)], chosen[number] = shares, 1
                break
        else:
            refused.append(code)
    for component, values in ((model.weight, weights), (model.piece, chosen)):
        for variable, value in zip(component.values(), values.tolist()):
            variable.set_value(value, skip_validation=True)
    return refused
