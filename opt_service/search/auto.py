"""The default method: the loop, on a real centre. Its results are left with the keeper."""

from opt_service.arrays import Array
from opt_service.evidence.study import Study
from opt_service.search.incumbent import Incumbent, TestedPlan
from opt_service.search.loop import Loop
from opt_service.search.oracle import SimulationOracle
from opt_service.search.within_limits import nearest_within_limits

RESTART_SHARE, _SKETCH_SHARE = 0.4, 0.2  # of the work, from an earlier plan


def solve_auto(study: Study, incumbent: Incumbent, start: Array | None, share: float = RESTART_SHARE) -> None:
    near = None if start is None else nearest_within_limits(study, start)
    oracle = SimulationOracle(study, incumbent, 1 if near is None else share)
    Loop(oracle, oracle.room, oracle.effort).run(incumbent.latest if near is None else near, oracle.rivals())


def sketch(study: Study, start: Array) -> Array:
    """About the cheapest plan near an earlier one, quickly and untested."""
    near = nearest_within_limits(study, start)
    oracle = SimulationOracle(study, Incumbent(study, start), _SKETCH_SHARE)
    return Loop(oracle, oracle.room, oracle.effort).find_valley(start if near is None else near).people


def repair_until_it_passes(study: Study, incumbent: Incumbent, failed: TestedPlan) -> None:
    """Changes another method's plan as little as it needs, and never to save money."""
    oracle = SimulationOracle(study, incumbent, may_save=False)
    Loop(oracle, oracle.room, oracle.effort).repair_until_it_passes(oracle.learn_from(failed), oracle.rivals())
