"""Seeded random problems, in the shape of a problem file."""

from __future__ import annotations

from typing import Any

import numpy as np

from benchmarks.judges.item import Judge


class Dice:
    def __init__(self, seed: int) -> None:
        self.rng = np.random.default_rng(seed)

    def decades(self, low: float, high: float) -> float:
        return float(10 ** self.rng.uniform(low, high))

    def chance(self, p: float) -> bool:
        return bool(self.rng.random() < p)

    def widened(self, centre: float, most: float = 3.0, zero: bool = False) -> list[float]:
        """A triangle, a trapezoid or an interval that reaches up to ``most`` times below and above."""
        down, up = most ** self.rng.uniform(0.15, 1, 2)
        low, high, shape = 0.0 if zero else centre / down, centre * up, self.rng.random()
        if shape < 0.7:
            return [low, centre, high]
        return [low, centre / down**0.3, centre * up**0.3, high] if shape < 0.88 else [low, low, high, high]


class Narrow(Dice):
    """One item. Its units of time, money and goods are drawn first, over 4, 8 and 5 decades."""

    models = ("cycle", "pricing", "weibull", "production", "inflation", "harvest", "cycle", "cycle")

    def __init__(self, seed: int) -> None:
        super().__init__(seed)
        self.model = self.models[seed % len(self.models)]
        self.time, self.money, goods = self.decades(-2, 2), self.decades(-3, 5), self.decades(0, 5)
        holding = self.money * self.decades(-2.5, -0.3) / self.time
        self.v: dict[str, Any] = {"demand": goods / self.time, "holding_cost": holding}
        self.v["order_cost"] = holding * goods * self.time / 2 * self.decades(-1, 1)
        self.problem: dict[str, Any] = {"model": self.model, "parameters": self.v}
        getattr(self, self.model if self.model in ("inflation", "harvest") else "cycle")()
        self.blur()
        self.constrain(goods)

    def rate(self, low: float, high: float, power: float = 1) -> float:
        """Exactly 0 one time in seven."""
        return 0.0 if self.chance(1 / 7) else self.decades(low, high) / self.time**power

    def shortage_costs(self, partial: bool) -> None:
        self.v["shortage_cost"] = self.v["holding_cost"] * self.decades(-0.5, 1.5)
        if partial:
            self.v |= {"impatience": self.rate(-2, 1), "lost_sale_cost": self.money * self.decades(-1.5, 0.5)}

    def markup(self) -> float:
        return 1 + self.decades(-0.5, 0.8)

    def cycle(self) -> None:
        v, model, money = self.v, self.model, self.money
        shape = self.decades(np.log10(0.3), np.log10(6)) if model == "weibull" or self.chance(0.25) else 1.0
        v |= {
            "unit_cost": money,
            "decay_rate": self.rate(-3, 0.3, shape),
            "decay_cost": money * self.decades(-2, 0),
        }
        extras = {
            "decay_delay": self.time * self.decades(-1.5, 0.5),
            "demand_growth": self.rate(-3, -0.7) * self.rng.choice((-1, 1)),
            "stock_effect": self.rate(-3, -0.7),
            "holding_growth": v["holding_cost"] * self.rate(-2, 0.5),
        }
        v |= {name: value for name, value in extras.items() if self.chance(0.2)} | (
            {"decay_shape": shape} if shape != 1 else {}
        )
        produced = model == "production" or (model == "cycle" and self.chance(0.25))
        backlog = str(self.rng.choice(("none", "full", "hyperbolic", "exponential")[: 2 if produced else 4]))
        v["backlog"] = "hyperbolic" if model in ("pricing", "weibull") else backlog
        if produced:
            v["production_rate"] = v["demand"] * (1.8 + self.decades(-1, 1.5))
        if v["backlog"] != "none":
            self.shortage_costs(v["backlog"] != "full")
            v |= {"stock_fraction": self.rng.uniform(0.4, 0.75)} if self.chance(0.3) else {}
        profit = model in ("pricing", "weibull") or (model == "cycle" and self.chance(0.6))
        self.problem["objective"] = "profit" if profit else "cost"
        markup = self.markup()
        if profit and (model == "pricing" or self.chance(0.3)) and self.chance(0.7):
            v["price_slope"] = v["demand"] / (money * (2 * markup - 1))
        elif profit and (model == "pricing" or self.chance(0.15)):
            v["price_elasticity"] = self.rng.uniform(1.2, 4)
            v["demand"] *= (2 * money) ** v["price_elasticity"]
        elif profit:
            v["price"] = money * markup

    def inflation(self) -> None:
        span = self.decades(-0.3, 2)
        self.v |= {"horizon": self.time * span, "unit_cost": self.money, "decay_rate": self.rate(-3, 0)}
        self.v |= {"inflation_rate": self.rate(-2, 0) / span, "discount_rate": self.rate(-2, 0.3) / span}
        self.v["price"] = self.money * (1 + self.decades(-0.7, 0.7))
        self.shortage_costs(partial=True)
        if self.chance(0.15):
            self.v[str(self.rng.choice(("inflation_rate", "impatience")))] = self.v["discount_rate"]

    def harvest(self) -> None:
        v = self.v
        v |= {
            "production_rate": v["demand"] * self.decades(0.3, 1.7),
            "decay_cost": self.money * self.decades(-2, 0),
        }
        v |= {"harvest_decay_rate": self.rate(-2, 0.5), "harvest_decay_growth": self.rate(-2, 0.3, 2)}
        v["storage_decay_growth"] = self.rate(-2.5, 0, 2)
        for name in ("growing_time", "storage_time"):
            v[name] = self.rate(-1.5, -0.3, -1)
            v |= {f"{name}_max": v[name] + self.time * self.decades(-1, 0)} if self.chance(0.25) else {}

    def blur(self) -> None:
        """Make up to three parameters fuzzy, in two problems out of three."""
        names = [
            n for n, value in self.v.items() if isinstance(value, float) and value > 0 and n != "horizon"
        ]
        names = [n for n in names if n.endswith("_cost")] if self.model == "harvest" else names
        chosen = self.rng.permutation(names)[: self.rng.choice((0, 0, 1, 2, 3, 3))]
        for name in chosen:
            width = self.decades(-2, -0.6) / (6 if name == "price_elasticity" else 1)
            self.v[str(name)] = (
                self.v[name] * (1 + width * np.sort(self.rng.uniform(-1, 1, self.rng.choice((3, 4)))))
            ).tolist()
            if name in ("decay_rate", "impatience", "stock_effect") and self.chance(0.2):
                self.v[name][0] = 0.0
        self.choose_defuzzifier(chosen)

    def choose_defuzzifier(self, chosen: np.ndarray) -> None:
        self.problem["defuzzifier"] = str(self.rng.choice(("graded_mean", "signed_distance", "centroid")))
        if {"order_cost", "holding_cost", "demand"} & set(chosen) and self.chance(0.2):
            self.aim()

    def aim(self) -> None:
        """Set a goal across the range of the independent optimum."""
        judge = Judge(self.problem, self.time)
        policy, proper = judge.search()
        if policy and proper:
            low, high = judge.outcomes(policy, fine=False)["value"][:, 0, 0]
            ends = np.sort(low + (high - low) * self.rng.uniform(-0.3, 1.3, 2))[:: -1 if judge.profit else 1]
            self.problem |= {
                "defuzzifier": "agreement_index",
                "goal": dict(zip(("accept", "reject"), ends.tolist())),
            }

    def constrain(self, goods: float) -> None:
        limits = {
            "storage": goods * self.decades(-1, 0.3),
            "budget": goods * self.money * self.decades(-1, 0.3),
            "orders": self.decades(-0.5, 0.7) / self.time,
        }
        limits = {
            n: level
            for n, level in limits.items()
            if self.chance(0.15) and (n, self.model) != ("budget", "harvest")
        }
        if limits:
            self.problem["limits"] = limits | (
                {"necessity": self.rng.uniform(0.3, 1)} if self.chance(0.3) else {}
            )


class Wide(Narrow):
    """One item on a thin margin, with two to five numbers that span up to a factor of nine."""

    def markup(self) -> float:
        return 1 + self.decades(-1, 0.1)

    def blur(self) -> None:
        v = self.v
        usual = ("demand", "unit_cost", "price", "decay_rate", "holding_cost", "order_cost", "decay_cost")
        rare = ("impatience", "shortage_cost", "price_slope", "decay_delay", "discount_rate")
        names = [n for n in (*usual, *rare) if v.get(n) and (self.model != "harvest" or n.endswith("_cost"))]
        weights = np.array([8 if n in usual[:2] else 2 if n in usual else 1 for n in names])
        count = min(self.rng.integers(2, 6), len(names))
        chosen = self.rng.choice(names, count, replace=False, p=weights / weights.sum())
        for name in map(str, chosen):
            # A plant has to keep up with demand, and some price has to leave a demand in every scenario.
            gentle = name in ("price", "price_slope") or (name == "demand" and "price_slope" in v)
            zero = name in ("demand", "decay_rate") and not gentle and self.chance(0.15)
            v[name] = self.widened(v[name], 1.3 if gentle else 3.0, zero)
            if name == "demand" and "production_rate" in v:
                v["production_rate"] *= 3
        if self.model == "inflation":
            v["price"] = (np.array(v["price"]) / np.mean(v["price"]) * self.money * self.markup()).tolist()
        self.choose_defuzzifier(chosen)


class Shop(Dice):
    """A catalogue of 2 to 40 items of very different sizes, under one to three limits that are tight.

    ``rows`` are the items' parameters, and ``problem`` holds the other settings.
    """

    def __init__(self, seed: int) -> None:
        super().__init__(seed)
        self.time, self.money = self.decades(-1, 1), self.decades(-1, 3)
        self.model = str(self.rng.choice(("cost", "fixed prices", "chosen prices"), p=(0.1, 0.4, 0.5)))
        self.elastic, self.backlog, self.wide = self.chance(0.2), self.chance(0.2), self.chance(0.7)
        self.rows = [self.item() for _ in range(round(self.decades(0.3, 1.6)))]
        methods = ("graded_mean", "signed_distance", "centroid")
        self.problem: dict[str, Any] = {
            "defuzzifier": str(self.rng.choice(methods, p=(0.6, 0.25, 0.15))),
            "objective": "cost" if self.model == "cost" else "profit",
            "must_stock": self.model == "fixed prices" and self.chance(0.15),
            "limits": self.limits(),
        }

    def item(self) -> dict[str, Any]:
        cost, demand = self.money * self.decades(-0.7, 0.7), self.decades(0, 2.5) / self.time
        markup = 1 + self.decades(-0.8, 0.2)
        v: dict[str, Any] = {
            "demand": demand,
            "unit_cost": cost,
            "holding_cost": cost * self.decades(-2, -0.5) / self.time,
            "order_cost": self.money * self.decades(-0.3, 1),
            "decay_rate": 0.0 if self.chance(0.1) else self.decades(-2, -0.4) / self.time,
            "space": self.decades(-0.4, 0.5),
        }
        if self.backlog and self.chance(0.7):
            v |= {"backlog": "full", "shortage_cost": v["holding_cost"] * self.decades(0.3, 1.5)}
        if self.model == "fixed prices" or (self.model == "chosen prices" and self.chance(0.1)):
            v["price"] = cost * markup
        elif self.model == "chosen prices" and self.elastic:
            v["price_elasticity"] = self.rng.uniform(1.5, 4)
            v["demand"] *= (1.5 * cost) ** v["price_elasticity"]
        elif self.model == "chosen prices":
            v |= {"demand": 3 * demand, "price_slope": 3 * demand / (cost * (2 * markup - 1))}
        if self.wide:
            for name in ("demand", "unit_cost", "decay_rate", "holding_cost"):
                gentle = name == "demand" and "price_slope" in v
                if v[name] and self.chance(0.8 if name in ("demand", "unit_cost") else 0.2):
                    zero = name == "demand" and not gentle and self.chance(0.1)
                    v[name] = self.widened(v[name], 1.25 if gentle else 2.5, zero)
        return v

    def limits(self) -> dict[str, float]:
        """Each is a share of what the items would roughly take with no limit."""
        taken = dict.fromkeys(("storage", "budget", "orders"), 0.0)
        for row in self.rows:
            v = {name: float(np.mean(value)) for name, value in row.items() if name != "backlog"}
            sales = v["demand"] / (1.5 * v["unit_cost"]) ** v.get("price_elasticity", 0)
            sales = (sales - v["price_slope"] * v["unit_cost"]) / 2 if "price_slope" in v else sales
            sales = max(sales, 0.01 / self.time)
            lot = np.sqrt(
                2 * v["order_cost"] * sales / (v["holding_cost"] + v["unit_cost"] * v["decay_rate"])
            )
            for name, use in zip(taken, (lot * v["space"], lot * v["unit_cost"], sales / lot)):
                taken[name] += use
        names = self.rng.choice(list(taken), self.rng.choice((1, 1, 2, 3)), replace=False, p=(0.5, 0.3, 0.2))
        limits = {str(name): float(taken[name] * self.decades(-1.3, -0.1)) for name in names}
        if "orders" in limits and (self.model == "cost" or self.chance(0.5)):
            limits["orders"] *= 5 ** len(limits) / 3
        return limits | ({"necessity": self.rng.uniform(0.3, 1)} if self.wide and self.chance(0.25) else {})
