"""A ``Statement`` in one scenario: its values, its conditions as guards, and what a probe shows of it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import product

import numpy as np

from ..numerics.quadrature import Grid
from ..recording.program import Program
from ..recording.running import Run
from ..symbolic.algebra import Num, Scenario
from .formula import CASE, Guard
from .statements import Branch, Statement

_PROBES = 512


def chosen(statement: Statement, v: Scenario) -> Iterator[tuple[Branch, Num]]:
    """The branches that these policies are in, each with which of them are."""
    if not statement.branches[0].name:
        yield statement.branches[0], True
        return
    for number, branch in enumerate(statement.branches, 1):
        if np.any(within := np.equal(np.round(v[CASE]), number)):
            yield branch, True if np.all(within) else within


def values(statement: Statement, names: Sequence[str], run: Run) -> dict[str, Num]:
    """A value that its case does not have is 0."""
    found: dict[str, Num] = dict.fromkeys(names, 0.0)
    for branch, within in chosen(statement, run.v):
        own = [name for name in names if name in branch.values]
        for name, value in zip(own, run.outputs([branch.prefix + name for name in own]).values()):
            found[name] = value if within is True else np.where(within, value, found[name])
    return found


def corners(
    names: Sequence[str], low: Scenario, high: Scenario, inset: float = 0.0
) -> Iterator[dict[str, Num]]:
    """The scenarios with each of these parameters at either end, or a share ``inset`` short of it."""
    fuzzy = [name for name in sorted(names) if name in low and low[name] is not high[name]]
    ends = []
    for name in fuzzy:
        short = inset * (high[name] - low[name])
        ends.append((low[name] + short, high[name] - short) if inset else (low[name], high[name]))
    for corner in product(*ends):
        yield {**low, **dict(zip(fuzzy, corner))}


def conditions(
    statement: Statement, low: Scenario, high: Scenario, x: Scenario, grid: Grid, bend: int, note: str
) -> dict[str, Guard]:
    """Each condition at each corner of the parameters that it reads. ``note`` takes the condition's name."""
    program, guards = statement.program, {}
    for number, branch in enumerate(statement.branches, 1):
        for name in branch.conditions:
            sides = [f"{branch.prefix}{side} {name}" for side in ("small", "big")]
            read = program.reads(sides[0]) | program.reads(sides[1])
            words = f"the best policy is at the edge of the case '{branch.name}'" if branch.name else note
            for i, v in enumerate(corners(list(read), low, high)):
                small, big = Run(program, v | dict(x), grid, bend).outputs(sides).values()
                guard = Guard(small, big, words.replace("{}", name), constant=read.isdisjoint(x))
                guards[f"{branch.name}_{name}_{i}".lstrip("_")] = in_case(guard, branch, number, x)
    return guards


def in_case(guard: Guard, branch: Branch, number: int, x: Scenario) -> Guard:
    return guard.in_case(number, x) if branch.name else guard


@lru_cache(maxsize=256)
def _probe(program: Program, zero: str | None = None) -> Mapping[str, np.ndarray]:
    """The outputs at random positive arguments of all sizes, of which one may be 0."""
    rng, names = np.random.default_rng(0), sorted(frozenset().union(*program.arguments))
    decades = np.linspace(1, 8, _PROBES)
    v = {name: 10 ** rng.uniform(-decades, decades) * (name != zero) for name in names}
    with np.errstate(all="ignore"):
        found = Run(program, v, Grid(4)).outputs(list(program.step_of))
    return {name: np.broadcast_to(value, _PROBES) for name, value in found.items()}


def is_open(program: Program, name: str) -> bool:
    """Whether some output has no value, or an astronomic one, wherever this argument is 0."""
    usual, at_zero = _probe(program), _probe(program, name)
    return any(
        np.any(abs(usual[output]) < 1e15) and not np.any(abs(at_zero[output]) < 1e15) for output in usual
    )


def may_be_negative(program: Program, output: str) -> bool:
    return bool(np.any(_probe(program)[output] < 0))
