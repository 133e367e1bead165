"""The sections of a report. Every sentence is made from the evidence, so it says only what was computed."""

from __future__ import annotations

import math
import platform
from collections.abc import Iterable, Iterator, Mapping
from importlib import metadata
from typing import Any

from .... import __version__
from ....fuzzy.describing import in_figures, range_in_words
from ....papers import PAPERS
from ....phrases import in_words, listed
from ....studies.evidence import Evidence
from ....studies.sensitivity import records_of
from .document import Document
from .study_tables import (
    POLICY_DIGITS,
    checks_table,
    comparison_table,
    curvature_table,
    derivative,
    optimum_table,
    sensitivity_table,
)
from .tables import table_of_text
from .text import escaped, number, signed

_LIBRARIES = {"Pyomo": "pyomo", "CasADi": "casadi", "HiGHS": "highspy", "NumPy": "numpy", "SciPy": "scipy"}
_SOLVERS = {"ipopt": "Ipopt", "bonmin": "Bonmin", "highs": "HiGHS", "scip": "SCIP"}
_AUTHORS = "The fuzzyinv-pyomo developers"
_TITLE = "Pyomo models for the inventory of perishable goods whose parameters are fuzzy numbers"
_OBJECTIVE_DIGITS = 7


def document_of(evidence: Evidence) -> Document:
    document = Document("Numerical results")
    for write in (_data, _optimum, _comparison, _second_order, _sensitivity, _figures, _checks, _software):
        write(document, evidence)
    return document


def _names(names: Iterable[str]) -> str:
    return escaped(listed([in_words(name) for name in names]))


def _sentence(text: str) -> str:
    return escaped(text.rstrip(".")) + "."


# The data


def _data(document: Document, evidence: Evidence) -> None:
    document.section("Data")
    document.paragraph(*_model(evidence), *_valuation(evidence))
    document.table("data", "The data", table_of_text(("name", "kind", "value"), _data_rows(evidence)))


def _model(evidence: Evidence) -> Iterator[str]:
    instance, name = evidence.instance, evidence.instance.items[0].model
    model = "a model of the authors' own" if name == "custom" else f"the {_names([name])} model"
    formula = ", with the formula that its paper prints" if instance.formulation == "published" else ""
    yield f"The results are for {model}{formula}, and for the data below."
    if instance.time_unit:
        yield f"Times and rates are in {instance.time_unit}s."
    if evidence.constraints:
        yield f"The model has these further constraints: {_names(evidence.constraints)}."
    if evidence.discrete:
        yield f"The values allowed for {_names(evidence.discrete)} are not the model's usual ones."
    if evidence.own_objective:
        yield f"It is solved for an objective of the authors' own: {_names([evidence.own_objective])}."


def _valuation(evidence: Evidence) -> Iterator[str]:
    instance = evidence.instance
    if instance.alpha_grid.is_crisp:
        yield "All parameters are crisp."
        return
    principle = "function principle" if instance.alpha_grid.uses_corners else "extension principle"
    yield f"The fuzzy {instance.sense} follows from the {principle}."
    yield f"It is defuzzified by the {_names([instance.defuzzifier.name])}."
    if evidence.result.weights:
        weights = listed([f"{weight:.{POLICY_DIGITS}g}" for weight in evidence.result.weights])
        yield f"Each result is the mean over the layers of the numbers, with the weights {weights}."


def _data_rows(evidence: Evidence) -> Iterator[tuple[str, str, str]]:
    instance = evidence.instance
    for name, lines in instance.items[0]._in_words().items():
        for layer, (kind, value) in enumerate(lines):
            yield in_words(name) if layer == 0 else "", kind, value
    for name, ends in evidence.bounds.items():
        yield in_words(name), "bound", range_in_words(*ends)
    for name, limit in evidence.result.limits.items():
        if "accept" in limit:
            yield in_words(name), "soft limit", _accept_and_reject(limit["accept"], limit["reject"])
        else:
            yield in_words(name), "limit", range_in_words(-math.inf, limit["limit"])
    if instance.limits.necessity is not None:
        yield "necessity", "of the limits", in_figures(instance.limits.necessity)
    if goal := instance.alpha_grid.goal or instance.goal:
        yield instance.sense, "goal", _accept_and_reject(goal.accept, goal.reject)


def _accept_and_reject(accept: float, reject: float) -> str:
    return f"accept {in_figures(accept)}, reject {in_figures(reject)}"


# The optimum


def _optimum(document: Document, evidence: Evidence) -> None:
    result = evidence.result
    document.section("The optimum")
    document.paragraph(*_claim(evidence), *(_limit(name, limit) for name, limit in result.limits.items()))
    for note in result.notes:
        document.paragraph(f"Note: {_sentence(note)}")
    document.table("optimum", "The optimal policy, and what follows from it", optimum_table(result))


def _claim(evidence: Evidence) -> Iterator[str]:
    result, solver = evidence.result, evidence.result.solver
    assert result.objective is not None
    name = solver.get("chosen_by", solver["name"])
    finder = escaped(_SOLVERS.get(name, name))
    value = number(result.objective, _OBJECTIVE_DIGITS)
    yield f"At the optimum that {finder} found, the {evidence.objective} is {value}."
    if solver["optimality"] == "global":
        yield f"This is a global optimum, within a relative gap of {number(solver.get('gap') or 0.0, 2)}."
    else:
        yield "This is a local optimum: a search found none better, which is no proof that there is none."
    if result.case:
        yield f"It lies in the case ``{escaped(result.case)}''."
    low, high = result.objective_support or (0.0, 0.0)
    if low != high:
        yield f"Under this policy the {evidence.instance.sense} may lie from {number(low)} to {number(high)}."
    if result.satisfaction is not None and result.goal:
        yield f"The goal accepts {number(result.goal['accept'])} and rejects {number(result.goal['reject'])}."
        satisfaction = number(result.satisfaction, POLICY_DIGITS)
        yield f"The least satisfaction of that and of the soft limits is {satisfaction}."


def _limit(name: str, limit: Mapping[str, Any]) -> str:
    if not limit["binding"]:
        return f"The {_names([name])} limit does not bind: the use is {number(limit['use'])}."
    binds = f"The {_names([name])} limit binds at {number(limit['limit'])}"
    if limit.get("shadow_price") is None:
        return f"{binds}."
    return f"{binds}, with the shadow price {number(limit['shadow_price'], POLICY_DIGITS)}."


# The studies


def _comparison(document: Document, evidence: Evidence) -> None:
    if evidence.comparison is None:
        return
    remarks = []
    for record in records_of(evidence.comparison):
        name = _names([record["defuzzifier"]])
        if record["status"] != "optimal":
            remarks.append(f"The row ``{name}'' has no optimum: {_sentence(record['message'])}")
        elif record["message"]:
            remarks.append(f"The {name} has this {_sentence(record['message'])}")
    document.section("Crisp and fuzzy optima")
    document.paragraph(
        "The model was solved again under each defuzzifier.",
        "The crisp model has each fuzzy number at the middle of its core.",
        f"The lowest and the highest {evidence.instance.sense} bound what each policy can come to.",
        *dict.fromkeys(remarks),
    )
    table = comparison_table(evidence.comparison, evidence.instance, evidence.objective)
    document.table("comparison", "The crisp optimum, and the optimum under each defuzzifier", table)


def _second_order(document: Document, evidence: Evidence) -> None:
    found = evidence.curvature
    document.section("Second-order conditions")
    if found.hessian.empty or found.hessian.isna().any(axis=None):
        document.paragraph(escaped(found.sentence))
        return
    sentences = [f"The derivatives of the {evidence.objective} were taken by finite differences."]
    sentences.append(escaped(found.sentence))
    eigenvalues = [derivative(value) for value in found.eigenvalues if math.isfinite(value)]
    if eigenvalues:
        subject = "eigenvalue is" if len(eigenvalues) == 1 else "eigenvalues are"
        sentences.append(f"That Hessian's {subject} {listed(eigenvalues)}.")
    document.paragraph(*sentences)
    caption = f"The gradient of the {evidence.objective} at the optimum, its Hessian and the leading minors"
    document.table("curvature", caption, curvature_table(found))


def _sensitivity(document: Document, evidence: Evidence) -> None:
    if evidence.sensitivity.empty:
        return
    records = records_of(evidence.sensitivity)
    sentences = ["One parameter at a time was scaled as a whole, and the model was solved again."]
    if changed := [record for record in records if record["objective_change"]]:
        most = max(changed, key=lambda record: abs(record["objective_change"]))
        sentences.append(
            rf"The largest change in the {evidence.objective}, {signed(most['objective_change'], 3)}\%, "
            rf"comes from one of {signed(most['percent'])}\% in {_names([most['parameter']])}."
        )
    if unsolved := [record for record in records if record["status"] != "optimal"]:
        sentences.append(f"There is no optimum in {len(unsolved)} of the {len(records)} rows.")
        first = unsolved[0]
        change = rf"{signed(first['percent'])}\% in {_names([first['parameter']])}"
        sentences.append(f"With {change}: {_sentence(first['message'])}")
    document.section("Sensitivity")
    document.paragraph(*sentences)
    table = sensitivity_table(evidence.sensitivity, evidence.instance, evidence.objective)
    document.table("sensitivity", "The optimum as one parameter at a time changes", table)


def _figures(document: Document, evidence: Evidence) -> None:
    document.section("Figures")
    if evidence.figures is None:
        document.paragraph("No figures were drawn, since Matplotlib is not installed.")
        return
    for figure in evidence.figures:
        document.figure(*figure)


# How the answer was got


def _checks(document: Document, evidence: Evidence) -> None:
    checks = evidence.result.checks
    passed = sum(check["passed"] for check in checks)
    document.section("Checks")
    document.paragraph(
        f"The optimum was put to {len(checks)} checks that do not rest on the solver, and passed {passed}."
    )
    document.table("checks", "The checks of the optimum", checks_table(checks))


def _software(document: Document, evidence: Evidence) -> None:
    versions = [f"Python {platform.python_version()}"]
    versions += [f"{name} {metadata.version(package)}" for name, package in _LIBRARIES.items()]
    paper = "the paper that the model comes from, and " if evidence.result.model in PAPERS else ""
    document.section("Software, and how to cite it")
    document.paragraph(
        escaped(f"The results are those of fuzzyinv-pyomo {__version__}, with {listed(versions)}."),
        f"Please cite {paper}the software:",
        r"\begin{quote}",
        rf"{_AUTHORS}. \emph{{fuzzyinv-pyomo: {_TITLE}}}. Version {escaped(__version__)}.",
        r"\end{quote}",
    )
