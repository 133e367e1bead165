"""Awkward numbers, against the integrator and optimiser of benchmarks/judges/item.py."""

import numpy as np
import pytest
from scipy.integrate import quad
from support import EXAMPLES, crisp, judged, solved

import fuzzyinv_pyomo as fi
from benchmarks.judges.item import Judge
from fuzzyinv_pyomo.numerics.quadrature import Grid

COST = {"demand": 100, "order_cost": 50, "unit_cost": 5, "holding_cost": 1, "decay_rate": 0.3}


def paper(name, fuzzy=None, **changes):
    return {"model": name, "parameters": {**crisp(name, **changes).parameters, **(fuzzy or {})}}


def cycle(**changes):
    return {"model": "cycle", "objective": "cost", "parameters": COST | changes}


@pytest.mark.parametrize(
    "changes",
    [
        {"decay_rate": 0},
        {"impatience": 0},
        {"inflation_rate": 0},
        {"discount_rate": 0},
        {"inflation_rate": 0.12},
        {"impatience": 0.12},
        {"decay_rate": 0, "impatience": 0, "inflation_rate": 0, "discount_rate": 0},
    ],
    ids=str,
)
def test_zero_and_equal_rates_over_a_horizon(changes):
    judged(paper("inflation", **changes))


@pytest.mark.parametrize("name", ["pricing", "weibull"])
@pytest.mark.parametrize("changes", [{"decay_rate": 0}, {"impatience": 0}, {"impatience": 1e-13}], ids=str)
def test_zero_rates_in_a_cycle(name, changes):
    judged(paper(name, **changes, **({"demand_growth": 0} if name == "weibull" else {})))


@pytest.mark.sampled
@pytest.mark.parametrize("defuzzifier", ["graded_mean", "signed_distance", "centroid"])
@pytest.mark.parametrize(
    "fuzzy", [{"decay_rate": [0, 0.05, 0.2], "impatience": [0, 0, 1]}, {"demand": [100] * 3}], ids=str
)
def test_fuzzy_numbers_that_touch_zero_or_have_no_width(fuzzy, defuzzifier):
    judged(paper("pricing", fuzzy) | {"defuzzifier": defuzzifier})


@pytest.mark.sampled
@pytest.mark.parametrize("shape", [0.3, 0.7, 1.5, 2.5, 6])
@pytest.mark.parametrize("more", [{}, {"decay_delay": 0.1}, {"production_rate": 300}], ids=str)
def test_weibull_shapes(shape, more):
    judged(cycle(decay_shape=shape, **more))


@pytest.mark.parametrize("order_cost", [500, 60_000])
def test_decay_that_takes_nearly_everything(order_cost):
    result = judged(cycle(decay_rate=5, order_cost=order_cost), time=0.5)
    assert order_cost == 500 or result.decisions["cycle_length"] * 5 > 4.9


@pytest.mark.sampled
@pytest.mark.parametrize("delay", [0.2, 0.95, 0.999, 1.0, 1.001, 3])
@pytest.mark.parametrize("shape", [0.5, 1, 2])
def test_a_delay_before_near_and_beyond_the_end_of_the_cycle(delay, shape):
    result = judged(cycle(decay_delay=delay, decay_shape=shape))
    assert delay <= 1 or result.decisions["cycle_length"] == pytest.approx(1)


def test_an_optimum_on_the_kink_at_the_end_of_the_delay():
    judged(cycle(decay_delay=0.5, decay_shape=0.3, decay_rate=3))


@pytest.mark.parametrize(("order_cost", "low", "high"), [(9000, 1, 1), (1, 90, 120), (0.005, 1000, 2000)])
def test_one_cycle_and_very_many(order_cost, low, high):
    assert low <= judged(paper("inflation", order_cost=order_cost)).decisions["cycles"] <= high


def test_a_limit_may_push_n_far_past_its_natural_size():
    assert judged(paper("inflation") | {"limits": {"budget": 100}}).decisions["cycles"] > 100


PER_TIME = {
    "demand": 1,
    "price_slope": 1,
    "holding_cost": 1,
    "holding_growth": 2,
    "shortage_cost": 1,
    "horizon": -1,
}
PER_TIME |= dict.fromkeys(
    ("demand_growth", "impatience", "production_rate", "inflation_rate", "discount_rate"), 1
)
PER_TIME |= {"harvest_decay_rate": 1, "harvest_decay_growth": 2, "storage_decay_growth": 2}
PER_TIME |= {"growing_time": -1, "storage_time": -1}
MONEY = {"price": 1, "price_slope": -1, "holding_growth": 1}


@pytest.mark.sampled
@pytest.mark.parametrize("name", ["pricing", "weibull", "production", "inflation", "harvest"])
@pytest.mark.parametrize(("days", "money"), [(365, 1), (1, 1e6), (1 / 365, 1e-6)])
def test_units_of_time_and_money_do_not_change_the_policy(name, days, money):
    given = crisp(name).parameters if name == "harvest" else EXAMPLES[name]["parameters"]
    changed = {}
    for key, value in given.items():
        power = given.get("decay_shape", 1) if key == "decay_rate" else PER_TIME.get(key, 0)
        factor = days**-power * money ** MONEY.get(key, key.endswith("_cost"))
        changed[key] = [corner * factor for corner in value] if isinstance(value, list) else value * factor
    kind = type(crisp(name))
    before, after = solved(kind(**given)), solved(kind(**changed))
    for key, value in before.decisions.items():
        unit = {"price": money, "cycles": 1, "shortage_fraction": 1}.get(key, days)
        assert after.decisions[key] == pytest.approx(value * unit, rel=1e-5)


def test_an_extreme_inside_the_box_is_found_and_reported():
    problem = cycle(demand=[60, 100, 140], production_rate=200, unit_cost=0, decay_rate=0)
    assert any("not at a corner" in note for note in judged(problem, tolerance=1e-5).notes)


@pytest.mark.sampled
@pytest.mark.parametrize("name", ["pricing", "weibull", "production", "inflation"])
def test_the_agreement_index_on_any_model(name):
    problem = paper(
        name,
        {"order_cost": [0.7 * crisp(name).order_cost, crisp(name).order_cost, 1.5 * crisp(name).order_cost]},
    )
    low, high = fi.solve(fi.load(problem).build()).objective_support
    goal = dict(zip(("accept", "reject"), (low, high) if name == "production" else (high, low)))
    assert (
        0 < judged(problem | {"defuzzifier": "agreement_index", "goal": goal}, tolerance=1e-5).objective < 1
    )


@pytest.mark.parametrize(("accept", "reject", "index"), [(5000, 6000, 1), (10, 20, 0)])
def test_where_the_index_is_flat_the_signed_distance_decides(accept, reject, index):
    item = fi.Cycle(**COST | {"order_cost": [20, 50, 120]})
    result = solved(item, fi.AgreementIndex(accept, reject))
    assert result.objective == index
    assert result.decisions == pytest.approx(solved(item, fi.SignedDistance()).decisions)


def test_among_policies_of_index_one_the_signed_distance_decides():
    """The worst cost is 800/T + 50T, which is at most 410 from T = 3.2. The signed distance prefers 2.3."""
    result = solved(
        fi.Cycle(demand=100, holding_cost=1, order_cost=[50, 100, 800]), fi.AgreementIndex(410, 410)
    )
    assert result.objective == pytest.approx(1, abs=1e-6)
    assert result.decisions["cycle_length"] == pytest.approx(3.2, rel=1e-3)


def test_the_last_units_of_a_dying_demand_are_stepped_accurately():
    """Demand falls by e^-100 and decay multiplies the lot by e^105. The cost is by SciPy's quad."""
    item = fi.Cycle(demand=10, demand_growth=-1, decay_rate=1.05, order_cost=5, unit_cost=2)
    model = fi.build(item)
    model.T.fix(100)
    lot, _ = quad(lambda t: 10 * np.exp(0.05 * t), 0, 100)
    assert fi.solve(model).objective == pytest.approx((5 + 2 * lot) / 100, rel=1e-7)


@pytest.mark.parametrize(("unit_cost", "order_cost", "longest"), [(10, 20, 60), (14, 10, 20), (17, 10, 14)])
def test_a_better_optimum_on_a_bound_between_two_points_of_the_grid(unit_cost, order_cost, longest):
    """As demand dies out, the cost rises from its first minimum and then falls. It has a closed form."""
    growth, lengths = -0.05, np.geomspace(0.01, longest, 100_001)
    lot = 100 * np.expm1(growth * lengths) / growth
    held = (100 * lengths * np.exp(growth * lengths) - lot) / growth
    costs = (order_cost + unit_cost * lot + held) / lengths
    item = fi.Cycle(
        demand=100, demand_growth=growth, unit_cost=unit_cost, order_cost=order_cost, holding_cost=1
    )
    model = fi.build(item)
    model.T.setub(longest)
    result = fi.solve(model)
    assert result.objective == pytest.approx(costs.min(), rel=1e-7)
    assert result.decisions["cycle_length"] == pytest.approx(longest, rel=1e-6)


def test_the_judge_itself_gives_the_textbook_lot_size():
    policy, proper = Judge(cycle(decay_rate=0)).search()
    assert proper and policy["cycle_length"] == pytest.approx(1, rel=1e-5)


@pytest.mark.parametrize("count", [1, 7, 5000])
def test_integrals_over_arrays_of_any_size_and_shape(count):
    """Against the antiderivatives. The rates have an axis that the lengths lack, and the other way round."""
    lengths, rates = np.linspace(0.5, 2, count), np.array([[-1.0], [0.5]])
    found = Grid(8).integrate(lambda t: np.exp(rates * t), lengths)
    assert found == pytest.approx(np.expm1(rates * lengths) / rates, rel=1e-12)
    assert Grid(8).integrate(lambda t: np.array(3.0), lengths) == pytest.approx(3 * lengths, rel=1e-12)
