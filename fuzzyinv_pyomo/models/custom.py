"""A model of the user's own, written as one crisp function."""

from __future__ import annotations

import copy
import inspect
import numbers
from collections.abc import Callable, Mapping
from dataclasses import replace
from decimal import Decimal
from functools import lru_cache
from typing import Any, ClassVar, TypeVar

import numpy as np

from ..errors import InputError, one_of, unknown
from ..formulas.mathematics.custom import LENGTHS, CustomFormula
from ..formulas.mathematics.printed import Printed
from ..formulas.names import CASE, USER_QUANTITY
from ..formulas.statement_values import is_undefined_at_zero
from ..formulas.statements import Statement, record
from ..formulas.unknowns import Unknown
from ..fuzzy.layered import check_one_kind
from ..fuzzy.reading import as_value
from ..fuzzy.shapes import packed
from ..recording.running import bend_for
from .decision import Decision, as_decision
from .items import Item

CustomT = TypeVar("CustomT", bound="Custom")

_shared_formula = lru_cache(maxsize=256)(CustomFormula)


class Custom(Item):
    """A model of your own: a function of crisp decisions and parameters that returns named costs.

    Args:
        function: written with arithmetic, Pyomo's functions, ``minimum``, ``maximum`` and ``integral``. It
            returns a mapping. There ``revenue``, ``order_quantity`` and ``peak_stock`` mean what they do in
            a cycle, an inequality is a condition, a ``Quantity`` is only reported, and all else is a cost.
            Or it returns ``Cases`` of such mappings.
        objective: "cost", or "profit" for the revenue less the costs.
        arguments: the function's. Each is a ``Decision``, a number or a fuzzy number. Text, True, False and
            functions are passed on as they are.

    Examples:
        The textbook lot size:

        >>> def costs(Q, demand):
        ...     return dict(ordering=80 * demand / Q, holding=4 * Q / 2)
        >>> item = fi.Custom(costs, Q=fi.Decision(), demand=1000)
        >>> round(fi.solve(fi.build(item)).decisions["Q"], 3)
        200.0
    """

    model = "custom"

    _function: Callable[..., Any]
    _objective: str
    _statement: Statement
    _formula: CustomFormula

    def __init__(self, function: Callable[..., Any], *, objective: str = "cost", **arguments: Any) -> None:
        if not callable(function):
            raise InputError(f"a Custom takes a function first, not {function!r}")
        self.__dict__["_function"] = function
        self._read(objective, arguments, None)

    def _read(self, objective: str, arguments: Mapping[str, Any], earlier: Custom | None) -> None:
        given = {name: value for name, value in arguments.items() if value is not None}
        decisions = {
            n: decision for n, value in given.items() if (decision := as_decision(n, value)) is not None
        }
        settings = {n: value for n, value in given.items() if n not in decisions and _is_setting(value)}
        values = {
            name: packed(as_value(name, value))
            for name, value in given.items()
            if name not in decisions and name not in settings
        }
        check_one_kind(values)
        objective = one_of("objective", objective, ("profit", "cost"))
        self.__dict__.pop("_values", None)
        self.__dict__.update(
            _given=given | values, _numbers=values, _decisions=decisions, _objective=objective
        )
        unchanged = earlier is not None and given.keys() == earlier._given.keys()
        if not unchanged or earlier is None or settings != earlier._settings:
            self._check_arguments()
            numeric = [name for name in given if name not in settings]
            self.__dict__["_statement"] = _with_budget(record(self._function, numeric, settings))
        self.validate()
        self.__dict__["_formula"] = self._read_formula()

    @property
    def _settings(self) -> dict[str, Any]:
        return {n: value for n, value in self._given.items() if n not in (*self._numbers, *self._decisions)}

    @property
    def accepted(self) -> frozenset[str]:
        named = inspect.signature(self._function).parameters.values()
        return frozenset(self._given).union(
            parameter.name for parameter in named if "VAR" not in parameter.kind.name
        )

    @property
    def optional(self) -> frozenset[str]:
        return frozenset()

    def _check_arguments(self) -> None:
        parameters = inspect.signature(self._function).parameters
        named = {
            name: parameter for name, parameter in parameters.items() if "VAR" not in parameter.kind.name
        }
        if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values()):
            for name in self._given.keys() - named.keys():
                raise unknown("argument of the function", name, named)
        for name, parameter in named.items():
            if name not in self._given and parameter.default is parameter.empty:
                raise InputError(
                    f"{name} is missing; give {name}=... a number, a fuzzy number or fi.Decision()"
                )

    def validate(self) -> None:
        program, branches = self._statement
        if not self._decisions:
            raise InputError("there is nothing to decide; give fi.Decision() for at least one argument")
        read = frozenset().union(*map(program.reads, program.step_of))
        for name in self._decisions.keys() - read:
            raise InputError(f"the decision {name} has no effect on what the function returns; remove it")
        if branches[0].name and CASE in self._given:
            raise InputError(f"'{CASE}' is the variable for a model's case; call the argument something else")
        if self._objective == "profit" and not all("revenue" in branch.values for branch in branches):
            raise InputError("the objective is profit, so the function has to return 'revenue' too")
        for step, arguments, times in zip(program.steps, program.arguments, program.times):
            if step.operation in ("floor", "ceil") and (times or arguments & self._decisions.keys()):
                raise InputError(
                    f"the function takes the {step.operation} of a decision, and a solver cannot follow the "
                    "jumps; use fi.Decision(integer=True) and a condition, or fi.Cases"
                )

    def _read_formula(self) -> CustomFormula:
        program, branches = self._statement
        # The length of the cycle, where there is one, comes first.
        order = sorted(self._decisions, key=lambda name: name not in LENGTHS)
        unknowns = [
            Unknown.within(
                name,
                decision.range,
                decision.integer,
                decision.range[0] >= 0 and is_undefined_at_zero(program, name),
            )
            for name, decision in zip(order, map(self._decisions.__getitem__, order))
        ]
        if branches[0].name:
            unknowns.append(Unknown.case(len(branches)))
        bend = bend_for(program, self._samples()) if program.rough else 1
        return _shared_formula(self._statement, self._objective, tuple(unknowns), tuple(self._numbers), bend)

    def _exact(self) -> CustomFormula:
        return self._formula

    def _as_printed(self, printed: Printed) -> CustomFormula:
        self._only(printed.arguments)
        return replace(
            self._formula,
            statement=printed.statement(self._formula.traits.variables, self._formula.traits.parameters),
        )

    @property
    def objective(self) -> str:
        return self._objective

    def replace(self: CustomT, **changes: Any) -> CustomT:
        """A copy with some arguments changed, or left to the function's defaults by None."""
        changed = copy.copy(self)
        changed._read(changes.pop("objective", None) or self._objective, self._given | changes, self)
        return changed

    def _described(self) -> dict[str, Any]:
        return {"objective": self._objective} | dict(self._decisions) | self._values | self._settings

    def __eq__(self, other: object) -> bool:
        return super().__eq__(other) and isinstance(other, Custom) and self._statement == other._statement

    __hash__ = Item.__hash__

    def __repr__(self) -> str:
        return super().__repr__().replace("(", f"({getattr(self._function, '__name__', '...')}, ", 1)


class CustomModel(Custom):
    """A ``Custom`` under a name of its own, which takes its parameters alone. A paper's model is one."""

    function: ClassVar[Callable[..., Any]]
    decisions: ClassVar[Mapping[str, Decision]]

    def __init_subclass__(cls) -> None:
        arguments = inspect.signature(cls.function).parameters
        cls.accepts = frozenset(arguments.keys() - cls.decisions.keys())
        cls.requires = tuple(
            n for n, argument in arguments.items() if n in cls.accepts and argument.default is argument.empty
        )

    def __init__(self, **parameters: Any) -> None:
        super().__init__(type(self).function, **{**self.presets, **self.decisions, **parameters})

    __repr__ = Item.__repr__


def _is_setting(value: Any) -> bool:
    if isinstance(value, str):
        return not value.strip().lstrip("+-").replace(".", "", 1).isdigit()
    numeric = isinstance(value, numbers.Real | Decimal | np.ndarray) or hasattr(value, "cut")
    return isinstance(value, bool | np.bool_) or (callable(value) and not numeric and not _is_pyomo(value))


def _is_pyomo(value: Any) -> bool:
    return hasattr(value, "is_component_type")


def _with_budget(statement: Statement) -> Statement:
    """Where the unit cost moves the lot, their product has extremes of its own, and so is a quantity."""
    program, branches = statement
    lots = [branch.prefix + "order_quantity" for branch in branches if "order_quantity" in branch.values]
    budget = USER_QUANTITY + "budget"
    if budget in statement.values or not any("unit_cost" in program.reads(lot) for lot in lots):
        return statement
    for lot in lots:
        program = program.with_product(lot.replace("order_quantity", budget), lot, "unit_cost")
    return Statement(
        program,
        tuple(
            b._replace(values=(*b.values, budget)) if "order_quantity" in b.values else b for b in branches
        ),
    )
