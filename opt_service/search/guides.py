"""Deep in overload everyone is late, with an agent more or less, so there is no slope. These stand in for one."""

import numpy as np
from scipy import sparse

from opt_service.arrays import Array, Sparse
from opt_service.sa.problem import Observation, Oracle
from opt_service.search.starts import cell_strides
from opt_service.study import Study
from skillmix import demand

_MISSED = 0.15  # the excess from which a row gets help
_GAIN = 0.05  # the least share of a period's calls that a stride more of agents is taken to save


def _least_slopes(study: Study) -> Sparse:
    """For each share, a small slope wherever an agent could take its calls [row, cell]."""
    goals, centre = study.goals, study.centre
    strides = cell_strides(study)
    slopes = sparse.csr_array((len(goals), strides.size))
    for ratio, rows in zip(goals.ratios, goals.row_of(), strict=True):
        calls = centre.able[ratio.queues].T @ centre.calls[ratio.queues, study.periods]  # [pool, period]
        pool, period = np.nonzero((calls > 0) & np.append(goals.is_share, False)[rows])
        values = -_GAIN * calls[pool, period] / strides[pool, period] / goals.scale[rows[period]]
        slopes += sparse.csr_array((values, (rows[period], pool * goals.periods + period)), slopes.shape)
    return slopes


def _keeping_up(study: Study) -> tuple[Sparse, Array]:
    """Each period's agents should match the load that must be answered quickly and never hangs up.

    The rows are slopes [row, cell] and values without agents: one for each such queue, and one for them all.
    """
    centre, goals = study.centre, study.goals
    quick = max(4 * centre.memory, *demand.wait_edges(centre.problem), 0) < centre.timeline.period
    timed = {queue for ratio in goals.ratios if ratio.measure in ("service_level", "delayed") for queue in ratio.queues}
    queues = [queue for queue in sorted(timed) if np.isinf(centre.patience[queue])]
    groups = [*([queue] for queue in queues), queues][: len(queues) + (len(queues) > 1)]
    groups = groups if quick and not centre.timeline.steady else []
    speed = centre.able / np.where(centre.able, centre.slowness, 1)
    capacity = np.reshape([speed[group].max(axis=0) for group in groups], (-1, len(centre.pool_names)))
    load = np.ravel([centre.load[group, study.periods].sum(axis=0) for group in groups])
    slopes = sparse.csr_array(sparse.kron(-capacity, sparse.eye_array(goals.periods), format="csr"))
    # A handful of agents have slopes even in overload.
    kept = np.flatnonzero(load > 4)
    scale = 1 / np.sqrt(load[kept])
    return sparse.diags_array(scale) @ slopes[kept], scale * load[kept]


def guided(study: Study, oracle: Oracle) -> Oracle:
    """Adds the guides to what SA sees. The finish and the test see none of them, as a short overload can be right."""
    agent_slopes = study.space.agent_slopes
    least = _least_slopes(study) @ agent_slopes
    by_cell, unstaffed = _keeping_up(study)
    keeping_up = by_cell @ agent_slopes

    def with_guides(point: Array, seen: Observation) -> Observation:
        slopes = seen.excess_slopes + sparse.diags_array(1.0 * (seen.excess > _MISSED)) @ least
        return seen._replace(
            excess=np.append(seen.excess, unstaffed + keeping_up @ point),
            excess_slopes=sparse.vstack([slopes, keeping_up], format="csr"),
        )

    return lambda points: list(map(with_guides, points, oracle(points)))
