"""A seed fixes the calls, and every call is counted once."""

import grpc
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from skillmix.units import duration
from skillmix.v1.simulation_pb2 import Span, SteadyRun
from skillmix.v1.simulation_pb2_grpc import SimulationServiceStub
from skillmix_client import load_problem
from tests.support.centres import DAY, one_queue, problem, request
from tests.support.processes import ROOT
from tests.support.strategies import problems

COUNTS = ("answered", "answered_wait_ms", "abandoned", "abandoned_wait_ms", "busy_ms", "served")
BANK = load_problem(ROOT / "problems/bank-hourly.yaml")
STAFFINGS = [np.full((2, 17), agents) for agents in (14, 18, 22)]


def test_counts_do_not_depend_on_threads(fleet, evaluate):
    replicas = [fleet.simulator("--threads", threads) for threads in (1, 5)]
    for seeds in (1, 7, 40):
        work = request(BANK, *STAFFINGS, seeds=seeds, edges=[20])
        for replica in replicas:
            with grpc.insecure_channel(replica.address) as channel:
                assert SimulationServiceStub(channel).Evaluate(work) == evaluate(work)


def test_counts_do_not_depend_on_batching(evaluate):
    together = evaluate(request(BANK, *STAFFINGS, seeds=[5, 6, 7, 2**64 - 1], batches=2))
    for name in COUNTS:
        alone = [
            [getattr(evaluate(request(BANK, agents, seeds=[seed])), name) for seed in (5, 6, 7, 2**64 - 1)]
            for agents in STAFFINGS
        ]
        assert np.reshape(alone, (3, 2, 2, -1)).sum(axis=2).ravel().tolist() == list(getattr(together, name))


def test_a_span_has_the_calls_of_the_whole(evaluate):
    whole = evaluate(request(BANK, STAFFINGS[0], seeds=3))
    part = evaluate(request(BANK, np.zeros((2, 4), int), seeds=3, span=Span(first_period=6, periods=4)))
    assert np.reshape(whole.work_ms, (3, 2, 17))[:, :, 6:10].ravel().tolist() == list(part.work_ms)
    assert len(set(part.work_ms)) == len(part.work_ms)


@pytest.mark.parametrize(
    "skills",
    ["[{queue: help, delay: 0s}, sales]", "[{queue: sales, priority: 7}, {queue: help, priority: 3}]"],
)
def test_a_delay_of_zero_and_priorities_in_list_order_change_nothing(evaluate, skills):
    plain, spelled = (
        evaluate(request(problem(text), [2, 3, 2, 3, 3, 2], seeds=20))
        for text in (DAY, DAY.replace("[help, sales]", skills))
    )
    assert (plain.answered_wait_ms, plain.abandoned) == (spelled.answered_wait_ms, spelled.abandoned)


def test_a_day_far_above_its_forecast_gets_room(evaluate):
    centre = one_queue([2_000], "1s", rest="forecast_error: 100%")
    response = evaluate(request(centre, [9], seeds=200))
    assert max(response.arrived) > 8_000
    assert np.reshape(response.answered, (200, -1)).sum(axis=1).tolist() == list(response.arrived)


@settings(max_examples=150)
@given(problems(), st.integers(0, 2**32))
def test_calls_are_conserved(evaluate, centre, seed):
    periods, steady = max(centre.horizon.periods, 1), not centre.HasField("horizon")
    agents = np.random.default_rng(seed).choice([0, 1, 3, 50], (len(centre.pools), periods))
    run = {"steady_run": SteadyRun(warm_up=duration(900), length=duration(1_800))} if steady else {}
    response = evaluate(request(centre, agents, seeds=[seed, seed + 1], edges=[5, 60], **run))
    answered, abandoned = (
        np.reshape(counts, (-1, 4)).sum(axis=1) for counts in (response.answered, response.abandoned)
    )
    assert (answered + abandoned + response.stranded).tolist() == list(response.arrived)
    assert sum(response.served) == answered.sum()
    busy = np.reshape(response.busy_ms, (2, -1))
    assert ((busy >= 0) & (busy <= agents.ravel() * 1_800_000)).all()


def test_strata_keep_the_mean_and_take_out_most_of_the_noise_of_forecast_error(evaluate):
    centre, runs, samples = one_queue([1_000], "1s", rest="forecast_error: 30%"), 16, 200
    means = [
        np.mean(evaluate(request(centre, [9], seeds=range(first, first + runs), strata=first + 1)).arrived)
        for first in range(0, runs * samples, runs)
    ]
    unstratified = np.sqrt((300**2 + 1_000) / runs)  # the standard deviation of such a mean
    assert np.std(means) < unstratified / 2
    assert abs(np.mean(means) - 1_000) < 4 * np.std(means) / np.sqrt(samples)
