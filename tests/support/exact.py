"""Exact values by other means than the product's: recursions and birth-death chains."""

import math

import numpy as np
from scipy import linalg, special


def erlang_c(agents, load):
    blocking = 1.0
    for count in range(1, agents + 1):
        blocking = load * blocking / (count + load * blocking)
    return agents * blocking / (agents - load * (1 - blocking)) if agents > load else 1.0


def service_level(agents, rate, handle_time, within):
    load = rate * handle_time / 3600
    return 1 - erlang_c(agents, load) * math.exp(-max(agents - load, 0) * within / handle_time)


def fewest(enough):
    return next(agents for agents in range(1, 10_000) if enough(agents))


def erlang_a(agents, rate, handle_time, patience, within=0.0, short=0.0):
    """Shares of all calls, and the answered calls' mean wait, from the chain of one caller's place in line."""
    arrive, serve, leave, room = rate / 3600, 1 / handle_time, 1 / patience, 200
    states = np.arange(1, agents + room)
    departures = np.minimum(states, agents) * serve + np.maximum(states - agents, 0) * leave
    weights = special.softmax(np.cumsum(np.append(0, np.log(arrive / departures))))
    ahead = weights[agents:]
    advance = agents * serve + np.arange(room) * leave
    generator = np.diag(-advance - leave) + np.diag(advance[1:], -1)
    time_in = ahead @ np.linalg.inv(-generator)

    def time_by(seconds):
        return time_in @ (np.eye(room) - linalg.expm(generator * seconds))

    abandoned = leave * time_in.sum()
    return {
        "delayed": ahead.sum(),
        "abandoned": abandoned,
        "answered_within": 1 - ahead.sum() + time_by(within)[0] * agents * serve,
        "abandoned_within": leave * time_by(short).sum(),
        "speed_of_answer": (time_in @ np.linalg.inv(-generator))[0] * agents * serve / (1 - abandoned),
    }


def assert_near(top, bottom, exact, rounding=0.0):
    """A ratio over independent batches lies within four standard errors of a value, and is precise."""
    top, bottom = np.asarray(top, float), np.broadcast_to(bottom, np.shape(top))
    ratio = top.sum() / bottom.sum()
    error = (top - ratio * bottom).std(ddof=1) / math.sqrt(len(top)) / bottom.mean()
    assert abs(ratio - exact) <= 4 * error + rounding, (ratio, exact, error)
    assert error <= 0.03 * abs(exact), "too noisy to show anything"


def assert_covers(estimate, exact):
    """The same for a 95% interval, whose width is about four standard errors."""
    width = estimate.high - estimate.low
    assert abs(estimate.estimate - exact) <= width, (estimate, exact)
    assert width <= 0.12 * exact, "too noisy to show anything"
