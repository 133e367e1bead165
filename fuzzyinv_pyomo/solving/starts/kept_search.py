"""The multistart under a block's own limits, kept with its model for as long as the data stay the same.

``build`` runs it to give the model a good start, so that the model can go straight to any solver. A solve of
the unchanged model would otherwise run the same search again.
"""

from __future__ import annotations

import logging
from dataclasses import dataclass
from typing import Any

from ...formulation.mirror import Mirror
from ...scenarios.instance import Instance
from ...searching.item.multistart import ItemOptima, optima_within_own_limits

logger = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class KeptSearch:
    """A copy of the model shares it, and a pickle does without it."""

    instance: Instance | None = None
    optima: ItemOptima | None = None

    def __deepcopy__(self, memo: Any) -> KeptSearch:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return KeptSearch, ()


def kept_optima(mirror: Mirror, instance: Instance) -> ItemOptima:
    kept = mirror.kept_search
    if kept is not None and kept.instance is instance:
        logger.info("multistart: the data have not changed, so its local optima are known already")
    else:
        mirror.kept_search = KeptSearch(instance, optima_within_own_limits(instance))
    return mirror.kept_search.optima
