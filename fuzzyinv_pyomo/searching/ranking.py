"""The lowest values within groups, where a group is all the entries of one item."""

from __future__ import annotations

import numpy as np


def lowest_of_each(items: np.ndarray, values: np.ndarray, count: int = 1) -> np.ndarray:
    """The positions of each item's ``count`` lowest values, in the order of the items."""
    order = np.lexsort((values, items))
    rank_within_item = np.arange(len(order)) - np.searchsorted(items[order], items[order])
    return order[rank_within_item < count]
