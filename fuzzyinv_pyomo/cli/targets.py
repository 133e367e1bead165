"""Where the commands write."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Any


def print_json(data: Any) -> None:
    from ..files.writing.output import as_json

    sys.stdout.write(as_json(data))


def check_targets(given: dict[str, Any], formats: tuple[str, ...], sources: tuple[Path, ...]) -> None:
    """Refuse an output or a figure that could not be written, before the work is done."""
    from ..files.writing.output import check_target

    inputs = (*sources, *filter(None, [given.get("profile")]))
    if given["output"]:
        check_target(given["output"], formats, inputs)
    if given["plot"]:
        from ..studies.figures import axes

        check_target(given["plot"], axes.FORMATS, inputs)
        axes.require_matplotlib()
