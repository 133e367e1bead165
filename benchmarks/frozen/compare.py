"""Whether a change of the code has changed any answer.

    python -m benchmarks.frozen.compare [--only TEXT] [--record] [--answers FILE]

It solves every case of ``cases.py``, and compares the status, message, objective, decisions, notes and
number of solver runs with ``answers.json``. ``--record`` writes that file anew, which is for a change that
is meant to alter answers.

Another processor rounds differently, which moves the last digits and the number of runs in a few cases. To
rule that out, record to a file of your own before a change, and compare with it afterwards.
"""

from __future__ import annotations

import argparse
import json
import logging
import math
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import pyomo.environ as pyo

import fuzzyinv_pyomo as fi
from benchmarks.frozen.cases import all_cases

ANSWERS = Path(__file__).with_name("answers.json")

TOLERANCE = 1e-9
"""The largest relative difference between two numbers that count as the same."""

MOST_LISTED_ITEMS = 12
"""Of a larger catalogue, only the sum of each decision is kept."""


def _decisions(result: fi.Result) -> Any:
    if not result.items:
        return result.decisions
    if len(result.items) <= MOST_LISTED_ITEMS:
        return [entry["decisions"] for entry in result.items]
    sums: dict[str, float] = {}
    for entry in result.items:
        for name, value in entry["decisions"].items():
            sums[name] = sums.get(name, 0.0) + value
    return sums


def _solved(model: Any, must_stock: bool) -> dict[str, Any]:
    try:
        result = fi.solve(model, must_stock=must_stock)
    except fi.SolveError as error:
        result = error.result
    left_out: dict[str, list[str]] = {}
    for entry in result.items or ():
        if entry["status"] != "stocked":
            left_out.setdefault(f"{entry['status']}: {entry['message']}", []).append(str(entry["item"]))
    return {
        "status": result.status,
        "message": result.message,
        "objective": result.objective,
        "decisions": _decisions(result),
        "left_out": {reason: " ".join(codes) for reason, codes in left_out.items()},
        "notes": result.notes,
        "runs": result.solver["runs"],
        "bound": result.solver.get("bound"),
    }


def _solved_by_plain_ipopt(model: Any) -> dict[str, Any]:
    """Ipopt takes no integers, so those stay where ``fi.build`` has put them."""
    logging.getLogger("pyomo").setLevel(logging.ERROR)
    for var in model.component_data_objects(pyo.Var):
        if not var.is_continuous():
            var.fix()
    start = pyo.value(model.objective, exception=False)
    outcome = pyo.SolverFactory("casadi_ipopt").solve(model, load_solutions=False)
    if pyo.check_optimal_termination(outcome):
        model.solutions.load_from(outcome)
    return {
        "start": start,
        "status": str(outcome.solver.termination_condition),
        "objective": pyo.value(model.objective, exception=False),
    }


def answer(name: str) -> tuple[dict[str, Any], float]:
    """One case's answer, and the seconds that it took."""
    case = all_cases()[name]
    begun = time.perf_counter()
    model = case.build()
    found = _solved_by_plain_ipopt(model) if case.plain_ipopt else _solved(model, case.must_stock)
    return found, time.perf_counter() - begun


def differences(now: Any, frozen: Any, where: str) -> Iterator[str]:
    if isinstance(frozen, dict) and isinstance(now, dict) and now.keys() == frozen.keys():
        for key in frozen:
            yield from differences(now[key], frozen[key], f"{where}: {key}")
    elif isinstance(frozen, list) and isinstance(now, list) and len(now) == len(frozen):
        for number, (new, old) in enumerate(zip(now, frozen)):
            yield from differences(new, old, f"{where}[{number}]")
    elif isinstance(frozen, float) and isinstance(now, float):
        if not math.isclose(now, frozen, rel_tol=TOLERANCE):
            yield f"{where} is {now!r}, and was {frozen!r}"
    elif now != frozen:
        yield f"{where} is {now!r}, and was {frozen!r}"


def _write(answers: dict[str, Any], path: Path) -> None:
    lines = [f"{json.dumps(name)}: {json.dumps(answers[name])}" for name in sorted(answers)]
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="the cases whose names contain this text")
    parser.add_argument("--record", action="store_true", help="freeze today's answers")
    parser.add_argument("--answers", type=Path, default=ANSWERS, help="the file of frozen answers")
    parser.add_argument("--times", action="store_true", help="print the seconds of each case")
    parser.add_argument("--processes", type=int, default=2)
    args = parser.parse_args()
    frozen = json.loads(args.answers.read_text(encoding="utf-8")) if args.answers.exists() else {}
    names = [name for name in all_cases() if args.only in name]
    changed, total_seconds = 0, 0.0
    with ProcessPoolExecutor(args.processes, get_context("spawn")) as pool:
        for name, (found, seconds) in zip(names, pool.map(answer, names)):
            total_seconds += seconds
            if args.times:
                print(f"{seconds:8.2f} s  {name}", flush=True)
            if args.record:
                frozen[name] = found
                continue
            lines = list(differences(found, frozen.get(name), name))
            if lines:
                changed += 1
                print("\n".join(lines), flush=True)
    if args.record:
        _write(frozen, args.answers)
    print(f"{len(names)} cases in {total_seconds:.0f} s of solving; {changed} changed")
    sys.exit(1 if changed else 0)


if __name__ == "__main__":
    main()
