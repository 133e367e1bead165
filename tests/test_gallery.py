"""Each model in examples/ against a calculation that shares nothing with the library."""

import io
import runpy
from functools import cache
from itertools import product

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.optimize import minimize, minimize_scalar
from support import ROOT

GALLERY = "two_warehouses imperfect_quality preservation cap_and_trade joint_replenishment delayed_weibull"
EXACT = {"rtol": 1e-12, "atol": 1e-10, "method": "DOP853"}


@cache
def ran(name):
    return runpy.run_path(str(ROOT / "examples" / f"{name}.py"))


def least(cost, low, high):
    return minimize_scalar(cost, bounds=(low, high), method="bounded", options={"xatol": 1e-9})


def test_two_warehouses_against_their_stepped_stock():
    def cost(t1, demand):
        rented = solve_ivp(lambda t, y: [-demand - 0.06 * y[0], -y[0]], [t1, 0], [0, 0], **EXACT).y[:, -1]

        def empty(t, y):
            return y[0]

        empty.terminal = True
        idle = solve_ivp(lambda t, y: [-0.1 * y[0], y[0]], [0, t1], [200, 0], **EXACT).y[:, -1]
        own = solve_ivp(lambda t, y: [-demand - 0.1 * y[0], y[0]], [t1, 9], idle, events=empty, **EXACT)
        return (250 + 10 * (200 + rented[0]) + 1.5 * own.y[1, -1] + 2.5 * rented[1]) / own.t[-1]

    def graded_mean(t1):
        return quad(lambda a: a * (cost(t1, 1800 + 200 * a) + cost(t1, 2300 - 300 * a)), 0, 1)[0]

    best, result = least(graded_mean, 0.01, 1), ran("two_warehouses")["result"]
    assert result.objective == pytest.approx(best.fun, rel=1e-8)
    assert result.decisions["t1"] == pytest.approx(best.x, rel=1e-3)


def test_imperfect_quality_against_its_closed_form():
    """The profit falls with the share p, so its signed distance is its mean over p from 0 to 0.04."""
    more = np.log(1 / 0.96) / 0.04  # the mean of 1/(1 - p)
    carrying = 5 * (0.98 / 2 + (more - 1) * 50_000 / 175_200)
    lot = np.sqrt(100 * 50_000 * more / carrying)
    result = ran("imperfect_quality")["result"]
    assert result.decisions["Q"] == pytest.approx(lot, rel=1e-6)
    assert result.objective == pytest.approx(50_000 * (30 - 5.5 * more) - 2 * carrying * lot, rel=1e-9)


def test_preservation_against_its_closed_form():
    def cost(x):
        length, decay, demand = x[0] / 10, 0.4 * np.exp(-x[1]), (900 + 4000 + 1200) / 6
        lot = demand * np.expm1(decay * length) / decay
        return (120 + 20 * lot + 3 * (lot - demand * length) / decay) / length + 100 * x[1]

    best = minimize(cost, [2, 2], method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-9})
    result = ran("preservation")["result"]
    assert result.objective == pytest.approx(best.fun, rel=1e-9)
    assert [result.decisions["spend"], result.breakdown["preservation"]] == pytest.approx(
        [100 * best.x[1]] * 2, rel=1e-4
    )


def test_cap_and_trade_gives_the_figures_of_hua_cheng_and_wang():
    result = ran("cap_and_trade")["result"]
    assert (round(result.decisions["Q"]), round(result.objective, 2)) == (7746, 3047.58)
    assert result.quantities["emissions"] == pytest.approx(np.sqrt(6e7))


def test_joint_replenishment_against_enumeration():
    lines, demands = np.array([(12, 9000), (15, 2200), (20, 600), (18, 70)]).T
    order_cost, holding_cost = (30 + 160 + 60) / 6, (1.5 + 8 + 2.2) / 6
    multiples = np.array(list(product(range(1, 4), range(1, 6), range(1, 9), range(1, 25))))
    costs = np.sqrt(2 * (order_cost + (lines / multiples).sum(axis=1)) * holding_cost * (multiples @ demands))
    result = ran("joint_replenishment")["result"]
    assert result.objective == pytest.approx(costs.min(), rel=1e-9)
    assert list(result.decisions.values())[1:] == multiples[costs.argmin()].tolist()


def test_delayed_weibull_against_its_stepped_stock():
    def ends(corners, alpha):
        return np.array([np.interp(alpha, (0, 0.5, 1), side) for side in (corners[:3], corners[:2:-1])])

    def cost(length):
        late = solve_ivp(lambda t, y: [-1 - t * y[0], -y[0]], [length, 0.1], [0, 0], **EXACT).y[:, -1]
        lot, held = solve_ivp(lambda t, y: [-1, -y[0]], [0.1, 0], late, **EXACT).y[:, -1]

        def middle(alpha):
            demand = ends((800, 920, 980, 1020, 1100, 1300), alpha)
            return np.mean(120 + demand * (8 * lot + ends((1.6, 1.8, 1.95, 2.05, 2.3, 2.6), alpha) * held))

        return quad(middle, 0, 1, points=[0.5])[0] / length

    assert ran("delayed_weibull")["result"].objective == pytest.approx(least(cost, 0.11, 1).fun, rel=1e-8)


@pytest.mark.parametrize("name", GALLERY.split())
def test_its_model_can_be_read(name):
    ran(name)["model"].pprint(ostream=(page := io.StringIO()))
    assert len(page.getvalue().encode()) < 100_000
    assert max(map(len, page.getvalue().splitlines())) <= 2500
