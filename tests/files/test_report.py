"""The report and its tables. Those that compile it skip without pdflatex."""

import re
import shutil
import subprocess

import pyomo.environ as pyo
import pytest
from support import DECAYING, EOQ, ROOT

import fuzzyinv_pyomo as fi
from fuzzyinv_pyomo.files.writing.latex.text import escaped, numbers
from fuzzyinv_pyomo.studies import points

ONE_ITEM = [path for path in sorted((ROOT / "data").glob("*.toml")) if "\nitems" not in path.read_text()]
NARROW_PAGE = (
    "\\documentclass{article}\\usepackage{booktabs}\\begin{document}\\parindent0pt\n%s\n\\end{document}"
)
ODD_NAMES = [r"\input{x}", "50% & #1 $a_b$", '[~^]<>|"*`', "θ₁ é ø € --", "需求", "(a)", "long" * 30]


def compiled(path):
    """Nothing may stick out of a page, and no character may be missing."""
    if shutil.which("pdflatex") is None:
        pytest.skip("pdflatex is not on PATH; Debian has it in texlive-latex-recommended")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", path.name]
    run = subprocess.run(command, cwd=path.parent, capture_output=True, text=True, errors="replace")
    assert run.returncode == 0, run.stdout[-2000:]
    log = path.with_suffix(".log").read_text(errors="replace")
    assert re.findall("Overfull.*|Missing character.*|Float too large.*", log) == []


def on_a_narrow_page(tables, folder):
    (folder / "narrow.tex").write_text(NARROW_PAGE % "\n\n".join(tables))
    compiled(folder / "narrow.tex")


def tables_in(folder):
    return [path.read_text() for path in sorted(folder.glob("*.tex")) if path.name != "report.tex"]


@pytest.mark.sampled
@pytest.mark.parametrize("problem", ONE_ITEM, ids=lambda path: path.name)
def test_the_report_of_each_example_compiles(problem, cli, tmp_path):
    run = cli("report", problem, "--output", tmp_path / "new" / "section")
    folder = tmp_path / "new" / "section"
    assert run.code == 0 and "report.tex" in run.out
    assert all(path.read_bytes().startswith(b"%PDF") for path in folder.glob("*.pdf"))
    assert (folder / "membership.pdf").exists() and "local optimum" in (folder / "report.tex").read_text()
    compiled(folder / "report.tex")
    on_a_narrow_page(tables_in(folder), tmp_path)


@pytest.mark.filterwarnings("ignore:Glyph", "ignore:constrained_layout")
def test_the_names_in_a_model_of_ones_own_stay_text(tmp_path):
    def costs(Q, t_1, θ, demand):
        odd = {name: Q * (number + 1) / 100 for number, name in enumerate(ODD_NAMES)}
        stated = {"CO$_2$ in %": fi.Quantity(1e5 / Q), "ordering": 80 * demand / Q}
        return odd | stated | {"wait": θ * (t_1 - 2) ** 2}

    data = dict(θ=fi.Intuitionistic([1, 2, 3], [0.5, 2, 4]), demand=fi.Interval(900, 1200))
    item = fi.Custom(costs, Q=fi.Decision(), t_1=fi.Decision(0, 5), **data)
    model = fi.build(item, limits={"CO$_2$ in %": 150}, principle="function")
    model.add_component("at_most_#9", pyo.Constraint(expr=model.Q + model.t_1 <= 9000))
    path = fi.report(model, tmp_path / "section", percentages=[-10, 10])
    text = "".join([path.read_text(), *tables_in(path.parent)])
    assert text.isascii() and r"\input{x}" not in text and r"\textbackslash{}input\{x\}" in text
    assert r"The CO\$\_2\$ in \% limit binds at 150.000" in text and r"at most\_\#9" in text
    assert {"surface.pdf", "limit-1.pdf"} <= {file.name for file in path.parent.iterdir()}
    compiled(path)
    on_a_narrow_page(tables_in(path.parent), tmp_path)


def test_its_numbers_are_the_closed_forms_and_its_tables_those_of_the_command(cli, tmp_path):
    (tmp_path / "item.toml").write_text(
        "model = 'cycle'\n[parameters]\n" + "".join(f"{k} = {v}\n" for k, v in EOQ.items())
    )
    assert cli("report", "item.toml", "-o", ".", "--percent=-19,21", cwd=tmp_path).code == 0
    text, table = (tmp_path / "report.tex").read_text(), (tmp_path / "sensitivity.tex").read_text()
    assert "the cost is 800.0000." in text and "eigenvalue is 20000." in text
    assert "Crisp and fuzzy" not in text and "global optimum" not in text and fi.__version__ in text
    assert r"order cost & $-$19 & 720 & $-$10.00 & 0.1800 & 0.1800 & 180.0 \\" in table
    assert cli("sensitivity", "item.toml", "--percent=-19,21", "--format", "latex", cwd=tmp_path).out == table
    assert cli("sensitivity", "item.toml", "--percent=-19,21", "-o", "t.tex", cwd=tmp_path).code == 0
    assert (tmp_path / "t.tex").read_text() == table


@pytest.mark.parametrize("study", [["--compare"], ["--grid", "price=120,130", "--grid", "demand=-1,100"]])
def test_the_other_studies_print_in_booktabs(study, cli, tmp_path):
    run = cli("sensitivity", "data/pricing.toml", "--format", "latex", *study)
    assert run.code == 0 and r"\toprule" in run.out and "_" not in run.out
    on_a_narrow_page([run.out], tmp_path)


def test_it_cites_what_the_citation_file_does(tmp_path, monkeypatch):
    monkeypatch.setattr("fuzzyinv_pyomo.studies.evidence.has_matplotlib", lambda: False)
    text = fi.report(fi.Cycle(**EOQ), tmp_path).read_text()
    for field in re.findall(r"(?:abstract|name|\nversion): (.*?)\.?\n", (ROOT / "CITATION.cff").read_text()):
        assert field in text
    assert "No figures were drawn" in text and not list(tmp_path.glob("*.pdf"))


def test_nothing_is_written_without_an_optimum_or_a_folder(cli, tmp_path):
    with pytest.raises(fi.SolveError):
        fi.report(fi.Cycle(demand=1000, order_cost=80), tmp_path / "section")
    (tmp_path / "taken").write_text("mine")
    with pytest.raises(fi.InputError, match="is a file"):
        fi.report(fi.Cycle(**DECAYING), tmp_path / "taken" / "section")
    run = cli("report", "data/grocer.toml", "--output", tmp_path / "section")
    assert run.code == 2 and "one item" in run.err
    assert [path.name for path in tmp_path.iterdir()] == ["taken"]


def test_a_write_that_fails_leaves_the_earlier_report_whole(tmp_path, monkeypatch):
    monkeypatch.setattr("fuzzyinv_pyomo.studies.evidence.has_matplotlib", lambda: False)
    fi.report(fi.Cycle(**EOQ), tmp_path)
    before, room = {path: path.read_bytes() for path in tmp_path.iterdir()}, iter(range(3))

    def fsync(_):
        if next(room, None) is None:
            raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", fsync)
    with pytest.raises(fi.InputError, match="make room"):
        fi.report(fi.Cycle(**EOQ | {"demand": 2000}), tmp_path)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize(
    ("values", "shown"),
    [
        ([1234.5678, -99.5, None], ["1234.57", "$-$99.50", ""]),
        ([3, 40.0], ["3", "40"]),
        ([2.5e-7, 1500.25], [r"$2.500\times10^{-7}$", "1500.25"]),
        ([123456789.4], ["123456789"]),
    ],
)
def test_a_column_has_sensible_digits(values, shown):
    assert numbers(values) == shown


def test_letters_that_tex_lacks_are_not_lost():
    assert escaped("é θ 需") == r"\'{e} $\theta$ \textless{}U+9700\textgreater{}"


@pytest.mark.filterwarnings("ignore:interrupted")
@pytest.mark.parametrize("storage", [100, {"accept": 100, "reject": 150}])
@pytest.mark.parametrize("during", ["sensitivity", "limit figure"])
def test_ctrl_c_writes_no_report_with_points_missing(tmp_path, monkeypatch, during, storage):
    if during == "limit figure":
        pytest.importorskip("matplotlib")
    solve_one = points._Walker._full

    def interrupted(walker, number):
        if ("storage" in walker.points[number]) == (during == "limit figure"):
            raise KeyboardInterrupt
        return solve_one(walker, number)

    monkeypatch.setattr(points._Walker, "_full", interrupted)
    model = fi.build(fi.Cycle(**DECAYING), limits={"storage": storage})
    with pytest.raises(KeyboardInterrupt):
        fi.report(model, tmp_path, parameters=["demand"], percentages=[10])
    assert list(tmp_path.iterdir()) == []
