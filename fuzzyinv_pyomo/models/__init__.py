"""What a user describes: items, their decisions, catalogues and limits. All of it is immutable.

The names below are all that a paper needs of this package.
"""

from ..formulas.mathematics.printed import Printed
from ..formulas.statements import Cases, Quantity
from ..recording.functions import exprel, integral, maximum, minimum
from .costs import Cost
from .custom import Custom, CustomModel
from .cycle import Cycle
from .decision import Decision
from .harvest import Crop
from .horizon import Horizon
from .paper import Bench, Cell, Figure, Implied, Paper, Run, agrees, figures, number, rows

__all__ = [
    "Bench", "Cases", "Cell", "Cost", "Crop", "Custom", "CustomModel", "Cycle", "Decision", "Figure",
    "Horizon", "Implied", "Paper", "Printed", "Quantity", "Run", "agrees", "exprel", "figures", "integral",
    "maximum", "minimum", "number", "rows",
]  # fmt: skip
