"""Chen's function principle, against the papers' own calculation on the corners."""

import json

import pyomo.environ as pyo
import pytest
from support import DECAYING, ROOT, decaying_cost, least, solved

import fuzzyinv_pyomo as fi

ITEM = fi.Cycle(**DECAYING)


def corners(length):
    return [decaying_cost(length, *pair) for pair in zip(DECAYING["demand"], DECAYING["decay_rate"])]


@pytest.mark.parametrize(
    ("defuzzifier", "weights"), [("graded_mean", (1, 4, 1)), ("yager", (1, 2, 1)), ("centroid", (1, 1, 1))]
)
def test_it_is_the_weighted_mean_of_the_corners(defuzzifier, weights):
    best = least(lambda T: sum(w * cost for w, cost in zip(weights, corners(T))) / sum(weights), 0.1, 2)
    result = solved(ITEM, defuzzifier, principle="function")
    assert result.objective == pytest.approx(best.fun, rel=1e-9)
    assert result.decisions["cycle_length"] == pytest.approx(best.x, rel=1e-5)
    assert fi.Result.from_dict(result.to_dict()).principle == "function"


def test_compare_shows_it_beside_the_extension_principle():
    table = fi.compare(fi.build(ITEM, principle="function"), ["graded_mean"])
    assert table["principle"].tolist()[1:] == ["extension", "function"]
    assert table["objective"].tolist()[1:] == pytest.approx([2289.514897, 2291.125121], rel=1e-8)
    asked = fi.compare(ITEM, ["graded_mean"], principles=["extension", "function"])
    assert asked["objective"].tolist() == pytest.approx(table["objective"].tolist(), rel=1e-8)
    assert "principle" not in fi.compare(ITEM, ["graded_mean"])


def test_a_cut_and_a_necessity_lie_on_the_straight_sides():
    model = fi.build(ITEM, principle="function", limits={"storage": 300, "necessity": 0.25})
    low, high = fi.cut(model, "cost", 0.5)
    length = fi.solve(model).decisions["cycle_length"]
    first, likely, last = corners(length)
    assert [pyo.value(low), pyo.value(high)] == pytest.approx([(first + likely) / 2, (likely + last) / 2])
    peaks = [demand * length * fi.exprel(rate * length) for demand, rate in ((500, 0.1), (600, 0.2))]
    assert 0.75 * peaks[0] + 0.25 * peaks[1] == pytest.approx(300)


def test_a_parameter_that_is_passed_twice_varies_apart():
    """As in the papers' corners a₁/d₃ and a₃/d₁."""

    def costs(Q, above, below):
        return dict(ordering=800 * above / Q, holding=50 * Q / below)

    item = fi.Custom(costs, Q=fi.Decision(), above=[8, 10, 15], below=[8, 10, 15])
    expected = 2 * (800 * (8 + 40 + 15) / 6 * 50 * (1 / 15 + 4 / 10 + 1 / 8) / 6) ** 0.5
    assert solved(item, principle="function").objective == pytest.approx(expected, rel=1e-9)


def test_a_catalogue_adds_up_its_items():
    other = ITEM.replace(demand=fi.Gaussian(300, 20))
    total = sum(solved(item, principle="function").objective for item in (ITEM, other))
    assert solved(fi.Catalogue([ITEM, other]), principle="function").objective == pytest.approx(total)


def test_it_is_chosen_in_a_file_or_by_a_flag(cli, tmp_path):
    (tmp_path / "item.json").write_text(
        json.dumps({"principle": "function", "model": "cycle", "parameters": DECAYING})
    )
    by_file = json.loads(cli("solve", tmp_path / "item.json", "--json").out)
    by_flag = json.loads(cli("solve", tmp_path / "item.json", "--json", "--principle", "extension").out)
    assert [by_file["objective"], by_flag["objective"]] == pytest.approx([2291.125121, 2289.514897], rel=1e-8)
    assert "principle" not in by_flag
    run = cli("solve", ROOT / "data" / "cycle.toml", "--principle", "functional")
    assert run.code == 2 and "did you mean 'function'" in run.err
