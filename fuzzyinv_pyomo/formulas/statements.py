"""What a user's function may return, and how that is read.

In goes the function. It is called once on symbols, and out comes a ``Statement``: the recorded program, and
for each case the names of its values and conditions. Anything else that it returns is refused with a remedy.
"""

from __future__ import annotations

import reprlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import pyomo.core.expr as ex

from ..errors import InputError
from ..recording.program import Program
from ..recording.tracing import recorded
from .names import PARTS, QUANTITIES, USER_COST, USER_QUANTITY, is_part

_EXAMPLE = "dict(ordering=order_cost / T, holding=holding_cost * demand * T / 2)"


@dataclass(frozen=True, eq=False)
class Quantity:
    """Marks a value in a function's mapping as no cost. It shows in ``result.quantities``, and is ``m.NAME``.

    Args:
        value: any expression of the function's arguments.

    Examples:
        >>> def costs(Q):
        ...     return dict(ordering=80_000 / Q, holding=2 * Q, trips=fi.Quantity(1000 / Q))
        >>> round(fi.solve(fi.build(fi.Custom(costs, Q=fi.Decision()))).quantities["trips"], 3)
        5.0
    """

    value: Any


class Cases(dict):
    """What a function returns for a model that splits into cases.

    The best policy of the best case is chosen, and ``result.case`` names that.

    Args:
        cases: by the name of each case, its mapping of costs and conditions.

    Examples:
        >>> def discount(Q):
        ...     def at(price):
        ...         return dict(ordering=50_000 / Q, holding=0.1 * price * Q, purchasing=1000 * price)
        ...     return fi.Cases(list_price=at(10), bulk=dict(at(9.5), when=Q >= 500))
        >>> fi.solve(fi.build(fi.Custom(discount, Q=fi.Decision()))).case
        'bulk'
    """


class Branch(NamedTuple):
    """One case, or the whole of a model that has none. Its outputs in the program start with ``prefix``.

    Each of the ``conditions`` has two outputs, for the side that is "small" and the one that is "big".
    """

    name: str
    prefix: str
    values: tuple[str, ...]
    conditions: tuple[str, ...]

    def sides_of(self, condition: str) -> list[str]:
        """The program's outputs for the two sides of a condition."""
        return [f"{self.prefix}small {condition}", f"{self.prefix}big {condition}"]

    def guard_name(self, condition: str, corner: int) -> str:
        return f"{self.name}_{condition}_{corner}".lstrip("_")


class Statement(NamedTuple):
    program: Program
    branches: tuple[Branch, ...]

    @property
    def has_cases(self) -> bool:
        return bool(self.branches[0].name)

    @property
    def values(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for branch in self.branches for name in branch.values))


def record(function: Callable[..., Any], numeric: list[str], settings: Mapping[str, Any]) -> Statement:
    """Call a function on symbols for the ``numeric`` arguments, and on the ``settings`` as they are."""
    title = getattr(function, "__name__", "<lambda>")
    with recorded("the function" if title.startswith("<") else f"the function {title}") as recorder:
        returned = function(**{name: recorder.argument(name) for name in numeric}, **settings)
        cases = returned if isinstance(returned, Cases) else {"": returned}
        if not cases:
            raise InputError("returns no case; write fi.Cases(early=dict(...), late=dict(...))")
        outputs: dict[str, Any] = {}
        branches = tuple(
            _branch(str(case), f"{number}/", mapping, outputs)
            for number, (case, mapping) in enumerate(cases.items(), 1)
        )
        program = recorder.program(outputs)
        for step in program.steps:
            if step.operation == "component":
                raise InputError(f"reads '{step.detail.held}' of another model; pass that as an argument")
    return Statement(program, branches)


def _branch(case: str, prefix: str, mapping: Any, outputs: dict[str, Any]) -> Branch:
    """One case's mapping as a branch. Its values and the sides of its conditions join the ``outputs``."""
    where = f" in the case '{case}'" if case else ""
    if not isinstance(mapping, Mapping):
        raise InputError(
            f"returns {_described(mapping)}{where}; return a mapping of named costs, such as {_EXAMPLE}"
        )
    values: dict[str, Any] = {}
    conditions: dict[str, tuple[Any, Any]] = {}
    for key, value in mapping.items():
        if not isinstance(key, str) or not key:
            raise InputError(f"returns the key {key!r}{where}; name each cost with text")
        if isinstance(value, ex.RelationalExpression):
            conditions |= _sides(key, value)
            continue
        name, value = _named(key, value)
        if not _is_value(value):
            hint = "; for cases, return fi.Cases(...)" if isinstance(value, Mapping) else ""
            raise InputError(
                f"returns {reprlib.repr(value)} for '{key}'{where}; write one crisp number or expression, "
                f"and pass any fuzzy number as an argument{hint}"
            )
        values[name] = value
    if not any(map(is_part, values)):
        raise InputError(f"returns no cost{where}; return a mapping such as {_EXAMPLE}")
    outputs |= {prefix + name: value for name, value in values.items()}
    branch = Branch(case, prefix, tuple(values), tuple(conditions))
    for name, sides in conditions.items():
        outputs.update(zip(branch.sides_of(name), sides))
    return branch


def _described(returned: Any) -> str:
    if returned is None:
        return "nothing"
    return "one expression" if _is_value(returned) else f"a {type(returned).__name__}"


def _is_value(value: Any) -> bool:
    if hasattr(value, "is_numeric_type"):
        return bool(value.is_numeric_type())
    return hasattr(value, "__float__") and not isinstance(value, bool) and not getattr(value, "ndim", 0)


def _named(key: str, value: Any) -> tuple[str, Any]:
    if isinstance(value, Quantity):
        return key if key in QUANTITIES else USER_QUANTITY + key, value.value
    if key == "profit":
        raise InputError(
            "returns 'profit', which would count as a cost; return 'revenue' and the costs, "
            "and give objective='profit'"
        )
    return key if key in (*PARTS, *QUANTITIES) else USER_COST + key, value


def _sides(key: str, relation: Any) -> dict[str, tuple[Any, Any]]:
    if not isinstance(relation, ex.InequalityExpression | ex.RangedExpression):
        raise InputError(
            f"returns an equation for '{key}', and a condition has to be an inequality; solve it for one "
            "decision, or return its two sides as fi.Quantity and make them equal in a pyo.Constraint"
        )
    if isinstance(relation, ex.RangedExpression):
        low, middle, high = relation.args
        return {f"{key}_low": (low, middle), f"{key}_high": (middle, high)}
    return {key: tuple(relation.args)}
