"""The benchmarks' generators and judges still run, on one quick problem of each kind."""

import pytest

import fuzzyinv_pyomo as fi
from benchmarks.random_problems import lots, own_models, robustness
from benchmarks.random_problems.draws import Shop
from benchmarks.timings import morning

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("kind", "seed"), [("narrow", 1), ("wide", 3), ("catalogue", 7), ("edited", 7), ("terms", 1)]
)
def test_a_random_problem_is_judged(kind, seed):
    found = robustness.trial(seed, kind)
    assert found["verdict"] == "solved", found["detail"]


def test_a_random_lot_is_judged():
    assert lots.verdict(10, 1) == "right"


@pytest.mark.parametrize("seed", [4, 13, 20, 40, 84])
def test_a_random_model_of_ones_own_is_judged(seed):
    assert own_models.verdict(seed)[:2] == ("solved", "")


def test_the_judge_of_catalogues_sees_a_worse_choice():
    draw = Shop(8)
    result = fi.solve(robustness.built(draw), must_stock=draw.problem["must_stock"])
    next(entry for entry in result.items if entry["decisions"])["decisions"] = {}
    assert robustness.judge_shop(draw, result)[0] == "wrong"


def test_a_made_up_morning_keeps_to_its_budget():
    sales, items = morning.made_up_shop(1200, 60_000)
    budget = morning.BUDGET_SHARE * morning.solved(sales, items, None).order_value
    result = morning.solved(sales, items, budget)
    assert 0.999 * budget < result.order_value <= budget and result.solver["optimality"] == "global"
