"""Solve, from a checked request to its Plan."""

from copy import deepcopy

from opt_service.annealing import annealer
from opt_service.arrays import Array
from opt_service.assessor import BASELINE_CALLS, LEAST_SECONDS, SIDE_SHARE, assess, erlang_in_time, read_plan
from opt_service.baseline import Baseline, MeasuredPlan, add_baseline, topped_up
from opt_service.evidence.estimates import BATCHES
from opt_service.evidence.study import Study
from opt_service.evidence.trial import MOST_CALLS, Aim, examine
from opt_service.linear import GaveUp
from opt_service.results import advice
from opt_service.results.origin import Account, describe, origin_warnings
from opt_service.results.plan import no_plan, plan_message, search_message
from opt_service.results.schedules import Roster
from opt_service.routing.account import add_saving
from opt_service.routing.tuner import tune
from opt_service.same_service import same_service
from opt_service.search import auto
from opt_service.search.allowed import allowed_near
from opt_service.search.keeper import Keeper
from opt_service.search.nearest import least_miss
from opt_service.search.room import SURE
from opt_service.search.starts import first_guess, people_near, stopgaps
from opt_service.simulation.replicas import Connection
from opt_service.staffing.whole import any_plan, contradiction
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

    keeper = Keeper(study, first)
    start, given_plans = _given_plans(study, options)
    if options.HasField("time_limit") and given_plans and given_plans[0] is start:  # later there may be no time
        with study.watch.a_share(_START_SHARE), study.watch.aside():
            keeper.test(start, _START_CALLS, messages.ORIGIN_START)
    baseline = _test_fallbacks(study, keeper, with_baseline)
    account = None
    with study.watch.a_share(_FIRST_SHARE if options.HasField("tune_routing") else 1):
        if study.space.upper.any():
            account = _search(study, keeper, options, start)
        else:
            keeper.hold(first)
    _test_cheaper_rivals(keeper, given_plans, baseline)
    is_held_back = _has_workforce(problem) or problem.limits
    if not keeper.has_passed and is_held_back and study.space.upper.any() and len(study.goals):
        with study.watch.at_most(1 / 2):
            least_miss(study, keeper, keeper.best.people if keeper.best else keeper.latest)

    best = keeper.best or keeper.test(keeper.latest, MOST_CALLS)
    as_written, was_cut_short = keeper.cheapest_passing or best, study.watch.cut_short
    if baseline and (latest := keeper.latest_test(baseline.plain.people)) and latest.evidence.passed:
        plain = MeasuredPlan(latest.people, latest.evidence)
        baseline = Baseline(plain, plain)
    tuned = tune(keeper, options.tune_routing) if options.HasField("tune_routing") and keeper.best else None
    if tuned:
        keeper, best = tuned.keeper, tuned.best
    plan = plan_message(best.evidence, Roster.of_people(study.space, best.people), solved=True)
    describe(plan.search, keeper, best, account)
    plan.warnings[:] = [*origin_warnings(keeper, best, plan.search.origin), *plan.warnings]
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
        people = allowed_near(study, first_guess(study))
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


def _test_fallbacks(study: Study, keeper: Keeper, with_baseline: bool) -> Baseline | None:
    """Test Erlang C's plan, and then ever more generous ones until one passes."""
    study.watch.report("testing Erlang C's plan")
    people = erlang_in_time(study)
    usual = None if people is None else keeper.test(people, BASELINE_CALLS, messages.ORIGIN_ERLANG_C, SIDE_SHARE)
    with study.watch.at_most(1, LEAST_SECONDS):
        spare = stopgaps(study)
        while study.space.upper.any() and not keeper.has_passed and (people := next(spare, None)) is not None:
            if (people := allowed_near(study, people)) is not None:
                keeper.test(people, origin=messages.ORIGIN_STOPGAP, time=2 * SIDE_SHARE)
    if usual is None or not with_baseline:
        return None
    return topped_up(study, MeasuredPlan(usual.people, usual.evidence), SIDE_SHARE)


def _test_cheaper_rivals(keeper: Keeper, given_plans: list[Array], baseline: Baseline | None) -> None:
    """Give a whole test to each plan from elsewhere that might still beat the search's."""
    for people in given_plans:
        if keeper.best and _may_beat(keeper, people, extra_cost=0):
            study = keeper.best.evidence.study
            first_look = Aim(study.goals.tolerances.risk, runs=study.runs_to_judge(_SCREENING_CALLS))
            screened = examine(study, study.space.agents(people), first_look)
            least_extra_cost = screened.reading.extra_cost - SURE * screened.reading.cost_error
            if not screened.failed and _may_beat(keeper, people, least_extra_cost):
                keeper.test(people, _START_CALLS, messages.ORIGIN_START)
    usual = baseline and baseline.passing
    if usual and usual.evidence.is_clear and _may_beat(keeper, usual.people, usual.evidence.reading.extra_cost):
        keeper.test(usual.people, BASELINE_CALLS, messages.ORIGIN_ERLANG_C)


def _may_beat(keeper: Keeper, people: Array, extra_cost: float) -> bool:
    """Tell whether a plan is cheaper than the best or that one fails, unless its own test has already decided."""
    best, known = keeper.best, keeper.latest_test(people)
    if best is None or (known and (known.evidence.passed or known.evidence.failed)):
        return False
    return not best.evidence.passed or best.evidence.study.space.price @ people + extra_cost < best.cost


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
    enough = _solve(hiring, messages.SolveOptions(seed=options.seed, precision=options.precision), connection, False)
    if enough.outcome == messages.OUTCOME_MET:
        for pool, entry in zip(problem.pools, enough.staffing, strict=True):
            if pool.HasField("max_people") and entry.headcount > pool.max_people:
                plan.missing_people[pool.name] = entry.headcount - pool.max_people
    plan.cause += advice.missing_people(plan, [pool.name for pool in problem.pools], enough.cost)
    if plan.missing_people and connection.watch.cut_short:
        plan.cause += " Time was short, so fewer may do."
