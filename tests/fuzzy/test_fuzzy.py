"""Fuzzy numbers and defuzzifiers, against their closed forms."""

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.integrate import quad

import fuzzyinv_pyomo as fi
from fuzzyinv_pyomo.fuzzy.cuts import Levels


def test_cuts_and_membership():
    trapezoid = fi.Trapezoid(1, 3, 4, 8)
    assert trapezoid.cut(0.5) == (2, 6)
    assert [trapezoid.membership(x) for x in (0, 2, 3.5, 7, 9)] == pytest.approx([0, 0.5, 1, 0.25, 0])
    assert fi.Triangle(1, 2, 5).cut(1) == (2, 2)


def test_a_bud_is_widest_at_half_height_and_has_the_papers_area():
    bud = fi.LUBud(10, 18, 30, 3)
    assert (bud.cut(0), bud.cut(0.5), bud.cut(1)) == ((18, 18), (10, 30), (18, 18))
    assert quad(lambda a: np.diff(bud.cut(a))[0], 0, 1, points=[0.5])[0] == pytest.approx(20 * 4 / 7)


@pytest.mark.parametrize("seed", range(5))
def test_defuzzifiers_match_closed_forms(seed):
    a, b, c, d = np.sort(np.random.default_rng(seed).uniform(-50, 100, 4))
    trapezoid = fi.Trapezoid(a, b, c, d)
    assert fi.GradedMean()(trapezoid) == pytest.approx((a + 2 * b + 2 * c + d) / 6)
    assert fi.SignedDistance()(trapezoid) == pytest.approx((a + b + c + d) / 4)
    assert fi.Centroid()(fi.Triangle(a, b, d)) == pytest.approx((a + b + d) / 3)


@pytest.mark.parametrize("defuzzifier", [fi.GradedMean(), fi.SignedDistance(), fi.Centroid()])
@pytest.mark.parametrize("number", [7, 0.0, fi.Triangle(7, 7, 7)])
def test_a_crisp_number_is_its_own_value(defuzzifier, number):
    assert defuzzifier(number) == pytest.approx(getattr(number, "b", number))


def test_agreement_index_matches_the_harvest_papers_closed_form():
    goal = fi.AgreementIndex(accept=15, reject=25)
    assert goal(fi.LUBud(10, 18, 30, 2)) == pytest.approx(0.531519, abs=1e-6)
    assert goal(fi.Triangle(10, 18, 30)) == pytest.approx(0.625, abs=1e-6)
    assert [goal(x) for x in (10, 20, 30)] == pytest.approx([1, 0.5, 0])
    assert fi.AgreementIndex(-15, -25)(fi.Triangle(-30, -18, -10)) == pytest.approx(0.625, abs=1e-6)


@pytest.mark.parametrize("defuzzifier", [fi.GradedMean(), fi.Centroid(), fi.AgreementIndex(15, 25)])
def test_reduce_gives_a_pyomo_expression_of_the_same_value(defuzzifier):
    m, levels, number = pyo.ConcreteModel(), Levels(4), fi.Triangle(5, 9, 15)
    m.x = pyo.Var(initialize=2)
    lower, upper = ([m.x * number.cut(alpha)[end] for alpha in levels.alphas] for end in (0, 1))
    expression = defuzzifier.reduce(fi.Cuts(levels, lower, upper))
    assert pyo.value(expression) == pytest.approx(defuzzifier(fi.Triangle(10, 18, 30)), rel=1e-6)
