"""The figures draw the right numbers."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from support import EOQ, example

import fuzzyinv_pyomo as fi


def drawn(plot, subject, **settings):
    ax = Figure().subplots()
    assert plot(subject, ax, **settings) is ax and ax.get_xlabel() and ax.get_title()
    return ax


@pytest.mark.sampled
@pytest.mark.parametrize("name", ["pricing", "weibull", "production", "inflation", "harvest", "cycle"])
def test_every_figure_of_every_model(name):
    model = example(name).build()
    result = fi.solve(model)
    stock = drawn(fi.plot_stock, model).lines[0].get_ydata()
    assert stock.max() == pytest.approx(result.quantities["peak_stock"], rel=0.02)
    assert (stock.min() < -0.01) == (name not in ("production", "harvest"))
    outline = drawn(fi.plot_membership, model).lines[0].get_xdata()
    assert [min(outline), max(outline)] == pytest.approx(result.objective_support)
    star = next(line for line in drawn(fi.plot_objective, model).lines if line.get_label() == "optimum")
    assert star.get_xdata()[0] in result.decisions.values()


def test_the_band_and_the_curve_follow_the_closed_form():
    model = fi.build(fi.Cycle(**EOQ | {"demand": [800, 1000, 1200]}), limits={"storage": 150})
    fi.solve(model)
    band = drawn(fi.plot_stock, model).collections[0].get_paths()[0].vertices
    assert band[:, 1].max() == pytest.approx(1200 * 0.15)
    lines = drawn(fi.plot_objective, model).lines
    length, cost = lines[0].get_data()
    assert np.isnan(cost[length > 0.151]).all()
    assert cost[length < 0.15] == pytest.approx((80 / length + 2000 * length)[length < 0.15])
    assert next(line for line in lines if line.get_label() == "storage limit").get_xdata()[
        0
    ] == pytest.approx(0.15)


def test_a_lot_runs_out_or_is_binned():
    item = fi.Cycle(demand=[12, 20, 30], order_cost=30, unit_cost=1, price=2.5, shelf_life=5, pack_size=12)
    model = fi.build(item, time_unit="day")
    lot = fi.solve(model).quantities["order_quantity"]
    ax = drawn(fi.plot_stock, model)
    time, stock = ax.lines[0].get_data()
    assert stock == pytest.approx(np.where(time <= 5, np.maximum(lot - 20 * time, 0), 0), abs=1e-6)
    assert (ax.get_xlabel(), drawn(fi.plot_objective, model).get_ylabel()) == (
        "time (days)",
        "profit (money per day)",
    )


@pytest.mark.slow
def test_the_cost_against_the_limit_follows_the_closed_form(cli, tmp_path):
    model = fi.build(fi.Catalogue([fi.Cycle(**EOQ)] * 2), limits={"storage": 300})
    fi.solve(model)
    level, cost = (np.array(own, float) for own in drawn(fi.plot_limit, model).lines[0].get_data())
    lot = np.minimum(level / 2, 200)
    assert level.min() < 300 < 400 < level.max() and cost == pytest.approx(2 * (80_000 / lot + 2 * lot))
    assert cli("solve", "data/grocer.toml", "--plot", tmp_path / "plan.svg").code == 0
    assert "Profit against the storage limit" in (tmp_path / "plan.svg").read_text(encoding="utf-8")


def test_the_tornado_has_the_strongest_parameter_on_top():
    table = fi.sensitivity(fi.Cycle(**EOQ, unit_cost=10), percentages=[10])
    ax = drawn(fi.plot_tornado, table)
    assert ax.get_yticklabels()[-1].get_text() == "demand"
    assert [bar.get_width() for bar in ax.patches] == pytest.approx(sorted(table["objective_change"]))


def test_a_result_is_a_table_in_a_notebook():
    page = fi.solve(fi.build(fi.Catalogue({"<b>": fi.Cycle(**EOQ)})))._repr_html_()
    assert "<table" in page and "800" in page and "&lt;b&gt;" in page and "<b>" not in page


def outline_of(model, **settings):
    """The ends of the support and of the core of each layer."""
    lines = [
        line for line in drawn(fi.plot_membership, model, **settings).lines if line.get_linestyle() == "-"
    ]
    return np.array([line.get_xdata()[np.isin(line.get_ydata(), (0, 1))] for line in lines])


def test_the_membership_of_any_result():
    data = {"demand": [640, 1000, 1440], "holding_cost": [2, 4, 5], "unit_cost": [1, 2, 3]}
    model = fi.build(fi.Cycle(**EOQ | data, price=9))
    length = fi.solve(model).decisions["cycle_length"]
    expected = {
        "order_quantity": length * np.array([640, 1000, 1000, 1440]),
        "budget": length * np.array([640, 2000, 2000, 4320]),
        "holding": length / 2 * np.array([1280, 4000, 4000, 7200]),
        "cycle_length": np.sqrt(160 / np.array([7200, 4000, 4000, 1280])),
    }
    for name, corners in expected.items():
        assert outline_of(model, of=name)[0] == pytest.approx(corners, rel=1e-6), name
    with pytest.raises(fi.InputError, match="did you mean 'holding'"):
        fi.plot_membership(model, of="holdings")


def test_each_layer_has_its_outline():
    model = fi.build(fi.Cycle(**EOQ | {"demand": fi.Intuitionistic([900, 1000, 1200], [700, 1000, 1500])}))
    length = fi.solve(model).decisions["cycle_length"]
    demands = np.array([[900, 1000, 1000, 1200], [700, 1000, 1000, 1500]])
    assert outline_of(model) == pytest.approx(80 / length + 2 * length * demands)
    assert drawn(fi.plot_membership, model).get_legend_handles_labels()[1][1] == "1 − nonmembership"
    band = drawn(fi.plot_stock, model).collections[0].get_paths()[0].vertices
    assert band[:, 1].max() == pytest.approx(1500 * length)


def test_the_surface_has_the_optimum_on_top():
    model = example("pricing").build()
    result = fi.solve(model)
    ax = fi.plot_surface(model, Figure().add_subplot(projection="3d"))
    star = np.ravel(ax.lines[0].get_data_3d())
    assert star == pytest.approx(
        [result.decisions["cycle_length"], result.decisions["price"], result.objective]
    )
    assert ax.zz_dataLim.x1 == pytest.approx(result.objective, rel=1e-4)
    with pytest.raises(fi.InputError, match="3-D axes"):
        fi.plot_surface(model, Figure().subplots())
    with pytest.raises(fi.InputError, match="use plot_objective"):
        fi.plot_surface(fi.build(fi.Cycle(**EOQ)))


def test_the_frontier_of_cost_and_emissions():
    def costs(Q):
        return dict(ordering=80_000 / Q, holding=2 * Q, emissions=fi.Quantity(200_000 / Q))

    model = fi.build(fi.Custom(costs, Q=fi.Decision()))
    fi.solve(model)
    limits, best = map(np.array, drawn(fi.plot_limit, model).lines[0].get_data())
    used = np.minimum(limits, 1000)
    assert best == pytest.approx(0.4 * used + 400_000 / used)


def test_a_narrow_frontier_is_drawn_from_several_points():
    """The EOQ of 200 emits 350, and no lot emits less than 2√15000 = 245. Each cap is a quadratic in Q."""

    def costs(Q):
        return dict(ordering=80_000 / Q, holding=2 * Q, emissions=fi.Quantity(60_000 / Q + Q / 4))

    model = fi.build(fi.Custom(costs, Q=fi.Decision()), limits={"emissions": 300})
    fi.solve(model)
    caps, best = map(np.array, drawn(fi.plot_limit, model).lines[0].get_data())
    lots = np.maximum(2 * (caps - np.sqrt(caps**2 - 60_000)), 200)
    assert best == pytest.approx(80_000 / lots + 2 * lots)
    assert np.all(np.diff(caps) >= 0) and np.sum(caps < 350) >= 7
