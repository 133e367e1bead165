"""``scipy.sparse``, imported when one of its names is first used."""

from __future__ import annotations

from typing import Any


def __getattr__(name: str) -> Any:
    if name.startswith("_"):
        raise AttributeError(name)
    import scipy.sparse

    return getattr(scipy.sparse, name)
