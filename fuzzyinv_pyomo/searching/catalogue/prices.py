"""The prices of the limits at which the items' own choices bound every plan most tightly.

At prices λ each item minimises its merit plus λ·use. The sum of those minima, less λ·limits, is below the
merit of every plan. It is concave in λ, and is maximised on quadratic models of the items' responses.
"""

from __future__ import annotations

import math
from itertools import product
from typing import NamedTuple

import numpy as np

from .relaxation import Choice, Market, Response

_FITS = 2e-7
_BOLD_STEPS = 4
_PATIENCE = 6
"""An item on a kink responds a little differently each time, so that the bound never comes to rest."""


class Dual(NamedTuple):
    """``choice`` is the best one met on the way. If ``exact``, its merit is the bound.

    The bound is infinite if the offers cannot meet the limits.
    """

    bound: float
    response: Response
    choice: Choice | None
    exact: bool = False


def better(a: Choice | None, b: Choice | None) -> Choice | None:
    return a if b is None or (a is not None and a.merit <= b.merit) else b


class _Model:
    """The bound near one response, with every offer as a quadratic in the prices."""

    def __init__(self, market: Market, response: Response) -> None:
        offers = np.flatnonzero(np.isfinite(response.priced))
        self.offers = offers = offers[np.argsort(market.item[offers], kind="stable")]
        self.starts = np.flatnonzero(np.diff(market.item[offers], prepend=-1))
        self.item, self.levels, self.centre = market.item[offers], market.levels, response.prices
        self.priced, self.uses, self.give = (values[..., offers] for values in response[1:])

    def at(self, prices: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """The bound, by how much each limit is exceeded, and which of ``offers`` each item picks."""
        change = prices - self.centre
        fall = change @ self.give if change.size else self.uses
        priced = self.priced + change @ (self.uses - fall / 2)
        least = np.minimum.reduceat(priced, self.starts)
        picks = np.flatnonzero(priced == least[self.item])
        picks = picks if len(picks) == len(least) else picks[np.diff(self.item[picks], prepend=-1) > 0]
        excess = (self.uses - fall)[:, picks].sum(axis=1) - self.levels
        return float(least.sum() - prices @ self.levels), excess, picks


def best_prices(
    market: Market, start: np.ndarray, among: np.ndarray | None = None, enough: float = np.inf
) -> Dual:
    """Raise the bound on plans from the offers ``among``, until it is highest or has reached ``enough``."""
    prices, levels, steps, stalled = start, market.levels, 0, 0
    planes: list[tuple[float, np.ndarray]] = []
    best: Dual | None = None
    choice: Choice | None = None
    for _ in range(60):
        response = market.respond(prices, among)
        model = _Model(market, response)
        if len(model.starts) < market.size:
            return Dual(np.inf, response, choice)
        value, excess, picks = model.at(prices)
        offers = model.offers[picks]
        merit, scale = market.merit[offers].sum(), abs(market.merit[offers]).sum() + _most_at_stake(market)
        stalled = stalled + 1 if best and abs(value - best.bound) < 1e-6 * scale else 0
        if best is None or value > best.bound:
            best = Dual(value, response, None)
        if prices @ excess > 1e4 * scale:
            return Dual(np.inf, response, choice)
        excess = np.where((prices == 0) & (abs(excess) < _FITS * levels), 0.0, excess)
        high = 4 * prices + 0.05 * scale / levels
        give = model.give[..., picks].sum(axis=-1)
        following = _newton(prices, excess, give, high)
        promised, left, _ = model.at(following)
        held = excess - give @ (following - prices)
        smooth = _same_uses(left, held, levels)
        if smooth and promised - value <= 1e-11 * scale and _balanced(following, held, levels):
            found = Choice(promised, offers, market.policies(offers, following), following)
            market.remember(found)
            return Dual(promised, response, better(found, choice), exact=True)
        if (excess <= 5 * _FITS * levels).all() and (choice is None or merit < choice.merit):
            choice = Choice(merit, offers, market.policies(offers, prices), prices)
            market.remember(choice)
        planes.append((value - excess @ prices + 1e-9 * scale, excess))
        if value < best.bound - 1e-8 * scale:
            # The step went too far. Its plane stays, and the next one starts from the best prices again.
            model, smooth = _Model(market, best.response), False
            high = np.maximum(high, 4 * model.centre)
        if smooth and all(level + slope @ following >= promised for level, slope in planes):
            steps += 1
            if steps <= _BOLD_STEPS:
                following = _newton(prices, _as_root_law(excess, levels), give, 20 * high)
        else:
            following, promised = _highest(model, planes, high)
            held = excess - give @ (following - prices)
            settling = smooth and _same_uses(model.at(following)[1], held, levels)
            if promised <= (value + 1e-11 * scale if settling else best.bound + 3e-9 * scale):
                break
        if best.bound >= enough or stalled > _PATIENCE:
            break
        prices = following
    assert best is not None
    return best._replace(choice=choice)


def _most_at_stake(market: Market) -> float:
    """A size for the prices that does not vanish when every item is left out."""
    merits = market.merit[market.open]
    return float(abs(merits[np.isfinite(merits)]).max(initial=0.0)) + 1e-300


def _same_uses(excess: np.ndarray, held: np.ndarray, levels: np.ndarray) -> bool:
    """Whether the items use what they would with their picks held. Some may have changed to another track
    in the same minimum."""
    return bool(np.all(abs(excess - held) <= 1e-5 * levels))


def _balanced(prices: np.ndarray, excess: np.ndarray, levels: np.ndarray) -> bool:
    """Whether every limit holds, and each that has a price is used up."""
    return bool(np.all(np.where(prices > 0, abs(excess), excess) <= _FITS * levels))


def _as_root_law(excess: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """The excess for a step that is exact where uses fall as the textbook lot does, with the square root of
    their price."""
    ratio = np.clip(1 + excess / levels, 0.5, 10.0)
    return excess * ratio * (ratio + 1) / 2


def _newton(prices: np.ndarray, excess: np.ndarray, give: np.ndarray, high: np.ndarray) -> np.ndarray:
    """The best prices from 0 to ``high`` if no item changes its pick. Each is free, or at either end."""
    slope, bend, here = excess * high, give * np.outer(high, high), prices / high
    bend = bend + np.eye(len(high)) * (1e-13 * (np.trace(bend) + abs(slope).sum()) + 1e-300)
    best, gain = here, 0.0
    for ends in product((np.nan, 0.0, 1.0), repeat=len(high)):
        step, free = np.nan_to_num(np.array(ends) - here), np.isnan(ends)
        step[free] = np.linalg.solve(bend[np.ix_(free, free)], (slope - bend @ step)[free])
        if (
            np.all((here + step >= 0) & (here + step <= 1 + 1e-12))
            and (own := step @ (slope - bend @ step / 2)) > gain
        ):
            best, gain = here + step, own
    return prices if best is here else best * high


def _highest(
    model: _Model, planes: list[tuple[float, np.ndarray]], high: np.ndarray
) -> tuple[np.ndarray, float]:
    """The top of the model under the tangent planes found so far, by the ellipsoid method.

    With one limit that is bisection.
    """
    count = len(high)
    levels, slopes = np.array([level for level, _ in planes]), np.array([slope for _, slope in planes])
    centre, shape = high / 2, np.diag(high * np.sqrt(count) / 2)
    best, top = model.centre, -np.inf
    for _ in range(24 * count * (count + 1)):
        if (centre < 0).any() or (centre > high).any():
            ascent = (centre < 0) / high - (centre > high) / high
        else:
            value, ascent, _ = model.at(centre)
            heights = levels + slopes @ centre
            if heights.min() < value:
                value, ascent = heights.min(), slopes[heights.argmin()]
            if value > top:
                best, top = centre, value
        direction = shape.T @ ascent
        if (length := math.hypot(*direction)) <= 1e-11 * abs(top) < np.inf or not length:
            break
        axis = shape @ direction / length
        centre = centre + axis / (count + 1)
        if count == 1:
            shape = shape / 2
        else:
            squeeze = 1 - np.sqrt((count - 1) / (count + 1))
            shape = count / np.sqrt(count**2 - 1) * (shape - squeeze * np.outer(axis, direction / length))
    return np.where(best < 1e-8 * high, 0.0, best), top
