"""The standard normal distribution, for the (Q, r) and newsvendor models of one's own."""

from __future__ import annotations

from ..symbolic import normal
from ..symbolic.algebra import Num, is_numeric
from .tracing import recording


def normal_cdf(z: Num) -> Num:
    """Φ(z), the chance that a standard normal variable is at most z.

    Args:
        z: a number, an array or a Pyomo expression.

    Returns:
        A value of the same kind.

    Examples:
        >>> round(float(fi.normal_cdf(1.96)), 4)
        0.975
    """
    recorder = recording.get()
    if recorder is None or is_numeric(z):
        return normal.cdf(z)
    return recorder.call("normal_cdf", z)


def normal_loss(z: Num) -> Num:
    """φ(z) − z(1 − Φ(z)), by how much a standard normal variable is expected to exceed z.

    With a deviation σ over the lead time and a safety stock of zσ, the expected shortage is σ times this.

    Args:
        z: a number, an array or a Pyomo expression.

    Returns:
        A value of the same kind.

    Examples:
        >>> round(float(fi.normal_loss(0)), 4)
        0.3989
    """
    recorder = recording.get()
    if recorder is None or is_numeric(z):
        return normal.loss(z)
    return recorder.call("normal_loss", z)
