"""Calls a second, beside Ciw, SimPy and Cimba on one model. Each figure is the best of three."""

import json
import random
import tempfile
import time
from collections.abc import Callable, Generator
from pathlib import Path

import ciw
import simpy

from benchmarks.cimba_queue import AGENTS, CALLS, MEAN, SECONDS, with_cimba
from benchmarks.harness import print_header, print_row, skillmix
from sim_service.evaluation import evaluate
from sim_service.runner import Caller, Runner
from skillmix.demand import model_of
from skillmix.v1.simulation_pb2 import EvaluateRequest, Staffing
from skillmix_client import load_problem

MODEL = Path(__file__).with_name("one-queue.yaml")
Counts = tuple[float, float]  # calls, and those that hung up


def with_ciw() -> Counts:
    ciw.seed(1)
    rate, time_taken = ciw.dists.Exponential(CALLS / SECONDS), ciw.dists.Exponential(1 / MEAN)
    network = ciw.create_network(
        arrival_distributions=[rate],
        service_distributions=[time_taken],
        reneging_time_distributions=[time_taken],
        number_of_servers=[AGENTS],
    )
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_time(SECONDS)
    kinds = [record.record_type for record in simulation.get_all_records()]
    return len(kinds), kinds.count("renege")


def with_simpy() -> Counts:
    chance, world, hung_up = random.Random(1), simpy.Environment(), []
    agents = simpy.Resource(world, AGENTS)

    def call() -> Generator[simpy.Event, object, None]:
        with agents.request() as turn:
            yield turn | world.timeout(chance.expovariate(1 / MEAN))
            hung_up.append(not turn.triggered)
            if turn.triggered:
                yield world.timeout(chance.expovariate(1 / MEAN))

    def arrivals() -> Generator[simpy.Event, object, None]:
        while True:
            yield world.timeout(chance.expovariate(CALLS / SECONDS))
            world.process(call())

    world.process(arrivals())
    world.run(SECONDS)
    return len(hung_up), sum(hung_up)


def with_kernel(staffings: int) -> Callable[[], Counts]:
    """On one thread. With many staffings to a seed, nearly all the time is replay."""
    seeds, runner = 1_000 // staffings, Runner(1)
    work = EvaluateRequest(
        model=model_of(load_problem(MODEL)),
        staffings=[Staffing(agents=[AGENTS])] * staffings,
        seeds=range(seeds),
        batch_sizes=[seeds],
    )

    def run() -> Counts:
        response = evaluate(work, runner, Caller())
        return sum(response.arrived) * staffings, sum(response.abandoned)

    return run


def timed(run: Callable[[], Counts]) -> tuple[float, float]:
    """Calls a second, and the share that hung up."""
    rates = []
    for _ in range(3):
        began = time.perf_counter()
        calls, hung_up = run()
        rates.append(calls / (time.perf_counter() - began))
    return max(rates), hung_up / calls


def main() -> None:
    results = {
        "Ciw, one core": timed(with_ciw),
        "SimPy, one core": timed(with_simpy),
        "Cimba, one core": timed(with_cimba),
        "skillmix replaying drawn calls, one core": timed(with_kernel(40)),
        "skillmix drawing and replaying, one core": timed(with_kernel(1)),
    }
    memory = {}
    with tempfile.TemporaryDirectory() as folder:
        plan = Path(folder, "plan.json")
        plan.write_text(json.dumps({"staffing": [{"pool": "agents", "agents": [AGENTS]}]}))
        for runs in (3_000, 30_000):
            measured = skillmix("evaluate", MODEL, "--staffing", plan, "--runs", runs, "--json")
            share = json.loads(measured.output)["targets"][0]["estimate"]
            results[f"`evaluate --runs {runs}`, start-up included, all cores"] = (
                runs * CALLS / measured.seconds,
                share,
            )
            memory[runs] = measured.megabytes
    print_header("Simulator", "Calls a second", "Times Ciw", "Hung up")
    for name, (rate, share) in results.items():
        print_row(name, f"{rate:,.0f}", f"{rate / results['Ciw, one core'][0]:,.0f}", f"{share:.1%}")
    print("\nPeak memory: " + ", ".join(f"{peak:.0f} MB at {runs:,} runs" for runs, peak in memory.items()))


if __name__ == "__main__":
    main()
