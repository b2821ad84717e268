"""This module makes a target's window measurable when it expects almost no calls.

A window with a thousandth of a call sees a handful of callers in millions, so no test could decide it. What such a
caller meets depends on the agents and on the other calls, and hardly on how rare the caller is. So the window is
simulated with somewhat more calls. They add a little load, which errs on the safe side.
"""

import numpy as np

from opt_service.arrays import Array
from skillmix.measures import Scope, measure_of
from skillmix.timeline import Timeline
from skillmix.v1.model_pb2 import Problem
from skillmix.windows import required_windows

MEASURABLE_CALLS = 0.04  # in a window
_MEASURABLE_SHARE = 1e-4  # of all calls, which is enough in a small centre
_MOST_ADDED_LOAD = 0.003  # Erlangs, which delay a lone agent's callers by less than the usual tolerance


def with_measurable_windows(problem: Problem, forecast: Array, handle_times: Array) -> Array:
    """Return the first calls to simulate, from those that are forecast [queue, period]."""
    timeline = Timeline.of(problem)
    names = [queue.name for queue in problem.queues]
    enough = min(MEASURABLE_CALLS, _MEASURABLE_SHARE * forecast.sum())
    factors = np.ones_like(forecast)
    for target in problem.targets:
        if measure_of(target).scope is Scope.POOLS:
            continue
        queues = np.flatnonzero(np.isin(names, list(target.queues) or names))
        by_period = forecast[queues].sum(axis=0).tolist()
        for window in required_windows(target, timeline):
            calls = sum(by_period[window.start : window.stop])
            if 0 < calls < enough:
                cells = queues, slice(window.start, window.stop)
                harmless = _MOST_ADDED_LOAD * len(window) * timeline.period / handle_times[cells].max()
                factors[cells] = np.maximum(factors[cells], min(min(enough, harmless) / calls, 1e300))
    return np.asarray(forecast * factors)
