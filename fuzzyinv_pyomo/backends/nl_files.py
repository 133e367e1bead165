"""A model as an AMPL ``.nl`` file, and the ``.sol`` file that a solver answers with."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.contrib.solver.common.util import SolverError
from pyomo.contrib.solver.solvers.asl_sol_reader import ASLSolFileData, parse_asl_sol_file
from pyomo.core.expr import DivisionExpression
from pyomo.repn import ampl
from pyomo.repn.plugins.nl_writer import NLWriter, NLWriterInfo

from ..numerics.clock import check_time
from ..numerics.quiet import pyomo_silenced
from ..symbolic.inlining import users_expressions_too
from ..symbolic.pyomo_internals import set_nl_handler
from .plugin.program import active_parts

_HEADER_LINES = 10


def _write_division(visitor: Any, node: Any, *arguments: Any) -> Any:
    """Writing a catalogue can take minutes. Every item's formula divides, so the clock is read here."""
    check_time()
    return ampl.handle_division_node(visitor, node, *arguments)


set_nl_handler(DivisionExpression, _write_division)


def write_nl(model: Any, path: Path) -> NLWriterInfo:
    """Write the model, scaled by its ``scaling_factor`` suffixes.

    Pyomo's linear presolve stays off. It removes constraints, and their duals with them, and it evaluates
    the model at values for which it may not be defined.
    """
    with (
        pyomo_silenced(),
        scaling_exported(model),
        users_expressions_too(),
        path.open("w", encoding="utf-8", newline="") as file,
    ):
        return NLWriter().write(model, file, scale_model=True, linear_presolve=False)


@contextmanager
def scaling_exported(model: Any) -> Iterator[None]:
    """For the time being the scaling factors go to the solver, but none for an integer variable."""
    suffixes = model.component_objects(pyo.Suffix, active=True)
    suffixes = [suffix for suffix in suffixes if suffix.local_name == "scaling_factor"]
    directions = [suffix.direction for suffix in suffixes]
    withheld = [
        (suffix, part, factor)
        for suffix in suffixes
        for part, factor in suffix.items()
        if part is not None and part.ctype is pyo.Var and _has_integers(part)
    ]
    try:
        for suffix in suffixes:
            suffix.direction = pyo.Suffix.EXPORT
        for suffix, part, _ in withheld:
            del suffix[part]
        yield
    finally:
        for suffix, direction in zip(suffixes, directions):
            suffix.direction = direction
        for suffix, part, factor in withheld:
            suffix.set_value(part, factor, expand=False)


def _has_integers(var: Any) -> bool:
    members = var.values() if var.is_indexed() else [var]
    return any(not member.is_continuous() for member in members)


def has_defined_variables(path: Path) -> bool:
    """Whether the file has defined variables, which is AMPL's term for named expressions.

    The last line of the header has five counts of them, one for each kind of place that uses them.
    """
    with path.open(encoding="utf-8") as file:
        header = list(islice(file, _HEADER_LINES))
    counts = header[-1].partition("#")[0].split()
    return any(int(count) > 0 for count in counts)


def read_sol(path: Path) -> ASLSolFileData | None:
    """None if the solver has written no answer, or only a part of one."""
    try:
        with path.open(encoding="utf-8", errors="replace") as file:
            return parse_asl_sol_file(file)
    except (FileNotFoundError, SolverError, ValueError, AssertionError):
        return None


def load_point(written: NLWriterInfo, answer: ASLSolFileData) -> None:
    """Put the solver's point into the variables, unscaled and within their bounds."""
    factors = written.scaling.variables if written.scaling else [1.0] * len(written.variables)
    for var, scaled, factor in zip(written.variables, answer.primals, factors):
        value = scaled / factor
        if var.lb is not None:
            value = max(value, var.lb)
        if var.ub is not None:
            value = min(value, var.ub)
        var.set_value(value, skip_validation=True)


def duals_of(model: Any, written: NLWriterInfo, answer: ASLSolFileData) -> dict[int, float] | None:
    """By the constraint's id, unscaled, or None if the solver gives none.

    A constraint with no free variable is not in the file, and its dual is 0.
    """
    if len(answer.duals) < len(written.constraints):
        return None
    duals = dict.fromkeys(map(id, active_parts(model)[1]), 0.0)
    factors = written.scaling.constraints if written.scaling else [1.0] * len(written.constraints)
    for constraint, scaled, factor in zip(written.constraints, answer.duals, factors):
        duals[id(constraint)] = scaled * factor / objective_factor(written)
    return duals


def objective_factor(written: NLWriterInfo) -> float:
    return written.scaling.objectives[0] if written.scaling else 1.0
