"""A ``Statement`` worked out in one scenario: its values, and its conditions as guards.

Two facts about a user's function, whether it is undefined at 0 and whether it can be negative, are found by
evaluating it at random arguments.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import product

import numpy as np

from ..numerics.quadrature import Grid
from ..recording.program import Program
from ..recording.running import ProgramRun
from ..symbolic.algebra import Num, Scenario
from .formula import Guard
from .names import CASE
from .statements import Branch, Statement

_PROBES = 512
"""The random points at which a function is tried. One run on arrays takes them all."""

_MOST_DECADES = 8
"""The probes lie within 1 to this many decades of 1, so that both usual and extreme sizes are met."""

_ASTRONOMIC = 1e15
"""An output beyond this counts as undefined: it comes from dividing by a rounding error."""


def branches_in_use(statement: Statement, v: Scenario) -> Iterator[tuple[Branch, Num]]:
    """The branches that these policies are in. Each comes with a mask of its policies, or True for all."""
    if not statement.has_cases:
        yield statement.branches[0], True
        return
    for number, branch in enumerate(statement.branches, 1):
        within = np.equal(np.round(v[CASE]), number)
        if np.all(within):
            yield branch, True
        elif np.any(within):
            yield branch, within


def stated_values(statement: Statement, names: Sequence[str], run: ProgramRun) -> dict[str, Num]:
    """A value that its case does not have is 0."""
    found: dict[str, Num] = dict.fromkeys(names, 0.0)
    for branch, within in branches_in_use(statement, run.v):
        stated = [name for name in names if name in branch.values]
        outputs = run.outputs([branch.prefix + name for name in stated])
        for name, value in zip(stated, outputs.values()):
            found[name] = value if within is True else np.where(within, value, found[name])
    return found


def corner_scenarios(
    names: Iterable[str], low: Scenario, high: Scenario, inset: float = 0.0
) -> Iterator[dict[str, Num]]:
    """The scenarios with each of these parameters at either end, or a share ``inset`` short of it."""
    fuzzy = [name for name in sorted(names) if name in low and low[name] is not high[name]]
    ends = []
    for name in fuzzy:
        if inset:
            margin = inset * (high[name] - low[name])
            ends.append((low[name] + margin, high[name] - margin))
        else:
            ends.append((low[name], high[name]))
    for corner in product(*ends):
        yield {**low, **dict(zip(fuzzy, corner))}


def stated_guards(
    statement: Statement, low: Scenario, high: Scenario, x: Scenario, grid: Grid, bend: int, note: str
) -> dict[str, Guard]:
    """Each condition at each corner of the parameters that it reads. ``note`` takes the condition's name."""
    program, guards = statement.program, {}
    for number, branch in enumerate(statement.branches, 1):
        words = f"the best policy is at the edge of the case '{branch.name}'" if branch.name else note
        for name in branch.conditions:
            sides = branch.sides_of(name)
            arguments = program.reads(sides[0]) | program.reads(sides[1])
            for corner, v in enumerate(corner_scenarios(arguments, low, high)):
                small, big = ProgramRun(program, v | dict(x), grid, bend).outputs(sides).values()
                guard = Guard(small, big, words.replace("{}", name), constant=arguments.isdisjoint(x))
                guards[branch.guard_name(name, corner)] = guard.in_case(number, x) if branch.name else guard
    return guards


@lru_cache(maxsize=256)
def _probe(program: Program, zero: str | None = None) -> Mapping[str, np.ndarray]:
    """The outputs at random positive arguments of all sizes. The argument named ``zero`` is 0."""
    rng = np.random.default_rng(0)
    decades = np.linspace(1, _MOST_DECADES, _PROBES)
    names = sorted(frozenset().union(*program.arguments))
    v = {name: 10 ** rng.uniform(-decades, decades) for name in names}
    if zero is not None:
        v[zero] = np.zeros(_PROBES)
    with np.errstate(all="ignore"):
        found = ProgramRun(program, v, Grid(4)).outputs(list(program.step_of))
    return {name: np.broadcast_to(value, _PROBES) for name, value in found.items()}


def is_undefined_at_zero(program: Program, name: str) -> bool:
    """Whether some output that usually has a value has none wherever this argument is 0."""

    def has_some_value(values: np.ndarray) -> bool:
        return bool(np.any(abs(values) < _ASTRONOMIC))

    usual, at_zero = _probe(program), _probe(program, name)
    return any(has_some_value(usual[output]) and not has_some_value(at_zero[output]) for output in usual)


def may_be_negative(program: Program, output: str) -> bool:
    return bool(np.any(_probe(program)[output] < 0))
