"""This module lists the routings that are one move from a given one. A move is new values for a few parameters."""

from collections.abc import Collection, Iterator, Sequence
from typing import Any

from opt_service.routing.parameters import (
    DELAYS,
    ORDER,
    PRIORITIES,
    RATIOS,
    THRESHOLDS,
    Parameter,
    ParameterValues,
    ranks_of,
    routed,
    values_of,
)
from opt_service.staffing.centre import Centre
from skillmix.v1.model_pb2 import Problem

# These are values that a planner would type.
_THRESHOLDS = (0, 1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64)
_DELAYS = (0, 2, 5, 10, 15, 20, 30, 45, 60, 90, 120, 180, 300, 600, 900, 1_800, 3_600, 7_200, 14_400)

_FIRST_DELAY = 0.5  # of the shortest wait that a target allows
_FIRST_DELAY_WITHOUT_TARGET = 0.05  # of a handle time
_RATIO_FACTOR = 3  # by which one move raises or lowers one ratio


class Neighbourhood:
    """This knows the moves of one centre's routing. A routing is given as its changes to the problem as written."""

    def __init__(self, centre: Centre, rules: Collection[int]) -> None:
        """Allow moves of these rules only."""
        self._centre, self._rules = centre, rules
        is_shared = centre.has_skill.sum(axis=0) > 1  # [pool]
        shares_a_pool = centre.has_skill[:, is_shared].sum(axis=1) > 0  # [queue]
        self._shares_a_pool = dict(zip(centre.queue_names, shares_a_pool, strict=True))
        if centre.live_wait_edges:
            wanted = _FIRST_DELAY * min(centre.live_wait_edges)
        else:
            wanted = _FIRST_DELAY_WITHOUT_TARGET * centre.mean_handle_time
        self._first_delay = min(_DELAYS[1:], key=lambda delay: abs(delay - wanted))

    def problem(self, changes: ParameterValues) -> Problem:
        """Return the problem with a routing."""
        return routed(self._centre.problem, changes)

    def after_move(self, changes: ParameterValues, move: ParameterValues) -> ParameterValues:
        """Return the changes after a move, without those that make no difference."""
        written, actual = values_of(self._centre.problem), values_of(self.problem(changes | move))
        return {
            parameter: value
            for parameter, value in (changes | move).items()
            if value != written[parameter] and value == actual[parameter]
        }

    def without(self, changes: ParameterValues, undone: Parameter) -> ParameterValues:
        """Return the changes without one, and without those that had a meaning only with it."""
        return self.after_move({parameter: value for parameter, value in changes.items() if parameter != undone}, {})

    def moves_from(self, changes: ParameterValues) -> list[ParameterValues]:
        """Return the moves from a routing. Those that change many pools or queues alike come first."""
        return self._moves(values_of(self.problem(changes)))

    def _moves(self, values: ParameterValues) -> list[ParameterValues]:
        moves = [{parameter: value} for parameter in values for value in self.next_values(parameter, values)]
        drop_ratios = {Parameter(RATIOS): None}
        if drop_ratios in moves:  # that may pay only together with other priorities
            moves += [drop_ratios | move for move in self._moves(values | drop_ratios) if Parameter(RATIOS) not in move]
        return [move for move in self._joint_moves(values) if len(move) > 1] + moves

    def next_values(self, parameter: Parameter, values: ParameterValues) -> list[Any]:
        """Return the values that one move can give a parameter, in a routing that has all these values."""
        has_ratios, value = values[Parameter(RATIOS)] is not None, values[parameter]
        if parameter.rule not in self._rules or (has_ratios and parameter.rule not in (DELAYS, RATIOS)):
            return []
        choices: Sequence[Any] = []
        if parameter.rule == ORDER:
            choices = [(*value[:at], value[at + 1], value[at], *value[at + 2 :]) for at in range(len(value) - 1)]
        elif parameter.rule == PRIORITIES:
            choices = list(_other_rankings(value))
        elif parameter.rule == THRESHOLDS and (value or self._shares_a_pool[parameter.queue]):
            choices = _on_either_side(_THRESHOLDS, value)
        elif parameter.rule == DELAYS and value:
            choices = [0, *_on_either_side(_DELAYS, value)]
        elif parameter.rule == DELAYS and self._is_overflow(parameter, values):
            choices = [self._first_delay]
        elif parameter.rule == RATIOS:
            choices = self._next_ratios(value)
        return [choice for choice in dict.fromkeys(choices) if choice != value]

    def _is_overflow(self, delay: Parameter, values: ParameterValues) -> bool:
        """Tell whether a delay's pool has other work, and a pool before it takes these calls at once."""
        order = values[Parameter(ORDER, queue=delay.queue)]
        earlier_pools = order[: order.index(delay.pool)] if delay.pool in order else []
        has_other_work = len(values[Parameter(PRIORITIES, delay.pool)]) > 1
        return has_other_work and any(not values[Parameter(DELAYS, pool, delay.queue)] for pool in earlier_pools)

    def _joint_moves(self, values: ParameterValues) -> list[ParameterValues]:
        """Return the moves that reverse all priorities, make them all equal, and delay every overflow."""
        movable = [parameter for parameter in values if self.next_values(parameter, values)]
        priorities = [parameter for parameter in movable if parameter.rule == PRIORITIES]
        undelayed = [parameter for parameter in movable if parameter.rule == DELAYS and not values[parameter]]
        return [
            {parameter: ranks_of([-rank for rank in values[parameter]]) for parameter in priorities},
            {parameter: (1,) * len(values[parameter]) for parameter in priorities},
            dict.fromkeys(undelayed, self._first_delay),
        ]

    def _next_ratios(self, ratios: tuple[tuple[float, ...], ...] | None) -> list[Any]:
        # Taking up ratios, or giving them up, changes the order, the priorities and the thresholds too.
        may_switch = {ORDER, PRIORITIES, THRESHOLDS} <= set(self._rules)
        if ratios is None:
            equal = tuple((100 / count,) * count for count in self._centre.has_skill.shape)
            return [equal] if may_switch and any(self._shares_a_pool.values()) else []
        queues, pools = ratios
        choices: list[Any] = [(queues[::-1], pools[::-1])]
        choices += [(shares, pools) for shares in _reweighed(queues)]
        choices += [(queues, shares) for shares in _reweighed(pools)]
        if may_switch:
            choices.append(None)
        return choices


def _on_either_side(steps: Sequence[float], value: float) -> list[float]:
    return [step for step in steps if step < value][-1:] + [step for step in steps if step > value][:1]


def _other_rankings(ranks: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
    """Yield the ranks reversed, all equal, and with each skill moved to the front and to the back."""
    yield ranks_of([-rank for rank in ranks])
    yield (1,) * len(ranks)
    for place in range(len(ranks)):
        for end in (0, len(ranks) + 1):
            yield ranks_of([*ranks[:place], end, *ranks[place + 1 :]])


def _reweighed(percentages: tuple[float, ...]) -> Iterator[tuple[float, ...]]:
    """Yield the percentages with each in turn raised and lowered beside the others, in tenths that add up to 100."""
    if len(percentages) == 1:
        return
    for place in range(len(percentages)):
        for factor in (_RATIO_FACTOR, 1 / _RATIO_FACTOR):
            weights = list(percentages)
            weights[place] = max(weights[place] * factor, 1)
            shares = [round(100 * weight / sum(weights), 1) for weight in weights]
            shares[shares.index(max(shares))] += 100 - sum(shares)
            yield tuple(round(share, 1) for share in shares)
