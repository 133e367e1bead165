"""``ode``, against closed forms and SciPy's ``solve_ivp``."""

import pickle

import cloudpickle
import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.integrate import solve_ivp
from support import least, program, solved

import fuzzyinv_pyomo as fi


def displayed(T, base, decay):
    def rate(t, y):
        sales = base + 6 * pyo.sqrt(y[0] + 1)
        return -decay * t * y[0] - sales, -y[0], -sales

    lot, held, sold = fi.ode(rate, T, 0, (0, 0, 0))
    return dict(revenue=14 * sold / T, purchasing=10 * lot / T, ordering=100 / T, holding=2 * held / T)


DISPLAYED = fi.Custom(
    displayed, objective="profit", T=fi.Decision(), base=[80, 100, 130], decay=[0.1, 0.2, 0.3]
)


def of_outflow(outflow, order_cost=100, **data):
    """An item whose stock falls at ``outflow(t, stock, **data)``, and runs out at T."""

    def costs(T, **data):
        lot, held = fi.ode(lambda t, y: (-outflow(t, y[0], **data), -y[0]), T, 0, (0, 0))
        return dict(ordering=order_cost / T, purchasing=3 * lot / T, holding=2 * held / T)

    return fi.Custom(costs, T=fi.Decision(), **data)


def test_on_numbers_it_goes_either_way():
    assert fi.ode(lambda t, y: -2 * t * y, 0, 1.5, 3) == pytest.approx(3 * np.exp(-2.25), rel=1e-10)
    assert fi.ode(lambda t, y: (y[1], -y[0]), 2, 0, (np.sin(2), np.cos(2))) == pytest.approx(
        (0, 1), abs=1e-10
    )
    assert fi.ode(lambda t, y: 0.5 / t**0.5, 0, 4, 0) == pytest.approx(2, rel=1e-8)
    assert fi.ode(lambda t, y: abs(t - 1), 3, 0, 0, breaks=1) == pytest.approx(-2.5, rel=1e-10)


def test_on_arrays():
    rates, ends = np.array([1.0, 2.0]), np.array([[1.0], [0.5]])
    assert fi.ode(lambda t, y: -rates * y, 0, ends, 1) == pytest.approx(np.exp(-rates * ends), rel=1e-10)


def test_in_a_pyomo_model_of_ones_own():
    model = pyo.ConcreteModel()
    model.rate = pyo.Var(initialize=1, bounds=(0.1, 5))
    model.miss = pyo.Objective(expr=(fi.ode(lambda t, y: -model.rate * y, 0, 1, 1) - 0.5) ** 2)
    assert pyo.value(model.miss) == pytest.approx((np.exp(-1) - 0.5) ** 2, rel=1e-9)
    pyo.SolverFactory("ipopt", executable=program("ipopt")).solve(model)
    assert model.rate.value == pytest.approx(np.log(2), rel=1e-6)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((3, 0, 1, 0), "a function first"),
        ((lambda t, y: 1, 0, 1, (0, 0)), "a tuple of 2 rates"),
        ((lambda t, y: (1, 1), 0, 1, 0), "one rate"),
        ((lambda t, y: y**2, 0, 2, 1), "without bound"),
    ],
)
def test_bad_equations_are_refused(arguments, words):
    with pytest.raises(fi.InputError, match=words):
        fi.ode(*arguments)


@pytest.mark.sampled
@pytest.mark.parametrize("solver", [None, "program"])
def test_sales_that_rise_with_the_root_of_the_stock(solver):
    """The optimum is SciPy's."""
    result = fi.solve(fi.build(DISPLAYED), solver=solver and program("ipopt"))
    assert result.objective == pytest.approx(313.639776, rel=1e-7)
    assert result.decisions["T"] == pytest.approx(0.870009, rel=1e-5)


def test_its_model_can_be_evaluated_copied_and_pickled():
    model = fi.build(DISPLAYED.replace(base=100))
    best = fi.solve(model).objective
    assert pyo.value(model.objective_value) == pytest.approx(best, rel=1e-9)
    for copy in (model.clone(), pickle.loads(cloudpickle.dumps(model))):
        assert fi.solve(copy).objective == pytest.approx(best, rel=1e-9)


@pytest.mark.sampled
@pytest.mark.parametrize(
    "outflow",
    [
        lambda t, stock: 100 + 0.1 * stock + 5 * fi.maximum(stock, 0) ** 0.5,
        lambda t, stock: 100 + 0.1 * stock + 5 * stock**0.3,
        lambda t, stock: 100 + 0.5 * fi.minimum(stock, 30),
        lambda t, stock: 25 * fi.maximum(stock, 10) ** 0.4,
        lambda t, stock: 100 + 0.5 * fi.maximum(t - 0.2, 0) * stock,
    ],
    ids=["guarded root", "power of the stock", "full shelf", "least display", "delayed decay"],
)
def test_rates_that_are_not_smooth(outflow):
    def cost(length):
        def rates(t, y):
            return -outflow(t, abs(y[0])), -y[0]

        lot, held = solve_ivp(rates, [length, 0], [0, 0], rtol=1e-11, atol=1e-11).y[:, -1]
        return (100 + 3 * lot + 2 * held) / length

    assert solved(of_outflow(outflow)).objective == pytest.approx(least(cost, 0.2, 1.5).fun, rel=2e-7)


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("shape", "rate", "order_cost"), [(1.5, [0.1, 0.2, 0.4], 100), (0.5, 0.2, 100), (1, [2, 3, 4], 1e6)]
)
def test_weibull_decay_gives_the_built_in_model(shape, rate, order_cost):
    item = of_outflow(
        lambda t, stock, rate: 100 + rate * shape * t ** (shape - 1) * stock, order_cost, rate=rate
    )
    data = dict(demand=100, decay_rate=rate, decay_shape=shape, unit_cost=3, holding_cost=2)
    expected = solved(fi.Cycle(**data, order_cost=order_cost)).objective
    assert solved(item).objective == pytest.approx(expected, rel=2e-7)


def test_an_equation_that_its_steps_cannot_follow_fails_the_check():
    item = of_outflow(lambda t, stock: 100 * (1 + 0.9 * pyo.sin(3000 * t)))
    result = fi.evaluate(item, T=0.9)
    assert result.status == "failed" and "arithmetic" in result.message
