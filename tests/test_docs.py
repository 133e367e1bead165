"""The manual's examples are run, and must print what it shows.

A ``python`` block, or a ``sh`` block of ``fuzzyinv`` commands, is run in its page's order. A ``text`` block
right after it is its output.
"""

import doctest
import inspect
import re
import shlex
import shutil

import matplotlib
import pyomo.environ as pyo
import pytest
from support import ROOT

import fuzzyinv_pyomo as fi
from fuzzyinv_pyomo.models.parameters import VOCABULARY

PAGES = sorted(str(path.relative_to(ROOT)) for glob in ("*.md", "*/*.md") for path in ROOT.glob(glob))
PAGES = [page for page in PAGES if not page.startswith(".")]
BLOCK = re.compile(r"^```(python|sh)\n(.*?)^```\n(?:\n```text\n(.*?)^```)?", re.DOTALL | re.MULTILINE)


def read(page):
    return (ROOT / page).read_text(encoding="utf-8")


def examples(page):
    return [
        block
        for block in BLOCK.findall(read(page))
        if block[0] == "python" or block[1].startswith("fuzzyinv")
    ]


@pytest.mark.sampled
@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)])
def test_examples_print_what_is_shown(page, cli, tmp_path, monkeypatch, capfd):
    matplotlib.use("agg")
    shutil.copytree(ROOT / "data", tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, code, shown in examples(page):
        if language == "python":
            exec(compile(code, page, "exec"), names)
            printed = capfd.readouterr().out
        else:
            runs = [cli(*shlex.split(line)[1:], cwd=tmp_path) for line in code.splitlines()]
            assert [run.code for run in runs] == [0] * len(runs), code
            printed = "".join(run.out for run in runs)
        if shown or language == "python":
            assert printed.split() == shown.split(), code


def test_the_readmes_first_command_prints_what_is_shown(cli):
    _, code, shown = BLOCK.search(read("README.md")).groups()
    assert cli(*shlex.split(code.split("bin/fuzzyinv")[1])).out.split() == shown.split()


@pytest.mark.sampled
@pytest.mark.parametrize("name", fi.__all__)
def test_a_public_name_has_an_example_that_gives_what_it_shows(name, tmp_path, monkeypatch):
    matplotlib.use("agg")
    shutil.copytree(ROOT / "data", tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    examples = doctest.DocTestParser().get_doctest(
        getattr(fi, name).__doc__, {"fi": fi, "pyo": pyo}, name, None, 0
    )
    failed, tried = doctest.DocTestRunner().run(examples)
    assert tried > 0 and failed == 0


@pytest.mark.parametrize("name", [name for name in fi.__all__ if inspect.isfunction(getattr(fi, name))])
def test_a_public_function_describes_its_arguments_and_its_result(name):
    text, signature = inspect.getdoc(getattr(fi, name)), inspect.signature(getattr(fi, name))
    entries = re.findall(r"^    ([\w, ]+): ", text, re.MULTILINE)
    assert set(signature.parameters) <= {argument for entry in entries for argument in entry.split(", ")}
    assert "Returns:" in text or signature.return_annotation == "None"


def test_the_site_has_every_public_name():
    assert sorted(
        re.findall(r"^::: fuzzyinv_pyomo\.(\w+)", read("docs/reference.md"), re.MULTILINE)
    ) == sorted(fi.__all__)


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", read(page)):
        path = (ROOT / page).parent / target if target else ROOT / page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", read(path), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_the_reference_has_every_public_name_and_argument():
    page = read("docs/api.md")
    for name in fi.__all__:
        assert re.search(rf"`{name}\b", page), name
        if inspect.isfunction(getattr(fi, name)) and name != "block":
            calls = re.findall(rf"`{name}\((.*?)\)`", page)
            shown = [re.findall(r"(?:^|, \**)([a-z]\w*)", call) for call in calls]
            assert list(inspect.signature(getattr(fi, name)).parameters) in shown, name
    assert [name for name in VOCABULARY if f"`{name}`" not in read("docs/models.md")] == []
