"""This module cuts a run into steps, and says in which period each step's calls are counted."""

import math
from dataclasses import dataclass

import numpy as np

from sim_service.kernel.state import TICKS_PER_SECOND, Array
from skillmix import ceilings, demand
from skillmix.timeline import Timeline
from skillmix.units import DAY, seconds
from skillmix.v1.simulation_pb2 import EvaluateRequest, SteadyRun


def ticks(length: float) -> int:
    """Return a number of seconds in the kernel's unit of time."""
    return round(length * TICKS_PER_SECOND)


@dataclass(frozen=True)
class RunSteps:
    """This lists the steps of a run: the stretches of time in which arrival rates and staffing are constant.

    A centre in steady state, or whose horizon repeats, runs as warm-up, counted time and cool-down. Counts go into
    tally periods: first one for each period that is reported, and then as many again for the time that is not counted.
    """

    lengths: Array  # in seconds [step]
    days: Array  # from 0 [step]
    counted: slice  # the steps between warm-up and cool-down
    tally_periods: Array  # [step]
    periods: Array  # of the horizon [tally period]

    @classmethod
    def of(cls, request: EvaluateRequest, run: SteadyRun) -> "RunSteps":
        """Return the steps of a request's runs. `run` is ignored for a horizon that does not repeat."""
        timeline = Timeline.of(request.model)
        if timeline.steady:
            return _steady_steps(request, run)
        if timeline.repeats:
            return _repeating_steps(request, run, timeline)
        count = request.span.periods or timeline.periods
        periods = request.span.first_period + np.arange(count)
        lengths = np.full(count, timeline.period)
        return cls(lengths, _days(timeline, periods), slice(0, count), np.arange(count), periods)

    @property
    def step_periods(self) -> Array:
        """Return the horizon's period for each step."""
        return self.periods[self.tally_periods]

    @property
    def reported_periods(self) -> int:
        """Return how many of the tally periods are reported."""
        return int(self.tally_periods[self.counted].max()) + 1


def _days(timeline: Timeline, periods: Array) -> Array:
    """Return the day of each period, moved on so that a warm-up before the horizon has no negative day."""
    days = np.array([timeline.day(period) for period in periods.tolist()], np.int64)
    days -= min(days[0], 0)
    return days


def _repeating_steps(request: EvaluateRequest, run: SteadyRun, timeline: Timeline) -> RunSteps:
    """Return a step for each period of the warm-up, the counted passes and the cool-down."""
    # What is still waiting at the end must have outlasted every edge.
    past_edges = [seconds(edge) + 1 for edge in request.wait_edges]
    cool_down_seconds = max([demand.cool_down_seconds(request.model, run), *past_edges])
    warm_up = math.ceil(seconds(run.warm_up) / timeline.period)
    counted = round(seconds(run.length) / timeline.period)
    cool_down = min(math.ceil(cool_down_seconds / timeline.period), ceilings.RUN_PERIODS)
    positions = np.arange(-warm_up, counted + cool_down)  # in periods from the start of counting [step]
    is_counted = (positions >= 0) & (positions < counted)
    return RunSteps(
        lengths=np.full(len(positions), timeline.period),
        days=_days(timeline, positions),
        counted=slice(warm_up, warm_up + counted),
        tally_periods=positions % timeline.periods + np.where(is_counted, 0, timeline.periods),
        periods=np.tile(np.arange(timeline.periods), 2),
    )


def _steady_steps(request: EvaluateRequest, run: SteadyRun) -> RunSteps:
    """Return warm-up, counted time and cool-down, also cut every 24 hours, when the day's agents are drawn anew."""
    phase_ends = np.cumsum([seconds(run.warm_up), seconds(run.length), demand.cool_down_seconds(request.model, run)])
    ends = np.union1d(phase_ends, np.arange(DAY, phase_ends[-1], DAY))
    lengths = np.diff(ends, prepend=0)
    first, stop = np.searchsorted(ends, phase_ends[:2], side="right")
    tally_periods = np.ones(len(ends), int)
    tally_periods[first:stop] = 0
    days = ((ends - lengths / 2) // DAY).astype(np.int64)
    return RunSteps(lengths, days, slice(first, stop), tally_periods, periods=np.zeros(2, int))
