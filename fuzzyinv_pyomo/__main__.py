"""``python -m fuzzyinv_pyomo`` is the ``fuzzyinv`` command."""

from .cli import main

main()
