"""A backtest: each past morning is planned from the sales before it, and meets the sales that followed."""

from __future__ import annotations

import datetime
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError, SolveError
from ...fuzzy.defuzzifiers import Defuzzifier, as_defuzzifier
from ...models.limits import Limits, as_limits
from ..choosing import solve_model
from ..forecasting.forecast import cut_of
from ..forecasting.periods import PERIOD_DAYS, Calendar, SalesTable, tabulate
from ..model import build_model
from ..morning import USUAL_DEFUZZIFIER, Morning, Shop
from ..orders import as_day
from . import rules
from .shelves import FIGURES, Shelves

OURS = "fuzzyinv"
ALPHAS = (0.0, 0.25, 0.5, 0.75)

_USUAL_DAYS, _FEWEST_DAYS_BEFORE = 90, 7
_NOTE = (
    "each rule has the best of {} settings, chosen with hindsight; the shelves start empty, what is left "
    "counts at its cost, and recorded sales stand in for demand"
)


class Replay(NamedTuple):
    """What a backtest found.

    Attributes:
        policies: a record of totals for each policy, ours first.
        coverage: for each α, the share of the weeks' demands that fell inside the forecast's cut.
        daily: a record for each period, with each policy's profit so far.
    """

    policies: list[dict[str, Any]]
    coverage: dict[float, float]
    daily: list[dict[str, Any]]
    notes: list[str]


def replay_history(
    shop: Shop,
    days: int | None,
    today: Any,
    defuzzifier: Any,
    limits: Any,
    report: Callable[[float], None],
) -> Replay:
    """The arguments are those of ``backtest``, as the user gave them."""
    defuzzifier, limits = as_defuzzifier(defuzzifier, None, USUAL_DEFUZZIFIER), as_limits(limits)
    limits._check_names(quantities=())
    if limits.orders is not None:
        raise InputError("limits: a backtest takes budget and storage; remove orders")
    calendar, periods = _span(shop, days, None if today is None else as_day(today))
    actual = tabulate(shop.history, calendar).up_to_today()
    all_rules = rules.all_rules(calendar.days)
    ours, theirs, coverage = Shelves(shop, 1), Shelves(shop, len(all_rules)), _Coverage(actual, calendar)
    for period in range(-periods, 0):
        morning = Morning(shop, calendar.date_of(period), ours.batches())
        coverage.add(morning, period)
        # Orders are placed on yesterday's prices, and paid for at today's.
        terms = shop.terms_before(morning.calendar.origin + calendar.days)
        demand = actual.units[:, period] * terms.is_valued
        ours.pass_period(_our_orders(morning, defuzzifier, limits)[None], demand, terms)
        theirs.pass_period(rules.orders_of(all_rules, morning, theirs, limits), demand, terms)
        report(ours.period / periods)
    series = {OURS: {name: np.array(ours.totals[name])[:, 0] for name in FIGURES}}
    windows = np.array([rule.window for rule in all_rules])
    for window in dict.fromkeys(windows.tolist()):
        best = np.where(windows == window, theirs.totals["profit"][-1], -np.inf).argmax()
        series[rules.title_of(window, calendar.unit)] = {
            name: np.array(theirs.totals[name])[:, best] for name in FIGURES
        }
    return Replay(
        [{"policy": title} | _last(figures) for title, figures in series.items()],
        coverage.shares(),
        [
            {"date": calendar.date_of(step - periods).isoformat()}
            | {title: float(figures["profit"][step]) for title, figures in series.items()}
            for step in range(periods)
        ],
        [*shop.notes, _NOTE.format(int((windows == windows[0]).sum()))],
    )


def _last(figures: dict[str, np.ndarray]) -> dict[str, Any]:
    return {name: float(so_far[-1]) for name, so_far in figures.items()} | {
        "lines": int(figures["lines"][-1])
    }


def _span(shop: Shop, days: int | None, end: datetime.date | None) -> tuple[Calendar, int]:
    """The calendar of the day after the replay, and the number of periods that are replayed."""
    history, period_days = shop.history, PERIOD_DAYS[shop.time_unit]
    if not len(history.day):
        raise InputError("a backtest needs sales, and there are none; give a history")
    after = datetime.date.fromordinal(int(history.day.max()) + history.period)
    calendar = Calendar.of(history, min(end or after, after), shop.time_unit)
    known = calendar.origin - int(history.day.min())
    most = known - max(_FEWEST_DAYS_BEFORE, 2 * period_days)
    if most < period_days:
        raise InputError(f"a backtest needs a longer history than {max(known, 0)} days; export more of it")
    if days is None:
        days = max(min(_USUAL_DAYS, known // 3, most), period_days)
    if isinstance(days, bool) or not isinstance(days, int | np.integer) or not period_days <= days <= most:
        raise InputError(
            f"days must be a whole number from {period_days} to {most}, which leaves some history to start "
            f"from, not {days!r}"
        )
    return calendar, int(days) // period_days


def _our_orders(morning: Morning, defuzzifier: Defuzzifier, limits: Limits) -> np.ndarray:
    """Nothing is ordered on a morning on which the stock alone is more than the storage."""
    model = build_model(morning, defuzzifier, limits)
    try:
        solve_model(model, model._valued_lots, None, {}, None, None, False)
    except SolveError as error:
        if error.result.status != "infeasible":
            raise
    return np.array([packs.value for packs in model.packs.values()]) * morning.terms.pack_size


class _Coverage:
    """Compares each morning's forecast for the coming week with what sold, for the items that are on sale."""

    def __init__(self, actual: SalesTable, calendar: Calendar) -> None:
        self.actual, self.week = actual, 7 // calendar.days
        self.inside, self.count = np.zeros(len(ALPHAS)), 0

    def add(self, morning: Morning, period: int) -> None:
        if period + self.week > 0:
            return
        week = np.arange(period, period + self.week)
        rows = np.flatnonzero((morning.rate > 0) & ~self.actual.unusual[:, week].any(axis=1))
        sold = self.actual.units[:, week].sum(axis=1)[rows]
        quantiles = morning.forecast.quantiles(rows, 0, self.week)[:, -1]
        for number, alpha in enumerate(ALPHAS):
            low, high = cut_of(quantiles, alpha)
            self.inside[number] += (
                (low < sold) & (sold < high) | np.isclose(sold, low) | np.isclose(sold, high)
            ).sum()
        self.count += len(rows)

    def shares(self) -> dict[float, float]:
        return dict(zip(ALPHAS, (self.inside / self.count).tolist())) if self.count else {}
