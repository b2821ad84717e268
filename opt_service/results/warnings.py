"""This module says what a planner should know of how a plan was measured and costed."""

from collections.abc import Iterator

import numpy as np

from opt_service.evidence.study import Study
from opt_service.evidence.verdicts import Evidence
from opt_service.results.causes import calls_without_a_shift
from opt_service.results.roster import Roster
from opt_service.staffing.centre import Centre
from opt_service.staffing.rare_windows import MEASURABLE_CALLS
from skillmix.notices import notice
from skillmix.v1.optimization_pb2 import Notice, Plan

# Less than these is not worth a warning.
_HIGH_OVERTIME = 0.02  # of wages
_HIGH_ROUNDING_LOSS = 0.01  # of wages
_MANY_STRANDED = 0.005  # calls over the horizon
_MUCH_LEFT_OVER = 0.1  # of a deferred queue's contacts


def warnings(evidence: Evidence, roster: Roster, plan: Plan) -> Iterator[Notice]:
    """Yield the warnings on a plan whose results are filled in."""
    study, centre = evidence.study, evidence.study.centre
    yield from _overtime(study, plan)
    if len(periods := np.flatnonzero(calls_without_a_shift(centre).any(axis=0))):
        yield notice("hours_without_a_shift", hours=centre.timeline.stretches(periods))
    yield from _stranded_calls(evidence)
    if study.space.variables.is_huge:
        yield notice("too_many_shifts")
    if not np.array_equal(centre.first_calls, centre.forecast):
        yield notice("rare_windows", calls=MEASURABLE_CALLS)
    yield from _work_left_over(centre, plan)
    yield from _rounding_loss(centre, roster)


def _overtime(study: Study, plan: Plan) -> Iterator[Notice]:
    if not study.simulator.counts_overtime and study.centre.overtime_wage.any():
        yield notice("overtime_not_counted")
    elif plan.overtime > _HIGH_OVERTIME * plan.wages:
        yield notice("high_overtime", share=plan.overtime / plan.wages)


def _stranded_calls(evidence: Evidence) -> Iterator[Notice]:
    stranded = evidence.counts.stranded[0].sum(axis=(0, 2)) / evidence.counts.exposure.sum()  # [queue]
    queues = np.setdiff1d(np.flatnonzero(stranded >= _MANY_STRANDED), evidence.unstable)
    if len(queues):
        names = [evidence.study.centre.queue_names[queue] for queue in queues]
        yield notice("stranded_calls", calls=float(stranded[queues].sum()), queues=names)


def _work_left_over(centre: Centre, plan: Plan) -> Iterator[Notice]:
    if centre.timeline.repeats:
        return
    amounts = [
        f"{queue.backlog[-1]:,.0f} contacts of {queue.queue}"
        for queue in plan.queues
        if queue.backlog and queue.backlog[-1] > max(_MUCH_LEFT_OVER * sum(queue.attempts), 1)
    ]
    if amounts:
        yield notice("work_left_over", amounts=amounts)


def _rounding_loss(centre: Centre, roster: Roster) -> Iterator[Notice]:
    lost_agents = roster.scheduled * centre.on_phones[:, None] - roster.agents
    lost_wages = float(centre.agent_cost @ (lost_agents @ centre.is_open))
    if lost_wages > _HIGH_ROUNDING_LOSS * roster.wages + 1e-9:
        yield notice("rounding_loss", share=lost_wages / roster.wages)
