"""This module answers an EvaluateRequest: it checks it, has its runs simulated, and builds the response."""

import hashlib
import threading

import numpy as np
from cachetools import LRUCache, cached

from sim_service import packing
from sim_service.kernel.event_loop.state import BLOCKED, UNFINISHED
from sim_service.kernel.state import ABANDONED, ANSWERED, OUTCOMES, STRANDED, RequestTotals
from sim_service.memory import CACHE_BYTES, Allowance
from sim_service.prepared_model import PreparedModel
from sim_service.quantile_tables import continuous_table_bytes
from sim_service.request_checks import check_runs, check_setting
from sim_service.runner import Caller, Runner, Workload
from skillmix.checks.faults import Faults
from skillmix.revisions import needed_revision, revision_to_report
from skillmix.v1.simulation_pb2 import EvaluateRequest, EvaluateResponse

_LEAST_CACHED_BYTES = CACHE_BYTES // 256  # stands for the Python objects around a prepared model's arrays


@cached(
    LRUCache(CACHE_BYTES, lambda prepared: prepared.own_bytes + _LEAST_CACHED_BYTES),
    key=lambda setting, _memory: hashlib.blake2b(setting).digest(),
    condition=threading.Condition(),
)
def _prepare(setting: bytes, memory: Allowance) -> PreparedModel:
    """Check and lay out a serialized request that has no staffings or seeds.

    A search sends one model hundreds of times, so the result is cached.
    """
    request = EvaluateRequest.FromString(setting)
    faults = Faults()
    check_setting(request, faults)
    faults.raise_any()
    memory.take(continuous_table_bytes(request.model))
    return PreparedModel(request)


def evaluate(request: EvaluateRequest, runner: Runner, caller: Caller) -> EvaluateResponse:
    """Simulate every staffing of a request on every seed. The response has no counts if the caller has gone."""
    setting = EvaluateRequest(
        model=request.model,
        wait_edges=request.wait_edges,
        span=request.span if request.HasField("span") else None,
        steady_run=request.steady_run if request.HasField("steady_run") else None,
    )
    prepared = _prepare(setting.SerializeToString(deterministic=True), caller.memory)
    faults = Faults()
    periods = prepared.reported.stop
    check_runs(request, periods, prepared.run_cost, faults)
    faults.raise_any()
    agents = np.array([np.asarray(staffing.mean_agents or staffing.agents) for staffing in request.staffings])
    seeds = np.array(request.seeds, np.uint64)
    sizes = request.batch_sizes or np.ones(len(seeds), int)
    staffings = prepared.staffings(agents.reshape(len(agents), -1, periods))
    batches = np.repeat(np.arange(len(sizes)), sizes)  # [seed]
    workload = Workload(prepared, prepared.fastest_loop(staffings), staffings, seeds, batches, request.strata)
    totals = runner.totals(workload, caller)
    response = response_from(prepared, totals) if caller.is_connected() else EvaluateResponse()
    has_mean_agents = any(staffing.mean_agents for staffing in request.staffings)
    response.revision = revision_to_report(needed_revision(request.model, has_mean_agents))
    return response


def response_from(prepared: PreparedModel, totals: RequestTotals) -> EvaluateResponse:
    """Return the response that holds the totals of the reported periods."""
    offered = totals.offered[:, :, prepared.reported]
    waits = totals.waits.reshape(len(totals.waits), *totals.offered.shape[:3], OUTCOMES, prepared.bands, 2)
    waits = waits[:, :, :, prepared.reported]  # [staffing, batch, queue, period, outcome, band, 2]
    arrays = {
        "arrived": offered[..., 0],
        "work_ms": offered[..., 1],
        "answered": waits[..., ANSWERED, :, 0],
        "answered_wait_ms": waits[..., ANSWERED, :, 1],
        "abandoned": waits[..., ABANDONED, :, 0],
        "abandoned_wait_ms": waits[..., ABANDONED, :, 1],
        "stranded": waits[..., STRANDED, :, 0].sum(axis=-1),
        "stranded_wait_ms": waits[..., STRANDED, :, 1].sum(axis=-1),
        "busy_ms": np.where(prepared.is_open, totals.busy, 0)[..., prepared.reported],
        "served": totals.served,
    }
    response = EvaluateResponse()
    if prepared.timeline.is_endless:
        response.steady_run.CopyFrom(prepared.steady_run)
        arrays["backlog"] = np.where(prepared.hangs_up[:, None], 0, totals.backlog)
    if not prepared.timeline.steady:
        busy_while_closed = np.where(prepared.is_open, 0, totals.busy)
        arrays["overtime_ms"] = (totals.excess + busy_while_closed)[..., prepared.reported]
    if prepared.is_network:
        flow = totals.flow[:, :, :, prepared.reported]
        attempts = waits[..., 0].sum(axis=(-1, -2)) + flow[..., BLOCKED]  # each ends in one of these
        arrays |= {"attempts": attempts, "blocked": flow[..., BLOCKED], "unfinished": flow[..., UNFINISHED]}
    for field, array in arrays.items():
        packing.extend(response, field, array)
    return response
