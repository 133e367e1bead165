"""What to write in place of a function of SciPy's, which cannot be called on a decision or a parameter."""

from __future__ import annotations

import traceback
from collections.abc import Iterator
from types import BuiltinFunctionType, FrameType, ModuleType

import numpy as np

_COUNTERPARTS = {
    "fi.normal_cdf(z)": ("cdf", "ndtr"),
    "1 - fi.normal_cdf(z), or fi.normal_loss(z) for the expected shortage": ("sf",),
    "2 * fi.normal_cdf(x * 2**0.5) - 1": ("erf",),
    "2 * fi.normal_cdf(-x * 2**0.5)": ("erfc",),
    "pyo.exp(-z**2 / 2) / (2 * math.pi) ** 0.5, or fi.normal_loss(z) for the expected shortage": ("pdf",),
    "a decision z, with fi.normal_cdf(z) as the chance": ("ppf", "isf", "ndtri"),
    "fi.integral(f, a, b)": ("quad", "quad_vec", "fixed_quad", "dblquad", "nquad", "expect"),
    "fi.ode(rate, start, end, initial)": ("solve_ivp", "odeint"),
    "fi.exprel(x)": ("exprel",),
    "x * fi.exprel(x)": ("expm1",),
}
_COUNTERPART_OF = {name: ours for ours, names in _COUNTERPARTS.items() for name in names}

_OF_ANY_DISTRIBUTION = ("cdf", "sf", "pdf", "ppf", "isf")
_LIBRARIES = ("pyomo", "numpy", "scipy", "contextlib", __name__.partition(".")[0])


def _package_of(frame: FrameType) -> str:
    return frame.f_globals.get("__name__", "").partition(".")[0]


def is_users(frame: FrameType) -> bool:
    return _package_of(frame) not in _LIBRARIES


def is_within_scipy(error: Exception) -> bool:
    return any(_package_of(frame) == "scipy" for frame, _ in traceback.walk_tb(error.__traceback__))


def remedy_for(error: Exception) -> str | None:
    """None unless the user's function has called one that has a counterpart."""
    frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
    name = next((name for name in _names_called(frames) if name in _COUNTERPART_OF), None)
    if name is None:
        return None
    condition = "for the normal distribution, " if name in _OF_ANY_DISTRIBUTION else ""
    remedy = f"{condition}write {_COUNTERPART_OF[name]}"
    return f"calls {name}, which cannot work on a decision or a parameter; {remedy}"


def _names_called(frames: list[FrameType]) -> Iterator[str]:
    """SciPy's functions in the traceback. A compiled one leaves no frame, so the caller's names follow."""
    yield from (frame.f_code.co_name for frame in frames if _package_of(frame) == "scipy")
    callers = [frame for frame in frames if is_users(frame)]
    if not callers:
        return
    caller = callers[-1]
    for name in (*caller.f_code.co_names, *caller.f_code.co_freevars, *caller.f_code.co_varnames):
        held = caller.f_locals.get(name, caller.f_globals.get(name))
        if isinstance(held, np.ufunc | BuiltinFunctionType):
            yield held.__name__
        elif isinstance(held, ModuleType):
            yield from _compiled_members(held, caller.f_code.co_names)


def _compiled_members(module: ModuleType, names: tuple[str, ...]) -> Iterator[str]:
    """Those of the names that are compiled functions of a module, as in ``scipy.special.erf``."""
    for holder in (module, vars(module).get("special", module)):
        members = vars(holder) if isinstance(holder, ModuleType) else {}
        yield from (name for name in names if isinstance(members.get(name), np.ufunc | BuiltinFunctionType))
