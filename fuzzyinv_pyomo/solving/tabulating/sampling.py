"""Random policies for a batch of items, which are the first trial points of a table.

In go the items and a sensible policy for each. Out come policies indexed by trial and item. Most are spread
like the grid of the multistart. Some lie near the given policy, and some where the grid is known to be thin.
"""

from __future__ import annotations

import numpy as np

from ...formulas.spaces.cycle import CEILING_ENDS_DEMAND
from ...formulas.spaces.space import FAR
from ...numerics.roots import bisect
from ...scenarios.batch import Arrays, Batch
from ...searching.item.subproblem import SEARCH_GRID, Subproblem

_PAST_THE_ENDS = 0.02
"""This share of the draws lands on each end of an axis."""

_NEAR_THE_SEED, _SEED_DECADES = 0.3, (-2.5, 0)
"""The share of the draws near the given policy, and the decades of their relative distance from it."""

_NEAR_A_CEILING, _CEILING_DECADES = 0.08, (-9, -1)
"""The same for a ceiling, such as the price that leaves no demand."""

_ONE_DECAYING_IN = 20
_PRICE_DECADES, _LOT_DECADES = (0.5, 3), (-2.5, 3)
"""The prices and the lots of policies that let a lot decay, as multiples of the natural ones."""

_HALVINGS = 16


def random_policies(rng: np.random.Generator, batch: Batch, seed: Arrays, count: int) -> Arrays:
    shape = (count, batch.size)
    z = []
    for axis in batch.space.axes(fine=True):
        quantiles = rng.uniform(-_PAST_THE_ENDS, 1 + _PAST_THE_ENDS, shape)
        z.append(np.interp(quantiles, np.linspace(0, 1, len(axis)), axis))
    x = Subproblem().locate(batch, np.array(z))

    stretch = np.exp(rng.normal(size=shape))
    is_near = rng.random(shape) < _NEAR_THE_SEED
    for symbol, values in x.items():
        near = seed[symbol] * np.exp(rng.normal(size=shape) * 10 ** rng.uniform(*_SEED_DECADES, shape))
        if symbol in batch.traits.times:
            near = near * stretch
        x[symbol] = np.where(is_near | ~np.isfinite(values), near, values)

    for symbol, ceiling in batch.space.ceilings(batch.natural).items():
        just_below = ceiling * (1 - 10 ** rng.uniform(*_CEILING_DECADES, shape))
        x[symbol] = np.where(rng.random(shape) < _NEAR_A_CEILING, just_below, x[symbol])
    for symbol, values in _left_to_decay(rng, batch, count // _ONE_DECAYING_IN).items():
        x[symbol][count - len(values) :] = values
    return x


def _left_to_decay(rng: np.random.Generator, batch: Batch, count: int) -> Arrays:
    """Policies at a price that leaves no demand or little, in which lots of usual sizes decay unsold.

    They meet a least lot at next to no cost, and lie in a valley too narrow to be found by chance.
    """
    traits, natural, shape = batch.traits, batch.natural, (count, batch.size)
    if traits.states or not traits.can_price_demand_away:
        return {}
    assert traits.price and traits.cycle_time
    price_symbol, usual_length = traits.price, np.broadcast_to(natural[traits.cycle_time], shape)
    high_price = batch.space.ceilings(natural).get(price_symbol)
    if high_price is None:
        high_price = natural[price_symbol] * 10 ** rng.uniform(*_PRICE_DECADES, shape)
    elif not natural[CEILING_ENDS_DEMAND].any():
        return {}

    def policy(length: np.ndarray, price: np.ndarray) -> Arrays:
        return dict.fromkeys(traits.variables, length) | {price_symbol: np.broadcast_to(price, shape)}

    def lot(length: np.ndarray, price: np.ndarray) -> np.ndarray:
        return batch.formula.quantity("order_quantity", batch.centre, policy(length, price), SEARCH_GRID)

    with np.errstate(all="ignore"):
        wanted = lot(usual_length, natural[price_symbol]) * 10 ** rng.uniform(*_LOT_DECADES, shape)
        length, _ = bisect(
            lambda length: lot(length, high_price) < wanted,
            usual_length,
            FAR * usual_length,
            _HALVINGS,
            geometric=True,
        )
    return policy(length, high_price)
