"""Made-up histories for the tests of a morning's orders."""

import pandas as pd

import fuzzyinv_pyomo as fi

TODAY = pd.Timestamp("2026-06-01")
"""A Monday."""

TERMS = {"price": 2, "unit_cost": 1}


def day(ahead):
    return f"{TODAY + pd.Timedelta(days=ahead):%Y-%m-%d}"


def history(step=1, **sold):
    """From each item's units in the periods up to today. A period with none has no row."""
    rows = [
        (code, day(step * ahead), units)
        for code, own in sold.items()
        for ahead, units in enumerate(own, -len(own))
        if units
    ]
    return pd.DataFrame(rows, columns=["item", "date", "quantity"])


def steady(**rates):
    """Eight weeks in which each item sells the same every day, so that its forecast is certain."""
    return history(**{code: [rate] * 56 for code, rate in rates.items()})


def morning(sales, items=None, today=TODAY, **terms):
    return fi.Replenishment(sales, items, today=today, **TERMS | terms)


def solved(sales, items=None, limits=None, **terms):
    return fi.solve(fi.build(morning(sales, items, **terms), limits=limits))


def ordered(result):
    sheet = fi.order_sheet(result)
    return dict(zip(sheet["item"], sheet["order_quantity"]))


def lots(sales, items=None, limits=None, **terms):
    return ordered(solved(sales, items, limits, **terms))
