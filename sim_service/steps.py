"""The stretches of time that one run goes through, and where each is booked."""

import math
from dataclasses import dataclass

import numpy as np

from sim_service.kernel.state import Array
from skillmix import ceilings, demand
from skillmix.timeline import Timeline
from skillmix.units import DAY, seconds
from skillmix.v1.simulation_pb2 import EvaluateRequest, SteadyRun


@dataclass(frozen=True)
class RunSteps:
    """An endless centre runs as warm-up, counted time and cool-down.

    Counts go into books: first one for each period that is reported, then as many for the time that is not counted.
    """

    places: Array  # on a timeline that may wrap [step]
    lengths: Array  # in seconds [step]
    days: Array  # from 0 [step]
    counted: slice
    books: Array  # [step]
    periods: Array  # of the horizon [book]

    @classmethod
    def of(cls, request: EvaluateRequest, run: SteadyRun) -> "RunSteps":
        timeline = Timeline.of(request.model)
        if timeline.steady:
            marks = np.cumsum([seconds(run.warm_up), seconds(run.length), demand.cool_down_seconds(request.model, run)])
            return _steady(marks)
        if timeline.repeats:
            # What is still waiting at the end must have outlasted every edge.
            later = max([demand.cool_down_seconds(request.model, run), *(seconds(at) + 1 for at in request.wait_edges)])
            before, inside = (
                math.ceil(seconds(run.warm_up) / timeline.period),
                round(seconds(run.length) / timeline.period),
            )
            places = np.arange(-before, inside + min(math.ceil(later / timeline.period), ceilings.RUN_PERIODS))
            books = places % timeline.periods + timeline.periods * ((places < 0) | (places >= inside))
            periods = np.tile(np.arange(timeline.periods), 2)
        else:
            before, inside = 0, request.span.periods or timeline.periods
            places = periods = request.span.first_period + (books := np.arange(inside))
        days = np.array([timeline.day(place) for place in places.tolist()], np.int64)
        days -= min(days[0], 0)
        return cls(places, np.full(len(places), timeline.period), days, slice(before, before + inside), books, periods)

    @property
    def reported(self) -> int:
        """How many of the books."""
        return int(self.books[self.counted].max()) + 1


def _steady(marks: Array) -> RunSteps:
    """From the ends of warm-up, counted time and cool-down. It is also cut where other people come to work."""
    ends = np.union1d(marks, np.arange(DAY, marks[-1], DAY))
    lengths = np.diff(ends, prepend=0)
    first, stop = np.searchsorted(ends, marks[:2], side="right")
    books = np.ones(len(ends), int)
    books[first:stop] = 0
    days = ((ends - lengths / 2) // DAY).astype(np.int64)
    return RunSteps(np.zeros(len(ends), int), lengths, days, slice(first, stop), books, np.zeros(2, int))
