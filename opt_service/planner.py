"""Solve and Assess, from a checked request to its Plan."""

from copy import deepcopy
from dataclasses import replace

import numpy as np

from opt_service.annealing import annealer
from opt_service.arrays import Array
from opt_service.evidence.goals import Goals, Tolerances
from opt_service.evidence.study import Study
from opt_service.evidence.trial import MOST_CALLS, Aim, Evidence, examine
from opt_service.linear import GaveUp
from opt_service.results import advice
from opt_service.results.plan import baseline_message, no_plan, plan_message, search_message
from opt_service.results.reading import NoWholePatterns, read_schedule
from opt_service.results.schedules import Roster
from opt_service.search import auto
from opt_service.search.allowed import allowed_near
from opt_service.search.keeper import Keeper, Tested
from opt_service.search.nearest import least_miss
from opt_service.search.starts import erlang_people, first_guess, people_near, stopgaps
from opt_service.simulation.replicas import Connection
from opt_service.simulation.simulator import RunShape, Simulator
from opt_service.staffing.centre import Centre
from opt_service.staffing.space import space_of
from opt_service.staffing.whole import any_plan, contradiction
from skillmix import ceilings
from skillmix.units import seconds
from skillmix.v1 import optimization_pb2 as messages
from skillmix.v1.model_pb2 import Problem

_TIME_LIMIT_SECONDS = 1_800
_SIDE_SHARE = 0.15  # of the time left, for each thing that is not the search itself
_LEAST_SECONDS = 1  # for a first plan and for Erlang C's, however short the limit
_BASELINE_CALLS = 10_000_000  # for a verdict that decides nothing

warm_up = annealer.warm_up


def _study(problem: Problem, precision: messages.Precision, seed: int, stream: int, connection: Connection) -> Study:
    given = {field.name.removesuffix("_tolerance"): value for field, value in precision.ListFields()}
    centre = Centre(problem)
    goals, simulator = Goals(centre, Tolerances(**given)), Simulator(centre, connection, seed, stream)
    random = np.random.default_rng(seed)
    return Study(centre, space_of(centre), goals, simulator, connection.watch, random, RunShape.whole(centre))


def assess(request: messages.AssessRequest, connection: Connection) -> messages.Plan:
    study = _study(request.problem, request.precision, request.seed, 1, connection)
    notes: list[str] = []
    try:
        roster = read_schedule(study, request.schedule, notes)
    except NoWholePatterns:
        study = _study(_day_by_day(request.problem), request.precision, request.seed, 1, connection)
        notes = ["The shifts do not make whole weekly patterns, so each day was counted and paid by itself."]
        schedule = messages.Schedule(staffing=request.schedule.staffing, shifts=request.schedule.shifts)
        roster = read_schedule(study, schedule, notes)
    connection.watch.limit(seconds(request.time_limit) or np.inf)
    risk, runs = study.goals.tolerances.risk, request.runs or None
    people = None if request.without_baseline else _erlang_people(study)
    briefly = Aim(risk, _BASELINE_CALLS, runs=runs and min(runs, study.runs_to_judge(_BASELINE_CALLS)))
    usual = None if people is None else examine(study, study.space.agents(people), briefly)
    study.watch.cut_short = False
    plan = plan_message(examine(study, roster.agents, Aim(risk, measure=True, runs=runs)), roster, solved=False)
    if people is not None and usual:
        _add_baseline(plan, people, usual)
    if study.watch.cut_short:
        plan.warnings.insert(0, "The time limit cut the measuring short, so some intervals are wider than asked.")
    plan.simulated_calls = study.watch.calls
    plan.warnings.extend(notes)
    return plan


def _day_by_day(problem: Problem) -> Problem:
    for shift in (problem := deepcopy(problem)).shifts:
        shift.ClearField("days_per_week")
    return problem


def solve(problem: Problem, options: messages.SolveOptions, connection: Connection) -> messages.Plan:
    watch = connection.watch
    watch.limit(seconds(options.time_limit) or _TIME_LIMIT_SECONDS)
    plan, guarantee = _solve(problem, options, connection)
    if plan.outcome != messages.OUTCOME_MET and _has_workforce(problem):
        _add_missing_people(plan, problem, options, connection)
    plan.simulated_calls = watch.calls
    if plan.outcome == messages.OUTCOME_NO_PLAN:
        return plan
    watch.report("done", 1, plan.cost)
    plan.search.CopyFrom(search_message(watch, options, guarantee))
    if watch.cut_short:
        plan.warnings.insert(0, "The time limit cut the search short. This is the best plan tested so far.")
    if options.method == messages.METHOD_PUBLISHED and problem.targets and problem.penalties:
        plan.warnings.append(
            "The published method minimizes wages alone when there are targets; auto weighs penalties too."
        )
    return plan


def _solve(problem: Problem, options: messages.SolveOptions, connection: Connection) -> tuple[messages.Plan, str]:
    """With the method's guarantee."""
    study = _study(problem, options.precision, options.seed, 0, connection)
    first = advice.uncovered_cause(study) or _first_plan(study)
    if isinstance(first, str):
        return no_plan(study, first), ""

    keeper, start = Keeper(study, first), _start(study, options)
    if study.space.menu.pauses and start is None and options.method != messages.METHOD_PUBLISHED:
        start = _with_fixed_breaks(study, keeper, options)
    usual, guarantee = _baseline_and_search(study, keeper, options, start)
    if usual and not usual.evidence.passed and not usual.evidence.failed and keeper.could_use(usual):
        usual = keeper.test(usual.people, MOST_CALLS, stopgap=True)
    if not keeper.has_passed and _has_workforce(problem) and len(study.goals) and study.space.upper.any():
        with study.watch.at_most(1 / 2):
            least_miss(study, keeper, keeper.best.people if keeper.best else keeper.latest)
    best = keeper.best or keeper.test(keeper.latest, MOST_CALLS)
    plan = plan_message(best.evidence, Roster.of_people(study.space, best.people), solved=True)
    if usual:
        _add_baseline(plan, usual.people, usual.evidence)
    return plan, guarantee


def _baseline_and_search(
    study: Study, keeper: Keeper, options: messages.SolveOptions, start: Array | None
) -> tuple[Tested | None, str]:
    people = _erlang_people(study)
    usual = None if people is None else keeper.test(people, _BASELINE_CALLS, stopgap=True)
    return usual, _search(study, keeper, options, start)


def _with_fixed_breaks(study: Study, keeper: Keeper, options: messages.SolveOptions) -> Array | None:
    """Solves with each break at its earliest, so that moving them can only gain. Returns the plan, if it passed."""
    problem = deepcopy(study.centre.problem)
    for pause in (pause for shift in problem.shifts for pause in shift.breaks):
        pause.ClearField("latest")
    centre = Centre(problem)
    goals, random = Goals(centre, study.goals.tolerances), np.random.default_rng(options.seed)
    fixed = replace(study, centre=centre, space=space_of(centre), goals=goals, random=random)
    if isinstance(first := advice.uncovered_cause(fixed) or _first_plan(fixed), str):
        return None
    own = Keeper(fixed, first)
    with study.watch.at_most(1 / 2):
        _baseline_and_search(fixed, own, options, None)
    return keeper.take_over(own, lambda people: study.space.menu.with_earliest_breaks(fixed.space.menu, people))


def _has_workforce(problem: Problem) -> bool:
    return any(pool.HasField("max_people") for pool in problem.pools)


def _add_missing_people(
    plan: messages.Plan, problem: Problem, options: messages.SolveOptions, connection: Connection
) -> None:
    """Solves again as if anyone could be hired, and everyone there is had to be kept."""
    hiring, kept = deepcopy(problem), {entry.pool: entry.headcount for entry in plan.staffing}
    for pool in hiring.pools:
        if pool.HasField("max_people"):
            pool.min_people = min(max(kept.get(pool.name, pool.max_people), pool.min_people), ceilings.AGENTS)
            pool.ClearField("max_people")
    enough, _ = _solve(hiring, messages.SolveOptions(seed=options.seed, precision=options.precision), connection)
    for pool, entry in zip(
        problem.pools, enough.staffing if enough.outcome == messages.OUTCOME_MET else [], strict=False
    ):
        if pool.HasField("max_people") and entry.headcount > pool.max_people:
            plan.missing_people[pool.name] = entry.headcount - pool.max_people
    plan.cause += advice.missing_people(plan, [pool.name for pool in problem.pools], enough.cost)


def _first_plan(study: Study) -> Array | str:
    """Whole people within the limits, or why there are none."""
    space, watch = study.space, study.watch
    with watch.at_most(1, _LEAST_SECONDS):
        people = allowed_near(study, first_guess(study))
        try:
            people = any_plan(space, watch.check) if people is None else people
        except GaveUp:
            return advice.GAVE_UP
        if people is not None:
            return people
        with watch.at_most():
            return advice.contradiction_cause(contradiction(space, watch.check), space.has_shifts)
        return advice.contradiction_cause([], space.has_shifts)
    return advice.NO_TIME


def _erlang_people(study: Study) -> Array | None:
    with study.watch.at_most(_SIDE_SHARE, _LEAST_SECONDS):
        return erlang_people(study)
    return None


def _search(study: Study, keeper: Keeper, options: messages.SolveOptions, start: Array | None) -> str:
    """Returns the method's guarantee."""
    watch = study.watch
    if not study.space.upper.any():
        keeper.test(keeper.latest, MOST_CALLS)
        return auto.GUARANTEE
    with watch.at_most(_SIDE_SHARE, _LEAST_SECONDS):
        spare = stopgaps(study)
        while not keeper.has_passed and (people := next(spare, None)) is not None:
            if (people := allowed_near(study, people)) is not None:
                keeper.test(people, stopgap=True)
    guarantee = auto.GUARANTEE
    with watch.at_most():
        if options.method == messages.METHOD_PUBLISHED:
            from opt_service.search.published import Published  # JAX takes a second to load

            method = Published(study, keeper, start, options.cost_tolerance or None)
            with watch.at_most(1 - _SIDE_SHARE):
                method.solve()
            guarantee = method.guarantee
            auto.mend(study, keeper, keeper.latest)
        else:
            auto.solve_auto(study, keeper, start)
        return guarantee
    keeper.test(keeper.latest)
    return guarantee


def _start(study: Study, options: messages.SolveOptions) -> Array | None:
    if not options.HasField("start"):
        return None
    try:
        roster = read_schedule(study, options.start, [])
    except NoWholePatterns:
        daily = _study(
            _day_by_day(study.centre.problem), options.precision, options.seed, 0, study.simulator.connection
        )
        schedule = messages.Schedule(staffing=options.start.staffing, shifts=options.start.shifts)
        return people_near(study, read_schedule(daily, schedule, []).agents)
    return people_near(study, roster.agents) if roster.people is None else roster.people


def _add_baseline(plan: messages.Plan, people: Array, evidence: Evidence) -> None:
    plan.erlang_c.CopyFrom(baseline_message(evidence, Roster.of_people(evidence.study.space, people), plan.cost))
