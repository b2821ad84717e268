"""This module checks what comes with a problem in a request: options, precision and schedules."""

from skillmix import ceilings, demand
from skillmix.checks.faults import Faults, quoted
from skillmix.checks.problem import check_problem
from skillmix.notices import AGAINST, METHOD
from skillmix.shifts import movable_breaks, pattern_key, shift_patterns, shift_starts
from skillmix.timeline import WEEKDAYS, Timeline, clock_text, parse_clock, parse_weekday
from skillmix.v1.model_pb2 import Problem
from skillmix.v1.optimization_pb2 import (
    METHOD_PUBLISHED,
    AssessRequest,
    Form,
    Method,
    PatternStaffing,
    Precision,
    RoutingRule,
    RoutingTuning,
    Schedule,
    ShiftStaffing,
    SolveOptions,
)

# These are the routing rules that tuning may change, by the names that people type.
TUNABLE_RULES = {name.removeprefix("ROUTING_RULE_").lower(): rule for name, rule in RoutingRule.items()[1:]}
MOST_RUNS = 10**9
_LEAST_TIME_LIMIT_SECONDS = 0.1


def check_solve(problem: Problem, options: SolveOptions, faults: Faults) -> None:
    """Check a problem and the options to solve it with, including any schedules among them."""
    check_problem(problem, faults.within("problem"))
    if not faults:
        for field, value in options.ListFields():
            if isinstance(value, Schedule):
                check_schedule(problem, value, faults.within(f"options.{field.name}"))
    _check_options(options, faults.within("options"))


def _check_options(options: SolveOptions, faults: Faults) -> None:
    is_published = options.method == METHOD_PUBLISHED
    faults.require(options.method in Method.values(), "method", "is unknown; use auto or published")
    is_form_known = faults.require(options.form in Form.values(), "form", "is unknown; use by-window or all-at-once")
    if is_form_known and options.form and not is_published:
        message = f"is for the published method; give {METHOD} published too"
        faults.add("form", message, "needs_setting", settings=[METHOD])
    if options.HasField("tune_routing"):
        faults.require(not is_published, "tune_routing", "is for the default method; leave out one of the two")
        _check_tuning(options.tune_routing, faults)
    if options.same_service and not options.HasField("against"):
        faults.add("same_service", f"needs the plan to match; give {AGAINST} too", "needs_setting", settings=[AGAINST])
    if options.HasField("time_limit"):
        faults.duration("time_limit", options.time_limit, _LEAST_TIME_LIMIT_SECONDS, ceilings.TIME_LIMIT_SECONDS)
    if options.HasField("cost_tolerance"):
        faults.number("cost_tolerance", options.cost_tolerance, 1e-6, 1e15)
    _check_precision(options.precision, faults.within("precision"))


def check_assess(request: AssessRequest, faults: Faults) -> None:
    """Check a request to measure a schedule."""
    problem = request.problem
    check_problem(problem, faults.within("problem"))
    if not faults:
        check_schedule(problem, request.schedule, faults.within("schedule"))
    if request.HasField("runs") and faults.number("runs", request.runs, 1, MOST_RUNS) and not faults:
        timeline = Timeline.of(problem)
        calls = sum(sum(demand.expected_calls(queue)) for queue in problem.queues)
        calls = demand.run_calls(problem, calls, demand.steady_run(problem) if timeline.is_endless else None)
        effort = request.runs * demand.run_cost(problem, calls, timeline.periods)
        faults.ceiling("runs", effort, ceilings.CALLS_PER_ASSESSMENT, "simulated calls")
    if request.HasField("time_limit"):
        faults.duration("time_limit", request.time_limit, _LEAST_TIME_LIMIT_SECONDS, ceilings.TIME_LIMIT_SECONDS)
        faults.require(not request.HasField("runs"), "time_limit", "cannot hold with a fixed number of runs; give one")
    _check_tuning(request.tune_routing, faults)
    _check_precision(request.precision, faults.within("precision"))


def _check_tuning(tuning: RoutingTuning, faults: Faults) -> None:
    are_known = set(tuning.may_change) <= set(RoutingRule.values()[1:])
    faults.require(are_known, "tune_routing.may_change", "has a rule that is unknown; see RoutingRule")


def _check_precision(precision: Precision, faults: Faults) -> None:
    for field, value in precision.ListFields():
        faults.number(field.name, value, 1e-6, 0.5)


def check_schedule(problem: Problem, schedule: Schedule, faults: Faults) -> None:
    """Check that a schedule's staffing, patterns and shifts belong to a problem, which must have been checked."""
    timeline = Timeline.of(problem)
    _check_staffing(problem, schedule, timeline, faults)
    _check_patterns(problem, schedule, faults)
    _check_shifts(problem, schedule, timeline, faults)


def _check_staffing(problem: Problem, schedule: Schedule, timeline: Timeline, faults: Faults) -> None:
    pools = dict.fromkeys(pool.name for pool in problem.pools)
    if not (schedule.shifts or schedule.patterns) or schedule.staffing:
        given = {entry.pool for entry in schedule.staffing}
        for name in pools:
            faults.require(name in given, "staffing", f"lacks the pool {quoted(name)}; add it, with 0 if empty")
    faults.references("staffing", (entry.pool for entry in schedule.staffing), "pool", pools)
    for index, entry in enumerate(schedule.staffing):
        key = "scheduled" if problem.average_shrinkage and entry.scheduled else "agents"
        field = f"staffing[{index}].{key}"
        numbers = getattr(entry, key)
        if len(numbers) != timeline.periods:
            faults.add(field, f"has {len(numbers)} entries for {timeline.periods} periods; give one a period")
            continue
        for period, agents in enumerate(numbers):
            faults.number(f"{field}[{period}]", agents, 0, ceilings.AGENTS)


def _check_shifts(problem: Problem, schedule: Schedule, timeline: Timeline, faults: Faults) -> None:
    if not faults.ceiling("shifts", len(schedule.shifts), ceilings.SHIFT_CHOICES, "entries"):
        return
    allowed = shift_start_numbers(problem) if schedule.shifts else {}
    people = 0
    labels = {label: period for period, label in enumerate(timeline.labels())}
    movable = {shift.name: movable_breaks(shift, timeline) for shift in problem.shifts}
    for index, shift in enumerate(schedule.shifts):
        if faults.number(f"shifts[{index}].agents", shift.agents, 0, ceilings.AGENTS):
            people += shift.agents
        if (shift.pool, shift.shift, shift.start) not in allowed:
            faults.add(
                f"shifts[{index}]",
                f"the problem has no shift {quoted(shift.shift)} from {quoted(shift.start)} for the pool "
                f"{quoted(shift.pool)}; add it there, or remove this",
            )
        elif shift.breaks:
            _check_breaks(shift, movable[shift.shift], labels, faults.within(f"shifts[{index}]"))
    faults.ceiling("shifts", people, 100 * ceilings.AGENTS, "people")


def _check_breaks(
    entry: ShiftStaffing, movable: list[tuple[range, int]], labels: dict[str, int], faults: Faults
) -> None:
    """Check that an entry places each movable break of its shift where it may begin."""
    if faults.require(
        len(entry.breaks) == len(movable), "breaks", f"must be {len(movable)}, one for each movable break"
    ):
        for place, (label, (begins, _)) in enumerate(zip(entry.breaks, movable, strict=True)):
            fits = label in labels and (labels[label] - labels[entry.start]) % len(labels) in begins
            faults.require(fits, f"breaks[{place}]", f"{quoted(label)} is no period in which that break may begin")


def _check_patterns(problem: Problem, schedule: Schedule, faults: Faults) -> None:
    if schedule.patterns and faults.ceiling("patterns", len(schedule.patterns), ceilings.SHIFT_CHOICES, "entries"):
        timeline = Timeline.of(problem)
        all_starts = shift_starts(problem)
        allowed = {
            pattern_key(problem, timeline, all_starts[shift_pattern.shift_starts[0]], shift_pattern)
            for shift_pattern in shift_patterns(problem, all_starts)
            if shift_pattern.days
        }
        for index, pattern in enumerate(schedule.patterns):
            faults.number(f"patterns[{index}].people", pattern.people, 0, ceilings.AGENTS)
            if pattern_staffing_key(pattern) not in allowed:
                faults.add(f"patterns[{index}]", "is no pattern of the problem; check its pool, shift, start and days")


def pattern_staffing_key(pattern: PatternStaffing) -> tuple[str, str, str, tuple[str, ...]]:
    """Return a pattern's key as `pattern_key` gives it, however its days and start are written."""
    weekdays = [parse_weekday(day) for day in pattern.days]
    clock = parse_clock(pattern.start)
    named = [WEEKDAYS[day][:3] for day in range(7) if day in weekdays]
    days = named if len(named) == len(weekdays) else sorted(pattern.days)
    return pattern.pool, pattern.shift, pattern.start if clock is None else clock_text(clock), tuple(days)


def shift_start_numbers(problem: Problem) -> dict[tuple[str, str, str], int]:
    """Return each shift start's place in `shift_starts`, by the names of its pool, shift and first period."""
    labels = Timeline.of(problem).labels()
    pools = [pool.name for pool in problem.pools]
    shifts = [shift.name for shift in problem.shifts]
    return {
        (pools[shift_start.pool], shifts[shift_start.shift], labels[shift_start.first]): number
        for number, shift_start in enumerate(shift_starts(problem))
    }
