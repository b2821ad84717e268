"""This module holds the guard targets, which keep the cheapest plan from harming callers whom other targets overlook.

A target over a whole day lets a plan give up on an hour, and a target on waiting lets it turn callers away. So each
queue needs a floor on its service level in every period, and caps on its hang-ups and blocked calls. Drafts are written
with these guards, `check` names those that a problem lacks, and every result is checked against the same ones.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import accumulate

from skillmix import demand
from skillmix.measures import Scope, Unit, bound_of, ceiling_of, measure_of, wait_of
from skillmix.timeline import Timeline
from skillmix.units import DAY, HOUR, MINUTE, duration, seconds
from skillmix.v1.model_pb2 import Problem, Queue, ServiceLevel, ShareBound, Target
from skillmix.windows import required_windows

USUAL_WAIT, USUAL_DEFERRED_WAIT = 20, DAY  # seconds that count as in time where no target says
MOST_ABANDONED, MOST_BLOCKED = 0.1, 0.02
LEAST_HARMED_CALLS = 1  # expected over the horizon, or in a steady hour; harm to fewer is not worth a word

_HIGHEST_FLOOR = 0.5
_FLOOR_SHARE = 5 / 8  # of the queue's own service level, so that 80% gets a floor of 50%
_FLOOR_STEP = 0.05  # floors are round figures
_LEAST_LEVEL = 0.2  # a lower service level says nothing of how long is too long
_ROUND_WAITS = (20, MINUTE, 2 * MINUTE, 5 * MINUTE, 15 * MINUTE, HOUR, 4 * HOUR, DAY)
_SHORTEST_CUT_WAIT = 5 * MINUTE  # to which a floor's wait is cut, however short the periods
_TINY_SHARE, _TINY_CALLS_AN_HOUR = 0.05, 5  # a queue is tiny if it is under both
_OWN_DILUTION = 1.1  # a target with at most so many times the calls of a guard is about those very calls


@dataclass(frozen=True)
class Gap:
    """A gap is a guard that a problem's targets do not make up for."""

    guard: Target
    periods: list[int]  # those that lack it; all of them unless the guard has windows


def reported_wait(problem: Problem, queue: Queue) -> float:
    """Return the seconds within which a queue's service level is reported."""
    target = _main_target(problem, queue, Unit.SHARE)
    if target is not None and (wait := wait_of(target)):
        return wait
    return USUAL_DEFERRED_WAIT if queue.deferred else USUAL_WAIT


def floor_for(problem: Problem, queue: Queue) -> ServiceLevel:
    """Return the service level below which a queue's callers count as given up on."""
    target = _main_target(problem, queue, Unit.SHARE)
    if target is not None and wait_of(target) and (level := 1 - _miss_allowed(target)) >= _LEAST_LEVEL:
        floor = math.floor(_FLOOR_SHARE * level / _FLOOR_STEP + 1e-9) * _FLOOR_STEP
        return ServiceLevel(at_least=round(min(floor, _HIGHEST_FLOOR), 2), within=duration(wait_of(target)))
    # At most half of the calls can wait twice as long as the mean. Without any such bound, a wait is too
    # long if it outlasts the call itself.
    if (target := _main_target(problem, queue, Unit.SECONDS)) is not None:
        too_long = 2 * bound_of(target)
    else:
        too_long = USUAL_DEFERRED_WAIT if queue.deferred else demand.moments(queue.handle_time)[0]
    wait: float = next((wait for wait in _ROUND_WAITS if wait >= too_long), _ROUND_WAITS[-1])
    if not queue.deferred and problem.HasField("horizon"):  # or a period with nobody on the phones could meet it
        wait = min(wait, max(seconds(problem.horizon.period) / 4, _SHORTEST_CUT_WAIT))
    return ServiceLevel(at_least=_HIGHEST_FLOOR, within=duration(wait))


def waits_to_report(problem: Problem) -> list[float]:
    """Return the waits, in seconds, that the queues' service levels and floors need, the most used first."""
    waits = [reported_wait(problem, queue) for queue in problem.queues]
    waits += [seconds(floor_for(problem, queue).within) for queue in problem.queues]
    return sorted({round(wait, 6) for wait in waits}, key=lambda wait: (-waits.count(wait), wait))


def queue_groups(problem: Problem, tiny_share: float = _TINY_SHARE) -> list[list[Queue]]:
    """Return the queues that are guarded together: each by itself, but the tiny ones as one group, largest first.

    A target of its own would keep someone waiting for a handful of calls. Live and deferred queues are never mixed.
    """
    timeline, calls = Timeline.of(problem), demand.all_calls(problem)
    totals = {name: sum(by_period) for name, by_period in calls.items()}
    busy_hours = sum(map(any, zip(*calls.values(), strict=True))) * timeline.period / HOUR
    tiny_calls = min(tiny_share * sum(totals.values()), _TINY_CALLS_AN_HOUR * busy_hours)
    has_own_target = {target.queues[0] for target in problem.targets if len(target.queues) == 1}
    groups: list[list[Queue]] = []
    tiny: dict[bool, list[Queue]] = {False: [], True: []}  # by whether they are deferred
    for queue in problem.queues:
        if totals[queue.name] < tiny_calls and queue.name not in has_own_target:
            tiny[queue.deferred].append(queue)
        else:
            groups.append([queue])
    return groups + [sorted(group, key=lambda queue: -totals[queue.name]) for group in tiny.values() if group]


def guards_for(problem: Problem, group: Sequence[Queue]) -> list[Target]:
    """Return the guards of a group of queues. Deferred work is meant to wait, so its floor is not by period."""
    timeline, names = Timeline.of(problem), [queue.name for queue in group]
    floor = Target(queues=names, service_level=floor_for(problem, group[0]))
    if group[0].deferred:
        return [floor]
    if timeline.periods > 1:
        floor.per.CopyFrom(duration(timeline.period))
    guards = [floor, Target(queues=names, abandoned=ShareBound(at_most=MOST_ABANDONED))]
    if any(queue.HasField("max_waiting") for queue in group):
        guards.append(Target(queues=names, blocked=ShareBound(at_most=MOST_BLOCKED)))
    return guards


def gaps(problem: Problem) -> list[Gap]:
    """Return the guards that a checked problem lacks. Callers who never hang up need no cap on hang-ups."""
    coverage, missing = _Coverage(problem), []
    for group in queue_groups(problem):
        can_hang_up = any(queue.HasField("patience") for queue in group)
        for guard in guards_for(problem, group):
            if guard.HasField("abandoned") and not can_hang_up:
                continue
            periods = coverage.unprotected_periods(guard)
            if coverage.calls_in(guard.queues, periods) >= LEAST_HARMED_CALLS:
                missing.append(Gap(guard, periods))
    return missing


class _Coverage:
    """This tells where a problem's own targets do the work of a guard."""

    def __init__(self, problem: Problem) -> None:
        self._targets, self._timeline, self._calls = problem.targets, Timeline.of(problem), demand.all_calls(problem)
        self._with_patience = {queue.name for queue in problem.queues if queue.HasField("patience")}
        self._running: dict[tuple[str, ...], list[float]] = {}

    def calls_in(self, queues: Sequence[str], periods: Iterable[int]) -> float:
        """Return the calls that some queues expect in some periods."""
        return sum(self._window_calls(queues, range(period, period + 1)) for period in periods)

    def unprotected_periods(self, guard: Target) -> list[int]:
        """Return the periods of the guard's windows that no target protects."""
        remaining = required_windows(guard, self._timeline)
        for target in self._targets:
            if remaining and set(guard.queues) <= set(target.queues or self._calls):
                window_of = {period: span for span in required_windows(target, self._timeline) for period in span}
                remaining = [window for window in remaining if not self._protects(target, window_of, guard, window)]
        return [period for window in remaining for period in window]

    def _protects(self, target: Target, window_of: dict[int, range], guard: Target, window: range) -> bool:
        """Tell whether a target is about a window's very calls, or leaves too few misses to spend on them."""
        if window[0] not in window_of or window[-1] not in window_of:
            return False
        own_calls = self._window_calls(guard.queues, window)
        target_calls = self._window_calls(target.queues, range(window_of[window[0]].start, window_of[window[-1]].stop))
        if target_calls <= _OWN_DILUTION * own_calls and _stands_in_for(target, guard, self._can_hang_up(guard)):
            return True
        if target.except_starts and len(window) > 1:
            return False
        return _counts_every_miss(target, guard) and _miss_allowed(target) * target_calls <= (
            _miss_allowed(guard) * own_calls + 1e-9
        )

    def _can_hang_up(self, guard: Target) -> bool:
        return not self._with_patience.isdisjoint(guard.queues)

    def _window_calls(self, queues: Sequence[str], window: range) -> float:
        names = tuple(queues or self._calls)
        if names not in self._running:
            by_period = map(sum, zip(*(self._calls[name] for name in names), strict=True))
            self._running[names] = [0.0, *accumulate(by_period)]
        return self._running[names][window.stop] - self._running[names][window.start]


def _stands_in_for(target: Target, guard: Target, can_hang_up: bool) -> bool:
    """Tell whether a target on the very same calls settles what the guard is about, even if it is laxer."""
    if not guard.HasField("service_level"):
        return target.WhichOneof("measure") == guard.WhichOneof("measure")
    if target.HasField("service_level"):
        return target.service_level.at_least >= guard.service_level.at_least / 2
    if can_hang_up:  # with nobody on the phones, callers who hang up early would meet any other bound on waiting
        counts_any_wait = target.HasField("delayed") and not wait_of(target)
        return counts_any_wait or target.HasField("abandoned") or target.HasField("speed_of_answer")
    return measure_of(target).scope is not Scope.POOLS


def _counts_every_miss(target: Target, guard: Target) -> bool:
    """Tell whether each call that counts against the guard counts against the target too."""
    level = target.service_level
    if target.HasField("service_level") and not level.ignore_abandoned and not seconds(level.ignore_abandoned_within):
        return not guard.HasField("service_level") or wait_of(target) <= wait_of(guard)
    return not guard.HasField("service_level") and target.WhichOneof("measure") == guard.WhichOneof("measure")


def _main_target(problem: Problem, queue: Queue, unit: Unit) -> Target | None:
    """Return a queue's main target on waiting in one unit: that with the fewest queues, and then the strictest."""
    targets = [
        target
        for target in problem.targets
        if (measure_of(target).scope, measure_of(target).unit) == (Scope.WAITING, unit)
        and (not target.queues or queue.name in target.queues)
    ]
    return min(targets, key=lambda target: (len(target.queues or problem.queues), _miss_allowed(target)), default=None)


def _miss_allowed(target: Target) -> float:
    """Return the share of calls that may count against a target, or 0 if it bounds no share of calls."""
    return ceiling_of(target) if measure_of(target).is_share_of_calls else 0
