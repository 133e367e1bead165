"""The slow tail: how long the random problems with financial terms take, without their judge.

python -m benchmarks.timings.tail [--first 0] [--count 400]
"""

from __future__ import annotations

import argparse
import contextlib
import time

import numpy as np

import fuzzyinv_pyomo as fi
from benchmarks.random_problems.terms import Terms

SLOWEST_SHOWN = 5


def seconds_of(seed: int) -> float:
    """Processor time, from building the model to its result or its refusal."""
    draw, begun = Terms(seed), time.process_time()
    with contextlib.suppress(fi.SolveError, fi.InputError):
        fi.solve(draw.built(draw.problem))
    return time.process_time() - begun


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--count", type=int, default=400)
    args = parser.parse_args()
    fi.solve(fi.build(fi.Cycle(demand=1000, order_cost=80, holding_cost=4)))
    seconds = {seed: seconds_of(seed) for seed in range(args.first, args.first + args.count)}
    middle, high, worst = np.percentile(list(seconds.values()), [50, 99, 100])
    print(f"median {middle:.2f} s, 99th percentile {high:.1f} s, worst {worst:.1f} s")
    for seed in sorted(seconds, key=seconds.get, reverse=True)[:SLOWEST_SHOWN]:
        print(f"  seed {seed}: {seconds[seed]:.1f} s")


if __name__ == "__main__":
    main()
