"""What the pickles in this folder were made from. They refer to the functions here by name.

The papers' examples are in ``../data``. All other data are made up.
"""

from pathlib import Path

import pandas as pd
import pyomo.environ as pyo

import fuzzyinv_pyomo as fi

DATA = Path(__file__).parent.parent / "data"


def trading(Q, demand, carbon_price):
    emissions = 500 * demand / Q + Q / 2
    return dict(
        ordering=200 * demand / Q,
        holding=fi.integral(lambda t: 0.4 * Q * (1 - t), 0, 1),
        permits=carbon_price * (emissions - 8000),
        emissions=fi.Quantity(emissions),
    )


def discounts(Q, demand):
    def at(unit_cost):
        return dict(ordering=60 * demand / Q, holding=0.1 * unit_cost * Q, purchasing=unit_cost * demand)

    return fi.Cases(plain=at(20), bulk=at(19.5) | dict(when=Q >= 400))


def ramp(t, start):
    return start * (1 + fi.minimum(t, 0.2))


def slowed(age, spend):
    return 0.4 * pyo.exp(-0.01 * spend)


def spent(spend, T):
    return spend * T


def staying(wait, patience):
    return pyo.exp(-wait / patience)


def objects():
    """By name, an item or a catalogue and its limits."""
    demand, plain = fi.Triangle(80, 100, 130), dict(order_cost=20, holding_cost=0.5)
    papers = ("pricing", "weibull", "production", "inflation", "harvest", "cycle")
    items = {name: fi.load(DATA / f"{name}.toml").item for name in papers}
    items["shapes"] = fi.Cycle(
        demand=fi.Polygon(70, 92, 100, 110, 150), order_cost=fi.Gaussian(20, 2), holding_cost=0.5
    )
    items["bud"] = fi.Cycle(demand=fi.LUBud(80, 100, 120), **plain)
    items["arithmetic"] = fi.Cycle(
        demand=demand * fi.Triangle(0.9, 1, 1.1) + 5, order_cost=2000 / demand, holding_cost=0.5
    )
    items["packs"] = fi.Cycle(
        demand=demand, unit_cost=2, pack_size=12, shelf_life=2, lead_time=0.2, on_hand=40, **plain
    )
    items["price_breaks"] = fi.Cycle(demand=demand, unit_cost=2, price_breaks=[[120, 1.9]], **plain)
    items["credit"] = fi.load(DATA / "pricing.toml").item.replace(
        credit_period=0.1, interest_earned=0.08, interest_charged=0.15, discount_rate=0.05
    )
    items["custom"] = fi.Custom(
        trading, Q=fi.Decision(), demand=60_000, carbon_price=fi.Triangle(0.1, 0.2, 0.4)
    )
    items["cases"] = fi.Custom(discounts, Q=fi.Decision(), demand=fi.Triangle(900, 1000, 1200))
    items["laws"] = fi.Cycle(
        demand=fi.DemandLaw(ramp, start=1000),
        decay=fi.DecayLaw(slowed, spend=fi.Decision(0, 500)),
        backlog=fi.BacklogLaw(staying, patience=0.5),
        preservation=fi.Cost(spent),
        order_cost=120,
        unit_cost=20,
        holding_cost=3,
        shortage_cost=30,
        lost_sale_cost=40,
    )
    made = {name: (item, None) for name, item in items.items()}
    rows = pd.read_csv(DATA / "grocer.csv")
    listed = fi.Catalogue([fi.Cycle(demand=d, **plain) for d in (demand, 150)])
    made["catalogue_of_list"] = listed, fi.Limits(storage={"accept": 100, "reject": 180})
    made["catalogue_of_mapping"] = fi.Catalogue({"A": items["packs"], "B": items["price_breaks"]}), None
    made["catalogue_of_frame"] = (
        fi.Catalogue(rows, time_unit="day", order_cost=15, holding_cost=0.03),
        fi.Limits(storage=1500, necessity=0.5),
    )
    made["catalogue_of_file"] = fi.load(DATA / "grocer.toml").item, {"storage": 1500}
    return made
