"""This module builds small centres for tests, written as a planner would write them."""

from pathlib import Path

import numpy as np

from skillmix.demand import model_of
from skillmix.files.messages import MessageReader
from skillmix.files.tree import parse_tree
from skillmix.units import duration
from skillmix.v1.model_pb2 import Problem
from skillmix.v1.optimization_pb2 import PoolStaffing, Precision, Schedule
from skillmix.v1.simulation_pb2 import EvaluateRequest, Staffing
from skillmix_client import solve_options

ROUGH = solve_options(precision=Precision(share_tolerance=0.01, wait_tolerance=0.04))  # a quarter of the work
TARGET = "targets: [{service_level: {at_least: 80%, within: 20s}}]"
DAY = """
name: morning
horizon: {start: "08:00", period: 1h, periods: 3}
queues:
  - {name: sales, calls: [60, 120, 80], handle_time: {exponential: {mean: 3m}}, patience: {exponential: {mean: 4m}}}
  - {name: help, calls: [40, 30, 0], handle_time: {gamma: {mean: 4m, sd: 2m}}, patience: {exponential: {mean: 6m}}}
pools:
  - {name: sellers, cost_per_hour: 20, skills: [sales]}
  - {name: all, cost_per_hour: 23, skills: [help, sales]}
targets:
  - {queues: [sales], service_level: {at_least: 80%, within: 20s}}
  - {queues: [help], per: 1h, abandoned: {at_most: 10%}}
"""


def problem(text):
    """Return the problem in a text, read but not checked, so that a test can leave out what it does not need."""
    message = Problem()
    reader = MessageReader(Path("test"))
    reader.read(parse_tree(Path("test"), text), message)
    reader.check(lambda faults: None)
    return message


def exponential(mean):
    """Return the text of an exponential distribution."""
    return f"{{exponential: {{mean: {mean}}}}}"


def _distribution(text):
    """Return a distribution's text as it is, or the exponential one for a bare mean."""
    return text if text.startswith("{") else exponential(text)


def one_queue(calls, handle_time, patience=None, rest=TARGET, pool=""):
    """Return a problem of one queue and one pool. `calls` is a steady rate, or a list for the hours from 08:00."""
    horizon = f"horizon: {{start: '08:00', period: 1h, periods: {len(calls)}}}" if isinstance(calls, list) else ""
    return problem(f"""
{horizon}
queues:
  - name: calls
    {"calls" if horizon else "calls_per_hour"}: {calls}
    handle_time: {_distribution(handle_time)}
    {f"patience: {_distribution(patience)}" if patience else ""}
pools: [{{name: agents, cost_per_hour: 1, skills: [calls], {pool}}}]
{rest}
""")


def schedule(**agents):
    """Return a schedule from each pool's agents: one number, or one for each period."""
    return Schedule(
        staffing=[PoolStaffing(pool=pool, agents=np.atleast_1d(numbers).tolist()) for pool, numbers in agents.items()]
    )


def request(centre, *staffings, seeds, batches=None, edges=(), **more):
    """Return an EvaluateRequest for some staffings. `seeds` lists the seeds, or gives their number."""
    seeds = range(seeds) if isinstance(seeds, int) else seeds
    return EvaluateRequest(
        model=model_of(centre),
        staffings=[Staffing(agents=np.ravel(agents).tolist()) for agents in staffings],
        seeds=seeds,
        batch_sizes=[len(seeds) // batches] * batches if batches else None,
        wait_edges=map(duration, edges),
        **more,
    )
