"""The reorder point, the safety stock and the time until the next order. They leave the policy alone.

In go a valued policy, and the items' lead times and stocks. The reorder point is the most stock that the lead
time can use up, over the corners of the parameters' cuts. The safety stock is its excess over the likeliest
use.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..fuzzy.arithmetic import FuzzyNumber
from ..fuzzy.shapes import unpacked
from ..models.catalogue import ItemColumns
from ..models.items import Item
from ..models.parameters import COUNTS_OF_STOCK, TIMING
from ..numerics.quadrature import Grid
from ..numerics.roots import time_to_reach
from .batch import AlphaLevels, Arrays, scenario, straight_cut
from .batch_values import BatchValues
from .expiry import corners_of
from .policy_values import PolicyValues

_GRID = Grid(24, numeric=True)
"""No model is written from these integrals, so they can afford many nodes."""

_FOR_EVER = 1e12
"""A stock that is never used up lasts this long."""

_STOCK_ROUNDING, _TIME_ROUNDING = 1e-12, 1e-9
"""Relative differences of stocks, and of times that are roots, below which they count as equal."""

_TYPICAL_CORNERS = 4
"""For the size of the pieces that are worked on."""


def timed(items: ItemColumns) -> np.ndarray:
    """For each item, whether it has a lead time or a stock on hand."""
    of_samples = [
        not TIMING.isdisjoint(sample._given) and not TIMING.isdisjoint(sample._terms)
        for sample in items.samples
    ]
    return np.array(of_samples)[items.sample_of_row]


class Reordering(NamedTuple):
    """``quantities`` are NaN where an item has none.

    The ``ageing`` rows hold more than is likely to sell within a shelf life.
    """

    quantities: Arrays
    ageing: list[int]


def reordering(policy: PolicyValues, items: ItemColumns, necessity: float | None) -> Reordering:
    """For the stocked items that are ``timed``."""
    found = Reordering({}, [])
    alpha = 0.0 if necessity is None else 1 - necessity
    for part in policy.only(timed(items)).parts:
        for _, piece in part.pieces(_TYPICAL_CORNERS):
            with np.errstate(all="ignore"):
                columns, is_ageing = _reorder_columns(piece, _Terms(items, piece.batch.rows), alpha)
            found.ageing.extend(piece.batch.rows[is_ageing].tolist())
            for name, values in columns.items():
                if name not in found.quantities:
                    found.quantities[name] = np.full(policy.size, np.nan)
                found.quantities[name][piece.batch.rows] = values
    return found


class _Terms(NamedTuple):
    """The ordering terms of the items in some rows."""

    items: ItemColumns
    rows: np.ndarray

    def cuts(self, name: str, alpha: float) -> np.ndarray:
        """The two ends of a term for each item, or NaN where it has none."""
        samples, positions = np.unique(self.items.sample_of_row[self.rows], return_inverse=True)
        ends = np.array([_cut(self.items.samples[sample], name, alpha) for sample in samples.tolist()]).T
        has_own, corners = self.items.own_corners(name)
        own = np.broadcast_to(corners[:, self.rows], (4, len(self.rows)))
        return np.where(has_own[self.rows], straight_cut(own, alpha), ends[:, positions])

    def likeliest(self, name: str) -> np.ndarray:
        return self.cuts(name, 1.0).mean(axis=0)

    def stock_position(self) -> np.ndarray:
        """What is on hand and on order, less what is reserved. NaN where the stock on hand is not known."""
        on_hand, on_order, reserved = (self.cuts(name, 1.0)[0] for name in COUNTS_OF_STOCK)
        return on_hand + np.nan_to_num(on_order) - np.nan_to_num(reserved)


def _cut(item: Item, name: str, alpha: float) -> tuple[float, float]:
    if name not in item._terms or name not in item._numbers:
        return np.nan, np.nan
    value = unpacked(item._numbers[name])
    return value.hull(alpha) if isinstance(value, FuzzyNumber) else (value, value)


def _reorder_columns(part: BatchValues, terms: _Terms, alpha: float) -> tuple[Arrays, np.ndarray]:
    """The columns of a result, and whether each item is ageing. The worst case is that of the α-cuts."""
    batch, x = part.batch, part.x
    usual_lead = terms.likeliest("lead_time")
    has_lead = ~np.isnan(usual_lead)
    usual_lead = np.nan_to_num(usual_lead)
    longest_lead = np.nan_to_num(terms.cuts("lead_time", alpha)[1])

    def stock_to_last(v: Mapping[str, np.ndarray], time: np.ndarray) -> np.ndarray:
        return np.where(time > 0, batch.formula.stock_to_last(v, x, time, _GRID), 0.0)

    def likeliest_cover(stock: np.ndarray) -> np.ndarray:
        guess = np.maximum(usual_lead, 1.0)
        time = time_to_reach(lambda time: stock_to_last(batch.centre, time), stock, guess, _FOR_EVER)
        return np.where(stock > 0, time, 0.0)

    low, high = batch.ends(AlphaLevels((alpha,), hull=True))
    corners = scenario(batch.formula, low, high, corners_of(batch.searched))
    likeliest_use = stock_to_last(batch.centre, usual_lead)
    greatest_use = stock_to_last(corners, longest_lead).reshape(-1, batch.size).max(axis=0)
    reorder_point = np.maximum(greatest_use, likeliest_use)

    position, reorder_cover = terms.stock_position(), likeliest_cover(reorder_point)
    # What is on hand now is binned within one shelf life, however much of it there is.
    shortest_life = terms.cuts("shelf_life", alpha)[0]
    wait = np.fmin(likeliest_cover(position) - reorder_cover, shortest_life - longest_lead)
    can_wait = position > reorder_point * (1 + _STOCK_ROUNDING)
    wait = np.where(can_wait, np.maximum(wait, 0.0), 0.0)

    decisions = batch.formula.decisions(batch.centre, x)
    time_held = decisions.get("stock_time", decisions["cycle_length"]) + (reorder_cover - usual_lead)
    outlasts_its_life = time_held > terms.likeliest("shelf_life") * (1 + _TIME_ROUNDING)
    columns = {
        "reorder_point": np.where(has_lead, reorder_point, np.nan),
        "safety_stock": np.where(has_lead, reorder_point - likeliest_use, np.nan),
        "order_in": np.where(np.isnan(position), np.nan, wait),
    }
    return columns, (reorder_point > likeliest_use) & outlasts_its_life
