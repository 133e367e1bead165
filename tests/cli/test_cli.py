"""The command line."""

import dataclasses
import json
import subprocess
import sys

import pytest
from support import ROOT, run

import fuzzyinv_pyomo as fi
from fuzzyinv_pyomo.models import figures
from fuzzyinv_pyomo.papers import pricing


def test_solve_prints_the_policy_the_range_and_the_breakdown(cli):
    ran = cli("solve", "data/pricing.toml")
    assert ran.code == 0 and all(
        words in ran.out for words in ("127.253", "1668.74 to 3439.33", "purchasing", "local")
    )


@pytest.mark.slow
def test_json_is_all_that_a_real_process_prints():
    ran = run("solve", "data/inflation.toml", "--json")
    assert (ran.returncode, ran.stderr) == (0, "")
    assert json.loads(ran.stdout)["decisions"]["cycles"] == 5


def test_options_override_the_file(cli):
    ran = cli("solve", "data/pricing.toml", "--json", "--formulation", "published", "--solver", "pounce")
    assert json.loads(ran.out)["objective"] == pytest.approx(2474.59, abs=0.005)


def test_no_optimum_exits_with_1_and_writes_nothing(cli, tmp_path):
    ran = cli(
        "solve", "data/production.toml", "--storage", 5, "--orders", 1, "--json", "-o", tmp_path / "r.csv"
    )
    assert ran.code == 1 and json.loads(ran.out)["status"] == "infeasible" and not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "args",
    [
        ("solve", "missing.toml"),
        ("solve", "data"),
        ("solve", "data/pricing.toml", "--set", "demand"),
        ("solve", "data/pricing.toml", "--set", "demand=many"),
        ("solve", "data/pricing.toml", "--output", "r.doc"),
        ("solve", "data/pricing.toml", "--plot", "nowhere/r.png"),
        ("solve", "data/pricing.toml", "--time-limit", "0"),
        ("sensitivity", "data/pricing.toml", "-p", "demnad"),
        ("example", "prising"),
        ("reproduce", "cycle"),
    ],
)
def test_bad_arguments(cli, args):
    ran = cli(*args)
    assert (ran.code, ran.out) == (2, "") and ran.err.startswith("error: ")


@pytest.mark.parametrize("name", ["pricing", "weibull", "production", "inflation", "harvest", "cycle"])
def test_the_data_files_are_the_examples(cli, name):
    assert cli("example", name).out == (ROOT / "data" / f"{name}.toml").read_text()
    assert fi.load(ROOT / "data" / f"{name}.toml").item.model == name


def test_reproduce(cli):
    ran = cli("reproduce", "--json")
    figures = json.loads(ran.out)["figures"]
    assert ran.code == 0 and all(row["cause"] for row in figures if row["verdict"] != "reproduces")
    reproduced = {row["printed"] for row in figures if row["verdict"] == "reproduces"}
    assert reproduced >= {2502.38, 2474.59, 288.6015, 6994.86, 3421.22, 577.405}


def test_reproduce_exits_with_1_if_a_figure_is_missed(cli, monkeypatch):
    run = pricing.PAPER.runs[0]._replace(figures=figures("objective", "2502.40"))
    monkeypatch.setattr(pricing, "PAPER", dataclasses.replace(pricing.PAPER, runs=[run]))
    ran = cli("reproduce", "pricing")
    assert ran.code == 1 and "1 missed" in ran.out


@pytest.mark.slow
def test_the_tables_counts_are_those_in_the_docs(cli):
    counts = json.loads(cli("reproduce", "--tables", "--json").out)["counts"]
    page = (ROOT / "docs/errata.md").read_text(encoding="utf-8")
    assert len(counts) == 9
    for row in counts:
        assert "| {model} | {table} | {agrees} | {known_cause} | {differs} |".format(**row) in page
    assert "known cause" in cli("reproduce", "weibull", "--tables").out


@pytest.mark.parametrize(
    ("form", "words"),
    [("csv", "order_cost,-20.0,"), ("markdown", "| order_cost | -20 |"), ("latex", "order cost & $-$20 &")],
)
def test_sensitivity_formats(cli, form, words):
    assert words in cli("sensitivity", "data/production.toml", "-p", "order_cost", "--format", form).out


@pytest.mark.slow
def test_sweeps_and_comparisons(cli, tmp_path):
    ran = cli(
        "sensitivity",
        "data/pricing.toml",
        "--grid",
        "stock_fraction=0.75,0.8",
        "--formulation",
        "published",
        "--json",
    )
    assert [row["objective"] for row in json.loads(ran.out)] == pytest.approx(
        [2496.91, 2497.35], abs=0.01
    )  # Table 2
    assert "centroid" in cli("sensitivity", "data/production.toml", "--compare").out
    assert run("sensitivity", "data/production.toml", "--jobs", 2, "-o", tmp_path / "t.md").returncode == 0
    assert len((tmp_path / "t.md").read_text().splitlines()) == 2 + 8 * 4


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("command", "problem", "suffix", "start"),
    [
        ("solve", "pricing", "png", b"\x89PNG"),
        ("solve", "grocer", "pdf", b"%PDF"),
        ("sensitivity", "production", "svg", b"<?xml"),
    ],
)
def test_plots_are_saved(cli, tmp_path, command, problem, suffix, start):
    assert cli(command, f"data/{problem}.toml", "--plot", tmp_path / f"f.{suffix}").code == 0
    assert (tmp_path / f"f.{suffix}").read_bytes().startswith(start)


def test_solvers_and_version(cli):
    usable = {row["solver"] for row in json.loads(cli("solvers", "--json").out)["solvers"] if row["usable"]}
    assert usable >= {"ipopt", "bonmin", "scip", "pounce"}
    assert cli("--version").out == f"fuzzyinv {fi.__version__}\n"


def test_help_imports_nothing_heavy():
    ran = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "fuzzyinv_pyomo", "--help"], capture_output=True, text=True
    )
    imported = {line.split("|")[-1].strip().split(".")[0] for line in ran.stderr.splitlines()}
    assert (
        ran.returncode == 0 and "typer" in imported and not imported & {"pyomo", "casadi", "pandas", "numpy"}
    )


def test_running_out_of_memory_is_one_clear_line(cli, monkeypatch, tmp_path):
    def exhaust(*_):
        raise MemoryError

    monkeypatch.setattr("fuzzyinv_pyomo.solving.driver.describe", exhaust)
    ended = cli("solve", "data/grocer.toml", "--output", tmp_path / "plan.csv")
    assert (ended.code, ended.out) == (1, "")
    assert ended.err.startswith("error: out of memory") and ended.err.count("\n") == 1
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("command", ["", "solve", "order", "sensitivity"])
def test_help_shows_no_type_after_a_flag(cli, command):
    shown = cli(*command.split(), "--help").out
    assert "--help" in shown and "bool" not in shown.lower()
