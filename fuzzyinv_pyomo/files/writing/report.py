"""``report``: the numerical section of a paper, as a folder of LaTeX files and figures."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...studies.evidence import gather
from .latex.document import MAIN_FILE
from .latex.sections import document_of
from .output import check_folder, write_folder


def report(
    model: Any,
    folder: str | os.PathLike[str],
    *,
    parameters: Sequence[str] | str | None = None,
    percentages: Iterable[float] = (-20, -10, 10, 20),
    progress: Callable[[str], None] | None = None,
    **settings: Any,
) -> Path:
    """Write the numerical section of a paper on one item, for pdflatex.

    It has the data, the optimum, the crisp and the fuzzy optima, the second-order conditions, the
    sensitivity, the figures, the checks, the versions and how to cite. Nothing is written unless the model
    has an optimum.

    Args:
        model: a built model of one item, whose constraints are kept, or the item. A copy of it is solved.
        folder: it is made if it is missing. Files of the same names are replaced, and others are left.
        parameters, percentages: as for ``sensitivity``.
        progress: called with a few words at each step.
        settings: passed on to ``solve``.

    Returns:
        The path of ``report.tex``. Each table is in a file of its own beside it, and each figure is a PDF.

    Examples:
        >>> item = fi.Cycle(demand=[700, 1000, 1900], order_cost=80, holding_cost=4)
        >>> fi.report(item, "section").name
        'report.tex'
    """
    if not isinstance(folder, str | os.PathLike):
        raise InputError(f"folder must be the name of a folder, such as 'section', not {folder!r}")
    check_folder(Path(folder))
    evidence = gather(model, parameters, percentages, progress, settings)
    write_folder(Path(folder), document_of(evidence).files())
    return Path(folder) / MAIN_FILE
