"""``plot_membership``: a result as a fuzzy number."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ...drawing import BLUE, GREEN, ORANGE, PURPLE, RED
from ...errors import one_of
from ...formulas.names import OBJECTIVE, as_given, is_part
from ...formulation.mirror import mirror_of
from ...fuzzy.layered import KINDS
from ...scenarios.batch_values import PRODUCTS, Key
from ...scenarios.instance import Instance
from ...scenarios.policy_values import PolicyValues
from ...solving.result import show
from ..fuzzy_optimum import USUAL_ALPHAS, crisp_optima, decisions_of
from ..points import copy_of
from . import curves
from .axes import LEGEND, amount_label, label_of, plain_axes, words_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LAYER_COLOURS = (BLUE, ORANGE, PURPLE, GREEN)
_SHADE, _SHADE_OF_GOAL = 0.18, 0.35
"""The opacities of all layers together."""


class _Picture(NamedTuple):
    """``ends`` are indexed by layer, end and α-level. ``value`` is marked, with its ``meaning``."""

    words: str
    label: str
    alphas: np.ndarray
    ends: np.ndarray
    value: float
    meaning: str


def plot_membership(model: Any, ax: Axes | None = None, *, of: str = "objective", **settings: Any) -> Axes:
    """Draw the membership function of a result under the model's policy, with an outline for each layer.

    The profit or cost comes with its defuzzified value and any goal. A decision is crisp under one policy, so
    it is drawn as ``fuzzy_optimum`` has it, for which a copy is solved again.

    Args:
        model: a built model, mostly one that has been solved.
        ax: the Matplotlib axes to draw on. The default is those of a new figure.
        of: "objective", or the name of a quantity, a part of the breakdown, a decision, "budget" or
            "storage". For a catalogue it is the total.
        settings: for a decision, passed on to ``solve``.

    Returns:
        The axes.

    Examples:
        >>> m = fi.load("data/pricing.toml").build()
        >>> result = fi.solve(m)
        >>> fi.plot_membership(m).figure.savefig("profit.png")
        >>> fi.plot_membership(m, of="order_quantity").figure.savefig("lot.png")
    """
    mirror = mirror_of(model)
    instance, policy = mirror.instance, mirror.valued()
    results = _results(instance)
    decisions = {} if instance.is_catalogue else decisions_of(policy)
    if one_of("result", of, dict.fromkeys([*results, *decisions])) in decisions:
        picture = _of_decision(model, of, decisions[of], settings)
    else:
        picture = _of_result(instance, policy, results[of])

    ax = plain_axes(ax)
    labels = _layer_labels(instance) or [f"fuzzy {picture.words}"]
    for (low, high), label, colour in zip(picture.ends, labels, _LAYER_COLOURS):
        ax.fill_betweenx(picture.alphas, low, high, color=colour, alpha=_SHADE / len(labels), linewidth=0)
        ax.plot([*low, *high[::-1]], [*picture.alphas, *picture.alphas[::-1]], color=colour, label=label)
    ax.axvline(picture.value, color=RED, linestyle="--", label=f"{picture.meaning} {show(picture.value)}")
    if results.get(of) == OBJECTIVE and instance.alpha_grid.goal:
        _draw_goal(ax, picture, policy)
    title = f"How plausible each {picture.words} is"
    ax.set(title=title, xlabel=picture.label, ylabel="membership α", ylim=(0, 1.04))
    ax.legend(**LEGEND)
    return ax


def _results(instance: Instance) -> dict[str, str]:
    """The fuzzy results, by the names that a user knows them by."""
    products = {name: name for name in PRODUCTS if instance.can_limit(name)}
    stated = {as_given(name): name for name in (*instance.parts, *instance.quantities)}
    return {OBJECTIVE: OBJECTIVE, instance.sense: OBJECTIVE} | products | stated


def _of_result(instance: Instance, policy: PolicyValues, name: str) -> _Picture:
    words, label = words_of(as_given(name)), label_of(as_given(name), instance)
    if name == OBJECTIVE:
        words, label = instance.sense, amount_label(instance)
    meaning = "in the breakdown" if is_part(name) else words_of(instance.alpha_grid.measure.name)
    return _Picture(words, label, *curves.outline(policy, name), policy.total(Key(name)), meaning)


def _of_decision(model: Any, name: str, chosen: float, settings: dict[str, Any]) -> _Picture:
    label = label_of(name, mirror_of(model).instance)
    ends = crisp_optima(copy_of(model), USUAL_ALPHAS, [name], settings)[name]
    return _Picture(f"best {words_of(name)}", label, np.array(USUAL_ALPHAS), ends, chosen, "this policy")


def _layer_labels(instance: Instance) -> list[str]:
    """Empty without layered numbers. Kinds that are mixed in a catalogue have no names in common."""
    kinds = {shape.kind for batch in instance.batches for shape in batch.shapes.values() if shape.kind}
    if len(kinds) != 1:
        return [f"layer {number + 1}" for number in range(len(instance.alpha_grid.layers.places))]
    return KINDS[kinds.pop()].layer_labels()


def _draw_goal(ax: Axes, picture: _Picture, policy: PolicyValues) -> None:
    goal, is_profit, alphas = policy.alpha_grid.goal, policy.alpha_grid.is_profit, picture.alphas
    assert goal is not None
    line = goal.reject - alphas * (goal.reject - goal.accept)
    for layer, (low, high) in enumerate(picture.ends):
        inside = (np.clip(line, low, high), high) if is_profit else (low, np.clip(line, low, high))
        label = f"within the goal: index {policy.objective:.4f}" if layer == 0 else None
        shade = _SHADE_OF_GOAL / len(picture.ends)
        ax.fill_betweenx(alphas, *inside, color=GREEN, alpha=shade, linewidth=0, label=label)
    far = max(picture.ends.max(), goal.accept) if is_profit else min(picture.ends.min(), goal.accept)
    ax.plot([*line, far], [*alphas, 1], color=GREEN, label="goal")
