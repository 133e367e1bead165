"""A solver that is a program of its own, and reads the model from an AMPL ``.nl`` file.

Pyomo writes and reads the files, but its solver interfaces do not run the program. They keep a call's options
and share their temporary files between threads, and at a time limit they raise an error and lose the answer.
"""

from __future__ import annotations

import math
import re
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from pyomo.common.errors import InfeasibleConstraintException, PyomoException
from pyomo.contrib.solver.solvers.asl_sol_reader import ASLSolFileData
from pyomo.repn.plugins.nl_writer import NLWriterInfo
from pyomo.solvers.amplfunc_merge import amplfunc_merge

from ..errors import InputError
from ..numerics.clock import allow_finishing, check_time
from ..numerics.memory import collect_if_crowded
from ..symbolic.algebra import evaluate
from . import nl_files
from .dialects import dialect_of, is_continuous, is_global
from .interface import (
    BRANCHING_SECONDS,
    CAUTIOUS,
    HASTY,
    LOOSE,
    NO_HINTS,
    TIME_OPTIONS,
    Attempt,
    Backend,
    Hints,
    fewer_iterations,
    named_options,
    trial_model,
)
from .profiles import read_profile
from .programs import environment_for, run_program

_SOLVED, _INFEASIBLE, _UNBOUNDED, _LIMIT, _FAILURE = (range(n, n + 100) for n in (0, 200, 300, 400, 500))
"""AMPL's classes of solve codes."""

_SECONDS_TO_ANSWER = 5.0
"""A program that has not answered this long after its limit is killed. The solve's clock may do so sooner."""

_QUASI_NEWTON = {"hessian_approximation": "limited-memory"}
"""L-BFGS needs no second derivatives. The AMPL library can get those wrong through defined variables."""

_SECONDS_FOR_A_TRIAL = 20.0
_SCIPS_INFINITY = 1e19
_LINES_QUOTED, _MOST_QUOTED = 4, 300


class _Outcome(NamedTuple):
    """``answer`` is None if the program wrote none. ``complaint`` is a line of its log, or empty."""

    answer: ASLSolFileData | None
    log: str
    complaint: str
    killed: bool

    @property
    def met_a_limit(self) -> bool:
        return self.killed or (self.answer is not None and self.answer.solve_code in _LIMIT)

    @property
    def last_words(self) -> str:
        """The solver's own reason, on one line."""
        if self.answer is not None:
            text = self.answer.message
        else:
            text = self.complaint or " ".join(self.log.strip().splitlines()[-_LINES_QUOTED:])
        return " ".join(text.split())[:_MOST_QUOTED] or "it wrote no answer"


class Executable(Backend):
    """``command`` starts the program."""

    def __init__(self, name: str, command: Sequence[str], options: Mapping[str, Any], tee: bool) -> None:
        self.name, self.command, self.dialect = name, tuple(command), dialect_of(name)
        self.integers, self.proves = not is_continuous(name), is_global(name)
        self.takes_jumps = self.dialect.takes_jumps
        super().__init__(self._with_users_file(dict(options)), tee)

    def _with_users_file(self, given: dict[str, Any]) -> dict[str, Any]:
        """Ipopt and Bonmin read one file of options, which is ours. So the user's own file is added to it."""
        if not self.dialect.options_file.endswith(".opt"):
            return given
        path = Path(given.pop("option_file_name", self.dialect.options_file))
        if not path.is_file():
            return given
        return self.dialect.without_prefix(read_profile(path, self.name)) | given

    def refusal_of(self, options: Mapping[str, Any]) -> str:
        return _refusal(self.name, self.command, tuple((key, str(value)) for key, value in options.items()))

    def run(self, model: Any, time_limit: float | None, branch: bool, hints: Hints = NO_HINTS) -> Attempt:
        with _work_folder() as stub:
            begun = time.monotonic()
            try:
                written = nl_files.write_nl(model, stub.with_suffix(".nl"))
            except InfeasibleConstraintException as error:
                return Attempt(False, str(error), infeasible=True)
            except (PyomoException, ValueError, ArithmeticError) as error:
                return Attempt(False, f"the model could not be written for it: {error}")
            collect_if_crowded()
            if not written.variables:
                return Attempt(True, "there was nothing to solve for", loaded=True)
            if self.proves:
                # Its bound comes only as it stops, and no other work waits for it.
                allow_finishing()
            deadline = math.inf if time_limit is None else begun + time_limit
            options = self._options(branch, hints)
            attempt = self._attempt(model, written, stub, options, deadline, branch)
            for changed in self._further_tries(options, stub, branch, hints):
                if attempt.converged or attempt.infeasible or attempt.limit:
                    break
                attempt = self._attempt(model, written, stub, changed, deadline, branch)
        return attempt

    def _further_tries(
        self, options: dict[str, Any], stub: Path, branch: bool, hints: Hints
    ) -> list[dict[str, Any]]:
        """The options with which a run that fails is repeated, in order."""
        if branch or self.hasty or not self.dialect.takes_ipopts_options:
            return []
        tries = []
        if hints.cramped:
            tries.append(options | LOOSE)
        if nl_files.has_defined_variables(stub.with_suffix(".nl")):
            tries.append(options | _QUASI_NEWTON)
        return tries

    def _options(self, branch: bool, hints: Hints) -> dict[str, Any]:
        options = {**self.dialect.defaults, **(self.dialect.branching if branch else self.dialect.continuous)}
        if self.dialect.takes_ipopts_options and hints.cautious and not branch:
            options |= CAUTIOUS
        if self.dialect.takes_ipopts_options and self.hasty:
            options |= HASTY
        return options | self.options

    def _attempt(
        self,
        model: Any,
        written: NLWriterInfo,
        stub: Path,
        options: dict[str, Any],
        deadline: float,
        branch: bool,
    ) -> Attempt:
        seconds = max(deadline - time.monotonic(), 1e-3)
        if branch and self.dialect.branching and not self.options:
            seconds = min(seconds, BRANCHING_SECONDS)
        timed = self._with_time_limit(options, seconds)
        outcome = _launch(self, stub, timed, seconds + _SECONDS_TO_ANSWER, written)
        if outcome.answer is None and not outcome.killed:
            self.check_that_it_runs()
        attempt = self._read(model, written, outcome, branch)
        if outcome.met_a_limit and time.monotonic() >= deadline:
            attempt.message, attempt.limit = "maxTimeLimit", "time_limit"
        return attempt

    def _with_time_limit(self, options: dict[str, Any], seconds: float) -> dict[str, Any]:
        """A lower limit among the options stays."""
        if seconds == math.inf:
            return options
        names = self.dialect.time_options
        if len(names) > 1:
            names = tuple(name for name in names if not self.refusal_of({name: 1}))
        if not names:
            return options
        return options | {names[0]: min(seconds, float(options.get(names[0], math.inf)))}

    def _read(self, model: Any, written: NLWriterInfo, outcome: _Outcome, branch: bool) -> Attempt:
        answer = outcome.answer
        if answer is None:
            return Attempt(False, outcome.last_words)
        code = answer.solve_code
        converged = code in _SOLVED or code == self.dialect.stalled
        attempt = Attempt(converged, "convergenceCriteriaSatisfied" if converged else outcome.last_words)
        attempt.infeasible, attempt.diverged = code in _INFEASIBLE, code in _UNBOUNDED
        if outcome.met_a_limit:
            attempt.limit = self._users_limit()
        elif not converged and self.dialect.branching:
            # Bonmin takes a node whose iterations ran out for an infeasible one.
            usual = self.dialect.branching if branch else self.dialect.defaults
            attempt.limit = fewer_iterations(self.options, usual)
        if answer.primals and all(map(math.isfinite, answer.primals)):
            nl_files.load_point(written, answer)
            duals = nl_files.duals_of(model, written, answer)
            attempt.loaded, attempt.duals = True, duals or {}
            # The file of answers has no objective, so the model that was written gives it.
            attempt.objective = float(evaluate(written.objectives[0].expr, _reading_the_clock))
        if self.dialect.bound and (found := re.search(self.dialect.bound, outcome.log)):
            bound = float(found[1])
            if abs(bound) < _SCIPS_INFINITY:
                attempt.bound = bound / nl_files.objective_factor(written)
        return attempt

    def _users_limit(self) -> str:
        """The options of the user's that may have cut a run short. Solve codes do not tell them apart."""
        if not self.dialect.takes_ipopts_options:
            return named_options(self.options, list(self.options)) or f"own limit of {self.name}"
        counts = [name for name in self.options if name.endswith("_limit") or name in TIME_OPTIONS]
        return fewer_iterations(self.options, self.dialect.defaults) or named_options(self.options, counts)


def _reading_the_clock(node: Any) -> None:
    """For ``evaluate``, which takes seconds on a large catalogue. It knows the value of no node."""
    check_time()


@contextmanager
def _work_folder() -> Iterator[Path]:
    """The path, less its ending, of a model's files in a new temporary folder."""
    try:
        with tempfile.TemporaryDirectory(prefix="fuzzyinv_") as folder:
            yield Path(folder, "model")
    except OSError as error:
        raise InputError(
            f"cannot write the solver's files in the temporary folder: {error.strerror}; "
            "make room there, or set TMPDIR to another"
        ) from None


def _quoted(value: Any) -> str:
    """A value with a space in it, such as a path, needs quotation marks in a file of options."""
    text = str(value)
    return f'"{text}"' if " " in text and not text.startswith('"') else text


def _launch(
    solver: Executable, stub: Path, options: Mapping[str, Any], seconds: float, written: NLWriterInfo
) -> _Outcome:
    dialect, folder = solver.dialect, None
    command = [*solver.command, str(stub if dialect.adds_ending else stub.with_suffix(".nl")), "-AMPL"]
    if not dialect.options_file:
        command += [f"{name}={value}" for name, value in options.items()]
    else:
        path = stub.with_name(dialect.options_file)
        lines = (f"{name}{dialect.assignment}{_quoted(value)}\n" for name, value in options.items())
        path.write_text("".join(lines), encoding="utf-8")
        if dialect.file_option:
            command.append(f'{dialect.file_option}="{path}"')
        else:
            folder = stub.parent
    environment = environment_for(command[0])
    if libraries := amplfunc_merge(environment, *written.external_function_libraries):
        environment["AMPLFUNC"] = libraries
    log, answer = stub.with_suffix(".log"), stub.with_suffix(".sol")
    answer.unlink(missing_ok=True)
    finished = run_program(command, log, folder, environment, seconds, solver.tee)
    text = log.read_text("utf-8", "replace")
    complaint = re.search(dialect.complaint, text) if dialect.complaint else None
    return _Outcome(nl_files.read_sol(answer), text, complaint[0] if complaint else "", killed=not finished)


@lru_cache(maxsize=256)
def _refusal(name: str, command: tuple[str, ...], options: tuple[tuple[str, str], ...]) -> str:
    """What a program says if it cannot solve a trial model under these options, or an empty string."""
    solver = Executable(name, command, {}, tee=False)
    with _work_folder() as stub:
        written = nl_files.write_nl(trial_model(solver.integers), stub.with_suffix(".nl"))
        outcome = _launch(solver, stub, dict(options), _SECONDS_FOR_A_TRIAL, written)
    if outcome.killed:
        return ""
    if outcome.complaint:
        return outcome.complaint
    failed = outcome.answer is None or outcome.answer.solve_code in _FAILURE
    return outcome.last_words if failed else ""
