"""This module looks for a person whom a plan could do without, by trying each in turn and trusting no surrogate."""

import numpy as np

from opt_service.deadline import Deadline
from opt_service.evidence.constraints import PlanEstimates
from opt_service.evidence.estimates import BATCHES
from opt_service.evidence.sequential_test import StoppingRule, run_test
from opt_service.evidence.study import ASSESS_STREAM, Study
from opt_service.results.given_schedule import read_schedule
from opt_service.simulation.connection import Connection
from skillmix.v1.model_pb2 import Problem
from skillmix.v1.optimization_pb2 import Plan, Precision, Schedule

_SEED = 24_680
_SCREENS = 30_000, 300_000  # calls for each plan that is still in; most are far out
_TEST_CALLS = 20_000_000


def spare_share(problem: Problem, plan: Plan, connection: Connection) -> float:
    """Return the share of the cost that one person fewer would save, or 0.

    That plan must pass, with every estimate a standard error inside its bound: nearer than that, chance decides.
    """
    schedule = Schedule(staffing=plan.staffing, shifts=plan.shifts, patterns=plan.patterns)
    study, roster, _ = read_schedule(Study.of(problem, Precision(), _SEED, ASSESS_STREAM, connection), schedule)
    deadline = Deadline(connection.progress)
    space, constraints = study.space, study.constraints
    assert roster.people is not None
    staffed = np.flatnonzero((roster.people > 0) & (space.price > 0))
    fewer = [space.whole(roster.people - (np.arange(len(space.price)) == variable)) for variable in staffed]
    fewer = [people for people in fewer if space.allows(people)]
    for calls in _SCREENS:
        scored = []
        for people in fewer:
            counts = study.simulate(space.agents(people)[None], range(study.runs_to_judge(calls)), deadline, BATCHES)
            estimates = PlanEstimates.of(constraints.tallies(counts))
            excess, error = constraints.excess(estimates.constraints)
            cost = space.price @ people + estimates.extra_cost
            if (excess < 3 * error).all() and cost - 3 * estimates.cost_error < plan.cost:
                scored.append(((excess / np.maximum(error, 1e-9)).max(initial=0), cost, people))
        fewer = [people for *_, people in sorted(scored, key=lambda entry: entry[:2])]
    for people in fewer[:3]:
        evidence = run_test(study, space.agents(people), StoppingRule(study.risk, _TEST_CALLS), deadline)
        cost = space.price @ people + evidence.estimates.extra_cost
        is_right = (np.add(*constraints.excess(evidence.estimates.constraints)) <= 0)[~constraints.is_stability].all()
        if evidence.passed and is_right and cost + 3 * evidence.estimates.cost_error < plan.cost:
            return float(1 - cost / plan.cost)
    return 0.0
