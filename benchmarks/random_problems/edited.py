"""Seeded random models with a user's edits. Each edit is made in Pyomo, and described for the judge."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from itertools import combinations
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.gdp import Disjunction

import fuzzyinv_pyomo as fi
from benchmarks.judges.edited import EditedJudge, Meaning, Mode, Sum
from benchmarks.random_problems.draws import Shop

_USES = ("order_quantity", "storage", "budget", "orders")


def _nothing(total: Any) -> float:
    return 0.0


class Edited(Shop):
    """One to six items of a shop, alone, as a catalogue or as blocks, with one to four edits.

    ``built`` is the Pyomo model, and ``meaning`` is what the judge is told. Its objective is ``factor`` times
    the judge's profit, plus ``constant``.
    """

    def __init__(self, seed: int) -> None:
        super().__init__(seed)
        self.form = str(self.rng.choice(("one item", "catalogue", "blocks"), p=(0.4, 0.5, 0.1)))
        count = {"one item": 1, "blocks": 2}.get(self.form) or int(self.rng.integers(2, 7))
        self.rows, self.sells = [self.item() for _ in range(count)], self.model != "cost"
        self.method, self.model = str(self.rng.choice(("graded_mean", "signed_distance"))), self.form
        self.usual = [EditedJudge(self.rows, self.method).alone(item) for item in range(count)]
        optional = self.sells and self.form == "catalogue"
        self.meaning = Meaning([[Mode()] for _ in self.rows], [not optional] * count, [[] for _ in self.rows])
        self.edits: list[str] = []
        self.gains: list[Any] = []
        self.discrete: set[int] = set()
        self.built = m = self._build()
        self.parts = m.parts = pyo.Block(pyo.NonNegativeIntegers, dense=False)
        choices = [self.bounds, self.domain, self.packs, self.steps, self.kink, self.either, self.curve]
        choices += [self.limit, self.cap, self.floor, self.rent, self.trucks, self.tax, self.common_cycle]
        for edit in self.rng.choice(choices, self.rng.integers(1, 5), replace=False):  # type: ignore[arg-type]
            if self.chance(0.15):
                self.detour()
            self.edits.append(edit.__name__)
            edit()
        self.finish()

    def _build(self) -> Any:
        items = [fi.Cycle(**row, objective="profit" if self.sells else "cost") for row in self.rows]
        if self.form != "blocks":
            return fi.build(items[0] if self.form == "one item" else fi.Catalogue(items), self.method)
        m = pyo.ConcreteModel()
        m.item0, m.item1 = (fi.block(item, self.method) for item in items)
        m.objective = pyo.Objective(expr=m.item0.objective_value + m.item1.objective_value)
        m.objective.sense = pyo.maximize if self.sells else pyo.minimize
        return m

    def of(self, item: int, name: str) -> Any:
        component = (self.built.component(f"item{item}") if self.form == "blocks" else self.built).component(
            name
        )
        return component[item] if self.form == "catalogue" else component

    def part(self) -> Any:
        return self.parts[len(self.parts)]

    def near(self, item: int, name: str, decades: float = 0.5) -> float:
        return self.usual[item][name] * self.decades(-decades, decades)

    def some(self, discrete: bool = False) -> list[int]:
        """One item or several. None gets two ``discrete`` edits, which the judge would be slow on."""
        free = [item for item in range(len(self.rows)) if not discrete or item not in self.discrete]
        chosen = [item for item in free if self.chance(0.6)] or free[:1]
        self.discrete |= set(chosen) if discrete else set()
        return chosen

    def is_priced(self, item: int) -> bool:
        return self.sells and "price" not in self.rows[item]

    def stake(self, item: int) -> float:
        """What the item's policy trades off."""
        return float(np.mean(self.rows[item]["order_cost"])) / self.usual[item]["T"]

    # Edits of single items

    def bounds(self) -> None:
        """As a bound, a fixing or a constraint."""
        for item in self.some(discrete=True):
            name = "p" if self.is_priced(item) and self.chance(0.5) else "T"
            var, at = self.of(item, name), self.near(item, name, 0.08 if name == "p" else 0.6)
            side, plain = str(self.rng.choice(("low", "high", "both"))), self.chance(0.5)
            if plain:
                {"low": var.setlb, "high": var.setub, "both": var.fix}[side](at)
            else:
                self.part().c = pyo.Constraint(
                    expr={"low": var >= at, "high": 2 * var <= 2 * at, "both": var == at}[side]
                )
            self.meaning.split(
                item, Mode(**{name: (0 if side == "high" else at, np.inf if side == "low" else at)})
            )
            self.meaning.needed[item] |= name == "T" and side != "low"

    def domain(self) -> None:
        """Whole numbers, a stepped range or a set: on the decision itself, or on a variable tied to it."""
        for item in self.some(discrete=True):
            name = "p" if self.is_priced(item) and self.chance(0.6) else "T"
            usual, var = self.usual[item][name], self.of(item, name)
            if 0.3 < usual < 15 and name == "T" and self.chance(0.6):
                step = int(self.rng.choice((1, 1, 2, 7)))
                values, domain = (
                    step * np.arange(1.0, 300),
                    pyo.RangeSet(step, None, step) if step > 1 else pyo.Integers,
                )
            else:
                values = np.unique(
                    [float(f"{self.near(item, name, 0.1 if name == 'p' else 0.7):.3g}") for _ in range(4)]
                )
                domain = pyo.Set(initialize=values.tolist())
            part = self.part()
            if domain is not pyo.Integers:
                part.allowed = domain
            if domain is pyo.Integers or self.chance(0.5):
                var.domain = domain
                self.meaning.needed[item] |= name == "T" and len(values) < 10
            else:
                part.z = pyo.Var(domain=domain)
                part.c = pyo.Constraint(expr=var == part.z)
            self.meaning.split(item, *(Mode(**{name: (value, value)}) for value in values))

    def packs(self) -> None:
        for item in self.some(discrete=True):
            part, size, least = (
                self.part(),
                self.usual[item]["order_quantity"] * self.decades(-1, 0.2),
                self.chance(0.4),
            )
            part.z = pyo.Var(
                domain=pyo.PositiveIntegers if least else pyo.NonNegativeIntegers, bounds=(None, 30.5)
            )
            part.c = pyo.Constraint(expr=self.of(item, "order_quantity") == size * part.z)
            lots = [Mode(Q=(size * z, size * z)) for z in range(1, 31)]
            # An item that has to stay can still order no packs, at the price that leaves no demand.
            self.meaning.split(item, *lots, *([] if least else [Mode(Q=(0, 1e-6 * size))]))
            self.meaning.needed[item] |= least

    def steps(self) -> None:
        """A rebate from some lot on, as a ramp or a jump; or a charge for each lorry."""
        for item in self.some(discrete=True):
            lot, at = (
                self.of(item, "order_quantity"),
                self.usual[item]["order_quantity"] * self.decades(-0.2, 0.7),
            )
            rebate, kind = self.stake(item) * self.decades(-0.7, 0.5), self.rng.integers(3)
            if kind == 0:
                self.gains.append(rebate * fi.minimum(1, fi.maximum(0, 1 + 100 * (lot / at - 1))))
                ramp = Mode(
                    Q=(0.99 * at, at),
                    gains=(lambda v, r=rebate, at=at: r * (1 + 100 * (v["order_quantity"] / at - 1)),),
                )
                self.meaning.split(
                    item, Mode(Q=(0, 0.99 * at)), ramp, Mode(Q=(at, np.inf), gains=(lambda v, r=rebate: r,))
                )
            elif kind == 1:
                self.gains.append(pyo.Expr_if(lot >= at, rebate, 0))
                self.meaning.split(
                    item, Mode(Q=(0, at)), Mode(Q=(at, np.inf), gains=(lambda v, r=rebate: r,))
                )
            else:
                fare, load = rebate * self.usual[item]["T"] / 2, at / 3
                self.gains.append(-fare * pyo.ceil(lot / load) * self.of(item, "orders"))
                lorries = (
                    Mode(Q=(load * (k - 1), load * k), gains=(lambda v, c=fare * k: -c / v["T"],))
                    for k in range(1, 60)
                )
                self.meaning.split(item, *lorries)

    def kink(self) -> None:
        for item in self.some(discrete=True):
            at, slope = self.near(item, "T"), self.stake(item) / self.usual[item]["T"] * self.decades(-1, 0.7)
            self.gains.append(-slope * abs(self.of(item, "T") - at))
            gains = (lambda v, slope=slope, at=at: -slope * abs(v["T"] - at),)
            self.meaning.split(item, Mode(T=(0, at), gains=gains), Mode(T=(at, np.inf), gains=gains))
            self.meaning.needed[item] = True

    def either(self) -> None:
        """A small lot or cycle, or a large one: as a disjunction, or as a product that is at least 0."""
        for item in self.some(discrete=True):
            name, part = str(self.rng.choice(("T", "order_quantity"))), self.part()
            low, high = (
                self.usual[item][name] * self.decades(-0.7, -0.05),
                self.usual[item][name] * self.decades(0.05, 0.7),
            )
            value, way = self.of(item, name), str(self.rng.choice(("gdp.bigm", "gdp.hull", "product")))
            if way == "product":
                part.c = pyo.Constraint(expr=(value - low) * (value - high) >= 0)
            else:
                if name != "T":
                    part.q = pyo.Var(bounds=(0, 1e3 * high))
                    part.tie, value = pyo.Constraint(expr=part.q == value), part.q
                part.d = Disjunction(expr=[[value <= low], [value >= high]])
                pyo.TransformationFactory(way).apply_to(self.built)
            self.meaning.split(
                item, *(Mode(**{"T" if name == "T" else "Q": ends}) for ends in ((0, low), (high, np.inf)))
            )

    def curve(self) -> None:
        """A least lot, or a least share of time in stock."""
        item = int(self.rng.integers(len(self.rows)))
        if "backlog" in self.rows[item] and self.chance(0.7):
            share = self.rng.uniform(0.8, 1)
            self.part().c = pyo.Constraint(expr=self.of(item, "t1") >= share * self.of(item, "T"))
            self.meaning.conditions[item].append(lambda v: share - v["t1"] / v["T"])
            return
        least = self.near(item, "order_quantity")
        self.part().c = pyo.Constraint(expr=pyo.sqrt(self.of(item, "order_quantity") / least + 1) >= 2**0.5)
        self.meaning.split(item, Mode(Q=(least, np.inf)))
        self.meaning.needed[item] = True

    # Edits of sums

    def total(self, names: list[str]) -> tuple[Any, Callable[[int, Any], Any], float]:
        """A weighted sum of some uses: in Pyomo, for the judge, and its usual value."""
        items = range(len(self.rows))
        weights = [
            {n: self.decades(-0.3, 0.3) / sum(own[n] for own in self.usual) for n in names} for _ in items
        ]

        def term(item: int, values: Any) -> Any:
            return sum(weight * values[name] for name, weight in weights[item].items())

        expression = sum(term(item, {name: self.of(item, name) for name in names}) for item in items)
        return expression, term, sum(term(item, self.usual[item]) for item in items)

    def uses(self) -> list[str]:
        return [str(name) for name in self.rng.choice(_USES, self.rng.choice((1, 1, 2)), replace=False)]

    def limit(self) -> None:
        name = str(self.rng.choice(_USES[1:]))
        level = sum(own[name] for own in self.usual) * self.decades(-1, 0)
        if self.form == "blocks":
            self.part().c = pyo.Constraint(expr=self.of(0, name) + self.of(1, name) <= level)
        else:
            fi.update(self.built, **{name: level})
        self.meaning.sums.append(Sum(lambda _, v: v[name], level, [(0, level, _nothing)]))

    def cap(self) -> None:
        expression, term, usual = self.total(self.uses())
        level = usual * self.decades(-0.9, 0)
        self.part().c = pyo.Constraint(expr=expression <= level)
        self.meaning.sums.append(Sum(term, level, [(0, level, _nothing)]))

    def floor(self) -> None:
        """A least total, or an exact one."""
        expression, term, usual = self.total([str(self.rng.choice(_USES[:3]))])
        level, exact = usual * self.decades(-0.4, 0.4), self.chance(0.5)
        self.part().c = pyo.Constraint(expr=expression == level if exact else expression >= level)
        self.meaning.sums.append(Sum(term, level, [(level, level if exact else np.inf, _nothing)]))

    def price_of(self, usual: float) -> float:
        return sum(map(self.stake, range(len(self.rows)))) / usual * self.decades(-0.7, 1)

    def rent(self) -> None:
        """A charge on what exceeds a free amount: through a variable, or with ``maximum``."""
        expression, term, usual = self.total(self.uses())
        free, rate, part = usual * self.decades(-0.7, 0), self.price_of(usual), self.part()
        if self.chance(0.5):
            part.extra = pyo.Var(domain=pyo.NonNegativeReals)
            part.c = pyo.Constraint(expr=expression <= free + part.extra)
        self.gains.append(
            -rate * (part.extra if hasattr(part, "extra") else fi.maximum(0, expression - free))
        )
        self.meaning.sums.append(
            Sum(term, usual, [(0, free, _nothing), (free, np.inf, lambda t: -rate * (t - free))])
        )

    def trucks(self) -> None:
        expression, term, usual = self.total([str(self.rng.choice(_USES[:3]))])
        load, part = usual * self.decades(-0.8, -0.1), self.part()
        fare = self.price_of(usual) * load
        part.count = pyo.Var(domain=pyo.NonNegativeIntegers, bounds=(0, 12))
        part.c = pyo.Constraint(expr=expression <= load * part.count)
        self.gains.append(-fare * part.count)
        self.meaning.sums.append(
            Sum(term, usual, [(0, load * k + 1e-300, lambda _, k=k: -fare * k) for k in range(13)])
        )

    def tax(self) -> None:
        """On a total, or on its square."""
        expression, term, usual = self.total(self.uses())
        rate, power = self.price_of(usual) * usual, int(self.rng.choice((1, 2)))
        self.gains.append(-rate * (expression / usual) ** power)
        self.meaning.sums.append(Sum(term, usual, [(0, np.inf, lambda t: -rate * (t / usual) ** power)]))

    def common_cycle(self) -> None:
        """With an equation for every pair, most of which repeat others."""
        if len(self.rows) > 1 and not self.discrete:
            pairs = combinations(range(len(self.rows)), 2)
            self.part().c = pyo.ConstraintList(rule=[self.of(a, "T") == self.of(b, "T") for a, b in pairs])
            self.meaning.common_cycle, self.meaning.needed = True, [True] * len(self.rows)
            self.discrete = set(range(len(self.rows)))

    # What must leave no trace

    def detour(self) -> None:
        """Solve under a harsh constraint, and take it away again."""
        part, item = self.part(), int(self.rng.integers(len(self.rows)))
        part.c = pyo.Constraint(
            expr=self.of(item, "storage") <= self.usual[item]["storage"] * self.decades(-2, 0)
        )
        with suppress(fi.SolveError):
            fi.solve(self.built)
        part.deactivate() if self.chance(0.5) else part.del_component("c")

    def finish(self) -> None:
        """With the gains in the objective, in other units and sometimes with the opposite sign."""
        objective, self.factor, self.constant = self.built.objective, 1.0 if self.sells else -1.0, 0.0
        if self.gains or self.chance(0.2):
            profit = self.factor * objective.expr + sum(self.gains)
            self.factor = float(self.rng.choice((1, -1))) * (self.decades(-6, 6) if self.chance(0.3) else 1.0)
            self.constant = abs(self.factor) * self.stake(0) * self.decades(0, 5) * self.chance(0.2)
            objective.set_value(self.factor * profit + self.constant)
            objective.sense = pyo.maximize if self.factor > 0 else pyo.minimize


def restate(model: Any, limits: dict[str, float], rng: np.random.Generator) -> None:
    """Turn a model's limits, and mostly its objective, into the user's own with the same meaning."""
    for name in limits.keys() - {"necessity"}:
        model.within_limit[name].deactivate()
        spare = pyo.Var(bounds=(0, None))
        model.add_component(f"spare_{name}", spare)
        model.add_component(f"own_{name}", pyo.Constraint(expr=model.limit_use[name] + spare == limits[name]))
    if not limits or rng.random() < 0.6:
        model.objective.set_value(model.objective_value / 2 + model.objective_value / 2)
