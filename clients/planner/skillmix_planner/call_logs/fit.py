"""A call log as a typical day's problem."""

import datetime as dt
from dataclasses import dataclass

import numpy as np
import polars as pl

from skillmix import ceilings
from skillmix.checks.faults import quoted
from skillmix.timeline import Timeline
from skillmix.units import DAY, duration_text, listing
from skillmix_planner.call_logs.estimators import day_spreads, fit_handle_time, mean_patience
from skillmix_planner.call_logs.reading import CallLog
from skillmix_planner.draft import Draft, DraftQueue, number
from skillmix_planner.forecasts.reading import Array
from skillmix_planner.tables.times import EPOCH

_DAY, _CLOCK = pl.col("at") // DAY, pl.col("at") % DAY
_PARTIAL = 0.15  # of a usual day's calls, which a first or last day may not have missed


@dataclass(frozen=True)
class Choice:
    """Which calls make the typical day. Handle times and patience use the whole log."""

    period: int
    weekdays: set[int]
    hours: tuple[int, int] | None
    first: dt.date | None
    last: dt.date | None


def _date(day: int) -> dt.date:
    return (EPOCH + dt.timedelta(days=day)).date()


def _chosen_calls(log: CallLog, choice: Choice, notes: list[str]) -> pl.DataFrame:
    if not log.dated and (choice.weekdays or choice.first or choice.last):
        raise log.table.refuse("has no dates by which to choose days; see --date-column")
    calls = log.calls.select("at", "queue")
    days = calls.select(_DAY.unique().sort()).to_series().to_list()
    if len(days) >= 4:
        first, last = calls.select(first=pl.col("at").min() % DAY, last=pl.col("at").max() % DAY).row(0)
        missed = calls.select(first=(_CLOCK < first).mean(), last=(_CLOCK > last).mean()).row(0)  # noqa: SIM300
        for day, share in zip((days[0], days[-1]), missed, strict=True):
            if share > _PARTIAL:
                notes.append(f"{_date(day)} seems to be only partly in the log, and is left out of the volumes.")
                days.remove(day)
    days = [
        day
        for day in days
        if (choice.first or dt.date.min) <= _date(day) <= (choice.last or dt.date.max)
        and _date(day).weekday() in (choice.weekdays or range(7))
    ]
    opens, closes = choice.hours or (0, DAY)
    chosen = calls.filter(_DAY.is_in(days) & _CLOCK.is_between(opens, closes, "left"))
    if chosen.is_empty():
        raise log.table.refuse("has no calls on the chosen days and hours; see --days, --hours, --from and --to")
    return chosen


def _counts(calls: pl.DataFrame, queues: list[str], by: pl.Expr, width: int) -> Array:
    """[queue, value of `by`]."""
    groups = calls.group_by(pl.col("queue").cast(pl.Enum(queues)).to_physical(), by.alias("by")).len()
    counts = np.zeros((len(queues), width))
    counts[groups["queue"].to_numpy(), groups["by"].to_numpy()] = groups["len"].to_numpy()
    return counts


def _patience_lines(calls: pl.DataFrame) -> list[str]:
    hang_ups, answered = calls.filter("hung_up")["wait"], calls.filter(~pl.col("hung_up"))["wait"]
    if hang_ups.is_empty():
        return ["# Nobody hung up, so there is no patience to fit."]
    if any(len(waits) and waits.null_count() == len(waits) for waits in (hang_ups, answered)):
        return [f"# {_unknown_patience(len(hang_ups))}", "# patience: {exponential: {mean: 5m}}  # ASSUMPTION"]
    # A wait that is not recorded is taken to be like the others of its kind.
    means = [float(waits.drop_nulls().sort().to_numpy().mean()) if len(waits) else 0 for waits in (hang_ups, answered)]
    all_waits = means[0] * len(hang_ups) + means[1] * len(answered)
    patience = np.clip(mean_patience(all_waits, len(hang_ups)), 0.1, ceilings.DURATION_SECONDS)
    return [
        f"# {len(hang_ups):,} hung up, after {means[0]:.0f}s on average; answered calls count as censored.",
        f"patience: {{exponential: {{mean: {number(patience, 1)}s}}}}",
    ]


def _unknown_patience(hang_ups: int) -> str:
    return f"{hang_ups:,} hung up and count as calls, but their patience is unknown, as waits are not recorded."


def _queue_lines(calls: pl.DataFrame, own_spread: float, is_deferred: bool) -> list[str]:
    times = calls["handle_time"].drop_nulls().sort().to_numpy()
    fit = fit_handle_time(times)
    mean, sd = number(max(fit.mean, 0.1), 1), number(min(fit.sd, 9.9 * fit.mean), 1)
    spread = f", sd: {sd}s" if fit.kind in ("lognormal", "gamma") else ""
    lines = [f"# {len(times):,} handle times, with a mean of {mean}s and an sd of {number(fit.sd, 1)}s."]
    if fit.distances:
        gaps = ", ".join(
            f"{kind} {distance:.1%}" for kind, distance in sorted(fit.distances.items(), key=lambda pair: pair[1])
        )
        lines.append(f"# Largest gap between the fitted and observed shares (Kolmogorov-Smirnov): {gaps}.")
    lines.append(f"handle_time: {{{fit.kind}: {{mean: {mean}s{spread}}}}}")
    lines += [] if is_deferred else _patience_lines(calls)
    return lines + [f"forecast_error: {own_spread:.1%}  # its own spread, on top of the centre's"] * (
        own_spread >= 0.0005
    )


def fit_draft(log: CallLog, choice: Choice) -> Draft:
    notes = list(log.table.notes)
    chosen = _chosen_calls(log, choice, notes)
    queues = sorted(log.calls.select(pl.col("queue").filter(pl.col("handle_time").is_not_null()).unique()).to_series())
    if not 0 < len(queues) <= ceilings.QUEUES:
        raise log.table.refuse(
            f"has {len(queues):,} queues with handle times, not 1 to {ceilings.QUEUES}; check the columns"
        )
    if unknown := sorted(set(log.calls["queue"].unique()) - set(queues)):
        notes.append(
            f"Left out, as no call of theirs has a handle time: {listing([quoted(name) for name in unknown])}."
        )
    if len(waits := log.calls.filter("hung_up")["wait"]) == waits.null_count() > 0:
        notes.append(_unknown_patience(len(waits)))
    first, last = chosen.select(first=_CLOCK.min(), last=_CLOCK.max()).row(0)
    opens, closes = choice.hours or (first // choice.period * choice.period, last + 1)
    timeline = Timeline(opens, choice.period, -((opens - closes) // choice.period))
    days = chosen.select(_DAY.unique().sort()).to_series().to_list()
    chosen = chosen.filter(pl.col("queue").is_in(queues))
    volumes = _counts(chosen, queues, (_CLOCK - opens) // choice.period, timeline.periods) / len(days)
    daily = _counts(chosen, queues, _DAY - days[0], days[-1] - days[0] + 1)[:, np.array(days) - days[0]]
    shared, own = day_spreads(daily)
    totals = daily.sum(axis=0)
    span = f" from {_date(days[0])} to {_date(days[-1])}" if log.dated else ""
    heading = [
        f"Fitted from {log.table.path.name}: {log.account[0]}",
        *log.account[1:],
        f"Calls are means per {duration_text(choice.period)} over {len(days)} day{'s' * (len(days) > 1)}{span}.",
        *notes,
    ]
    lines = ["# Too few days to tell the day-to-day spread."]
    if len(days) >= 3:
        lines = [
            f"# Days range from {totals.min():,.0f} to {totals.max():,.0f} calls, "
            f"with a spread of {totals.std(ddof=1) / totals.mean():.1%}: "
            f"{totals.std(ddof=1) / np.sqrt(totals.mean()):.1f} times what Poisson allows.",
            f"forecast_error: {shared:.1%}  # the day-to-day spread that all queues share",
        ]
    drafts = [
        DraftQueue(
            name,
            calls.tolist(),
            _queue_lines(log.calls.filter(queue=name), float(spread), kind == "deferred"),
            kind=kind,
        )
        for name, calls, spread in zip(queues, volumes, own, strict=True)
        for kind in [log.kinds.get(name, "")]
    ]
    return Draft(log.table.path.stem, heading, timeline, drafts, lines=lines)
