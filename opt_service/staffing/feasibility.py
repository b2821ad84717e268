"""This module decides by integer programming whether the limits allow any plan, and if not, which of them conflict."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from opt_service.arrays import Array
from opt_service.linear import Check, GaveUp, Program
from opt_service.staffing.space import DecisionSpace
from opt_service.staffing.stability import Stability
from skillmix import ceilings

_PLAN_NODES = 200_000  # of branch and bound; these take about half a minute on a hard problem
_CONFLICT_NODES = 2_000  # for each of the many programs that look for a conflict
_LARGEST_FRACTION = 1 - 1e-4  # of an agent, that rounding down can lose


def any_plan(space: DecisionSpace, check: Check, nodes: int = _PLAN_NODES) -> Array | None:
    """Return people within every limit and cap, or None if there are none. Raise GaveUp if that is not known."""
    if not len(space.price):
        return None if space.limits.broken(np.zeros(space.on_phones.size)) else np.zeros(0)
    is_rounded = (space.on_phones < 1) & space.rounds_down  # [cell]
    each_cell = sparse.eye_array(len(is_rounded))
    while True:
        limits = space.limits_with_cuts()
        program = Program()
        people = program.columns(space.price / space.price.max(), 0, space.upper, whole=True)
        agents = program.columns(np.zeros(len(is_rounded)), 0, np.inf, whole=is_rounded)
        program.rows({people: space.agent_slopes, agents: -each_cell}, 0, np.where(is_rounded, _LARGEST_FRACTION, 0))
        program.rows({agents: limits.matrix}, upper=limits.ceilings)
        program.rows({people: space.caps.matrix}, upper=space.caps.ceilings)
        program.rows({people: space.variables.break_balance}, 0, 0)
        solution = program.solve(check, gap=np.inf, nodes=nodes)
        if solution is None:
            return None
        if not space.stability.add_violated_cut(space.agents(solution[people])):
            return solution[people]


def conflicting_limits(space: DecisionSpace, check: Check) -> list[str]:
    """Return the names of some limits that cannot all hold, for a space that has no plan.

    This is the deletion filter (Chinneck and Dravnieks, 1991): a limit is dropped if the rest still allow no plan.
    """

    def is_infeasible(smaller: DecisionSpace) -> bool:
        try:
            return any_plan(smaller, check, _CONFLICT_NODES) is None
        except GaveUp:
            return False

    space = replace(space, upper=np.where(space.upper > 0, ceilings.AGENTS, 0.0))
    conflict = list(dict.fromkeys([*space.limits.names, *space.caps.names]))
    for name in list(conflict):
        others = [other for other in conflict if other != name]
        if is_infeasible(replace(space, limits=space.limits.named(others), caps=space.caps.named(others))):
            conflict = others
    without_stability = replace(space, limits=space.limits.named(conflict), stability=Stability.none())
    if space.stability.cuts and not is_infeasible(without_stability):
        conflict.append(space.limits_with_cuts().names[-1])
    return conflict
