"""Any linear Pyomo model with integers, solved by HiGHS with the help of its LP relaxation.

Parts that share no constraint, such as stores or suppliers, are solved apart. Under a shared limit nearly
every item's lot is settled by the relaxation, and only a small core is in doubt. So that core is solved
first. If its answer is close enough to the relaxation's bound, it is proven. If not, it starts the whole
program, less the integers that their reduced costs rule out (reduced-cost fixing).
"""

from __future__ import annotations

import math
import time
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat

from ..clock import seconds_left
from ..errors import InputError
from ..highs import Answer, LinearProgram, solve_program

GAP = 1e-6
"""The relative distance to the bound at which a plan is optimal, unless ``mip_rel_gap`` is given."""

_CORE = 600
"""The variables with the smallest reduced costs that are left free at first."""

_NODES_FOR_THE_CORE = 2000

_SECONDS_FOR_PROOFS, _LEAST_SECONDS = 10.0, 0.2
"""For improving on the cores' answers and proving them, unless the user gives a time limit or options."""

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
    program, search = _program(form), _Search(options, tee)
    relaxed = search.relaxed(program)
    answer, runs = search.in_parts(program, relaxed), search.runs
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


class _Search:
    """Solves one program. ``runs`` counts the calls to HiGHS."""

    def __init__(self, options: Mapping[str, Any], tee: bool) -> None:
        self.options, self.tee, self.runs = {"mip_rel_gap": GAP, **options}, tee, 0
        has_own_limit = bool(options) or seconds_left() < math.inf
        self.seconds_for_proofs = math.inf if has_own_limit else _SECONDS_FOR_PROOFS

    def run(self, program: LinearProgram, start: np.ndarray | None = None, **options: Any) -> Answer:
        self.runs += 1
        return solve_program(program, self.options | options, start, self.tee)

    def relaxed(self, program: LinearProgram) -> Answer:
        return self.run(program._replace(is_integer=np.zeros_like(program.is_integer)))

    def in_parts(self, program: LinearProgram, relaxed: Answer) -> Answer:
        """Each independent part whose relaxation is fractional is solved by itself."""
        if relaxed.status != "optimal" or relaxed.x is None:
            return relaxed._replace(x=None)
        part_of_row, part_of_column = _independent_parts(program)
        x, answer = relaxed.x.copy(), relaxed
        is_fractional = program.is_integer & (abs(x - np.round(x)) > _WHOLE)
        for part in np.unique(part_of_column[is_fractional]):
            columns = part_of_column == part
            own = _part_of(program, part_of_row == part, columns)
            of_relaxation = float(own.cost @ x[columns])
            found = self._by_core(own, x[columns], abs(relaxed.reduced_costs[columns]))
            if found.x is None:
                return found
            x[columns] = found.x
            answer = answer._replace(
                objective=answer.objective + found.objective - of_relaxation,
                bound=answer.bound + found.bound - of_relaxation,
            )
            if found.status != "optimal":
                answer = answer._replace(status=found.status, message=found.message)
        return answer._replace(x=x)

    def _by_core(self, program: LinearProgram, x: np.ndarray, penalty: np.ndarray) -> Answer:
        """``x`` solves the relaxation, and ``penalty`` is what it costs to move each variable by 1."""
        bound, doubts = float(program.cost @ x), np.sort(penalty[penalty > 0])
        if len(doubts) <= _CORE:
            return self.run(program)
        core = self.run(_held(program, x, penalty > doubts[_CORE]), mip_max_nodes=_NODES_FOR_THE_CORE)
        gap = core.objective - bound
        if core.x is None:
            return self.run(program)
        if gap <= float(self.options["mip_rel_gap"]) * abs(core.objective):
            return core._replace(status="optimal", bound=bound)
        is_ruled_out = program.is_integer & (x == np.round(x)) & (penalty > gap)
        whole = self._proof(_held(program, x, is_ruled_out), core.x)
        if core.objective < whole.objective:
            whole = whole._replace(x=core.x, objective=core.objective)
        return whole._replace(bound=min(max(whole.bound, bound), whole.objective))

    def _proof(self, program: LinearProgram, start: np.ndarray) -> Answer:
        """If our own allowance of time ends it, the answer stands, and its bound says how good it is."""
        if self.seconds_for_proofs == math.inf:
            return self.run(program, start)
        begun = time.monotonic()
        found = self.run(program, start, time_limit=max(self.seconds_for_proofs, _LEAST_SECONDS))
        self.seconds_for_proofs -= time.monotonic() - begun
        return found._replace(status="optimal") if found.status == "stopped" else found


def _independent_parts(program: LinearProgram) -> tuple[np.ndarray, np.ndarray]:
    """The part of each row and of each column. No row has columns of two parts."""
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components

    links = sparse.bmat([[None, program.matrix], [program.matrix.T, None]])
    parts = connected_components(links, directed=False)[1]
    return parts[: program.matrix.shape[0]], parts[program.matrix.shape[0] :]


def _part_of(program: LinearProgram, rows: np.ndarray, columns: np.ndarray) -> LinearProgram:
    return LinearProgram(
        cost=program.cost[columns],
        offset=0.0,
        lower=program.lower[columns],
        upper=program.upper[columns],
        is_integer=program.is_integer[columns],
        matrix=program.matrix[:, np.flatnonzero(columns)][np.flatnonzero(rows)].tocsc(),
        row_lower=program.row_lower[rows],
        row_upper=program.row_upper[rows],
    )


def _held(program: LinearProgram, x: np.ndarray, held: np.ndarray) -> LinearProgram:
    return program._replace(lower=np.where(held, x, program.lower), upper=np.where(held, x, program.upper))
