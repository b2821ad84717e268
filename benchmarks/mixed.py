"""This module makes up small centres that between them use every key of the problem file, in any mix.

A seed must keep giving the same centre, so the order and the number of the random draws must not change. That is why a
key that cannot apply is given a chance of 0, and is not skipped.
"""

from dataclasses import dataclass

import numpy as np

from benchmarks.centres import Entry, Random, pick

_WEEKDAYS = ["mon", "tue", "wed", "thu", "fri"]


@dataclass(frozen=True)
class _Calendar:
    """This says when a centre works, and on which grid of periods. No days means steady state."""

    days: int
    opens: int
    closes: int
    minutes: int  # of a period
    repeats: bool
    closes_at_weekend: bool

    @property
    def is_whole_days(self) -> bool:
        """Tell whether the horizon runs from midnight to midnight, and not from opening to closing."""
        return self.days > 1 or self.repeats

    @property
    def clock(self) -> list[float]:
        """Return the hour at which each period begins, counted from the first midnight."""
        first, last = (0, 24 * self.days) if self.is_whole_days else (self.opens, self.closes)
        return [minute / 60 for minute in range(first * 60, last * 60, self.minutes)]

    def is_open(self, hour: float) -> bool:
        """Tell whether the centre is open at an hour, counted from the first midnight."""
        return self.opens <= hour % 24 < self.closes and not (self.closes_at_weekend and hour >= 5 * 24)

    def keys(self) -> Entry:
        """Return the horizon and the opening hours, as keys of a problem file."""
        if not self.days:
            return {}
        date = "2027-01-04 " if self.days > 1 else ""
        start = f"{date}{int(self.clock[0]):02}:00"
        horizon = {"start": start, "period": f"{self.minutes}m", "periods": len(self.clock), "repeats": self.repeats}
        horizon |= _if(bool(date), time_zone="Europe/Berlin")  # without a draw, so that centres keep their seeds
        hours: Entry = {"opens": f"{self.opens:02}:00", "closes": f"{self.closes % 24:02}:00"}
        is_always_open = all(map(self.is_open, self.clock))
        return {"horizon": horizon} | _if(
            not is_always_open, opening_hours=[hours | _if(self.closes_at_weekend, days=_WEEKDAYS)]
        )


def _if(condition: object, **keys: object) -> Entry:
    """Return the keys if a condition holds, and otherwise none."""
    return keys if condition else {}


def _maybe(random: Random, chance: float, **keys: object) -> Entry:
    """Return the keys with some chance, and otherwise none."""
    return _if(random.random() < chance, **keys)


def _draw_calendar(random: Random) -> _Calendar:
    days = pick(random, 0, 1, 1, 1, 2, 7, 7)
    opens, closes = pick(random, (8, 18), (8, 18), (6, 22), (0, 24))
    minutes = {1: pick(random, 30, 60), 7: 120}.get(days, 60)
    repeats = days > 0 and random.random() < 0.4
    closes_at_weekend = days == 7 and random.random() < 0.5
    return _Calendar(days, opens, closes, minutes, repeats, closes_at_weekend)


def _distribution(random: Random, mean: float) -> Entry:
    plain = {"mean": f"{mean:.0f}s"}
    spread = plain | {"sd": f"{mean * random.uniform(0.4, 1.3):.0f}s"}
    values = {"values": [f"{mean * factor:.0f}s" for factor in (0.3, 0.7, 1, 2)]}
    kinds = {"exponential": plain, "deterministic": plain, "lognormal": spread, "gamma": spread, "empirical": values}
    return dict([pick(random, *kinds.items())])


def _queue(random: Random, name: str, calendar: _Calendar, mean: float, load: float, kind: str) -> Entry:
    """Return a queue of a kind ("call", "chat" or "deferred"), with `load` Erlangs at its peak."""
    queue: Entry = {"name": name, "handle_time": _distribution(random, mean)}
    rate = load * 3_600 / mean
    peak = random.uniform(10, 15)
    if calendar.days:
        shape = [
            0.2 + 0.8 * np.exp(-((hour % 24 - peak) ** 2) / 16) if calendar.is_open(hour) else 0
            for hour in calendar.clock
        ]
        queue["calls"] = [round(float(rate * calendar.minutes / 60 * share), 2) for share in shape]
        queue |= _maybe(random, 0.15, mean_handle_times=[f"{mean * random.uniform(0.8, 1.2):.0f}s" for _ in shape])
    else:
        queue["calls_per_hour"] = round(rate, 2)
    if kind == "deferred":
        starts_once = calendar.days and not calendar.repeats
        return (
            queue | {"deferred": True} | _maybe(random, 0.5 if starts_once else 0, backlog=int(random.integers(1, 30)))
        )
    if kind == "chat":
        queue |= {"concurrency": 3} | _maybe(random, 0.7, slowdown=[1, 1.2, 1.5])
    queue |= _maybe(random, 0.7, patience=_distribution(random, mean * random.uniform(0.5, 3)))
    queue |= _maybe(random, 0.2, max_waiting=int(random.integers(2, 12)))
    if "patience" in queue or "max_waiting" in queue:
        queue |= _maybe(random, 0.3, redial={"share": "40%", "after": _distribution(random, 600)})
    return queue | _maybe(random, 0.1 if calendar.days or "patience" in queue else 0, forecast_error="8%")


def _pools(random: Random, means: dict[str, float], load: float) -> list[Entry]:
    """Return up to three pools that share out the queues, each with perhaps one skill more."""
    names = list(means)
    count = int(random.integers(1, 4))
    pools = []
    for number in range(count):
        skills = [
            {"queue": name}
            | _maybe(random, 0.15, handle_time=_distribution(random, 1.2 * means[name]))
            | _maybe(random, 0 if name in names[number::count] else 0.15, delay="10s")
            for name in dict.fromkeys([*names[number::count], pick(random, *names)])
        ]
        pools.append(
            {"name": f"p{number}", "cost_per_hour": round(18 + 2 * len(skills) + random.random(), 1), "skills": skills}
            | _maybe(random, 0.5, shrinkage=f"{pick(random, 10, 30)}%")
            | _maybe(random, 0.08, min_people=int(random.integers(1, 4)))
            | _maybe(random, 0.1, max_people=round(4 + load * random.uniform(1, 6)))
        )
    return pools


def _routing(random: Random, queues: list[Entry], pools: list[Entry]) -> Entry:
    """Return a routing rule or none, and perhaps add `route_to` to the queues and a priority to a skill."""
    for queue in queues:
        skilled_pools = [
            pool["name"] for pool in pools if any(skill["queue"] == queue["name"] for skill in pool["skills"])
        ]
        queue |= _maybe(random, 0.25, route_to=random.permutation(skilled_pools).tolist())

    def ratios(entries: list[Entry]) -> Entry:
        return {
            entry["name"]: float(ratio)
            for entry, ratio in zip(entries, random.dirichlet([4] * len(entries)), strict=True)
        }

    rules = [
        {"static_priority": {}},
        {"threshold_priority": {"thresholds": {queues[-1]["name"]: 1}}},
        {"queue_ratio": {"queue_ratios": ratios(queues), "idleness_ratios": ratios(pools)}},
    ]
    keys = _maybe(random, 0.4, routing=pick(random, *rules))
    if "queue_ratio" not in keys.get("routing", {}):
        pools[-1]["skills"][-1] |= _maybe(random, 0.3, priority=1)
    return keys


def _target(random: Random, queue: Entry, mean: float, calendar: _Calendar) -> Entry:
    if queue.get("deferred"):
        measure: Entry = {"service_level": {"at_least": "90%", "within": pick(random, "4h", "24h")}}
        return {"queues": [queue["name"]], **measure, **_maybe(random, 0.3 if calendar.days > 1 else 0, per="24h")}
    wait = f"{max(mean / pick(random, 5, 10), 10):.0f}s"
    level = {"at_least": f"{pick(random, 70, 80, 90)}%", "within": wait}
    measures: list[Entry] = [
        *[{"service_level": level}] * 3,
        {"delayed": {"at_most": f"{pick(random, 20, 60)}%"} | _maybe(random, 0.5, longer_than=wait)},
        {"mean_wait": {"at_most": wait}},
        {"speed_of_answer": {"at_most": wait}},
    ]
    if "patience" in queue:
        hang_ups = pick(random, {"ignore_abandoned": True}, {"ignore_abandoned_within": "5s"})
        measures += [{"abandoned": {"at_most": "5%"}}, {"service_level": level | hang_ups}]
    if "max_waiting" in queue:
        measures += [{"blocked": {"at_most": "3%"}}] * 2
    per = pick(random, "2h", "4h", "24h" if calendar.days > 1 else "2h")
    target = {
        "queues": [queue["name"]],
        **pick(random, *measures),
        **_maybe(random, 0.5 if calendar.days else 0, per=per),
    }
    if target.get("per") == "4h" and "mean_wait" in target:  # without a further draw, so that centres keep their seeds
        target["except_starts"] = [f"{int(calendar.clock[0]):02}:00"]
    return target


def _penalty(random: Random, queue: Entry) -> Entry:
    steps = [{"wait": "20s", "cost": 0}, {"wait": "5m", "cost": 2}]
    return (
        {"queues": [queue["name"]]}
        | dict(pick(random, {"per_waiting_hour": 15}, {"waiting_cost": steps}))
        | _if("patience" in queue, per_abandonment=5)
        | _if("max_waiting" in queue, per_blocked=4)
    )


def _limit(random: Random, pool: Entry, calendar: _Calendar, load: float) -> Entry:
    plenty = round(6 + 2 * load)
    is_open = [calendar.is_open(hour) for hour in calendar.clock]
    bounds: list[Entry] = [{"at_least": 1}, {"at_most": plenty}]
    if calendar.days:
        bounds += [{"at_least_by_period": list(map(int, is_open))}, {"at_most_by_period": [plenty] * len(is_open)}]
    return {"agents": {pool["name"]: 1}, **pick(random, *bounds)}


def _shifts(random: Random, calendar: _Calendar, pools: list[Entry], load: float) -> list[Entry]:
    """Return a full shift, with all that a shift can have, and a short one that can cover any hour."""

    def starts(hours: int) -> list[str]:
        last = 22 if calendar.is_whole_days and calendar.closes - calendar.opens == 24 else calendar.closes - hours
        return [f"{calendar.opens:02}:00-{last:02}:00"]

    lunch = {"after": "2h", "length": f"{calendar.minutes}m"} | _maybe(random, 0.5, latest="4h")
    full = {"name": "full", "length": "8h", "starts": starts(8)} | _maybe(random, 0.7, breaks=[lunch])
    if calendar.days == 7:
        pattern = {"days_per_week": 5} | _maybe(random, 0.5, days_off_together=True)
        full |= pick(random, {}, {"days": _WEEKDAYS}, pattern, pattern)
    full |= _maybe(random, 0.15, pools=[pools[0]["name"]]) | _maybe(random, 0.15, max_people_per_day=round(2 + load))
    pools[-1] |= _maybe(random, 0.15, max_people_per_day=round(20 + 8 * load))
    return [full, {"name": "short", "length": "4h", "starts": starts(4)} | _maybe(random, 0.6, premium="10%")]


def mixed_centre(random: Random) -> Entry:
    """Return up to three queues and three pools, with a peak of 1 to 15 Erlangs and contacts of 1.5 to 40 minutes."""
    calendar = _draw_calendar(random)
    load = float(np.exp(random.uniform(0, np.log(15))))
    means = {f"q{number}": pick(random, 90, 180, 300, 600, 2_400) for number in range(random.integers(1, 4))}
    live_kinds = ["call", "call", "chat"]
    kinds = [pick(random, *live_kinds)]  # so that every centre has a live queue
    kinds += [pick(random, *live_kinds, "deferred", "deferred") for _ in range(len(means) - 1)]
    queues = [
        _queue(random, name, calendar, mean, load / len(means), kind)
        for (name, mean), kind in zip(means.items(), kinds, strict=True)
    ]
    transfer = {"to": pick(random, *means), "share": "15%"} | _maybe(random, 0.5, after=_distribution(random, 300))
    queues[0] |= _maybe(random, 0.3, transfers=[transfer])
    pools = _pools(random, means, load)
    targets = [_target(random, queue, means[queue["name"]], calendar) for queue in queues]
    if random.random() < 0.15:
        targets.append({"pools": [pools[0]["name"]], "occupancy": {"at_most": "85%"}})
    if calendar.days:
        error_chance = 0.15 * calendar.days
    else:  # in steady state, forecast error needs callers who hang up
        error_chance = 0.15 if all("patience" in queue for queue in queues) else 0
    problem: Entry = {"name": "A mixed centre", "currency": "€", **calendar.keys()}
    problem |= {"queues": queues, "pools": pools, "targets": targets}
    problem |= _routing(random, queues, pools)
    problem |= _maybe(random, 0.2, penalties=[_penalty(random, queues[0])])
    problem |= _maybe(random, 0.2, limits=[_limit(random, pools[-1], calendar, load)])
    if calendar.days and random.random() < 0.6:
        problem["shifts"] = _shifts(random, calendar, pools, load)
    problem |= _maybe(random, error_chance, forecast_error="8%")
    problem |= _maybe(random, 0.15 if calendar.days else 0, overtime_pay=f"{pick(random, 0, 200)}%")
    problem |= _maybe(random, 0.4, average_shrinkage=True)
    return problem
