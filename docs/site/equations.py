"""A MkDocs hook that typesets equations as MathML when the site is built, so that it needs no script."""

import html
import re

from latex2mathml.converter import convert

_EQUATION = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def _typeset(match: re.Match) -> str:
    tag, latex = match[1], html.unescape(match[2])
    mathml = convert(latex, display="block" if tag == "div" else "inline")
    return f'<{tag} class="equation">{mathml}</{tag}>'


def on_page_content(content: str, **_: object) -> str:
    return _EQUATION.sub(_typeset, content)
