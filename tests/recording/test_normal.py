"""The normal distribution against SciPy's, and what SciPy's own functions are told on a decision."""

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import integrate, special, stats
from support import solved

import fuzzyinv_pyomo as fi

SCORES = np.array([-40, -8, -3.3, -1, 0, 0.4, 1.96, 5, 9, 1e3])


def test_on_numbers_and_in_a_model():
    model = pyo.ConcreteModel()
    model.z = pyo.Var()
    losses = stats.norm.pdf(SCORES) - SCORES * stats.norm.sf(SCORES)
    assert fi.normal_cdf(SCORES) == pytest.approx(stats.norm.cdf(SCORES), rel=1e-12)
    assert fi.normal_loss(SCORES) == pytest.approx(losses, rel=1e-9)
    for z, loss in zip(SCORES, losses):
        model.z = z
        assert pyo.value(fi.normal_cdf(model.z)) == pytest.approx(stats.norm.cdf(z), abs=1e-12)
        assert pyo.value(fi.normal_loss(model.z)) == pytest.approx(loss, abs=1e-11)


def test_example_5_2_of_stockpyl():
    def costs(Q, r):
        mean, sigma = 1300 / 12, 150 / 12**0.5
        short = sigma * fi.normal_loss((r - mean) / sigma)
        return dict(
            ordering=8 * 1300 / Q, holding=0.225 * (r - mean + Q / 2), shortage=7.5 * short * 1300 / Q
        )

    result = solved(fi.Custom(costs, Q=fi.Decision(), r=fi.Decision()))
    assert result.objective == pytest.approx(95.451140, rel=1e-8)
    assert result.decisions == pytest.approx({"Q": 318.590, "r": 213.970}, rel=1e-5)


@pytest.mark.parametrize(
    ("call", "counterpart"),
    [
        (lambda T: stats.norm.cdf(T), "fi.normal_cdf"),
        (lambda T: stats.norm(0, 1).sf(T), "fi.normal_loss"),
        (lambda T: special.ndtr(T), "fi.normal_cdf"),
        (lambda T: special.erf(T), "fi.normal_cdf"),
        (lambda T: integrate.quad(lambda t: t, 0, T)[0], "fi.integral"),
        (lambda T: integrate.quad(lambda t: t * T, 0, 1)[0], "fi.integral"),
        (lambda T: integrate.solve_ivp(lambda t, y: -y, [0, T], [1]).y[0, -1], "fi.ode"),
        (lambda T: integrate.odeint(lambda y, t: -y, 1, [0, T])[-1], "fi.ode"),
    ],
)
def test_a_function_of_scipys_is_told_its_counterpart(call, counterpart):
    with pytest.raises(fi.InputError, match=f"cannot work on a decision.*{counterpart}"):
        fi.Custom(lambda T: dict(first=call(T), second=1 / T), T=fi.Decision())
