"""Forecasts of planted histories, whose true demand is known."""

import numpy as np
import pandas as pd
import pytest
from mornings import TODAY, day, history, lots, morning, solved, steady
from scipy import stats

import fuzzyinv_pyomo as fi

WEEK = np.array([10, 10, 10, 14, 20, 36, 5])
"""From Monday on."""


def means(found, item, periods):
    """Of each coming period's demand."""
    totals = [fi.SignedDistance()(found.demand(item, count)) for count in range(1, periods + 1)]
    return np.diff(totals, prepend=0.0)


def test_each_weekday_gets_its_own_demand():
    rng = np.random.default_rng(1)
    found = morning(history(**{f"i{n}": rng.poisson(np.tile(WEEK, 26)) for n in range(8)}))
    assert np.mean([means(found, f"i{n}", 7) for n in range(8)], axis=0) == pytest.approx(WEEK, rel=0.08)


def test_an_item_keeps_a_pattern_that_differs_from_the_shops():
    rng = np.random.default_rng(2)
    sales = {f"i{n}": rng.poisson(np.tile(WEEK, 26)) for n in range(5)}
    found = morning(history(**sales, paper=rng.poisson(np.tile(3 * WEEK[::-1], 26))))
    assert means(found, "paper", 7) == pytest.approx(3 * WEEK[::-1], rel=0.2)


def test_the_level_follows_a_change():
    rng = np.random.default_rng(3)
    found = morning(history(a=rng.poisson([20] * 150 + [60] * 21)))
    assert means(found, "a", 7).mean() == pytest.approx(60, rel=0.1)


@pytest.mark.parametrize("rate", [0.3, 4, 300])
def test_a_cut_holds_its_share_of_a_poisson_demand(rate):
    rng = np.random.default_rng(4)
    found = morning(history(**{f"i{n}": rng.poisson(rate, 364) for n in range(30)}))
    truth = stats.poisson(7 * rate)
    for alpha in (0.1, 0.5):
        low, high = np.mean([found.demand(f"i{n}", 7).cut(alpha) for n in range(30)], axis=0)
        allowed = 0.6 + 0.2 * truth.std()
        assert (low, high) == pytest.approx(truth.interval(1 - alpha), abs=allowed)


def test_a_weekday_on_which_the_shop_is_closed_has_no_demand():
    found = morning(history(a=[12] * 6 + ([0] + [12] * 6) * 7 + [0]))
    assert means(found, "a", 7) == pytest.approx([12] * 6 + [0], abs=1e-6)


def test_a_closed_week_does_not_lower_the_level():
    found = morning(history(a=[12] * 49 + [0] * 7 + [12] * 2, b=[5] * 49 + [0] * 7 + [5] * 2))
    assert means(found, "a", 3) == pytest.approx([12] * 3)


def test_an_item_that_has_stopped_selling_is_not_ordered_and_a_slow_one_is():
    slow = [1, 0, 0, 0, 0, 0, 0, 0, 0] * 20
    result = solved(history(a=[9] * 180, gone=[9] * 170 + [0] * 10, slow=slow), holding_cost=0.001)
    assert {entry["item"]: entry["status"] for entry in result.items} == {
        "a": "ordered",
        "gone": "not_ordered",
        "slow": "ordered",
    }
    assert any(note.startswith("no longer on sale") and note.endswith("gone") for note in result.notes)


def test_the_days_before_a_new_items_first_sale_do_not_count():
    assert means(morning(history(a=[9] * 90, new=[30] * 6)), "new", 1) == pytest.approx([30], rel=0.1)


def test_an_item_with_no_sales_goes_by_its_stated_demand():
    items = pd.DataFrame({"item": ["new", "unknown"], "demand": [[4, 10, 12], None]})
    assert morning(steady(a=5), items).demand("new").cut(0.5) == pytest.approx((7, 11))
    result = solved(steady(a=5), items)
    assert any(note.endswith("give each a demand: unknown") for note in result.notes)
    assert lots(pd.DataFrame(), pd.DataFrame({"item": ["new"], "demand": [8]}), shelf_life=1) == {"new": 8}


def test_a_weekly_history_has_a_yearly_season():
    rng = np.random.default_rng(5)
    year = np.where(np.arange(52) < 4, 100, 40)
    found = morning(
        history(7, **{f"i{n}": rng.poisson(np.tile(year, 3)) for n in range(10)}), time_unit="week"
    )
    coming = np.mean([means(found, f"i{n}", 6) for n in range(10)], axis=0)
    assert coming == pytest.approx(year[:6], rel=0.1)


def test_weekly_totals_are_not_taken_for_days():
    with pytest.raises(fi.InputError, match="totals over 7 days each; give --time-unit week"):
        morning(history(7, a=[70] * 20))


def test_an_empty_shelf_is_no_demand_of_zero_whether_a_column_or_a_table_says_so():
    dates = [day(ahead) for ahead in range(-40, 0)]
    in_stock = [True] * 30 + [False] * 10
    sales = pd.DataFrame({"item": "a", "date": dates, "quantity": np.where(in_stock, 20, 0)})
    table = pd.DataFrame([["a", *in_stock]], columns=["item", *dates])
    assert lots(sales.assign(in_stock=in_stock), shelf_life=1) == {"a": 20}
    assert lots(sales, in_stock=table, shelf_life=1) == {"a": 20}


def test_a_barcode_in_the_quantity_is_named_and_leaves_other_items_their_orders():
    result = solved(history(a=[5] * 50 + [4006381333931] + [5] * 3, b=[3] * 54), shelf_life=3)
    assert any("barcode" in note and note.endswith(": a") for note in result.notes)
    assert result.items[1]["decisions"]["order_quantity"] == pytest.approx(3, abs=1)


def test_rows_from_today_on_are_not_used():
    later = pd.DataFrame({"item": ["a", "b"], "date": [day(0), day(3)], "quantity": 500, "price": 9})
    sales = steady(a=10).assign(price=2)
    results = [solved(own, price=None, shelf_life=1) for own in (sales, pd.concat([sales, later]))]
    assert results[0].items == results[1].items


def test_an_old_export_is_named_and_its_end_is_no_stop_in_sales():
    result = solved(steady(a=10), today=TODAY + pd.Timedelta(days=9), shelf_life=1)
    assert result.items[0]["decisions"]["order_quantity"] == 10
    assert any(note.startswith(f"the sales end on {day(-1)}") for note in result.notes)


def test_a_code_that_only_ones_own_forecast_has_is_named():
    own = pd.DataFrame({"item": ["A"], "date": day(0), "quantity": 40})
    assert "in the forecast, but not in the sales: A" in solved(steady(a=10), forecast=own).notes


def test_ones_own_forecast_holds_where_it_has_rows():
    own = pd.DataFrame({"item": "a", "date": [day(0), day(2)], "quantity": [40, 70]})
    found = morning(steady(a=10, b=3), forecast=own)
    assert means(found, "a", 4) == pytest.approx([40, 10, 70, 10])
    assert means(found, "b", 1) == pytest.approx([3])
    ranged = morning(steady(a=10), forecast=own.assign(low=[20, 70], high=[100, 70]))
    assert ranged.demand("a").cut(0.5) == pytest.approx((30, 70))
