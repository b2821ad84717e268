"""A planner's changes to a solved plan, as a problem and a schedule to measure."""

from collections.abc import Iterable
from copy import deepcopy
from dataclasses import dataclass, field
from typing import Any

from google.protobuf.duration_pb2 import Duration

from skillmix import demand
from skillmix.checks.faults import Faults
from skillmix.checks.requests import check_assess
from skillmix.files.text import parsed
from skillmix.scalars import parse_number, parse_whole
from skillmix.timeline import Timeline
from skillmix.units import duration, seconds
from skillmix.v1.model_pb2 import Distribution, Problem
from skillmix.v1.optimization_pb2 import AssessRequest
from skillmix_planner.page.staffing_grids import people_of
from skillmix_planner.page.workspace import Scenario

SLIDERS = {"volume": ("Volume", 50), "handle_time": ("Handle time", 50), "shrinkage": ("Shrinkage", 30)}  # either way
_STAGE_CALLS = (400_000, 6_000_000)  # a few hundredths and a few tenths of a second; the whole test follows
_LEAST_RUNS = 8  # that give an interval
TEST = len(_STAGE_CALLS)


@dataclass(frozen=True)
class WhatIfChanges:
    """In percent; for shrinkage, in points."""

    volume: float = 0
    handle_time: float = 0
    shrinkage: float = 0
    people: dict[str, int] = field(default_factory=dict)  # by the key of a cell

    @classmethod
    def of(cls, given: dict[str, Any]) -> "WhatIfChanges":
        faults, moves = Faults(), {}
        for name, (label, most) in SLIDERS.items():
            moves[name] = parsed(label, str(given.get(name, 0)), parse_number) or 0
            faults.number(label, moves[name], -most, most)
        faults.raise_any()
        cells = {key: str(value) or "0" for key, value in given.items() if key not in SLIDERS}
        return cls(**moves, people={key: parsed("People", text, parse_whole) or 0 for key, text in cells.items()})

    def note(self) -> str:
        parts = [f"volume {self.volume:+g}%"] * bool(self.volume)
        parts += [f"handle time {self.handle_time:+g}%"] * bool(self.handle_time)
        parts += [f"shrinkage {self.shrinkage:+g} points"] * bool(self.shrinkage)
        return ", ".join(
            parts
            + [f"people changed in {len(self.people)}" + " place" + "s" * (len(self.people) > 1)] * bool(self.people)
        )


def _lengths(distribution: Distribution) -> Iterable[Duration]:
    for _, kind in distribution.ListFields():
        for part, value in kind.ListFields():
            yield from value if part.is_repeated else [value]


def changed_problem(problem: Problem, changes: WhatIfChanges) -> Problem:
    problem, volume = deepcopy(problem), 1 + changes.volume / 100
    for queue in problem.queues if changes.volume else []:
        queue.calls[:] = [round(calls * volume, 6) for calls in queue.calls]
        if queue.HasField("calls_per_hour"):
            queue.calls_per_hour = round(queue.calls_per_hour * volume, 6)
    times = [queue.handle_time for queue in problem.queues]
    times += [skill.handle_time for pool in problem.pools for skill in pool.skills]
    means = [mean for queue in problem.queues for mean in queue.mean_handle_times]
    for length in (*means, *(one for time in times for one in _lengths(time))) if changes.handle_time else ():
        length.CopyFrom(duration(round(seconds(length) * (1 + changes.handle_time / 100), 3)))
    for pool in problem.pools if changes.shrinkage else []:
        pool.shrinkage = round(max(pool.shrinkage + changes.shrinkage / 100, 0), 9)
    return problem


def request_for(solved: Scenario, changes: WhatIfChanges, stage: int) -> AssessRequest:
    """Every stage has the seed that `evaluate` has, and the last is its very request."""
    problem, faults = changed_problem(solved.problem, changes), Faults()
    request = AssessRequest(problem=problem, schedule=people_of(solved).schedule(problem, changes.people))
    check_assess(request, faults)
    faults.raise_any()
    if stage < TEST:
        timeline, calls = Timeline.of(problem), sum(sum(demand.expected_calls(queue)) for queue in problem.queues)
        calls = demand.run_calls(problem, calls, demand.steady_run(problem) if timeline.is_endless else None)
        request.runs = max(round(_STAGE_CALLS[stage] / demand.run_cost(problem, calls, timeline.periods)), _LEAST_RUNS)
        request.without_baseline = True
    return request
