"""The range of the crisp optima, and a sweep that holds a decision, against closed forms."""

import numpy as np
import pytest
from support import DECAYING, EOQ, decaying_cost, example, least

import fuzzyinv_pyomo as fi


def test_the_ends_are_the_optima_at_the_corners():
    table = fi.fuzzy_optimum(fi.Cycle(**DECAYING), alphas=[0, 0.5])
    lengths = table[["cycle_length_low", "cycle_length_high"]].values
    assert lengths == pytest.approx(np.array([[0.6602, 0.8762], [0.7213, 0.8337]]), abs=5e-5)
    costs = [least(lambda T, at=at: decaying_cost(T, *at), 0.1, 2).fun for at in ((460, 0.05), (600, 0.2))]
    assert [table["objective_low"][0], table["objective_high"][0]] == pytest.approx(costs, rel=1e-8)
    longest_lived = least(lambda T: decaying_cost(T, 600, 0.05), 0.1, 2).x
    assert table["order_quantity_high"][0] == pytest.approx(12000 * np.expm1(0.05 * longest_lived), rel=1e-5)


def test_an_extreme_inside_the_cut_is_found():
    """The least cost is 2√(p(1 − p))·100, which is greatest at p = ½."""

    def costs(Q, share):
        return dict(ordering=10_000 * share / Q, holding=(1 - share) * Q)

    table = fi.fuzzy_optimum(fi.Custom(costs, Q=fi.Decision(), share=[0.1, 0.3, 0.63]), alphas=0)
    assert [table["objective_low"][0], table["objective_high"][0]] == pytest.approx([60, 100], rel=1e-6)


def test_many_parameters_are_searched_from_corner_to_corner():
    def costs(Q, **factors):
        return dict(
            ordering=np.prod(list(factors.values())[:4]) / Q, holding=np.prod(list(factors.values())[4:]) * Q
        )

    table = fi.fuzzy_optimum(fi.Custom(costs, Q=fi.Decision(), **dict.fromkeys("abcdefg", [1, 2, 4])), [0])
    assert table.values[0] == pytest.approx([0, 2, 256, 1 / 8, 16], rel=1e-6)


def test_layers_give_their_weighted_mean():
    item = fi.Cycle(**EOQ | {"demand": fi.Type2([640, 1000, 1440], [250, 1000, 4000])})
    table = fi.fuzzy_optimum(fi.build(item, weights=[3, 1]), [0])
    assert [table["order_quantity_low"][0], table["order_quantity_high"][0]] == pytest.approx([145, 280])


def test_a_cut_with_a_scenario_that_has_no_optimum_has_no_range():
    with pytest.warns(UserWarning, match="holding_cost = 0, the model is unbounded"):
        table = fi.fuzzy_optimum(fi.Cycle(**EOQ | {"holding_cost": [0, 4, 8]}), [0, 1])
    assert np.isnan(table["objective_low"][0]) and table["objective_low"][1] == pytest.approx(800)


@pytest.mark.parametrize("alphas", [[], [1.5], ["half"]])
def test_bad_alphas_are_refused(alphas):
    with pytest.raises(fi.InputError, match="alphas"):
        fi.fuzzy_optimum(fi.Cycle(**EOQ), alphas)


def test_a_swept_decision_is_held_and_the_others_are_chosen():
    def costs(Q, S):
        return dict(ordering=80_000 / Q, holding=2 * S**2 / Q, shortage=3 * (Q - S) ** 2 / Q)

    model = fi.build(fi.Custom(costs, Q=fi.Decision(), S=fi.Decision()))
    table = fi.sweep(model, {"Q": [100, 400, -1]})
    assert table["S"][:2].tolist() == pytest.approx([60, 240])
    assert table["status"].tolist() == ["optimal", "optimal", "infeasible"] and not model.Q.fixed


def test_a_built_in_decision_goes_by_either_name():
    for name in ("T", "cycle_length"):
        assert fi.sweep(fi.Cycle(**EOQ), {name: [0.1]})["objective"][0] == pytest.approx(1000)
    with pytest.raises(fi.InputError, match="two names"):
        fi.sweep(fi.Cycle(**EOQ), {"T": [0.1], "cycle_length": [0.2]})
    assert fi.sweep(example("inflation").build(), {"cycles": [2.5]})["status"][0] == "invalid"
