"""This module turns a planner's changes to a solved plan into a problem and a schedule to measure.

A what-if is measured in stages, so that the page answers at once: two quick estimates, and then the full test.
"""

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
from skillmix_planner.page.staffing_grids import editable_staffing
from skillmix_planner.page.workspace import Scenario

# Each slider's label, and how far it goes either way.
SLIDERS = {"volume": ("Volume", 50), "handle_time": ("Handle time", 50), "shrinkage": ("Shrinkage", 30)}
_STAGE_CALLS = (400_000, 6_000_000)  # the quick stages take a few hundredths and a few tenths of a second
_MIN_RUNS = 8  # that give an interval
FINAL_STAGE = len(_STAGE_CALLS)


@dataclass(frozen=True)
class WhatIfChanges:
    """These are the changes that a planner makes to a solved plan, by the sliders and in the grids."""

    volume: float = 0  # percent
    handle_time: float = 0  # percent
    shrinkage: float = 0  # percentage points
    people: dict[str, int] = field(default_factory=dict)  # by the key of a cell

    @classmethod
    def from_form(cls, form: dict[str, Any]) -> "WhatIfChanges":
        """Parse and check the form's values. Whatever is not a slider is a cell of people."""
        faults = Faults()
        sliders = {}
        for name, (label, limit) in SLIDERS.items():
            sliders[name] = parsed(label, str(form.get(name, 0)), parse_number) or 0
            faults.number(label, sliders[name], -limit, limit)
        faults.raise_any()
        cells = {key: str(value) or "0" for key, value in form.items() if key not in SLIDERS}
        return cls(**sliders, people={key: parsed("People", text, parse_whole) or 0 for key, text in cells.items()})

    def describe(self) -> str:
        """Return the changes in a few words."""
        parts = []
        if self.volume:
            parts.append(f"volume {self.volume:+g}%")
        if self.handle_time:
            parts.append(f"handle time {self.handle_time:+g}%")
        if self.shrinkage:
            parts.append(f"shrinkage {self.shrinkage:+g} points")
        if self.people:
            places = "place" if len(self.people) == 1 else "places"
            parts.append(f"people changed in {len(self.people)} {places}")
        return ", ".join(parts)


def assess_request(solved: Scenario, changes: WhatIfChanges, stage: int) -> AssessRequest:
    """Return the request that measures a what-if at one stage.

    Every stage has the seed that `evaluate` has, and the final one is the very request that `evaluate` would send.
    """
    problem = _changed_problem(solved.problem, changes)
    request = AssessRequest(problem=problem, schedule=editable_staffing(solved).schedule(problem, changes.people))
    faults = Faults()
    check_assess(request, faults)
    faults.raise_any()
    if stage < FINAL_STAGE:
        request.runs = max(round(_STAGE_CALLS[stage] / _cost_of_one_run(problem)), _MIN_RUNS)
        request.without_baseline = True
    return request


def _cost_of_one_run(problem: Problem) -> float:
    """Return the work of simulating one run, counted in calls."""
    timeline = Timeline.of(problem)
    expected_calls = sum(sum(demand.expected_calls(queue)) for queue in problem.queues)
    run_calls = demand.run_calls(problem, expected_calls, demand.steady_run(problem) if timeline.is_endless else None)
    return demand.run_cost(problem, run_calls, timeline.periods)


def _changed_problem(problem: Problem, changes: WhatIfChanges) -> Problem:
    problem = deepcopy(problem)
    if changes.volume:
        _scale_calls(problem, 1 + changes.volume / 100)
    if changes.handle_time:
        _scale_handle_times(problem, 1 + changes.handle_time / 100)
    if changes.shrinkage:
        for pool in problem.pools:
            pool.shrinkage = round(max(pool.shrinkage + changes.shrinkage / 100, 0), 9)
    return problem


def _scale_calls(problem: Problem, factor: float) -> None:
    for queue in problem.queues:
        queue.calls[:] = [round(calls * factor, 6) for calls in queue.calls]
        if queue.HasField("calls_per_hour"):
            queue.calls_per_hour = round(queue.calls_per_hour * factor, 6)


def _scale_handle_times(problem: Problem, factor: float) -> None:
    lengths: list[Duration] = []
    for queue in problem.queues:
        lengths += queue.mean_handle_times
        lengths += _durations_in(queue.handle_time)
    for pool in problem.pools:
        for skill in pool.skills:
            lengths += _durations_in(skill.handle_time)
    for length in lengths:
        length.CopyFrom(duration(round(seconds(length) * factor, 3)))


def _durations_in(distribution: Distribution) -> list[Duration]:
    """Return a distribution's parameters, which are all durations, to be changed in place."""
    durations = []
    for _, shape in distribution.ListFields():
        for parameter, value in shape.ListFields():
            durations += list(value) if parameter.is_repeated else [value]
    return durations
