"""Layered numbers, intervals and powers as numbers, and as users write them."""

import pickle

import pandas as pd
import pytest

import fuzzyinv_pyomo as fi

TWO = fi.Intuitionistic([460, 500, 600], [400, 500, 660])
THREE = fi.Neutrosophic([8, 10, 12], [9, 10, 15], [6, 10, 22])


def test_arithmetic_goes_layer_by_layer():
    assert 2 * TWO + 1 == fi.Intuitionistic([921, 1001, 1201], [801, 1001, 1321])
    assert (fi.Triangle(1, 2, 3) * TWO).layers[1].cut(0.5) == pytest.approx((1.5 * 450, 2.5 * 580))
    assert (1000 / TWO).support == pytest.approx((1000 / 660, 2.5))
    with pytest.raises(fi.InputError, match="one kind"):
        TWO + THREE


@pytest.mark.parametrize(
    ("number", "at_a_half"),
    [
        (fi.Triangle(1, 2, 4) ** 2, (2.25, 9)),
        (fi.Triangle(1, 4, 9) ** 0.5, (2.5**0.5, 6.5**0.5)),
        (fi.Triangle(1, 2, 4) ** -1, (1 / 3, 1 / 1.5)),
        (fi.Triangle(-4, 1, 3) ** 2, (0, 4)),
        (fi.Triangle(-4, 1, 3) ** 3, (-(1.5**3), 8)),
        (0.5 ** fi.Triangle(1, 2, 4), (0.125, 0.5**1.5)),
        (fi.Interval(0.5, 2) ** fi.Interval(1, 3), (0.125, 8)),
    ],
)
def test_a_power_is_the_range_of_the_power_over_each_cut(number, at_a_half):
    assert number.cut(0.5) == pytest.approx(at_a_half)


@pytest.mark.parametrize(("corners", "power"), [((-1, 1, 2), 0.5), ((0, 1, 2), -1), ((1, 2, 1e300), 2.5)])
def test_a_power_without_a_value_is_refused(corners, power):
    with pytest.raises(fi.InputError):
        fi.Triangle(*corners) ** power


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: fi.Intuitionistic([400, 500, 660], [460, 500, 600]), "narrower one first"),
        (lambda: fi.Type2(TWO, [1, 2, 3]), "has layers itself"),
        (lambda: fi.Interval(3, 2), "order"),
        (lambda: fi.Cycle(demand=TWO, holding_cost=THREE), "one kind"),
        (lambda: fi.Cycle(demand={"type2": [1, 2]}), "lower, upper"),
        (lambda: fi.Cycle(demand=[1, 2]), "fi.Interval"),
        (lambda: fi.Cycle(demand=fi.Type2([1, 2, 3], [-1, 2, 3])), "demand"),
    ],
)
def test_bad_numbers_are_refused_with_a_remedy(make, words):
    with pytest.raises(fi.InputError, match=words):
        make()


@pytest.mark.parametrize(
    ("written", "number"),
    [
        ("intuitionistic((460; 500; 600); (400; 500; 660))", TWO),
        ("Intuitionistic(460, 500, 600; 400, 500, 660)", TWO),
        ({"intuitionistic": [[460, 500, 600], [400, 500, 660]]}, TWO),
        ("neutrosophic((8; 10; 12); (9; 10; 15); (6; 10; 22))", THREE),
        ("type-2((9; 10; 11); gaussian(10; 1))", fi.Type2([9, 10, 11], fi.Gaussian(10, 1))),
        ("interval(80; 130)", fi.Trapezoid(80, 80, 130, 130)),
        ({"interval": [80, 130]}, fi.Trapezoid(80, 80, 130, 130)),
    ],
)
def test_it_is_read_from_a_problem_and_from_a_cell(written, number):
    assert (
        fi.load({"model": "cycle", "parameters": {"demand": written, "holding_cost": 1}}).item.demand
        == number
    )
    if isinstance(written, str):
        table = pd.DataFrame({"item": ["a", "b"], "demand": [written, "7"], "holding_cost": 1})
        assert fi.Catalogue(table)["a"].demand == number


def test_it_survives_a_pickle():
    item = fi.Cycle(demand=TWO, holding_cost=1)
    assert pickle.loads(pickle.dumps(item)) == item


def test_items_show_as_tables_in_which_names_stay_text():
    item = fi.Cycle(demand=TWO, holding_cost=fi.Interval(1, 2), order_cost=fi.Decision(1, 5))
    page = item._repr_html_()
    for words in ("1 − nonmembership: triangle", "(400, 500, 660)", "interval", "from 1 to 5"):
        assert words in page
    assert "DemandLaw(&lt;lambda&gt;)" in item.replace(demand=fi.DemandLaw(lambda t: 9 + t))._repr_html_()
    page = fi.Catalogue({f"<b>{number}": item for number in range(25)})._repr_html_()
    assert "the first 20 of 25 items" in page and "&lt;b&gt;19" in page and "<b>" not in page
