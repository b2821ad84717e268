"""The simulator against queues whose answers are known. Waits are means over all calls."""

import numpy as np
import pytest
from scipy import stats

from skillmix import demand
from skillmix.units import HOUR, seconds
from skillmix_client import load_problem
from tests.support import exact
from tests.support.centres import exponential, one_queue, problem, request
from tests.support.exact import assert_near
from tests.support.processes import ROOT

BATCHES = 40


class Totals:
    """Arrays [batch, queue], over all periods."""

    def __init__(self, evaluate, centre, agents, calls=6e6, edges=(20,), seeds=None):
        if seeds is None:
            hours = seconds(demand.steady_run(centre).length) / HOUR
            seeds = BATCHES * max(round(calls / BATCHES / demand.peak_calls(centre) / hours), 1)
        self.response = response = evaluate(request(centre, agents, seeds=seeds, batches=BATCHES, edges=edges))
        shape = BATCHES, len(centre.queues), -1
        self.arrived = np.reshape(response.arrived, shape).sum(axis=2)
        answered, abandoned = (
            np.reshape(counts, (*shape, len(edges) + 2)).sum(axis=2)
            for counts in (response.answered, response.abandoned)
        )
        self.delayed = self.arrived - answered[..., 0]
        self.within = answered[..., :2].sum(axis=2)
        self.abandoned_by_band = abandoned
        self.abandoned = abandoned.sum(axis=2)
        self.wait = (np.reshape(response.answered_wait_ms, shape) + np.reshape(response.abandoned_wait_ms, shape)).sum(
            axis=2
        ) / 1e3

    def check(self, measure, values, unit=1.0, rounding=0.0):
        for queue, value in enumerate(np.atleast_1d(values)):
            assert_near(getattr(self, measure)[:, queue] / unit, self.arrived[:, queue], value, rounding)


@pytest.mark.parametrize(
    ("rate", "handle_time", "patience", "agents", "delayed", "within", "abandoned", "wait"),
    [
        (200, "180s", None, 14, 0.17413, 0.88835, 0, 7.8359),
        (200, "180s", None, 11, 0.68212, 0.38961, 0, 122.78),
        (30_000, "240s", None, 2_020, 0.54785, 0.89652, 0, 6.5742),
        (200, "180s", "120s", 10, 0.49685, None, 0.13746, 16.496),
        (200, "180s", "120s", 6, 0.88973, None, 0.41808, 50.170),
        (6, "300s", "600s", 1, 0.41802, None, 0.16395, 98.372),
    ],
)
def test_one_queue(evaluate, rate, handle_time, patience, agents, delayed, within, abandoned, wait):
    totals = Totals(evaluate, one_queue(rate, handle_time, patience), [agents], calls=max(8e6, 6e4 * agents))
    totals.check("delayed", delayed)
    totals.check("abandoned", abandoned)
    totals.check("wait", wait)
    if within:
        totals.check("within", within)


@pytest.mark.parametrize(
    ("handle_time", "wait"),
    [
        ("{deterministic: {mean: 300s}}", 150),
        ("{lognormal: {mean: 300s, sd: 360s}}", 366),
        ("{gamma: {mean: 300s, sd: 150s}}", 187.5),
        ("{gamma: {mean: 300s, sd: 600s}}", 750),
        ("{empirical: {values: [100s, 100s, 700s]}}", 170_000 / 600),
    ],
)
def test_pollaczek_khinchine(evaluate, handle_time, wait):
    """At half load the mean wait is the handle time's second moment over twice its mean."""
    Totals(evaluate, one_queue(6, handle_time), [1]).check("wait", wait)


@pytest.mark.parametrize(
    ("patience", "share_below"),
    [
        (exponential("100s"), stats.expon(scale=100).cdf),
        ("{gamma: {mean: 100s, sd: 50s}}", stats.gamma(4, scale=25).cdf),
        ("{lognormal: {mean: 100s, sd: 100s}}", stats.lognorm(np.log(2) ** 0.5, scale=100 / 2**0.5).cdf),
        ("{deterministic: {mean: 100s}}", lambda wait: float(wait >= 100)),
        (
            "{empirical: {values: [10s, 40s, 40s, 400s]}}",
            lambda wait: np.mean(np.array([10, 40, 40, 400]) <= wait),
        ),
    ],
)
def test_without_agents_waits_are_the_patience(evaluate, patience, share_below):
    edges = (20, 60, 150, 500)
    totals = Totals(evaluate, one_queue(100, "1m", patience), [0], calls=2e6, edges=edges)
    for band, edge in enumerate(edges, 2):
        assert_near(totals.abandoned_by_band[:, 0, :band].sum(axis=1), totals.arrived[:, 0], share_below(edge), 1e-5)


def two_queues(pools, patient, routing=""):
    skills = {
        "first_only": f"[{{queue: first, handle_time: {exponential('1h')}}}]",
        "flexible": "[first, second]",
        "second_only": f"[{{queue: second, handle_time: {exponential('24m')}}}]",
    }
    first, second = (f"patience: {exponential(mean)}" * patient for mean in ("1h", "2h"))
    return problem(f"""
queues:
  - {{name: first, calls_per_hour: 6, handle_time: {exponential("40m")}, {first}}}
  - {{name: second, calls_per_hour: 5, handle_time: {exponential("30m")}, {second}}}
pools: [{", ".join(f"{{name: {name}, skills: {skills[name]}}}" for name in pools)}]
routing: {{{routing}}}
""")


N, M = ("first_only", "flexible"), ("first_only", "flexible", "second_only")
RATIOS = "queue_ratio: {queue_ratios: {first: 0.25, second: 0.75}, idleness_ratios: {first_only: 0.5, flexible: 0.5}}"
THRESHOLD = "threshold_priority: {thresholds: {second: 1}}"


@pytest.mark.parametrize(
    ("pools", "routing", "agents", "delayed", "abandoned", "hours"),
    [
        (N, "", [6, 5], (0.18285, 0.39338), (0, 0), (0.02100, 0.20913)),
        (N, "", [5, 4], (0.35121, 0.63133), (0.04287, 0.14225), (0.04287, 0.28450)),
        (N, RATIOS, [5, 4], (0.35515, 0.63913), (0.04855, 0.12938), (0.04855, 0.25876)),
        (["flexible"], THRESHOLD, [10], (0.09267, 0.25602), (0, 0), (0.00893, 0.08535)),
        (M, "", [4, 3, 1], (0.50114, 0.63443), (0.08876, 0.13161), (0.08876, 0.26321)),
    ],
)
def test_several_skills(evaluate, pools, routing, agents, delayed, abandoned, hours):
    """The values solve each centre's balance equations."""
    totals = Totals(evaluate, two_queues(pools, any(abandoned), routing), agents, calls=12e6)
    totals.check("delayed", delayed)
    totals.check("abandoned", abandoned)
    totals.check("wait", hours, HOUR, rounding=5e-6)


def test_inverted_v(evaluate):
    centre = problem(f"""
queues: [{{name: calls, calls_per_hour: 8, handle_time: {exponential("30m")}, route_to: [fast, slow]}}]
pools:
  - {{name: slow, skills: [{{queue: calls, handle_time: {exponential("1h")}}}]}}
  - {{name: fast, skills: [calls]}}
""")
    totals = Totals(evaluate, centre, [4, 3])
    totals.check("delayed", 0.47093)
    totals.check("wait", 0.23546, HOUR)


def test_a_banks_day_agrees_with_an_independent_prototype(evaluate):
    """Its figures come from 6,000 days and are rounded, so they get their own error and half a digit of room."""
    agents = [
        [12, 20, 33, 38, 30, 28, 29, 28, 28, 22, 17, 17, 16, 15, 15, 13, 8],
        [7, 18, 19, 16, 16, 15, 15, 15, 17, 21, 17, 14, 11, 10, 10, 10, 8],
    ]
    totals = Totals(evaluate, load_problem(ROOT / "problems/bank-hourly.yaml"), agents, seeds=1_000)
    totals.check("delayed", (0.290, 0.601), rounding=5e-4)
    totals.check("abandoned", (0.0052, 0.137), rounding=np.array(5e-5))
    totals.check("wait", (2.97, 31.3), rounding=5e-3)


def test_equal_priorities_over_alike_queues_are_erlang_c_on_their_sum(evaluate):
    centre = problem(f"""
queues:
  - {{name: a, calls_per_hour: 50, handle_time: {exponential("180s")}}}
  - {{name: b, calls_per_hour: 150, handle_time: {exponential("180s")}}}
pools: [{{name: all, skills: [{{queue: a, priority: 1}}, {{queue: b, priority: 1}}]}}]
""")
    totals = Totals(evaluate, centre, [12])
    totals.check("within", [exact.service_level(12, 200, 180, 20)] * 2)
    totals.check("wait", [exact.erlang_c(12, 10) * 180 / 2] * 2)


def test_a_pools_own_distribution_applies_and_follows_the_periods_mean(evaluate):
    centre = problem(f"""
horizon: {{period: 100h, periods: 2}}
queues: [{{name: a, calls: [600, 600], handle_time: {exponential("1m")}, mean_handle_times: [1m, 2m]}}]
pools: [{{name: own, skills: [{{queue: a, handle_time: {{gamma: {{mean: 90s, sd: 30s}}}}}}]}}]
""")
    response = evaluate(request(centre, [50, 50], seeds=BATCHES))
    busy, work, arrived = (
        np.reshape(array, (BATCHES, 2)) for array in (response.busy_ms, response.work_ms, response.arrived)
    )
    for period, stretch in enumerate((1, 2)):
        assert_near(busy[:, period] / 1e3, arrived[:, period], 90 * stretch, rounding=0.1)  # calls across the boundary
        assert_near(work[:, period] / 1e3, arrived[:, period], 60 * stretch)


def test_forecast_error_gives_days_the_moments_of_a_gamma_mixture(evaluate):
    centre = problem(f"""
horizon: {{period: 12h, periods: 4}}
forecast_error: 10%
queues:
  - {{name: a, calls: [50, 50, 50, 50], handle_time: {exponential("1s")}}}
  - {{name: b, calls: [50, 50, 50, 50], handle_time: {exponential("1s")}, forecast_error: 20%}}
pools: [{{name: all, skills: [a, b]}}]
""")
    arrived = np.reshape(evaluate(request(centre, [1] * 4, seeds=20_000)).arrived, (-1, 2, 2, 2)).sum(axis=3)
    gaps = arrived - 100.0  # [run, queue, day]
    assert_near(arrived[:, 1, 0], 1, 100)
    assert_near(gaps[:, 0, 0] ** 2, 1, 100 + 100**2 * 0.01)
    assert_near(gaps[:, 1, 1] ** 2, 1, 100 + 100**2 * (1.01 * 1.04 - 1))
    assert_near(gaps[:, 0, 0] * gaps[:, 1, 0], 1, 100**2 * 0.01)
    assert_near(arrived[:, 0, 0] * arrived[:, 0, 1], 1, 100**2)  # days are independent
