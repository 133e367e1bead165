"""What a release promised: its programs keep working, and the files saved for it keep opening.

Each folder of ``releases/`` was made with the release that it is named for, and is never edited. It holds
that release's problem files, its result for each, its examples, the programs of its manual with what they
printed, and its public interface. From cd52fa0 on, it also holds pickles of items, catalogues and results.
"""

import inspect
import json
import pickle
import runpy
import shlex
import shutil

import matplotlib
import pytest
import typer.main
from support import ROOT

import fuzzyinv_pyomo as fi
from fuzzyinv_pyomo.cli.commands import app

RELEASES = sorted((ROOT / "tests" / "releases").iterdir())
MEASURED = ("detail", "runs", "seconds")
"""Keys whose values describe one run, and not the answer."""


def files(pattern):
    paths = [path for release in RELEASES for path in sorted(release.glob(pattern))]
    return [pytest.param(path, id=f"{path.parents[1].name}-{path.name}") for path in paths]


def read(path):
    return json.loads(path.read_text(encoding="utf-8"))


def assert_holds(now, then, where="result"):
    """``now`` has all that ``then`` had. It may have more keys, and more checks."""
    if isinstance(then, dict):
        assert then.keys() <= now.keys(), where
        for key in then.keys() - MEASURED:
            assert_holds(now[key], then[key], f"{where}.{key}")
    elif where == "result.checks":
        assert {check["name"] for check in then} <= {check["name"] for check in now if check["passed"]}
    elif isinstance(then, list):
        assert len(now) == len(then), where
        for i, (new, old) in enumerate(zip(now, then)):
            assert_holds(new, old, f"{where}[{i}]")
    elif isinstance(then, float):
        assert now == pytest.approx(then, rel=1e-7 if where == "result.objective" else 1e-4, abs=1e-7), where
    else:
        assert now == then, where


@pytest.mark.parametrize("saved", files("results/*.json"))
def test_a_saved_result_opens_whole(saved):
    assert fi.Result.from_dict(read(saved)).to_dict() == read(saved)


@pytest.mark.sampled
@pytest.mark.parametrize("saved", files("results/*.json"))
def test_a_saved_problem_gives_its_saved_result(saved, cli):
    run = cli("solve", saved.parents[1] / "data" / saved.stem, "--json")
    assert run.code == 0
    assert_holds(json.loads(run.out), read(saved))


@pytest.mark.parametrize("saved", files("pickles/*.pickle"))
def test_a_pickle_opens_whole_and_solves_to_its_result(saved, monkeypatch):
    monkeypatch.syspath_prepend(saved.parent)
    item, limits, result = pickle.loads(saved.read_bytes())
    then = read(saved.with_suffix(".json"))
    assert result.to_dict() == then
    assert len(result.to_frame()) == len(then.get("items", [then])) and "optimal" in str(result)
    assert_holds(fi.solve(fi.build(item, limits=limits)).to_dict(), then)


@pytest.mark.sampled
@pytest.mark.parametrize("script", files("examples/*.py"))
def test_an_example_still_solves(script):
    assert runpy.run_path(str(script))["result"].status == "optimal"


def pages():
    for release in RELEASES:
        for page in dict.fromkeys(program["page"] for program in read(release / "programs.json")):
            yield pytest.param(release, page, id=f"{release.name}-{page}")


@pytest.mark.sampled
@pytest.mark.parametrize(("release", "page"), list(pages()))
def test_the_manuals_programs_print_what_they_did(release, page, cli, tmp_path, monkeypatch, capfd):
    """A command may print more lines than it did, and count more checks."""
    matplotlib.use("agg")
    shutil.copytree(release / "data", tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    names = {}
    for program in read(release / "programs.json"):
        if program["page"] != page:
            continue
        if program["language"] == "python":
            exec(compile("\n".join(program["code"]), page, "exec"), names)
            assert capfd.readouterr().out.split() == " ".join(program["shown"]).split()
            continue
        runs = [cli(*shlex.split(line)[1:], cwd=tmp_path) for line in program["code"]]
        assert [run.code for run in runs] == [0] * len(runs)
        printed = [line.split() for run in runs for line in run.out.splitlines()]
        for line in program["shown"]:
            assert line.startswith("checks") or line.split() in printed


@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
def test_every_name_argument_and_option_is_still_there(release):
    interface = read(release / "interface.json")
    for name, arguments in interface["names"].items():
        assert name in fi.__all__
        if not arguments:
            continue
        now = inspect.signature(getattr(fi, name)).parameters
        for position, (argument, kind, default) in enumerate(arguments):
            assert now[argument].kind.name == kind, (name, argument)
            assert default is None or repr(now[argument].default) == default, (name, argument)
            assert "POSITIONAL" not in kind or list(now)[position] == argument, (name, argument)
        for argument in now.keys() - {argument for argument, _, _ in arguments}:
            is_optional = now[argument].default is not inspect.Parameter.empty
            assert is_optional or now[argument].kind.name == "VAR_KEYWORD", (name, argument)
    commands = typer.main.get_command(app).commands
    for name, options in interface["commands"].items():
        assert set(options) <= {option for param in commands[name].params for option in param.opts}
