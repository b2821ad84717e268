"""This module runs the default search on a real centre. Its results are left with the incumbent.

Each function returns whether the deadline made it simulate less than it wanted. An enforced deadline may also interrupt
it with OutOfTime.
"""

from opt_service.arrays import Array
from opt_service.deadline import Deadline
from opt_service.evidence.study import Study
from opt_service.search import loop
from opt_service.search.incumbent import Incumbent, TestedPlan
from opt_service.search.oracle import SimulationOracle
from opt_service.search.settings import DEFAULT_SETTINGS, SearchSettings
from opt_service.search.state import SearchState
from opt_service.search.within_limits import nearest_within_limits


def solve(
    study: Study,
    incumbent: Incumbent,
    start: Array | None,
    deadline: Deadline,
    settings: SearchSettings = DEFAULT_SETTINGS,
) -> bool:
    """Search from an earlier plan, or without one from the incumbent's current plan."""
    if start is not None:
        start = nearest_within_limits(study, start, deadline)
    descent_share = 1 if start is None else settings.restart_share
    oracle = SimulationOracle(study, incumbent, deadline, descent_share, settings=settings)
    loop.search(SearchState(oracle), incumbent.current if start is None else start, oracle.rivals())
    return oracle.budget.cut_short


def repair_until_it_passes(study: Study, incumbent: Incumbent, failed: TestedPlan, deadline: Deadline) -> bool:
    """Change another method's plan as little as it needs, and never to save money."""
    oracle = SimulationOracle(study, incumbent, deadline, may_save=False)
    loop.repair_until_it_passes(SearchState(oracle), oracle.learn_from(failed), oracle.rivals())
    return oracle.budget.cut_short
