"""From the name, path or object that a user gives as a solver, to its backend."""

from __future__ import annotations

import importlib.util
import os
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.common.errors import ApplicationError
from pyomo.contrib.solver.common.factory import SolverFactory as NewFactory

from ..errors import InputError, missing_extra, unknown
from .foreign import Foreign, quiet
from .interface import Backend, Bundled
from .plugin.engine import Engine


def pounce_path() -> str | None:
    """The executable inside its package, since the one on the path starts Python first."""
    spec = importlib.util.find_spec("pounce")
    folders = [str(Path(folder, "bin")) for folder in (spec and spec.submodule_search_locations) or ()]
    return shutil.which("pounce", path=os.pathsep.join(folders)) or shutil.which("pounce")


def choose(solver: Any, options: Mapping[str, Any], tee: bool, engine: Engine, integers: bool) -> Backend:
    """The backend for what a user gave as ``solver``. ``integers`` says whether the model has any."""
    if solver is None:
        solver = "bonmin" if integers else "ipopt"
    if not isinstance(solver, str | os.PathLike):
        if not callable(getattr(solver, "solve", None)):
            raise InputError(f"solver must be a name, a path or a Pyomo solver object, not {solver!r}")
        name = str(getattr(solver, "name", None) or type(solver).__name__)
        if name.startswith("casadi_"):
            return choose(name, {**solver.config.solver_options.value(), **options}, tee, engine, integers)
        # Pyomo calls an executable unavailable if it cannot parse its version, although it runs.
        if program := _program_of(solver):
            return Foreign(Path(program).stem, solver, options, tee)
        return _usable(Foreign(name, solver, options, tee))
    name = os.fspath(solver)
    if name.removeprefix("casadi_") in ("ipopt", "bonmin"):
        return Bundled(name.removeprefix("casadi_"), options, tee, engine)
    if name == "scip":
        if importlib.util.find_spec("pyscipopt") is None:
            raise missing_extra("solver 'scip'", "pyscipopt", "scip")
        return Foreign(name, NewFactory("scip_direct"), {"limits/gap": 1e-4} | dict(options), tee)
    if name == "pounce":
        if (path := pounce_path()) is None:
            raise missing_extra("solver 'pounce'", "pyomo-pounce", "pounce")
        return _executable(path, options, tee)
    if name in NewFactory and name not in pyo.SolverFactory or name == "scip_direct":
        return _usable(Foreign(name, NewFactory(name), options, tee))
    if name.split(":")[0] in pyo.SolverFactory:
        with quiet():
            return _usable(Foreign(name, pyo.SolverFactory(name), options, tee))
    if path := shutil.which(os.path.expanduser(name)):
        return _executable(path, options, tee)
    if os.sep in name or "/" in name:
        raise InputError(f"solver: there is no executable at '{name}'; check the path and its permissions")
    raise InputError(
        f"{unknown('solver', name, ('ipopt', 'bonmin', 'scip', 'pounce'))} (see `fuzzyinv solvers`)"
    )


def _program_of(solver: Any) -> str | None:
    """The executable behind a solver object of either of Pyomo's interfaces."""
    config = getattr(solver, "config", None)
    with quiet():
        program: Any = getattr(solver, "executable", None) or getattr(config, "executable", None)
        return program.path() if hasattr(program, "path") else program() if callable(program) else program


def _executable(path: str, options: Mapping[str, Any], tee: bool) -> Backend:
    name = Path(path).stem
    with quiet():
        interface = "ipopt" if "ipopt" in name.lower() or "pounce" in name.lower() else f"asl:{name}"
        return Foreign(name, pyo.SolverFactory(interface, executable=os.path.abspath(path)), options, tee)


def _usable(backend: Foreign) -> Backend:
    try:
        with quiet():
            ready = bool(backend.solver.available()) if hasattr(backend.solver, "available") else True
    except (ApplicationError, RuntimeError, ImportError):
        ready = False
    if not ready:
        raise InputError(
            f"solver '{backend.name}' is not installed here; `fuzzyinv solvers` lists those that are"
        )
    return backend
