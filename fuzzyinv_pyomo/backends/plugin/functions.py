"""The scaled objective, constraints and derivatives of a program, as CasADi functions.

The solver sees z = x·s, f·s_f and g·s_g. Changing the factors compiles nothing.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np

from .mapped import Mapped
from .program import Program

_DERIVATIVES = {"grad_f": "nlp_grad_f", "jac_g": "nlp_jac_g", "hess_lag": "nlp_hess_l"}
"""For each option of ``casadi.nlpsol``, its own name for the function that it makes without it."""


class Functions:
    """``problem`` and ``options`` are for ``casadi.nlpsol``."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self.mapped = Mapped(program) if program.mapped else None
        self.options: dict[str, Any] = {}
        if self.mapped:
            self.problem, self.options = self.mapped.problem, self.mapped.derivatives
            return
        piece = program.pieces[0]
        z, unit = ca.SX.sym("z", piece.x.numel()), ca.SX.sym("unit", piece.x.numel())
        factors = ca.SX.sym("factor", piece.outputs.numel())
        rows = ca.substitute(piece.outputs, piece.x, z * unit) * factors
        self.problem = {
            "x": z,
            "p": ca.vertcat(factors, unit, piece.p),
            "f": rows[0],
            "g": ca.densify(rows[1:, 0]),
        }

    def ipopt(self, settings: dict[str, Any]) -> ca.Function:
        """A solver with these settings. It shares the derivatives of the first, which are dear to make."""
        solver = ca.nlpsol("solver", "ipopt", self.problem, settings | self.options)
        for option, name in _DERIVATIVES.items():
            if option not in self.options and solver.has_function(name):
                self.options[option] = solver.get_function(name)
        return solver

    def parameters(self, variable_scale: np.ndarray, row_scale: np.ndarray, pinned: np.ndarray) -> np.ndarray:
        """Take the scaling and the model's parameters as they are now, and give the solver's ``p``."""
        if self.mapped:
            self.mapped.prepare(1 / variable_scale, row_scale, pinned)
            return np.empty(0)
        return self.portable_parameters(variable_scale, row_scale)

    def portable_parameters(self, variable_scale: np.ndarray, row_scale: np.ndarray) -> np.ndarray:
        values = [piece.values().T.ravel() for piece in self.program.pieces]
        return np.concatenate([row_scale, 1 / variable_scale, *values])

    @cached_property
    def portable(self) -> ca.Function:
        """The problem as a function that calls nothing in Python, so that another process can take it."""
        problem = self._unrolled() if self.mapped else self.problem
        return ca.Function("nlp", problem, ["x", "p"], ["f", "g"])

    def _unrolled(self) -> dict[str, ca.SX]:
        program = self.program
        z, unit = ca.SX.sym("z", len(program.variables)), ca.SX.sym("unit", len(program.variables))
        factors, rows, given = ca.SX.sym("factor", program.height + 1), ca.SX(program.height + 1, 1), []
        for piece in program.pieces:
            count, width = piece.columns.shape
            given.append(ca.SX.sym("p", piece.p.numel(), count))
            x = ca.reshape((z * unit)[piece.columns.ravel().tolist()], width, count)
            function = ca.Function("piece", [piece.x, piece.p], [piece.outputs], {"cse": True})
            rows += ca.mtimes(ca.DM(piece.weights.tocsc()), ca.vec(function.map(count)(x, given[-1])))
        rows = ca.densify(rows * factors)
        return {"x": z, "p": ca.vertcat(factors, unit, *map(ca.vec, given)), "f": rows[0], "g": rows[1:, 0]}
