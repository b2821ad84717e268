"""Runs staffings of one problem, cut into requests that are small and quick."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from opt_service.arrays import Array
from opt_service.simulation.counts import BY_STAFFING, OFFERED, Counts
from opt_service.simulation.replicas import Connection
from skillmix import ceilings, demand
from skillmix.timeline import Timeline
from skillmix.units import HOUR, duration, seconds
from skillmix.v1.model_pb2 import Problem
from skillmix.v1.simulation_pb2 import EvaluateRequest, Span, Staffing, SteadyRun

_REQUEST_CALLS = 8_000_000
_LEAST_REQUEST_CALLS = 500_000
_SPREAD = 4  # requests for even a small job, so that several replicas can share it
_REQUEST_NUMBERS = 400_000  # at up to 9 bytes each, within gRPC's usual 4 MiB


@dataclass(frozen=True)
class RunShape:
    """The periods of a run or, in steady state, its length."""

    first: int = 0
    periods: int = 1
    steady: SteadyRun | None = None


def _cuts(count: int, parts: int) -> Iterator[slice]:
    return (slice(count * part // parts, count * (part + 1) // parts) for part in range(parts))


class Simulator:
    def __init__(self, problem: Problem, connection: Connection, seed: int, stream: int) -> None:
        """`stream`, 0 or 1, keeps the seeds of an assessment apart from those of a solve."""
        self._problem = problem
        self._connection = connection
        self._next_seed = seed << 32 | stream << 31
        self._edges = demand.wait_edges(problem)
        self._setting = EvaluateRequest(model=demand.model_of(problem), wait_edges=map(duration, self._edges))
        self._timeline = Timeline.of(problem)
        self._is_open = np.array(self._timeline.open_periods(problem.opening_hours))
        self._calls = np.sum([demand.expected_calls(queue) for queue in problem.queues], axis=0)

    def fresh_seeds(self, count: int) -> range:
        self._next_seed += count
        return range(self._next_seed - count, self._next_seed)

    def calls(self, shape: RunShape) -> float:
        """Expected in one run, warm-up included."""
        calls = float(self._calls[shape.first : shape.first + shape.periods].sum())
        return calls * demand.run_seconds(shape.steady) / HOUR if shape.steady else calls

    def effort(self, shape: RunShape) -> float:
        return demand.run_cost(self._problem, self.calls(shape), shape.periods)

    def numbers(self, shape: RunShape) -> int:
        return demand.reply_numbers(self._problem, shape.periods, len(self._edges))

    def run(self, agents: Array, seeds: range, batches: int, shape: RunShape) -> Counts:
        """Runs staffings [staffing, pool, period] on seeds that are cut into near-equal batches."""
        problem, agents = self._problem, np.clip(agents, 0, ceilings.AGENTS).astype(np.int32)
        skills = sum(len(pool.skills) for pool in problem.pools)
        counts = Counts.zeros(
            len(agents),
            batches,
            len(problem.queues),
            len(problem.pools),
            skills,
            shape.periods,
            len(self._edges) + 2,
        )
        bounds = np.arange(batches + 1) * len(seeds) // batches
        for (rows, reached), response in self._connection.evaluate(self._requests(agents, seeds, bounds, shape)):
            targets = {name: getattr(counts, name)[rows, reached] for name in BY_STAFFING}
            targets |= {name: getattr(counts, name)[reached] for name in OFFERED if rows.start == 0}
            for name, target in targets.items():
                if values := getattr(response, name):
                    target += np.asarray(values).reshape(target.shape)
        counts.exposure[:] = np.diff(bounds) * (seconds(shape.steady.length) / HOUR if shape.steady else 1)
        on_duty = agents * self._is_open[shape.first : shape.first + shape.periods] * (1e3 * self._timeline.period)
        counts.staffed_ms[:] = on_duty[:, None] * counts.exposure[:, None, None]
        self._connection.watch.calls += round(self.calls(shape) * len(agents) * len(seeds))
        return counts

    def _requests(
        self, agents: Array, seeds: range, bounds: Array, shape: RunShape
    ) -> Iterator[tuple[tuple[slice, slice], EvaluateRequest]]:
        effort, numbers = self.effort(shape), self.numbers(shape)
        total = effort * len(agents) * len(seeds)
        size = np.clip(total / _SPREAD, _LEAST_REQUEST_CALLS, _REQUEST_CALLS)
        # Staffings stay together where they can, since they share the drawing of each seed's calls.
        together = min(len(agents), max(size // effort, 8), max(_REQUEST_NUMBERS // (2 * numbers), 1), 1_000)
        most_batches = max(_REQUEST_NUMBERS // (numbers * together) - 1, 1)
        per_batch = len(seeds) // (len(bounds) - 1)
        most_seeds = max(min(size // (effort * together), most_batches * per_batch, ceilings.SEEDS), 1)
        aligned = 2 * numbers > _REQUEST_NUMBERS  # too large for two batches in one response
        for rows in _cuts(len(agents), math.ceil(len(agents) / together)):
            template = EvaluateRequest(staffings=[Staffing(agents=one.ravel().tolist()) for one in agents[rows]])
            template.MergeFrom(self._setting)
            if shape.steady:
                template.steady_run.CopyFrom(shape.steady)
            else:
                template.span.CopyFrom(Span(first_period=shape.first, periods=shape.periods))
            for begin, end in pairwise(bounds) if aligned else [(0, len(seeds))]:
                for runs in _cuts(end - begin, math.ceil((end - begin) / most_seeds)):
                    first, stop = begin + runs.start, begin + runs.stop
                    sizes = np.diff(np.clip(bounds, first, stop))
                    reached = np.flatnonzero(sizes)
                    request = EvaluateRequest(seeds=seeds[first:stop], batch_sizes=sizes[reached].tolist())
                    request.MergeFrom(template)
                    yield (rows, slice(reached[0], reached[-1] + 1)), request
