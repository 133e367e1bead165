"""Mixtures of a few trial points, small enough to work out by hand or to enumerate."""

from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import sparse

from fuzzyinv_pyomo.searching.separable.domains import Domain
from fuzzyinv_pyomo.searching.separable.mixing import Columns, Mixing
from fuzzyinv_pyomo.searching.separable.problem import Point, Unit


def mixing(units, level, is_equation=False, linear=()):
    """Minimise the units' costs, with the sum of their x at most ``level``.

    A unit is its points, their costs and their cells. A linear variable is its domain, cost and coefficient.
    """
    problem = SimpleNamespace(
        units=[Unit(np.array([i]), np.array([0, 1])) for i in range(len(units))],
        domains=[Domain()] * len(units),
        linear=[domain for domain, _, _ in linear],
        matrix=sparse.csr_matrix(np.reshape([column for _, *column in linear], (-1, 2)).T),
        is_equation=np.array([False, is_equation]),
        seed=Point(np.zeros(len(units)), np.zeros(len(linear))),
    )
    columns = [
        Columns(np.array([x], float), np.array([costs, x], float), np.array(cells), np.zeros(len(x)))
        for x, costs, cells in units
    ]
    return Mixing(problem, columns, constants=np.array([0.0, -level]), scales=np.ones(2))


def test_points_of_one_cell_are_interpolated_to_meet_an_equation():
    found = mixing([([0, 1, 2, 3], [0, 1, 4, 9], [0, 0, 0, 0])], 1.25, is_equation=True).solve()
    assert found.weights[0] == pytest.approx([0, 0.75, 0.25, 0])
    assert (found.point.x[0], found.merit, found.shortfall) == pytest.approx((1.25, 1.75, 0))
    assert found.prices[1] == pytest.approx(-3)  # minus the chord's slope


def test_points_of_different_cells_are_mixed_only_when_relaxed():
    program = mixing([([0, 4], [0, -8], [0, 1])], 3)
    assert program.solve().merit == 0
    assert program.solve(relaxed=True).merit == pytest.approx(-6)


def test_a_multiple_choice_knapsack_agrees_with_enumeration():
    rng = np.random.default_rng(0)
    sizes, costs = rng.uniform(0, 1, (5, 3)), -rng.uniform(0, 1, (5, 3))
    choices = [(np.arange(5), list(choice)) for choice in product(range(3), repeat=5)]
    best = min(costs[choice].sum() for choice in choices if sizes[choice].sum() <= 2)
    found = mixing([(x, cost, [0, 1, 2]) for x, cost in zip(sizes, costs)], 2).solve()
    assert found.merit == pytest.approx(best)


def test_a_cut_gives_the_next_best_choice():
    program = mixing([([1, 2, 3], [-1, -5, -9], [0, 1, 2])], 2)
    assert program.solve().merit == pytest.approx(-5)
    program.exclude([np.array([False, True, False])])
    assert program.solve().merit == pytest.approx(-1)


def test_rows_that_cannot_be_met_are_missed_as_little_as_can_be():
    program = mixing([([3, 5], [7, 0], [0, 0])], 2)
    assert program.meeting_the_rows() is None
    nearest = program.solve()
    assert (nearest.point.x[0], nearest.shortfall) == pytest.approx((3, 1))


def test_a_stepped_variable_takes_whole_steps_and_can_be_held():
    """Room comes in fives, at 0.1 a unit, and a unit of x earns 1."""
    room = (Domain.stepped(0, 100, step=5), 0.1, -1.0)
    program = mixing([([0, 7], [0, -7], [0, 0])], 0, linear=[room])
    found = program.solve()
    assert (found.point.linear[0], found.merit) == pytest.approx((10, -6))
    program.hold_integers(np.array([5.0]))
    assert program.solve().merit == pytest.approx(-4.5)


def test_a_variable_that_gains_without_end_is_named():
    harmless, endless = (Domain(0, 1), -1.0, 0.0), (Domain(0), -1.0, 0.0)
    assert mixing([([0, 1], [0, 1], [0, 0])], 1, linear=[harmless, endless]).solve().endless == 1
