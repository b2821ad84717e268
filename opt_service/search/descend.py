"""Stochastic approximation from several starts: the first stage in steady state."""

import numpy as np
from scipy import sparse

from opt_service.arrays import Array
from opt_service.evidence.gradients import handle_times_for, runs_of
from opt_service.evidence.study import Study
from opt_service.sa.problem import Observation, Oracle, iterate
from opt_service.sa.prox_linear import ProxLinearSA
from opt_service.search.relaxed import oracle, region, strides
from opt_service.search.starts import mixes

_CALLS = 25_000_000  # for each pool
_MOST_HANDLE_TIMES = 1_500  # in one step's runs
_LEAST_STEPS, _STEPS_GROWTH, _MOST_STEPS = 32, 4.5, 90  # they grow with the square root of the pools
_SHARED_SHARE = 0.2  # of the steps are taken from every start
_BOLD_POOLS, _CAREFUL_POOLS = 15, 30  # noise spreads agents over every pool that could take them
_MISS_PRICE = 20  # times the wages, for a miss by a whole bound
_MISSED, _LEAST_GAIN = 0.15, 0.05  # beyond this excess, a stride of agents is taken to save so many of its calls


def _guided(study: Study, observe: Oracle) -> Oracle:
    """Deep in overload everyone is late, with an agent more or less. A small slope stands in for the missing one."""
    goals, centre = study.goals, study.centre
    calls = np.array(
        [centre.calls[goals.ratios[ratio].queues, 0] @ centre.able[goals.ratios[ratio].queues] for ratio in goals.ratio]
    )
    least = -_LEAST_GAIN * calls.reshape(len(goals), len(study.space.price)) / strides(study)
    least *= (goals.is_share / goals.scale)[:, None]

    def helped(seen: Observation) -> Observation:
        return seen._replace(
            excess_slopes=seen.excess_slopes + sparse.csr_array(least * (seen.excess > _MISSED)[:, None])
        )

    return lambda points: list(map(helped, observe(points)))


def descend(study: Study) -> Array:
    """People, not whole."""
    space, pools, starts = study.space, study.space.shape[0], mixes(study)
    steps = min(round(_LEAST_STEPS + _STEPS_GROWTH * pools**0.5), _MOST_STEPS)
    method = ProxLinearSA(
        region(study),
        strides(study),
        steps,
        int(_SHARED_SHARE * steps),
        miss_price=_MISS_PRICE * max(space.price @ starts[0], space.price.max()),
        boldness=float(np.interp(pools, [_BOLD_POOLS, _CAREFUL_POOLS], [1, 0])),
    )
    staffings = steps * (1 + _SHARED_SHARE * (len(starts) - 1)) * (pools + 1)
    sample = runs_of(study, handle_times_for(study, _CALLS * pools, staffings, _MOST_HANDLE_TIMES))
    state = first = method.init(starts)
    with study.watch.at_most(1 / 2):
        for state in iterate(method, first, _guided(study, oracle(*sample, recentred=True))):
            best = method.best(state)
            cost = space.price @ best.point + (best.model.penalty.sum() if best.model else 0)
            study.watch.report("descending", state.taken / steps / 3, float(cost))
    return method.best(state).mean
