"""Limits on quantities of the user's own, against closed forms and enumeration."""

import pickle
from itertools import product

import pytest
from support import EOQ, refusal, solved

import fuzzyinv_pyomo as fi


def costs(Q, demand, per_delivery=200):
    return dict(ordering=80 * demand / Q, holding=2 * Q, emissions=fi.Quantity(per_delivery * demand / Q))


ITEM = fi.Custom(costs, Q=fi.Decision(), demand=1000)


def test_a_limit_binds_with_its_shadow_price():
    """The lot is 200000/limit, so the cost is 0.4·limit + 400000/limit."""
    result = solved(ITEM, limits=fi.Limits(emissions=500))
    assert result.objective == pytest.approx(1000)
    assert result.limits["emissions"]["shadow_price"] == pytest.approx(1.2, rel=1e-6)


def test_with_a_necessity_it_holds_in_the_worst_case():
    result = solved(ITEM.replace(demand=[900, 1000, 1500]), limits={"emissions": 500, "necessity": 1})
    assert result.decisions["Q"] == pytest.approx(600)


def test_it_can_be_set_later_and_studied():
    model = fi.build(ITEM)
    table = fi.sweep(model, {"emissions": [250, 2000]})[["emissions", "emissions_use", "objective"]]
    assert table.values.ravel() == pytest.approx([250, 250, 1700, 2000, 1000, 800])
    fi.update(model, emissions=500)
    assert fi.sensitivity(model, "emissions", [-50])["objective"][0] == pytest.approx(1700)
    assert pickle.loads(pickle.dumps(fi.Limits(emissions=500))).levels == {"emissions": 500}


def test_in_a_catalogue_an_item_without_the_quantity_counts_for_nothing():
    result = solved(fi.Catalogue([ITEM, ITEM, fi.Cycle(**EOQ)]), limits={"emissions": 1000})
    assert result.objective == pytest.approx(2800)


def test_one_item_may_offset_another_that_alone_breaks_the_limit():
    def net(n, demand, per_delivery):
        return costs(25 * n, demand) | {"emissions": fi.Quantity(per_delivery * demand / (25 * n) - 0.1 * n)}

    data = [(1000, 20), (1000, -10), (700, 3)]
    plans = [
        [net(n, *of_item) for n, of_item in zip(packs, data)] for packs in product(range(4, 20), repeat=3)
    ]
    allowed = [plan for plan in plans if sum(item["emissions"].value for item in plan) <= 5]
    best = min(sum(item["ordering"] + item["holding"] for item in plan) for plan in allowed)
    items = [fi.Custom(net, n=fi.Decision(1, 19, integer=True), demand=d, per_delivery=e) for d, e in data]
    assert solved(fi.Catalogue(items), limits={"emissions": 5}).objective == pytest.approx(best)


def test_a_limit_that_cannot_be_met_says_what_would_do():
    result = refusal(fi.build(ITEM.replace(Q=fi.Decision(0, 400)), limits={"emissions": 100}))
    assert result.status == "infeasible" and result.limits["emissions"]["least"] == pytest.approx(
        500, rel=1e-4
    )


def test_a_mistyped_name_is_refused():
    with pytest.raises(fi.InputError, match="did you mean 'emissions'"):
        fi.build(ITEM, limits={"emission": 500})
    with pytest.raises(fi.InputError, match="unknown limit 'emissions'"):
        fi.build(fi.Cycle(**EOQ), limits={"emissions": 500})
