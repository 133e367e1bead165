"""A paper takes one file and one line, and uses nothing private."""

import ast
import json
import sys
from types import ModuleType

import pytest
from support import ROOT

import fuzzyinv_pyomo as fi
from fuzzyinv_pyomo.papers import PAPERS

SIXTH = """
from fuzzyinv_pyomo.models import CustomModel, Decision, Paper, Printed, Run, figures


def costs(Q, demand, carbon_price):
    permits = carbon_price * (500 * demand / Q + Q / 2 - 8000)
    return dict(ordering=200 * demand / Q, holding=0.2 * Q, permits=permits, order_quantity=Q)


class Carbon(CustomModel):
    model, function, decisions = "carbon", costs, {"Q": Decision()}

    def printed(self):
        return Printed(costs)


PAPER = Paper(
    Carbon,
    title="The example of Hua, Cheng and Wang (2011).",
    example={"parameters": {"demand": 60000, "carbon_price": 0.2}},
    runs=[Run("crisp", figures("objective order_quantity", "3047.58 7746"))],
)
"""


def test_a_sixth_paper(cli, monkeypatch, tmp_path):
    exec(SIXTH, vars(module := ModuleType("fuzzyinv_pyomo.papers.carbon")))
    monkeypatch.setitem(sys.modules, module.__name__, module)
    monkeypatch.setitem(PAPERS, "carbon", "Carbon")
    assert "2 reproduce" in cli("reproduce", "carbon").out
    (tmp_path / "carbon.toml").write_text(cli("example", "carbon").out)
    result = json.loads(cli("solve", tmp_path / "carbon.toml", "--set", "demand=5e4,6e4,7e4", "--json").out)
    assert (result["model"], result["objective"]) == ("carbon", pytest.approx(3047.58, abs=0.005))
    (tmp_path / "items.csv").write_text("item,demand\na,60000\nb,60000\n")
    problem = fi.load(tmp_path / "items.csv", model="carbon", parameters={"carbon_price": 0.2})
    assert fi.solve(problem.build()).objective == pytest.approx(2 * 3047.58, abs=0.01)


@pytest.mark.parametrize("name", list(PAPERS))
def test_a_paper_uses_no_private_name(name):
    tree = ast.parse((ROOT / "fuzzyinv_pyomo" / "papers" / f"{name}.py").read_text(encoding="utf-8"))
    used = [node.attr for node in ast.walk(tree) if isinstance(node, ast.Attribute)]
    used += [own.name for node in ast.walk(tree) if isinstance(node, ast.ImportFrom) for own in node.names]
    for kind in (node for node in tree.body if isinstance(node, ast.ClassDef)):
        used += [node.name for node in kind.body if isinstance(node, ast.FunctionDef)]
        used += [node.targets[0].id for node in kind.body if isinstance(node, ast.Assign)]
    assert [own for own in used if own.startswith("_")] == []
