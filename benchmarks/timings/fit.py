"""The speed of a fit of a long history, against parsing its file.

    python -m benchmarks.timings.fit [--rows 1000000] [--rounds 3]

The routes take turns, and the figures are medians over the rounds. All the data are made up.
"""

from __future__ import annotations

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import fuzzyinv_pyomo as fi
from benchmarks.timings.turns import compare


def write_sales(path, count):
    """Two years of sales of one item for each 200 rows."""
    rng = np.random.default_rng(1)
    dates = pd.Timestamp("2024-01-01") + pd.to_timedelta(rng.integers(0, 730, count), "D")
    columns = {"item": rng.integers(0, count // 200, count), "date": dates.strftime("%d/%m/%Y")}
    columns |= {"quantity": rng.integers(1, 9, count), "price": rng.integers(100, 999, count) / 100}
    pd.DataFrame(columns).to_csv(path, index=False)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--rounds", type=int, default=3)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        write_sales(path := Path(folder) / "sales.csv", args.rows)
        print(f"{args.rows} rows of sales")
        routes = {
            "pandas.read_csv": lambda: f"{len(pd.read_csv(path))} rows",
            "fit": lambda: f"{len(fi.fit(path))} items",
        }
        compare(routes, args.rounds)


if __name__ == "__main__":
    main()
