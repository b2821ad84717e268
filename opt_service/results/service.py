"""This module says what each queue's callers get under a plan, whatever the targets ask."""

import numpy as np

from opt_service.arrays import Array
from opt_service.evidence.estimates import estimate
from opt_service.evidence.ratios import Ratio, ratio_of
from opt_service.evidence.verdicts import Evidence
from opt_service.results.intervals import as_reported, is_unstable, over_the_horizon, tallies_by_period
from opt_service.staffing.centre import Centre
from skillmix import guards
from skillmix.units import duration
from skillmix.v1.model_pb2 import ServiceLevel, Target
from skillmix.v1.optimization_pb2 import QueueService, ServiceSummary

LEAST_PERIOD_CALLS = 1  # a period that expects fewer is never named as the worst


def service_summary(evidence: Evidence) -> ServiceSummary:
    """Return the service of each queue, and of all live ones together."""
    centre, summary = evidence.study.centre, ServiceSummary()
    for number, name in enumerate(centre.queue_names):
        summary.queues.append(queue_service(evidence, np.array([number])))
        summary.queues[-1].queue = name
    if len(live := np.flatnonzero(~centre.is_deferred)):
        summary.all_live.CopyFrom(queue_service(evidence, live))
    return summary


def counted_wait(centre: Centre, wait: float) -> float:
    """Return the wait itself, or the nearest that runs tell apart if the problem has too many waits for one more."""
    return min([0.0, *centre.wait_edges], key=lambda edge: abs(edge - wait))


def queue_service(evidence: Evidence, queues: Array) -> QueueService:
    """Return the service of some queues together, judged by the wait of the largest."""
    centre, counts = evidence.study.centre, evidence.counts
    largest = centre.problem.queues[queues[centre.calls[queues].sum(axis=1).argmax()]]
    within = duration(counted_wait(centre, guards.reported_wait(centre.problem, largest)))
    names = [centre.queue_names[queue] for queue in queues]
    level = ratio_of(Target(queues=names, service_level=ServiceLevel(within=within)), centre)
    calls = counts.calls(queues).sum() / counts.exposure.sum() if centre.is_network else centre.forecast[queues].sum()
    service = QueueService(calls=calls, within=within)
    if is_unstable(evidence, level):
        return service
    service.service_level.CopyFrom(over_the_horizon(evidence, level))
    service.abandoned.CopyFrom(over_the_horizon(evidence, Ratio("abandoned", queues)))
    service.blocked.CopyFrom(over_the_horizon(evidence, Ratio("blocked", queues)))
    service.speed_of_answer.CopyFrom(over_the_horizon(evidence, Ratio("speed_of_answer", queues)))
    late, arrived = (total[0].sum(axis=0) for total in level.totals(counts))
    candidates = np.flatnonzero((centre.calls[queues].sum(axis=0) >= LEAST_PERIOD_CALLS) & (arrived > 0))
    if len(candidates) and not centre.timeline.steady:
        worst = int(candidates[(late[candidates] / arrived[candidates]).argmax()])
        in_worst = estimate(tallies_by_period(evidence, level)[:, [worst]])
        service.worst_period = centre.timeline.label(worst)
        service.worst_service_level.CopyFrom(as_reported(level, in_worst)[0])
    return service
