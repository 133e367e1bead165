"""The Pyomo solvers ``casadi_ipopt`` and ``casadi_bonmin``. Importing this module registers them."""

from __future__ import annotations

import datetime
import time
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from pyomo.common.collections import ComponentMap
from pyomo.common.errors import ApplicationError
from pyomo.contrib.solver.common.base import Availability, SolverBase
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.solution_loader import SolutionLoader
from pyomo.contrib.solver.common.util import (
    NoDualsError,
    NoOptimalSolutionError,
    NoReducedCostsError,
    NoSolutionError,
)

if TYPE_CHECKING:
    from .engine import Engine, Solution


class _Loader(SolutionLoader):
    def __init__(self, model: Any, solution: Solution) -> None:
        self._pyomo_model, self._solution = model, solution

    def get_number_of_solutions(self) -> int:
        return int(self._solution.x is not None)

    def get_vars(self, vars_to_load: Sequence[Any] | None = None) -> Any:
        if self._solution.x is None:
            raise NoSolutionError(f"the solver ended with {self._solution.message} and gave no point")
        return self._by_variable(self._solution.x, vars_to_load)

    def get_reduced_costs(self, vars_to_load: Sequence[Any] | None = None) -> Any:
        if self._solution.reduced_costs is None:
            raise NoReducedCostsError()
        return self._by_variable(self._solution.reduced_costs, vars_to_load)

    def _by_variable(self, values: Any, wanted: Sequence[Any] | None) -> Any:
        found = ComponentMap((v, x) for v, x in zip(self._solution.variables, values.tolist()) if not v.fixed)
        return found if wanted is None else ComponentMap((v, found[v]) for v in wanted if v in found)

    def get_duals(self, cons_to_load: Sequence[Any] | None = None) -> dict[Any, float]:
        if self._solution.duals is None:
            raise NoDualsError()
        duals = dict(zip(self._solution.constraints, self._solution.duals.tolist()))
        return duals if cons_to_load is None else {c: duals[c] for c in cons_to_load}

    def load_import_suffixes(self) -> None:
        if self._solution.duals is None:
            self._collect_and_clear_import_suffixes()
        else:
            super().load_import_suffixes()


class _CasadiSolver(SolverBase):
    """Solving the same model again compiles nothing if only values, bounds and scaling have changed."""

    method: str
    _engine: Engine | None = None

    def available(self) -> Availability:
        import casadi

        return Availability.FullLicense if casadi.has_nlpsol(self.method) else Availability.NotFound

    def version(self) -> tuple[int, ...]:
        """The version of the CasADi wheel that holds the solver."""
        import casadi

        return tuple(int(part) for part in casadi.__version__.split(".") if part.isdigit())

    def solve(self, model: Any, **kwds: Any) -> Results:
        from .engine import Engine

        if not self.available():
            raise ApplicationError(
                f"this CasADi has no {self.method}; install its wheel with "
                "`pip install --force-reinstall casadi`, or use another solver"
            )
        results, begun = Results(), time.perf_counter()
        results.timing_info.start_timestamp = datetime.datetime.now(datetime.timezone.utc)
        config = self.config(value=kwds, preserve_implicit=True)
        self._engine = self._engine or Engine()
        solution = self._engine.solve(
            model, self.method, config.solver_options.value(), config.time_limit, config.tee
        )
        if solution.ending in (TerminationCondition.locallyInfeasible, TerminationCondition.provenInfeasible):
            solution.x = solution.duals = solution.reduced_costs = None
        results.termination_condition = solution.ending
        if solution.ending is TerminationCondition.convergenceCriteriaSatisfied:
            results.solution_status = SolutionStatus.optimal
        elif solution.x is not None:
            results.solution_status = (
                SolutionStatus.feasible if solution.feasible else SolutionStatus.infeasible
            )
        results.incumbent_objective = solution.objective if solution.feasible else None
        results.solution_loader = _Loader(model, solution)
        results.solver_name, results.solver_version = self.name, self.version()
        results.solver_config, results.solver_log = config, solution.log
        results.extra_info.return_status = solution.message
        results.extra_info.iteration_count = solution.iterations
        results.timing_info.wall_time = time.perf_counter() - begun
        if (
            config.raise_exception_on_nonoptimal_result
            and results.solution_status is not SolutionStatus.optimal
        ):
            raise NoOptimalSolutionError(f"{self.name} ended with {solution.message}")
        if config.load_solutions and solution.x is not None:
            results.solution_loader.load_solution()
        return results


@SolverFactory.register("casadi_ipopt", doc="Ipopt from the CasADi wheel, in process")
class CasadiIpopt(_CasadiSolver):
    method = "ipopt"


@SolverFactory.register("casadi_bonmin", doc="Bonmin from the CasADi wheel")
class CasadiBonmin(_CasadiSolver):
    method = "bonmin"
