"""From SA's point to whole people."""

import numpy as np

from opt_service.arrays import Array
from opt_service.staffing.space import DecisionSpace


def rounded(space: DecisionSpace, people: Array, unknowns: Array) -> Array:
    """Rounds some unknowns in the order of time, and carries what is lost to the next of the pool, and of any.

    Rounding each alone would leave out a pool that is needed a little everywhere.
    """
    variables, whole = space.variables, people.copy()
    shift_patterns = unknowns[unknowns < len(variables.wages)]
    # Without shifts it is the agents on the phones that must be whole.
    worth = space.on_phones if space.rounds_down and not space.has_shifts else np.ones(len(people))
    carried = np.zeros(space.shape[0])
    for shift_pattern in shift_patterns[np.argsort(variables.firsts[shift_patterns], kind="stable")]:
        pool, exact = variables.pools[shift_pattern], people[shift_pattern] * worth[shift_pattern]
        wanted = round(exact + (carried[pool] + carried.sum()) / 2)
        agents = min(max(wanted, np.floor(exact + 1e-6)), np.ceil(exact - 1e-6))
        carried[pool] += exact - agents
        whole[shift_pattern] = np.ceil(agents / worth[shift_pattern] - 1e-6)
    return variables.with_breaks(np.clip(whole, 0, space.upper))
