"""Whole-number plans that keep the limits."""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from opt_service.arrays import Array
from opt_service.linear import Program
from opt_service.staffing.space import Space
from skillmix import ceilings

PEOPLE, AGENTS = 0, 1  # the first two blocks of every program here


def allowed(space: Space, price: Array, lower: Array | float, upper: Array) -> Program:
    """A program over people and the agents that they come to, within every limit and cap."""
    shrinks = space.on_phones < 1
    program = Program()
    program.columns(price, lower, upper, whole=True)
    program.columns(np.zeros(len(shrinks)), 0, np.inf, whole=shrinks)
    program.rows({PEOPLE: space.agent_slopes, AGENTS: -sparse.eye_array(len(shrinks))}, 0, shrinks * (1 - 1e-4))
    rules = space.agent_rules()
    program.rows({AGENTS: rules.matrix}, upper=rules.ceilings)
    program.rows({PEOPLE: space.caps.matrix}, upper=space.caps.ceilings)
    return program


def nearest(space: Space, people: Array, seconds: float = math.inf) -> Array | None:
    """The allowed plan nearest to any numbers, or None if there is none."""
    rounded = np.clip(np.rint(people), 0, space.upper)
    if not len(people):
        return None if space.limits.broken(np.zeros(space.on_phones.size)) else rounded
    while not space.allows(rounded):
        known = len(space.stability.cuts)
        program = allowed(space, np.zeros(len(people)), 0, space.upper)
        above, below = (program.columns(space.price / space.price.mean(), 0, np.inf) for _ in range(2))
        each = sparse.eye_array(len(people))
        program.rows({PEOPLE: each, above: -each, below: each}, people, people)
        solution = program.solve(gap=0.01 * len(people), seconds=seconds)
        if solution is None:
            return None
        rounded = solution[PEOPLE]
        if not space.stability.learn(space.agents(rounded)) and len(space.stability.cuts) == known:
            break
    return np.asarray(rounded)


def cheapest_cover(space: Space, agents: Array, whole: bool) -> Array | None:
    """The cheapest people who put at least these agents on the phones, whatever the limits."""
    needed = space.people_for(agents) if whole else agents.ravel() / space.on_phones
    if not space.slots:
        return np.asarray(needed)
    program = Program()
    program.columns(space.price, 0, np.inf, whole)
    program.rows({PEOPLE: space.cover}, lower=needed)
    solution = program.solve(gap=0.1 * space.price.min(), nodes=200)
    return solution[PEOPLE] if solution else None


def contradiction(space: Space) -> list[str]:
    """For a space without a plan, names some rules that cannot all hold, none of them to spare."""
    space = replace(space, upper=np.where(space.upper > 0, ceilings.AGENTS, 0.0))
    rules, start = space.agent_rules(), np.zeros(len(space.price))
    needed = list(dict.fromkeys([*space.limits.names, *space.caps.names]))
    for name in list(needed):
        rest = [other for other in needed if other != name]
        limits, caps = (part.keep(np.flatnonzero(np.isin(part.names, rest))) for part in (space.limits, space.caps))
        if nearest(replace(space, limits=limits, caps=caps), start) is None:
            needed = rest
    kept = space.limits.keep(np.flatnonzero(np.isin(space.limits.names, needed)))
    unstable = len(rules.names) > len(space.limits.names)
    if unstable and nearest(replace(space, limits=kept, stability=space.stability.ignored()), start) is not None:
        needed.append(rules.names[-1])
    return needed
