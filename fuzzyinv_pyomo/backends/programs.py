"""Where solvers' programs are found, and how one is run as a child process."""

from __future__ import annotations

import importlib.util
import math
import os
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from ..errors import InputError
from ..numerics.clock import check_time

_SECONDS_BETWEEN_LOOKS = 0.05


def idaes_folder() -> Path:
    """Where ``idaes get-extensions`` puts its programs."""
    if "IDAES_DATA" in os.environ:
        return Path(os.environ["IDAES_DATA"], "bin")
    if os.name == "nt" and "LOCALAPPDATA" in os.environ:
        return Path(os.environ["LOCALAPPDATA"], "idaes", "bin")
    return Path(os.path.expanduser("~"), ".idaes", "bin")


def find_program(name: str) -> str | None:
    """On the search path, or else among those of IDAES."""
    return shutil.which(name) or shutil.which(name, path=idaes_folder())


def pounce_path() -> str | None:
    """The executable inside its package, since the one on the path starts Python first."""
    spec = importlib.util.find_spec("pounce")
    folders = [str(Path(folder, "bin")) for folder in (spec and spec.submodule_search_locations) or ()]
    return shutil.which("pounce", path=os.pathsep.join(folders)) or shutil.which("pounce")


def environment_for(program: str) -> dict[str, str]:
    """This process's, with the folders in which the program has to look for libraries or modules."""
    environment = dict(os.environ)
    if program == sys.executable:
        environment["PYTHONPATH"] = os.pathsep.join(map(os.path.abspath, sys.path))
    if Path(program).parent == idaes_folder():
        for name in ("LD_LIBRARY_PATH", "DYLD_LIBRARY_PATH"):
            environment[name] = os.pathsep.join(filter(None, [environment.get(name), str(idaes_folder())]))
    return environment


def run_program(
    command: Sequence[str],
    log: Path,
    folder: Path | None,
    environment: Mapping[str, str],
    seconds: float = math.inf,
    tee: bool = False,
) -> bool:
    """Run in ``folder`` with all output going to ``log``, and say whether it ended by itself in time."""
    deadline = time.monotonic() + seconds
    with log.open("wb") as output, log.open(encoding="utf-8", errors="replace") as so_far:
        try:
            process = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
                cwd=folder,
                env=environment,
                # It may be a script that starts the real solver, so it gets a process group to be killed.
                start_new_session=True,
            )
        except OSError as error:
            raise InputError(f"solver: '{command[0]}' cannot be run: {error.strerror}") from None
        try:
            while process.returncode is None and time.monotonic() < deadline:
                check_time()
                with suppress(subprocess.TimeoutExpired):
                    process.wait(_SECONDS_BETWEEN_LOOKS)
                if tee:
                    sys.stdout.write(so_far.read())
            return process.returncode is not None
        finally:
            if process.returncode is None:
                _kill(process)


def _kill(process: subprocess.Popen[bytes]) -> None:
    if os.name == "posix":
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
    process.kill()
    process.wait()
