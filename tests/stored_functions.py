"""The functions of the stored ``Custom`` problems, as a researcher would type them."""

import pyomo.environ as pyo

import fuzzyinv_pyomo as fi


def expm1(x):
    """As people type it, which loses all its digits at a small enough x."""
    return pyo.exp(x) - 1


def vendor(T, p, n, D, A, h, c, M):
    """A price, n shipments to a set-up, and a fee for the time past a credit period."""
    demand = D * (2 - p / (2 * c))
    return dict(
        revenue=p * demand,
        purchasing=c * demand,
        ordering=A * (1 + 8 / n) / T,
        holding=h * demand * T * (1 + 0.4 * n) / 2,
        fee=h * D * (T - fi.minimum(T, M)),
        peak_stock=demand * T,
    )


def backlog(T, t1, p, D, A, h, c, theta, M):
    """A chosen price, and a backlog that thins with the wait."""
    demand, waiting = D * pyo.exp(1 - p / c / 2), M * pyo.log(1 + (T - t1) / M)
    peak = demand * expm1(theta * t1) / theta
    return dict(
        revenue=p * demand * (t1 + waiting) / T,
        purchasing=c * (peak + demand * waiting) / T,
        ordering=A / T,
        holding=h * (peak - demand * t1) / theta / T,
        shortage=2 * h * demand * M * (T - t1 - waiting) / T,
        peak_stock=peak,
        in_order=t1 <= T,
    )


def preservation(T, spend, D, A, h, c, theta, M):
    """Spending that slows decay, where none may be best."""
    decay = theta * pyo.exp(-spend * M / A)
    lot = D * expm1(decay * T) / decay
    held = fi.integral(lambda t: D * expm1(decay * (T - t)) / decay, 0, T)
    return dict(ordering=A / T, purchasing=c * lot / T, holding=h * held / T, spent=spend, peak_stock=lot)


def weibull(T, D, A, h, c, theta, M):
    """Weibull decay and a demand that grows, as nested integrals."""

    def stock(t):
        return fi.integral(
            lambda u: D * (1 + 0.2 * u / M) * pyo.exp((theta * u) ** 1.5 - (theta * t) ** 1.5), t, T
        )

    return dict(ordering=A / T, purchasing=c * stock(0) / T, holding=h * fi.integral(stock, 0, T) / T)


def backorders(Q, share, D, A, h):
    """The lot, and the share of it that is backordered."""
    return dict(
        ordering=A * D / Q,
        holding=h * Q * (1 - share) ** 2 / 2,
        shortage=3 * h * Q * share**2 / 2,
        peak_stock=Q * (1 - share),
    )


def joint(T, k1, k2, k3, D, A, h):
    """Three items that are ordered at whole multiples of a base cycle."""
    return dict(
        ordering=A * (1 + 0.3 / k1 + 0.5 / k2 + 0.4 / k3) / T,
        holding=h * D * T * (k1 + 0.07 * k2 + 0.011 * k3) / 2,
    )


def discounts(Q, D, A, h, c, M):
    """Two all-units discounts, as cases. Only the crisp numbers set their thresholds."""

    def at(factor):
        return dict(ordering=A * D / Q, holding=factor * h * Q / 2, purchasing=factor * c * D, peak_stock=Q)

    return fi.Cases(plain=at(1), bulk=at(0.99) | dict(when=Q >= M), truck=at(0.97) | dict(when=Q >= 5 * M))
