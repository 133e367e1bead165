"""Pyomo's domains as the search's, and a domain with gaps as integers that a solver can branch on."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ...errors import InputError
from ...searching.separable.domains import Domain
from ...symbolic.temporary import attached, relaxed


def read_domain(var: Any, low: float | None, high: float | None) -> Domain:
    """The values of a variable's domain between these bounds."""
    low, high = -math.inf if low is None else float(low), math.inf if high is None else float(high)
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


def plain(value: float) -> float:
    """A whole number as an ``int``."""
    return int(value) if float(value).is_integer() else float(value)


@contextmanager
def as_integers(model: Any, choices: Sequence[tuple[Any, Domain]]) -> Iterator[None]:
    """For the time being, a stepped range is a multiple of an integer, and a set has a binary a value."""
    gapped = [(var, domain) for var, domain in choices if not var.is_integer()]
    block = pyo.Block(concrete=True)
    block.steps, block.picks = pyo.VarList(domain=pyo.Integers), pyo.VarList(domain=pyo.Binary)
    block.ties = pyo.ConstraintList()
    for var, domain in gapped:
        now = domain.nearest(var.value or 0.0)
        gaps = np.diff(domain.values)
        if gaps.size and np.ptp(gaps) < 1e-9 * gaps[0]:
            domain = Domain(domain.low, domain.high, float(gaps.mean()), domain.low)
        if domain.values:
            picks = [block.picks.add() for _ in domain.values]
            for pick, value in zip(picks, domain.values):
                pick.set_value(int(value == now))
            block.ties.add(sum(picks) == 1)
            block.ties.add(var == sum(value * pick for value, pick in zip(domain.values, picks)))
        else:
            steps = block.steps.add()
            steps.set_value(round((now - domain.origin) / domain.step))
            block.ties.add(var == domain.origin + domain.step * steps)
    with ExitStack() as stack:
        if gapped:
            stack.enter_context(relaxed([var for var, _ in gapped]))
            stack.enter_context(attached(model, block))
        yield
