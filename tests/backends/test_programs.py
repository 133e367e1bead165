"""Finding the solvers' programs, and doing without the bundled Bonmin."""

import importlib.util
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from model_kinds import KINDS
from support import EOQ, ROOT, program

import fuzzyinv_pyomo as fi
from fuzzyinv_pyomo.backends.availability import list_solvers

pytestmark = pytest.mark.skipif(os.name != "posix", reason="makes links and shell scripts")

SOLVES = """
import json, sys, casadi, fuzzyinv_pyomo as fi
from model_kinds import KINDS
assert not casadi.has_nlpsol("bonmin")
results = [fi.solve(KINDS[kind]()) for kind in sys.argv[1:]]
try:
    named = fi.solve(KINDS["packs"](), "bonmin").status
except fi.InputError as error:
    named = str(error)
print(json.dumps([[r.objective for r in results], [r.solver["name"] for r in results], named]))
"""


@pytest.fixture
def casadi_without_bonmin(tmp_path):
    """A folder with CasADi as conda-forge builds it."""
    (copy := tmp_path / "casadi").mkdir()
    for file in Path(importlib.util.find_spec("casadi").origin).parent.iterdir():
        if "nlpsol_bonmin" not in file.name:
            (copy / file.name).symlink_to(file)
    return tmp_path


@pytest.mark.sampled
@pytest.mark.parametrize("kinds", [["packs"], ["inflation", "your binaries"]], ids=" and ".join)
@pytest.mark.parametrize("on_path", [False, True])
def test_integer_models_solve_without_the_bundled_bonmin(kinds, on_path, casadi_without_bonmin):
    folders = [casadi_without_bonmin, ROOT, ROOT / "tests", ROOT / "benchmarks"]
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join(map(str, folders)),
        "PATH": os.path.dirname(program("bonmin")) if on_path else "",
        "IDAES_DATA": str(casadi_without_bonmin),
    }
    run = subprocess.run(
        [sys.executable, "-c", SOLVES, *kinds], env=environment, capture_output=True, text=True
    )
    assert (run.returncode, run.stderr) == (0, "")
    objectives, names, named = json.loads(run.stdout)
    bundled = [fi.solve(KINDS[kind]()).objective for kind in kinds]
    assert objectives == pytest.approx(bundled, rel=1e-7)
    assert set(names) == {"bonmin" if on_path else "ipopt"}
    assert named == "optimal" if on_path else "conda install -c conda-forge coin-or-bonmin" in named


@pytest.mark.parametrize(("variable", "below"), [("IDAES_DATA", "bin"), ("HOME", ".idaes/bin")])
def test_programs_are_found_where_idaes_puts_them(variable, below, tmp_path, monkeypatch):
    """The stand-in for IDAES's Ipopt runs only if its own folder is searched for libraries."""
    ipopt, folder = program("ipopt"), tmp_path / below
    folder.mkdir(parents=True)
    script = f'#!/bin/sh\ncase "$LD_LIBRARY_PATH" in *"{folder}") exec "{ipopt}" "$@";; esac\n'
    (folder / "ipopt").write_text(script)
    (folder / "ipopt").chmod(0o755)
    monkeypatch.delenv("IDAES_DATA", raising=False)
    monkeypatch.setenv(variable, str(tmp_path))
    monkeypatch.setenv("PATH", "")
    assert str(folder / "ipopt") in [row["solver"] for row in list_solvers() if row["usable"]]
    assert fi.solve(fi.build(fi.Cycle(**EOQ)), "ipopt_v2").objective == pytest.approx(800)


def test_a_temporary_folder_with_a_space_in_its_name(tmp_path, monkeypatch):
    (folder := tmp_path / "my files").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(folder))
    for name in ("ipopt", "bonmin", "scip"):
        assert fi.solve(fi.build(fi.Cycle(**EOQ)), program(name)).objective == pytest.approx(800)
    assert not list(folder.iterdir())
