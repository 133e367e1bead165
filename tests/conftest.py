import sys
from types import SimpleNamespace

import pytest
from support import ROOT

from fuzzyinv_pyomo.cli import main


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Every case of a ``sampled`` test but the first is ``slow``."""
    seen = set()
    for item in items:
        if item.get_closest_marker("sampled"):
            if item.function in seen:
                item.add_marker(pytest.mark.slow)
            seen.add(item.function)


@pytest.fixture
def cli(monkeypatch, capfd):
    """Runs the command line in this process, by default from the project's root."""

    def call(*args, cwd=ROOT):
        monkeypatch.chdir(cwd)
        monkeypatch.setenv("COLUMNS", "200")
        monkeypatch.setattr(sys, "argv", ["fuzzyinv", *map(str, args)])
        with pytest.raises(SystemExit) as ended:
            main()
        out, err = capfd.readouterr()
        return SimpleNamespace(code=ended.value.code or 0, out=out, err=err)

    return call
