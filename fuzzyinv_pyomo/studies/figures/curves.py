"""The numbers behind the figures."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from itertools import islice, product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from ...errors import InputError, one_of
from ...formulas.names import CASE, OBJECTIVE
from ...formulation.mirror import Mirror, mirror_of
from ...inventory.stepping import Ledger
from ...numerics.newton import INFEASIBLE
from ...scenarios.batch import AlphaLevels, Batch, scenario
from ...scenarios.batch_values import BatchValues
from ...scenarios.policy_values import PolicyValues
from ...searching.item.subproblem import SEARCH_GRID, Subproblem
from ...solving.driver import solve
from ...solving.task.reading import read
from ..points import solve_all_points
from ..sensitivity import complete, sweep

_SAMPLES = 60
_MOST_CYCLES = 12
_OUTLINE_LEVELS, _FEW_OUTLINE_LEVELS, _MANY_ITEMS = 81, 11, 100
_SHARES_OF_LIMIT = (0.2, 0.4, 0.6, 0.8, 1.0, 1.25, 1.5, 2.0)


class StockPath(NamedTuple):
    """``bands`` holds the lowest and highest stock over the cuts at α = 0 and α = ½."""

    time: np.ndarray
    centre: np.ndarray
    bands: list[tuple[np.ndarray, np.ndarray]]


def stock_path(mirror: Mirror, item: Hashable | None) -> StockPath:
    if mirror.instance.codes and (
        item not in mirror.instance.row_of or not mirror.shown.stocked[mirror.instance.row_of[item]]
    ):
        raise InputError(f"name a stocked item of the catalogue as item=..., not {item!r}")
    row = mirror.instance.row_of[item] if mirror.instance.codes else 0
    batch = next(batch.take(batch.rows == row) for batch in mirror.instance.batches if row in batch.rows)
    x = {
        symbol: values[[row]]
        for symbol, values in mirror.components.point().items()
        if symbol in batch.traits.variables
    }
    formula, names = batch.formula, batch.searched
    corners = np.array([(0.5,) * len(names), *islice(product((0.0, 1.0), repeat=len(names)), 256)])
    at = {name: corners[:, i, None] for i, name in enumerate(names)}
    v = scenario(formula, *batch.ends(AlphaLevels((0.0, 0.5, 1.0), True)), at)
    ledger = Ledger((3, len(corners), 1), samples=_SAMPLES)
    with np.errstate(all="ignore"):
        formula.step(v | formula.auxiliaries(v, x, SEARCH_GRID, peak=True), x, ledger)
    times, levels = (np.array([sample[i] for sample in ledger.path])[..., 0] for i in (0, 1))
    if formula.traits.lot:
        return _one_lot(times, levels)
    length = float(np.ravel(1 / formula.derived(batch.centre, x)["orders"])[0])
    # Stock jumps at a delivery, so each stretch is drawn in a hair from its ends.
    middles = times.reshape(-1, _SAMPLES, *times.shape[1:]).mean(axis=1).repeat(_SAMPLES, axis=0)
    times = times + 1e-9 * (middles - times) + (x["k"] * length if "k" in x else 0.0)
    cycle_times = np.unique(
        np.clip(
            np.concatenate([np.linspace(0, length, 200), times[:, 2, 0]]),
            1e-12 * length,
            length * (1 - 1e-12),
        )
    )
    order = np.argsort(times, axis=0)
    times, levels = (np.take_along_axis(a, order, 0).reshape(len(a), -1).T for a in (times, levels))
    paths = np.array([np.interp(cycle_times, t, level) for t, level in zip(times, levels)]).reshape(
        3, len(corners), -1
    )
    count = min(round(x["n"][0]), _MOST_CYCLES) if "n" in x else 1 if "t4" in x else 2
    paths = np.tile(paths, count)
    time = np.concatenate([cycle_times + cycle * length for cycle in range(count)])
    return StockPath(time, paths[2, 0], [(paths[i].min(axis=0), paths[i].max(axis=0)) for i in (0, 1)])


def _one_lot(times: np.ndarray, levels: np.ndarray) -> StockPath:
    """A single cycle, since each scenario's ends in its own time. By sample, α-level and corner."""
    end = times[:, 2, 0].max()
    time = np.union1d(np.linspace(0, 1.05 * min(times.max(), 3 * end), 400), [end, end * (1 + 1e-9)])
    each = zip(*(values.reshape(len(values), -1).T for values in (times, levels)))
    paths = np.reshape([np.interp(time, t, level, right=0.0) for t, level in each], (3, -1, len(time)))
    return StockPath(time, paths[2, 0], [(paths[i].min(axis=0), paths[i].max(axis=0)) for i in (0, 1)])


def outline(policy_values: PolicyValues, name: str) -> tuple[np.ndarray, np.ndarray]:
    """Closely spaced α-levels, and the cuts of a total at them, indexed by layer, end and α-level."""
    alpha_grid = policy_values.alpha_grid
    alphas = np.linspace(0, 1, _OUTLINE_LEVELS if policy_values.size <= _MANY_ITEMS else _FEW_OUTLINE_LEVELS)
    worked_out = (0.0, 1.0) if alpha_grid.uses_corners else tuple(alphas.tolist())
    levels = AlphaLevels(worked_out, layers=alpha_grid.layers.places)
    pieces = (piece for part in policy_values.parts for _, piece in part.pieces(4))
    ends = np.sum([piece.range_at(name, levels)[:, :, 0].sum(axis=-1) for piece in pieces], axis=0)
    by_layer = ends.reshape(2, len(worked_out), alpha_grid.layers.size).transpose(2, 0, 1)
    return alphas, np.array([[np.interp(alphas, worked_out, end) for end in layer] for layer in by_layer])


def frontier(model: Any, limit: str, here: float, **settings: Any) -> pd.DataFrame:
    """A sweep of a hard limit around the level ``here``.

    Where the tightest levels cannot be met, as is usual for emissions, the limit may bind over so short a
    range that few levels fall in it. As many again are then spread over that range.
    """
    table = complete(sweep(model, {limit: [here * share for share in _SHARES_OF_LIMIT]}, **settings))
    solved = table[table["status"] == "optimal"]
    too_tight = table[limit][table[limit] < solved[limit].min()]
    if too_tight.empty:
        return table
    as_good_as_the_loosest = np.isclose(solved["objective"], solved["objective"].iloc[-1])
    loose_enough = solved[limit][as_good_as_the_loosest]
    between = np.linspace(too_tight.max(), loose_enough.min(), len(_SHARES_OF_LIMIT) + 2)[1:-1]
    finer = complete(sweep(model, {limit: between.tolist()}, **settings))
    rows = [*table.to_dict("records"), *finer.to_dict("records")]
    return pd.DataFrame(rows).sort_values(limit)


class Trade(NamedTuple):
    """The best objective at several ``levels`` of a soft limit. ``goal`` is accept and reject, and ``chosen``
    is the level and the objective of the highest ``satisfaction``."""

    levels: list[float]
    objectives: list[float]
    goal: list[float]
    chosen: list[float]
    satisfaction: float


def trade(model: Any, limit: str, executor: Any = None, progress: Any = None, **settings: Any) -> Trade:
    result, softs = solve(model.clone(), **settings), mirror_of(model).instance.limits.soft
    if limit not in result.limits:
        raise InputError(f"the limit on {limit} is deactivated; name another as limit=...")
    assert result.goal and result.objective is not None and result.satisfaction is not None
    degrees = np.linspace(0, 1, 9).tolist()
    points = [{name: soft.level(degree) for name, soft in softs.items()} for degree in degrees]
    rows = solve_all_points(model, points, settings, executor, progress)
    best = {point[limit]: row["objective"] for point, row in zip(points, rows) if row["status"] == "optimal"}
    goal, chosen = (
        [result.goal["accept"], result.goal["reject"]],
        [result.limits[limit]["limit"], result.objective],
    )
    return Trade(list(best), list(best.values()), goal, chosen, result.satisfaction)


class Landscape(NamedTuple):
    """Arrays are indexed by the second decision and then the first. ``limits`` is use less limit.

    If the last decision is an integer, ``whole`` is its symbol.
    """

    names: list[str]
    whole: str | None
    axes: list[np.ndarray]
    mesh: list[np.ndarray]
    values: np.ndarray
    allowed: np.ndarray
    limits: dict[str, np.ndarray]
    optimum: list[float]
    best: float
    maximises: bool


def _is_harvest(batch: Batch) -> bool:
    return batch.traits.labels.get("sale_end") == "t4"


def free_decisions(batch: Batch) -> dict[str, str]:
    """The symbol of each decision that can be moved on its own, by its name in results."""
    free = {
        name: symbol for name, symbol in batch.traits.labels.items() if symbol not in batch.traits.dependents
    }
    if not _is_harvest(batch):
        return free
    idle = ["harvest_start"] if "growing_time_max" not in batch.data else []
    return {"harvest_end": "t2"} | {name: symbol for name, symbol in free.items() if name not in idle}


def landscape(model: Any, mirror: Mirror, names: Sequence[str] | None) -> Landscape:
    task, policy_values = read(model), mirror.valued()
    part = policy_values.parts[0]
    formula, here = part.batch.formula, {s: float(v[0]) for s, v in part.x.items()}
    free = free_decisions(part.batch)
    harvest, cycle = _is_harvest(part.batch), formula.traits.labels.get("stock_time") == "t1"
    if names is None:
        names = [*free][:1] + [*free][1:][-1:]
    names = sorted(
        (one_of("decision", name, free) for name in names), key=lambda n: free[n] in formula.traits.integers
    )
    if len(set(names)) != len(names) or len(names) not in (1, 2):
        raise InputError(f"decisions must be one or two of {', '.join(free)}")
    count = 161 if len(names) == 1 else 81
    whole = free[names[-1]] if free[names[-1]] in formula.traits.integers else None
    axes = [_axis(part.batch, name, here, 5 if i and whole else count) for i, name in enumerate(names)]
    mesh = list(np.meshgrid(*axes))
    if cycle and {"cycle_length", "stock_time"} == set(names):
        # Points beyond t1 = T move on to that line, which gives the map a straight edge.
        mesh[names.index("stock_time")] = np.minimum(*mesh)
    x = {symbol: np.full((mesh[0].size, 1), value) for symbol, value in here.items()}
    x |= {free[name]: values.reshape(-1, 1) for name, values in zip(names, mesh)}
    if cycle and "stock_time" not in names:
        x["t1"] = x["T"] * here["t1"] / here["T"]
    copies = np.zeros(mesh[0].size, dtype=int)
    subproblem = task.subproblem(task.blocks[0]).take(copies)
    with np.errstate(all="ignore"):
        if harvest:
            x = formula.complete(
                part.batch.centre, x | {"t3": x["t2"] + here["t3"] - here["t2"]}, SEARCH_GRID
            )
        # As the items of one batch, the points each get their own extreme scenarios.
        x = {symbol: values[:, 0] for symbol, values in x.items()}
        batch_values = _in_best_case(part.take(copies).on_grid(SEARCH_GRID).at(x), subproblem)
        batch = batch_values.batch
        shape = (-1, len(axes[0]))
        guards = formula.guards(*batch.support, batch_values.x, SEARCH_GRID).values()
        valid = np.all(
            [g.small <= g.big + 1e-9 * abs(g.big) + 0 * x[free[names[0]]] for g in guards if not g.equal],
            axis=0,
        )
        values = np.where(
            valid, batch_values.alpha_grid.objective(batch_values.ends(OBJECTIVE)), np.nan
        ).reshape(shape)
        score = subproblem.score(batch_values, slack=1e-6)
        limits = {
            n: (batch_values.read(mirror.instance.limit_key(n)) - level).reshape(shape)
            for n, level in mirror.active_limits.items()
        }
    allowed = (np.reshape(score, shape) < INFEASIBLE) | np.isnan(values)
    return Landscape(
        list(names),
        whole,
        axes,
        mesh,
        values,
        allowed,
        limits,
        [here[free[n]] for n in names],
        policy_values.objective,
        mirror.sense == pyo.maximize,
    )


def _in_best_case(batch_values: BatchValues, subproblem: Subproblem) -> BatchValues:
    """In their extreme scenarios, and each in the best case that it fits."""
    numbers = np.arange(1.0, 1 + len(batch_values.batch.traits.cases))
    if numbers.size:
        trials = (
            batch_values.at({**batch_values.x, CASE: np.full(batch_values.batch.size, number)})
            for number in numbers
        )
        scores = [
            subproblem.score(trial.in_extreme_scenarios(subproblem.families_needed))[0] for trial in trials
        ]
        batch_values = batch_values.at({**batch_values.x, CASE: numbers[np.argmin(scores, axis=0)]})
    return batch_values.in_extreme_scenarios(subproblem.families_needed)


def _axis(batch: Batch, name: str, here: dict[str, float], count: int) -> np.ndarray:
    """Values of one decision around its optimum."""
    symbol = batch.traits.labels[name]
    at, (low, high) = here[symbol], batch.range_of(symbol)[:, 0]
    if symbol in batch.traits.integers:
        count = min(count, 11)
        first = max(min(at - count // 2, high - count + 1), low)
        return np.arange(first, min(first + count, high + 1))
    if name == symbol:
        size = max(abs(at), batch.natural[f"{symbol} step"][0])
    elif name == "harvest_end":
        return here["t1"] + (at - here["t1"]) * np.linspace(0.35, 2.2, count)
    elif name == "harvest_start":
        earliest, latest = (batch.centre[name][0] for name in ("growing_time", "growing_time_max"))
        return np.linspace(earliest, min(latest, 2 * here["t2"]), count)
    elif name == "shortage_fraction":
        return np.linspace(max(at - 0.3, low), min(at + 0.3, high), count)
    else:
        size = at = max(at, here["T"] / 10) if name == "stock_time" else at
    below, above = (0.12, 0.12) if name in ("price", "p") else (0.6, 1.0)
    return np.linspace(max(at - below * size, low), min(at + above * size, high), count)
