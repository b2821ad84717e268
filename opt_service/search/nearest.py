"""When there are too few people to meet the targets: the plan whose worst miss is least."""

import numpy as np

from opt_service.arrays import Array
from opt_service.evidence.study import Study
from opt_service.search.keeper import Keeper
from opt_service.search.proposer import Proposer

_ROUNDS, _SHARE = 10, 0.7  # of a whole search's work
_ASKED = (0.6, 0.85, 0.96)  # of the worst miss; the boldest that the curves allow is taken
_PULL, _HEAT, _LENGTH = (0.02, 0.5), 0.02, 0.5


def least_miss(study: Study, keeper: Keeper, people: Array) -> None:
    """Asks every row for a little better than the worst, again and again. The result is left with the keeper."""
    proposer, best = Proposer(study, _SHARE), (np.inf, people)
    for pull in np.geomspace(*_PULL, _ROUNDS):
        calls = proposer.effort.searching / _ROUNDS / 2
        level = proposer.measure(people, study.runs_to_judge(calls))
        worst = float(level.rows.excess.max())
        best = min(best, (worst, people), key=lambda pair: pair[0])
        study.watch.report("sharing out the people", cost=level.cost)
        proposer.survey.measure(level.agents, study.runs_for(calls / proposer.survey.staffings), 0.5)
        proposer.stand_on(level)
        proposer.effort.revise()
        asked = [np.full(len(study.goals), share * max(worst, 0)) for share in _ASKED]
        plans = [proposer.propose(ceilings, pull, _HEAT, _LENGTH, leaps=False) for ceilings in asked]
        people = min(plans, key=lambda plan: proposer.expected_rows(plan).max())
    keeper.test(best[1], proposer.effort.testing)
