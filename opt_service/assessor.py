"""This module is Assess: it measures a given schedule, and returns its Plan."""

from dataclasses import replace

import numpy as np

from opt_service import baseline
from opt_service.baseline import MeasuredPlan
from opt_service.deadline import Deadline
from opt_service.evidence.sequential_test import StoppingRule, run_test
from opt_service.evidence.study import ASSESS_STREAM, Study
from opt_service.results.given_schedule import read_schedule
from opt_service.results.plan import plan_message
from opt_service.routing.parameters import ParameterValues, routed
from opt_service.routing.report import add_gain
from opt_service.routing.tuner import RoutingTuner
from opt_service.simulation.connection import Connection
from skillmix.comparisons import meets_targets
from skillmix.notices import add_warnings, notice
from skillmix.units import seconds
from skillmix.v1 import optimization_pb2 as messages


def assess(request: messages.AssessRequest, connection: Connection) -> messages.Plan:
    """Return the result for a checked request."""
    study = Study.of(request.problem, request.precision, request.seed, ASSESS_STREAM, connection)
    study, roster, reading_warnings = read_schedule(study, request.schedule)
    deadline = Deadline.after(connection.progress, seconds(request.time_limit) or np.inf)
    runs = request.runs or None
    briefly = StoppingRule(study.risk, baseline.BRIEF_TEST_CALLS, first_look_share=baseline.TIME_SHARE)
    if runs:
        briefly = replace(briefly, runs=min(runs, study.runs_to_judge(baseline.BRIEF_TEST_CALLS)))

    erlang_c = None
    if not request.without_baseline and (people := baseline.erlang_people_in_time(study, deadline)) is not None:
        erlang_c = MeasuredPlan(people, run_test(study, study.space.agents(people), briefly, deadline))

    changes, cut_short = ParameterValues(), False
    if request.HasField("tune_routing"):
        tuner = RoutingTuner(study, request.tune_routing, deadline)
        changes = tuner.for_staffing(roster.agents)
        cut_short = tuner.cut_short
    as_written = None
    if changes:
        as_written = run_test(study, roster.agents, briefly, deadline)
        study = study.rerouted(routed(study.centre.problem, changes))

    evidence = run_test(study, roster.agents, StoppingRule(study.risk, until_precise=True, runs=runs), deadline)
    cut_short |= evidence.cut_short
    plan = plan_message(evidence, roster, deadline, solved=False, cut_short=cut_short)
    if request.HasField("tune_routing"):
        add_gain(plan, changes, roster, as_written or evidence, evidence, cut_short)
        plan.routing.problem.CopyFrom(routed(request.problem, changes))  # with any patterns that were set aside
    if erlang_c and meets_targets(plan) and not runs:
        baseline.add_to(plan, baseline.topped_up(erlang_c.evidence.study, erlang_c, deadline))
    elif erlang_c:
        baseline.add_to(plan, baseline.ErlangBaseline.as_it_is(erlang_c))
    if cut_short:
        add_warnings(plan, [notice("measuring_cut_short")], first=True)
    add_warnings(plan, reading_warnings)
    plan.simulated_calls = connection.progress.calls
    return plan
