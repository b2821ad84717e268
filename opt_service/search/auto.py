"""The default method."""

from opt_service.arrays import Array
from opt_service.evidence.study import Study
from opt_service.search.allowed import allowed_near
from opt_service.search.explore import ROUNDS, explore
from opt_service.search.keeper import Keeper
from opt_service.search.proposer import Proposer
from opt_service.search.settle import Settler
from opt_service.search.starts import rescaled

GUARANTEE = "The plan's verdicts come from its test. Its cost is the lowest found, and no proof that none is lower."
_NEARBY_ROUND = ROUNDS - 5  # the first, from a start that is nearly right
_RESTART_SHARE = 0.5  # of the work, from an earlier plan
_FEW_POOLS = 3  # for which the curves find the optimum sooner than JAX loads
_MENDING_SHARE = 0.3
_MENDING_TEST_CALLS = 100_000_000


def _descended(study: Study) -> Array | None:
    """SA's answer, where that earns its time: see docs/methods.md."""
    if not study.shape.steady or (study.space.shape[0] <= _FEW_POOLS and not study.centre.charges):
        return None
    from opt_service.search.descend import descend  # JAX takes a second to load

    return descend(study)


def solve_auto(study: Study, keeper: Keeper, start: Array | None) -> None:
    """The result is left with the keeper."""
    earlier = None if start is None else rescaled(study, start)
    near = _descended(study) if earlier is None else earlier
    near = None if near is None else allowed_near(study, near)
    proposer = Proposer(study, 1 if earlier is None else _RESTART_SHARE)
    first, first_round = (keeper.latest, 0) if near is None else (near, _NEARBY_ROUND)
    for people in explore(study, proposer, first, first_round):
        keeper.latest = people
    Settler(study, proposer, keeper).settle(keeper.latest)


def mend(study: Study, keeper: Keeper, people: Array) -> None:
    """Tests another method's plan, and if it fails, changes it until it passes."""
    if not keeper.test(people, _MENDING_TEST_CALLS).evidence.passed:
        proposer = Proposer(study, _MENDING_SHARE)
        next(explore(study, proposer, people, ROUNDS - 1))
        Settler(study, proposer, keeper).settle(people, thrifty=False)
