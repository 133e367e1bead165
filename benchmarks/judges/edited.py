"""A judge of a few items under a user's edits. It imports nothing from the library.

Each edit is described as alternatives on which all is smooth: a pack count, a price step or a side of a
disjunction is a ``Mode`` of its item. The search lays a grid on every mode, combines the items by dynamic
programming on what they use, and refines the best combinations with SLSQP.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import simpson
from scipy.optimize import minimize

from benchmarks.judges.catalogue import ShopJudge, item_ends

Values = dict[str, Any]
ANY = (0.0, np.inf)


class Mode(NamedTuple):
    """Ranges of the cycle, price and lot, and functions of the item's values that add to the profit."""

    T: tuple[float, float] = ANY
    p: tuple[float, float] = ANY
    Q: tuple[float, float] = ANY
    gains: tuple[Callable[[Values], Any], ...] = ()

    def __and__(self, other: Mode) -> Mode:
        ranges = ((max(a[0], b[0]), min(a[1], b[1])) for a, b in zip(self[:3], other[:3]))
        return Mode(*ranges, self.gains + other.gains)


class Sum(NamedTuple):
    """``term`` of each stocked item's number and values adds up to a total, which lies in one of ``pieces``:
    each a low end, a high end and what the total adds to the profit. ``size`` is the total's scale."""

    term: Callable[[int, Values], Any]
    size: float
    pieces: list[tuple[float, float, Callable[[Any], Any]]]


@dataclass
class Meaning:
    """What the edits add up to. ``conditions`` of a stocked item's values must be at most 0,
    relative."""

    modes: list[list[Mode]]
    needed: list[bool]
    conditions: list[list[Callable[[Values], Any]]]
    sums: list[Sum] = field(default_factory=list)
    common_cycle: bool = False

    def split(self, item: int, *modes: Mode) -> None:
        both = (old & new for old in self.modes[item] for new in modes)
        self.modes[item] = [mode for mode in both if all(low <= high for low, high in mode[:3])]


Plan = dict[int, np.ndarray]
"""As for a catalogue: logarithms of the cycle and the price, and the share of time in stock."""


class EditedJudge:
    def __init__(self, rows: list[Values], method: str, meaning: Meaning | None = None) -> None:
        self.rows, self.method, self.meaning = rows, method, meaning
        shop = ShopJudge(rows, {"defuzzifier": method, "limits": {}, "objective": "cost"})
        self.boxes = [shop.box(item) for item in range(len(rows))]

    def values(self, item: int, z: np.ndarray, count: int = 33) -> Values:
        z, heights = np.atleast_2d(z), np.linspace(0, 1, count)
        weight = heights if self.method == "graded_mean" else np.ones(count)
        ends = item_ends(self.rows[item], z, heights)
        found = {name: simpson(own.mean(axis=0) * weight) / simpson(weight) for name, own in ends.items()}
        length = np.exp(z[:, 0])
        return found | {"T": length, "p": np.exp(z[:, 1]), "t1": length * z[:, 2]}

    def _length_for(self, item: int, z: np.ndarray, lot: float) -> np.ndarray:
        """The logarithm of the cycle that takes this lot, by bisection."""
        z, low, high = z.copy(), *(np.full(len(z), end) for end in self.boxes[item][0] + [-6, 6])
        for _ in range(36):
            z[:, 0] = (low + high) / 2
            small = self.values(item, z, 5)["order_quantity"] < lot
            low, high = np.where(small, z[:, 0], low), np.where(small, high, z[:, 0])
        return z[:, 0]

    def box(self, item: int, mode: Mode) -> np.ndarray:
        """Where the user's range lies beyond the usual one, the user's end is taken."""
        box = self.boxes[item].copy()
        if self._can_decay_unsold(item):
            box[0, 1] = max(box[0, 1], np.log(32 / np.min(self.rows[item]["decay_rate"])))
        with np.errstate(divide="ignore"):
            for axis, ends in enumerate(np.log([mode.T, mode.p])):
                hard = axis == 1 and "price_slope" in self.rows[item] and ends[0] > box[1, 1]
                box[axis] = [1, 0] if hard else np.clip(box[axis], *ends)
        return box

    def grid(self, item: int, mode: Mode, lengths: int = 61) -> np.ndarray:
        box = self.box(item, mode)
        if (box[:, 0] > box[:, 1]).any():
            return np.empty((0, 3))
        z = np.array(
            list(product([0.0], *(np.unique(np.linspace(*box[i], n)) for i, n in ((1, 24), (2, 7)))))
        )
        low, high = (np.full(len(z), end) for end in box[0])
        low = np.maximum(low, self._length_for(item, z, mode.Q[0])) if mode.Q[0] > 0 else low
        high = np.minimum(high, self._length_for(item, z, mode.Q[1])) if mode.Q[1] < np.inf else high
        steps = np.linspace(
            0,
            1,
            1 if mode.T[0] == mode.T[1] or mode.Q[0] == mode.Q[1] else lengths * (4 if len(z) == 1 else 1),
        )
        kept = low <= high + 1e-9
        points = np.repeat(z[kept], len(steps), axis=0)
        points[:, 0] = (low[kept, None] + (high - low)[kept, None] * steps).ravel()
        if self._can_decay_unsold(item) and box[1, 1] == self.boxes[item][1, 1]:
            spans = np.unique(
                np.log(np.linspace(4, 21, 9) / np.max(self.rows[item]["decay_rate"])).clip(*box[0])
            )
            prices = np.log(self._choke(item) * (1 - np.geomspace(1e-9, 1e-2, 120)))
            unsold = np.array(list(product(spans, prices[prices >= box[1, 0]], [1.0]))).reshape(-1, 3)
            lots = self.values(item, unsold, 9)["order_quantity"] if len(unsold) else np.empty(0)
            points = np.vstack(
                [points, unsold[(lots > min(mode.Q[0], 0.9 * mode.Q[1])) & (lots < 1.1 * mode.Q[1])]]
            )
        return points

    def _choke(self, item: int) -> float:
        return self.rows[item]["demand"] / self.rows[item]["price_slope"]

    def _can_decay_unsold(self, item: int) -> bool:
        """At the price that leaves no demand, a lot costs next to nothing, since it decays very slowly."""
        row = self.rows[item]
        return "price_slope" in row and np.ndim(row["demand"]) == 0 and np.min(row["decay_rate"]) > 0

    def alone(self, item: int) -> Values:
        """The item's values at the best point of a grid at which it sells something, with no edits."""
        values = self.values(item, self.grid(item, Mode()), 9)
        inner = np.log(values["T"]) < self.boxes[item][0, 1] - 3.5
        inner &= values["order_quantity"] / values["T"] > 1e-2 * np.median(
            values["order_quantity"] / values["T"]
        )
        return {
            name: float(own[np.where(inner, values["profit"], -np.inf).argmax()])
            for name, own in values.items()
        }

    def assess(self, plan: Plan, tolerance: float = 1e-5) -> float:
        """The profit, or minus infinity if the plan breaks an edit."""
        meaning, values = self.meaning, {item: self.values(item, z, 2001) for item, z in plan.items()}

        def inside(value: Any, low: float, high: float, size: float = 0.0) -> bool:
            value = float(np.sum(value))
            return abs(value - np.clip(value, low, high)) <= tolerance * max(size, abs(value))

        if any(needed and item not in plan for item, needed in enumerate(meaning.needed)):
            return -np.inf
        if meaning.common_cycle and np.ptp([z[0] for z in plan.values()]) > tolerance:
            return -np.inf
        profit = 0.0
        for item, own in values.items():
            fitting = [
                mode
                for mode in meaning.modes[item]
                if all(inside(own[name], *ends) for name, ends in zip(("T", "p", "order_quantity"), mode))
            ]
            if not fitting or any(condition(own) > tolerance for condition in meaning.conditions[item]):
                return -np.inf
            profit += max((own["profit"] + sum(gain(own) for gain in mode.gains))[0] for mode in fitting)
        for term, size, pieces in meaning.sums:
            total = sum(term(item, own)[0] for item, own in values.items())
            profit += max(
                (gain(total) for *ends, gain in pieces if inside(total, *ends, size)), default=-np.inf
            )
        return float(profit)

    def _columns(self, item: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Policies, their modes (-1 leaves the item out), and their profit and terms of each sum."""
        meaning = self.meaning
        found = (
            [] if meaning.needed[item] else [(np.zeros((1, 3)), [-1], np.zeros((1 + len(meaning.sums), 1)))]
        )
        for number, mode in enumerate(meaning.modes[item]):
            if len(z := self.grid(item, mode)):
                own = self.values(item, z, 9)
                table = np.array(
                    [
                        own["profit"] + sum(g(own) for g in mode.gains),
                        *(s.term(item, own) for s in meaning.sums),
                    ]
                )
                kept = np.all(
                    [np.isfinite(table).all(axis=0), *(c(own) <= 0 for c in meaning.conditions[item])], axis=0
                )
                found.append((z[kept], np.full(kept.sum(), number), table[:, kept]))
        if not found:
            return np.empty((0, 3)), np.empty(0, dtype=int), np.empty((1 + len(meaning.sums), 0))
        return (
            np.vstack([f[0] for f in found]),
            np.concatenate([f[1] for f in found]),
            np.hstack([f[2] for f in found]),
        )

    def _leaders(self, table: np.ndarray, labels: np.ndarray, most: int) -> np.ndarray:
        """The best column for each label in each bin of the sums: up to ``most``, and each bin's best."""
        bins, order = np.zeros(table.shape[1], dtype=np.int64), np.argsort(-table[0], kind="stable")
        count = (150, 150, 30, 12, 7, 5)[len(self.meaning.sums)]
        for own, totals in zip(self.meaning.sums, table[1:]):
            bins = bins * 1000 + np.minimum(
                np.ceil(count * np.log1p(abs(totals) / own.size)), 3 * count
            ).astype(int)
        best, labelled = (
            np.unique(key[order], return_index=True)[1] for key in (bins, bins * 1_000_003 + labels)
        )
        return order[np.union1d(best, np.sort(labelled)[:most])]

    def _combinations(self) -> list[tuple[Plan, dict[int, int], tuple[int, ...]]]:
        """The most promising plans, each with its items' modes and its pieces of the sums."""
        sums, columns = self.meaning.sums, [self._columns(item) for item in range(len(self.rows))]
        table, picks, labels = (
            np.zeros((1 + len(sums), 1)),
            np.zeros((1, 0), dtype=int),
            np.zeros(1, dtype=np.int64),
        )
        for _, modes, own in columns:
            kept = self._leaders(own, modes + 1, 300)
            old, new = np.repeat(np.arange(len(picks)), len(kept)), np.tile(kept, len(picks))
            table, labels = table[:, old] + own[:, new], (labels[old] * 97 + modes[new] + 1) % 1_000_003
            kept = self._leaders(table, labels, 1000)
            table, labels, picks = (
                table[:, kept],
                labels[kept],
                np.column_stack([picks[old[kept]], new[kept]]),
            )
        ranked, size = [], abs(table[0]).min(initial=np.inf) + abs(table[0].max(initial=0.0))
        for pieces in product(*(range(len(own.pieces)) for own in sums)):
            score, missed = table[0].copy(), np.zeros(len(labels))
            for own, piece, totals in zip(sums, pieces, table[1:]):
                low, high, gain = own.pieces[piece]
                score, missed = score + gain(totals), missed + abs(totals - totals.clip(low, high)) / own.size
            order = np.lexsort((-(score - size * missed), (missed - 0.02).clip(0)))
            for at in order[np.sort(np.unique(labels[order], return_index=True)[1])[:8]]:
                ranked.append((max(missed[at] - 0.02, 0), size * missed[at] - score[at], at, pieces))
        found = []
        for *_, at, pieces in sorted(ranked)[:10]:
            modes = {
                item: own[1][pick]
                for item, (own, pick) in enumerate(zip(columns, picks[at]))
                if own[1][pick] >= 0
            }
            found.append(({item: columns[item][0][picks[at, item]] for item in modes}, modes, pieces))
        return found

    def refined(self, plan: Plan, modes: dict[int, int], pieces: tuple[int, ...]) -> Plan:
        if not plan:
            return plan
        meaning, chosen = (
            self.meaning,
            {item: self.meaning.modes[item][number] for item, number in modes.items()},
        )
        box, start = (
            np.vstack([self.box(item, chosen[item]) for item in plan]),
            np.concatenate(list(plan.values())),
        )
        known: dict[bytes, np.ndarray] = {}
        # Next to the price that leaves no demand, SLSQP works on the logarithm of the distance to it.
        near = [
            i
            for i, item in enumerate(plan)
            if self._can_decay_unsold(item) and plan[item][1] > np.log(0.99 * self._choke(item))
        ]
        at, chokes = 3 * np.array(near, dtype=int) + 1, np.array([self._choke(list(plan)[i]) for i in near])

        def swapped(z: np.ndarray) -> np.ndarray:
            z = z.copy()
            z[..., at] = np.log(chokes - np.exp(z[..., at]))
            return z

        start, box = swapped(start), np.sort(swapped(box.T).T, axis=1)
        steps = np.where(np.isin(np.arange(len(start)), at), 1e-3, 1e-6)

        def rows(z: np.ndarray) -> np.ndarray:
            """The profit and then all that must be 0 or more, at z and at steps either way from it."""
            if z.tobytes() not in known:
                points = swapped(z + np.vstack([np.zeros(len(z)), np.diag(steps), -np.diag(steps)]))
                values = {
                    item: self.values(item, own, 65)
                    for item, own in zip(plan, np.split(points, len(plan), 1))
                }
                profit, slack = (
                    sum(own["profit"] + sum(g(own) for g in chosen[i].gains) for i, own in values.items()),
                    [],
                )
                for item, own in values.items():
                    slack += [-condition(own) for condition in meaning.conditions[item]]
                    slack += _between(
                        own["order_quantity"], *chosen[item].Q, chosen[item].Q[0] or chosen[item].Q[1]
                    )
                    slack += (
                        _between(np.log(own["T"]) - points[:, 0] + 1, 1, 1, 1) if meaning.common_cycle else []
                    )
                for own, piece in zip(meaning.sums, pieces):
                    total, (low, high, gain) = (
                        sum(own.term(i, v) for i, v in values.items()),
                        own.pieces[piece],
                    )
                    profit, slack = profit + gain(total), slack + _between(total, low, high, own.size)
                known[z.tobytes()] = np.array([profit, *slack, np.ones(len(points))])
            return known[z.tobytes()]

        def slopes(z: np.ndarray) -> np.ndarray:
            return np.subtract(*np.split(rows(z)[:, 1:], 2, axis=1)) / (2 * steps)

        size = sum(abs(self.values(item, z)["profit"][0]) for item, z in plan.items()) / 10 + 1e-12
        found = minimize(
            lambda z: (-rows(z)[0, 0] / size, -slopes(z)[0] / size),
            start,
            jac=True,
            method="SLSQP",
            bounds=box,
            constraints={
                "type": "ineq",
                "fun": lambda z: rows(z)[1:, 0] + 1e-9,
                "jac": lambda z: slopes(z)[1:],
            },
            options={"ftol": 1e-11, "maxiter": 80},
        )
        return dict(zip(plan, swapped(found.x).reshape(-1, 3)))

    def search(self) -> tuple[Plan | None, float]:
        """The best plan found, and its profit."""
        with np.errstate(all="ignore"):
            plans = [own for start in self._combinations() for own in (start[0], self.refined(*start))]
            profits = [self.assess(plan, 1e-6 if self.runs_off(plan) else 1e-8) for plan in plans]
        found: list[tuple[Plan | None, float]] = [(None, -np.inf), *zip(plans, profits)]
        if self.meaning.common_cycle:
            found.append(self._at_common_lengths())
        return max(found, key=lambda pair: pair[1])

    def _at_common_lengths(self) -> tuple[Plan | None, float]:
        """The grids know nothing of a common cycle, so its length is scanned as well."""
        found, ends = [], np.array([box[0] for box in self.boxes])
        for length in np.exp(np.linspace(ends[:, 0].max(), ends[:, 1].min(), 24)):
            meaning = replace(self.meaning, modes=list(self.meaning.modes), common_cycle=False)
            for item in range(len(self.rows)):
                meaning.split(item, Mode(T=(length, length)))
            found.append(EditedJudge(self.rows, self.method, meaning).search())
        return max(found, key=lambda pair: pair[1])

    def limit_of_decay(self) -> float:
        """The profit that plans approach as one item sells ever less over an ever longer cycle.

        Its lot then decays unsold, and costs nothing a day. An item that sells next to nothing and does not
        decay stands in for that limit. Under a common cycle, all the items go that way together.
        """
        best, items = -np.inf, range(len(self.rows))
        for group in [list(items)] if self.meaning.common_cycle else [[item] for item in items]:
            if not all(self._is_elastic_and_decays(item) or self._can_decay_unsold(item) for item in group):
                continue
            rows, meaning = self.rows, replace(self.meaning, common_cycle=False)
            for item in group:
                top = np.inf if self._is_elastic_and_decays(item) else self._choke(item)
                modes = [own._replace(p=ANY) for own in meaning.modes[item] if own.p[0] <= top <= own.p[1]]
                rows = _with(rows, item, self._stand_in(item))
                meaning.modes = _with(meaning.modes, item, modes)
                meaning.needed = _with(meaning.needed, item, True)
            best = max(best, EditedJudge(rows, self.method, meaning).search()[1])
        return best

    def _is_elastic_and_decays(self, item: int) -> bool:
        return "price_elasticity" in self.rows[item] and np.min(self.rows[item]["decay_rate"]) > 0

    def _stand_in(self, item: int) -> dict[str, Any]:
        """Its budget is that of the scenarios that decay fastest."""
        row, usual = self.rows[item], self.alone(item)
        sales = 1e-7 * usual["order_quantity"] / usual["T"]
        return {name: row[name] for name in ("order_cost", "space")} | {
            "demand": sales,
            "unit_cost": np.max(row["unit_cost"]) if np.ndim(row["decay_rate"]) else row["unit_cost"],
            "holding_cost": 2 * row["order_cost"] * sales / usual["order_quantity"] ** 2,
            "decay_rate": 0.0,
        }

    def fits_any_item(self) -> bool:
        """Whether a plan that stocks something meets the edits."""
        for item in range(len(self.rows)):
            meaning = replace(self.meaning, needed=_with(self.meaning.needed, item, True))
            if EditedJudge(self.rows, self.method, meaning).search()[0] is not None:
                return True
        return False

    def runs_off(self, plan: Plan) -> bool:
        """Whether a policy lies at the far end of the search, or has all but priced its demand away."""
        for item, z in plan.items():
            (short, long), (_, dear) = self.boxes[item][:2]
            unsold = "price_slope" in self.rows[item] and z[1] > dear - 1e-3 and z[0] > long - 4.5
            if (
                unsold
                or not short + 0.01 < z[0] < long - 0.01
                or ("price_elasticity" in self.rows[item] and z[1] > dear - 0.01)
            ):
                return True
        return False


def _with(entries: list[Any], position: int, entry: Any) -> list[Any]:
    return [*entries[:position], entry, *entries[position + 1 :]]


def _between(value: np.ndarray, low: float, high: float, size: float) -> list[np.ndarray]:
    return [side * (value - end) / size for end, side in ((low, 1), (high, -1)) if 0 < end < np.inf]
