"""The default method: the loop, on a real centre. Its results are left with the keeper."""

from opt_service.arrays import Array
from opt_service.evidence.study import Study
from opt_service.search.allowed import allowed_near
from opt_service.search.ground import CentreGround
from opt_service.search.keeper import Keeper, Tested
from opt_service.search.loop import Loop

_RESTART_SHARE = 0.4  # of the work, from an earlier plan


def solve_auto(study: Study, keeper: Keeper, start: Array | None) -> None:
    near = None if start is None else allowed_near(study, start)
    ground = CentreGround(study, keeper, 1 if near is None else _RESTART_SHARE)
    Loop(ground, ground.room, ground.effort).run(keeper.latest if near is None else near, ground.rivals())


def make_pass(study: Study, keeper: Keeper, failed: Tested) -> None:
    """Changes another method's plan as little as it needs, and never to save money."""
    ground = CentreGround(study, keeper, may_save=False)
    Loop(ground, ground.room, ground.effort).make_pass(ground.learn_from(failed), ground.rivals())
