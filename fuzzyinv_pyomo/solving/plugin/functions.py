"""The scaled objective, constraints and derivatives of a program, as CasADi functions.

The solver sees z = x·s, f·s_f and g·s_g. The factors are parameters, so changing them compiles nothing.
"""

from __future__ import annotations

import os
from typing import Any

import casadi as ca
import numpy as np
from scipy import sparse

from .program import Piece, Program


class Functions:
    """``problem`` and ``options`` are for ``casadi.nlpsol``."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self.options: dict[str, Any] = {}
        if program.mapped:
            self._kernels = [_Kernel(piece) for piece in program.pieces]
            self._assemble(len(program.variables), program.height)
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
        if self.program.mapped:
            return np.concatenate(
                [row_scale, *(kernel.parameters(1 / variable_scale) for kernel in self._kernels)]
            )
        return np.concatenate([row_scale, 1 / variable_scale, self.program.pieces[0].values().ravel()])

    def _assemble(self, n: int, m: int) -> None:
        """Map each piece over its rows, and add the results up through constant sparse matrices.

        CasADi could differentiate the mapped graph itself, but finding its sparsity takes time that grows
        faster than the number of rows once a constraint spans them all.
        """
        kernels = self._kernels
        z, p = ca.MX.sym("z", n), ca.MX.sym("p", m + 1 + sum(kernel.size for kernel in kernels))
        factors, *blocks = ca.vertsplit(
            p, np.cumsum([0, m + 1, *(kernel.size for kernel in kernels)]).tolist()
        )
        lam_f, lam_g = ca.MX.sym("lam_f"), ca.MX.sym("lam_g", m)
        multipliers = ca.vertcat(lam_f, lam_g) * factors
        # Each of the two is summed twice: on its own, and from the values that come with the slopes.
        f, g = [ca.MX(0)] * 2, [ca.MX.zeros(m)] * 2
        gradient, jacobian, hessian = _Sparse(1, n), _Sparse(m, n), _Sparse(n, n)
        for kernel, block in zip(kernels, blocks):
            piece, count = kernel.piece, len(kernel.piece.columns)
            local = (
                ca.reshape(z[piece.columns.ravel().tolist()], -1, count)
                if piece.columns.size
                else ca.MX(0, count)
            )
            inputs = local, ca.reshape(block, -1, count) if block.numel() else ca.MX(0, count)
            alongside, slopes = map(ca.vec, _mapped(kernel.slope, count)(*inputs))
            values = ca.vec(_mapped(kernel.value, count)(*inputs)), alongside
            if piece.weights[0].nnz:
                f = _added(f, piece.weights[0], values)
                gradient.add(slopes, *kernel.slope_entries(piece.weights[0]))
            if piece.weights[1:].nnz:
                g = _added(g, piece.weights[1:], values)
                jacobian.add(slopes, *kernel.slope_entries(piece.weights[1:]))
            if kernel.bend.nnz_out(0):
                pulls = ca.reshape(ca.densify(ca.mtimes(_constant(piece.weights.T), multipliers)), -1, count)
                hessian.add(ca.vec(_mapped(kernel.bend, count)(*inputs, pulls)), *kernel.bend_entries())
        f, g = [ca.densify(s * factors[0]) for s in f], [ca.densify(s * factors[1:, 0]) for s in g]
        self.problem = {"x": z, "p": p, "f": f[0], "g": g[0]}
        self.options = {
            "grad_f": ca.Function("grad_f", [z, p], [f[1], ca.densify(gradient.matrix(factors[0]).T)]),
            "jac_g": ca.Function("jac_g", [z, p], [g[1], jacobian.matrix(factors[1:, 0])]),
            "hess_lag": ca.Function("hess_lag", [z, p, lam_f, lam_g], [hessian.matrix(None)]),
        }


class _Kernel:
    """One piece's value, first and second derivatives, with what depends on parameters alone taken out."""

    def __init__(self, piece: Piece) -> None:
        self.piece = piece
        z, unit = ca.SX.sym("z", piece.x.numel()), ca.SX.sym("unit", piece.x.numel())
        given = ca.vertcat(unit, piece.p)
        outputs, symbols, parts = ca.extract_parametric(
            ca.cse(ca.substitute(piece.outputs, piece.x, z * unit)), given, {"extract_trivial": True}
        )
        q, pulls = ca.vertcat(ca.SX(0, 1), *symbols), ca.SX.sym("pull", outputs.numel())
        self._prepare = ca.Function("prepare", [given], [ca.densify(ca.vertcat(ca.SX(0, 1), *parts))])
        self.size = q.numel() * len(piece.columns)
        # With few variables, forward differentiation twice takes the fewest operations.
        mode = {"allow_reverse": z.numel() > 3}
        slope = ca.cse(ca.jacobian(outputs, z, mode))
        bend = ca.triu(ca.jacobian(ca.cse(ca.jacobian(ca.dot(pulls, outputs), z, mode).T), z, mode))
        self._slope_at, self._bend_at = (
            np.array(m.sparsity().get_triplet(), dtype=int) for m in (slope, bend)
        )
        self.value = ca.Function("value", [z, q], [ca.densify(outputs)])
        self.slope = ca.Function("slope", [z, q], [ca.densify(outputs), _entries(slope)], {"cse": True})
        self.bend = ca.Function("bend", [z, q, pulls], [_entries(bend)], {"cse": True})

    def parameters(self, units: np.ndarray) -> np.ndarray:
        given = np.vstack([units[self.piece.columns].T, self.piece.values()])
        if not self.size:
            return np.empty(0)
        found = np.empty(self.size)
        buffer, run = self._prepare.map(given.shape[1]).buffer()
        flat = given.ravel(order="F")
        buffer.set_arg(0, flat.data)
        buffer.set_res(0, found.data)
        run()
        return found

    def slope_entries(self, weights: sparse.csr_matrix) -> tuple[np.ndarray, ...]:
        """Row, column, factor and source of each term of the Jacobian of ``weights`` times the outputs."""
        outputs, variables = self._slope_at
        count, width = len(self.piece.columns), self.piece.outputs.numel()
        owner = (np.arange(count)[:, None] * width + outputs).ravel()
        spread = sparse.csr_matrix(
            (np.ones(owner.size), (owner, np.arange(owner.size))), (count * width, owner.size)
        )
        terms = (weights @ spread).tocoo()
        return terms.row, self.piece.columns[:, variables].ravel()[terms.col], terms.data, terms.col

    def bend_entries(self) -> tuple[np.ndarray, ...]:
        first, second = (self.piece.columns[:, local].ravel() for local in self._bend_at)
        return (
            np.minimum(first, second),
            np.maximum(first, second),
            np.ones(first.size),
            np.arange(first.size),
        )


class _Sparse:
    """A sparse matrix whose entries are weighted sums of the elements of some vectors."""

    def __init__(self, rows: int, columns: int) -> None:
        self.shape = rows, columns
        self.terms: list[tuple[ca.MX, np.ndarray, np.ndarray, np.ndarray]] = []

    def add(self, vector: ca.MX, rows: Any, columns: Any, factors: Any, sources: Any) -> None:
        self.terms.append((vector, columns.astype(np.int64) * self.shape[0] + rows, factors, sources))

    def matrix(self, row_factors: ca.MX | None) -> ca.MX:
        places = np.unique(np.concatenate([np.empty(0, dtype=np.int64), *(term[1] for term in self.terms)]))
        if not places.size:
            return ca.MX(*self.shape)
        entries = ca.MX.zeros(places.size)
        for vector, at, factors, sources in self.terms:
            gather = sparse.csc_matrix(
                (factors, (np.searchsorted(places, at), sources)), (places.size, vector.numel())
            )
            entries += ca.mtimes(_constant(gather), vector)
        columns, rows = np.divmod(places, self.shape[0])
        if row_factors is not None:
            entries *= ca.vec(row_factors[rows.tolist()])
        starts = np.searchsorted(columns, np.arange(self.shape[1] + 1))
        return ca.MX(ca.Sparsity(*self.shape, starts.tolist(), rows.tolist()), ca.densify(entries))


def _mapped(function: ca.Function, count: int) -> ca.Function:
    """On up to four cores, if each has work enough to pay for starting its thread."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    threads = min(cores, 4, count, count * function.n_instructions() // 250_000)
    return function.map(count, "thread", threads) if threads > 1 else function.map(count)


def _added(sums: list[ca.MX], weights: sparse.csr_matrix, vectors: tuple[ca.MX, ...]) -> list[ca.MX]:
    matrix = _constant(weights)
    return [total + ca.mtimes(matrix, vector) for total, vector in zip(sums, vectors)]


def _entries(matrix: ca.SX) -> ca.SX:
    return ca.vertcat(ca.SX(0, 1), *matrix.nonzeros())


def _constant(matrix: Any) -> ca.DM:
    matrix = sparse.csc_matrix(matrix)
    matrix.sum_duplicates()
    return ca.DM(
        ca.Sparsity(*matrix.shape, matrix.indptr.tolist(), matrix.indices.tolist()), matrix.data.tolist()
    )
