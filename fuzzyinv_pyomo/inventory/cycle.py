"""One repeating cycle: stock on [0, t1], then a shortage until T."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..numerics.panels import Panel, split
from ..numerics.quadrature import Grid
from ..recording.running import Curve
from ..symbolic.algebra import Num, Scenario, log, minimum
from ..symbolic.naming import named
from .laws import Backlog, Decay, Demand
from .own_laws import BacklogLaw, DecayLaw, DemandLaw
from .stepping import Ledger
from .stock import Divisions, Phase, Sample, Stock

_SHORTEST_RUN = 1e-10
"""As a share of the time in stock."""


class Flows(NamedTuple):
    """Totals over one cycle. ``gap`` is 0 when production stops at the right time.

    ``samples`` are the stock at Gauss nodes, from which financial terms make totals of their own.
    """

    received: Num
    peak: Num
    sold: Num
    decayed: Num
    area: Num
    moment: Num
    backordered: Num = 0.0
    waited: Num = 0.0
    lost: Num = 0.0
    gap: Num = 0.0
    samples: Sequence[Sample] = ()


_MEANINGS = (
    "units received in a cycle",
    "the highest stock",
    "units sold from stock",
    "units lost to decay",
    "the integral of the stock I(t)",
    "the integral of t·I(t)",
    "units backordered",
    "the integral of the backlog",
    "sales lost",
    "by how much a production run misses what is needed",
)


def money(flows: Flows, v: Scenario, length: Num, sells: bool) -> dict[str, Num]:
    """Revenue and each cost per unit time, and the two quantities."""
    flows = Flows(*map(named, Flows._fields, _MEANINGS, flows))
    per_cycle = {
        "ordering": v["order_cost"],
        "purchasing": v["unit_cost"] * flows.received,
        "holding": v["holding_cost"] * flows.area + v["holding_growth"] * flows.moment,
        "decay": v["decay_cost"] * flows.decayed,
        "shortage": v["shortage_cost"] * flows.waited,
        "lost_sales": v["lost_sale_cost"] * flows.lost,
    }
    if sells:
        per_cycle["revenue"] = v["price"] * (flows.sold + flows.backordered)
    frequency = 1 / length
    rates = {name: amount * frequency for name, amount in per_cycle.items()}
    return rates | {"order_quantity": flows.received, "peak_stock": flows.peak}


@dataclass(frozen=True)
class CycleLaws:
    """A cycle made of three laws, with the lot arriving at once or ``produced`` at a finite rate.

    Where the time at which production stops has no closed form, the scenario carries it as ``stop``,
    a share of t1, and carries the time of the highest stock as ``crest``, a share of the run. Stock that
    gains weight may crest after its delivery too, and ``crest`` is then a share of t1.
    """

    demand: Demand | DemandLaw
    decay: Decay | DecayLaw
    backlog: Backlog | BacklogLaw | None
    delayed: bool = False
    produced: bool = False

    @property
    def steady(self) -> bool:
        """Whether the rates are constant while there is stock, so that closed forms exist."""
        return self.demand.steady and self.decay.steady and not self.delayed

    def stock(self, v: Scenario, grid: Grid) -> Stock:
        delay = v["decay_delay"] if self.delayed else None
        ages = [v[name] if delay is None else v[name] + delay for name in self.decay.breaks]
        return Stock(
            demand=lambda t: self.demand.rate(t, v),
            decay=lambda age: self.decay.rate(age, v),
            hazard=lambda age: self.decay.hazard(age, v, grid),
            effect=v["stock_effect"],
            delay=delay,
            breaks=self._demand_breaks(v, grid) + ages,
            bend=self.decay.bend,
            crowding=self.demand.crowding,
            gains=self.decay.negative,
        )

    def _demand_breaks(self, v: Scenario, grid: Grid) -> list[Num]:
        breaks = [v[name] for name in self.demand.breaks]
        if grid.numeric and np.any(v.get("demand_growth", 0.0) < 0):
            # In a very long cycle, every node would otherwise lie after demand has died away.
            breaks.append(30 / np.maximum(-v["demand_growth"], 1e-12 * abs(v["demand_growth"]).max()))
        return breaks

    def flows(
        self, v: Scenario, t1: Num, length: Num, grid: Grid, divisions: Divisions | None = None
    ) -> Flows:
        """With ``divisions``, the flows come with their ``samples``."""
        if not self.steady:
            held = self._varying_stock(v, t1, grid, divisions)
        elif divisions is None:
            held = self._steady_stock(v, t1, grid)
        else:
            samples = self._steady_samples(self.stock(v, grid).divided(divisions), v, t1, grid)
            held = self._steady_stock(v, t1, grid)._replace(samples=samples)
        if self.backlog is None:
            return held
        backordered, waited, lost = self._shortage(v, t1, length, grid)
        if self.produced:
            # Production restarts backordered/P before the end, and the queue falls short of the one
            # without it by a triangle.
            waited = waited - backordered**2 / (2 * v["production_rate"])
        return held._replace(
            received=held.received + backordered, backordered=backordered, waited=waited, lost=lost
        )

    def opening_stock(self, v: Scenario, t1: Num, grid: Grid) -> Num:
        """What a lot that arrives at once must put into stock to last until t1."""
        if not self.steady:
            return self.stock(v, grid).drain(0.0, t1, grid, level_only=True).level
        return self.demand.rate(0.0, v) * t1 * grid.phi1((v["decay_rate"] + v["stock_effect"]) * t1)

    def curve(self, v: Scenario, t1: Num, grid: Grid) -> Curve:
        """The stock as a function of time, which is 0 from t1 on."""
        stock = self.stock(v, grid)
        breaks = [*stock.breaks, *([] if stock.delay is None else [stock.delay])]
        if self.produced:
            breaks.append(self._steady_stop(v, t1, grid) if self.steady else v["stop"] * t1)

        def level(time: Num) -> Num:
            time = minimum(time, t1)
            if self.steady:
                needed = self.opening_stock(v, t1 - time, grid)
            else:
                needed = stock.drain(time, t1, grid, level_only=True).level
            if not self.produced:
                return needed
            return minimum(needed, stock.fill(0.0, time, v["production_rate"], grid, level_only=True).level)

        return Curve(level, breaks, max(stock.bend, stock.crowding))

    def _steady_samples(self, stock: Stock, v: Scenario, t1: Num, grid: Grid) -> list[Sample]:
        def falling(time: Num) -> Num:
            return self.opening_stock(v, t1 - time, grid)

        def rising(time: Num) -> Num:
            surplus = v["production_rate"] - self.demand.rate(0.0, v)
            return surplus * time * grid.phi1(-(v["decay_rate"] + v["stock_effect"]) * time)

        if not self.produced:
            return stock.sampled(falling, 0.0, t1, grid)
        stop = self._steady_stop(v, t1, grid)
        return stock.sampled(rising, 0.0, stop, grid) + stock.sampled(falling, stop, t1, grid)

    def _steady_stop(self, v: Scenario, t1: Num, grid: Grid) -> Num:
        loss = v["decay_rate"] + v["stock_effect"]
        work = self.demand.rate(0.0, v) / v["production_rate"] * t1 * grid.phi1(loss * t1)
        return named("stop", "when production stops", work / grid.phi1(log(1 + loss * work)))

    def _steady_stock(self, v: Scenario, t1: Num, grid: Grid) -> Flows:
        demand, loss = self.demand.rate(0.0, v), v["decay_rate"] + v["stock_effect"]
        stop = self._steady_stop(v, t1, grid) if self.produced else 0.0
        fall = t1 - stop
        phi1, phi2, phi3 = grid.phis(loss * fall, 3)
        units = demand * fall
        received = peak = units * phi1
        area = units * fall * phi2
        moment = units * fall**2 * phi3
        if self.produced:
            _, phi2, phi3 = grid.phis(-loss * stop, 3)
            surplus = v["production_rate"] - demand
            received = v["production_rate"] * stop
            moment = moment + stop * area + surplus * stop**3 * (phi2 - phi3)
            area = area + surplus * stop**2 * phi2
        sold = demand * t1 + v["stock_effect"] * area
        return Flows(received, peak, sold, v["decay_rate"] * area, area, moment)

    def _varying_stock(self, v: Scenario, t1: Num, grid: Grid, divisions: Divisions | None) -> Flows:
        """The gap is on undivided panels, since it has to be 0 at the stop that ``timing`` finds."""
        stock = self.stock(v, grid)
        divided = stock.divided(divisions)
        if self.produced:
            rate, stop = v["production_rate"], v["stop"] * t1
            rise, fall = divided.fill(0.0, stop, rate, grid), divided.drain(stop, t1, grid)
            whole = Phase(*(a + b for a, b in zip(rise, fall)))
            if divisions is not None:
                rise = stock.fill(0.0, stop, rate, grid, level_only=True)
                fall = stock.drain(stop, t1, grid, level_only=True)
            # With no demand the run would have length 0, where age^γ has no derivatives. This prevents that.
            received, spare = rate * stop, 2 * _SHORTEST_RUN**2 / (v["stop"] + _SHORTEST_RUN)
            gap = (rise.level - fall.level) / (rate * t1) - spare
            peak = stock.fill(0.0, v["crest"] * stop, rate, grid, level_only=True).level
        else:
            whole = divided.drain(0.0, t1, grid)
            received, peak, gap = whole.level, whole.level, 0.0
            if stock.gains:
                peak = stock.left_at(v["crest"] * t1, whole.level, grid)
        sold = whole.demanded + v["stock_effect"] * whole.area
        return Flows(
            received, peak, sold, received - sold, whole.area, whole.moment, gap=gap, samples=whole.samples
        )

    def _shortage_breaks(self, v: Scenario, length: Num, grid: Grid) -> list[Num]:
        assert self.backlog is not None
        return self._demand_breaks(v, grid) + [length - v[name] for name in self.backlog.breaks]

    def backordered(self, v: Scenario, t1: Num, length: Num, grid: Grid) -> Num:
        if self.demand.steady and isinstance(self.backlog, Backlog):
            return self.demand.rate(0.0, v) * self.backlog.backordered(length - t1, v, grid)
        return self._shortage(v, t1, length, grid)[0]

    def _shortage(self, v: Scenario, t1: Num, length: Num, grid: Grid) -> list[Num]:
        assert self.backlog is not None
        if self.demand.steady and isinstance(self.backlog, Backlog):
            demand = self.demand.rate(0.0, v)
            return [demand * total for total in self.backlog.totals(length - t1, v, grid)]
        backordered = waited = lost = 0.0
        for wait, units, staying in self.arrivals(v, t1, length, grid):
            backordered, waited = backordered + staying, waited + staying * wait
            lost = lost + (units - staying)
        return [backordered, waited, lost]

    def arrivals(
        self, v: Scenario, t1: Num, length: Num, grid: Grid, breaks: Sequence[Num] = ()
    ) -> Iterator[tuple[Num, Num, Num]]:
        """For each Gauss node of the shortage: the wait, the demand around it, and the part that stays."""
        assert self.backlog is not None
        # Panels run backwards from delivery, and nodes crowd at short waits, where the share falls fastest.
        nodes, weights, _ = grid.rule(1 if self.backlog.kind == "full" else 3 if grid.numeric else 2)
        for panel in split(
            Panel(0.0, named("short", "the length of the shortage", length - t1)),
            [length - t for t in (*self._shortage_breaks(v, length, grid), *breaks)],
        ):
            for s, weight in zip(nodes, weights):
                wait = panel.start + panel.length * s
                units = weight * panel.length * self.demand.rate(length - wait, v)
                units = named("asking", "the demand around a node of the shortage", units)
                staying = units * self.backlog.share(wait, v)
                yield wait, units, named("staying", "the part of that which waits", staying)

    def timing(self, v: Scenario, t1: Num, grid: Grid, crest: bool) -> dict[str, Num]:
        """The values of ``stop`` and, if asked, ``crest``. Arrays only."""
        if self.steady:
            return {"stop": self._steady_stop(v, t1, grid) / t1, "crest": 1.0}
        if not self.produced:
            return {"crest": self.stock(v, grid).fullest(t1, grid) if crest else 1.0}
        stock, rate, stop = self.stock(v, grid), v["production_rate"], t1
        # Newton's method on a convex function, from the side where it converges without overshooting.
        for _ in range(40):
            made = stock.fill(0.0, stop, rate, grid, level_only=True).level
            step = (made - stock.drain(stop, t1, grid, level_only=True).level) / rate
            stop = np.clip(stop - step, 0.0, t1)
            moving = (abs(step) > (1e-7 if grid.numeric else 1e-13) * stop) & (stop < t1)
            if not np.any(moving):
                break
        stop = np.where(moving & (abs(step) > 1e-7 * stop), np.nan, stop)
        return {"stop": stop / t1, "crest": stock.crest(0.0, stop, rate, grid) if crest else 1.0}

    def step(self, v: Scenario, t1: Num, length: Num, ledger: Ledger) -> Flows:
        """The same flows as ``flows``, by stepping the stock equation."""
        stock, rate = self.stock(v, Grid(0)), v["production_rate"] if self.produced else 0.0
        stop = v["stop"] * t1 if self.produced else 0.0
        if stock.gains and not self.produced:
            top = v.get("crest", 0.5) * t1
            received = ledger.hold(
                stock, 0.0, top, ledger.hold(stock, top, t1, 0.0, backward=True), backward=True
            )
        else:
            received = ledger.hold(stock, stop, t1, 0.0, backward=True)
        if self.produced:
            top = v["crest"] * stop
            ledger.hold(stock, top, stop, ledger.hold(stock, 0.0, top, 0.0, rate), rate)
            received = rate * stop
        if self.backlog is not None:
            self._step_shortage(v, t1, length, ledger)
        return Flows(
            received + ledger.backordered,
            *(ledger.highest, ledger.sold, ledger.decayed, ledger.area, ledger.moment),
            *(ledger.backordered, ledger.waited, ledger.lost),
        )

    def _step_shortage(self, v: Scenario, t1: Num, length: Num, ledger: Ledger) -> None:
        backlog, breaks = self.backlog, self._shortage_breaks(v, length, Grid(0))
        assert backlog is not None
        laws = (lambda t: self.demand.rate(t, v)), (lambda t: backlog.share(length - t, v))
        if not self.produced:
            ledger.queue(*laws, t1, length, breaks)
            return
        rate = v["production_rate"]
        restart = length - Ledger(ledger.shape).queue(*laws, t1, length, breaks) / rate
        ledger.queue(*laws, restart, length, breaks, ledger.queue(*laws, t1, restart, breaks), rate)
