"""``build``, ``solve`` and ``evaluate``, which choose between a standing policy and one morning's orders."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from .errors import InputError
from .fuzzy.defuzzifiers import Defuzzifier, as_defuzzifier
from .models.catalogue import Catalogue
from .models.items import Item
from .models.limits import Limits, as_limits
from .planning.morning import USUAL_DEFUZZIFIER, Morning
from .solving import building
from .solving.result import Result

if TYPE_CHECKING:
    from .planning.model import Valued


def build(
    item: Item | Catalogue | Morning,
    defuzzifier: Defuzzifier | str | None = None,
    *,
    formulation: str = "exact",
    limits: Limits | Mapping[str, Any] | None = None,
    goal: Mapping[str, float] | None = None,
    time_unit: str | None = None,
    principle: str = "extension",
    weights: Sequence[float] | None = None,
) -> Any:
    """A ``ConcreteModel`` of an item, a catalogue or a ``Replenishment``.

    That of an item or a catalogue has its variables at a good starting point. That of a ``Replenishment`` is
    linear, and takes only a linear defuzzifier and hard limits.

    Args:
        item: an item such as a ``Cycle``, a ``Catalogue`` or a ``Replenishment``.
        defuzzifier: an instance or a name. The default is the paper's, or else the graded mean. For a
            ``Replenishment`` it is the signed distance.
        formulation: "exact", or "published" for the paper's printed formula.
        limits: a ``Limits``, or a mapping such as ``{"storage": 15}``. A soft one is
            ``{"storage": {"accept": 100, "reject": 180}}``.
        goal: ``{"accept": ..., "reject": ...}``, for the profit or cost. Beside a soft limit it is satisfied
            along with that, and otherwise it selects the agreement index.
        time_unit: "day", "week", "month" or "year". It labels results and figures, and gives dates to order.
        principle: "extension" for Zadeh's, or "function" for Chen's, under which a result is the triangle or
            the trapezoid through its support and its core.
        weights: one for each layer of the model's intuitionistic, neutrosophic or type-2 numbers. The default
            is their plain mean.

    Returns:
        A Pyomo model, which you may edit before you ``solve`` it.

    Examples:
        >>> m = fi.build(fi.Cycle(demand=1000, order_cost=80, holding_cost=4))
        >>> m.weekly = pyo.Constraint(expr=m.T <= 0.1)
        >>> round(fi.solve(m).objective, 3)
        1000.0
    """
    if not isinstance(item, Morning):
        return building.build(
            item,
            defuzzifier,
            formulation=formulation,
            limits=limits,
            goal=goal,
            time_unit=time_unit,
            principle=principle,
            weights=weights,
        )
    from .planning.model import build_model

    if formulation != "exact" or goal is not None:
        raise InputError("formulation and goal are for standing policies; remove them from a morning's model")
    if principle != "extension" or weights is not None:
        raise InputError(
            "principle and weights are for standing policies; remove them from a morning's model"
        )
    if time_unit not in (None, item.calendar.unit):
        raise InputError("time_unit is set when the sales are read; give it to fi.Replenishment instead")
    return build_model(item, as_defuzzifier(defuzzifier, None, USUAL_DEFUZZIFIER), as_limits(limits))


def solve(
    model: Any,
    solver: Any = None,
    *,
    options: Mapping[str, Any] | None = None,
    profile: str | os.PathLike[str] | None = None,
    time_limit: float | None = None,
    tee: bool = False,
    must_stock: bool = False,
    progress: Callable[[str], None] | None = None,
) -> Result:
    """Solve a model, check the answer, and leave it in the model's variables.

    Args:
        model: one from ``build``, or any Pyomo model that holds a ``block``.
        solver: "ipopt" or "bonmin" (bundled), "scip", "pounce", any Pyomo solver's name or object, or the
            path of an executable. The default is the bundled solver that the model needs, which for a
            morning's orders is "highs".
        options: the solver's own options.
        profile: a file of options, which ``options`` overrides.
        time_limit: in seconds, for the whole solve, which may run about two over. Without one, a global
            solver has 10 for its proof.
        tee: show the solver's log.
        must_stock: give the best policy even if not stocking an item at all would be better.
        progress: called with a few words at each step.

    Returns:
        The optimum, with its checks.

    Raises:
        SolveError: if there is no usable optimum. The variables are then as they were.

    Examples:
        >>> item = fi.Cycle(demand=fi.Triangle(800, 1000, 1200), order_cost=80, holding_cost=4)
        >>> result = fi.solve(fi.build(item))
        >>> round(result.decisions["cycle_length"], 4), [round(end) for end in result.objective_support]
        (0.2, [720, 880])
    """
    from .solving import driver

    if (valued := _valued_lots(model)) is None:
        return driver.solve(
            model,
            solver,
            options=options,
            profile=profile,
            time_limit=time_limit,
            tee=tee,
            must_stock=must_stock,
            progress=progress,
        )
    from .planning.choosing import solve_model

    driver.check_settings(options, time_limit)
    if must_stock:
        raise InputError("must_stock is for standing policies; to force a line, bound its m.packs[code]")
    if progress is not None:
        progress("Choosing the lots")
    return solve_model(model, valued, solver, options or {}, profile, time_limit, tee)


def evaluate(model: Any, decisions: Mapping[Any, Any] | None = None, /, **named: float) -> Result:
    """Price a policy without optimising, and leave the model as it was.

    Decisions go by their names in results (``cycle_length=0.5``) or by their symbols (``T=0.5``). With none
    at all, the policy is the one that the variables hold. A model with ``Cases`` takes the best that the
    policy fits, or the one named as ``case``.

    Args:
        model: a built model, an item or a catalogue.
        decisions: the policy as a mapping. For a catalogue, a mapping from item codes to such mappings; an
            item that is not named, or has no decisions, is not stocked. For a morning's orders, a mapping
            from item codes to their packs.
        named: a single item's decisions, as keywords.

    Returns:
        A result whose status is "evaluated", or "infeasible" if the policy breaks a constraint. A soft limit
        is broken beyond its ``reject``, and has a ``satisfaction`` if a ``goal`` was given.

    Examples:
        >>> item = fi.Cycle(demand=1000, order_cost=80, holding_cost=4)
        >>> round(fi.evaluate(item, cycle_length=0.1).objective, 3)
        1000.0
    """
    if isinstance(model, Morning):
        model = build(model)
    if (valued := _valued_lots(model)) is None:
        from .solving import evaluation

        return evaluation.evaluate(model, decisions, **named)
    from .planning.choosing import evaluate_model

    return evaluate_model(model, valued, {**(decisions or {}), **named})


def _valued_lots(model: Any) -> Valued | None:
    """None unless the model is a morning's."""
    return getattr(model, "_valued_lots", None)
