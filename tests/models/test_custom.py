"""Models of one's own. Right values come from closed forms, built-in twins, or the benchmarks' judge."""

import io
import math
import pickle

import cloudpickle
import matplotlib
import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.contrib.latex_printer import latex_printer
from support import refusal, solved

import fuzzyinv_pyomo as fi

FUZZY = {"demand": [900, 1000, 1300], "holding_cost": [2, 3, 5], "order_cost": 100, "unit_cost": 4}
D = fi.Decision


def eoq(T, demand, holding_cost, order_cost, unit_cost):
    lot = demand * T
    costs = dict(ordering=order_cost / T, purchasing=unit_cost * demand, holding=holding_cost * lot / 2)
    return dict(costs, order_quantity=lot, peak_stock=lot)


def twins(**changes):
    return fi.Custom(eoq, T=D(), **FUZZY | changes), fi.Cycle(**FUZZY | changes)


def preservation(T, spend, demand):
    decay = 0.4 * pyo.exp(-0.01 * spend)

    def stock(t):
        return demand * (pyo.exp(decay * (T - t)) - 1) / decay

    holding = 3 * fi.integral(stock, 0, T) / T
    return dict(
        ordering=120 / T, purchasing=20 * stock(0) / T, holding=holding, spent=spend, peak_stock=stock(0)
    )


def discounts(Q, demand, threshold):
    def at(price):
        return dict(
            ordering=50 * demand / Q, holding=0.1 * price * Q, purchasing=price * demand, peak_stock=Q
        )

    return fi.Cases(plain=at(10), bulk=dict(at(9.8), when=Q >= threshold))


@pytest.mark.sampled
@pytest.mark.parametrize("defuzzifier", ["graded_mean", "centroid", fi.AgreementIndex(4300, 6000)])
@pytest.mark.parametrize(
    "limits", [None, {"storage": 150}, {"budget": 500}, {"orders": 3}, {"storage": 150, "necessity": 0.8}]
)
def test_an_eoq_matches_its_cycle_twin(defuzzifier, limits):
    own, built_in = (solved(item, defuzzifier, limits=limits) for item in twins())
    assert own.objective == pytest.approx(built_in.objective, rel=1e-8)
    assert own.decisions["T"] == pytest.approx(built_in.decisions["cycle_length"], rel=1e-6)
    assert own.quantities == pytest.approx(built_in.quantities, rel=1e-6)
    assert own.objective_support == pytest.approx(built_in.objective_support, rel=1e-6)
    assert own.breakdown == pytest.approx(
        {name: built_in.breakdown[name] for name in own.breakdown}, rel=1e-6
    )
    for name, limit in own.limits.items():
        assert limit["shadow_price"] == pytest.approx(
            built_in.limits[name]["shadow_price"], rel=1e-4, abs=1e-9
        )


@pytest.mark.parametrize("most", [500, None])
def test_spending_matches_a_cycle_with_a_decided_law(most):
    """Without a bound, enough spending rounds (e^θT - 1)/θ to 0, which must not pass for a free lot."""
    law = fi.DecayLaw(lambda age, spend: 0.4 * pyo.exp(-0.01 * spend), spend=D(0, 500))
    costs = dict(order_cost=120, unit_cost=20, holding_cost=3, spent=fi.Cost(lambda spend, T: spend * T))
    items = (
        fi.Custom(preservation, T=D(), spend=D(0, most), demand=[900, 1000, 1200]),
        fi.Cycle(demand=[900, 1000, 1200], decay=law, **costs),
    )
    own, built_in = (solved(item, "centroid", limits={"storage": 150}) for item in items)
    assert own.objective == pytest.approx(built_in.objective, rel=1e-9)
    assert own.decisions["spend"] == pytest.approx(built_in.decisions["spend"], rel=1e-5)


@pytest.mark.parametrize(("small", "large"), [(1e-4, 1e6), (1e6, 1e6), (1e-4, 1e-4), (3e5, 2e-3)])
def test_decisions_of_any_size_need_no_hint(small, large):
    item = fi.Custom(lambda x, y: dict(a=x / small + small / x, b=(y / large - x / small) ** 2), x=D(), y=D())
    assert solved(item).decisions == pytest.approx({"x": small, "y": large}, rel=1e-6)


@pytest.mark.parametrize(
    ("decision", "best"),
    [
        (D(None), -3.4),
        (D(-2, 5), -2),
        (D(None, -7), -7),
        (D(), 0),
        (D(-9, 9, integer=True), -3),
        (D(2, 2), 2),
    ],
)
def test_any_range(decision, best):
    result = solved(fi.Custom(lambda x: dict(loss=(x + 3.4) ** 2 + 1), x=decision))
    assert result.decisions["x"] == pytest.approx(best, abs=1e-6)


def test_an_optimum_of_zero():
    result = solved(fi.Custom(lambda Q: dict(miss=(Q - 3) ** 2), Q=D()))
    assert result.decisions["Q"] == pytest.approx(3, abs=1e-5)


def test_a_thin_margin_whose_sizes_are_written_into_the_function():
    def shop(T, p):
        sales = 1e5 - 5e3 * p
        return dict(revenue=p * sales, purchasing=19 * sales, ordering=100 / T, holding=sales * T)

    prices = np.linspace(19, 20, 100_001)
    sales = 1e5 - 5e3 * prices
    best = np.max((prices - 19) * sales - 20 * np.sqrt(sales))
    result = solved(fi.Custom(shop, objective="profit", T=D(), p=D()))
    assert result.objective == pytest.approx(best, rel=1e-6)


@pytest.mark.parametrize("price", [D(), D(0, 20)])
def test_an_item_that_loses_money_is_better_not_stocked(price):
    def shop(T, p):
        sales = 100 - 5 * p
        return dict(revenue=p * sales, purchasing=19 * sales, ordering=500 / T, holding=sales * T)

    with pytest.raises(fi.SolveError, match="better not stocked"):
        solved(fi.Custom(shop, objective="profit", T=D(), p=price))


def test_a_trace_of_negative_demand_earns_no_fortune_over_a_long_cycle():
    def shop(T, p):
        sales, held = 100 - p / 2, T * (1 / 2 + T / 60 + T**2 / 2400)
        return dict(revenue=p * sales, purchasing=50 * sales, ordering=100 / T, holding=10 * sales * held)

    lengths = np.linspace(0.1, 2, 100_001)
    unit_costs = 50 + 10 * lengths * (1 / 2 + lengths / 60 + lengths**2 / 2400)
    best = np.max((200 - unit_costs) ** 2 / 8 - 100 / lengths)
    result = solved(fi.Custom(shop, objective="profit", T=D(), p=D()))
    assert result.objective == pytest.approx(best, rel=1e-8)


def test_the_better_of_two_far_apart_optima():
    def valleys(x):
        return dict(loss=3 - pyo.exp(-(pyo.log(x) ** 2)) - 2 * pyo.exp(-(pyo.log(x / 4e4) ** 2)))

    assert solved(fi.Custom(valleys, x=D())).decisions["x"] == pytest.approx(4e4, rel=1e-6)


@pytest.mark.parametrize("solver", [None, "ipopt", "pounce"])
@pytest.mark.parametrize(("fee", "best"), [(5000, 0.1), (1000, math.sqrt(50 / 2000)), (1e7, 0.1)])
def test_an_optimum_on_a_seam_and_off_it(fee, best, solver):
    def costs(T, M):
        return dict(ordering=50 / T, holding=1000 * T, late=fee * (T - fi.minimum(T, M)))

    result = fi.solve(fi.build(fi.Custom(costs, T=D(), M=0.1)), solver)
    assert result.objective == pytest.approx(50 / best + 1000 * best + fee * (best - 0.1), rel=1e-6)


def test_a_fuzzy_seam():
    """Under the signed distance, M is uniform from 0.1 to 0.3, and the mean fee is 5000(T - 0.1)²/0.4."""
    item = fi.Custom(
        lambda T, M: dict(ordering=90 / T, late=5000 * fi.maximum(T - M, 0)), T=D(), M=[0.1, 0.2, 0.3]
    )
    best = max(np.roots([25_000, -2500, 0, -90]).real)
    assert solved(item, "signed_distance").objective == pytest.approx(
        90 / best + 12_500 * (best - 0.1) ** 2, rel=1e-6
    )


@pytest.mark.parametrize(
    ("threshold", "case", "lot"),
    [(500, "bulk", 500), (100, "bulk", math.sqrt(5e4 / 0.98)), (900, "plain", math.sqrt(5e4))],
)
def test_the_best_case_is_named(threshold, case, lot):
    model = fi.build(fi.Custom(discounts, Q=D(), demand=1000, threshold=threshold))
    result = fi.solve(model)
    assert (result.case, result.decisions) == (case, pytest.approx({"Q": lot}, rel=1e-6))
    assert fi.Result.from_dict(result.to_dict()).case == result.to_frame()["case"][0] == case
    assert pyo.value(model.cost) == pytest.approx(result.objective)


def test_cases_under_limits_constraints_and_evaluation():
    model = fi.build(fi.Custom(discounts, Q=D(), demand=1000, threshold=500), limits={"storage": 400})
    assert fi.solve(model).case == "plain"
    fi.update(model, storage=None)
    assert fi.solve(model).case == "bulk"
    assert [fi.evaluate(model, Q=lot).case for lot in (300, 600)] == ["plain", "bulk"]
    assert fi.evaluate(model, {"Q": 300, "case": "bulk"}).status == "infeasible"
    assert fi.sweep(model, {"threshold": [500, 900]})["case"].tolist() == ["bulk", "plain"]
    model.crates = pyo.Var(domain=pyo.PositiveIntegers)
    model.whole = pyo.Constraint(expr=model.Q == 180 * model.crates)
    assert (result := fi.solve(model)).case == "bulk" and result.variables == {"crates": 3}
    model.case.fix(1)
    assert fi.solve(model).variables == {"crates": 1}


def test_a_case_need_have_no_value_outside_itself():
    def costs(T):
        return fi.Cases(
            short=dict(a=1 / T + pyo.sqrt(2.1 - T), when=T <= 2), long=dict(a=5 + pyo.log(T - 2), when=T >= 3)
        )

    assert solved(fi.Custom(costs, T=D())).objective == pytest.approx(0.5 + math.sqrt(0.1), rel=1e-7)


def test_a_condition_holds_in_every_scenario():
    item = fi.Custom(
        lambda T, demand: dict(ordering=1 / T, fits=demand * T <= 130), T=D(), demand=[9, 10, 13]
    )
    result = solved(item)
    assert result.decisions["T"] == pytest.approx(10) and "'fits'" in result.notes[0]


def test_a_quantity_takes_constraints_cuts_and_limits():
    def costs(Q, demand):
        return dict(holding=Q, emissions=fi.Quantity(demand / Q), orders=fi.Quantity(demand / Q))

    item = fi.Custom(costs, Q=D(), demand=[60, 100, 200])
    assert solved(item, limits={"orders": 5}).decisions["Q"] == pytest.approx(22)
    model = fi.build(item)
    model.clean = pyo.Constraint(expr=model.emissions <= 5)
    assert fi.solve(model).decisions["Q"] == pytest.approx(22)
    model.surely = pyo.Constraint(expr=fi.cut(model, "emissions", 0)[1] <= 5)
    assert fi.solve(model).decisions["Q"] == pytest.approx(40)


def test_any_names_will_do():
    def costs(order_quantity, cost, holding, storage, name):
        return dict(cost=cost / order_quantity, holding=holding * order_quantity, storage=storage, total=name)

    model = fi.build(fi.Custom(costs, order_quantity=D(), cost=8, holding=2, storage=[1, 2, 3], name=1))
    result = fi.solve(model)
    assert result.breakdown == pytest.approx({"cost": 4, "holding": 4, "storage": 2, "total": 1})
    assert (
        model.order_quantity.value,
        pyo.value(model.cost),
        pyo.value(model.holding_cost),
    ) == pytest.approx((2, 11, 4))
    fi.update(model, storage=5)
    model.cost_parameter = 32
    assert fi.solve(model).objective == pytest.approx(22)


def test_bounds_are_the_users_to_move():
    model = fi.build(fi.Custom(lambda x: dict(a=100 / x + x), x=D(1, 5)))
    assert fi.solve(model).decisions["x"] == pytest.approx(5) and model.x.bounds == (1, 5)
    model.x.setub(8)
    assert fi.solve(model).decisions["x"] == pytest.approx(8)
    model.x.setub(None)
    assert fi.solve(model).decisions["x"] == pytest.approx(10)
    fi.update(model, x=D(12, 20))
    assert fi.solve(model).decisions["x"] == pytest.approx(12)
    model.x.setlb(15)
    assert fi.solve(model).decisions["x"] == pytest.approx(15)


@pytest.mark.slow
def test_studies_match_the_twins():
    own, built_in = (fi.build(item, limits={"storage": 200}) for item in twins())
    for study in (
        lambda m: fi.sweep(m, {"order_cost": [20, 50, 100, 200, 400, 800], "storage": [150, 400]}),
        lambda m: fi.sensitivity(m),
        fi.compare,
    ):
        tables = study(own), study(built_in)
        assert set(tables[0]["status"]) == {"optimal"}
        assert tables[0]["objective"].tolist() == pytest.approx(tables[1]["objective"].tolist(), rel=1e-6)
    assert fi.evaluate(own, T=0.1).objective == pytest.approx(fi.evaluate(built_in, T=0.1).objective)
    for model in (own, built_in):
        fi.update(model, order_cost=[10, 30, 40], demand=800)
    assert fi.solve(own).objective == pytest.approx(fi.solve(built_in).objective)


def test_figures():
    matplotlib.use("agg")
    for item in (
        fi.Custom(preservation, T=D(), spend=D(0, 500), demand=[900, 1000, 1200]),
        fi.Custom(discounts, Q=D(), demand=[900, 1000, 1200], threshold=500),
        fi.Custom(lambda n: dict(a=n + 20 / n), n=D(integer=True)),
    ):
        result = fi.solve(model := fi.build(item))
        star = fi.plot_objective(model).lines[-1].get_xydata()[0]
        assert star[0] == pytest.approx(next(iter(result.decisions.values())))
        assert fi.plot_membership(model).get_xlabel() == "cost (money)"
        with pytest.raises(fi.InputError, match="no stock equation"):
            fi.plot_stock(model)


@pytest.mark.slow
@pytest.mark.parametrize("defuzzifier", ["graded_mean", "centroid"])
def test_a_catalogue_leaves_out_the_same_items_as_its_twin(defuzzifier):
    def shop(T, p, demand, unit_cost):
        sold = demand - 4 * p
        return dict(
            revenue=p * sold,
            purchasing=unit_cost * sold,
            ordering=90 / T,
            holding=sold * T,
            peak_stock=sold * T,
        )

    rng = np.random.default_rng(1)
    rows = [
        dict(demand=list(rng.uniform(60, 250) * np.array([0.9, 1, 1.2])), unit_cost=rng.uniform(5, 15))
        for _ in range(12)
    ]
    own = [fi.Custom(shop, objective="profit", T=D(), p=D(), **row) for row in rows]
    built_in = [fi.Cycle(price_slope=4, order_cost=90, holding_cost=2, **row) for row in rows]
    results = [
        solved(fi.Catalogue(items), defuzzifier, limits={"storage": 150})
        for items in (own, own[:6] + built_in[6:], built_in)
    ]
    assert 0 < sum(item["status"] == "stocked" for item in results[2].items) < 12
    for result in results[:2]:
        assert result.objective == pytest.approx(results[2].objective, rel=1e-6)
        assert [item["status"] for item in result.items] == [item["status"] for item in results[2].items]


def test_a_catalogue_chooses_each_items_case():
    """Room for one bulk order: the item with the larger demand gets it."""
    items = {
        code: fi.Custom(discounts, Q=D(), demand=demand, threshold=500)
        for code, demand in (("a", 1000), ("b", 1500))
    }
    result = solved(fi.Catalogue(items), limits={"storage": 700})
    assert [item["case"] for item in result.items] == ["plain", "bulk"]
    assert result.objective == pytest.approx(250 + 200 + 10_000 + 150 + 490 + 14_700, rel=1e-7)


def test_a_model_can_be_copied_printed_and_proved():
    model = fi.build(fi.Custom(eoq, T=D(), demand=1000, holding_cost=4, order_cost=80, unit_cost=0))
    assert r"\frac{" in latex_printer(model)
    for copy in (model.clone(), pickle.loads(cloudpickle.dumps(model))):
        fi.update(copy, demand=[900, 1000, 1100])
        assert fi.solve(copy).objective == pytest.approx(800)
    assert fi.solve(model, "scip").solver["optimality"] == "global"
    model.pprint(ostream=(page := io.StringIO()))
    assert "order_cost/T" in page.getvalue()


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("function", "status", "words"),
    [
        (lambda T: dict(a=5 / T + 100), "unbounded", "T runs off to infinity"),
        (lambda T: dict(a=(5 * T**2 + 100 * T) / T), "unbounded", "T shrinks to zero"),
        (lambda T: dict(a=1 / T + T - 1e-6 * T**3), "unbounded", "T runs off to infinity"),
        (lambda T: dict(a=1 / T - pyo.exp(T)), "unbounded", "T runs off to infinity"),
        (lambda T: dict(a=1 / T + T, long=T >= 3, short=T <= 2), "infeasible", "the condition on"),
        (lambda T: dict(a=pyo.log(-1 - T)), "failed", "no finite value"),
        (lambda T: dict(a=1 / T + (pyo.exp(1e-9 * T) - 1 - 1e-9 * T) / 1e-18 / T), "failed", ""),
    ],
)
def test_no_optimum_is_said_so(function, status, words):
    result = refusal(fi.build(fi.Custom(function, T=D())))
    assert result.status == status and words in result.message


def branching(T):
    if T > 1:
        return dict(a=T)
    return dict(a=1 / T)


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (branching, r"branches.*fi\.minimum.*fi\.Cases.*if T > 1"),
        (lambda T: dict(a=min(T, 1)), r"fi\.minimum"),
        (lambda T: dict(a=pyo.Expr_if(T >= 1, T, 1 / T)), r"fi\.Cases"),
        (lambda T: dict(a=math.exp(T)), r"math\.exp.*write pyo\.exp"),
        (lambda T: dict(a=np.exp(T)), r"write pyo\.exp"),
        (lambda T: dict(a=sum(range(T))), "range"),
        (lambda T: dict(a=pyo.value(T)), "plain number"),
        (lambda T: dict(a=pyo.ceil(T) / T), "integer=True"),
        (lambda T: 1 / T + T, "one expression; return a mapping"),
        (lambda T: None, "returns nothing; return a mapping"),
        (lambda T: (T, 1 / T), "a tuple; return a mapping"),
        (lambda T: {}, "no cost"),
        (lambda T: dict(a=T, b="high"), "'high' for 'b'"),
        (lambda T: dict(a=T, b=fi.Triangle(1, 2, 3)), "fuzzy number as an argument"),
        (lambda T: dict(early=dict(a=T)), r"fi\.Cases"),
        (lambda T: dict(profit=T), "return 'revenue'"),
        (lambda T: dict(a=T, b=T == 2), "has to be an inequality"),
        (lambda T: dict(a=5), "T has no effect"),
        (lambda T, demand: dict(a=T), "demand is missing"),
        (lambda t: dict(a=t), "did you mean 't'"),
    ],
)
def test_a_function_is_told_what_to_write(function, words, capfd):
    with pytest.raises(fi.InputError, match=words):
        fi.Custom(function, T=D())
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: fi.Custom(lambda T: dict(a=T), T=1), "nothing to decide"),
        (lambda: fi.Custom(lambda T: dict(a=T), T=D), "brackets"),
        (lambda: fi.Custom(lambda T: dict(a=T), objective="profit", T=D()), "'revenue'"),
        (lambda: fi.Custom(lambda T, a: dict(a=a * T), T=D(), a=[3, 2, 1]), "a: corners"),
        (lambda: fi.Custom(lambda T, a: dict(a=a * T), T=D(), a="12"), "a must be a number"),
        (lambda: D(5, 1), "wider range"),
        (lambda: D(0.2, 0.8, integer=True), "no whole number"),
        (lambda: fi.build(fi.Custom(lambda T: dict(a=T), T=D()), limits={"storage": 1}), "peak_stock"),
        (lambda: fi.build(fi.Custom(lambda Q: dict(a=Q), Q=D()), limits={"orders": 1}), "named T"),
        (lambda: fi.build(twins()[0], formulation="published"), "no paper"),
        (lambda: fi.update(fi.build(twins()[0]), demand=D()), "build a new model"),
    ],
)
def test_bad_input(make, words):
    with pytest.raises(fi.InputError, match=words):
        make()


def test_a_function_is_read_anew_for_each_item():
    rate = [1.0]

    def costs(T, kind):
        return dict(a=rate[0] / T, b=T if kind == "linear" else T**2 / 2)

    first = fi.Custom(costs, T=D(), kind="linear")
    rate[0] = 8.0
    items = first, fi.Custom(costs, T=D(), kind="linear"), first.replace(kind="square")
    assert [solved(item).decisions["T"] for item in items] == pytest.approx([1, math.sqrt(8), 2])
