"""This module makes up centres, in the form of a problem file.

A seed must keep giving the same centre, so the order of the random draws must not change.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Entry = dict[str, Any]
Random = np.random.Generator


@dataclass(frozen=True)
class WorkingHours:
    """This says when a centre works, and on which grid of periods. No days means steady state."""

    days: int = 0
    opens: int = 8
    closes: int = 20
    minutes: int = 60  # of a period

    @property
    def clock(self) -> NDArray[np.float64]:
        """Return the hour at which each period begins, counted from the first midnight."""
        first, last = (self.opens, self.closes) if self.days == 1 else (0, 24 * self.days)
        return np.arange(first * 60, last * 60, self.minutes) / 60

    def keys(self) -> Entry:
        """Return the horizon and the opening hours, as keys of a problem file."""
        if not self.days:
            return {}
        start = f"2027-01-04 {int(self.clock[0]):02}:00"
        keys: Entry = {"horizon": {"start": start, "period": f"{self.minutes}m", "periods": len(self.clock)}}
        if self.days > 1 and self.closes - self.opens < 24:
            keys["opening_hours"] = [{"opens": f"{self.opens:02}:00", "closes": f"{self.closes:02}:00"}]
        return keys


def pick(random: Random, *choices: Any) -> Any:
    """Return one of the choices, each as likely as any other."""
    return choices[random.integers(len(choices))]


def _queue(random: Random, name: str, hours: WorkingHours, load: float, hangs_up: bool) -> Entry:
    """Return a queue with `load` Erlangs at its peak. Its day has two peaks, and its weekend half the calls."""
    mean = random.uniform(90, 420)
    spread = {"mean": f"{mean:.0f}s", "sd": f"{mean * random.uniform(0.5, 1.3):.0f}s"}
    queue: Entry = {"name": name, "handle_time": {pick(random, "lognormal", "gamma"): spread}}
    if hangs_up:
        queue["patience"] = {"exponential": {"mean": f"{random.uniform(120, 900):.0f}s"}}
    rate = load * 3_600 / mean
    if not hours.days:
        return queue | {"calls_per_hour": round(rate, 1)}
    day, hour = np.divmod(hours.clock, 24)
    peaks = [(random.uniform(9.5, 11.5), 1), (random.uniform(14, 17), random.uniform(0.5, 1))]
    shape = 0.06 + sum(height * np.exp(-((hour - peak) ** 2) / 12) for peak, height in peaks)
    is_open = (hour >= hours.opens) & (hour < hours.closes)  # [period]
    day_factor = np.where(day > 4, 0.5, 1 - 0.04 * day)
    shape *= np.where(is_open, day_factor, 0)
    return queue | {"calls": (rate * hours.minutes / 60 * shape / shape.max()).round(2).tolist()}


def _pools(random: Random, names: list[str], count: int) -> list[Entry]:
    """Return pools that share out the named queues. The last ones have further skills."""
    pools = []
    shrinkage = pick(random, 0, 0, 15, 30)
    for number in range(count):
        extra = random.choice(names, random.integers(1, 3)).tolist() if number >= min(len(names), count - 1) else []
        if len(extra) == 1:
            extra.append(names[0])
        skills = list(dict.fromkeys([*names[number::count], *extra]))
        wage = round(20 + 2 * len(skills) + random.uniform(-1, 1), 1)
        pools.append({"name": f"p{number}", "cost_per_hour": wage, "skills": skills, "shrinkage": f"{shrinkage}%"})
    return pools


def _targets(random: Random, queues: list[Entry], hours: WorkingHours) -> list[Entry]:
    """Return a target for each queue, all over windows of one length, and perhaps a looser one for each hour."""
    windows: list[str | None] = [None]
    if hours.days:
        windows += [f"{hours.minutes}m", "2h", "4h"]
    if hours.days > 1:
        windows += ["24h", "24h"]
    per = pick(random, *windows)
    targets = []
    for queue in queues:
        measures: list[Entry] = [
            {"service_level": {"at_least": f"{pick(random, 70, 80, 90)}%", "within": "20s"}},
            {"service_level": {"at_least": "80%", "within": f"{pick(random, 30, 60)}s"}},
            {"mean_wait": {"at_most": f"{pick(random, 15, 40)}s"}},
        ]
        most_abandoned = pick(random, 3, 6)
        if "patience" in queue:
            measures.append({"abandoned": {"at_most": f"{most_abandoned}%"}})
        target = {"queues": [queue["name"]], **pick(random, *measures)}
        if per:
            target["per"] = per
        targets.append(target)
    if hours.days and per in (None, "24h") and random.random() < 0.5:
        targets.append({"per": "1h", "service_level": {"at_least": "60%", "within": "20s"}})
    return targets


def _shifts(random: Random, hours: WorkingHours) -> list[Entry]:
    """Return a full and a short shift. Round the clock, only the short one is sure to fit the horizon's ends."""
    step = max(hours.minutes, pick(random, 30, 60))
    pause = max(hours.minutes, 30)

    def starts(length: int) -> list[str]:
        last = 24 * 60 - 1 if hours.days > 1 and hours.closes - hours.opens == 24 else hours.closes * 60 - length
        return [f"{minute // 60:02}:{minute % 60:02}" for minute in range(hours.opens * 60, last + 1, step)]

    breaks = [{"after": "4h", "length": f"{pause}m"}]
    full = {"name": "full", "length": f"{480 + pause}m", "starts": starts(480 + pause), "breaks": breaks}
    return [full, {"name": "short", "length": "4h", "starts": starts(240), "premium": f"{pick(random, 0, 5, 15)}%"}]


def centre(random: Random, queues: int, pools: int, hours: WorkingHours, load: float) -> Entry:
    """Return a centre with targets. `load` is the whole centre's at its peak, in Erlangs."""
    names = [f"q{number}" for number in range(queues)]
    loads = load * random.dirichlet([3] * queues)
    entries = [
        _queue(random, name, hours, queue_load, random.random() < 0.75)
        for name, queue_load in zip(names, loads, strict=True)
    ]
    keys = {"queues": entries, "pools": _pools(random, names, pools), "targets": _targets(random, entries, hours)}
    return hours.keys() | keys


def any_centre(random: Random) -> Entry:
    """Return a centre of 2 to 500 Erlangs, over anything from steady state to a week round the clock."""
    days = pick(random, 0, 1, 1, 1, 1, 2, 7)
    opens, closes = pick(random, (8, 18), (7, 22), (0, 24))
    hours = WorkingHours(days, opens, closes, pick(random, 15, 30, 60) if days == 1 else 60)
    load = float(np.exp(random.uniform(np.log(2), np.log(80 if days > 1 else 500))))
    queues = int(random.integers(1, 5))
    problem = centre(random, queues, int(random.integers(1, queues + 3)) if queues > 1 else 1, hours, load)
    if days and random.random() < 0.6:
        problem["shifts"] = _shifts(random, hours)
    if days and random.random() < 0.15:
        problem["forecast_error"] = "8%"
    if random.random() < 0.15:
        problem["penalties"] = [{"per_abandonment": 5, "per_waiting_hour": 10}]
    if len(problem["pools"]) > 1 and random.random() < 0.15:
        problem["limits"] = [{"agents": {problem["pools"][-1]["name"]: 1}, "at_least": 1 + round(load / 50)}]
    return problem


def penalties_day() -> Entry:
    """Return a day of 60,000 calls in 200 periods of five minutes, with penalties and no targets."""
    random = np.random.default_rng(0)
    hours = WorkingHours(1, 6, 23, 5)
    problem = centre(random, 3, 4, hours, 100)
    factor = 60_000 / sum(sum(queue["calls"][:200]) for queue in problem["queues"])
    for queue in problem["queues"]:
        queue["calls"] = [round(factor * calls, 2) for calls in queue["calls"][:200]]
        queue["patience"] = {"exponential": {"mean": "4m"}}
    problem["horizon"]["periods"] = 200
    return problem | {"targets": [], "penalties": [{"per_abandonment": 6, "per_waiting_hour": 20}]}
