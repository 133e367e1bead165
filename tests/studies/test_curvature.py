"""Second-order evidence, against derivatives that are worked out by hand."""

import numpy as np
import pyomo.environ as pyo
import pytest
from support import EOQ, example

import fuzzyinv_pyomo as fi


def backorders(Q, S, demand=1000):
    return dict(ordering=80 * demand / Q, holding=2 * S**2 / Q, shortage=3 * (Q - S) ** 2 / Q, peak_stock=S)


def hessian_of_backorders(Q, S, demand=1000):
    return np.array([[(160 * demand + 10 * S**2) / Q**3, -10 * S / Q**2], [-10 * S / Q**2, 10 / Q]])


BACKORDERS = fi.Custom(backorders, Q=fi.Decision(), S=fi.Decision())


def test_the_hessian_of_a_fuzzy_cost_is_that_of_its_defuzzified_value():
    item = BACKORDERS.replace(demand=[700, 1000, 1900])
    expected = hessian_of_backorders(**fi.solve(fi.build(item)).decisions, demand=1100)
    found = fi.curvature(item)
    assert found.hessian.loc[["Q", "S"], ["Q", "S"]].values == pytest.approx(expected, rel=1e-6)
    assert found.minors == pytest.approx([expected[0, 0], np.linalg.det(expected)], rel=1e-6)
    assert found.eigenvalues == pytest.approx(np.linalg.eigvalsh(expected), rel=1e-6)
    assert abs(found.gradient).max() < 1e-6
    assert found.is_strict and "strict local minimum" in str(found) and "<table" in found._repr_html_()


def test_a_profit_has_a_maximum():
    found = fi.curvature(example("pricing").build())
    assert list(found.gradient.index) == ["cycle_length", "price"]
    assert found.eigenvalues[0] < found.eigenvalues[1] < 0 and "strict local maximum" in found.sentence


def test_an_inner_extreme_adds_no_curvature_of_its_own():
    """For (q + e - 10)² with e = [-1, 0, 3], the signed distance near q = 10 - s is known in closed form."""

    def costs(q, e):
        return dict(miss=(q + e - 10) ** 2 + 5)

    def value(q):
        widths = (np.arange(200_000) + 0.5) / 200_000
        low, high = q - 10 - widths, q - 10 + 3 * widths
        return np.mean(np.clip(0, low, high) ** 2 + np.maximum(low**2, high**2)) / 2

    item = fi.Custom(costs, q=fi.Decision(), e=[-1, 0, 3])
    q, step = fi.solve(fi.build(item, "signed_distance")).decisions["q"], 0.01
    expected = (value(q + step) - 2 * value(q) + value(q - step)) / step**2
    assert fi.curvature(fi.build(item, "signed_distance")).eigenvalues == pytest.approx([expected], rel=1e-3)


def test_along_a_binding_limit():
    found = fi.curvature(fi.build(BACKORDERS, limits={"storage": 100}))
    lot = np.sqrt((80_000 + 5 * 100**2) / 3)
    assert found.binding == ["the storage limit"] and found.is_strict
    assert found.eigenvalues == pytest.approx([hessian_of_backorders(lot, 100)[0, 0]], rel=1e-6)
    assert found.gradient["S"] == pytest.approx(1000 / lot - 6, rel=1e-6)


def test_a_curved_constraint_counts_through_the_lagrangian():
    """The least x + y with xy ≥ 4 is at (2, 2). The multiplier is ½, and so is the eigenvalue."""
    model = fi.build(fi.Custom(lambda x, y: dict(cost_of_both=x + y), x=fi.Decision(), y=fi.Decision()))
    model.area = pyo.Constraint(expr=model.x * model.y >= 4)
    found = fi.curvature(model)
    assert found.hessian.values == pytest.approx(np.zeros((2, 2)), abs=1e-7)
    assert found.eigenvalues == pytest.approx([0.5], rel=1e-5) and found.is_strict


def test_a_bound_that_leaves_no_direction():
    model = fi.build(fi.Cycle(**EOQ))
    model.T.setub(0.1)
    found = fi.curvature(model)
    assert found.gradient["cycle_length"] == pytest.approx(-6000, rel=1e-5)
    assert found.eigenvalues == [] and found.is_strict and "no direction" in found.sentence


def test_a_flat_valley_is_not_called_strict():
    item = fi.Custom(
        lambda x, y: dict(miss=(x + y - 2) ** 2 + 1), x=fi.Decision(0.2, 3), y=fi.Decision(0.2, 3)
    )
    found = fi.curvature(item)
    assert not found.is_strict and "singular" in found.sentence


def test_a_kink_has_no_hessian():
    found = fi.curvature(fi.Custom(lambda x: dict(miss=abs(x - 2) + 1), x=fi.Decision()))
    assert not found.is_strict and "kink" in found.sentence and found.hessian.isna().all(axis=None)


def test_whole_numbers_are_held():
    assert fi.curvature(example("inflation").build()).sentence.endswith("This is with cycles held.")
    assert fi.curvature(fi.Cycle(**EOQ, pack_size=12)).hessian.empty


def test_the_model_is_left_as_it_was_and_a_catalogue_is_refused():
    model = fi.build(BACKORDERS)
    model.Q = 7
    fi.curvature(model)
    assert model.Q.value == 7
    with pytest.raises(fi.InputError, match="one item"):
        fi.curvature(fi.Catalogue([BACKORDERS]))
