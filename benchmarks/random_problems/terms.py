"""Random cycles with the literature's terms, and how robustness.py judges the answers to them."""

from __future__ import annotations

from typing import Any

import numpy as np

import fuzzyinv_pyomo as fi
from benchmarks.judges.terms import TermsJudge, cut
from benchmarks.random_problems.draws import Narrow, Wide

_STEP = 1e-4
"""A reported satisfaction is wrong if one that is this much higher can be reached."""


class Terms(Narrow):
    """A narrow or a wide problem for a cycle, with one or more terms. One in ten is a small catalogue.

    Over a typical cycle, interest and discounting come to between 0.1% and 60%. ``rows`` has the parameters
    of a catalogue's items.
    """

    models = ("cycle",)

    def __init__(self, seed: int) -> None:
        self.several = seed % 10 == 9
        super().__init__(seed)
        self.rows = [self.sibling() for _ in range(self.rng.integers(2, 6))] if self.several else []
        self.model = "catalogue" if self.several else "fixed lot" if "policy" in self.v else "fixed cycle"
        self.soften()

    def cycle(self) -> None:
        super().cycle()
        v = self.v
        if self.several:
            self.problem["objective"] = "cost"
            v["demand"] /= (2 * self.money) ** v.get("price_elasticity", 0)
            for name in ("price_slope", "price_elasticity", "demand_growth", "impatience", "lost_sale_cost"):
                v.pop(name, None)
            v |= {} if v["backlog"] == "none" else {"backlog": "full"}
        elif "price" in v and self.chance(0.15):
            self.problem["objective"] = "cost"
        credit, discounted, salvage = self.rng.random(3) < (0.65, 0.55, 0.35)
        if credit or not (discounted or salvage):
            v["credit_period"] = 0.0 if self.chance(0.05) else self.time * self.decades(-1.2, 0.6)
            v |= {"interest_earned": self.rate(-3, -1), "interest_charged": self.rate(-2.5, -0.7)}
        if discounted:
            v["discount_rate"] = self.rate(-3, -0.2)
            if self.chance(0.6):
                v["inflation_rate"] = v["discount_rate"] if self.chance(0.15) else self.rate(-3, -0.7)
        if salvage:
            v["salvage_value"] = self.money * self.rng.uniform(0, 0.9)
        if not self.several and self.chance(0.25):
            self.fix_the_lot()

    def fix_the_lot(self) -> None:
        v = self.v
        for name in ("production_rate", "shortage_cost", "impatience", "lost_sale_cost", "stock_fraction"):
            v.pop(name, None)
        v |= {"policy": "quantity", "backlog": "none"}
        usual = self.time * v["demand"] / (2 * self.money) ** v.get("price_elasticity", 0)
        extras = {
            "pack_size": usual * self.decades(-1.5, -0.3),
            "minimum_order": usual * self.decades(-1, 0),
            "shelf_life": self.time * self.decades(-0.5, 0.5),
            "holding_rate": self.decades(-2.5, -1) / self.time,
            "price_breaks": [[usual * self.decades(-0.5, 0.3), self.money * self.rng.uniform(0.9, 0.99)]],
        }
        v |= {name: value for name, value in extras.items() if self.chance(0.3)}

    def blur(self) -> None:
        crisp = {
            name: self.v.pop(name)
            for name in ("pack_size", "minimum_order", "price_breaks")
            if name in self.v
        }
        if self.chance(0.25):
            Wide.blur(self)  # type: ignore[arg-type]
        else:
            super().blur()
        names = [name for name, value in self.v.items() if isinstance(value, list)]
        terms = (
            "credit_period",
            "interest_earned",
            "interest_charged",
            "discount_rate",
            "inflation_rate",
            "salvage_value",
        )
        for name in (name for name in terms if self.v.get(name) and name not in names):
            if len(names) < 4 and self.chance(0.2):
                self.v[name] = self.widened(self.v[name], 1.1 if name == "salvage_value" else 2.0)
                names.append(name)
        # A plant with a bell takes a minute or more to solve, so it is drawn less often.
        curved = 0.08 if "production_rate" in self.v else 0.35
        for name in names:
            if self.v[name][0] > 0 and self.chance(curved):
                self.v[name] = self.curved(self.v[name][0], self.v[name][-1])
        self.v |= crisp

    def curved(self, low: float, high: float) -> dict[str, Any]:
        """A polygon, a bell, a product or a quotient with about this support."""
        shape, inside = (
            self.rng.random(),
            np.sort(self.rng.uniform(low, high, self.rng.choice((3, 4)))).tolist(),
        )
        if shape < 0.45:
            heights = {"heights": self.rng.uniform(0.2, 0.8, 2).tolist()} if self.chance(0.3) else {}
            return {"polygon": [low, *inside, high], **heights}
        if shape < 0.75:
            return {
                "gaussian": [(low + high) / 2, (high - low) / 6.1],
                **({"cutoff": 0.05} if self.chance(0.3) else {}),
            }
        roots = np.sqrt([low, inside[1], high])
        return (
            {"times": [roots.tolist()] * 2}
            if shape < 0.88
            else {"over": [roots.tolist(), (1 / roots[::-1]).tolist()]}
        )

    def aim(self) -> None:
        """No goal is the agreement index's."""

    def constrain(self, goods: float) -> None:
        super().constrain(goods)
        if self.several:
            self.problem["limits"] = {"storage": goods * self.decades(-0.3, 0.5)}
            if self.problem["defuzzifier"] == "centroid":
                self.problem["defuzzifier"] = "graded_mean"
        elif "limits" not in self.problem and self.chance(0.25):
            self.problem["limits"] = {"storage": goods * self.decades(-0.7, 0)}

    def sibling(self) -> dict[str, Any]:
        """The item with another order cost, and perhaps without its credit."""
        row = {**self.v, "order_cost": np.mean(cut_of(self.v["order_cost"])) * self.decades(-0.5, 0.5)}
        unpaid = ("credit_period", "interest_earned", "interest_charged") if self.chance(0.3) else ()
        return {name: value for name, value in row.items() if name not in unpaid}

    def soften(self) -> None:
        limits = self.problem.get("limits", {})
        for name in sorted(limits.keys() - {"necessity"}):
            if self.chance(0.6):
                limits[name] = {
                    "accept": limits[name] * self.rng.uniform(0.6, 0.95),
                    "reject": limits[name] * self.rng.uniform(1.05, 2),
                }
        if (
            any(isinstance(limit, dict) for limit in limits.values())
            and not self.several
            and self.chance(0.4)
        ):
            judge = TermsJudge(self.at(0.5), self.time)
            policy, proper = judge.search()
            if policy and proper:
                value = float(judge.assess(policy)[0][0])
                ends = value + judge.sign * abs(value) * self.decades(-2.5, -1) * np.sort(
                    self.rng.uniform(-1, 1, 2) + [-0.5, 0.5]
                )
                self.problem["goal"] = dict(zip(("accept", "reject"), ends.tolist()))

    def at(self, satisfaction: float) -> dict[str, Any]:
        """The problem with hard limits, each where it satisfies so far."""
        limits = {name: level(own, satisfaction) for name, own in self.problem.get("limits", {}).items()}
        return {name: own for name, own in self.problem.items() if name != "goal"} | {"limits": limits}

    def built(self, problem: dict[str, Any]) -> Any:
        items = [
            fi.Cycle(**{name: number(own) for name, own in row.items()}, objective=problem["objective"])
            for row in self.rows or [self.v]
        ]
        given = fi.Catalogue(items) if self.rows else items[0]
        return fi.build(given, problem["defuzzifier"], limits=problem.get("limits"), goal=problem.get("goal"))


def cut_of(value: Any) -> Any:
    return cut(value, np.ones(1)) if isinstance(value, list | dict) else value


def number(given: Any) -> Any:
    if not isinstance(given, dict) or not given.keys() & {"times", "over"}:
        return given
    first, second = (fi.Triangle(*corners) for corners in given.get("times") or given["over"])
    return first * second if "times" in given else first / second


def level(limit: Any, satisfaction: float) -> float:
    return (
        limit["reject"] + satisfaction * (limit["accept"] - limit["reject"])
        if isinstance(limit, dict)
        else limit
    )


def share(soft: dict[str, float], value: float) -> float:
    return (
        1.0
        if soft["accept"] == soft["reject"]
        else (value - soft["reject"]) / (soft["accept"] - soft["reject"])
    )


def judge_hard(draw: Terms, problem: dict[str, Any], result: fi.Result, held_to: Any) -> tuple[str, str]:
    """The judge places no edge at a kink in the height, so a dispute gets more heights."""
    for panels in (16, 256):
        if draw.rows:
            verdict = judge_catalogue(draw, problem, result, panels)
        else:
            verdict = held_to(TermsJudge(problem, draw.time, panels=panels), result)
        if verdict[0] != "wrong":
            break
    return verdict


def judge_catalogue(draw: Terms, problem: dict[str, Any], result: fi.Result, panels: int) -> tuple[str, str]:
    """It is optimal if it fills its limit, and each item is optimal at that limit's shadow price."""
    limit = result.limits.get("storage", {})
    charges = {"storage": limit.get("shadow_price") or 0.0}
    judges = [
        TermsJudge(problem | {"parameters": row, "limits": {}}, draw.time, charges, panels)
        for row in draw.rows
    ]
    if result.status != "optimal" or any(entry["status"] != "stocked" for entry in result.items):
        fair = result.status in ("optimal", "unbounded") and not all(judge.search()[1] for judge in judges)
        return "rightly refused" if fair else "unsolved", f"{result.status}: {result.message}"
    value = use = gain = 0.0
    for judge, entry in zip(judges, result.items):
        own, uses, _ = judge.figures(entry["decisions"], fine=True)
        value, use = value + own[0], use + uses["storage"][0]
        if rival := judge.search()[0]:
            gain += np.fmax(
                judge.assess(entry["decisions"], True)[0][0] - judge.assess(rival, True)[0][0], 0.0
            )
    spare = charges["storage"] * abs(problem["limits"]["storage"] - use)
    errors = np.array([gain + spare, abs(value - result.objective)]) / abs(value)
    right = errors.max() <= 1e-5 and use <= problem["limits"]["storage"] * (1 + 1e-5)
    return (
        "solved" if right else "wrong",
        f"beaten by {errors[0]:.1e}, value off by {errors[1]:.1e}, use {use}",
    )


def judge_terms(draw: Terms, result: fi.Result, held_to: Any) -> tuple[str, str]:
    """Under soft limits, the answer and the ends of its goal have to be optima under hard ones, and at a
    slightly higher satisfaction the optimum has to miss the goal."""
    softs = {name: own for name, own in draw.problem.get("limits", {}).items() if isinstance(own, dict)}
    if not softs:
        return judge_hard(draw, draw.problem, result, held_to)

    def judged_at(satisfaction: float) -> tuple[str, str, fi.Result]:
        try:
            hard = fi.solve(draw.built(draw.at(satisfaction)))
        except fi.SolveError as error:
            hard = error.result
        verdict, detail = judge_hard(draw, draw.at(satisfaction), hard, held_to)
        return verdict, f"at a satisfaction of {satisfaction:.6g}, {detail}", hard

    if result.status != "optimal":
        # There is no optimum at reject, or none at accept to measure from, or none where it is best.
        if result.status != "failed":
            for satisfaction in (0.0, 1.0):
                verdict, detail, hard = judged_at(satisfaction)
                if hard.status == result.status or verdict != "solved":
                    return verdict, detail
        return "unsolved", f"{result.status}: {result.message}"
    name = next(iter(softs))
    held = draw.at(share(softs[name], result.limits[name]["limit"]))
    verdicts = [judge_hard(draw, held, result, held_to)]
    goal, size = draw.problem.get("goal") or result.goal, 1e-5 * abs(result.objective)
    sign = -1 if result.sense == "profit" else 1

    def optimum_at(satisfaction: float) -> float:
        verdict, detail, hard = judged_at(satisfaction)
        verdicts.append(("solved" if verdict == "rightly refused" else verdict, detail))
        return sign * np.inf if hard.objective is None else hard.objective

    if "goal" not in draw.problem:
        for end, satisfaction in (("accept", 0.0), ("reject", 1.0)):
            # The optimum of an item that is not worth stocking is no policy's.
            if np.isfinite(optimum := optimum_at(satisfaction)) and abs(optimum - goal[end]) > size:
                verdicts.append(("wrong", f"the goal's {end} is {goal[end]}, and not {optimum}"))
    shares = [
        share(goal, result.objective),
        *(share(own, result.limits[n]["use"]) for n, own in softs.items()),
    ]
    if abs(np.clip(min(shares), 0, 1) - result.satisfaction) > _STEP:
        verdicts.append(("wrong", f"the satisfactions are {shares}, and not {result.satisfaction}"))
    if (higher := result.satisfaction + _STEP) <= 1 and sign * (optimum_at(higher) - level(goal, higher)) < 0:
        verdicts.append(("wrong", f"a satisfaction of {higher} can be reached"))
    return min(verdicts, key=lambda pair: ("wrong", "unsolved", "solved", "rightly refused").index(pair[0]))
