"""A built model is one that a person can read."""

import io

import pyomo.environ as pyo
import pytest
from pyomo.contrib.latex_printer import latex_printer
from support import EXAMPLES, crisp, example

import fuzzyinv_pyomo as fi
from fuzzyinv_pyomo.symbolic.algebra import evaluate

MODELS = [(name, "exact") for name in EXAMPLES]
MODELS += [(name, "published") for name in EXAMPLES if name not in ("harvest", "cycle")]


def printed(component):
    component.pprint(ostream=(page := io.StringIO()))
    return page.getvalue()


@pytest.mark.sampled
@pytest.mark.parametrize(("name", "formulation"), MODELS)
def test_an_example_prints_in_a_few_pages(name, formulation):
    model = example(name, formulation=formulation).build()
    model.shelf = pyo.Constraint(expr=model.peak_stock <= 1e4)
    result = fi.solve(model)
    page = printed(model)
    assert len(page.encode()) < 100_000 and max(map(len, page.splitlines())) <= 2500
    assert all(part.doc for part in model.component_objects(pyo.Expression))
    assert pyo.value(model.objective) == pytest.approx(result.objective, rel=1e-7)


@pytest.mark.parametrize(("name", "formulation"), MODELS)
def test_a_crisp_example_prints_as_latex(name, formulation):
    model = fi.build(crisp(name), formulation=formulation, limits={"storage": 1e3})
    before = fi.solve(model).objective
    assert r"\frac{" in latex_printer(model)
    assert fi.solve(model).objective == pytest.approx(before, rel=1e-9)


def test_a_cost_reads_as_its_formula():
    model = example("pricing").build()
    assert "holding_cost_at[profit,low,0]*area[profit,low,0]" in printed(model.inner.holding_in)
    assert model.inner.area.doc == "the integral of the stock I(t)"


def test_a_value_is_the_one_that_pyomo_itself_would_give():
    model = example("cycle").build()
    model.T.value *= 1.3
    assert (
        pyo.value(model.profit)
        == evaluate(model.profit)
        == pytest.approx(pyo.value(2 * model.profit) / 2, rel=1e-13)
    )
    model.T.value = None
    with pytest.raises(ValueError, match="uninitialized"):
        pyo.value(model.profit)


def test_expressions_of_your_own_print_as_pyomo_prints_them():
    model = example("production").build()
    model.twice = pyo.Expression(expr=2 * model.T)
    assert str(model.twice + model.cost) == "(2*T) + cost"


def test_a_part_that_is_overwritten_is_refused():
    model = example("pricing").build()
    model.inner.area["profit", "low", 0] = 0
    with pytest.raises(fi.InputError, match=r"inner.area.*cannot be overwritten"):
        fi.solve(model)
