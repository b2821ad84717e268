"""Solve, from a checked request to its Plan."""

from copy import deepcopy

import numpy as np

from opt_service.annealing import annealer
from opt_service.arrays import Array
from opt_service.assessor import BASELINE_CALLS, LEAST_SECONDS, SIDE_SHARE, assess, erlang_in_time, read_plan
from opt_service.evidence.estimates import BATCHES
from opt_service.evidence.study import Study
from opt_service.evidence.trial import MOST_CALLS
from opt_service.linear import GaveUp
from opt_service.results import advice
from opt_service.results.origin import Account, describe, origin_warnings
from opt_service.results.plan import add_baseline, add_comparison, no_plan, plan_message, search_message
from opt_service.results.schedules import Roster
from opt_service.routing.account import add_saving
from opt_service.routing.tuner import tune
from opt_service.search import auto
from opt_service.search.allowed import allowed_near
from opt_service.search.keeper import Keeper, Tested
from opt_service.search.nearest import least_miss
from opt_service.search.starts import first_guess, people_near, stopgaps
from opt_service.simulation.replicas import Connection
from opt_service.staffing.whole import any_plan, contradiction
from skillmix import ceilings
from skillmix.units import duration, seconds
from skillmix.v1 import optimization_pb2 as messages
from skillmix.v1.model_pb2 import Problem

_TIME_LIMIT_SECONDS = 1_800
_FIRST_SHARE = 0.4  # of the time, for the routing as written, when others are tried too
_WAGES_ALONE = "The published method minimizes wages alone when there are targets; auto weighs penalties too."

warm_up = annealer.warm_up


def solve(problem: Problem, options: messages.SolveOptions, connection: Connection) -> messages.Plan:
    watch = connection.watch
    limit, began = seconds(options.time_limit) or _TIME_LIMIT_SECONDS, watch.now()
    given = _measure_given(problem, options, connection, SIDE_SHARE * limit) if options.HasField("against") else None
    watch.limit(limit - (watch.now() - began))
    plan = _solve(problem, options, connection)
    if plan.outcome != messages.OUTCOME_MET and _has_workforce(problem):
        _add_missing_people(plan, plan.routing.problem if plan.HasField("routing") else problem, options, connection)
    plan.simulated_calls = watch.calls
    if plan.outcome != messages.OUTCOME_NO_PLAN:
        watch.report("done", 1, plan.cost)
        plan.search.MergeFrom(search_message(watch, options))
        if given:
            add_comparison(plan, given)
    return plan


def _measure_given(
    problem: Problem, options: messages.SolveOptions, connection: Connection, time: float
) -> messages.Plan:
    request = messages.AssessRequest(
        problem=problem,
        schedule=options.against,
        seed=options.seed,
        precision=options.precision,
        time_limit=duration(time),
        without_baseline=True,
    )
    connection.watch.report("measuring the given plan")
    given = assess(request, connection)
    connection.watch.cut_short = False
    return given


def _solve(problem: Problem, options: messages.SolveOptions, connection: Connection) -> messages.Plan:
    study = Study.of(problem, options.precision, options.seed, 0, connection)
    first = advice.uncovered_cause(study) or _first_plan(study)
    if isinstance(first, str):
        return no_plan(study, first)

    keeper, start = Keeper(study, first), _start(study, options)
    usual = _test_fallbacks(study, keeper)
    account = None
    if study.space.upper.any():
        with study.watch.a_share(_FIRST_SHARE if options.HasField("tune_routing") else 1):
            account = _search(study, keeper, options, start)
        if not keeper.has_passed and (_has_workforce(problem) or problem.limits) and len(study.goals):
            with study.watch.at_most(1 / 2):
                least_miss(study, keeper, keeper.best.people if keeper.best else keeper.latest)
    else:
        keeper.hold(first)

    best = as_written = keeper.best or keeper.test(keeper.latest, MOST_CALLS)
    tuned = tune(keeper, options.tune_routing) if options.HasField("tune_routing") and keeper.best else None
    if usual:  # its latest test
        usual = [usual, *(one for one in keeper.tested if np.array_equal(one.people, usual.people))][-1]
    if tuned:
        keeper, best = tuned.keeper, tuned.best
    plan = plan_message(best.evidence, Roster.of_people(study.space, best.people), solved=True)
    describe(plan.search, keeper, best, account)
    plan.warnings[:] = [*origin_warnings(keeper, best, plan.search.origin), *plan.warnings]
    if options.method == messages.METHOD_PUBLISHED and problem.targets and problem.penalties:
        plan.warnings.insert(0, _WAGES_ALONE)
    if usual:
        add_baseline(plan, usual.people, usual.evidence)
    if options.HasField("tune_routing"):
        add_saving(plan, tuned.changes if tuned else {}, as_written, best)
    return plan


def _first_plan(study: Study) -> Array | str:
    """Whole people within the limits, or why there are none."""
    space, watch = study.space, study.watch
    with watch.at_most(1, LEAST_SECONDS):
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


def _start(study: Study, options: messages.SolveOptions) -> Array | None:
    if not options.HasField("start"):
        return None
    read_in, roster = read_plan(study, options.start, [])
    return roster.people if read_in is study and roster.people is not None else people_near(study, roster.agents)


def _test_fallbacks(study: Study, keeper: Keeper) -> Tested | None:
    """Erlang C's plan, which it returns, and then ever more generous ones until one passes."""
    people = erlang_in_time(study)
    usual = None if people is None else keeper.test(people, BASELINE_CALLS, messages.ORIGIN_ERLANG_C, SIDE_SHARE)
    with study.watch.at_most(1, LEAST_SECONDS):
        spare = stopgaps(study)
        while study.space.upper.any() and not keeper.has_passed and (people := next(spare, None)) is not None:
            if (people := allowed_near(study, people)) is not None:
                keeper.test(people, origin=messages.ORIGIN_STOPGAP, time=2 * SIDE_SHARE)
    return usual


def _search(study: Study, keeper: Keeper, options: messages.SolveOptions, start: Array | None) -> Account | None:
    """Leaves its plans with the keeper, and returns what the published method did, if that ran."""
    account = None
    with study.watch.at_most():
        if options.method == messages.METHOD_PUBLISHED:
            from opt_service.published.method import Published  # JAX takes a second to load

            method = Published(study, keeper, start, options)
            account = method.account
            with study.watch.at_most(1 - SIDE_SHARE):
                method.solve()
            method.hand_in()
        else:
            auto.solve_auto(study, keeper, start)
        return account
    if study.has_time_for(BATCHES) or not keeper.best:
        keeper.test(keeper.latest)
    return account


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
    enough = _solve(hiring, messages.SolveOptions(seed=options.seed, precision=options.precision), connection)
    if enough.outcome == messages.OUTCOME_MET:
        for pool, entry in zip(problem.pools, enough.staffing, strict=True):
            if pool.HasField("max_people") and entry.headcount > pool.max_people:
                plan.missing_people[pool.name] = entry.headcount - pool.max_people
    plan.cause += advice.missing_people(plan, [pool.name for pool in problem.pools], enough.cost)
    if plan.missing_people and connection.watch.cut_short:
        plan.cause += " Time was short, so fewer may do."
