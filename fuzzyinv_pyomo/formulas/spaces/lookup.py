"""The search space that goes with each formula. A printed formula has that of its exact model."""

from __future__ import annotations

from ..formula import Formula
from ..mathematics.custom import CustomFormula
from ..mathematics.cycle import CycleFormula
from ..mathematics.decided import DecidedFormula
from ..mathematics.harvest import HarvestFormula
from ..mathematics.horizon import HorizonFormula
from ..mathematics.lot import LotFormula
from .cycle import CycleSpace
from .declared import CustomSpace, DecidedSpace
from .harvest import HarvestSpace
from .horizon import HorizonSpace
from .lot import LotSpace
from .space import SearchSpace


def space_of(formula: Formula) -> SearchSpace:
    if isinstance(formula, DecidedFormula):
        return DecidedSpace(formula, space_of(formula.base))
    if isinstance(formula, CustomFormula):
        return CustomSpace(formula)
    if isinstance(formula, LotFormula):
        return LotSpace(formula)
    if isinstance(formula, CycleFormula):
        return CycleSpace(formula)
    if isinstance(formula, HorizonFormula):
        return HorizonSpace(formula)
    if isinstance(formula, HarvestFormula):
        return HarvestSpace(formula)
    raise TypeError(f"{type(formula).__name__} has no search space")
