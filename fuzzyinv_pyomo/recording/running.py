"""Working out a ``Program``: on arrays for the search and the checks, on Pyomo components for the model."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain
from typing import NamedTuple

import numpy as np
import pyomo.core.expr as ex

from ..numerics.panels import Panel, split
from ..numerics.quadrature import Grid, crowding_for
from ..numerics.runge_kutta import Equation, state_at_end
from ..symbolic import algebra, normal
from ..symbolic.algebra import Num, Scenario, dot, is_numeric
from ..symbolic.composite import Calculation, Composite
from ..symbolic.naming import named
from .program import KINKS, Program, Step
from .scheduling import kind_of, schedule_of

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
    "normal_cdf": normal.cdf,
    "normal_loss": normal.loss,
}

_FEWEST_STEPS, _ORDER_OF_AS_MANY_STEPS = 2, 32
"""An ode's steps go with the square of the grid's order, since each gains far less than a Gauss node does."""

_SHAKEN_STEPS = 0.75
"""A shaken run takes this share of the steps, which shows where they are too few to mean anything."""

_GRADING_OF_ROOTS = 2
"""For an ode with a root or the like. If that may be of 0, it is times the crowding of a rough integral."""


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
        schedule = schedule_of(self.program, targets, time)
        for number, spent in schedule.order:
            step = steps[number]
            if step.operation == "integral":
                value = named("integral", "an integral over time", self._integral(number, values, axes))
            elif step.operation == "ode":
                value = self._ode(number, values, axes)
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
        if operation == "state":
            return values["states"][step.detail]
        if operation == "element":
            return inputs[0][step.detail]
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
        kind, edges = kind_of(self.program, number), [values[edge] for edge in breaks]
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

    def _ode(self, number: int, values: dict, axes: int | None) -> Sequence[Num]:
        if not is_symbolic(self.v):
            return self.final_states(number, values, axes)
        ode = _Ode(self.program, number, self.grid, self.bend)
        inputs = tuple(values[step] for step in ode.input_steps)
        if all(map(is_numeric, inputs)):
            return [float(state) for state in ode.values(inputs)]
        outputs = range(self.program.steps[number].detail)
        return [named("solved", "the result of fi.ode", Composite(inputs, ode, output)) for output in outputs]

    def final_states(self, number: int, values: dict, axes: int | None) -> Sequence[Num]:
        """Those of an "ode" step, from the ``values`` of the steps that it needs."""
        step, kind = self.program.steps[number], kind_of(self.program, number)
        time, bodies = step.inputs[0], step.bodies
        start, end, *others = (values[i] for i in step.outer_inputs)
        given = {i: values[i] for i in kind.given}

        def rates(at: Num, states: Sequence[Num]) -> list[Num]:
            found = self._work(bodies, time, {**given, time: at, "states": states}, axes)
            return [found[body] for body in bodies]

        def switches(at: Num, states: Sequence[Num]) -> list[Num]:
            sides = [self.program.steps[kink].inputs for kink in kind.switches]
            found = self._work(tuple(chain(*sides)), time, {**given, time: at, "states": states}, axes)
            return [found[first] - sum(found[other] for other in others) for first, *others in sides]

        initial, breaks = others[: step.detail], others[step.detail :]
        equation = Equation(rates, start, end, initial, breaks, switches if kind.switches else None)
        count = max(_FEWEST_STEPS, self.grid.order**2 // _ORDER_OF_AS_MANY_STEPS)
        if self.shaken:
            count = int(_SHAKEN_STEPS * count)
        grading = 1
        if kind.fractional:
            grading = _GRADING_OF_ROOTS * (self.bend if kind.rough else 1)
        return state_at_end(equation, count, grading)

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


@dataclass(frozen=True)
class _Ode(Calculation):
    """One "ode" step of a program. Its inputs are the step's outer ones, and then those that it is given."""

    program: Program
    number: int
    grid: Grid
    bend: int

    name = "ode"

    @property
    def input_steps(self) -> tuple[int, ...]:
        return (*self.program.steps[self.number].outer_inputs, *kind_of(self.program, self.number).given)

    def values(self, inputs: Sequence[Num]) -> Sequence[Num]:
        values = {step: np.asarray(value, dtype=float)[()] for step, value in zip(self.input_steps, inputs)}
        run = ProgramRun(self.program, {}, self.grid, self.bend)
        with np.errstate(all="ignore"):
            return run.final_states(self.number, values, axes=max(map(np.ndim, inputs)))

    def expressions(self, inputs: Sequence[Num]) -> Sequence[Num]:
        run = ProgramRun(self.program, {SOFTNESS: 0.0}, self.grid, self.bend)
        return run.final_states(self.number, dict(zip(self.input_steps, inputs)), axes=None)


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
