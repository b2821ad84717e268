"""The annealer on a made-up surrogate, against enumeration."""

from itertools import product

import numpy as np
import pytest
from scipy import sparse, special

from opt_service.annealing.annealer import Annealer
from opt_service.annealing.subproblem import StepObjective, Surrogate
from opt_service.progress import Cancelled
from opt_service.staffing.centre import Centre
from opt_service.staffing.space import space_of
from tests.support.centres import TARGET, exponential, problem

CENTRE = f"""
horizon: {{start: "08:00", period: 1h, periods: 3}}
queues: [{{name: calls, calls: [60, 60, 60], handle_time: {exponential("3m")}}}]
pools:
  - {{name: a, cost_per_hour: 10, skills: [calls], shrinkage: 25%}}
  - {{name: b, cost_per_hour: 14, skills: [calls]}}
shifts: [{{name: two, length: 2h, starts: ["08:00", "09:00"]}}]
{TARGET}
"""


def made_up(space, people, random):
    """One share in each period, with a row for their mean and one for the last alone."""
    levels, slopes = random.uniform(0.3, 0.6, (3, 1)), -random.uniform(0.4, 1, (2, 3, 1, 1))
    weights = np.array([[1 / 3, 0, 0], [1 / 3, 0, 0], [1 / 3, 1, 0]]) / [0.2, 0.25, 1]
    measured = space.agents(people)

    def rows(agents):
        shifts = (slopes[:, :, 0, 0] * (agents - measured)).sum(axis=0)
        return special.expit(special.logit(levels[:, 0]) + shifts) @ weights - [1, 1, 0]

    return Surrogate(measured, levels, np.array([True]), slopes, 0, sparse.csr_array(weights), rows(measured)), rows


def objective(moves):
    return StepObjective(np.zeros(2), np.full(2, 60.0), np.zeros((2, 3)), np.zeros((2, 3)), temperature=8, moves=moves)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("rules", ["", "limits: [{agents: {a: 1, b: -1}, at_least: 1}]"])
def test_it_finds_the_cheapest_plan_that_keeps_rows_and_limits(seed, rules):
    space, random, first = space_of(Centre(problem(CENTRE + rules))), np.random.default_rng(seed), np.full(4, 2.0)
    surrogate, rows = made_up(space, first, random)
    plans = map(np.array, product(range(9), repeat=4))
    best = min(space.price @ plan for plan in plans if rows(space.agents(plan)).max() <= 0 and space.allows(plan))
    found = Annealer(space, np.ones((2, 2), bool), random, lambda: None).anneal(first, surrogate, objective(200_000))
    assert (space.price @ found, space.allows(found)) == (best, True)
    assert surrogate.predict(space.agents(found)) == pytest.approx(rows(space.agents(found)))


def test_a_long_walk_can_be_stopped():
    looks = []

    def check():
        looks.append(1)
        if len(looks) == 3:
            raise Cancelled

    space, random, first = space_of(Centre(problem(CENTRE))), np.random.default_rng(0), np.full(4, 2.0)
    with pytest.raises(Cancelled):
        Annealer(space, np.ones((2, 2), bool), random, check).anneal(
            first, made_up(space, first, random)[0], objective(10**12)
        )
