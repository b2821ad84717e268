"""What changes of staffing do, measured on common seeds at a cost that does not grow with the periods."""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from opt_service.arrays import Array
from opt_service.evidence.study import Study
from opt_service.stochastic_approximation.problem import Observation
from skillmix.units import duration, seconds

_MOST_NUMBERS = 10_000_000  # of counts held at once


def stride(study: Study) -> int:
    """A change is felt by the period before it, its own, and those that its calls last into."""
    centre = study.centre
    return min(2 + math.ceil(3 * centre.memory / centre.timeline.period), centre.timeline.periods)


def runs_of(study: Study, handle_times: float) -> tuple[Study, int]:
    """Enough runs for each period to last so many handle times: that, not calls, sets a slope's noise."""
    centre, steady = study.centre, study.shape.steady
    wanted = handle_times * centre.mean_handle_time
    if steady is None or not centre.timeline.steady:
        return study, max(round(wanted / centre.timeline.period), 1)
    runs = max(round(wanted / seconds(steady.length)), 1)
    length = np.clip(wanted / runs, 2 * seconds(steady.warm_up), seconds(steady.length))
    shorter = type(steady)(warm_up=steady.warm_up, length=duration(length))
    return replace(study, shape=replace(study.shape, steady=shorter)), runs


def handle_times_for(study: Study, calls: float, patterns: float, most: float) -> float:
    """The sample at which measuring so many patterns of moves takes so many calls."""
    sampled, runs = runs_of(study, most)
    return min(most * calls / (patterns * stride(study) * sampled.effort * runs), most)


def effects(study: Study, bases: Array, moves: Array, runs: int) -> list[Observation]:
    """For each base [base, pool, period], the effect of each of its moves in each period alone.

    All are over the periods of the study's runs. `moves` is [base, move, pool, period]; slopes come with a column
    for each move and period. One run makes a move in every stride-th period, and each change is booked to the moved
    period nearest to it.
    """
    constraints, step, first, count = study.constraints, stride(study), study.shape.first, study.shape.periods
    periods = np.arange(count)
    moved = np.asarray(moves.any(axis=2))  # [base, move, period]
    base, move, phase = np.nonzero(np.stack([moved[:, :, at::step].any(axis=2) for at in range(step)], axis=2))
    seeds = study.simulator.fresh_seeds(runs)
    together = max(_MOST_NUMBERS // study.simulator.numbers(study.shape), len(bases) + 1)
    totals = []
    for begin in range(-len(bases), len(base), together):
        some = np.s_[max(begin, 0) : begin + together]
        staffings = bases[base[some]] + moves[base[some], move[some]] * (periods % step == phase[some, None])[:, None]
        staffings = np.pad(np.concatenate([bases[: max(-begin, 0)], staffings]), ((0, 0), (0, 0), (first, 0)))
        totals.append(constraints.by_period(study.simulate(staffings, seeds)))
    before, after = np.split(np.concatenate(totals), [len(bases)])

    last = phase + (count - 1 - phase) // step * step
    owner = np.clip((periods + 1 - phase[:, None]) // step * step + phase[:, None], phase[:, None], last[:, None])
    change = (after - before[base]) * moved[base[:, None], move[:, None], owner][:, None]
    rows = np.vstack(
        [constraints.row_of()[:, study.shape.span], len(constraints) + periods]
    )  # [ratio, period]; then a penalty for each period
    scale = np.append(constraints.scale, np.ones(count))
    targets, penalties = np.s_[: len(constraints)], np.s_[len(constraints) :]
    seen = []
    for number in range(len(bases)):
        run, ratio, period = np.nonzero((change != 0) & (rows >= 0) & (base == number)[:, None, None])
        entries = rows[ratio, period], move[run] * count + owner[run, period]
        shape = len(scale), moves.shape[1] * count
        slopes = sparse.csr_array((change[run, ratio, period] / scale[entries[0]], entries), shape)
        values = np.bincount(rows[rows >= 0], before[number][rows >= 0], len(scale)) / scale
        seen.append(Observation(values[targets], slopes[targets], values[penalties], slopes[penalties]))
    return seen


def one_pool_each(signs: Array) -> Array:
    """From [..., pool, period] to moves [..., move, pool, period] that each change one pool."""
    return np.asarray(np.eye(signs.shape[-2], dtype=np.int8)[:, :, None] * signs.astype(np.int8)[..., None, :, :])
