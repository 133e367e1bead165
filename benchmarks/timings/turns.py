"""Routes that take turns, so that a machine's changing speed falls on all of them alike."""

from __future__ import annotations

import gc
import time
from statistics import median


def compare(routes, rounds):
    """Each route's time is given as a multiple of the first's."""
    seconds, said = {name: [] for name in routes}, {}
    for name in [*routes] * rounds:
        gc.collect()  # or one route would pay for the garbage of the one before
        begun = time.perf_counter()
        said[name] = routes[name]()
        seconds[name].append(time.perf_counter() - begun)
    first = median(next(iter(seconds.values())))
    for name, own in seconds.items():
        print(f"  {name:<18}{median(own):>7.2f} s  × {median(own) / first:<6.2f}{said[name]}")
