"""Solve and Assess, from a checked request to its Plan."""

import numpy as np

from opt_service.arrays import Array
from opt_service.evidence.goals import Tolerances
from opt_service.evidence.trial import Aim, examine
from opt_service.results.advice import uncovered_cause
from opt_service.results.plan import no_plan, plan_message, progress_message
from opt_service.results.schedules import Roster, read_schedule
from opt_service.search import auto
from opt_service.search.confirm import confirm
from opt_service.search.published import Published
from opt_service.search.starts import people_near
from opt_service.simulation.replicas import Connection
from opt_service.simulation.simulator import Simulator
from opt_service.staffing.centre import Centre
from opt_service.staffing.whole import contradiction, nearest
from opt_service.study import Study
from opt_service.watch import Watch
from skillmix.units import listing, seconds
from skillmix.v1 import optimization_pb2 as messages
from skillmix.v1.model_pb2 import Problem

_TIME_LIMIT_SECONDS = 1_800
_SEARCH_SHARE = 0.8  # of the time limit; the rest is for the test
_MOST_STEPS_SHOWN = 400


def _study(problem: Problem, precision: messages.Precision, seed: int, stream: int, connection: Connection) -> Study:
    given = {field.name.removesuffix("_tolerance"): value for field, value in precision.ListFields()}
    simulator = Simulator(problem, connection, seed, stream)
    return Study.whole(Centre(problem), simulator, connection.watch, Tolerances(**given), seed)


def assess(request: messages.AssessRequest, connection: Connection) -> messages.Plan:
    study = _study(request.problem, request.precision, request.seed, 1, connection)
    roster = read_schedule(study.centre, study.space, request.schedule)
    evidence = examine(study, roster.agents, Aim.MEASURE, study.goals.tolerances.risk, request.runs or None)
    plan = plan_message(evidence, roster, solved=False)
    if roster.people is None and request.schedule.shifts:
        plan.warnings.append(
            "The shifts do not add up to the staffing. The staffing was measured, and paid by the period; "
            "to measure the shifts instead, remove the staffing."
        )
    return plan


def solve(problem: Problem, options: messages.SolveOptions, connection: Connection) -> messages.Plan:
    watch = connection.watch
    watch.limit(seconds(options.time_limit) or _TIME_LIMIT_SECONDS)
    study = _study(problem, options.precision, options.seed, 0, connection)
    space = study.space
    if cause := uncovered_cause(study):
        return no_plan(study, cause[0].upper() + cause[1:])
    people = nearest(space, np.zeros(len(space.price)))
    if people is None:
        return no_plan(study, _contradiction_text(contradiction(space), bool(problem.shifts)))

    published = options.method == messages.METHOD_PUBLISHED
    guarantee = auto.GUARANTEE
    if space.upper.any():
        with watch.part(0, 0.85), watch.at_most(_SEARCH_SHARE):
            if published:
                method = Published(study, people, _start(study, options), options.cost_tolerance or None)
                people, guarantee = method.solve(), method.guarantee
            else:
                people = auto.solve_auto(study, people, _start(study, options))
    with watch.part(0.85, 1):
        people, evidence = confirm(study, people)
    plan = plan_message(evidence, Roster.of_people(space, people), solved=True)
    watch.report("done", 1, plan.cost)
    plan.search.CopyFrom(_search(watch, published, options.seed, guarantee))
    if watch.cut_short:
        plan.warnings.insert(0, "The time limit cut the search short. This is the best plan tested so far.")
    if published and problem.targets and problem.penalties:
        plan.warnings.append(
            "The published method minimizes wages alone when there are targets; auto weighs penalties too."
        )
    return plan


def _start(study: Study, options: messages.SolveOptions) -> Array | None:
    if not options.HasField("start"):
        return None
    roster = read_schedule(study.centre, study.space, options.start)
    return people_near(study, roster.agents) if roster.people is None else roster.people


def _contradiction_text(rules: list[str], has_shifts: bool) -> str:
    if len(rules) > 1:
        return f"These cannot all hold: {listing(rules)}. Ease or remove one."
    where = " in every open period with these shifts" if has_shifts else ""
    return f"No whole number of agents satisfies {listing(rules) or 'the limits'}{where}. Ease or remove it."


def _search(watch: Watch, published: bool, seed: int, guarantee: str) -> messages.Search:
    steps = [step for step in watch.steps if step.cost is not None]
    shown = np.unique(np.linspace(0, len(steps) - 1, _MOST_STEPS_SHOWN).round().astype(int))
    return messages.Search(
        method=messages.METHOD_PUBLISHED if published else messages.METHOD_AUTO,
        seed=seed,
        time_limited=watch.cut_short,
        guarantee=guarantee,
        steps=[progress_message(steps[number]) for number in shown],
    )
