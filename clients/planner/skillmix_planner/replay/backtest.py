"""This module compares what happened on a log's days with what a centre's model and Erlang C say of them."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from skillmix.checks.faults import quoted
from skillmix.timeline import clock_text
from skillmix.units import DAY, HOUR, duration_text, listing
from skillmix.v1.model_pb2 import Problem
from skillmix_planner.arrays import Array
from skillmix_planner.call_logs.chosen_calls import chosen_calls
from skillmix_planner.call_logs.reading import CallLog
from skillmix_planner.draft import count_text
from skillmix_planner.replay.agents import LoggedAgents
from skillmix_planner.replay.days import MAX_SHRINKAGE, LoggedDays, ServiceCounts, replay_period, with_queue_index
from skillmix_planner.replay.workforce import Connect, replay_obstacle
from skillmix_planner.tables.time_filter import TimeFilter
from skillmix_planner.tables.times import DAY_OF_ROW, date_of_day

_MAX_DAYS = 366
_MAX_CELLS = 5_000_000  # queues or pools x periods, which bounds the memory
_SIMULATED_CALLS = 40_000_000  # in all, as far as the next two allow
_MIN_RUNS = 32  # of each day, however large the log
_MAX_RUNS = 1_000  # of each day, however small the log
_LARGE_ERROR = 0.05  # of a day's service level; a plan for 80% that gives 75% is a missed plan
_LARGE_BIAS = 0.03  # lower, since a bias is there on every day


# The fields of these classes are the keys of `skillmix backtest --json`.
@dataclass(frozen=True)
class ServiceShares:
    """A ServiceShares holds the shares of calls that were answered in time and that hung up, or errors in those."""

    service_level: float
    abandoned: float


@dataclass(frozen=True)
class BacktestDay:
    """This class holds one day's service, as it was and as each model gives it."""

    date: str
    calls: int
    actual: ServiceShares
    simulated: ServiceShares
    erlang_c: ServiceShares


@dataclass(frozen=True)
class BacktestHour:
    """This class holds the service in one hour of the day over all days, as it was and as each model gives it."""

    hour: str
    calls: int
    actual: ServiceShares
    simulated: ServiceShares
    erlang_c: ServiceShares


@dataclass(frozen=True)
class ModelAccuracy:
    """A ModelAccuracy holds a model's errors over the days, each weighted by its calls."""

    mean_error: ServiceShares  # absolute
    bias: ServiceShares  # the model less what happened


@dataclass(frozen=True)
class Backtest:
    """A Backtest says how well a centre's model, and Erlang C, match a log's days."""

    name: str
    within_seconds: float
    days: list[BacktestDay]
    hours: list[BacktestHour]
    simulated: ModelAccuracy
    erlang_c: ModelAccuracy
    summary: list[str]
    warnings: list[str]

    def table(self) -> list[list[str]]:
        """Return a header and a row of text for each day."""
        rows = [["day", "calls", "in time: actual", "model", "Erlang C", "hung up: actual", "model"]]
        for day in self.days:
            shares = [day.actual.service_level, day.simulated.service_level, day.erlang_c.service_level]
            shares += [day.actual.abandoned, day.simulated.abandoned]
            label = f"{date.fromisoformat(day.date):%a} {day.date}"
            rows.append([label, f"{day.calls:,}", *(f"{share:.1%}" for share in shares)])
        return rows


def run_backtest(
    log: CallLog, choice: TimeFilter, centre: Problem, within: float, connect: Connect, notes: list[str]
) -> Backtest:
    """Simulate each chosen day with its own calls, handle times and people, and compare it with what happened."""
    days = _days_to_replay(log, choice, centre, within, notes)
    runs = int(np.clip(_SIMULATED_CALLS // int(days.calls.sum()), _MIN_RUNS, _MAX_RUNS))
    with connect() as client:
        simulated = days.simulate(client, centre, runs)
    erlang_c = days.erlang_c(centre)
    services = (days.actual, simulated, erlang_c)
    by_day = [
        BacktestDay(str(date_of_day(int(days.day_numbers[index]))), calls, *shares)
        for index, calls, shares in _shares_by_group(days.calls, services, len(days.day_numbers), sum_axis=1)
    ]
    by_hour = [
        BacktestHour(clock_text(hour * HOUR), calls, *shares)
        for hour, calls, shares in _shares_by_group(days.calls, services, 24, sum_axis=0)
    ]
    model_accuracy = _accuracy(days, simulated)
    erlang_accuracy = _accuracy(days, erlang_c)
    return Backtest(
        name=centre.name,
        within_seconds=within,
        days=by_day,
        hours=by_hour,
        simulated=model_accuracy,
        erlang_c=erlang_accuracy,
        summary=_summary(days, model_accuracy, erlang_accuracy),
        warnings=[*log.warnings, *_warnings(days, centre, model_accuracy)],
    )


def _days_to_replay(log: CallLog, choice: TimeFilter, centre: Problem, within: float, notes: list[str]) -> LoggedDays:
    """Return the chosen days of a log, or refuse it if they cannot be replayed or are too many."""
    obstacle, settings = replay_obstacle(log)
    if obstacle:
        raise log.table.file_error(f"cannot be replayed, as {obstacle}", settings=settings)
    if not log.dated:
        raise log.table.file_error(
            "cannot be replayed, as it has no dates (see --date-column)", settings=["--date-column"]
        )
    chosen = chosen_calls(log, choice, notes)
    period = replay_period(centre)
    day_count = chosen.select(DAY_OF_ROW.n_unique()).item()
    max_days = min(_MAX_DAYS, _MAX_CELLS * period // DAY // max(len(centre.queues), len(centre.pools)))
    if day_count > max_days:
        raise log.table.file_error(
            f"has {day_count:,} days, over the limit of {max_days}; choose some with --from and --to",
            settings=["--from", "--to"],
        )
    agents = LoggedAgents(_assign_queues(log, log.calls, centre, []), len(centre.queues))
    return LoggedDays(_assign_queues(log, chosen, centre, notes), agents, len(centre.queues), period, within)


def _assign_queues(log: CallLog, calls: pl.DataFrame, centre: Problem, notes: list[str]) -> pl.DataFrame:
    """Add `queue_index`. Calls of a queue that the centre lacks join its largest, as they still took agents' time."""
    calls = with_queue_index(calls, centre)
    unknown = calls.filter(pl.col("queue_index").is_null())
    if unknown.is_empty():
        return calls
    names = listing([quoted(name) for name in unknown["queue"].unique().sort().head(50)])
    if len(centre.queues) > 1 and 2 * len(unknown) > len(calls):
        known = listing([quoted(queue.name) for queue in centre.queues])
        raise log.table.file_error(
            f"most calls are for {names}, and the centre has {known}; see --queue-column and --where",
            settings=["--queue-column", "--where"],
        )
    largest = int(np.bincount(calls["queue_index"].drop_nulls().to_numpy(), minlength=1).argmax())
    notes.append(
        f"The centre has no {names}, so {len(unknown):,} calls count as {quoted(centre.queues[largest].name)}."
    )
    return calls.with_columns(pl.col("queue_index").fill_null(largest))


def _shares_by_group(
    calls: Array, services: tuple[ServiceCounts, ...], groups: int, sum_axis: int
) -> list[tuple[int, int, list[ServiceShares]]]:
    """Return the index, the calls and each service's shares, for every day or hour that has calls.

    The counts [day, period] are added up over `sum_axis`, and the other axis is divided into equal `groups`.
    """

    def group_totals(counts: Array) -> Array:
        return np.asarray(counts.sum(axis=sum_axis).reshape(groups, -1).sum(axis=1))

    sizes = group_totals(calls)
    totals = [(group_totals(service.in_time), group_totals(service.hung_up)) for service in services]
    rows = []
    for group in np.flatnonzero(sizes).tolist():
        size = sizes[group]
        shares = [
            ServiceShares(float(in_time[group] / size), float(hung_up[group] / size)) for in_time, hung_up in totals
        ]
        rows.append((group, int(size), shares))
    return rows


def _accuracy(days: LoggedDays, model: ServiceCounts) -> ModelAccuracy:
    by_period = np.array([model.in_time - days.actual.in_time, model.hung_up - days.actual.hung_up])
    errors = by_period.sum(axis=2)  # [measure, day]; in calls
    mean_error = np.abs(errors).sum(axis=1) / days.calls.sum()
    bias = errors.sum(axis=1) / days.calls.sum()
    return ModelAccuracy(ServiceShares(*mean_error.tolist()), ServiceShares(*bias.tolist()))


def _bias_text(bias: float) -> str:
    return f"{100 * abs(bias):.1f} points too {'high' if bias > 0 else 'low'}"


def _summary(days: LoggedDays, model: ModelAccuracy, erlang_c: ModelAccuracy) -> list[str]:
    calls = days.calls.sum()
    return [
        f"Of {calls:,.0f} calls on {count_text(len(days.day_numbers), 'day')}, "
        f"{days.actual.in_time.sum() / calls:.1%} were answered in {duration_text(days.within)}, "
        f"and {days.actual.hung_up.sum() / calls:.1%} hung up.",
        f"The model misses a day's service level by {100 * model.mean_error.service_level:.1f} points on average. "
        f"Over all days it is {_bias_text(model.bias.service_level)}, "
        f"and on hang-ups {_bias_text(model.bias.abandoned)}.",
        f"Erlang C misses it by {100 * erlang_c.mean_error.service_level:.1f} points, "
        f"and is {_bias_text(erlang_c.bias.service_level)}.",
    ]


def _warnings(days: LoggedDays, centre: Problem, model: ModelAccuracy) -> list[str]:
    warnings = []
    if abs(model.bias.service_level) > _LARGE_BIAS:
        warnings.append(_bias_warning(centre, model.bias.service_level))
    elif model.mean_error.service_level > _LARGE_ERROR:
        warnings.append(
            "The error is too large to plan single days on, though the model is right on average. "
            "On a small desk much of it is chance; otherwise look at the days that are furthest off."
        )
    if any(pool.shrinkage > MAX_SHRINKAGE for pool in centre.pools):
        warnings.append(f"Shrinkage above {MAX_SHRINKAGE:.0%} was replayed as that.")
    people_by_pool = zip(centre.pools, days.people_at_work(centre), strict=True)
    if empty_pools := [quoted(pool.name) for pool, people in people_by_pool if not people.any()]:
        warnings.append(f"No agent of the log fits {listing(empty_pools)}, which had nobody at work.")
    return warnings


def _bias_warning(centre: Problem, bias: float) -> str:
    opening = "The bias is too large to plan on: plans from this model would"
    if bias < 0:
        return f"{opening} have too many people, unless its shrinkage includes holidays and sickness."
    if any(pool.shrinkage for pool in centre.pools):
        return f"{opening} have too few people."
    return f"{opening} have too few people. skillmix fit measures the time away."
