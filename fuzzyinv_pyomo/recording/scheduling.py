"""The order in which a program's steps are worked out, and what each integral or ode needs for that."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from .program import KINKS, OVER_TIME, Program


class Kind(NamedTuple):
    """Of an integral or an ode.

    Attributes:
        given: the steps that its bodies take from outside.
        rough, both_ends: whether they may not be smooth at the start of a panel, and also at its end.
        curved: whether they read a curve of the library's.
        fractional: whether they have any root, logarithm or fractional power that varies with time.
        switches: an ode's kinks that depend on its states.
    """

    given: tuple[int, ...]
    rough: bool
    both_ends: bool
    curved: bool
    fractional: bool
    switches: tuple[int, ...]


@lru_cache(maxsize=1024)
def kind_of(program: Program, number: int) -> Kind:
    time, bodies = program.steps[number].inputs[0], program.steps[number].bodies
    given, seen, stack = set(), set(), list(bodies)
    while stack:
        if (step := stack.pop()) not in seen:
            seen.add(step)
            if time in program.times[step]:
                stack += _needs(program, step)
            else:
                given.add(step)
    inside = [step for step in program.behind(bodies) if program.times[step]]
    directions = set().union(*(program.rough.get(step, ()) for step in inside))
    curved = any(program.steps[step].operation == "curve" for step in inside)
    fractional = any(program.is_fractional(program.steps[step]) for step in inside)
    switches = tuple(step for step in inside if step in seen and _is_switch(program, step, time))
    return Kind(tuple(sorted(given)), bool(directions), -1 in directions, curved, fractional, switches)


def _is_switch(program: Program, number: int, time: int) -> bool:
    """A kink within an inner integral is none, since that smooths it out."""
    if program.steps[number].operation not in KINKS or max(program.times[number]) != time:
        return False
    behind = (program.steps[step] for step in program.behind([number]))
    return any(step.operation == "state" and step.inputs == (time,) for step in behind)


def _needs(program: Program, number: int) -> Iterator[int]:
    """The steps that must be at hand for one."""
    step = program.steps[number]
    if step.operation in OVER_TIME:
        yield from (*step.outer_inputs, *kind_of(program, number).given)
    else:
        yield from step.inputs
        if number in program.rough:
            yield max(program.times[number])


class Schedule(NamedTuple):
    """``order`` has each step with those that are spent after it. ``orders`` go by an exprel's input."""

    order: list[tuple[int, list[int]]]
    shared: set[int]
    orders: dict[int, int]


@lru_cache(maxsize=1024)
def schedule_of(program: Program, targets: tuple[int, ...], time: int | None) -> Schedule:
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
        if step.operation in OVER_TIME:
            uses.update(kind_of(program, number).given)
        if step.operation == "exprel":
            orders[step.inputs[0]] = max(orders.get(step.inputs[0], 0), step.detail)
    spent: dict[int, list[int]] = {number: [] for number in sorted(needed)}
    for number in needed - set(targets):
        spent[last_use[number]].append(number)
    return Schedule(list(spent.items()), {number for number in needed if uses[number] > 1}, orders)
