"""A right answer or a clear no."""

import pickle

import pyomo.environ as pyo
import pytest
from stored import model_of, read_case
from support import EOQ, crisp, refusal, solved, tamper

import fuzzyinv_pyomo as fi
from fuzzyinv_pyomo.inventory.stock import Stock


@pytest.mark.parametrize(
    ("item", "words"),
    [
        (fi.Cycle(demand=10, order_cost=5), "cycle runs off to infinity"),
        (fi.Cycle(demand=10, holding_cost=5), "shrinks to zero"),
        (fi.Cycle(**EOQ, unit_cost=2, price_elasticity=0.8), "price runs off to infinity"),
        (fi.Cycle(**EOQ, unit_cost=5, price=5.1), "better not stocked"),
        (crisp("pricing", unit_cost=250), "better not stocked"),
        (crisp("pricing", order_cost=1e5), "better not stocked"),
        (
            fi.Cycle(**EOQ, unit_cost=5, backlog="exponential", impatience=1, lost_sale_cost=1),
            "endless shortage",
        ),
        (fi.Cycle(**EOQ, unit_cost=5, price=50, stock_effect=0.5), "stock_effect"),
        (crisp("inflation", order_cost=0), "cycles runs off"),
    ],
)
def test_no_optimum_is_unbounded_with_its_reason(item, words):
    model = fi.build(item)
    before = [(var.value, var.bounds) for var in model.component_data_objects(pyo.Var, descend_into=False)]
    result = refusal(model)
    assert (result.status, result.objective, result.decisions) == ("unbounded", None, {})
    assert words in result.message
    assert before == [
        (var.value, var.bounds) for var in model.component_data_objects(pyo.Var, descend_into=False)
    ]


def test_a_local_optimum_beside_a_runaway_is_noted_and_can_be_had():
    model = fi.build(fi.Cycle(**EOQ, demand_growth=-0.01))
    result = refusal(model)
    assert result.status == "unbounded" and "demand_growth" in result.message
    assert "cycle_length 0.200" in result.notes[0]
    model.T.setub(10)
    assert fi.solve(model).decisions["cycle_length"] == pytest.approx(0.2, rel=2e-3)  # nearly the EOQ


def test_a_peak_taken_at_the_wrong_time_is_caught_by_stepping(monkeypatch):
    """Decay overtakes this long harvest, so stock is highest well before its end."""
    model = fi.build(crisp("harvest"))
    assert fi.evaluate(model, harvest_end=2).status == "evaluated"
    monkeypatch.setattr(Stock, "crest", lambda *_: 1.0)
    result = fi.evaluate(model, harvest_end=2)
    assert result.status == "failed" and "stock_balance" in result.message


@pytest.mark.parametrize("decay_rate", [0, 0.07])
@pytest.mark.parametrize("response", [{"price_elasticity": 3.05}, {"price_slope": 1000}], ids=str)
def test_a_plant_that_is_best_never_stopped(decay_rate, response):
    """At the best price demand equals capacity. No stock builds up, so fewer set-ups are always better."""
    costs = {"order_cost": 111, "unit_cost": 2.67, "holding_cost": 0.096, "holding_growth": 0.0055}
    item = fi.Cycle(demand=1.1e6, production_rate=13000, decay_rate=decay_rate, **costs, **response)
    result = refusal(fi.build(item))
    assert result.status == "unbounded" and "cycle runs off" in result.message
    longest = solved(item, limits={"budget": 1e5}).decisions["cycle_length"]
    assert longest == pytest.approx(1e5 / (2.67 * 13000), rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "longest", "local"),
    [
        ("plant_whose_demand_dies_away", 100, 11.9085),
        ("plant_whose_demand_grows_towards_capacity", 1, 0.51934),
    ],
)
def test_a_plant_whose_long_cycles_beat_its_local_optimum(name, longest, local):
    """The local optima are those of benchmarks/judges/item.py."""
    model = model_of(read_case(f"narrow_numbers/{name}"))
    result = refusal(model)
    assert result.status == "unbounded" and "never to stop" in result.message
    assert "merely local optimum" in result.notes[0]
    model.T.setub(longest)
    assert fi.solve(model).decisions["cycle_length"] == pytest.approx(local, rel=5e-3)


def test_an_optimum_under_stock_that_sells_at_any_price_says_so():
    item = fi.Cycle(**EOQ, unit_cost=1, price_elasticity=2.5, stock_effect=0.01)
    assert refusal(fi.build(item)).status == "unbounded"
    model = fi.build(item)
    model.T.setub(2)
    assert any("sells at any price" in note for note in fi.solve(model).notes)


@pytest.mark.slow
def test_a_descent_that_overflows_still_refutes_the_local_optimum():
    """The independent judge values a long cycle at a high price at twice the local optimum of 45,082."""
    model = model_of(read_case("wide_numbers/descent_that_overflows_refutes_the_local_optimum"))
    assert fi.evaluate(model, cycle_length=421, price=69).objective > 90_000
    result = refusal(model)
    assert result.status == "unbounded" and "stock_effect" in result.message
    assert "merely local optimum at cycle_length 0.307" in result.notes[0]


def test_a_booming_demand_is_named_as_the_cause():
    result = refusal(model_of(read_case("narrow_numbers/booming_demand")))
    assert result.status == "unbounded" and "later sales earn ever more" in result.message


def test_an_optimum_under_a_dying_demand_says_so():
    model = fi.build(fi.Cycle(**EOQ, demand_growth=-0.01, backlog="full", shortage_cost=20))
    model.T.setub(5)
    assert any("demand dies out" in note for note in fi.solve(model).notes)
    steady = solved(fi.Cycle(**EOQ, backlog="full", shortage_cost=20))
    assert not any("demand dies out" in note for note in steady.notes)


def test_a_limit_or_a_bound_tames_a_runaway():
    item = fi.Cycle(demand=10, order_cost=5)
    assert solved(item, limits={"storage": 1e7}).decisions["cycle_length"] == pytest.approx(1e6)
    model = fi.build(item)
    model.T.setub(7)
    assert fi.solve(model).decisions["cycle_length"] == pytest.approx(7)
    model = fi.build(item)
    model.cap = pyo.Constraint(expr=model.T <= 40)
    assert fi.solve(model).decisions["cycle_length"] == pytest.approx(40)


def test_must_stock_gives_the_least_loss():
    result = fi.solve(fi.build(fi.Cycle(**EOQ, unit_cost=5, price=5.1)), must_stock=True)
    assert result.objective == pytest.approx(100 - 800)
    assert "better not stocked" in result.notes[0]


@pytest.mark.parametrize("count", [1, 3])
def test_conflicting_limits_name_the_least_that_would_do(count):
    """Lot times orders is demand, so the two limits need a product of 1000 for each item."""
    item = fi.Cycle(**EOQ, unit_cost=1)
    limits = {"storage": 100 * count, "orders": 4 * count, "budget": 1e6}
    result = refusal(fi.build(item if count == 1 else fi.Catalogue([item] * count), limits=limits))
    assert result.status == "infeasible"
    assert "storage" in result.message and "orders" in result.message and "budget" not in result.message
    assert result.limits["storage"]["least"] == pytest.approx(250 * count, rel=1e-5)
    assert result.limits["orders"]["least"] == pytest.approx(10 * count, rel=1e-5)


def test_the_least_for_whole_cycles():
    result = refusal(fi.build(crisp("inflation"), limits={"orders": 0.3}))
    assert result.status == "infeasible" and result.limits["orders"]["least"] == pytest.approx(0.5, rel=1e-5)


def test_a_users_constraint_is_named_in_a_conflict():
    model = fi.build(fi.Cycle(**EOQ), limits={"storage": 100})
    model.full_truck = pyo.Constraint(expr=model.order_quantity >= 150)
    result = refusal(model)
    assert (
        result.status == "infeasible" and "full_truck" in result.message and "at least 150" in result.message
    )
    assert model.objective.active and model.full_truck.active and model.component("_fuzzyinv_task") is None
    model.full_truck.deactivate()
    assert fi.solve(model).quantities["order_quantity"] == pytest.approx(100)


def test_a_conflict_is_named_whole_when_only_one_side_can_mend_it():
    model = fi.build(fi.Cycle(**EOQ, unit_cost=1), limits={"storage": 100, "budget": 120, "orders": 4})
    result = refusal(model)
    assert (
        result.message == "no policy meets storage = 100 and orders = 4 together; raise orders to at least 10"
    )


def test_bounds_that_leave_no_policy():
    model = fi.build(crisp("pricing"))
    model.p.setlb(300)
    assert refusal(model).status == "infeasible"


@pytest.mark.parametrize(("length", "check"), [(0.12, "constraints"), (0.08, "no_better_neighbour")])
def test_a_solver_that_claims_a_wrong_optimum_is_caught(monkeypatch, length, check):
    def lie(model, attempt, _):
        model.T.value, attempt.objective = length, None

    tamper(monkeypatch, lie)
    result = refusal(fi.build(fi.Cycle(**EOQ), limits={"storage": 100}))
    assert result.status == "failed"
    assert [c["name"] for c in result.checks if not c["passed"]] == [check]


def test_a_stalled_solver_is_restarted_from_other_points(monkeypatch):
    def stall(model, attempt, call):
        attempt.converged = attempt.loaded = call > 4

    starts = tamper(monkeypatch, stall)
    assert solved(fi.Cycle(**EOQ)).objective == pytest.approx(800)
    assert len({round(start, 3) for start in starts}) > 1


def test_a_wrong_formula_is_caught_by_stepping(monkeypatch):
    from fuzzyinv_pyomo.inventory.cycle import CycleLaws

    real = CycleLaws.flows
    monkeypatch.setattr(CycleLaws, "flows", lambda *a: (f := real(*a))._replace(area=1.001 * f.area))
    assert "stepped_objective" in refusal(fi.build(fi.Cycle(**EOQ))).message


def test_coarse_quadrature_is_refined_and_solved_again():
    """The bound takes the cycle to θT = 12, far from where the model was built."""
    import math

    model = fi.build(fi.Cycle(**EOQ, decay_rate=2))
    model.T.setlb(6)
    assert fi.solve(model).quantities["order_quantity"] == pytest.approx(500 * math.expm1(12), rel=1e-6)


def test_the_error_survives_pickling():
    error = fi.SolveError(refusal(fi.build(fi.Cycle(demand=10, order_cost=5))))
    assert pickle.loads(pickle.dumps(error)).result == error.result


def test_a_plant_at_capacity_beats_the_usual_optimum():
    """At the price where demand takes all that is made nothing is held, so only the set-ups cost extra."""
    plant = {"demand": 0.0075, "price_elasticity": 3.7, "production_rate": 1.5e6, "decay_rate": 1}
    item = fi.Cycle(**plant, unit_cost=0.005, order_cost=15, holding_cost=0.0023)
    model = fi.build(item, limits={"orders": 4.4})
    assert refusal(model).status == "unbounded"
    model.T.setub(5)
    margin = (0.0075 / 1.5e6) ** (1 / 3.7) - 0.005
    assert fi.solve(model).objective == pytest.approx(margin * 1.5e6 - 15 / 5, rel=1e-6)
