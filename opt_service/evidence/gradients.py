"""This module measures what one agent more or fewer does, by finite differences on common random numbers.

A change of staffing is felt only in the periods around it. So one run can make the same move in every stride-th period,
and credit each effect to the nearest of them. The number of runs then does not grow with the horizon.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from opt_service.arrays import Array
from opt_service.deadline import Deadline
from opt_service.evidence.study import Study
from opt_service.staffing.centre import Centre
from opt_service.stochastic_approximation.problem import Observation
from skillmix.units import duration, seconds
from skillmix.v1.simulation_pb2 import SteadyRun

MOST_NUMBERS = 10_000_000  # of counts held at once
_CARRY_OVER = 3  # handle times for which a change is still felt


def stride(centre: Centre) -> int:
    """Return the periods that feel a change: the one before it, its own, and those that its calls last into."""
    return min(2 + math.ceil(_CARRY_OVER * centre.memory_seconds / centre.timeline.period), centre.timeline.periods)


def sized_for(study: Study, handle_times: float) -> tuple[Study, int]:
    """Return a study and a number of its runs, in which each period lasts so many handle times in all.

    It is the handle times, and not the calls, that set a slope's noise. In steady state the runs are made shorter.
    """
    centre, steady = study.centre, study.shape.steady
    wanted_seconds = handle_times * centre.mean_handle_time
    if steady is None or not centre.timeline.steady:
        return study, max(round(wanted_seconds / centre.timeline.period), 1)
    runs = max(round(wanted_seconds / seconds(steady.length)), 1)
    length = np.clip(wanted_seconds / runs, 2 * seconds(steady.warm_up), seconds(steady.length))
    shorter = SteadyRun(warm_up=steady.warm_up, length=duration(length))
    return replace(study, shape=replace(study.shape, steady=shorter)), runs


def with_shortest_runs(study: Study) -> Study:
    """Return the study with the shortest runs that are still worth their warm-up."""
    return sized_for(study, 0)[0]


def sized_for_calls(study: Study, calls: float, moves: int, most_handle_times: float) -> tuple[Study, int]:
    """Return what `sized_for` does, for the sample in which measuring so many moves takes so many calls."""
    largest, runs = sized_for(study, most_handle_times)
    affordable = most_handle_times * calls / (moves * stride(study.centre) * largest.effort * runs)
    return sized_for(study, min(affordable, most_handle_times))


def one_pool_each(signs: Array) -> Array:
    """Turn changes [..., pool, period] into moves that each change one pool [..., move, pool, period]."""
    return np.asarray(np.eye(signs.shape[-2], dtype=np.int8)[:, :, None] * signs.astype(np.int8)[..., None, :, :])


def effects(study: Study, bases: Array, moves: Array, runs: int, deadline: Deadline) -> list[Observation]:
    """Return for each base staffing [base, pool, period] the effect of each of its moves in each period alone.

    `moves` is [base, move, pool, period], over the periods of the study's runs. The slopes have a column for each move
    and period. A staffing that is simulated makes one move in all the periods of one phase of the stride.
    """
    constraints, step, count = study.constraints, stride(study.centre), study.shape.periods
    periods = np.arange(count)
    is_moved = np.asarray(moves.any(axis=2))  # [base, move, period]
    is_phase_moved = np.stack([is_moved[:, :, phase::step].any(axis=2) for phase in range(step)], axis=2)
    base, move, phase = np.nonzero(is_phase_moved)  # [staffing]

    seeds = study.simulator.fresh_seeds(runs)
    at_once = max(MOST_NUMBERS // study.simulator.reply_numbers(study.shape), len(bases) + 1)
    totals = []
    for begin in range(-len(bases), len(base), at_once):  # the bases themselves go first
        part = slice(max(begin, 0), begin + at_once)
        in_phase = periods % step == phase[part, None]
        staffings = bases[base[part]] + moves[base[part], move[part]] * in_phase[:, None]
        if begin < 0:
            staffings = np.concatenate([bases, staffings])
        staffings = np.pad(staffings, ((0, 0), (0, 0), (study.shape.first, 0)))
        totals.append(constraints.linear_totals(study.simulate(staffings, seeds, deadline))[:, 0].swapaxes(1, 2))
    before, after = np.split(np.concatenate(totals), [len(bases)])  # each [staffing, ratio + 1, period]

    last_moved = phase + (count - 1 - phase) // step * step
    nearest_moved = (periods + 1 - phase[:, None]) // step * step + phase[:, None]
    cause = np.clip(nearest_moved, phase[:, None], last_moved[:, None])  # [staffing, period]
    change = (after - before[base]) * is_moved[base[:, None], move[:, None], cause][:, None]
    columns = move[:, None] * count + cause  # [staffing, period]
    width = moves.shape[1] * count
    constraint = constraints.numbers_by_period()[:, study.shape.span]  # that each ratio and period adds to
    is_counted = constraint >= 0
    observations = []
    for number in range(len(bases)):
        is_own = base == number
        staffing, ratio, period = np.nonzero((change[:, :-1] != 0) & is_counted & is_own[:, None, None])
        rows = constraint[ratio, period]
        slopes = change[staffing, ratio, period] / constraints.scale[rows], (rows, columns[staffing, period])
        observations.append(
            Observation(
                excess=np.bincount(constraint[is_counted], before[number, :-1][is_counted], len(constraints))
                / constraints.scale,
                excess_slopes=sparse.csr_array(slopes, (len(constraints), width)),
                penalty=float(before[number, -1].sum()),
                penalty_slopes=np.bincount(columns[is_own].ravel(), change[is_own, -1].ravel(), width),
            )
        )
    return observations
