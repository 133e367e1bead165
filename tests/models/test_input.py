"""Bad input is refused by name, in Python and on the command line."""

import json

import pytest
from support import EOQ, EXAMPLES, ROOT

import fuzzyinv_pyomo as fi

SHORT = {"backlog": "hyperbolic", "impatience": 1}
BAD = [
    ({"holding_cots": 1}, "did you mean 'holding_cost'"),
    ({"demand": None}, "demand is missing"),
    ({"demand": [3, 2, 1]}, "demand: corners"),
    ({"demand": [1, 2]}, "demand: give 3 corners"),
    ({"order_cost": -1}, "order_cost cannot be negative"),
    ({"order_cost": [-1, 1, 2]}, "order_cost cannot be negative"),
    ({"unit_cost": float("nan")}, "unit_cost must be a finite"),
    ({"unit_cost": [1, 2, float("inf")]}, "unit_cost: each corner must be a finite"),
    ({"unit_cost": True}, "unit_cost must be a number"),
    ({"unit_cost": "5"}, "unit_cost must be a number"),
    ({"unit_cost": {"lu_bud": [1, 2]}}, "unit_cost: write an LU-bud"),
    ({"production_rate": [900, 1500, 2000]}, "production_rate .* faster than demand"),
    ({"price": 300, "price_slope": 5}, "price 300 leaves no demand"),
    ({"horizon": 2}, "horizon is not used"),
    ({"price_slope": 1, "price_elasticity": 2}, "price_slope and price_elasticity"),
    ({"price_slope": 1, "objective": "cost"}, "price is missing"),
    ({"objective": "profit"}, "price is missing"),
    ({"impatience": 1}, "impatience is not used"),
    ({"backlog": "hyperbola"}, "did you mean 'hyperbolic'"),
    (SHORT | {"production_rate": 2000}, "production_rate cannot be combined"),
    (SHORT | {"stock_fraction": 1.2}, "stock_fraction"),
]


@pytest.mark.parametrize(("changes", "words"), BAD)
def test_bad_parameters(changes, words, cli, tmp_path):
    with pytest.raises(fi.InputError, match=words) as caught:
        fi.Cycle(**EOQ | changes)
    (tmp_path / "p.json").write_text(json.dumps({"model": "cycle", "parameters": EOQ | changes}))
    ran = cli("solve", tmp_path / "p.json", "--json")
    assert (ran.code, ran.out, ran.err) == (2, "", f"error: {caught.value}\n")


@pytest.mark.parametrize(
    ("name", "changes", "words"),
    [
        ("pricing", {"model": "prising"}, "did you mean 'pricing'"),
        ("pricing", {"model": None}, "model is missing"),
        ("pricing", {"limit": {}}, "did you mean 'limits'"),
        ("pricing", {"limits": {"storag": 1}}, "did you mean 'storage'"),
        ("pricing", {"limits": {"storage": -1}}, "storage must be above 0"),
        ("pricing", {"limits": {"necessity": 2}}, "necessity"),
        ("pricing", {"limits": 5}, "limits must be a table"),
        ("pricing", {"demand": 5}, r"under \[parameters\]"),
        ("pricing", {"parameters": {"storage": 5}}, r"under \[limits\]"),
        ("pricing", {"objective": "cost"}, "objective is always 'profit'"),
        ("pricing", {"defuzzifier": "agreement_index"}, "needs a goal"),
        ("pricing", {"defuzzifier": None, "goal": {"accept": 1, "reject": 2}}, "swap"),
        ("pricing", {"format_version": 2}, "upgrade"),
        ("harvest", {"formulation": "published"}, "wrong sign"),
        ("cycle", {"formulation": "published"}, "no paper"),
    ],
)
def test_bad_problems(name, changes, words):
    with pytest.raises(fi.InputError, match=words):
        fi.load(EXAMPLES[name] | changes).build()


def test_only_costs_may_be_fuzzy_in_a_harvest():
    with pytest.raises(fi.InputError, match="demand must be a crisp"):
        fi.load(EXAMPLES["harvest"], parameters={"demand": [90, 100, 110]})


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("p.toml", b"model = ", "not valid TOML"),
        ("p.json", b'{"model": "cycle", "model": "pricing"}', "given twice"),
        ("p.json", b"[]", "one JSON object"),
        ("p.json", b"[" * 100_000, "not valid JSON"),
        ("p.toml", b"\x00\x00\x00\x00\x01\x02", "not a text file"),
        ("p.xlsx", b"PK\x03\x04broken", "not a readable XLSX"),
        ("p.csv", b"", "is empty"),
    ],
    ids=range(7),
)
def test_broken_files(name, content, words, tmp_path, cli):
    (tmp_path / name).write_bytes(content)
    ran = cli("solve", tmp_path / name)
    assert ran.code == 2 and words in ran.err


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_problem_file_in_any_usual_encoding(encoding, tmp_path):
    text = "# café\n" + (ROOT / "data/pricing.toml").read_text()
    (tmp_path / "p.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert fi.load(tmp_path / "p.toml").item == fi.load(EXAMPLES["pricing"]).item
