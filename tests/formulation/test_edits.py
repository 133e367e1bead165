"""The model means what Pyomo says it means, and has no memory. Right values come from closed forms."""

import io
import pickle
import re
from contextlib import suppress

import numpy as np
import pyomo.environ as pyo
import pytest
from closed_forms import BERRIES, SHOP, berries, cycle, profit, shop
from pyomo.gdp import Disjunction
from scipy.optimize import minimize_scalar
from support import ROOT, crisp, refusal, solved

import fuzzyinv_pyomo as fi

SHIPPED = sorted(path.stem for path in (ROOT / "data").glob("*.toml"))


def shipped(name):
    return fi.load(ROOT / "data" / f"{name}.toml").build()


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("domain", "lengths"),
    [
        (lambda: pyo.PositiveIntegers, range(1, 20)),
        (lambda: pyo.Integers, range(1, 20)),
        (lambda: pyo.RangeSet(0, None, 3), (3, 6, 9)),
        (lambda: pyo.RangeSet(0.25, 4, 0.5), np.arange(0.25, 4, 0.5)),
        (lambda: pyo.Set(initialize=[0.3, 0.45, 2.1, 7]), (0.3, 0.45, 2.1, 7)),
    ],
)
@pytest.mark.parametrize("solver", [None, "ipopt", "pounce"])
def test_a_domain_on_the_cycle(domain, lengths, solver):
    model, allowed = berries(), domain()
    if allowed.parent_block() is None and not allowed.is_constructed():
        allowed.construct()
    model.T.domain = allowed
    result = fi.solve(model, solver)
    assert result.objective == pytest.approx(profit(np.array(lengths), BERRIES).max(), rel=1e-8)
    assert model.T.value in allowed and model.T.domain is allowed


@pytest.mark.sampled
@pytest.mark.parametrize("prices", [[99, 119, 149], [100, 110, 120, 130, 140, 150], [126.95, 127.45]])
def test_a_set_of_allowed_prices_on_a_variable_of_ones_own(prices):
    model = fi.build(crisp("pricing"))
    model.allowed = pyo.Set(initialize=prices)
    model.z = pyo.Var(domain=model.allowed)
    model.listed = pyo.Constraint(expr=model.p == model.z)
    best = max(prices, key=lambda price: solved(crisp("pricing", price=price)).objective)
    for options in (None, {"node_limit": 500}):  # with options, Bonmin branches
        result = fi.solve(model, options=options)
        assert result.variables == {"z": best} and model.z.value == best
    assert fi.Result.from_dict(result.to_dict()) == result and re.search(r"z +\d", str(result))


def test_whole_days_in_a_catalogue_under_a_limit():
    model = shop(orders=1.4)
    model.T.domain = pyo.Integers
    days = np.stack(np.meshgrid(*[[*range(1, 12), np.inf]] * 4), axis=-1).reshape(-1, 4)
    with np.errstate(all="ignore"):
        total = sum(np.nan_to_num(profit(own, item)) for own, item in zip(days.T, SHOP.values()))
    assert fi.solve(model).objective == pytest.approx(total[(1 / days).sum(axis=1) <= 1.4].max(), rel=1e-8)


def test_fractional_bounds_on_the_number_of_cycles():
    model = fi.build(crisp("inflation"))
    model.n.bounds = 6.5, 9.2
    assert fi.solve(model).decisions["cycles"] == 7 and model.n.bounds == (6.5, 9.2)
    model.n.bounds = 6.2, 6.8
    assert refusal(model).message == "no value of 'n' lies within its bounds and its domain; loosen them"


def test_the_number_of_cycles_can_be_relaxed():
    model = fi.build(crisp("inflation"))
    whole = fi.solve(model)
    model.n.domain, model.k.domain = pyo.Reals, pyo.Reals
    relaxed = fi.solve(model)
    best = minimize_scalar(
        lambda n: -fi.evaluate(model, n=n, k=relaxed.decisions["shortage_fraction"]).objective, (4, 5.5)
    )
    assert relaxed.decisions["cycles"] == pytest.approx(best.x, rel=1e-4) and best.x % 1 > 0.01
    assert relaxed.objective > whole.objective


def test_a_bound_that_the_librarys_own_once_equals_stays():
    model = fi.build(crisp("inflation", order_cost=1000))
    model.n.setub(50)
    assert fi.solve(model).decisions["cycles"] == 3
    fi.update(model, order_cost=1)
    assert fi.solve(model).decisions["cycles"] == 50 == model.n.ub


@pytest.mark.parametrize(
    "remove",
    [
        lambda m: m.within_limit["storage"].deactivate(),
        lambda m: m.within_limit.deactivate(),
        lambda m: m.within_limit.__delitem__("storage"),
        lambda m: m.del_component(m.within_limit),
    ],
)
def test_a_limit_goes_with_its_constraint_and_comes_with_a_level(remove):
    model = berries(storage=20)
    remove(model)
    assert fi.solve(model).objective == pytest.approx(solved(fi.Cycle(**BERRIES)).objective)
    model.limit_level["budget"] = 4.2 * 15
    assert fi.solve(model).objective == pytest.approx(profit(cycle(15, BERRIES), BERRIES))


@pytest.mark.parametrize(
    ("make", "edit", "words"),
    [
        (berries, "m.holding = 0", "'holding' follows from"),
        (berries, "m.profit.expr += 5", "'profit' follows from"),
        (berries, "m.storage = 5", "fi.update(model, storage=...)"),
        (berries, "m.production_rate = 500", "'production_rate' is no Param"),
        (berries, "m.del_component('ordering')", "'ordering' is part of the model"),
        (berries, "m.del_component('T'); m.T = pyo.Var()", "'T' is part of the model"),
        (
            lambda: berries(storage=9),
            "m.within_limit['storage'] = m.T <= 1",
            "'within_limit[storage]' cannot",
        ),
        (lambda: fi.build(crisp("pricing")), "m.inner.guard_price_0.deactivate()", "'inner.guard_price_0'"),
        (shop, "m.holding['b'] = 0", "'holding[b]' follows from"),
        (shop, "pyo.value(m.holding['b']); m.holding['b'].expr *= 2", "'holding[b]' follows from"),
        (shop, "m.total['profit'] = 0", "'total[profit]' follows from"),
        (berries, "m.x = pyo.Var(); m.c = pyo.Constraint(expr=m.T <= m.x); del m.x", "'c' uses a variable"),
        (
            berries,
            "m.c = pyo.Constraint(expr=m.T <= m.demand); fi.update(m, demand=[3, 4, 5])",
            "'c' uses demand",
        ),
        (berries, "m.d = Disjunction(expr=[[m.T <= 1], [m.T >= 2]])", "'d' is a Disjunction"),
        (berries, "pyo.TransformationFactory('core.scale_model').apply_to(m)", "core.scale_model"),
        (
            berries,
            "pyo.TransformationFactory('core.scale_model').apply_to(m, rename=False)",
            "core.scale_model",
        ),
    ],
)
def test_an_edit_that_cannot_take_effect_is_refused_by_name(make, edit, words):
    model = make()
    exec(edit, globals() | {"m": model})
    for use in (fi.solve, fi.evaluate):
        with pytest.raises(fi.InputError, match=re.escape(words)) as caught:
            use(model.clone() if "del m.x" not in edit and "demand" not in edit else model)
        assert "\n" not in str(caught.value)


def test_reading_a_catalogues_expressions_is_no_edit():
    model = shop(storage=100)
    before = fi.solve(model).objective
    model.pprint(ostream=io.StringIO())
    assert fi.solve(pickle.loads(pickle.dumps(model))).objective == fi.solve(model).objective
    assert fi.solve(model).objective == pytest.approx(before, rel=1e-9)


@pytest.mark.parametrize("solver", [None, "pounce"])
@pytest.mark.parametrize("kinked", [False, True])
def test_a_dual_suffix_is_filled(solver, kinked):
    model = berries(budget=1e4)
    model.shelf = pyo.Constraint(expr=(abs(model.peak_stock) if kinked else model.peak_stock) <= 30)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    fi.solve(model, solver)
    slope = (profit(cycle(30.001, BERRIES), BERRIES) - profit(cycle(29.999, BERRIES), BERRIES)) / 0.002
    assert model.dual[model.shelf] == pytest.approx(slope, rel=1e-5)
    assert model.dual[model.within_limit["budget"]] == pytest.approx(0, abs=1e-6)


@pytest.mark.sampled
@pytest.mark.parametrize("name", SHIPPED)
def test_every_shipped_model_can_be_copied_and_written(name, tmp_path):
    model = shipped(name)
    value = fi.evaluate(model).objective
    for copy in (model.clone(), pickle.loads(pickle.dumps(model))):
        assert fi.evaluate(copy).objective == pytest.approx(value, rel=1e-12)
    for suffix in ("nl", "bar", "gms"):
        model.write(str(tmp_path / f"model.{suffix}"))
        assert (tmp_path / f"model.{suffix}").stat().st_size > 1000


@pytest.mark.slow
@pytest.mark.parametrize("name", ["pricing", "weibull", "inflation"])
def test_a_scaled_copy_can_go_to_a_solver_and_back(name):
    model, scaling = shipped(name), pyo.TransformationFactory("core.scale_model")
    best = fi.solve(model.clone()).objective
    scaled = scaling.create_using(model)
    pyo.assert_optimal_termination(pyo.SolverFactory("casadi_bonmin").solve(scaled))
    scaling.propagate_solution(scaled, model)
    assert fi.evaluate(model).objective == pytest.approx(best, rel=1e-7)


@pytest.mark.sampled
@pytest.mark.parametrize("way", ["gdp.bigm", "gdp.hull"])
@pytest.mark.parametrize(
    ("name", "small", "large"), [("T", 0.6, 2.5), ("T", 0.4, 1.6), ("order_quantity", 20, 70)]
)
def test_a_disjunction(way, name, small, large):
    model = berries()
    model.either = Disjunction(expr=[[model.component(name) <= small], [model.component(name) >= large]])
    pyo.TransformationFactory(way).apply_to(model)
    ends = np.array([small, large])
    best = profit(ends if name == "T" else cycle(ends, BERRIES), BERRIES).max()
    assert fi.solve(model).objective == pytest.approx(best, rel=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("way", ["gdp.bigm", "gdp.hull"])
@pytest.mark.parametrize("name", ["cycle", "inflation", "pricing", "production"])
def test_a_disjunction_on_a_shipped_lot_is_the_better_of_its_sides(way, name):
    """Each side is solved as a plain constraint, which takes another search than the disjunction does."""
    model = shipped(name)
    fi.solve(model)
    usual, sides = pyo.value(model.order_quantity), []
    for low, high in ((None, 0.7 * usual), (1.3 * usual, None)):
        side = shipped(name)
        side.lot = pyo.Constraint(expr=(low, side.order_quantity, high))
        sides.append(fi.solve(side).objective)
    model.either = Disjunction(
        expr=[[model.order_quantity <= 0.7 * usual], [model.order_quantity >= 1.3 * usual]]
    )
    options = {"bigM": 100 * usual} if way == "gdp.bigm" else {}
    if way == "gdp.hull" and name == "inflation":
        options = {"well_defined_points": {model.either: pyo.ComponentMap([(model.n, 1), (model.k, 1)])}}
    pyo.TransformationFactory(way).apply_to(model, **options)
    active = [constraint.name for constraint in model.component_data_objects(pyo.Constraint, active=True)]
    best = max if model.objective.sense == pyo.maximize else min
    assert fi.solve(model).objective == pytest.approx(best(sides), rel=1e-7)
    assert active == [
        constraint.name for constraint in model.component_data_objects(pyo.Constraint, active=True)
    ]


def random_edit(rng, codes):
    """An edit as a function of a model, so that another model can be given the same."""
    code, level, share = codes[rng.integers(len(codes))], rng.uniform(3, 80), rng.uniform(0.3, 3)

    def own(m, name):
        return m.component(name)[code]

    def put(m, name, component):
        m.del_component(name) if m.component(name) is not None else None
        m.add_component(name, component)

    def in_packs(m):
        put(m, "packed", pyo.Block(concrete=True))
        m.packed.count = pyo.Var(domain=pyo.NonNegativeIntegers)
        m.packed.whole = pyo.Constraint(expr=own(m, "order_quantity") == level / 2 * m.packed.count)

    def switch(m):
        for part in filter(lambda part: part is not None, map(m.component, ("cap", "packed"))):
            part.deactivate() if part.active else part.activate()

    edits = [
        lambda m: own(m, "T").setub(share),
        lambda m: own(m, "T").setlb(share),
        lambda m: setattr(own(m, "T"), "bounds", (None, None)),
        lambda m: own(m, "T").fix(share, skip_validation=True),
        lambda m: own(m, "T").unfix(),
        lambda m: setattr(own(m, "T"), "domain", pyo.Integers if share > 1.5 else pyo.NonNegativeReals),
        lambda m: fi.update(m, storage=level if share > 1 else None),
        lambda m: fi.update(m, code, unit_cost=3 * share),
        lambda m: fi.update(m, code, decay_rate=[0.0, 0.1, share / 3] if share > 1 else 0.1),
        lambda m: own(m, "order_cost").set_value(level),
        lambda m: put(m, "cap", pyo.Constraint(expr=own(m, "peak_stock") <= level / 3)),
        lambda m: put(m, "cap", pyo.Constraint(expr=own(m, "order_quantity") >= 2 * level)),
        lambda m: m.objective.set_value(m.objective_value - share * abs(own(m, "peak_stock") - level)),
        lambda m: m.objective.set_value(m.objective_value),
        in_packs,
        switch,
    ]
    return edits[rng.integers(len(edits))]


def outcome(model):
    try:
        return fi.solve(model)
    except fi.SolveError as error:
        return error.result


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(10))
def test_the_answer_depends_on_the_edits_and_not_on_the_solves_between(seed):
    rng, (make, codes) = np.random.default_rng(seed), (shop, list(SHOP)) if seed % 2 else (berries, [None])
    used, edits = make(), []
    for _ in range(6):
        edits.append(random_edit(rng, codes))
        edits[-1](used)
        with suppress(fi.SolveError):
            fi.solve(used, options={"max_iter": 0}) if rng.random() < 0.3 else None
        fresh = make()
        for edit in edits:
            edit(fresh)
        found, expected = outcome(used), outcome(fresh)
        assert (found.status, found.message, found.notes) == (
            expected.status,
            expected.message,
            expected.notes,
        )
        assert (found.objective or 0) == pytest.approx(expected.objective or 0, rel=1e-9)
        assert found.variables == expected.variables
