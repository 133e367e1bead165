"""Every kind of model by every route to a solver gives the bundled answer, or is refused in one line.

The programs are conda-forge's. Without them these tests are skipped.
"""

from functools import cache

import pyomo.environ as pyo
import pytest
from model_kinds import KINDS
from support import ROOT, program

import fuzzyinv_pyomo as fi

ROUTES = {
    "ipopt by path": ("ipopt", lambda path: path),
    "ipopt object": ("ipopt", lambda path: pyo.SolverFactory("ipopt")),
    "ipopt_v2": ("ipopt", lambda path: pyo.SolverFactory("ipopt_v2")),
    "appsi_ipopt": ("ipopt", lambda path: "appsi_ipopt"),
    "bonmin by path": ("bonmin", lambda path: path),
    "bonmin object": ("bonmin", lambda path: pyo.SolverFactory("bonmin")),
    "scip by path": ("scip", lambda path: path),
    "scip object": ("scip", lambda path: pyo.SolverFactory("scip")),
}
SCIP_BRIEFLY = {"limits/time": 0.3}
"""On fuzzy models its gap does not close, and it would take all of its ten seconds."""


def is_refused(kind, route):
    return kind == "your binaries" and ROUTES[route][0] == "ipopt"


def answer(kind, solver=None, options=None):
    model = KINDS[kind]()
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    result = fi.solve(model, solver, options=options)
    # The library's inner conditions are rescaled at each run, and so are their duals.
    return result, {c.name: dual for c, dual in model.dual.items() if not c.name.startswith("inner.")}


bundled_answer = cache(answer)


def cell(kind, route):
    """The quick tier has a catalogue by every route, and the small kinds by Ipopt's path."""
    is_quick = kind == "catalogue" or (route == "ipopt by path" and kind not in ("harvest", "soft limits"))
    return pytest.param(kind, route, marks=() if is_quick else pytest.mark.slow)


@pytest.mark.parametrize(("kind", "route"), [cell(kind, route) for kind in KINDS for route in ROUTES])
def test_every_kind_by_every_route(kind, route):
    name, make = ROUTES[route]
    solver = make(program(name))
    if is_refused(kind, route):
        with pytest.raises(fi.InputError, match=r"^'large\[a\]' is an integer .* continuous solver; use .*$"):
            answer(kind, solver)
        return
    result, duals = answer(kind, solver, SCIP_BRIEFLY if name == "scip" else None)
    bundled, bundled_duals = bundled_answer(kind)
    assert name in result.solver["name"]
    assert result.objective == pytest.approx(bundled.objective, rel=1e-7)
    assert result.satisfaction == pytest.approx(bundled.satisfaction, abs=1e-5)
    assert result.variables == bundled.variables
    for entry, same in zip(result.items or [vars(result)], bundled.items or [vars(bundled)], strict=True):
        assert entry["decisions"] == pytest.approx(same["decisions"], rel=1e-4)
    for limit, same in bundled.limits.items():
        assert result.limits[limit]["shadow_price"] == pytest.approx(same["shadow_price"], rel=1e-4)
    assert duals == pytest.approx(bundled_duals, rel=1e-4, abs=1e-7 * abs(bundled.objective))
    assert {check["name"] for check in result.checks} >= {check["name"] for check in bundled.checks}


def test_the_manuals_table_is_this_matrix():
    lines = (ROOT / "docs" / "solvers.md").read_text(encoding="utf-8").splitlines()
    first = next(number for number, line in enumerate(lines) if line.startswith("| kind of model |"))
    table = lines[first : first + 2 + len(KINDS)]
    header, _, *rows = ([cell.strip(" `") for cell in line.strip("|").split("|")] for line in table)
    shown = {(row[0], route): word for row in rows for route, word in zip(header[1:], row[1:], strict=True)}
    assert shown == {
        (kind, route): "refused" if is_refused(kind, route) else "same" for kind in KINDS for route in ROUTES
    }
