"""Sweeps, sensitivity tables and comparisons."""

import math
import multiprocessing
import os
import signal
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from support import EOQ, crisp, example, solved

import fuzzyinv_pyomo as fi
from benchmarks.timings import sweep as benchmark
from fuzzyinv_pyomo.backends.plugin import functions


def test_sensitivity_of_the_textbook_lot_size():
    table = fi.sensitivity(fi.Cycle(**EOQ))
    assert list(table["parameter"]) == [name for name in EOQ for _ in range(4)]
    assert list(table["objective_change"]) == pytest.approx(
        [100 * (math.sqrt(1 + p / 100) - 1) for p in (-20, -10, 10, 20)] * 3
    )
    assert table.attrs["base"]["objective"] == pytest.approx(800)


@pytest.mark.parametrize(("mode", "corners"), [("scale", [3, 6, 15]), ("shift", [4, 6, 12])])
def test_fuzzy_numbers_are_scaled_or_shifted(mode, corners):
    item = fi.Cycle(**EOQ | {"holding_cost": [2, 4, 10]})
    table = fi.sensitivity(item, "holding_cost", [50], mode=mode)
    assert table["objective"][0] == pytest.approx(solved(item.replace(holding_cost=corners)).objective)


def test_constraints_are_kept_and_the_model_is_left_alone():
    model = fi.build(fi.Cycle(**EOQ))
    model.cap = pyo.Param(initialize=210, mutable=True)
    model.truck = pyo.Constraint(expr=model.order_quantity <= model.cap)
    before = model.T.value, model.T.bounds, model.demand.value, model.cap.value
    demands = np.linspace(500, 2000, 30)
    assert list(fi.sweep(model, {"demand": demands})["order_quantity"]) == pytest.approx(
        np.minimum(np.sqrt(40 * demands), 210)
    )
    assert list(fi.sweep(model, {"cap": [50, 500]})["order_quantity"]) == pytest.approx([50, 200])
    assert before == (model.T.value, model.T.bounds, model.demand.value, model.cap.value)


def test_a_point_that_fails_is_a_row():
    model = fi.build(fi.Cycle(**EOQ), limits={"orders": 10})
    table = fi.sweep(model, {"storage": [500, 50], "order_cost": [80, 90, -1, 100]})
    assert list(table["status"]) == [
        s for word in ("optimal", "infeasible") for s in (word, word, "invalid", word)
    ]
    assert table["objective"].isna().sum() == 5 and "order_cost" in table["message"][2]
    with pytest.raises(fi.InputError, match="did you mean 'demand'"):
        fi.sweep(model, {"demnad": [1]})


SWEEPS = {
    "a rate leaves zero": (
        fi.Cycle(**EOQ, unit_cost=3),
        {"decay_rate": [0, 0, 0.1, 2, 30, [0, 1, 2], [1, 2, 3], 0]},
    ),
    "a law appears": (fi.Cycle(**EOQ, unit_cost=3, decay_rate=1), {"decay_shape": [1, 1, 0.4, 0.5, 2, 2.5]}),
    "other corners": (
        fi.Cycle(**EOQ, unit_cost=3, price=9, decay_rate=[0.1, 0.2, 0.3], decay_shape=[1.5, 2, 3]),
        {"order_cost": np.geomspace(80, 6000, 12)},
    ),
    "it stops paying": (crisp("pricing"), {"unit_cost": np.linspace(150, 210, 13)}),
    "a limit starts to bind": (example("pricing").item, {"storage": np.linspace(30, 10, 9)}),
    "whole cycles": (crisp("inflation"), {"order_cost": [100, 400, 900]}),
}


@pytest.mark.sampled
@pytest.mark.parametrize("name", SWEEPS)
def test_swept_points_equal_fresh_solves(name):
    item, grid = SWEEPS[name]
    [(key, values)] = grid.items()
    for value, row in zip(values, fi.sweep(item, grid).to_dict("records"), strict=True):
        try:
            fresh = (
                solved(item, limits={key: value})
                if key == "storage"
                else solved(item.replace(**{key: value}))
            )
        except fi.SolveError as error:
            fresh = error.result
        assert row["status"] == fresh.status
        if fresh.status == "optimal":
            assert row["objective"] == pytest.approx(fresh.objective, rel=1e-6)
            assert {n: row[n] for n in fresh.decisions} == pytest.approx(fresh.decisions, rel=1e-4)


def test_a_sweep_compiles_once_and_agrees_with_plain_pyomo(monkeypatch):
    compiled, real = [], functions.Functions.__init__
    monkeypatch.setattr(functions.Functions, "__init__", lambda *args: compiled.append(real(*args)))
    costs = np.outer(np.linspace(0.8, 1.2, 25), [46, 48, 52, 54]).tolist()
    assert benchmark.library(costs) == pytest.approx(benchmark.through_nl(costs), rel=1e-9)
    assert len(compiled) == 1


def dask_executor():
    from distributed import Client

    return Client(n_workers=2, threads_per_worker=1, dashboard_address=None, host="127.0.0.1")


@pytest.mark.sampled
@pytest.mark.parametrize(
    "make",
    [ThreadPoolExecutor, lambda: ProcessPoolExecutor(2, multiprocessing.get_context("spawn")), dask_executor],
)
def test_any_executor_gives_the_same_table(make):
    model = fi.build(
        fi.Cycle(
            demand=fi.DemandLaw(lambda t, a: a * (1 + t), a=[900, 1000, 1200]), order_cost=80, holding_cost=4
        )
    )
    model.truck = pyo.Constraint(expr=model.order_quantity <= 220)
    grid = {"order_cost": np.linspace(40, 160, 10)}
    with make() as pool:
        shared = fi.sweep(
            model, grid, executor=pool.get_executor() if hasattr(pool, "get_executor") else pool
        )
    pd.testing.assert_frame_equal(shared, fi.sweep(model, grid), rtol=1e-6)


def test_ctrl_c_keeps_the_rows_already_solved():
    def progress(words):
        if words.startswith("Solved 20 "):
            threading.Timer(0.05, os.kill, (os.getpid(), signal.SIGINT)).start()

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.warns(UserWarning, match="interrupted"):
            table = fi.sweep(fi.Cycle(**EOQ), {"demand": np.linspace(1000, 2000, 100_000)}, progress=progress)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert table.attrs["interrupted"] and 20 <= len(table) < 100_000
    assert list(table["objective"]) == pytest.approx(list(np.sqrt(640 * table["demand"])))


def test_sensitivity_of_a_catalogue_changes_every_item():
    catalogue = fi.Catalogue([fi.Cycle(**EOQ), fi.Cycle(**EOQ | {"demand": 50})])
    assert fi.sensitivity(catalogue, "demand", [21])["objective_change"][0] == pytest.approx(10)


def test_compare_gives_the_crisp_model_and_every_defuzzifier():
    table = fi.compare(fi.Cycle(**EOQ | {"holding_cost": [2, 4, 12]})).set_index("defuzzifier")
    holding = {"crisp": 4, "graded_mean": 5, "signed_distance": 5.5, "centroid": 6}
    assert dict(table["objective"][:4]) == pytest.approx(
        {name: math.sqrt(160_000 * h) for name, h in holding.items()}
    )
    assert 0 < table["objective"]["agreement_index"] < 1 and "goal" in table["message"]["agreement_index"]
