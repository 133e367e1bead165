import sys
from types import SimpleNamespace

import pytest
from support import ROOT

from fuzzyinv_pyomo.cli import main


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
