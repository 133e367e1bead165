"""Registers the bundled solvers with Pyomo without being the one to import it.

``import fuzzyinv_pyomo`` must make ``SolverFactory("casadi_ipopt")`` work, in whichever order the two
packages are imported, and ``fuzzyinv --help`` must not pay for Pyomo. Pyomo has no entry points for
solvers, so this waits for ``pyomo.environ`` to be imported.
"""

from __future__ import annotations

import importlib
import importlib.util
import sys
from typing import Any

_TRIGGER = "pyomo.environ"


def _register() -> None:
    importlib.import_module(".backends.plugin.solvers", __package__)


class _AfterPyomo:
    """An import hook that removes itself once it has run."""

    def __init__(self) -> None:
        self._busy = False

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> Any:
        if name != _TRIGGER or self._busy:
            return None
        self._busy = True
        try:
            spec: Any = importlib.util.find_spec(name)
        finally:
            self._busy = False
        execute = spec.loader.exec_module

        def execute_and_register(module: Any) -> None:
            execute(module)
            if self in sys.meta_path:
                sys.meta_path.remove(self)
            _register()

        spec.loader.exec_module = execute_and_register
        return spec


def install() -> None:
    if _TRIGGER in sys.modules:
        _register()
    else:
        sys.meta_path.insert(0, _AfterPyomo())
