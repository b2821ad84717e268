"""Anneals on an augmented Lagrangian of the rows, and ends cold, with fines that make them hold."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from opt_service.annealing import state
from opt_service.annealing.moves import DRAWS, MOST_PARTS
from opt_service.annealing.state import Table, Walk
from opt_service.annealing.subproblem import StepObjective, Surrogate
from opt_service.annealing.walk import take_steps
from opt_service.arrays import Array, Sparse
from opt_service.staffing.centre import Centre
from opt_service.staffing.space import DecisionSpace, space_of
from skillmix.units import duration
from skillmix.v1.model_pb2 import Deterministic, Distribution, Pool, Problem, Queue, Skill

_STAGES = 40  # between which prices and temperature change
_COLD_STAGES = 14
_COOLING = 0.02  # the last temperature over the first
_STIFFNESS = 5  # a row a fifth over its bound doubles its price; so many times stiffer again at the end
_MOST_PRICE = 30  # times a row's worth, lest one that cannot be met drown the others
_FIRST_FINE = 1e-5  # of the worst; fines rise through the cold stages, so that the cheapest mends come first
_RULE_STIFFNESS = 0.05  # in wages of one person, for breaking a rule by one person
_WORST_FINE = 1e4  # times a row's worth: a miss is taken only where nothing avoids it
_RULE_FINE = 100  # times that: a rule goes before a target
_MOST_DRAWN = 20_000  # moves between looks at the clock
_RULE_ROOM = 1e-7  # for rounding error


def _table(matrix: Sparse) -> Table:
    matrix = sparse.csr_array(matrix)
    entries = np.zeros(matrix.nnz, state.ENTRY)
    entries["index"], entries["weight"] = matrix.indices, matrix.data
    return Table(matrix.indptr.astype(np.uint32), entries)


def _rule_table(matrix: Sparse, first_row: int) -> Table:
    table = _table(matrix.T)
    table.entries["index"] += first_row
    return table


class Annealer:
    """Keeps the rows' prices from one annealing to the next."""

    def __init__(
        self, space: DecisionSpace, partners: Array, random: np.random.Generator, check: Callable[[], None]
    ) -> None:
        """`partners` tells which pools can stand in for each other [pool, pool]. `check` raises to stop the work."""
        self._space, self._random, self._check = space, random, check
        self._partners = _table(partners & ~np.eye(len(partners), dtype=bool))
        self._cover = _table(space.cover.T)
        pools, periods = space.shape
        places = space.variables.pools * (periods + 1) + space.variables.firsts
        self._takes = _table(space.variables.takers.T)
        alike = np.diff(np.searchsorted(places, [places, places + 1]), axis=0)[0]
        days = np.array(
            [len(shift_pattern.shift_starts) for shift_pattern in space.variables.shift_patterns]
            or np.ones(len(places), int)
        )
        self._steps = np.where(days > 1, alike, 1)
        self._lengths = np.diff(self._cover.starts)[: len(places)] // days
        sizes = np.array([len(pause.unknowns) for pause in space.variables.breaks])
        self._most_parts = MOST_PARTS * (2 + int((sizes @ space.variables.takers).max(initial=0)))
        self._first_unknown = np.searchsorted(places, np.arange(pools * (periods + 1))).reshape(pools, -1)
        self.prices = np.zeros(0)

    def anneal(self, people: Array, surrogate: Surrogate, terms: StepObjective) -> Array:
        """The best plan found from `people`, whose agents the curves measured. It may break a rule."""
        if not len(people):
            return people
        walk, stiffness, fines = self._walk(people, surrogate, terms)
        rows, money = walk.rows, len(surrogate.rows) - 1
        prices = np.zeros(len(rows))
        prices[: len(self.prices)] = self.prices[: len(rows)]
        warm = _STAGES - _COLD_STAGES
        for stage in range(_STAGES):
            if 0 < stage <= warm:
                prices = np.clip(prices + stiffness / 2 * rows["excess"], 0, _MOST_PRICE * fines / _WORST_FINE)
            cold = max(stage + 1 - warm, 0) / _COLD_STAGES
            rows["price"], rows["stiffness"] = prices, stiffness * _STIFFNESS**cold
            rows["floor"] = -prices / rows["stiffness"]
            rows["fine"] = fines * (_FIRST_FINE ** (1 - cold) if cold else 0)
            rows[money]["price"], rows[money]["floor"] = 1, -np.inf
            rows[money]["stiffness"] = rows[money]["fine"] = 0
            temperature = terms.heat * _COOLING ** (stage / _STAGES)
            moves = terms.moves // _STAGES + 1
            for done in range(0, moves, _MOST_DRAWN):
                self._check()
                draws = self._random.random((min(_MOST_DRAWN, moves - done), DRAWS + 1))
                take_steps(walk, draws, temperature)
        self.prices = prices
        return walk.best.astype(float)

    def _walk(self, people: Array, surrogate: Surrogate, terms: StepObjective) -> tuple[Walk, Array, Array]:
        """With each row's stiffness and worst fine. The curves' rows come first, then the limits, then the caps."""
        space, limits, caps = self._space, self._space.agent_rules(), self._space.caps
        (pools, periods, lags, responses), agents = surrogate.slopes.shape, space.agents(people).ravel()

        unknowns = np.zeros(len(people), state.UNKNOWN)
        unknowns["people"], unknowns["upper"], unknowns["price"] = people, space.upper, space.price
        shift_patterns = unknowns[: len(space.variables.wages)]
        shift_patterns["pool"], shift_patterns["first"], shift_patterns["step"] = (
            space.variables.pools,
            space.variables.firsts,
            self._steps,
        )
        shift_patterns["length"], unknowns["stride"] = self._lengths, 1 + np.sqrt(people) / 2
        breaks = np.array(
            [(pause.unknowns[0], len(pause.unknowns), 0) for pause in space.variables.breaks], state.PAUSE
        )

        cells = np.zeros(len(agents) + 1, state.CELL)
        own = cells[:-1]
        own["duty"], own["agents"], own["measured"] = space.cover @ people, agents, agents
        own["period"], own["on_phones"] = np.tile(np.arange(periods), pools), space.on_phones
        own["pull"], own["fall"] = terms.pull.ravel(), terms.falls.ravel()

        points = np.zeros((periods + lags - 1, responses), state.POINT)
        inside = points[surrogate.lead : surrogate.lead + periods]
        inside["value"], inside["saturates"] = surrogate.levels, surrogate.is_share
        inside["odds"] = surrogate.levels / (1 - surrogate.is_share * surrogate.levels)
        weights = _table(surrogate.weights)
        starts = np.pad(weights.starts, (surrogate.lead * responses, (lags - 1 - surrogate.lead) * responses), "edge")

        # One person's worth of a rule is priced as a part of one person's wage.
        unit = np.concatenate([limits.units(), caps.units()])
        wage = space.variables.wages.mean()
        broken = np.append(limits.matrix @ agents - limits.ceilings, caps.matrix @ people - caps.ceilings)
        rows = np.zeros(len(surrogate.rows) + len(unit), state.ROW)
        rows["excess"] = np.concatenate([surrogate.rows[:-1] - terms.ceilings, [0], broken - _RULE_ROOM])
        stiffness = np.concatenate([_STIFFNESS * terms.worth, [1], _RULE_STIFFNESS * wage / unit**2])
        # Misses that cannot be avoided count alike, whatever each row is worth.
        target_fine = _WORST_FINE * terms.worth.max(initial=wage)
        rows["worst_fine"] = np.concatenate(
            [np.full(len(surrogate.rows), target_fine), _RULE_FINE * target_fine / unit]
        )
        fines = _WORST_FINE * np.concatenate([terms.worth, [1], _RULE_FINE * terms.worth.max(initial=wage) / unit])

        totals = np.zeros(1, state.TOTALS)
        totals["responses"] = responses
        totals["rounds_down"], totals["shift_patterns"] = space.rounds_down, len(shift_patterns)
        walk = Walk(
            totals=totals[0],
            unknowns=unknowns,
            breaks=breaks,
            takes=self._takes,
            first_unknown=self._first_unknown,
            partners=self._partners,
            cover=self._cover,
            caps=_rule_table(caps.matrix, len(surrogate.rows) + len(limits.ceilings)),
            cells=cells,
            limits=_rule_table(limits.matrix, len(surrogate.rows)),
            slopes=np.ascontiguousarray(surrogate.slopes.reshape(len(agents), -1), np.float32),
            points=points.ravel(),
            weights=Table(starts, weights.entries),
            rows=rows,
            pending=np.zeros(points.size, np.float32),
            period_seen=np.zeros(len(points), np.int64),
            touched_cells=np.zeros(len(cells), np.uint32),
            touched_periods=np.zeros(len(points), np.uint32),
            touched_rows=np.zeros(len(rows), np.uint32),
            move=np.zeros((self._most_parts, 2), np.int64),
            best=people.astype(np.int32),
        )
        return walk, stiffness, fines


def warm_up() -> None:
    """Loads or compiles the walk, so that no solve's time limit pays for that."""
    queue = Queue(name="a", handle_time=Distribution(deterministic=Deterministic(mean=duration(1))))
    problem = Problem(queues=[queue], pools=[Pool(name="a", cost_per_hour=1, skills=[Skill(queue="a")])])
    space, ones = space_of(Centre(problem)), np.ones(1)
    terms = StepObjective(np.zeros(0), np.zeros(0), np.ones((1, 1)), np.zeros((1, 1)), 1.0, 1)
    annealer = Annealer(space, np.ones((1, 1), bool), np.random.default_rng(0), lambda: None)
    state.compiler.warm_up(lambda: annealer.anneal(ones, Surrogate.flat(np.ones((1, 1))), terms))
