"""A fuzzy number as a fixed shape and a few coordinates, in which its cuts are linear.

The coordinates become a model's mutable parameters. They are a number's corners, a bell's mean and sigma,
or the shift and scale of a user's own. Those of a number with layers stand one layer after the other.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import accumulate, chain
from typing import Any

import numpy as np

from ..symbolic.identity import Identity
from . import bernstein
from .arithmetic import Combined, FuzzyNumber
from .layered import KINDS, Layered
from .numbers import Curved, Gaussian, Interval, LUBud, Moved, Polygon, Trapezoid, Triangle, Value, centre


@dataclass(frozen=True)
class Shape:
    """``order`` is an LU-bud's, ``heights`` are a polygon's and ``cutoff`` is a Gaussian's. A product of
    straight numbers is ``curved``. So is a ``fitted`` shape, which stands for numbers that have no shape in
    common: see ``in_a_shared_shape``. A layered number has the key of its ``kind``, and its ``layers``."""

    size: int
    order: float | None = None
    own: Identity | None = None
    heights: tuple[float, ...] = ()
    cutoff: float | None = None
    curved: bool = False
    fitted: bool = False
    kind: str | None = None
    layers: tuple[Shape, ...] = ()

    @property
    def straight(self) -> bool:
        """Whether this is a crisp number, a triangle or a trapezoid."""
        return (
            self.order is None and not self.heights and not (self.curved or self.layers) and self.unit is None
        )

    def split(self, coordinates: Any) -> list[tuple[Shape, Any]]:
        """The shape and the coordinates of each layer. An ordinary number is its own one layer."""
        if not self.layers:
            return [(self, coordinates)]
        ends = accumulate(layer.size for layer in self.layers)
        return [(layer, coordinates[end - layer.size : end]) for layer, end in zip(self.layers, ends)]

    def layer_at(self, place: float, coordinates: Any) -> tuple[Shape, Any]:
        """The layer at a place from 0 to 1, over which the layers are spread evenly."""
        layers = self.split(coordinates)
        return layers[int(place * len(layers))]

    @property
    def unit(self) -> FuzzyNumber | None:
        """If the coordinates are a shift and a scale, the number that they move."""
        if self.own:
            return Moved(self.own.held)
        return None if self.cutoff is None else Gaussian(0.0, 1.0, self.cutoff)

    def coordinates(self, value: Any) -> tuple[float, ...]:
        """The coordinates of ``value``. A straight shape also takes any number with fewer corners."""
        if self.layers:
            return tuple(chain.from_iterable(map(Shape.coordinates, self.layers, value.layers)))
        if self.own:
            return (value.shift, value.scale) if isinstance(value, Moved) else (0.0, 1.0)
        if isinstance(value, Gaussian):
            return value.mean, value.sigma
        if isinstance(value, Polygon | Curved):
            return value.corners
        if isinstance(value, float):
            return (value,) * self.size
        if isinstance(value, Trapezoid):
            return value.a, value.b, value.c, value.d
        return (value.a, value.b, value.c) if self.size == 3 else (value.a, value.b, value.b, value.c)

    def number(self, coordinates: Sequence[float]) -> Value:
        if self.kind:
            return KINDS[self.kind](*(layer.number(own) for layer, own in self.split(coordinates)))
        if self.own:
            return Moved(self.own.held, *coordinates)
        if self.cutoff is not None:
            return Gaussian(coordinates[0], coordinates[1], self.cutoff)
        if self.heights:
            return Polygon(coordinates, self.heights)
        if self.curved:
            return Curved(tuple(coordinates))
        if self.order is not None:
            return LUBud(coordinates[0], coordinates[1], coordinates[2], self.order)
        if self.size == 1:
            return float(coordinates[0])
        return Triangle(*coordinates) if self.size == 3 else Trapezoid(*coordinates)

    def basis(self, alpha: float, hull: bool = False) -> np.ndarray:
        """The matrix that turns coordinates into the two ends of a cut, or of a hull."""
        if unit := self.unit:
            low, high = unit.hull(alpha) if hull else unit.cut(alpha)
            return np.array([[1.0, low], [1.0, high]])
        if self.heights:
            # With the corners at 0, 1, 2 and so on, an end says between which two it lies, and how far.
            places = np.arange(self.size)
            ends = np.array(Polygon(places, self.heights).cut(alpha))
            return np.maximum(1 - abs(ends[:, None] - places), 0.0)
        if self.curved:
            side = np.pad(bernstein.weights(self.size // 2, alpha), (0, self.size // 2))
            return np.array([side, side[::-1]])
        if self.size == 1:
            return np.ones((2, 1))
        u = alpha
        if self.order is not None:
            bud = LUBud(0, 1, 1, self.order)
            u = (bud.hull(alpha) if hull else bud.cut(alpha))[0]
        lower = [1 - u, u] + [0.0] * (self.size - 2)
        return np.array([lower, lower[::-1]])

    @property
    def breaks(self) -> tuple[float, ...]:
        if unit := self.unit:
            return unit.breaks
        return self.heights if self.order is None else LUBud.breaks


CRISP, TRIANGLE, TRAPEZOID = Shape(1), Shape(3), Shape(4)
STRAIGHT: dict[type, Shape] = {float: CRISP, Triangle: TRIANGLE, Trapezoid: TRAPEZOID}


def ordinary_shapes(shapes: Iterable[Shape]) -> list[Shape]:
    """With the layers of each layered one in its place."""
    return list(dict.fromkeys(layer for shape in shapes for layer in shape.layers or [shape]))


def shape_of(value: Any) -> Shape:
    if type(value) in STRAIGHT:
        return STRAIGHT[type(value)]
    if isinstance(value, Layered):
        layers = tuple(map(shape_of, value.layers))
        return Shape(sum(layer.size for layer in layers), kind=value.key, layers=layers)
    if type(value) is LUBud:
        return Shape(3, order=value.n)
    if type(value) is Polygon:
        return Shape(len(value.corners), heights=value.heights)
    if type(value) is Curved:
        return Shape(len(value.corners), curved=True)
    if type(value) is Gaussian:
        return Shape(2, cutoff=value.cutoff)
    return Shape(2, own=Identity(value.base if isinstance(value, Moved) else value))


_FITTED_COEFFICIENTS, _EXACT_FIT = 21, 1e-12
"""So many coefficients fit a quotient's side to this share of its size, unless the divisor is very wide."""

FITTED = Shape(2 * _FITTED_COEFFICIENTS, curved=True, fitted=True)


def in_its_own_shape(value: FuzzyNumber) -> tuple[Shape, Sequence[float]]:
    shape = shape_of(value)
    return shape, shape.coordinates(value)


def in_a_shared_shape(value: FuzzyNumber) -> tuple[Shape, Sequence[float]]:
    """A number's shape and coordinates among the many items of a catalogue.

    A quotient is a shape of its own, and items that have one could share no arrays. But its sides are smooth,
    so that polynomials fit them to within rounding.
    """
    shape, coordinates = in_its_own_shape(value)
    outline = fitted_outline(value)
    if outline is None:
        return shape, coordinates
    shift, scale = coordinates
    return FITTED, (shift + scale * outline).tolist()


def fitted_outline(value: Any) -> np.ndarray | None:
    """The coordinates in the ``FITTED`` shape before any shift and scale, or None if that does not fit."""
    base = value.base if isinstance(value, Moved) else value
    if type(base) is not Combined or not _has_smooth_sides(base):
        return None
    ends = np.array([base.cut(alpha) for alpha in bernstein.probes(_FITTED_COEFFICIENTS).tolist()])
    sides, misfit = bernstein.fit(ends)
    if misfit > _EXACT_FIT * abs(ends).max():
        return None
    # A support that starts at 0 must not start a rounding error below it.
    sides[0], sides[-1] = ends[0], ends[-1]
    return np.concatenate([sides[:, 0], sides[::-1, 1]])


def _has_smooth_sides(value: Any) -> bool:
    if type(value) is Combined:
        return not value.breaks and _has_smooth_sides(value.left) and _has_smooth_sides(value.right)
    return type(value) in (float, Triangle, Trapezoid, Interval, Curved)


Packed = Value | tuple[float, ...]
"""A value, with a triangle or a trapezoid as its bare corners, which take far less time and memory."""


def packed(value: Value) -> Packed:
    return STRAIGHT[type(value)].coordinates(value) if type(value) in (Triangle, Trapezoid) else value


def unpacked(number: Packed) -> Value:
    if not isinstance(number, tuple):
        return number
    return Triangle(*number) if len(number) == 3 else Trapezoid(*number)


def scaled(value: Value, factor: float) -> Value:
    """``value`` times a factor of 0 or more, spread included."""
    shape = shape_of(value)
    return shape.number([c * factor for c in shape.coordinates(value)])


def shifted(value: Value, factor: float) -> Value:
    """``value`` moved so that its centre is multiplied by ``factor``, with its spread unchanged."""
    return _plus(value, centre(value) * (factor - 1))


def _plus(value: Value, step: float) -> Value:
    if isinstance(value, Layered):
        return KINDS[value.key](*(_plus(layer, step) for layer in value.layers))
    shape = shape_of(value)
    coordinates = shape.coordinates(value)
    if shape.unit:
        return shape.number([coordinates[0] + step, coordinates[1]])
    return shape.number([c + step for c in coordinates])
