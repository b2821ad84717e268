"""This module is Solve: it takes a checked request to its Plan.

It measures any plan to compare with, runs the search (solving.py), and finds out who is missing if that fails.
"""

from copy import deepcopy

from opt_service.annealing import annealer
from opt_service.assessor import assess
from opt_service.deadline import Deadline
from opt_service.results.best_so_far import PlanListener
from opt_service.results.origin import unfinished_warnings
from opt_service.results.plan import course_of_search, no_plan
from opt_service.same_service import same_service
from opt_service.simulation.connection import Connection
from opt_service.solving import cheapest_plan, has_workforce
from skillmix import ceilings
from skillmix.comparisons import add_given_plan, meets_targets
from skillmix.notices import add_causes, add_warnings, notice
from skillmix.units import duration, seconds
from skillmix.v1 import optimization_pb2 as messages
from skillmix.v1.model_pb2 import Problem

_TIME_LIMIT_SECONDS = 1_800  # unless the request has one
_AGAINST_SHARE = 0.15  # of the time, for measuring the plan to compare with
_SAME_SERVICE_SHARE = 0.3  # the same, if its service becomes the targets
_SET_ASIDE = "no_whole_patterns", "shifts_set_aside"  # the warnings of a schedule that does not fit the shifts

warm_up = annealer.warm_up


def solve(
    problem: Problem, options: messages.SolveOptions, connection: Connection, on_best_plan: PlanListener | None = None
) -> messages.Plan:
    """Return the cheapest plan found for a checked request. `on_best_plan` gets each best plan on the way."""
    progress = connection.progress
    deadline = Deadline.after(progress, seconds(options.time_limit) or _TIME_LIMIT_SECONDS)
    given = None
    if options.HasField("against"):
        progress.report("measuring the given plan")
    if options.same_service:
        matched, given = same_service(problem, options, connection, deadline.share(_SAME_SERVICE_SHARE))
        if matched is None:
            return no_plan(problem, messages.OUTCOME_NOT_FOUND, notice("no_service_to_match"), *given.cause_notices)
        problem = matched
    elif options.HasField("against"):
        given = _measure_given(problem, options, connection, deadline.share(_AGAINST_SHARE))

    def report_best(best: messages.Plan) -> None:
        if given and _is_better_as_it_is(given, best, problem):
            best = _given_as_the_result(given, best, unfinished_warnings(messages.ORIGIN_START))
        if options.same_service:
            best.same_service_targets.extend(problem.targets)
        if on_best_plan:
            on_best_plan(best)

    plan = cheapest_plan(problem, options, connection, deadline, on_best_plan=report_best if on_best_plan else None)
    if given and plan.search.time_limited and _is_better_as_it_is(given, plan, problem):
        plan = _given_as_the_result(given, plan, [notice("given_plan_returned"), notice("search_cut_short")])
    if plan.outcome not in (messages.OUTCOME_MET, messages.OUTCOME_NOT_FOUND) and has_workforce(problem):
        routed = plan.routing.problem if plan.HasField("routing") else problem
        _add_missing_people(plan, routed, options, connection, deadline)
    plan.simulated_calls = progress.calls
    if options.same_service:
        plan.same_service_targets.extend(problem.targets)
    if plan.staffing:
        progress.report("done", 1, plan.cost)
        plan.search.steps.extend(course_of_search(progress.steps))
        if given:
            add_given_plan(plan, given)
    return plan


def _measure_given(
    problem: Problem, options: messages.SolveOptions, connection: Connection, deadline: Deadline
) -> messages.Plan:
    request = messages.AssessRequest(
        problem=problem,
        schedule=options.against,
        seed=options.seed,
        precision=options.precision,
        time_limit=duration(deadline.remaining()),
        without_baseline=True,
    )
    return assess(request, connection)


def _is_better_as_it_is(given: messages.Plan, found: messages.Plan, problem: Problem) -> bool:
    """Tell whether the planner's own plan passes within the problem's shifts, and the one found fails or is dearer."""
    was_read_whole = not any(warning.code in _SET_ASIDE for warning in given.warning_notices)
    keeps_shifts = was_read_whole and (bool(given.shifts) or not problem.shifts)
    is_decided = all(target.verdict != messages.VERDICT_UNDECIDED for target in given.targets)
    if not (keeps_shifts and is_decided and meets_targets(given)) or found.HasField("routing"):
        return False
    return found.outcome != messages.OUTCOME_MET or given.cost < found.cost


def _given_as_the_result(given: messages.Plan, found: messages.Plan, warnings: list[messages.Notice]) -> messages.Plan:
    """Return the planner's own plan as the result of a search that was cut short before it had a better one."""
    plan = deepcopy(given)
    plan.search.CopyFrom(found.search)
    plan.search.origin = messages.ORIGIN_START
    plan.search.ClearField("summary")
    plan.simulated_calls = found.simulated_calls
    add_warnings(plan, warnings, first=True)
    return plan


def _add_missing_people(
    plan: messages.Plan, problem: Problem, options: messages.SolveOptions, connection: Connection, deadline: Deadline
) -> None:
    """Say how many more people would meet the targets, by solving as if anyone could be hired and nobody let go."""
    hiring, headcounts = deepcopy(problem), {entry.pool: entry.headcount for entry in plan.staffing}
    for pool in hiring.pools:
        if pool.HasField("max_people"):
            pool.min_people = min(max(headcounts.get(pool.name, pool.max_people), pool.min_people), ceilings.AGENTS)
            pool.ClearField("max_people")
    plain_options = messages.SolveOptions(seed=options.seed, precision=options.precision)
    with connection.progress.side_task("working out who is missing"):
        enough = cheapest_plan(hiring, plain_options, connection, deadline, with_baseline=False)
    if enough.outcome != messages.OUTCOME_MET:
        return
    more = []
    for pool, entry in zip(problem.pools, enough.staffing, strict=True):
        if pool.HasField("max_people") and entry.headcount > pool.max_people:
            plan.missing_people[pool.name] = entry.headcount - pool.max_people
            more.append(f"{entry.headcount - pool.max_people} more in {pool.name}")
    if more:
        add_causes(plan, [notice("missing_people", people=more, cost=enough.cost)])
    if more and enough.search.time_limited:
        add_causes(plan, [notice("fewer_people_may_do")])
