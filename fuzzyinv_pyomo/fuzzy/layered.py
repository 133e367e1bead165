"""Numbers with several layers, each an ordinary fuzzy number: intuitionistic, neutrosophic and type-2 ones.

A model is valued once for each layer, and a result is the weighted mean over the layers.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping
from decimal import Decimal
from numbers import Real
from typing import Any, ClassVar

from ..errors import InputError
from .arithmetic import FuzzyNumber
from .numbers import Triangle
from .ordinary import as_ordinary

_ROUNDING = 1e-12
"""By this share of its size, an inner layer may reach past the outer one."""


class Layered(FuzzyNumber):
    """``cut`` and ``support`` span all the ``layers``, and ``membership`` is that of the first.

    Attributes:
        key: its name in files and cells.
        complements: the layers that are given by their complements.
        is_nested: whether its first layer has to lie within its second.
    """

    key: ClassVar[str]
    layer_names: ClassVar[tuple[str, ...]]
    complements: ClassVar[tuple[str, ...]] = ()
    is_nested: ClassVar[bool] = True

    _has_layers = True

    def __init__(self, *layers: Any) -> None:
        self._layers = tuple(map(_as_layer, self.layer_names, layers))
        if not self.is_nested:
            return
        (inner_low, inner_high), (low, high) = (layer.support for layer in self._layers)
        slack = _ROUNDING * max(abs(low), abs(high))
        if inner_low < low - slack or inner_high > high + slack:
            inner, outer = self.layer_names
            raise InputError(
                f"the {inner} layer runs from {inner_low:g} to {inner_high:g}, beyond the {outer} layer, "
                f"which runs from {low:g} to {high:g}; give the narrower one first"
            )

    @property
    def layers(self) -> tuple[FuzzyNumber, ...]:
        return self._layers

    @classmethod
    def layer_labels(cls) -> list[str]:
        """What each layer is, as tables and figures say it."""
        return [f"1 − {name}" if name in cls.complements else name for name in cls.layer_names]

    def cut(self, alpha: float) -> tuple[float, float]:
        lows, highs = zip(*(layer.cut(alpha) for layer in self._layers))
        return min(lows), max(highs)

    def hull(self, alpha: float) -> tuple[float, float]:
        lows, highs = zip(*(layer.hull(alpha) for layer in self._layers))
        return min(lows), max(highs)

    def membership(self, x: float) -> float:
        return self._layers[0].membership(x)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Layered) and (self.key, self.layers) == (other.key, other.layers)

    def __hash__(self) -> int:
        return hash((self.key, self.layers))

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(map(repr, self._layers))})"

    # Arithmetic goes layer by layer.

    def _with(self, operation: Callable[[Any, Any], Any], other: Any, comes_first: bool = True) -> Any:
        if not isinstance(other, FuzzyNumber | Real | Decimal):
            return NotImplemented
        others: tuple[Any, ...] = (other,) * len(self._layers)
        if isinstance(other, Layered):
            if other.key != self.key:
                raise InputError(f"one number is {self.key} and the other {other.key}; use one kind")
            others = other.layers
        operands = (self._layers, others) if comes_first else (others, self._layers)
        return KINDS[self.key](*map(operation, *operands))

    def __add__(self, other: Any) -> FuzzyNumber:
        return self._with(operator.add, other)

    def __radd__(self, other: Any) -> FuzzyNumber:
        return self._with(operator.add, other, comes_first=False)

    def __sub__(self, other: Any) -> FuzzyNumber:
        return self._with(operator.sub, other)

    def __rsub__(self, other: Any) -> FuzzyNumber:
        return self._with(operator.sub, other, comes_first=False)

    def __mul__(self, other: Any) -> FuzzyNumber:
        return self._with(operator.mul, other)

    def __rmul__(self, other: Any) -> FuzzyNumber:
        return self._with(operator.mul, other, comes_first=False)

    def __truediv__(self, other: Any) -> FuzzyNumber:
        return self._with(operator.truediv, other)

    def __rtruediv__(self, other: Any) -> FuzzyNumber:
        return self._with(operator.truediv, other, comes_first=False)

    def __pow__(self, other: Any) -> FuzzyNumber:
        return self._with(operator.pow, other)

    def __rpow__(self, other: Any) -> FuzzyNumber:
        return self._with(operator.pow, other, comes_first=False)


def _as_layer(name: str, given: Any) -> FuzzyNumber:
    layer = as_ordinary(f"the {name} layer", given)
    if isinstance(layer, Layered):
        raise InputError(f"the {name} layer has layers itself; give an ordinary fuzzy number")
    return Triangle(layer, layer, layer) if isinstance(layer, float) else layer


class Intuitionistic(Layered):
    """An intuitionistic fuzzy number, with a membership μ and a non-membership ν.

    Args:
        membership: μ, as a fuzzy number or its corners.
        nonmembership: ν, given by its complement 1 − ν, which is at least as wide as μ.

    Examples:
        The accuracy function of the papers is the mean of the two signed distances:

        >>> demand = fi.Intuitionistic([460, 500, 600], [400, 500, 680])
        >>> round(fi.SignedDistance()(demand), 6)
        517.5
    """

    key = "intuitionistic"
    layer_names = ("membership", "nonmembership")
    complements = ("nonmembership",)

    def __init__(self, membership: Any, nonmembership: Any) -> None:
        super().__init__(membership, nonmembership)


class Neutrosophic(Layered):
    """A single-valued neutrosophic number.

    Args:
        truth: as a fuzzy number or its corners.
        indeterminacy: given by its complement, so with its peak where the indeterminacy is 0.
        falsity: likewise.

    Examples:
        >>> cost = fi.Neutrosophic([8, 10, 12], [9, 10, 15], [6, 10, 22])
        >>> cost.support, round(fi.SignedDistance()(cost), 6)
        ((6.0, 22.0), 11.0)
    """

    key = "neutrosophic"
    layer_names = ("truth", "indeterminacy", "falsity")
    complements = ("indeterminacy", "falsity")
    is_nested = False

    def __init__(self, truth: Any, indeterminacy: Any, falsity: Any) -> None:
        super().__init__(truth, indeterminacy, falsity)


class Type2(Layered):
    """An interval type-2 fuzzy number, whose two membership functions both reach 1.

    Args:
        lower: the lower membership function, as a fuzzy number or its corners.
        upper: the upper one, which is at least as wide.

    Examples:
        >>> fi.Type2([90, 100, 110], [80, 100, 140]).layers[1].cut(0.5)
        (90.0, 120.0)
    """

    key = "type2"
    layer_names = ("lower", "upper")

    def __init__(self, lower: Any, upper: Any) -> None:
        super().__init__(lower, upper)


KINDS: dict[str, type[Layered]] = {kind.key: kind for kind in (Intuitionistic, Neutrosophic, Type2)}


def check_one_kind(values: Mapping[str, Any]) -> None:
    """Refuse an item whose parameters' layers do not go together."""
    name_of_kind = {value.key: name for name, value in values.items() if isinstance(value, Layered)}
    if len(name_of_kind) > 1:
        (kind, name), (other_kind, other_name), *_ = name_of_kind.items()
        raise InputError(
            f"{name} is {kind} and {other_name} is {other_kind}; use one kind of layered number in an item",
            field=other_name,
        )
