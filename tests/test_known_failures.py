"""Problems that the library gets wrong. Each test states the right answer, and is expected to fail.

When one starts to pass, move its problem to ``regressions/``.
"""

import pytest
from stored import model_of, read_case

import fuzzyinv_pyomo as fi
from benchmarks.random_problems import robustness
from benchmarks.random_problems.terms import Terms

pytestmark = pytest.mark.slow


def status_of(model):
    try:
        return fi.solve(model).status
    except fi.SolveError as error:
        return error.result.status


@pytest.mark.xfail(strict=True, raises=AssertionError, reason="a local optimum is reported as optimal")
def test_a_rebate_written_with_abs_is_unbounded_as_it_is_with_minimum_and_maximum():
    """An item earns a rebate on a lot that it lets decay unsold. The stored problem is the same function."""
    case = read_case("edited/fading_policy_that_a_rebate_rewards")
    ramp = "1 + 100 * (m.order_quantity[1] / 0.04522166850947211 - 1)"
    positive_part = f"((abs({ramp}) + ({ramp})) / 2)"
    with_abs = f"(1 + {positive_part} - abs(1 - {positive_part})) / 2"
    edits = [line.replace(f"fi.minimum(1, fi.maximum(0, {ramp}))", with_abs) for line in case["edits"]]
    assert status_of(model_of(case | {"edits": edits})) == case["expected"]["status"]


@pytest.mark.xfail(strict=True, raises=AssertionError, reason="the solve ends as failed")
def test_a_cycle_with_financial_terms_gets_an_answer():
    """A far policy of the search beats every optimum that the solver finds, yet is not seen to run off."""
    assert status_of(robustness.built(Terms(8330197))) != "failed"
