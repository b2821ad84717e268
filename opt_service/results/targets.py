"""Each target's verdicts, its curve over the horizon, and the days on which it holds."""

from dataclasses import replace

import numpy as np

from opt_service.arrays import Array
from opt_service.evidence.constraints import Constraints
from opt_service.evidence.estimates import Estimates, estimate, tallies
from opt_service.evidence.gradients import effects, handle_times_for, one_pool_each, runs_of, stride
from opt_service.evidence.ratios import WAITS, Ratio
from opt_service.evidence.sequential_test import Evidence
from skillmix import demand
from skillmix.v1 import optimization_pb2 as results
from skillmix.windows import windows
from skillmix.words import describe_target

_DAYS_CALLS = 10_000_000
_BINDING_CALLS = 10_000_000
_HURRY = 0.1  # of those calls, once time has run short


def as_reported(measure: str, found: Estimates) -> list[results.Estimate]:
    """With 95% intervals, and service levels the right way up."""
    width = found.half_width(0.025, measure not in (*WAITS, "occupancy", "money"))
    ends = np.clip(
        [found.value, found.value - width, found.value + width],
        0,
        np.inf if measure in (*WAITS, "money") else 1,
    )
    if measure == "service_level":
        ends = 1 - ends[[0, 2, 1]]
    ends[1:, ~np.isfinite(width)] = np.nan
    return [
        results.Estimate(
            **{name: end for name, end in zip(("estimate", "low", "high"), row, strict=True) if not np.isnan(end)}
        )
        for row in ends.T
    ]


def tallies_by_period(evidence: Evidence, ratio: Ratio) -> Array:
    """Return a ratio's totals and their controls [batch, period, column]."""
    return np.asarray(
        tallies(evidence.study.centre, 0, evidence.counts, *ratio.parts(evidence.counts), ratio.queues)[0]
    )


def over_time(evidence: Evidence, ratio: Ratio, whole: bool) -> list[results.Estimate]:
    """A ratio in each period, or over the whole horizon."""
    by_period = tallies_by_period(evidence, ratio)
    found = as_reported(ratio.measure, estimate(by_period.sum(axis=1, keepdims=True) if whole else by_period))
    return [results.Estimate() for _ in found] if is_unstable(evidence, ratio) else found


def is_unstable(evidence: Evidence, ratio: Ratio) -> bool:
    return ratio.measure != "occupancy" and bool(np.isin(ratio.queues, evidence.unstable).any())


def target_results(evidence: Evidence, solved: bool) -> list[results.TargetResult]:
    constraints, centre = evidence.study.constraints, evidence.study.centre
    rows = {
        (ratio, begin): row for row, (ratio, begin) in enumerate(zip(constraints.ratio, constraints.begin, strict=True))
    }
    reported = {measure: as_reported(measure, evidence.reading.rows) for measure in set(constraints.measure)}
    near = evidence.reading.rows.value <= constraints.bound + constraints.tolerance
    binding = _binding(evidence) if solved else np.zeros(len(constraints), bool)
    days_met = _days_met(evidence)
    found = []
    for number, (target, ratio) in enumerate(zip(centre.problem.targets, constraints.targets, strict=True)):
        is_level, description = ratio.measure == "service_level", describe_target(target)
        for window in windows(target, centre.timeline):
            begin, end = window.start, window.stop
            result = results.TargetResult(
                target=number,
                measure=ratio.measure,
                description=description,
                window=centre.timeline.window(begin, end),
                first_period=begin,
                periods=end - begin,
                bound=target.service_level.at_least if is_level else ratio.bound,
                tolerance=constraints.tolerances.of(ratio),
            )
            row = rows.get((number, begin))
            if row is None or (evidence.met[row] and not evidence.reading.rows.count[row]):
                result.verdict, result.met = results.VERDICT_NOTHING_TO_MEET, True
                result.estimate = result.low = result.high = float(is_level)
            elif is_unstable(evidence, ratio):
                result.verdict = results.VERDICT_UNSTABLE
            else:
                for field, value in reported[ratio.measure][row].ListFields():
                    setattr(result, field.name, value)
                undecided = not (evidence.met[row] or evidence.missed[row])
                result.verdict = results.VERDICT_MET if evidence.met[row] else results.VERDICT_MISSED
                result.verdict = results.VERDICT_UNDECIDED if undecided else result.verdict
                unseen = not evidence.reading.rows.count[row]
                result.met = bool(evidence.met[row] or (undecided and not solved and (near[row] or unseen)))
                result.binding = bool(binding[row])
                if not np.isnan(days_met[row]):
                    result.days_met = days_met[row]
            found.append(result)
    return found


def _binding(evidence: Evidence) -> Array:
    """The rows that are at their bound, or would be over it with one agent fewer."""
    study, constraints = evidence.study, evidence.study.constraints
    excess, _ = constraints.excess(evidence.reading.rows)
    binding = excess > -constraints.leeway
    if binding.all() or not evidence.agents.any():
        return np.asarray(binding)
    drops = one_pool_each(-np.sign(evidence.agents))
    calls = _BINDING_CALLS * (_HURRY if study.watch.cut_short else 1)
    sampled, runs = runs_of(study, handle_times_for(study, calls, len(drops), 3_000))
    if not sampled.has_time_for(runs * len(drops) * stride(study)):
        return np.asarray(binding)
    [seen] = effects(sampled, evidence.agents[None], drops[None], runs)
    return np.asarray(binding | (excess + seen.excess_slopes.max(axis=1).toarray() > 0))


def _days_met(evidence: Evidence) -> Array:
    """For each row, the share of single simulated days that meet its bound; NaN if days mean nothing, or time is up."""
    study, constraints = evidence.study, evidence.study.constraints
    timeline = study.centre.timeline
    if not len(constraints) or (timeline.steady and not demand.has_forecast_error(study.centre.problem)):
        return np.full(len(constraints), np.nan)
    study = replace(study, shape=study.shape.one_pass()) if timeline.repeats else study
    numbers = study.simulator.numbers(study.shape)
    calls = _DAYS_CALLS * (_HURRY if study.watch.cut_short else 1)
    runs = min(max(min(study.runs_for(calls), int(calls / 4 / numbers)), 32), 1_000, evidence.runs)
    if not study.has_time_for(runs):
        return np.full(len(constraints), np.nan)
    days = np.array([timeline.day(period) for period in range(timeline.periods)])
    midnights = np.flatnonzero(np.diff(days)) + 1
    pieces = []
    for row, (begin, end) in enumerate(zip(constraints.begin, constraints.end, strict=True)):
        # A window of up to a day counts whole, even across midnight.
        inner = midnights[(midnights > begin) & (midnights < end)] if (end - begin) * timeline.period > 86_400 else []
        pieces += [(row, first, stop) for first, stop in zip([begin, *inner], [*inner, end], strict=True)]
    row, first, stop = np.array(pieces).T
    met, seen = np.zeros((2, len(constraints)))
    together = max(2_000_000 // numbers, 1)
    for done in range(0, runs, together):
        count = min(together, runs - done)
        counts = study.simulate(evidence.agents[None], study.simulator.fresh_seeds(count), count)
        for number, ratio in enumerate(constraints.ratios):
            own = constraints.ratio[row] == number
            top, bottom = (Constraints.window_sums(part, first[own], stop[own])[0] for part in ratio.parts(counts))
            called = Constraints.window_sums(counts.calls(ratio.queues).sum(axis=2), first[own], stop[own])[0]
            counted = (bottom if ratio.measure == "occupancy" else called) > 0
            np.add.at(met, row[own], ((bottom > 0) & (top <= (ratio.bound + 1e-12) * bottom)).sum(axis=0))
            np.add.at(seen, row[own], counted.sum(axis=0))
    return np.asarray(met / np.where(seen > 0, seen, np.nan))
