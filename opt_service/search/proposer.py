"""The one way to improve a whole plan: fit curves around a measured plan, and anneal on them."""

import math

import numpy as np

from opt_service.annealing.curves import Curves, Terms
from opt_service.arrays import Array
from opt_service.evidence.study import Study
from opt_service.fitting.levels import Level
from opt_service.fitting.signals import Signals
from opt_service.fitting.survey import Survey
from opt_service.search.allowed import annealer_for, mended
from opt_service.search.effort import Effort

_MOVES, _MOVES_POWER = 1_000, 0.85  # times the unknowns to this power; beyond that a better walk gains under 0.05%
_LEAST_MOVES, _MOST_MOVES = 4_000, 3_000_000
# With patterns or movable breaks, annealing is the harder part: the work of one at most, and how many a search has.
_MOST_INTRICATE, _ANNEALINGS = 12_000_000, 45
_SET_UP_CALLS = 300_000  # simulated calls that take as long as preparing one annealing
_MOVE_CALLS, _POINT_CALLS = 8, 0.25  # the same for a move, and for each figure that it changes
# Near overload a penalty rises faster than its curve. A step that lost money against all expectation, by so many
# standard errors and such a share of the cost, multiplies the pull; any other step eases it.
_OVERSHOOT, _SMALL_LOSS, _DISTRUST, _FORGIVING = 2, 0.002, 3, 1.3
_HOPELESS = 0.92  # a share beyond this is taken as this, or no agent would seem to help a period that has none
_NEAR_EDGE = 0.005  # deferred work that is never late may be one agent from a backlog
_DEFERRED_WORTH = 0.2  # of its own work
_FALL = 0.6  # of the overtime that a fall in staffing would cause if every agent were busy


def _worth(study: Study) -> Array:
    """Roughly the money that lowers each row by its whole bound."""
    centre, goals, agents = study.centre, study.goals, []
    for number, begin, end in zip(goals.ratio, goals.begin, goals.end, strict=True):
        ratio = goals.ratios[number]
        live = ratio.queues[~centre.is_deferred[ratio.queues] | (ratio.measure == "occupancy")]
        load = centre.load[live, begin:end].sum(axis=0)
        spare = load / ratio.bound if ratio.measure == "occupancy" else np.sqrt(np.maximum(load, 1)) * (load > 0)
        deferred = centre.arriving_load[np.setdiff1d(ratio.queues, live), begin:end].sum()
        agents.append(spare.sum() + _DEFERRED_WORTH * deferred)
    return np.asarray(np.array(agents) * centre.agent_cost.mean())


class Proposer:
    """Stands on one measured plan at a time, and proposes plans near it."""

    def __init__(self, study: Study, share: float = 1.0) -> None:
        """`share` is of the work that a search from nothing needs."""
        self._study = study
        centre, space = study.centre, study.space
        self.signals = Signals(study.goals, space)
        self.survey = Survey(study, self.signals)
        self._annealer, self._worth = annealer_for(study), _worth(study)
        stays_open = centre.is_open & np.append(centre.is_open[1:], False)
        # Where some are on deferred work, which they drop, a fall in staffing costs next to nothing.
        is_live = ~centre.able[centre.is_deferred].any(axis=0)
        self._falls = _FALL * centre.mean_handle_time * np.outer(centre.overtime_wage * is_live, stays_open)
        points = space.cover.nnz / len(space.price) * (2 + len(self.signals.is_share))
        self._moves = np.clip(_MOVES * len(space.price) ** _MOVES_POWER, _LEAST_MOVES, _MOST_MOVES)
        self._move_calls = _MOVE_CALLS + _POINT_CALLS * points
        if space.menu.is_intricate:
            self._moves = min(self._moves, _MOST_INTRICATE / self._move_calls)
        least = _ANNEALINGS * self._moves * self._move_calls * space.menu.is_intricate
        self.effort = Effort(study, self.survey.staffings, share, least)
        self._distrust = 1.0
        self.has_overshot = False  # with the plan measured last
        self._base: tuple[Level, Curves] | None = None

    @property
    def annealing_calls(self) -> float:
        """The work of one whole annealing, in simulated calls."""
        return float(self._moves * self.effort.thrift * self._move_calls)

    def measure(self, people: Array, runs: int) -> Level:
        """With what the curves carry over from the plan stood on."""
        level = Level.measure(self._study, self.signals, people, runs)
        if self._base is None:
            return level
        before, curves = self._base
        loss = level.cost - max(before.cost, self.expected_cost(people))
        self.has_overshot = loss > _OVERSHOOT * (level.cost_error + before.cost_error) + _SMALL_LOSS * before.cost
        self._distrust = self._distrust * _DISTRUST if self.has_overshot else max(self._distrust / _FORGIVING, 1)
        return level.knowing(before.rows.carried(curves, level.agents))

    def stand_on(self, level: Level) -> None:
        signals, survey = self.signals, self.survey
        most = np.where(signals.is_share, _HOPELESS, np.inf)
        values = np.clip(
            signals.levels(level.totals, level.sizes), _NEAR_EDGE * (signals.is_slow & signals.is_share), most
        )
        weights = signals.weights(level.sizes, level.runs * self._study.shape.exposure, level.agents)
        rows = np.append(level.rows.excess, 0)
        self._base = level, Curves(level.agents, values, signals.is_share, survey.slopes, survey.lead, weights, rows)

    def propose(self, ceilings: Array, pull: float, heat: float, length: float = 1, leaps: bool = True) -> Array:
        """The cheapest people whose rows stay under the ceilings, as far as the curves tell.

        `pull` is in agents' wages for moving one cell by the square root of its load, for each such step.
        `heat` is in people's wages, and `length` is a share of the usual moves.
        """
        assert self._base
        (level, curves), centre, space = self._base, self._study.centre, self._study.space
        moves = math.ceil(self._moves * length * self.effort.thrift)
        pulls = pull * self._distrust * centre.agent_cost[:, None] / centre.spread
        terms = Terms(ceilings, self._worth, pulls, self._falls, heat * space.menu.wages.mean(), moves, leaps)
        self.effort.add(length * self.annealing_calls + _SET_UP_CALLS)
        people = mended(self._study, lambda: self._annealer.anneal(level.people, curves, terms))
        return level.people if people is None else people

    def expected_rows(self, people: Array) -> Array:
        assert self._base
        return self._base[1].predict(self._study.space.agents(people))[:-1]

    def expected_cost(self, people: Array) -> float:
        assert self._base
        (level, curves), space = self._base, self._study.space
        return float(level.cost + space.price @ (people - level.people) + curves.predict(space.agents(people))[-1])
