"""What a solve or an evaluation gives back."""

from __future__ import annotations

import copy
import html
import math
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

from ..errors import InputError

if TYPE_CHECKING:
    import pandas as pd

FORMAT_VERSION = 1
_MOST_VARIABLES = 12
_OPTIONAL = (
    "items",
    "variables",
    "case",
    "order_quantity_support",
    "order_value",
    "time_unit",
    "satisfaction",
    "goal",
    "today",
    "suppliers",
)
REPLENISHMENT = "replenishment"
"""The ``model`` of a result that holds one morning's orders."""


@dataclass
class Result:
    """A policy and what it earns or costs. Every field is plain data, as in ``to_dict``.

    Attributes:
        status: "optimal", "infeasible", "unbounded", "stopped" or "failed"; from ``evaluate``, "evaluated".
        message: why there is no optimum.
        objective: the defuzzified profit or cost, or the agreement index.
        objective_support: the lowest and the highest possible profit or cost under this policy.
        breakdown: revenue and each cost, in the objective's own scenarios.
        limits: for each limit its ``limit``, ``use``, ``binding`` and ``shadow_price``, the gain in the
            objective from one more unit. Where limits conflict, ``least`` is the least that would do.
            A soft one has its ``accept``, ``reject`` and ``satisfaction`` too.
        checks: each with ``name``, ``passed`` and ``detail``.
        solver: its ``name``, the ``optimality`` ("local", or "global" within ``gap`` of a proven ``bound``),
            the number of ``runs`` and the ``seconds`` taken. For a catalogue, no plan that the search can
            find does better than ``bound``, and ``gap`` is the relative distance to it; both may be None.
        notes: what a reader of this answer should know.
        items: for a catalogue or several blocks, an entry for each item in input order.
        variables: the values of the user's own variables, by name.
        case: the name of the best case, if the model has ``Cases``.
        order_quantity_support: the smallest and the largest possible lot, if the lot varies.
        order_value: what the goods of one order cost, if there is a unit cost.
        time_unit: that of all rates and times, if it was named.
        satisfaction: under soft limits, the least satisfaction of those and of the goal, from 0 to 1.
        goal: its ``accept``, ``reject`` and ``satisfaction``, whether it was given or taken from the optima.
        today: for a morning's orders, its date.
        suppliers: for a morning's orders, an entry for each purchase order.
    """

    status: str
    message: str = ""
    model: str | None = None
    formulation: str | None = None
    defuzzifier: str | None = None
    sense: str | None = None
    objective: float | None = None
    objective_support: list[float] | None = None
    decisions: dict[str, float] = field(default_factory=dict)
    quantities: dict[str, float] = field(default_factory=dict)
    breakdown: dict[str, float] = field(default_factory=dict)
    limits: dict[str, dict[str, Any]] = field(default_factory=dict)
    checks: list[dict[str, Any]] = field(default_factory=list)
    solver: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    items: list[dict[str, Any]] | None = None
    variables: dict[str, float] = field(default_factory=dict)
    case: str | None = None
    order_quantity_support: list[float] | None = None
    order_value: float | None = None
    time_unit: str | None = None
    satisfaction: float | None = None
    goal: dict[str, Any] | None = None
    today: str | None = None
    suppliers: list[dict[str, Any]] | None = None

    def to_dict(self) -> dict[str, Any]:
        """A copy that is valid JSON: a number that is not finite becomes None."""
        data = {f.name: getattr(self, f.name) for f in fields(self)}
        data = {name: value for name, value in data.items() if value or value == 0 or name not in _OPTIONAL}
        return _plain(data) | {"format_version": FORMAT_VERSION}

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> Result:
        """The result that ``to_dict`` gave ``data`` for."""
        if not isinstance(data, dict) or "status" not in data:
            raise InputError("this is not a saved result: it has no status")
        if data.get("format_version", 1) != FORMAT_VERSION:
            raise InputError(
                f"format_version {data['format_version']!r} needs a later fuzzyinv-pyomo; upgrade it"
            )
        return cls(**{f.name: copy.deepcopy(data[f.name]) for f in fields(cls) if f.name in data})

    def to_frame(self) -> pd.DataFrame:
        """A row for each item."""
        import pandas as pd

        return pd.DataFrame(self._records())

    def _entries(self) -> list[dict[str, Any]]:
        return self.items or [self.to_dict()]

    def _records(self) -> list[dict[str, Any]]:
        records, entries = [], self._entries()
        named = {
            part: dict.fromkeys(name for entry in entries for name in entry[part])
            for part in ("decisions", "quantities")
        }
        keys = ("case", "order_quantity_support", "order_value")
        cases, varies, valued = (any(key in entry for entry in entries) for key in keys)
        for entry in entries:
            low, high = entry["objective_support"] or (None, None)
            values = {"status": entry["status"], **({"case": entry.get("case")} if cases else {})}
            values |= {
                **named["decisions"],
                **named["quantities"],
                **entry["decisions"],
                **entry["quantities"],
            }
            values |= {"objective": entry["objective"], "objective_low": low, "objective_high": high}
            values |= {"message": entry["message"]}
            if varies:
                ends = entry.get("order_quantity_support", (None, None))
                values |= dict(zip(("order_quantity_low", "order_quantity_high"), ends))
            if "satisfaction" in entry:
                values["satisfaction"] = entry["satisfaction"]
            if valued:
                values["order_value"] = entry.get("order_value")
            # A column of the user's keeps its values under another name if a result has taken its own.
            own = {
                k + "_input" * (k in values or k in ("item", "order_date")): v
                for k, v in entry.get("columns", {}).items()
            }
            records.append(({"item": entry["item"]} if self.items else {}) | own | values)
        return records

    def _summary(self) -> list[tuple[str, str, str]]:
        """Section, label and value of each line of the short report."""
        index = self.defuzzifier == "agreement_index" and self.sense is not None
        lines = [("result", "status", self.status + (f": {self.message}" if self.message else ""))]
        is_morning = self.model == REPLENISHMENT
        if self.objective is not None:
            label = "agreement index" if index else self.sense or "objective"
            lines.append(
                ("result", "gain over no order" if is_morning and self.sense else label, show(self.objective))
            )
        if self.objective_support and self.objective_support[0] != self.objective_support[1]:
            lines.append(("result", f"{self.sense} range", " to ".join(map(show, self.objective_support))))
        if self.goal:
            lines.append(("result", "satisfaction", show(self.satisfaction)))
            lines.append(("result", "goal", _softly(self.goal)))
        if self.time_unit:
            lines.append(("result", "time unit", self.time_unit))
        if self.items and is_morning:
            ordered = sum(entry["status"] == "ordered" for entry in self.items)
            lines.append(("result", "items", f"{ordered} to order, of {len(self.items)}"))
            lines.append(("result", "order value", show(self.order_value or 0.0)))
        elif self.items:
            kept = sum(entry["status"] == "stocked" for entry in self.items)
            lines.append(("result", "items", f"{kept} stocked, {len(self.items) - kept} left out"))
        if self.case:
            lines.append(("policy", "case", self.case))
        parts = {name: value for name, value in self.breakdown.items() if value}
        amounts = {name: value for name, value in self.quantities.items() if name not in self.decisions}
        lines += _lines("policy", self.decisions) + _lines("quantities", amounts)
        if self.order_quantity_support:
            ends = " to ".join(map(show, self.order_quantity_support))
            words = f"from {ends} in all" if self.items else f"from {ends}"
            lines.append(("quantities", "the lot varies", f"{words}, as the cycle is fixed"))
        lines += _lines("breakdown", parts)
        own = [("variables", name, show(value)) for name, value in self.variables.items()]
        lines += own[:_MOST_VARIABLES]
        if len(own) > _MOST_VARIABLES:
            lines.append(("variables", "and more", str(len(own) - _MOST_VARIABLES)))
        for name, limit in self.limits.items():
            used = f"{show(limit['use'])} of " if limit["use"] is not None else ""
            labels = {"shadow_price": "shadow price", "least": "least that would do"}
            extras = [
                f"{label} {show(limit[key])}" for key, label in labels.items() if limit.get(key) is not None
            ]
            lines.append(("limits", name, ", ".join([used + show(limit["limit"]), *extras])))
            if "accept" in limit:
                lines.append(("limits", f"soft {name}", _softly(limit)))
        if self.checks:
            failed = [f"{c['name']}: {c['detail']}" for c in self.checks if not c["passed"]]
            lines.append(("checks", "passed", f"{len(self.checks) - len(failed)} of {len(self.checks)}"))
            lines += [("checks", "failed", text) for text in failed]
        if self.solver and self.objective is not None:
            words = (
                f"{self.solver['optimality']} optimum"
                if self.solver["optimality"]
                else "not shown to be optimal"
            )
            bound, proven = self.solver.get("bound"), "incumbent" in self.solver
            if bound is not None and proven:
                words += f", proven bound {show(bound)}, gap {self.solver['gap']:.2g}"
            lines.append(("solver", self.solver["name"], words))
            if bound is not None and not proven:
                beyond = "earns more" if self.sense == "profit" else "costs less"
                words = f"no plan {beyond} than {show(bound)} (gap {self.solver['gap']:.4%})"
                lines.append(("solver", "bound", words))
        return lines + [("notes", "", note) for note in self.notes]

    def __str__(self) -> str:
        return "\n".join(f"{label or 'note':<19} {value}" for _, label, value in self._summary())

    def _repr_html_(self) -> str:
        rows, last = [], None
        for section, label, value in self._summary():
            cells = "".join(
                f'<td style="text-align:left">{html.escape(text)}</td>' for text in (label, value)
            )
            rows.append(f'<tr><th style="text-align:left">{section * (section != last)}</th>{cells}</tr>')
            last = section
        items = self.to_frame().to_html(index=False, max_rows=20) if self.items else ""
        return f"<table>{''.join(rows)}</table>{items}"


def _lines(section: str, values: dict[str, float]) -> list[tuple[str, str, str]]:
    return [(section, name.replace("_", " "), show(value)) for name, value in values.items()]


def _softly(soft: dict[str, Any]) -> str:
    ends = f"accept {show(soft['accept'])}, reject {show(soft['reject'])}"
    return ends if soft["satisfaction"] is None else f"{ends}, satisfied to {show(soft['satisfaction'])}"


def show(value: float | None) -> str:
    """A number to six digits, or to two decimals if that is more."""
    if value is None:
        return "-"
    decimals = 1e4 <= abs(value) < 1e15 and not isinstance(value, int)
    # A tie such as 1327.675 rounds up, whichever side of it the arithmetic has landed on.
    value += math.copysign(min(4 * math.ulp(value), 1e-4), value) if value else 0.0
    return f"{value:.2f}" if decimals else f"{value:.6g}"


def _plain(value: Any) -> Any:
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, dict):
        return {key: _plain(member) for key, member in value.items()}
    return [_plain(member) for member in value] if isinstance(value, list) else value
