"""Any linear Pyomo model with integers, solved by HiGHS with the help of its LP relaxation.

Under a shared limit nearly every item's lot is settled by the relaxation, and only a small core is in doubt.
So that core is solved first. If its answer is close enough to the relaxation's bound, it is proven. If not,
it starts the whole program, less the integers that their reduced costs rule out (reduced-cost fixing).
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat

from ..errors import InputError
from ..highs import Answer, LinearProgram, solve_program

GAP = 1e-6
"""The relative distance to the bound at which a plan is optimal, unless ``mip_rel_gap`` is given."""

_CORE = 600
"""The variables with the smallest reduced costs that are left free at first."""

_WHOLE = 1e-7


class Outcome(NamedTuple):
    """Of any solver. If ``is_loaded``, the variables hold its point. ``prices`` go by a constraint's id."""

    status: str
    message: str = ""
    is_loaded: bool = False
    objective: float | None = None
    bound: float | None = None
    prices: Mapping[int, float] | None = None
    runs: int = 1


def solve_with_highs(model: Any, objective: Any, options: Mapping[str, Any], tee: bool) -> Outcome:
    try:
        form = LinearStandardFormCompiler().write(model, format=StandardFormFormat.MIXED_STANDARD_FORM)
    except InfeasibleConstraintException as error:
        return Outcome("infeasible", str(error), runs=0)
    except ValueError as error:
        raise InputError(
            f"HiGHS takes only a linear model ({' '.join(str(error).split())}); "
            "write your parts linearly, or use solver 'scip' or 'bonmin'"
        ) from None
    if not form.columns:
        return Outcome("optimal", is_loaded=True, objective=pyo.value(objective), runs=0)
    answer, relaxed, runs = _solve(_program(form), {"mip_rel_gap": GAP, **options}, tee)
    if answer.x is None:
        return Outcome(answer.status, answer.message, runs=runs)
    for variable, value in zip(form.columns, answer.x.tolist()):
        variable.set_value(value if variable.is_continuous() else round(value), skip_validation=True)
    sign = -1.0 if objective.sense == pyo.maximize else 1.0
    prices = {id(row.constraint): -dual for row, dual in zip(form.rows, relaxed.duals.tolist()) if dual}
    bound = sign * answer.bound + 0.0 if math.isfinite(answer.bound) else None
    return Outcome(answer.status, answer.message, True, sign * answer.objective, bound, prices, runs)


def _program(form: Any) -> LinearProgram:
    """A row's ``bound_type`` is −1 for a lower bound, 1 for an upper one, and 0 for an equation."""
    bounds = np.array([variable.bounds for variable in form.columns], dtype=float)
    sides, kinds = np.asarray(form.rhs, dtype=float), np.array([row.bound_type for row in form.rows])
    return LinearProgram(
        cost=form.c.toarray()[0],
        offset=float(form.c_offset[0]),
        lower=np.where(np.isnan(bounds[:, 0]), -np.inf, bounds[:, 0]),
        upper=np.where(np.isnan(bounds[:, 1]), np.inf, bounds[:, 1]),
        is_integer=np.array([not variable.is_continuous() for variable in form.columns]),
        matrix=form.A.tocsc(),
        row_lower=np.where(kinds <= 0, sides, -np.inf),
        row_upper=np.where(kinds >= 0, sides, np.inf),
    )


def _solve(program: LinearProgram, options: Mapping[str, Any], tee: bool) -> tuple[Answer, Answer, int]:
    """The answer, the relaxation's, and the number of runs."""
    relaxed = solve_program(program._replace(is_integer=np.zeros_like(program.is_integer)), options, tee=tee)
    if relaxed.status != "optimal" or relaxed.x is None:
        return relaxed._replace(x=None), relaxed, 1
    if (abs(relaxed.x - np.round(relaxed.x))[program.is_integer] <= _WHOLE).all():
        return relaxed, relaxed, 1
    penalty = abs(relaxed.reduced_costs)
    doubts = np.sort(penalty[penalty > 0])
    if len(doubts) <= _CORE:
        return solve_program(program, options, tee=tee), relaxed, 2
    core = solve_program(_held(program, relaxed.x, penalty > doubts[_CORE]), options, tee=tee)
    gap = core.objective - relaxed.objective
    if core.x is not None and gap <= float(options["mip_rel_gap"]) * abs(core.objective):
        return core._replace(status="optimal", bound=relaxed.objective), relaxed, 2
    is_whole = program.is_integer & (relaxed.x == np.round(relaxed.x))
    whole = solve_program(_held(program, relaxed.x, is_whole & (penalty > gap)), options, core.x, tee)
    if core.objective < whole.objective:
        whole = whole._replace(x=core.x, objective=core.objective)
    return whole._replace(bound=min(max(whole.bound, relaxed.objective), whole.objective)), relaxed, 3


def _held(program: LinearProgram, x: np.ndarray, held: np.ndarray) -> LinearProgram:
    return program._replace(lower=np.where(held, x, program.lower), upper=np.where(held, x, program.upper))
