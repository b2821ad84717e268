"""Rounds of measuring, fitting and annealing, from rough and bold to exact and careful."""

from collections.abc import Iterator

import numpy as np

from opt_service.arrays import Array
from opt_service.evidence.study import Study
from opt_service.fitting.levels import Level
from opt_service.search.margins import margins
from opt_service.search.proposer import Proposer

ROUNDS = 24  # many small ones leave a poor valley more often than a few large ones
_GROWTH = 1.1  # of the calls from round to round: early ones need only the direction
_LEAST_RUNS = 4  # that give a spread
# In the first round and in the last:
_LEVEL_SHARE = (0.15, 0.3)  # of the calls for the plan itself; the rest go to the slopes
_PULL = (0.002, 0.2)
_HEAT = (0.05, 0.0075)
_FIRST_LEAP = 0.25  # of the rounds: a period given up before its price is known is seldom won back
_WORTH_RETURNING = 0.003  # of the cost
_MEMORY, _MEMORY_ROUNDS = 0.7, 8  # the weight that older slopes keep, reached as the plan stops moving far


def explore(study: Study, proposer: Proposer, people: Array, first: int = 0) -> Iterator[Array]:
    """Yields each round's plan. A start that is nearly right can skip to the round `first`, and settle for longer."""
    parts = _GROWTH ** np.arange(ROUNDS)
    survey, effort = proposer.survey, proposer.effort
    held: list[Level] = []
    for taken, end in enumerate(np.cumsum(parts[first:]) / parts.sum()):
        late = (first + taken) / (ROUNDS - 1)
        level_share, pull, heat = (early * (last / early) ** late for early, last in (_LEVEL_SHARE, _PULL, _HEAT))
        calls = end * effort.exploring - effort.spent - proposer.annealing_calls
        if taken and calls < survey.staffings * study.effort / 2:
            continue  # saves up for one run of each staffing
        level = proposer.measure(people, max(study.runs_for(calls * level_share), _LEAST_RUNS))
        study.watch.report("exploring", effort.done, level.cost)
        runs = study.runs_for(calls * (1 - level_share) / survey.staffings)
        survey.measure(level.agents, runs, min(_MEMORY, (first + taken) / _MEMORY_ROUNDS))
        proposer.stand_on(level)
        effort.revise(level.rows)
        aims, rows = -margins(study, level.rows, effort.testing), level.rows
        if (rows.excess + 2 * np.maximum(rows.error - study.goals.leeway, 0) <= aims).all():
            held.append(level)
        people = proposer.propose(aims, pull, heat, leaps=late > _FIRST_LEAP)
        yield people
    # In tiny pools the curves are so rough that a round may well leave a better plan behind.
    cheapest = min(held, key=lambda level: level.cost + 2 * level.cost_error, default=None)
    if cheapest and cheapest.cost + 2 * cheapest.cost_error < (1 - _WORTH_RETURNING) * proposer.expected_cost(people):
        yield cheapest.people
