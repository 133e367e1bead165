"""One file for each paper: its model, its printed formula, its example and its printed figures."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING

from ..errors import one_of

if TYPE_CHECKING:
    from ..models import Paper

PAPERS = {
    "pricing": "Pricing",
    "weibull": "Weibull",
    "inflation": "Inflation",
    "production": "Production",
    "harvest": "Harvest",
}
"""The name of each one's file and model, and that of its class."""


def paper(name: object) -> Paper:
    return importlib.import_module(f".{one_of('paper', name, PAPERS)}", __name__).PAPER
