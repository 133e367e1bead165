"""n equal cycles over a horizon, with inflation and discounting."""

from __future__ import annotations

from ..errors import InputError
from ..formulas.formula import Formula
from ..formulas.mathematics.horizon import HORIZON_PARAMETERS, HorizonFormula
from ..formulas.mathematics.printed import Printed, PrintedHorizon
from .items import Item


class Horizon(Item):
    """n equal cycles of T = H/n, each opening with a shortage of kT.

    The present value of the profit is maximised over the integer n and the share k.
    """

    accepts = frozenset(HORIZON_PARAMETERS)
    requires = ("demand", "price", "horizon")
    presets = {"backlog": "exponential", "objective": "profit"}

    def validate(self) -> None:
        if not isinstance(self._values.get("horizon", 0.0), float):
            raise InputError(
                "horizon must be a crisp number, since it sets the length of every cycle", field="horizon"
            )

    def _exact(self) -> HorizonFormula:
        return HorizonFormula()

    def _as_printed(self, printed: Printed) -> Formula:
        return PrintedHorizon(printed=printed)
