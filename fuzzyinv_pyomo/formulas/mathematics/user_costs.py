"""A user's further cost in a cycle: a recorded function of the cycle's flows, as an amount per unit time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from ...inventory.cycle import Flows
from ...numerics.quadrature import Grid
from ...recording.program import Program
from ...recording.running import Curve, ProgramRun, rounding
from ...symbolic.algebra import Num, Scenario
from ..names import COST_PARTS, USER_COST

FLOWS = {
    "order_quantity": "received",
    "peak_stock": "peak",
    "held": "area",
    **{name: name for name in ("sold", "decayed", "backordered", "waited", "lost")},
}
"""The names that a cost's function knows, each with its field in ``Flows``."""


class OwnCost(NamedTuple):
    """A ``Cost`` as its formula has it: without the values of its parameters.

    ``bend`` is how hard its integrals crowd their nodes (see ``Grid.rule``).
    """

    name: str
    program: Program
    parameters: tuple[str, ...]
    bend: int

    @property
    def part(self) -> str:
        """Its name in the breakdown."""
        return self.name if self.name in COST_PARTS else USER_COST + self.name

    @property
    def reads(self) -> frozenset[str]:
        return self.program.reads("cost")


def cost_runs(
    costs: Sequence[OwnCost], v: Scenario, flows: Flows, t1: Num, length: Num, stock: Curve, grid: Grid
) -> list[ProgramRun]:
    """Each cost's program, given all that it may read of the cycle."""
    totals = {name: getattr(flows, attribute) for name, attribute in FLOWS.items()}
    arguments = {**v, "T": length, "t1": t1, **totals}
    return [ProgramRun(cost.program, arguments, grid, cost.bend, stock) for cost in costs]


def cost_per_unit_time(run: ProgramRun) -> Num:
    return run.outputs(["cost"])["cost"] / run.v["T"]


def cost_rounding(run: ProgramRun, value: Num) -> Num:
    """Roughly the rounding error in a cost's ``value`` per unit time."""
    if not run.program.may_cancel:
        return 0.0
    return rounding({"cost": value}, {"cost": cost_per_unit_time(replace(run, shaken=True))})
