"""The log is an account of a solve: its stages, its starts and its repairs."""

import logging

import pyomo.environ as pyo
import pytest
from stored import model_of, read_case
from support import EOQ

import fuzzyinv_pyomo as fi


def account(caplog, model):
    with caplog.at_level(logging.INFO, logger="fuzzyinv_pyomo"):
        caplog.clear()
        result = fi.solve(model)
    return result, [record.getMessage() for record in caplog.records]


def test_the_stages_come_in_order_and_every_run_is_told(caplog):
    result, lines = account(caplog, fi.build(fi.Cycle(**EOQ)))
    stages = list(dict.fromkeys(line.partition(":")[0] for line in lines))
    assert stages == ["read", "multistart", "start", "polish", "verify", "report"]
    assert sum("in run" in line for line in lines) == result.solver["runs"]


def with_crates():
    model = fi.build(fi.Cycle(**EOQ))
    model.crates = pyo.Var(domain=pyo.PositiveIntegers, bounds=(1, 10))
    model.whole = pyo.Constraint(expr=model.order_quantity == 24 * model.crates)
    return model


@pytest.mark.parametrize(
    ("build", "route", "origin"),
    [
        (lambda: fi.build(fi.Cycle(**EOQ)), "multistart on one item", "the search by prices"),
        (lambda: fi.build(fi.Catalogue([fi.Cycle(**EOQ)] * 2)), "Lagrangian", "the search by prices"),
        (with_crates, "separable programming", "the table"),
    ],
)
def test_the_route_and_the_origin_of_the_first_start_are_told(caplog, build, route, origin):
    _, lines = account(caplog, build())
    assert route in lines[1]
    assert origin in next(line for line in lines if line.startswith("start:"))


@pytest.mark.slow
def test_a_repair_is_told(caplog):
    """The wide numbers of this problem make other scenarios extreme as the policy moves."""
    result, lines = account(caplog, model_of(read_case("wide_numbers/several_levels_on_a_kink")))
    assert result.solver["runs"] > 1
    assert any(line.startswith("repair:") for line in lines)


def test_the_command_tells_it_on_standard_error_only_when_asked(cli):
    told = cli("solve", "data/grocer.toml", "--verbose")
    quiet = cli("solve", "data/grocer.toml")
    assert told.out == quiet.out and quiet.err == ""
    assert "Lagrangian decomposition" in told.err and "report: optimal" in told.err
