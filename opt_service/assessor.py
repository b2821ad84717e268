"""Assess, from a checked request to its Plan."""

from copy import deepcopy

import numpy as np

from opt_service.arrays import Array
from opt_service.baseline import Baseline, MeasuredPlan, add_baseline, topped_up
from opt_service.evidence.sequential_test import StoppingRule, run_test
from opt_service.evidence.study import Study
from opt_service.results.given_schedule import NoWholePatterns, read_schedule
from opt_service.results.plan import plan_message
from opt_service.results.roster import Roster
from opt_service.routing.parameters import routed
from opt_service.routing.report import add_gain
from opt_service.routing.tuner import tune_for
from opt_service.search.starts import erlang_people
from opt_service.simulation.replicas import Connection
from skillmix.comparisons import meets_targets
from skillmix.units import seconds
from skillmix.v1 import optimization_pb2 as messages

SIDE_SHARE = 0.15  # of the time left, for each thing that is not the main work
LEAST_SECONDS = 1  # for a first plan and for Erlang C's, however short the limit
BASELINE_CALLS = 10_000_000  # for a verdict that decides nothing


def assess(request: messages.AssessRequest, connection: Connection) -> messages.Plan:
    watch, notes = connection.watch, list[str]()
    study = Study.of(request.problem, request.precision, request.seed, 1, connection)
    study, roster = read_plan(study, request.schedule, notes)
    watch.limit(seconds(request.time_limit) or np.inf)
    risk, runs = study.constraints.tolerances.risk, request.runs or None
    people = None if request.without_baseline else erlang_in_time(study)
    briefly = StoppingRule(
        risk, BASELINE_CALLS, runs=runs and min(runs, study.runs_to_judge(BASELINE_CALLS)), share=SIDE_SHARE
    )
    usual = None if people is None else MeasuredPlan(people, run_test(study, study.space.agents(people), briefly))
    watch.cut_short = False
    changes = tune_for(study, roster.agents, request.tune_routing) if request.HasField("tune_routing") else {}
    as_written = run_test(study, roster.agents, briefly) if changes else None
    study = study.rerouted(routed(study.centre.problem, changes)) if changes else study
    evidence = run_test(study, roster.agents, StoppingRule(risk, measure=True, runs=runs))
    plan = plan_message(evidence, roster, solved=False)
    if request.HasField("tune_routing"):
        add_gain(plan, changes, roster, as_written or evidence, evidence)
        plan.routing.problem.CopyFrom(routed(request.problem, changes))  # with any patterns that were set aside
    if usual and meets_targets(plan) and not runs:
        add_baseline(plan, topped_up(usual.evidence.study, usual, time_share=1))
    elif usual:
        add_baseline(plan, Baseline(usual, usual if usual.passes else None))
    if watch.cut_short:
        plan.warnings.insert(0, "The time limit cut the measuring short, so some intervals are wider than asked.")
    plan.simulated_calls = watch.calls
    plan.warnings.extend(notes)
    return plan


def read_plan(study: Study, schedule: messages.Schedule, notes: list[str]) -> tuple[Study, Roster]:
    """With the study that it fits: one without weekly patterns, if its shifts make none."""
    own_notes: list[str] = []
    try:
        roster = read_schedule(study, schedule, own_notes)
    except NoWholePatterns:
        for shift in (problem := deepcopy(study.centre.problem)).shifts:
            shift.ClearField("days_per_week")
        study = study.with_problem(problem)
        own_notes = ["The shifts do not make whole weekly patterns, so each day was counted and paid by itself."]
        roster = read_schedule(study, messages.Schedule(staffing=schedule.staffing, shifts=schedule.shifts), own_notes)
    notes += own_notes
    return study, roster


def erlang_in_time(study: Study) -> Array | None:
    with study.watch.at_most(SIDE_SHARE, LEAST_SECONDS):
        return erlang_people(study)
    return None
