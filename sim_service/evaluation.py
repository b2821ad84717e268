"""From a checked request to its response."""

import hashlib
import threading

import numpy as np
from cachetools import LRUCache, cached

from sim_service.kernel.network.state import BLOCKED, UNFINISHED
from sim_service.kernel.state import ABANDONED, ANSWERED, STRANDED, RequestTotals
from sim_service.memory import CACHE_BYTES
from sim_service.prepared_model import PreparedModel
from sim_service.request_checks import check_runs, check_setting
from sim_service.runner import Caller, Runner, Workload
from skillmix import demand
from skillmix.checks.faults import Faults
from skillmix.units import duration
from skillmix.v1 import model_pb2 as model
from skillmix.v1.simulation_pb2 import EvaluateRequest, EvaluateResponse, Staffing

_LEAST_CACHED_BYTES = CACHE_BYTES // 256  # for the objects around a layout's arrays


@cached(
    LRUCache(CACHE_BYTES, lambda prepared: prepared.own_bytes + _LEAST_CACHED_BYTES),
    key=lambda setting: hashlib.blake2b(setting).digest(),
    condition=threading.Condition(),
)
def _layout(setting: bytes) -> PreparedModel:
    """A search sends one model hundreds of times, so it is checked and laid out once."""
    request, faults = EvaluateRequest.FromString(setting), Faults()
    check_setting(request, faults)
    faults.raise_any()
    return PreparedModel(request)


def evaluate(request: EvaluateRequest, runner: Runner, caller: Caller) -> EvaluateResponse:
    setting = EvaluateRequest(
        model=request.model,
        wait_edges=request.wait_edges,
        span=request.span if request.HasField("span") else None,
        steady_run=request.steady_run if request.HasField("steady_run") else None,
    )
    prepared, faults = _layout(setting.SerializeToString(deterministic=True)), Faults()
    periods = prepared.reported.stop
    check_runs(request, periods, prepared.run_cost, faults)
    faults.raise_any()
    agents = np.array([np.asarray(staffing.mean_agents or staffing.agents) for staffing in request.staffings])
    seeds = np.array(request.seeds, np.uint64)
    sizes = request.batch_sizes or np.ones(len(seeds), int)
    staffings = prepared.staffings(agents.reshape(len(agents), -1, periods))
    work = Workload(prepared, staffings, seeds, np.repeat(np.arange(len(sizes)), sizes), request.ByteSize())
    with runner.totals(work, caller) as totals:
        response = response_from(prepared, totals) if caller.is_connected() else EvaluateResponse()
    response.revision = demand.revision(request.model, any(staffing.mean_agents for staffing in request.staffings))
    return response


def response_from(prepared: PreparedModel, totals: RequestTotals) -> EvaluateResponse:
    offered = totals.offered[:, :, prepared.reported]
    waits = totals.waits.reshape(len(totals.waits), *totals.offered.shape[:3], 3, prepared.bands, 2)
    waits = waits[:, :, :, prepared.reported]
    arrays = {
        "arrived": offered[..., 0],
        "work_ms": offered[..., 1],
        "answered": waits[..., ANSWERED, :, 0],
        "answered_wait_ms": waits[..., ANSWERED, :, 1],
        "abandoned": waits[..., ABANDONED, :, 0],
        "abandoned_wait_ms": waits[..., ABANDONED, :, 1],
        "stranded": waits[..., STRANDED, :, 0].sum(axis=-1),
        "stranded_wait_ms": waits[..., STRANDED, :, 1].sum(axis=-1),
        "busy_ms": (totals.busy * prepared.is_open)[..., prepared.reported],
        "served": totals.served,
    }
    response = EvaluateResponse()
    if prepared.timeline.is_endless:
        response.steady_run.CopyFrom(prepared.steady_run)
        arrays["backlog"] = totals.backlog * ~prepared.hangs_up[:, None]
    if not prepared.timeline.steady:
        arrays["overtime_ms"] = (totals.excess + totals.busy * ~prepared.is_open)[..., prepared.reported]
    if prepared.network:
        flow = totals.flow[:, :, :, prepared.reported]
        attempts = waits[..., 0].sum(axis=(-1, -2)) + flow[..., BLOCKED]  # each ends in one of these
        arrays |= {"attempts": attempts, "blocked": flow[..., BLOCKED], "unfinished": flow[..., UNFINISHED]}
    for field, array in arrays.items():
        getattr(response, field).extend(array.ravel().tolist())
    return response


def stream_version(runner: Runner) -> str:
    """A digest of the counts of a model that uses every kind of draw and rule.

    It changes with the streams, without anyone having to remember to change it. Computing it also
    compiles the kernel.
    """
    mean, sd = duration(60), duration(45)
    times = [
        model.Distribution(exponential=model.Exponential(mean=mean)),
        model.Distribution(lognormal=model.Lognormal(mean=mean, sd=sd)),
        model.Distribution(gamma=model.Gamma(mean=mean, sd=sd)),
        model.Distribution(empirical=model.Empirical(values=[mean, sd])),
    ]
    queues = [
        model.Queue(name=name, calls=[60, 90], handle_time=times[at], patience=times[at - 1], forecast_error=0.1)
        for at, name in enumerate("abcd")
    ]
    pools = [
        model.Pool(name="x", skills=[model.Skill(queue=name) for name in "abcd"]),
        model.Pool(name="y", skills=[model.Skill(queue="b", handle_time=times[2], delay=duration(5))]),
    ]
    digest = hashlib.sha256()
    by_threshold = model.Routing(threshold_priority=model.ThresholdPriority(thresholds={"d": 1}))
    for routing, is_network in (
        (by_threshold, False),
        (model.Routing(queue_ratio=model.QueueRatio()), False),
        (None, True),
    ):
        horizon = model.Horizon(start="23:00", period=duration(3600), periods=2)
        centre = model.Model(horizon=horizon, queues=queues, pools=pools, routing=routing, forecast_error=0.1)
        if is_network:
            centre.queues[0].MergeFrom(model.Queue(concurrency=2, slowdown=[1, 1.5], max_waiting=2))
            centre.queues[1].redial.CopyFrom(model.Redial(share=0.5, after=times[0]))
            centre.queues[2].transfers.add(to="d", share=0.5, after=times[1])
            centre.queues[3].MergeFrom(model.Queue(deferred=True, backlog=5))
            centre.queues[3].ClearField("patience")
        staffings = [Staffing(agents=[4, 5, 1, 2]), Staffing(mean_agents=[4.5, 5.2, 1.5, 2])]
        request = EvaluateRequest(model=centre, staffings=staffings, seeds=[1, 2])
        counts = evaluate(request, runner, Caller())
        digest.update(repr([*counts.answered, *counts.abandoned, *counts.served, *counts.overtime_ms]).encode())
    rare = model.Queue(name="a", calls_per_hour=1, handle_time=times[0])
    steady = model.Model(queues=[rare], pools=[model.Pool(name="x", skills=[model.Skill(queue="a")])])
    counts = evaluate(
        EvaluateRequest(model=steady, staffings=[Staffing(mean_agents=[1.5])], seeds=[1]), runner, Caller()
    )
    digest.update(repr([*counts.answered, *counts.busy_ms]).encode())
    return digest.hexdigest()[:16]
