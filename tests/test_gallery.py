"""Each model in examples/ against a calculation that shares nothing with the library."""

import io
import runpy
from functools import cache
from itertools import product

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq, minimize
from scipy.stats import norm
from support import ROOT, decaying_cost, least

GALLERY = [
    *("two_warehouses", "imperfect_quality", "preservation", "cap_and_trade", "joint_replenishment"),
    *("delayed_weibull", "cloudy_demand", "intuitionistic_eoq", "fuzzy_differential_equation"),
    *("reorder_point", "vendor_and_buyer", "cost_and_emissions"),
]
"""Those whose printed models are short. A centroid, as in fuzzy_lot, is one long quotient."""

EXACT = {"rtol": 1e-12, "atol": 1e-10, "method": "DOP853"}


@cache
def ran(name):
    return runpy.run_path(str(ROOT / "examples" / f"{name}.py"))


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


def ends_of(corners, alpha):
    low, likely, high = corners
    return np.array([low + alpha * (likely - low), high + alpha * (likely - high)])


def test_fuzzy_lot_against_the_centroid_of_its_convex_cost():
    def centroid(q):
        def cut(alpha):
            lots = q + ends_of((-60, 0, 90), alpha)
            best = np.clip(np.sqrt(20000), *lots)
            return 20000 / best + best, max(20000 / lots + lots)

        moment = quad(lambda a: (cut(a)[1] ** 2 - cut(a)[0] ** 2) / 2, 0, 1, limit=200)[0]
        return moment / quad(lambda a: cut(a)[1] - cut(a)[0], 0, 1, limit=200)[0]

    best, result = least(centroid, 100, 200), ran("fuzzy_lot")["result"]
    assert result.objective == pytest.approx(best.fun, rel=1e-7) == 294.360417
    assert result.decisions["q"] == pytest.approx(best.x, rel=1e-4)


def test_cloudy_demand_against_its_closed_form():
    """The cost is linear in the doubt, whose signed distance is (0.35 - 0.13)/4."""

    def cost(x):
        length = x.sum()
        demand = 100 * (1 + 0.055 * np.log1p(length) / length)
        return (500 + demand * (2.5 * x[0] ** 2 + 1.8 * x[1] ** 2) / 2) / length

    best = minimize(cost, [1, 1], method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-10})
    result = ran("cloudy_demand")["result"]
    assert result.objective == pytest.approx(best.fun, rel=1e-8) == 327.545534
    assert list(result.decisions.values()) == pytest.approx(best.x, rel=1e-5)


def test_intuitionistic_eoq_against_the_mean_of_two_signed_distances():
    layers = [((460, 500, 600), (0.05, 0.1, 0.2)), ((400, 500, 660), (0.02, 0.1, 0.3))]

    def accuracy(length):
        def middle(alpha):
            return np.mean([decaying_cost(length, *(ends_of(c, alpha) for c in layer)) for layer in layers])

        return quad(middle, 0, 1)[0]

    best, result = least(accuracy, 0.1, 2), ran("intuitionistic_eoq")["result"]
    assert result.objective == pytest.approx(best.fun, rel=1e-8) == 2322.258791
    assert result.decisions["cycle_length"] == pytest.approx(best.x, rel=1e-5)


def test_fuzzy_differential_equation_against_its_stepped_pair_of_ends():
    def middle(alpha, length):
        demand, decay = ends_of((460, 500, 600), alpha), ends_of((0.05, 0.1, 0.2), alpha)

        def rates(t, y):
            return [*(-decay * y[:2] - demand)[::-1], *-y[:2]]

        state = solve_ivp(rates, [length, 0], [0, 0, 0, 0], **EXACT).y[:, -1]
        return np.mean(300 + 3 * state[:2] + 1.5 * state[2:]) / length

    best = least(lambda length: quad(middle, 0, 1, args=(length,))[0], 0.1, 2)
    result = ran("fuzzy_differential_equation")["result"]
    assert result.objective == pytest.approx(best.fun, rel=1e-7) == 2307.152607
    assert result.decisions["T"] == pytest.approx(best.x, rel=1e-5)


def test_reorder_point_against_a_grid_of_lead_times():
    alphas = (np.arange(300) + 0.5) / 300
    low, high = ends_of((1 / 16, 1 / 12, 1 / 8), alphas)
    lead_times = np.linspace(low, high, 301)
    mean, sigma = 1300 * lead_times, 150 * np.sqrt(lead_times)

    def signed_distance(x):
        z = (x[1] - mean) / sigma
        short = sigma * (norm.pdf(z) - z * norm.sf(z))
        costs = (8 + 7.5 * short) * 1300 / x[0] + 0.225 * (x[1] - mean + x[0] / 2)
        return np.mean([costs.min(axis=0), costs.max(axis=0)])

    best = minimize(signed_distance, [320, 240], method="Nelder-Mead", options={"xatol": 0.01})
    result = ran("reorder_point")["result"]
    assert result.objective == pytest.approx(best.fun, rel=1e-6) == 101.691446
    assert list(result.decisions.values()) == pytest.approx(best.x, rel=1e-3)


def test_vendor_and_buyer_against_the_square_root_law_for_each_n():
    """The cost rises with both parameters. Their graded means, and that of their product, are exact."""
    demand = (900 + 4 * 1000 + 1200) / 6
    product = quad(lambda a: a * ends_of((900, 1000, 1200), a) @ ends_of((350, 400, 500), a), 0, 1)[0]
    n = np.arange(1, 30)
    holding = 5 + 4 * (n - 1 - (n - 2) * demand / 3200)
    costs = np.sqrt(2 * (product / n + 25 * demand) * holding)
    result = ran("vendor_and_buyer")["result"]
    assert result.objective == pytest.approx(costs.min(), rel=1e-8)
    assert result.decisions["n"] == n[costs.argmin()]


def test_cost_and_emissions_against_where_the_two_satisfactions_cross():
    demand = (800 + 4 * 1000 + 1300) / 6
    product = quad(lambda a: a * ends_of((800, 1000, 1300), a) @ ends_of((150, 200, 220), a), 0, 1)[0]

    def cost(limit):
        lot = max(np.sqrt(40 * demand), 2 * (limit - np.sqrt(limit**2 - product)))
        return 80 * demand / lot + 2 * lot

    def gap(satisfaction):
        goal = cost(500) + satisfaction * (cost(1000) - cost(500))
        return cost(1000 - 500 * satisfaction) - goal

    satisfaction, result = brentq(gap, 0, 1), ran("cost_and_emissions")["result"]
    assert result.satisfaction == pytest.approx(satisfaction, abs=1e-5)
    assert result.objective == pytest.approx(cost(1000 - 500 * satisfaction), rel=1e-5)


@pytest.mark.parametrize("name", GALLERY)
def test_its_model_can_be_read(name):
    ran(name)["model"].pprint(ostream=(page := io.StringIO()))
    assert len(page.getvalue().encode()) < 100_000
    assert max(map(len, page.getvalue().splitlines())) <= 2500
