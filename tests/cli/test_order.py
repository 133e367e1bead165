"""The commands order and backtest, on a made-up shop whose demand is certain."""

import json

import openpyxl
import pandas as pd
import pytest
from mornings import day, history, steady

import fuzzyinv_pyomo as fi

ITEMS = """item,name,supplier,price,unit_cost,pack_size,shelf_life,lead_time,delivery_cost
007,=1+1,Mill/North,3,1.25,5,1,1,4
rye,Rye loaf,Mill/North,4,2,1,1,1,
milk,Milk,Dairy,2,1,6,3,2,
tea,Tea,Dairy,2,1,1,,2,
"""
STOCK = f"item,quantity,expiry_date,arrival_date\nmilk,24,{day(1)},\nmilk,6,,{day(2)}\ntea,90,,\n"
ORDER = ("order", "sales.csv", "--items", "items.csv", "--stock", "stock.csv", "--today", day(0))


@pytest.fixture
def shop(tmp_path, cli):
    steady(**{"007": 10, "rye": 7, "milk": 12, "tea": 2}).to_csv(tmp_path / "sales.csv", index=False)
    (tmp_path / "items.csv").write_text(ITEMS)
    (tmp_path / "stock.csv").write_text(STOCK)
    return lambda *args: cli(*args, cwd=tmp_path)


def rows_of(sheet):
    return [
        [cell for cell in row if cell is not None] for row in sheet.iter_rows(values_only=True) if any(row)
    ]


def test_the_workbook_has_a_summary_and_an_order_for_each_supplier(shop, tmp_path):
    assert shop(*ORDER, "--output", "orders.xlsx").code == 0
    book = openpyxl.load_workbook(tmp_path / "orders.xlsx")
    assert book.sheetnames[:5] == ["Summary", "Dairy", "Mill North", "Reasons", "Not ordered"]
    tuesday, wednesday = pd.Timestamp(day(1)), pd.Timestamp(day(2))
    assert rows_of(book.active)[-3:] == [
        ["Dairy", wednesday, 1, 6, 0, 6],
        ["Mill/North", tuesday, 2, 26.5, 4, 30.5],
        ["Total", 3, 32.5, 4, 36.5],
    ]
    assert rows_of(book["Mill North"])[-5:] == [
        ["007", "=1+1", 2, 5, 10, 1.25, 12.5, tuesday],
        ["rye", "Rye loaf", 7, 1, 7, 2, 14, tuesday],
        ["Goods", 26.5],
        ["Delivery", 4],
        ["Total", 30.5],
    ]
    for sheet in book:
        assert sheet.sheet_properties.pageSetUpPr.fitToPage and sheet.page_setup.fitToHeight == 0
        assert all(cell.data_type != "f" for row in sheet.iter_rows() for cell in row)


def test_a_saved_result_gives_the_same_sheet_as_the_library(shop, tmp_path):
    assert shop(*ORDER, "--output", "orders.json").code == shop(*ORDER, "--output", "orders.csv").code == 0
    files = {name: tmp_path / f"{name}.csv" for name in ("sales", "items", "stock")}
    direct = fi.order_sheet(fi.solve(fi.build(fi.Replenishment(**files, today=day(0)))))
    saved = fi.Result.from_dict(json.loads((tmp_path / "orders.json").read_text(encoding="utf-8")))
    pd.testing.assert_frame_equal(fi.order_sheet(saved), direct)
    assert pd.read_csv(tmp_path / "orders.csv")["order_quantity"].tolist() == [6, 10, 7]


def test_a_budget_an_own_forecast_and_a_plot(shop, tmp_path):
    (tmp_path / "own.csv").write_text(f"item,date,quantity\n007,{day(1)},40\n")
    run = shop(*ORDER, "--forecast", "own.csv", "--budget", "50", "--json", "--plot", "lines.svg")
    entries = json.loads(run.out)["items"]
    assert {own["item"]: own["decisions"]["packs"] for own in entries if own["decisions"]} == {"007": 8}
    assert "007" in (tmp_path / "lines.svg").read_text(encoding="utf-8")


def test_nothing_to_order_still_gives_a_workbook_and_a_plot(shop, tmp_path):
    run = shop(*ORDER, "--budget", "1", "--output", "orders.xlsx", "--plot", "lines.png")
    assert run.code == 0 and (tmp_path / "lines.png").exists()
    assert ["There is nothing to order today."] in rows_of(
        openpyxl.load_workbook(tmp_path / "orders.xlsx").active
    )


def test_no_file_is_written_without_an_optimum(shop, tmp_path):
    run = shop(*ORDER, "--storage", "5", "--output", "orders.xlsx")
    assert run.code == 1 and "raise that limit" in run.out + run.err
    assert not (tmp_path / "orders.xlsx").exists()


def test_an_input_is_never_overwritten(shop, tmp_path):
    assert shop(*ORDER, "--output", "stock.csv").code == 2
    assert (tmp_path / "stock.csv").read_text() == STOCK


def test_a_bad_row_of_stock_is_named(shop, tmp_path):
    (tmp_path / "stock.csv").write_text(STOCK + "rye,some,,\n")
    run = shop(*ORDER)
    assert run.code == 2 and "row 5" in run.err and "quantity" in run.err and "Traceback" not in run.err


def test_a_chains_weekly_table_is_planned_by_store(cli, tmp_path):
    weeks = history(7, a=[1] * 22)["date"].tolist()
    header = f"Store,Product,{','.join(weeks)}\n"
    (tmp_path / "sales.csv").write_text(f"{header}1,A{',70' * 20},0,0\n2,A{',14' * 22}\n")
    (tmp_path / "flags.csv").write_text(f"{header}1,A{',True' * 20},False,False\n2,A{',True' * 22}\n")
    terms = ("--set", "lead_time=2", "--set", "holding_cost=0.2", "--set", "lost_sale_cost=1")
    options = ("--by", "Store", "--time-unit", "week", "--in-stock", "flags.csv", "--today", day(0))
    assert cli("order", "sales.csv", *options, *terms, "-o", "orders.csv", cwd=tmp_path).code == 0
    sheet = pd.read_csv(tmp_path / "orders.csv")
    assert sheet[["Store", "order_quantity"]].to_numpy().tolist() == [[1, 70], [2, 14]]


def test_a_backtest_prints_and_draws_every_policy(shop, tmp_path):
    run = shop(
        "backtest", "sales.csv", "--items", "items.csv", "--days", "9", "--plot", "b.svg", "-o", "b.csv"
    )
    table = fi.backtest(tmp_path / "sales.csv", tmp_path / "items.csv", days=9)
    assert pd.read_csv(tmp_path / "b.csv")["profit"].tolist() == pytest.approx(table["profit"].tolist())
    for policy in table["policy"]:
        assert policy in run.out and policy in (tmp_path / "b.svg").read_text(encoding="utf-8")
