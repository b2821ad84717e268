"""Adds to a fitted centre who works there, and gives the staffing that its log shows."""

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
from skillmix_planner.call_logs.choice import ITS_DAY, Choice, chosen_calls
from skillmix_planner.call_logs.reading import CallLog
from skillmix_planner.draft import Draft, number
from skillmix_planner.editing.values import name_text
from skillmix_planner.replay.agents import Agents
from skillmix_planner.replay.days import MOST_AWAY, Days, period_for, placed, skills_of
from skillmix_planner.replay.shifts import runs_through_midnight, shift_lines
from skillmix_planner.replay.teams import Teams, fit_teams, mean_error

Connect = Callable[[], AbstractContextManager[Client]]
LEAST_NAMED = 0.8  # of the answered calls must name their agent, or the others' work would look like nobody's
_LEAST_CALLS = 200
_MOST_DAYS, _MOST_CALLS, _MOST_CELLS = 62, 600_000, 1_500  # the latest are replayed; cells are queues x days


def why_not(log: CallLog) -> str:
    """What keeps a log from showing who was at work; or nothing."""
    answered = log.calls.filter(~pl.col("hung_up"))
    if not answered["agent"].count():
        return "no column names the agent (see --agent-column)"
    if answered["agent"].count() < LEAST_NAMED * len(answered):
        return f"only {answered['agent'].count():,} of its {len(answered):,} answered calls name their agent"
    if not answered["handle_time"].count():
        return "it has no handle times"
    return "" if answered["wait"].count() else "it has no waits (see --wait-column)"


def with_workforce(
    draft: Draft, centre: Problem, log: CallLog, choice: Choice, within: float, connect: Connect
) -> tuple[Draft, Plan | None]:
    """With the mean staffing of the chosen days, if the log shows one."""
    if not log.calls["agent"].count():
        return draft, None
    chosen = placed(chosen_calls(log, choice, []), centre).drop_nulls("place")
    if cause := why_not(log) or f"it has under {_LEAST_CALLS} calls" * (len(chosen) < _LEAST_CALLS):
        return replace(draft, heading=[*draft.heading, f"Teams and time away were not fitted, as {cause}."]), None
    agents = Agents(placed(log.calls, centre).drop_nulls("place"), len(centre.queues))
    days = Days(_latest(chosen, len(centre.queues)), agents, len(centre.queues), period_for(centre), within)
    with connect() as client:
        teams, tried = fit_teams(client, centre, days)
    chosen_days = chosen.select(ITS_DAY.unique()).to_series().to_list()
    worked = agents.shifts_worked().filter((pl.col("begin") // DAY).cast(pl.Int64).is_in(chosen_days))
    timeline = replace(draft.timeline, repeats=runs_through_midnight(worked, draft.timeline))
    draft = replace(
        draft,
        heading=[*draft.heading, *_account(teams, tried, days)],
        timeline=timeline,
        pools=_pool_lines(teams),
        shifts=shift_lines(worked, timeline),
    )
    return draft, _staffing(teams.centre, agents, chosen)


def _latest(chosen: pl.DataFrame, queues: int) -> pl.DataFrame:
    sizes = chosen.group_by(day=ITS_DAY).len().sort("day", descending=True).head(min(_MOST_DAYS, _MOST_CELLS // queues))
    kept = max(int((sizes["len"].cum_sum() <= _MOST_CALLS).sum()), 1)
    return chosen.filter(sizes["day"][kept - 1] <= ITS_DAY)


def _account(teams: Teams, tried: list[Teams], days: Days) -> list[str]:
    count, level = len(days.numbers), days.actual.in_time.sum() / days.calls.sum()
    real = f"{level:.1%} answered in {duration_text(days.within)} on {count} day{'s' * (count > 1)}"
    people = f"{len(days.agents):,} agents in {len(teams.members)} team{'s' * (len(teams.members) > 1)}"
    if not teams.away:
        lines = [
            f"{people}. Even with nobody away, the model does not reach the log's {real}, so it may ask for too many."
        ]
    elif teams.away == MOST_AWAY:
        lines = [f"{people}. No time away explains the log's {real}; do not plan on this before you know why."]
    else:
        lines = [f"{people}, away for {teams.away:.1%} of their time at work. That gives the log's {real}."]
    lines.append("This shrinkage leaves out holidays and sickness, which a log cannot see: add them before you hire.")
    if not teams.away and any(queue.concurrency for queue in teams.centre.queues):
        lines.append("CHECK the concurrency of its chats, which is a guess.")
    lines.append("A log shows only people who take calls, so it counts too few at work where it is quiet.")
    if untrained := days.agents.lacking(skills_of(teams.centre)):
        lines.append(f"Each agent counts as having their team's skills, though {untrained:,} never took one of them.")
    if count < 3:
        return [*lines, "These are too few days to check the teams on others."]
    errors = listing([f"{100 * mean_error(one, days):.1f} with {len(one.members)}" for one in tried])
    return [*lines, f"On a day left out, the service level is off by so many points, by the number of teams: {errors}."]


def _skill_text(skill: Skill) -> str:
    own = ""
    for kind, shape in skill.handle_time.ListFields():
        lengths = ", ".join(
            f"{field.name}: {number(value.ToMilliseconds() / 1e3, 1)}s" for field, value in shape.ListFields()
        )
        own = f", handle_time: {{{kind.name}: {{{lengths}}}}}"
    return f"      - {{queue: {name_text(skill.queue)}, priority: 1{own}}}"


def _pool_lines(teams: Teams) -> list[str]:
    lines = [
        "average_shrinkage: true",
        "pools:  # ASSUMPTION: 20 an hour, and each takes the caller who has waited longest",
    ]
    for pool, members in zip(teams.centre.pools, teams.members, strict=True):
        lines += [
            f"  - name: {name_text(pool.name)}",
            f"    max_people: {members}  # so many of the log's agents",
            "    cost_per_hour: 20",
            f"    shrinkage: {pool.shrinkage:.1%}  # breaks, wrap-up and other work; no holidays or sickness",
            "    skills:",
            *map(_skill_text, pool.skills),
        ]
    return lines


def _staffing(centre: Problem, agents: Agents, chosen: pl.DataFrame) -> Plan:
    """In whole people, with what rounding loses carried on to the next period."""
    timeline, days = Timeline.of(centre), np.unique(chosen.select(ITS_DAY).to_series().to_numpy())
    step = int(np.gcd.reduce([timeline.start, timeline.period, DAY]))
    people = agents.at_work(agents.teams(skills_of(centre)), len(centre.pools), days, step).mean(axis=1)
    edges = np.minimum([timeline.time(period) // step for period in range(timeline.periods + 1)], people.shape[1])
    running = np.insert(people.cumsum(axis=1), 0, 0, axis=1)[:, edges] * step / timeline.period
    plan = Plan(name=centre.name, periods=timeline.labels())
    for pool, own in zip(centre.pools, np.diff(np.rint(running - running[:, :1])).astype(int), strict=True):
        on_phones = own * (1 - pool.shrinkage)
        plan.staffing.add(
            pool=pool.name,
            agents=(on_phones + 1e-9).astype(int).tolist(),
            scheduled=own.tolist(),
            mean_agents=on_phones.tolist(),
        )
    return plan
