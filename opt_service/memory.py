"""This module keeps the optimizer within its memory budget. Each solve or assessment reserves its estimated need.

The estimates add up the arrays that grow with a problem. Their factors come from benchmarks/memory.py, which compares
them with real peaks.
"""

from collections.abc import Iterator
from contextlib import contextmanager

from opt_service import assessor, planner
from opt_service.evidence import gradients
from opt_service.evidence.constraints import Constraints, Tolerances
from opt_service.evidence.estimates import BATCHES
from opt_service.progress import ProgressTracker
from opt_service.simulation.connection import Connection
from opt_service.staffing.centre import Centre
from opt_service.surrogate.regression import regression_bytes
from opt_service.surrogate.responses import most_responses
from skillmix import demand
from skillmix.checks.faults import Fault, InvalidInput
from skillmix.serving.memory import MEGABYTE, MemoryPool, available_bytes, resting_bytes
from skillmix.v1.model_pb2 import Problem
from skillmix.v1.optimization_pb2 import AssessRequest, Plan, SolveOptions

_SPARE_BYTES = 256 * MEGABYTE  # for JAX, which the published method loads, and for messages, threads and the database
_SMALL_BYTES = 128 * MEGABYTE  # kept free for everyday problems, so that they never wait behind a large one
_MARGIN_MEGABYTES = 50  # in the size that a refusal names, since the program's own size varies between starts
_LEAST_BYTES = 32 * MEGABYTE  # of any solve
_SOLVE_SAMPLES = 7  # sets of counts in batches: those of the tests that a solve keeps, and two more as a test grows
_ASSESS_SAMPLES = 4  # likewise
_ROUTING_SAMPLES = 3  # more, if the routing is tuned
_FLOW_BYTES = 750  # in the linear program of the first plan, for each skill, queue and pool in each period
_SHIFT_BYTES = 2_000  # for each shift start
_SHIFT_CELL_BYTES = 100  # for each period that it works
_CONSTRAINT_BYTES = 12_000  # for the tallies of one window of a target, their regression, and its row in the plan
_PLAN_CELL_BYTES = 1_000  # for a queue's figures in one period of the plan
_SAME_SERVICE_RESPONSES = 3  # for each queue: its service level, its hang-ups and the usual floor


def solve_bytes(problem: Problem, options: SolveOptions) -> int:
    """Return the memory that solving a checked problem is expected to need at most."""
    constraints = Constraints(Centre(problem), Tolerances())
    centre = constraints.centre
    samples = _SOLVE_SAMPLES + _ROUTING_SAMPLES * options.HasField("tune_routing")
    responses = most_responses(constraints) + _SAME_SERVICE_RESPONSES * len(problem.queues) * options.same_service
    flows = (int(centre.has_skill.sum()) + sum(centre.has_skill.shape)) * centre.timeline.periods
    search = regression_bytes(centre, responses, _reply_numbers(centre))
    return _measuring_bytes(constraints, samples) + _FLOW_BYTES * flows + max(search, _effects_bytes(constraints))


def assess_bytes(request: AssessRequest) -> int:
    """Return the memory that a checked assessment is expected to need at most."""
    constraints = Constraints(Centre(request.problem), Tolerances())
    samples = _ASSESS_SAMPLES + _ROUTING_SAMPLES * request.HasField("tune_routing")
    return _measuring_bytes(constraints, samples) + _effects_bytes(constraints)


def _reply_numbers(centre: Centre) -> int:
    return demand.reply_numbers(centre.problem, centre.timeline.periods, len(centre.wait_edges))


def _measuring_bytes(constraints: Constraints, samples: int) -> int:
    """Return the memory for a problem's arrays, so many samples of counts, and the plan that is made from them."""
    centre = constraints.centre
    counts = 8 * BATCHES * (_reply_numbers(centre) + centre.sqrt_load.size)
    shifts = sum(_SHIFT_BYTES + _SHIFT_CELL_BYTES * len(start.worked) for start in centre.shift_starts)
    results = _CONSTRAINT_BYTES * len(constraints) + _PLAN_CELL_BYTES * centre.calls.size
    return int(_LEAST_BYTES + samples * counts + shifts + results)


def _effects_bytes(constraints: Constraints) -> int:
    """Return the memory for measuring what one agent fewer does, in each pool and period."""
    centre = constraints.centre
    pools, periods = centre.sqrt_load.shape
    staffings = 1 + pools * gradients.stride(centre)
    counts = min(staffings * _reply_numbers(centre), gradients.MOST_NUMBERS)
    totals = staffings * (len(constraints.ratios) + 1) * periods
    moves = pools * pools * periods  # of one byte each
    return int(8 * (2 * counts + 4 * totals) + 2 * moves)


def waiting_text(needed: int) -> str:
    """Say that work waits for so many bytes."""
    return f"waiting for {needed / MEGABYTE:,.0f} MB of memory, which other solves hold"


class MemoryBudget:
    """This refuses work that can never fit, and lets other work take turns."""

    def __init__(self, megabytes: int | None = None) -> None:
        """Share a budget, by default all that the container or machine has. The program must have warmed up."""
        self._megabytes = megabytes or available_bytes() // MEGABYTE
        shared = self._megabytes * MEGABYTE - resting_bytes() - _SPARE_BYTES
        # However small the container, everyday problems are tried.
        self.pool = MemoryPool(max(shared, 2 * _SMALL_BYTES), _SMALL_BYTES)

    def solve(self, problem: Problem, options: SolveOptions, connection: Connection) -> Plan:
        """Solve a checked problem once there is memory for it. Its time limit begins then."""
        with self.reserved(solve_bytes(problem, options), connection.progress):
            return planner.solve(problem, options, connection)

    def assess(self, request: AssessRequest, connection: Connection) -> Plan:
        """Answer a checked assessment once there is memory for it."""
        with self.reserved(assess_bytes(request), connection.progress):
            return assessor.assess(request, connection)

    def require(self, needed: int) -> None:
        """Raise InvalidInput if so many bytes could never be reserved."""
        if needed > self.pool.limit:
            wanted = round(self._megabytes + (needed - self.pool.limit) / MEGABYTE) + _MARGIN_MEGABYTES
            message = (
                f"needs an optimizer with about {wanted:,} MB, and this one has {self._megabytes:,}; use "
                "fewer periods, queues, pools or different waits, or give skillmix-opt more memory (--memory-mb)"
            )
            values = {"needed_mb": wanted, "memory_mb": self._megabytes}
            raise InvalidInput([Fault("problem", message, code="over_memory", values=values)])

    @contextmanager
    def reserved(self, needed: int, tracker: ProgressTracker) -> Iterator[None]:
        """Wait until so many bytes are free, unless the work is cancelled first, and hold them for the block."""
        self.require(needed)

        def while_waiting() -> None:
            tracker.waiting_for = waiting_text(needed)
            tracker.check_cancelled()

        with self.pool.reserved(needed, while_waiting):
            tracker.waiting_for = ""
            yield
