"""The program of the process in which Bonmin runs. It imports nothing from this package, to start quickly.

Requests and replies are pickles on the standard streams. A reply is a kind and its content.
"""

from __future__ import annotations

import io
import os
import pickle
import queue
import sys
import threading
from functools import lru_cache
from typing import Any, BinaryIO

# Both are loaded before a thread waits on the input. On Windows, loading NumPy during such a wait hangs.
import casadi as ca
import numpy  # noqa: F401


def _reply(channel: BinaryIO, kind: str, content: Any) -> None:
    channel.write(pickle.dumps((kind, content)))
    channel.flush()


class _Log(io.TextIOBase):
    def __init__(self, channel: BinaryIO) -> None:
        self.channel = channel

    def write(self, text: str) -> int:
        _reply(self.channel, "log", text)
        return len(text)


def _listen(requests: queue.SimpleQueue[Any]) -> None:
    """The input closes when the parent ends, and then this process ends too, even during a solve."""
    try:
        while True:
            requests.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)


@lru_cache(maxsize=1)
def _solver(problem: str, settings: bytes) -> Any:
    return ca.nlpsol("solver", "bonmin", ca.Function.deserialize(problem), pickle.loads(settings))


def _solve(problem: str, settings: bytes, inputs: dict[str, list[float]]) -> tuple[str, Any]:
    try:
        solver = _solver(problem, settings)
    except (RuntimeError, NotImplementedError) as error:
        return "refused", str(error)
    try:
        return "solved", (solver(**inputs)["x"].nonzeros(), solver.stats()["return_status"])
    except RuntimeError as error:
        return "failed", str(error)


def main() -> None:
    channel = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    sys.stdout = sys.stderr = _Log(channel)
    requests: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests,), daemon=True).start()
    while True:
        _reply(channel, *_solve(*requests.get()))


if __name__ == "__main__":
    main()
