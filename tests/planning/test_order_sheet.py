"""The order sheet of a made-up shop, whose figures can be worked out by hand."""

import csv
import datetime

import openpyxl
import pytest

import fuzzyinv_pyomo as fi

ITEMS = """sku,Product_Name,Vendor,aisle,barcode,demand,unit_cost,pack_size,lead_time,on_hand
A,Oats,Mill,3,0401,10,2,25,2,95
B,Rye,Mill,12,0402,0,2,25,2,0
C,Salt,Mine,4.5,0403,40,0.5,50,1,30
D,Rice,,7,0404,10,1,50,,
"""
COMMAND = ("solve", "in.csv", "--set", "order_cost=5", "--set", "holding_cost=0.01", "--today", "2026-02-25")


@pytest.fixture
def shop(cli, tmp_path):
    (tmp_path / "in.csv").write_text(ITEMS)
    return lambda *options: cli(*COMMAND, *options, cwd=tmp_path)


def test_the_workbook(shop, tmp_path):
    assert "2026-03-04" in shop("--time-unit", "day", "--output", "out.xlsx").out
    book = openpyxl.load_workbook(tmp_path / "out.xlsx")
    header, *rows = book["orders"].values
    names = ("item", "name", "supplier", "packs", "order_quantity (units)", "order_value (money)")
    picked = [header.index(name) for name in (*names, "reorder_point (units)", "order_date")]
    assert [[row[i] for i in picked] for row in rows] == [
        ["C", "Salt", "Mine", 4, 200, pytest.approx(100), pytest.approx(40), datetime.datetime(2026, 2, 25)],
        ["A", "Oats", "Mill", 4, 100, pytest.approx(200), pytest.approx(20), datetime.datetime(2026, 3, 4)],
        ["D", "Rice", None, 2, 100, pytest.approx(100), None, None],
    ]
    page = book.active
    cells = {title.value: cell for title, cell in zip(page[1], page[2])}
    assert page.title == "items" and [cell.value for cell in page["A"]] == ["item", "C", "A", "D", "B"]
    assert {"status", "order_quantity", "cycle_length", "objective", "order_in (days)"} <= cells.keys()
    assert (cells["aisle"].value, cells["barcode"].value) == (4.5, "0403")
    assert (cells["order_date"].number_format, cells["order_in (days)"].number_format) == (
        "yyyy-mm-dd",
        "#,##0.00",
    )
    assert page.freeze_panes == "A2" and page.auto_filter.ref == page.dimensions


@pytest.mark.parametrize(("options", "date"), [(("--time-unit", "week"), "2026-04-18"), ((), "")])
def test_only_now_has_a_date_without_a_unit_of_time(options, date, shop, tmp_path):
    assert shop(*options, "--output", "out.csv").code == 0
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    assert [row["order_date"] for row in rows[:2]] == ["2026-02-25", date]


def test_a_day_that_is_none_is_refused_before_any_work(shop, tmp_path):
    ran = shop("--today", "25/02/2026", "--output", "out.csv")
    assert ran.code == 2 and "today must be a date" in ran.err and not (tmp_path / "out.csv").exists()


def test_a_saved_result_gives_the_same_sheet():
    item = fi.Cycle(demand=[8, 10, 14], order_cost=5, holding_cost=0.01, unit_cost=2, lead_time=2, on_hand=95)
    result = fi.solve(fi.build(item, time_unit="day"))
    sheet = fi.order_sheet(fi.Result.from_dict(result.to_dict()), datetime.date(2026, 2, 25))
    assert sheet.equals(fi.order_sheet(result, "2026-02-25"))
    assert sheet["order_date"][0] == datetime.date(2026, 3, 3)
    assert sheet["order_quantity_high"][0] == pytest.approx(14 * result.decisions["cycle_length"])


STOCK = """item,demand,lead_time,on_hand,on_order,reserved,in_season,minimum_order_value,delivery_days
plain,10,2,50,,,yes,100,Tue Fri
coming,10,2,50,40,,yes,100,Tue Fri
promised,10,2,50,,20,yes,100,Tue Fri
summer,10,2,0,,,no,100,Tue Fri
uncounted,10,2,,40,,yes,100,Tue Fri
"""


def test_the_sheet_goes_by_the_stock_position_and_says_why_an_item_has_no_date(cli, tmp_path):
    # Each reorder point is 20, so positions of 30, 50 and 90 last 1, 3 and 7 days more.
    (tmp_path / "in.csv").write_text(STOCK)
    ran = cli(*COMMAND, "--time-unit", "day", "--output", "out.xlsx", cwd=tmp_path)
    assert "stock unknown, and so no order date: uncounted" in ran.out and "fuzzyinv order" in ran.out
    book = openpyxl.load_workbook(tmp_path / "out.xlsx")
    header, *rows = book["orders"].values
    assert [(row[0], row[header.index("order_date")], row[header.index("note")]) for row in rows] == [
        ("promised", datetime.datetime(2026, 2, 26), None),
        ("plain", datetime.datetime(2026, 2, 28), None),
        ("coming", datetime.datetime(2026, 3, 4), None),
        ("summer", None, "out of season"),
        ("uncounted", None, "stock unknown"),
    ]
    assert any("fuzzyinv order" in str(value) for _, value in book["totals"].values)


def test_a_catalogue_that_was_fitted_by_store_has_an_item_for_each(cli, tmp_path):
    (tmp_path / "in.csv").write_text("item,Store,demand\nA,North,10\nA,South,40\n")
    assert cli(*COMMAND, "--output", "out.csv", cwd=tmp_path).code == 0
    rows = csv.DictReader((tmp_path / "out.csv").read_text().splitlines())
    lots = {row["item"]: float(row["order_quantity"]) for row in rows}
    assert lots == pytest.approx({"A (North)": 100, "A (South)": 200}, rel=1e-5)
