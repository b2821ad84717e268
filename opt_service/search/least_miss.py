"""This module finds the plan whose worst miss is least, for when people or limits allow none that meets the targets."""

import numpy as np

from opt_service.arrays import Array
from opt_service.deadline import Deadline
from opt_service.evidence.study import Study
from opt_service.search.incumbent import Incumbent
from opt_service.search.oracle import SimulationOracle

_ROUNDS = 12
_GAINS = 0.4, 0.13, 0.04  # shares of the worst miss; each round asks for all, and takes the best that is predicted


def least_miss(study: Study, incumbent: Incumbent, people: Array, deadline: Deadline) -> bool:
    """Ask every constraint to do a little better than the worst, again and again, and test the best plan on the way.

    Return whether the deadline made it simulate less than it wanted.
    """
    oracle = SimulationOracle(study, incumbent, deadline)
    settings, budget = oracle.settings, oracle.budget
    best, least_worst = people, np.inf
    for weight in np.geomspace(settings.usual_weight, settings.careful_weight, _ROUNDS):
        calls = budget.for_descent / settings.rounds
        plan = oracle.evaluate(people, max(calls, oracle.margins.least_calls), None)
        worst = float(plan.excess.max())
        if worst < least_worst:
            best, least_worst = people, worst
        study.progress.report("sharing out the people", cost=plan.cost)
        oracle.fit_surrogate(plan, calls)
        budget.fit_to_deadline(calls)
        ceilings = [np.full(len(study.constraints), (1 - gain) * max(worst, 0)) for gain in _GAINS]
        proposals = [oracle.propose(plan, ceiling, weight) for ceiling in ceilings]
        people = min(proposals, key=lambda proposal: proposal.excess.max()).people
    incumbent.test(best, deadline, budget.for_descent)
    return budget.cut_short
