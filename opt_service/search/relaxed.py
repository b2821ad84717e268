"""The problem as stochastic approximation sees it, with people who need not be whole."""

import numpy as np
from scipy import sparse

from opt_service.arrays import Array
from opt_service.evidence.gradients import effects, one_pool_each
from opt_service.evidence.study import Study
from opt_service.sa.problem import Observation, Oracle, Region


def oracle(study: Study, runs: int) -> Oracle:
    """Rounds at random and differences between floor and ceiling: an unbiased slope of the interpolation."""
    space = study.space
    agent_slopes = space.agent_slopes
    usable = space.usable

    def observe(points: Array) -> list[Observation]:
        exact = np.maximum([space.relaxed(point) for point in points], 0)
        up = study.random.random(space.shape) < exact % 1
        bases, signs = np.floor(exact) + up, np.where(up, -1, 1) * usable
        seen = []
        for number, one in enumerate(effects(study, bases, one_pool_each(signs), runs)):
            flip = sparse.diags_array(signs[number].ravel().astype(float))
            slopes, penalty_slopes = one.excess_slopes @ flip, one.penalty_slopes @ flip
            seen.append(Observation(one.excess, slopes @ agent_slopes, one.penalty, penalty_slopes @ agent_slopes))
        return seen

    return observe


def region(study: Study) -> Region:
    space = study.space
    agent_slopes = space.agent_slopes

    def rows() -> tuple[sparse.csr_array, Array]:
        rules, ties = space.agent_rules(), space.menu.ties
        matrix = sparse.vstack([rules.matrix @ agent_slopes, space.caps.matrix, ties, -ties], format="csr")
        # Agents are rounded down from what shrinkage leaves, so a ceiling on them has room for a fraction.
        room = rules.matrix.maximum(0) @ (0.999 * (space.on_phones < 1) * space.rounds_down)
        return matrix, np.concatenate([rules.ceilings + room, space.caps.ceilings, np.zeros(2 * ties.shape[0])])

    return Region(space.price, space.upper, rows, lambda point: space.stability.learn(space.relaxed(point)))


def strides(study: Study) -> Array:
    """How far each unknown can move before its slopes change much: half the square root of its share of the load."""
    centre, space = study.centre, study.space
    load = (centre.slowness / centre.able.sum(axis=1, keepdims=True)).T @ centre.load
    by_cell = (0.5 * np.sqrt(load) + 0.3).ravel() / space.on_phones
    # Overlapping shifts move a cell together.
    cover = abs(space.cover)
    by_cell /= np.sqrt(np.maximum(cover.sum(axis=1), 1))
    return np.asarray(by_cell @ cover / cover.sum(axis=0))
