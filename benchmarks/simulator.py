"""This benchmark measures the calls simulated a second, beside Ciw, SimPy and Cimba on one model."""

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
    """Simulate the queue in Ciw, and return the calls and those that hung up."""
    ciw.seed(1)
    rate = ciw.dists.Exponential(CALLS / SECONDS)
    time_taken = ciw.dists.Exponential(1 / MEAN)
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
    """Simulate the queue in SimPy, and return the calls and those that hung up."""
    generator = random.Random(1)
    environment = simpy.Environment()
    hung_up = []
    agents = simpy.Resource(environment, AGENTS)

    def call() -> Generator[simpy.Event, object, None]:
        with agents.request() as turn:
            yield turn | environment.timeout(generator.expovariate(1 / MEAN))
            hung_up.append(not turn.triggered)
            if turn.triggered:
                yield environment.timeout(generator.expovariate(1 / MEAN))

    def arrivals() -> Generator[simpy.Event, object, None]:
        while True:
            yield environment.timeout(generator.expovariate(CALLS / SECONDS))
            environment.process(call())

    environment.process(arrivals())
    environment.run(SECONDS)
    return len(hung_up), sum(hung_up)


def with_kernel(staffings: int) -> Callable[[], Counts]:
    """Return a function that simulates the queue on one thread.

    With many staffings to a seed, nearly all of its time is replay and not drawing.
    """
    seeds = 1_000 // staffings
    runner = Runner(1)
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
    """Return a simulator's calls a second, as the best of three tries, and the share that hung up."""
    rates = []
    for _ in range(3):
        began = time.perf_counter()
        calls, hung_up = run()
        rates.append(calls / (time.perf_counter() - began))
    return max(rates), hung_up / calls


def main() -> None:
    """Print each simulator's speed, and its share of hang-ups as a check."""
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
