"""Ways to turn a fuzzy number, or a fuzzy objective, into one value."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ..errors import InputError, finite, one_of
from ..symbolic.naming import named
from .cuts import Cuts, Levels
from .layered import Layered
from .reading import as_value
from .shapes import shape_of

_AREA = "the area under the membership function"


class Defuzzifier(ABC):
    """The base of all defuzzifiers. Call one on a fuzzy number for a float, which for a layered
    number is the mean over its layers.

    For a new one, subclass this and write ``reduce``.

    Attributes:
        linear: set it to True if the value is a weighted sum of the ends of the cuts. A catalogue then needs
            no extra variables, and the breakdown adds up to the objective.

    Examples:
        >>> class UpperMean(fi.Defuzzifier):
        ...     linear = True
        ...     def reduce(self, cuts):
        ...         return cuts.integrate(lambda alpha, lower, upper: upper)
        >>> round(UpperMean()(fi.Triangle(70, 100, 190)), 6)
        145.0
    """

    linear: ClassVar[bool] = False

    @abstractmethod
    def reduce(self, cuts: Cuts) -> Any:
        """The value of ``cuts``: a number if their ends are numbers, and else a Pyomo expression."""

    @property
    def name(self) -> str:
        """The name in problem files and results."""
        return next((key for key, kind in NAMED.items() if type(self) is kind), type(self).__name__)

    def __call__(self, number: Any, *, higher_is_better: bool = False) -> float:
        value = as_value("the number to defuzzify", number)
        if isinstance(value, Layered):
            return float(np.mean([self(layer, higher_is_better=higher_is_better) for layer in value.layers]))
        levels = Levels.for_shapes([shape_of(value)], 48, segments=2048)
        ends = [(value, value) if isinstance(value, float) else value.cut(a) for a in levels.alphas]
        lower, upper = zip(*ends)
        return float(self.reduce(Cuts(levels, lower, upper, higher_is_better)))


@dataclass(frozen=True)
class GradedMean(Defuzzifier):
    """The graded mean ∫α(L + U)dα of the α-cuts [L, U].

    It takes no arguments, and is (a + 4b + c)/6 for a triangle.

    Examples:
        >>> round(fi.GradedMean()(fi.Triangle(70, 100, 190)), 6)
        110.0
    """

    linear = True

    def reduce(self, cuts: Cuts) -> Any:
        return cuts.integrate(lambda alpha, low, high: alpha * (low + high))


@dataclass(frozen=True)
class SignedDistance(Defuzzifier):
    """The signed distance ∫(L + U)/2 dα, which is also Yager's index.

    It takes no arguments, and is (a + 2b + c)/4 for a triangle.

    Examples:
        >>> round(fi.SignedDistance()(fi.Triangle(70, 100, 190)), 6)
        115.0
    """

    linear = True

    def reduce(self, cuts: Cuts) -> Any:
        return cuts.integrate(lambda _, low, high: (low + high) / 2)


@dataclass(frozen=True)
class Centroid(Defuzzifier):
    """The centroid ∫(U² − L²)/2 dα / ∫(U − L)dα. It takes no arguments, and is (a + b + c)/3 for a triangle.

    Examples:
        >>> round(fi.Centroid()(fi.Triangle(70, 100, 190)), 6)
        120.0
    """

    def reduce(self, cuts: Cuts) -> Any:
        # The best policy may be one at which the width vanishes. With the moment taken about a point of the
        # number, and a sliver beside the area, the ratio stays smooth there and errs by less than the sliver.
        anchor = cuts.lower[0]
        sliver = 1e-8 * abs(anchor) + 1e-100
        moment = cuts.integrate(lambda _, low, high: (high - low) * ((high + low) / 2 - anchor))
        area = named("area", _AREA, cuts.integrate(lambda _, low, high: high - low))
        return anchor + moment * (area / (area * area + sliver * sliver))


@dataclass(frozen=True)
class AgreementIndex(Defuzzifier):
    """The share of a fuzzy number's area that lies within a fuzzy goal, from 0 to 1. A model maximises it.

    Args:
        accept: where the goal is fully met. It is the lower of the two for a cost, and the higher for a
            profit.
        reject: where the goal is not met at all.

    Examples:
        >>> round(fi.AgreementIndex(accept=90, reject=100)(fi.Triangle(90, 100, 110)), 3)
        0.25
    """

    accept: float
    reject: float

    def __post_init__(self) -> None:
        for field in ("accept", "reject"):
            object.__setattr__(self, field, finite(f"goal: {field}", getattr(self, field)))

    def _sign(self, higher_is_better: bool) -> float:
        mirrored = higher_is_better if self.accept == self.reject else self.accept > self.reject
        return -1.0 if mirrored else 1.0

    def margins(self, cuts: Cuts) -> tuple[np.ndarray, np.ndarray]:
        """How far the better and the worse end lie inside the goal, with the α-level as last axis.

        The index is 0 where no margin of the better end is positive, and 1 where no margin of the
        worse end is negative.
        """
        sign = self._sign(cuts.higher_is_better)
        goal = self.reject - cuts.levels.outline * (self.reject - self.accept)
        lower, upper = (sign * (goal - cuts.levels.traced(_stack(ends))) for ends in (cuts.lower, cuts.upper))
        better, worse = (lower, upper) if sign > 0 else (upper, lower)
        meaning = "how far the {} end of a cut lies inside the goal, at closely spaced α-levels"
        return _each_named("best", meaning.format("better"), better), _each_named(
            "worst", meaning.format("worse"), worse
        )

    def of_crisp(self, value: Any, higher_is_better: bool = False) -> Any:
        """The index of a value without width: the goal's own membership."""
        span = abs(self.reject - self.accept) or 1e-12 * abs(self.reject) + 1e-100
        share = 1 + self._sign(higher_is_better) * (self.accept - value) / span
        if isinstance(share, float | np.ndarray):
            return np.clip(share, 0.0, 1.0)
        return (abs(share) - abs(share - 1) + 1) / 2

    def reduce(self, cuts: Cuts) -> Any:
        alpha_levels = cuts.levels.outline
        better, worse = self.margins(cuts)
        area = named("area", _AREA, _integral(alpha_levels, better - worse, _mean))
        inside = _integral(alpha_levels, better, _positive_mean) - _integral(
            alpha_levels, worse, _positive_mean
        )
        if better.dtype == object:
            return inside / area
        middle = np.asarray(SignedDistance().reduce(cuts))
        wide = abs(area) > 1e-9 * (abs(middle) + abs(self.reject))
        index = np.clip(inside / np.where(wide, area, 1.0), 0.0, 1.0)
        # A search must not chase what is left of the index where the area is astronomic.
        index = np.where(index < 1e-15, 0.0, index)
        index = np.where(np.all(worse >= 0, axis=-1), 1.0, index)
        return np.where(wide, index, self.of_crisp(middle, cuts.higher_is_better))


def _stack(ends: Sequence[Any]) -> np.ndarray:
    if all(isinstance(end, float | int | np.ndarray) for end in ends):
        return np.stack(np.broadcast_arrays(*ends), axis=-1)
    symbols = np.empty(len(ends), dtype=object)
    for i, end in enumerate(ends):
        symbols[i] = end
    return symbols


def _each_named(name: str, meaning: str, values: np.ndarray) -> np.ndarray:
    return _stack([named(name, meaning, value) for value in values]) if values.dtype == object else values


def _mean(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Pyomo keeps ``a + b`` in a's own list of terms. That would chain each α-level to the next, too deep to
    copy or pickle, so no sum here starts with a or b."""
    return a / 2 + b / 2


def _positive_mean(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The mean of max(0, line) on the line from a to b. It has a continuous slope, unlike max itself."""
    size = abs(a) + abs(b)
    return (2 * _mean(a, b) + size) ** 2 / (8 * size + 1e-100)


def _summed(means: np.ndarray, widths: np.ndarray) -> Any:
    if means.dtype != object:
        return means @ widths
    strips = _each_named("strip", "an area between two of those α-levels", means * widths)
    return sum(
        named("strips", "a sum of such areas", sum(some))
        for some in np.array_split(strips, 1 + len(strips) // 50)
    )


def _integral(alpha_levels: np.ndarray, values: np.ndarray, mean: Any) -> Any:
    """Integrate over straight segments at two spacings, and extrapolate away the curvature's error."""
    fine, coarse = (
        _summed(mean(values[..., :-step:step], values[..., step::step]), np.diff(alpha_levels[::step]))
        for step in (1, 2)
    )
    return (4 * fine - coarse) / 3


NAMED: dict[str, type[Defuzzifier]] = {
    "graded_mean": GradedMean,
    "signed_distance": SignedDistance,
    "centroid": Centroid,
    "agreement_index": AgreementIndex,
}

_OTHER_NAMES = {"yager": "signed_distance"}


def as_defuzzifier(given: Any, goal: Any, default: str) -> Defuzzifier:
    """Read a defuzzifier or its name. A goal alone selects the agreement index."""
    if given is None:
        given = default if goal is None else "agreement_index"
    if goal is not None and given != "agreement_index":
        raise InputError(
            "goal is used only by defuzzifier 'agreement_index' or a soft limit; choose one, or remove goal"
        )
    if isinstance(given, Defuzzifier):
        return given
    if not isinstance(given, str):
        raise InputError(f"defuzzifier must be a name or an instance such as GradedMean(), not {given!r}")
    if one_of("defuzzifier", given, [*NAMED, *_OTHER_NAMES]) != "agreement_index":
        return NAMED[_OTHER_NAMES.get(given, given)]()
    return AgreementIndex(*goal_ends(goal, "agreement_index needs"))


def goal_ends(goal: Any, asked: str) -> tuple[float, float]:
    """``accept`` and ``reject``. ``asked`` starts the sentence that says so if one is missing."""
    if isinstance(goal, Mapping):
        for key in goal:
            one_of("key of goal", key, ("accept", "reject"))
    if not isinstance(goal, Mapping) or len(goal) != 2:
        raise InputError(f"{asked} a goal with both ends: goal = {{ accept = 650, reject = 900 }}")
    return finite("goal: accept", goal["accept"]), finite("goal: reject", goal["reject"])
