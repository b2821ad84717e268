"""This module simulates staffings of one problem, by cutting the work into requests that are small and quick."""

import math
from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from opt_service.arrays import Array
from opt_service.deadline import Deadline
from opt_service.simulation.connection import Connection
from opt_service.simulation.counts import BY_STAFFING, SAME_FOR_ALL_STAFFINGS, Counts
from opt_service.simulation.replicas import LEAST_PLACES
from opt_service.staffing.centre import Centre
from skillmix import ceilings, demand
from skillmix.revisions import Revision, knows, needed_revision
from skillmix.slices import even_slices
from skillmix.units import DAY, HOUR, duration, seconds
from skillmix.v1.model_pb2 import Problem
from skillmix.v1.simulation_pb2 import EvaluateRequest, Span, Staffing, SteadyRun

_MOST_REQUEST_CALLS = 8_000_000  # so that a lost request costs under a second
_USUAL_REQUEST_CALLS = 1_500_000  # below this, a request's overhead would show
_LEAST_REQUEST_CALLS = 150_000  # less work is still cut in two, so that one answer is read while the other is made
_MOST_REPLY_NUMBERS = 400_000  # at up to 9 bytes each, these fit gRPC's usual 4 MiB
_USUAL_STAFFINGS = 16  # in a request, since they share the drawing of each seed's calls, and fill the lanes
_MOST_STAFFINGS = 1_000  # in a request


@dataclass(frozen=True)
class RunShape:
    """This gives the periods of a run, and in steady state or a horizon that repeats, its warm-up and length."""

    first: int = 0
    periods: int = 1
    steady: SteadyRun | None = None
    unit: float = HOUR  # the seconds of such a run that count as one exposure: a pass, or a steady hour
    is_stratified: bool = False  # by forecast error; a test needs independent batches, and a search does not

    @classmethod
    def whole(cls, centre: Centre) -> "RunShape":
        """Return the shape of a run of the whole horizon."""
        timeline = centre.timeline
        steady = demand.steady_run(centre.problem) if timeline.is_endless else None
        return cls(0, timeline.periods, steady, timeline.periods * timeline.period)

    def one_pass(self) -> "RunShape":
        """Return the shape that counts a single pass of a horizon that repeats."""
        assert self.steady
        return replace(self, steady=SteadyRun(warm_up=self.steady.warm_up, length=duration(self.unit)))

    @property
    def exposure(self) -> float:
        """Return the passes of the horizon that one run counts, or its hours in steady state."""
        return seconds(self.steady.length) / self.unit if self.steady else 1

    @property
    def span(self) -> slice:
        return slice(self.first, self.first + self.periods)


@dataclass
class _SeedCounter:
    """A simulator shares this with its copies, so that no seed is used twice."""

    next: int


class _Part(NamedTuple):
    """This says where one request's answer goes in the counts."""

    staffings: slice
    batches: slice


class Simulator:
    """A simulator runs one centre's model, and keeps track of its seeds and its pace."""

    def __init__(self, centre: Centre, connection: Connection, seed: int, stream: int) -> None:
        """Start from a user's seed. `stream`, 0 or 1, keeps the seeds of an assessment apart from those of a solve."""
        self.connection = connection
        self.counts_overtime = True  # until a simulator answers that is too old for that
        self._centre = centre
        self._seeds = _SeedCounter(seed << 32 | stream << 31)
        self._shared_fields = _shared_fields(centre.problem, centre)
        self._spare_bytes = demand.spare_request_bytes(centre.problem)
        self._efforts: dict[tuple[float, int, bool], float] = {}
        self._seconds_spent = 0.0
        self._effort_spent = 0.0
        connection.needed_revision = needed_revision(centre.problem, centre.problem.average_shrinkage)

    def fresh_seeds(self, count: int) -> range:
        """Return seeds that nothing has used yet."""
        self._seeds.next += count
        return range(self._seeds.next - count, self._seeds.next)

    def with_model(self, problem: Problem, centre: Centre | None = None) -> "Simulator":
        """Return a simulator for another routing of the same calls and pools, and for a `centre`'s waits."""
        other = copy(self)
        other._centre = centre or self._centre
        other._shared_fields = _shared_fields(problem, other._centre)
        other._spare_bytes = demand.spare_request_bytes(problem)
        return other

    def calls(self, shape: RunShape) -> float:
        """Return the first calls that one run expects, its warm-up included."""
        in_span = float(self._centre.first_calls[:, shape.span].sum())
        return demand.run_calls(self._centre.problem, in_span, shape.steady)

    def effort(self, shape: RunShape) -> float:
        """Return the work of one run, as the number of plain calls that would take as long."""
        steps = shape.periods
        if shape.steady:
            steps += int(seconds(shape.steady.length) / DAY)  # each day has a draw of its own
        run = self.calls(shape), steps, shape.first == 0
        if run not in self._efforts:
            self._efforts[run] = demand.run_cost(self._centre.problem, *run)
        return self._efforts[run]

    def seconds_for(self, effort: float) -> float:
        """Return how long some effort takes at the pace so far, which is 0 before any run."""
        return effort * self._seconds_spent / max(self._effort_spent, 1)

    def reply_numbers(self, shape: RunShape) -> int:
        """Return how many numbers an answer holds for one staffing and batch."""
        return demand.reply_numbers(self._centre.problem, shape.periods, len(self._centre.wait_edges))

    def run(self, agents: Array, seeds: range, batches: int, shape: RunShape, deadline: Deadline) -> Counts:
        """Run every staffing [staffing, pool, period of the horizon] on seeds that are cut into near-equal batches."""
        centre, progress = self._centre, self.connection.progress
        began = progress.now()
        agents = np.clip(agents[:, :, shape.span], 0, ceilings.AGENTS)
        bands = len(centre.wait_edges) + 2
        counts = Counts.zeros(len(agents), batches, centre.has_skill, shape.periods, bands, centre.is_network)
        batch_starts = np.arange(batches + 1) * len(seeds) // batches
        for part, response in self.connection.evaluate(self._requests(agents, seeds, batch_starts, shape), deadline):
            totals = {name: getattr(counts, name)[part.staffings, part.batches] for name in BY_STAFFING}
            if part.staffings.start == 0:
                totals |= {name: getattr(counts, name)[part.batches] for name in SAME_FOR_ALL_STAFFINGS}
            for name, total in totals.items():
                if values := getattr(response, name):
                    total += np.asarray(values).reshape(total.shape)
            if not centre.timeline.steady and not knows(response, Revision.OVERTIME):
                self.counts_overtime = False
        counts.exposure[:] = np.diff(batch_starts) * shape.exposure
        staffed_ms = agents * centre.is_open[shape.span] * (1e3 * centre.timeline.period)
        counts.staffed_ms[:] = staffed_ms[:, None] * counts.exposure[:, None, None]
        progress.calls += round(self.calls(shape) * len(agents) * len(seeds))
        self._seconds_spent += progress.now() - began
        self._effort_spent += self.effort(shape) * len(agents) * len(seeds)
        return counts

    def _requests(
        self, agents: Array, seeds: range, batch_starts: Array, shape: RunShape
    ) -> Iterator[tuple[_Part, EvaluateRequest]]:
        """Yield requests that together run every staffing on every seed."""
        most_staffings, most_seeds = self._request_size(len(agents), len(seeds), len(batch_starts) - 1, shape)
        fits_two_batches = 2 * self.reply_numbers(shape) <= _MOST_REPLY_NUMBERS
        stretches = [(0, len(seeds))] if fits_two_batches else list(pairwise(batch_starts))
        for staffings in even_slices(len(agents), math.ceil(len(agents) / most_staffings)):
            template = EvaluateRequest(staffings=map(self._staffing, agents[staffings]))
            template.MergeFrom(self._shared_fields)
            template.strata = seeds.start + 1 if shape.is_stratified else 0
            if shape.steady:
                template.steady_run.CopyFrom(shape.steady)
            else:
                template.span.CopyFrom(Span(first_period=shape.first, periods=shape.periods))
            for begin, end in stretches:
                for runs in even_slices(end - begin, math.ceil((end - begin) / most_seeds)):
                    first, stop = begin + runs.start, begin + runs.stop
                    sizes = np.diff(np.clip(batch_starts, first, stop))
                    batches = np.flatnonzero(sizes)
                    request = EvaluateRequest(seeds=seeds[first:stop], batch_sizes=sizes[batches].tolist())
                    request.MergeFrom(template)
                    yield _Part(staffings, slice(batches[0], batches[-1] + 1)), request

    def _request_size(self, staffings: int, seeds: int, batches: int, shape: RunShape) -> tuple[float, float]:
        """Return the most staffings and seeds for one request, by its calls, its bytes and the size of its answer."""
        effort, numbers = self.effort(shape), self.reply_numbers(shape)
        all_calls = effort * staffings * seeds
        smaller_by = max(self.connection.places / LEAST_PLACES, 1)  # idle replicas cost more than small requests do
        least_calls = max(min(all_calls / 2 + effort, _USUAL_REQUEST_CALLS / smaller_by), _LEAST_REQUEST_CALLS)
        calls = min(max(all_calls / self.connection.places + effort, least_calls), _MOST_REQUEST_CALLS)
        staffing_bytes = demand.staffing_bytes(self._centre.problem, shape.periods)
        most_staffings = min(
            staffings,
            _MOST_STAFFINGS,
            max(calls // effort, math.ceil(_USUAL_STAFFINGS / smaller_by)),
            max(_MOST_REPLY_NUMBERS // (2 * numbers), 1),
            max(self._spare_bytes // 2 // staffing_bytes, 1),
        )
        most_batches = max(_MOST_REPLY_NUMBERS // (numbers * most_staffings) - 1, 1)
        most_seeds = min(
            ceilings.SEEDS,
            calls // (effort * most_staffings),
            most_batches * (seeds // batches),
            (self._spare_bytes - most_staffings * staffing_bytes) // demand.SEED_BYTES,
        )
        return most_staffings, max(most_seeds, 1)

    def _staffing(self, agents: Array) -> Staffing:
        if self._centre.problem.average_shrinkage:
            return Staffing(mean_agents=agents.ravel().tolist())
        return Staffing(agents=agents.astype(np.int32).ravel().tolist())


def _shared_fields(problem: Problem, centre: Centre) -> EvaluateRequest:
    """Return what all requests share: the problem's model with the centre's calls, and the waits to tell apart."""
    model = demand.model_of(problem)
    for queue, calls, forecast in zip(model.queues, centre.first_calls, centre.forecast, strict=True):
        if np.array_equal(calls, forecast):
            continue
        if centre.timeline.steady:
            queue.calls_per_hour = calls[0]
        else:
            queue.calls[:] = calls.tolist()
    return EvaluateRequest(model=model, wait_edges=map(duration, centre.wait_edges))
