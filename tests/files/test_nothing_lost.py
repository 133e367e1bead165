"""Nothing is lost or misread in silence. All the data are made up."""

import json
import os
import subprocess
import sys

import pandas as pd
import pytest
from support import ROOT

import fuzzyinv_pyomo as fi
from fuzzyinv_pyomo.files.writing.workbook import workbook

COSTS = {"order_cost": 5, "holding_cost": 1}
SKIP = {"skip_bad_rows": True}


def history(days=42, items="ABC"):
    dates = pd.date_range("2026-03-02", periods=days).strftime("%Y-%m-%d")
    rows = [(item, date, 5 + number % 3) for number, date in enumerate(dates) for item in items]
    return pd.DataFrame(rows, columns=["item", "date", "quantity"])


def joined(**columns):
    """Six rows, of which the second shares its label with the fifth."""
    frame = pd.DataFrame(columns)
    return pd.concat([frame[:3], frame[3:].reset_index(drop=True)])


@pytest.mark.parametrize(
    "faulty", [{"demand": [10, "x", 30, 40, 50, 60]}, {"demand": 10, "price": [9, None, 9, 9, 9, 9]}]
)
def test_a_good_row_may_share_its_label_with_a_bad_one(faulty):
    frame = joined(item=list("ABCDEF"), **faulty)
    assert list(fi.Catalogue(frame, reading=SKIP, **COSTS)) == list("ACDEF")
    with pytest.raises(fi.InputError, match=r"a fault .*\n  row 1 \(at position 1\), column \w+: [^\n]*$"):
        fi.Catalogue(frame, **COSTS)


def test_repeated_row_numbers_are_no_codes():
    catalogue = fi.Catalogue(joined(demand=[10, "x", 30, 40, 50, 60]), reading=SKIP, **COSTS)
    assert list(catalogue) == list("02345")
    assert any("positions" in note for note in fi.solve(fi.build(catalogue)).notes)


def test_bad_sales_that_share_a_label_are_each_named():
    sales = history().astype({"quantity": object})
    sales.loc[[7, 70], "quantity"] = ["x", "y"]
    sales.index = sales.index % 63
    with pytest.raises(fi.InputError, match=r"(?s)2 faults.*at position 7\).*at position 70\)"):
        fi.fit(sales)


@pytest.mark.parametrize("year", ["2027", "2062", "2025", "2016"])
@pytest.mark.parametrize("rows", [[61], [60, 61, 62]])
def test_a_stray_year_is_named_and_left_out(year, rows):
    sales = history()
    without = fi.fit(sales.drop(rows))
    sales.loc[rows, "date"] = f"{year}-03-22"
    fit = fi.fit(sales)
    assert fit.equals(without) and set(fit.in_season) == {"yes"}
    (note,) = fit.attrs["notes"]
    assert f"{year}-03-22" in note and "61" in note


@pytest.mark.parametrize("date", ["2206-03-22", "22/03/2206", "22060322", "22 Mar 1026"])
def test_an_impossible_year_is_named_as_such(date):
    sales = history()
    sales.loc[61, "date"] = date
    with pytest.raises(fi.InputError, match=r"row 61, column date: .* has the year (2206|1026); correct it"):
        fi.fit(sales)


def test_weeks_in_another_year_are_kept_and_named():
    sales = history()
    sales.loc[84:, "date"] = sales.date[84:].str.replace("2026", "2027")
    assert any("between 2026-03-29 and 2027-03-30" in note for note in fi.fit(sales).attrs["notes"])


def test_a_closed_season_is_no_stray_year():
    sales = history(200)
    sales = sales[~sales.date.between("2026-07-01", "2026-09-10")]
    assert fi.fit(sales).attrs["notes"] == []


@pytest.mark.parametrize("ending", ["csv", "tsv", "xlsx"])
def test_text_that_looks_like_a_formula_comes_back_as_it_was(ending, cli, tmp_path):
    names = {"-18PEAS": "+Vit juice", "=A1": "@home", "'=B2": "'tis", "-7": "''-"}
    sales = history(items=names)
    table = sales.assign(name=sales["item"].map(names))
    (tmp_path / "sales.xlsx").write_bytes(workbook({"sales": [list(table), *table.to_numpy().tolist()]}))
    assert cli("fit", "sales.xlsx", "--output", f"items.{ending}", cwd=tmp_path).code == 0
    settings = ["--set", "order_cost=3", "--set", "holding_cost=0.1", "--json"]
    items = json.loads(cli("solve", f"items.{ending}", *settings, cwd=tmp_path).out)["items"]
    assert {entry["item"]: entry["columns"]["name"] for entry in items} == names


@pytest.mark.sampled
@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
@pytest.mark.parametrize(
    "arguments",
    [
        "solve data/grocer.toml --output {}/plan.xlsx",
        "solve data/grocer.toml --output {}/plan.json",
        "solve data/grocer.toml --json",
        "solve data/pricing.toml --solver pounce",
        "fit data/sales.csv",
        "example",
    ],
)
def test_a_full_disk_gives_one_line_and_leaves_no_file(arguments, tmp_path):
    """A limit on the size of files stands in for the disk."""
    limited = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (1024, 1024))"
    code = f"{limited}; from fuzzyinv_pyomo.cli import main; main()"
    with open("/dev/full", "w") as full:
        run = subprocess.run(
            [sys.executable, "-B", "-c", code, *arguments.format(tmp_path).split()],
            cwd=ROOT,
            env=os.environ | {"TMPDIR": str(tmp_path)},
            stdout=full,
            stderr=subprocess.PIPE,
            text=True,
        )
    last = run.stderr.splitlines()[-1]
    assert run.returncode == 2 and "Traceback" not in run.stderr
    assert last.startswith("error: cannot write") and "make room" in last
    assert not list(tmp_path.iterdir())
