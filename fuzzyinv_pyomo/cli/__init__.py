"""The ``fuzzyinv`` command. Each command imports what it needs, so that ``--help`` stays quick."""

from .commands import main

__all__ = ["main"]
