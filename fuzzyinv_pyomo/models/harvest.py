"""A crop that is harvested, stored and sold, with random rates."""

from __future__ import annotations

from typing import Any

from ..errors import InputError
from ..formulas.mathematics.harvest import (
    HARVEST_COSTS,
    HARVEST_PARAMETERS,
    HARVEST_RATES,
    WINDOWS,
    HarvestFormula,
)
from ..inventory.distributions import mean_of
from .items import Item


class Crop(Item):
    """A crop grows until t1, is harvested until t2, stored until t3 and sold until t4, at least cost."""

    accepts = frozenset((*HARVEST_PARAMETERS, "growing_time_max", "storage_time_max"))
    requires = HARVEST_RATES
    presets = {"objective": "cost"}

    def _numeric(self, given: dict[str, Any]) -> dict[str, Any]:
        return {n: mean_of(n, v) if n in HARVEST_RATES else v for n, v in super()._numeric(given).items()}

    def validate(self) -> None:
        for name, value in self._values.items():
            if name not in HARVEST_COSTS and not isinstance(value, float):
                raise InputError(
                    f"{name} must be a crisp number: "
                    f"in the harvest model only {', '.join(HARVEST_COSTS)} may be fuzzy",
                    field=name,
                )
        for name in WINDOWS:
            if self._has(f"{name}_max") and self.range_of(f"{name}_max")[0] < self.range_of(name)[1]:
                raise InputError(
                    f"{name}_max cannot be below {name}; raise it, or remove it", field=f"{name}_max"
                )

    def _exact(self) -> HarvestFormula:
        wide = (
            n for n in WINDOWS if self._has(f"{n}_max") and self.range_of(f"{n}_max")[1] > self.range_of(n)[0]
        )
        return HarvestFormula(tuple(wide))
