"""This module says which models the recursion can express, and lays out what it needs of them."""

import math

import numba
import numpy as np
from llvmlite import binding

from sim_service.kernel.recursion import state
from sim_service.kernel.recursion.loop import simulate_by_recursion
from sim_service.kernel.recursion.state import LANES, TIME_SHIFT, RecursionState
from sim_service.kernel.state import AGENT_BITS, CALL, NEVER, Array, Demand, RequestTotals, RunState
from sim_service.kernel.vector import WIDTH
from skillmix.network import is_network
from skillmix.v1.model_pb2 import Model

_HAS_AVX_512 = "+avx512f" in (numba.config.CPU_FEATURES or binding.get_host_cpu_features().flatten())
# Beyond so many agents in one pool, keeping them sorted takes longer than the event loop does.
_MOST_AGENTS = 1_024 if _HAS_AVX_512 else 512
_MOST_SKILLS_PER_LANE = 32  # the formula takes as long for a vector with one run in it as for a full one
_MOST_LIST_BYTES = 16 * 2**20  # for the sorted lists of all pools and lanes
_MOST_CALLS_AT_ONCE = 250_000  # of several seeds; more would not stay in the processor's cache
_LONGEST_SWEEP = 64  # keys; sorting these takes as long as a wrongly predicted branch
_VECTOR_BYTES = 8 * WIDTH


class PreparedRecursion:
    """A PreparedRecursion holds what the recursion needs of a model, and makes the arrays that it works in."""

    simulate = staticmethod(simulate_by_recursion)
    call_bytes = CALL.itemsize

    @classmethod
    def of(cls, model: Model, queues: Array, pools: Array, skills: Array, routes: Array) -> "PreparedRecursion | None":
        """Lay out a model from its records, or return None if the recursion cannot express it."""
        # These need the true length of a line, or an agent's own state.
        if is_network(model) or model.routing.HasField("queue_ratio"):
            return None
        # A pool that route_to leaves out takes a call only as an agent comes free, and not while one is idle.
        has_left_out_pools = (routes["delay"] == NEVER).any()
        if has_left_out_pools or len(skills) > state.MOST_SKILLS or not _has_plain_thresholds(queues, skills):
            return None
        return cls(queues, pools, skills, routes)

    def __init__(self, queues: Array, pools: Array, skills: Array, routes: Array) -> None:
        self._queues, self._pools = len(queues), len(pools)
        by_agent = skills[np.argsort(pools["rank"][skills["pool"]], kind="stable")]
        places = np.argsort(routes["number"])[by_agent["number"]]  # of each in `routes`
        kinds = np.where(by_agent["delay"] > 0, state.DELAY_ENDS, state.CALL_ARRIVES)
        has_threshold = queues["threshold"][by_agent["queue"]] > 0
        self._terms = np.zeros(len(skills), state.TERM)
        self._terms["head"] = by_agent["queue"] * LANES
        self._terms["free"] = np.where(has_threshold, len(pools) + by_agent["queue"], by_agent["pool"]) * LANES
        self._terms["seen"] = (by_agent["delay"] << TIME_SHIFT) + kinds + places

        by_call = routes.copy()
        by_call["tied"] = False  # priorities count only when an agent chooses
        self._skills = np.zeros(2**TIME_SHIFT, skills.dtype)
        for kind in (state.AGENT_JOINS, state.CALL_ENDS):
            self._skills[kind : kind + len(skills)] = by_agent
        for kind in (state.DELAY_ENDS, state.CALL_ARRIVES):
            self._skills[kind : kind + len(skills)] = by_call

    def is_faster(self, staffings: Array, calls: int) -> bool:
        """Tell whether the recursion beats the event loop on these staffings, in runs of so many calls."""
        lanes = min(len(staffings) * self.seeds_at_once(calls, len(staffings)), WIDTH)
        has_few_skills = len(self._terms) <= _MOST_SKILLS_PER_LANE * lanes
        has_few_agents = _most_agents(staffings) <= _MOST_AGENTS and self.fixed_bytes(staffings) <= _MOST_LIST_BYTES
        return has_few_skills and has_few_agents

    def fixed_bytes(self, staffings: Array) -> int:
        """Return what a workspace takes beside its `call_bytes` for each call."""
        return 8 * LANES * self._pools * _list_length(_most_agents(staffings))

    def seeds_at_once(self, calls: int, staffings: int) -> int:
        """Return how many seeds' calls a workspace should hold, so that their runs fill the lanes."""
        return max(min(math.ceil(LANES / staffings), _MOST_CALLS_AT_ONCE // calls), 1)

    def workspace(
        self, run_state: RunState, drawing: Demand, staffings: Array, totals: RequestTotals
    ) -> RecursionState:
        """Return fresh arrays for one thread, for these staffings."""
        agents = _most_agents(staffings)
        return RecursionState(
            terms=self._terms,
            skills=self._skills,
            lanes=np.zeros(LANES, state.LANE),
            pools=np.zeros(self._pools * LANES, state.LANE_POOL),
            waits=totals.waits.ravel(),
            served=totals.served.ravel(),
            starts=_keys(LANES),
            head_calls=np.zeros(self._queues * LANES, np.uint32),
            heads=_keys(self._queues * LANES),
            free=_keys((self._pools + self._queues) * LANES),
            ends=_keys(self._pools * LANES * _list_length(agents)),
            list_length=np.uint64(_list_length(agents)),
            first_on_duty=np.uint64(agents),
            sweep=np.uint64(min(agents, _LONGEST_SWEEP)),
            moved=_keys(agents + WIDTH),
        )


def _has_plain_thresholds(queues: Array, skills: Array) -> bool:
    """Tell whether each queue with a threshold has one pool, whose thresholds rise as its priorities fall.

    Then a threshold is only a later place in that pool's list.
    """
    has_one_pool = queues["end_route"] - queues["first_route"] <= 1
    if not has_one_pool[queues["threshold"] > 0].all():
        return False
    rises = np.diff(queues["threshold"][skills["queue"]])
    is_same_pool = np.diff(skills["pool"]) == 0
    return bool((rises[is_same_pool] >= 0).all() and not rises[skills["tied"][:-1]].any())


def _most_agents(staffings: Array) -> int:
    """Return the most agents whom any pool can have, rounded up to what is sorted at once."""
    block = WIDTH * state.VECTORS_AT_ONCE
    return block * ((int(staffings.max()) >> AGENT_BITS) // block + 1)


def _list_length(agents: int) -> int:
    """Return the places of one pool's list: for those who are leaving, those on duty, and a sweep beyond them."""
    return 2 * agents + min(agents, _LONGEST_SWEEP) + WIDTH


def _keys(size: int) -> Array:
    """Return an array of NEVER that begins on a vector's boundary, from where vectors are read fastest."""
    padded = np.full(size + WIDTH, NEVER, np.int64)
    first = -padded.ctypes.data % _VECTOR_BYTES // 8
    return padded[first : first + size]
