"""Working out a ``Program``: on arrays for the search and the checks, on Pyomo components for the model."""

from __future__ import annotations

import math
import operator
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pyomo.core.expr as ex

from ..numerics.panels import Panel, split
from ..numerics.quadrature import Grid, crowding_for
from ..symbolic import algebra
from ..symbolic.algebra import Num, Scenario, dot, is_numeric
from ..symbolic.naming import named
from .program import KINKS, Program, Step

SOFTNESS = "softness of kinks"
"""In a model's scenario, the width over which a kink is rounded, relative to the size of its terms.

It is a mutable parameter, or else 0. Its presence is what marks a scenario as one of Pyomo components."""


def is_symbolic(v: Scenario) -> bool:
    """Whether a scenario holds Pyomo components, and not arrays."""
    return SOFTNESS in v


_SHAKE, _ROUNDING = 1e-13, 1e-16
_MOST_AT_ONCE = 100_000
_ARITHMETIC: dict[str, Callable[..., Num]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "negate": operator.neg,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "abs": abs,
    "minimum": algebra.minimum,
    "maximum": algebra.maximum,
}


class Curve(NamedTuple):
    """A function of time that the library hands to a user's function, and the times of its kinks."""

    at: Callable[[Num], Num]
    breaks: Sequence[Num]
    bend: int


@dataclass
class ProgramRun:
    """One scenario ``v`` of a program's arguments. Rough integrals crowd their nodes by ``bend``.

    A run that is ``shaken`` puts a small error into every difference, and so shows what rounding may do.
    """

    program: Program
    v: Scenario
    grid: Grid
    bend: int = 1
    curve: Curve | None = None
    shaken: bool = False

    def outputs(self, names: Sequence[str]) -> dict[str, Num]:
        return dict(zip(names, self.steps(tuple(self.program.step_of[name] for name in names))))

    def steps(self, targets: tuple[int, ...]) -> list[Num]:
        values = self._work(targets, None, {}, None)
        return [values[target] for target in targets]

    def gaps(self, kinks: Sequence[int]) -> list[Num]:
        """For each kink, a value whose sign says on which side of it this scenario is."""
        sides = [self.steps(self.program.steps[kink].inputs) for kink in kinks]
        return [side[0] - sum(side[1:]) for side in sides]

    def _work(self, targets: tuple[int, ...], time: int | None, values: dict, axes: int | None) -> dict:
        """Add the targets to ``values``, which holds all that does not vary with ``time``."""
        steps, symbolic = self.program.steps, is_symbolic(self.v)
        schedule = _schedule(self.program, targets, time)
        for number, spent in schedule.order:
            step = steps[number]
            if step.operation == "integral":
                value = named("integral", "an integral over time", self._integral(number, values, axes))
            elif step.operation == "exprel":
                if (key := ("exprel", step.inputs[0])) not in values or len(values[key]) < step.detail:
                    values[key] = self.grid.phis(values[step.inputs[0]], schedule.orders[step.inputs[0]])
                value = values[key][step.detail - 1]
            else:
                value = self._apply(number, step, values)
            values[number] = value
            if not symbolic:
                for old in spent:
                    del values[old]
            elif number in schedule.shared:
                values[number] = named("term", "a term that is used more than once", value)
        return values

    def _apply(self, number: int, step: Step, values: dict) -> Num:
        operation, inputs = step.operation, [values[i] for i in step.inputs]
        if self.shaken and operation in ("add", "subtract"):
            error = _SHAKE * (1 + math.sin(number) / 2) * (1 if operation == "subtract" else -0.7)
            return _ARITHMETIC[operation](inputs[0] * (1 + error), inputs[1])
        if operation in KINKS and is_symbolic(self.v) and number in self.program.kinks:
            return self._rounded(step, inputs, values)
        if operation in _ARITHMETIC:
            return _ARITHMETIC[operation](*inputs)
        if operation == "argument":
            value = self.v[step.detail]
            return np.float64(value) if type(value) is float and not is_symbolic(self.v) else value
        if operation == "number":
            return step.detail if is_symbolic(self.v) else np.float64(step.detail)
        if operation == "component":
            return step.detail.held if is_symbolic(self.v) else algebra.evaluate(step.detail.held)
        if operation == "curve":
            assert self.curve is not None
            return self.curve.at(*inputs)
        if self.program.is_fractional(step):
            inputs[0] = inputs[0] + self._lift(number, step, values)
        if operation == "power":
            return inputs[0] ** inputs[1]
        if is_numeric(inputs[0]):
            return getattr(np, "arc" + operation[1:] if operation[0] == "a" else operation)(*inputs)
        return getattr(ex, operation)(*inputs)

    def _lift(self, number: int, step: Step, values: dict) -> Num:
        """Past a kink, or in a panel of no length, a base is exactly 0 and has no finite derivatives."""
        base = self.program.steps[step.inputs[0]]
        if number in self.program.rough and base.operation == "subtract":
            return 1e-15 * abs(values[max(self.program.times[number])]) + 1e-60
        return 1e-60 if number in self.program.rough or base.operation in KINKS else 0.0

    def _rounded(self, step: Step, inputs: list[Num], values: dict) -> Num:
        """A solver cannot settle on a kink, so |x| is written as √(x² + (softness·size)²)."""
        hard = is_numeric(self.v[SOFTNESS])
        if hard or not any(getattr(value, "is_potentially_variable", bool)() for value in inputs):
            return _ARITHMETIC[step.operation](*inputs)
        gap = inputs[0] - sum(inputs[1:])
        size = sum(self._squared_size(i, values) for i in step.inputs)
        distance = ex.sqrt(gap**2 + self.v[SOFTNESS] ** 2 * size + 1e-200)
        if step.operation != "abs":
            distance = (inputs[0] + inputs[1] + (distance if step.operation == "maximum" else -distance)) / 2
        return named("kink", "a minimum, maximum or absolute value, with its corner rounded", distance)

    def _squared_size(self, number: int, values: dict) -> Num:
        """The square of a step's value, if its terms did not cancel."""
        operation, inputs, _ = self.program.steps[number]
        if operation in ("add", "subtract", "negate", *KINKS):
            return sum(self._squared_size(i, values) for i in inputs)
        if operation == "multiply":
            return self._squared_size(inputs[0], values) * self._squared_size(inputs[1], values)
        if operation == "divide":
            return self._squared_size(inputs[0], values) / values[inputs[1]] ** 2
        return values[number] ** 2

    def _integral(self, number: int, values: dict, axes: int | None) -> Num:
        """Arrays take the nodes along a new first axis, before the ``axes`` that they have already."""
        time, body, start, end, *breaks = self.program.steps[number].inputs
        kind, edges = _kind(self.program, number), [values[edge] for edge in breaks]
        bend = self.bend if kind.rough else 1
        if kind.curved and self.curve:
            edges, bend = [*edges, *self.curve.breaks], max(bend, self.curve.bend)
        nodes, weights = _nodes(self._order(), bend, kind.both_ends and bend > 1)
        given = {i: values[i] for i in kind.given}
        panels = split(Panel(values[start], values[end] - values[start]), edges)

        def integrand(at: Num, axes: int | None) -> Num:
            return self._work((body,), time, {**given, time: at}, axes)[body]

        total: Num = 0.0
        for panel in panels:
            if is_symbolic(self.v):
                heights = [_at_node(integrand, panel, s) for s in nodes.tolist()]
                total = total + panel.length * dot(weights.tolist(), heights)
                continue
            axes = max(map(np.ndim, self.v.values()), default=0) if axes is None else axes
            size = math.prod(np.broadcast_shapes(*map(np.shape, [*panel[:2], *given.values()])))
            pieces = []
            for some in np.array_split(nodes, min(len(nodes), 1 + len(nodes) * size // _MOST_AT_ONCE)):
                times = panel.start + panel.length * some.reshape(-1, *[1] * axes)
                pieces.append(np.broadcast_arrays(integrand(times, axes + 1), times)[0])
            table = pieces[0] if len(pieces) == 1 else np.concatenate(pieces)
            total = total + panel.length * _weighted(weights, table)
            if self.shaken:
                total = total + panel.length * _unresolved(weights, table) * (_SHAKE / _ROUNDING)
        return total

    def _order(self) -> int:
        """A search spends about as much on an integral however deeply it is nested."""
        if not self.grid.numeric:
            return self.grid.order
        return {1: 2 * self.grid.order, 2: self.grid.order}.get(self.program.depth, self.grid.order * 5 // 8)


def _at_node(integrand: Callable[[Num, None], Num], panel: Panel, share: float) -> Num:
    time = named("node", "a time at which an integrand is taken", panel.start + panel.length * share)
    return named("integrand", "an integrand at a node", integrand(time, None))


def _weighted(weights: np.ndarray, table: np.ndarray) -> Num:
    return (weights @ table.reshape(len(table), -1)).reshape(table.shape[1:])


def _unresolved(weights: np.ndarray, table: np.ndarray) -> Num:
    """The whole integral where one node bears nearly all of it, since a peak then lies between the nodes."""
    parts = abs(table) * weights.reshape(-1, *[1] * (table.ndim - 1))
    whole = parts.sum(axis=0)
    return np.where(np.maximum(parts[0], parts[-1]) > 0.5 * whole, whole, 0.0)


@lru_cache(maxsize=64)
def _nodes(order: int, bend: int, both_ends: bool) -> tuple[np.ndarray, np.ndarray]:
    nodes, weights = map(np.array, Grid(order).rule(bend)[:2])
    if both_ends:
        return np.append(nodes / 2, 1 - nodes[::-1] / 2), np.append(weights, weights[::-1]) / 2
    return nodes, weights


class _Kind(NamedTuple):
    """Of an integral. ``given`` are the steps that its integrand takes from outside."""

    given: tuple[int, ...]
    rough: bool
    both_ends: bool
    curved: bool


@lru_cache(maxsize=1024)
def _kind(program: Program, number: int) -> _Kind:
    time, body = program.steps[number].inputs[:2]
    given, seen, stack = set(), set(), [body]
    while stack:
        if (step := stack.pop()) not in seen:
            seen.add(step)
            if time in program.times[step]:
                stack += _needs(program, step)
            else:
                given.add(step)
    inside = [step for step in program.behind([body]) if program.times[step]]
    directions = set().union(*(program.rough.get(step, ()) for step in inside))
    curved = any(program.steps[step].operation == "curve" for step in inside)
    return _Kind(tuple(sorted(given)), bool(directions), -1 in directions, curved)


def _needs(program: Program, number: int) -> Iterator[int]:
    """The steps that must be at hand for one."""
    step = program.steps[number]
    if step.operation == "integral":
        yield from (*step.inputs[2:], *_kind(program, number).given)
    else:
        yield from step.inputs
        if number in program.rough:
            yield max(program.times[number])


class _Schedule(NamedTuple):
    """``order`` has each step with those that are spent after it. ``orders`` go by an exprel's input."""

    order: list[tuple[int, list[int]]]
    shared: set[int]
    orders: dict[int, int]


@lru_cache(maxsize=1024)
def _schedule(program: Program, targets: tuple[int, ...], time: int | None) -> _Schedule:
    needed, stack = set(), list(targets)
    while stack:
        number = stack.pop()
        if number not in needed and number != time and (time is None or time in program.times[number]):
            needed.add(number)
            stack += _needs(program, number)
    last_use: dict[int, int] = {}
    uses: Counter[int] = Counter(targets)
    orders: dict[int, int] = {}
    for number in sorted(needed):
        step = program.steps[number]
        last_use |= dict.fromkeys(_needs(program, number), number)
        uses.update(_needs(program, number))
        if step.operation == "integral":
            uses.update(_kind(program, number).given)
        if step.operation == "exprel":
            orders[step.inputs[0]] = max(orders.get(step.inputs[0], 0), step.detail)
    spent: dict[int, list[int]] = {number: [] for number in sorted(needed)}
    for number in needed - set(targets):
        spent[last_use[number]].append(number)
    return _Schedule(list(spent.items()), {number for number in needed if uses[number] > 1}, orders)


def rounding(values: dict[str, Num], shaken: dict[str, Num]) -> Num:
    """Roughly the error in the sum of some outputs, from what a shaken run has made of them."""
    return sum(abs(shaken[name] - value) for name, value in values.items()) * (_ROUNDING / _SHAKE)


def flaw(parts: dict[str, Num], error: Num) -> Num:
    """Infinity where the parts have no value, or one that is mostly ``error``; and else 0.

    (e^(θT) − 1)/θ rounds to 0 at a small enough θ, and a search would take that for a lot that is free.
    """
    return np.where(error <= 1e-5 * sum(map(abs, parts.values())), 0.0, np.inf)


def bend_for(program: Program, v: Scenario) -> int:
    """How hard its rough integrals have to crowd their nodes, for the exponents in these scenarios."""
    powers = []
    for number in program.rough:
        operation, inputs, _ = program.steps[number]
        if operation != "power" or program.times[inputs[1]]:
            powers.append(0.5 if operation == "sqrt" else 0.0)
            continue
        with np.errstate(all="ignore"):
            exponents = np.ravel(ProgramRun(program, v, Grid(8, numeric=True)).steps(inputs[1:])[0])
        if np.ptp(exponents) > 0 or exponents[0] % 1 > 0:
            powers.append(float(np.nanmin(exponents)))
    return crowding_for(max(min(powers), -0.9)) if powers and min(powers) < 3 else 1
