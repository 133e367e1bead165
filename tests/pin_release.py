"""Records what the checked-out version promises, in a folder of ``releases/``.

    PYTHONPATH=benchmarks python tests/pin_release.py NAME

Run it once, at a release. ``test_releases.py`` then holds every later version to that folder. Before that,
write ``releases/NAME/pickles/pickled_NAME.py``, whose ``objects()`` gives the items and catalogues to pickle.
Any other problem files that the folder's ``data/`` already has are solved too.
"""

import importlib
import inspect
import json
import pickle
import shutil
import sys

import typer.main
from support import ROOT, run
from test_docs import BLOCK, PAGES, examples, read

import fuzzyinv_pyomo as fi
from fuzzyinv_pyomo.cli.commands import app


def write_json(path, content):
    path.write_text(json.dumps(content, indent=1, ensure_ascii=False) + "\n", encoding="utf-8")


def pin_files(folder):
    shutil.copytree(ROOT / "data", folder / "data", ignore=shutil.ignore_patterns("*.md"), dirs_exist_ok=True)
    shutil.copytree(ROOT / "examples", folder / "examples", ignore=shutil.ignore_patterns("__pycache__"))
    (folder / "results").mkdir()
    for problem in sorted([*folder.glob("data/*.toml"), *folder.glob("data/*.json")]):
        solved = run("solve", problem, "--json", check=True)
        (folder / "results" / f"{problem.name}.json").write_text(solved.stdout, encoding="utf-8")


def pin_programs(folder):
    _, install_and_solve, shown = BLOCK.search(read("README.md")).groups()
    blocks = [("README.md", "sh", "fuzzyinv" + install_and_solve.split("bin/fuzzyinv")[1], shown)]
    blocks += [(page, *block) for page in PAGES for block in examples(page)]
    programs = [
        {"page": page, "language": language, "code": code.splitlines(), "shown": shown.splitlines()}
        for page, language, code, shown in blocks
    ]
    write_json(folder / "programs.json", programs)


def arguments_of(public):
    if inspect.isclass(public) and issubclass(public, (Exception, dict)):
        return []  # Python's own classes have no signature
    return [
        [name, own.kind.name, None if own.default is own.empty else repr(own.default)]
        for name, own in inspect.signature(public).parameters.items()
    ]


def pin_interface(folder):
    commands = typer.main.get_command(app).commands
    options = {
        name: sorted(option for param in command.params for option in param.opts if option.startswith("-"))
        for name, command in commands.items()
    }
    names = {name: arguments_of(getattr(fi, name)) for name in sorted(fi.__all__)}
    write_json(folder / "interface.json", {"names": names, "commands": options})


def pin_pickles(folder):
    """Each holds an item or a catalogue, its limits and its result. The same result is kept as JSON."""
    sys.path.insert(0, str(folder / "pickles"))
    for name, (item, limits) in importlib.import_module(f"pickled_{folder.name}").objects().items():
        result = fi.solve(fi.build(item, limits=limits))
        (folder / "pickles" / f"{name}.pickle").write_bytes(pickle.dumps((item, limits, result), protocol=4))
        write_json(folder / "pickles" / f"{name}.json", result.to_dict())


if __name__ == "__main__":
    for pin in (pin_files, pin_programs, pin_interface, pin_pickles):
        pin(ROOT / "tests" / "releases" / sys.argv[1])
