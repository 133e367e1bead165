"""Solutions by quadrature of dI/dt = inflow − demand(t) − (effect + θ(t))·I."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..numerics.panels import Panel, named_span, split
from ..numerics.quadrature import Grid
from ..numerics.roots import bisect
from ..symbolic.algebra import Num, dot, exp, maximum, minimum, positive
from ..symbolic.naming import named

_MEMORY = 25.0
"""Stock that has passed through this much hazard is gone, to eleven digits."""

_MOST_GAIN = 10.0
"""The logarithm of a gain in weight beyond which a fixed rule no longer integrates the stock."""


class Sample(NamedTuple):
    """The demand and the stock at the Gauss nodes of one panel, whose ``weights`` add up to 1."""

    panel: Panel
    weights: Sequence[float]
    times: Sequence[Num]
    demands: Sequence[Num]
    levels: Sequence[Num]


class Phase(NamedTuple):
    """The stock at a phase's full end, and the integrals of demand, I and t·I over it."""

    level: Num
    demanded: Num
    area: Num
    moment: Num
    samples: tuple[Sample, ...] = ()


class Divisions(NamedTuple):
    """Where financial terms need a cycle's panels to end: when payment is ``due``, and at ``breaks``."""

    due: Num | None
    breaks: Sequence[Num]


def _moment(value: Num) -> Num:
    return named("time", "the time, or the age of the stock, at a Gauss node", value)


def _level(value: Num) -> Num:
    return named("stock", "the stock at a node, or at the end of a stretch", value)


def _is_zero(value: Num) -> bool:
    return isinstance(value, float) and value == 0


@dataclass(frozen=True)
class Stock:
    """What draws on stock. ``decay`` is θ by age, and ``hazard`` is its integral from age 0.

    Nodes crowd by ``bend`` where decay starts, and by ``crowding`` throughout. If stock ``gains``, θ may be
    negative. Panels end where payment is ``due``, if it ever is.
    """

    demand: Callable[[Num], Num]
    decay: Callable[[Num], Num]
    hazard: Callable[[Num], Num]
    effect: Num = 0.0
    delay: Num | None = None
    breaks: Sequence[Num] = ()
    bend: int = 1
    crowding: int = 1
    gains: bool = False
    due: Num | None = None

    def divided(self, divisions: Divisions | None) -> Stock:
        if divisions is None:
            return self
        return replace(self, due=divisions.due, breaks=[*self.breaks, *divisions.breaks])

    def bend_in(self, panel: Panel) -> int:
        return max(self.bend if panel.ageing else 1, self.crowding)

    def panels(self, start: Num, end: Num) -> list[Panel]:
        if self.due is None:
            return self._smooth_panels(start, end)
        # No panel may start at an age of exactly 0 that depends on a decision: age^γ has no slope there.
        due = named_span(minimum(end, self.due + 1e-12 * end))
        due = due if _is_zero(start) else named_span(maximum(start, due))
        overdue = [panel._replace(overdue=True) for panel in self._smooth_panels(due, end)]
        return self._smooth_panels(start, due) + overdue

    def _smooth_panels(self, start: Num, end: Num) -> list[Panel]:
        if self.delay is None:
            return split(Panel(start, named_span(end - start), start), self.breaks)
        age = 0.0 if _is_zero(start) else named_span(positive(start - self.delay))
        late = named_span(positive(end - self.delay) - age)
        stages = (
            Panel(start, named_span(end - start - late), age, ageing=False),
            Panel(named_span(end - late), late, age),
        )
        return [panel for stage in stages for panel in split(stage, self.breaks)]

    def _exponent(self, panel: Panel, offset: Num) -> Num:
        age = _moment(panel.age + offset) if panel.ageing else panel.age
        time = _moment(panel.start + offset)
        return (0.0 if _is_zero(time) else self.effect * time) + (0.0 if _is_zero(age) else self.hazard(age))

    def _loss_rate(self, panel: Panel, offset: Num) -> Num:
        return self.effect + (self.decay(panel.age + offset) if panel.ageing else 0.0)

    def drain(self, start: Num, end: Num, grid: Grid, level_only: bool = False, spare: Num = 0.0) -> Phase:
        """Stock that runs out exactly at ``end``, or that starts with ``spare`` units more than that."""
        panels = self.panels(start, end)
        origin = self._exponent(panels[0], 0.0)
        level, demanded, area, moment, samples = spare, 0.0, 0.0, 0.0, []
        for panel in reversed(panels):
            nodes, weights, tails = grid.rule(self.bend_in(panel))
            offsets = [panel.length * s for s in nodes]
            times = [_moment(panel.start + offset) for offset in offsets]
            demands = [self.demand(t) for t in times]
            growths = [
                named(
                    "growth",
                    "the units needed at the start for one at a node",
                    exp(self._exponent(panel, offset) - origin),
                )
                for offset in offsets
            ]
            if self.gains and grid.numeric:
                growths = [np.where(growth > np.exp(-_MOST_GAIN), growth, np.nan) for growth in growths]
            needs = [
                named("need", "the demand at a node, times its growth", d * g)
                for d, g in zip(demands, growths)
            ]
            if not level_only:
                levels = [
                    _level((level + panel.length * dot(row, needs)) / g) for row, g in zip(tails, growths)
                ]
                demanded = named(
                    "demanded", "the integral of demand", demanded + panel.length * dot(weights, demands)
                )
                area = named(
                    "area", "the integral of the stock I(t)", area + panel.length * dot(weights, levels)
                )
                moment = moment + panel.length * dot(weights, (t * i for t, i in zip(times, levels)))
                samples.append(Sample(panel, weights, times, demands, levels))
            level = _level(level + panel.length * dot(weights, needs))
        return Phase(level, demanded, area, moment, tuple(samples))

    def sampled(self, level: Callable[[Num], Num], start: Num, end: Num, grid: Grid) -> list[Sample]:
        """For steady rates, under which the ``level`` at any time has a closed form."""
        stock, loss = self, self.effect + self.decay(0.0)
        if grid.numeric and np.any(loss * (end - start) > _MEMORY):
            stock = replace(self, breaks=[*self.breaks, start + _MEMORY / np.maximum(loss, 1e-100)])
        samples, (nodes, weights, _) = [], grid.rule()
        for panel in stock.panels(start, end):
            times = [_moment(panel.start + panel.length * s) for s in nodes]
            levels = [_level(level(time)) for time in times]
            samples.append(Sample(panel, weights, times, [self.demand(0.0)] * len(times), levels))
        return samples

    def left_at(self, time: Num, opening: Num, grid: Grid) -> Num:
        """What remains of the stock at time 0."""
        last = self.panels(0.0, time)[-1]
        spent = self.drain(0.0, time, grid, level_only=True).level
        return (opening - spent) * exp(-self._exponent(last, last.length))

    def fullest(self, end: Num, grid: Grid) -> Num:
        """How far through a drain from time 0 the stock is highest, from 0 to 1. Arrays only."""
        opening = self.drain(0.0, end, grid, level_only=True).level
        steps = np.linspace(-1, 1, 13).reshape(-1, *[1] * np.ndim(opening))
        # In the fourth root of the share, since a rate that is infinite at age 0 puts the crest very early.
        best, width = np.full(np.shape(opening), 0.5), 0.5
        for _ in range(7):
            roots = np.clip(best + width * steps, 1e-4, 1)
            levels = np.nan_to_num(self.left_at(roots**4 * end, opening, grid), nan=-np.inf)
            best, width = np.take_along_axis(roots, levels.argmax(axis=0)[None], 0)[0], width / 6
        return best**4

    def fill(self, start: Num, end: Num, inflow: Num, grid: Grid, level_only: bool = False) -> Phase:
        """Stock that builds up from nothing at ``start``."""
        level = demanded = area = moment = 0.0
        samples = []
        for panel in self.panels(start, end):
            if not level_only:
                nodes, weights, _ = grid.rule(self.bend_in(panel))
                times = [panel.start + panel.length * s for s in nodes]
                levels = [self._filled(panel, level, panel.length * s, inflow, grid) for s in nodes]
                demands = [self.demand(t) for t in times]
                samples.append(Sample(panel, weights, times, demands, levels))
                demanded = demanded + panel.length * dot(weights, demands)
                area = area + panel.length * dot(weights, levels)
                moment = moment + panel.length * dot(weights, (t * i for t, i in zip(times, levels)))
            level = self._filled(panel, level, panel.length, inflow, grid)
        return Phase(level, demanded, area, moment, tuple(samples))

    def _filled(self, panel: Panel, opening: Num, offset: Num, inflow: Num, grid: Grid) -> Num:
        """The level at ``offset`` into a panel. Every exponent is negative, so long runs are stable."""
        first, now = (
            named("hazard", "the rate of loss, integrated", self._exponent(panel, at)) for at in (0.0, offset)
        )
        window, skipped = offset, 0.0
        if grid.numeric:
            slowest = np.minimum(self._loss_rate(panel, offset) * offset, now - first)
            window = np.where(now < 1e9, offset * _MEMORY / np.maximum(slowest, _MEMORY), np.nan)
            skipped = offset - window

        def surviving(s: Num) -> Num:
            at = skipped + s
            return (inflow - self.demand(panel.start + at)) * exp(self._exponent(panel, at) - now)

        added = grid.integrate(surviving, window, self.bend_in(panel))
        return added if _is_zero(opening) else _level(opening * exp(first - now) + added)

    def crest(self, start: Num, end: Num, inflow: Num, grid: Grid) -> Num:
        """How far through a fill the stock is highest, from 0 to 1. Arrays only.

        It is 1 unless demand and decay overtake the inflow before the fill ends.
        """

        def loss(share: Num) -> Num:
            age = start + share * (end - start) - (0.0 if self.delay is None else self.delay)
            return self.effect + np.where(age > 0, self.decay(np.maximum(age, 0.0)), 0.0)

        def rising(share: Num) -> Num:
            # Late in a long fill the two sides agree to within rounding, which must not count as a rise.
            net = inflow - self.demand(start + share * (end - start))
            return net >= loss(share) * level(share) * (1 + 1e-6)

        def level(share: Num) -> Num:
            return self.fill(start, start + share * (end - start), inflow, grid, level_only=True).level

        # In a very long fill the crest comes early, and later on a slow fall is lost in the quadrature.
        early: Num = 1.0
        while np.any(spent := (loss(early / 2) * early / 2 * (end - start) > _MEMORY) & (early > 1e-12)):
            early = np.where(spent, early / 2, early)
        eighths = np.linspace(0, 1, 9)[1:]
        shares = [early * s for s in eighths] + [np.maximum(early, s) for s in eighths if np.any(early < 1)]
        *climbing, _ = np.broadcast_arrays(*map(rising, shares), early)
        if np.all(climbing):
            return np.ones(climbing[0].shape)
        # The first fall brackets the first crest; only the end of the fill can be higher.
        edges = np.array([np.broadcast_to(share, climbing[0].shape) for share in (0.0, *shares)])
        fall = np.argmin(climbing, axis=0)[None]
        low, high = (np.take_along_axis(edges, fall + side, 0)[0] for side in (0, 1))
        _, high = bisect(rising, low, high, steps=28)
        return np.where(level(high) <= level(1.0), 1.0, high)
