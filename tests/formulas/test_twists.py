"""Built-in models with a decision or a cost of one's own, against the same models without."""

import pyomo.environ as pyo
import pytest
from scipy.optimize import minimize_scalar
from support import crisp, example, solved

import fuzzyinv_pyomo as fi

D = fi.Decision
BASE = {"demand": 1000, "order_cost": 120, "unit_cost": 20, "holding_cost": 3}
STRUCTURES = [
    {"decay_rate": [0.05, 0.1, 0.3]},
    {"decay_rate": 0.4, "decay_shape": 1.5, "decay_delay": 0.05, "backlog": "full", "shortage_cost": 9},
    {"decay_rate": 0.3, "production_rate": 2500},
    {"decay_rate": 0.3, "production_rate": 2500, "demand_growth": 0.2},
    {"decay_rate": 0.2, "price_slope": 10, "stock_effect": 0.02},
]


def parameters(*models):
    for model in models:
        names = crisp(model).parameters.keys() - {"growing_time_max", "storage_time_max"}
        yield from ((model, name) for name in sorted(names))


@pytest.mark.sampled
@pytest.mark.parametrize(("model", "name"), list(parameters("cycle", "pricing", "production", "harvest")))
def test_any_parameter_may_be_a_decision(model, name):
    item = crisp(model)
    low, high = 0.97 * item.parameters[name], 1.03 * item.parameters[name]
    result = solved(item.replace(**{name: D(low, high)}))
    assert low * (1 - 1e-9) <= result.decisions[name] <= high * (1 + 1e-9)
    held = [solved(item.replace(**{name: value})).objective for value in (result.decisions[name], low, high)]
    assert result.objective == pytest.approx(held[0], rel=1e-7)
    assert result.objective == pytest.approx((max if result.sense == "profit" else min)(held), rel=1e-7)


@pytest.mark.parametrize("formulation", ["exact", "published"])
def test_a_decision_in_the_inflation_model(formulation):
    item = example("inflation").item
    decided, held = (solved(item.replace(price=price), formulation=formulation) for price in (D(60, 80), 80))
    assert decided.objective == pytest.approx(held.objective, rel=1e-7)


@pytest.mark.parametrize(("given", "chosen"), [("price", "price"), ("stock_fraction", "stock_time")])
def test_an_open_decision_finds_what_the_cycle_would_choose(given, chosen):
    item = example("pricing").item.replace(stock_fraction=None)
    decided, free = solved(item.replace(**{given: D()})), solved(item)
    assert decided.objective == pytest.approx(free.objective, rel=1e-8)
    assert decided.decisions[chosen] == pytest.approx(free.decisions[chosen], rel=1e-5)


@pytest.mark.parametrize("in_objective", [False, True])
def test_advertising_that_lifts_demand(in_objective):
    def loss(spend):
        demand = 1000 * (1 + 0.01 * spend**0.5)
        return spend + (2 * 120 * 3 * demand) ** 0.5 - 5 * demand

    law = fi.DemandLaw(lambda t, spend: 1000 * (1 + 0.01 * spend**0.5), spend=D())
    cost = {} if in_objective else {"advertising": fi.Cost(lambda spend, T: spend * T)}
    model = fi.build(fi.Cycle(**BASE | {"demand": law}, price=25, **cost))
    if in_objective:
        model.objective.expr = model.profit - model.spend
    best = minimize_scalar(loss, bounds=(0, 1e4), method="bounded")
    assert fi.solve(model).objective == pytest.approx(-best.fun, rel=1e-8)
    assert model.spend.value == pytest.approx(best.x, rel=1e-4)


@pytest.mark.parametrize("more", STRUCTURES)
def test_a_carbon_tax_on_orders_and_stock(more):
    tax = fi.Cost(lambda held, order_quantity, tax: tax * (50 + 2 * held + order_quantity), tax=0.5)
    taxed = solved(fi.Cycle(**BASE | more, carbon=tax))
    twin = solved(fi.Cycle(**BASE | more | {"order_cost": 145, "holding_cost": 4, "unit_cost": 20.5}))
    assert taxed.objective == pytest.approx(twin.objective, rel=1e-8)
    assert 0 < taxed.breakdown["carbon"] < 2000


@pytest.mark.sampled
@pytest.mark.parametrize("more", STRUCTURES)
def test_a_holding_cost_that_is_a_function_of_time(more):
    rising = fi.Cost(
        lambda stock, t1, rise: fi.integral(lambda t: rise * t * stock(t), 0, t1), rise=[20, 30, 50]
    )
    own, twin = (
        solved(fi.Cycle(**BASE | more, **cost))
        for cost in ({"holding": rising}, {"holding_growth": [20, 30, 50]})
    )
    assert own.objective == pytest.approx(twin.objective, rel=1e-7)
    assert own.breakdown == pytest.approx(twin.breakdown, rel=1e-4)


def test_a_cost_with_a_kink():
    fee = fi.Cost(lambda order_quantity, T: 30 * T * fi.maximum(order_quantity - 200, 0))
    assert solved(fi.Cycle(**BASE, rent=fee)).objective == pytest.approx(20_000 + 600 + 300, rel=1e-8)


def test_a_decision_in_a_file(cli, tmp_path):
    text = 'model = "cycle"\n[parameters]\ndemand = 1000\nholding_cost = 4\n'
    text += "order_cost = { decide = [80, 500] }\n"
    (tmp_path / "p.toml").write_text(text)
    ran = cli("solve", tmp_path / "p.toml", "--plot", tmp_path / "p.png")
    assert ran.code == 0 and "order cost 80" in " ".join(ran.out.split())
    assert fi.solve(
        fi.load(tmp_path / "p.toml", decisions={"order_cost": {"min": 320}}).build()
    ).objective == pytest.approx(1600)
    (tmp_path / "p.toml").write_text(text.replace("[80, 500]", "80"))
    assert "order_cost: write a decision as { decide = [low, high] }" in cli("solve", tmp_path / "p.toml").err


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"order_cost": D(-1, 5)}, "order_cost cannot be negative"),
        ({"tax": fi.Cost(lambda lot: lot)}, "takes 'lot'.*order_quantity"),
        ({"tax": fi.Cost(lambda demand: demand, demand=2)}, "'demand' is taken"),
        ({"revenue": fi.Cost(lambda sold: sold)}, "cannot go by the name"),
    ],
)
def test_bad_input(given, words):
    with pytest.raises(fi.InputError, match=words):
        fi.Cycle(**BASE | given)


def test_a_decision_is_a_variable_with_its_range():
    model = fi.build(fi.Cycle(**BASE | {"order_cost": D(20, 90, integer=True)}))
    assert model.order_cost.ctype is pyo.Var and model.order_cost.bounds == (20, 90)
    assert fi.solve(model).decisions["order_cost"] == 20
