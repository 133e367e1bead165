"""``Document``: a LaTeX article, written block by block, with each table and figure in its own file."""

from __future__ import annotations

from .tables import Table, tabulars
from .text import escaped

MAIN_FILE = "report.tex"

_PREAMBLE = r"""\documentclass[a4paper]{article}
\IfFileExists{lmodern.sty}{\usepackage[T1]{fontenc}\usepackage{lmodern}}{}
\usepackage[margin=2.5cm]{geometry}
\usepackage{booktabs}
\usepackage{float}
\usepackage{graphicx}
\setlength{\belowcaptionskip}{6pt}
\sloppy
\raggedbottom"""


class Document:
    """Titles and captions are given as plain text, and paragraphs as LaTeX."""

    def __init__(self, title: str) -> None:
        self._blocks = [_PREAMBLE, r"\begin{document}", rf"\section{{{escaped(title)}}}"]
        self._files: dict[str, bytes] = {}

    def section(self, title: str) -> None:
        self._blocks.append(rf"\subsection{{{escaped(title)}}}")

    def paragraph(self, *sentences: str) -> None:
        self._blocks.append("\n".join(sentences))

    def table(self, name: str, caption: str, table: Table) -> None:
        """One that is split has the files NAME.tex, NAME-2.tex and so on."""
        for part, tabular in enumerate(tabulars(table), start=1):
            stem, words = (name, caption) if part == 1 else (f"{name}-{part}", f"{caption} (continued)")
            self._files[f"{stem}.tex"] = tabular.encode()
            self._float("table", _caption(words, f"tab:{stem}"), rf"\input{{{stem}.tex}}")

    def figure(self, name: str, caption: str, pdf: bytes) -> None:
        self._files[f"{name}.pdf"] = pdf
        picture = rf"\includegraphics[width=0.7\textwidth]{{{name}.pdf}}"
        self._float("figure", picture, _caption(caption, f"fig:{name}"))

    def _float(self, kind: str, *lines: str) -> None:
        self._blocks.append("\n".join([rf"\begin{{{kind}}}[H]", r"\centering", *lines, rf"\end{{{kind}}}"]))

    def files(self) -> dict[str, bytes]:
        """The main file, the tables and the figures, by name."""
        text = "\n\n".join([*self._blocks, "\\end{document}\n"])
        return self._files | {MAIN_FILE: text.encode()}


def _caption(words: str, label: str) -> str:
    return rf"\caption{{{escaped(words)}.}}\label{{{label}}}"
