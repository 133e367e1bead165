"""A user's function as a list of steps, which ``running`` works out on arrays or on Pyomo components."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

KINKS = ("minimum", "maximum", "abs")
OVER_TIME = ("integral", "ode")
PERIODIC = ("sin", "cos", "tan")

TIME = "the time"
"""The argument of a law over which the library integrates it."""


class Step(NamedTuple):
    """An operation on earlier steps, which ``inputs`` gives by number.

    ``detail`` is the value of a "number", the name of an "argument", the depth of an integral's "time", and
    the order of an "exprel". An "integral" has the inputs time, integrand, start, end and any breaks.

    An "ode" has the inputs time, the rates, start, end, the initial values and any breaks. Its ``detail`` is
    the number of its equations, and that of a "state" within it or of an "element" of its result says which.
    """

    operation: str
    inputs: tuple[int, ...] = ()
    detail: Any = None

    @property
    def bodies(self) -> tuple[int, ...]:
        """Of an integral or an ode, the inputs that vary with its time."""
        return self.inputs[1 : 1 + (self.detail if self.operation == "ode" else 1)]

    @property
    def outer_inputs(self) -> tuple[int, ...]:
        """Of an integral or an ode, the inputs that follow those."""
        return self.inputs[1 + len(self.bodies) :]


@dataclass(frozen=True)
class Program:
    """Two functions that do the same arithmetic have equal programs. ``outputs`` name some steps."""

    steps: tuple[Step, ...]
    outputs: tuple[tuple[str, int], ...]

    @cached_property
    def _hash(self) -> int:
        return hash((self.steps, self.outputs))

    def __hash__(self) -> int:
        return self._hash

    def __getstate__(self) -> dict[str, Any]:
        return {"steps": self.steps, "outputs": self.outputs}

    def __deepcopy__(self, memo: Any) -> Program:
        return self

    @cached_property
    def step_of(self) -> Mapping[str, int]:
        return dict(self.outputs)

    @cached_property
    def arguments(self) -> list[frozenset[str]]:
        """For each step, the arguments that it depends on."""
        found: list[frozenset[str]] = []
        for step in self.steps:
            direct = frozenset([step.detail] if step.operation == "argument" else [])
            found.append(direct.union(*(found[i] for i in step.inputs)))
        return found

    @cached_property
    def times(self) -> list[frozenset[int]]:
        """For each step, the times of the integrals around it that it varies with."""
        found: list[frozenset[int]] = []
        for step in self.steps:
            found.append(times_of(step, len(found), found))
        return found

    def reads(self, output: str) -> frozenset[str]:
        return self.arguments[self.step_of[output]]

    def with_product(self, name: str, output: str, argument: str) -> Program:
        """With a further output, which is another one times an argument."""
        step = Step("multiply", (self.step_of[output], self.steps.index(Step("argument", (), argument))))
        return Program((*self.steps, step), (*self.outputs, (name, len(self.steps))))

    def behind(self, targets: Iterable[int]) -> list[int]:
        """The steps that lead to these, in order."""
        return behind(self.steps, targets)

    @cached_property
    def depth(self) -> int:
        """How deeply its integrals are nested."""
        return max((step.detail + 1 for step in self.steps if step.operation == "time"), default=0)

    @cached_property
    def may_cancel(self) -> bool:
        """Whether a shaken run could give other values than a plain one."""
        return any(step.operation in ("subtract", "log", *OVER_TIME) for step in self.steps)

    @cached_property
    def kinks(self) -> list[int]:
        """The steps with a kink, other than those that an integral smooths out."""
        return [
            number
            for number, step in enumerate(self.steps)
            if step.operation in KINKS and not self.times[number] and TIME not in self.arguments[number]
        ]

    @cached_property
    def periodic_arguments(self) -> frozenset[str]:
        """Those under a sine or the like, along which a result may have many extremes."""
        waves = (number for number, step in enumerate(self.steps) if step.operation in PERIODIC)
        return frozenset().union(*(self.arguments[number] for number in waves))

    @cached_property
    def rough(self) -> Mapping[int, set[int]]:
        """The powers, roots and logarithms in an integrand of something that may be 0 at the edge of a panel.

        Each comes with the directions, 1 or -1, in which that something moves with time.
        """
        found = {}
        for number, step in enumerate(self.steps):
            if self.is_fractional(step) and (directions := set(self._vanishing(step.inputs[0], 1))):
                found[number] = directions
        return found

    def is_fractional(self, step: Step) -> bool:
        """Whether a step may have no finite derivatives where its first input is 0."""
        if step.operation != "power":
            return step.operation in ("sqrt", "log")
        exponent = self.steps[step.inputs[1]]
        return exponent.operation != "number" or not exponent.detail.is_integer()

    def _vanishing(self, number: int, direction: int) -> Iterator[int]:
        operation, inputs, _ = self.steps[number]
        if not self.times[number]:
            return
        if operation == "time":
            yield direction
        elif operation == "state":
            yield from (1, -1)
        elif operation == "subtract":
            yield from self._vanishing(inputs[0], direction)
            yield from self._vanishing(inputs[1], -direction)
        elif operation == "negate":
            yield from self._vanishing(inputs[0], -direction)
        elif operation in ("multiply", "minimum", "maximum"):
            for factor in inputs:
                yield from self._vanishing(factor, direction)
        elif operation in ("divide", "power", "sqrt", "abs"):
            yield from self._vanishing(inputs[0], direction)


def times_of(step: Step, number: int, earlier: list[frozenset[int]]) -> frozenset[int]:
    if step.operation == "time":
        return frozenset([number])
    if step.operation in OVER_TIME:
        of_bodies = frozenset().union(*(earlier[body] for body in step.bodies))
        return (of_bodies - {step.inputs[0]}).union(*(earlier[i] for i in step.outer_inputs))
    return frozenset().union(*(earlier[i] for i in step.inputs))


def behind(steps: Any, targets: Iterable[int]) -> list[int]:
    seen, stack = set(), list(targets)
    while stack:
        if (number := stack.pop()) not in seen:
            seen.add(number)
            stack += steps[number].inputs
    return sorted(seen)
