"""One small CasADi function, applied to each row of some arrays."""

from __future__ import annotations

import os
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np

from ...numerics.clock import check_time

_MANY_ROWS = 400
"""From here on, one NumPy call for each operation is quicker than one pass of CasADi's for each row."""

_UFUNCS: dict[int, Any] = {
    ca.OP_ADD: np.add,
    ca.OP_SUB: np.subtract,
    ca.OP_MUL: np.multiply,
    ca.OP_DIV: np.divide,
    ca.OP_NEG: np.negative,
    ca.OP_INV: np.reciprocal,
    ca.OP_TWICE: lambda x, out: np.add(x, x, out),
    ca.OP_SQ: np.square,
    ca.OP_SQRT: np.sqrt,
    ca.OP_POW: np.power,
    ca.OP_CONSTPOW: np.power,
    ca.OP_EXP: np.exp,
    ca.OP_LOG: np.log,
    ca.OP_FABS: np.abs,
    ca.OP_SIGN: np.sign,
}


class RowWise:
    """Takes an array for each of ``inputs`` and gives one for each of ``outputs``, of ``count`` rows."""

    def __init__(self, inputs: Sequence[ca.SX], outputs: Sequence[ca.SX], count: int) -> None:
        check_time()
        self.inputs, self.outputs, self.count = inputs, outputs, count

    def __call__(self, *arguments: np.ndarray) -> list[np.ndarray]:
        if self.count >= _MANY_ROWS and self._steps is not None:
            return self._by_numpy(arguments)
        return self._by_casadi(arguments)

    @cached_property
    def _function(self) -> ca.Function:
        """Finding the common subexpressions pays only over many rows."""
        return ca.Function("row", self.inputs, self.outputs, {"cse": self.count >= _MANY_ROWS})

    @cached_property
    def _steps(self) -> list[tuple[int, list[int], list[int]]] | None:
        """Each operation, with where it reads and writes; or None if one is not among ``_UFUNCS``."""
        f = self._function
        operations = [f.instruction_id(k) for k in range(f.n_instructions())]
        if not {*_UFUNCS, ca.OP_INPUT, ca.OP_OUTPUT, ca.OP_CONST}.issuperset(operations):
            return None
        return [
            (
                op,
                [f.instruction_constant(k)] if op == ca.OP_CONST else f.instruction_input(k),
                f.instruction_output(k),
            )
            for k, op in enumerate(operations)
        ]

    def _by_numpy(self, arguments: Sequence[np.ndarray]) -> list[np.ndarray]:
        assert self._steps is not None
        results = [np.empty((self.count, output.numel()), order="F") for output in self.outputs]
        for block in np.array_split(np.arange(self.count), 1 + self.count // 3400):
            rows, work = slice(block[0], block[-1] + 1), list(np.empty((self._function.sz_w(), len(block))))
            with np.errstate(all="ignore"):
                for operation, sources, targets in self._steps:
                    if operation == ca.OP_INPUT:
                        work[targets[0]][:] = arguments[sources[0]][rows, sources[1]]
                    elif operation == ca.OP_OUTPUT:
                        results[targets[0]][rows, targets[1]] = work[sources[0]]
                    elif operation == ca.OP_CONST:
                        work[targets[0]][:] = sources[0]
                    else:
                        _UFUNCS[operation](*[work[source] for source in sources], work[targets[0]])
        return results

    @cached_property
    def _mapped(self) -> ca.Function:
        """On up to four cores, if each has work enough to pay for starting its thread."""
        function, count = self._function, self.count
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        threads = min(cores, 4, count, count * function.n_instructions() // 250_000)
        return function.map(count, "thread", threads) if threads > 1 else function.map(count)

    def _by_casadi(self, arguments: Sequence[np.ndarray]) -> list[np.ndarray]:
        given = [np.ascontiguousarray(argument, dtype=float) for argument in arguments]
        results = [np.empty((self.count, output.numel())) for output in self.outputs]
        buffer, run = self._mapped.buffer()
        for attach, arrays in ((buffer.set_arg, given), (buffer.set_res, results)):
            for i, array in enumerate(arrays):
                if array.size:
                    attach(i, array.ravel().data)
        run()
        return results
