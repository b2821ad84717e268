"""Random centres and call logs."""

from typing import Any

import numpy as np
import polars as pl


def centre(random: np.random.Generator, queues: int, pools: int, periods: int) -> dict[str, Any]:
    """A problem in the form of its file. No periods means steady state."""
    names = [f"q{number}" for number in range(queues)]
    problem: dict[str, Any] = {"queues": [], "pools": [], "targets": []}
    if periods:
        problem["horizon"] = {"start": "08:00", "period": "1h", "periods": periods}
    for name in names:
        rate, mean = random.lognormal(5, 0.8), random.uniform(90, 420)
        shape = 1 + 0.5 * np.sin(np.linspace(0, 5, periods) + random.uniform(-1, 1))
        queue: dict[str, Any] = (
            {"calls": (rate * shape).round(1).tolist()} if periods else {"calls_per_hour": round(rate)}
        )
        spread = {"mean": f"{mean:.0f}s", "sd": f"{mean * random.uniform(0.5, 1.3):.0f}s"}
        queue |= {"name": name, "handle_time": {str(random.choice(["lognormal", "gamma"])): spread}}
        measures: list[dict[str, Any]] = [
            {"service_level": {"at_least": f"{random.choice([70, 80, 90])}%", "within": "20s"}},
            {"mean_wait": {"at_most": f"{random.choice([15, 40])}s"}},
        ]
        if random.random() < 0.8:
            queue["patience"] = {"exponential": {"mean": f"{random.uniform(120, 900):.0f}s"}}
            measures.append({"abandoned": {"at_most": f"{random.choice([3, 6])}%"}})
        problem["queues"].append(queue)
        problem["targets"].append({"queues": [name], **measures[random.integers(len(measures))]})
    for number in range(pools):
        extra = random.choice(names, random.integers(1, 3)).tolist() if number >= min(queues, pools - 1) else []
        skills = list(dict.fromkeys([*names[number::pools], *extra, *names[:1] * (len(extra) == 1)]))
        wage = round(20 + 2 * len(skills) + random.uniform(-1, 1), 1)
        problem["pools"].append({"name": f"p{number}", "cost_per_hour": wage, "skills": skills})
    if periods:
        problem["targets"].append({"per": "1h", "service_level": {"at_least": "60%", "within": "20s"}})
    return problem


def call_log(random: np.random.Generator, days: int, daily: float, spread: float, patience: float) -> pl.DataFrame:
    """Calls from 08:00 to 18:00. 70% go to a lognormal queue (180 s, sd 150 s), the rest to a gamma one (300, 200)."""
    day = np.repeat(np.arange(days), random.poisson(daily * random.gamma(spread**-2, spread**2, days)))
    count = len(day)
    seconds = day * 86_400 + random.integers(8 * 3_600, 18 * 3_600, count)
    is_first = random.random(count) < 0.7
    sigma = np.sqrt(np.log1p((150 / 180) ** 2))
    handle_time = np.where(
        is_first,
        random.lognormal(np.log(180) - sigma**2 / 2, sigma, count),
        random.gamma(2.25, 400 / 3, count),
    )
    offered, borne = random.exponential(60, count), random.exponential(patience, count)
    frame = pl.DataFrame(
        {
            "arrived": (np.datetime64("2027-01-04", "ms") + seconds * 1_000),
            "queue": pl.Series(is_first).replace_strict({True: "first", False: "second"}),
            "wait": np.maximum(np.minimum(offered, borne).round(1), 0.1),
            "handle_time": np.where(offered < borne, np.maximum(handle_time.round(), 1), 0).astype(int),
            "outcome": pl.Series(offered < borne).replace_strict({True: "answered", False: "abandoned"}),
        }
    )
    return frame.sort("arrived").with_columns(pl.col("arrived").dt.strftime("%Y-%m-%d %H:%M:%S"))
