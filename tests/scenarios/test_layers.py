"""A model with layered numbers, against the same model with each layer as an ordinary number."""

import json

import numpy as np
import pytest
from support import DECAYING, least, solved

import fuzzyinv_pyomo as fi

DEMANDS = ([460, 500, 600], [400, 500, 660], [300, 480, 900])
RATES = ([0.05, 0.1, 0.2], [0.02, 0.1, 0.3], [0.1, 0.15, 0.2])
KINDS = {fi.Intuitionistic: 2, fi.Type2: 2, fi.Neutrosophic: 3}


def layered(kind, **more):
    count = KINDS[kind]
    numbers = {"demand": kind(*DEMANDS[:count]), "decay_rate": kind(*RATES[:count])}
    return fi.Cycle(**DECAYING | numbers | more)


def layers(kind, **more):
    pairs = list(zip(DEMANDS, RATES))[: KINDS[kind]]
    return [fi.Cycle(**DECAYING | {"demand": demand, "decay_rate": rate} | more) for demand, rate in pairs]


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("kind", "settings", "weights"),
    [
        (fi.Neutrosophic, {"defuzzifier": "centroid"}, [3, 1, 2]),
        (fi.Intuitionistic, {"defuzzifier": "graded_mean"}, None),
        (fi.Type2, {"goal": {"accept": 2000, "reject": 2600}}, [1, 4]),
        (fi.Neutrosophic, {"principle": "function"}, None),
    ],
)
def test_every_result_is_the_weighted_mean_over_the_layers(kind, settings, weights):
    models = [fi.build(item, **settings) for item in layers(kind)]
    sign = -1 if "goal" in settings else 1

    def mean(length, read=lambda result: result.objective):
        return np.average([read(fi.evaluate(m, cycle_length=length)) for m in models], weights=weights)

    result = solved(layered(kind), weights=weights, **settings)
    length = result.decisions["cycle_length"]
    assert result.objective == pytest.approx(mean(length), rel=1e-6)
    assert sign * result.objective < min(sign * mean(0.99 * length), sign * mean(1.01 * length))
    lot = mean(length, lambda of_layer: of_layer.quantities["order_quantity"])
    assert result.quantities["order_quantity"] == pytest.approx(lot, rel=1e-6)


def test_a_necessity_holds_the_mean_of_the_layers_upper_ends():
    result = solved(layered(fi.Intuitionistic), limits={"storage": 300, "necessity": 1})
    length = result.decisions["cycle_length"]
    peaks = [demand * np.expm1(rate * length) / rate for demand, rate in ((600, 0.2), (660, 0.3))]
    assert np.mean(peaks) == pytest.approx(300)
    assert result.order_quantity_support[1] == pytest.approx(peaks[1])


def test_packs_with_a_shelf_life_against_enumeration():
    terms = {"pack_size": 48, "shelf_life": 0.8}
    models = [fi.build(item) for item in layers(fi.Type2, **terms)]
    costs = [np.mean([fi.evaluate(m, packs=packs).objective for m in models]) for packs in range(4, 11)]
    assert solved(layered(fi.Type2, **terms)).objective == pytest.approx(min(costs), rel=1e-6)


def test_a_catalogue_of_mixed_kinds_under_a_limit():
    items = [layered(fi.Intuitionistic), layered(fi.Neutrosophic), fi.Cycle(**DECAYING)]
    result = solved(fi.Catalogue(items), limits={"storage": 800})
    alone = [
        solved(item, limits={"storage": e["quantities"]["peak_stock"]})
        for item, e in zip(items, result.items)
    ]
    assert result.objective == pytest.approx(sum(one.objective for one in alone), rel=1e-7)
    prices = [one.limits["storage"]["shadow_price"] for one in alone]
    assert prices == pytest.approx([result.limits["storage"]["shadow_price"]] * 3, rel=1e-4)


def test_an_interval_is_valued_at_the_middle_of_its_range():
    best = least(lambda T: 80 / T + 2 * 1100 * T, 0.01, 1)
    item = fi.Cycle(demand=fi.Interval(800, 1400), order_cost=80, holding_cost=4)
    assert solved(item, "centroid").objective == pytest.approx(best.fun, rel=1e-9)


def test_a_layers_corner_is_a_param_that_can_be_edited():
    model = fi.build(layered(fi.Intuitionistic))
    model.demand[5] = 800
    changed = layered(fi.Intuitionistic, demand=fi.Intuitionistic(DEMANDS[0], [400, 500, 800]))
    assert fi.solve(model).objective == pytest.approx(solved(changed).objective, rel=1e-9)


@pytest.mark.parametrize("mode", ["scale", "shift"])
def test_sensitivity_moves_every_layer(mode):
    corners = np.array(DEMANDS[:2]) * 1.1 if mode == "scale" else np.array(DEMANDS[:2]) + 50
    table = fi.sensitivity(layered(fi.Type2), "demand", [10], mode=mode)
    expected = solved(layered(fi.Type2, demand=fi.Type2(*corners))).objective
    assert table["objective"][0] == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize(
    ("item", "weights", "words"),
    [
        (fi.Cycle(**DECAYING), [1, 1], "has none"),
        (layered(fi.Neutrosophic), [1, 1], "each of the 3 layers"),
        (layered(fi.Type2), [1, -1], "0 or more"),
        (fi.Catalogue([layered(fi.Type2), layered(fi.Neutrosophic)]), [1, 1], "some three"),
    ],
)
def test_weights_that_do_not_fit_are_refused(item, weights, words):
    with pytest.raises(fi.InputError, match=words):
        fi.build(item, weights=weights)


def test_the_command_line_takes_layers_and_weights(cli, tmp_path):
    (tmp_path / "item.json").write_text(json.dumps({"model": "cycle", "parameters": DECAYING}))
    demand = "demand=type2((460;500;600);(400;500;660))"
    found = json.loads(
        cli("solve", tmp_path / "item.json", "--json", "--set", demand, "--weights", "1,0").out
    )
    assert found["weights"] == [1, 0] and found["objective"] == pytest.approx(2289.514897, rel=1e-8)
