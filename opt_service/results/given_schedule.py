"""This module reads a planner's Schedule as a roster.

Where its parts disagree, the staffing prevails over the shifts, and the shifts over the patterns. A warning says so.
"""

from collections import Counter
from copy import deepcopy
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from opt_service.arrays import Array
from opt_service.evidence.study import Study
from opt_service.linear import GaveUp, Program
from opt_service.results.roster import Roster
from opt_service.staffing.centre import Centre
from skillmix.checks.requests import pattern_staffing_key, shift_start_numbers
from skillmix.notices import notice
from skillmix.shifts import pattern_key
from skillmix.units import ROUNDING_SLACK, WEEK
from skillmix.v1.optimization_pb2 import Notice, Schedule


class GivenPlan(NamedTuple):
    """This is a schedule as it was read."""

    study: Study  # that it fits, which has no weekly patterns if its shifts make none
    roster: Roster
    warnings: list[Notice]


class _NoWholePatterns(Exception):
    """The people who start on each day cannot be made of weekly patterns."""


def read_schedule(study: Study, schedule: Schedule) -> GivenPlan:
    """Read a schedule that has been checked."""
    warnings: list[Notice] = []
    try:
        return GivenPlan(study, _roster(study, schedule, warnings), warnings)
    except _NoWholePatterns:
        problem = deepcopy(study.centre.problem)
        for shift in problem.shifts:
            shift.ClearField("days_per_week")
        by_day, warnings = study.with_problem(problem), [notice("no_whole_patterns")]
        without_patterns = Schedule(staffing=schedule.staffing, shifts=schedule.shifts)
        roster = _roster(by_day, without_patterns, warnings)
        if roster.people is not None:
            roster = replace(roster, least_headcounts=_fewest_to_work(study.centre, schedule))
        return GivenPlan(by_day, roster, warnings)


def _fewest_to_work(centre: Centre, schedule: Schedule) -> Array:
    """Return the fewest people who could work a schedule's shifts, if each works only the days of a pattern [pool]."""
    timeline = centre.timeline
    weeks = timeline.periods * timeline.period / WEEK
    days_per_week = {shift.name: shift.days_per_week for shift in centre.problem.shifts}
    days = {label: timeline.day(period) for period, label in enumerate(timeline.labels())}
    on_patterns = np.zeros(len(centre.pool_names))
    by_the_day = np.zeros((len(centre.pool_names), max(days.values()) + 1))  # [pool, day]
    for entry in schedule.shifts:
        pool = centre.pool_names.index(entry.pool)
        if days_per_week[entry.shift]:
            on_patterns[pool] += entry.agents / (weeks * days_per_week[entry.shift])
        else:
            by_the_day[pool, days[entry.start]] += entry.agents
    return np.asarray(np.ceil(on_patterns - ROUNDING_SLACK) + by_the_day.max(axis=1))


def _roster(study: Study, schedule: Schedule, warnings: list[Notice]) -> Roster:
    space = study.space
    agents = _listed_agents(study, schedule, warnings)
    if schedule.shifts or schedule.patterns:
        people = _with_listed_breaks(study, schedule, _people_on_patterns(study, schedule, warnings))
        if agents is not None and space.variables.breaks and not np.allclose(agents, space.agents(people)):
            people = _with_fitted_breaks(study, people, agents)
        if agents is None or np.allclose(agents, space.agents(people)):
            return Roster.of_people(space, people)
        warnings.append(notice("shifts_set_aside"))
    return Roster.of_agents(study.centre, space, np.asarray(agents), _listed_people(study, schedule))


def _listed_people(study: Study, schedule: Schedule) -> Array:
    """Return the people that the staffing lists, or none for a pool that it has no list for [pool, period]."""
    listed = {entry.pool: entry.scheduled for entry in schedule.staffing}
    scheduled = np.zeros(study.space.shape)
    for row, name in zip(scheduled, study.centre.pool_names, strict=True):
        if len(listed[name]) == len(row):
            row[:] = listed[name]
    return scheduled


def _listed_agents(study: Study, schedule: Schedule, warnings: list[Notice]) -> Array | None:
    """Return the agents that the staffing lists [pool, period], or None if the schedule has no staffing."""
    entries = {entry.pool: entry for entry in schedule.staffing}
    if not entries:
        return None
    if study.space.rounds_down:
        return np.array([entries[name].agents for name in study.centre.pool_names], float)
    rows = []
    for name, on_phones in zip(study.centre.pool_names, study.centre.on_phones, strict=True):
        entry = entries[name]
        if entry.scheduled:
            mean_agents = np.array(entry.scheduled) * on_phones
            if entry.agents and list(entry.agents) != [int(mean + ROUNDING_SLACK) for mean in mean_agents]:
                warnings.append(notice("agents_set_aside", pool=name))
        else:
            mean_agents = np.ceil(np.array(entry.agents) / on_phones - ROUNDING_SLACK) * on_phones
        rows.append(mean_agents)
    return np.array(rows)


def _people_on_patterns(study: Study, schedule: Schedule, warnings: list[Notice]) -> Array:
    """Return the people of each shift pattern, from the patterns if they add up to the shifts, and else from those."""
    centre, variables = study.centre, study.space.variables
    numbers = shift_start_numbers(centre.problem)
    starting = np.zeros(len(centre.shift_starts))
    for shift in schedule.shifts:
        starting[numbers[shift.pool, shift.shift, shift.start]] += shift.agents
    listed: Counter[object] = Counter()
    for entry in schedule.patterns:
        listed[pattern_staffing_key(entry)] += entry.people
    people = np.zeros(len(study.space.price))
    for number, pattern in enumerate(variables.shift_patterns):
        first = pattern.shift_starts[0]
        if pattern.days:
            people[number] = listed[pattern_key(centre.problem, centre.timeline, centre.shift_starts[first], pattern)]
        else:
            people[number] = starting[first]

    is_weekly = [centre.problem.shifts[start.shift].HasField("days_per_week") for start in centre.shift_starts]
    if not starting[np.array(is_weekly, bool)].any() or (variables.starts @ people == starting).all():
        return people
    if schedule.patterns:
        warnings.append(notice("patterns_set_aside"))
    program = Program()
    block = program.columns(np.zeros(len(people)), 0, starting.max(), whole=True)
    program.rows({block: variables.starts}, starting, starting)
    solution = _any_solution(study, program)
    if solution is None:
        raise _NoWholePatterns
    return solution


def _with_listed_breaks(study: Study, schedule: Schedule, people: Array) -> Array:
    """Return the people with their breaks where the schedule has them, and else spread evenly."""
    centre, variables = study.centre, study.space.variables
    numbers = shift_start_numbers(centre.problem)
    periods = {label: period for period, label in enumerate(centre.timeline.labels())}
    first_breaks: dict[int, int] = {}  # by shift start
    for number, movable in enumerate(variables.breaks):
        first_breaks.setdefault(movable.shift_start, number)
    people[len(variables.shift_patterns) :] = 0
    for shift in schedule.shifts:
        start = numbers[shift.pool, shift.shift, shift.start]
        for place, label in enumerate(shift.breaks):
            movable = variables.breaks[first_breaks[start] + place]
            begin = (periods[label] - centre.shift_starts[start].first) % len(periods)
            people[movable.variables[movable.begins.index(begin)]] += shift.agents
    return variables.with_whole_breaks(people)


def _with_fitted_breaks(study: Study, people: Array, agents: Array) -> Array:
    """Return the same shift patterns with breaks that give these agents, or unchanged if no breaks do."""
    space, program = study.space, Program()
    is_paid = np.arange(len(people)) < len(space.variables.shift_patterns)
    block = program.columns(
        np.zeros(len(people)), np.where(is_paid, people, 0), np.where(is_paid, people, people.sum()), whole=True
    )
    most = space.people_for(agents + 1) - 1 if space.rounds_down else space.people_for(agents)
    program.rows({block: sparse.csr_array(space.cover)}, space.people_for(agents), most)
    program.rows({block: space.variables.break_balance}, 0, 0)
    solution = _any_solution(study, program)
    return people if solution is None else solution


def _any_solution(study: Study, program: Program) -> Array | None:
    """Return the values of a program's only block, or None if none were found."""
    try:
        solution = program.solve(study.progress.check_cancelled)
    except GaveUp:
        return None
    return solution[0] if solution else None
