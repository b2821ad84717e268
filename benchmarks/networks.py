"""This benchmark measures the contacts simulated a second in a network, beside Ciw."""

from collections.abc import Callable
from pathlib import Path

import ciw

from benchmarks.harness import print_header, print_row
from benchmarks.simulator import Counts, timed
from sim_service.evaluation import evaluate
from sim_service.runner import Caller, Runner
from skillmix.demand import COOL_DOWN_SHARE, model_of
from skillmix.units import seconds
from skillmix.v1.simulation_pb2 import EvaluateRequest, Staffing
from skillmix_client import load_problem

AGENTS = [87, 44]
SECONDS = 15 * 3_600


def with_ciw() -> Counts:
    """Simulate the model of network.yaml in Ciw, and return the contacts and those that hung up."""
    ciw.seed(1)
    times = [ciw.dists.Exponential(1 / 180), ciw.dists.Exponential(1 / 360)]
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(1_600 / 3_600), None],
        service_distributions=times,
        reneging_time_distributions=times,
        baulking_functions=[lambda present, **_: float(present >= AGENTS[0] + 10), None],
        routing=[[0.0, 0.25], [0.2, 0.0]],
        number_of_servers=AGENTS,
    )
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_time(SECONDS)
    kinds = [record.record_type for record in simulation.get_all_records()]
    return len(kinds), kinds.count("renege")


def with_kernel(name: str, agents: list[int]) -> Callable[[], Counts]:
    """Return a function that simulates a problem file on one thread, drawing included."""
    model = model_of(load_problem(Path(__file__).with_name(name)))
    runner = Runner(1)
    work = EvaluateRequest(model=model, staffings=[Staffing(agents=agents)], seeds=range(100), batch_sizes=[100])

    def run() -> Counts:
        response = evaluate(work, runner, Caller())
        # The warm-up and cool-down are simulated too, and not counted.
        whole = 1 + (1 + COOL_DOWN_SHARE) * seconds(response.steady_run.warm_up) / seconds(response.steady_run.length)
        return whole * sum(response.attempts), whole * sum(response.abandoned)

    return run


def main() -> None:
    """Print each simulator's speed, and its share of hang-ups as a check."""
    results = {
        "Ciw, two lines": timed(with_ciw),
        "skillmix, two lines": timed(with_kernel("network.yaml", AGENTS)),
        "skillmix, every kind of contact": timed(with_kernel("everything.yaml", [78, 34])),
    }
    print_header("On one core", "Contacts a second", "Times Ciw", "Hung up")
    for name, (rate, share) in results.items():
        print_row(name, f"{rate:,.0f}", f"{rate / results['Ciw, two lines'][0]:,.0f}", f"{share:.1%}")


if __name__ == "__main__":
    main()
