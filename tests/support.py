"""What several test modules share."""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import fuzzyinv_pyomo as fi
from benchmarks.judges.item import Judge
from fuzzyinv_pyomo.backends import interface as backends
from fuzzyinv_pyomo.files.reading.examples import described
from fuzzyinv_pyomo.papers import PAPERS

ROOT = Path(__file__).parent.parent
EXAMPLES = {name: described(name).problem for name in (*PAPERS, "cycle")}
EOQ = {"demand": 1000, "order_cost": 80, "holding_cost": 4}
DECAYING = {
    "demand": [460, 500, 600],
    "decay_rate": [0.05, 0.1, 0.2],
    "order_cost": 300,
    "unit_cost": 3,
    "holding_cost": 1.5,
}


def decaying_cost(length, demand, decay_rate):
    """Of ``DECAYING``, in closed form. It rises with both parameters."""
    lot = demand * np.expm1(decay_rate * length) / decay_rate
    return (300 + 3 * lot + 1.5 * (lot - demand * length) / decay_rate) / length


def least(cost, low, high):
    return minimize_scalar(cost, bounds=(low, high), method="bounded", options={"xatol": 1e-9})


def program(name):
    """The path of a solver's program. The test is skipped without it."""
    if (path := shutil.which(name)) is None:
        pytest.skip(f"{name} is not on PATH; solvers/README.md says how to install it")
    return path


def example(name, **settings):
    return fi.load(EXAMPLES[name], **settings)


def crisp(name, **changes):
    """A paper's example with every fuzzy number at its centre."""
    item = example(name).item
    return item.replace(**{n: getattr(v, "centre", v) for n, v in item.parameters.items()} | changes)


def solved(item, defuzzifier=None, **settings):
    return fi.solve(fi.build(item, defuzzifier, **settings))


def refusal(model, **settings):
    with pytest.raises(fi.SolveError) as caught:
        fi.solve(model, **settings)
    return caught.value.result


def judged(problem, time=1.0, tolerance=1e-6):
    """Solve, and hold the result to the value and the optimum of benchmarks/judges/item.py."""
    result, judge = fi.solve(fi.load(problem).build()), Judge(problem, time)
    value, slack = judge.assess(result.decisions, fine=True)
    assert result.objective == pytest.approx(value[0], rel=tolerance)
    assert slack.min() > -1e-5
    rival, proper = judge.search()
    assert proper
    assert judge.sign * (value[0] - judge.assess(rival, fine=True)[0][0]) <= 1e-6 * abs(value[0])
    return result


def run(*args, **settings):
    command = [sys.executable, "-m", "fuzzyinv_pyomo", *map(str, args)]
    return subprocess.run(command, capture_output=True, encoding="utf-8", **{"cwd": ROOT} | settings)


def tamper(monkeypatch, change):
    """Let ``change`` alter what each real run of the solver returns."""
    real, calls = backends.Bundled.run, []

    def run(self, model, *args, **named):
        calls.append(model.T.value)
        attempt = real(self, model, *args, **named)
        change(model, attempt, len(calls))
        return attempt

    monkeypatch.setattr(backends.Bundled, "run", run)
    return calls
