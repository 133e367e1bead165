"""Seeded random problems of every model, each solved by the library and judged by an independent search.

    python benchmarks/robustness.py [--count 1000] [--first 0] [--jobs 2]

It exits with 1 on a wrong optimum or a crash, or if under 99% of the problems with an optimum are solved.
"""

from __future__ import annotations

import argparse
import sys
import time
import traceback
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
from independent import Judge

import fuzzyinv_pyomo as fi

MODELS = ("cycle", "pricing", "weibull", "production", "inflation", "harvest", "cycle", "cycle")
TOLERANCE = 1e-5


class Draw:
    """One problem. Its units of time, money and goods are drawn first, over 4, 8 and 5 decades."""

    def __init__(self, seed: int) -> None:
        self.rng, self.model = np.random.default_rng(seed), MODELS[seed % len(MODELS)]
        self.time, self.money, goods = self.decades(-2, 2), self.decades(-3, 5), self.decades(0, 5)
        holding = self.money * self.decades(-2.5, -0.3) / self.time
        self.v: dict[str, Any] = {"demand": goods / self.time, "holding_cost": holding}
        self.v["order_cost"] = holding * goods * self.time / 2 * self.decades(-1, 1)
        self.problem: dict[str, Any] = {"model": self.model, "parameters": self.v}
        getattr(self, self.model if self.model in ("inflation", "harvest") else "cycle")()
        self.blur()
        self.constrain(goods)

    def decades(self, low: float, high: float) -> float:
        return float(10 ** self.rng.uniform(low, high))

    def chance(self, p: float) -> bool:
        return bool(self.rng.random() < p)

    def rate(self, low: float, high: float, power: float = 1) -> float:
        """Exactly 0 one time in seven."""
        return 0.0 if self.chance(1 / 7) else self.decades(low, high) / self.time**power

    def shortage_costs(self, partial: bool) -> None:
        self.v["shortage_cost"] = self.v["holding_cost"] * self.decades(-0.5, 1.5)
        if partial:
            self.v |= {"impatience": self.rate(-2, 1), "lost_sale_cost": self.money * self.decades(-1.5, 0.5)}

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
        markup = 1 + self.decades(-0.5, 0.8)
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
            width = self.decades(-2, -0.6) / (1 + 5 * (name == "price_elasticity"))
            self.v[str(name)] = (
                self.v[name] * (1 + width * np.sort(self.rng.uniform(-1, 1, self.rng.choice((3, 4)))))
            ).tolist()
            if name in ("decay_rate", "impatience", "stock_effect") and self.chance(0.2):
                self.v[name][0] = 0.0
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


def trial(seed: int) -> dict[str, Any]:
    """``verdict`` is solved, rightly refused, unsolved, wrong or crash."""
    draw = Draw(seed)
    judge, found = Judge(draw.problem, draw.time), {"seed": seed, "model": draw.model, "detail": ""}
    begun = time.perf_counter()
    try:
        result = fi.solve(fi.load(draw.problem).build())
    except fi.SolveError as error:
        result = error.result
    except fi.InputError as error:
        result = fi.Result("refused", str(error))
    except Exception:
        return found | {"verdict": "crash", "detail": traceback.format_exc(limit=-3), "seconds": 0.0}
    found["seconds"] = time.perf_counter() - begun
    rival, proper = judge.search()
    if result.status != "optimal":
        detail = f"{result.status}: {result.message}; the search found {rival}"
        fair = not proper and result.status != "failed" and (result.status != "infeasible" or rival is None)
        return found | {"verdict": "rightly refused" if fair else "unsolved", "detail": detail}
    priced = "price" not in judge.given
    own, slack = judge.assess(
        {n: x for n, x in result.decisions.items() if n != "price" or priced}, fine=True
    )
    size = 1.0 if judge.method == "agreement_index" else abs(own[0])
    other, room = judge.assess(rival, fine=True) if rival else (own, slack)
    beaten = judge.sign * (own[0] - other[0]) / size if room.min() > -1e-6 else 0.0
    error = abs(own[0] - result.objective) / size
    right = not beaten > TOLERANCE and error <= TOLERANCE and slack.min() > -TOLERANCE
    detail = f"beaten by {beaten:.1e}, value off by {error:.1e}, slack {slack.min():.1e}: "
    detail += f"{result.decisions} against {rival}"
    return found | {"verdict": "solved" if right else "wrong", "detail": detail}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in (("--count", 1000), ("--first", 0), ("--jobs", 2)):
        parser.add_argument(name, type=int, default=default)
    args = parser.parse_args()
    trials = []
    with ProcessPoolExecutor(args.jobs) as pool:
        for found in pool.map(trial, range(args.first, args.first + args.count)):
            trials.append(found)
            if found["verdict"] not in ("solved", "rightly refused"):
                print("seed {seed} ({model}), {verdict}: {detail}".format(**found), flush=True)
    verdicts = ("solved", "rightly refused", "unsolved", "wrong", "crash")
    print("| model | " + " | ".join(verdicts) + " |")
    for model in (*dict.fromkeys(MODELS), "all"):
        counts = Counter(t["verdict"] for t in trials if model in (t["model"], "all"))
        print(f"| {model} | " + " | ".join(str(counts[verdict]) for verdict in verdicts) + " |")
    slowest = max(trials, key=lambda t: t["seconds"])
    print(
        f"seconds a problem: median {np.median([t['seconds'] for t in trials]):.2f}, "
        f"most {slowest['seconds']:.0f} (seed {slowest['seed']})"
    )
    return int(
        counts["wrong"] + counts["crash"] > 0
        or counts["unsolved"] > 0.01 * (counts["solved"] + counts["unsolved"])
    )


if __name__ == "__main__":
    sys.exit(main())
