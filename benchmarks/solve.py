"""Cost, evidence, time and memory of each method, through the command as a planner runs it."""

import argparse
import json
import tempfile
from pathlib import Path
from statistics import mean, median

import numpy as np
from google.protobuf import json_format

from benchmarks import made_up
from benchmarks.harness import ROOT, print_header, print_row, skillmix
from skillmix.v1.model_pb2 import Problem
from skillmix.v1.optimization_pb2 import OUTCOME_UNSTABLE, VERDICT_NOTHING_TO_MEET, Plan, Schedule
from skillmix_client import Client, load_problem, local

# Found by a slow, separate search: linear programs on simulated slopes, then whole-number moves.
BEST_KNOWN = {
    "paper-cost-1": 216.60,
    "paper-cost-2": 220.82,
    "paper-targets-1": 125,
    "paper-targets-2": 219,
    "paper-targets-3": 217,
    "paper-targets-4": 219,
    "paper-targets-5": 202,
    "paper-targets-6": 198,
    "bank-small": 2_641,
    "bank-hourly": 13_974,
    "bank-daily": 13_620,
    "bank-shifts": 13_605,
    "steady-5x12": 5_177,
    "steady-20x15": 8_768,
    "day-4x6": 16_345,
    "week-4x6": None,
    "steady-60x90": 27_989,
}
FRESH_SEED = 987_654


def worst_target(plan: Plan) -> float:
    """The largest miss, in tolerances: up to 0 is on the right side of the bound, and up to 1 within tolerance."""
    misses = [
        (target.estimate - target.bound) * (-1 if target.measure == "service_level" else 1) / target.tolerance
        if target.HasField("estimate")
        else np.inf
        for target in plan.targets
        if target.verdict != VERDICT_NOTHING_TO_MEET
    ]
    return np.inf if plan.outcome == OUTCOME_UNSTABLE else max(misses, default=-np.inf)


def _cost_cells(costs: list[float], best: float | None, fresh: list[Plan]) -> list[str]:
    worst = max(map(worst_target, fresh))
    return [
        f"{mean(costs):,.{1 if mean(costs) < 1_000 else 0}f}",
        f"{mean(costs) / best - 1:+.2%}, {max(costs) / best - 1:+.2%}" if best else "",
        "unstable" if worst == np.inf else f"{worst:+.1f}" * bool(np.isfinite(worst)),
    ]


def compare(judge: Client, path: Path, problem: Problem, flags: argparse.Namespace) -> None:
    best, plans = BEST_KNOWN.get(path.stem), []
    for method in flags.methods.split(","):
        limit = ["--time-limit", flags.published_limit] * (method == "published")
        runs = [
            skillmix("solve", path, "--json", "--method", method, "--seed", seed, *limit) for seed in range(flags.seeds)
        ]
        plans = [json_format.Parse(run.output, Plan()) for run in runs]
        fresh = [judge.assess(problem, plan, seed=FRESH_SEED) for plan in plans]
        seconds = [run.seconds for run in runs]
        print_row(
            path.stem,
            method + " (cut short)" * any(plan.search.time_limited for plan in plans),
            *_cost_cells([plan.cost for plan in fresh], best, fresh),
            f"{median(seconds):.1f}, {max(seconds):.1f}",
            f"{mean(plan.simulated_calls for plan in plans) / 1e6:,.0f}",
            f"{max(run.megabytes for run in runs):.0f}",
        )
    usual = plans[0].erlang_c
    fresh = [judge.assess(problem, Schedule(staffing=usual.staffing), seed=FRESH_SEED)]
    name = "Erlang C, then a cover" if problem.shifts else "Erlang C"
    print_row(
        path.stem,
        name,
        *_cost_cells([fresh[0].cost if fresh[0].HasField("penalties") else usual.cost], best, fresh),
        "",
        "",
        "",
    )


def _random_centres(count: int, folder: Path) -> list[Path]:
    paths = []
    for number in range(count):
        random = np.random.default_rng(number)
        queues, pools, periods = (
            int(random.integers(2, 7)),
            int(random.integers(2, 7)),
            number % 2 * int(random.integers(6, 13)),
        )
        paths.append(folder / f"random-{number}-{queues}x{pools}x{periods or 1}.json")
        paths[-1].write_text(json.dumps(made_up.centre(random, queues, pools, periods)))
    return paths


def _scaled(path: Path, factor: float, folder: Path) -> Path:
    problem = load_problem(path)
    for queue in problem.queues:
        queue.calls[:] = [calls * factor for calls in queue.calls]
        if not queue.calls:
            queue.calls_per_hour *= factor
    scaled = folder / f"{path.stem}-times-{factor:g}.json"
    scaled.write_text(json_format.MessageToJson(problem))
    return scaled


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="how the problems' names begin; default: all")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--methods", default="auto,published")
    parser.add_argument("--published-limit", default="10m", help="time limit of the published method")
    parser.add_argument("--random", type=int, default=0, metavar="N", help="solve N random centres instead")
    parser.add_argument("--scale", type=float, default=1, help="multiply all calls")
    flags = parser.parse_args()
    print_header(
        "Problem",
        "Method",
        "Cost",
        "Against best known: mean, worst",
        "Worst target",
        "Seconds: median, most",
        "Million calls",
        "MB",
    )
    with tempfile.TemporaryDirectory() as folder, local() as judge:
        paths = [ROOT / f"problems/{name}.yaml" for name in BEST_KNOWN if name.startswith((*flags.names,) or "")]
        for path in _random_centres(flags.random, Path(folder)) or paths:
            path = path if flags.scale == 1 else _scaled(path, flags.scale, Path(folder))
            compare(judge, path, load_problem(path), flags)


if __name__ == "__main__":
    main()
