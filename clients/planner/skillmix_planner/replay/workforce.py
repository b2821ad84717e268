"""This module adds a log's teams, shrinkage and shifts to a fitted draft, and works out the staffing that it shows."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace

import numpy as np
import polars as pl

from skillmix.timeline import Timeline
from skillmix.units import DAY, duration_text, listing
from skillmix.v1.model_pb2 import Problem, Skill
from skillmix.v1.optimization_pb2 import Plan
from skillmix_client import Client
from skillmix_planner.call_logs.chosen_calls import chosen_calls
from skillmix_planner.call_logs.reading import CallLog
from skillmix_planner.draft import Draft, count_text, decimal_text
from skillmix_planner.editing.values import name_text
from skillmix_planner.replay.agents import LoggedAgents
from skillmix_planner.replay.days import MAX_SHRINKAGE, LoggedDays, replay_period, skill_matrix, with_queue_index
from skillmix_planner.replay.shifts import runs_through_midnight, shift_lines
from skillmix_planner.replay.teams import TeamFit, fit_teams, mean_absolute_error
from skillmix_planner.tables.time_filter import TimeFilter
from skillmix_planner.tables.times import DAY_OF_ROW

Connect = Callable[[], AbstractContextManager[Client]]  # opens a client, and is called only when one is needed

_MIN_NAMED_SHARE = 0.8  # of the answered calls must name their agent, or the others' work would look like nobody's
_MIN_CALLS = 200  # fewer say too little of teams and shrinkage
_MIN_DAYS_TO_VALIDATE = 3  # with fewer, leaving one out shows nothing
# To keep a fit quick, only the latest days are replayed, within these three limits.
_MAX_DAYS = 62
_MAX_CALLS = 600_000
_MAX_QUEUE_DAYS = 1_500


def replay_obstacle(log: CallLog) -> tuple[str, list[str]]:
    """Return what keeps a log from showing who was at work, or "" if nothing does, and the flags that would help."""
    answered = log.calls.filter(~pl.col("hung_up"))
    named = answered["agent"].count()
    if not named:
        return "no column names the agent (see --agent-column)", ["--agent-column"]
    if named < _MIN_NAMED_SHARE * len(answered):
        return f"only {named:,} of its {len(answered):,} answered calls name their agent", []
    if not answered["handle_time"].count():
        return "it has no handle times", []
    if not answered["wait"].count():
        return "it has no waits (see --wait-column)", ["--wait-column"]
    return "", []


def add_workforce(
    draft: Draft, centre: Problem, log: CallLog, choice: TimeFilter, within: float, connect: Connect
) -> tuple[Draft, Plan | None]:
    """Return the draft with fitted pools and shifts, and the chosen days' mean staffing, if the log shows them."""
    if not log.calls["agent"].count():
        return draft, None
    if log.step > 1:
        note = "Teams were not estimated, as the log's times are rounded."
        return replace(draft, heading=[*draft.heading, note]), None
    chosen = with_queue_index(chosen_calls(log, choice, []), centre).drop_nulls("queue_index")
    obstacle, _ = replay_obstacle(log)
    if not obstacle and len(chosen) < _MIN_CALLS:
        obstacle = f"it has under {_MIN_CALLS} calls"
    if obstacle:
        return replace(draft, heading=[*draft.heading, f"Teams and time away were not fitted, as {obstacle}."]), None

    queues = len(centre.queues)
    agents = LoggedAgents(with_queue_index(log.calls, centre).drop_nulls("queue_index"), queues)
    days = LoggedDays(_calls_of_latest_days(chosen, queues), agents, queues, replay_period(centre), within)
    with connect() as client:
        fit, tried = fit_teams(client, centre, days)
    chosen_days = chosen.select(DAY_OF_ROW.unique()).to_series().to_list()
    worked = agents.shifts_worked().filter((pl.col("begin") // DAY).cast(pl.Int64).is_in(chosen_days))
    timeline = replace(draft.timeline, repeats=runs_through_midnight(worked, draft.timeline))
    draft = replace(
        draft,
        heading=[*draft.heading, *_fit_notes(fit, tried, days)],
        timeline=timeline,
        pool_lines=_pool_lines(fit),
        shift_lines=shift_lines(worked, timeline),
    )
    return draft, _mean_staffing(fit.centre, agents, chosen)


def _calls_of_latest_days(calls: pl.DataFrame, queues: int) -> pl.DataFrame:
    max_days = min(_MAX_DAYS, _MAX_QUEUE_DAYS // queues)
    latest_first = calls.group_by(day=DAY_OF_ROW).len().sort("day", descending=True).head(max_days)
    days_kept = max(int((latest_first["len"].cum_sum() <= _MAX_CALLS).sum()), 1)
    return calls.filter(DAY_OF_ROW.ge(latest_first["day"][days_kept - 1]))


def _fit_notes(fit: TeamFit, tried: list[TeamFit], days: LoggedDays) -> list[str]:
    """Return notes that tell the planner what was fitted, and how far to trust it."""
    notes = [
        _shrinkage_note(fit, days),
        "This shrinkage leaves out holidays and sickness, which a log cannot see: add them before you hire.",
    ]
    if not fit.shrinkage and any(queue.concurrency for queue in fit.centre.queues):
        notes.append("CHECK the concurrency of its chats, which is a guess.")
    notes.append("A log shows only people who take calls, so it counts too few at work where it is quiet.")
    if count := days.agents.count_with_unused_skill(skill_matrix(fit.centre)):
        notes.append(f"Each agent counts as having their team's skills, though {count:,} never took one of them.")
    if len(days.day_numbers) < _MIN_DAYS_TO_VALIDATE:
        return [*notes, "These are too few days to check the teams on others."]
    errors = listing([f"{100 * mean_absolute_error(other, days):.1f} with {len(other.sizes)}" for other in tried])
    return [*notes, f"On a day left out, the service level is off by so many points, by the number of teams: {errors}."]


def _shrinkage_note(fit: TeamFit, days: LoggedDays) -> str:
    level = days.actual.in_time.sum() / days.calls.sum()
    service = f"{level:.1%} answered in {duration_text(days.within)} on {count_text(len(days.day_numbers), 'day')}"
    people = f"{len(days.agents):,} agents in {count_text(len(fit.sizes), 'team')}"
    if not fit.shrinkage:
        return (
            f"{people}. Even with nobody away, the model does not reach the log's {service}, "
            "so it may ask for too many."
        )
    if fit.shrinkage == MAX_SHRINKAGE:
        return f"{people}. No time away explains the log's {service}; do not plan on this before you know why."
    return f"{people}, away for {fit.shrinkage:.1%} of their time at work. That gives the log's {service}."


def _pool_lines(fit: TeamFit) -> list[str]:
    lines = [
        "average_shrinkage: true",
        "pools:  # ASSUMPTION: 20 an hour, and each takes the caller who has waited longest",
    ]
    for pool, size in zip(fit.centre.pools, fit.sizes, strict=True):
        lines += [
            f"  - name: {name_text(pool.name)}",
            f"    max_people: {size}  # so many of the log's agents",
            "    cost_per_hour: 20",
            f"    shrinkage: {pool.shrinkage:.1%}  # breaks, wrap-up and other work; no holidays or sickness",
            "    skills:",
            *map(_skill_line, pool.skills),
        ]
    return lines


def _skill_line(skill: Skill) -> str:
    keys = f"queue: {name_text(skill.queue)}, priority: 1"
    for kind, distribution in skill.handle_time.ListFields():  # at most one
        parameters = [
            f"{field.name}: {decimal_text(value.ToMilliseconds() / 1e3, 1)}s"
            for field, value in distribution.ListFields()
        ]
        keys += f", handle_time: {{{kind.name}: {{{', '.join(parameters)}}}}}"
    return f"      - {{{keys}}}"


def _mean_staffing(centre: Problem, agents: LoggedAgents, calls: pl.DataFrame) -> Plan:
    """Return the mean staffing of the calls' days in whole people, carrying what rounding loses to the next period."""
    timeline = Timeline.of(centre)
    days = np.unique(calls.select(DAY_OF_ROW).to_series().to_numpy())
    step = int(np.gcd.reduce([timeline.start, timeline.period, DAY]))  # every period is a whole number of these
    pool_of_agent = agents.assign_teams(skill_matrix(centre))
    people = agents.people_at_work(pool_of_agent, len(centre.pools), days, step).mean(axis=1)  # [pool, step]
    edges = np.minimum([timeline.time(period) // step for period in range(timeline.periods + 1)], people.shape[1])
    cumulative = np.insert(people.cumsum(axis=1), 0, 0, axis=1)[:, edges] * step / timeline.period  # [pool, edge]
    scheduled = np.diff(np.rint(cumulative - cumulative[:, :1])).astype(int)  # [pool, period]
    plan = Plan(name=centre.name, periods=timeline.labels())
    for pool, pool_scheduled in zip(centre.pools, scheduled, strict=True):
        on_phones = pool_scheduled * (1 - pool.shrinkage)
        plan.staffing.add(
            pool=pool.name,
            agents=(on_phones + 1e-9).astype(int).tolist(),
            scheduled=pool_scheduled.tolist(),
            mean_agents=on_phones.tolist(),
        )
    return plan
