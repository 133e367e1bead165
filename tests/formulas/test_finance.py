"""Trade credit, discounting and salvage, against closed forms, SciPy and the benchmark's judge."""

import math

import pyomo.environ as pyo
import pytest
from scipy.integrate import quad
from scipy.optimize import minimize_scalar
from support import EOQ, example, refusal, solved

import fuzzyinv_pyomo as fi
from benchmarks.judges.terms import TermsJudge
from benchmarks.random_problems.robustness import held_to, trial
from fuzzyinv_pyomo.inventory import finance

CREDIT = {"credit_period": 0.1, "interest_earned": 0.1, "interest_charged": 0.18}
RATES = {"discount_rate": 0.3, "inflation_rate": 0.05}
SHOP = {"demand": 600, "decay_rate": 0.3, "price": 12, "order_cost": 60, "unit_cost": 7, "holding_cost": 1.5}
BACKLOG = {"backlog": "exponential", "impatience": 2, "shortage_cost": 4, "lost_sale_cost": 2}
WEIBULL = {**SHOP, **BACKLOG, "stock_effect": 0.1, "decay_shape": 1.5}
BEFORE, AFTER = "credit ends before the stock does", "credit outlasts the stock"


@pytest.mark.parametrize(
    ("given", "profit", "length", "lot"),
    [
        (
            {
                "demand": 1000,
                "decay_rate": 0.2,
                "order_cost": 200,
                "unit_cost": 20,
                "price": 30,
                "holding_cost": 2,
            }
            | {"credit_period": 0.08, "interest_earned": 0.08, "interest_charged": 0.15},
            *(8323.51739, 0.209415, 213.862),
        ),
        (WEIBULL | CREDIT | {"demand": [540, 600, 700]}, 2670.99109, 0.260157, 159.955),
        (WEIBULL | RATES | {"salvage_value": 2}, 2537.81615, 0.253372, 153.856),
    ],
)
def test_the_answers_of_an_independent_scipy_solver(given, profit, length, lot):
    result = solved(fi.Cycle(**given))
    assert result.objective == pytest.approx(profit, rel=1e-8)
    found = result.decisions["cycle_length"], result.quantities["order_quantity"]
    assert found == pytest.approx((length, lot), rel=1e-5)
    assert 2 * result.breakdown["revenue"] - sum(result.breakdown.values()) == pytest.approx(profit)


def goyal(period, demand=1000, order=80, holding=4, cost=20, earned=0.1, charged=0.15):
    """The best cycle and its cost, by Goyal's (1985) closed forms, with purchases added."""
    length = math.sqrt(2 * order / (demand * (holding + cost * earned)))
    interest = -cost * earned * demand * (period - length / 2)
    if length > period:
        twice = 2 * order + demand * cost * period**2 * (charged - earned)
        length = math.sqrt(twice / (demand * (holding + cost * charged)))
        interest = cost * demand * (charged * (length - period) ** 2 - earned * period**2) / (2 * length)
    return length, order / length + holding * demand * length / 2 + interest + cost * demand


@pytest.mark.parametrize("policy", ["time", "quantity"])
@pytest.mark.parametrize(
    ("period", "case"),
    [(0, BEFORE), (0.05, BEFORE), (math.sqrt(160 / 6000), "credit ends with the stock"), (0.4, AFTER)],
)
def test_goyal_1985(period, case, policy):
    terms = {"credit_period": period, "interest_earned": 0.1, "interest_charged": 0.15}
    result = solved(fi.Cycle(**EOQ, **terms, unit_cost=20, policy=policy))
    assert (result.decisions["cycle_length"], result.objective) == pytest.approx(goyal(period), rel=1e-6)
    assert result.case == case


def test_one_model_serves_both_cases_and_says_when_scenarios_differ():
    model = fi.build(
        fi.Cycle(**EOQ, unit_cost=20, credit_period=0.05, interest_earned=0.1, interest_charged=0.15)
    )
    model.credit_period = 0.4
    assert fi.solve(model).objective == pytest.approx(goyal(0.4)[1])
    table = fi.sweep(model, {"credit_period": [0.02, 0.1, 0.16, 0.17, 0.3]})
    assert list(table["objective"]) == pytest.approx([goyal(period)[1] for period in table["credit_period"]])
    assert list(table["case"]) == [BEFORE] * 3 + [AFTER] * 2
    fi.update(model, credit_period=[0.1, 0.16, 0.25])
    assert fi.solve(model).case == "credit ends before or after the stock, by scenario"


@pytest.mark.parametrize("net", [0.25, 1e-9, -0.1])
def test_discounting_against_quadrature_of_the_cash_flows(net):
    def annuity(length):
        def stock(t):
            return 1000 * math.expm1(0.3 * (length - t)) / 0.3

        held = quad(lambda t: stock(t) * math.exp(-net * t), 0, length)[0]
        return (80 + 5 * stock(0) + (4 - 2 * 0.3) * held) * net / -math.expm1(-net * length)

    best = minimize_scalar(annuity, bounds=(0.01, 2), options={"xatol": 1e-10})
    rates = {"discount_rate": 0.1 + net, "inflation_rate": 0.1}
    result = solved(fi.Cycle(**EOQ, **rates, unit_cost=5, decay_rate=0.3, salvage_value=2))
    assert result.objective == pytest.approx(best.fun, rel=1e-9)
    assert result.decisions["cycle_length"] == pytest.approx(best.x, rel=1e-5)


@pytest.mark.parametrize("given", [SHOP, WEIBULL, SHOP | {"production_rate": 900}, SHOP | {"pack_size": 20}])
def test_terms_that_cancel_or_are_zero_change_nothing(given):
    idle = dict.fromkeys((*CREDIT, "salvage_value"), 0) | {"discount_rate": 0.2, "inflation_rate": 0.2}
    plain, result = solved(fi.Cycle(**given)), solved(fi.Cycle(**given, **idle))
    assert result.objective == pytest.approx(plain.objective, rel=1e-8)
    assert result.decisions == pytest.approx(plain.decisions, rel=1e-5)


def test_salvage_is_a_negative_cost_of_decay_also_on_what_is_binned():
    item = fi.Cycle(**SHOP | {"demand": [200, 600, 700]}, policy="quantity", shelf_life=0.2, decay_cost=3)
    result, cheaper = solved(item.replace(salvage_value=2)), solved(item.replace(decay_cost=1))
    assert result.objective == pytest.approx(cheaper.objective, rel=1e-7)
    assert result.breakdown["salvage"] == pytest.approx(-result.breakdown["decay"] * 2 / 3)


@pytest.mark.sampled
@pytest.mark.parametrize(
    "changes",
    [
        WEIBULL | {"demand": [540, 600, 700], "discount_rate": [0, 0.3, 0.5]},
        BACKLOG
        | {"price": None, "price_slope": 30, "credit_period": [0.05, 0.3, 0.6], "backlog": "hyperbolic"},
        {"price": None, "unit_cost": [5, 7, 8], "credit_period": 0.5, "interest_earned": 3},
        {"production_rate": 1000, "backlog": "full", "shortage_cost": 4},
        {"production_rate": 1000, "decay_shape": 0.6, "decay_delay": 0.05},
        {"policy": "quantity", "demand": [300, 600, 700], "shelf_life": 0.25, "pack_size": 10},
        {"policy": "quantity", "decay_shape": 2, "shelf_life": 0.2, "minimum_order": 150},
        {"policy": "quantity", "price": None, "price_breaks": [[200, 6.9]], "holding_rate": 0.1},
        {"policy": "quantity", "objective": "cost", "price": [8, 12, 30], "demand": [300, 600, 700]},
        {"production_rate": 1000, "backlog": "full", "shortage_cost": 4, "inflation_rate": 0.4},
        {"inflation_rate": 0.6, "demand_growth": -0.5, "holding_growth": 3},
    ],
)
def test_all_terms_together_against_the_judge(changes):
    given = SHOP | CREDIT | RATES | {"salvage_value": 2} | changes
    given = {name: value for name, value in given.items() if value is not None}
    sense = given.pop("objective", "profit" if given.keys() & {"price", "price_slope"} else "cost")
    problem = {"model": "cycle", "objective": sense, "parameters": given}
    judge = TermsJudge(problem, 0.2, panels=128)
    verdict, detail = held_to(judge, fi.solve(fi.load(problem).build()))
    assert verdict == "solved", detail


@pytest.mark.sampled
@pytest.mark.parametrize("total", ["banked", "financed", "sold", "area", "decayed", "waited", "lost"])
def test_the_stepped_check_catches_an_error_in_each_total(total, monkeypatch):
    real = finance.Finance.money

    def wrong(self, flows, totals, v, length, worth, sells):
        stepped = worth.grid.order == 48 and worth.grid.numeric
        return real(
            self, flows, {**totals, total: totals[total] * (1 if stepped else 1.01)}, v, length, worth, sells
        )

    monkeypatch.setattr(finance.Finance, "money", wrong)
    item = fi.Cycle(**SHOP, **BACKLOG, **CREDIT, **RATES, salvage_value=2)
    result = fi.evaluate(item, cycle_length=0.3, stock_time=0.2)
    assert [check["name"] for check in result.checks if not check["passed"]] == ["stepped_objective"]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"inflation_rate": 0.9}, "inflation_rate"),
        ({"inflation_rate": 0.9, "policy": "quantity"}, "inflation_rate"),
        ({"discount_rate": 0.5, "backlog": "full", "shortage_cost": 1}, "endless shortage"),
        ({"inflation_rate": 0.5, "price": 20, "backlog": "full", "shortage_cost": 4}, "backorder gains more"),
        ({"discount_rate": 0.5, "price": 5.1}, "not stocked"),
        ({"salvage_value": 30, "decay_rate": 0.5}, "runs off"),
    ],
)
def test_terms_that_leave_no_optimum(changes, words):
    """Holding costs less than inflation saves, waiting less than interest, or waste more than it cost."""
    result = refusal(fi.build(fi.Cycle(**EOQ, unit_cost=5, **changes)))
    assert result.status == "unbounded"
    assert words in result.message


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"interest_earned": 0.1, "unit_cost": 5}, "credit_period, which is missing"),
        ({"interest_earned": 0.1, "credit_period": 1}, "needs a price or a unit_cost"),
        ({"interest_charged": 0.1}, "unit_cost, which is missing"),
        ({"credit_period": [-1, 1, 2]}, "credit_period cannot be negative"),
        ({"salvage_value": -1}, "salvage_value cannot be negative"),
        ({"salvage_value": 1, "decay": fi.DecayLaw(lambda age: -0.1)}, "gains weight"),
        (
            {
                "credit_period": 1,
                "fee": fi.Cost(lambda interest_charged: interest_charged, interest_charged=1),
            },
            "interest_charged is a term",
        ),
    ],
)
def test_what_has_no_meaning_is_refused(changes, words):
    with pytest.raises(fi.InputError, match=words):
        fi.Cycle(**EOQ, **changes)


@pytest.mark.parametrize("name", ["credit_period", "discount_rate", "salvage_value"])
def test_a_printed_formula_and_the_other_models_refuse_them(name):
    with pytest.raises(fi.InputError, match=f"{name} is not in the published"):
        example("pricing", formulation="published", parameters={name: 0.1}).build()
    with pytest.raises(fi.InputError, match=f"{name} is not used by the harvest"):
        example("harvest", parameters={name: 0.1})


def test_a_cycle_that_a_limit_makes_very_long_is_still_an_optimum():
    result = solved(fi.Cycle(**EOQ, unit_cost=5, discount_rate=1), limits={"orders": 1 / 15})
    assert result.decisions["cycle_length"] == pytest.approx(15)


@pytest.mark.slow
def test_a_far_gain_that_shows_only_in_its_own_scenarios_refutes_the_local_optimum():
    """The judge earns a quarter more in a long shortage, whose worst net rate lies inside its cut."""
    found = trial(8320046, "terms")
    assert found["verdict"] == "rightly refused", found["detail"]
    assert "backorder gains more" in found["detail"]


def test_notes_on_credit_that_does_nothing_or_mixes_units():
    assert "no effect" in solved(fi.Cycle(**EOQ, credit_period=0.1)).notes[0]
    assert "same unit of time" in solved(fi.Cycle(**SHOP, **CREDIT | {"credit_period": 30})).notes[0]


def test_the_names_stay_free_for_parts_and_components_of_the_users():
    law = fi.DemandLaw(lambda t, credit_period: 1000 + credit_period, credit_period=-360)
    model = fi.build(fi.Cycle(**EOQ | {"demand": law}))
    model.discount_rate = pyo.Param(initialize=0.5)
    result = fi.solve(model)
    assert (result.objective, result.case) == (pytest.approx(640), None)


def test_a_credit_period_may_be_bought():
    fee = fi.Cost(lambda credit_period, T: 6000 * credit_period**2 * T)
    terms = {"credit_period": fi.Decision(0, 1), "interest_earned": 0.1, "interest_charged": 0.15}
    best = minimize_scalar(lambda period: goyal(period)[1] + 6000 * period**2, bounds=(0, 1))
    result = solved(fi.Cycle(**EOQ, **terms, unit_cost=20, fee=fee))
    assert result.objective == pytest.approx(best.fun, rel=1e-8)
    assert result.case == AFTER


def test_a_price_break_and_the_credit_share_the_case_which_evaluate_takes_back():
    model = fi.build(fi.Cycle(**SHOP, **CREDIT, price_breaks=[[200, 6.5]]))
    result = fi.solve(model)
    assert result.case == f"price break 1; {BEFORE}"
    assert fi.evaluate(model, result.decisions, case=result.case).objective == pytest.approx(result.objective)


def test_a_cell_that_is_passed_through_is_not_called_blank(tmp_path):
    (path := tmp_path / "items.csv").write_text("item,salvage_value\nA,scrap\nB,\nC,-1\n")
    notes = fi.solve(fi.load(path, parameters=EOQ).build()).notes
    assert "salvage_value is blank for B, and was taken as 0" in notes
    assert "salvage_value is passed through for A, C, as 'scrap' is not a number" in notes


def test_a_catalogue_reads_the_terms_in_its_own_units(tmp_path):
    path = tmp_path / "items.csv"
    path.write_text(
        "item,Annual_Demand,Credit_Period_Days,interest_charged (%)\n"
        "A,1000,146,15\nB,1000,18.25,15\nC,1000,,15\n"
    )
    problem = fi.load(
        path, parameters={"order_cost": 80, "holding_cost": 4, "unit_cost": 20, "interest_earned": "10%"}
    )
    items = fi.solve(problem.build()).items
    assert [item["objective"] for item in items] == pytest.approx([goyal(own)[1] for own in (0.4, 0.05, 0)])
    assert [item.get("case") for item in items] == [AFTER, BEFORE, None]
