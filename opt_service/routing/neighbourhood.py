"""The routings that are one step from a given one."""

from collections.abc import Collection, Iterator, Sequence

from opt_service.routing.parameters import DELAYS, ORDER, PRIORITIES, RATIOS, THRESHOLDS, Parameter, Settings, ranks_of
from opt_service.staffing.centre import Centre

# Values that a planner would type.
_THRESHOLDS = (0, 1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64)
_DELAYS = (0, 2, 5, 10, 15, 20, 30, 45, 60, 90, 120, 180, 300, 600, 900, 1_800, 3_600, 7_200, 14_400)
_FIRST_DELAY = 0.5  # of the shortest wait that a target allows
_USUAL_DELAY = 0.05  # of a handle time, where no target names a wait


def _beside(ladder: Sequence[float], value: float) -> list[float]:
    return [step for step in ladder if step < value][-1:] + [step for step in ladder if step > value][:1]


class Neighbourhood:
    def __init__(self, centre: Centre, rules: Collection[int]) -> None:
        self._centre, self._rules = centre, rules
        is_shared = centre.has_skill.sum(axis=0) > 1  # [pool]
        self._competes = dict(zip(centre.queue_names, centre.has_skill[:, is_shared].sum(axis=1) > 0, strict=True))
        first = _FIRST_DELAY * min(centre.live_edges) if centre.live_edges else _USUAL_DELAY * centre.mean_handle_time
        self._first_delay = min(_DELAYS[1:], key=lambda delay: abs(delay - first))

    def around(self, settings: Settings) -> list[Settings]:
        """Those that change many pools or queues alike come first."""
        single = [{parameter: value} for parameter in settings for value in self.values(parameter, settings)]
        if (off := {Parameter(RATIOS): None}) in single:  # giving up ratios may pay only with other priorities
            single += [off | move for move in self.around(settings | off) if Parameter(RATIOS) not in move]
        return [move for move in self._together(settings) if len(move) > 1] + single

    def values(self, parameter: Parameter, settings: Settings) -> list[object]:
        has_ratios, value = settings[Parameter(RATIOS)] is not None, settings[parameter]
        if parameter.rule not in self._rules or (has_ratios and parameter.rule not in (DELAYS, RATIOS)):
            return []
        found: Sequence[object] = []
        if parameter.rule == ORDER:
            found = [(*value[:at], value[at + 1], value[at], *value[at + 2 :]) for at in range(len(value) - 1)]
        elif parameter.rule == PRIORITIES:
            found = list(_rankings(value))
        elif parameter.rule == THRESHOLDS and (value or self._competes[parameter.queue]):
            found = _beside(_THRESHOLDS, value)
        elif parameter.rule == DELAYS and (value or self._is_overflow(parameter, settings)):
            found = [0, *_beside(_DELAYS, value)] if value else [self._first_delay]
        elif parameter.rule == RATIOS:
            found = self._ratios(settings)
        return [one for one in dict.fromkeys(found) if one != value]

    def _is_overflow(self, parameter: Parameter, settings: Settings) -> bool:
        """Whether the pool has other work, and a pool before it takes these calls at once."""
        order = settings[Parameter(ORDER, queue=parameter.queue)]
        before = order[: order.index(parameter.pool)] if parameter.pool in order else []
        has_other_work = len(settings[Parameter(PRIORITIES, parameter.pool)]) > 1
        return has_other_work and any(not settings[Parameter(DELAYS, pool, parameter.queue)] for pool in before)

    def _together(self, settings: Settings) -> list[Settings]:
        free = [parameter for parameter in settings if self.values(parameter, settings)]
        ranked = [parameter for parameter in free if parameter.rule == PRIORITIES]
        return [
            {parameter: ranks_of([-rank for rank in settings[parameter]]) for parameter in ranked},
            {parameter: (1,) * len(settings[parameter]) for parameter in ranked},
            {
                parameter: self._first_delay
                for parameter in free
                if parameter.rule == DELAYS and not settings[parameter]
            },
        ]

    def _ratios(self, settings: Settings) -> list[object]:
        """Taking up ratios, or giving them up, changes the priorities and thresholds too."""
        ratios, may_switch = settings[Parameter(RATIOS)], {ORDER, PRIORITIES, THRESHOLDS} <= set(self._rules)
        if ratios is None:
            equal = tuple((100 / count,) * count for count in self._centre.has_skill.shape)
            return [equal] if may_switch and any(self._competes.values()) else []
        queues, pools = ratios
        found: list[object] = [(queues[::-1], pools[::-1]), *((shares, pools) for shares in _reweighed(queues))]
        return found + [(queues, shares) for shares in _reweighed(pools)] + [None] * may_switch


def _rankings(ranks: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
    yield ranks_of([-rank for rank in ranks])
    yield (1,) * len(ranks)
    for place in range(len(ranks)):
        for end in (0, len(ranks) + 1):
            yield ranks_of([*ranks[:place], end, *ranks[place + 1 :]])


def _reweighed(percentages: tuple[float, ...]) -> Iterator[tuple[float, ...]]:
    """Each one tripled or cut to a third beside the others, in tenths of a percent."""
    for place in range(len(percentages)) if len(percentages) > 1 else ():
        for factor in (3, 1 / 3):
            weights = [max(share * factor, 1) if at == place else share for at, share in enumerate(percentages)]
            shares = [round(100 * weight / sum(weights), 1) for weight in weights]
            shares[shares.index(max(shares))] += 100 - sum(shares)
            yield tuple(round(share, 1) for share in shares)
