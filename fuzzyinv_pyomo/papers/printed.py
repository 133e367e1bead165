"""The figures printed with each paper's example. They are only compared with, and never feed a result."""

from __future__ import annotations

from typing import NamedTuple


class Figure(NamedTuple):
    """``printed`` is text, so that it keeps its digits. A figure with no ``slip`` should reproduce."""

    quantity: str
    printed: str
    slip: str = ""


class Case(NamedTuple):
    """The paper's example, ``crisp`` at the centres or fuzzy, with ``changes`` to its parameters.

    ``exact`` says why the exact model gives other values than the printed formula.
    """

    model: str
    name: str
    figures: tuple[Figure, ...]
    exact: str
    crisp: bool = False
    changes: tuple[tuple[str, float], ...] = ()
    defuzzifier: str | None = None


def _figures(names: str, printed: str, slip: str = "") -> tuple[Figure, ...]:
    return tuple(
        Figure(name, value, slip) for name, value in zip(names.split(), printed.split(), strict=True)
    )


_PRICING = "objective cycle_length stock_time price order_quantity"
_WEIBULL = "objective cycle_length stock_time"
_INFLATION = "objective cycles shortage_fraction order_quantity"
_SERIES = "the printed formula is a series in the decay, and its shortage cost is not its own integral"
_PRODUCT = "the paper's formula for T has b2·c2 for b2 + c2, so its cycle is not the optimum"
_FIRST_ORDER = "the printed cost is first order in the decay rate"
_UNSOLVABLE = "the paper's formulas have production with the wrong sign, and do not give its own figures"

CASES = (
    Case(
        "pricing",
        "crisp",
        _figures(_PRICING, "2502.38 0.6438 0.6116 127.08 24"),
        "the printed formula cuts the stock off after θ²",
        crisp=True,
    ),
    Case(
        "pricing",
        "fuzzy",
        _figures(_PRICING, "2474.59 0.6230 0.5918 126.91 23"),
        "the paper's corners take demand low in the revenue and high in the costs at once",
    ),
    Case(
        "weibull",
        "crisp",
        _figures(
            _WEIBULL,
            "278.2972 1.0925 0.7935",
            "cause unknown: the paper's own equation (14) gives the value beside it",
        ),
        _SERIES,
        crisp=True,
        changes=(("decay_rate", 0.2),),
    ),
    Case("weibull", "fuzzy", _figures(_WEIBULL, "288.6015 1.3346 1.0920"), _SERIES),
    Case(
        "inflation",
        "crisp",
        _figures(_INFLATION, "6994.86 5 0.28 119"),
        "the paper discounts sales, holding and shortage twice",
        crisp=True,
    ),
    Case(
        "inflation",
        "fuzzy",
        _figures(_INFLATION, "3421.22 6 0.38 98"),
        "the paper discounts twice, and lets each occurrence of a rate take its own value",
    ),
    Case(
        "production",
        "signed distance",
        (
            *_figures("objective cycle_length", "577.405 1.092", _PRODUCT),
            Figure("cost_at_printed_cycle", "577.405"),
        ),
        _FIRST_ORDER,
    ),
    Case(
        "production",
        "graded mean",
        (
            *_figures("objective cycle_length", "624.811 0.960", _PRODUCT),
            Figure("cost_at_printed_cycle", "624.811"),
        ),
        _FIRST_ORDER,
        defuzzifier="graded_mean",
    ),
    Case(
        "harvest",
        "crisp",
        _figures("objective harvest_end sale_end peak_stock", "14405 0.5989 1.4004 248.4", _UNSOLVABLE),
        "",
        crisp=True,
        changes=(("order_cost", 300), ("holding_cost", 8), ("decay_cost", 2)),
        defuzzifier="graded_mean",
    ),
    Case("harvest", "fuzzy", _figures("harvest_end", "0.51", _UNSOLVABLE), ""),
)

INDICES = (
    ("LU-bud [10, 18, 30], goal 15 to 25", {"lu_bud": [10, 18, 30], "n": 2}, "0.531519"),
    ("triangle (10, 18, 30), goal 15 to 25", [10, 18, 30], "0.625"),
    ("fuzzy example, goal 650 to 900", None, "0.596585"),
)
"""The harvest paper prints no index. These come from its closed form, once repaired, and from the areas."""
