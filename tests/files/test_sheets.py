"""Catalogues as people save them, and results as they open them."""

import csv
import datetime
import json
import os

import openpyxl
import pandas as pd
import pytest

import fuzzyinv_pyomo as fi
from fuzzyinv_pyomo.files.reading.tables import sheets

CLEAN = """item,name,demand_low,demand,demand_high,order_cost,holding_cost,decay_rate
007,Crème,900,1200,1500.5,80,4,0.08
102900005115168,Figs,,40,,6.5,,
"""
EXPECTED = {
    "007": fi.Cycle(demand=[900, 1200, 1500.5], order_cost=80, holding_cost=4, decay_rate=0.08),
    "102900005115168": fi.Cycle(demand=40, order_cost=6.5, holding_cost=2),
}
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def read(tmp_path, content, name="items.csv", **reading):
    path = tmp_path / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return fi.load(path, parameters={"holding_cost": 2}, reading=reading).item


SAME = {
    "clean": CLEAN,
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16 tabs": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "code page": CLEAN.encode("cp1252"),
    "decimal commas": EUROPEAN,
    "sep line": "sep=;\n" + EUROPEAN,
    "thousands": CLEAN.replace("1200", '"1,200"').replace("1500.5", '"1,500.5"'),
    "european thousands": EUROPEAN.replace("1200", "1.200").replace("1500,5", "1\u00a0500,5"),
    "currency": EUROPEAN.replace(";80;", ";80,00 €;").replace("6,5", "€6,50"),
    "percent": CLEAN.replace("0.08", "8%"),
    "headers": CLEAN.replace("order_cost", " Order Cost ").replace("demand_low", "DEMAND-Low"),
    "title": "Demand, week 3\n\n" + CLEAN.replace("\n1", "\n,,,,,,,\n\n1") + "\n\n",
    "one cell": CLEAN.replace("900,1200,1500.5", ',"(900, 1200, 1500.5)",'),
    "one european cell": EUROPEAN.replace("900;1200;1500,5", ';"(900; 1200; 1500,5)";'),
}


@pytest.mark.parametrize("form", SAME)
def test_the_same_catalogue_however_it_is_saved(form, tmp_path):
    catalogue = read(tmp_path, SAME[form])
    assert dict(catalogue) == EXPECTED
    assert fi.solve(fi.build(catalogue)).items[0]["columns"] == {"name": "Crème"}


def test_trapezoids_in_columns_and_in_a_cell(tmp_path):
    table = (
        'demand_low,demand_core_low,demand_core_high,demand_high,order_cost\n1,2,3,4,"(96, 98, 102, 104)"\n'
    )
    assert read(tmp_path, table)["1"] == fi.Cycle(
        demand=[1, 2, 3, 4], order_cost=[96, 98, 102, 104], holding_cost=2
    )


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("item;demand\na;1.200\n", "may be 1.2 or 1200"),
        (CLEAN.replace("order_cost", "order_costs"), "did you mean 'order_cost'"),
        (CLEAN.replace("decay_rate", "decay rate at 5°C"), "did you mean 'decay_rate'"),
        (CLEAN.replace("demand_low", "demand_min"), "'demand_min' is not a parameter"),
        (CLEAN.replace("holding_cost", "Order cost"), "twice"),
        (CLEAN.replace("holding_cost", "horizon"), "not used by the cycle model"),
        (CLEAN.replace("900", ""), "demand_low is missing"),
        (CLEAN.replace("102900005115168", "007"), "repeated from row 2"),
        ("item,demand\n1.029E+14,1\n1.029E+14,2\n", "scientific notation"),
        (CLEAN.replace("6.5", "6,5"), "row 3 has 9 cells"),
        (CLEAN.replace(",80,", ",$80,").replace("6.5", "£6.5"), "one currency"),
        (CLEAN.replace("holding_cost", "holding_cost_per_year"), "--time-unit"),
        (CLEAN.replace("Figs", '"Figs'), "quotation marks"),
        (CLEAN.replace("Crème", "Сливки").encode("cp1251"), "code page"),
        ("item,demand\n", "no items"),
        ("a,b\n1,2\n", "demand is missing, and the headers are a, b; .* --map demand=COLUMN"),
    ],
    ids=range(16),
)
def test_what_could_be_misread_is_refused(content, words, tmp_path):
    with pytest.raises(fi.InputError, match=words):
        read(tmp_path, content)


def test_the_remedies_work(tmp_path):
    assert read(tmp_path, "item;demand\na;1.200\n", decimal=",")["a"].demand == 1200
    assert read(tmp_path, "demand,old price\n5,3\n", keep=["old price"])._columns == [{"old price": "3"}]
    assert read(tmp_path, "demand,name\n5,Сливки\n".encode("cp1251"), encoding="cp1251")._columns == [
        {"name": "Сливки"}
    ]


def test_all_bad_rows_are_reported_together(tmp_path):
    with pytest.raises(fi.InputError) as caught:
        read(tmp_path, "item,demand,order_cost\na,many,1\nb,5,1\nc,5,-2\nd,,1\n")
    lines = str(caught.value).splitlines()
    assert [line.split(":")[0].strip() for line in lines[1:]] == [
        "row 2, column demand",
        "row 4, column order_cost",
        "row 5, column demand",
    ]


def test_limits_on_size(tmp_path, monkeypatch):
    monkeypatch.setattr(sheets, "MOST_ROWS", 1)
    with pytest.raises(fi.InputError, match="limit of 1 rows"):
        read(tmp_path, CLEAN)
    with open(tmp_path / "huge.csv", "wb") as file:
        file.truncate(sheets.MOST_BYTES + 1)
    with pytest.raises(fi.InputError, match="200 MB"):
        fi.load(tmp_path / "huge.csv")


def workbook(tmp_path, change=None, **reading):
    book = openpyxl.Workbook()
    book.active["A1"] = "Notes only"
    page = book.create_sheet("stock")
    for row in (["Week 3"], [], CLEAN.splitlines()[0].split(",")):
        page.append(row)
    page.append([7, "Crème", 900, 1200, "1,500.5", 80, 4, 0.08])
    page.append([102900005115168, "Figs", None, 40, None, 6.5])
    page["A4"].number_format, page["H4"].number_format = "000", "0%"
    if change:
        change(page)
    book.save(tmp_path / "items.xlsx")
    return fi.load(tmp_path / "items.xlsx", parameters={"holding_cost": 2}, reading=reading).item


def test_a_workbook(tmp_path):
    assert dict(workbook(tmp_path)) == EXPECTED
    assert workbook(tmp_path, lambda page: page.merge_cells("G4:G5"))["102900005115168"].holding_cost == 4
    assert dict(workbook(tmp_path, lambda page: page.parent.copy_worksheet(page), sheet="stock")) == EXPECTED


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (
            lambda page: page.cell(4, 7, "=2+2"),
            "row 4, column holding_cost: its formula was never calculated",
        ),
        (lambda page: page.cell(4, 7, datetime.date(2026, 5, 4)), "date"),
        (lambda page: page.cell(4, 7, "#N/A"), "'#N/A' is not a number"),
        (lambda page: page.cell(4, 7, True), "must be a number"),
        (lambda page: page.parent.copy_worksheet(page), "several sheets"),
    ],
)
def test_workbook_cells_that_hold_no_number(change, words, tmp_path):
    with pytest.raises(fi.InputError, match=words):
        workbook(tmp_path, change)


def test_a_dataframe(tmp_path):
    (tmp_path / "items.csv").write_text(CLEAN, encoding="utf-8")
    frame = pd.read_csv(tmp_path / "items.csv", dtype={"item": str})
    assert dict(fi.Catalogue(frame, holding_cost=2)) == EXPECTED
    assert dict(fi.Catalogue(frame.set_index("item"), holding_cost=2)) == EXPECTED


def test_defaults_give_way_where_they_have_no_meaning():
    frame = pd.DataFrame({"demand": [5, 5], "backlog": ["none", "Full"]})
    assert [item.shortage_cost for item in fi.Catalogue(frame, shortage_cost=3).values()] == [0, 3]


HOSTILE = 'item,name,demand\n007,=1+1,10\n-5,[bold red]x[/],20\n+c,"@x\x1b[2J",30\n'
COSTS = ("--set", "order_cost=5", "--set", "holding_cost=1")


def test_text_stays_text_in_what_is_written(tmp_path, cli):
    (tmp_path / "in.csv").write_text(HOSTILE)
    for suffix in ("csv", "xlsx", "json"):
        ran = cli(
            "solve", tmp_path / "in.csv", *COSTS, "--storage", 30, "--output", tmp_path / f"out.{suffix}"
        )
        assert ran.code == 0 and "[bold red]x[/]" in ran.out and "\x1b" not in ran.out and not ran.err
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    assert [row["item"] for row in rows] == ["007", "'-5", "'+c"] and rows[0]["name"] == "'=1+1"
    assert sum(float(row["peak_stock"]) for row in rows) == pytest.approx(30)
    book = openpyxl.load_workbook(tmp_path / "out.xlsx")
    assert [(cell.value, cell.data_type) for cell in book["items"][2][:2]] == [("007", "s"), ("=1+1", "s")]
    assert book["limits"]["A2"].value == "storage"
    assert fi.Result.from_dict(json.loads((tmp_path / "out.json").read_text())).items[0]["item"] == "007"


def test_an_input_is_never_overwritten(tmp_path, cli):
    (tmp_path / "in.csv").write_text(HOSTILE)
    (tmp_path / "p.toml").write_text('model = "cycle"\nitems = "in.csv"\n')
    os.symlink(tmp_path / "in.csv", tmp_path / "link.csv")
    for source, target in (("in.csv", "in.csv"), ("p.toml", "link.csv")):
        ran = cli("solve", tmp_path / source, *COSTS, "--output", tmp_path / target)
        assert ran.code == 2 and "is an input" in ran.err
    assert (tmp_path / "in.csv").read_text() == HOSTILE


def test_a_failed_write_leaves_the_old_file(tmp_path, cli, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "out.csv").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    assert cli("solve", "data/grocer.toml", "--output", tmp_path / "out.csv").code == 2
    assert os.listdir(tmp_path) == ["out.csv"] and (tmp_path / "out.csv").read_text() == "old"
