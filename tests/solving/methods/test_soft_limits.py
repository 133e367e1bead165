"""Max-min satisfaction, against the lot size formula and enumeration."""

import json
import math
from itertools import product

import matplotlib
import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import brentq
from support import EOQ, refusal, solved

import fuzzyinv_pyomo as fi

SOFT = {"storage": {"accept": 100, "reject": 180}}
ITEM = fi.Cycle(**EOQ)


def cost(lot, demand=1000):
    return 80 * demand / lot + 2 * lot


def crossing(best, accept, reject):
    """Where the objective, as a function of the limits' satisfaction, is satisfied just as well."""
    return brentq(lambda degree: (best(degree) - reject) / (accept - reject) - degree, 0, 1)


WERNERS = crossing(lambda degree: cost(180 - 80 * degree), cost(180), cost(100))


def test_the_answer_of_an_independent_scipy_solver():
    item = fi.Cycle(demand=[900, 1000, 1200], decay_rate=0.3, order_cost=80, unit_cost=5, holding_cost=1)
    result = solved(item, limits=SOFT)
    assert result.objective == pytest.approx(5875.32582, rel=2e-7)
    assert result.satisfaction == pytest.approx(0.599847385, abs=5e-6)


def test_werners_takes_the_goal_from_the_two_optima():
    model = fi.build(ITEM, limits=SOFT)
    for _ in range(2):
        result = fi.solve(model)
        assert result.satisfaction == pytest.approx(WERNERS, abs=5e-6)
        assert (result.goal["accept"], result.goal["reject"]) == pytest.approx((cost(180), cost(100)))
        assert pyo.value(model.storage) == pytest.approx(180 - 80 * WERNERS, rel=1e-5)
        assert model.limit_level["storage"].value == result.limits["storage"]["limit"]
    assert fi.Result.from_dict(json.loads(json.dumps(result.to_dict()))) == result


@pytest.mark.parametrize(("sign", "given"), [(1, {}), (-1, {"price": 2})])
def test_zimmermann_takes_the_goal_as_given(sign, given):
    accept, reject = (2000 * bool(given) + sign * own for own in (700, 900))
    result = solved(ITEM.replace(**given), limits=SOFT, goal={"accept": accept, "reject": reject})
    degree = crossing(lambda degree: cost(180 - 80 * degree), 700, 900)
    assert (result.satisfaction, result.defuzzifier) == (pytest.approx(degree, abs=5e-6), "graded_mean")
    assert result.quantities["order_quantity"] == pytest.approx(180 - 80 * degree, rel=1e-5)


@pytest.mark.parametrize(
    ("limit", "goal", "satisfaction", "lot"),
    [
        ((250, 300), None, 1, 200),
        ((100, 180), (1100, 1200), 1, 100),
        ((250, 300), (700, 900), 0.5, 200),
        ((100, 180), (600, 700), 0, 180),
    ],
)
def test_slack_limits_and_goals_that_are_easy_or_out_of_reach(limit, goal, satisfaction, lot):
    limit, goal = (ends and dict(zip(("accept", "reject"), ends)) for ends in (limit, goal))
    result = solved(ITEM, limits={"storage": limit}, goal=goal)
    assert result.to_dict()["satisfaction"] == pytest.approx(satisfaction)
    assert result.quantities["order_quantity"] == pytest.approx(lot)
    assert any("the goal rejects" in note for note in result.notes) == (satisfaction == 0)


@pytest.mark.slow
def test_two_soft_limits_that_pull_apart_meet_where_both_are_equally_satisfied():
    limits = SOFT | {"orders": {"accept": 5, "reject": 10}}
    result = solved(ITEM, limits=limits, goal={"accept": 1000, "reject": 1100})
    assert result.satisfaction == pytest.approx(
        brentq(lambda s: 1000 / (180 - 80 * s) - (10 - 5 * s), 0, 1), abs=1e-5
    )
    failure = refusal(fi.build(ITEM, limits=limits))
    assert failure.status == "infeasible"
    assert "raise accept, or give a goal" in failure.message


def test_a_catalogue_shares_the_limit_in_proportion_to_the_root_of_demand():
    demands = [1000, 4000, 9000]
    limits = {"storage": {"accept": 600, "reject": 1080}}
    result = solved(fi.Catalogue([ITEM.replace(demand=own) for own in demands]), limits=limits)
    assert result.satisfaction == pytest.approx(WERNERS, abs=5e-6)
    lots = [item["quantities"]["order_quantity"] for item in result.items]
    assert lots == pytest.approx((180 - 80 * WERNERS) * np.array([1, 2, 3]), rel=1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_packs_and_the_choice_of_items_against_enumeration(seed):
    rng = np.random.default_rng(seed)
    demands, packs = rng.uniform(500, 1500, 2).tolist(), rng.integers(15, 60, 2).tolist()
    plans = [
        (sum(lots), sum(1.3 * demand - cost(lot, demand) for lot, demand in zip(lots, demands) if lot))
        for lots in product(*(range(0, 400, pack) for pack in packs))
    ]
    accept, reject = (max(profit for use, profit in plans if use <= level) for level in (350, 120))
    best = max(min((350 - use) / 230, (profit - reject) / (accept - reject)) for use, profit in plans)
    items = [ITEM.replace(demand=demand, pack_size=pack, price=1.3) for demand, pack in zip(demands, packs)]
    result = solved(fi.Catalogue(items), limits={"storage": {"accept": 120, "reject": 350}})
    assert result.satisfaction == pytest.approx(best, abs=1e-6)


def test_an_item_that_is_not_worth_stocking_at_accept_is_measured_from_nothing():
    result = solved(ITEM.replace(price=0.9), limits=SOFT)
    degree = crossing(lambda degree: max(900 - cost(180 - 80 * degree), 0), 900 - cost(180), 0)
    assert (result.goal["reject"], result.satisfaction) == pytest.approx((0, degree), abs=5e-6)


def test_the_users_constraints_objective_and_blocks_count():
    model = pyo.ConcreteModel()
    model.first, model.second = fi.block(ITEM, limits=SOFT), fi.block(ITEM, limits=SOFT)
    model.often = pyo.Constraint(expr=model.second.order_quantity <= 90)
    model.objective = pyo.Objective(expr=3 * model.first.cost + model.second.cost)
    result = fi.solve(model)
    assert result.satisfaction == pytest.approx(WERNERS, abs=5e-6)
    assert result.limits["second.storage"]["satisfaction"] == 1


def test_a_limit_turns_soft_and_hard_again():
    model = fi.build(ITEM, limits={"storage": 150})
    fi.update(model, **SOFT)
    assert fi.solve(model).satisfaction == pytest.approx(WERNERS, abs=5e-6)
    model.within_limit["storage"].deactivate()
    assert (fi.solve(model).objective, fi.solve(model).satisfaction) == (pytest.approx(800), None)
    model.within_limit["storage"].activate()
    model.limit_level["storage"] = 160
    assert fi.solve(model).objective == pytest.approx(cost(160))
    assert "satisfaction" not in fi.solve(model).to_dict()


def test_evaluate_rates_a_policy_whatever_was_solved_before():
    model = fi.build(ITEM, limits=SOFT, goal={"accept": 700, "reject": 900})
    level = fi.solve(model).limits["storage"]["limit"]
    result = fi.evaluate(model, cycle_length=0.17)
    assert (result.status, result.satisfaction) == ("evaluated", pytest.approx(0.125))
    assert fi.evaluate(model, cycle_length=0.19).status == "infeasible"
    assert model.limit_level["storage"].value == level


def test_a_failed_solve_leaves_the_model_as_it_was():
    model = fi.build(ITEM.replace(minimum_order=120), limits=SOFT)
    before = model.Q.value
    assert refusal(model).status == "infeasible"
    assert (model.limit_level["storage"].value, model.Q.value) == (180, before)
    assert refusal(fi.build(ITEM, limits=SOFT), time_limit=1e-9).status == "stopped"


def test_a_global_solver_proves_no_satisfaction():
    result = fi.solve(fi.build(ITEM, limits=SOFT), "scip")
    assert (result.satisfaction, result.solver["optimality"]) == (pytest.approx(WERNERS, abs=1e-5), "local")


@pytest.mark.slow
def test_studies_keep_the_limit_soft():
    model = fi.build(ITEM, limits=SOFT)
    table = fi.sweep(model, {"order_cost": [80] * 4})
    assert list(table["satisfaction"]) == pytest.approx([WERNERS] * 4, abs=5e-6)
    table = fi.sweep(ITEM, {"storage": [150, 151, SOFT["storage"], 152]})
    assert list(table["satisfaction"]) == pytest.approx(
        [math.nan, math.nan, WERNERS, math.nan], abs=5e-6, nan_ok=True
    )
    wider = crossing(lambda degree: cost(198 - 88 * degree), cost(198), cost(110))
    assert fi.sensitivity(model, "storage", [10])["satisfaction"][0] == pytest.approx(wider, abs=5e-6)
    assert list(fi.compare(model)["satisfaction"]) == pytest.approx([WERNERS] * 4, abs=5e-6)


def test_the_figure_shows_the_trade():
    matplotlib.use("agg")
    curve, goal, star = (line.get_xydata() for line in fi.plot_limit(fi.build(ITEM, limits=SOFT)).lines)
    assert curve[:, 1] == pytest.approx(cost(curve[:, 0]))
    assert goal.ravel() == pytest.approx([100, cost(180), 180, cost(100)])
    assert star[0, 0] == pytest.approx(180 - 80 * WERNERS, rel=1e-5)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"limits": {"storage": {"accept": 180, "reject": 100}}}, "swap the two"),
        ({"limits": {"storage": {"accept": 100}}}, "needs both ends"),
        ({"limits": {"storage": {"accept": 100, "rejet": 180}}}, "did you mean 'reject'"),
        ({"limits": {"storage": {"accept": 0, "reject": 180}}}, "above 0"),
        ({"limits": {"storage": [100, 180]}}, "for a soft limit, write"),
        ({"limits": {"storage": [80, 100, 180]}}, "accept = 100, reject = 180"),
        ({"limits": {"storage": fi.Triangle(80, 100, 180)}}, "accept = 100.0, reject = 180.0"),
        ({"limits": SOFT, "defuzzifier": "agreement_index"}, "soft limit cannot be combined"),
        ({"limits": SOFT, "goal": {"accept": 900, "reject": 700}}, "below reject for a cost"),
        ({"limits": SOFT, "goal": {"accept": 900, "reject": 900}}, "set them apart"),
    ],
)
def test_refusals(settings, words):
    with pytest.raises(fi.InputError, match=words):
        fi.build(ITEM, **settings)


def test_files_and_options(cli, tmp_path):
    text = 'model = "cycle"\ngoal = { accept = 700, reject = 900 }\n'
    text += "[parameters]\ndemand = 1000\norder_cost = 80\nholding_cost = 4\n"
    (path := tmp_path / "item.toml").write_text(text + "[limits]\nstorage = { accept = 100, reject = 180 }\n")

    def found(*options):
        return json.loads(cli("solve", path, "--json", *options).out)

    def degree(*goal):
        return pytest.approx(crossing(lambda degree: cost(180 - 80 * degree), *goal), abs=5e-6)

    assert found()["satisfaction"] == found("--defuzzifier", "centroid")["satisfaction"] == degree(700, 900)
    assert found("--goal", "750,950", "--storage", "100,180")["satisfaction"] == degree(750, 950)
    assert found("--storage", "150")["objective"] == pytest.approx(cost(150))
    run = cli("solve", path, "--storage", "1,500")
    assert (run.code, "no thousands separator" in run.err) == (2, True)
