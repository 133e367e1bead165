"""Problems that are stored with their answers, in ``regressions/``. Each file is named for its trap.

They were drawn at random, and each answer was confirmed by the independent judge in ``benchmarks/`` for its
kind, to within the tolerance that it carries. A file has some of these keys:

    file          a problem file's content
    item          the parameters of a ``Cycle``, or with ``function`` and ``decisions`` those of a ``Custom``
    catalogue     the parameters of each ``Cycle`` of a catalogue
    blocks        the same, for a model with a block for each, named item0, item1 and so on
    build         further arguments of ``fi.build``
    edits         lines of Python that change the built model ``m``
    must_stock    as for ``fi.solve``
    expected      the status, and for an optimum what ``test_regressions.py`` compares
    quick         whether it belongs to the quick tier
"""

import json
from contextlib import suppress
from pathlib import Path

import pyomo.environ as pyo
import stored_functions
from pyomo.gdp import Disjunction

import fuzzyinv_pyomo as fi

FOLDER = Path(__file__).parent / "regressions"


def read_case(name):
    return json.loads((FOLDER / f"{name}.json").read_text(encoding="utf-8"))


def model_of(case):
    model = _built(case)
    names = {"m": model, "fi": fi, "pyo": pyo, "Disjunction": Disjunction, "solve_whatever_comes": _solve}
    for line in case.get("edits", ()):
        exec(line, names)
    return model


def _solve(model):
    with suppress(fi.SolveError):
        fi.solve(model)


def _cycle(parameters):
    return fi.Cycle(**{name: _number(given) for name, given in parameters.items()})


def _number(given):
    """A file has no arithmetic, so a product or a quotient of two triangles is spelt out here."""
    if isinstance(given, dict) and "times" in given:
        return fi.Triangle(*given["times"][0]) * fi.Triangle(*given["times"][1])
    if isinstance(given, dict) and "over" in given:
        return fi.Triangle(*given["over"][0]) / fi.Triangle(*given["over"][1])
    return given


def _built(case):
    settings = case.get("build", {})
    if "file" in case:
        return fi.load(case["file"]).build()
    if "function" in case:
        decisions = {name: fi.Decision(**given) for name, given in case["decisions"].items()}
        function = getattr(stored_functions, case["function"])
        return fi.build(fi.Custom(function, **decisions, **case["item"]), **settings)
    if "item" in case:
        return fi.build(_cycle(case["item"]), **settings)
    if "catalogue" in case:
        return fi.build(fi.Catalogue([_cycle(row) for row in case["catalogue"]]), **settings)
    model = pyo.ConcreteModel()
    blocks = [fi.block(_cycle(row), **settings) for row in case["blocks"]]
    for number, block in enumerate(blocks):
        model.add_component(f"item{number}", block)
    sense = pyo.maximize if case["blocks"][0]["objective"] == "profit" else pyo.minimize
    model.objective = pyo.Objective(expr=sum(block.objective_value for block in blocks), sense=sense)
    return model
