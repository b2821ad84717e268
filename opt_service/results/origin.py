"""Says what made the plan, and warns when that is not simply the method."""

from dataclasses import dataclass

from opt_service.search.incumbent import FALLBACKS, Incumbent, TestedPlan
from skillmix.v1 import optimization_pb2 as messages
from skillmix.v1.optimization_pb2 import ORIGIN_ERLANG_C

_TEST_ALONE = "The plan's verdicts come from its test. Its cost is the lowest found, and no proof that none is lower."
_WORTH_A_WORD = 0.005  # of the cost
_WIDER = "A wider --tolerance, or --wait-tolerance for waits, lets the test decide sooner."


@dataclass
class PublishedRun:
    """What the published method did."""

    algorithm: str
    form: messages.Form.ValueType
    pieces: int
    tie: str  # why it did not go window by window, if it was free to
    promise: str = ""  # of the cost before rounding
    rounded: TestedPlan | None = None  # None if SA found no plan of its own
    first: TestedPlan | None = None  # then, the plan from which it set out
    has_start: bool = False


def describe(search: messages.Search, incumbent: Incumbent, best: TestedPlan, account: PublishedRun | None) -> None:
    search.origin, search.guarantee = incumbent.origin(best), _TEST_ALONE
    if account is None:
        return
    search.form, own = account.form, account.rounded
    how = account.algorithm
    if not best.evidence.study.centre.timeline.steady:
        if account.form == messages.FORM_BY_WINDOW:
            how += f", window by window in {account.pieces} piece{'s' * (account.pieces > 1)},"
        else:
            how += f", all at once because {account.tie}," if account.tie else ", all at once,"
    if own is None:
        ending = (
            "ran out of time before it had a plan"
            if best.evidence.study.watch.cut_short
            else "found no plan of its own"
        )
        start = "the plan of --start" if account.has_start else "its first guess"
        if search.origin not in FALLBACKS:
            search.origin, what = messages.ORIGIN_MENDED, f"{start}, mended until it passed"
        elif best is account.first and account.has_start:
            search.origin, what = messages.ORIGIN_START, start
        else:
            what = _fallback(search.origin)
        search.summary = f"{how} {ending}. This is {what}."
        return
    search.sa_cost = own.cost
    if (best.people == own.people).all():
        search.sa_cost, search.summary = best.cost, f"{how} made this plan. It was not changed after rounding."
        search.guarantee = account.promise if account.promise and best.evidence.passed else _TEST_ALONE
        return
    gap = best.cost - own.cost
    by = f"{abs(gap):,.2f} ({abs(gap) / max(own.cost, 1e-9):.1%}) {'more' if gap >= 0 else 'less'}"
    search.summary = f"{how} came to a plan that costs {own.cost:,.2f} once rounded"
    search.summary += "." if own.evidence.passed else ", and did not pass its test."
    if search.origin in FALLBACKS:
        search.summary += f" In its place stands {_fallback(search.origin)}, which costs {by}."
    else:
        search.origin = messages.ORIGIN_MENDED
        search.summary += f" This is that plan, mended: it costs {by}."


def _fallback(origin: messages.Origin.ValueType) -> str:
    if origin == messages.ORIGIN_START:
        return "the plan that was given"
    return "Erlang C's plan" if origin == ORIGIN_ERLANG_C else "a stopgap, sized generously by formula"


def origin_warnings(incumbent: Incumbent, best: TestedPlan, origin: messages.Origin.ValueType) -> list[str]:
    """Each names its cause, and the flag that would help."""
    is_late = best.evidence.study.watch.cut_short
    cheaper = [one for one in incumbent.tested if one.cost < (1 - _WORTH_A_WORD) * best.cost]
    doubts = [one.cost for one in cheaper if _is_undecided(one) and incumbent.origin(one) not in FALLBACKS]
    if is_late:
        cause = "The time limit cut the search short. Allow more with --time-limit."
    elif _is_undecided(best):
        cause = f"The test gave up, as this plan is too close to its targets to call. {_WIDER}"
    elif doubts and best.evidence.passed:
        cause = (
            f"The test gave up on a plan that costs {min(doubts):,.0f}, as too close to its targets to call. {_WIDER}"
        )
    elif origin in FALLBACKS:
        found = "The cheaper plans failed their tests" if cheaper else "The search found no cheaper plan"
        cause = (
            f"{found}. Another --seed may find one."
            if best.evidence.passed
            else "The search found no better plan. Another --seed may."
        )
    else:
        return []
    if origin not in FALLBACKS:
        return [cause]
    return [f"This is {_fallback(origin)}. {cause}"]


def _is_undecided(tested: TestedPlan) -> bool:
    return not tested.evidence.passed and not tested.evidence.failed
