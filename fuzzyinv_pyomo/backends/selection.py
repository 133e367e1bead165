"""From the name, path or object that a user gives as a solver, to its backend."""

from __future__ import annotations

import importlib.util
import os
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

import casadi
import pyomo.environ as pyo
from pyomo.common.errors import ApplicationError
from pyomo.contrib.appsi.solvers import Ipopt as AppsiIpopt
from pyomo.contrib.solver.common.factory import SolverFactory as NewFactory
from pyomo.contrib.solver.solvers.ipopt import Ipopt as NewIpopt
from pyomo.contrib.solver.solvers.scip.scip_direct import ScipDirect
from pyomo.opt.base.solvers import UnknownSolver
from pyomo.solvers.plugins.solvers.ASL import ASL
from pyomo.solvers.plugins.solvers.IPOPT import IPOPT
from pyomo.solvers.plugins.solvers.SCIPAMPL import SCIPAMPL

from ..errors import InputError, missing_extra, unknown
from ..numerics.quiet import pyomo_silenced
from .dialects import dialect_of
from .executable import Executable
from .foreign import Foreign, options_of
from .interface import Backend, Bundled, BundledIpoptAnd
from .plugin.engine import Engine
from .programs import find_program, pounce_path

INSTALL = {
    "ipopt": "conda install -c conda-forge ipopt",
    "bonmin": "conda install -c conda-forge coin-or-bonmin",
    "scip": "conda install -c conda-forge scip",
    "couenne": "pip install idaes-pse && idaes get-extensions",
}

_PROGRAM_BY_NAME = {"ipopt_v2": "ipopt", "appsi_ipopt": "ipopt", "couenne": "couenne"}
_SCIP_NAMES = ("scip", "scip_direct", "scip_persistent")
_SCIP_SETTINGS = {"time_limit": "limits/time", "rel_gap": "limits/gap", "abs_gap": "limits/absgap"}
_IPOPT_SETTINGS = {"time_limit": "max_cpu_time"}
_MISSING = (ApplicationError, ImportError, NameError, RuntimeError)
"""What Pyomo's interfaces raise if their solver is not installed."""

_STRATEGIES = ("mindtpy", "gdpopt", "multistart", "trustregion")
"""Packages of ``pyomo.contrib`` whose solvers only direct other solvers."""


@dataclass(frozen=True)
class Route:
    """How a solver is reached: by a ``command``, through a Pyomo ``interface``, or else it is bundled.

    ``options`` are those that the user's solver object had. Without an interface, a route can be pickled.
    """

    name: str
    command: tuple[str, ...] = ()
    interface: Any = None
    options: Mapping[str, Any] = field(default_factory=dict)


@cache
def _bonmin_is_bundled() -> bool:
    """CasADi's wheel has Bonmin, and conda-forge's CasADi has not."""
    return bool(casadi.has_nlpsol("bonmin"))


def route_of(solver: Any, integers: bool = False) -> Route:
    """For what a user gave as ``solver``. ``integers`` says whether the model has any."""
    if solver is None:
        can_branch = integers and (_bonmin_is_bundled() or find_program("bonmin"))
        return Route("bonmin" if can_branch else "ipopt")
    if isinstance(solver, Route):
        return solver
    if isinstance(solver, str | os.PathLike):
        return _of_name(os.fspath(solver))
    if not callable(getattr(solver, "solve", None)):
        raise InputError(f"solver must be a name, a path or a Pyomo solver object, not {solver!r}")
    return _of_object(solver)


def backend_of(route: Route, options: Mapping[str, Any], tee: bool, engine: Engine) -> Backend:
    """``options`` override the route's own."""
    if route.interface is not None:
        return Foreign(route.name, route.interface, options, tee)
    options = dialect_of(route.name).without_prefix({**route.options, **options})
    if route.command:
        return Executable(route.name, route.command, options, tee)
    if route.name == "bonmin" and not _bonmin_is_bundled():
        return BundledIpoptAnd(Executable("bonmin", [_installed("bonmin")], options, tee), engine)
    return Bundled(route.name, options, tee, engine)


def _of_name(name: str) -> Route:
    if name.removeprefix("casadi_") in ("ipopt", "bonmin"):
        return Route(name.removeprefix("casadi_"))
    if name in _SCIP_NAMES:
        return _scip(name)
    if name == "pounce":
        if (path := pounce_path()) is None:
            raise missing_extra("solver 'pounce'", "pyomo-pounce", "pounce")
        return _of_program(path)
    if name in _PROGRAM_BY_NAME:
        return Route(name, (_installed(_PROGRAM_BY_NAME[name]),))
    if name in NewFactory and name not in pyo.SolverFactory:
        return _of_object(NewFactory(name), name)
    if name.split(":")[0] in pyo.SolverFactory:
        with pyomo_silenced():
            return replace(_of_object(pyo.SolverFactory(name), name), name=name)
    if path := find_program(os.path.expanduser(name)):
        return _of_program(path)
    if os.sep in name or "/" in name:
        raise InputError(f"solver: there is no executable at '{name}'; check the path and its permissions")
    raise InputError(
        f"{unknown('solver', name, ('ipopt', 'bonmin', 'scip', 'pounce'))} (see `fuzzyinv solvers`)"
    )


def _of_program(path: str) -> Route:
    return Route(Path(path).stem, (os.path.abspath(path),))


def _installed(program: str) -> str:
    if (path := find_program(program)) is None:
        raise _not_installed(program)
    return os.path.abspath(path)


def _not_installed(name: str) -> InputError:
    remedy = (
        f"install it with `{INSTALL[name]}`" if name in INSTALL else "`fuzzyinv solvers` lists those that are"
    )
    return InputError(f"solver '{name}' is not installed here; {remedy}")


def _scip(name: str) -> Route:
    if importlib.util.find_spec("pyscipopt") is not None:
        return Route(name, (sys.executable, str(Path(__file__).with_name("scip_program.py"))))
    if path := find_program("scip"):
        return _of_program(path)
    raise missing_extra(f"solver '{name}'", "pyscipopt", "scip")


def _of_object(solver: Any, name: str = "") -> Route:
    """Of Pyomo's own interfaces to a program, only that program and the options are taken."""
    if isinstance(solver, UnknownSolver):
        raise _not_installed(solver.type)
    name = name or str(getattr(solver, "name", None) or type(solver).__name__)
    if type(solver).__module__.removeprefix("pyomo.contrib.").split(".")[0] in _STRATEGIES:
        raise InputError(
            f"solver '{name}' only directs other solvers, which fi.solve does itself; use 'bonmin' or "
            "'scip', or give the built model straight to it"
        )
    if name.startswith("casadi_"):
        return replace(_of_name(name), options=options_of(solver))
    if _is_pyomos_own(solver) and isinstance(solver, ScipDirect):
        return replace(_scip(name), options=_settings_of(solver, _SCIP_SETTINGS) | options_of(solver))
    # Pyomo calls an executable unavailable if it cannot parse its version, although it runs.
    program = _program_of(solver)
    if program is None:
        _check_available(solver, name)
        return Route(name, interface=solver)
    reads_nl = type(solver) is ASL or isinstance(solver, IPOPT | SCIPAMPL | NewIpopt | AppsiIpopt)
    if reads_nl and _is_pyomos_own(solver):
        options = _settings_of(solver, _IPOPT_SETTINGS) | options_of(solver)
        return replace(_of_program(program), options=options)
    return Route(Path(program).stem, interface=solver)


def _settings_of(solver: Any, names: Mapping[str, str]) -> dict[str, Any]:
    """What is set in an interface's ``config``, as the solver's own options."""
    config = getattr(solver, "config", None)
    found = {option: getattr(config, setting, None) for setting, option in names.items()}
    return {option: value for option, value in found.items() if value is not None}


def _is_pyomos_own(solver: Any) -> bool:
    """A class or a ``solve`` of anybody else's may do more than run the solver, so it has to be called."""
    return type(solver).__module__.startswith("pyomo.") and "solve" not in vars(solver)


def _program_of(solver: Any) -> str | None:
    """The executable behind a solver object of any of Pyomo's interfaces."""
    config = getattr(solver, "config", None)
    with pyomo_silenced():
        try:
            program: Any = getattr(solver, "executable", None) or getattr(config, "executable", None)
            return program.path() if hasattr(program, "path") else program() if callable(program) else program
        except _MISSING:
            return None


def _check_available(solver: Any, name: str) -> None:
    try:
        with pyomo_silenced():
            ready = bool(solver.available()) if hasattr(solver, "available") else True
    except _MISSING:
        ready = False
    if not ready:
        raise _not_installed(name)
