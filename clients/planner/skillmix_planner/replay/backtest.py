"""What happened on a log's days, beside what a centre's model and Erlang C say."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from skillmix.checks.faults import quoted
from skillmix.timeline import clock_text
from skillmix.units import HOUR, duration_text, listing
from skillmix.v1.model_pb2 import Problem
from skillmix_planner.arrays import Array
from skillmix_planner.call_logs.choice import Choice, chosen_calls, date_of
from skillmix_planner.call_logs.reading import CallLog
from skillmix_planner.replay.agents import Agents
from skillmix_planner.replay.days import MOST_AWAY, Days, ServiceCounts, period_for, placed
from skillmix_planner.replay.workforce import Connect, why_not

MOST_DAYS, _MOST_CELLS = 366, 5_000_000  # cells are queues or pools x periods
_CALLS, _LEAST_RUNS, _MOST_RUNS = 40_000_000, 32, 1_000  # to simulate in all
_LARGE_ERROR, _LARGE_BIAS = 0.05, 0.03  # a plan for 80% that gives 75% is a missed plan


@dataclass(frozen=True)
class Shares:
    service_level: float
    abandoned: float


@dataclass(frozen=True)
class Day:
    date: str
    calls: int
    actual: Shares
    simulated: Shares
    erlang_c: Shares


@dataclass(frozen=True)
class Hour:
    hour: str
    calls: int
    actual: Shares
    simulated: Shares
    erlang_c: Shares


@dataclass(frozen=True)
class Fit:
    """Over the days, each weighed by its calls. A bias is the model less what happened."""

    mean_error: Shares
    bias: Shares


@dataclass(frozen=True)
class Backtest:
    name: str
    within_seconds: float
    days: list[Day]
    hours: list[Hour]
    simulated: Fit
    erlang_c: Fit
    summary: list[str]
    warnings: list[str]

    def table(self) -> list[list[str]]:
        rows = [["day", "calls", "in time: actual", "model", "Erlang C", "hung up: actual", "model"]]
        for day in self.days:
            shares = [one.service_level for one in (day.actual, day.simulated, day.erlang_c)]
            shares += [day.actual.abandoned, day.simulated.abandoned]
            rows.append(
                [
                    f"{date.fromisoformat(day.date):%a} {day.date}",
                    f"{day.calls:,}",
                    *(f"{share:.1%}" for share in shares),
                ]
            )
        return rows


def backtest(
    log: CallLog, choice: Choice, centre: Problem, within: float, connect: Connect, notes: list[str]
) -> Backtest:
    if cause := why_not(log) or "it has no dates (see --date-column)" * (not log.dated):
        raise log.table.refuse(f"cannot be replayed, as {cause}")
    chosen, period = chosen_calls(log, choice, notes), period_for(centre)
    count = chosen.select((pl.col("at") // (24 * HOUR)).n_unique()).item()
    if count > (
        most := min(MOST_DAYS, _MOST_CELLS * period // (24 * HOUR) // max(len(centre.queues), len(centre.pools)))
    ):
        raise log.table.refuse(f"has {count:,} days, over the limit of {most}; choose some with --from and --to")
    agents = Agents(_in_centre(log, log.calls, centre, []), len(centre.queues))
    days = Days(_in_centre(log, chosen, centre, notes), agents, len(centre.queues), period, within)
    with connect() as client:
        simulated = days.simulated(client, centre, int(np.clip(_CALLS // len(chosen), _LEAST_RUNS, _MOST_RUNS)))
    services = days.actual, simulated, days.erlang_c(centre)
    dates = [str(date_of(day)) for day in days.numbers.tolist()]
    by_day = [Day(dates[at], *row) for at, row in _rows(days.calls, services, len(dates), 1)]
    by_hour = [Hour(clock_text(at * HOUR), *row) for at, row in _rows(days.calls, services, 24, 0)]
    model, usual = (_fit(days, service) for service in services[1:])
    warnings = [*log.doubts, *_warnings(days, centre, model)]
    return Backtest(centre.name, within, by_day, by_hour, model, usual, _summary(days, model, usual), warnings)


def _in_centre(log: CallLog, calls: pl.DataFrame, centre: Problem, notes: list[str]) -> pl.DataFrame:
    """The calls of a queue that the centre lacks still took the agents' time."""
    calls = placed(calls, centre)
    if len(strays := calls.filter(pl.col("place").is_null())):
        names = listing([quoted(name) for name in strays["queue"].unique().sort().head(50)])
        if len(centre.queues) > 1 and 2 * len(strays) > len(calls):
            own = listing([quoted(queue.name) for queue in centre.queues])
            raise log.table.refuse(
                f"most calls are for {names}, and the centre has {own}; see --queue-column and --where"
            )
        largest = int(np.bincount(calls["place"].drop_nulls().to_numpy(), minlength=1).argmax())
        notes.append(
            f"The centre has no {names}, so {len(strays):,} calls count as {quoted(centre.queues[largest].name)}."
        )
        calls = calls.with_columns(pl.col("place").fill_null(largest))
    return calls


def _rows(
    calls: Array, services: tuple[ServiceCounts, ...], count: int, axis: int
) -> list[tuple[int, tuple[int, Shares, Shares, Shares]]]:
    """The `count` days or hours that have calls, added up over the other axis."""

    def total(values: Array) -> Array:
        return np.asarray(values.sum(axis=axis).reshape(count, -1).sum(axis=1))

    sizes, totals = total(calls), [(total(one.in_time), total(one.hung_up)) for one in services]
    rows = []
    for at in np.flatnonzero(sizes).tolist():
        actual, simulated, usual = (
            Shares(float(quick[at] / sizes[at]), float(lost[at] / sizes[at])) for quick, lost in totals
        )
        rows.append((at, (int(sizes[at]), actual, simulated, usual)))
    return rows


def _fit(days: Days, service: ServiceCounts) -> Fit:
    gaps = np.array([service.in_time - days.actual.in_time, service.hung_up - days.actual.hung_up]).sum(axis=2)
    return Fit(*(Shares(*(values.sum(axis=1) / days.calls.sum()).tolist()) for values in (np.abs(gaps), gaps)))


def _leaning(bias: float) -> str:
    return f"{100 * abs(bias):.1f} points too {'high' if bias > 0 else 'low'}"


def _summary(days: Days, model: Fit, usual: Fit) -> list[str]:
    calls, count = days.calls.sum(), len(days.numbers)
    return [
        f"Of {calls:,.0f} calls on {count} day{'s' * (count > 1)}, {days.actual.in_time.sum() / calls:.1%} were "
        "answered in "
        f"{duration_text(days.within)}, and {days.actual.hung_up.sum() / calls:.1%} hung up.",
        f"The model misses a day's service level by {100 * model.mean_error.service_level:.1f} points on average. "
        f"Over all days it is {_leaning(model.bias.service_level)}, and on hang-ups {_leaning(model.bias.abandoned)}.",
        f"Erlang C misses it by {100 * usual.mean_error.service_level:.1f} points, and is "
        f"{_leaning(usual.bias.service_level)}.",
    ]


def _warnings(days: Days, centre: Problem, model: Fit) -> list[str]:
    found = []
    if abs(bias := model.bias.service_level) > _LARGE_BIAS:
        effect = (
            "have too few people"
            if bias > 0
            else "have too many people, unless its shrinkage includes holidays and sickness"
        )
        remedy = (
            "" if any(pool.shrinkage for pool in centre.pools) or bias < 0 else " skillmix fit measures the time away."
        )
        found.append(f"The bias is too large to plan on: plans from this model would {effect}.{remedy}")
    elif model.mean_error.service_level > _LARGE_ERROR:
        found.append(
            "The error is too large to plan single days on, though the model is right on average. "
            "On a small desk much of it is chance; otherwise look at the days that are furthest off."
        )
    if any(pool.shrinkage > MOST_AWAY for pool in centre.pools):
        found.append(f"Shrinkage above {MOST_AWAY:.0%} was replayed as that.")
    if idle := [
        quoted(pool.name) for pool, own in zip(centre.pools, days.people(centre), strict=True) if not own.any()
    ]:
        found.append(f"No agent of the log fits {listing(idle)}, which had nobody at work.")
    return found
