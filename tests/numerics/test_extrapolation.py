"""The stepper of the checks, against closed forms."""

import numpy as np
import pytest

from fuzzyinv_pyomo.numerics.extrapolation import steps

FLOOR = np.array(1e-13)


def test_decay_at_many_rates_at_once():
    rates = np.array([-8.0, 0.0, 0.5, 20.0])
    *_, (end, state) = steps(lambda s, y: rates * y, np.ones(4), 1e-11, FLOOR)
    assert end == 1
    assert state == pytest.approx(np.exp(rates), rel=1e-9)


def test_a_flow_that_comes_only_at_the_very_end_is_seen():
    *_, (_, state) = steps(lambda s, y: np.exp(600 * (s - 1)) + 0 * y, np.zeros(1), 1e-11, FLOOR)
    assert state == pytest.approx(1 / 600, rel=1e-9)


def test_a_step_ends_at_each_stop():
    stops = np.linspace(0, 1, 8).tolist()
    path = dict(steps(lambda s, y: np.cos(5 * s) + 0 * y, np.zeros(1), 1e-11, FLOOR, stops))
    assert [path[s][0] for s in stops[1:]] == pytest.approx(np.sin(5 * np.array(stops[1:])) / 5, abs=1e-10)


def test_a_solution_that_blows_up_ends_early():
    """y = 1/(0.5 − s)."""
    with np.errstate(all="ignore"):
        *_, (end, _) = steps(lambda s, y: y**2, np.array([2.0]), 1e-11, FLOOR)
    assert end == pytest.approx(0.5, abs=1e-6)
