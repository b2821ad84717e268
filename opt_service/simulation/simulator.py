"""Runs staffings of one problem, cut into requests that are small and quick."""

import math
from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from opt_service.arrays import Array
from opt_service.simulation.counts import BY_STAFFING, OFFERED, Counts
from opt_service.simulation.replicas import Connection
from opt_service.staffing.centre import Centre
from skillmix import ceilings, demand
from skillmix.slices import even_slices
from skillmix.units import DAY, HOUR, duration, seconds
from skillmix.v1.model_pb2 import Problem
from skillmix.v1.simulation_pb2 import EvaluateRequest, Span, Staffing, SteadyRun

_REQUEST_CALLS = 8_000_000
_LEAST_REQUEST_CALLS = 500_000
_SPREAD = 4  # requests for even a small job, so that several replicas can share it
_REQUEST_NUMBERS = 400_000  # at up to 9 bytes each, within gRPC's usual 4 MiB


@dataclass(frozen=True)
class RunShape:
    """The periods of a run, and its warm-up and length in steady state or a horizon that repeats."""

    first: int = 0
    periods: int = 1
    steady: SteadyRun | None = None
    unit: float = HOUR  # seconds of an endless run that count as one exposure: a pass, or a steady hour

    @classmethod
    def whole(cls, centre: Centre) -> "RunShape":
        timeline = centre.timeline
        run = demand.steady_run(centre.problem) if timeline.is_endless else None
        return cls(0, timeline.periods, run, timeline.periods * timeline.period)

    def one_pass(self) -> "RunShape":
        assert self.steady
        return replace(self, steady=SteadyRun(warm_up=self.steady.warm_up, length=duration(self.unit)))

    @property
    def exposure(self) -> float:
        """Of one run: its counted passes of the horizon, or hours in steady state."""
        return seconds(self.steady.length) / self.unit if self.steady else 1

    @property
    def span(self) -> slice:
        return slice(self.first, self.first + self.periods)


def _setting(problem: Problem, centre: Centre) -> EvaluateRequest:
    """Return what all requests share: the problem's model with the centre's calls, and the waits to tell apart."""
    model = demand.model_of(problem)
    for queue, calls, forecast in zip(model.queues, centre.first_calls, centre.forecast, strict=True):
        if np.array_equal(calls, forecast):
            continue
        if centre.timeline.steady:
            queue.calls_per_hour = calls[0]
        else:
            queue.calls[:] = calls.tolist()
    return EvaluateRequest(model=model, wait_edges=map(duration, centre.edges))


class Simulator:
    def __init__(self, centre: Centre, connection: Connection, seed: int, stream: int) -> None:
        """`stream`, 0 or 1, keeps the seeds of an assessment apart from those of a solve."""
        self._centre = centre
        self.connection = connection
        self._next_seed = [seed << 32 | stream << 31]  # shared with its copies, so that no seed comes twice
        self._setting = _setting(centre.problem, centre)
        self._efforts: dict[tuple[float, int, bool], float] = {}
        connection.require(
            demand.least_version(centre.problem), demand.revision(centre.problem, centre.problem.average_shrinkage)
        )
        self._room = demand.spare_request_bytes(centre.problem)
        self._seconds = self._work = 0.0
        self.counts_overtime = True  # until a simulator of the first release answers

    def fresh_seeds(self, count: int) -> range:
        self._next_seed[0] += count
        return range(self._next_seed[0] - count, self._next_seed[0])

    def with_model(self, problem: Problem, centre: Centre | None = None) -> "Simulator":
        """For another routing of the same calls and pools; with a `centre`, for its waits too."""
        other = copy(self)
        other._centre = centre or self._centre
        other._setting = _setting(problem, other._centre)
        other._room = demand.spare_request_bytes(problem)
        return other

    def calls(self, shape: RunShape) -> float:
        return demand.run_calls(
            self._centre.problem, float(self._centre.first_calls[:, shape.span].sum()), shape.steady
        )

    def effort(self, shape: RunShape) -> float:
        problem, steps = self._centre.problem, shape.periods
        if shape.steady:
            steps += int(seconds(shape.steady.length) / DAY)  # each has a draw of its own
        if (run := (self.calls(shape), steps, not shape.first)) not in self._efforts:
            self._efforts[run] = demand.run_cost(problem, *run)
        return self._efforts[run]

    def seconds_for(self, effort: float) -> float:
        """At the pace so far, and 0 before any."""
        return effort * self._seconds / max(self._work, 1)

    def numbers(self, shape: RunShape) -> int:
        return demand.reply_numbers(self._centre.problem, shape.periods, len(self._centre.edges))

    def run(self, agents: Array, seeds: range, batches: int, shape: RunShape) -> Counts:
        """Runs staffings [staffing, pool, period of the horizon] on seeds that are cut into near-equal batches."""
        centre, watch, began = self._centre, self.connection.watch, self.connection.watch.now()
        agents = np.clip(agents[:, :, shape.span], 0, ceilings.AGENTS)
        queues, pools = centre.has_skill.shape
        skills, bands = centre.has_skill.sum(), len(centre.edges) + 2
        counts = Counts.zeros(len(agents), batches, queues, pools, skills, shape.periods, bands, centre.is_network)
        bounds = np.arange(batches + 1) * len(seeds) // batches
        for (rows, reached), response in self.connection.evaluate(self._requests(agents, seeds, bounds, shape)):
            targets = {name: getattr(counts, name)[rows, reached] for name in BY_STAFFING}
            targets |= {name: getattr(counts, name)[reached] for name in OFFERED if rows.start == 0}
            for name, target in targets.items():
                if values := getattr(response, name):
                    target += np.asarray(values).reshape(target.shape)
            self.counts_overtime &= bool(centre.timeline.steady or response.overtime_ms)
        counts.exposure[:] = np.diff(bounds) * shape.exposure
        on_duty = agents * centre.is_open[shape.span] * (1e3 * centre.timeline.period)
        counts.staffed_ms[:] = on_duty[:, None] * counts.exposure[:, None, None]
        watch.calls += round(self.calls(shape) * len(agents) * len(seeds))
        self._seconds += watch.now() - began
        self._work += self.effort(shape) * len(agents) * len(seeds)
        return counts

    def _staffing(self, agents: Array) -> Staffing:
        if self._centre.problem.average_shrinkage:
            return Staffing(mean_agents=agents.ravel().tolist())
        return Staffing(agents=agents.astype(np.int32).ravel().tolist())

    def _requests(
        self, agents: Array, seeds: range, bounds: Array, shape: RunShape
    ) -> Iterator[tuple[tuple[slice, slice], EvaluateRequest]]:
        effort, numbers = self.effort(shape), self.numbers(shape)
        total = effort * len(agents) * len(seeds)
        size = np.clip(total / _SPREAD, _LEAST_REQUEST_CALLS, _REQUEST_CALLS)
        # Staffings stay together where they can, since they share the drawing of each seed's calls.
        together = min(len(agents), max(size // effort, 8), max(_REQUEST_NUMBERS // (2 * numbers), 1), 1_000)
        staffing_bytes = demand.staffing_bytes(self._centre.problem, shape.periods)
        together = min(together, max(self._room // 2 // staffing_bytes, 1))
        seeds_room = min((self._room - together * staffing_bytes) // demand.SEED_BYTES, ceilings.SEEDS)
        most_batches = max(_REQUEST_NUMBERS // (numbers * together) - 1, 1)
        per_batch = len(seeds) // (len(bounds) - 1)
        most_seeds = max(min(size // (effort * together), most_batches * per_batch, seeds_room), 1)
        aligned = 2 * numbers > _REQUEST_NUMBERS  # too large for two batches in one response
        for rows in even_slices(len(agents), math.ceil(len(agents) / together)):
            template = EvaluateRequest(staffings=map(self._staffing, agents[rows]))
            template.MergeFrom(self._setting)
            if shape.steady:
                template.steady_run.CopyFrom(shape.steady)
            else:
                template.span.CopyFrom(Span(first_period=shape.first, periods=shape.periods))
            for begin, end in pairwise(bounds) if aligned else [(0, len(seeds))]:
                for runs in even_slices(end - begin, math.ceil((end - begin) / most_seeds)):
                    first, stop = begin + runs.start, begin + runs.stop
                    sizes = np.diff(np.clip(bounds, first, stop))
                    reached = np.flatnonzero(sizes)
                    request = EvaluateRequest(seeds=seeds[first:stop], batch_sizes=sizes[reached].tolist())
                    request.MergeFrom(template)
                    yield (rows, slice(reached[0], reached[-1] + 1)), request
