"""This module has Hypothesis draw valid problems that use every part of the model of plain calls."""

from hypothesis import strategies as st

from tests.support.centres import problem

_TIMES = st.sampled_from(
    [
        "{exponential: {mean: 2m}}",
        "{lognormal: {mean: 3m, sd: 9m}}",
        "{gamma: {mean: 40s, sd: 10s}}",
        "{deterministic: {mean: 5m}}",
        "{empirical: {values: [0s, 10s, 2h]}}",
    ]
)
_MEASURES = st.sampled_from(
    [
        "service_level: {at_least: 70%, within: 20s}",
        "service_level: {at_least: 60%, within: 0s, ignore_abandoned: true}",
        "service_level: {at_least: 80%, within: 1m, ignore_abandoned_within: 5s}",
        "delayed: {at_most: 40%, longer_than: 30s}",
        "abandoned: {at_most: 10%}",
        "mean_wait: {at_most: 1m}",
        "speed_of_answer: {at_most: 30s}",
        "occupancy: {at_most: 80%}",
    ]
)


def _maybe(draw, key, values):
    """Draw a key and its value as an entry of a YAML flow mapping, or draw nothing."""
    return f"{key}: {draw(values)}, " if draw(st.booleans()) else ""


def _maybe_line(draw, key, value):
    """Draw a key and its value as a line of a problem file, or draw an empty line."""
    return _maybe(draw, key, value).removesuffix(", ")


@st.composite
def problems(draw, steady=None):
    """Draw a small problem. `steady` says whether it is in steady state, which is otherwise drawn too."""
    if steady is None:
        steady = draw(st.booleans())
    periods = 0 if steady else draw(st.integers(1, 4))
    queues = [f"q{number}" for number in range(draw(st.integers(1, 3)))]
    rates = st.sampled_from([0, 2, 30, 90])
    lines = [f"horizon: {{start: '23:00', period: 30m, periods: {periods}}}" if periods else "", "queues:"]
    for name in queues:
        calls = f"calls: {[draw(rates) for _ in range(periods)]}" if periods else f"calls_per_hour: {draw(rates)}"
        error = _maybe(draw, "forecast_error", st.just("30%")) if periods else ""
        lines.append(
            f"  - {{{_maybe(draw, 'patience', _TIMES)}{error}name: {name}, {calls}, handle_time: {draw(_TIMES)}}}"
        )
    lines.append("pools:")
    for number in range(draw(st.integers(1, 3))):
        served = draw(st.lists(st.sampled_from(queues), min_size=1, unique=True)) if number else queues
        skills = [
            f"{{{_maybe(draw, 'handle_time', _TIMES)}{_maybe(draw, 'delay', st.just('10s'))}queue: {name}}}"
            for name in served
        ]
        shrinkage = _maybe(draw, "shrinkage", st.just("30%"))
        lines.append(f"  - {{{shrinkage}name: p{number}, cost_per_hour: {20 - number}, skills: [{', '.join(skills)}]}}")
    rules = ["static_priority: {}", "threshold_priority: {thresholds: {q0: 1}}", "queue_ratio: {}"]
    lines.append(f"routing: {{{draw(st.sampled_from(rules))}}}")
    per = _maybe(draw, "per", st.just("1h")) if periods else ""
    lines.append(f"targets: [{{{per}{draw(_MEASURES)}}}]")
    penalties = st.just("[{per_abandonment: 5, waiting_cost: [{wait: 1m, cost: 1}]}]")
    lines.append(_maybe_line(draw, "penalties", penalties))
    limits = st.sampled_from(["[{agents: {p0: 1}, at_most: 6}]", "[{agents: {p0: 1}, at_least: 2}]"])
    lines.append(_maybe_line(draw, "limits", limits))
    if periods > 1:
        shifts = st.just("[{name: s, length: 1h, starts: ['23:00']}, {name: t, length: 30m, starts: ['23:30']}]")
        lines.append(_maybe_line(draw, "shifts", shifts))
    return problem("\n".join(lines))
