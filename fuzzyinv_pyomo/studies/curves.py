"""The numbers behind the figures."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from itertools import islice, product
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError, one_of
from ..formulation.state import State
from ..inventory.stepping import Ledger
from ..scenarios.batch import Heights, scenario
from ..scenarios.extremes import OBJECTIVE
from ..scenarios.readings import Family
from ..scenarios.valuation import Valuation
from ..searching.terms import INFEASIBLE, SEARCH_GRID
from ..solving.task import read

_SAMPLES = 60
_MOST_CYCLES = 12


class StockPath(NamedTuple):
    """``bands`` holds the lowest and highest stock over the cuts at heights 0 and ½."""

    time: np.ndarray
    centre: np.ndarray
    bands: list[tuple[np.ndarray, np.ndarray]]


def stock_path(state: State, item: Hashable | None) -> StockPath:
    if state.codes and (item not in state.data.row_of or not state.shown.stocked[state.data.row_of[item]]):
        raise InputError(f"name a stocked item of the catalogue as item=..., not {item!r}")
    row = state.data.row_of[item] if state.codes else 0
    batch = next(batch.take(batch.rows == row) for batch in state.batches if row in batch.rows)
    x = {
        symbol: values[[row]] for symbol, values in state.point().items() if symbol in batch.formula.variables
    }
    formula, names = batch.formula, batch.searched
    corners = np.array([(0.5,) * len(names), *islice(product((0.0, 1.0), repeat=len(names)), 256)])
    at = {name: corners[:, i, None] for i, name in enumerate(names)}
    v = scenario(formula, *batch.ends(Heights((0.0, 0.5, 1.0), True)), at)
    ledger = Ledger((3, len(corners), 1), samples=_SAMPLES)
    with np.errstate(all="ignore"):
        formula.step(v | formula.auxiliaries(v, x, SEARCH_GRID, peak=True), x, ledger)
    times, levels = (np.array([sample[i] for sample in ledger.path])[..., 0] for i in (0, 1))
    length = float(np.ravel(1 / formula.derived(batch.centre, x)["orders"])[0])
    # Stock jumps at a delivery, so each stretch is drawn in a hair from its ends.
    middles = times.reshape(-1, _SAMPLES, *times.shape[1:]).mean(axis=1).repeat(_SAMPLES, axis=0)
    times = times + 1e-9 * (middles - times) + (x["k"] * length if "k" in x else 0.0)
    own = np.unique(
        np.clip(
            np.concatenate([np.linspace(0, length, 200), times[:, 2, 0]]),
            1e-12 * length,
            length * (1 - 1e-12),
        )
    )
    order = np.argsort(times, axis=0)
    times, levels = (np.take_along_axis(a, order, 0).reshape(len(a), -1).T for a in (times, levels))
    paths = np.array([np.interp(own, t, level) for t, level in zip(times, levels)]).reshape(
        3, len(corners), -1
    )
    count = min(round(x["n"][0]), _MOST_CYCLES) if "n" in x else 1 if "t4" in x else 2
    paths = np.tile(paths, count)
    time = np.concatenate([own + cycle * length for cycle in range(count)])
    return StockPath(time, paths[2, 0], [(paths[i].min(axis=0), paths[i].max(axis=0)) for i in (0, 1)])


def outline(valuation: Valuation) -> tuple[np.ndarray, np.ndarray]:
    """Closely spaced heights, and the two ends of the total profit or cost at each."""
    alphas = np.linspace(0, 1, 81 if valuation.size <= 100 else 11)
    heights = Heights((0.0, 1.0) if valuation.spread.corners else tuple(alphas.tolist()))
    pieces = (piece for part in valuation.parts for _, piece in part.pieces(4))
    ends = sum(
        p.extreme([Family(OBJECTIVE, heights)]).ends(OBJECTIVE, heights)[:, :, 0].sum(axis=-1) for p in pieces
    )
    return alphas, np.array([np.interp(alphas, heights.alphas, side) for side in np.asarray(ends)])


class Landscape(NamedTuple):
    """Arrays are indexed by the second decision and then the first. ``limits`` is use less limit."""

    names: list[str]
    axes: list[np.ndarray]
    mesh: list[np.ndarray]
    values: np.ndarray
    allowed: np.ndarray
    limits: dict[str, np.ndarray]
    optimum: list[float]
    best: float
    maximises: bool


def landscape(model: Any, state: State, names: Sequence[str] | None) -> Landscape:
    task, valuation = read(model), state.valued()
    own = valuation.parts[0]
    formula, here = own.batch.formula, {s: float(v[0]) for s, v in own.x.items()}
    free = {name: s for name, s in formula.labels.items() if s not in formula.dependents}
    if "t4" in here:
        free = {
            name: s for name, s in reversed(free.items()) if s == "t2" or "growing_time_max" in own.batch.data
        }
    if names is None:
        names = ["shortage_fraction", "cycles"] if "cycles" in free else [*free][:1] + [*free][1:][-1:]
    names = sorted((one_of("decision", name, free) for name in names), key=lambda name: name == "cycles")
    if len(set(names)) != len(names) or len(names) not in (1, 2) or names == ["cycles"]:
        raise InputError(f"decisions must be one or two of {', '.join(free)}")
    axes = [_axis(free[name], here, own.batch.data, 161 if len(names) == 1 else 81) for name in names]
    mesh = list(np.meshgrid(*axes))
    if {"cycle_length", "stock_time"} == set(names):
        # Points beyond t1 = T move on to that line, which gives the map a straight edge.
        mesh[names.index("stock_time")] = np.minimum(*mesh)
    x = {symbol: np.full((mesh[0].size, 1), value) for symbol, value in here.items()}
    x |= {free[name]: values.reshape(-1, 1) for name, values in zip(names, mesh)}
    if "T" in x and "t1" in x and "stock_time" not in names:
        x["t1"] = x["T"] * here["t1"] / here["T"]
    copies = np.zeros(mesh[0].size, dtype=int)
    terms = task.terms(task.blocks[0]).take(copies)
    with np.errstate(all="ignore"):
        if "t4" in here:
            x = formula.complete(own.batch.centre, x | {"t3": x["t2"] + here["t3"] - here["t2"]}, SEARCH_GRID)
        # As the items of one batch, the points each get their own extreme scenarios.
        x = {symbol: values[:, 0] for symbol, values in x.items()}
        readings = own.take(copies).on(SEARCH_GRID).at(x).extreme(terms.needed)
        batch = readings.batch
        shape = (-1, len(axes[0]))
        guards = formula.guards(*batch.support, x, SEARCH_GRID).values()
        valid = np.all(
            [g.small <= g.big + 1e-9 * abs(g.big) + 0 * x[free[names[0]]] for g in guards if not g.equal],
            axis=0,
        )
        values = np.where(valid, readings.spread.objective(readings.ends(OBJECTIVE)), np.nan).reshape(shape)
        score = terms.score(readings, slack=1e-6)
        limits = {
            n: (readings.read(state.limit_key(n)) - level).reshape(shape)
            for n, level in state.active_limits.items()
        }
    allowed = (np.reshape(score, shape) < INFEASIBLE) | np.isnan(values)
    return Landscape(
        list(names),
        axes,
        mesh,
        values,
        allowed,
        limits,
        [here[free[n]] for n in names],
        valuation.objective,
        state.maximises,
    )


def _axis(symbol: str, here: dict[str, float], data: dict[str, np.ndarray], count: int) -> np.ndarray:
    at = here[symbol]
    if symbol == "n":
        return np.arange(5) + max(at - 2, 1)
    if symbol == "k":
        return np.linspace(max(at - 0.3, 0), min(at + 0.3, 1), count)
    if symbol == "t2":
        return here["t1"] + (at - here["t1"]) * np.linspace(0.35, 2.2, count)
    if "t4" in here:
        return np.linspace(
            data["growing_time"][0, 0], min(data["growing_time_max"][0, 0], 2 * here["t2"]), count
        )
    if symbol == "t1":
        at = max(at, here["T"] / 10)
    return at * (np.linspace(0.88, 1.12, count) if symbol == "p" else np.linspace(0.4, 2.0, count))
