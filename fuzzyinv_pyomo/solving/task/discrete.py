"""Discrete domains: from Pyomo's to the search's, and from those to integers that a solver can branch on."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ...errors import InputError
from ...searching.separable.domains import WHOLE, Domain
from ...symbolic.temporary import attached, relaxed


def read_domain(var: Any, low: float | None, high: float | None) -> Domain:
    """The values of a variable's domain between these bounds."""
    low = -math.inf if low is None else float(low)
    high = math.inf if high is None else float(high)
    if var.is_continuous():
        return Domain(low, high)
    if var.is_integer():
        return Domain.stepped(low, high)
    start, stop, step = var.domain.get_interval() or (None, None, None)
    origin = stop if start is None else start
    if step and origin is not None and float(step).is_integer():
        return Domain.stepped(low, high, abs(step), origin)
    if var.domain.isfinite() and all(isinstance(value, int | float) for value in var.domain):
        return Domain.listed(low, high, var.domain)
    raise InputError(
        f"the domain of '{var.name}' is neither an interval, a stepped range nor a finite set of numbers; "
        "write it with a disjunction or a binary variable"
    )


def int_if_whole(value: float) -> float:
    return int(value) if float(value).is_integer() else float(value)


@contextmanager
def as_integers(model: Any, discrete: Sequence[tuple[Any, Domain]]) -> Iterator[None]:
    """For the time being, a stepped range is a multiple of an integer, and a set is a sum of binaries."""
    replaced = [(var, domain) for var, domain in discrete if not var.is_integer()]
    if not replaced:
        yield
        return
    block = pyo.Block(concrete=True)
    block.steps = pyo.VarList(domain=pyo.Integers)
    block.picks = pyo.VarList(domain=pyo.Binary)
    block.ties = pyo.ConstraintList()
    for var, domain in replaced:
        _tie_to_integers(block, var, domain)
    with relaxed([var for var, _ in replaced]), attached(model, block):
        yield


def _tie_to_integers(block: Any, var: Any, domain: Domain) -> None:
    current = domain.nearest(var.value or 0.0)
    gaps = np.diff(domain.values)
    is_evenly_spaced = gaps.size and np.ptp(gaps) < WHOLE * gaps[0]
    if is_evenly_spaced:
        domain = Domain(domain.low, domain.high, step=float(gaps.mean()), origin=domain.low)
    if domain.values:
        binaries = [block.picks.add() for _ in domain.values]
        for binary, value in zip(binaries, domain.values):
            binary.set_value(int(value == current))
        block.ties.add(sum(binaries) == 1)
        block.ties.add(var == sum(value * binary for value, binary in zip(domain.values, binaries)))
    else:
        steps = block.steps.add()
        steps.set_value(round((current - domain.origin) / domain.step))
        block.ties.add(var == domain.origin + domain.step * steps)
