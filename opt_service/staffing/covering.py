"""This module covers a requirement of agents with shifts, which is Dantzig's (1954) set-covering problem."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy import sparse

from opt_service.arrays import Array
from opt_service.linear import Check, GaveUp, Program
from opt_service.staffing.space import DecisionSpace

_PROGRAMS_AT_ONCE = 2  # an optimizer shares its cores among several solves
_NODES = 200  # of branch and bound
_GAP = 0.1  # of the cheapest shift's wage
_HARD_GAP_SHARE = 0.01  # of the cost; with patterns or movable breaks, the last percent takes minutes
_NOBODY = 1e-6  # people; this is the solver's rounding error


def cheapest_cover(space: DecisionSpace, agents: Array, whole: bool, check: Check) -> Array | None:
    """Return the cheapest people who put at least these agents on the phones, whatever the limits, or None.

    With a huge number of shifts that would take many minutes. Then there is no whole cover, and a greedy one stands
    in for the fractional one.
    """
    needed = space.people_for(agents) if whole else agents.ravel() / space.on_phones  # [cell]
    if not space.has_shifts:
        return np.asarray(needed)
    has_no_shift = space.cover.maximum(0).sum(axis=1) == 0
    if needed[has_no_shift].any():
        return None
    if not needed.any():
        return np.zeros(len(space.price))
    if space.variables.is_huge:
        return None if whole else greedy_cover(space, needed, check)
    if not space.variables.has_patterns_or_breaks:
        return _solve_cover(space, needed, whole, check)
    # One program for all pools would take many times as long as one for each.
    pools = np.arange(len(needed)) // space.shape[1]
    needed_by_pool = (needed * (pools == pool) for pool in np.unique(pools[needed > 0]))
    with ThreadPoolExecutor(_PROGRAMS_AT_ONCE) as threads:
        covers = list(threads.map(lambda part: _solve_cover(space, part, whole, check), needed_by_pool))
    if any(cover is None for cover in covers):
        return None
    return np.asarray(np.sum(np.array(covers), axis=0))


def greedy_cover(space: DecisionSpace, needed: Array, check: Check) -> Array:
    """Return people who put about so many on duty [cell], by adding the shift that covers most for its pay, in turn."""
    if not space.has_shifts:
        return np.minimum(needed, space.upper)
    wages = space.variables.wages
    by_cell = sparse.csr_array(space.cover[:, : len(wages)])
    by_pattern = sparse.csc_array(by_cell)
    people = np.zeros(len(space.price))
    lacking = needed.copy()
    gains = np.clip(lacking, 0, 1) @ by_cell  # what one more person covers [shift pattern]
    while True:
        best = int(np.argmax(gains / wages))
        if gains[best] <= _NOBODY:
            return space.variables.with_whole_breaks(people)
        check()
        cells = by_pattern.indices[by_pattern.indptr[best] : by_pattern.indptr[best + 1]]
        added = max(np.median(lacking[cells]) // 2, 1)
        lacking_before = np.clip(lacking[cells], 0, 1)
        people[best] += added
        lacking[cells] -= added
        gains -= (lacking_before - np.clip(lacking[cells], 0, 1)) @ by_cell[cells]


def _solve_cover(space: DecisionSpace, needed: Array, whole: bool, check: Check) -> Array | None:
    variables = space.variables
    upper = np.full(len(space.price), np.inf)
    if whole and variables.breaks:
        # With all patterns and breaks this takes minutes, so only those on the fractional cover's starts stay.
        fractional = _solve_cover(space, needed, False, check)
        if fractional is not None:
            is_start_used = variables.starts @ fractional > _NOBODY
            upper[is_start_used @ variables.starts < variables.starts.sum(axis=0)] = 0
    program = Program()
    people = program.columns(space.price, 0, upper, whole)
    program.rows({people: space.cover[needed > 0]}, lower=needed[needed > 0])
    program.rows({people: variables.break_balance}, 0, 0)
    try:
        solution = program.solve(
            check,
            gap=_GAP * variables.wages.min(),
            nodes=1 if variables.breaks else _NODES,
            gap_share=_HARD_GAP_SHARE if variables.has_patterns_or_breaks else 0,
        )
    except GaveUp:
        return None
    return solution[people] if solution else None
