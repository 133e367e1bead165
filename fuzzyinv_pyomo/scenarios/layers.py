"""The layers in which a model with layered numbers is valued, and their weights in every result."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import Any, NamedTuple

from ..errors import InputError, finite
from ..fuzzy.shapes import Shape


class Layers(NamedTuple):
    """A layer goes by its *place* from 0 to 1: a number with K layers has its layer ⌊place·K⌋ there.

    So a catalogue can hold items with two layers beside items with three. A model without layered numbers has
    no places, and the one weight 1.
    """

    places: tuple[float, ...] = ()
    weights: tuple[float, ...] = (1.0,)

    @classmethod
    def of(cls, shapes: Iterable[Shape], weights: Sequence[float] | None) -> Layers:
        counts = {len(shape.layers) for shape in shapes if shape.layers}
        if not counts:
            return cls()
        edges = sorted({Fraction(layer, count) for count in counts for layer in range(count + 1)})
        places = tuple(float(low + high) / 2 for low, high in pairwise(edges))
        if weights is None:
            return cls(places, tuple(float(high - low) for low, high in pairwise(edges)))
        if len(counts) > 1:
            raise InputError("weights: some items have two layers and some three; leave the weights out")
        if len(weights) != len(places):
            raise InputError(f"weights: give one for each of the {len(places)} layers, not {len(weights)}")
        return cls(places, tuple(weights))

    @property
    def size(self) -> int:
        return len(self.weights)


def as_weights(given: Any) -> tuple[float, ...] | None:
    """Scaled so that they add up to 1."""
    if given is None:
        return None
    if not isinstance(given, list | tuple) and getattr(given, "ndim", 0) != 1:
        raise InputError(
            f"weights must be a list with a number for each layer, such as [2, 1], not {given!r}"
        )
    weights = [finite("each of the weights", weight) for weight in given]
    if not weights or min(weights) < 0 or sum(weights) == 0:
        raise InputError(f"weights must be 0 or more, and not all 0, not {weights}")
    return tuple(weight / sum(weights) for weight in weights)
