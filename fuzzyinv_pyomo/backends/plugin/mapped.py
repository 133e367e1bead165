"""A program whose pieces repeat over many rows, as functions that a solver can call.

Each piece is differentiated once and applied to its rows, and constant sparse matrices add the results up.
CasADi could do that on a graph of its own, but making one takes longer than a whole solve, and finding its
sparsity takes time that grows faster than the number of rows once a constraint spans them all.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import casadi as ca
import numpy as np

from ...numerics import sparse
from ...numerics.clock import check_time
from .program import Piece, Program
from .rowwise import RowWise


class Mapped:
    """``problem`` and ``derivatives`` are for ``casadi.nlpsol``. Row 0 is the objective.

    An error inside a call cannot pass through the solver. It waits in ``failure``, and further calls fail.
    """

    def __init__(self, program: Program) -> None:
        n, m = len(program.variables), program.height
        self.kernels = [_Kernel(piece) for piece in program.pieces]
        self.failure: BaseException | None = None
        slopes = [kernel.slope_terms() for kernel in self.kernels]
        self._gradient = _Matrix(n, 1, [terms.of_objective() for terms in slopes], dense=True)
        self._jacobian = _Matrix(m, n, [terms.of_constraints() for terms in slopes])
        self._hessian = _Matrix(n, n, [kernel.bend_terms() for kernel in self.kernels])
        x, p, f, g = (ca.Sparsity.dense(size, 1) for size in (n, 0, 1, m))
        self._values = _Callback(self, "values", self._rows, [x, p], [f, g])
        self.derivatives = {
            "grad_f": _Callback(self, "grad_f", self._grad_f, [x, p], [f, x]),
            "jac_g": _Callback(self, "jac_g", self._jac_g, [x, p], [g, self._jacobian.sparsity]),
            "hess_lag": _Callback(self, "hess_lag", self._hess_lag, [x, p, f, g], [self._hessian.sparsity]),
        }
        z, none = ca.MX.sym("z", n), ca.MX.sym("p", 0)
        self.problem = {"x": z, "p": none, **dict(zip("fg", self._values(z, none)))}

    def prepare(self, units: np.ndarray, factors: np.ndarray, pinned: np.ndarray) -> None:
        """``units`` turn the solver's variables into the model's, and ``factors`` scale the rows.

        Derivatives in the ``pinned`` variables count as 0: the solver has no use for them, and at a bound
        they may be infinite.
        """
        self.factors, self.failure = factors, None
        self._gradient.blank = np.flatnonzero(pinned)
        self._jacobian.blank = np.flatnonzero(pinned[self._jacobian.columns])
        self._hessian.blank = np.flatnonzero(pinned[self._hessian.rows] | pinned[self._hessian.columns])
        for kernel in self.kernels:
            kernel.prepare(units)

    def release(self) -> None:
        """Free the arrays now. The callbacks refer back to this, so they would await a garbage collection."""
        vars(self).clear()

    def _rows(self, z: np.ndarray, _: np.ndarray) -> list[np.ndarray]:
        rows = self.factors * sum(kernel.piece.weights @ kernel.values(z) for kernel in self.kernels)
        return [rows[:1], rows[1:]]

    def _grad_f(self, z: np.ndarray, p: np.ndarray) -> list[np.ndarray]:
        gradient = self._gradient.entries([kernel.slopes(z) for kernel in self.kernels])
        return [self._rows(z, p)[0], self.factors[0] * gradient]

    def _jac_g(self, z: np.ndarray, p: np.ndarray) -> list[np.ndarray]:
        jacobian = self._jacobian.entries([kernel.slopes(z) for kernel in self.kernels])
        return [self._rows(z, p)[1], self.factors[1:][self._jacobian.rows] * jacobian]

    def _hess_lag(self, z: np.ndarray, _: np.ndarray, of_f: np.ndarray, of_g: np.ndarray) -> list[np.ndarray]:
        multipliers = self.factors * np.append(of_f, of_g)
        return [self._hessian.entries([kernel.bends(z, multipliers) for kernel in self.kernels])]


class _Callback(ca.Callback):
    def __init__(
        self,
        owner: Mapped,
        name: str,
        compute: Callable[..., list[np.ndarray]],
        inputs: Sequence[ca.Sparsity],
        outputs: Sequence[ca.Sparsity],
    ) -> None:
        super().__init__()
        self.owner, self.compute, self.inputs, self.outputs = owner, compute, inputs, outputs
        self.construct(name, {})

    def get_n_in(self) -> int:
        return len(self.inputs)

    def get_n_out(self) -> int:
        return len(self.outputs)

    def get_sparsity_in(self, i: int) -> ca.Sparsity:
        return self.inputs[i]

    def get_sparsity_out(self, i: int) -> ca.Sparsity:
        return self.outputs[i]

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(
        self, arguments: Sequence[memoryview | None], results: Sequence[memoryview | None]
    ) -> int:
        if self.owner.failure is None:
            try:
                check_time()
                given = [
                    np.frombuffer(buffer) if buffer else np.zeros(sparsity.nnz())
                    for buffer, sparsity in zip(arguments, self.inputs)
                ]
                with np.errstate(all="ignore"):
                    found = self.compute(*given)
                for buffer, values in zip(results, found):
                    if buffer:
                        np.frombuffer(buffer)[:] = values
            except BaseException as error:
                self.owner.failure = error
        return int(self.owner.failure is not None)


class _Terms(NamedTuple):
    """Each adds ``factor`` times the element ``source`` of a vector to an entry of a matrix."""

    row: np.ndarray
    column: np.ndarray
    factor: np.ndarray
    source: np.ndarray

    def of_objective(self) -> _Terms:
        is_kept = self.row == 0
        return _Terms(self.column[is_kept], self.row[is_kept], self.factor[is_kept], self.source[is_kept])

    def of_constraints(self) -> _Terms:
        is_kept = self.row > 0
        return _Terms(self.row[is_kept] - 1, self.column[is_kept], self.factor[is_kept], self.source[is_kept])


class _Matrix:
    """A matrix that is a sum of terms, with a vector for each kernel. Its entries go column by column."""

    def __init__(self, height: int, width: int, terms: Sequence[_Terms], dense: bool = False) -> None:
        at = np.concatenate([part.column.astype(np.int64) * height + part.row for part in terms])
        places, self._targets = np.arange(height * width if dense else 0), at
        if not dense:
            places, self._targets = np.unique(at, return_inverse=True)
        self.columns, self.rows = np.divmod(places, max(height, 1))
        self.shape, self.terms = (height, width), terms
        self.blank = np.empty(0, dtype=int)

    @property
    def sparsity(self) -> ca.Sparsity:
        starts = np.searchsorted(self.columns, np.arange(self.shape[1] + 1))
        return ca.Sparsity(*self.shape, starts.tolist(), self.rows.tolist())

    def entries(self, vectors: Sequence[np.ndarray]) -> np.ndarray:
        values = np.concatenate(
            [part.factor * vector[part.source] for part, vector in zip(self.terms, vectors)]
        )
        entries = np.bincount(self._targets, values, len(self.rows))
        entries[self.blank] = 0
        return entries


class _Kernel:
    """One piece's value, first and second derivatives, with what depends on parameters alone taken out."""

    def __init__(self, piece: Piece) -> None:
        check_time()
        self.piece, count = piece, len(piece.columns)
        z, unit = ca.SX.sym("z", piece.x.numel()), ca.SX.sym("unit", piece.x.numel())
        given = ca.vertcat(unit, piece.p)
        outputs, symbols, parts = ca.extract_parametric(
            ca.cse(ca.substitute(piece.outputs, piece.x, z * unit)), given, {"extract_trivial": True}
        )
        q, pulls = _column(symbols), ca.SX.sym("pull", outputs.numel())
        # With few variables, forward differentiation twice takes the fewest operations.
        mode = {"allow_reverse": z.numel() > 3}
        slope = ca.cse(ca.jacobian(outputs, z, mode))
        check_time()
        bend = ca.triu(ca.jacobian(ca.cse(ca.jacobian(ca.dot(pulls, outputs), z, mode).T), z, mode))
        self._slope_at, self._bend_at = (
            np.array(matrix.sparsity().get_triplet(), dtype=int) for matrix in (slope, bend)
        )
        self._constants = RowWise([given], [_column(parts)], count)
        self._value = RowWise([z, q], [ca.densify(outputs)], count)
        self._slope = RowWise([z, q], [ca.densify(outputs), _column(slope.nonzeros())], count)
        self._bend = RowWise([z, q, pulls], [_column(bend.nonzeros())], count)

    def prepare(self, units: np.ndarray) -> None:
        (self._q,) = self._constants(np.vstack([units[self.piece.columns.T], self.piece.values()]).T)
        self._z, self._sloped = np.empty(0), False
        self._known: list[np.ndarray] = []

    def _at(self, z: np.ndarray, wanted: int) -> np.ndarray:
        """The values (0) or the slopes (1). A solver asks for each more than once at a point."""
        if not np.array_equal(z, self._z) or len(self._known) <= wanted:
            # Unless the solver is backtracking, it goes on to ask for the slopes.
            backtracking = bool(self._known) and not self._sloped
            function = self._value if backtracking and not wanted else self._slope
            self._sloped = False
            self._z, self._known = z.copy(), function(z[self.piece.columns], self._q)
        self._sloped |= wanted == 1
        return self._known[wanted].ravel()

    def values(self, z: np.ndarray) -> np.ndarray:
        return self._at(z, 0)

    def slopes(self, z: np.ndarray) -> np.ndarray:
        return self._at(z, 1)

    def bends(self, z: np.ndarray, multipliers: np.ndarray) -> np.ndarray:
        pulls = (self.piece.weights.T @ multipliers).reshape(len(self.piece.columns), -1)
        return self._bend(z[self.piece.columns], self._q, pulls)[0].ravel()

    def slope_terms(self) -> _Terms:
        """For the Jacobian of the program's rows."""
        outputs, variables = self._slope_at
        count, width = len(self.piece.columns), self.piece.outputs.numel()
        owner = (np.arange(count)[:, None] * width + outputs).ravel()
        spread = sparse.csr_matrix(
            (np.ones(owner.size), (owner, np.arange(owner.size))), (count * width, owner.size)
        )
        terms = (self.piece.weights @ spread).tocoo()
        columns = self.piece.columns[:, variables].ravel()
        return _Terms(terms.row, columns[terms.col], terms.data, terms.col)

    def bend_terms(self) -> _Terms:
        """For the upper triangle of the Hessian."""
        first, second = (self.piece.columns[:, local].ravel() for local in self._bend_at)
        rows, columns = np.minimum(first, second), np.maximum(first, second)
        return _Terms(rows, columns, np.ones(first.size), np.arange(first.size))


def _column(entries: Sequence[ca.SX]) -> ca.SX:
    return ca.densify(ca.vertcat(ca.SX(0, 1), *entries))
