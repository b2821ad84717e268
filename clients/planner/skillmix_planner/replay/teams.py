"""This module fits the teams and the shrinkage under which a log's days come out as they did.

Agents are grouped by their skills with hierarchical clustering (Ward, 1963), and the tree is cut into several numbers
of teams. For each grouping, the shrinkage is found at which the simulated service level equals the log's. The groupings
are then compared by leave-one-out cross-validation over the days.
"""

from copy import deepcopy
from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.cluster import hierarchy

from skillmix import demand
from skillmix.units import duration
from skillmix.v1.model_pb2 import Problem, Queue, Skill
from skillmix_client import Client
from skillmix_planner.arrays import Array
from skillmix_planner.draft import MIN_WRITTEN_SECONDS
from skillmix_planner.replay.agents import LoggedAgents, infer_skills
from skillmix_planner.replay.days import MAX_SHRINKAGE, LoggedDays, skill_matrix

_TEAM_COUNTS = (1, 2, 3, 4, 6, 9)  # to try
_MAX_CLUSTERED_AGENTS = 2_000  # the busiest; the others join the team that fits them
_MIN_TEAM_SHARE = 0.02  # of the calls; the agents of a smaller team join others
# A team gets its own handle time for a queue if it has so many calls, and their mean differs by both of the next two.
_MIN_CALLS_FOR_OWN_MEAN = 100
_MIN_RELATIVE_DIFFERENCE = 0.05
_MIN_STANDARD_ERRORS = 3
_SHRINKAGE_STEP = 0.06  # between the values that are simulated; a day's service is nearly linear over it
_INITIAL_SHRINKAGE = 0.12  # where the first search begins
_RUNS = 24  # of each day, for each value that is simulated


@dataclass(frozen=True)
class TeamFit:
    """A TeamFit is one grouping of a log's agents into teams, with the shrinkage that fits it."""

    centre: Problem  # with the teams as its pools
    sizes: list[int]  # the people in each team
    shrinkage: float
    errors: Array  # [day]; of the service level, with the shrinkage fitted on the other days


def fit_teams(client: Client, centre: Problem, days: LoggedDays) -> tuple[TeamFit, list[TeamFit]]:
    """Return the chosen fit, and all that were tried.

    More teams say more about who can do what, so the choice is the most teams that are no worse beyond chance.
    """
    tried: list[TeamFit] = []
    for team_skills in _candidate_groupings(days.agents):
        guess = tried[-1].shrinkage if tried else _INITIAL_SHRINKAGE
        tried.append(_fit_shrinkage(client, _with_teams_as_pools(centre, days.agents, team_skills), days, guess))
        if len(tried) > 2 and not any(_is_as_good_as_best(fit, tried, days) for fit in tried[-2:]):
            break
    return [fit for fit in tried if _is_as_good_as_best(fit, tried, days)][-1], tried


def mean_absolute_error(fit: TeamFit, days: LoggedDays) -> float:
    """Return a fit's error in a day's service level, with each day weighted by its calls."""
    return float(np.average(np.abs(fit.errors), weights=days.calls.sum(axis=1)))


def _is_as_good_as_best(fit: TeamFit, tried: list[TeamFit], days: LoggedDays) -> bool:
    """Tell whether a fit's error exceeds the best one's by no more than one standard error of their difference."""
    best = min(tried, key=lambda other: mean_absolute_error(other, days))
    weights = days.calls.sum(axis=1) / days.calls.sum()
    excess = np.abs(fit.errors) - np.abs(best.errors)  # [day]
    mean_excess = weights @ excess
    return bool(mean_excess <= np.linalg.norm(weights * (excess - mean_excess)))


def _candidate_groupings(agents: LoggedAgents) -> list[Array]:
    """Return the skills [team, queue] of several groupings, from the fewest teams to the most."""
    busiest = np.argsort(-agents.calls_taken.sum(axis=1), kind="stable")[:_MAX_CLUSTERED_AGENTS]
    calls_taken = agents.calls_taken[busiest]
    # Two agents' squared distance is then the share of calls in the queues that only one of them serves.
    points = agents.skills[busiest] * np.sqrt(calls_taken.sum(axis=0) / calls_taken.sum())
    tree = hierarchy.linkage(points, "ward") if len(points) > 1 else None
    by_team_count = {}
    for count in _TEAM_COUNTS:
        clusters = np.ones(1) if tree is None else hierarchy.fcluster(tree, count, "maxclust")
        team_skills = _skills_of_clusters(agents, calls_taken, clusters)
        by_team_count[len(team_skills)] = team_skills
    return [by_team_count[count] for count in sorted(by_team_count)]


def _skills_of_clusters(agents: LoggedAgents, calls_taken: Array, clusters: Array) -> Array:
    """Return the skills [team, queue] of the clusters that are large enough, distinct and joined, the largest first."""
    by_cluster = np.array([calls_taken[clusters == cluster].sum(axis=0) for cluster in np.unique(clusters)])
    is_large_enough = by_cluster.sum(axis=1) >= _MIN_TEAM_SHARE * calls_taken.sum()
    skills = np.unique(infer_skills(by_cluster)[is_large_enough], axis=0)
    team_calls = np.bincount(agents.assign_teams(skills), agents.calls_taken.sum(axis=1), len(skills))
    skills = skills[np.argsort(-team_calls, kind="stable")[: np.count_nonzero(team_calls)]]
    skills[0] |= ~skills.any(axis=0)  # the largest team takes any queue that no team serves
    return np.asarray(skills)


def _with_teams_as_pools(centre: Problem, agents: LoggedAgents, team_skills: Array) -> Problem:
    """Return a copy of a centre with a pool for each team.

    Each takes the caller who has waited longest, and has its own handle times where the log shows that they differ.
    """
    calls = agents.calls.drop_nulls("handle_time")
    team_of_call = agents.assign_teams(team_skills)[calls["agent"].to_numpy()]
    summaries = calls.group_by("queue_index", team=pl.Series(team_of_call)).agg(
        pl.len(), pl.col("handle_time").mean(), sd=pl.col("handle_time").std()
    )
    handle_times = {(team, queue): (count, mean, sd) for queue, team, count, mean, sd in summaries.iter_rows()}
    centre = deepcopy(centre)
    del centre.pools[:]
    for team, served in enumerate(team_skills):
        pool = centre.pools.add(name="agents" if len(team_skills) == 1 else f"team {team + 1}", cost_per_hour=20)
        for index in np.flatnonzero(served).tolist():
            skill = pool.skills.add(queue=centre.queues[index].name, priority=1)
            if (team, index) in handle_times:
                _set_own_handle_time(skill, centre.queues[index], *handle_times[team, index])
    return centre


def _set_own_handle_time(skill: Skill, queue: Queue, calls: int, mean: float, sd: float) -> None:
    """Give a skill the queue's distribution scaled to the team's mean, if that mean clearly differs."""
    if calls < _MIN_CALLS_FOR_OWN_MEAN:
        return
    queue_mean = demand.moments(queue.handle_time)[0]
    threshold = max(_MIN_RELATIVE_DIFFERENCE * queue_mean, _MIN_STANDARD_ERRORS * sd / np.sqrt(calls))
    if abs(mean - queue_mean) <= threshold:
        return
    skill.handle_time.CopyFrom(queue.handle_time)
    distribution = getattr(skill.handle_time, queue.handle_time.WhichOneof("kind") or "")
    for _, parameter in distribution.ListFields():
        scaled = round(parameter.ToMilliseconds() / 1e3 * mean / queue_mean, 1)
        parameter.CopyFrom(duration(max(scaled, MIN_WRITTEN_SECONDS)))


def _fit_shrinkage(client: Client, centre: Problem, days: LoggedDays, guess: float) -> TeamFit:
    """Set every pool's shrinkage to the value that gives the log's service level, by linear interpolation."""
    weights = days.calls.sum(axis=1)
    grid, errors = _bracket_shrinkage(client, centre, days, guess)
    if len(grid) > 1:
        too_good = np.count_nonzero(errors @ weights > 0)
        lower = int(np.clip(too_good - 1, 0, len(grid) - 2))
        slopes = (errors[lower + 1] - errors[lower]) / _SHRINKAGE_STEP  # [day]
    else:
        lower = 0
        slopes = np.zeros(len(weights))

    def interpolate(day_weights: Array) -> float:
        """Return the shrinkage at which the weighted error is 0. More shrinkage is taken to lower the service."""
        slope = min(day_weights @ slopes, -1e-9)
        return float(np.clip(grid[lower] - day_weights @ errors[lower] / slope, 0, MAX_SHRINKAGE))

    day_indices = np.arange(len(weights))
    without_each_day = np.array([interpolate(np.where(day_indices == day, 0, weights)) for day in day_indices])
    shrinkage = round(interpolate(weights), 3)
    _set_shrinkage(centre, shrinkage)
    sizes = np.bincount(days.agents.assign_teams(skill_matrix(centre)), minlength=len(centre.pools)).tolist()
    return TeamFit(centre, sizes, shrinkage, errors[lower] + slopes * (without_each_day - grid[lower]))


def _bracket_shrinkage(client: Client, centre: Problem, days: LoggedDays, guess: float) -> tuple[Array, Array]:
    """Simulate shrinkages on a grid until they lie on both sides of the log's service level, or the grid ends.

    Return them in order, and the simulated service level less the actual one, as [shrinkage, day].
    """
    weights = days.calls.sum(axis=1)
    actual = days.daily_shares(days.actual.in_time)
    errors: dict[int, Array] = {}  # by step of the grid
    step = int(guess / _SHRINKAGE_STEP)
    while 0 <= step <= int(MAX_SHRINKAGE / _SHRINKAGE_STEP) and step not in errors:
        _set_shrinkage(centre, step * _SHRINKAGE_STEP)
        errors[step] = days.daily_shares(days.simulate(client, centre, _RUNS).in_time) - actual
        step += 1 if weights @ errors[step] > 0 else -1
    steps = sorted(errors)
    return _SHRINKAGE_STEP * np.array(steps), np.array([errors[step] for step in steps])


def _set_shrinkage(centre: Problem, shrinkage: float) -> None:
    for pool in centre.pools:
        pool.shrinkage = shrinkage
