"""One item's lot, against closed forms and against stock that can be run down by hand."""

import math

import numpy as np
import pandas as pd
import pytest
from mornings import day, history, lots, morning, ordered, solved, steady
from scipy import stats

import fuzzyinv_pyomo as fi


def stock(*rows):
    """From quantities, each with the days ahead of its expiry and of its arrival, or None."""
    dated = [
        ("a", units, *(None if ahead is None else day(ahead) for ahead in days)) for units, *days in rows
    ]
    return pd.DataFrame(dated, columns=["item", "quantity", "expiry_date", "arrival_date"])


TRIANGLE = pd.DataFrame(
    {"item": "a", "date": [day(n) for n in range(9)], "quantity": 1000, "low": 500, "high": 2000}
)


def triangles_quantile(share):
    """The ends of its cuts are evenly spread on either side of the peak."""
    return float(np.interp(share, [0, 0.5, 1], [500, 1000, 2000]))


@pytest.mark.parametrize(
    ("terms", "critical_ratio"),
    [
        ({"price": 1.25}, 0.25 / 1.25),
        ({"price": 5}, 4 / 5),
        ({"price": 2, "salvage_value": 0.5}, 1 / 1.5),
        ({"price": 2, "decay_cost": 2}, 1 / 4),
        ({"price": 2, "lost_sale_cost": 2}, 3 / 4),
    ],
)
def test_a_lot_for_one_day_is_the_newsvendors(terms, critical_ratio):
    found = lots(steady(a=1), forecast=TRIANGLE, shelf_life=1, **terms)
    assert found["a"] == pytest.approx(triangles_quantile(critical_ratio), abs=12)


def test_the_gain_and_the_waste_are_the_newsvendors():
    result = solved(steady(a=1), forecast=TRIANGLE, shelf_life=1)
    line = fi.order_sheet(result).iloc[0]
    assert line["order_quantity"] == pytest.approx(1000, abs=1)
    assert (line["expected_waste"], line["expected_lost_sales"]) == pytest.approx((125, 250), rel=0.005)
    assert result.objective == pytest.approx(2 * 875 - 1000, rel=0.005)
    assert (line["forecast_low"], line["forecast"], line["forecast_high"]) == pytest.approx((600, 1125, 1800))


def test_a_poisson_history_gives_the_newsvendors_lot():
    rng = np.random.default_rng(0)
    sales = history(**{f"i{n}": rng.poisson(30, 364) for n in range(20)})
    found = lots(sales, price=5, shelf_life=1)
    assert np.mean(list(found.values())) == pytest.approx(stats.poisson(30).ppf(0.8), abs=1)


def test_a_pessimistic_defuzzifier_orders_less():
    class Pessimistic(fi.Defuzzifier):
        linear = True

        def reduce(self, cuts):
            return cuts.integrate(lambda alpha, lower, upper: 0.8 * lower + 0.2 * upper)

    # The weight below the lower end at α is 0.8α, and equals 1/2 at the best lot.
    model = fi.build(morning(steady(a=1), forecast=TRIANGLE, shelf_life=1), Pessimistic())
    assert ordered(fi.solve(model))["a"] == pytest.approx(500 + 500 * 5 / 8, abs=12)


def test_the_graded_mean_gives_the_ends_less_weight():
    found = morning(steady(a=1), forecast=TRIANGLE, shelf_life=1, price=5)
    # The weight above the upper end at α is α²/2, and equals 1 − 4/5 at the best lot.
    expected = 2000 - 1000 * math.sqrt(2 / 5)
    assert ordered(fi.solve(fi.build(found, "graded_mean")))["a"] == pytest.approx(expected, abs=12)
    with pytest.raises(fi.InputError, match="need a linear defuzzifier, and centroid is not"):
        fi.build(found, "centroid")


@pytest.mark.parametrize(
    ("rate", "order_cost", "holding"), [(100, 50, 0.01), (20, 8, 0.05), (500, 90, 0.0004)]
)
def test_a_steady_demand_gets_the_economic_order_quantity(rate, order_cost, holding):
    found = lots(steady(a=rate), order_cost=order_cost, holding_cost=holding)
    assert found["a"] == pytest.approx(math.sqrt(2 * order_cost * rate / holding), rel=0.01)


def best_s_and_big_s(rate, order_cost, holding, margin):
    """By value iteration, for a Poisson demand with lost sales and no lead time."""
    levels = np.arange(int(3 * math.sqrt(2 * order_cost * rate / holding)) + 4 * rate)
    leaves = np.tril(stats.poisson(rate).pmf(levels[:, None] - levels))
    leaves[:, 0] += 1 - leaves.sum(axis=1)
    left = leaves @ levels
    cost, value = holding * left + margin * (rate - levels + left), np.zeros(len(levels))
    for _ in range(500):
        from_level = cost + leaves @ value
        ordering = order_cost + np.minimum.accumulate(from_level[::-1])[::-1]
        value = (value + np.minimum(from_level, ordering)) / 2
    return np.flatnonzero(ordering < from_level).max(), from_level.argmin()


@pytest.mark.parametrize(
    ("rate", "order_cost", "holding", "margin"), [(10, 0, 0.05, 1), (10, 2, 0.02, 1), (30, 20, 0.01, 5)]
)
def test_a_poisson_demand_gets_nearly_the_optimal_s_s_policy(rate, order_cost, holding, margin):
    rng, stocks = np.random.default_rng(0), range(5 * rate)
    sales = history(**{f"i{units}": rng.poisson(rate, 364) for units in stocks})
    items = pd.DataFrame({"item": [f"i{units}" for units in stocks], "on_hand": stocks})
    found = lots(sales, items, price=1 + margin, order_cost=order_cost, holding_cost=holding)
    reorder_point, level = best_s_and_big_s(rate, order_cost, holding, margin)
    ordering = [units for units in stocks if f"i{units}" in found]
    assert max(ordering) == pytest.approx(reorder_point, abs=1, rel=0.1)
    assert np.mean([units + found[f"i{units}"] for units in ordering]) == pytest.approx(level, rel=0.1)


def test_a_lot_lasts_no_longer_than_its_shelf_life():
    assert lots(steady(a=10), order_cost=8, holding_cost=0.001, shelf_life=3) == {"a": 30}


@pytest.mark.parametrize(
    ("rows", "lead_time", "lot"),
    [
        ([], 0, 10),
        ([(4, 5, None)], 0, 6),
        ([(25, 5, None)], 2, 5),
        ([(25, 5, None)], 1, None),
        ([(25, 1, None)], 2, 10),
        ([(25, -1, None)], 0, 10),
        ([(3, 5, None)], 2, 10),
        ([(17, None, 1)], 2, 3),
        ([(7, None, 2)], 2, 3),
        ([(50, None, 3)], 2, 10),
        ([(14, 5, None), (10, 0, None)], 2, 6),
    ],
)
def test_the_lot_is_what_the_stock_and_the_open_orders_leave_unmet(rows, lead_time, lot):
    """With no cost for an order, each lot is for one day, on which 10 sell."""
    found = lots(steady(a=10), stock=stock(*rows), lead_time=lead_time, shelf_life=6, holding_cost=0.01)
    assert found.get("a") == lot


def test_expired_stock_is_named():
    result = solved(steady(a=10), stock=stock((25, -1, None)), shelf_life=6)
    assert "stock past its expiry date is not counted: a" in result.notes


def test_an_item_list_may_hold_the_stock():
    items = pd.DataFrame(
        {"item": ["a", "b", "c"], "on_hand": 23, "on_order": [0, 4, 0], "reserved": [0, 0, 2]}
    )
    found = lots(steady(a=10, b=10, c=10), items, lead_time=2, holding_cost=0.01)
    assert found == {"a": 7, "b": 3, "c": 9}


def test_unknown_stock_is_named():
    assert any(note.startswith("the stock is not known") for note in solved(steady(a=10)).notes)


def test_nothing_to_order_is_an_optimal_answer_with_an_empty_sheet():
    result = solved(steady(a=10), on_hand=500, holding_cost=0.01)
    sheet = fi.order_sheet(result)
    assert (result.status, result.objective, len(sheet)) == ("optimal", 0, 0)
    assert {"item", "packs", "order_quantity", "order_value", "delivery_date"} <= set(sheet.columns)


@pytest.mark.parametrize(
    ("terms", "lot"),
    [
        ({"pack_size": 6}, 12),
        ({"pack_size": 9}, 9),
        ({"pack_size": 2.5}, 10),
        ({"pack_size": 25}, None),
        ({"minimum_order": 14}, 14),
        ({"minimum_order": 21}, None),
        ({"price_breaks": [(14, 0.5)]}, 14),
        ({"price_breaks": [(14, 0.8)]}, 10),
        ({"price_breaks": [(14, 0.1)], "break_kind": "incremental"}, 10),
    ],
)
def test_packs_minimums_and_price_breaks_on_one_days_demand(terms, lot):
    """A lot earns 2 for each of the first 10 units, less what it costs."""
    assert lots(steady(a=10), shelf_life=1, **terms).get("a") == lot


@pytest.mark.parametrize(
    ("today", "lot", "delivery"), [(0, 30, 1), (1, None, None), (2, None, None), (3, 40, 4)]
)
def test_a_line_waits_for_its_suppliers_last_day_and_lasts_until_the_next_delivery(today, lot, delivery):
    sales = pd.concat([steady(a=10), steady(a=10).assign(date=[day(n) for n in range(56)])])
    result = solved(sales, today=day(today), lead_time=1, delivery_days="Tue Fri", holding_cost=0.01)
    assert ordered(result).get("a") == lot
    if lot:
        assert fi.order_sheet(result)["delivery_date"][0].isoformat() == day(delivery)
    else:
        assert result.items[0]["message"] == f"its next order is due on {day(3)}, for {day(4)}"


def test_the_latest_price_and_cost_come_from_the_sales():
    sales = steady(a=10).assign(price=3.0, unit_cost=[1.0] * 55 + [1.4])
    sheet = fi.order_sheet(solved(sales, price=None, unit_cost=None, shelf_life=1))
    assert sheet.loc[0, ["unit_cost", "order_value", "gain"]].tolist() == pytest.approx([1.4, 14, 16])


def test_weeks_take_the_place_of_days():
    held = stock((170, None, None))
    result = solved(history(7, a=[70] * 20), time_unit="week", lead_time=2, stock=held, holding_cost=0.1)
    assert ordered(result) == {"a": 40}
    assert fi.order_sheet(result)["delivery_date"][0].isoformat() == day(14)


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ({"price": None}, "price is missing.*--set price="),
        ({"shelf_life": 0}, "shelf_life must be above 0"),
        ({"order_cost": -1}, "order_cost cannot be negative"),
        ({"ordercost": 1}, "ordercost.*order_cost"),
        ({"delivery_days": "Someday"}, "delivery_days must name days"),
        ({"lead_time": 5000}, "lead_time is above two years"),
        ({"salvage_value": 3, "shelf_life": 2}, "salvage_value is above the unit_cost"),
        ({"today": "2020-01-01"}, "no sales before 2020-01-01; check --today"),
        ({"time_unit": "year"}, "time_unit.*day.*week"),
        ({"by": "Store"}, "has no column 'Store'"),
        ({"stock": pd.DataFrame({"item": ["a"], "quantity": ["many"]})}, "quantity.*many"),
        (
            {"stock": pd.DataFrame({"item": ["a"], "quantity": [1], "expiry_date": ["soon"]})},
            "expiry_date.*soon",
        ),
        ({"forecast": TRIANGLE.assign(low=1500)}, "from the low to the high"),
    ],
)
def test_bad_input_is_refused_by_name(terms, words):
    with pytest.raises(fi.InputError, match=words):
        morning(steady(a=10), **terms)
