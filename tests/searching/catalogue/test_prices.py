"""The Lagrangian dual of made-up catalogues, against the lot size formula, SciPy and enumeration.

At a price λ on storage, an item with no decay orders Q = √(2AD/(h + 2λ·space)).
"""

from itertools import product

import numpy as np
import pytest
from scipy.optimize import brentq, fsolve, minimize_scalar

import fuzzyinv_pyomo as fi
from fuzzyinv_pyomo.formulation.mirror import mirror_of
from fuzzyinv_pyomo.searching.catalogue.branching import best_selection
from fuzzyinv_pyomo.searching.catalogue.dual_steps import newton_step
from fuzzyinv_pyomo.searching.catalogue.prices import best_prices
from fuzzyinv_pyomo.searching.catalogue.relaxation import Relaxation
from fuzzyinv_pyomo.searching.catalogue.screening import Screen, StockingRules
from fuzzyinv_pyomo.searching.item.multistart import optima_within_own_limits, unstocked_merits

DEMAND, ORDER_COST = np.array([1000.0, 400.0, 2500.0]), np.array([80.0, 50.0, 20.0])
HOLDING, SPACE, UNIT_COST = np.array([4.0, 1.0, 2.0]), np.array([1.0, 2.0, 0.5]), np.array([1.0, 3.0, 9.0])


def relaxation_of(limits, margins=None):
    """Without ``margins`` on the unit cost, the objective is the cost."""
    items = []
    for i in range(len(DEMAND)):
        item = fi.Cycle(
            demand=DEMAND[i],
            order_cost=ORDER_COST[i],
            holding_cost=HOLDING[i],
            space=SPACE[i],
            unit_cost=UNIT_COST[i],
        )
        items.append(item if margins is None else item.replace(price=UNIT_COST[i] + margins[i]))
    instance = mirror_of(fi.build(fi.Catalogue(items), limits=limits)).instance
    unstocked = unstocked_merits(instance.batches, instance.size)
    levels = np.array(list(instance.limits.levels.values()))
    relaxation = Relaxation(optima_within_own_limits(instance).optima, unstocked, levels)
    nothing = np.zeros(instance.size, dtype=bool)
    Screen(relaxation, StockingRules(unstocked, nothing, nothing)).close_losers()
    return relaxation


def lots(storage_price, budget_price=0.0):
    return np.sqrt(
        2 * ORDER_COST * DEMAND / (HOLDING + 2 * (storage_price * SPACE + budget_price * UNIT_COST))
    )


def running_costs(lot):
    return ORDER_COST * DEMAND / lot + HOLDING * lot / 2


def test_a_slack_limit_has_no_price():
    dual = best_prices(relaxation_of({"storage": 1e4}), np.zeros(1))
    assert dual.is_exact and dual.prices == 0
    assert dual.bound == pytest.approx(running_costs(lots(0)).sum() + UNIT_COST @ DEMAND, rel=1e-9)


@pytest.mark.parametrize("start", [0.0, 100.0])
def test_one_limit_gets_the_price_that_fills_it(start):
    price = brentq(lambda price: SPACE @ lots(price) - 420, 0, 100)
    dual = best_prices(relaxation_of({"storage": 420}), np.array([start]))
    assert dual.is_exact and dual.prices == pytest.approx([price], rel=1e-4)
    assert dual.bound == pytest.approx(running_costs(lots(price)).sum() + UNIT_COST @ DEMAND, rel=1e-8)
    assert dual.selection.x["T"] * DEMAND == pytest.approx(lots(price), rel=1e-5)


def test_two_limits_get_the_prices_that_fill_both():
    prices = fsolve(lambda pair: [SPACE @ lots(*pair) - 450, UNIT_COST @ lots(*pair) - 1700], [0.5, 0.1])
    assert (prices > 0).all()
    dual = best_prices(relaxation_of({"storage": 450, "budget": 1700}), np.zeros(2))
    assert dual.is_exact and dual.selection.prices == pytest.approx(prices, rel=1e-3)


def test_limits_that_cannot_be_met_have_an_infinite_bound():
    """Σ space·Q times Σ D/Q is at least (Σ √(space·D))², which is 9,074."""
    assert best_prices(relaxation_of({"storage": 400, "orders": 20}), np.zeros(2)).bound == np.inf


def test_a_duality_gap_is_bounded_by_the_prices_and_closed_by_branching():
    margins, storage = np.array([1.5, 1.6, 0.4]), 130.0
    earnings = margins * DEMAND

    def dual_function(price):
        at_price = earnings - running_costs(lots(price)) - price * SPACE * lots(price)
        return np.maximum(at_price, 0).sum() + price * storage

    def best_profit(is_stocked):
        def excess(price):
            return (SPACE * lots(price))[is_stocked].sum() - storage

        price = brentq(excess, 0, 1e4) if excess(0) > 0 else 0.0
        return (earnings - running_costs(lots(price)))[is_stocked].sum()

    tightest = minimize_scalar(dual_function, bounds=(0, 20), options={"xatol": 1e-10}).fun
    optimum = max(best_profit(np.array(marks)) for marks in product([False, True], repeat=3))
    assert tightest > optimum * 1.001

    relaxation = relaxation_of({"storage": storage}, margins)
    dual = best_prices(relaxation, np.zeros(1))
    assert not dual.is_exact and -dual.bound == pytest.approx(tightest, rel=1e-5)
    outcome = best_selection(relaxation, dual)
    assert -outcome.best.merit == pytest.approx(optimum, rel=1e-6)
    assert -outcome.bound == pytest.approx(optimum, rel=1e-5)


def test_newtons_step_keeps_each_price_within_its_range():
    """The dual is excess·λ − λ²/2 in each price, whose top is at λ = excess."""
    step = newton_step(np.zeros(3), np.array([2.0, -1.0, 9.0]), -np.eye(3), highest=np.full(3, 5.0))
    assert step == pytest.approx([2, 0, 5])
