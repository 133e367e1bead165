"""A first solve is mostly imports, so the dear ones wait until they are needed."""

import subprocess
import sys

from support import ROOT

SCRIPT = """
import sys
from fuzzyinv_pyomo.cli.commands import app

app(["solve", *sys.argv[1:]], standalone_mode=False)
print(*sys.modules)
"""


def imported_by(*arguments):
    run = subprocess.run(
        [sys.executable, "-c", SCRIPT, *arguments], cwd=ROOT, capture_output=True, text=True, check=True
    )
    return set(run.stdout.splitlines()[-1].split())


def test_one_item_needs_neither_scipy_nor_pandas():
    modules = imported_by("data/pricing.toml")
    assert "casadi" in modules
    assert not modules & {"scipy", "pandas", "highspy", "matplotlib", "openpyxl"}


def test_a_catalogue_does_not_bring_in_scipys_statistics():
    modules = imported_by("data/grocer.toml")
    assert "scipy.sparse" in modules
    assert "scipy.stats" not in modules
