"""Runs Ipopt or Bonmin on a Pyomo model, compiling it only when its structure has changed."""

from __future__ import annotations

import io
import time
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any, NamedTuple, TextIO

import casadi as ca
import numpy as np
import pyomo.environ as pyo
from pyomo.common.numeric_types import native_types
from pyomo.contrib.solver.common.results import TerminationCondition as End
from pyomo.contrib.solver.common.util import IncompatibleModelError
from pyomo.core.base.component import ComponentData

from ...numerics.exclusive import exclusive
from ...symbolic.deferred import RowConstraints
from ...symbolic.pyomo_internals import stored_bounds_of_all
from . import bonmin
from .functions import Functions
from .process import captured, interruptible, one_blas_thread
from .program import Program, active_parts

Vectors = dict[str, np.ndarray]

_ENDINGS = {
    "Solve_Succeeded": End.convergenceCriteriaSatisfied,
    "Solved_To_Acceptable_Level": End.convergenceCriteriaSatisfied,
    "Feasible_Point_Found": End.convergenceCriteriaSatisfied,
    "Infeasible_Problem_Detected": End.locallyInfeasible,
    "Diverging_Iterates": End.unbounded,
    "Search_Direction_Becomes_Too_Small": End.minStepLength,
    "Maximum_Iterations_Exceeded": End.iterationLimit,
    "Maximum_CpuTime_Exceeded": End.maxTimeLimit,
    "Maximum_WallTime_Exceeded": End.maxTimeLimit,
    "User_Requested_Stop": End.interrupted,
    "SUCCESS": End.convergenceCriteriaSatisfied,
    "INFEASIBLE": End.locallyInfeasible,
    "CONTINUOUS_UNBOUNDED": End.unbounded,
    "LIMIT_EXCEEDED": End.iterationLimit,
    "TIME_LIMIT_EXCEEDED": End.maxTimeLimit,
    "USER_INTERRUPT": End.interrupted,
}

_MOST_KEPT = 100_000
"""With more variables than this, keeping a model compiled takes much memory and saves little time."""

_MOST_SPARE = 200

HAIR = 1e-9
"""How far a scaled constraint is widened where Ipopt needs room between its bounds."""


class OptionError(ValueError):
    """The solver does not know an option, or not that value for it."""


@dataclass
class Solution:
    """``x`` follows ``variables``. Multipliers are None where the solver gives none."""

    ending: End
    message: str
    variables: Sequence[Any] = ()
    constraints: Sequence[Any] = ()
    x: np.ndarray | None = None
    objective: float | None = None
    duals: np.ndarray | None = None
    reduced_costs: np.ndarray | None = None
    feasible: bool = False
    iterations: int | None = None
    log: str = ""


class _Setup(NamedTuple):
    method: str
    settings: dict[str, Any]
    key: str
    streams: Sequence[TextIO]
    low: np.ndarray
    high: np.ndarray
    whole: np.ndarray
    scale: np.ndarray
    rows: np.ndarray
    multipliers: np.ndarray
    loose: bool


class Engine:
    """Holds the compiled form of the last model that it solved, and of the one before if that is small.

    The agreement index takes two objectives in turn, at every point of a sweep.
    """

    def __init__(self) -> None:
        self._functions: Functions | None = None
        self._solvers: dict[str, _Call] = {}
        self._spare: tuple[Functions, dict[str, _Call]] | None = None
        self._setup: _Setup | None = None
        self.compilations = 0

    def clear(self) -> None:
        if self._functions is not None and self._functions.mapped is not None:
            self._functions.mapped.release()
        self._functions, self._solvers, self._spare = None, {}, None

    def _compiled(self, objective: Any, parts: Sequence[Any]) -> Program:
        if self._functions is None or not self._functions.program.matches(objective, parts):
            last, solvers, spare = self._functions, self._solvers, self._spare
            self.clear()
            if last and not last.mapped and len(last.program.variables) <= _MOST_SPARE:
                self._spare = last, solvers
            del last, solvers
            if spare and spare[0].program.matches(objective, parts):
                self._functions, self._solvers = spare
            else:
                self._functions = Functions(Program(objective, parts))
                self.compilations += 1
        self._functions.program.objective = objective
        return self._functions.program

    def solve(
        self,
        model: Any,
        method: str,
        options: Mapping[str, Any],
        time_limit: float | None = None,
        streams: Sequence[TextIO] = (),
        relax: bool = False,
        duals: Mapping[int, float] | None = None,
        loose: bool = False,
    ) -> Solution:
        """Solve from the variables' values, and leave them as they are.

        ``relax`` ignores integrality. ``duals``, by the constraint's id, are for a warm start. That leaves
        out the inequalities that have not been made yet, so the caller has to see that they hold.
        ``loose`` widens every constraint by a hair, for constraints that leave no interior between them.
        """
        objective, parts = active_parts(model, expand=False)
        if duals is not None:
            parts = [part for part in parts if type(part) is not RowConstraints or part.equal]
        program = self._compiled(objective, parts)
        variables, constraints = program.variables, program.constraints
        low, high, whole = _ranges(variables)
        if method == "bonmin" or not relax:
            _check_discrete([variables[i] for i in np.flatnonzero(whole & (low != high))], method)
            free = whole & (low != high)
            low, high = np.where(free, np.ceil(low - 1e-9), low), np.where(free, np.floor(high + 1e-9), high)
            whole = free if method == "bonmin" else whole
        factors = scaling_factors(model)
        scale = np.where(whole, 1.0, [factors.get(key, 1.0) for key in map(id, variables)])
        rows = np.ones(program.height + 1)
        rows[: len(constraints) + 1] = [factors.get(id(part), 1.0) for part in (objective, *constraints)]
        if objective is not None and objective.sense == pyo.maximize:
            rows[0] = -rows[0]
        settings = _settings(method, options, time_limit, bool(streams), whole, len(variables))
        multipliers = np.zeros(program.height)
        if duals:
            multipliers[: len(constraints)] = [-duals.get(id(c), 0.0) for c in constraints]
        self._setup = _Setup(
            method=method,
            settings=settings,
            key=repr((method, settings)),
            streams=streams,
            low=low,
            high=high,
            whole=whole,
            scale=scale,
            rows=rows,
            multipliers=multipliers * rows[0] / rows[1:],
            loose=loose,
        )
        solution = self.again()
        if len(variables) > _MOST_KEPT:
            self.clear()
        return solution

    def again(self) -> Solution:
        """The last solve once more, with the values that parameters and variables have now."""
        assert self._functions is not None and self._setup is not None
        method, _, _, _, low, high, whole, scale, rows, multipliers, loose = self._setup
        program = self._functions.program
        objective, constraints, variables = program.objective, program.constraints, program.variables
        floor, ceiling = _bounds([(_number(lower), _number(upper)) for lower, _, upper in program.ranges])
        if program.floors.size:
            floor, ceiling = (
                np.append(floor, program.floors),
                np.append(ceiling, np.zeros(program.floors.size)),
            )
        if (low > high).any() or (floor > ceiling).any():
            return Solution(End.provenInfeasible, "a lower bound lies above its upper bound")
        start = np.array([v.value or 0.0 for v in variables], dtype=float)
        # With no more unknowns than equations Ipopt gives up or ignores the objective, even if some
        # equations only repeat others.
        crowded = np.count_nonzero(floor == ceiling) >= np.count_nonzero(low < high)
        room = HAIR * (loose | (crowded & (floor == ceiling)))
        inputs = {
            "x0": np.fmin(np.fmax(start, low), high) * scale,
            "lam_g0": multipliers,
            "p": self._functions.parameters(scale, rows, low == high),
            **{"lbx": low * scale, "ubx": high * scale},
            **{"lbg": floor * rows[1:] - room, "ubg": ceiling * rows[1:] + room},
        }
        stats: dict[str, Any]
        if (low == high).all():
            found, stats, log = self._evaluate(inputs), {"return_status": "Solve_Succeeded"}, ""
        else:
            found, stats, log = (self._run_bonmin if method == "bonmin" else self._run)(self._setup, inputs)
        message = stats["return_status"]
        solution = Solution(_ENDINGS.get(message, End.error), message, variables, constraints, log=log)
        solution.iterations = stats.get("iter_count") if method == "ipopt" else None
        z = found["x"]
        if (abs(z) < 1e50).all():
            if method == "bonmin":
                z = np.where(whole, np.round(z), z)
                found = self._evaluate(inputs | {"x0": z})
            else:
                solution.duals = -found["lam_g"] * rows[1:] / rows[0]
                solution.reduced_costs = -found["lam_x"] * scale / rows[0]
            excess = np.maximum(inputs["lbg"] - found["g"], found["g"] - inputs["ubg"])
            # With nothing to solve for, no solver has held the point to its own, tighter tolerance.
            tolerance = 1e-6 if (low == high).all() else 1e-4
            solution.feasible = bool((excess <= np.maximum(tolerance, abs(found["g"]) * 1e-6)).all())
            solution.x = np.minimum(np.maximum(z / scale, low), high)
            solution.objective = float(found["f"][0] / rows[0]) if objective is not None else None
        if solution.ending is End.convergenceCriteriaSatisfied and not solution.feasible:
            solution.ending = End.locallyInfeasible
        return solution

    def _evaluate(self, inputs: Vectors) -> Vectors:
        assert self._functions is not None
        problem = self._functions.problem
        if "values" not in self._solvers:
            sides = [problem["x"], problem["p"]], [problem["f"], problem["g"]], ["x0", "p"], ["f", "g"]
            self._solvers["values"] = _Call(ca.Function("values", *sides))
        f, g = self._solvers["values"](inputs).values()
        return {
            "x": inputs["x0"],
            "f": f,
            "g": g,
            "lam_g": np.zeros(g.size),
            "lam_x": np.zeros(inputs["x0"].size),
        }

    def _run_bonmin(self, setup: _Setup, inputs: Vectors) -> tuple[Vectors, dict[str, Any], str]:
        assert self._functions is not None
        log, begun, nowhere = io.StringIO(), time.monotonic(), {"x": inputs["x0"] * np.nan}
        inputs = inputs | {"p": self._functions.portable_parameters(setup.scale, setup.rows)}
        kind, content = bonmin.run(self._functions.portable, setup.settings, inputs, [log, *setup.streams])
        if kind == "late":
            return nowhere, {"return_status": "TIME_LIMIT_EXCEEDED"}, log.getvalue()
        if kind != "solved":
            if "bad_alloc" in content:
                raise MemoryError
            if kind == "refused" or "option" in content.lower() or "type mismatch" in content:
                raise OptionError(_last_line(content))
            status = _last_line(content) if kind == "failed" else " ".join(content.split())
            return nowhere, {"return_status": status}, log.getvalue()
        z, status = content
        if status == "LIMIT_EXCEEDED" and time.monotonic() - begun >= setup.settings["bonmin"].get(
            "time_limit", np.inf
        ):
            status = "TIME_LIMIT_EXCEEDED"
        found = {"x": np.array(z)} if status == "SUCCESS" or "LIMIT" in status else nowhere
        return found, {"return_status": status}, log.getvalue()

    def _run(self, setup: _Setup, inputs: Vectors) -> tuple[Vectors, dict[str, Any], str]:
        assert self._functions is not None
        method, settings, key, streams = setup[:4]
        log, new = io.StringIO(), key not in self._solvers
        if new and inputs["x0"].size > 1000:
            # MUMPS and OpenBLAS may crash if memory runs out, so ask for what they will take beforehand.
            np.empty(300_000_000 + 1500 * (inputs["x0"].size + inputs["lbg"].size), dtype=np.byte)
        noisy = streams or new or settings[method].get("print_level")
        with exclusive(), captured([log, *streams]) if noisy else nullcontext():
            try:
                with interruptible():
                    if new:
                        self._solvers[key] = _Call(self._functions.ipopt(settings))
                    with one_blas_thread() if self._functions.mapped else nullcontext():
                        found, stats = self._solvers[key](inputs), self._solvers[key].buffer.stats()
            except RuntimeError as error:  # which includes CasADi's NotImplementedError for a wrong type
                if "bad_alloc" in str(error):
                    raise MemoryError from None
                if key not in self._solvers or "option" in str(error).lower():
                    raise OptionError(_last_line(error)) from None
                found, stats = {"x": inputs["x0"] * np.nan}, {"return_status": _last_line(error)}
        if stats["return_status"] == "Invalid_Option":
            raise OptionError("one of them has a value that this build of Ipopt cannot use")
        if self._functions.mapped and self._functions.mapped.failure:
            raise self._functions.mapped.failure
        if stats["return_status"] == "Insufficient_Memory":
            raise MemoryError
        return found, stats, log.getvalue()


class _Call:
    """Calls a CasADi function on fixed arrays, which spares converting each argument and result."""

    def __init__(self, function: ca.Function) -> None:
        self.function = function
        self.buffer, self._evaluate = function.buffer()
        self._inputs = {name: np.zeros(function.nnz_in(name)) for name in function.name_in()}
        self._outputs = {name: np.zeros(function.nnz_out(name)) for name in function.name_out()}
        for attach, arrays in ((self.buffer.set_arg, self._inputs), (self.buffer.set_res, self._outputs)):
            for i, array in enumerate(arrays.values()):
                attach(i, array.data)

    def __call__(self, inputs: Vectors) -> Vectors:
        for name in inputs.keys() & self._inputs.keys():
            self._inputs[name][:] = inputs[name]
        self._evaluate()
        return self._outputs


def _check_discrete(variables: Sequence[Any], method: str) -> None:
    for var in variables:
        if method == "ipopt":
            raise IncompatibleModelError(
                f"'{var.name}' is an integer variable, which Ipopt cannot take; fix it, or use casadi_bonmin"
            )
        if not var.is_integer():
            raise IncompatibleModelError(
                f"the domain of '{var.name}' is no range of integers, so Bonmin cannot branch on it; "
                "write it with integer variables, or use fi.solve"
            )


def _last_line(error: Exception | str) -> str:
    return str(error).strip().splitlines()[-1].rsplit(".cpp:", 1)[-1].lstrip("0123456789: ")


def _number(bound: Any) -> float | None:
    return None if bound is None else pyo.value(bound)


def _bounds(pairs: list[tuple[Any, Any]]) -> tuple[np.ndarray, np.ndarray]:
    low, high = np.array(pairs, dtype=float).reshape(-1, 2).T
    return np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)


def _ranges(variables: Sequence[Any]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each variable's bounds, and whether it is discrete. Pyomo is asked only once for each domain."""
    domains = [id(var.domain) for var in variables]
    samples = dict(zip(domains, variables))
    facts = np.array([(*v.domain.bounds(), not v.is_continuous()) for v in samples.values()], dtype=float)
    rows = {domain: row for row, domain in enumerate(samples)}
    floor, ceiling, whole = facts.reshape(-1, 3)[[rows[domain] for domain in domains]].T
    lows, highs = stored_bounds_of_all(variables)
    low = np.fmax(np.fmax(_numbers(lows), floor), -np.inf)
    high = np.fmin(np.fmin(_numbers(highs), ceiling), np.inf)
    for i in [i for i, var in enumerate(variables) if var.fixed]:
        if variables[i].value is not None:
            low[i] = high[i] = variables[i].value
    return low, high, whole > 0


def _numbers(bounds: list[Any]) -> np.ndarray:
    plain = set(map(type, bounds)) <= native_types
    return np.array(bounds if plain else list(map(_number, bounds)), dtype=float)


def scaling_factors(model: Any) -> dict[int, float]:
    """Factors from the suffixes named ``scaling_factor``, by the id of what they scale. Outer blocks win."""
    factors: dict[int, float] = {}
    for suffix in reversed(list(model.component_objects(pyo.Suffix, active=True))):
        if suffix.local_name == "scaling_factor":
            given = [pair for pair in suffix.items() if pair[1] and pair[0] is not None]
            for component, factor in given:
                if not isinstance(component, ComponentData) and component.is_indexed():
                    factors |= dict.fromkeys(map(id, component.values()), abs(factor))
            factors |= {id(component): abs(factor) for component, factor in given}
    return factors


def _settings(
    method: str,
    options: Mapping[str, Any],
    time_limit: float | None,
    verbose: bool,
    whole: np.ndarray,
    size: int,
) -> dict[str, Any]:
    of_ipopt: dict[str, Any] = {"sb": "yes"} if verbose else {"sb": "yes", "print_level": 0}
    settings: dict[str, Any] = {
        **{"print_time": False, "show_eval_warnings": False, "error_on_fail": False},
        **{"calc_lam_p": False, "no_nlp_grad": True},
    }
    of_ipopt["option_file_name"] = ""
    if size > 200:
        # QAMD copes with the dense rows of constraints that span all variables.
        of_ipopt["mumps_pivot_order"] = 6
        # The default sets aside eleven times the estimated memory. Ipopt adds more if it runs short.
        of_ipopt["mumps_mem_percent"] = 50
    if method == "bonmin":
        settings |= {"discrete": whole.tolist(), "calc_multipliers": False, "calc_f": False, "calc_g": False}
        settings |= {"calc_lam_x": False}
        # Past a relaxed bound, an integer above 100 looks fractional, and Bonmin branches on it without end.
        of_ipopt |= {"bound_relax_factor": 0.0, "honor_original_bounds": "yes"}
        of_ipopt |= {} if verbose else {"bb_log_level": 0, "nlp_log_level": 0}
    if time_limit is not None:
        of_ipopt["max_wall_time" if method == "ipopt" else "time_limit"] = max(float(time_limit), 1e-6)
    given = {str(name).removeprefix(f"{method}."): value for name, value in options.items()}
    return settings | {method: of_ipopt | given}
