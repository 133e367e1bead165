"""Polygons, bells and arithmetic, against their definitions and SciPy's quadrature."""

import json
import math
import operator
import pickle
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad
from support import EOQ, solved

import fuzzyinv_pyomo as fi
from fuzzyinv_pyomo.formulation.mirror import mirror_of

A, B = fi.Triangle(1, 2, 4), fi.Triangle(-1, 3, 5)
PENTAGON, BELL = fi.Polygon(700, 920, 1000, 1100, 1500), fi.Gaussian(1000, 100)
NUMBERS = [
    A,
    B,
    fi.Trapezoid(-8, -4, -3, -1),
    fi.Polygon([1, 2, 4, 5, 7, 11], (0.3, 0.6)),
    fi.Gaussian(9, 2),
    fi.Trapezoid(2, 3, 5, 6) * A,
    -2.5,
]


def ends(number, alpha):
    return (number, number) if isinstance(number, float) else number.cut(alpha)


def test_a_polygons_cuts():
    assert [PENTAGON.cut(alpha) for alpha in (0, 0.5, 0.75, 1)] == [
        (700, 1500),
        (920, 1100),
        (960, 1050),
        (1000, 1000),
    ]
    assert fi.Polygon([1, 2, 4, 5, 7, 11], heights=(0.25, 0.5)).cut(0.25) == (2, 9)
    assert fi.Polygon(1, 2, 3, 4, 5, heights=0.8) == fi.Polygon([1, 2, 3, 4, 5], [0, 0.8, 1, 0.8, 0])
    octagon = fi.Polygon(range(1, 9), heights=[0, 0.5, 0.5, 1, 1, 0.5, 0.5, 0])
    assert (octagon.cut(0.5), octagon.cut(0.75), octagon.membership(2.5)) == ((2, 7), (3.5, 5.5), 0.5)


def test_a_bell_is_cut_off_at_its_height():
    assert BELL.membership(1150) == pytest.approx(math.exp(-1.125))
    assert BELL.support == BELL.cut(0.01) == pytest.approx((696.5146, 1303.4854))
    assert fi.Gaussian(0, 1, cutoff=math.exp(-2)).support == pytest.approx((-2, 2))


@pytest.mark.parametrize("operation", [operator.add, operator.sub, operator.mul, operator.truediv])
def test_each_cut_is_the_range_over_a_lattice_of_the_operands(operation):
    for left, right in product(NUMBERS, repeat=2):
        if left == right == -2.5 or (operation is operator.truediv and right is B):
            continue
        for alpha in (0, 0.1, 0.45, 1):
            values = operation(
                np.linspace(*ends(left, alpha), 9)[:, None], np.linspace(*ends(right, alpha), 9)
            )
            assert operation(left, right).cut(alpha) == pytest.approx((values.min(), values.max()))


def test_products_and_the_shapes_that_sums_keep():
    assert (A * B).cut(0.25) == (0, 15.75)
    assert (A - B, 100 * A, np.float64(2) * A / 2) == (fi.Triangle(-4, -1, 5), fi.Triangle(100, 200, 400), A)
    assert sum([BELL, BELL]) == fi.Gaussian(2000, 200)
    assert (1 - fi.LUBud(1, 2, 4)).support == (-3, 0)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: A / B, r"support \[-1, 5\] holds 0"),
        (lambda: 1 / fi.Triangle(0, 1, 2), "holds 0"),
        (lambda: A / 0, "cannot divide by 0"),
        (lambda: A * math.nan, "finite"),
        (lambda: fi.Polygon(1, 2, 3, 4), "5 or 6 corners, not 4"),
        (lambda: fi.Polygon(1, 3, 2, 4, 5), "out of order"),
        (lambda: fi.Polygon(1, 2, 3, 4, 5, heights=1.5), "rise from 0 to 1"),
        (lambda: fi.Polygon(1, 2, 3, 4, 5, heights=[0, 1, 0.5, 1, 0]), "rise from 0 to 1"),
        (lambda: fi.Polygon(1, 2, 3, 4, 5, heights=[0, 1, 0]), "3 numbers for 5 corners"),
        (lambda: fi.Gaussian(1, -1), "sigma"),
        (lambda: fi.Gaussian(1, 1, 0), "cutoff"),
        (lambda: fi.Cycle(demand=fi.Gaussian(100, 50)), "demand cannot be negative.* a higher cutoff"),
        (lambda: fi.Cycle(demand=A - A), "demand cannot be negative"),
        (lambda: fi.Cycle(demand={"gaussian": [1]}), "demand: write a Gaussian as"),
        (lambda: fi.Cycle(demand=[1, 2, 3, 4, 5]), "for a polygon, write"),
    ],
)
def test_refusals(make, words):
    with pytest.raises(fi.InputError, match=words):
        make()


@pytest.mark.parametrize(
    ("demand", "holding"),
    [
        (100 * A, A * A),
        (PENTAGON, fi.Gaussian(4, 1)),
        (BELL, 8 / A),
        (BELL / A, B * A + 5),
        (A * A * A, A * A + A),
    ],
)
def test_the_lot_size_formula_on_the_graded_mean_of_the_product(demand, holding):
    def both_ends(alpha):
        return alpha * np.dot(demand.cut(alpha), holding.cut(alpha))

    mean = quad(both_ends, 0, 1, points=[0.01, 0.25, 0.5])[0]
    result = solved(fi.Cycle(demand=demand, order_cost=5, holding_cost=holding))
    assert result.objective == pytest.approx(math.sqrt(2 * 5 * mean), rel=2e-7)


def test_a_catalogues_products_share_one_batch_and_keep_their_own_cuts():
    costs = [fi.Triangle(own, 2 * own + 1, 3 * own + 5) for own in range(6)]
    items = [fi.Cycle(**EOQ | {"holding_cost": A * cost + 1}) for cost in costs]
    model = fi.build(fi.Catalogue(items))
    assert len(mirror_of(model).instance.batches) == 1

    def both_ends(alpha, cost):
        return alpha * (np.dot(A.cut(alpha), cost.cut(alpha)) + 2)

    expected = [math.sqrt(2 * 80 * 1000 * quad(both_ends, 0, 1, args=(cost,))[0]) for cost in costs]
    assert [item["objective"] for item in fi.solve(model).items] == pytest.approx(expected, rel=1e-8)


def test_a_pentagon_and_a_hexagon_against_an_independent_scipy_solver():
    holding = {"polygon": [0.5, 0.8, 0.9, 1.1, 1.3, 2]}
    item = fi.Cycle(demand=PENTAGON, decay_rate=0.3, order_cost=80, unit_cost=5, holding_cost=holding)
    result = solved(item, "signed_distance")
    assert (result.objective, result.decisions["cycle_length"]) == pytest.approx((5820.03012, 0.236010423))


def test_their_coordinates_are_mutable_and_survive_a_copy():
    model = fi.build(fi.Cycle(**EOQ | {"demand": BELL, "order_cost": PENTAGON / 10, "holding_cost": A * A}))
    model.demand[0], model.order_cost[4] = 2000, 200
    changed = {"demand": fi.Gaussian(2000, 100), "order_cost": fi.Polygon(70, 92, 100, 110, 200)}
    expected = solved(fi.Cycle(**changed, holding_cost=A * A)).objective
    for copy in (model, model.clone(), pickle.loads(pickle.dumps(model))):
        assert fi.solve(copy).objective == pytest.approx(expected)
    table = fi.sensitivity(fi.Cycle(**EOQ | {"demand": BELL}), "demand", [21], mode="shift")
    assert table["objective_change"][0] == pytest.approx(10)


CELLS = [
    "polygon(700; 920; 1000; 1100; 1500)",
    "Gaussian(1000, 100)",
    "gaussian(1000; 100; 0.2)",
    "(8; 9; 13)",
    "500",
]
CELLED = [PENTAGON, BELL, fi.Gaussian(1000, 100, 0.2), fi.Triangle(8, 9, 13), 500]


def test_a_catalogue_mixes_shapes_from_cells(tmp_path):
    pd.DataFrame({"demand per week": CELLS}).to_csv(path := tmp_path / "items.csv", index=False)
    problem = fi.load(path, parameters={"order_cost": 80, "holding_cost": 4}, time_unit="day")
    model = problem.build()
    model.demand.pprint(ostream=(tmp_path / "printed").open("w"))
    expected = [math.sqrt(2 * 80 * 4 * fi.GradedMean()(number) / 7) for number in CELLED]
    assert [item["objective"] for item in fi.solve(model).items] == pytest.approx(expected)


@pytest.mark.parametrize("cell", ["polygon(1; 2; 3; 4)", "gaussian(100)", "(1; 2; 3; 4; 5)"])
def test_a_bad_cell_shows_the_right_form(cell):
    with pytest.raises(fi.InputError, match=r"column demand: .* such as (polygon|gaussian)\("):
        fi.Catalogue(pd.DataFrame({"demand": [cell]}))


def test_files_and_options(cli, tmp_path):
    text = "demand = { polygon = [700, 920, 1000, 1100, 1500], heights = [0.2, 0.7] }\norder_cost = 80\n"
    (path := tmp_path / "item.toml").write_text('model = "cycle"\n[parameters]\n' + text)
    run = cli("solve", path, "--set", "holding_cost=gaussian(4,0.5)", "--json")
    item = fi.Cycle(
        demand=fi.Polygon(PENTAGON.corners, [0.2, 0.7]), order_cost=80, holding_cost=fi.Gaussian(4, 0.5)
    )
    assert json.loads(run.out)["objective"] == pytest.approx(solved(item).objective)
