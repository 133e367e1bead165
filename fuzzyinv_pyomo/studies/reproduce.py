"""Each paper's example, solved now and set beside the figures that the paper prints."""

from __future__ import annotations

from typing import Any

from ..errors import SolveError
from ..files.problem import load
from ..formulation.state import state_of
from ..fuzzy.defuzzifiers import AgreementIndex
from ..fuzzy.numbers import centre
from ..papers.examples import EXAMPLES
from ..papers.printed import CASES, INDICES, Case
from ..papers.production import slipped_cycle
from ..solving.building import build
from ..solving.driver import solve
from ..solving.evaluation import evaluate

PAPERS = ("pricing", "weibull", "inflation", "production", "harvest")


def agrees(printed: str, value: float | None, tolerance: float | None = None) -> bool:
    """Whether ``value``, rounded or cut off, gives the printed digits. The papers do both."""
    if value is None:
        return False
    if tolerance is not None:
        return abs(value - float(printed)) <= tolerance
    unit = 10.0 ** -len(printed.partition(".")[2])
    return (
        -0.5 * unit <= (value - float(printed)) * (-1 if printed.startswith("-") else 1) < unit * (1 - 1e-9)
    )


def cost_with_slip(model: Any) -> tuple[float | None, float]:
    """The production model's cost at the cycle that the paper's faulty formula gives, and that cycle."""
    state = state_of(model)
    cycle = slipped_cycle(state.items[0], 4 if state.defuzzifier.name == "graded_mean" else 2)
    return evaluate(model, cycle_length=cycle).objective, cycle


def _values(case: Case, formulation: str) -> dict[str, float | None]:
    problem = load(EXAMPLES[case.model], defuzzifier=case.defuzzifier)
    item: Any = problem.item
    centres = {name: centre(value) for name, value in item.parameters.items() if case.crisp}
    model = build(item.replace(**centres | dict(case.changes)), problem.defuzzifier, formulation=formulation)
    try:
        result = solve(model)
    except SolveError:
        return {}
    slipped = {"cost_at_printed_cycle": cost_with_slip(model)[0]} if case.model == "production" else {}
    return {"objective": result.objective, **result.decisions, **result.quantities, **slipped}


def reproduce(model: str) -> list[dict[str, Any]]:
    """A row for each figure. Its ``verdict`` is "reproduces", "differs" for a known slip, or "missed"."""
    rows, exact = [], {}
    for case in (case for case in CASES if case.model == model):
        published, exact = ({} if model == "harvest" else _values(case, "published")), _values(case, "exact")
        for quantity, printed, slip in case.figures:
            value, true = published.get(quantity), exact.get(quantity)
            verdict = (
                "reproduces"
                if agrees(printed, value)
                else "differs"
                if slip and true is not None
                else "missed"
            )
            apart = value is not None and true is not None and abs(true - value) > 1e-7 * abs(value)
            rows.append(
                _row(model, case.name, quantity, printed, value, true, verdict, slip * (verdict == "differs"))
            )
            rows[-1]["exact_cause"] = case.exact * apart
    for name, number, expected in INDICES if model == "harvest" else ():
        index = AgreementIndex(15, 25)(number) if number else exact.get("objective")
        verdict = "reproduces" if agrees(expected, index, 1e-6) else "missed"
        cause = f"the paper prints no index; its definition gives {expected}"
        rows.append(_row(model, name, "agreement_index", None, None, index, verdict, cause))
    return rows


def _row(
    model: str,
    case: str,
    quantity: str,
    printed: str | None,
    published: float | None,
    exact: float | None,
    verdict: str,
    cause: str,
) -> dict[str, Any]:
    values = {"printed": None if printed is None else float(printed), "published": published, "exact": exact}
    return {
        "model": model,
        "case": case,
        "quantity": quantity,
        **values,
        "verdict": verdict,
        "cause": cause,
        "exact_cause": "",
    }
