"""Answers from elsewhere: an independent NumPy and SciPy solver (cases.json), the papers and the textbook."""

import json
import math
from pathlib import Path

import pyomo.environ as pyo
import pytest
from support import EOQ, crisp, example, solved

import fuzzyinv_pyomo as fi

CASES = json.loads(Path(__file__).with_name("cases.json").read_text())


@pytest.mark.sampled
@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_independent_cases(case):
    model = fi.load(case["problem"]).build()
    result, expected = fi.solve(model), case["expected"]
    assert type(model) is pyo.ConcreteModel
    assert result.objective == pytest.approx(expected["objective"], rel=1e-6)
    assert pyo.value(model.objective) == pytest.approx(result.objective, rel=1e-9)
    for part in ("decisions", "quantities"):
        for name, value in expected.get(part, {}).items():
            assert getattr(result, part)[name] == pytest.approx(value, rel=1e-3)
    if "objective_support" in expected:
        assert result.objective_support == pytest.approx(expected["objective_support"], rel=1e-5)
    assert all(check["passed"] for check in result.checks)
    if result.defuzzifier != "centroid":
        costs = sum(value for name, value in result.breakdown.items() if name != "revenue")
        assert abs(result.breakdown.get("revenue", 0) - costs) == pytest.approx(result.objective)


@pytest.mark.parametrize(
    ("item", "objective", "decisions"),
    [
        (crisp("pricing"), 2502.38, {"cycle_length": 0.6438, "price": 127.08}),
        (example("pricing").item, 2474.59, {"cycle_length": 0.6230, "price": 126.91}),
        (example("weibull").item, 288.6015, {"cycle_length": 1.3346, "stock_time": 1.0920}),
        (crisp("inflation"), 6994.86, {"cycles": 5}),
        (example("inflation").item, 3421.22, {"cycles": 6}),
        (example("production").item, 474.271, {"cycle_length": 2.087414}),
    ],
)
def test_published_formulas_give_the_papers_figures(item, objective, decisions):
    result = solved(item, formulation="published")
    assert result.objective == pytest.approx(objective, rel=2e-6)
    assert {name: result.decisions[name] for name in decisions} == pytest.approx(decisions, rel=1e-4)


def test_harvest_example_has_the_index_of_the_errata():
    result = fi.solve(example("harvest").build())
    assert result.objective == pytest.approx(0.596585, abs=1e-6)
    assert result.decisions["harvest_end"] == pytest.approx(0.16120, abs=1e-5)


def test_the_weibull_series_is_kept_where_it_holds():
    result = solved(crisp("weibull", order_cost=3000, decay_rate=0.2, price=800), formulation="published")
    assert 0.2 * result.decisions["stock_time"] ** 4 == pytest.approx(1)
    assert any("series" in note for note in result.notes)


@pytest.mark.parametrize("rate", [None, 2500])
@pytest.mark.parametrize("shortage_cost", [None, 9])
def test_textbook_eoq_and_epq_with_and_without_backorders(rate, shortage_cost):
    result = solved(
        fi.Cycle(**EOQ, production_rate=rate, shortage_cost=shortage_cost, backlog=shortage_cost and "full")
    )
    room, share = 1 - 1000 / (rate or math.inf), shortage_cost / (shortage_cost + 4) if shortage_cost else 1
    lot = math.sqrt(2 * 80 * 1000 / (4 * room * share))
    assert result.quantities == pytest.approx(
        {"order_quantity": lot, "peak_stock": lot * room * share}, rel=1e-6
    )
    assert result.objective == pytest.approx(2 * 80 * 1000 / lot, rel=1e-9)


def test_random_rates_enter_by_their_means():
    from scipy import stats
    from scipy.integrate import quad

    def density(x):
        return math.exp(0.004 * x)

    mean = quad(lambda x: x * density(x), 500, 1200)[0] / quad(density, 500, 1200)[0]
    expected = solved(crisp("harvest", production_rate=mean, demand=99)).objective
    for demand in (fi.Geometric(0.01), stats.poisson(99), {"geometric": 0.01}):
        item = crisp("harvest", production_rate=fi.RisingExponential(0.004, 500, 1200), demand=demand)
        assert solved(item).objective == pytest.approx(expected)
