"""This module runs the stages of one solve in order, and gives each its share of the time.

First come a plan within the limits and a fallback that passes, so that a time limit has something to return. Then the
method searches. Plans from elsewhere are tested if they might still beat its result, and last the routing is tuned.
"""

from opt_service import baseline
from opt_service.arrays import Array
from opt_service.baseline import ErlangBaseline, MeasuredPlan
from opt_service.deadline import Deadline, OutOfTime
from opt_service.evidence.estimates import BATCHES
from opt_service.evidence.sequential_test import MOST_CALLS, StoppingRule, run_test
from opt_service.evidence.study import SOLVE_STREAM, Study
from opt_service.linear import GaveUp
from opt_service.results import causes
from opt_service.results.best_so_far import BestPlanReporter, PlanListener
from opt_service.results.given_schedule import read_schedule
from opt_service.results.origin import PublishedRun, describe, origin_warnings
from opt_service.results.plan import no_plan, plan_message
from opt_service.results.roster import Roster
from opt_service.routing.report import add_saving
from opt_service.routing.tuner import RoutedPlan, RoutingTuner
from opt_service.search import auto
from opt_service.search.incumbent import Incumbent
from opt_service.search.least_miss import least_miss
from opt_service.search.settings import SURE
from opt_service.search.starts import fallback_plans, first_guess, people_near
from opt_service.search.within_limits import nearest_within_limits
from opt_service.simulation.connection import Connection
from opt_service.staffing.feasibility import any_plan, conflicting_limits
from skillmix.notices import add_warnings, notice
from skillmix.v1 import optimization_pb2 as messages
from skillmix.v1.model_pb2 import Problem

_LEAST_SECONDS = 1  # for a first plan and for a fallback, however short the time limit
_GIVEN_TEST_CALLS = 200_000_000  # the most for a test of a planner's own plan
_SCREENING_CALLS = 200_000  # these show that most plans from elsewhere fail

# These are shares of the remaining time.
_START_TEST_SHARE = 0.5  # for the first test of a start plan
_FALLBACK_LOOK_SHARE = 0.3  # for the first look at one fallback plan
_AS_WRITTEN_SHARE = 0.4  # for the routing as written, when others are tried too
_SA_SHARE = 0.85  # for stochastic approximation; the rest tests and repairs its plan
_LEAST_MISS_SHARE = 0.5


def has_workforce(problem: Problem) -> bool:
    """Tell whether some pool has only so many people."""
    return any(pool.HasField("max_people") for pool in problem.pools)


def cheapest_plan(
    problem: Problem,
    options: messages.SolveOptions,
    connection: Connection,
    deadline: Deadline,
    with_baseline: bool = True,
    on_best_plan: PlanListener | None = None,
) -> messages.Plan:
    """Return the best plan that the method finds by the deadline, or a result that says why there is none."""
    connection.progress.report("looking for a first plan")
    study = Study.of(problem, options.precision, options.seed, SOLVE_STREAM, connection)
    first = _first_plan(study, deadline)
    if isinstance(first, messages.Plan):
        return first
    incumbent = Incumbent(study, first)
    if on_best_plan:
        incumbent.after_test = BestPlanReporter(incumbent, options, on_best_plan).report
    start, given_plans = _given_plans(study, options, deadline)
    if options.HasField("time_limit") and given_plans and given_plans[0] is start:
        _test_start_early(incumbent, start, deadline)
    erlang_c = _test_erlang_c(study, incumbent, deadline)
    cut_short = _test_fallbacks(study, incumbent, deadline)
    comparison = None
    if erlang_c and with_baseline:
        comparison = baseline.topped_up(study, erlang_c, deadline.share(baseline.TIME_SHARE))

    search_deadline = deadline.share(_AS_WRITTEN_SHARE) if options.HasField("tune_routing") else deadline
    search_cut_short, published_run = _search(study, incumbent, options, start, search_deadline)
    cut_short |= search_cut_short
    _test_cheaper_rivals(incumbent, given_plans, comparison, deadline)
    cut_short |= _share_out_the_misses(study, incumbent, deadline)
    best = incumbent.best or incumbent.test(incumbent.current, deadline, MOST_CALLS)
    cut_short |= incumbent.cut_short
    if comparison and (retest := incumbent.latest_test(comparison.plain.people)) and retest.evidence.passed:
        comparison = ErlangBaseline.as_it_is(MeasuredPlan(retest.people, retest.evidence))

    result, as_written_cut_short = RoutedPlan({}, incumbent, best), cut_short
    if options.HasField("tune_routing") and incumbent.best:
        tuner = RoutingTuner(best.evidence.study, options.tune_routing, deadline)
        result = tuner.with_new_staffing(result)
        cut_short |= tuner.cut_short

    plan = _result_message(result, options, published_run, deadline, cut_short)
    if options.HasField("tune_routing"):
        add_saving(plan, result, incumbent.cheapest_passing or best, as_written_cut_short)
    if comparison:
        baseline.add_to(plan, comparison)
    return plan


def _first_plan(study: Study, deadline: Deadline) -> Array | messages.Plan:
    """Return whole people within the limits, or a result that says why there are none."""
    space, problem = study.space, study.centre.problem
    if uncovered := causes.uncovered_targets(study):
        return no_plan(problem, messages.OUTCOME_NO_PLAN, *uncovered)
    deadline = deadline.enforced(at_least=_LEAST_SECONDS)
    try:
        people = nearest_within_limits(study, first_guess(study, deadline), deadline)
        if people is None:
            people = any_plan(space, deadline.check)
    except OutOfTime:
        return no_plan(problem, messages.OUTCOME_NOT_FOUND, notice("no_time_for_a_plan"))
    except GaveUp:
        return no_plan(problem, messages.OUTCOME_NOT_FOUND, notice("solver_gave_up"))
    if people is not None:
        return people
    try:
        limits = conflicting_limits(space, deadline.check)
    except OutOfTime:
        limits = []  # that there is no plan is proved all the same
    return no_plan(problem, messages.OUTCOME_NO_PLAN, causes.conflict(limits, space.has_shifts))


def _given_plans(study: Study, options: messages.SolveOptions, deadline: Deadline) -> tuple[Array | None, list[Array]]:
    """Return where the search starts, and those of the planner's plans that the problem allows as they are."""
    start, allowed = None, []
    for field in ("start", "against"):
        if not options.HasField(field):
            continue
        given = read_schedule(study, getattr(options, field))
        people = given.roster.people if given.study is study else None
        if people is not None and not study.space.broken(given.roster.agents, people):
            allowed.append(people)
        if field == "start":
            start = people_near(study, given.roster.agents, deadline) if people is None else people
    return start, allowed


def _test_start_early(incumbent: Incumbent, start: Array, deadline: Deadline) -> None:
    """Test a start plan before the search, since under a time limit there may be no time for it afterwards."""
    try:
        incumbent.test(start, deadline.enforced(_START_TEST_SHARE), _GIVEN_TEST_CALLS, messages.ORIGIN_START)
    except OutOfTime:
        return  # the search still begins there, and has lost nothing of its own


def _test_erlang_c(study: Study, incumbent: Incumbent, deadline: Deadline) -> MeasuredPlan | None:
    study.progress.report("testing Erlang C's plan")
    people = baseline.erlang_people_in_time(study, deadline)
    if people is None:
        return None
    tested = incumbent.test(people, deadline, baseline.BRIEF_TEST_CALLS, messages.ORIGIN_ERLANG_C, baseline.TIME_SHARE)
    return MeasuredPlan(people, tested.evidence)


def _test_fallbacks(study: Study, incumbent: Incumbent, deadline: Deadline) -> bool:
    """Unless some plan has passed, test ever more generous ones until one does. Return whether time ran out."""
    if incumbent.has_passed or not study.space.upper.any():
        return False
    deadline = deadline.enforced(at_least=_LEAST_SECONDS)
    try:
        for people in fallback_plans(study, deadline):
            allowed = nearest_within_limits(study, people, deadline)
            if allowed is not None:
                incumbent.test(allowed, deadline, origin=messages.ORIGIN_STOPGAP, first_look_share=_FALLBACK_LOOK_SHARE)
            if incumbent.has_passed:
                break
    except OutOfTime:
        return True
    return False


def _search(
    study: Study, incumbent: Incumbent, options: messages.SolveOptions, start: Array | None, deadline: Deadline
) -> tuple[bool, PublishedRun | None]:
    """Run the method. Return whether it was cut short, and what the published method did if that is the one."""
    if not study.space.upper.any():  # there is nothing to decide
        incumbent.set_current(incumbent.current)
        return False, None
    enforced, published_run = deadline.enforced(), None
    try:
        if options.method != messages.METHOD_PUBLISHED:
            return auto.solve(study, incumbent, start, enforced), None
        from opt_service.published.method import PublishedMethod  # only now, since JAX takes a second to load

        method = PublishedMethod(study, incumbent, start, options, enforced)
        published_run, sa_cut_short = method.run, False
        try:
            method.solve(enforced.enforced(_SA_SHARE))
        except OutOfTime:
            sa_cut_short = True
        return method.test_result(enforced) or sa_cut_short, published_run
    except OutOfTime:
        if study.has_time_for(BATCHES, deadline) or not incumbent.best:
            incumbent.test(incumbent.current, deadline)
        return True, published_run


def _test_cheaper_rivals(
    incumbent: Incumbent, given_plans: list[Array], comparison: ErlangBaseline | None, deadline: Deadline
) -> None:
    """Give a whole test to each plan from elsewhere that might still beat the search's."""
    for people in given_plans:
        if incumbent.best and _may_beat(incumbent, people, extra_cost=0):
            study = incumbent.best.evidence.study
            screening = StoppingRule(study.risk, runs=study.runs_to_judge(_SCREENING_CALLS))
            screened = run_test(study, study.space.agents(people), screening, deadline)
            least_extra_cost = screened.estimates.extra_cost - SURE * screened.estimates.cost_error
            if not screened.failed and _may_beat(incumbent, people, least_extra_cost):
                incumbent.test(people, deadline, _GIVEN_TEST_CALLS, messages.ORIGIN_START)
    erlang_c = comparison.passing if comparison else None
    if erlang_c is None or not erlang_c.evidence.passed_strictly:
        return
    if _may_beat(incumbent, erlang_c.people, erlang_c.evidence.estimates.extra_cost):
        incumbent.test(erlang_c.people, deadline, baseline.BRIEF_TEST_CALLS, messages.ORIGIN_ERLANG_C)


def _may_beat(incumbent: Incumbent, people: Array, extra_cost: float) -> bool:
    """Tell whether a plan is cheaper than the best or that one fails, unless its own test has already decided."""
    best, tested = incumbent.best, incumbent.latest_test(people)
    if best is None or (tested and not tested.evidence.is_undecided):
        return False
    return not best.evidence.passed or best.evidence.study.space.price @ people + extra_cost < best.cost


def _share_out_the_misses(study: Study, incumbent: Incumbent, deadline: Deadline) -> bool:
    """If people or limits let no plan pass, look for the one that misses least. Return whether that was cut short."""
    is_held_back = has_workforce(study.centre.problem) or study.centre.problem.limits
    if incumbent.has_passed or not (is_held_back and study.space.upper.any() and len(study.constraints)):
        return False
    people = incumbent.best.people if incumbent.best else incumbent.current
    try:
        return least_miss(study, incumbent, people, deadline.enforced(_LEAST_MISS_SHARE))
    except OutOfTime:
        return True


def _result_message(
    result: RoutedPlan,
    options: messages.SolveOptions,
    published_run: PublishedRun | None,
    deadline: Deadline,
    cut_short: bool,
) -> messages.Plan:
    study = result.best.evidence.study
    roster = Roster.of_people(study.space, result.best.people)
    plan = plan_message(result.best.evidence, roster, deadline, solved=True, cut_short=cut_short)
    plan.search.method = options.method or messages.METHOD_AUTO
    plan.search.seed = options.seed
    plan.search.time_limited = cut_short
    describe(plan.search, result.incumbent, result.best, published_run)
    add_warnings(plan, origin_warnings(plan.search, result.incumbent, result.best), first=True)
    if options.method == messages.METHOD_PUBLISHED and study.centre.problem.targets and study.centre.problem.penalties:
        add_warnings(plan, [notice("penalties_not_minimized")], first=True)
    return plan
