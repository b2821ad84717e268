"""The paper's methods over a horizon, against Erlang's formulas and an exact chain."""

import numpy as np
import pytest
from scipy import linalg

from opt_service.published import decomposition
from opt_service.published.lead_in import study_around
from opt_service.published.method import PublishedMethod
from opt_service.published.rounding import rounded
from opt_service.results.origin import describe
from opt_service.search.incumbent import Incumbent
from skillmix.checks.faults import InvalidInput
from skillmix.v1 import optimization_pb2 as messages
from skillmix_client import load_problem, solve_options
from tests.support import exact
from tests.support.centres import DAY, one_queue, problem
from tests.support.processes import ROOT

PUBLISHED = solve_options(method="published")
RATES = [330, 880, 570]  # an hour; with one agent fewer or more than each needs, service is 3 points from its target
EACH_PERIOD = "targets: [{per: 6h, service_level: {at_least: 80%, within: 10s}}]"
HOURLY = "targets: [{per: 1h, service_level: {at_least: 80%, within: 20s}}]"
CARRIED = """
horizon: {start: "08:00", period: 1h, periods: 3}
queues:
  - {name: early, calls: [120, 80, 0], handle_time: {exponential: {mean: 3m}}}
  - {name: late, calls: [0, 0, 100], handle_time: {exponential: {mean: 3m}}}
pools: [{name: agents, cost_per_hour: 1, skills: [early, late]}]
limits: [{agents: {agents: 1}, at_least: 4, at_most_by_period: [4, 4, 100]}]
targets: [{queues: [late], per: 1h, delayed: {at_most: 30%}}]
"""


def long_periods(rest, patience=None):
    """Each lasts 360 handle times, so it is in a steady state of its own."""
    centre = one_queue([6 * rate for rate in RATES], "60s", patience, rest)
    centre.horizon.period.FromSeconds(6 * 3_600)
    return centre


@pytest.mark.parametrize("form", ["by-window", pytest.param("all-at-once", marks=pytest.mark.slow)])
def test_independent_periods_get_their_erlang_c_staffing(client, form):
    plan = client.solve(long_periods(EACH_PERIOD), solve_options(method="published", form=form))
    needed = [
        exact.fewest(lambda agents, rate=rate: exact.service_level(agents, rate, 60, 10) >= 0.8) for rate in RATES
    ]
    assert plan.staffing[0].agents == needed
    assert messages.Form.Name(plan.search.form) == f"FORM_{form.upper().replace('-', '_')}"


@pytest.mark.slow
def test_independent_periods_get_their_erlang_a_optimum(client):
    def cost(agents, rate):
        return agents + 0.1 * rate * exact.erlang_a(agents, rate, 60, 120)["abandoned"]

    plan = client.solve(long_periods("penalties: [{per_abandonment: 0.1}]", "2m"), PUBLISHED)
    assert (plan.search.form, plan.search.sa_cost > 0) == (messages.FORM_BY_WINDOW, True)
    for agents, rate in zip(plan.staffing[0].agents, RATES, strict=True):
        assert cost(agents, rate) <= 1.01 * min(cost(other, rate) for other in range(1, 30))


def delayed_in_the_third_hour(agents, first_hours=((120, 4), (80, 4))):
    """From the chain of the callers present, minute by minute."""
    present = np.arange(200)

    def a_minute(rate, agents):
        generator = np.diag(np.full(199, rate / 60), 1) + np.diag(np.minimum(present[1:], agents) / 3, -1)
        return linalg.expm(generator - np.diag(generator.sum(axis=1)))

    state, waits = np.eye(200)[0], []
    for rate, on_duty in first_hours:
        state = state @ np.linalg.matrix_power(a_minute(rate, on_duty), 60)
    step = a_minute(100, agents)
    for _ in range(61):
        waits.append(state[agents:].sum())
        state = state @ step
    return np.trapezoid(waits) / 60


@pytest.mark.slow
def test_a_line_is_carried_through_the_hours(client):
    """The line builds up in the first hour and stands through the second, so a replay of one hour would miss it."""
    needed = exact.fewest(lambda agents: delayed_in_the_third_hour(agents) <= 0.3)
    assert needed > 1 + exact.fewest(lambda agents: delayed_in_the_third_hour(agents, [(80, 4)]) <= 0.3)
    plan = client.solve(problem(CARRIED), PUBLISHED)
    assert plan.staffing[0].agents == [4, 4, needed]
    assert (plan.search.origin, plan.search.form) == (messages.ORIGIN_METHOD, messages.FORM_BY_WINDOW)
    assert plan.search.sa_cost == plan.cost
    assert "window by window in 3 pieces" in plan.search.summary
    assert "probability" not in plan.search.guarantee


@pytest.mark.parametrize(("agents", "most"), [(20, 3), (4, 18)])
def test_a_replay_does_not_grow_with_the_horizon(study_of, no_deadline, agents, most):
    """With 4 agents the line never stops growing."""
    study = study_of(one_queue([100] * 200, "3m", rest=HOURLY))
    for hour in (50, 150):
        assert study_around(study, range(hour, hour + 1), np.full((1, 200), agents), no_deadline).shape.periods == most


@pytest.mark.parametrize(
    ("centre", "cause"),
    [
        (problem(DAY), "a target spans the horizon"),
        (
            one_queue([9] * 4, "3m", rest=f"{HOURLY}\nshifts: [{{name: a, length: 2h, starts: ['08:00-10:00']}}]"),
            "shifts",
        ),
        (one_queue([9] * 4, "1h", rest=HOURLY), "too short"),
    ],
)
def test_tied_windows_are_not_cut(study_of, centre, cause):
    assert cause in decomposition.why_not_by_window(study_of(centre))


def test_cuts_keep_every_window_whole(study_of):
    targets = "targets: [{per: 2h, delayed: {at_most: 20%}}, {per: 3h, mean_wait: {at_most: 20s}}]"
    assert decomposition.pieces(study_of(one_queue([9] * 14, "3m", rest=targets))) == [
        range(6),
        range(6, 12),
        range(12, 14),
    ]


def test_rounding_keeps_the_hours_of_a_pool_that_is_needed_a_little_everywhere(study_of):
    space = study_of(one_queue([100] * 10, "3m")).space
    assert rounded(space, np.full(10, 0.3), np.arange(10)).sum() == 3


def test_a_plan_that_sa_had_no_time_for_claims_nothing(client):
    plan = client.solve(
        load_problem(ROOT / "problems/bank-daily.yaml"), solve_options(method="published", time_limit=1)
    )
    assert plan.search.origin != messages.ORIGIN_METHOD
    assert "probability" not in plan.search.guarantee
    assert "This is" in plan.search.summary


def test_a_form_needs_the_published_method(client):
    with pytest.raises(InvalidInput, match="is for the published method"):
        client.solve(problem(DAY), solve_options(form="all-at-once"))


@pytest.mark.slow
def test_sa_finds_the_saving_on_a_banks_day(client):
    plan = client.solve(load_problem(ROOT / "problems/bank-daily.yaml"), PUBLISHED)
    assert (plan.outcome, plan.search.form) == (messages.OUTCOME_MET, messages.FORM_ALL_AT_ONCE)
    assert 0.98 * plan.cost <= plan.search.sa_cost <= plan.cost <= 1.025 * 13_620


def test_a_start_that_sa_had_no_time_to_better_is_called_that(study_of, no_deadline):
    study, start = study_of(one_queue([100] * 3, "3m", rest=HOURLY)), np.array([10.0, 10, 10])
    incumbent, search = Incumbent(study, start), messages.Search()
    method = PublishedMethod(study, incumbent, start, PUBLISHED, no_deadline)
    method.test_result(no_deadline)
    describe(search, incumbent, incumbent.best, method.run)
    assert (search.origin, "the start plan" in search.summary) == (messages.ORIGIN_START, True)
