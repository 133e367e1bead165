"""Every call to HiGHS, through SciPy: in silence, within the time limit, and in a thread of its own.

HiGHS keeps a pool of worker threads for each thread that calls it. A forked process inherits the pool without
its threads, and waits for them for ever. A new thread gets a new pool, which ends with it. So a call neither
meets a pool from before a fork nor leaves one behind.
"""

from __future__ import annotations

import math
import os
import threading
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from functools import partial
from typing import Any

from .clock import check_time, out_of_time, seconds_left
from .quiet import muted

_LEAST_SECONDS = 0.2
"""Even at the time limit HiGHS gets this long, which mostly yields a feasible point."""

_LIMIT_REACHED = 1
"""SciPy's status for a run that has met a limit on time or iterations."""


def milp(cost: Any, *, options: Mapping[str, Any], **arguments: Any) -> Any:
    """As ``scipy.optimize.milp``."""
    from scipy import optimize

    with muted():
        return _run(partial(optimize.milp, cost, **arguments), options)


def linprog(cost: Any, *sides: Any, options: Mapping[str, Any], **arguments: Any) -> Any:
    """As ``scipy.optimize.linprog``."""
    from scipy import optimize

    return _run(partial(optimize.linprog, cost, *sides, **arguments), options)


def _run(solve: Callable[..., Any], options: Mapping[str, Any]) -> Any:
    check_time()
    seconds = min(max(seconds_left(), _LEAST_SECONDS), options.get("time_limit", math.inf))
    if seconds < math.inf:
        options = {**options, "time_limit": seconds}
    call = partial(solve, options=dict(options))
    found = _in_a_new_thread(call) if hasattr(os, "fork") else call()
    if found.status == _LIMIT_REACHED:
        out_of_time()  # notes that work was left undone, if the limit was the user's
    return found


def _in_a_new_thread(call: Callable[[], Any]) -> Any:
    outcome: Future[Any] = Future()

    def work() -> None:
        try:
            outcome.set_result(call())
        except BaseException as error:
            outcome.set_exception(error)

    thread = threading.Thread(target=work, name="HiGHS")
    thread.start()
    thread.join()
    return outcome.result()
