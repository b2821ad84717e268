"""The default method: the loop, on a real centre. Its results are left with the keeper."""

from opt_service.arrays import Array
from opt_service.evidence.study import Study
from opt_service.search.allowed import allowed_near
from opt_service.search.ground import CentreGround
from opt_service.search.keeper import Keeper, Tested
from opt_service.search.loop import Loop

RESTART_SHARE, _SKETCH_SHARE = 0.4, 0.2  # of the work, from an earlier plan


def solve_auto(study: Study, keeper: Keeper, start: Array | None, share: float = RESTART_SHARE) -> None:
    near = None if start is None else allowed_near(study, start)
    ground = CentreGround(study, keeper, 1 if near is None else share)
    Loop(ground, ground.room, ground.effort).run(keeper.latest if near is None else near, ground.rivals())


def sketch(study: Study, start: Array) -> Array:
    """About the cheapest plan near an earlier one, quickly and untested."""
    near = allowed_near(study, start)
    ground = CentreGround(study, Keeper(study, start), _SKETCH_SHARE)
    return Loop(ground, ground.room, ground.effort).find_valley(start if near is None else near).people


def make_pass(study: Study, keeper: Keeper, failed: Tested) -> None:
    """Changes another method's plan as little as it needs, and never to save money."""
    ground = CentreGround(study, keeper, may_save=False)
    Loop(ground, ground.room, ground.effort).make_pass(ground.learn_from(failed), ground.rivals())
