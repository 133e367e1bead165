"""Roots, against closed forms and SciPy's ``brentq``."""

import numpy as np
import pytest
from scipy.optimize import brentq

from fuzzyinv_pyomo.numerics.roots import bisect, root_between, time_to_reach


def roots_of(function, low, high):
    return root_between(function, low, high, function(np.asarray(low)), function(np.asarray(high)))


def test_many_roots_agree_with_brents_method():
    slopes = np.random.default_rng(0).uniform(0.1, 50, 40)
    found = roots_of(lambda x: np.cos(x) - slopes * x, 0.0, 2.0)
    expected = [brentq(lambda x, slope=slope: np.cos(x) - slope * x, 0, 2, xtol=1e-15) for slope in slopes]
    assert found == pytest.approx(expected, abs=1e-12)


def test_a_strongly_convex_function_does_not_stall_at_one_end():
    """Plain false position would take hundreds of steps here."""
    assert roots_of(lambda x: x**20 - 0.5, 0.0, 1.5) == pytest.approx(0.5**0.05, abs=1e-12)


def test_without_a_change_of_sign_the_low_end_is_given():
    assert roots_of(lambda x: x - np.array([0.5, 7.0]), 0.25, 1.0) == pytest.approx([0.5, 0.25])


def test_an_infinite_end_counts_by_its_sign():
    assert root_between(np.log, 0.0, 3.0, -np.inf, np.log(3)) == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize("guess", [1e-8, 1.0, 1e8])
def test_the_time_to_use_up_a_decaying_stock_is_found_from_any_guess(guess):
    demand, decay, stock = 20.0, 0.1, np.array([1e-3, 50.0, 1e6])
    found = time_to_reach(lambda time: demand * np.expm1(decay * time) / decay, stock, guess, 1e12)
    assert found == pytest.approx(np.log1p(decay * stock / demand) / decay, rel=1e-10)


def test_an_amount_that_is_never_reached_gives_the_latest_time():
    assert time_to_reach(lambda time: 1 - np.exp(-time), 2.0, 1.0, 30.0) == pytest.approx(30)


@pytest.mark.parametrize("geometric", [False, True])
def test_bisection_brackets_the_edge_from_either_side(geometric):
    edges = np.array([2.0, 300.0])
    inside, outside = bisect(lambda x: x <= edges, 1.0, 1000.0, 30, geometric)
    assert (inside <= edges).all() and (edges < outside).all()
    assert outside == pytest.approx(inside, rel=1e-6)
    from_above, _ = bisect(lambda x: x >= edges, 1000.0, 1.0, 30, geometric)
    assert (from_above >= edges).all() and from_above == pytest.approx(edges, rel=1e-6)


def test_a_geometric_bisection_halves_the_decades():
    assert bisect(lambda x: x < 1e9, 1.0, 1e12, 1, geometric=True) == pytest.approx((1e6, 1e12))
