"""This module makes up a call log."""

import numpy as np
import polars as pl


def call_log(random: np.random.Generator, days: int, daily: float, spread: float, patience: float) -> pl.DataFrame:
    """Return a log of calls from 08:00 to 18:00, with `daily` calls a day and a forecast error of `spread`.

    70% go to a queue with lognormal handle times (mean 180 s, sd 150 s), and the rest to one with gamma times (300 s,
    200 s). A caller hangs up if the wait would outlast a patience whose mean is `patience` seconds.
    """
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
    offered_wait = random.exponential(60, count)
    caller_patience = random.exponential(patience, count)
    frame = pl.DataFrame(
        {
            "arrived": (np.datetime64("2027-01-04", "ms") + seconds * 1_000),
            "queue": pl.Series(is_first).replace_strict({True: "first", False: "second"}),
            "wait": np.maximum(np.minimum(offered_wait, caller_patience).round(1), 0.1),
            "handle_time": np.where(offered_wait < caller_patience, np.maximum(handle_time.round(), 1), 0).astype(int),
            "outcome": pl.Series(offered_wait < caller_patience).replace_strict({True: "answered", False: "abandoned"}),
        }
    )
    return frame.sort("arrived").with_columns(pl.col("arrived").dt.strftime("%Y-%m-%d %H:%M:%S"))
