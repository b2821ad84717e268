"""This module finds whole plans that keep the limits and caps, by annealing."""

import math
from collections.abc import Callable

import numpy as np

from opt_service.annealing.annealer import Annealer
from opt_service.annealing.subproblem import StepObjective, Surrogate
from opt_service.arrays import Array
from opt_service.deadline import Deadline
from opt_service.evidence.study import Study
from opt_service.staffing.space import DecisionSpace

HOLDING_WEIGHT = 2.0  # wages; with this proximal weight, saving an agent does not pay for leaving the given plan
_TEMPERATURE = 0.007  # of a wage, times the square root of the load, since large centres have higher barriers to cross
_MOVES = 2_500  # times the variables to the following power; more moves gain under 0.1%
_MOVES_POWER = 0.7


def moves_for(space: DecisionSpace) -> int:
    """Return the number of moves of one annealing."""
    return math.ceil(_MOVES * math.pow(len(space.price), _MOVES_POWER))


def temperature_for(study: Study) -> float:
    """Return the money that a move may lose when an annealing begins."""
    return float(_TEMPERATURE * study.space.variables.wages.mean() * study.centre.sqrt_load.mean(axis=1).max())


def annealer_for(study: Study, deadline: Deadline) -> Annealer:
    """Return an annealer in which two pools can exchange people if they share a queue or a limit."""
    in_limits = [[limit.weights != 0] for limit in study.centre.limits]
    memberships = np.vstack([study.centre.has_skill, *in_limits]).astype(float)  # [queue or limit, pool]
    return Annealer(study.space, memberships.T @ memberships > 0, study.random, deadline.check)


def anneal_until_stable(space: DecisionSpace, anneal: Callable[[], Array]) -> Array | None:
    """Anneal again for as long as the result shows a new stability cut. Return None if it breaks anything else."""
    while True:
        known_cuts = len(space.stability.cuts)
        people = anneal()
        if space.allows(people):
            return people
        if len(space.stability.cuts) == known_cuts:
            return None


def nearest_within_limits(study: Study, people: Array, deadline: Deadline) -> Array | None:
    """Round a plan, and repair the limits that it then breaks. None means only that no way was found."""
    space = study.space
    rounded = space.whole(people)
    if space.allows(rounded):
        return rounded
    if not len(people):
        return None
    objective = StepObjective(
        ceilings=np.zeros(0),
        prices=np.zeros(0),
        proximal_weights=np.broadcast_to(HOLDING_WEIGHT * study.centre.agent_cost[:, None], space.shape),
        overtime_prices=np.zeros(space.shape),
        temperature=temperature_for(study),
        moves=moves_for(space),
    )
    annealer, surrogate = annealer_for(study, deadline), Surrogate.empty(space.agents(rounded))
    return anneal_until_stable(space, lambda: annealer.anneal(rounded, surrogate, objective))
