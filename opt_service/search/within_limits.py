"""Whole plans that keep the limits and caps."""

import math
from collections.abc import Callable

import numpy as np

from opt_service.annealing.annealer import Annealer
from opt_service.annealing.subproblem import StepObjective, Surrogate
from opt_service.arrays import Array
from opt_service.evidence.study import Study
from opt_service.staffing.space import DecisionSpace

_HEAT = 0.007  # of a person's wage, times the square root of the load: large centres have higher ridges to cross
_MOVES, _MOVES_POWER = 2_500, 0.7  # times the unknowns to this power; more gain under 0.1%
HOLDING_PULL = 2.0  # wages, so that saving an agent does not pay for leaving the given plan


def moves_for(space: DecisionSpace) -> int:
    """Of one annealing."""
    return math.ceil(_MOVES * math.pow(len(space.price), _MOVES_POWER))


def heat_for(study: Study) -> float:
    """The money that a move may lose when an annealing begins."""
    return float(_HEAT * study.space.variables.wages.mean() * study.centre.spread.mean(axis=1).max())


def annealer_for(study: Study) -> Annealer:
    """Pools are partners if they share a queue or a limit."""
    ties = np.vstack([study.centre.has_skill, *([row[0] != 0] for row in study.centre.limits)]).astype(float)
    return Annealer(study.space, ties.T @ ties > 0, study.random, study.watch.check)


def mended(study: Study, anneal: Callable[[], Array]) -> Array | None:
    """Anneals again for as long as the result shows a new way to be unstable. None if it breaks another rule."""
    while True:
        known = len(study.space.stability.cuts)
        if study.space.allows(people := anneal()):
            return people
        if len(study.space.stability.cuts) == known:
            return None


def nearest_within_limits(study: Study, people: Array) -> Array | None:
    """Rounds, and mends what that breaks. None if that finds no plan within the limits; there may still be one."""
    space, centre = study.space, study.centre
    rounded = space.whole(people)
    if space.allows(rounded):
        return rounded
    if not len(people):
        return None
    pull = np.broadcast_to(HOLDING_PULL * centre.agent_cost[:, None], space.shape)
    terms = StepObjective(np.zeros(0), np.zeros(0), pull, np.zeros(space.shape), heat_for(study), moves_for(space))
    annealer, surrogate = annealer_for(study), Surrogate.flat(space.agents(rounded))
    return mended(study, lambda: annealer.anneal(rounded, surrogate, terms))
