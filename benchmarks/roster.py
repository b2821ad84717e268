"""One queue's week, beside pyworkforce's Erlang C and shift scheduler. The simulator measures both plans."""

import json
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import centres
from benchmarks.harness import ROOT, print_header, print_row
from benchmarks.plans import solve
from skillmix.demand import moments
from skillmix.shifts import shift_starts
from skillmix.timeline import Timeline
from skillmix.v1.model_pb2 import Problem
from skillmix.v1.optimization_pb2 import VERDICT_NOTHING_TO_MEET, Plan, Schedule
from skillmix_client import load_problem, local

_DAY_PERIODS, _LEVEL, _WITHIN = 48, 0.8, 20
# It needs an older protobuf than skillmix does.
_PEER = [
    ROOT / ".tools/bin/uv",
    "run",
    "--quiet",
    "--native-tls",
    "--no-project",
    "--with",
    "pyworkforce",
    "python",
    "-P",
]


def _week() -> dict[str, Any]:
    """pyworkforce staffs every half hour to the target, so skillmix must too."""
    week = centres.centre(np.random.default_rng(1), 1, 1, centres.WorkingHours(7, 8, 20, 30), 60)
    week["queues"][0]["patience"] = {"exponential": {"mean": "4m"}}
    week["pools"][0]["shrinkage"] = "25%"
    week["targets"] = [{"per": "30m", "service_level": {"at_least": _LEVEL, "within": f"{_WITHIN}s"}}]
    full = {"name": "full", "length": "8h30m", "starts": ["08:00-11:30"], "breaks": [{"after": "4h", "length": "30m"}]}
    return week | {"shifts": [full, {"name": "short", "length": "4h", "starts": ["08:00-16:00"], "premium": "10%"}]}


def _with_pyworkforce(problem: Problem) -> tuple[Schedule, float]:
    [queue], [pool], timeline = problem.queues, problem.pools, Timeline.of(problem)
    menu = {
        str(number): shift_start
        for number, shift_start in enumerate(shift_starts(problem))
        if shift_start.first < _DAY_PERIODS
    }
    week = {
        "days": np.reshape(queue.calls, (-1, _DAY_PERIODS)).tolist(),
        "handle_time": moments(queue.handle_time)[0],
        "minutes": timeline.period // 60,
        "level": _LEVEL,
        "within": _WITHIN,
        "shrinkage": pool.shrinkage,
        "coverage": {
            name: [int(at - one.first in one.worked) for at in range(_DAY_PERIODS)] for name, one in menu.items()
        },
        "costs": {
            name: round(100 * len(one.worked) * (1 + problem.shifts[one.shift].premium)) for name, one in menu.items()
        },
    }
    subprocess.run([*map(str, _PEER), "-c", "import pyworkforce"], check=True)  # installing is not timed
    command, began = [*map(str, _PEER), str(Path(__file__).with_name("pyworkforce_plan.py"))], time.perf_counter()
    found = json.loads(
        subprocess.run(command, input=json.dumps(week), text=True, check=True, stdout=subprocess.PIPE).stdout
    )
    seconds, schedule = time.perf_counter() - began, Schedule()
    for entry in found:
        shift_start = menu[entry["shift"]]
        start = timeline.label(entry["day"] * _DAY_PERIODS + shift_start.first)
        schedule.shifts.add(
            pool=pool.name, shift=problem.shifts[shift_start.shift].name, start=start, agents=entry["resources"]
        )
    return schedule, seconds


def _report(name: str, plan: Plan, seconds: float) -> None:
    windows = [one for one in plan.targets if one.verdict != VERDICT_NOTHING_TO_MEET]
    levels, calls = [one.estimate for one in windows], [plan.queues[0].calls[one.first_period] for one in windows]
    met = f"{sum(one.met for one in windows)} of {len(windows)}"
    print_row(
        name,
        f"{plan.cost:,.0f}",
        f"{np.average(levels, weights=calls):.1%}",
        f"{min(levels):.1%}",
        met,
        f"{seconds:.1f}",
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, local() as judge:
        (path := Path(folder, "week.json")).write_text(json.dumps(_week()))
        problem, ours = load_problem(path), solve(path, 0)
        theirs, seconds = _with_pyworkforce(problem)
        print_header("Plan", "Cost", "Service level", "Worst half hour", "Half hours met", "Seconds")
        _report("skillmix", judge.assess(problem, ours.plan, runs=10_000, seed=1), ours.seconds)
        _report("pyworkforce", judge.assess(problem, theirs, runs=10_000, seed=1), seconds)


if __name__ == "__main__":
    main()
