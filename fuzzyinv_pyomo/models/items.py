"""What every kind of item shares: reading, checking and changing its parameters."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

from ..errors import InputError, unknown
from ..fuzzy.numbers import Value, support
from ..fuzzy.shapes import Packed, unpacked
from .parameters import SETTINGS, VOCABULARY, read_parameters

if TYPE_CHECKING:
    from .formula import Formula

ItemT = TypeVar("ItemT", bound="Item")


class Item(ABC):
    """The data of one product. It cannot be changed, but ``replace`` gives a changed copy.

    Each parameter is a number, a fuzzy number, or a list of three or four corners. None counts as absent.
    """

    model: ClassVar[str]
    _accepts: ClassVar[frozenset[str]]
    _requires: ClassVar[tuple[str, ...]] = ("demand",)
    _presets: ClassVar[Mapping[str, str]] = {}
    _defuzzifier: ClassVar[str] = "graded_mean"

    _given: dict[str, Any]
    _numbers: dict[str, Packed]

    def __init__(self, **parameters: Any) -> None:
        given = {name: value for name, value in parameters.items() if value is not None}
        for name, preset in self._presets.items():
            if name in given and (choice := given.pop(name)) != preset:
                raise InputError(
                    f"{name} is always '{preset}' in the {self.model} model, not {choice!r}; "
                    "remove it, or use the cycle model"
                )
        numeric = self._numeric(given)
        numbers = read_parameters(numeric)
        # Only the packed numbers are kept, since a catalogue has very many.
        kept = numbers if numeric is given else {name: numbers.get(name, given[name]) for name in given}
        self.__dict__.update(_given=kept, _numbers=numbers)
        for name in self._requires:
            if name not in given:
                raise InputError(f"{name} is missing; the {self.model} model needs it")
        self._validate()

    @cached_property
    def _values(self) -> dict[str, Value]:
        return {name: unpacked(number) for name, number in self._numbers.items()}

    def _numeric(self, given: dict[str, Any]) -> dict[str, Any]:
        """The numeric parameters among ``given``, refusing any that this model does not use."""
        for name in () if self._accepts.issuperset(given) else given.keys() - self._accepts:
            if name in VOCABULARY or name in SETTINGS:
                raise InputError(f"{name} is not used by the {self.model} model; remove it")
            raise unknown("parameter", name, [*self._accepts, *self._presets])
        return given

    @abstractmethod
    def _validate(self) -> None:
        """Refuse combinations of parameters that have no meaning."""

    @abstractmethod
    def _exact(self) -> Formula: ...

    def _published(self) -> Formula:
        raise InputError(f"the {self.model} model comes from no paper; use formulation 'exact'")

    def _only(self, names: frozenset[str]) -> None:
        """Refuse parameters that a printed formula has no place for."""
        for name in () if names.issuperset(self._numbers) else self._numbers.keys() - names - {"space"}:
            if name not in VOCABULARY or self._differs(name):
                raise InputError(
                    f"{name} is not in the published {self.model} formula; "
                    "remove it, or use formulation 'exact'"
                )

    def _differs(self, name: str) -> bool:
        """Whether a parameter is given, and not at the value that its absence stands for."""
        return name in self._numbers and self._range(name) != (VOCABULARY[name].default,) * 2

    def _range(self, name: str) -> tuple[float, float]:
        number = self._numbers[name] if name in self._numbers else VOCABULARY[name].default or 0.0
        if isinstance(number, tuple):
            return number[0], number[-1]
        return (number, number) if isinstance(number, float) else support(number)

    @property
    def parameters(self) -> Mapping[str, Value]:
        """The numeric parameters that were given."""
        return MappingProxyType(self._values)

    def replace(self: ItemT, **changes: Any) -> ItemT:
        """A copy with some parameters changed, or removed by None."""
        return type(self)(**(self._given | changes))

    def __getattr__(self, name: str) -> Any:
        if not name.startswith("_"):
            for source in (self._values, self._given, self._presets):
                if name in source:
                    return source[name]
            if name in self._accepts:
                return VOCABULARY[name].default
        raise AttributeError(f"{type(self).__name__} has no attribute '{name}'")

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"an item cannot be changed; use item.replace({name}=...)")

    def __deepcopy__(self: ItemT, memo: Any) -> ItemT:
        return self

    def _described(self) -> dict[str, Any]:
        return self._values | {name: v for name, v in self._given.items() if _is_setting(v)}

    def __eq__(self, other: object) -> bool:
        return (
            type(other) is type(self) and isinstance(other, Item) and self._described() == other._described()
        )

    def __hash__(self) -> int:
        return hash((self.model, frozenset(self._values)))

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{k}={v!r}' for k, v in self._described().items())})"


def _is_setting(value: Any) -> bool:
    return isinstance(value, str) or hasattr(value, "function")
