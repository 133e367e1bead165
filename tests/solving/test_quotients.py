"""Items whose parameters are quotients share their arrays, and are worth what each is worth alone."""

import pyomo.environ as pyo
import pytest

import fuzzyinv_pyomo as fi
from fuzzyinv_pyomo.formulation.mirror import mirror_of

DAYS = fi.Triangle(50, 100, 200)


def item(number, days=DAYS):
    cost = fi.Triangle(3 + number, 4 + number, 6 + 2 * number)
    demand = fi.Triangle(900, 1000 + 50 * number, 1500) / fi.Trapezoid(20, 25, 28, 30 + number)
    return fi.Cycle(demand=demand, order_cost=20, unit_cost=2, holding_cost=cost / days, decay_rate=0.02)


def alone(items):
    return sum(fi.solve(fi.build(one)).objective for one in items)


def test_quotients_share_a_batch_and_keep_their_values():
    items = [item(number) for number in range(4)]
    model = fi.build(fi.Catalogue(items))
    assert len(mirror_of(model).instance.batches) == 1
    result = fi.solve(model)
    assert result.objective == pytest.approx(alone(items), rel=1e-7)
    assert pyo.value(model.objective) == pytest.approx(result.objective, rel=1e-9)


def test_a_quotient_by_a_very_wide_number_keeps_its_own_shape():
    items = [item(0), item(1), item(2, days=fi.Triangle(1, 100, 200))]
    model = fi.build(fi.Catalogue(items))
    assert len(mirror_of(model).instance.batches) == 2
    assert fi.solve(model).objective == pytest.approx(alone(items), rel=1e-6)


@pytest.mark.parametrize("solve", [fi.solve, pyo.SolverFactory("casadi_ipopt").solve])
def test_the_params_of_a_quotient_are_its_shift_and_its_scale(solve):
    items = [item(0), item(1)]
    model = fi.build(fi.Catalogue(items))
    code = model.codes.first()
    assert [model.holding_cost[code, j].value for j in (0, 1)] == [0, 1]
    model.holding_cost[code, 0], model.holding_cost[code, 1] = 0.01, 2
    solve(model)
    moved = items[0].replace(holding_cost=fi.Triangle(3, 4, 6) / DAYS * 2 + 0.01)
    assert pyo.value(model.objective) == pytest.approx(alone([moved, items[1]]), rel=1e-6)


def test_another_quotient_takes_the_place_of_one_that_was_written_out():
    items = [item(0), item(1)]
    model = fi.build(fi.Catalogue(items))
    pyo.value(model.objective)
    other = fi.Triangle(5, 9, 10) / DAYS
    fi.update(model, holding_cost=other)
    expected = alone([one.replace(holding_cost=other) for one in items])
    assert fi.solve(model).objective == pytest.approx(expected, rel=1e-7)
    assert pyo.value(model.objective) == pytest.approx(expected, rel=1e-7)
