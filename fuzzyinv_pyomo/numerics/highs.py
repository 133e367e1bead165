"""Every call to HiGHS: in silence, within the time limit, and in a thread of its own.

The search's small programs go through SciPy. A user's whole model goes through highspy, which also takes a
starting point, checks options by name and shows a log.

HiGHS keeps a pool of worker threads for each thread that calls it. A forked process inherits the pool without
its threads, and waits for them for ever. A new thread gets a new pool, which ends with it. So a call neither
meets a pool from before a fork nor leaves one behind.
"""

from __future__ import annotations

import math
import os
import threading
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError, finite
from .clock import check_time, out_of_time, seconds_left
from .quiet import muted

_LEAST_SECONDS = 0.2
"""Even at the time limit HiGHS gets this long, which mostly yields a feasible point."""

_LIMIT_REACHED = 1
"""SciPy's status for a run that has met a limit on time or iterations."""


class Rows(NamedTuple):
    """The constraints ``lower <= matrix @ x <= upper``. The matrix may be dense or sparse."""

    matrix: Any
    lower: Any
    upper: Any


def milp(
    cost: Any, rows: Sequence[Rows], lower: Any, upper: Any, is_integer: Any, options: Mapping[str, Any]
) -> Any:
    """Minimise ``cost @ x`` with x within its bounds. The result is that of ``scipy.optimize.milp``."""
    from scipy import optimize

    constraints = [optimize.LinearConstraint(*some) for some in rows]
    bounds = optimize.Bounds(lower, upper)
    solve = partial(optimize.milp, cost, constraints=constraints, integrality=is_integer, bounds=bounds)
    with muted():
        return _run(solve, options)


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
    found = _in_a_new_thread(call)
    if found.status == _LIMIT_REACHED:
        out_of_time()  # notes that work was left undone, if the limit was the user's
    return found


class LinearProgram(NamedTuple):
    """To minimise ``offset + cost @ x``, with x and ``matrix @ x`` within their bounds. The matrix is CSC."""

    cost: np.ndarray
    offset: float
    lower: np.ndarray
    upper: np.ndarray
    is_integer: np.ndarray
    matrix: Any
    row_lower: np.ndarray
    row_upper: np.ndarray


class Answer(NamedTuple):
    """``status`` is one of a result's. Without a feasible point, ``x`` is None and the objective infinite.

    Only a program with no integers has reduced costs and duals.
    """

    status: str
    message: str
    x: np.ndarray | None
    objective: float
    bound: float
    reduced_costs: np.ndarray
    duals: np.ndarray


def solve_program(
    program: LinearProgram, options: Mapping[str, Any], start: np.ndarray | None = None, tee: bool = False
) -> Answer:
    given_limit = (
        finite("options: time_limit", options["time_limit"]) if "time_limit" in options else math.inf
    )
    options = {**options, "time_limit": min(max(seconds_left(), _LEAST_SECONDS), given_limit)}
    return _in_a_new_thread(partial(_solve_program, program, options, start, tee))


def _solve_program(
    program: LinearProgram, options: Mapping[str, Any], start: np.ndarray | None, tee: bool
) -> Answer:
    import highspy

    solver = highspy.Highs()
    solver.setOptionValue("output_flag", tee)
    for name, value in options.items():
        text = str(value).lower() if isinstance(value, bool) else str(value)
        if solver.setOptionValue(str(name), text) != highspy.HighsStatus.kOk:
            raise InputError(f"options: highs refuses {name} = {value}; check its name and its value")
    matrix = program.matrix
    solver.passModel(
        *(len(program.cost), matrix.shape[0], matrix.nnz),
        *(int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), program.offset),
        *(program.cost, program.lower, program.upper, program.row_lower, program.row_upper),
        *(matrix.indptr, matrix.indices, matrix.data, program.is_integer.astype(np.int32)),
    )
    if start is not None:
        solver.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
    solver.run()
    ending, info, solution = solver.getModelStatus(), solver.getInfo(), solver.getSolution()
    endings = highspy.HighsModelStatus
    statuses = {
        endings.kOptimal: "optimal",
        endings.kInfeasible: "infeasible",
        endings.kUnbounded: "unbounded",
        endings.kUnboundedOrInfeasible: "unbounded",
        **dict.fromkeys((endings.kTimeLimit, endings.kIterationLimit, endings.kSolutionLimit), "stopped"),
    }
    has_point = info.primal_solution_status == int(highspy.SolutionStatus.kSolutionStatusFeasible)
    objective = info.objective_function_value if has_point else math.inf
    return Answer(
        statuses.get(ending, "failed"),
        solver.modelStatusToString(ending),
        np.array(solution.col_value) if has_point else None,
        objective,
        info.mip_dual_bound if program.is_integer.any() else objective,
        np.array(solution.col_dual),
        np.array(solution.row_dual),
    )


def _in_a_new_thread(call: Callable[[], Any]) -> Any:
    if not hasattr(os, "fork"):
        return call()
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
