"""Made-up items that are as wide as a greengrocer's fitted ones.

Demand runs from about 0.4 to 2.2 times its likeliest value, and the unit cost from 0.8 to 1.3 times. Many
items sell less than a pack within their shelf life. Narrower items would be solved several times as fast.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

TERMS = {"order_cost": 6.0, "holding_cost": 0.05}
FINANCE = {"credit_period": 5, "interest_earned": 5e-4, "interest_charged": 1e-3, "discount_rate": 3e-4}
STORAGE_PER_ITEM = 1000 / 246
"""As tight as a limit of 1,000 on the vegetables of docs/benchmarks.md."""

CATEGORIES = 6


def made_up_items(count: int) -> pd.DataFrame:
    rng = np.random.default_rng(1)
    demand, cost = rng.lognormal(0.9, 1.2, count), rng.lognormal(1.5, 0.8, count)
    columns = {
        "item": [f"item {number}" for number in range(count)],
        "category": [f"category {number % CATEGORIES}" for number in range(count)],
        "demand_low": demand * rng.uniform(0.15, 0.65, count),
        "demand": demand,
        "demand_high": demand * rng.uniform(1.2, 3.5, count),
        "unit_cost_low": cost * rng.uniform(0.5, 1.0, count),
        "unit_cost": cost,
        "unit_cost_high": cost * rng.uniform(1.0, 1.8, count),
        "price": cost * rng.uniform(1.3, 2.3, count),
        "decay_rate": rng.uniform(0.0, 0.2, count),
    }
    return pd.DataFrame(columns)
