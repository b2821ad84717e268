"""This module generates requests for plain calls that the recursion can express, with many ties among their events."""

import random

from skillmix.demand import model_of
from skillmix.units import duration
from skillmix.v1.simulation_pb2 import EvaluateRequest, Span, Staffing, SteadyRun
from tests.support.centres import problem

# Constant times that divide a period make calls end together, as a period ends, and as delays and patience run out.
_TIMES = [
    "{exponential: {mean: 2m}}",
    "{lognormal: {mean: 3m, sd: 9m}}",
    "{gamma: {mean: 40s, sd: 10s}}",
    "{deterministic: {mean: 5m}}",
    "{deterministic: {mean: 1m}}",
    "{empirical: {values: [0s, 1m, 2m]}}",
    "{empirical: {values: [0s, 10s, 2h]}}",
]
_PERIODS = 6
_HOURS = "opening_hours: [{opens: '00:00', closes: '08:00'}, {opens: '12:00', closes: '20:00'}]"
_CLOSED = 2, 5  # the periods of four hours that those leave out


def _maybe(chance, text, share=0.3):
    return text if chance.random() < share else ""


def _pools(chance, queues, times):
    """Return the skills of each pool by queue, as text."""
    pools = []
    for number in range(chance.randint(1, 4)):
        names = chance.sample(queues, chance.randint(1, len(queues)) if number else len(queues))
        has_priorities = chance.random() < 0.5
        pools.append({})
        for name in names:
            priority = f"priority: {chance.randint(1, 2)}, " if has_priorities else ""
            delay = _maybe(chance, f"delay: {chance.choice(['1m', '5m', '7s'])}, ")
            own_time = _maybe(chance, f"handle_time: {chance.choice(times)}, ")
            pools[-1][name] = f"{{{priority}{delay}{own_time}queue: {name}}}"
    return pools


def _problem(chance, kind, scale):
    """Return a problem in steady state, or with short periods, or with closed ones, or whose horizon repeats."""
    times = chance.choice([_TIMES, _TIMES[3:6]])
    names = list("abcde"[: chance.randint(1, 5)])
    pools = _pools(chance, names, times)
    lines = [] if kind == "steady" else [_maybe(chance, "forecast_error: 20%")]
    if chance.random() < 0.3:
        pools.append({name: f"{{{_maybe(chance, 'delay: 1m, ')}queue: {name}}}" for name in ["a", "x", "y"]})
        names += ["x", "y"]
        lines.append(f"routing: {{threshold_priority: {{thresholds: {{x: 1, y: {chance.choice([1, 3, 50])}}}}}}}")
    if kind == "short":
        lines.append(f"horizon: {{start: '23:40', period: 10m, periods: {_PERIODS}}}")
    elif kind != "steady":
        lines += [f"horizon: {{period: 4h, periods: {_PERIODS}, repeats: {kind == 'repeats'}}}", _HOURS]
    lines.append("queues:")
    for name in names:
        calls = [scale * chance.choice([0, 2, 10, 30]) for _ in range(_PERIODS)]
        if kind in ("closed", "repeats"):
            calls = [0 if period in _CLOSED else 5 * count for period, count in enumerate(calls)]
        keys = [f"name: {name}", f"handle_time: {chance.choice(times)}"]
        keys.append(f"calls_per_hour: {3 * calls[0]}" if kind == "steady" else f"calls: {calls}")
        keys.append(_maybe(chance, f"patience: {chance.choice(times)}", 0.6))
        if kind != "steady":
            keys.append(_maybe(chance, f"mean_handle_times: {[chance.choice(['1m', '5m']) for _ in calls]}"))
        able = [f"p{number}" for number, skills in enumerate(pools) if name in skills]
        keys.append(_maybe(chance, f"route_to: {chance.sample(able, len(able))}"))
        lines.append(f"  - {{{', '.join(filter(None, keys))}}}")
    lines.append("pools:")
    lines += [f"  - {{name: p{number}, skills: [{', '.join(pool.values())}]}}" for number, pool in enumerate(pools)]
    return problem("\n".join(lines))


def generated_request(seed):
    """Return the request for a seed. Its runs fill the lanes wholly, in part, or several times."""
    chance = random.Random(seed)
    kind = chance.choice(["steady", "short", "short", "closed", "repeats"])
    scale = chance.choice([1, 1, 12])
    request = EvaluateRequest(model=model_of(_problem(chance, kind, scale)))
    request.seeds.extend(chance.getrandbits(64) for _ in range(chance.choice([1, 3, 20])))
    request.wait_edges.extend(duration(edge) for edge in chance.choice([[], [60], [7, 60, 300]]))
    periods = 1 if kind == "steady" else _PERIODS
    if kind == "steady":
        request.steady_run.CopyFrom(SteadyRun(warm_up=duration(900), length=duration(3_600)))
    elif kind == "repeats":
        request.steady_run.CopyFrom(SteadyRun(warm_up=duration(4 * 3_600), length=duration(86_400)))
    elif chance.random() < 0.3:
        periods = 3
        request.span.CopyFrom(Span(first_period=chance.randint(0, 3), periods=periods))
    for _ in range(chance.choice([1, 2, 7])):
        agents = [scale * chance.choice([0, 1, 2, 3, 6]) for _ in range(len(request.model.pools) * periods)]
        is_whole = chance.random() < 0.7
        request.staffings.append(
            Staffing(agents=agents) if is_whole else Staffing(mean_agents=[0.9 * n for n in agents])
        )
    return request
