"""Item lists with a planner's own headers, units and faults. All of them are made up."""

import json

import openpyxl
import pandas as pd
import pytest

import fuzzyinv_pyomo as fi

COSTS = {"order_cost": 15, "holding_cost": 0.03}
MILK = (
    "item,demand,unit_cost,price,order_cost,holding_cost,shelf_life_days,pack_size,moq,lead_time_days,"
    "on_hand\nMILK,20,1,1.5,30,0.002,5,12,48,2,35\n"
)


@pytest.fixture
def load(tmp_path):
    def call(text, **settings):
        (tmp_path / "items.csv").write_text(text, encoding="utf-8")
        return fi.load(tmp_path / "items.csv", **settings)

    return call


@pytest.fixture
def solve(load):
    return lambda text, **settings: fi.solve(load(text, **settings).build())


def noted(result, *words):
    return any(all(word in note for word in words) for note in result.notes)


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("holding_cost", "25%"),
        ("holding_cost_pct", "0.25"),
        ("Holding Cost Pct", "25"),
        ("holding cost (%)", "25"),
    ],
)
def test_a_holding_cost_in_percent_is_a_share_of_the_unit_cost(header, cell, solve):
    result = solve(f"item,demand,unit_cost,order_cost,{header}\nA,1200,80,50,{cell}\n")
    assert result.quantities["order_quantity"] == pytest.approx((2 * 50 * 1200 / 20) ** 0.5)
    assert ("pct" in header.lower()) == noted(result, "were taken as")


@pytest.mark.parametrize(("cell", "rate"), [("12", 0.12), ("0.5", 0.005), ("12%", 0.12)])
def test_under_a_percent_sign_every_number_is_a_percentage(cell, rate, load):
    assert load(f"item,demand,decay_rate (%)\nA,10,{cell}\n").item["A"].decay_rate == rate


def test_headers_that_name_their_unit_of_time_are_converted(load):
    text = "sku_id,Annual_Demand,Ordering_Cost,cost_price,LeadTimeDays,shelf life (weeks),order_multiple\n"
    text += "A,730,5,2,14,4,6\n"
    terms = {"order_cost": 5, "unit_cost": 2, "pack_size": 6}
    assert load(text, time_unit="day").item["A"] == fi.Cycle(demand=2, lead_time=14, shelf_life=28, **terms)
    assert load(text, time_unit="Weeks").item["A"] == fi.Cycle(demand=14, lead_time=2, shelf_life=4, **terms)
    yearly = load(text)
    assert yearly.time_unit == "year" and yearly.item["A"].lead_time == pytest.approx(14 / 365)
    assert "Annual_Demand as demand per year" in yearly.item._notes[0]


def test_a_plain_lead_time_beside_an_annual_demand_is_not_guessed(load):
    catalogue = load("item,Annual_Demand,lead_time\nA,730,7\n").item
    assert catalogue["A"].lead_time is None and "lead_time is passed through" in catalogue._notes[1]


def test_a_time_unit_column_names_the_files_own_unit(load):
    assert load("item,demand,time_unit\nA,2,day\n", time_unit="week").item["A"].demand == 14


def test_milk_is_ordered_now_and_its_columns_still_pass_through(solve):
    entry = solve(MILK, time_unit="day").items[0]
    assert [entry["quantities"][name] for name in ("order_quantity", "order_in")] == [96, 0]
    assert entry["columns"] == {
        "shelf_life_days": "5",
        "pack_size": "12",
        "moq": "48",
        "lead_time_days": "2",
        "on_hand": "35",
    }
    assert noted(solve(MILK), "shelf_life_days is passed through", "--time-unit")
    kept = solve(MILK, time_unit="day", reading={"keep": list(entry["columns"])})
    assert kept.items[0]["decisions"]["cycle_length"] == pytest.approx(1500**0.5) and not kept.notes


@pytest.mark.parametrize(
    ("header", "cell", "settings"),
    [
        ("pack_size", "6 x 1 l", {}),
        ("pack_size", "0", {}),
        ("moq", "12", {"parameters": {"backlog": "full", "shortage_cost": 1}}),
        ("moq", "12", {"decisions": {"cycle_length": {"max": 3}}}),
        (
            "shelf_life",
            "2",
            {"model": "production", "formulation": "published", "parameters": {"production_rate": 90}},
        ),
        ("policy", "s-S", {}),
        ("lead_time", "2 days", {}),
        ("price_breaks", "ask", {}),
        ("time_unit", "shift", {}),
    ],
)
def test_a_column_that_cannot_be_used_is_passed_through_with_a_note(header, cell, settings, solve):
    plain = solve("item,demand,order_cost,holding_cost\nA,40,15,0.03\n", **settings)
    result = solve(f"item,demand,order_cost,holding_cost,{header}\nA,40,15,0.03,{cell}\n", **settings)
    assert result.objective == plain.objective and result.items[0]["columns"] == {header: cell}
    assert noted(result, header, "passed through")


def test_codes_under_a_usual_header_may_repeat(solve):
    result = solve("Product_ID,Product_Name,demand\nP-7,Oats,40\nP-7,Oats,40\nP-9,Rye,25\n", parameters=COSTS)
    assert [entry["item"] for entry in result.items] == ["P-7", "P-7 (2)", "P-9"]
    assert noted(result, "repeated", "P-7") and fi.order_sheet(result)["name"].tolist() == [
        "Oats",
        "Oats",
        "Rye",
    ]


def test_a_remark_is_skipped_but_not_an_item_that_starts_as_one(load):
    assert list(load("demand,Product\n4,#2 pencil\n,# as of March\n").item) == ["#2 pencil"]


def test_a_frames_own_index_stays_its_codes():
    frame = pd.DataFrame({"product": ["oats", "rye"], "demand": [4, 5]})
    assert list(fi.Catalogue(frame)) == ["oats", "rye"]
    assert list(fi.Catalogue(frame.set_axis(["a", "b"]))) == ["a", "b"]


def test_a_missing_column_lists_the_headers_and_a_map_supplies_it(load):
    text = "Product_ID,Product_Name,Sales_Volume,Unit_Price\nP-7,Oat milk,40,2.5\n"
    with pytest.raises(
        fi.InputError, match="demand is missing.*Sales_Volume, Unit_Price.*--map demand=COLUMN"
    ):
        load(text)
    mapped = load(
        text, reading={"map": {"demand": "sales volume", "price": "Unit_Price", "item": "Product_Name"}}
    )
    assert dict(mapped.item) == {"Oat milk": fi.Cycle(demand=40, price=2.5)}
    for wrong, words in (({"demand": "Sold"}, "no column 'Sold'"), ({"demnd": "Sales_Volume"}, "'demand'")):
        with pytest.raises(fi.InputError, match=words):
            load(text, reading={"map": wrong})


def test_blanks_unused_settings_and_skipped_rows_get_notes(solve):
    rows = ",kg/week,€,%\nA,280,4,2\nB,280,n/a,2\nC,280,4,\nTotal,840,,\n"
    result = solve(
        "item,demand,unit_cost,decay_rate\n" + rows, parameters=COSTS | {"demand": 9}, time_unit="day"
    )
    alone = fi.solve(fi.build(fi.Cycle(demand=40, unit_cost=4, decay_rate=0.02, **COSTS)))
    assert result.items[0]["objective"] == pytest.approx(alone.objective)
    assert noted(result, "unit_cost is blank for B") and noted(result, "decay_rate is blank for C")
    assert (
        noted(result, "row 2 gives units")
        and noted(result, "total", "row 6")
        and noted(result, "no item", "demand")
    )


def test_an_item_with_no_demand_orders_nothing(load):
    model = load("item,demand\nA,40\nB,0\nC,30\n", parameters=COSTS).build()
    result = fi.solve(model)
    assert [(entry["item"], entry["status"]) for entry in result.items][1:] == [
        ("B", "not_stocked"),
        ("C", "stocked"),
    ]
    assert result.items[1]["quantities"]["order_quantity"] == 0
    again = fi.evaluate(model, {entry["item"]: entry["decisions"] for entry in result.items})
    assert again.objective == pytest.approx(result.objective)


def test_bad_rows_can_be_skipped(cli, tmp_path):
    (tmp_path / "in.csv").write_text("item,demand,price\nA,40,7\nB,many,7\nA,30,7\nD,30,\n")
    command = ("solve", tmp_path / "in.csv", "--set", "order_cost=15", "--set", "holding_cost=0.03")
    refused = cli(*command)
    assert refused.code == 2 and "--skip-bad-rows" in refused.err
    result = json.loads(cli(*command, "--skip-bad-rows", "--json").out)
    assert [entry["item"] for entry in result["items"]] == ["A"]
    assert [note.split(",")[0] for note in result["notes"]] == [
        "skipped row 3",
        "skipped row 4",
        "skipped row 5",
    ]


def test_settings_as_people_type_them(cli, tmp_path):
    (tmp_path / "p.toml").write_text(
        'model = "CYCLE"\n[parameters]\ndemand = 40\nunit_cost = 4\norder_cost = 15\nholding_cost = 9\n'
    )
    typed = (
        "decay_rate=6%,8%,12%",
        "holding_cost=1%",
        "price_breaks=100:3.9,200:3.8",
        "break_kind=Incremental",
    )
    found = json.loads(cli("solve", tmp_path / "p.toml", "--json", *(f"--set={own}" for own in typed)).out)
    item = fi.Cycle(demand=40, unit_cost=4, order_cost=15, decay_rate=[0.06, 0.08, 0.12], holding_rate=0.01)
    item = item.replace(price_breaks=[[100, 3.9], [200, 3.8]], break_kind="incremental")
    assert found["objective"] == fi.solve(fi.build(item)).objective


@pytest.mark.parametrize("cell", ["200:475; 500:450", '"200:475, 500:450"', '"[[200, 475], [500, 450]]"'])
def test_price_breaks_in_a_cell(cell, load):
    item = load(f"item,demand,unit_cost,price_breaks\nA,9,500,{cell}\n").item["A"]
    assert item == fi.Cycle(demand=9, unit_cost=500, price_breaks=[[200, 475], [500, 450]])


def test_text_and_percent_formats_in_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["item", "demand", "unit_cost", "holding_cost", "decay_rate (%)"])
    book.active.append(["A", "1,250", 80, 0.25, 0.12])
    book.active["D2"].number_format = book.active["E2"].number_format = "0%"
    book.save(tmp_path / "items.xlsx")
    expected = fi.Cycle(demand=1250, unit_cost=80, holding_rate=0.25, decay_rate=0.12)
    assert fi.load(tmp_path / "items.xlsx").item["A"] == expected
