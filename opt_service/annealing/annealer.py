"""This module solves a step's subproblem by simulated annealing (Kirkpatrick, Gelatt and Vecchi, 1983).

Constraints, limits and caps enter as an augmented Lagrangian. In the warm stages their multipliers are updated between
stages, so that the moves may cross plans that break them. In the cold stages the multipliers stay, and an exact penalty
rises until the constraints hold on the surrogate wherever that is possible.
"""

import numpy as np
from scipy import sparse

from opt_service.annealing import state
from opt_service.annealing.metropolis import try_moves
from opt_service.annealing.moves import DRAWS, MOST_PARTS
from opt_service.annealing.state import AnnealingState, CompressedRows, Records
from opt_service.annealing.subproblem import StepObjective, Surrogate
from opt_service.arrays import Array, Sparse
from opt_service.linear import Check
from opt_service.staffing.centre import Centre
from opt_service.staffing.limits import ROUNDING_ERROR, LinearLimits
from opt_service.staffing.space import DecisionSpace, space_of
from skillmix.units import duration
from skillmix.v1.model_pb2 import Deterministic, Distribution, Pool, Problem, Queue, Skill

_STAGES = 40  # between which the multipliers and the temperature change
_COLD_STAGES = 14
_COOLING = 0.02  # the last temperature over the first
_QUADRATIC = 5  # times a constraint's price, so that one which is a fifth over its bound costs double
_LIMIT_QUADRATIC = 0.05  # of one person's wage, for breaking a limit by one person
_COLD_QUADRATIC_GROWTH = 5  # through the cold stages
_MOST_MULTIPLIER = 30  # times a constraint's price, lest one that cannot be met drown the others
_LAST_PENALTY = 1e4  # times a constraint's price, so that a miss is taken only where nothing avoids it
_FIRST_PENALTY_SHARE = 1e-5  # of the last; it rises from there, so that the cheapest repairs come first
_LIMIT_PENALTY = 100  # times a constraint's, since a limit goes before a target
_MOVES_BETWEEN_CHECKS = 20_000


class Annealer:
    """An annealer keeps its multipliers from one annealing to the next, since successive steps need much the same."""

    def __init__(self, space: DecisionSpace, partners: Array, random: np.random.Generator, check: Check) -> None:
        """Prepare for a space. `partners` tells which pools can stand in for each other [pool, pool]."""
        self._space, self._random, self._check = space, random, check
        self._multipliers = np.zeros(0)
        variables, (pools, periods) = space.variables, space.shape
        self._partners = _compressed(partners & ~np.eye(pools, dtype=bool))
        self._cover = _compressed(space.cover.T)
        self._breaks_of = _compressed(variables.break_takers.T)

        positions = variables.pools * (periods + 1) + variables.first_periods  # in rising order [paid variable]
        self._first_variable = np.searchsorted(positions, np.arange(pools * (periods + 1))).reshape(pools, -1)
        at_same_position = np.searchsorted(positions, positions + 1) - np.searchsorted(positions, positions)
        days = np.ones(len(positions), int)
        if variables.shift_patterns:
            days = np.array([len(pattern.shift_starts) for pattern in variables.shift_patterns])
        self._same_days_steps = np.where(days > 1, at_same_position, 1)
        self._lengths = np.diff(self._cover.starts)[: len(positions)] // days
        break_times = np.array([len(movable.variables) for movable in variables.breaks])
        self._most_parts = MOST_PARTS * (2 + int((break_times @ variables.break_takers).max(initial=0)))

    def anneal(self, people: Array, surrogate: Surrogate, objective: StepObjective) -> Array:
        """Return the best plan found from `people`, around whom the surrogate was fitted. It may break a limit."""
        if not len(people):
            return people
        limits = self._space.limits_with_cuts()
        current = self._initial_state(people, surrogate, objective, limits)
        rows, cost_row = current.rows, len(surrogate.outputs) - 1
        quadratics, last_penalties, rows["merit_penalty"] = self._row_weights(objective, limits)
        multipliers = np.zeros(len(rows))
        multipliers[: len(self._multipliers)] = self._multipliers[: len(rows)]
        warm_stages = _STAGES - _COLD_STAGES
        for stage in range(_STAGES):
            if 0 < stage <= warm_stages:
                most = _MOST_MULTIPLIER * last_penalties / _LAST_PENALTY
                multipliers = np.clip(multipliers + quadratics / 2 * rows["excess"], 0, most)
            coldness = max(stage + 1 - warm_stages, 0) / _COLD_STAGES
            rows["multiplier"] = multipliers
            rows["quadratic"] = quadratics * _COLD_QUADRATIC_GROWTH**coldness
            rows["floor"] = -multipliers / rows["quadratic"]
            rows["penalty"] = last_penalties * _FIRST_PENALTY_SHARE ** (1 - coldness) if coldness else 0
            rows[["multiplier", "floor", "quadratic", "penalty"]][cost_row] = 1, -np.inf, 0, 0  # money counts as it is
            temperature = objective.temperature * _COOLING ** (stage / _STAGES)
            moves = objective.moves // _STAGES + 1
            for done in range(0, moves, _MOVES_BETWEEN_CHECKS):
                self._check()
                draws = self._random.random((min(_MOVES_BETWEEN_CHECKS, moves - done), DRAWS + 1))
                try_moves(current, draws, temperature)
        self._multipliers = multipliers
        return current.best.astype(float)

    def _row_weights(self, objective: StepObjective, limits: LinearLimits) -> tuple[Array, Array, Array]:
        """Return each row's quadratic weight, its last exact penalty, and its penalty in the merit [row]."""
        one_person = np.concatenate([limits.largest_weights(), self._space.caps.largest_weights()])
        wage = self._space.variables.wages.mean()
        highest_price = objective.prices.max(initial=wage)
        quadratics = np.concatenate([_QUADRATIC * objective.prices, [1], _LIMIT_QUADRATIC * wage / one_person**2])
        penalties = _LAST_PENALTY * np.concatenate([objective.prices, [1], _LIMIT_PENALTY * highest_price / one_person])
        # In the merit, misses that cannot be avoided count alike, whatever each constraint's price.
        for_a_miss = _LAST_PENALTY * highest_price
        for_outputs = np.full(len(objective.prices) + 1, for_a_miss)
        return quadratics, penalties, np.concatenate([for_outputs, _LIMIT_PENALTY * for_a_miss / one_person])

    def _initial_state(
        self, people: Array, surrogate: Surrogate, objective: StepObjective, limits: LinearLimits
    ) -> AnnealingState:
        """Return the state at a plan. Its rows are the surrogate's outputs, then the limits, and then the caps."""
        space, caps, outputs = self._space, self._space.caps, len(surrogate.outputs)
        _, periods, lags, responses = surrogate.slopes.shape
        agents = space.agents(people).ravel()
        cells = self._cells(people, agents, objective)

        points = np.zeros((periods + lags - 1, responses), state.POINT)
        in_horizon = points[surrogate.lead : surrogate.lead + periods]
        in_horizon["value"] = surrogate.responses
        in_horizon["is_share"] = surrogate.is_share
        in_horizon["measured_odds"] = surrogate.odds
        weights = _compressed(surrogate.weights)
        points_outside = surrogate.lead * responses, (lags - 1 - surrogate.lead) * responses

        over_limits = np.append(limits.matrix @ agents - limits.ceilings, caps.matrix @ people - caps.ceilings)
        rows = np.zeros(outputs + len(over_limits), state.ROW)
        rows["excess"] = np.concatenate(
            [surrogate.outputs[:-1] - objective.ceilings, [0], over_limits - ROUNDING_ERROR]
        )

        scalars = np.zeros(1, state.SCALARS)
        scalars["responses"] = responses
        scalars["rounds_down"] = space.rounds_down
        scalars["paid_variables"] = len(space.variables.wages)
        breaks = [(movable.variables[0], len(movable.variables), 0) for movable in space.variables.breaks]
        return AnnealingState(
            scalars=scalars[0],
            variables=self._variables(people),
            breaks=np.array(breaks, state.BREAK),
            breaks_of=self._breaks_of,
            first_variable=self._first_variable,
            partners=self._partners,
            cover=self._cover,
            caps=_rows_by_column(caps.matrix, outputs + len(limits.ceilings)),
            cells=cells,
            limits=_rows_by_column(limits.matrix, outputs),
            slopes=np.ascontiguousarray(surrogate.slopes.reshape(len(agents), -1), np.float32),
            points=points.ravel(),
            weights=CompressedRows(np.pad(weights.starts, points_outside, "edge"), weights.entries),
            rows=rows,
            exponent_changes=np.zeros(points.size, np.float32),
            period_last_move=np.zeros(len(points), np.int64),
            touched_cells=np.zeros(len(cells), np.uint32),
            touched_periods=np.zeros(len(points), np.uint32),
            touched_rows=np.zeros(len(rows), np.uint32),
            move=np.zeros((self._most_parts, 2), np.int64),
            best=people.astype(np.int32),
        )

    def _variables(self, people: Array) -> Records:
        space = self._space
        variables = np.zeros(len(people), state.VARIABLE)
        variables["people"] = people
        variables["upper"] = space.upper
        variables["price"] = space.price
        variables["largest_move"] = 1 + np.sqrt(people) / 2
        paid = variables[: len(space.variables.wages)]
        paid["pool"] = space.variables.pools
        paid["first_period"] = space.variables.first_periods
        paid["same_days_step"] = self._same_days_steps
        paid["length"] = self._lengths
        return variables

    def _cells(self, people: Array, agents: Array, objective: StepObjective) -> Records:
        pools, periods = self._space.shape
        with_an_empty_one = np.zeros(len(agents) + 1, state.CELL)  # which neighbours both the first and the last
        cells = with_an_empty_one[:-1]
        cells["on_duty"] = self._space.cover @ people
        cells["agents"] = cells["measured_agents"] = agents
        cells["period"] = np.tile(np.arange(periods), pools)
        cells["on_phones"] = self._space.on_phones
        cells["proximal_weight"] = objective.proximal_weights.ravel()
        cells["overtime_price"] = objective.overtime_prices.ravel()
        return with_an_empty_one


def _compressed(matrix: Sparse) -> CompressedRows:
    matrix = sparse.csr_array(matrix)
    entries = np.zeros(matrix.nnz, state.ENTRY)
    entries["index"] = matrix.indices
    entries["weight"] = matrix.data
    return CompressedRows(matrix.indptr.astype(np.uint32), entries)


def _rows_by_column(matrix: Sparse, first_row: int) -> CompressedRows:
    """Return the rows that each column of some inequalities enters, which are numbered from `first_row`."""
    by_column = _compressed(matrix.T)
    by_column.entries["index"] += first_row
    return by_column


def warm_up() -> None:
    """Load or compile the annealing loop, so that no solve's time limit pays for that."""
    queue = Queue(name="a", handle_time=Distribution(deterministic=Deterministic(mean=duration(1))))
    problem = Problem(queues=[queue], pools=[Pool(name="a", cost_per_hour=1, skills=[Skill(queue="a")])])
    objective = StepObjective(np.zeros(0), np.zeros(0), np.ones((1, 1)), np.zeros((1, 1)), temperature=1.0, moves=1)
    annealer = Annealer(space_of(Centre(problem)), np.ones((1, 1), bool), np.random.default_rng(0), lambda: None)
    state.compiler.warm_up(lambda: annealer.anneal(np.ones(1), Surrogate.empty(np.ones((1, 1))), objective))
