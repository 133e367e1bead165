"""``Result``: what a solve or an evaluation gives back, as plain data, as a table and as a short report."""

from __future__ import annotations

import copy
import html
import math
from collections.abc import Container, Iterator
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

from ..errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from .item_table import ItemTable

FORMAT_VERSION = 1

_MOST_VARIABLES, _MOST_ITEMS = 12, 20
"""So many are shown in a short report."""

_TWO_DECIMALS = (1e4, 1e15)
"""Below this range six digits are more, and above it a float has no decimals."""

_ROUNDINGS, _LARGEST_NUDGE = 4, 1e-4
"""A number is shown as so many roundings larger, but by less than its last decimal could show."""

_Lines = Iterator[tuple[str, str]]
"""The label and the value of each."""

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
    "principle",
    "weights",
)
REPLENISHMENT = "replenishment"
"""The ``model`` of a result that holds one morning's orders."""


class _Entries:
    """The field ``items``. A solve leaves a table in its place, which becomes entries when it is read."""

    def __get__(self, result: Result | None, owner: type | None = None) -> Any:
        if result is None:
            return None
        state = vars(result)
        if "_table" in state:
            state["items"] = state.pop("_table").entries()
        return state["items"]

    def __set__(self, result: Result, entries: Any) -> None:
        vars(result).pop("_table", None)
        vars(result)["items"] = entries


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
            Enumerated whole numbers need no run of that solver, and ``chosen_by`` is then "highs".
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
        principle: "function" under the function principle, and else None.
        weights: those of the layers in every result, if the model has layered numbers.

    Examples:
        >>> result = fi.solve(fi.build(fi.Cycle(demand=1000, order_cost=80, holding_cost=4)))
        >>> result.status, round(result.objective, 3)
        ('optimal', 800.0)
        >>> fi.Result.from_dict(result.to_dict()) == result
        True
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
    items: list[dict[str, Any]] | None = _Entries()  # type: ignore[assignment]
    variables: dict[str, float] = field(default_factory=dict)
    case: str | None = None
    order_quantity_support: list[float] | None = None
    order_value: float | None = None
    time_unit: str | None = None
    satisfaction: float | None = None
    goal: dict[str, Any] | None = None
    today: str | None = None
    suppliers: list[dict[str, Any]] | None = None
    principle: str | None = None
    weights: list[float] | None = None

    def to_dict(self) -> dict[str, Any]:
        """A copy that is valid JSON: a number that is not finite becomes None."""
        data = {}
        for name in (one.name for one in fields(self)):
            value = getattr(self, name)
            is_given = bool(value) or value == 0
            if is_given or name not in _OPTIONAL:
                data[name] = value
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

        table: ItemTable | None = vars(self).get("_table")
        if table is None:
            return pd.DataFrame(self._records())
        of_results = table.result_columns()
        of_user = {_free_label(label, of_results): cells for label, cells in table.columns.items()}
        return pd.DataFrame({"item": table.codes, **of_user, **of_results})

    def _hold_items(self, table: ItemTable) -> None:
        vars(self)["_table"] = table

    def __getstate__(self) -> dict[str, Any]:
        """A copy or a pickle holds the entries themselves."""
        return {one.name: getattr(self, one.name) for one in fields(self)}

    def _entries(self) -> list[dict[str, Any]]:
        return self.items or [self.to_dict()]

    # As a table

    def _records(self) -> list[dict[str, Any]]:
        """A flat row for each item. Every row has every column that any item has."""
        entries = self._entries()
        names = [name for part in ("decisions", "quantities") for entry in entries for name in entry[part]]
        keys = {key for entry in entries for key in entry}
        blank = dict.fromkeys(names)
        return [self._record(entry, blank, keys) for entry in entries]

    def _record(self, entry: dict[str, Any], blank: dict[str, None], keys: set[str]) -> dict[str, Any]:
        values = {"status": entry["status"]}
        if "case" in keys:
            values["case"] = entry.get("case")
        values |= blank | entry["decisions"] | entry["quantities"]
        values["objective"] = entry["objective"]
        values["objective_low"], values["objective_high"] = entry["objective_support"] or (None, None)
        values["message"] = entry["message"]
        if "order_quantity_support" in keys:
            ends = entry.get("order_quantity_support", (None, None))
            values["order_quantity_low"], values["order_quantity_high"] = ends
        if "satisfaction" in entry:
            values["satisfaction"] = entry["satisfaction"]
        if "order_value" in keys:
            values["order_value"] = entry.get("order_value")

        record = {"item": entry["item"]} if self.items else {}
        for label, value in entry.get("columns", {}).items():
            record[_free_label(label, values)] = value
        return record | values

    # As a short report

    def _summary(self) -> list[tuple[str, str, str]]:
        """Section, label and value of each line."""
        sections = {
            "result": self._result_lines(),
            "policy": self._policy_lines(),
            "quantities": self._quantity_lines(),
            "breakdown": _lines({name: value for name, value in self.breakdown.items() if value}),
            "variables": self._variable_lines(),
            "limits": self._limit_lines(),
            "checks": self._check_lines(),
            "solver": self._solver_lines(),
            "notes": (("", note) for note in self.notes),
        }
        return [(section, label, value) for section, lines in sections.items() for label, value in lines]

    def _objective_label(self) -> str:
        if self.sense is None:
            return "objective"
        if self.model == REPLENISHMENT:
            return "gain over no order"
        return "agreement index" if self.defuzzifier == "agreement_index" else self.sense

    def _result_lines(self) -> _Lines:
        yield "status", f"{self.status}: {self.message}" if self.message else self.status
        if self.objective is not None:
            yield self._objective_label(), show(self.objective)
        if self.objective_support and self.objective_support[0] != self.objective_support[1]:
            yield f"{self.sense} range", " to ".join(map(show, self.objective_support))
        if self.goal:
            yield "satisfaction", show(self.satisfaction)
            yield "goal", _softly(self.goal)
        if self.principle:
            yield "principle", self.principle
        if self.weights:
            yield "layers' weights", ", ".join(map(show, self.weights))
        if self.time_unit:
            yield "time unit", self.time_unit
        if self.items and self.model == REPLENISHMENT:
            ordered = sum(entry["status"] == "ordered" for entry in self.items)
            yield "items", f"{ordered} to order, of {len(self.items)}"
            yield "order value", show(self.order_value or 0.0)
        elif self.items:
            stocked = sum(entry["status"] == "stocked" for entry in self.items)
            yield "items", f"{stocked} stocked, {len(self.items) - stocked} left out"

    def _policy_lines(self) -> _Lines:
        if self.case:
            yield "case", self.case
        yield from _lines(self.decisions)

    def _quantity_lines(self) -> _Lines:
        yield from _lines(
            {name: value for name, value in self.quantities.items() if name not in self.decisions}
        )
        if self.order_quantity_support:
            ends = " to ".join(map(show, self.order_quantity_support))
            in_all = " in all" if self.items else ""
            reason = "" if self.model == "custom" else ", as the cycle is fixed"
            yield "the lot varies", f"from {ends}{in_all}{reason}"

    def _variable_lines(self) -> _Lines:
        for name, value in list(self.variables.items())[:_MOST_VARIABLES]:
            yield name, show(value)
        if len(self.variables) > _MOST_VARIABLES:
            yield "and more", str(len(self.variables) - _MOST_VARIABLES)

    def _limit_lines(self) -> _Lines:
        for name, limit in self.limits.items():
            text = show(limit["limit"])
            if limit["use"] is not None:
                text = f"{show(limit['use'])} of {text}"
            if limit.get("shadow_price") is not None:
                text += f", shadow price {show(limit['shadow_price'])}"
            if limit.get("least") is not None:
                text += f", least that would do {show(limit['least'])}"
            yield name, text
            if "accept" in limit:
                yield f"soft {name}", _softly(limit)

    def _check_lines(self) -> _Lines:
        if not self.checks:
            return
        failed = [check for check in self.checks if not check["passed"]]
        yield "passed", f"{len(self.checks) - len(failed)} of {len(self.checks)}"
        for check in failed:
            yield "failed", f"{check['name']}: {check['detail']}"

    def _solver_lines(self) -> _Lines:
        if not self.solver or self.objective is None:
            return
        optimality, bound = self.solver["optimality"], self.solver.get("bound")
        claim = f"{optimality} optimum" if optimality else "not shown to be optimal"
        is_from_a_global_solver = "incumbent" in self.solver
        if bound is not None and is_from_a_global_solver:
            claim += f", proven bound {show(bound)}, gap {self.solver['gap']:.2g}"
        yield self.solver["name"], claim
        if "chosen_by" in self.solver:
            yield (
                "whole numbers",
                f"chosen by {self.solver['chosen_by']}, so {self.solver['name']} did not run",
            )
        if bound is not None and not is_from_a_global_solver:
            beyond = "earns more" if self.sense == "profit" else "costs less"
            yield "bound", f"no plan {beyond} than {show(bound)} (gap {self.solver['gap']:.4%})"

    def __str__(self) -> str:
        return "\n".join(f"{label or 'note':<19} {value}" for _, label, value in self._summary())

    def _repr_html_(self) -> str:
        rows, last = [], None
        for section, label, value in self._summary():
            cells = "".join(
                f'<td style="text-align:left">{html.escape(text)}</td>' for text in (label, value)
            )
            heading = "" if section == last else section
            rows.append(f'<tr><th style="text-align:left">{heading}</th>{cells}</tr>')
            last = section
        items = self.to_frame().to_html(index=False, max_rows=_MOST_ITEMS) if self.items else ""
        return f"<table>{''.join(rows)}</table>{items}"


def _free_label(label: str, taken: Container[str]) -> str:
    """A column of the user's keeps its values under another name if a result has taken its own."""
    return f"{label}_input" if label in taken or label in ("item", "order_date") else label


def _lines(values: dict[str, float]) -> _Lines:
    return ((name.replace("_", " "), show(value)) for name, value in values.items())


def _softly(soft: dict[str, Any]) -> str:
    ends = f"accept {show(soft['accept'])}, reject {show(soft['reject'])}"
    return ends if soft["satisfaction"] is None else f"{ends}, satisfied to {show(soft['satisfaction'])}"


def show(value: float | None) -> str:
    """A number to six digits, or to two decimals if that is more."""
    if value is None:
        return "-"
    has_decimals = _TWO_DECIMALS[0] <= abs(value) < _TWO_DECIMALS[1] and not isinstance(value, int)
    if value != 0:
        # A tie such as 1327.675 rounds up, whichever side of it the arithmetic has landed on.
        value += math.copysign(min(_ROUNDINGS * math.ulp(value), _LARGEST_NUDGE), value)
    return f"{value + 0.0:.2f}" if has_decimals else f"{value + 0.0:.6g}"


def _plain(value: Any) -> Any:
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, dict):
        return {key: _plain(member) for key, member in value.items()}
    return [_plain(member) for member in value] if isinstance(value, list) else value
