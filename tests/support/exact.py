"""This module computes exact values by other means than the product's: recursions and birth-death chains."""

import math

import numpy as np
from scipy import linalg, special


def erlang_c(agents, load):
    """Return the share of calls that wait in an M/M/n queue, from the recursion for Erlang B."""
    blocking = 1.0
    for count in range(1, agents + 1):
        blocking = load * blocking / (count + load * blocking)
    return agents * blocking / (agents - load * (1 - blocking)) if agents > load else 1.0


def service_level(agents, rate, handle_time, within):
    """Return the share of calls that an M/M/n queue answers in time. `rate` is calls an hour, and times are seconds."""
    load = rate * handle_time / 3600
    return 1 - erlang_c(agents, load) * math.exp(-max(agents - load, 0) * within / handle_time)


def fewest(enough):
    """Return the fewest agents for which `enough` is true."""
    return next(agents for agents in range(1, 10_000) if enough(agents))


def erlang_a(agents, rate, handle_time, patience, within=0.0, short=0.0):
    """Return the measures of an M/M/n+M queue, from the Markov chain of one caller's place in line.

    All are shares of all calls, but for the answered calls' mean wait.
    """
    arrive = rate / 3600
    serve = 1 / handle_time
    leave = 1 / patience
    line_length = 200
    states = np.arange(1, agents + line_length)
    departures = np.minimum(states, agents) * serve + np.maximum(states - agents, 0) * leave
    weights = special.softmax(np.cumsum(np.append(0, np.log(arrive / departures))))
    ahead = weights[agents:]
    advance = agents * serve + np.arange(line_length) * leave
    generator = np.diag(-advance - leave) + np.diag(advance[1:], -1)
    time_in = ahead @ np.linalg.inv(-generator)

    def time_by(seconds):
        return time_in @ (np.eye(line_length) - linalg.expm(generator * seconds))

    abandoned = leave * time_in.sum()
    return {
        "delayed": ahead.sum(),
        "abandoned": abandoned,
        "answered_within": 1 - ahead.sum() + time_by(within)[0] * agents * serve,
        "abandoned_within": leave * time_by(short).sum(),
        "speed_of_answer": (time_in @ np.linalg.inv(-generator))[0] * agents * serve / (1 - abandoned),
    }


def assert_near(top, bottom, exact, rounding=0.0):
    """Assert that a ratio over independent batches lies within four standard errors of a value, and is precise."""
    top = np.asarray(top, float)
    bottom = np.broadcast_to(bottom, top.shape)
    ratio = top.sum() / bottom.sum()
    error = (top - ratio * bottom).std(ddof=1) / math.sqrt(len(top)) / bottom.mean()
    assert abs(ratio - exact) <= 4 * error + rounding, (ratio, exact, error)
    assert error <= 0.03 * abs(exact), "too noisy to show anything"


def assert_covers(estimate, exact):
    """Assert the same as `assert_near` for a 95% interval, whose width is about four standard errors."""
    width = estimate.high - estimate.low
    assert abs(estimate.estimate - exact) <= width, (estimate, exact)
    assert width <= 0.12 * exact, "too noisy to show anything"
