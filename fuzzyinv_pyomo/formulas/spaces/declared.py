"""The search spaces of the decisions that a user declares: in a function, or in a built-in model.

Their natural sizes are found by trial (``sizing``), and their coordinates are those of ``coordinates``.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...symbolic.algebra import Num, Scenario
from ..mathematics.custom import CustomFormula
from ..mathematics.decided import DecidedFormula
from ..reasons import Reason
from .coordinates import axes_of, located, ranges_of, runaways_of, sizes_of
from .crisp_problem import CrispProblem
from .sizing import kept_starts, sizes_by_trial
from .space import FAR, SearchSpace

_UNUSED_REVENUE = "revenue is no part of a cost; to have it count, give objective='profit'"
_FUZZY_CASE = (
    "a case counts only if its conditions hold in every scenario, so policies between the cases were not "
    "considered; to let each scenario take its own side, use fi.minimum or fi.maximum"
)
_SCENARIOS = ("centre", "lower", "upper")


class CustomSpace(SearchSpace):
    """Every decision of a user's function is a declared one."""

    is_sized_by_trial = True

    def __init__(self, formula: CustomFormula) -> None:
        super().__init__(formula)
        self.formula, self.unknowns = formula, formula.unknowns

    def natural_sizes(self, v: Scenario, low: Scenario, high: Scenario) -> dict[str, Num]:
        ranges = ranges_of(self.unknowns, low, high)
        crisp = CrispProblem(self.formula, self.unknowns, {**v, **ranges})
        return ranges | sizes_by_trial(crisp)

    def axes(self, fine: bool) -> list[np.ndarray]:
        return axes_of(self.unknowns, fine)

    def locate(self, z: Sequence[Num], natural: Scenario) -> dict[str, Num]:
        return located(self.unknowns, z, natural)

    def known_starts(self, natural: Scenario) -> list[np.ndarray]:
        starts = kept_starts(natural, len(self.unknowns))
        if self.traits.cases:
            for start in starts:
                start[-1] = start[-1].round() % len(self.traits.cases)
        return starts

    def sizes(self, x: Scenario, natural: Scenario) -> dict[str, Num]:
        return sizes_of(self.unknowns, x, natural)

    def runaways(self, x: Scenario, natural: Scenario, far: Num = FAR) -> dict[Reason, Num]:
        return runaways_of(self.unknowns, x, natural, far)

    def caveats(self, natural: Scenario, fuzzy: Sequence[str]) -> dict[str, Num]:
        statement = self.formula.statement
        in_conditions: set[str] = set()
        for branch in statement.branches:
            for name in branch.conditions:
                in_conditions.update(*map(statement.program.reads, branch.sides_of(name)))
        return {
            _UNUSED_REVENUE: self.traits.sense == "cost" and "revenue" in statement.values,
            _FUZZY_CASE: statement.has_cases and not in_conditions.isdisjoint(fuzzy),
        }


class DecidedSpace(SearchSpace):
    """The coordinates of the built-in model, ``base``, come first, and then those of the decided parameters.

    The built-in model's natural sizes depend on those parameters. So the data are kept among the natural
    sizes, and its sizes are worked out anew at each point.
    """

    is_sized_by_trial = True

    def __init__(self, formula: DecidedFormula, base: SearchSpace) -> None:
        super().__init__(formula)
        self.formula, self.unknowns, self.base = formula, formula.unknowns, base

    def _base_sizes(self, data: Scenario, x: Scenario) -> dict[str, Num]:
        scenarios = []
        for label in _SCENARIOS:
            parameters = {name: data[f"{name} {label}"] for name in self.traits.parameters}
            scenarios.append(self.formula.with_decided(parameters, x))
        return self.base.natural_sizes(*scenarios)

    def _base_decisions(self, z: Sequence[Num], decided: Scenario, data: Scenario) -> dict[str, Num]:
        return self.base.locate(z, self._base_sizes(data, decided))

    def natural_sizes(self, v: Scenario, low: Scenario, high: Scenario) -> dict[str, Num]:
        data = ranges_of(self.unknowns, low, high)
        for label, scenario in zip(_SCENARIOS, (v, low, high)):
            data |= {f"{name} {label}": scenario[name] for name in self.traits.parameters}
        far_ends = {name + "_far": v[name] for name in self.traits.two_sided if name in v}
        crisp = CrispProblem(
            self.formula, self.unknowns, {**v, **far_ends, **data}, self.base.axes(True), self._base_decisions
        )
        found = data | sizes_by_trial(crisp)
        return self._base_sizes(data, found) | found

    def axes(self, fine: bool) -> list[np.ndarray]:
        of_base = self.base.axes(fine)
        return of_base + axes_of(self.unknowns, fine, others=len(of_base) + 1)

    def locate(self, z: Sequence[Num], natural: Scenario) -> dict[str, Num]:
        first = len(z) - len(self.unknowns)
        decided = located(self.unknowns, z[first:], natural)
        return self._base_decisions(z[:first], decided, natural) | decided

    def known_starts(self, natural: Scenario) -> list[np.ndarray]:
        items = len(natural[self.unknowns[0].symbol])
        at_natural_values = np.zeros((len(self.unknowns), items))
        of_base = [np.vstack([start, at_natural_values]) for start in self.base.known_starts(natural)]
        return of_base + kept_starts(natural, self.dimensions)

    def sizes(self, x: Scenario, natural: Scenario) -> dict[str, Num]:
        return self.base.sizes(x, natural) | sizes_of(self.unknowns, x, natural)

    def stretched(self, x: Scenario, factor: Num) -> dict[str, Num]:
        return self.base.stretched(x, factor)

    def runaways(self, x: Scenario, natural: Scenario, far: Num = FAR) -> dict[Reason, Num]:
        ways = runaways_of(self.unknowns, x, natural, far)
        with np.errstate(all="ignore"):
            return ways | self.base.runaways(x, self._base_sizes(natural, x), far)

    def caveats(self, natural: Scenario, fuzzy: Sequence[str]) -> dict[str, Num]:
        return self.base.caveats(natural, fuzzy)
