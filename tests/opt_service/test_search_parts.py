"""Slopes, the surrogate, the sequential test and the incumbent, on the real simulator."""

import math

import numpy as np
import pytest

from opt_service.deadline import Deadline
from opt_service.evidence.sequential_test import StoppingRule, run_test
from opt_service.progress import ProgressTracker
from opt_service.published.piece import Piece
from opt_service.results.origin import origin_warnings
from opt_service.search import auto
from opt_service.search.incumbent import Incumbent
from opt_service.search.oracle import SimulationOracle
from skillmix.v1.optimization_pb2 import ORIGIN_ERLANG_C, ORIGIN_METHOD, ORIGIN_STOPGAP, Search
from tests.support import exact
from tests.support.centres import exponential, one_queue, problem
from tests.support.exact import assert_near

NEVER = Deadline(ProgressTracker("test"))


def delayed(bound, per=""):
    return f"targets: [{{{per} delayed: {{at_most: {bound}}}}}]"


def oracle(study, runs):
    periods = study.space.shape[1]
    return Piece(study, range(periods), np.ones(periods), NEVER).oracle(runs)


def test_random_rounding_gives_the_value_and_slope_of_the_interpolation(study_of):
    observe = oracle(study_of(one_queue(200, "3m", rest=delayed(0.1))), 4)
    seen = [observe(np.array([[13.25]]))[0] for _ in range(200)]
    low, high = exact.erlang_c(13, 10), exact.erlang_c(14, 10)
    assert_near([one.excess[0] for one in seen], 1, (0.75 * low + 0.25 * high) / 0.1 - 1)
    assert_near([one.excess_slopes[0, 0] for one in seen], 1, (high - low) / 0.1)


def test_slopes_cost_the_same_runs_at_any_number_of_periods_and_are_booked_to_their_own(study_of):
    for periods in (6, 60):
        study = study_of(one_queue([200] * periods, "30s", rest=delayed(0.1, "per: 1h,")))
        slopes = oracle(study, 100)(np.full((1, periods), 3.0))[0].excess_slopes.toarray()
        assert study.progress.calls == (3 + 1) * 100 * 200 * periods
        assert not np.triu(slopes, 2).any()
        assert not np.tril(slopes, -2).any()
    # Spill into the next hour is about one handle time in 120.
    assert_near(
        slopes.sum(axis=0)[1:-1],
        1,
        (exact.erlang_c(4, 5 / 3) - exact.erlang_c(3, 5 / 3)) / 0.1,
        rounding=0.02,
    )


def test_a_neighbour_is_compared_over_the_periods_around_its_change_alone(study_of):
    """Calls are so short that each hour is in steady state, where Erlang C is exact."""
    study = study_of(one_queue([2_000] * 48, "6s", rest=delayed(0.5, "per: 1h,")))
    oracle = SimulationOracle(study, Incumbent(study, np.zeros(48)), NEVER)
    plan = oracle.evaluate(np.full(48, 6.0), 0, None)
    calls_before = study.progress.calls
    [smaller] = oracle.compare(plan, [plan.people - np.eye(48)[30]])
    assert study.progress.calls - calls_before < calls_before / 3
    change = 0.5 * (smaller.excess - plan.excess)
    expected = exact.erlang_c(5, 10 / 3) - exact.erlang_c(6, 10 / 3)
    assert change[30] == pytest.approx(expected, abs=4 * 0.5 * smaller.constraints.error[30])
    assert not change[:29].any()
    assert not change[32:].any()


def test_the_surrogate_predicts_erlang_c_for_the_next_agents(study_of):
    """Log-odds are not quite straight: the best line through 14 agents is off by up to 0.012 at 13 and 15."""
    study = study_of(one_queue(200, "3m", rest=delayed(0.5)))
    oracle = SimulationOracle(study, Incumbent(study, np.zeros(1)), NEVER)
    plan = oracle.evaluate(np.array([14.0]), 320 * study.effort, None)
    for _ in range(20):  # each takes the agent above or the one below
        oracle._regression.run_experiment(plan.agents, 64, NEVER)
    for agents in (13, 15):
        share = 0.5 * (1 + oracle.predict(plan, np.array([float(agents)])).excess[0])
        assert share == pytest.approx(exact.erlang_c(agents, 10), abs=0.012 + 4 * 0.5 * plan.constraints.error[0])


@pytest.mark.parametrize(("room", "passes"), [(0.0, True), (-0.0051, False)])
def test_the_test_passes_a_plan_on_its_bound_and_fails_one_beyond_the_tolerance(study_of, room, passes):
    study = study_of(one_queue(200, "3m", rest=delayed(0.17413 + room)))
    verdicts = [run_test(study, np.array([[14]]), StoppingRule(0.05), NEVER).passed for _ in range(20)]
    assert verdicts.count(not passes) <= 3  # at a risk of 5%, more have a chance under 2%


@pytest.mark.parametrize(("share", "passes"), [(0.2, True), (0.2051, False)])
@pytest.mark.slow
def test_one_window_in_forty_just_beyond_the_tolerance_rarely_passes(study_of, share, passes):
    """Nobody answers, so a wait is a patience, and exp(-20s / its mean) of them last longer than 20s."""
    patience = [f"{-20 / math.log(late):.3f}s" for late in (0.19, share)]
    centre = problem(f"""
horizon: {{period: 1h, periods: 40}}
queues:
  - {{name: usual, calls: {[100] * 39 + [0]}, handle_time: {exponential("3m")}, patience: {exponential(patience[0])}}}
  - {{name: last, calls: {[0] * 39 + [100]}, handle_time: {exponential("3m")}, patience: {exponential(patience[1])}}}
pools: [{{name: nobody, cost_per_hour: 1, skills: [usual, last]}}]
targets: [{{per: 1h, delayed: {{at_most: 20%, longer_than: 20s}}}}]
""")
    study, trials = study_of(centre), 40
    verdicts = [run_test(study, np.zeros((1, 40)), StoppingRule(0.05, calls=2e7), NEVER).passed for _ in range(trials)]
    assert verdicts.count(not passes) <= 0.05 * trials + 3 * math.sqrt(0.05 * 0.95 * trials)


def test_only_the_day_in_doubt_is_simulated_again(study_of):
    """The first days have agents to spare. The last has 14, and an empty start keeps it just under Erlang C's 17.4%."""
    rest = delayed(0.174, "per: 24h,") + "\nopening_hours: [{opens: '08:00', closes: '16:00'}]"
    study = study_of(one_queue(([600] * 8 + [0] * 16) * 7, "1m", rest=rest))
    evidence = run_test(study, np.repeat([[25] * 6 + [14]], 24, axis=1), StoppingRule(1e-4), NEVER)
    calls = evidence.estimates.constraints.count
    assert evidence.passed
    assert calls[-1] > 1.9 * calls[0]


def test_the_incumbent_is_the_cheapest_plan_that_passed(study_of):
    incumbent = Incumbent(study_of(one_queue(200, "3m", rest=delayed(0.21))), np.zeros(1))
    kept = []
    for agents in (12, 13, 16, 13, 17, 14):
        incumbent.test(np.array([float(agents)]), NEVER, 1e8)
        kept.append((incumbent.best.people[0], incumbent.has_passed))
    assert kept == [(12, False), (13, False), (16, True), (16, True), (16, True), (14, True)]


def test_a_plan_that_fails_is_repaired_where_it_fails(study_of):
    study = study_of(one_queue([200] * 3, "3m", rest=delayed(0.21, "per: 1h,") + "\novertime_pay: 0%"))
    incumbent = Incumbent(study, np.array([14.0, 13.0, 14.0]))
    auto.repair_until_it_passes(study, incumbent, incumbent.test(incumbent.current, NEVER), NEVER)
    assert (incumbent.best.people.tolist(), incumbent.has_passed) == ([14, 14, 14], True)


def warnings_of(incumbent):
    return origin_warnings(Search(origin=incumbent.origin(incumbent.best)), incumbent, incumbent.best)


def warnings_after(study, *tests):
    incumbent = Incumbent(study, np.zeros(1))
    for agents, origin in tests:
        incumbent.test(np.array([float(agents)]), NEVER, origin=origin)
    return incumbent.best.people[0], warnings_of(incumbent)


@pytest.mark.parametrize(
    ("tests", "codes"),
    [
        ([(20, ORIGIN_STOPGAP), (12, ORIGIN_METHOD)], ["cheaper_plans_failed", "fallback_returned"]),
        ([(14, ORIGIN_ERLANG_C), (15, ORIGIN_METHOD)], ["no_cheaper_plan", "erlang_c_returned"]),
    ],
)
def test_a_fallback_is_named_with_its_cause(study_of, tests, codes):
    agents, warnings = warnings_after(study_of(one_queue(200, "3m", rest=delayed(0.21))), *tests)
    assert agents == tests[0][0]
    assert [warning.code for warning in warnings] == codes
    assert warnings[0].setting == "options.seed"


def test_the_search_s_own_plan_needs_no_warning_even_if_erlang_c_has_it_too(study_of):
    incumbent = Incumbent(study_of(one_queue(200, "3m", rest=delayed(0.21))), np.zeros(1))
    incumbent.test(np.array([14.0]), NEVER, origin=ORIGIN_ERLANG_C)
    incumbent.set_current(np.array([14.0]))
    assert warnings_of(incumbent) == []


def test_a_test_that_gave_up_on_a_cheaper_plan_is_owned_up_to(study_of):
    """14 agents delay 17.413%, and so fine a tolerance is far within one look's noise."""
    study = study_of(one_queue(200, "3m", rest=delayed(0.17413)), share_tolerance=0.0001)
    agents, [warning] = warnings_after(study, (14, ORIGIN_METHOD), (15, ORIGIN_METHOD))
    assert agents == 15
    assert (warning.code, warning.setting) == ("cheaper_plan_undecided", "options.precision")
    assert warning.values["cost"] == 14
    assert "gave up on a plan that costs 14" in warning.text


def test_the_right_side_of_a_bound_is_worth_a_person_but_not_a_fallback(study_of):
    """14 agents are over the bound by a fifth of this tolerance."""
    study = study_of(one_queue(200, "3m", rest=delayed(0.168)), share_tolerance=0.03)
    assert warnings_after(study, (14, ORIGIN_METHOD), (15, ORIGIN_METHOD))[0] == 15
    assert warnings_after(study, (20, ORIGIN_STOPGAP), (14, ORIGIN_METHOD))[0] == 14
