"""The compiled loop: try a move, work out what it costs, and keep or undo it."""

import math
from typing import Any

import numpy as np

from opt_service.annealing.moves import DRAWS, propose
from opt_service.annealing.state import Table, Walk, compiler
from opt_service.arrays import Array
from skillmix.units import ROUNDING_SLACK

_ONE = np.uint32(1)


@compiler.inlined
def _exp(exponent: float) -> float:
    """Exact at 0 and close nearby, at a fraction of the cost."""
    value = 1 + min(max(exponent, -30.0), 30.0) / 256
    for _ in range(8):
        value *= value
    return value


@compiler.inlined
def _fall(before: float, after: float) -> float:
    """Handle times of overtime when a busy pool shrinks. The first to finish leave, so a small fall is nearly free."""
    gone = max(before - after, 0.0)
    return gone * (gone + 1) / (before + after + 1)


@compiler.inlined
def _spread(walk: Walk, table: Table, number: Any, amount: float) -> None:
    """Adds amount x weight to the gain of each row that a table lists."""
    totals = walk.totals
    for place in range(table.starts[number], table.starts[number + _ONE]):
        entry = table.entries[place]
        row = walk.rows[entry.index]
        if row.seen != totals.move:
            row.seen, row.gain = totals.move, 0.0
            walk.touched_rows[totals.rows] = entry.index
            totals.rows += 1
        row.gain += amount * entry.weight


@compiler.inlined
def _put_on_duty(walk: Walk, parts: int, sign: int) -> None:
    for part in range(parts):
        number, step = np.uint32(walk.move[part, 0]), sign * walk.move[part, 1]
        for place in range(walk.cover.starts[number], walk.cover.starts[number + _ONE]):
            walk.cells[walk.cover.entries[place].index].duty += step * int(walk.cover.entries[place].weight)


@compiler.inlined
def _restaff(walk: Walk, parts: int) -> float:
    """Gives each cell its new agents, and returns the change in wages, pull and overtime."""
    money, cells, totals = 0.0, walk.cells, walk.totals
    for part in range(parts):
        number, step = np.uint32(walk.move[part, 0]), walk.move[part, 1]
        money += step * walk.unknowns[number].price
        _spread(walk, walk.caps, number, step)
        for place in range(walk.cover.starts[number], walk.cover.starts[number + _ONE]):
            index = walk.cover.entries[place].index
            cell = cells[index]
            was, now = cell.agents, cell.duty * cell.on_phones
            now = float(int(now + ROUNDING_SLACK)) if totals.rounds_down else now
            if now != was:
                earlier, later = cells[np.int64(index) - 1], cells[index + _ONE]
                money += cell.pull * (now - was) * (now + was - 2 * cell.measured)
                money += earlier.fall * (_fall(earlier.agents, now) - _fall(earlier.agents, was))
                money += cell.fall * (_fall(now, later.agents) - _fall(was, later.agents))
                cell.before, cell.agents = was, now
                walk.touched_cells[totals.cells] = index
                totals.cells += 1
    return money


@compiler.inlined
def _follow_curves(walk: Walk) -> None:
    """Carries the changed agents through the slopes to the points, and from those to the rows."""
    totals, pending, responses = walk.totals, walk.pending, np.uint64(walk.totals.responses)
    reach = np.uint64(walk.slopes.shape[1])
    lags = np.uint64(len(walk.period_seen) + 2 - walk.first_unknown.shape[1])
    for place in range(totals.cells):
        index = walk.touched_cells[place]
        cell = walk.cells[index]
        change, first = np.float32(cell.agents - cell.before), np.uint64(cell.period)
        _spread(walk, walk.limits, index, float(change))
        for period in range(first, first + lags):
            if walk.period_seen[period] != totals.move:
                walk.period_seen[period] = totals.move
                walk.touched_periods[totals.periods] = period
                totals.periods += 1
        for offset in range(reach):
            pending[first * responses + offset] += change * walk.slopes[index, offset]
    for place in range(totals.periods):
        first = walk.touched_periods[place] * responses
        for index in range(first, first + responses):
            point = walk.points[index]
            odds = point.odds * _exp(point.shift + pending[index])
            point.new_value = odds / (1 + point.saturates * odds)
            _spread(walk, walk.weights, index, point.new_value - point.value)


@compiler.inlined
def _row_costs(walk: Walk) -> tuple[float, float]:
    """The change in what steers the walk, and in what judges its best plan."""
    steering = judging = 0.0
    for place in range(walk.totals.rows):
        row = walk.rows[walk.touched_rows[place]]
        was, now = max(row.excess, row.floor), max(row.excess + row.gain, row.floor)
        beyond = max(now, 0.0) - max(was, 0.0)
        steering += (now - was) * (row.price + row.stiffness * (now + was) / 2) + row.fine * beyond
        judging += row.worst_fine * beyond if row.stiffness else row.gain
    return steering, judging


@compiler.inlined
def _finish(walk: Walk, parts: int, keep: bool) -> None:
    totals, responses = walk.totals, np.uint64(walk.totals.responses)
    for place in range(totals.periods):
        first = walk.touched_periods[place] * responses
        for index in range(first, first + responses):
            if keep:
                walk.points[index].shift += walk.pending[index]
                walk.points[index].value = walk.points[index].new_value
            walk.pending[index] = 0
    if keep:
        for part in range(parts):
            walk.unknowns[walk.move[part, 0]].people += walk.move[part, 1]
        for place in range(totals.rows):
            row = walk.rows[walk.touched_rows[place]]
            row.excess += row.gain
    else:
        _put_on_duty(walk, parts, -1)
        for place in range(totals.cells):
            cell = walk.cells[walk.touched_cells[place]]
            cell.agents = cell.before


@compiler.entry
def take_steps(walk: Walk, draws: Array, temperature: float) -> None:
    """`draws` holds uniform numbers [move, DRAWS + 1]."""
    totals = walk.totals
    for step in range(len(draws)):
        parts = propose(walk, draws[step])
        if not parts:
            continue
        totals.move += 1
        totals.cells = totals.periods = totals.rows = 0
        _put_on_duty(walk, parts, 1)
        money = _restaff(walk, parts)
        _follow_curves(walk)
        steering, judging = _row_costs(walk)
        keep = money + steering < -temperature * math.log(1 - draws[step, DRAWS])
        _finish(walk, parts, keep)
        totals.merit += (money + judging) * keep
        if totals.merit < totals.best_merit - ROUNDING_SLACK:
            totals.best_merit = totals.merit
            for number in range(len(walk.best)):
                walk.best[number] = walk.unknowns[number].people
