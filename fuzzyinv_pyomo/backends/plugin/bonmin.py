"""Bonmin in a process of its own, which is started at the first solve and kept for the next.

Within this process it would take over Ctrl-C for good, read any ``bonmin.opt`` in the working directory,
abort on a bad option, and print where only closing every thread's output could stop it.
"""

from __future__ import annotations

import atexit
import math
import os
import pickle
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TextIO

import casadi as ca
import numpy as np

from ...numerics.clock import seconds_left

_PROGRAM = Path(__file__).with_name("worker.py")

_SECONDS_TO_ANSWER = 0.4
"""Bonmin reads its clock only between nodes. This long after the time limit of a solve, it is killed."""


class _Worker:
    def __init__(self) -> None:
        self.last_words = tempfile.TemporaryFile()  # noqa: SIM115
        self.process: Any = subprocess.Popen(
            [sys.executable, str(_PROGRAM)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self.last_words,
            cwd=_PROGRAM.parent,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            # Ctrl-C at the terminal then reaches this process alone.
            start_new_session=True,
        )

    def ask(self, request: tuple[Any, ...], streams: Sequence[TextIO]) -> tuple[str, Any]:
        try:
            self.process.stdin.write(pickle.dumps(request))
            self.process.stdin.flush()
            while (reply := pickle.load(self.process.stdout))[0] == "log":
                for stream in streams:
                    stream.write(reply[1])
        except (EOFError, BrokenPipeError, pickle.UnpicklingError):
            self.last_words.seek(0)
            return "crashed", "Bonmin crashed\n" + self.last_words.read()[-500:].decode(errors="replace")
        return reply

    def stop(self) -> None:
        self.process.kill()
        self.process.wait()
        for stream in (self.process.stdin, self.process.stdout, self.last_words):
            with suppress(OSError):
                stream.close()


_idle: dict[int, list[_Worker]] = {}
"""By the process that started them, since a forked child must not talk to its parent's."""


@atexit.register
def _stop_all() -> None:
    for worker in _idle.pop(os.getpid(), ()):
        worker.stop()


def _take() -> _Worker:
    while True:
        try:
            worker = _idle.setdefault(os.getpid(), []).pop()
        except IndexError:
            return _Worker()
        if worker.process.poll() is None:
            return worker
        worker.stop()


def run(
    problem: ca.Function,
    settings: Mapping[str, Any],
    inputs: Mapping[str, np.ndarray],
    streams: Sequence[TextIO],
) -> tuple[str, Any]:
    """Gives "solved" with the point and Bonmin's status.

    Or else it gives "refused", "failed", "crashed" or "late" with a text.
    """
    request = problem.serialize(), pickle.dumps(settings), {name: v.tolist() for name, v in inputs.items()}
    worker, kind = _take(), "interrupted"
    try:
        with _killed_when_late(worker) as killed:
            kind, content = worker.ask(request, streams)
        if killed.is_set() and kind != "solved":
            kind = "late"
    finally:
        if kind == "solved" and not killed.is_set():
            _idle[os.getpid()].append(worker)
        else:
            worker.stop()
    return kind, content


@contextmanager
def _killed_when_late(worker: _Worker) -> Iterator[threading.Event]:
    killed, seconds = threading.Event(), max(seconds_left(), 0.0) + _SECONDS_TO_ANSWER

    def kill() -> None:
        killed.set()
        worker.process.kill()

    if seconds == math.inf:
        yield killed
        return
    timer = threading.Timer(min(seconds, threading.TIMEOUT_MAX), kill)
    timer.start()
    try:
        yield killed
    finally:
        timer.cancel()
        timer.join()
