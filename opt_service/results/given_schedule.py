"""A Schedule as a roster. Where its parts disagree, staffing prevails over shifts, and shifts over patterns."""

from contextlib import suppress

import numpy as np
from scipy import sparse

from opt_service.arrays import Array
from opt_service.evidence.study import Study
from opt_service.linear import GaveUp, Program
from opt_service.results.roster import Roster
from skillmix.checks.requests import key_of, shift_start_numbers
from skillmix.shifts import pattern_key
from skillmix.v1.optimization_pb2 import Schedule


class NoWholePatterns(Exception):
    """The people who start on each day cannot be made of weekly patterns."""


def read_schedule(study: Study, schedule: Schedule, notes: list[str]) -> Roster:
    """The schedule must be checked. What is set aside is added to `notes`."""
    centre, space = study.centre, study.space
    agents = _agents(study, schedule, notes)
    if schedule.shifts or schedule.patterns:
        people = _placed_breaks(study, schedule, _shift_patterns(study, schedule, notes))
        if agents is not None and not np.allclose(agents, space.agents(people)) and space.variables.breaks:
            people = _fitted_breaks(study, people, agents)
        if agents is None or np.allclose(agents, space.agents(people)):
            return Roster.of_people(space, people)
        notes.append(
            "The shifts do not add up to the staffing. The staffing was measured, and paid by the period; "
            "to measure the shifts instead, remove the staffing."
        )
    return Roster.of_agents(centre, space, np.asarray(agents), _scheduled(study, schedule))


def _scheduled(study: Study, schedule: Schedule) -> Array:
    """Return the people that the schedule lists, or none for a pool that it has no list for [pool, period]."""
    listed = {entry.pool: entry.scheduled for entry in schedule.staffing}
    scheduled = np.zeros(study.space.shape)
    for row, name in zip(scheduled, study.centre.pool_names, strict=True):
        if len(listed[name]) == len(row):
            row[:] = listed[name]
    return scheduled


def _agents(study: Study, schedule: Schedule, notes: list[str]) -> Array | None:
    given, rows = {entry.pool: entry for entry in schedule.staffing}, []
    for name, on_phones in zip(study.centre.pool_names if given else [], study.centre.on_phones, strict=False):
        entry = given[name]
        if study.space.rounds_down:
            rows.append(np.array(entry.agents, float))
            continue
        people = np.array(entry.scheduled) if entry.scheduled else np.ceil(np.array(entry.agents) / on_phones - 1e-9)
        rows.append(people * on_phones)
        if entry.scheduled and entry.agents and list(entry.agents) != [int(mean + 1e-9) for mean in rows[-1]]:
            notes.append(f"With average shrinkage, the people scheduled in {name} were measured, and not its agents.")
    return np.array(rows) if rows else None


def _shift_patterns(study: Study, schedule: Schedule, notes: list[str]) -> Array:
    centre, variables = study.centre, study.space.variables
    numbers, starting = shift_start_numbers(centre.problem), np.zeros(len(centre.shift_starts))
    for shift in schedule.shifts:
        starting[numbers[shift.pool, shift.shift, shift.start]] += shift.agents
    given: dict[object, int] = {}
    for pattern in schedule.patterns:
        given[key_of(pattern)] = given.get(key_of(pattern), 0) + pattern.people
    people = np.zeros(len(study.space.price))
    for number, shift_pattern in enumerate(variables.shift_patterns):
        key = (
            pattern_key(
                centre.problem, centre.timeline, centre.shift_starts[shift_pattern.shift_starts[0]], shift_pattern
            )
            if shift_pattern.days
            else None
        )
        people[number] = given.get(key, 0) if shift_pattern.days else starting[shift_pattern.shift_starts[0]]
    is_weekly = np.array(
        [centre.problem.shifts[shift_start.shift].HasField("days_per_week") for shift_start in centre.shift_starts],
        bool,
    )
    if not starting[is_weekly].any() or (variables.starts @ people == starting).all():
        return people
    if schedule.patterns:
        notes.append("The patterns do not add up to the shifts. To measure the patterns instead, remove the shifts.")
    program = Program()
    unknowns = program.columns(np.zeros(len(people)), 0, starting.max(), whole=True)
    program.rows({unknowns: variables.starts}, starting, starting)
    with suppress(GaveUp):
        if solution := program.solve(study.watch.check):
            return solution[unknowns]
    raise NoWholePatterns


def _placed_breaks(study: Study, schedule: Schedule, people: Array) -> Array:
    """Where the schedule has them; else evenly."""
    centre, variables = study.centre, study.space.variables
    numbers, periods = (
        shift_start_numbers(centre.problem),
        {label: at for at, label in enumerate(centre.timeline.labels())},
    )
    firsts = {pause.shift_start: number for number, pause in reversed(list(enumerate(variables.breaks)))}
    people[len(variables.shift_patterns) :] = 0
    for shift in schedule.shifts:
        shift_start = numbers[shift.pool, shift.shift, shift.start]
        for place, label in enumerate(shift.breaks):
            pause, begin = (
                variables.breaks[firsts[shift_start] + place],
                periods[label] - centre.shift_starts[shift_start].first,
            )
            people[pause.unknowns[pause.begins.index(begin % len(periods))]] += shift.agents
    return variables.with_breaks(people)


def _fitted_breaks(study: Study, people: Array, agents: Array) -> Array:
    """The same posts with breaks that give these agents, if any do."""
    space, program = study.space, Program()
    is_post = np.arange(len(people)) < len(space.variables.shift_patterns)
    unknowns = program.columns(np.zeros(len(people)), people * is_post, np.where(is_post, people, people.sum()), True)
    most = space.people_for(agents + 1) - 1 if space.rounds_down else space.people_for(agents)
    program.rows({unknowns: sparse.csr_array(space.cover)}, space.people_for(agents), most)
    program.rows({unknowns: space.variables.ties}, 0, 0)
    with suppress(GaveUp):
        if solution := program.solve(study.watch.check):
            return solution[unknowns]
    return people
