"""Fits to planted histories, whose true rates are known, and to histories small enough to add up by hand."""

import io
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest

import fuzzyinv_pyomo as fi

START = pd.Timestamp("2025-01-01")


def history(**daily):
    """From each item's units on consecutive days."""
    rows = [
        (code, START + pd.Timedelta(days=day), units)
        for code, own in daily.items()
        for day, units in enumerate(own)
        if units
    ]
    return pd.DataFrame(rows, columns=["item", "date", "quantity"])


def fitted(sales, **settings):
    return fi.fit(sales, **settings).set_index("item")


@pytest.mark.parametrize(("rate", "near"), [(0.08, 0.6), (0.5, 0.25), (5, 0.08), (200, 0.015)])
def test_the_support_holds_a_planted_rate_and_the_centre_is_near_it(rate, near):
    rng = np.random.default_rng(7)
    table = fitted(history(**{f"i{n}": rng.poisson(rate, 365) for n in range(20)}))
    assert len(table) == 20 and (table["demand_low"] <= rate).all() and (table["demand_high"] >= rate).all()
    assert table["demand"].to_numpy() == pytest.approx(rate, rel=near)


@pytest.mark.parametrize("window", [1, 7, 28])
def test_each_cut_holds_about_its_share_of_new_windows(window):
    rng = np.random.default_rng(3)
    demand = fi.Catalogue(fi.fit(history(a=rng.gamma(4, 10, 3000)), window))["a"].demand
    new = rng.gamma(4, 10, (4000, window)).mean(axis=1)
    for alpha in (0, 0.25, 0.5, 0.75):
        low, high = demand.cut(alpha)
        assert np.mean((low <= new) & (new <= high)) == pytest.approx(1 - alpha, abs=0.13)


def test_days_with_no_row_count_but_months_off_sale_do_not():
    summer = [0] * 60 + [6] * 90 + [0] * 100 + [6] * 50 + [0] * 64
    table = fitted(
        history(
            weekly=[7, 0, 0, 0, 0, 0, 0] * 52, summer=summer, daily=[1] * 364, monthly=([31] + [0] * 30) * 12
        )
    )
    assert table["demand"].tolist()[:2] == pytest.approx([1, 6], rel=0.06)
    assert table["demand"]["monthly"] == pytest.approx(1, rel=0.03)
    assert table["in_season"].to_dict() == {"weekly": "yes", "summer": "no", "daily": "yes", "monthly": "yes"}


def test_rows_of_one_day_add_up_and_a_return_cancels_the_sale_before_it():
    steady = history(a=[2] * 28)
    mistake = history(a=[0] * 9 + [500, 0, 0, -500])
    table = fi.fit(pd.concat([steady, mistake, steady]).sample(frac=1, random_state=0))
    # The return takes the 12 units of the last three days, and then 488 of the 504 before them.
    assert table.equals(fi.fit(history(a=[4] * 9 + [16, 0, 0, 0] + [4] * 15))) and table["demand"][0] == 4


def test_too_little_history_is_named_and_not_guessed():
    with pytest.warns(UserWarning, match="rare, new"):
        table = fi.fit(history(old=[3] * 90, rare=[1] + [0] * 50 + [1], new=[0] * 84 + [9] * 6))
    assert table["item"].tolist() == ["old"]
    assert table.attrs["left_out"] == {"rare": "sold on 2 days", "new": "on sale for 6 days"}
    with pytest.raises(fi.InputError, match="no item has history enough"):
        fi.fit(history(a=[1] * 5))


def test_prices_are_weighted_by_units_and_are_fuzzy_only_where_they_vary():
    sales = history(a=[1] * 28 + [3] * 28).assign(price=[8.0] * 28 + [4.0] * 28, cost=2.5)
    item = fi.Catalogue(fi.fit(sales))["a"]
    assert item.price.centre == 5 and item.price.support == (4, 8) and item.unit_cost == 2.5


def test_totals_by_month_give_a_rate_by_day():
    sales = pd.DataFrame(
        {"item": "a", "date": pd.date_range("2024-01-01", periods=24, freq="MS"), "quantity": 304}
    )
    assert fitted(sales)["demand"]["a"] == pytest.approx(10, rel=0.01)


SALES = history(**{"007": [3, 0, 5, 4] * 10, "B": [1, 2] * 20})


@pytest.mark.parametrize(
    "form",
    [
        *(
            "%Y-%m-%d",
            "%Y-%m-%dT23:30:00Z",
            "%Y/%m/%d",
            "%Y%m%d",
            "%d/%m/%Y",
            "%m/%d/%Y 8:26 PM",
            "%d.%m.%y",
            "%y-%m-%d",
        ),
        *("%d-%b-%y", "%B %d, %Y", "%a, %d %b %Y", "excel"),
    ],
)
def test_dates_in_any_form(form, tmp_path):
    days = (SALES["date"] - pd.Timestamp("1899-12-30")).dt.days
    SALES.assign(date=days if form == "excel" else SALES["date"].dt.strftime(form)).to_csv(
        tmp_path / "s.csv", index=False
    )
    assert fi.fit(tmp_path / "s.csv").equals(fi.fit(SALES))


def test_only_dates_that_are_truly_ambiguous_are_refused():
    dates = [f"{day:02}/{month:02}/2025" for month in (1, 2, 3) for day in range(1, 13)]
    sales = pd.DataFrame({"item": "a", "date": dates, "quantity": 1})
    with pytest.raises(fi.InputError, match="--date-order"):
        fi.fit(sales)
    assert fitted(sales, date_order="dmy")["last_sale"]["a"] == "2025-03-12"
    assert fitted(sales, date_order="mdy")["last_sale"]["a"] == "2025-12-03"
    assert fitted(sales.assign(date=sales["date"].str.replace("/", ".")))["last_sale"]["a"] == "2025-03-12"
    with pytest.raises(fi.InputError, match="'01/31/2025' is not a date in the form of the others"):
        fi.fit(pd.concat([sales, sales[:3].assign(date=["30/01/2025", "31/01/2025", "01/31/2025"])]))


def test_a_tills_own_headers_in_a_workbook_and_in_european_text(tmp_path):
    header = ["InvoiceDate", "StockCode", "Qty (kg)"]
    rows = [(date.to_pydatetime(), code, units / 2) for code, date, units in SALES.to_numpy()]
    book = openpyxl.Workbook()
    for row in (["Till 1"], header, *rows, ["Total", None, 90]):
        book.active.append(row)
    book.save(tmp_path / "s.xlsx")
    lines = [
        ";".join(header),
        *(f"{date:%d.%m.%Y};{code};{str(units).replace('.', ',')}" for date, code, units in rows),
    ]
    (tmp_path / "s.csv").write_text("\r\n".join(lines), encoding="utf-16")
    for name in ("s.xlsx", "s.csv"):
        assert fi.fit(tmp_path / name).equals(fi.fit(SALES.assign(quantity=SALES["quantity"] / 2)))


def test_the_command_refuses_bad_rows_or_skips_them_and_solve_reads_what_it_writes(cli, tmp_path):
    text = (
        SALES.to_csv(index=False).replace("quantity", "n")
        + "B,2025-02-30,1\nB,2025-01-03,some\nB,2025-01-03\n"
    )
    (tmp_path / "s.csv").write_text(text)
    command = ("fit", "s.csv", "--output", "items.csv")
    assert "--map quantity=COLUMN" in cli(*command, cwd=tmp_path).err
    refused = cli(*command, "--map", "quantity=n", cwd=tmp_path)
    assert refused.code == 2 and "3 faults" in refused.err and "--skip-bad-rows" in refused.err
    assert not (tmp_path / "items.csv").exists()
    assert "skipped row 72" in cli(*command, "--map", "quantity=n", "--skip-bad-rows", cwd=tmp_path).out
    problem = fi.load(tmp_path / "items.csv")
    assert dict(problem.item) == dict(fi.Catalogue(fi.fit(SALES))) and problem.time_unit == "day"
    assert "is an input" in cli("fit", "s.csv", "--output", "s.csv", cwd=tmp_path).err
    assert "window must be" in cli("fit", "s.csv", "--window", "0", cwd=tmp_path).err


def test_a_terminal_gets_a_progress_bar(cli, monkeypatch):
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", terminal)
    assert cli("fit", "data/sales.csv").code == 0 and "Fitting" in terminal.getvalue()
