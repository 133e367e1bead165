"""A morning's model with whatever the user has added, solved by HiGHS with the help of its LP relaxation.

Parts that share no constraint, such as stores or suppliers, are solved apart. Under a shared limit nearly
every item's lot is settled by the relaxation, and only a small core is in doubt. So that core is solved
first. If its answer is close enough to the relaxation's bound, it is proven. If not, it starts the whole
program, less the integers that their reduced costs rule out (reduced-cost fixing).

A linking integer is one that is no part of an item's lot, such as whether a supplier delivers. It can move
many lots at once. If the relaxation splits one, those are chosen before the core (relax-and-fix).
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

from ..errors import InputError
from ..numerics.clock import seconds_left
from ..numerics.highs import Answer, LinearProgram, solve_program

GAP = 1e-6
"""The relative distance to the bound at which a plan is optimal, unless ``mip_rel_gap`` is given."""

PROVEN_GAP, _SECONDS_ONCE_PROVEN = 1e-4, 2.0
"""A plan this close to its bound counts as proven, as in most MILP solvers. It gets this long to improve."""

_CORE = 600
"""The variables with the smallest reduced costs that are left free at first."""

_NODES_FOR_THE_CORE = 2000

_LONGEST_SHORT_ROW = 1000
"""A row with more entries is a limit that a large shop's items share."""

_SECONDS_FOR_A_PLAN, _SECONDS_FOR_PROOFS, _LEAST_SECONDS = 10.0, 10.0, 0.2
"""For each run that looks for a plan, and for all proofs, unless the user gives a time limit or options."""

_FOR_RELAXATIONS = {"presolve": "off", "simplex_scale_strategy": 4}
"""No presolve, and scaling by each row's and column's largest entry. Each about halves a large one's time."""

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
    lots = {id(model.packs), id(model.piece)}
    is_of_a_lot = np.array([id(variable.parent_component()) in lots for variable in form.columns])
    answer, runs = search.in_parts(program, relaxed, program.is_integer & ~is_of_a_lot), search.runs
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
        self.has_own_limit = bool(options) or seconds_left() < math.inf
        self.seconds_for_proofs = _SECONDS_FOR_PROOFS

    def run(self, program: LinearProgram, start: np.ndarray | None = None, **options: Any) -> Answer:
        self.runs += 1
        return solve_program(program, options | self.options, start, self.tee)

    def relaxed(self, program: LinearProgram) -> Answer:
        continuous = program._replace(is_integer=np.zeros_like(program.is_integer))
        return self.run(continuous, None, **_FOR_RELAXATIONS)

    def in_parts(self, program: LinearProgram, relaxed: Answer, is_linking: np.ndarray) -> Answer:
        """Each independent part whose relaxation is fractional is solved by itself."""
        if relaxed.status != "optimal" or relaxed.x is None:
            return relaxed._replace(x=None)
        part_of_row, part_of_column = _independent_parts(program)
        x, answer = relaxed.x.copy(), relaxed
        for part in np.unique(part_of_column[program.is_integer & _is_fractional(x)]):
            columns = part_of_column == part
            subprogram = _part_of(program, part_of_row == part, columns)
            of_relaxation = float(subprogram.cost @ x[columns])
            found = self._part(
                subprogram, x[columns], abs(relaxed.reduced_costs[columns]), is_linking[columns]
            )
            if found.x is None:
                return found
            x[columns] = found.x
            answer = answer._replace(
                objective=answer.objective + found.objective - of_relaxation,
                bound=answer.bound + max(found.bound - of_relaxation, 0.0),
            )
            if found.status != "optimal":
                answer = answer._replace(status=found.status, message=found.message)
        return answer._replace(x=x)

    def _part(
        self, program: LinearProgram, x: np.ndarray, penalty: np.ndarray, is_linking: np.ndarray
    ) -> Answer:
        """``x`` solves the relaxation, and ``penalty`` is what it costs to move each variable by 1."""
        if np.count_nonzero(penalty) <= _CORE:
            return self._whole(program)
        of_relaxation = float(program.cost @ x)
        if _is_fractional(x[is_linking]).any():
            core, bound = self._relax_and_fix(program, is_linking)
        else:
            core, bound = self._core(program, x, penalty), of_relaxation
        if core.x is None:
            return self._whole(program)
        if core.objective - bound <= float(self.options["mip_rel_gap"]) * abs(core.objective):
            return core._replace(status="optimal", bound=bound)
        is_ruled_out = program.is_integer & (x == np.round(x)) & (penalty > core.objective - of_relaxation)
        seconds, begun = self.seconds_for_proofs, time.monotonic()
        if core.objective - bound <= PROVEN_GAP * abs(core.objective):
            seconds = min(seconds, _SECONDS_ONCE_PROVEN)
        whole = self._within(seconds, _held(program, x, is_ruled_out), core.x)
        self.seconds_for_proofs -= time.monotonic() - begun
        if core.objective < whole.objective:
            whole = whole._replace(x=core.x, objective=core.objective)
        return whole._replace(bound=min(max(whole.bound, bound), whole.objective))

    def _core(self, program: LinearProgram, x: np.ndarray, penalty: np.ndarray) -> Answer:
        doubts = np.sort(penalty[penalty > 0])
        if len(doubts) > _CORE:
            is_dear = penalty > doubts[_CORE]
            in_doubt = ((penalty > 0) & ~is_dear) | _is_fractional(x)
            program = _held(program, x, is_dear | ~_tied_to(program, in_doubt))
        return self._within(_SECONDS_FOR_A_PLAN, program, mip_max_nodes=_NODES_FOR_THE_CORE)

    def _relax_and_fix(self, program: LinearProgram, is_linking: np.ndarray) -> tuple[Answer, float]:
        """The linking integers are chosen while packs may be split. Returns a plan with them, and a bound."""
        coarse = self._within(_SECONDS_FOR_A_PLAN, program._replace(is_integer=is_linking))
        if coarse.x is None:
            return coarse, coarse.bound
        settled = _held(program, np.round(coarse.x), is_linking)
        relaxed = self.relaxed(settled)
        if relaxed.x is None:
            return relaxed, coarse.bound
        return self._core(settled, relaxed.x, abs(relaxed.reduced_costs)), coarse.bound

    def _whole(self, program: LinearProgram) -> Answer:
        """If the allowance of time yields no plan, the search goes on to the first one."""
        found = self._within(_SECONDS_FOR_A_PLAN, program)
        if found.x is None and found.status == "optimal":
            found = self._within(math.inf, program, mip_max_improving_sols=1)
        return found

    def _within(
        self, seconds: float, program: LinearProgram, start: np.ndarray | None = None, **options: Any
    ) -> Answer:
        """A run that our own allowance ends counts as finished, so its status is "optimal".

        Its bound then says how good its plan is. It may also have no plan yet, and then its ``x`` is None.
        """
        if self.has_own_limit:
            return self.run(program, start, **options)
        if seconds < math.inf:
            options["time_limit"] = max(seconds, _LEAST_SECONDS)
        found = self.run(program, start, **options)
        return found._replace(status="optimal") if found.status == "stopped" else found


def _is_fractional(x: np.ndarray) -> np.ndarray:
    return abs(x - np.round(x)) > _WHOLE


def _independent_parts(program: LinearProgram) -> tuple[np.ndarray, np.ndarray]:
    """The part of each row and of each column. No row has columns of two parts."""
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components

    links = sparse.bmat([[None, program.matrix], [program.matrix.T, None]])
    parts = connected_components(links, directed=False)[1]
    return parts[: program.matrix.shape[0]], parts[program.matrix.shape[0] :]


def _tied_to(program: LinearProgram, columns: np.ndarray) -> np.ndarray:
    """These columns, and all that a chain of short rows ties to them, such as the others of their items."""
    is_short = np.diff(program.matrix.tocsr().indptr) <= _LONGEST_SHORT_ROW
    parts = _independent_parts(_part_of(program, is_short, np.ones_like(columns)))[1]
    return np.isin(parts, parts[columns])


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
