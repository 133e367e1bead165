"""A MkDocs hook that brings pages and examples from outside ``docs/`` into the site.

Links are written for a reader of the repository. Here they are turned into links within the site.
"""

import posixpath
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).parents[2]

_PAGES = {
    "README.md": "index.md",
    "CONTRIBUTING.md": "contributing.md",
    "benchmarks/README.md": "running_benchmarks.md",
    "data/README.md": "sample_data.md",
    "solvers/README.md": "installing_solvers.md",
}
"""From the path in the repository to that in the site."""

_LISTED = ("examples/*.py", "data/**/*.csv", "LICENSE", "CITATION.cff")
_LISTINGS = {
    path: f"source/{path.replace('/', '_').replace('.', '_')}.md"
    for path in (found.relative_to(ROOT).as_posix() for pattern in _LISTED for found in ROOT.glob(pattern))
}
"""The same, for files that are shown as they are."""

_LINK = re.compile(r"\]\(([\w./-]+)(#[\w-]+)?\)")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    for path, address in _PAGES.items():
        files.append(File.generated(config, address, content=(ROOT / path).read_text(encoding="utf-8")))
    for path, address in _LISTINGS.items():
        language = "python" if path.endswith(".py") else "text"
        listing = f"# {path}\n\n```{language}\n{(ROOT / path).read_text(encoding='utf-8')}```\n"
        files.append(File.generated(config, address, content=listing))
    return files


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    address = page.file.src_uri
    source = next((path for path, known in _PAGES.items() if known == address), f"docs/{address}")

    def within_the_site(link: re.Match) -> str:
        target = posixpath.normpath(posixpath.join(posixpath.dirname(source), link[1]))
        target = (_PAGES | _LISTINGS).get(target, target.removeprefix("docs/"))
        return f"]({posixpath.relpath(target, posixpath.dirname(address) or '.')}{link[2] or ''})"

    return _LINK.sub(within_the_site, markdown)
