"""Solve, from a checked request to its Plan."""

from copy import deepcopy

from opt_service.annealing import annealer
from opt_service.arrays import Array
from opt_service.assessor import BASELINE_CALLS, LEAST_SECONDS, SIDE_SHARE, assess, erlang_in_time, read_plan
from opt_service.baseline import Baseline, MeasuredPlan, add_baseline, topped_up
from opt_service.evidence.estimates import BATCHES
from opt_service.evidence.sequential_test import MOST_CALLS, StoppingRule, run_test
from opt_service.evidence.study import Study
from opt_service.linear import GaveUp
from opt_service.results import advice
from opt_service.results.origin import PublishedRun, describe, origin_warnings
from opt_service.results.plan import no_plan, plan_message, search_message
from opt_service.results.roster import Roster
from opt_service.routing.report import add_saving
from opt_service.routing.tuner import tune
from opt_service.same_service import same_service
from opt_service.search import auto
from opt_service.search.incumbent import Incumbent
from opt_service.search.least_miss import least_miss
from opt_service.search.margins import SURE
from opt_service.search.starts import fallback_plans, first_guess, people_near
from opt_service.search.within_limits import nearest_within_limits
from opt_service.simulation.replicas import Connection
from opt_service.staffing.covering import any_plan, contradiction
from skillmix import ceilings
from skillmix.comparisons import add_given_plan
from skillmix.units import duration, seconds
from skillmix.v1 import optimization_pb2 as messages
from skillmix.v1.model_pb2 import Problem

_TIME_LIMIT_SECONDS = 1_800
_FIRST_SHARE = 0.4  # of the time, for the routing as written, when others are tried too
_SAME_SERVICE_SHARE = 0.3  # of the time, for measuring the plan whose service becomes the targets
_START_SHARE, _START_CALLS = 0.5, 200_000_000  # of the time, and the most calls, for the first test of a start plan
_SCREENING_CALLS = 200_000  # show that most plans from elsewhere fail
_WAGES_ALONE = "The published method minimizes wages alone when there are targets; auto weighs penalties too."

warm_up = annealer.warm_up


def solve(problem: Problem, options: messages.SolveOptions, connection: Connection) -> messages.Plan:
    """Return the cheapest plan found for a checked request."""
    watch, given = connection.watch, None
    limit, began = seconds(options.time_limit) or _TIME_LIMIT_SECONDS, watch.now()
    if options.HasField("against"):
        watch.report("measuring the given plan")
    if options.same_service:
        watch.limit(_SAME_SERVICE_SHARE * limit)
        matched, given = same_service(problem, options, connection)
        if matched is None:
            return no_plan(problem, messages.OUTCOME_NOT_FOUND, advice.no_service_to_match(given))
        problem = matched
    elif options.HasField("against"):
        given = _measure_given(problem, options, connection, SIDE_SHARE * limit)
    watch.cut_short = False
    watch.limit(limit - (watch.now() - began))
    plan = _solve(problem, options, connection, with_baseline=True)
    if plan.outcome not in (messages.OUTCOME_MET, messages.OUTCOME_NOT_FOUND) and _has_workforce(problem):
        _add_missing_people(plan, plan.routing.problem if plan.HasField("routing") else problem, options, connection)
    plan.simulated_calls = watch.calls
    if options.same_service:
        plan.same_service_targets.extend(problem.targets)
    if plan.staffing:
        watch.report("done", 1, plan.cost)
        plan.search.MergeFrom(search_message(watch, options))
        if given:
            add_given_plan(plan, given)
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
    return assess(request, connection)


def _solve(
    problem: Problem, options: messages.SolveOptions, connection: Connection, with_baseline: bool
) -> messages.Plan:
    connection.watch.report("looking for a first plan")
    study = Study.of(problem, options.precision, options.seed, 0, connection)
    first = _first_plan(study)
    if isinstance(first, messages.Plan):
        return first

    incumbent = Incumbent(study, first)
    start, given_plans = _given_plans(study, options)
    if options.HasField("time_limit") and given_plans and given_plans[0] is start:  # later there may be no time
        with study.watch.a_share(_START_SHARE), study.watch.aside():
            incumbent.test(start, _START_CALLS, messages.ORIGIN_START)
    baseline = _test_fallbacks(study, incumbent, with_baseline)
    account = None
    with study.watch.a_share(_FIRST_SHARE if options.HasField("tune_routing") else 1):
        if study.space.upper.any():
            account = _search(study, incumbent, options, start)
        else:
            incumbent.hold(first)
    _test_cheaper_rivals(incumbent, given_plans, baseline)
    is_held_back = _has_workforce(problem) or problem.limits
    if not incumbent.has_passed and is_held_back and study.space.upper.any() and len(study.constraints):
        with study.watch.at_most(1 / 2):
            least_miss(study, incumbent, incumbent.best.people if incumbent.best else incumbent.latest)

    best = incumbent.best or incumbent.test(incumbent.latest, MOST_CALLS)
    as_written, was_cut_short = incumbent.cheapest_passing or best, study.watch.cut_short
    if baseline and (latest := incumbent.latest_test(baseline.plain.people)) and latest.evidence.passed:
        plain = MeasuredPlan(latest.people, latest.evidence)
        baseline = Baseline(plain, plain)
    tuned = tune(incumbent, options.tune_routing) if options.HasField("tune_routing") and incumbent.best else None
    if tuned:
        incumbent, best = tuned.incumbent, tuned.best
    plan = plan_message(best.evidence, Roster.of_people(study.space, best.people), solved=True)
    describe(plan.search, incumbent, best, account)
    plan.warnings[:] = [*origin_warnings(incumbent, best, plan.search.origin), *plan.warnings]
    if options.method == messages.METHOD_PUBLISHED and problem.targets and problem.penalties:
        plan.warnings.insert(0, _WAGES_ALONE)
    if options.HasField("tune_routing"):
        add_saving(plan, tuned.changes if tuned else {}, as_written, best, was_cut_short)
    if baseline:
        add_baseline(plan, baseline)
    return plan


def _first_plan(study: Study) -> Array | messages.Plan:
    """Return whole people within the limits, or a result that says why there are none."""
    space, watch, problem = study.space, study.watch, study.centre.problem
    if cause := advice.uncovered_cause(study):
        return no_plan(problem, messages.OUTCOME_NO_PLAN, cause)
    with watch.at_most(1, LEAST_SECONDS):
        people = nearest_within_limits(study, first_guess(study))
        try:
            people = any_plan(space, watch.check) if people is None else people
        except GaveUp:
            return no_plan(problem, messages.OUTCOME_NOT_FOUND, advice.GAVE_UP)
        if people is not None:
            return people
        rules = []
        with watch.at_most():
            rules = contradiction(space, watch.check)
        return no_plan(problem, messages.OUTCOME_NO_PLAN, advice.contradiction_cause(rules, space.has_shifts))
    return no_plan(problem, messages.OUTCOME_NOT_FOUND, advice.NO_TIME)


def _given_plans(study: Study, options: messages.SolveOptions) -> tuple[Array | None, list[Array]]:
    """Return where the search starts, and those of the planner's plans that the problem allows as they are."""
    start, allowed = None, []
    for field in ("start", "against"):
        if not options.HasField(field):
            continue
        read_in, roster = read_plan(study, getattr(options, field), [])
        people = roster.people if read_in is study else None
        if people is not None and not study.space.broken(roster.agents, people):
            allowed.append(people)
        if field == "start":
            start = people_near(study, roster.agents) if people is None else people
    return start, allowed


def _test_fallbacks(study: Study, incumbent: Incumbent, with_baseline: bool) -> Baseline | None:
    """Test Erlang C's plan, and then ever more generous ones until one passes."""
    study.watch.report("testing Erlang C's plan")
    people = erlang_in_time(study)
    usual = None if people is None else incumbent.test(people, BASELINE_CALLS, messages.ORIGIN_ERLANG_C, SIDE_SHARE)
    with study.watch.at_most(1, LEAST_SECONDS):
        spare = fallback_plans(study)
        while study.space.upper.any() and not incumbent.has_passed and (people := next(spare, None)) is not None:
            if (people := nearest_within_limits(study, people)) is not None:
                incumbent.test(people, origin=messages.ORIGIN_STOPGAP, time=2 * SIDE_SHARE)
    if usual is None or not with_baseline:
        return None
    return topped_up(study, MeasuredPlan(usual.people, usual.evidence), SIDE_SHARE)


def _test_cheaper_rivals(incumbent: Incumbent, given_plans: list[Array], baseline: Baseline | None) -> None:
    """Give a whole test to each plan from elsewhere that might still beat the search's."""
    for people in given_plans:
        if incumbent.best and _may_beat(incumbent, people, extra_cost=0):
            study = incumbent.best.evidence.study
            first_look = StoppingRule(study.constraints.tolerances.risk, runs=study.runs_to_judge(_SCREENING_CALLS))
            screened = run_test(study, study.space.agents(people), first_look)
            least_extra_cost = screened.reading.extra_cost - SURE * screened.reading.cost_error
            if not screened.failed and _may_beat(incumbent, people, least_extra_cost):
                incumbent.test(people, _START_CALLS, messages.ORIGIN_START)
    usual = baseline and baseline.passing
    if usual and usual.evidence.is_clear and _may_beat(incumbent, usual.people, usual.evidence.reading.extra_cost):
        incumbent.test(usual.people, BASELINE_CALLS, messages.ORIGIN_ERLANG_C)


def _may_beat(incumbent: Incumbent, people: Array, extra_cost: float) -> bool:
    """Tell whether a plan is cheaper than the best or that one fails, unless its own test has already decided."""
    best, known = incumbent.best, incumbent.latest_test(people)
    if best is None or (known and (known.evidence.passed or known.evidence.failed)):
        return False
    return not best.evidence.passed or best.evidence.study.space.price @ people + extra_cost < best.cost


def _search(
    study: Study, incumbent: Incumbent, options: messages.SolveOptions, start: Array | None
) -> PublishedRun | None:
    """Leaves its plans with the keeper, and returns what the published method did, if that ran."""
    account = None
    with study.watch.at_most():
        if options.method == messages.METHOD_PUBLISHED:
            from opt_service.published.method import Published  # JAX takes a second to load

            method = Published(study, incumbent, start, options)
            account = method.account
            with study.watch.at_most(1 - SIDE_SHARE):
                method.solve()
            method.hand_in()
        else:
            auto.solve_auto(study, incumbent, start)
        return account
    if study.has_time_for(BATCHES) or not incumbent.best:
        incumbent.test(incumbent.latest)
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
    enough = _solve(hiring, messages.SolveOptions(seed=options.seed, precision=options.precision), connection, False)
    if enough.outcome == messages.OUTCOME_MET:
        for pool, entry in zip(problem.pools, enough.staffing, strict=True):
            if pool.HasField("max_people") and entry.headcount > pool.max_people:
                plan.missing_people[pool.name] = entry.headcount - pool.max_people
    plan.cause += advice.missing_people(plan, [pool.name for pool in problem.pools], enough.cost)
    if plan.missing_people and connection.watch.cut_short:
        plan.cause += " Time was short, so fewer may do."
