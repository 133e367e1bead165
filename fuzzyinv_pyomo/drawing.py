"""What all figures share. Matplotlib is imported only when one is made, and needs no window or display."""

from __future__ import annotations

import io
from typing import Any

# Okabe and Ito's colours, which stay apart for colour-blind readers.
BLUE, RED, GREEN, ORANGE, PURPLE = "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7"


def new_figure(width: float, height: float) -> Any:
    """The sizes are in inches."""
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), layout="constrained")


def as_file(figure: Any, suffix: str) -> bytes:
    """The content of a file with that ending, such as ".png"."""
    data = io.BytesIO()
    figure.savefig(data, format=suffix.lower()[1:], dpi=150)
    return data.getvalue()
