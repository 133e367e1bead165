"""A time limit ends a solve with the best checked plan.

Nothing here is timed. The clock moves on by a fixed step each time that it is read, so the limit falls at
the same point of the work on every machine. The benchmarks measure real seconds.
"""

import itertools
import os
from types import SimpleNamespace

import numpy as np
import pytest
from closed_forms import berries, shop
from model_kinds import KINDS
from support import program, refusal

import fuzzyinv_pyomo as fi
from fuzzyinv_pyomo.numerics import clock

TICK = 0.002


@pytest.fixture
def ticks(monkeypatch):
    """Gives the time that has passed on the made-up clock."""
    readings = itertools.count()
    monkeypatch.setattr(clock, "time", SimpleNamespace(monotonic=lambda: TICK * next(readings)))
    return lambda: TICK * next(readings)


def greengrocer(**limits):
    """Made-up items in packs, with a shelf life and credit."""
    rng = np.random.default_rng(3)
    terms = dict(pack_size=5, shelf_life=4, credit_period=5, interest_earned=5e-4, interest_charged=1e-3)
    items = [
        fi.Cycle(demand=[0.3 * d, d, 2.5 * d], unit_cost=4, price=7, order_cost=6, holding_cost=0.05, **terms)
        for d in rng.uniform(2, 40, 8)
    ]
    return fi.build(fi.Catalogue(items), limits=limits)


MODELS = {
    "packs under a limit": lambda: greengrocer(storage=100),
    "packs": greengrocer,
    **{kind: KINDS[kind] for kind in ("soft limits", "your binaries", "harvest", "inflation", "catalogue")},
}


@pytest.mark.sampled
@pytest.mark.parametrize("name", MODELS)
def test_wherever_the_limit_falls_the_plan_is_sound_and_the_model_unharmed(name, ticks):
    model = MODELS[name]()
    best = fi.solve(model.clone())
    sign, plans = (-1 if best.defuzzifier != "agreement_index" and best.sense == "cost" else 1), 0
    for limit in (1e-9, 0.1, 0.3, 1, 3):
        copy, begun = model.clone(), ticks()
        try:
            result = fi.solve(copy, time_limit=limit)
        except fi.SolveError as error:
            result = error.result
        assert ticks() - begun < limit + 2
        if result.status == "optimal":
            assert result.objective == pytest.approx(best.objective, rel=1e-7)
            continue
        assert result.status == "stopped" and "time_limit of" in result.message
        assert result.solver["optimality"] is None
        if result.objective is not None:
            plans += 1
            assert result.checks and all(check["passed"] for check in result.checks)
            assert all(own["use"] <= own["limit"] * (1 + 1e-6) for own in result.limits.values())
            assert best.satisfaction or sign * result.objective <= sign * best.objective * (1 + sign * 1e-6)
        interrupted = copy
    assert plans
    assert fi.solve(interrupted).objective == pytest.approx(best.objective, rel=1e-7)


def test_a_search_that_cannot_finish_leaves_a_quick_plan_of_nearly_the_same_worth(monkeypatch):
    model = greengrocer(storage=100)
    best = fi.solve(model.clone())

    def endless(*_):
        raise clock.OutOfTime

    monkeypatch.setattr("fuzzyinv_pyomo.solving.methods.optimising.search", endless)
    monkeypatch.setattr("fuzzyinv_pyomo.solving.polishing.runner.Runner.limit_met", "time_limit of 600 s")
    result = refusal(model, time_limit=600)
    assert 0.9 * best.objective < result.objective <= best.objective
    assert result.limits["storage"]["use"] <= 100
    assert any("the search was cut short" in note for note in result.notes)
    packs = {entry["item"]: entry["decisions"] for entry in result.items if entry["decisions"]}
    assert fi.evaluate(model, packs).objective == pytest.approx(result.objective, rel=1e-5)


@pytest.mark.sampled
@pytest.mark.skipif(os.name != "posix", reason="makes a shell script")
@pytest.mark.parametrize(("name", "status"), [("ipopt", "stopped"), ("scip", "optimal")])
def test_a_program_that_never_answers_is_killed_with_its_children(name, status, tmp_path):
    """A global solver only bounds the optimum, which stands without it."""
    (script := tmp_path / name).write_text(f"#!/bin/sh\nsleep 600 &\necho $! > {tmp_path}/child\nwait\n")
    script.chmod(0o755)
    best = fi.solve(berries())
    try:
        result = fi.solve(berries(), script, time_limit=1.5)
    except fi.SolveError as error:
        result = error.result
    assert result.status == status and result.objective == pytest.approx(best.objective, rel=1e-6)
    state = os.popen(f"ps -o stat= -p {(tmp_path / 'child').read_text()}").read()
    assert state.strip()[:1] in ("", "Z")


@pytest.mark.skipif(os.name != "posix", reason="makes a shell script")
@pytest.mark.parametrize(
    ("name", "file", "words"),
    [
        ("ipopt", "ipopt.opt", "max_wall_time "),
        ("bonmin", "bonmin.opt", "time_limit "),
        ("scip", "scip.set", "limits/time = "),
    ],
)
def test_each_program_is_told_the_time_that_is_left(name, file, words, tmp_path):
    script = f'#!/bin/sh\ncp "$(dirname "$1")/{file}" {tmp_path}/options\nexec "{program(name)}" "$@"\n'
    (tmp_path / name).write_text(script)
    (tmp_path / name).chmod(0o755)
    fi.solve(shop(storage=120) if name != "scip" else berries(), tmp_path / name, time_limit=500)
    (line,) = (line for line in (tmp_path / "options").read_text().splitlines() if line.startswith(words))
    assert 0 < float(line.removeprefix(words)) < 500


def test_the_command_searches_within_its_time_limit_and_gives_the_same_answer(cli):
    free, timed = (cli("solve", "data/grocer.toml", *more) for more in ((), ("--time-limit", "600")))
    assert timed.code == 0 and timed.out == free.out
