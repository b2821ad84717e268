"""What linear and integer programs settle: covers, and whether the limits allow any plan."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import sparse

from opt_service.arrays import Array
from opt_service.linear import Check, GaveUp, Program
from opt_service.staffing.space import DecisionSpace
from opt_service.staffing.stability import Stability
from skillmix import ceilings

_AT_ONCE = 2  # programs; an optimizer shares its cores among several solves
_COVER_NODES = 200
_INTRICATE_GAP = 0.01  # of the cost; with patterns or movable breaks, the last percent takes minutes
_NOBODY = 1e-6
_PLAN_NODES = 200_000  # about half a minute on a hard problem
_BLAME_NODES = 2_000


def any_plan(space: DecisionSpace, check: Check, nodes: int = _PLAN_NODES) -> Array | None:
    """People within every limit and cap, or None if there are none. Raises GaveUp if that is not known."""
    if not len(space.price):
        return None if space.limits.broken(np.zeros(space.on_phones.size)) else np.zeros(0)
    while True:
        shrinks, rules = (space.on_phones < 1) & space.rounds_down, space.agent_rules()
        program = Program()
        people = program.columns(space.price / space.price.max(), 0, space.upper, whole=True)
        agents = program.columns(np.zeros(len(shrinks)), 0, np.inf, whole=shrinks)
        program.rows({people: space.agent_slopes, agents: -sparse.eye_array(len(shrinks))}, 0, shrinks * (1 - 1e-4))
        program.rows({agents: rules.matrix}, upper=rules.ceilings)
        program.rows({people: space.caps.matrix}, upper=space.caps.ceilings)
        program.rows({people: space.variables.ties}, 0, 0)
        solution = program.solve(check, gap=np.inf, nodes=nodes)
        if solution is None:
            return None
        if not space.stability.learn(space.agents(solution[people])):
            return solution[people]


def cheapest_cover(space: DecisionSpace, agents: Array, whole: bool, check: Check) -> Array | None:
    """The cheapest people who put at least these agents on the phones, whatever the limits.

    On a huge menu that would take many minutes, so there is no whole cover, and a greedy one stands in for the other.
    """
    needed = space.people_for(agents) if whole else agents.ravel() / space.on_phones
    if not space.has_shifts:
        return np.asarray(needed)
    if needed[space.cover.maximum(0).sum(axis=1) == 0].any():
        return None
    if not needed.any():
        return np.zeros(len(space.price))
    if space.variables.is_huge:
        return None if whole else greedy_cover(space, needed, check)
    # With patterns or movable breaks, one program for all pools would take many times as long as one for each.
    pools = np.arange(len(needed)) // space.shape[1] * space.variables.is_intricate
    with ThreadPoolExecutor(_AT_ONCE) as threads:
        each = (needed * (pools == pool) for pool in np.unique(pools[needed > 0]))
        parts = list(threads.map(lambda own: _cover(space, own, whole, check), each))
    return None if any(part is None for part in parts) else np.sum(np.array(parts), axis=0)


def greedy_cover(space: DecisionSpace, needed: Array, check: Check) -> Array:
    """Return people who put about so many on duty [cell], by adding the shift that covers most for its pay, in turn."""
    if not space.has_shifts:
        return np.minimum(needed, space.upper)
    shift_patterns = len(space.variables.wages)
    by_cell = sparse.csr_array(space.cover[:, :shift_patterns])
    by_post, people, lacking = sparse.csc_array(by_cell), np.zeros(len(space.price)), needed.copy()
    covered = np.clip(lacking, 0, 1) @ by_cell  # by one more person [post]
    while covered[shift_pattern := int(np.argmax(covered / space.variables.wages))] > _NOBODY:
        check()
        cells = by_post.indices[by_post.indptr[shift_pattern] : by_post.indptr[shift_pattern + 1]]
        added, before = max(np.median(lacking[cells]) // 2, 1), np.clip(lacking[cells], 0, 1)
        people[shift_pattern] += added
        lacking[cells] -= added
        covered -= (before - np.clip(lacking[cells], 0, 1)) @ by_cell[cells]
    return space.variables.with_breaks(people)


def _cover(space: DecisionSpace, needed: Array, whole: bool, check: Check) -> Array | None:
    upper = np.full(len(space.price), np.inf)
    if whole and space.variables.breaks and (relaxed := _cover(space, needed, False, check)) is not None:
        # With all posts and breaks this takes minutes, so only the posts on the relaxed cover's slots stay.
        is_near = (space.variables.starts @ relaxed > _NOBODY) @ space.variables.starts >= space.variables.starts.sum(
            axis=0
        )
        upper[~is_near] = 0
    program = Program()
    people = program.columns(space.price, 0, upper, whole)
    program.rows({people: space.cover[needed > 0]}, lower=needed[needed > 0])
    program.rows({people: space.variables.ties}, 0, 0)
    share = _INTRICATE_GAP * space.variables.is_intricate
    with suppress(GaveUp):
        if solution := program.solve(
            check, 0.1 * space.variables.wages.min(), 1 if space.variables.breaks else _COVER_NODES, share
        ):
            return solution[people]
    return None


def contradiction(space: DecisionSpace, check: Check) -> list[str]:
    """For a space without a plan, names some rules that cannot all hold, with none known to be spare."""

    def is_impossible(part: DecisionSpace) -> bool:
        with suppress(GaveUp):
            return any_plan(part, check, _BLAME_NODES) is None
        return False

    space = replace(space, upper=np.where(space.upper > 0, ceilings.AGENTS, 0.0))
    needed = list(dict.fromkeys([*space.limits.names, *space.caps.names]))
    for name in list(needed):
        rest = [other for other in needed if other != name]
        if is_impossible(replace(space, limits=space.limits.named(rest), caps=space.caps.named(rest))):
            needed = rest
    if space.stability.cuts and not is_impossible(
        replace(space, limits=space.limits.named(needed), stability=Stability.none())
    ):
        needed.append(space.agent_rules().names[-1])
    return needed
