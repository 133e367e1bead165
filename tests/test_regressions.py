"""Every stored problem gives its stored answer. ``stored.py`` describes the files."""

import pytest
from stored import FOLDER, model_of, read_case

import fuzzyinv_pyomo as fi

CASES = {
    name: read_case(name)
    for name in sorted(f"{path.parent.name}/{path.stem}" for path in FOLDER.glob("*/*.json"))
}


@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=() if case.get("quick") else pytest.mark.slow) for name, case in CASES.items()],
)
def test_a_stored_problem_gives_its_answer(name):
    case, expected = CASES[name], CASES[name]["expected"]
    try:
        result = fi.solve(model_of(case), must_stock=case.get("must_stock", False))
    except fi.SolveError as error:
        result = error.result
    assert result.status == expected["status"], result.message
    if result.status != "optimal":
        return
    assert result.objective == pytest.approx(expected["objective"], abs=expected["tolerance"], rel=0)
    assert result.satisfaction == pytest.approx(expected.get("satisfaction"), abs=1e-4)
    left_out = [number for number, entry in enumerate(result.items or ()) if entry["status"] != "stocked"]
    assert left_out == expected.get("left_out", [])
    if "widest_gap" in expected:
        assert result.solver["gap"] < expected["widest_gap"]


def test_the_stored_catalogues_have_every_kind_of_limit():
    limits = [case["build"]["limits"] for name, case in CASES.items() if name.startswith("catalogues/")]
    assert {len(own.keys() - {"necessity"}) for own in limits} == {1, 2, 3}
    assert any("necessity" in own for own in limits)
