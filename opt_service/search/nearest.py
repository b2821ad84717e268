"""When there are too few people, or limits too tight, to meet the targets: the plan whose worst miss is least."""

import numpy as np

from opt_service.arrays import Array
from opt_service.evidence.study import Study
from opt_service.search.ground import CentreGround
from opt_service.search.keeper import Keeper
from opt_service.search.loop import CAREFUL_PULL, ROUNDS, USUAL_PULL

_GAINS = 0.4, 0.13, 0.04  # asked of the worst miss; the boldest that the curves allow is taken


def least_miss(study: Study, keeper: Keeper, people: Array) -> None:
    """Asks every row for a little better than the worst, again and again. The result is left with the keeper."""
    ground, best = CentreGround(study, keeper), (np.inf, people)
    for pull in np.geomspace(USUAL_PULL, CAREFUL_PULL, ROUNDS // 2):
        calls = ground.effort.rounds / ROUNDS
        level = ground.measure(people, max(calls, ground.room.least_calls), None)
        worst = float(level.rows.excess.max())
        best = min(best, (worst, people), key=lambda pair: pair[0])
        study.watch.report("sharing out the people", cost=level.cost)
        ground.survey(level, calls)
        ground.effort.revise(calls)
        asked = [np.full(len(study.goals), (1 - gain) * max(worst, 0)) for gain in _GAINS]
        forecasts = [ground.propose(level, ceilings, pull) for ceilings in asked]
        people = min(forecasts, key=lambda forecast: forecast.excess.max()).people
    keeper.test(best[1], ground.effort.rounds)
