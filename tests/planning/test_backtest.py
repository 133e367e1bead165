"""Backtests of made-up histories, against accounts that are kept by hand."""

import numpy as np
import pandas as pd
import pytest
from mornings import TERMS, day, history, lots, steady

import fuzzyinv_pyomo as fi


def test_a_steady_demand_is_met_from_the_first_delivery_on():
    shares = []
    table = fi.backtest(
        steady(a=10), days=10, shelf_life=1, lead_time=2, order_cost=1, progress=shares.append, **TERMS
    )
    ours = table.iloc[0].to_dict()
    assert ours == {"policy": "fuzzyinv", "profit": 70, "sold": 80, "waste": 0, "lost_sales": 20, "lines": 10}
    assert len(table) == 5 and shares == pytest.approx(np.arange(1, 11) / 10)


def test_the_accounts_are_those_of_ordering_each_morning_from_the_sales_before_it():
    sold = np.random.default_rng(0).poisson(8, 60)
    terms = {"shelf_life": 2, "pack_size": 3, "order_cost": 0.5, "holding_cost": 0.1, "decay_cost": 0.2}
    old = profit = waste = 0
    for ahead in range(-12, 0):
        stock = pd.DataFrame({"item": ["a"], "quantity": old, "expiry_date": day(ahead)})
        lot = lots(history(a=sold), today=day(ahead), stock=stock, **terms).get("a", 0)
        sales, binned = min(sold[ahead], old + lot), max(old - sold[ahead], 0)
        old, waste = old + lot - sales - binned, waste + binned
        profit += 2 * sales - lot - 0.5 * (lot > 0) - 0.1 * old - 0.2 * binned
    ours = fi.backtest(history(a=sold), days=12, **terms, **TERMS).iloc[0]
    assert (ours["profit"], ours["waste"]) == pytest.approx((profit + old, waste))


def test_it_knows_nothing_of_the_future():
    sold = np.random.default_rng(1).poisson(8, 500)
    changed = np.concatenate([sold[:-4], [90, 0, 0, 70]])
    tables = [fi.backtest(history(a=own), days=10, shelf_life=2, **TERMS) for own in (sold, changed)]
    usual, other = ([row["fuzzyinv"] for row in table.attrs["daily"]] for table in tables)
    assert usual[:6] == other[:6] and usual[6:] != other[6:]


def test_each_cut_holds_about_its_share_of_a_stationary_demand():
    rng = np.random.default_rng(2)
    sales = history(**{f"i{n}": rng.gamma(4, 5, 200) for n in range(30)})
    coverage = fi.backtest(sales, days=28, shelf_life=2, **TERMS).attrs["coverage"]
    assert coverage == pytest.approx({0: 1, 0.25: 0.75, 0.5: 0.5, 0.75: 0.25}, abs=0.1)


def test_every_policy_keeps_to_the_budget():
    table = fi.backtest(steady(a=10), days=10, shelf_life=1, limits={"budget": 6}, **TERMS)
    assert table["sold"].tolist() == [60] * 5


@pytest.mark.parametrize("days", [0, 56, 2.5])
def test_days_must_leave_some_history(days):
    with pytest.raises(fi.InputError, match="days must be a whole number from 1 to 49"):
        fi.backtest(steady(a=10), days=days, **TERMS)
