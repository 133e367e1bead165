"""The old paths of classes that users' pickles name.

A pickle holds each class by its module's path at the time. When such a module moves, its old path goes into
``MOVED``, and importing that path then gives the module from its new place.
"""

from __future__ import annotations

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

MOVED = {
    "files.frames": "files.reading.frames",
    "files.problem": "files.reading.problem",
    "files.replenishment": "files.reading.replenishment",
    "identity": "symbolic.identity",
    "inventory.program": "recording.program",
    "models.custom_formula": "formulas.mathematics.custom",
    "models.statements": "formulas.statements",
    "models.unknowns": "formulas.unknowns",
}
"""From the old path to the new one, both within this package."""

_PREFIX = f"{__package__}."


class _OldPaths:
    """An import hook. It comes last, so Python asks it only for modules that it has not found."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name.startswith(_PREFIX) and name.removeprefix(_PREFIX) in MOVED:
            return ModuleSpec(name, self)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        """Python's default module will do, since ``exec_module`` replaces it."""

    def exec_module(self, module: ModuleType) -> None:
        new_path = MOVED[module.__name__.removeprefix(_PREFIX)]
        sys.modules[module.__name__] = importlib.import_module(_PREFIX + new_path)


def install() -> None:
    sys.meta_path.append(_OldPaths())
