"""Limits on storage, budget, the number of orders, and quantities of the user's own."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from ..errors import InputError, finite, one_of
from ..fuzzy.arithmetic import FuzzyNumber
from ..fuzzy.defuzzifiers import AgreementIndex, Defuzzifier, as_defuzzifier, goal_ends

LIMITS = ("storage", "budget", "orders")

NOT_WITH_INDEX = (
    "a soft limit cannot be combined with defuzzifier 'agreement_index', since both would use the goal; "
    "choose another defuzzifier, or make the limit one number"
)


@dataclass(frozen=True)
class Soft:
    """A limit or a goal that satisfies fully at ``accept``, and less and less up to ``reject``.

    A model holds a limit at one level: that which satisfies to the degree ``held``.
    """

    accept: float
    reject: float
    held: float = field(default=0.0, repr=False, compare=False)

    def level(self, satisfaction: float) -> float:
        return (1 - satisfaction) * self.reject + satisfaction * self.accept

    def share(self, value: float) -> float:
        """How far a value lies from ``reject`` towards ``accept``."""
        return (value - self.reject) / (self.accept - self.reject) if self.accept != self.reject else 1.0

    def rated(self, value: float | None) -> dict[str, float | None]:
        """As a result shows it."""
        satisfaction = None if value is None else min(max(self.share(value), 0.0), 1.0) + 0.0
        return {"accept": self.accept, "reject": self.reject, "satisfaction": satisfaction}


def _read_limit(name: str, given: Any) -> float | Soft:
    if isinstance(given, FuzzyNumber):
        given = given.centre, given.support[1]
    if isinstance(given, list | tuple) and len(given) > 1:
        form = f"{{ accept = {given[-2]}, reject = {given[-1]} }}"
        raise InputError(f"limits: {name} must be a number; for a soft limit, write {form}")
    if isinstance(given, Mapping):
        for key in given:
            one_of(f"key of the limit {name}", key, ("accept", "reject"))
        if len(given) != 2:
            raise InputError(f"limits: a soft {name} needs both ends, as in {{ accept = 100, reject = 180 }}")
        given = Soft(**{key: finite(f"limits: {name}: {key}", end) for key, end in given.items()})
    least = given.accept if isinstance(given, Soft) else finite(f"limits: {name}", given)
    if least <= 0:
        raise InputError(f"limits: {name} must be above 0, not {least:g}; leave it out for no limit")
    if not isinstance(given, Soft) or given.accept == given.reject:
        return least
    if given.accept > given.reject:
        raise InputError(f"limits: {name}: accept ({given.accept:g}) must be below reject; swap the two")
    return given


@dataclass(frozen=True, init=False, repr=False)
class Limits:
    """Upper limits, shared by all the items of a model.

    Args:
        storage: on space × peak stock.
        budget: on unit cost × order quantity, at the prices of time zero.
        orders: on orders per unit time.
        necessity: from 0 to 1. The limits then hold at the upper end of the α-cut at α =
            1 − necessity, and not on the defuzzified value. 1 is the worst case.
        quantities: on any ``Quantity`` that an item's function returns, by its name.

    A limit is a number, or is soft: ``{"accept": 100, "reject": 180}``. A solve then finds the plan whose
    least satisfaction, over the soft limits and the objective, is highest.

    Examples:
        >>> item = fi.Cycle(demand=1000, order_cost=80, holding_cost=4)
        >>> result = fi.solve(fi.build(item, limits=fi.Limits(storage=100)))
        >>> round(result.limits["storage"]["shadow_price"], 3)
        6.0
    """

    storage: Any = None
    budget: Any = None
    orders: Any = None
    necessity: float | None = None
    _on_quantities: tuple[tuple[str, float | Soft], ...] = ()

    def __init__(
        self,
        storage: Any = None,
        budget: Any = None,
        orders: Any = None,
        necessity: float | None = None,
        _on_quantities: Any = (),
        **quantities: Any,
    ) -> None:
        given = {"storage": storage, "budget": budget, "orders": orders, **dict(_on_quantities), **quantities}
        read = {name: _read_limit(name, limit) for name, limit in given.items() if limit is not None}
        if necessity is not None:
            necessity = finite("limits: necessity", necessity)
            if not 0 <= necessity <= 1:
                raise InputError(f"limits: necessity must be between 0 and 1, not {necessity:g}")
        vars(self).update({name: read.pop(name, None) for name in LIMITS})
        vars(self).update(necessity=necessity, _on_quantities=tuple(read.items()))

    def __repr__(self) -> str:
        shown = {name: getattr(self, name) for name in (*LIMITS, "necessity")} | dict(self._on_quantities)
        return f"Limits({', '.join(f'{name}={limit!r}' for name, limit in shown.items())})"

    @property
    def _given(self) -> dict[str, Any]:
        usual = {name: getattr(self, name) for name in LIMITS if getattr(self, name) is not None}
        return usual | dict(self._on_quantities)

    def _changed(self, changes: Mapping[str, Any]) -> Limits:
        """None removes a limit."""
        return Limits(**{**self._given, "necessity": self.necessity, **changes})

    def _check_names(self, quantities: Sequence[str]) -> None:
        """Refuse a limit on anything but the usual three and these quantities."""
        for name, _ in self._on_quantities:
            one_of("limit", name, dict.fromkeys((*LIMITS, "necessity", *quantities)))

    @property
    def levels(self) -> dict[str, float]:
        """The limits that are set, a soft one where it is held."""
        return self._given | {name: soft.level(soft.held) for name, soft in self.soft.items()}

    @property
    def soft(self) -> dict[str, Soft]:
        return {name: given for name, given in self._given.items() if isinstance(given, Soft)}

    def _held_at(self, satisfaction: float) -> Limits:
        return self._changed({name: replace(soft, held=satisfaction) for name, soft in self.soft.items()})

    def _with_levels(self, levels: Mapping[str, float]) -> Limits:
        """With just these. A soft limit whose level has been changed is a hard one from then on."""
        kept = {name: soft for name, soft in self.soft.items() if levels.get(name) == self.levels[name]}
        return Limits(**{**levels, **kept}, necessity=self.necessity)


def as_limits(given: Any) -> Limits:
    if given is None or isinstance(given, Limits):
        return given or Limits()
    if not isinstance(given, Mapping):
        raise InputError(f"limits must be a table such as {{'storage': 15}}, not {given!r}")
    return Limits(**{str(name): value for name, value in given.items()})


def as_aims(defuzzifier: Any, goal: Any, default: str, limits: Limits) -> tuple[Defuzzifier, Soft | None]:
    """The defuzzifier, and any goal that goes with soft limits. Without those, a goal is the index's."""
    if not limits.soft:
        return as_defuzzifier(defuzzifier, goal, default), None
    if defuzzifier == "agreement_index" or isinstance(defuzzifier, AgreementIndex):
        raise InputError(NOT_WITH_INDEX)
    ends = None if goal is None else Soft(*goal_ends(goal, "a soft limit takes"))
    if ends and ends.accept == ends.reject:
        raise InputError(
            f"goal: accept and reject are both {ends.accept:g}; beside a soft limit, set them apart"
        )
    return as_defuzzifier(defuzzifier, None, default), ends
