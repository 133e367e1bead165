"""A catalogue that stays in columns, against the same one made item by item."""

import pickle

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import fuzzyinv_pyomo as fi
from benchmarks.timings.grocer import TERMS, made_up_items
from benchmarks.timings.plain import scaled_frame, scaled_rows
from fuzzyinv_pyomo.searching.item.multistart import MANY_ITEMS


def mixed_frame(count=300):
    """Rows of several forms: with and without packs, a shelf life, decay and a range of demand."""
    frame, rng = made_up_items(count), np.random.default_rng(0)
    frame["pack_size"] = rng.choice([np.nan, 4, 6], count)
    frame["shelf_life"] = rng.choice([np.nan, 20, 30], count)
    frame.loc[::7, "decay_rate"] = 0.0
    frame.loc[::11, ["demand_low", "demand_high"]] = np.nan
    return frame


def item_by_item(frame):
    return [fi.Catalogue(frame[row : row + 1], **TERMS)[code] for row, code in enumerate(frame["item"])]


def test_rows_read_together_are_the_items_read_alone():
    frame = mixed_frame()
    assert list(fi.Catalogue(frame, **TERMS).values()) == item_by_item(frame)


def test_a_file_gives_the_items_of_its_frame(tmp_path):
    frame = mixed_frame().round(4).assign(**TERMS)
    frame.to_csv(tmp_path / "items.csv", index=False)
    assert dict(fi.load(tmp_path / "items.csv").item) == dict(fi.Catalogue(frame))


@pytest.mark.parametrize(
    ("column", "value"),
    [("demand_low", 1e6), ("decay_rate", -0.1), ("price", np.inf), ("unit_cost_low", -1)],
)
def test_one_bad_row_among_many_good_ones_is_named(column, value):
    frame = mixed_frame()
    frame.loc[250, column] = value
    with pytest.raises(fi.InputError, match=f"(?s)250.*{column.removesuffix('_low')}"):
        fi.Catalogue(frame, **TERMS)


@pytest.fixture(scope="module")
def large():
    count = MANY_ITEMS + 100
    model = fi.build(
        fi.Catalogue(scaled_frame(count), "pricing"), formulation="published", limits={"budget": 900 * count}
    )
    return model, fi.solve(model)


def test_a_large_catalogue_that_meets_its_bound_is_what_ipopt_gives(large):
    _, result = large
    count = MANY_ITEMS + 100
    items = fi.Catalogue([fi.Pricing(**row) for row in scaled_rows(count)])
    polished = fi.solve(fi.build(items, formulation="published", limits={"budget": 900 * count}), "ipopt")
    assert result.solver["runs"] == 0 < polished.solver["runs"]
    assert result.objective == pytest.approx(polished.objective, rel=1e-9)
    assert result.to_frame()["price"].tolist() == pytest.approx(
        polished.to_frame()["price"].tolist(), rel=1e-5
    )
    assert result.limits["budget"] == pytest.approx(polished.limits["budget"], rel=1e-4)


@pytest.mark.parametrize("copy", [lambda m: m, lambda m: m.clone(), lambda m: pickle.loads(pickle.dumps(m))])
def test_variables_that_are_made_late_hold_the_optimum(large, copy):
    model, result = large
    model, entry = copy(model), result.items[17]
    assert model.T[entry["item"]].value == pytest.approx(entry["decisions"]["cycle_length"])
    assert pyo.value(model.profit[entry["item"]]) == pytest.approx(entry["objective"])


def test_the_frame_from_columns_is_that_from_the_entries():
    frame = mixed_frame(80)
    result = fi.solve(fi.build(fi.Catalogue(frame, lead_time=1, **TERMS), limits={"storage": 300}))
    from_columns = result.to_frame()
    assert set(from_columns["status"]) > {"stocked"}
    pd.testing.assert_frame_equal(from_columns, fi.Result.from_dict(result.to_dict()).to_frame())
