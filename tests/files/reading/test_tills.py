"""Sales as tills export them. The histories are made up, and small enough to add up by hand."""

import warnings

import numpy as np
import pandas as pd
import pytest

import fuzzyinv_pyomo as fi

DAYS = [f"{day:%Y-%m-%d}" for day in pd.date_range("2026-03-02", periods=28)]


def export(header, *rows, days=DAYS):
    """Each of the rows on each day. In a row, {d} is the date and {n} the day's number."""
    return "\n".join([header, *(row.format(d=day, n=n) for n, day in enumerate(days) for row in rows)]) + "\n"


@pytest.fixture
def read(tmp_path):
    """Fits a file with this text, and gives the table by item and its notes as one text."""

    def call(text, **settings):
        (tmp_path / "sales.csv").write_text(text, encoding="utf-8")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            table = fi.fit(tmp_path / "sales.csv", **settings)
        return table.set_index("item"), "\n".join(table.attrs["notes"])

    return call


STORES = export("Store,Product,Date,Sales", "North,MILK,{d},30", "South,MILK,{d},6")


def test_stores_are_added_up_with_a_note_that_names_the_option(read):
    table, notes = read(STORES)
    assert table["demand"].to_dict() == {"MILK": 36}
    assert "--by Store" in notes


def test_stores_are_kept_apart_on_request(read):
    table, _ = read(STORES, by="Store")
    assert dict(zip(table["Store"], table["demand"])) == {"North": 30, "South": 6}


def test_two_sizes_of_one_name_go_by_their_skus_and_the_price_comes_from_the_takings(read):
    table, _ = read(
        export(
            "Date,Item,Qty,Price Point Name,SKU,Gross Sales,Net Sales,Event Type",
            "{d},Kefir,10,250 ml,KF-S,$15.00,$15.00,Payment",
            "{d},Kefir,2,1 litre,KF-L,$9.00,$9.00,Payment",
        )
    )
    assert table["demand"].to_dict() == {"KF-S": 10, "KF-L": 2}
    assert table["price"].to_dict() == {"KF-S": 1.5, "KF-L": 4.5}


def test_a_web_shops_voided_refunded_and_cancelled_orders_do_not_count(read):
    table, notes = read(
        export(
            "Name,Financial Status,Created at,Lineitem quantity,Lineitem name,Lineitem price,Cancelled at",
            "#1{n},paid,{d} 10:00:00 +0100,5,Oat loaf,3,",
            "#2{n},voided,{d} 11:00:00 +0100,7,Oat loaf,3,",
            "#2{n},,{d} 11:00:00 +0100,2,Oat loaf,3,",
            "#3{n},refunded,{d} 12:00:00 +0100,4,Oat loaf,3,",
            "#4{n},paid,{d} 13:00:00 +0100,9,Oat loaf,3,{d} 14:00:00 +0100",
        )
    )
    assert table.loc["Oat loaf", ["demand", "price"]].tolist() == [5, 3]
    assert "Financial Status" in notes and "Cancelled at" in notes


def test_money_is_not_taken_for_units(read):
    with pytest.raises(fi.InputError, match="Sales is money.*--map quantity=COLUMN"):
        read(export("Date,Product,Sales", "{d},Brie,$45.00"))
    table, _ = read(export("Date,Product,Pieces,Sales", "{d},Brie,10,45.00"))
    assert table.loc["Brie", ["demand", "price"]].tolist() == [10, 4.5]


def test_an_items_price_is_the_price(read):
    table, _ = read(export("order_id,date,item_name,item_price,quantity", "{n},{d},Wrap,6,8"))
    assert table.loc["Wrap", ["demand", "price"]].tolist() == [8, 6]


@pytest.mark.parametrize(
    ("column", "usual", "marked", "units", "note"),
    [
        ("in_stock", "True", "False", 0, "days with an empty shelf are left out"),
        ("sold_out", "no", "yes", 3, "days with an empty shelf are left out"),
        ("onpromotion", "0", "1", 60, "promoted days are left out"),
        ("promo", "", "Easter", 60, "promoted days are left out"),
    ],
)
def test_marked_days_are_no_usual_demand(read, column, usual, marked, units, note):
    rows = [
        f"EGG,{day},{units},{marked}" if n % 4 == 2 else f"EGG,{day},20,{usual}" for n, day in enumerate(DAYS)
    ]
    table, notes = read("\n".join([f"item,date,quantity,{column}", *rows]))
    assert table.loc["EGG", "demand"] == pytest.approx(20)
    assert note in notes


def test_exports_that_overlap_are_named(read):
    first = export("invoice,item,date,quantity", "{n},TEA,{d},10")
    _, notes = read(first + "\n".join(first.splitlines()[-14:]))
    assert "14 rows repeat" in notes and "invoice" in notes


def test_two_units_for_one_item_are_refused(read):
    with pytest.raises(fi.InputError, match=r"uom has two units for one item: EGG \(Dozen and Units\)"):
        read(export("item,date,qty,uom", "EGG,{d},2,Dozen", "EGG,{d},6,Units"))


def test_a_column_for_each_week_gives_daily_rates(read):
    table, _ = read(f"Store,Product,{','.join(DAYS[::7])}\n1,A,70,70,70,70\n1,B,14,14,14,14\n")
    assert table["demand"].to_dict() == {"A": 10, "B": 2}


def test_a_column_for_each_item_leaves_out_what_is_no_item(read):
    table, notes = read(export("date,rye,bun,Weekday,temperature", "{d},12,40,Mon,18"))
    assert table["demand"].to_dict() == {"rye": 12, "bun": 40}
    assert "columns not used: Weekday, temperature" in notes


def test_rows_of_single_units_are_counted(read):
    table, notes = read(
        export("Date,Time,Transaction,Item", *(f"{{d}},09:00,{{n}}{k},Scone" for k in range(3)))
    )
    assert table.loc["Scone", "demand"] == 3
    assert "rows were counted" in notes


def test_dates_may_be_headings(read):
    table, _ = read(export("ITEM#,ITEM NAME,QTY,PRICE", "{d},,,", "7,Scone,4,2.5"))
    assert table[["demand", "price"]].to_numpy().tolist() == [[4, 2.5]]


def test_an_unknown_column_is_named(read):
    _, notes = read(export("item,date,quantity,channel", "TEA,{d},10,web"))
    assert "columns not used: channel" in notes


def _split_in_two(sales, rng):
    first = rng.integers(0, sales["quantity"] + 1)
    return sales.assign(quantity=first), sales.assign(quantity=sales["quantity"] - first)


def in_stores(sales, rng):
    north, south = _split_in_two(sales, rng)
    return pd.concat([north.assign(Branch="North"), south.assign(Branch="South")])


def with_cancelled_orders(sales, rng):
    undone = sales.sample(frac=0.3, random_state=rng)
    statuses = rng.choice(["Cancelled", "voided", "refunded"], len(undone))
    return pd.concat([sales.assign(Status="paid"), undone.assign(Status=statuses)])


def with_returns(sales, rng):
    returned = sales.sample(frac=0.3, random_state=rng)
    return pd.concat(
        [sales.assign(Type="Sale"), returned.assign(Type="Sale"), returned.assign(Type="Refund")]
    )


def by_date(sales, rng):
    return sales.pivot(index="item", columns="date", values="quantity").reset_index()


def by_item(sales, rng):
    return sales.pivot(index="date", columns="item", values="quantity").fillna(0).reset_index()


def by_unit(sales, rng):
    units = sales.loc[sales.index.repeat(sales["quantity"]), ["date", "item"]]
    return units.assign(receipt=np.arange(len(units)))


def under_headings(sales, rng):
    rows = []
    for date, own in sales.groupby("date"):
        rows += [(date, None), *zip(own["item"], own["quantity"])]
    return pd.DataFrame(rows, columns=["Item", "Qty"])


def as_takings(sales, rng):
    takings = [f"${2.5 * units:.2f}" for units in sales["quantity"]]
    return sales.drop(columns="quantity").assign(Sales=takings, price=2.5)


def beside_takings(sales, rng):
    return sales.rename(columns={"quantity": "Pieces"}).assign(Sales=2.5 * sales["quantity"])


def under_one_name(sales, rng):
    return sales.rename(columns={"item": "SKU"}).assign(Item="Bread")


FORMS = [
    *(in_stores, with_cancelled_orders, with_returns, by_date, by_item, by_unit, under_headings),
    *(as_takings, beside_takings, under_one_name),
]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("form", FORMS)
def test_one_history_in_each_form_has_the_same_fit_and_the_same_forecast(read, tmp_path, form, seed):
    rng = np.random.default_rng(seed)
    dates = pd.date_range("2026-01-05", periods=rng.integers(30, 90))
    rows = [
        (item, f"{date:%Y-%m-%d}", units)
        for item, rate in zip(("rye", "bun", "roll"), (9, *rng.uniform(0.3, 6, 2)))
        for date, units in zip(dates, rng.poisson(rate, len(dates)))
        if units
    ]
    sales, today = pd.DataFrame(rows, columns=["item", "date", "quantity"]), dates[-1] + pd.Timedelta(days=1)
    found = []
    for table in (sales, form(sales, rng)):
        fitted, _ = read(table.to_csv(index=False))
        morning = fi.Replenishment(tmp_path / "sales.csv", today=today, lost_sale_cost=1)
        cuts = [morning.demand(item, 7).cut(0.2) for item in ("rye", "bun", "roll")]
        found.append((fitted.filter(like="demand").sort_index(), np.array(cuts)))
    pd.testing.assert_frame_equal(found[1][0], found[0][0])
    assert found[1][1] == pytest.approx(found[0][1])
