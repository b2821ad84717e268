"""When there are too few people, or limits too tight, to meet the targets: the plan whose worst miss is least."""

import numpy as np

from opt_service.arrays import Array
from opt_service.evidence.study import Study
from opt_service.search.incumbent import Incumbent
from opt_service.search.loop import CAREFUL_PULL, ROUNDS, USUAL_PULL
from opt_service.search.oracle import SimulationOracle

_GAINS = 0.4, 0.13, 0.04  # asked of the worst miss; the boldest that the curves allow is taken


def least_miss(study: Study, incumbent: Incumbent, people: Array) -> None:
    """Asks every row for a little better than the worst, again and again. The result is left with the keeper."""
    oracle, best = SimulationOracle(study, incumbent), (np.inf, people)
    for pull in np.geomspace(USUAL_PULL, CAREFUL_PULL, ROUNDS // 2):
        calls = oracle.effort.rounds / ROUNDS
        level = oracle.measure(people, max(calls, oracle.room.least_calls), None)
        worst = float(level.rows.excess.max())
        best = min(best, (worst, people), key=lambda pair: pair[0])
        study.watch.report("sharing out the people", cost=level.cost)
        oracle.survey(level, calls)
        oracle.effort.revise(calls)
        asked = [np.full(len(study.constraints), (1 - gain) * max(worst, 0)) for gain in _GAINS]
        forecasts = [oracle.propose(level, ceilings, pull) for ceilings in asked]
        people = min(forecasts, key=lambda forecast: forecast.excess.max()).people
    incumbent.test(best[1], oracle.effort.rounds)
