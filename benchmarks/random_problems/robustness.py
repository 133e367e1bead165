"""Seeded random problems, each solved by the library and judged by an independent search.

    python -m benchmarks.random_problems.robustness [--kind narrow] [--count 500] [--first 0]

It exits with 1 on a wrong optimum or a crash, or if under 99.5% of the problems with an optimum are solved.
"""

from __future__ import annotations

import argparse
import sys
import time
import traceback
from collections import Counter
from concurrent.futures import ProcessPoolExecutor, as_completed
from functools import partial
from typing import Any

import numpy as np

import fuzzyinv_pyomo as fi
from benchmarks.judges.catalogue import ShopJudge
from benchmarks.judges.edited import EditedJudge
from benchmarks.judges.item import Judge
from benchmarks.random_problems.draws import Narrow, Shop, Wide
from benchmarks.random_problems.edited import Edited, restate
from benchmarks.random_problems.terms import Terms, judge_terms
from fuzzyinv_pyomo.numerics.quiet import muted

KINDS = {"narrow": Narrow, "wide": Wide, "catalogue": Shop, "edited": Edited, "terms": Terms}
VERDICTS = ("solved", "rightly refused", "unsolved", "wrong", "crash")
TOLERANCE = 1e-5


def built(draw: Narrow | Shop) -> Any:
    if isinstance(draw, Edited):
        return draw.built
    if isinstance(draw, Terms):
        return draw.built(draw.problem)
    if isinstance(draw, Narrow):
        return fi.load(draw.problem).build()
    items = fi.Catalogue([fi.Cycle(**row, objective=draw.problem["objective"]) for row in draw.rows])
    return fi.build(items, draw.problem["defuzzifier"], limits=draw.problem["limits"])


def judge_item(draw: Narrow, result: fi.Result) -> tuple[str, str]:
    return held_to(Judge(draw.problem, draw.time), result)


def held_to(judge: Judge, result: fi.Result) -> tuple[str, str]:
    rival, proper = judge.search()
    if result.status != "optimal":
        if proper and judge.method == "agreement_index":
            # Whether an item is worth stocking is a matter of money, whatever the goal.
            _, proper = Judge(judge.problem | {"defuzzifier": "signed_distance"}, judge.time).search()
        fair = not proper and result.status != "failed" and (result.status != "infeasible" or rival is None)
        detail = f"{result.status}: {result.message}; the search found {rival}"
        return "rightly refused" if fair else "unsolved", detail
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
    return "solved" if right else "wrong", detail


def judge_shop(draw: Shop, result: fi.Result) -> tuple[str, str]:
    """The library's plan, refined by the judge, is a rival too. A bound must be above every plan."""
    judge, sign = ShopJudge(draw.rows, draw.problem), -1 if draw.problem["objective"] == "cost" else 1
    rival = judge.search()
    if result.status != "optimal":
        if rival is None:
            fair = result.status == "infeasible" or (judge.optional and result.status == "unbounded")
        else:
            fair = result.status == "unbounded" and judge.optional and judge.worth(rival) <= 0
        detail = f"{result.status}: {result.message}; the search found {rival and judge.worth(rival)}"
        return "rightly refused" if fair else "unsolved", detail
    plan = {}
    for entry in result.items:
        if x := entry["decisions"]:
            length = x["cycle_length"]
            plan[entry["item"]] = np.array([*np.log([length, x.get("price", 1)]), x["stock_time"] / length])
    own, slack = judge.assess(plan)
    best = max(judge.worth(other) for other in (rival, judge.refined(plan)) if other is not None)
    size = sum(abs(entry["objective"]) for entry in result.items)
    beaten, error = (best - own) / size, abs(own - sign * result.objective) / size
    bound = result.solver.get("bound")
    passed = -np.inf if bound is None else (best - sign * bound) / size
    whole = judge.optional or len(plan) == len(draw.rows)
    right = whole and max(beaten, error, passed, -slack) <= TOLERANCE
    detail = (
        f"beaten by {beaten:.1e}, value off by {error:.1e}, slack {slack:.1e}, bound passed by {passed:.1e}"
    )
    return (
        "solved" if right else "wrong",
        f"{detail}: {list(plan)} against {rival and sorted(map(int, rival))}",
    )


def judge_edited(draw: Edited, result: fi.Result) -> tuple[str, str]:
    judge = EditedJudge(draw.rows, draw.method, draw.meaning)
    rival, best = judge.search()
    if result.status != "optimal":
        detail = f"{draw.edits}, {result.status}: {result.message}; the search found {best} at {rival}"
        if result.status not in ("infeasible", "unbounded"):
            return "unsolved", detail
        if result.status == "infeasible":
            fair = rival is None or not (rival or judge.fits_any_item())
            return "rightly refused" if fair else "wrong", detail
        # A single item that does not pay is refused as well, and so is one for which there is no room.
        alone = draw.form == "one item" and draw.sells and best <= 0 and "not stocked" in result.message
        fair = alone or (rival is not None and (not rival or judge.runs_off(rival)))
        fair = fair or ("decay unsold" in result.message and judge.limit_of_decay() > best)
        return "rightly refused" if fair else "wrong", detail
    plan, entries = {}, result.items or [vars(result)]
    for item, entry in enumerate(entries):
        if x := entry["decisions"]:
            length = x["cycle_length"]
            plan[item] = np.array([*np.log([length, x.get("price", 1)]), x["stock_time"] / length])
    own, size = (
        judge.assess(plan),
        sum(abs(entry["objective"]) for entry in entries) + sum(map(draw.stake, plan)),
    )
    beaten, error = (best - own) / size, abs(own - (result.objective - draw.constant) / draw.factor) / size
    detail = f"{draw.edits}, beaten by {beaten:.1e}, value off by {error:.1e}: {plan} against {rival}"
    return "solved" if max(beaten, error) <= TOLERANCE else "wrong", detail


def trial(seed: int, kind: str = "narrow") -> dict[str, Any]:
    """One edited problem in four is of another kind, with its limits and objective as the user's."""
    restated = kind == "edited" and seed % 4 == 0
    found: dict[str, Any] = {"seed": seed, "model": kind, "seconds": 0.0}
    try:
        draw = (Narrow, Wide, Shop)[seed // 4 % 3](seed // 4) if restated else KINDS[kind](seed)
    except Exception:
        return found | {"verdict": "crash", "detail": traceback.format_exc(limit=-3)}
    found["model"], begun = "restated" if restated else draw.model, time.perf_counter()
    try:
        model = built(draw)
        if restated:
            restate(model, draw.problem.get("limits", {}), draw.rng)
        result = fi.solve(model, must_stock=type(draw) is Shop and draw.problem["must_stock"])
    except fi.SolveError as error:
        result = error.result
    except fi.InputError as error:
        result = fi.Result("refused", str(error))
    except Exception:
        return found | {"verdict": "crash", "detail": traceback.format_exc(limit=-3)}
    found |= {"seconds": time.perf_counter() - begun, "gap": result.solver.get("gap")}
    with muted():  # HiGHS, in the judge, prints remarks of its own
        judges = {Edited: judge_edited, Shop: judge_shop, Terms: partial(judge_terms, held_to=held_to)}
        verdict, detail = judges.get(type(draw), judge_item)(draw, result)
    return found | {"verdict": verdict, "detail": detail}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kind", choices=KINDS, default="narrow")
    for name, default in (("--count", 500), ("--first", 0), ("--jobs", 2)):
        parser.add_argument(name, type=int, default=default)
    args = parser.parse_args()
    trials = []
    with ProcessPoolExecutor(args.jobs) as pool:
        pending = [pool.submit(trial, seed, args.kind) for seed in range(args.first, args.first + args.count)]
        for finished in as_completed(pending):
            trials.append(found := finished.result())
            if len(trials) % 100 == 0:
                print(f"{len(trials)} of {args.count} judged", file=sys.stderr, flush=True)
            if found["verdict"] not in VERDICTS[:2] or found["seconds"] > 20:
                print(
                    "seed {seed} ({model}), {verdict} in {seconds:.0f} s: {detail}".format(**found),
                    flush=True,
                )
    print("| model | " + " | ".join(VERDICTS) + " |")
    for model in (*sorted({t["model"] for t in trials}), "all"):
        counts = Counter(t["verdict"] for t in trials if model in (t["model"], "all"))
        print(f"| {model} | " + " | ".join(str(counts[verdict]) for verdict in VERDICTS) + " |")
    slowest = max(trials, key=lambda t: t["seconds"])
    print(
        f"seconds a problem: median {np.median([t['seconds'] for t in trials]):.2f}, "
        f"most {slowest['seconds']:.0f} (seed {slowest['seed']})"
    )
    if gaps := sorted((t["gap"], t["seed"]) for t in trials if t.get("gap") is not None):
        wide = sum(gap > TOLERANCE for gap, _ in gaps)
        print(
            f"gaps: {wide} of {len(gaps)} above {TOLERANCE:.0e}, most {gaps[-1][0]:.1e} (seed {gaps[-1][1]})"
        )
    return int(
        counts["wrong"] + counts["crash"] > 0
        or counts["unsolved"] > 0.005 * (counts["solved"] + counts["unsolved"])
    )


if __name__ == "__main__":
    sys.exit(main())
