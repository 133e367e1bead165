"""Laws and fuzzy numbers of one's own that are not smooth. Right values come from SciPy's integrators."""

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.optimize import minimize_scalar
from support import refusal, solved

import fuzzyinv_pyomo as fi

BASE = {"demand": 1000, "order_cost": 120, "unit_cost": 20, "holding_cost": 3}


def least(cost, low=0.05, high=20):
    return minimize_scalar(cost, bounds=(low, high), method="bounded", options={"xatol": 1e-9}).fun


def test_stock_that_gains_weight():
    def cost(length):
        lot = 1000 * np.expm1(-0.05 * length) / -0.05
        return (120 + 20 * lot + 3 * (lot - 1000 * length) / -0.05) / length

    result = solved(fi.Cycle(**BASE, decay=fi.DecayLaw(lambda age: -0.05)))
    assert result.objective == pytest.approx(least(cost, high=2), rel=1e-8)


def test_stock_that_gains_more_than_it_costs_to_hold_runs_off():
    assert refusal(fi.build(fi.Cycle(**BASE, decay=fi.DecayLaw(lambda age: -0.2)))).status == "unbounded"


def test_a_storage_limit_holds_at_the_crest_of_stock_that_gains_weight():
    item = fi.Cycle(**BASE | {"unit_cost": 1}, decay=fi.DecayLaw(lambda age: -14 / (1 + 20 * age) ** 2))
    result = solved(item, limits={"storage": 150})
    times = np.linspace(result.decisions["cycle_length"], 0, 20_001)
    path = solve_ivp(
        lambda t, i: 14 / (1 + 20 * t) ** 2 * i - 1000, times[[0, -1]], [0], t_eval=times, rtol=1e-10
    )
    assert path.y[0].max() == pytest.approx(150, rel=1e-6) and path.y[0, -1] < 149


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("shape", "more"),
    [
        (0.2, {}),
        (0.5, {}),
        (1.5, {}),
        ([0.4, 0.6, 0.9], {}),
        (0.5, {"decay_delay": 0.05}),
        (0.5, {"decay_delay": 0.9}),
    ],
)
def test_a_decay_that_is_rough_at_age_0_equals_the_built_in_weibull(shape, more):
    law = fi.DecayLaw(lambda age, power: 0.1 * power * age ** (power - 1), power=shape)
    built_in = solved(fi.Cycle(**BASE, decay_rate=0.1, decay_shape=shape, **more))
    assert solved(fi.Cycle(**BASE, decay=law, **more)).objective == pytest.approx(
        built_in.objective, rel=1e-7
    )


@pytest.mark.parametrize("power", [0.25, 0.5, 0.7])
def test_a_demand_that_is_infinite_at_time_0(power):
    def cost(length):
        return (120 + 1000 * length**power + 3000 * power / (power + 1) * length ** (power + 1)) / length

    law = fi.DemandLaw(lambda t: 1000 * power * t ** (power - 1))
    assert solved(fi.Cycle(**BASE | {"demand": law, "unit_cost": 1})).objective == pytest.approx(
        least(cost), rel=1e-7
    )


def test_a_rate_with_no_finite_integral_is_refused():
    with pytest.raises(fi.InputError, match="decay: .*no finite integral"):
        fi.Cycle(**BASE, decay=fi.DecayLaw(lambda age: 0.05 / age))


class Bell(fi.FuzzyNumber):
    def __init__(self, mean, width, outline):
        self.mean, self.width, self.outline = mean, width, outline

    def cut(self, alpha):
        return self.mean - self.width * self.outline(alpha), self.mean + self.width * self.outline(alpha)


@pytest.mark.sampled
@pytest.mark.parametrize("method", ["signed_distance", "centroid"])
@pytest.mark.parametrize(
    "outline",
    [lambda a: np.sqrt(-2 * np.log(max(a, 1e-3))), lambda a: np.sqrt(1 / max(a, 0.04) - 1)],
    ids=["Gauss", "Cauchy"],
)
def test_bell_shaped_numbers(outline, method):
    """The ends of demand times holding cost have the middle 3000 + 50z² and the width 1600z."""

    def integral(f):
        weight = outline if method == "centroid" else lambda a: 1.0
        return quad(lambda a: weight(a) * f(outline(a)), 0, 1, points=[1e-3, 0.04], limit=200)[0]

    item = fi.Cycle(demand=Bell(1000, 100, outline), order_cost=120, holding_cost=Bell(3, 0.5, outline))
    product = integral(lambda z: 3000 + 50 * z**2) / integral(lambda z: 1.0)
    assert solved(item, method).objective == pytest.approx(np.sqrt(240 * product), rel=2e-6)
