"""This module computes the stream version, which is equal for two simulators that give the same counts."""

import hashlib

from sim_service.evaluation import evaluate
from sim_service.runner import Caller, Runner
from skillmix.units import duration
from skillmix.v1 import model_pb2 as model
from skillmix.v1.simulation_pb2 import EvaluateRequest, Staffing

_MEAN = duration(60)
_SD = duration(45)
_TIMES = [
    model.Distribution(exponential=model.Exponential(mean=_MEAN)),
    model.Distribution(lognormal=model.Lognormal(mean=_MEAN, sd=_SD)),
    model.Distribution(gamma=model.Gamma(mean=_MEAN, sd=_SD)),
    model.Distribution(empirical=model.Empirical(values=[_MEAN, _SD])),
]


def stream_version(runner: Runner) -> str:
    """Return a digest of the counts of small models that use every kind of draw and rule.

    It changes with the random streams, without anyone having to remember to change it. Computing it also compiles the
    kernel.
    """
    digest = hashlib.sha256()
    by_threshold = model.Routing(threshold_priority=model.ThresholdPriority(thresholds={"d": 1}))
    by_ratio = model.Routing(queue_ratio=model.QueueRatio())
    staffings = [Staffing(agents=[4, 5, 1, 2]), Staffing(mean_agents=[4.5, 5.2, 1.5, 2])]
    for centre in (_plain_model(by_threshold), _plain_model(by_ratio), _network_model(), _model_with_ties()):
        counts = evaluate(EvaluateRequest(model=centre, staffings=staffings, seeds=[1, 2]), runner, Caller())
        digest.update(repr([*counts.answered, *counts.abandoned, *counts.served, *counts.overtime_ms]).encode())
    request = EvaluateRequest(model=_steady_model(), staffings=[Staffing(mean_agents=[1.5])], seeds=[1])
    counts = evaluate(request, runner, Caller())
    digest.update(repr([*counts.answered, *counts.busy_ms]).encode())
    return digest.hexdigest()[:16]


def _plain_model(routing: model.Routing | None) -> model.Model:
    """Return two hours of plain calls across midnight, with forecast errors and a delay."""
    queues = [
        model.Queue(name=name, calls=[60, 90], handle_time=_TIMES[at], patience=_TIMES[at - 1], forecast_error=0.1)
        for at, name in enumerate("abcd")
    ]
    pools = [
        model.Pool(name="x", skills=[model.Skill(queue=name) for name in "abcd"]),
        model.Pool(name="y", skills=[model.Skill(queue="b", handle_time=_TIMES[2], delay=duration(5))]),
    ]
    horizon = model.Horizon(start="23:00", period=duration(3600), periods=2)
    return model.Model(horizon=horizon, queues=queues, pools=pools, routing=routing, forecast_error=0.1)


def _network_model() -> model.Model:
    """Return the plain model with chats, a full line, redials, transfers and deferred work added."""
    centre = _plain_model(None)
    centre.queues[0].MergeFrom(model.Queue(concurrency=2, slowdown=[1, 1.5], max_waiting=2))
    centre.queues[1].redial.CopyFrom(model.Redial(share=0.5, after=_TIMES[0]))
    centre.queues[2].transfers.add(to="d", share=0.5, after=_TIMES[1])
    centre.queues[3].MergeFrom(model.Queue(deferred=True, backlog=5))
    centre.queues[3].ClearField("patience")
    return centre


def _model_with_ties() -> model.Model:
    """Return the plain model with constant times, so that the order of simultaneous events counts."""
    centre = _plain_model(None)
    constant = model.Distribution(deterministic=model.Deterministic(mean=duration(300)))
    for queue in centre.queues:
        queue.handle_time.CopyFrom(constant)
        queue.patience.CopyFrom(constant)
    centre.pools[1].skills[0].CopyFrom(model.Skill(queue="b", delay=duration(300)))
    return centre


def _steady_model() -> model.Model:
    """Return a queue in steady state with calls so rare that a run lasts many days."""
    queue = model.Queue(name="a", calls_per_hour=1, handle_time=_TIMES[0])
    return model.Model(queues=[queue], pools=[model.Pool(name="x", skills=[model.Skill(queue="a")])])
