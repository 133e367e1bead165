"""The scaled objective, constraints and derivatives of a program, as CasADi functions.

The solver sees z = x·s, f·s_f and g·s_g. Changing the factors compiles nothing.
"""

from __future__ import annotations

from typing import Any

import casadi as ca
import numpy as np

from .mapped import Mapped
from .program import Program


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
        rows = ca.cse(ca.substitute(piece.outputs, piece.x, z * unit)) * factors
        self.problem = {
            "x": z,
            "p": ca.vertcat(factors, unit, piece.p),
            "f": rows[0],
            "g": ca.densify(rows[1:, 0]),
        }

    def parameters(self, variable_scale: np.ndarray, row_scale: np.ndarray) -> np.ndarray:
        """Take the scaling and the model's parameters as they are now, and give the solver's ``p``."""
        if self.mapped:
            self.mapped.prepare(1 / variable_scale, row_scale)
            return np.empty(0)
        return np.concatenate([row_scale, 1 / variable_scale, self.program.pieces[0].values().ravel()])
