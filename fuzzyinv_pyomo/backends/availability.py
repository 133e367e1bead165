"""Which solvers can be used on this machine, and how to get the rest."""

from __future__ import annotations

import importlib.util
from typing import Any

import casadi

from .programs import find_program, pounce_path
from .selection import INSTALL


def list_solvers() -> list[dict[str, Any]]:
    """For each solver what to pass as ``solver``, its kind, whether it is usable, and else the remedy."""
    wheel = "pip install --force-reinstall casadi"
    found = [
        ("ipopt", "local, continuous; bundled", casadi.has_nlpsol("ipopt"), wheel),
        ("bonmin", "local, integer; bundled", casadi.has_nlpsol("bonmin"), INSTALL["bonmin"]),
        (
            "highs",
            "linear, integer; bundled, for a morning's orders",
            importlib.util.find_spec("highspy"),
            "pip install highspy",
        ),
        (
            "scip",
            "global, integer; proves a bound",
            importlib.util.find_spec("pyscipopt"),
            "pip install pyscipopt",
        ),
        ("pounce", "local, continuous; executable", pounce_path(), "pip install pyomo-pounce"),
    ]
    for name, kind in (
        ("ipopt", "local, continuous"),
        ("bonmin", "local, integer"),
        ("scip", "global, integer"),
        ("couenne", "global, integer"),
    ):
        path = find_program(name)
        found.append((path or f"/path/to/{name}", f"{kind}; executable", path, INSTALL[name]))
    return [
        {"solver": name, "kind": kind, "usable": bool(usable), "install": None if usable else remedy}
        for name, kind, usable, remedy in found
    ]
