"""This module evaluates plans by how they differ from one nearby that is already well known.

All meet the same calls, so a few runs show the difference, and only the periods around a change need be simulated.
"""

import math
from collections import defaultdict
from dataclasses import replace

import numpy as np

from opt_service.arrays import Array
from opt_service.deadline import Deadline
from opt_service.evidence.gradients import stride
from opt_service.evidence.study import Study
from opt_service.simulation.simulator import RunShape
from opt_service.surrogate.evaluated_plan import EvaluatedPlan, ExcessEstimates

_BATCHES = 6  # these give a rough standard error, and each more adds to the size of the answers
_RUNS = 2 * _BATCHES  # on common seeds, so few show a difference of one person


def compare(study: Study, known: EvaluatedPlan, neighbours: list[Array], deadline: Deadline) -> list[EvaluatedPlan]:
    """Evaluate the people of some neighbours. Those that change the same days share a simulation."""
    timeline = study.centre.timeline
    agents = np.array([study.space.agents(people) for people in neighbours])  # [neighbour, pool, period]
    is_changed = (agents != known.agents).any(axis=1)  # [neighbour, period]
    by_days = defaultdict(list)
    for number, periods in enumerate(is_changed):
        shape = _shape_around(study, periods)
        by_days[timeline.day(shape.first), timeline.day(shape.span.stop - 1)].append(number)

    seeds = study.simulator.fresh_seeds(_RUNS)
    plans = {}
    for numbers in by_days.values():
        shape = _shape_around(study, is_changed[numbers].any(axis=0))
        counts = study.simulator.run(np.array([known.agents, *agents[numbers]]), seeds, _BATCHES, shape, deadline)
        totals = study.constraints.linear_totals(counts)
        calls = _RUNS * study.simulator.effort(shape) * len(totals) / len(numbers)
        for number, changes in zip(numbers, totals[1:] - totals[0], strict=True):
            plans[number] = replace(
                _with_changes(study, known, neighbours[number], changes, shape), agents=agents[number], calls=calls
            )
    return [plans[number] for number in range(len(neighbours))]


def _shape_around(study: Study, is_changed: Array) -> RunShape:
    """Return runs that carry the lines into the changed periods, and last for as long as the change is felt."""
    centre, changed = study.centre, np.flatnonzero(is_changed)
    # A horizon without an end has no spans, and deferred work remembers all that went before.
    if centre.timeline.is_endless or centre.is_deferred.any() or not len(changed):
        return study.shape
    reach = stride(centre) + math.ceil(max(centre.live_wait_edges, default=0) / centre.timeline.period) - 1
    first = max(int(changed[0]) - reach, 0)
    stop = min(int(changed[-1]) + 1 + reach, centre.timeline.periods)
    return replace(study.shape, first=first, periods=stop - first)


def _with_changes(study: Study, known: EvaluatedPlan, people: Array, changes: Array, shape: RunShape) -> EvaluatedPlan:
    """Return a neighbour's estimates, from how its linear totals differ [batch, period, ratio + 1] from a plan's."""
    constraints, before = study.constraints, known.constraints
    begin, end = (np.clip(period - shape.first, 0, shape.periods) for period in (constraints.begin, constraints.end))
    running = np.cumsum(np.insert(changes, 0, 0, axis=1), axis=1)
    excess = (running[:, end, constraints.ratio] - running[:, begin, constraints.ratio]) / constraints.scale
    cost = changes[:, :, -1].sum(axis=1)  # [batch]
    variance = before.error**2 + excess.var(axis=0, ddof=1) / _BATCHES
    # A constraint that has never varied takes the spread that it has now shown.
    deviation = np.maximum(before.deviation, excess.std(axis=0, ddof=1) * np.sqrt(study.effort * _RUNS / _BATCHES / 2))
    calls = np.maximum(deviation**2, 1e-18) / np.maximum(variance, 1e-18 / before.calls)
    return replace(
        known,
        people=people,
        constraints=ExcessEstimates(before.value + excess.mean(axis=0), deviation, calls),
        cost=known.cost + float(study.space.price @ (people - known.people) + cost.mean()),
        cost_error=math.hypot(known.cost_error, cost.std(ddof=1) / math.sqrt(_BATCHES)),
    )
