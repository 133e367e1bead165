"""The stock equation stepped by an adaptive method of high order.

This is the check on the closed forms and the quadrature: it uses only the laws' rates. Everything
here works on arrays, an element for each scenario.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ..numerics.extrapolation import steps
from ..numerics.panels import Panel, split
from ..symbolic.algebra import Num
from .stock import Stock

_TOLERANCE = 1e-11


class Tally(NamedTuple):
    """The integral of a flow times ``weight(time, overdue)``.

    The ``flow`` is of units "sold", "decayed" or "lost", or is the stock "held" or the backlog "waiting".
    """

    flow: str
    weight: Callable[[Num, bool], Num]


@dataclass
class Ledger:
    """Running totals over the stretches stepped so far.

    ``discount`` weights the sales and the areas by e^(−discount·t). With ``samples`` above 0, ``path``
    keeps (time, net stock) at that many points of each stretch. Further ``tallies`` add up in ``tallied``,
    and count as overdue from the time ``due`` on.
    """

    shape: tuple[int, ...]
    discount: Num = 0.0
    samples: int = 0
    sold: Num = 0.0
    sales: Num = 0.0
    decayed: Num = 0.0
    area: Num = 0.0
    moment: Num = 0.0
    backordered: Num = 0.0
    waited: Num = 0.0
    lost: Num = 0.0
    highest: Num = 0.0
    lowest: Num = 0.0
    lowest_demand: Num = 0.0
    path: list[tuple[np.ndarray, np.ndarray]] = field(default_factory=list)
    due: Num | None = None
    tallies: Mapping[str, Tally] = field(default_factory=dict)
    tallied: dict[str, Num] = field(default_factory=dict)

    def keep(self, tallies: Mapping[str, Tally], due: Num | None) -> None:
        self.tallies, self.tallied, self.due = tallies, dict.fromkeys(tallies, 0.0), due

    def _weighted(self, flows: Mapping[str, Num], time: Num, panel: Panel) -> list[Num]:
        return [flows.get(flow, 0.0) * weight(time, panel.overdue) for flow, weight in self.tallies.values()]

    def _sizes(self, flows: Mapping[str, Num], panel: Panel) -> list[Num]:
        ends = (self._weighted(flows, panel.start + share * panel.length, panel) for share in (0, 1))
        return [abs(first) + abs(last) for first, last in zip(*ends)]

    def _add(self, totals: Sequence[Num]) -> None:
        for name, total in zip(self.tallies, totals):
            self.tallied[name] = self.tallied[name] + total

    def bin(self, units: Num, time: Num) -> None:
        """Count units as decayed all at once."""
        self.decayed = self.decayed + units
        self._add(self._weighted({"decayed": units}, time, Panel(time, 0.0)))

    def hold(
        self, stock: Stock, start: Num, end: Num, level: Num, inflow: Num = 0.0, backward: bool = False
    ) -> Num:
        """Step stock across [start, end] from ``level`` at one end, and return it at the other."""
        panels = replace(stock, due=self.due).panels(start, end)
        for panel in reversed(panels) if backward else panels:
            level = self._hold_panel(stock, panel, level, inflow, backward)
        return level

    def _hold_panel(self, stock: Stock, panel: Panel, level: Num, inflow: Num, backward: bool) -> Num:
        bend = max(min(stock.bend_in(panel) ** 2, 9), stock.crowding)
        sign = -1.0 if backward else 1.0

        def offset(s: float) -> Num:
            return panel.length * (1 - s if backward else s) ** bend

        def slopes(s: float, y: np.ndarray) -> list[Num]:
            pace = panel.length * bend * max(1 - s if backward else s, 1e-30) ** (bend - 1)
            t = panel.start + offset(s)
            demand = stock.demand(t)
            self.lowest_demand = np.minimum(self.lowest_demand, demand)
            selling = (demand + stock.effect * y[0]) * pace
            decaying = stock.decay(panel.age + offset(s)) * pace * y[0] if panel.ageing else 0.0
            worth = np.exp(-self.discount * t)
            held = y[0] * worth * pace
            change = sign * (inflow * pace - selling - decaying)
            tallied = self._weighted({"sold": selling, "decayed": decaying, "held": y[0] * pace}, t, panel)
            return [change, selling, selling * worth, decaying, held, held * t, *tallied]

        end = panel.start + panel.length
        units = abs(level) + panel.length * (inflow + _size(stock.demand, panel))
        sizes = [units] * 4 + [units * panel.length, units * panel.length * end]
        sizes += self._sizes({"sold": units, "decayed": units, "held": units * panel.length}, panel)
        if backward:
            # Decay magnifies an error in the last units, however few a dying demand makes them.
            last = abs(level) + panel.length * abs(stock.demand(end))
            sizes[0] = np.where(last > 0, np.fmin(last, units), units)
        for levels in (run := _Stepper(self, slopes, level, sizes)):
            self.highest, self.lowest = np.maximum(self.highest, levels), np.minimum(self.lowest, levels)
        self.path += [(np.broadcast_to(panel.start + offset(s), self.shape), y) for s, y in run.samples]
        level, *totals = run.final
        for name, total in zip(("sold", "sales", "decayed", "area", "moment"), totals):
            setattr(self, name, getattr(self, name) + total)
        self._add(totals[5:])
        return level

    def queue(
        self,
        demand: Callable[[Num], Num],
        staying: Callable[[Num], Num],
        start: Num,
        end: Num,
        breaks: Sequence[Num] = (),
        waiting: Num = 0.0,
        inflow: Num = 0.0,
    ) -> Num:
        """Step a shortage across [start, end], and return how many units wait at its end."""
        for panel in split(Panel(start, end - start), breaks):

            def slopes(s: float, y: np.ndarray, panel: Panel = panel) -> list[Num]:
                t = panel.start + panel.length * s
                rate = demand(t)
                self.lowest_demand = np.minimum(self.lowest_demand, rate)
                joining = rate * staying(t)
                flows = joining - inflow, joining, y[0] * np.exp(-self.discount * t), rate - joining
                tallied = self._weighted({"waiting": y[0], "lost": rate - joining}, t, panel)
                return [flow * panel.length for flow in (*flows, *tallied)]

            units = abs(waiting) + panel.length * _size(demand, panel)
            sizes = [units, units, units * panel.length, units]
            sizes += self._sizes({"waiting": units * panel.length, "lost": units}, panel)
            for levels in (run := _Stepper(self, slopes, waiting, sizes)):
                self.lowest = np.minimum(self.lowest, levels)
            self.path += [
                (np.broadcast_to(panel.start + panel.length * s, self.shape), -y) for s, y in run.samples
            ]
            waiting, joined, waited, lost, *tallied = run.final
            self._add(tallied)
            self.backordered, self.waited = self.backordered + joined, self.waited + waited
            self.lost = self.lost + lost
            self.lowest = np.minimum(self.lowest, lost)
        return waiting


def _size(demand: Callable[[Num], Num], panel: Panel) -> Num:
    return sum(abs(demand(panel.start + panel.length * s)) for s in (0.1, 0.5, 0.9)) / 3


class _Stepper:
    """One integration over s in [0, 1]. Iterating over it steps, and yields the first state each time."""

    def __init__(
        self, ledger: Ledger, slopes: Callable[[float, np.ndarray], list[Num]], first: Num, sizes: list[Num]
    ) -> None:
        self.shape = (len(sizes), *ledger.shape)
        self.slopes, self.count = slopes, ledger.samples
        self.final, self.sizes = np.zeros(self.shape), np.empty(self.shape)
        self.final[0] = first
        for row, size in enumerate(sizes):
            self.sizes[row] = abs(size)
        self.samples: list[tuple[float, np.ndarray]] = []

    def _derivative(self, s: float, state: np.ndarray) -> np.ndarray:
        out = np.empty(self.shape)
        for row, slope in enumerate(self.slopes(s, state)):
            out[row] = slope
        return out

    def __iter__(self) -> Iterator[np.ndarray]:
        floor = 0.01 * _TOLERANCE * self.sizes + 1e-200
        start, self.final = self.final, np.full(self.shape, np.nan)
        if not (np.isfinite(start).all() and np.isfinite(floor).all()):
            return
        wanted = np.linspace(0, 1, self.count).tolist()
        if wanted:
            self.samples.append((0.0, start[0]))
        for s, state in steps(self._derivative, start, _TOLERANCE, floor, wanted):
            if s in wanted:
                self.samples.append((s, state[0]))
            if s == 1:
                self.final = state
            yield state[0]
