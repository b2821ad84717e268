"""This module gives each target's verdict in each window, whether it binds, and on how many days it holds."""

from dataclasses import replace

import numpy as np

from opt_service.arrays import Array
from opt_service.deadline import Deadline
from opt_service.evidence.constraints import Constraints, window_sums
from opt_service.evidence.gradients import effects, one_pool_each, sized_for_calls, stride
from opt_service.evidence.verdicts import Evidence
from opt_service.results.intervals import as_reported, is_unstable
from skillmix import demand
from skillmix.measures import bound_of
from skillmix.units import DAY
from skillmix.v1 import optimization_pb2 as messages
from skillmix.windows import windows
from skillmix.words import describe_target

_BINDING_CALLS = 10_000_000
_BINDING_HANDLE_TIMES = 3_000  # for each period, at most
_DAYS_CALLS = 10_000_000
_CALLS_PER_NUMBER = 4  # that take as long as one number of an answer
_LEAST_DAY_RUNS, _MOST_DAY_RUNS = 32, 1_000
_MOST_NUMBERS = 2_000_000  # of counts held at once
_HURRIED_SHARE = 0.1  # of those calls, once time has run short


def target_results(
    evidence: Evidence, deadline: Deadline | None, solved: bool, cut_short: bool
) -> list[messages.TargetResult]:
    """Return one result for each target and window. Without a deadline, nothing more is simulated for them."""
    constraints, centre, measured = evidence.study.constraints, evidence.study.centre, evidence.estimates.constraints
    sample_share = _HURRIED_SHARE if cut_short else 1
    binding = _binding(evidence, sample_share, deadline) if solved else np.zeros(len(constraints), bool)
    days_met = _days_met(evidence, sample_share, deadline) if deadline else np.full(len(constraints), np.nan)
    numbers = {key: number for number, key in enumerate(zip(constraints.ratio, constraints.begin, strict=True))}
    results = []
    for place, (target, ratio) in enumerate(zip(centre.problem.targets, constraints.targets, strict=True)):
        description = describe_target(target)
        first, stop = np.searchsorted(constraints.ratio, [place, place + 1])
        reported = as_reported(ratio, measured[first:stop])
        for window in windows(target, centre.timeline):
            result = messages.TargetResult(
                target=place,
                measure=ratio.measure,
                description=description,
                window=centre.timeline.window(window.start, window.stop),
                first_period=window.start,
                periods=len(window),
                bound=bound_of(target),
                tolerance=constraints.tolerances.of(ratio),
            )
            number = numbers.get((place, window.start))
            if number is None or (evidence.met[number] and not measured.count[number]):
                result.verdict, result.met = messages.VERDICT_NOTHING_TO_MEET, True
                result.estimate = result.low = result.high = 1.0 if ratio.is_floor else 0.0
            elif is_unstable(evidence, ratio):
                result.verdict = messages.VERDICT_UNSTABLE
            else:
                for field, value in reported[number - first].ListFields():
                    setattr(result, field.name, value)
                result.verdict, result.met = _verdict(evidence, number, solved)
                result.binding = bool(binding[number])
                if not np.isnan(days_met[number]):
                    result.days_met = days_met[number]
            results.append(result)
    return results


def _verdict(evidence: Evidence, number: int, solved: bool) -> tuple[messages.Verdict.ValueType, bool]:
    """Return a constraint's verdict, and the same as yes or no. A solved plan gets no benefit of the doubt."""
    if evidence.met[number]:
        return messages.VERDICT_MET, True
    if evidence.missed[number]:
        return messages.VERDICT_MISSED, False
    constraints, measured = evidence.study.constraints, evidence.estimates.constraints
    is_within_tolerance = measured.value[number] <= constraints.bound[number] + constraints.tolerance[number]
    return messages.VERDICT_UNDECIDED, not solved and bool(is_within_tolerance or not measured.count[number])


def _binding(evidence: Evidence, sample_share: float, deadline: Deadline | None) -> Array:
    """Tell which constraints are at their bound, or would be over it with one agent fewer in some pool and period."""
    study, excess = evidence.study, evidence.excess
    at_bound = np.asarray(excess > -study.constraints.relative_tolerance)
    if deadline is None or at_bound.all() or not evidence.agents.any():
        return at_bound
    drops = one_pool_each(-np.sign(evidence.agents))
    sampled, runs = sized_for_calls(study, sample_share * _BINDING_CALLS, len(drops), _BINDING_HANDLE_TIMES)
    if not sampled.has_time_for(runs * len(drops) * stride(study.centre), deadline):
        return at_bound
    [observed] = effects(sampled, evidence.agents[None], drops[None], runs, deadline)
    return np.asarray(at_bound | (excess + observed.excess_slopes.max(axis=1).toarray() > 0))


def _days_met(evidence: Evidence, sample_share: float, deadline: Deadline) -> Array:
    """Return the share of single days that meet each constraint, or NaN if days mean nothing or time is up."""
    study, constraints, timeline = evidence.study, evidence.study.constraints, evidence.study.centre.timeline
    unknown = np.full(len(constraints), np.nan)
    if not len(constraints) or (timeline.steady and not demand.has_forecast_error(study.centre.problem)):
        return unknown
    if timeline.repeats:
        study = replace(study, shape=study.shape.one_pass())
    numbers, calls = study.simulator.reply_numbers(study.shape), sample_share * _DAYS_CALLS
    affordable = min(study.runs_for(calls), int(calls / _CALLS_PER_NUMBER / numbers))
    runs = min(max(affordable, _LEAST_DAY_RUNS), _MOST_DAY_RUNS, evidence.runs)
    if not study.has_time_for(runs, deadline):
        return unknown

    constraint, begin, end = _windows_by_day(constraints)
    days_met, days_seen = np.zeros((2, len(constraints)))
    at_once = max(_MOST_NUMBERS // numbers, 1)
    for done in range(0, runs, at_once):
        count = min(at_once, runs - done)
        counts = study.simulate(evidence.agents[None], study.simulator.fresh_seeds(count), deadline, batches=count)
        for number, ratio in enumerate(constraints.ratios):
            days = constraints.ratio[constraint] == number
            numerator, denominator = (window_sums(total, begin[days], end[days])[0] for total in ratio.totals(counts))
            arrived = window_sums(counts.calls(ratio.queues).sum(axis=2), begin[days], end[days])[0]
            is_met = (denominator > 0) & (numerator <= (ratio.bound + 1e-12) * denominator)  # [run, day]
            is_seen = (denominator if ratio.is_about_pools else arrived) > 0
            np.add.at(days_met, constraint[days], is_met.sum(axis=0))
            np.add.at(days_seen, constraint[days], is_seen.sum(axis=0))
    return np.asarray(days_met / np.where(days_seen > 0, days_seen, np.nan))


def _windows_by_day(constraints: Constraints) -> Array:
    """Cut each window at midnight, unless it is no longer than a day [constraint | begin | end, piece]."""
    timeline = constraints.centre.timeline
    midnights = np.flatnonzero(np.diff([timeline.day(period) for period in range(timeline.periods)])) + 1
    pieces = []
    for number, (begin, end) in enumerate(zip(constraints.begin, constraints.end, strict=True)):
        cuts = midnights[(midnights > begin) & (midnights < end)] if (end - begin) * timeline.period > DAY else []
        pieces += [(number, first, stop) for first, stop in zip([begin, *cuts], [*cuts, end], strict=True)]
    return np.array(pieces).T
