"""Pyomo expressions, with no knowledge of inventory.

``algebra`` lets one formula work on floats, arrays and Pyomo expressions, and ``walking`` has the walks over
an expression tree. ``naming`` gives names to the parts of a formula, which ``printing`` keeps when a model is
printed and ``inlining`` writes out for the AMPL library. ``deferred`` puts off writing a catalogue's
expressions until something reads them. ``temporary`` has changes to a model that are undone afterwards.
``composite`` hides a long calculation in one node, and ``normal`` has the normal distribution.

Whatever patches Pyomo, or reads its private attributes, goes through ``pyomo_internals``.
"""

from .pyomo_internals import import_scipy_only_as_needed

import_scipy_only_as_needed()
