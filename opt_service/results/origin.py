"""This module says what made the plan, and warns when that is not simply the method."""

from dataclasses import dataclass

from opt_service.search.incumbent import FALLBACKS, Incumbent, TestedPlan
from skillmix.notices import notice
from skillmix.v1 import optimization_pb2 as messages
from skillmix.v1.optimization_pb2 import Notice

_TEST_ALONE = "The plan's verdicts come from its test. Its cost is the lowest found, and no proof that none is lower."
_NOTABLY_CHEAPER = 0.005  # of the cost
_FALLBACK_NAMES = {
    messages.ORIGIN_START: "the plan that was given",
    messages.ORIGIN_ERLANG_C: "Erlang C's plan",
    messages.ORIGIN_STOPGAP: "a fallback plan, sized generously by formula",
}
_FALLBACK_CODES = {
    messages.ORIGIN_START: "given_plan_returned",
    messages.ORIGIN_ERLANG_C: "erlang_c_returned",
    messages.ORIGIN_STOPGAP: "fallback_returned",
}


@dataclass
class PublishedRun:
    """This records what the published method did."""

    algorithm: str
    form: messages.Form.ValueType
    pieces: int
    why_all_at_once: str  # if it was free to go window by window
    has_start: bool
    guarantee: str = ""  # on the cost before rounding
    rounded: TestedPlan | None = None  # None if SA found no plan of its own
    first: TestedPlan | None = None  # then, the plan from which it set out


def describe(search: messages.Search, incumbent: Incumbent, best: TestedPlan, run: PublishedRun | None) -> None:
    """Fill in where the best plan came from, and what any published run did. `time_limited` must be set."""
    search.origin = incumbent.origin(best)
    search.guarantee = _TEST_ALONE
    if run is None:
        return
    search.form = run.form
    method = run.algorithm if best.evidence.study.centre.timeline.steady else _with_form(run)
    if run.rounded is None:
        _describe_without_own_plan(search, method, best, run)
    elif (best.people == run.rounded.people).all():
        search.sa_cost = best.cost
        search.summary = f"{method} made this plan. It was not changed after rounding."
        if run.guarantee and best.evidence.passed:
            search.guarantee = run.guarantee
    else:
        _describe_changed_plan(search, method, best, run.rounded)


def _with_form(run: PublishedRun) -> str:
    if run.form == messages.FORM_BY_WINDOW:
        return f"{run.algorithm}, window by window in {run.pieces} {'pieces' if run.pieces > 1 else 'piece'},"
    if run.why_all_at_once:
        return f"{run.algorithm}, all at once because {run.why_all_at_once},"
    return f"{run.algorithm}, all at once,"


def _describe_without_own_plan(search: messages.Search, method: str, best: TestedPlan, run: PublishedRun) -> None:
    start = "the start plan" if run.has_start else "its first guess"
    if search.origin not in FALLBACKS:
        search.origin, returned = messages.ORIGIN_MENDED, f"{start}, repaired until it passed"
    elif best is run.first and run.has_start:
        search.origin, returned = messages.ORIGIN_START, start
    else:
        returned = _FALLBACK_NAMES[search.origin]
    ending = "ran out of time before it had a plan" if search.time_limited else "found no plan of its own"
    search.summary = f"{method} {ending}. This is {returned}."


def _describe_changed_plan(search: messages.Search, method: str, best: TestedPlan, rounded: TestedPlan) -> None:
    gap = best.cost - rounded.cost
    difference = f"{abs(gap):,.2f} ({abs(gap) / max(rounded.cost, 1e-9):.1%}) {'more' if gap >= 0 else 'less'}"
    search.sa_cost = rounded.cost
    search.summary = f"{method} came to a plan that costs {rounded.cost:,.2f} once rounded"
    search.summary += "." if rounded.evidence.passed else ", and did not pass its test."
    if search.origin in FALLBACKS:
        search.summary += f" In its place stands {_FALLBACK_NAMES[search.origin]}, which costs {difference}."
    else:
        search.origin = messages.ORIGIN_MENDED
        search.summary += f" This is that plan, repaired: it costs {difference}."


def unfinished_warnings(origin: messages.Origin.ValueType) -> list[Notice]:
    """Return the warnings of a plan that was taken before its search had ended."""
    return [notice("search_unfinished"), *([notice(_FALLBACK_CODES[origin])] if origin in FALLBACKS else [])]


def origin_warnings(search: messages.Search, incumbent: Incumbent, best: TestedPlan) -> list[Notice]:
    """Return a warning for whatever may have kept a cheaper plan away, and one if no method made the plan."""
    is_fallback = search.origin in FALLBACKS
    warnings = []
    cheaper = [plan for plan in incumbent.tested if plan.cost < (1 - _NOTABLY_CHEAPER) * best.cost]
    undecided = [plan for plan in cheaper if plan.evidence.is_undecided and incumbent.origin(plan) not in FALLBACKS]
    if search.time_limited:
        warnings.append(notice("search_cut_short"))
    elif best.evidence.is_undecided:
        warnings.append(notice("test_undecided"))
    elif undecided and best.evidence.passed:
        warnings.append(notice("cheaper_plan_undecided", cost=min(plan.cost for plan in undecided)))
    elif is_fallback and not best.evidence.passed:
        warnings.append(notice("no_better_plan"))
    elif is_fallback:
        warnings.append(notice("cheaper_plans_failed" if cheaper else "no_cheaper_plan"))
    if is_fallback:
        warnings.append(notice(_FALLBACK_CODES[search.origin]))
    return warnings
