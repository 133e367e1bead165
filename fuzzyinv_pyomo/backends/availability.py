"""Which solvers can be used on this machine, and how to get the rest."""

from __future__ import annotations

import importlib.util
import shutil
from pathlib import Path
from typing import Any

import casadi

from .selection import pounce_path


def _executable(name: str) -> str | None:
    return shutil.which(name) or shutil.which(name, path=Path.home() / ".idaes" / "bin")


def list_solvers() -> list[dict[str, Any]]:
    """For each solver what to pass as ``solver``, its kind, whether it is usable, and else the remedy."""
    again = "pip install --force-reinstall casadi"
    found = [
        ("ipopt", "local, continuous; bundled", casadi.has_nlpsol("ipopt"), again),
        ("bonmin", "local, integer; bundled", casadi.has_nlpsol("bonmin"), again),
        (
            "scip",
            "global, integer; proves a bound",
            importlib.util.find_spec("pyscipopt"),
            "pip install pyscipopt",
        ),
        ("pounce", "local, continuous; executable", pounce_path(), "pip install pyomo-pounce"),
    ]
    for name, kind, remedy in (
        ("ipopt", "local, continuous", "conda install -c conda-forge ipopt"),
        ("bonmin", "local, integer", "pip install idaes-pse && idaes get-extensions"),
        ("couenne", "global, integer", "pip install idaes-pse && idaes get-extensions"),
    ):
        path = _executable(name)
        found.append((path or f"/path/to/{name}", f"{kind}; executable", path, remedy))
    return [
        {"solver": name, "kind": kind, "usable": bool(usable), "install": None if usable else remedy}
        for name, kind, usable, remedy in found
    ]
