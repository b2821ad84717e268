"""This benchmark plans one queue's week, beside pyworkforce's Erlang C and shift scheduler.

The simulator measures both plans.
"""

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

_DAY_PERIODS = 48
_LEVEL = 0.8
_WITHIN = 20  # seconds
# pyworkforce runs in an environment of its own, as it needs an older protobuf than skillmix does.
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
    """Return the problem. pyworkforce staffs every half hour to the target, so skillmix must too."""
    week = centres.centre(np.random.default_rng(1), 1, 1, centres.WorkingHours(7, 8, 20, 30), 60)
    week["queues"][0]["patience"] = {"exponential": {"mean": "4m"}}
    week["pools"][0]["shrinkage"] = "25%"
    week["targets"] = [{"per": "30m", "service_level": {"at_least": _LEVEL, "within": f"{_WITHIN}s"}}]
    full = {"name": "full", "length": "8h30m", "starts": ["08:00-11:30"], "breaks": [{"after": "4h", "length": "30m"}]}
    return week | {"shifts": [full, {"name": "short", "length": "4h", "starts": ["08:00-16:00"], "premium": "10%"}]}


def _with_pyworkforce(problem: Problem) -> tuple[Schedule, float]:
    """Return pyworkforce's schedule for a problem, and the seconds that it took."""
    [queue] = problem.queues
    [pool] = problem.pools
    timeline = Timeline.of(problem)
    first_day_starts = {
        str(number): shift_start
        for number, shift_start in enumerate(shift_starts(problem))
        if shift_start.first < _DAY_PERIODS
    }
    week: dict[str, Any] = {
        "days": np.reshape(queue.calls, (-1, _DAY_PERIODS)).tolist(),
        "handle_time": moments(queue.handle_time)[0],
        "minutes": timeline.period // 60,
        "level": _LEVEL,
        "within": _WITHIN,
        "shrinkage": pool.shrinkage,
        "coverage": {},
        "costs": {},
    }
    for name, shift_start in first_day_starts.items():
        offsets = [period - shift_start.first for period in range(_DAY_PERIODS)]
        week["coverage"][name] = [int(offset in shift_start.worked) for offset in offsets]
        week["costs"][name] = round(100 * len(shift_start.worked) * (1 + problem.shifts[shift_start.shift].premium))
    subprocess.run([*map(str, _PEER), "-c", "import pyworkforce"], check=True)  # installing is not timed
    command = [*map(str, _PEER), str(Path(__file__).with_name("pyworkforce_plan.py"))]
    began = time.perf_counter()
    assignments = json.loads(
        subprocess.run(command, input=json.dumps(week), text=True, check=True, stdout=subprocess.PIPE).stdout
    )
    seconds = time.perf_counter() - began
    schedule = Schedule()
    for entry in assignments:
        shift_start = first_day_starts[entry["shift"]]
        start = timeline.label(entry["day"] * _DAY_PERIODS + shift_start.first)
        schedule.shifts.add(
            pool=pool.name, shift=problem.shifts[shift_start.shift].name, start=start, agents=entry["resources"]
        )
    return schedule, seconds


def _report(name: str, plan: Plan, seconds: float) -> None:
    windows = [window for window in plan.targets if window.verdict != VERDICT_NOTHING_TO_MEET]
    levels = [window.estimate for window in windows]
    calls = [plan.queues[0].calls[window.first_period] for window in windows]
    met = f"{sum(window.met for window in windows)} of {len(windows)}"
    print_row(
        name,
        f"{plan.cost:,.0f}",
        f"{np.average(levels, weights=calls):.1%}",
        f"{min(levels):.1%}",
        met,
        f"{seconds:.1f}",
    )


def main() -> None:
    """Print the cost and the service of both plans."""
    with tempfile.TemporaryDirectory() as folder, local() as judge:
        path = Path(folder, "week.json")
        path.write_text(json.dumps(_week()))
        problem = load_problem(path)
        ours = solve(path, 0)
        theirs, seconds = _with_pyworkforce(problem)
        print_header("Plan", "Cost", "Service level", "Worst half hour", "Half hours met", "Seconds")
        _report("skillmix", judge.assess(problem, ours.plan, runs=10_000, seed=1), ours.seconds)
        _report("pyworkforce", judge.assess(problem, theirs, runs=10_000, seed=1), seconds)


if __name__ == "__main__":
    main()
