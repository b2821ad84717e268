"""Says what was returned, when that is not simply the method's best plan."""

from opt_service.search.keeper import FALLBACKS, Keeper, Tested
from skillmix.v1.optimization_pb2 import ORIGIN_ERLANG_C

_WORTH_A_WORD = 0.005  # of the cost
_WIDER = "A wider --tolerance, or --wait-tolerance for waits, lets the test decide sooner."


def origin_warnings(keeper: Keeper, best: Tested) -> list[str]:
    """Each names its cause, and the flag that would help."""
    is_late, origin = best.evidence.study.watch.cut_short, keeper.origin(best)
    cheaper = [one for one in keeper.tested if one.cost < (1 - _WORTH_A_WORD) * best.cost]
    doubts = [one.cost for one in cheaper if _is_undecided(one) and keeper.origin(one) not in FALLBACKS]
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
        cause = f"{found}. Another --seed may find one." if best.evidence.passed else "The search found no better plan."
    else:
        return []
    if origin not in FALLBACKS:
        return [cause]
    what = "Erlang C's plan" if origin == ORIGIN_ERLANG_C else "a stopgap, sized generously by formula"
    return [f"This is {what}. {cause}"]


def _is_undecided(tested: Tested) -> bool:
    return not tested.evidence.passed and not tested.evidence.failed
