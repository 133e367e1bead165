"""Solving a copy of a model at each of a list of changes, here or on an executor."""

from __future__ import annotations

import os
import pickle
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import cloudpickle

from ..backends.selection import route_of
from ..errors import InputError, SolveError, finite
from ..formulation.mirror import mirror_of
from ..scenarios.instance import Instance
from ..scenarios.reordering import timed
from ..solving.building import as_model
from ..solving.driver import solve
from ..solving.methods.series import Series
from ..solving.result import Result
from ..solving.task.reading import read

Point = Mapping[str, Any]
"""New values by name: of parameters, limits, the user's own mutable ``Param``s, or decisions to hold."""

Row = dict[str, Any]
_LONGEST_SERIES = 256
_MOST_TASKS = 32


class PerItem(list):
    """A value for each item of a catalogue."""


def copy_of(model: Any) -> Any:
    """A model that a study may change, from a model or an item."""
    model = as_model(model).clone()
    mirror_of(model).refresh()
    return model


def copy_of_one_item(model: Any, study: str) -> Any:
    model = as_model(model)
    if mirror_of(model).instance.is_catalogue:
        raise InputError(f"{study} is for a model of one item, and this is a catalogue; build the item alone")
    return copy_of(model)


def decision_symbols(instance: Instance) -> dict[str, str]:
    """The variable of each decision, by its name in results and by its own."""
    return {**instance.labels, **{symbol: symbol for symbol in instance.labels.values()}}


def row_of(policy: Mapping[str, Any], status: str = "optimal", message: str = "") -> Row:
    low, high = policy.get("objective_support") or (None, None)
    values = {
        "objective": policy.get("objective"),
        **({} if policy.get("satisfaction") is None else {"satisfaction": policy["satisfaction"]}),
        **({"case": policy["case"]} if policy.get("case") else {}),
        **policy.get("decisions", {}),
        **policy.get("quantities", {}),
    }
    return {"status": status, **values, "objective_low": low, "objective_high": high, "message": message}


def solved_row(model: Any, settings: Mapping[str, Any]) -> Row:
    try:
        result: Result = solve(model, **settings)
    except SolveError as error:
        result = error.result
    return row_of(vars(result), result.status, result.message)


class _Walker:
    """Changes the model that it is given. Each point is a change from how the model first was."""

    def __init__(self, model: Any, points: Sequence[Point], settings: Mapping[str, Any]) -> None:
        self.model, self.points, self.settings, self.mirror = model, points, settings, mirror_of(model)
        self.first = self.mirror.refresh()
        names = {name for point in points for name in point if name not in self.mirror.components.data.widths}
        self.held = {name: symbol for name, symbol in decision_symbols(self.first).items() if name in names}
        self.user_params = {name: model.component(name) for name in names if is_own_param(model, name)}
        plain = settings.get("solver") in (None, "ipopt") and not any(
            map(settings.get, ("options", "profile", "tee"))
        )
        self.quick = plain and not self.user_params and not self.held and Series.suits(read(model))
        self.series: Series | None = None
        self.waiting: list[int] = []

    def _data(self, point: Point) -> Instance:
        shared = {
            name: value
            for name, value in point.items()
            if name not in self.user_params and name not in self.held and type(value) is not PerItem
        }
        items, limits = self.first.changed(shared)
        for name, values in point.items():
            if type(values) is not PerItem:
                continue
            changed = {}
            for row, value in enumerate(values):
                with self.first.naming(row):
                    changed[row] = items[row].replace(**{name: value})
            items = items.with_items(changed)
        return self.mirror.instance.with_data(items, limits)

    def _full(self, number: int) -> Row:
        self.series = None
        try:
            self.mirror.take(self._data(self.points[number]))
            for name, param in self.user_params.items():
                param.set_value(self.points[number].get(name, param.value))
            for name, symbol in self.held.items():
                self._hold(name, symbol, self.points[number][name])
        except ValueError as error:
            return row_of({}, "invalid", str(error))
        return solved_row(self.model, self.settings)

    def _hold(self, name: str, symbol: str, given: Any) -> None:
        """In every item that has the decision."""
        value = finite(name, given)
        for var in self.model.component(symbol).values():
            if var.is_integer() and not value.is_integer():
                raise InputError(f"{name} must be a whole number, not {value:g}")
            var.fix(value, skip_validation=True)

    def _run(self, number: int) -> bool:
        assert self.series is not None
        try:
            if self.mirror.take(data := self._data(self.points[number])) or data.limits.soft:
                return False
        except InputError:
            return False
        return self.series.run()

    def _judged(self) -> tuple[list[tuple[int, Row]], list[int]]:
        """The rows of the waiting points that pass, and the numbers of those that do not."""
        found = self.series.judge(bool(self.settings.get("must_stock"))) if self.series else []
        pairs, self.waiting = list(zip(self.waiting, found)), []
        return [(n, row_of(policy)) for n, policy in pairs if policy], [
            n for n, policy in pairs if not policy
        ]

    def rows(self) -> Iterator[tuple[int, Row]]:
        queue, length = deque(range(len(self.points))), 4
        try:
            while queue:
                number = queue.popleft()
                row = self._full(number)
                yield number, row
                if not self.quick or row["status"] != "optimal" or timed(self.mirror.instance.items).any():
                    continue
                if self.mirror.instance.limits.soft:
                    continue
                self.series, failed = Series(read(self.model)), []  # type: ignore[var-annotated]
                while queue and not failed:
                    while queue and len(self.waiting) < length and not failed:
                        number = queue.popleft()
                        (self.waiting if self._run(number) else failed).append(number)
                    passed, rejected = self._judged()
                    yield from passed
                    failed = rejected + failed
                    length = 4 if failed else min(4 * length, _LONGEST_SERIES)
                queue.extendleft(reversed(failed))
        except KeyboardInterrupt:
            yield from self._judged()[0]
            raise


def is_own_param(model: Any, name: str) -> bool:
    param = model.component(name)
    return (
        getattr(param, "mutable", False)
        and not param.is_indexed()
        and name not in mirror_of(model).components.data.parameters
    )


def _task(payload: bytes) -> list[Row]:
    rows = dict(_Walker(*pickle.loads(payload)).rows())
    return [rows[number] for number in sorted(rows)]


def _portable(solver: Any) -> Any:
    """A solver object may hold open files or a model of the solver's own, which no worker can be sent."""
    if isinstance(solver, str | os.PathLike):
        return solver
    route = route_of(solver)
    try:
        cloudpickle.dumps(route)
    except (TypeError, pickle.PicklingError) as error:
        raise InputError(
            f"solver: this {route.name} object cannot be sent to the executor ({error}); "
            "give its name, with any options under options"
        ) from None
    return route


def solve_points(
    model: Any,
    points: Sequence[Point],
    settings: Mapping[str, Any],
    executor: Any = None,
    progress: Callable[[str], None] | None = None,
) -> dict[int, Row]:
    """A row for each point, by its number. After Ctrl-C, only for those solved so far."""
    rows: dict[int, Row] = {}
    tasks: dict[int, Any] = {}
    report = progress or (lambda _: None)
    try:
        if executor is None:
            for number, row in _Walker(model.clone(), points, settings).rows():
                rows[number] = row
                report(f"Solved {len(rows)} of {len(points)}")
            return rows
        if settings.get("solver") is not None:
            settings = {**settings, "solver": _portable(settings["solver"])}
        size = max(4, -(-len(points) // _MOST_TASKS))
        for start in range(0, len(points), size):
            tasks[start] = executor.submit(
                _task, cloudpickle.dumps((model, points[start : start + size], settings))
            )
        for start, task in tasks.items():
            rows.update(enumerate(task.result(), start))
            report(f"Solved {len(rows)} of {len(points)}")
    except KeyboardInterrupt:
        for start, task in tasks.items():
            if task.done() and not task.cancelled() and task.exception() is None:
                rows.update(enumerate(task.result(), start))
    finally:
        for task in tasks.values():
            task.cancel()
    return rows


def solve_all_points(
    model: Any,
    points: Sequence[Point],
    settings: Mapping[str, Any],
    executor: Any = None,
    progress: Callable[[str], None] | None = None,
) -> list[Row]:
    """A row for each point, in order, for a study that has no use for some of them. Ctrl-C is raised."""
    rows = solve_points(model, points, settings, executor, progress)
    if len(rows) < len(points):
        raise KeyboardInterrupt
    return [rows[number] for number in range(len(points))]
