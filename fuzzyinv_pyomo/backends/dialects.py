"""What differs between the programs that read ``.nl`` files: how each takes options and a time limit."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from .interface import BRANCHING, INTERIOR

_CONTINUOUS = ("ipopt", "pounce", "conopt", "snopt", "minos", "uno")
_GLOBAL = ("scip", "baron", "couenne")

_AS_IPOPT = {
    "mu_strategy": "monotone",
    "expect_infeasible_problem": "no",
    "required_infeasibility_reduction": 0.9,
    "gamma_phi": 1e-8,
    "gamma_theta": 1e-5,
}
"""Ipopt's defaults, where Bonmin has others. Those suit a tree's nodes, and stray far from a good start."""


@dataclass(frozen=True)
class Dialect:
    """How to talk to one program.

    Attributes:
        defaults: the options that it gets unless the user gives others.
        continuous, branching: further such options, for a run with no free integer and for one with some.
        time_options: the names that versions of it have for a limit in seconds, the best first.
        options_file: the file that it reads options from. Without one they go on the command line.
        file_option: the option that names that file. Without one it runs in the file's folder.
        assignment: what stands between a name and its value in that file.
        adds_ending: whether it is given the model's path without ``.nl``.
        prefix: one that users may put before an option's name, and that the file does without.
        stalled: its solve code for steps too small to change the point, which the checks then judge.
        complaint: a pattern in its log for an option or a model that it cannot take.
        bound: a pattern in its log whose group is the proven bound.
        takes_jumps: whether it can take ``floor``, ``ceil`` and ``Expr_if``.
    """

    defaults: Mapping[str, Any] = field(default_factory=dict)
    continuous: Mapping[str, Any] = field(default_factory=dict)
    branching: Mapping[str, Any] = field(default_factory=dict)
    time_options: tuple[str, ...] = ()
    options_file: str = ""
    file_option: str = ""
    assignment: str = " "
    adds_ending: bool = False
    prefix: str = ""
    stalled: int | None = None
    complaint: str = ""
    bound: str = ""
    takes_jumps: bool = True

    def without_prefix(self, options: Mapping[str, Any]) -> dict[str, Any]:
        return {str(name).removeprefix(self.prefix): value for name, value in options.items()}

    @property
    def takes_ipopts_options(self) -> bool:
        return self.defaults.keys() >= INTERIOR.keys()


_IPOPTS_COMPLAINT = r"(?<=Exception message: ).*"

_DIALECTS = {
    "ipopt_sens": Dialect(defaults=INTERIOR, time_options=("max_cpu_time",)),
    "ipopt": Dialect(
        defaults=INTERIOR,
        time_options=("max_wall_time", "max_cpu_time"),
        options_file="ipopt.opt",
        file_option="option_file_name",
        prefix="OF_",
        stalled=500,
        complaint=_IPOPTS_COMPLAINT,
    ),
    "pounce": Dialect(
        defaults=INTERIOR, time_options=("max_wall_time",), prefix="OF_", complaint=_IPOPTS_COMPLAINT
    ),
    "bonmin": Dialect(
        defaults=INTERIOR | {"honor_original_bounds": "yes"},
        continuous=_AS_IPOPT,
        branching=BRANCHING,
        time_options=("time_limit",),
        options_file="bonmin.opt",
        prefix="bonmin.",
        complaint=_IPOPTS_COMPLAINT,
    ),
    "couenne": Dialect(time_options=("time_limit", "bonmin.time_limit")),
    "scip": Dialect(
        defaults={"limits/gap": 1e-4},
        time_options=("limits/time",),
        options_file="scip.set",
        assignment=" = ",
        adds_ending=True,
        complaint=r"(unknown parameter|ERROR).*",
        bound=r"Dual Bound\s*: (\S+)",
        takes_jumps=False,
    ),
}


def dialect_of(name: str) -> Dialect:
    """A program that is not known gets its options on the command line, and is stopped at the time limit."""
    return next((dialect for word, dialect in _DIALECTS.items() if word in name.lower()), Dialect())


def is_continuous(name: str) -> bool:
    return any(word in name.lower() for word in _CONTINUOUS)


def is_global(name: str) -> bool:
    return any(word in name.lower() for word in _GLOBAL)


def is_interior(name: str) -> bool:
    """Whether it is Ipopt, or takes Ipopt's options in its place."""
    return any(word in name.lower() for word in ("ipopt", "pounce"))
