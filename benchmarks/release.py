"""This benchmark runs a release and the working tree by turns, and gives the ratios of their speed and costs."""

import argparse
import subprocess
import tempfile
import time
from pathlib import Path
from statistics import mean

import grpc
import numpy as np

from benchmarks.fleet import Fleet
from benchmarks.harness import BIN, ROOT, print_header, print_row
from benchmarks.plans import SolveRun, measure_again, solve, worst_target
from benchmarks.solve import BEST_KNOWN, problem_path
from skillmix import demand
from skillmix.units import duration
from skillmix.v1.simulation_pb2 import EvaluateRequest, Staffing
from skillmix.v1.simulation_pb2_grpc import SimulationServiceStub
from skillmix_client import Client, load_problem, local

_SIMULATED = ["bank-hourly", "everyday-one-queue", "day-4x6", "week-4x6", "steady-20x15", "everyday-large"]
_SIMULATED += ["paper-targets-3", "omnichannel-week"]  # these two need the event loop
_AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma,+bmi,+bmi2,+popcnt,+lzcnt"}
_REQUEST_CALLS = 10_000_000
_TRIES = 5


def _installed(commit: str, folder: Path) -> Path:
    """Install a commit of this repository in a folder, and return that."""
    folder.mkdir()
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True, check=True).stdout
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    subprocess.run(["make", "install"], cwd=folder, capture_output=True, check=True)
    return folder


def _request(judge: Client, path: Path) -> EvaluateRequest:
    """Return a request that runs a problem's cheapest plan alone, so that every call is drawn as well as played."""
    problem = load_problem(path)
    agents = np.concatenate([entry.agents for entry in judge.solve(problem).staffing])
    first_calls = sum(sum(queue.calls) or queue.calls_per_hour for queue in problem.queues)
    is_endless = not problem.HasField("horizon") or problem.horizon.repeats
    runs = round(
        _REQUEST_CALLS / demand.run_calls(problem, first_calls, demand.steady_run(problem) if is_endless else None)
    )
    return EvaluateRequest(
        model=demand.model_of(problem),
        staffings=[Staffing(agents=agents.tolist())],
        seeds=range(runs),
        batch_sizes=[runs],
        wait_edges=[duration(20)],
    )


def _compare_simulators(judge: Client, old: Path, folder: Path) -> None:
    """Print the nanoseconds for a counted call on one thread through Evaluate, as the best of a few tries."""
    print_header("Problem", "Release: ns a call", "Now", "Times as fast", "With AVX2 alone", "Times as fast")
    with Fleet(folder) as fleet:
        flags = "--listen", "127.0.0.1:0", "--threads", 1
        simulators = [fleet.start(old / ".venv/bin/skillmix-sim", *flags).ready()]
        simulators += [fleet.start("skillmix-sim", *flags, env=variables).ready() for variables in (None, _AVX2)]
        stubs = [SimulationServiceStub(grpc.insecure_channel(simulator.address)) for simulator in simulators]
        for name in _SIMULATED:
            request, best = _request(judge, problem_path(name, folder, old)), np.full(len(stubs), np.inf)
            for _ in range(_TRIES):
                for number, stub in enumerate(stubs):
                    began = time.perf_counter()
                    response = stub.Evaluate(request)
                    best[number] = min(best[number], 1e9 * (time.perf_counter() - began) / sum(response.arrived))
            before, now, narrow = best
            print_row(name, *(f"{figure:.1f}" for figure in (before, now, before / now, narrow, before / narrow)))


def _compare_solves(judge: Client, old: Path, path: Path, seeds: int, flags: list[str]) -> float:
    """Print a problem's row, and return the change in its mean cost, as measured on fresh seeds."""
    before: list[SolveRun] = []
    now: list[SolveRun] = []
    for seed in range(seeds):
        before.append(solve(path, seed, *flags, commands=old / ".venv/bin"))
        now.append(solve(path, seed, *flags, commands=BIN))
    seconds = [mean(run.seconds for run in runs) for runs in (before, now)]
    old_plans, new_plans = ([measure_again(judge, path, run.plan) for run in runs] for runs in (before, now))
    change = mean(plan.cost for plan in new_plans) / mean(plan.cost for plan in old_plans) - 1
    worst = max(map(worst_target, new_plans))
    print_row(
        path.stem,
        *(f"{figure:.1f}" for figure in (*seconds, seconds[0] / seconds[1])),
        f"{mean(plan.cost for plan in new_plans):,.1f}",
        f"{change:+.2%}",
        f"{worst:+.1f}" if np.isfinite(worst) else "",
        f"{mean(run.plan.simulated_calls for run in now) / 1e6:,.0f}",
        f"{max(run.megabytes for run in now):.0f}",
    )
    return change


def main() -> None:
    """Print the table of the simulators, or that of the solves."""
    parser = argparse.ArgumentParser(description=__doc__, epilog="Any other flag is passed on to `skillmix solve`.")
    parser.add_argument("--release", default="ea7def0", help="a commit, or a folder in which one is installed")
    parser.add_argument("--simulator", action="store_true", help="compare the simulators, and not the solves")
    parser.add_argument("--only", default="", metavar="TEXT,...", help="the problems with one of these in their name")
    parser.add_argument("--seeds", type=int, default=3)
    arguments, flags = parser.parse_known_args()
    with tempfile.TemporaryDirectory() as name, local() as judge:
        folder, old = Path(name), Path(arguments.release).absolute()
        if not old.is_dir():
            old = _installed(arguments.release, folder / "release")
        if arguments.simulator:
            _compare_simulators(judge, old, folder)
            return
        solve(problem_path("paper-targets-1", folder, old), 0, commands=old / ".venv/bin")  # so that it has compiled
        print_header(
            "Problem",
            "Release: seconds",
            "Now",
            "Times as fast",
            "Cost",
            "Change",
            "Worst target",
            "Million calls",
            "MB",
        )
        chosen = [name for name in BEST_KNOWN if any(part in name for part in arguments.only.split(","))]
        # The release's own files are used, since later ones may have keys that it does not know.
        changes = [
            _compare_solves(judge, old, problem_path(name, folder, old), arguments.seeds, flags) for name in chosen
        ]
        print(f"\nThe mean change in cost is {mean(changes):+.3%}.")


if __name__ == "__main__":
    main()
