"""This module is the compiled loop of the annealing: try a move, work out what it costs, and keep or undo it.

A move is kept by the rule of Metropolis: always if it saves, and else with probability exp(-cost / temperature). Its
cost is worked out from only the cells, points and rows that it touches. Indexes are unsigned where they can be, since
Numba then need not check for negative ones.
"""

import math
from typing import Any

import numpy as np

from opt_service.annealing.moves import DRAWS, propose
from opt_service.annealing.state import AnnealingState, CompressedRows, compiler
from opt_service.arrays import Array
from skillmix.units import ROUNDING_SLACK

_ONE = np.uint32(1)


@compiler.inlined
def _fast_exp(exponent: float) -> float:
    """Return (1 + x / 256)^256, which is exact at 0 and close nearby, at a fraction of the cost of exp."""
    value = 1 + min(max(exponent, -30.0), 30.0) / 256
    for _ in range(8):
        value *= value
    return value


@compiler.inlined
def _overtime_of_a_fall(before: float, after: float) -> float:
    """Return the handle times of overtime when a busy pool shrinks. The first to finish leave, so a few cost little."""
    leaving = max(before - after, 0.0)
    return leaving * (leaving + 1) / (before + after + 1)


@compiler.inlined
def _add_to_rows(state: AnnealingState, matrix: CompressedRows, source: Any, amount: float) -> None:
    """Add amount x weight to the change of each row that a matrix lists for a source."""
    scalars = state.scalars
    for place in range(matrix.starts[source], matrix.starts[source + _ONE]):
        entry = matrix.entries[place]
        row = state.rows[entry.index]
        if row.last_move != scalars.move:
            row.last_move = scalars.move
            row.change = 0.0
            state.touched_rows[scalars.touched_rows] = entry.index
            scalars.touched_rows += 1
        row.change += amount * entry.weight


@compiler.inlined
def _put_on_duty(state: AnnealingState, parts: int, sign: int) -> None:
    """Add the move's people to their cells, or with a sign of -1, take them off again."""
    cover = state.cover
    for part in range(parts):
        variable, people = np.uint32(state.move[part, 0]), sign * state.move[part, 1]
        for place in range(cover.starts[variable], cover.starts[variable + _ONE]):
            state.cells[cover.entries[place].index].on_duty += people * int(cover.entries[place].weight)


@compiler.inlined
def _update_agents(state: AnnealingState, parts: int) -> float:
    """Give each cell its new agents, and return the change in wages, overtime and the proximal term."""
    cost, cells, scalars = 0.0, state.cells, state.scalars
    for part in range(parts):
        variable, people = np.uint32(state.move[part, 0]), state.move[part, 1]
        cost += people * state.variables[variable].price
        _add_to_rows(state, state.caps, variable, people)
        for place in range(state.cover.starts[variable], state.cover.starts[variable + _ONE]):
            index = state.cover.entries[place].index
            cell = cells[index]
            old, new = cell.agents, cell.on_duty * cell.on_phones
            if scalars.rounds_down:
                new = float(int(new + ROUNDING_SLACK))
            if new == old:
                continue
            earlier, later = cells[np.int64(index) - 1], cells[index + _ONE]
            fall_into = _overtime_of_a_fall(earlier.agents, new) - _overtime_of_a_fall(earlier.agents, old)
            fall_out_of = _overtime_of_a_fall(new, later.agents) - _overtime_of_a_fall(old, later.agents)
            cost += cell.proximal_weight * (new - old) * (new + old - 2 * cell.measured_agents)
            cost += earlier.overtime_price * fall_into
            cost += cell.overtime_price * fall_out_of
            cell.agents_before, cell.agents = old, new
            state.touched_cells[scalars.touched_cells] = index
            scalars.touched_cells += 1
    return cost


@compiler.inlined
def _update_responses(state: AnnealingState) -> None:
    """Carry the changed agents through the slopes to the points, and from those to the rows."""
    scalars, changes, responses = state.scalars, state.exponent_changes, np.uint64(state.scalars.responses)
    points_reached = np.uint64(state.slopes.shape[1])
    lags = np.uint64(len(state.period_last_move) + 2 - state.first_variable.shape[1])
    for place in range(scalars.touched_cells):
        index = state.touched_cells[place]
        cell = state.cells[index]
        change, first = np.float32(cell.agents - cell.agents_before), np.uint64(cell.period)
        _add_to_rows(state, state.limits, index, float(change))
        for period in range(first, first + lags):
            if state.period_last_move[period] != scalars.move:
                state.period_last_move[period] = scalars.move
                state.touched_periods[scalars.touched_periods] = period
                scalars.touched_periods += 1
        for offset in range(points_reached):
            changes[first * responses + offset] += change * state.slopes[index, offset]
    for place in range(scalars.touched_periods):
        first = state.touched_periods[place] * responses
        for index in range(first, first + responses):
            point = state.points[index]
            odds = point.measured_odds * _fast_exp(point.exponent + changes[index])
            point.new_value = odds / (1 + point.is_share * odds)
            _add_to_rows(state, state.weights, index, point.new_value - point.value)


@compiler.inlined
def _row_costs(state: AnnealingState) -> tuple[float, float]:
    """Return the rows' change in the Lagrangian, which steers the moves, and in the merit, which picks the best."""
    lagrangian = merit = 0.0
    for place in range(state.scalars.touched_rows):
        row = state.rows[state.touched_rows[place]]
        old, new = max(row.excess, row.floor), max(row.excess + row.change, row.floor)
        violation = max(new, 0.0) - max(old, 0.0)
        lagrangian += (new - old) * (row.multiplier + row.quadratic * (new + old) / 2) + row.penalty * violation
        merit += row.merit_penalty * violation if row.quadratic else row.change  # only the cost's row has no quadratic
    return lagrangian, merit


@compiler.inlined
def _keep_or_undo(state: AnnealingState, parts: int, keep: bool) -> None:
    scalars, responses = state.scalars, np.uint64(state.scalars.responses)
    for place in range(scalars.touched_periods):
        first = state.touched_periods[place] * responses
        for index in range(first, first + responses):
            if keep:
                state.points[index].exponent += state.exponent_changes[index]
                state.points[index].value = state.points[index].new_value
            state.exponent_changes[index] = 0
    if keep:
        for part in range(parts):
            state.variables[state.move[part, 0]].people += state.move[part, 1]
        for place in range(scalars.touched_rows):
            row = state.rows[state.touched_rows[place]]
            row.excess += row.change
    else:
        _put_on_duty(state, parts, -1)
        for place in range(scalars.touched_cells):
            cell = state.cells[state.touched_cells[place]]
            cell.agents = cell.agents_before


@compiler.entry
def try_moves(state: AnnealingState, draws: Array, temperature: float) -> None:
    """Try one move for each row of uniform numbers [move, DRAWS + 1]. The last number decides whether it is kept."""
    scalars = state.scalars
    for number in range(len(draws)):
        parts = propose(state, draws[number])
        if not parts:
            continue
        scalars.move += 1
        scalars.touched_cells = scalars.touched_periods = scalars.touched_rows = 0
        _put_on_duty(state, parts, 1)
        cost = _update_agents(state, parts)
        _update_responses(state)
        lagrangian, merit = _row_costs(state)
        keep = cost + lagrangian < -temperature * math.log(1 - draws[number, DRAWS])
        _keep_or_undo(state, parts, keep)
        if keep:
            scalars.merit += cost + merit
        if scalars.merit < scalars.best_merit - ROUNDING_SLACK:
            scalars.best_merit = scalars.merit
            for variable in range(len(state.best)):
                state.best[variable] = state.variables[variable].people
