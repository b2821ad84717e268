"""This module rounds SA's fractional point to whole people, by error diffusion."""

import numpy as np

from opt_service.arrays import Array
from opt_service.staffing.space import DecisionSpace

_NOBODY = 1e-6  # people; this is the projection's rounding error


def rounded(space: DecisionSpace, people: Array, chosen: Array) -> Array:
    """Round the chosen variables in the order of time, carrying what is lost to the next of the same pool and of any.

    Rounding each alone would leave out a pool that is needed a little everywhere.
    """
    variables, whole = space.variables, people.copy()
    paid = chosen[chosen < len(variables.wages)]
    # Without shifts it is the agents on the phones that must be whole.
    agents_each = space.on_phones if space.rounds_down and not space.has_shifts else np.ones(len(people))
    carried = np.zeros(space.shape[0])  # [pool]
    for variable in paid[np.argsort(variables.first_periods[paid], kind="stable")]:
        pool, exact = variables.pools[variable], people[variable] * agents_each[variable]
        wanted = round(exact + (carried[pool] + carried.sum()) / 2)
        agents = min(max(wanted, np.floor(exact + _NOBODY)), np.ceil(exact - _NOBODY))
        carried[pool] += exact - agents
        whole[variable] = np.ceil(agents / agents_each[variable] - _NOBODY)
    return variables.with_whole_breaks(np.clip(whole, 0, space.upper))
