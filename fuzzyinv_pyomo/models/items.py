"""What every kind of item shares: reading, checking and changing its parameters."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cached_property, lru_cache
from types import MappingProxyType
from typing import Any, ClassVar, TypeVar

import numpy as np

from ..errors import InputError, unknown
from ..formulas.formula import Formula
from ..formulas.mathematics.decided import DecidedFormula
from ..formulas.mathematics.printed import Printed
from ..formulas.names import users_quantities
from ..formulas.unknowns import Unknown
from ..fuzzy.arithmetic import FuzzyNumber
from ..fuzzy.describing import described, range_in_words
from ..fuzzy.numbers import Value, support
from ..fuzzy.shapes import Packed, unpacked
from ..notebook import html_table
from .decision import Decision
from .parameters import SETTINGS, TIMING, VOCABULARY, read_parameters

FORMULATIONS = ("exact", "published")

_decided = lru_cache(maxsize=256)(DecidedFormula)

ItemT = TypeVar("ItemT", bound="Item")


class Item(ABC):
    """The data of one product. It cannot be changed, but ``replace`` gives a changed copy.

    Each parameter is a number, a fuzzy number, a list of three or four corners, or a ``Decision``. None
    counts as absent.

    A paper's class sets the attributes below, and may write ``validate`` and ``printed``.

    Attributes:
        model: its name in files and results.
        requires: the parameters that have to be given.
        presets: the settings, such as ``objective``, that it leaves no choice in.
        checks_columns: whether ``_admits`` covers all that its checks and its formula make of its numbers, so
            that a table can be read in columns. It counts only for the class that sets it.
    """

    model: ClassVar[str]
    accepts: ClassVar[frozenset[str]] = frozenset()
    settings: ClassVar[tuple[str, ...]] = ()
    """What it takes besides the numbers that it ``accepts``."""

    requires: ClassVar[tuple[str, ...]] = ("demand",)
    presets: ClassVar[Mapping[str, str]] = {}
    default_defuzzifier: ClassVar[str] = "graded_mean"
    checks_columns: ClassVar[bool] = False

    _given: dict[str, Any]
    _numbers: dict[str, Packed]
    _decisions: Mapping[str, Decision] = MappingProxyType({})

    def __init__(self, **parameters: Any) -> None:
        given = {name: value for name, value in parameters.items() if value is not None}
        for name, preset in self.presets.items():
            if name in given and (choice := given.pop(name)) != preset:
                raise InputError(
                    f"{name} is always '{preset}' in the {self.model} model, not {choice!r}; "
                    "remove it, or use the cycle model",
                    field=name,
                )
        numeric = self._numeric(given)
        numbers, decisions = read_parameters(numeric)
        # Only the packed numbers are kept, since a catalogue has very many.
        kept = numbers
        if numeric is not given or decisions:
            kept = {name: numbers.get(name, given[name]) for name in given}
            self.__dict__["_decisions"] = decisions
        self.__dict__.update(_given=kept, _numbers=numbers)
        for name in self.requires:
            if name not in given:
                raise InputError(f"{name} is missing; the {self.model} model needs it", field=name)
        self.validate()

    @cached_property
    def _values(self) -> dict[str, Value]:
        return {name: unpacked(number) for name, number in self._numbers.items()}

    def _numeric(self, given: dict[str, Any]) -> dict[str, Any]:
        """The numeric parameters among ``given``, refusing any that this model does not use."""
        if self.accepts.issuperset(given):
            return given
        name = next(name for name in given if name not in self.accepts)
        if name in (*VOCABULARY, *SETTINGS, "price_breaks"):
            raise InputError(f"{name} is not used by the {self.model} model; remove it", field=name)
        raise unknown("parameter", name, [*self.accepts, *self.presets, *self.settings])

    @property
    def accepted(self) -> frozenset[str]:
        """The names that ``replace`` takes as parameters."""
        return self.accepts.union(self._numbers, self._decisions)

    @property
    def optional(self) -> frozenset[str]:
        """The parameters whose absence stands for a number."""
        return _with_default(self.accepts)

    def validate(self) -> None:  # noqa: B027
        """Refuse combinations of parameters that have no meaning."""

    def _admits(self, ranges: Mapping[str, tuple[np.ndarray, np.ndarray]]) -> Any:
        """Which of many items would pass the checks, and have this one's formula.

        They differ from it only in the parameters whose lowest and highest values are given. Each of those
        has the sign that it has here, is crisp if it is here, and is at its default if it is here.
        """
        return False

    def printed(self) -> Printed:
        """The formula of the paper that the model comes from, or an ``InputError`` that says why not."""
        raise InputError(f"the {self.model} model comes from no paper; use formulation 'exact'")

    @abstractmethod
    def _exact(self) -> Formula: ...

    def _as_printed(self, printed: Printed) -> Formula:
        raise InputError(f"the {self.model} model takes no printed formula; use formulation 'exact'")

    def _written(self, formulation: str) -> Formula:
        formula = self._exact() if formulation == "exact" else self._as_printed(self.printed())
        if not self._decisions or not (
            decided := [name for name in self._decisions if name in formula.traits.parameters]
        ):
            return formula
        for name in set(decided).intersection(formula.traits.variables):
            raise InputError(f"'{name}' is a variable of the model already; call the decision something else")
        return _decided(formula, tuple(map(self._unknown, decided)))

    def _unknown(self, name: str) -> Unknown:
        decision = self._decisions[name]
        positive = name in VOCABULARY and VOCABULARY[name].sign == "positive"
        elastic = name == "price" and "price_elasticity" in self._given
        return Unknown.within(name, decision.range, decision.integer, positive or elastic)

    def _only(self, names: frozenset[str]) -> None:
        """Refuse parameters that a printed formula has no place for."""
        given = self._numbers.keys() | self._decisions.keys() if self._decisions else self._numbers.keys()
        if names.issuperset(given):
            return
        for name in given - names - {"space", *TIMING}:
            if name not in VOCABULARY or self._differs(name):
                raise InputError(
                    f"{name} is not in the published {self.model} formula; "
                    "remove it, or use formulation 'exact'",
                    field=name,
                )

    @property
    def _terms(self) -> dict[str, Any]:
        """The ordering terms that were given, such as a lead time."""
        return {}

    @property
    def _users_quantities(self) -> list[str]:
        return users_quantities(self._exact().traits.quantities)

    def _has(self, name: str) -> bool:
        return name in self._numbers or name in self._decisions

    def _differs(self, name: str) -> bool:
        """Whether a parameter is given, and not at the value that its absence stands for."""
        return self._has(name) and self.range_of(name) != (VOCABULARY[name].default,) * 2

    def range_of(self, name: str) -> tuple[float, float]:
        """The lowest and the highest value of a parameter, also if it is absent or a decision."""
        if name in self._decisions:
            return self._decisions[name].range
        number = self._numbers[name] if name in self._numbers else VOCABULARY[name].default or 0.0
        if isinstance(number, tuple):
            return number[0], number[-1]
        return (number, number) if isinstance(number, float) else support(number)

    def _samples(self) -> dict[str, np.ndarray]:
        """Two scenarios, with every parameter low and with every one high. A decision keeps off its ends."""
        samples = {name: np.array(self.range_of(name)) for name in self._numbers}
        for name, decision in self._decisions.items():
            low, high = decision.range
            low = low if low > -np.inf else min(high, 0.0) - 10
            high = high if high < np.inf else max(low, 0.0) + 10
            samples[name] = np.array([low or high / 100, high])
        return samples

    @property
    def parameters(self) -> Mapping[str, Value]:
        """The numeric parameters that were given."""
        return MappingProxyType(self._values)

    def replace(self: ItemT, **changes: Any) -> ItemT:
        """A copy with some parameters changed, or removed by None."""
        return type(self)(**(self._given | changes))

    def __getattr__(self, name: str) -> Any:
        if not name.startswith("_"):
            for source in (self._values, self._decisions, self._given, self.presets):
                if name in source:
                    return source[name]
            if name in self.accepts and name in VOCABULARY:
                return VOCABULARY[name].default
        raise AttributeError(f"{type(self).__name__} has no attribute '{name}'")

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"an item cannot be changed; use item.replace({name}=...)")

    def __deepcopy__(self: ItemT, memo: Any) -> ItemT:
        return self

    def _described(self) -> dict[str, Any]:
        return (
            self._values
            | dict(self._decisions)
            | {name: v for name, v in self._given.items() if _is_setting(v)}
        )

    def __eq__(self, other: object) -> bool:
        return (
            type(other) is type(self) and isinstance(other, Item) and self._described() == other._described()
        )

    def __hash__(self) -> int:
        return hash((self.model, frozenset(self._values)))

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{k}={v!r}' for k, v in self._described().items())})"

    def _in_words(self) -> dict[str, list[tuple[str, str]]]:
        """The kind and the value of each argument: in one line, or in one for each layer."""
        return {name: _lines_of(value) for name, value in self._described().items()}

    def _repr_html_(self) -> str:
        rows = [(name, *line) for name, lines in self._in_words().items() for line in lines]
        return html_table(f"{self.model} model", ("name", "kind", "value"), rows)


def _lines_of(value: Any) -> list[tuple[str, str]]:
    if isinstance(value, float | FuzzyNumber):
        return described(value)
    if isinstance(value, Decision):
        return [("whole decision" if value.integer else "decision", range_in_words(*value.range))]
    if hasattr(value, "function"):  # a law or a cost
        return [("function", repr(value))]
    if callable(value):
        return [("function", getattr(value, "__name__", type(value).__name__))]
    return [("setting", str(value))]


@lru_cache(maxsize=32)
def _with_default(names: frozenset[str]) -> frozenset[str]:
    return frozenset(name for name in names if VOCABULARY[name].default is not None)


def _is_setting(value: Any) -> bool:
    return isinstance(value, str) or hasattr(value, "function")
