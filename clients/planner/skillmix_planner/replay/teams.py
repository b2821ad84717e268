"""The teams and the time away under which a log's days come out as they did."""

from copy import deepcopy
from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.cluster import hierarchy

from skillmix import demand
from skillmix.units import duration
from skillmix.v1.model_pb2 import Problem
from skillmix_client import Client
from skillmix_planner.arrays import Array
from skillmix_planner.replay.agents import Agents, skills_in
from skillmix_planner.replay.days import MOST_AWAY, Days, skills_of

_CUTS = (1, 2, 3, 4, 6, 9)  # numbers of teams to try
_MOST_CLUSTERED = 2_000  # the busiest agents; the others join the team that fits them
_LEAST_TEAM = 0.02  # of the calls
_LEAST_CALLS, _LEAST_DIFFERENCE = 100, 0.05  # for a team's own handle time
_AWAY_STEP = 0.06  # between the shares that are simulated; a day's service is nearly straight over it
_FIRST_GUESS, _RUNS = 0.12, 24


@dataclass(frozen=True)
class Teams:
    centre: Problem  # with them as its pools
    members: list[int]  # how many people each has
    away: float
    errors: Array  # of the service level, with the time away fitted on the other days [day]


def fit_teams(client: Client, centre: Problem, days: Days) -> tuple[Teams, list[Teams]]:
    """The chosen ones, and all that were tried.

    More teams say more about who can do what, so it takes the most that are no worse beyond chance.
    """
    tried: list[Teams] = []
    for skills in _groupings(days.agents):
        guess = tried[-1].away if tried else _FIRST_GUESS
        tried.append(_with_time_away(client, _with_pools(centre, days.agents, skills), days, guess))
        if len(tried) > 2 and not any(_is_as_good(one, tried, days) for one in tried[-2:]):
            break
    return [one for one in tried if _is_as_good(one, tried, days)][-1], tried


def mean_error(teams: Teams, days: Days) -> float:
    return float(np.average(np.abs(teams.errors), weights=days.calls.sum(axis=1)))


def _is_as_good(teams: Teams, tried: list[Teams], days: Days) -> bool:
    best, weights = min(tried, key=lambda one: mean_error(one, days)), days.calls.sum(axis=1) / days.calls.sum()
    worse = np.abs(teams.errors) - np.abs(best.errors)
    return bool(weights @ worse <= np.linalg.norm(weights * (worse - weights @ worse)))


def _groupings(agents: Agents) -> list[Array]:
    """Each is the skills [team, queue], from one team to several."""
    busiest = np.argsort(-agents.taken.sum(axis=1), kind="stable")[:_MOST_CLUSTERED]
    taken, found = agents.taken[busiest], {}
    points = agents.skills[busiest] * np.sqrt(taken.sum(axis=0) / taken.sum())
    tree = hierarchy.linkage(points, "ward") if len(points) > 1 else None
    for count in _CUTS:
        labels = np.ones(1) if tree is None else hierarchy.fcluster(tree, count, "maxclust")
        by_team = np.array([taken[labels == label].sum(axis=0) for label in np.unique(labels)])
        skills = np.unique(skills_in(by_team)[by_team.sum(axis=1) >= _LEAST_TEAM * taken.sum()], axis=0)
        sizes = np.bincount(agents.teams(skills), agents.taken.sum(axis=1), len(skills))
        skills = skills[np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]]
        skills[0] |= ~skills.any(axis=0)
        found[len(skills)] = skills
    return [found[count] for count in sorted(found)]


def _with_pools(centre: Problem, agents: Agents, skills: Array) -> Problem:
    """Each takes the caller who has waited longest, and has its own pace where the log shows one."""
    centre, teams = deepcopy(centre), agents.teams(skills)
    calls = agents.calls.drop_nulls("handle_time")
    paces = calls.group_by("place", team=pl.Series(teams[calls["agent"].to_numpy()])).agg(
        pl.len(), pl.col("handle_time").mean(), sd=pl.col("handle_time").std()
    )
    own = {(team, place): figures for place, team, *figures in paces.iter_rows()}
    del centre.pools[:]
    for team, served in enumerate(skills):
        pool = centre.pools.add(name="agents" if len(skills) == 1 else f"team {team + 1}", cost_per_hour=20)
        for place in np.flatnonzero(served).tolist():
            queue, (count, mean, sd) = centre.queues[place], own.get((team, place), (0, 0, 0))
            skill, usual = pool.skills.add(queue=queue.name, priority=1), demand.moments(queue.handle_time)[0]
            if count >= _LEAST_CALLS and abs(mean - usual) > max(_LEAST_DIFFERENCE * usual, 3 * sd / np.sqrt(count)):
                skill.handle_time.CopyFrom(queue.handle_time)
                for _, length in getattr(skill.handle_time, queue.handle_time.WhichOneof("kind") or "").ListFields():
                    length.CopyFrom(duration(max(round(length.ToMilliseconds() / 1e3 * mean / usual, 1), 0.1)))
    return centre


def _with_time_away(client: Client, centre: Problem, days: Days, guess: float) -> Teams:
    """Simulates shares on a grid until they lie on both sides of the log's service, and draws lines between them."""
    weights, actual = days.calls.sum(axis=1), days.by_day(days.actual.in_time)
    gaps: dict[int, Array] = {}  # simulated less actual, by step of the grid [day]
    step, last = int(guess / _AWAY_STEP), int(MOST_AWAY / _AWAY_STEP)
    while 0 <= step <= last and step not in gaps:
        for pool in centre.pools:
            pool.shrinkage = step * _AWAY_STEP
        gaps[step] = days.by_day(days.simulated(client, centre, _RUNS).in_time) - actual
        step += 1 if weights @ gaps[step] > 0 else -1
    shares, table = _AWAY_STEP * np.array(sorted(gaps)), np.array([gaps[step] for step in sorted(gaps)])
    if len(shares) > 1:
        pair = int(np.clip((table @ weights > 0).sum() - 1, 0, len(shares) - 2))
        at, gap, slope = shares[pair], table[pair], (table[pair + 1] - table[pair]) / _AWAY_STEP
    else:
        at, gap, slope = shares[0], table[0], np.zeros(len(weights))

    def matching(weight: Array) -> float:
        return float(np.clip(at - weight @ gap / min(weight @ slope, -1e-9), 0, MOST_AWAY))

    others = np.array([matching(weights * (np.arange(len(weights)) != day)) for day in range(len(weights))])
    away = round(matching(weights), 3)
    for pool in centre.pools:
        pool.shrinkage = away
    members = np.bincount(days.agents.teams(skills_of(centre)), minlength=len(centre.pools)).tolist()
    return Teams(centre, members, away, gap + slope * (others - at))
