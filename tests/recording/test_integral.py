"""``fi.integral`` and ``fi.exprel`` against closed forms, and against the built-in cycle's own quadrature."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from support import solved

import fuzzyinv_pyomo as fi

BASE = {"order_cost": 120, "unit_cost": 20, "holding_cost": 3}


@pytest.mark.parametrize(
    ("f", "a", "b", "breaks", "value"),
    [
        (math.exp, 0, 1, (), math.e - 1),
        (pyo.exp, 1, 0, (), 1 - math.e),
        (lambda t: t**-0.5, 0, 4, (), 4),
        (lambda t: math.exp(-t), 0, 1e4, (), 1),
        (lambda t: abs(t - 1), 0, 3, (7, 1, -2), 2.5),
        (lambda t: fi.integral(lambda u: u, t, 2), 0, 2, (), 8 / 3),
        (lambda t: 3, 2, 2, (), 0),
    ],
)
def test_on_floats(f, a, b, breaks, value):
    assert fi.integral(f, a, b, breaks) == pytest.approx(value, rel=1e-9)


@pytest.mark.parametrize("exp", [np.exp, pyo.exp])
def test_on_arrays(exp):
    ends = np.array([[0.0, 1.0], [2.0, 30.0]])
    assert fi.integral(lambda t: 2 * exp(t), 0, ends) == pytest.approx(2 * np.expm1(ends), rel=1e-9)


def test_on_an_array_of_integrands():
    rates = np.array([1e-3, 1.0, 40.0])
    assert fi.integral(lambda t: np.exp(rates * t), 0, 1) == pytest.approx(np.expm1(rates) / rates, rel=1e-9)


def test_on_pyomo_expressions():
    m = pyo.ConcreteModel()
    m.x, m.rate = pyo.Var(initialize=2), pyo.Param(initialize=0.5, mutable=True)
    nested = fi.integral(lambda t: fi.integral(lambda u: pyo.exp(m.rate * (u - t)), t, m.x), 0, m.x)
    kinked = fi.integral(lambda t: fi.minimum(t, m.rate) * m.x, 0, 3)
    m.rate = 1
    assert pyo.value(nested) == pytest.approx(math.exp(2) - 3, rel=1e-10)
    assert pyo.value(kinked) == pytest.approx(5, rel=1e-10)


def test_exprel():
    assert fi.exprel(0) == 1 and fi.exprel(1e-12, 2) == pytest.approx(0.5, rel=1e-11)
    assert fi.exprel(np.array([-2.0, 3.0]), 2) == pytest.approx(
        [(math.exp(-2) + 1) / 4, (math.exp(3) - 4) / 9]
    )


def cycle_of(demand, hazard):
    def costs(T, a):
        def stock(t):
            return fi.integral(lambda u: demand(u) * pyo.exp(hazard(u, a) - hazard(t, a)), t, T)

        return dict(ordering=120 / T, purchasing=20 * stock(0) / T, holding=3 * fi.integral(stock, 0, T) / T)

    return fi.Custom(costs, T=fi.Decision(), a=[0.05, 0.1, 0.2])


@pytest.mark.sampled
@pytest.mark.parametrize(("shape", "delay"), [(0.3, 0), (0.5, 0), (1.5, 0), (2, 0), (1.5, 0.08), (1.5, 5)])
def test_nested_with_a_weibull_decay(shape, delay):
    own = cycle_of(lambda t: 1000, lambda t, a: a * (fi.maximum(t - delay, 0) if delay else t) ** shape)
    twin = fi.Cycle(
        demand=1000, decay_rate=[0.05, 0.1, 0.2], decay_shape=shape, decay_delay=delay or None, **BASE
    )
    assert solved(own).objective == pytest.approx(solved(twin).objective, rel=1e-7)


@pytest.mark.slow
def test_a_ramp_needs_no_breaks():
    own = cycle_of(lambda t: 9000 * fi.minimum(t, 0.02) + 800, lambda t, a: a * t)
    ramp = fi.DemandLaw(lambda t, top: 9000 * fi.minimum(t, top) + 800, top=0.02, breaks="top")
    twin = fi.Cycle(demand=ramp, decay_rate=[0.05, 0.1, 0.2], **BASE)
    assert solved(own).objective == pytest.approx(solved(twin).objective, rel=1e-8)


def test_nodes_are_added_for_a_wavy_integrand():
    item = fi.Custom(
        lambda T: dict(a=50 / T + 4 * fi.integral(lambda t: 2 + pyo.cos(9 * t), 0, T)), T=fi.Decision()
    )
    lengths = np.linspace(1, 5, 400_001)
    assert solved(item).objective == pytest.approx(
        min(50 / lengths + 8 * lengths + 4 * np.sin(9 * lengths) / 9), rel=1e-8
    )
