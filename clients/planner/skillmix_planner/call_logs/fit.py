"""This module drafts the problem of a typical day from a call log."""

import math

import numpy as np
import polars as pl

from skillmix import ceilings
from skillmix.checks.faults import quoted
from skillmix.timeline import Timeline
from skillmix.units import duration_text, listing
from skillmix_planner.arrays import Array
from skillmix_planner.call_logs.chosen_calls import chosen_calls
from skillmix_planner.call_logs.estimators import (
    MIN_DAYS_FOR_SPREAD,
    day_to_day_spreads,
    fit_handle_time,
    mean_patience,
)
from skillmix_planner.call_logs.reading import CallLog
from skillmix_planner.draft import (
    MIN_FORECAST_ERROR,
    MIN_WRITTEN_SECONDS,
    Draft,
    DraftQueue,
    count_text,
    decimal_text,
    problem_name,
)
from skillmix_planner.tables.time_filter import TimeFilter
from skillmix_planner.tables.times import DAY_OF_ROW, TIME_OF_DAY, date_of_day

_MAX_SD_TO_MEAN = 9.9  # just under what a problem file allows
_MAX_LEFT_OUT_SHARE = 0.1  # of the calls may be of queues that nobody ever answers, such as a line for after hours


def fit_draft(log: CallLog, choice: TimeFilter, period: int, default_handle_time: float | None) -> Draft:
    """Return a draft with the mean calls, handle times and patience of the chosen days and hours."""
    notes = list(log.table.notes)
    chosen = chosen_calls(log, choice, notes)
    in_hours = log.calls.filter(choice.has_hour())
    queues = _queues_with_handle_times(log, in_hours, default_handle_time, notes)
    hang_up_waits = in_hours.filter("hung_up")["wait"]
    if _are_all_unrecorded(hang_up_waits):
        notes.append(_unknown_patience_note(len(hang_up_waits)))

    first_call, last_call = chosen.select(first=TIME_OF_DAY.min(), last=TIME_OF_DAY.max()).row(0)
    opens, closes = choice.hours or (first_call // period * period, last_call + log.step)
    timeline = Timeline(opens, period, math.ceil((closes - opens) / period))
    days = chosen.select(DAY_OF_ROW.unique().sort()).to_series().to_list()
    chosen = chosen.filter(pl.col("queue").is_in(queues))
    mean_calls = _calls_by_period(chosen, queues, timeline, log.step, notes) / len(days)
    by_calendar_day = _count_calls(chosen, queues, DAY_OF_ROW - days[0], days[-1] - days[0] + 1)
    daily_calls = by_calendar_day[:, np.array(days) - days[0]]  # [queue, chosen day]
    shared_spread, own_spreads = day_to_day_spreads(daily_calls)

    draft_queues = []
    for name, calls, spread in zip(queues, mean_calls, own_spreads, strict=True):
        kind = log.kinds.get(name, "")
        lines = queue_lines(in_hours.filter(queue=name), float(spread), kind == "deferred", default_handle_time)
        draft_queues.append(DraftQueue(name, calls.tolist(), lines, kind=kind))
    dates = f" from {date_of_day(days[0])} to {date_of_day(days[-1])}" if log.dated else ""
    heading = [
        f"Fitted from {log.table.path.name}: {log.row_report[0]}",
        *log.row_report[1:],
        f"Calls are means per {duration_text(period)} over {count_text(len(days), 'day')}{dates}.",
        *notes,
    ]
    lines = _forecast_error_lines(daily_calls.sum(axis=0), shared_spread)
    return Draft(problem_name(log.table.path), heading, timeline, draft_queues, lines=lines)


def _calls_by_period(calls: pl.DataFrame, queues: list[str], timeline: Timeline, step: int, notes: list[str]) -> Array:
    """Return the calls as [queue, period]. A call whose time is rounded to a `step` is spread evenly over that."""
    part = math.gcd(step, timeline.period, timeline.start)
    if part < step:
        notes.append(f"The times are rounded to {duration_text(step)}, so each one's calls were spread evenly over it.")
    offsets = range(0, step, part)
    periods = [(TIME_OF_DAY + offset - timeline.start) // timeline.period for offset in offsets]
    counts = [
        _count_calls(calls.filter(period < timeline.periods), queues, period, timeline.periods) for period in periods
    ]
    return np.asarray(np.mean(counts, axis=0))


def _queues_with_handle_times(
    log: CallLog, calls: pl.DataFrame, default_handle_time: float | None, notes: list[str]
) -> list[str]:
    """Return the queues that have a handle time, of their own or by default. Note the others, or ask if they matter."""
    queues = sorted((calls if default_handle_time else calls.drop_nulls("handle_time"))["queue"].unique())
    if not 0 < len(queues) <= ceilings.QUEUES:
        raise log.table.file_error(
            f"has {len(queues):,} queues with handle times, not 1 to {ceilings.QUEUES}; check the columns"
        )
    left_out = calls.filter(~pl.col("queue").is_in(queues))["queue"]
    names = sorted(left_out.unique())
    if len(left_out) > _MAX_LEFT_OUT_SHARE * len(calls):
        where = log.table.assignment([*log.table.columns("queue"), 0][0], ",".join(names[:5]), "!=")
        raise log.table.file_error(
            f"has {len(left_out):,} calls of {listing([quoted(name) for name in names])}, and none has a handle time; "
            f"give them one with --handle-time 3m, or leave them out with --where {where}",
            settings=["--handle-time", "--where"],
        )
    if names:
        notes.append(no_handle_time_note(names, len(left_out)))
    return queues


def no_handle_time_note(queues: list[str], calls: float) -> str:
    """Return the note that some queues were left out for lack of a handle time."""
    names = listing([quoted(name) for name in queues])
    return f"Left out, as no call of theirs has a handle time (see --handle-time): {calls:,.0f} calls of {names}."


def _count_calls(calls: pl.DataFrame, queues: list[str], bin_of_call: pl.Expr, bins: int) -> Array:
    """Return the number of calls, as [queue, bin]."""
    groups = calls.group_by(pl.col("queue").cast(pl.Enum(queues)).to_physical(), bin_of_call.alias("bin")).len()
    counts = np.zeros((len(queues), bins))
    counts[groups["queue"].to_numpy(), groups["bin"].to_numpy()] = groups["len"].to_numpy()
    return counts


def _forecast_error_lines(daily_totals: Array, shared_spread: float) -> list[str]:
    if len(daily_totals) < MIN_DAYS_FOR_SPREAD:
        return ["# Too few days to tell the day-to-day spread."]
    mean = daily_totals.mean()
    sd = daily_totals.std(ddof=1)
    return [
        f"# Days range from {daily_totals.min():,.0f} to {daily_totals.max():,.0f} calls, "
        f"with a spread of {sd / mean:.1%}: {sd / np.sqrt(mean):.1f} times what Poisson allows.",
        f"forecast_error: {shared_spread:.1%}  # the day-to-day spread that all queues share",
    ]


def queue_lines(
    calls: pl.DataFrame, own_spread: float, is_deferred: bool, default_handle_time: float | None
) -> list[str]:
    """Return the lines of a problem file that give one queue's handle time, patience and forecast error."""
    lines = _handle_time_lines(calls["handle_time"].drop_nulls().sort().to_numpy(), default_handle_time)
    if not is_deferred:
        lines += _patience_lines(calls)
    if own_spread >= MIN_FORECAST_ERROR:
        lines.append(f"forecast_error: {own_spread:.1%}  # its own spread, on top of the centre's")
    return lines


def _handle_time_lines(times: Array, default_handle_time: float | None) -> list[str]:
    if not len(times):
        mean = decimal_text(default_handle_time or 0, 1)
        return [f"handle_time: {{exponential: {{mean: {mean}s}}}}  # ASSUMPTION: from --handle-time"]
    fit = fit_handle_time(times)
    mean = decimal_text(max(fit.mean, MIN_WRITTEN_SECONDS), 1)
    lines = [f"# {len(times):,} handle times, with a mean of {mean}s and an sd of {decimal_text(fit.sd, 1)}s."]
    if fit.distances:
        closest_first = sorted(fit.distances.items(), key=lambda pair: pair[1])
        distances = ", ".join(f"{kind} {distance:.1%}" for kind, distance in closest_first)
        lines.append(f"# Largest gap between the fitted and observed shares (Kolmogorov-Smirnov): {distances}.")
    parameters = f"mean: {mean}s"
    if fit.kind in ("lognormal", "gamma"):
        parameters += f", sd: {decimal_text(min(fit.sd, _MAX_SD_TO_MEAN * fit.mean), 1)}s"
    return [*lines, f"handle_time: {{{fit.kind}: {{{parameters}}}}}"]


def _patience_lines(calls: pl.DataFrame) -> list[str]:
    hang_up_waits = calls.filter("hung_up")["wait"]
    answered_waits = calls.filter(~pl.col("hung_up"))["wait"]
    hang_ups = len(hang_up_waits)
    if not hang_ups:
        return ["# Nobody hung up, so there is no patience to fit."]
    if _are_all_unrecorded(hang_up_waits) or _are_all_unrecorded(answered_waits):
        return [f"# {_unknown_patience_note(hang_ups)}", "# patience: {exponential: {mean: 5m}}  # ASSUMPTION"]
    # A wait that is not recorded is taken to be like the others of its kind.
    total_wait = _mean_wait(hang_up_waits) * hang_ups + _mean_wait(answered_waits) * len(answered_waits)
    patience = np.clip(mean_patience(total_wait, hang_ups), MIN_WRITTEN_SECONDS, ceilings.DURATION_SECONDS)
    return [
        f"# {hang_ups:,} hung up, after {_mean_wait(hang_up_waits):.0f}s on average; answered calls count as censored.",
        f"patience: {{exponential: {{mean: {decimal_text(patience, 1)}s}}}}",
    ]


def _mean_wait(waits: pl.Series) -> float:
    """Return the mean of the recorded waits, added in sorted order so that the order of the rows changes nothing."""
    return float(waits.drop_nulls().sort().to_numpy().mean()) if len(waits) else 0


def _are_all_unrecorded(waits: pl.Series) -> bool:
    return len(waits) > 0 and waits.null_count() == len(waits)


def _unknown_patience_note(hang_ups: int) -> str:
    return f"{hang_ups:,} hung up and count as calls, but their patience is unknown, as waits are not recorded."
