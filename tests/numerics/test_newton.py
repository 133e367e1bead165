"""Newton's method on batches of problems whose minima have closed forms."""

import numpy as np
import pytest

from fuzzyinv_pyomo.numerics.newton import minimise

NO_PRICES = np.zeros(0)


def box(unknowns, low=-10.0, high=10.0):
    return np.array([[low] * unknowns, [high] * unknowns])[:, :, None]


def minima(evaluate, start, prices=NO_PRICES, rival=np.inf, **ends):
    start = np.array(start, dtype=float)
    rivals = np.full(start.shape[1], rival)
    return minimise(evaluate, start, box(len(start), **ends), np.array(prices), 1e-3, rivals, rounds=100)


def lot_sizing(ordering, holding):
    """With Q = e^z, the cost is ordering/Q + holding·Q, and the use is Q."""

    def evaluate(problems, z):
        lot = np.exp(z[0])
        return np.array([ordering[problems] / lot + holding[problems] * lot, lot])

    return evaluate


def test_each_problem_of_a_batch_reaches_its_economic_lot():
    ordering, holding = np.random.default_rng(0).uniform(0.1, 100, (2, 50))
    found = minima(lot_sizing(ordering, holding), np.zeros((1, 50)), prices=[0.0])
    assert np.exp(found.z[0]) == pytest.approx(np.sqrt(ordering / holding), rel=1e-6)
    assert found.merit == pytest.approx(2 * np.sqrt(ordering * holding), rel=1e-8)
    assert not found.constrained.any()


def test_a_price_adds_to_the_holding_cost_and_the_slopes_follow_the_square_root_law():
    found = minima(lot_sizing(np.array([80.0]), np.array([2.0])), [[0]], prices=[3.0])
    assert found.uses[0] == pytest.approx(4, rel=1e-6)  # √(80/(2 + 3))
    assert found.merit == pytest.approx(80 / 4 + 2 * 4, rel=1e-6)  # without the price
    assert found.d_z_d_price[0, 0] == pytest.approx(-1 / (2 * 5), rel=1e-2)
    assert found.d_use_d_price[0, 0] == pytest.approx(-4 / (2 * 5), rel=1e-2)


def test_it_follows_rosenbrocks_valley():
    def rosenbrock(_, z):
        return np.array([100 * (z[1] - z[0] ** 2) ** 2 + (1 - z[0]) ** 2])

    assert minima(rosenbrock, [[-1.2], [1.0]]).z[:, 0] == pytest.approx([1, 1], abs=1e-4)


def test_it_leaves_a_region_of_negative_curvature():
    def double_well(_, z):
        return np.array([(z[0] ** 2 - 1) ** 2])

    assert minima(double_well, [[-0.01, 0.01]]).z[0] == pytest.approx([-1, 1], abs=1e-5)


@pytest.mark.parametrize("start", [[[0.0], [0.0]], [[3.0], [-2.0]]], ids=["feasible", "infeasible"])
def test_a_curved_constraint_holds_the_minimum(start):
    def on_the_unit_disc(_, z):
        return np.array([(z[0] - 3) ** 2 + (z[1] - 4) ** 2, z[0] ** 2 + z[1] ** 2 - 1])

    found = minima(on_the_unit_disc, start)
    assert found.z[:, 0] == pytest.approx([0.6, 0.8], abs=1e-5)
    assert found.merit == pytest.approx(16, rel=1e-6) and found.constrained.all()


def test_no_point_outside_the_box_is_evaluated():
    def falling(_, z):
        assert (z <= 2).all()
        return np.array([np.exp(-z[0])])

    found = minima(falling, [[0]], high=2.0)
    assert found.z[0] == pytest.approx(2) and found.constrained.all()


def test_constraints_that_conflict_give_an_infinite_merit():
    def conflicting(_, z):
        return np.array([z[0] ** 2, z[0] - 1, 2 - z[0]])

    assert minima(conflicting, [[0]]).merit == np.inf


def test_a_problem_that_trails_its_rival_is_given_up_early():
    calls = []

    def shallow(_, z):
        calls.append(1)
        return np.array([100 + 1e-3 * (z[0] - 5) ** 2])

    assert minima(shallow, [[0]]).z[0] == pytest.approx(5, abs=1e-2)
    calls.clear()
    assert minima(shallow, [[0]], rival=0.0).z[0] == 0
    assert len(calls) == 1
