"""A call log as a typical day's problem."""

import numpy as np
import polars as pl

from skillmix import ceilings
from skillmix.checks.faults import quoted
from skillmix.timeline import Timeline
from skillmix.units import duration_text, listing
from skillmix_planner.arrays import Array
from skillmix_planner.call_logs.choice import ITS_CLOCK, ITS_DAY, Choice, chosen_calls, date_of
from skillmix_planner.call_logs.estimators import day_spreads, fit_handle_time, mean_patience
from skillmix_planner.call_logs.reading import CallLog
from skillmix_planner.draft import Draft, DraftQueue, name_of, number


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


def _handle_time_lines(times: Array, usual: float | None) -> list[str]:
    if not len(times):
        return [f"handle_time: {{exponential: {{mean: {number(usual or 0, 1)}s}}}}  # ASSUMPTION: from --handle-time"]
    fit = fit_handle_time(times)
    mean, sd = number(max(fit.mean, 0.1), 1), number(min(fit.sd, 9.9 * fit.mean), 1)
    spread = f", sd: {sd}s" if fit.kind in ("lognormal", "gamma") else ""
    lines = [f"# {len(times):,} handle times, with a mean of {mean}s and an sd of {number(fit.sd, 1)}s."]
    if fit.distances:
        gaps = ", ".join(
            f"{kind} {distance:.1%}" for kind, distance in sorted(fit.distances.items(), key=lambda pair: pair[1])
        )
        lines.append(f"# Largest gap between the fitted and observed shares (Kolmogorov-Smirnov): {gaps}.")
    return [*lines, f"handle_time: {{{fit.kind}: {{mean: {mean}s{spread}}}}}"]


def queue_lines(calls: pl.DataFrame, own_spread: float, is_deferred: bool, handle_time: float | None) -> list[str]:
    lines = _handle_time_lines(calls["handle_time"].drop_nulls().sort().to_numpy(), handle_time)
    lines += [] if is_deferred else _patience_lines(calls)
    return lines + [f"forecast_error: {own_spread:.1%}  # its own spread, on top of the centre's"] * (
        own_spread >= 0.0005
    )


def fit_draft(log: CallLog, choice: Choice, period: int, handle_time: float | None) -> Draft:
    """The choice is for volumes; handle times and patience use the whole log."""
    notes = list(log.table.notes)
    chosen = chosen_calls(log, choice, notes)
    queues = sorted((log.calls if handle_time else log.calls.drop_nulls("handle_time"))["queue"].unique())
    if not 0 < len(queues) <= ceilings.QUEUES:
        raise log.table.refuse(
            f"has {len(queues):,} queues with handle times, not 1 to {ceilings.QUEUES}; check the columns"
        )
    if unknown := sorted(set(log.calls["queue"].unique()) - set(queues)):
        notes.append(
            "Left out, as no call of theirs has a handle time (see --handle-time): "
            f"{listing([quoted(name) for name in unknown])}."
        )
    if len(waits := log.calls.filter("hung_up")["wait"]) == waits.null_count() > 0:
        notes.append(_unknown_patience(len(waits)))
    first, last = chosen.select(first=ITS_CLOCK.min(), last=ITS_CLOCK.max()).row(0)
    opens, closes = choice.hours or (first // period * period, last + 1)
    timeline = Timeline(opens, period, -((opens - closes) // period))
    days = chosen.select(ITS_DAY.unique().sort()).to_series().to_list()
    chosen = chosen.filter(pl.col("queue").is_in(queues))
    volumes = _counts(chosen, queues, (ITS_CLOCK - opens) // period, timeline.periods) / len(days)
    daily = _counts(chosen, queues, ITS_DAY - days[0], days[-1] - days[0] + 1)[:, np.array(days) - days[0]]
    shared, own = day_spreads(daily)
    totals = daily.sum(axis=0)
    span = f" from {date_of(days[0])} to {date_of(days[-1])}" if log.dated else ""
    heading = [
        f"Fitted from {log.table.path.name}: {log.account[0]}",
        *log.account[1:],
        f"Calls are means per {duration_text(period)} over {len(days)} day{'s' * (len(days) > 1)}{span}.",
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
            queue_lines(log.calls.filter(queue=name), float(spread), kind == "deferred", handle_time),
            kind=kind,
        )
        for name, calls, spread in zip(queues, volumes, own, strict=True)
        for kind in [log.kinds.get(name, "")]
    ]
    return Draft(name_of(log.table.path), heading, timeline, drafts, lines=lines)
