"""Catalogues whose totals are not sums over items, as under the centroid and the agreement index.

Near a plan, such a total moves like a weighted sum of the ends of the items' cuts. The catalogue is
decomposed under those weights, and again under those of the plan that comes out. That gives good plans, but
no bound. A linear defuzzifier whose items share their heights takes the same road, with no weights.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...formulas.names import OBJECTIVE
from ...numerics.clock import OutOfTime, allow_finishing, out_of_time
from ...scenarios import accuracy
from ...scenarios.batch import Batch
from ...scenarios.batch_values import Family, Key
from ...scenarios.policy_values import Valuation
from ..item.multistart import explore_all
from ..item.subproblem import SEARCH_GRID, Terms
from .decomposition import Decomposition, Freedom
from .relaxation import Choice

_FEW = 50
"""With more items than this, a marginal one hardly turns the tangents."""


def along_tangents(
    batches: Sequence[Batch], near: Valuation, terms: Terms, freedom: Freedom, levels: np.ndarray, index: bool
) -> tuple[Decomposition, list[Choice]]:
    """The last decomposition with the best choice of all as its own, and the runners-up.

    The merits of these are the true totals', less a margin for what polishing may gain.
    """
    found: dict[bytes, Choice] = {}
    integers = sorted({symbol for batch in batches for symbol in batch.traits.integers})
    for _ in range(4):
        slopes, rate = _slopes(near, terms, index)
        sloped = replace(terms, slopes=slopes)
        offsets = _totals(near, terms) - _totals(near, sloped)
        try:
            plans = Decomposition(explore_all(batches, near.spread, sloped), freedom, levels - offsets)
        except OutOfTime:
            if not found:
                raise
            allow_finishing()
            break
        if plans.choice is None or plans.stranded.any():
            return plans, []
        stocked = plans.choice.picks >= near.size
        unchanged = np.array_equal(stocked, near.stocked) and not slopes and not near.spread.edges
        if unchanged or not stocked.any():
            return plans, []
        choices = [plans.choice, *plans.unsettled, *plans.rivals(_rivals(near.size) if slopes else 0)]
        for choice in choices:
            if (own := choice.picks >= near.size).any():
                valuation = _valued(batches, near, choice)
                overuse = _totals(valuation, terms) - _totals(valuation, sloped) - offsets
                merit = _true_merit(valuation, float(choice.prices @ overuse), rate, freedom.idle)
                label = own.tobytes() + b"".join(choice.x[s].tobytes() for s in integers if s in choice.x)
                if label not in found or merit < found[label].merit:
                    found[label] = choice._replace(merit=merit)
        best = min(found.values(), key=lambda choice: choice.merit) if slopes else plans.choice
        bare = Valuation.of(batches, near.spread.with_edges(()), best.x, best.picks >= near.size)
        before, near = near, accuracy.fit(bare, [*terms.needed, *map(Family, accuracy.outputs(bare.parts))])
        if (np.array_equal(near.stocked, before.stocked) and _close(near, before)) or out_of_time():
            break
    if not slopes:
        return plans, []
    ranked = sorted(found.values(), key=lambda choice: choice.merit)
    margin = 2e-4 * min(1, (_FEW / near.size) ** 2)
    plans.choice, *rest = (own._replace(merit=own.merit - margin * abs(own.merit)) for own in ranked[:4])
    plans.smooth, plans.unsettled = False, []
    return plans, rest


def _rivals(size: int) -> int:
    """How many marginal items to try the other way."""
    return 8 if size <= _FEW else 3 if size <= 300 else 0


def _close(a: Valuation, b: Valuation) -> bool:
    """Whether the same tangents will do. In a large catalogue, no one item's policy moves them much."""
    return a.size > 300 or all(
        np.allclose(a.x[s], b.x.get(s, np.nan), rtol=0.05, atol=0, equal_nan=True) for s in a.x
    )


def _slopes(near: Valuation, terms: Terms, index: bool) -> tuple[dict[Key, np.ndarray], float | None]:
    """The weights for each total that needs them, and for the index its rate of exchange with money."""
    slopes = {key: near.slopes(key) for key in (Key(OBJECTIVE), *terms.limits) if not near.adds_up(key)}
    if not index:
        return slopes, None
    weights = near.slopes(Key(OBJECTIVE), index=True)
    if not abs(weights.sum()) > 0:
        weights = near.spread.share(np.eye(weights.size).reshape(*weights.shape, -1), False).reshape(
            weights.shape
        )
        return slopes | {Key(OBJECTIVE): weights}, 0.0
    return slopes | {Key(OBJECTIVE): weights / weights.sum()}, float(abs(weights.sum()))


def _valued(batches: Sequence[Batch], near: Valuation, choice: Choice) -> Valuation:
    bare = Valuation.of(batches, near.spread, choice.x, choice.picks >= near.size)
    return bare.map(lambda part: part.on(SEARCH_GRID).extreme(near.parts[0].positions))


def _totals(valuation: Valuation, terms: Terms) -> np.ndarray:
    """The use of each limit: by its weights if ``terms`` has some, and else in truth."""
    return np.array(
        [
            (terms.slopes[key] * valuation.ends(key.name)).sum()
            if key in terms.slopes
            else valuation.total(key)
            for key in terms.limits
        ]
    )


def _true_merit(valuation: Valuation, overuse: float, rate: float | None, idle: np.ndarray) -> float:
    """``overuse`` is what it would cost to bring the true uses down to those that the search assumed."""
    if rate is not None:
        return float(valuation.spread.shortfall(valuation.ends(OBJECTIVE))) + rate * overuse
    lost = idle[~valuation.stocked & np.isfinite(idle)].sum()
    return (-1 if valuation.spread.profit else 1) * valuation.objective + overuse + lost
