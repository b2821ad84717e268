"""This module checks an EvaluateRequest. The kernel checks no bounds, so nothing may reach it unchecked."""

import numpy as np

from skillmix import ceilings, demand
from skillmix.checks.faults import Faults
from skillmix.checks.model import check_model
from skillmix.timeline import Timeline
from skillmix.units import seconds
from skillmix.v1.simulation_pb2 import EvaluateRequest


def check_setting(request: EvaluateRequest, faults: Faults) -> None:
    """Check all of a request but its staffings and seeds."""
    timeline = check_model(request.model, faults.within("model"))
    _check_wait_edges(request, faults)
    if timeline is None:
        return
    if request.HasField("span") and faults.require(not timeline.is_endless, "span", "needs a horizon that ends"):
        span = request.span
        fits = span.first_period >= 0 and 0 < span.periods <= timeline.periods - span.first_period
        faults.require(fits, "span", f"must lie within the horizon's {timeline.periods} periods")
    if request.HasField("steady_run") and faults.require(timeline.is_endless, "steady_run", "is for steady state"):
        _check_steady_run(request, timeline, faults)


def _check_wait_edges(request: EvaluateRequest, faults: Faults) -> None:
    if not faults.ceiling("wait_edges", len(request.wait_edges), ceilings.WAIT_EDGES, "edges"):
        return
    previous = 0.0
    for index, edge in enumerate(request.wait_edges):
        if faults.duration(f"wait_edges[{index}]", edge, 0):
            faults.require(seconds(edge) > previous, f"wait_edges[{index}]", "must be above the one before, and 0")
            previous = seconds(edge)


def _check_steady_run(request: EvaluateRequest, timeline: Timeline, faults: Faults) -> None:
    run = request.steady_run
    faults.duration("steady_run.warm_up", run.warm_up, most=ceilings.STEADY_RUN_SECONDS)
    faults.duration("steady_run.length", run.length, most=ceilings.STEADY_RUN_SECONDS)
    if timeline.repeats and not faults:
        is_whole = seconds(run.length) % (timeline.periods * timeline.period) == 0
        faults.require(is_whole, "steady_run.length", "must be that of the horizon, which repeats, or a multiple")
        periods = (seconds(run.warm_up) + seconds(run.length)) / timeline.period
        faults.ceiling("steady_run.warm_up", periods, ceilings.RUN_PERIODS, "periods in a run")
        cells = periods * len(request.model.queues)
        faults.ceiling("steady_run.warm_up", cells, 2 * ceilings.RUN_CELLS, "queue-periods in a run")
    if not faults:
        calls = demand.run_calls(request.model, demand.peak_calls(request.model), run)
        most_calls = 2 * ceilings.CALLS_PER_RUN if timeline.repeats else ceilings.CALLS_PER_RUN
        faults.ceiling("steady_run", calls, most_calls, "calls in a run")


def check_runs(request: EvaluateRequest, periods: int, run_cost: float, faults: Faults) -> None:
    """Check a request's staffings, seeds and batches, for runs of so many periods that each cost `run_cost` calls."""
    staffings, seeds = len(request.staffings), len(request.seeds)
    faults.require(staffings, "staffings", "is missing; give at least one")
    faults.require(seeds, "seeds", "is missing; give at least one")
    faults.ceiling("staffings", staffings, ceilings.STAFFINGS, "staffings")
    faults.ceiling("seeds", seeds, ceilings.SEEDS, "seeds")
    faults.ceiling("seeds", run_cost * staffings * seeds, ceilings.CALLS_PER_REQUEST, "simulated calls in a request")
    if sizes := request.batch_sizes:
        faults.require(min(sizes) > 0 and sum(sizes) == seeds, "batch_sizes", f"must be above 0 and add up to {seeds}")
    numbers = (
        staffings * len(sizes or request.seeds) * demand.reply_numbers(request.model, periods, len(request.wait_edges))
    )
    faults.ceiling("batch_sizes", numbers, ceilings.REPLY_NUMBERS, "numbers in a response")
    _check_staffings(request, periods, faults)


def _check_staffings(request: EvaluateRequest, periods: int, faults: Faults) -> None:
    cells = len(request.model.pools) * periods
    for index, staffing in enumerate(request.staffings[: ceilings.STAFFINGS]):
        field = f"staffings[{index}].{'mean_agents' if staffing.mean_agents else 'agents'}"
        agents = np.asarray(staffing.mean_agents or staffing.agents)
        faults.require(not (staffing.agents and staffing.mean_agents), field, "cannot stand beside agents; give one")
        if faults.require(len(agents) == cells, field, f"has {len(agents)} entries; give pools x periods = {cells}"):
            faults.number(field, agents.min() if agents.min() < 0 else agents.max(), 0, ceilings.AGENTS)
