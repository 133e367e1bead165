"""Models of the literature's usual kinds, as plain functions.

Each takes its operations first: the ``LIBRARY``'s, or those of ``NUMPY`` for the judge.
"""

from types import SimpleNamespace

import numpy as np
import pyomo.environ as pyo
from scipy.special import ndtr

import fuzzyinv_pyomo as fi

NODES, WEIGHTS = np.polynomial.legendre.leggauss(14)


def gauss(f, a, b):
    return sum(w * s * (b - a) * f(a + (b - a) * s * s) for s, w in zip((NODES + 1) / 2, WEIGHTS))


def runge_kutta(rate, start, end, initial, steps=60):
    """The classical method, on a tuple of states."""
    state, step = initial, (end - start) / steps

    def moved(slopes, share):
        return tuple(value + share * step * slope for value, slope in zip(state, slopes))

    for number in range(steps):
        time = start + number * step
        first = rate(time, state)
        second = rate(time + step / 2, moved(first, 0.5))
        third = rate(time + step / 2, moved(second, 0.5))
        fourth = rate(time + step, moved(third, 1))
        state = moved([a + 2 * b + 2 * c + d for a, b, c, d in zip(first, second, third, fourth)], 1 / 6)
    return state


def normal_loss(z):
    return np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi) - z * ndtr(-z)


# The library gets e^x - 1 as people type it, which loses all its digits at a small enough x.
LIBRARY = SimpleNamespace(
    expm1=lambda x: pyo.exp(x) - 1,
    exp=pyo.exp,
    log=pyo.log,
    min=fi.minimum,
    max=fi.maximum,
    integral=fi.integral,
    sin=pyo.sin,
    ode=fi.ode,
    normal_loss=fi.normal_loss,
)
NUMPY = SimpleNamespace(
    expm1=np.expm1,
    exp=np.exp,
    log=np.log,
    min=np.minimum,
    max=np.maximum,
    integral=gauss,
    sin=np.sin,
    ode=runge_kutta,
    normal_loss=normal_loss,
)


def credit(f, T, D, A, h, c, M, theta):
    """Decay under a permissible delay in payments."""
    early, late = f.min(T, M), f.max(T - M, 0)
    lot = D * f.expm1(theta * T) / theta
    return dict(
        ordering=A / T,
        purchasing=c * lot / T,
        holding=h * (lot - D * T) / theta / T,
        charged=2 * h * D * (f.exp(theta * late) - 1 - theta * late) / theta**2 / T,
        earned=-h * D * (early * M - early**2 / 2) / T,
        peak_stock=lot,
    )


def vendor(f, T, p, n, D, A, h, c, M):
    """A price, n shipments to a set-up, and a fee for the time past a credit period."""
    demand = D * (2 - p / (2 * c))
    return dict(
        revenue=p * demand,
        purchasing=c * demand,
        ordering=A * (1 + 8 / n) / T,
        holding=h * demand * T * (1 + 0.4 * n) / 2,
        fee=h * D * (T - f.min(T, M)),
        peak_stock=demand * T,
    )


def series(f, T, p, D, A, h, c, theta):
    """Linear demand, and the exponentials cut off after θ² as papers print them."""
    demand, x = D * (2 - p / (2 * c)), theta * T
    lot = demand * T * (1 + x / 2 + x**2 / 6)
    holding = h * demand * T * (1 / 2 + x / 6 + x**2 / 24)
    return dict(revenue=p * demand, purchasing=c * lot / T, ordering=A / T, holding=holding, peak_stock=lot)


def advertising(f, T, p, n, D, A, h, c, theta):
    """Isoelastic demand that rises with the number of advertisements."""
    demand = D * n**0.1 * (p / c / 2) ** -2.2
    lot = demand * f.expm1(theta * T) / theta
    held = f.integral(lambda t: demand * f.expm1(theta * (T - t)) / theta, 0, T)
    return dict(revenue=p * demand, purchasing=c * lot / T, ordering=A * (1 + n) / T, holding=h * held / T)


def backlog(f, T, t1, p, D, A, h, c, theta, M):
    """A chosen price, and a backlog that thins with the wait."""
    demand, waiting = D * f.exp(1 - p / c / 2), M * f.log(1 + (T - t1) / M)
    peak = demand * f.expm1(theta * t1) / theta
    return dict(
        revenue=p * demand * (t1 + waiting) / T,
        purchasing=c * (peak + demand * waiting) / T,
        ordering=A / T,
        holding=h * (peak - demand * t1) / theta / T,
        shortage=2 * h * demand * M * (T - t1 - waiting) / T,
        peak_stock=peak,
        in_order=t1 <= T,
    )


def preservation(f, T, spend, D, A, h, c, theta, M):
    """Spending that slows decay, where none may be best."""
    decay = theta * f.exp(-spend * M / A)
    lot = D * f.expm1(decay * T) / decay
    held = f.integral(lambda t: D * f.expm1(decay * (T - t)) / decay, 0, T)
    return dict(ordering=A / T, purchasing=c * lot / T, holding=h * held / T, spent=spend, peak_stock=lot)


def weibull(f, T, D, A, h, c, theta, M):
    """Weibull decay and a demand that grows, as nested integrals."""

    def stock(t):
        return f.integral(
            lambda u: D * (1 + 0.2 * u / M) * f.exp((theta * u) ** 1.5 - (theta * t) ** 1.5), t, T
        )

    return dict(ordering=A / T, purchasing=c * stock(0) / T, holding=h * f.integral(stock, 0, T) / T)


def backorders(f, Q, share, D, A, h):
    """The lot, and the share of it that is backordered."""
    return dict(
        ordering=A * D / Q,
        holding=h * Q * (1 - share) ** 2 / 2,
        shortage=3 * h * Q * share**2 / 2,
        peak_stock=Q * (1 - share),
    )


def joint(f, T, k1, k2, k3, D, A, h):
    """Three items that are ordered at whole multiples of a base cycle."""
    return dict(
        ordering=A * (1 + 0.3 / k1 + 0.5 / k2 + 0.4 / k3) / T,
        holding=h * D * T * (k1 + 0.07 * k2 + 0.011 * k3) / 2,
    )


def discounts(f, Q, D, A, h, c, M):
    """Two all-units discounts, as cases. Only the crisp numbers set their thresholds."""

    def at(factor):
        return dict(ordering=A * D / Q, holding=factor * h * Q / 2, purchasing=factor * c * D, peak_stock=Q)

    return fi.Cases(plain=at(1), bulk=at(0.99) | dict(when=Q >= M), truck=at(0.97) | dict(when=Q >= 5 * M))


# In the next five, an extreme of the cost lies inside the cut of one parameter.


def fuzzy_lot(f, Q, D, A, h, share_received):
    """The lot that arrives is a fuzzy share of the one ordered."""
    lot = Q * share_received
    return dict(ordering=A * D / lot, holding=h * lot / 2, peak_stock=lot)


def fuzzy_peak(f, Q, S, D, A, h, surplus):
    """Backorders, where the peak stock misses the planned S by a fuzzy amount."""
    peak = S + surplus
    return dict(ordering=A * D / Q, holding=h * peak**2 / (2 * Q), shortage=3 * h * (Q - peak) ** 2 / (2 * Q))


def fuzzy_cycle(f, T, D, A, h, c, theta, share_received):
    """Decay, over a cycle that is a fuzzy share of the one planned."""
    length = T * share_received
    lot = D * f.expm1(theta * length) / theta
    held = (lot - D * length) / theta
    return dict(ordering=A / length, purchasing=c * lot / length, holding=h * held / length, peak_stock=lot)


def seasonal(f, T, D, A, h, frequency):
    """A holding cost that swings at a fuzzy frequency."""
    return dict(ordering=A / T, holding=h * D * T * (1 + 0.15 * f.sin(frequency * T)) / 2)


def reorder_point(f, Q, r, D, A, h, c, lead_time):
    """The (Q, r) policy under a normal demand."""
    mean = D * lead_time
    sigma = 0.1 * mean + 0.05 * (A * D / h) ** 0.5
    short = sigma * f.normal_loss((r - mean) / sigma)
    return dict(ordering=A * D / Q, holding=h * (r - mean + Q / 2), shortage=c * short * D / Q)


# The last two have a stock equation with no closed form.


def displayed_stock(f, T, D, A, h, c, theta, M):
    """Sales that rise with the root of the stock, and a decay that grows with time."""

    def rate(t, y):
        sales = D * (0.8 + 0.2 * (1 + y[0] / (D * M)) ** 0.5)
        return -theta * t / M * y[0] - sales, -y[0]

    lot, held = f.ode(rate, T, 0, (0, 0))
    return dict(ordering=A / T, purchasing=c * lot / T, holding=h * held / T, peak_stock=lot)


def crowding(f, T, p, D, A, h, c, theta, M):
    """A chosen price, and a decay that quickens in a fuller store."""
    demand = D * f.exp(1 - p / c / 2)

    def rate(t, y):
        return -theta * y[0] * (2 - 1 / (1 + y[0] / (D * M))) - demand, -y[0]

    lot, held = f.ode(rate, T, 0, (0, 0))
    return dict(revenue=p * demand, purchasing=c * lot / T, ordering=A / T, holding=h * held / T)


MODELS = (
    *(credit, vendor, series, advertising, backlog, preservation, weibull, backorders, joint, discounts),
    *(fuzzy_lot, fuzzy_peak, fuzzy_cycle, seasonal, reorder_point, displayed_stock, crowding),
)
INNER = ("share_received", "surplus", "frequency", "lead_time")
"""These parameters are always fuzzy, and may be most extreme inside their cuts."""
