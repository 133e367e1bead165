"""The text of a report. Every sentence is made from the evidence, so that it says only what was computed."""

from __future__ import annotations

import math
import platform
from collections.abc import Iterable, Iterator
from importlib import metadata

from .... import __version__
from ....fuzzy.describing import in_figures, range_in_words
from ....phrases import in_words, listed, plural
from ....studies.evidence import Evidence
from .study_tables import comparison_table, objective_name, records_of, sensitivity_table
from .tables import Column, Table, tabulars
from .text import escaped, number

MAIN_FILE = "report.tex"

_PREAMBLE = r"""\documentclass[a4paper]{article}
\IfFileExists{lmodern.sty}{\usepackage[T1]{fontenc}\usepackage{lmodern}}{}
\usepackage[margin=2.5cm]{geometry}
\usepackage{booktabs}
\usepackage{float}
\usepackage{graphicx}
\setlength{\belowcaptionskip}{6pt}
\sloppy
\raggedbottom
"""
_LIBRARIES = {"Pyomo": "pyomo", "CasADi": "casadi", "HiGHS": "highspy", "NumPy": "numpy", "SciPy": "scipy"}
_AUTHORS = "The fuzzyinv-pyomo developers"
_TITLE = (
    "fuzzyinv-pyomo: Pyomo models for the inventory of perishable goods whose parameters are fuzzy numbers"
)
_KINDS = {"intuitionistic": "intuitionistic", "neutrosophic": "neutrosophic", "type2": "interval type-2"}
_SOLVERS = {"ipopt": "Ipopt", "bonmin": "Bonmin", "highs": "HiGHS", "scip": "SCIP"}
_PRECISE_DIGITS, _CURVATURE_DIGITS = 7, 5


def files_of(evidence: Evidence) -> dict[str, bytes]:
    """The main file, the tables and the figures, by name."""
    document = _Document()
    for write in (_data, _optimum, _comparison, _second_order, _sensitivity, _figures, _checks, _software):
        write(document, evidence)
    return document.finished()


class _Document:
    def __init__(self) -> None:
        self.blocks = [_PREAMBLE, r"\begin{document}", r"\section{Numerical results}"]
        self.files: dict[str, bytes] = {}

    def section(self, title: str) -> None:
        self.blocks.append(rf"\subsection{{{title}}}")

    def paragraph(self, *sentences: str) -> None:
        """They are LaTeX. Empty ones are passed over."""
        self.blocks.append("\n".join(filter(None, sentences)))

    def table(self, name: str, caption: str, table: Table) -> None:
        """The caption is plain text. A table that is split has the files NAME.tex, NAME-2.tex and so on."""
        for part, tabular in enumerate(tabulars(table), start=1):
            stem = name if part == 1 else f"{name}-{part}"
            self.files[f"{stem}.tex"] = tabular.encode()
            words = escaped(caption) if part == 1 else escaped(f"{caption[:-1]} (continued).")
            self._float("table", rf"\caption{{{words}}}", rf"\label{{tab:{stem}}}", rf"\input{{{stem}}}")

    def figure(self, name: str, caption: str, pdf: bytes) -> None:
        self.files[f"{name}.pdf"] = pdf
        picture = rf"\includegraphics[width=0.75\textwidth]{{{name}.pdf}}"
        self._float("figure", picture, rf"\caption{{{escaped(caption)}}}", rf"\label{{fig:{name}}}")

    def _float(self, kind: str, *lines: str) -> None:
        self.blocks.append("\n".join([rf"\begin{{{kind}}}[H]", r"\centering", *lines, rf"\end{{{kind}}}"]))

    def finished(self) -> dict[str, bytes]:
        text = "\n\n".join([*self.blocks, "\\end{document}\n"])
        return self.files | {MAIN_FILE: text.encode()}


def _names(names: Iterable[str]) -> str:
    return escaped(listed([in_words(name) for name in names]))


def _objective(evidence: Evidence) -> str:
    return "objective" if evidence.own_objective else objective_name(evidence.instance)


# The sections


def _data(document: _Document, evidence: Evidence) -> None:
    instance = evidence.instance
    model = (
        "is the authors' own"
        if evidence.result.model == "custom"
        else f"is the {escaped(evidence.result.model or '')} model"
    )
    printed = ", with the formula that its paper prints" if instance.formulation == "published" else ""
    document.section("Data")
    document.paragraph(
        rf"The model {model}{printed}. The table below has its data.",
        f"Times and rates are in {instance.time_unit}s." if instance.time_unit else "",
        *_valuation(evidence),
        f"It is further constrained by {_names(evidence.constraints)}." if evidence.constraints else "",
        f"Only certain values are allowed for {_names(evidence.discrete)}." if evidence.discrete else "",
        f"What is optimised is the authors' own objective, {_names([evidence.own_objective])}."
        if evidence.own_objective
        else "",
    )
    lines = list(_data_lines(evidence))
    document.table(
        "data",
        "The data.",
        Table([Column(header, cells) for header, cells in zip(("name", "kind", "value"), zip(*lines))]),
    )


def _valuation(evidence: Evidence) -> Iterator[str]:
    instance = evidence.instance
    if instance.alpha_grid.is_crisp:
        yield "All parameters are crisp."
        return
    principle = "Zadeh's extension principle"
    if instance.alpha_grid.uses_corners:
        principle = (
            "the function principle, as the number with straight sides through its support and its core"
        )
    defuzzifier = escaped(in_words(instance.defuzzifier.name))
    yield f"The fuzzy {instance.sense} is found by {principle}, and is defuzzified by the {defuzzifier}."
    if evidence.result.weights:
        kind = next(shape.kind for shape in instance.batches[0].shapes.values() if shape.kind)
        weights = listed([f"{weight:.4g}" for weight in evidence.result.weights])
        yield f"Each result is the mean over the layers of the {_KINDS[kind]} numbers, with the weights {weights}."


def _data_lines(evidence: Evidence) -> Iterator[tuple[str, str, str]]:
    instance = evidence.instance
    for name, lines in instance.items[0]._in_words().items():
        for layer, line in enumerate(lines):
            yield (in_words(name) if layer == 0 else "", *line)
    for name, ends in evidence.bounds.items():
        yield in_words(name), "bound", range_in_words(*ends)
    for name, limit in evidence.result.limits.items():
        if "accept" in limit:
            yield in_words(name), "soft limit", _accept_and_reject(limit["accept"], limit["reject"])
        else:
            yield in_words(name), "limit", f"at most {in_figures(limit['limit'])}"
    if instance.limits.necessity is not None:
        yield "necessity", "of the limits", in_figures(instance.limits.necessity)
    if goal := instance.alpha_grid.goal or instance.goal:
        yield instance.sense, "goal", _accept_and_reject(goal.accept, goal.reject)


def _accept_and_reject(accept: float, reject: float) -> str:
    return f"accept {in_figures(accept)}, reject {in_figures(reject)}"


def _optimum(document: _Document, evidence: Evidence) -> None:
    result = evidence.result
    assert result.objective is not None
    document.section("The optimum")
    document.paragraph(
        f"The best {_objective(evidence)} found is {number(result.objective, _PRECISE_DIGITS)}.",
        *_claim(evidence),
        *_range_and_limits(evidence),
    )
    for note in result.notes:
        document.paragraph(f"Note: {escaped(note.rstrip('.'))}.")
    groups = {
        "policy": result.decisions | result.variables,
        "quantities": {
            name: value for name, value in result.quantities.items() if name not in result.decisions
        },
        "breakdown": {name: value for name, value in result.breakdown.items() if value},
    }
    rows, starts = [], []
    for group, values in groups.items():
        starts.append(len(rows))
        for position, (name, value) in enumerate(values.items()):
            rows.append(
                (
                    group if position == 0 else "",
                    in_words(name),
                    str(value) if isinstance(value, int) else number(value),
                )
            )
    kinds, names, values_shown = zip(*rows)
    columns = [Column("", kinds), Column("name", names), Column("value", values_shown, is_numeric=True)]
    document.table(
        "optimum", "The optimal policy, and what follows from it.", Table(columns, keys=2, groups=starts)
    )


def _claim(evidence: Evidence) -> Iterator[str]:
    result, solver = evidence.result, evidence.result.solver
    name = solver.get("chosen_by", solver["name"])
    found = f"The solver was {escaped(_SOLVERS.get(name, name))}."
    if solver["optimality"] == "global":
        yield f"{found} This is a global optimum, within a relative gap of {number(solver.get('gap') or 0.0, 2)}."
    else:
        yield f"{found} This is a local optimum: it is the best that a search found, which is no proof that none is better."
    if result.case:
        yield f"It lies in the case ``{escaped(result.case)}''."


def _range_and_limits(evidence: Evidence) -> Iterator[str]:
    result = evidence.result
    low, high = result.objective_support or (0.0, 0.0)
    if low != high:
        yield f"Under this policy the {evidence.instance.sense} may lie from {number(low)} to {number(high)}."
    if result.satisfaction is not None and result.goal:
        ends = f"accepts {number(result.goal['accept'])} and rejects {number(result.goal['reject'])}"
        yield f"The soft limits, and a goal that {ends}, are all satisfied to {number(result.satisfaction, 4)} or more."
    for name, limit in result.limits.items():
        subject = f"The {_names([name])} limit"
        if not limit["binding"]:
            yield f"{subject} does not bind: the use is {number(limit['use'])}."
        elif limit.get("shadow_price") is None:
            yield f"{subject} binds at {number(limit['limit'])}."
        else:
            yield f"{subject} binds at {number(limit['limit'])}, with the shadow price {number(limit['shadow_price'], 4)}."


def _comparison(document: _Document, evidence: Evidence) -> None:
    if evidence.comparison is None:
        return
    sense, remarks = evidence.instance.sense, []
    for record in records_of(evidence.comparison):
        name = _names([record["defuzzifier"]])
        if record["status"] != "optimal":
            remarks.append(f"The row ``{name}'' has no optimum: {escaped(record['message'].rstrip('.'))}.")
        elif record["message"]:
            remarks.append(f"The {name} has this {escaped(record['message'])}.")
    document.section("Crisp and fuzzy optima")
    document.paragraph(
        "The model was solved again under each defuzzifier, and with each fuzzy number at the middle of its core.",
        f"The lowest and the highest {sense} are the ends of its support under each policy.",
        *dict.fromkeys(remarks),
    )
    table = comparison_table(evidence.comparison, evidence.instance)
    document.table("comparison", "The crisp optimum, and the optimum under each defuzzifier.", table)


def _second_order(document: _Document, evidence: Evidence) -> None:
    found = evidence.curvature
    document.section("Second-order conditions")
    if found.hessian.empty or found.hessian.isna().any(axis=None):
        document.paragraph(escaped(found.sentence))
        return
    eigenvalues = listed(
        [number(value, _CURVATURE_DIGITS) for value in found.eigenvalues if not math.isnan(value)]
    )
    subject = (
        "Along what binds, the eigenvalues of the Lagrangian's Hessian"
        if found.binding
        else "The Hessian's eigenvalues"
    )
    document.paragraph(
        f"The derivatives of the {_objective(evidence)} at the optimum were taken by finite differences.",
        f"{subject} are: {eigenvalues}." if eigenvalues else "",
        escaped(found.sentence),
    )
    names = [in_words(name) for name in found.hessian.columns]
    values = {
        "gradient": found.gradient,
        **dict(zip(names, found.hessian.values.T)),
        "leading minor": found.minors,
    }
    columns = [
        Column(header, [number(value, _CURVATURE_DIGITS) for value in cells], is_numeric=True)
        for header, cells in values.items()
    ]
    caption = "The gradient, the Hessian and its leading principal minors at the optimum."
    document.table("curvature", caption, Table([Column("decision", names), *columns]))


def _sensitivity(document: _Document, evidence: Evidence) -> None:
    table = evidence.sensitivity
    if table.empty:
        return
    unsolved = int((table["status"] != "optimal").sum())
    changes = table.dropna(subset="objective_change")
    strongest = ""
    if not changes.empty:
        row = changes.loc[changes["objective_change"].abs().idxmax()]
        strongest = (
            f"The largest change in the {_objective(evidence)}, {number(row['objective_change'], 3)}\\%, "
            f"comes from a change of {escaped(f'{row.percent:+g}'.replace('-', '−'))}\\% in {_names([row['parameter']])}."
        )
    document.section("Sensitivity")
    document.paragraph(
        "One parameter at a time was multiplied, as a whole, and the model was solved again.",
        strongest,
        f"There is no optimum at {plural(unsolved, 'change')} of the {len(table)}." if unsolved else "",
    )
    document.table(
        "sensitivity",
        "The optimum as one parameter at a time changes.",
        sensitivity_table(table, evidence.instance),
    )


def _figures(document: _Document, evidence: Evidence) -> None:
    document.section("Figures")
    if evidence.figures is None:
        document.paragraph("No figures were drawn, since Matplotlib is not installed.")
        return
    for figure in evidence.figures:
        document.figure(*figure)


def _checks(document: _Document, evidence: Evidence) -> None:
    checks = evidence.result.checks
    passed = sum(check["passed"] for check in checks)
    document.section("Checks")
    document.paragraph(
        f"The optimum was checked apart from the solver, and passed {passed} of {len(checks)} checks."
    )
    columns = [
        Column("check", [in_words(check["name"]) for check in checks]),
        Column("passed", ["yes" if check["passed"] else "no" for check in checks]),
        Column("what was measured", [check["detail"] for check in checks]),
    ]
    document.table("checks", "The checks of the optimum.", Table(columns))


def _software(document: _Document, evidence: Evidence) -> None:
    versions = [f"{name} {metadata.version(package)}" for name, package in _LIBRARIES.items()]
    paper = (
        "" if evidence.result.model in ("custom", "cycle") else " the paper that the model comes from, and"
    )
    document.section("Software, and how to cite it")
    document.paragraph(
        escaped(
            f"The results are those of fuzzyinv-pyomo {__version__}, on Python {platform.python_version()},"
        ),
        escaped(f"with {listed(versions)}."),
        f"Please cite{paper} the software:",
    )
    document.paragraph(
        r"\begin{quote}", rf"{_AUTHORS}. \emph{{{_TITLE}}}. Version {escaped(__version__)}.", r"\end{quote}"
    )
