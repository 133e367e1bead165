"""Pyomo models for the inventory of perishable goods whose parameters are fuzzy numbers.

The names in ``__all__`` are the public interface. Each is imported when first used.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from . import _moved, _registration
from .papers import PAPERS

__version__ = "0.1.0"

if TYPE_CHECKING:
    from .door import build, evaluate, solve
    from .errors import InputError, SolveError
    from .files.reading.frames import Catalogue
    from .files.reading.problem import Problem, load
    from .files.reading.replenishment import Replenishment, backtest
    from .files.reading.sales import fit
    from .files.writing.order_sheet import order_sheet
    from .files.writing.report import report
    from .fuzzy.arithmetic import FuzzyNumber
    from .fuzzy.cuts import Cuts
    from .fuzzy.defuzzifiers import AgreementIndex, Centroid, Defuzzifier, GradedMean, SignedDistance
    from .fuzzy.layered import Intuitionistic, Neutrosophic, Type2
    from .fuzzy.numbers import Gaussian, Interval, LUBud, Polygon, Trapezoid, Triangle
    from .inventory.distributions import Geometric, RisingExponential
    from .inventory.own_laws import BacklogLaw, DecayLaw, DemandLaw
    from .models import Cases, Cost, Custom, Decision, Quantity
    from .models.cycle import Cycle
    from .models.limits import Limits
    from .papers.harvest import Harvest
    from .papers.inflation import Inflation
    from .papers.pricing import Pricing
    from .papers.production import Production
    from .papers.weibull import Weibull
    from .recording.functions import exprel, integral, maximum, minimum
    from .recording.normal import normal_cdf, normal_loss
    from .recording.ode import ode
    from .solving.building import block, cut, update
    from .solving.result import Result
    from .studies.curvature import curvature
    from .studies.figures.membership import plot_membership
    from .studies.figures.plots import plot_limit, plot_objective, plot_stock, plot_tornado
    from .studies.figures.surface import plot_surface
    from .studies.fuzzy_optimum import fuzzy_optimum
    from .studies.sensitivity import compare, sensitivity, sweep

_HOMES = {
    "recording.functions": "exprel integral maximum minimum",
    "recording.normal": "normal_cdf normal_loss",
    "recording.ode": "ode",
    "files.writing.report": "report",
    "studies.curvature": "curvature",
    "studies.fuzzy_optimum": "fuzzy_optimum",
    "studies.figures.membership": "plot_membership",
    "studies.figures.surface": "plot_surface",
    "solving.building": "block cut update",
    "door": "build evaluate solve",
    "files.reading.replenishment": "Replenishment backtest",
    "files.reading.frames": "Catalogue",
    "files.writing.order_sheet": "order_sheet",
    "files.reading.sales": "fit",
    "errors": "InputError SolveError",
    "files.reading.problem": "Problem load",
    "models": "Cases Cost Custom Cycle Decision Quantity",
    "models.limits": "Limits",
    "fuzzy.cuts": "Cuts",
    "fuzzy.defuzzifiers": "AgreementIndex Centroid Defuzzifier GradedMean SignedDistance",
    "fuzzy.arithmetic": "FuzzyNumber",
    "fuzzy.layered": "Intuitionistic Neutrosophic Type2",
    "fuzzy.numbers": "Gaussian Interval LUBud Polygon Trapezoid Triangle",
    "inventory.own_laws": "BacklogLaw DecayLaw DemandLaw",
    "inventory.distributions": "Geometric RisingExponential",
    "solving.result": "Result",
    "studies.figures.plots": "plot_limit plot_objective plot_stock plot_tornado",
    "studies.sensitivity": "compare sensitivity sweep",
    **{f"papers.{name}": kind for name, kind in PAPERS.items()},
}

__all__ = [
    "AgreementIndex", "BacklogLaw", "Cases", "Catalogue", "Centroid", "Cost", "Custom", "Cuts", "Cycle",
    "DecayLaw", "Decision", "Defuzzifier", "DemandLaw", "FuzzyNumber", "Gaussian", "Geometric", "GradedMean",
    "Harvest", "Inflation", "InputError", "Interval", "Intuitionistic", "LUBud", "Limits", "Neutrosophic",
    "Polygon", "Pricing", "Problem", "Production", "Quantity", "Replenishment", "Result", "RisingExponential",
    "SignedDistance", "SolveError", "Trapezoid", "Triangle", "Type2", "Weibull", "backtest", "block", "build",
    "compare", "curvature", "cut", "evaluate", "exprel", "fit", "fuzzy_optimum", "integral", "load",
    "maximum", "minimum", "normal_cdf", "normal_loss", "ode", "order_sheet", "plot_limit", "plot_membership",
    "plot_objective", "plot_stock", "plot_surface", "plot_tornado", "report", "sensitivity", "solve", "sweep",
    "update",
]  # fmt: skip
__all__ += [kind for kind in PAPERS.values() if kind not in __all__]


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names.split():
            globals()[name] = getattr(importlib.import_module(f".{home}", __name__), name)
            return globals()[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


_moved.install()
_registration.install()
