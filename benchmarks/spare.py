"""Looks for a person whom a plan could do without, by trying each in turn and trusting no curve."""

import numpy as np

from opt_service.assessor import read_plan
from opt_service.evidence.estimates import BATCHES
from opt_service.evidence.sequential_test import StoppingRule, run_test
from opt_service.evidence.study import Study
from opt_service.simulation.replicas import Connection
from skillmix.v1.model_pb2 import Problem
from skillmix.v1.optimization_pb2 import Plan, Precision, Schedule

_SEED = 24_680
_SCREENS = 30_000, 300_000  # calls for each plan that is still in; most are far out
_TEST_CALLS = 20_000_000


def spare_share(problem: Problem, plan: Plan, connection: Connection) -> float:
    """The share of the cost that one person fewer would save, or 0.

    That plan must pass, with every estimate a standard error inside its bound: nearer than that, luck decides.
    """
    schedule = Schedule(staffing=plan.staffing, shifts=plan.shifts, patterns=plan.patterns)
    study, roster = read_plan(Study.of(problem, Precision(), _SEED, 1, connection), schedule, [])
    space, constraints = study.space, study.constraints
    assert roster.people is not None
    shift_patterns = np.flatnonzero((roster.people > 0) & (space.price > 0))
    fewer = [
        space.whole(roster.people - (np.arange(len(space.price)) == shift_pattern)) for shift_pattern in shift_patterns
    ]
    fewer = [people for people in fewer if space.allows(people)]
    for calls in _SCREENS:
        scored = []
        for people in fewer:
            counts = study.simulate(space.agents(people)[None], range(study.runs_to_judge(calls)), BATCHES)
            reading = constraints.read(constraints.tallies(counts))
            excess, error = constraints.excess(reading.rows)
            cost = space.price @ people + reading.extra_cost
            if (excess < 3 * error).all() and cost - 3 * reading.cost_error < plan.cost:
                scored.append(((excess / np.maximum(error, 1e-9)).max(initial=0), cost, people))
        fewer = [people for *_, people in sorted(scored, key=lambda entry: entry[:2])]
    for people in fewer[:3]:
        evidence = run_test(study, space.agents(people), StoppingRule(constraints.tolerances.risk, _TEST_CALLS))
        cost = space.price @ people + evidence.reading.extra_cost
        is_right = (np.add(*constraints.excess(evidence.reading.rows)) <= 0)[~constraints.is_stability].all()
        if evidence.passed and is_right and cost + 3 * evidence.reading.cost_error < plan.cost:
            return float(1 - cost / plan.cost)
    return 0.0
