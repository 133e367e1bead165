"""The solver's functions, run over a catalogue's rows."""

import casadi as ca
import numpy as np
import pytest
from support import EOQ

import fuzzyinv_pyomo as fi
from fuzzyinv_pyomo.backends.plugin.rowwise import RowWise


@pytest.mark.parametrize("count", [3, 7001])
@pytest.mark.parametrize("rare", [False, True], ids=["usual operations", "one that NumPy is not set for"])
def test_few_rows_and_many_give_what_the_formula_does(count, rare):
    def formula(a, b, c, functions):
        first = functions.exp(-a * b) / (1 + c**2) - 2 * functions.log(a) + a**b
        return [first, functions.sqrt(c) * (functions.tanh(a) if rare else 3.5)]

    x, p = ca.SX.sym("x", 2), ca.SX.sym("p")
    a, b, c = np.random.default_rng(0).uniform(0.1, 3, (3, count))
    (found,) = RowWise([x, p], [ca.vertcat(*formula(x[0], x[1], p, ca))], count)(np.c_[a, b], c[:, None])
    np.testing.assert_allclose(found.T, formula(a, b, c, np), rtol=1e-12, atol=1e-14)


@pytest.mark.parametrize("error", [KeyboardInterrupt, MemoryError])
def test_an_error_inside_the_solver_comes_out_and_leaves_the_next_solve_right(error, monkeypatch):
    def fail(*_):
        raise error

    model = fi.build(fi.Catalogue([fi.Cycle(**EOQ)] * 2), limits={"storage": 200})
    with monkeypatch.context() as patch, pytest.raises(error):
        patch.setattr(
            RowWise, "__call__", lambda self, *given: fail() if len(given) > 1 else self._by_casadi(given)
        )
        fi.solve(model)
    assert fi.solve(model).objective == pytest.approx(2000)  # lots of 100
