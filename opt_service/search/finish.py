"""From SA's fractions to the best whole plan nearby."""

import numpy as np
from scipy import sparse

from opt_service.arrays import Array
from opt_service.sa.problem import Observation
from opt_service.search.effort import Effort
from opt_service.search.moves import Leeway, Moves, measure_moves, move_size, pick, singles, swaps
from opt_service.search.race import Entry, Race
from opt_service.search.starts import miss_price
from opt_service.staffing.whole import PEOPLE, allowed, nearest
from opt_service.study import Study

_MOST_SWAPS = 40
_CORRECTIONS = 3


def round_along_slopes(study: Study, people: Array, model: Observation) -> Array | None:
    """Rounds each unknown up or down so that the targets hold to first order, at least cost."""
    space = study.space
    lower = np.floor(people + 1e-6)
    # Rounding agents down from what shrinkage leaves loses half of one on average.
    upper = np.minimum(np.ceil(people - 1e-6) + (space.on_phones < 1).any(), space.upper)
    # A light pull to the nearer number decides where the slopes cannot.
    pull = 0.05 * space.price * (1 - 2 * (people - lower))
    program = allowed(space, space.price + model.penalty_slopes.sum(axis=0) + pull, lower, upper)
    missed = program.columns(np.full(len(model.excess), miss_price(study, people)), 0, np.inf)
    slopes = model.excess_slopes
    program.rows({PEOPLE: slopes, missed: -sparse.eye_array(len(model.excess))}, upper=slopes @ people - model.excess)
    solution = program.solve(1e-3 * float(space.price @ people), nodes=20, seconds=study.watch.remaining() / 2)
    return nearest(space, people if solution is None else solution[PEOPLE])


def patterns_for(study: Study) -> Array:
    able = study.centre.able
    exchanges = swaps(able)
    return np.vstack([singles(able.shape[1]), exchanges[: len(exchanges) * (len(exchanges) <= _MOST_SWAPS)]])


def improve(study: Study, race: Race, people: Array, effort: Effort) -> None:
    """Rounds of: measure the moves around a plan, let the MILP pick, and race what it picks."""
    space, patterns = study.space, patterns_for(study)
    has_swaps = len(patterns) > 2 * space.shape[0]
    for number, handle_times in enumerate(effort.move_handle_times):
        left = len(effort.move_handle_times) - 1 - number
        level = race.top - left
        [centre] = race.enter([people], level - 2)
        study.watch.report("whole numbers", number / len(effort.move_handle_times), centre.cost)
        moves = measure_moves(study, space.agents(people), patterns * move_size(study, left), handle_times)
        per_period = (1 if has_swaps else max(space.shape[0] // (3 + 2 * number), 2)) + bool(space.slots)
        tried = _pick_and_correct(
            study, race, centre, moves, per_period, level, _CORRECTIONS if left else 2 * _CORRECTIONS
        )
        people = min(tried, key=lambda entry: entry.cost + _cost_to_mend(study, moves, entry)).people


def _pick_and_correct(
    study: Study, race: Race, centre: Entry, moves: Moves, per_period: int, level: int, attempts: int
) -> list[Entry]:
    """Moves do not quite add up, and the MILP favours lucky ones. So each pick's error corrects the next."""
    tried, made = [centre], np.zeros(len(moves.period))
    reach = 2 * np.abs(moves.changes.data).max(initial=1)
    for _ in range(attempts):
        # A toll on changing its mind keeps the next pick near the one whose error is known.
        toll = 0.02 * study.centre.agent_cost.min() * (1 - 2 * made)
        leeway = Leeway(centre.people - reach, centre.people + reach, per_period=per_period, toll=toll)
        picked = pick(study, moves, tried[-1].over - moves.excess @ made, leeway)
        if picked is None or any((picked[0] == entry.people).all() for entry in tried):
            break
        people, made = picked
        race.enter([people], level - 2)
        tried.append(race.settle(people, level))
        if race.spent and not all(entry.miss for entry in tried):
            break
    return tried


def _cost_to_mend(study: Study, moves: Moves, entry: Entry) -> float:
    """A guess: each missed row at the mean price of the moves that help it."""
    gains = (-moves.excess).maximum(0)
    prices = np.abs(np.repeat(study.centre.agent_cost, study.goals.periods) @ moves.changes)
    per_unit = (gains @ prices) / np.maximum(gains.multiply(gains) @ (prices > 0), 1e-12)
    return float(np.maximum(entry.over, 0) @ np.where(per_unit > 0, per_unit, miss_price(study, entry.people)))
