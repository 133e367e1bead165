"""When to order: the reorder point, the safety stock and the time left. They leave the policy alone."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..fuzzy.arithmetic import FuzzyNumber
from ..fuzzy.numbers import Value
from ..fuzzy.shapes import unpacked
from ..models.items import Item
from ..models.parameters import COUNTS_OF_STOCK, TIMING
from ..numerics.quadrature import Grid
from ..numerics.roots import time_to_reach
from .batch import Arrays, Heights, scenario
from .batch_values import Readings
from .policy_values import Valuation
from .seams import corners_of

_GRID = Grid(24, numeric=True)
_FOR_EVER = 1e12


def timed(items: Sequence[Item]) -> np.ndarray:
    """For each item, whether it has a lead time or a stock on hand."""
    return np.array(
        [not TIMING.isdisjoint(item._given) and not TIMING.isdisjoint(item._terms) for item in items]
    )


class Reordering(NamedTuple):
    """``quantities`` is by row. The ``ageing`` rows hold more than is likely to sell within a shelf life."""

    quantities: dict[int, dict[str, float]]
    ageing: list[int]


def reordering(valuation: Valuation, items: Sequence[Item], necessity: float | None) -> Reordering:
    """For the stocked items that are ``timed``."""
    found, alpha = Reordering({}, []), 0.0 if necessity is None else 1 - necessity
    for part in valuation.only(timed(items)).parts:
        for _, piece in part.pieces(4):
            rows = piece.batch.rows.tolist()
            with np.errstate(all="ignore"):
                columns, ageing = _times(piece, [items[row] for row in rows], alpha)
            found.ageing.extend(piece.batch.rows[ageing].tolist())
            for row, *values in zip(rows, *(column.tolist() for column in columns.values())):
                found.quantities[row] = {n: value for n, value in zip(columns, values) if not np.isnan(value)}
    return found


def _cuts(items: Sequence[Item], name: str, alpha: float) -> np.ndarray:
    """The two ends of a term for each item, or NaN where it has none."""

    def cut(value: Value) -> tuple[float, float]:
        return value.hull(alpha) if isinstance(value, FuzzyNumber) else (value, value)

    given = (name in item._terms and name in item._numbers for item in items)
    return np.array(
        [cut(unpacked(item._numbers[name]) if has else np.nan) for item, has in zip(items, given)]
    ).T


def _stock_position(items: Sequence[Item]) -> np.ndarray:
    """What is on hand and on order, less what is reserved. It is NaN where the stock on hand is not known."""
    on_hand, on_order, reserved = (_cuts(items, name, 1.0)[0] for name in COUNTS_OF_STOCK)
    return on_hand + np.nan_to_num(on_order) - np.nan_to_num(reserved)


def _times(readings: Readings, items: Sequence[Item], alpha: float) -> tuple[Arrays, np.ndarray]:
    """The highest draw is that of the cuts at the height ``alpha``."""
    batch, x = readings.batch, readings.x
    longest, usual = _cuts(items, "lead_time", alpha)[1], _cuts(items, "lead_time", 1.0).mean(axis=0)
    has_lead, longest, usual = ~np.isnan(usual), np.nan_to_num(longest), np.nan_to_num(usual)

    def need(v: Mapping[str, np.ndarray], time: np.ndarray) -> np.ndarray:
        return np.where(time > 0, batch.formula.stock_to_last(v, x, time, _GRID), 0.0)

    def lasts(stock: np.ndarray) -> np.ndarray:
        time = time_to_reach(lambda time: need(batch.centre, time), stock, np.maximum(usual, 1.0), _FOR_EVER)
        return np.where(stock > 0, time, 0.0)

    corners = scenario(batch.formula, *batch.ends(Heights((alpha,), True)), corners_of(batch.searched))
    likeliest = need(batch.centre, usual)
    point = np.maximum(need(corners, longest).reshape(-1, batch.size).max(axis=0), likeliest)
    position, cover = _stock_position(items), lasts(point)
    # What is on hand now is binned within one shelf life, however much of it there is.
    wait = np.fmin(lasts(position) - cover, _cuts(items, "shelf_life", alpha)[0] - longest)
    wait = np.where(position > point * (1 + 1e-12), np.maximum(wait, 0.0), 0.0)
    decisions, spare = batch.formula.decisions(batch.centre, x), cover - usual
    held = decisions.get("stock_time", decisions["cycle_length"]) + spare
    ageing = (point > likeliest) & (held > _cuts(items, "shelf_life", 1.0).mean(axis=0) * (1 + 1e-9))
    return {
        "reorder_point": np.where(has_lead, point, np.nan),
        "safety_stock": np.where(has_lead, point - likeliest, np.nan),
        "order_in": np.where(np.isnan(position), np.nan, wait),
    }, ageing
