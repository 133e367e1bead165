"""A morning's model with limits, suppliers and a user's own parts, against the enumeration of all orders."""

import itertools
import pickle

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from mornings import day, lots, morning, ordered, solved, steady
from support import program, refusal

import fuzzyinv_pyomo as fi
from fuzzyinv_pyomo.planning import milp

MOST_PACKS = 12


class OneDay:
    """A made-up shop whose goods last a day and whose demand is certain, so that a profit is plain to see."""

    def __init__(self, seed, size=4, supplier_size=2):
        rng = np.random.default_rng(seed)
        self.demand, supplier = rng.integers(4, 20, size), np.arange(size) // supplier_size
        cost = rng.uniform(1, 3, size).round(2)
        self.items = pd.DataFrame(
            {
                "item": [f"i{number}" for number in range(size)],
                "supplier": [f"s{number}" for number in supplier],
                "unit_cost": cost,
                "price": (cost * rng.uniform(1.3, 3, size)).round(2),
                "pack_size": rng.choice([4, 5, 6], size),
                "space": rng.choice([0.5, 1, 2], size),
                "order_cost": rng.choice([0, 2], size),
                "minimum_order_value": supplier_size * rng.choice([0, 15, 25], size)[supplier],
                "delivery_cost": rng.choice([0, 4, 9], size)[supplier],
            }
        )
        share = rng.uniform(0.4, 1, 2)
        self.limits = {
            "budget": round(share[0] * cost @ self.demand),
            "storage": round(share[1] * self.items["space"] @ self.demand),
        }

    def model(self, limits=None):
        sales = steady(**dict(zip(self.items["item"], self.demand)))
        return fi.build(morning(sales, self.items, shelf_life=1), limits=limits or self.limits)

    def profits(self, packs):
        """Of each row of packs, or minus infinity if it breaks a limit or a minimum."""
        own = {name: column.to_numpy() for name, column in self.items.items()}
        units = packs * own["pack_size"]
        value = units * own["unit_cost"]
        profit = np.minimum(units, self.demand) @ own["price"] - value.sum(axis=1)
        profit -= (packs > 0) @ own["order_cost"]
        allowed = value.sum(axis=1) <= self.limits["budget"] + 1e-9
        allowed &= units @ own["space"] <= self.limits["storage"]
        for rows in self.items.groupby("supplier").indices.values():
            total = value[:, rows].sum(axis=1)
            profit -= (total > 0) * own["delivery_cost"][rows[0]]
            allowed &= (total == 0) | (total >= own["minimum_order_value"][rows[0]] - 1e-9)
        return np.where(allowed, profit, -np.inf)

    def all_orders(self):
        return np.array(list(itertools.product(range(MOST_PACKS + 1), repeat=len(self.demand))))

    def profit_in(self, model):
        return self.profits(np.array([[packs.value for packs in model.packs.values()]]))[0]


@pytest.mark.parametrize("seed", range(12))
def test_suppliers_budget_and_storage_are_chosen_together_and_exactly(seed):
    shop = OneDay(seed)
    result = fi.solve(model := shop.model())
    best = shop.profits(shop.all_orders()).max()
    assert (result.objective, shop.profit_in(model)) == pytest.approx((best, best))
    assert result.solver["optimality"] == "global" and all(check["passed"] for check in result.checks)


def test_a_users_constraints_and_variables_are_met_exactly():
    shop = OneDay(5)
    model = shop.model()
    model.crates = pyo.Var(domain=pyo.NonNegativeIntegers, bounds=(0, 1))
    model.fits = pyo.Constraint(expr=model.packs["i0"] + model.packs["i2"] <= 3 * model.crates)
    model.promised = pyo.Constraint(expr=model.order_quantity["i3"] >= 7)
    result, orders = fi.solve(model), shop.all_orders()
    allowed = (orders[:, 0] + orders[:, 2] <= 3) & (orders[:, 3] * shop.items["pack_size"][3] >= 7)
    best = shop.profits(orders[allowed]).max()
    assert result.objective == pytest.approx(best) and best < shop.profits(orders).max()
    assert "crates" in result.variables


@pytest.mark.parametrize("seed", range(3))
def test_the_core_and_its_proof_agree_with_one_plain_run_of_highs(seed, monkeypatch):
    monkeypatch.setattr(milp, "_CORE", 10)
    shop = OneDay(seed, size=24, supplier_size=4)
    result = fi.solve(model := shop.model())
    assert result.solver["runs"] > 1 and shop.profit_in(model) == pytest.approx(result.objective)
    pyo.SolverFactory("highs").solve(model, options={"mip_rel_gap": 0})
    assert result.objective == pytest.approx(pyo.value(model.profit), rel=1e-6)


def test_an_order_that_is_not_proven_says_so(monkeypatch):
    monkeypatch.setattr(milp, "_CORE", 2)
    for name in ("_SECONDS_FOR_PROOFS", "_LEAST_SECONDS"):
        monkeypatch.setattr(milp, name, 0.0)
    shop = OneDay(1, size=24, supplier_size=4)
    result = fi.solve(model := shop.model())
    assert result.solver["optimality"] == "local" and "not proven best" in result.notes[-1]
    pyo.SolverFactory("highs").solve(model, options={"mip_rel_gap": 0})
    assert result.objective - 1e-6 <= pyo.value(model.profit) <= result.solver["bound"] + 1e-6


@pytest.mark.parametrize("solver", ["bonmin", "scip", "an object"])
def test_other_solvers_take_the_model(solver):
    if solver == "scip":
        program("scip")
    shop = OneDay(5)
    result = fi.solve(shop.model(), pyo.SolverFactory("highs") if solver == "an object" else solver)
    assert result.objective == pytest.approx(shop.profits(shop.all_orders()).max())


def test_a_continuous_solver_and_a_nonlinear_part_are_refused():
    model = OneDay(5).model()
    with pytest.raises(fi.InputError, match="ipopt is a continuous solver"):
        fi.solve(model, "ipopt")
    model.curved = pyo.Constraint(expr=model.packs["i0"] * model.packs["i1"] <= 2)
    with pytest.raises(fi.InputError, match="HiGHS takes only a linear model"):
        fi.solve(model)


def test_a_small_order_is_raised_to_the_minimum_or_left_with_a_note():
    assert lots(steady(a=10), shelf_life=1, minimum_order_value=14) == {"a": 14}
    result = solved(steady(a=10), shelf_life=1, minimum_order_value=21, supplier="Mill")
    assert ordered(result) == {} and result.notes[-1].endswith("within the limits: Mill")


def test_a_suppliers_terms_need_be_in_one_row_only_and_must_agree():
    items = pd.DataFrame({"item": ["a", "b"], "supplier": "Mill", "delivery_cost": [3, None]})
    result = solved(steady(a=10, b=10), items, shelf_life=1)
    assert result.objective == pytest.approx(17) and result.suppliers[0]["delivery_cost"] == 3
    with pytest.raises(fi.InputError, match="delivery_cost is both 3 and 4 for the supplier Mill"):
        morning(steady(a=10, b=10), items.assign(delivery_cost=[3, 4]))


def test_a_budget_goes_to_the_best_margins_and_has_their_price():
    items = pd.DataFrame({"item": ["a", "b"], "price": [3, 1.5]})
    result = solved(steady(a=10, b=10), items, {"budget": 14}, shelf_life=1)
    assert ordered(result) == {"a": 10, "b": 4}
    assert result.limits["budget"] == pytest.approx(
        {"limit": 14, "use": 14, "binding": True, "shadow_price": 0.5}
    )


def test_storage_counts_the_stock_on_the_day_of_delivery():
    terms = {"on_hand": 14, "lead_time": 1, "order_cost": 1, "holding_cost": 0.001}
    assert lots(steady(a=10), limits={"storage": 30}, **terms) == {"a": 26}
    found = refusal(fi.build(morning(steady(a=10), **terms), limits={"storage": 3}))
    assert found.status == "infeasible" and "alone needs 4 of storage" in found.message


def test_constraints_that_no_order_meets_leave_the_variables_as_they_were():
    model = fi.build(morning(steady(a=10), shelf_life=1), limits={"budget": 20})
    fi.solve(model)
    model.much = pyo.Constraint(expr=model.packs["a"] >= 21)
    assert refusal(model).status == "infeasible" and model.packs["a"].value == 10


def test_a_plan_that_breaks_a_constraint_is_not_reported_as_optimal(monkeypatch):
    real = milp._program
    monkeypatch.setattr(
        milp, "_program", lambda form: real(form)._replace(row_upper=2 * real(form).row_upper)
    )
    found = refusal(fi.build(morning(steady(a=10), shelf_life=1), limits={"budget": 4}))
    assert found.status == "failed" and "within_limit" in found.message


def test_ones_own_order_is_valued():
    model = fi.build(morning(steady(a=10, b=5), shelf_life=1, order_cost=1), limits={"budget": 20})
    assert fi.evaluate(model, a=13).objective == pytest.approx(20 - 13 - 1)
    assert fi.evaluate(model, a=21).status == "infeasible"


def test_a_model_can_be_cloned_and_pickled():
    model = OneDay(5).model()
    copies = [model.clone(), pickle.loads(pickle.dumps(model))]
    assert [fi.solve(own).objective for own in copies] == pytest.approx([fi.solve(model).objective] * 2)


def test_each_store_is_planned_apart_with_its_own_stock_and_limit():
    sales = pd.concat([steady(milk=30).assign(Store="North"), steady(milk=6).assign(Store="South")])
    stock = pd.DataFrame({"Store": ["South"], "item": "milk", "quantity": 2, "expiry_date": day(0)})
    model = fi.build(morning(sales, stock=stock, by="Store", shelf_life=1), limits={"budget": 25})
    sheet = fi.order_sheet(fi.solve(model))
    assert sheet[["Store", "order_quantity"]].to_numpy().tolist() == [["North", 25], ["South", 4]]
    assert model.packs["South", "milk"].value == 4
