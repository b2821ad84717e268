"""The default method."""

from opt_service.arrays import Array
from opt_service.evidence.study import Study
from opt_service.search.allowed import allowed_near
from opt_service.search.effort import Effort
from opt_service.search.explore import ROUNDS, explore
from opt_service.search.keeper import Keeper
from opt_service.search.proposer import Proposer
from opt_service.search.settle import Settler
from opt_service.search.starts import rescaled

GUARANTEE = "The plan's verdicts come from its test. Its cost is the lowest found, and no proof that none is lower."
_NEARBY_ROUND = ROUNDS - 8  # the first, from a start that is nearly right
_WIDER_ROUND = 6  # the same, where breaks are newly free to move
_RESTART_SHARE = 0.4  # of the work, from an earlier plan
_AGREEING, _SAME_COST = 3, 0.001  # laps end once so many have come so near to the best cost
_LAPS_CALLS = 150_000_000  # or before this much work is done: about six seconds on two cores
_LARGE_STEP = 0.01  # of the cost
_BEHIND = 0.01  # more than settling gains
_FEW_POOLS = 3  # for which the curves find the optimum sooner than JAX loads
_MENDING_TEST_CALLS = 100_000_000


def _descended(study: Study) -> Array | None:
    """SA's answer, where that earns its time: see docs/methods.md."""
    if not study.centre.timeline.steady or (study.space.shape[0] <= _FEW_POOLS and not study.centre.charges):
        return None
    from opt_service.search.descend import descend  # JAX takes a second to load

    return descend(study)


def _lap(study: Study, keeper: Keeper, proposer: Proposer, first: Array, first_round: int) -> float:
    """Returns the cost that it came to by itself. If the keeper's plan is well ahead, that is settled instead."""
    for people in explore(study, proposer, first, first_round):
        keeper.latest = people
    own = proposer.expected_cost(keeper.latest)
    if keeper.best and keeper.cost < (1 - _BEHIND) * own:
        Settler(study, proposer, keeper).settle(keeper.best.people)
        return own
    return Settler(study, proposer, keeper).settle(keeper.latest)


def _laps(study: Study, keeper: Keeper, first: Array, cost: float, effort: Effort) -> None:
    """Searches end in different valleys. After one that came to `cost`, a small centre has time for more."""
    costs, work, most = [cost], effort.spent, _LAPS_CALLS * study.goals.tolerances.fineness
    while keeper.has_passed and work + work / len(costs) <= most:
        if sum(abs(cost - keeper.cost) <= _SAME_COST * cost for cost in costs) >= _AGREEING:
            return
        if study.watch.remaining() < 2 * effort.seconds:
            study.watch.cut_short = True
            return
        proposer = Proposer(study)
        costs.append(_lap(study, keeper, proposer, first, 0))
        work, effort = work + proposer.effort.spent, proposer.effort


def solve_auto(study: Study, keeper: Keeper, start: Array | None) -> None:
    """The result is left with the keeper."""
    if start is not None and keeper.best and start is keeper.best.people:  # from a search with fewer choices
        _lap(study, keeper, Proposer(study), start, _WIDER_ROUND)
        return
    first, earlier = keeper.latest, None if start is None else rescaled(study, start)
    near = _descended(study) if earlier is None else earlier
    near = None if near is None else allowed_near(study, near)
    proposer = Proposer(study, 1 if earlier is None else _RESTART_SHARE)
    cost = _lap(study, keeper, proposer, *((first, 0) if near is None else (near, _NEARBY_ROUND)))
    # Steady state has one valley, unless a person is a large step.
    if earlier is None and (not study.centre.timeline.steady or study.space.price.min() > _LARGE_STEP * cost):
        _laps(study, keeper, first, cost, proposer.effort)


def mend(study: Study, keeper: Keeper, people: Array) -> None:
    """Tests another method's plan, and if it fails, changes it until it passes."""
    if not keeper.test(people, _MENDING_TEST_CALLS).evidence.passed:
        proposer = Proposer(study)
        next(explore(study, proposer, people, ROUNDS - 1))
        Settler(study, proposer, keeper).settle(people, thrifty=False)
