"""Rules of the source that no linter holds."""

import ast
import re

from support import ROOT

PACKAGE = ROOT / "fuzzyinv_pyomo"
MOST_MODULES = 13


def trees():
    for path in sorted(PACKAGE.rglob("*.py")):
        yield path.relative_to(ROOT), ast.parse(path.read_text(encoding="utf-8"))


def is_empty(node):
    return isinstance(node, ast.Tuple | ast.List) and not node.elts


def test_every_module_says_what_it_is_for():
    assert [str(path) for path, tree in trees() if not ast.get_docstring(tree)] == []


def test_no_folder_has_many_more_than_a_dozen_modules():
    counts = {path.parent: len(list(path.parent.glob("*.py"))) - 1 for path in PACKAGE.rglob("__init__.py")}
    assert {folder: count for folder, count in counts.items() if count > MOST_MODULES} == {}


def test_no_loop_stands_in_for_an_if():
    found = []
    for path, tree in trees():
        iterables = (loop.iter for loop in ast.walk(tree) if isinstance(loop, ast.For | ast.comprehension))
        for iterable in iterables:
            if isinstance(iterable, ast.IfExp) and (is_empty(iterable.body) or is_empty(iterable.orelse)):
                found.append(f"{path}:{iterable.lineno}")
    assert found == []


def is_phrase(node):
    return isinstance(node, ast.Constant) and isinstance(node.value, str) and " " in node.value


def test_no_branch_reads_the_words_of_a_message():
    found = []
    for path, tree in trees():
        for comparison in (node for node in ast.walk(tree) if isinstance(node, ast.Compare)):
            has_phrase = any(map(is_phrase, (comparison.left, *comparison.comparators)))
            if has_phrase and re.search("message|reason|note|why|detail", ast.unparse(comparison)):
                found.append(f"{path}:{comparison.lineno}")
    assert found == []
