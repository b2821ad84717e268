"""The last word on a plan: test it whole on fresh seeds, and repair it until it passes."""

import numpy as np

from opt_service.arrays import Array
from opt_service.evidence.trial import Aim, Evidence, examine
from opt_service.search.moves import Leeway, measure_moves, move_size, pick, singles
from opt_service.search.slopes import handle_times_for
from opt_service.staffing.whole import nearest
from opt_service.study import Study

_ATTEMPTS = 10
_SLOPE_CALLS = 40_000_000
_HURRIED_SLOPE_CALLS = 2_000_000
_HURRY_SECONDS = 10


def confirm(study: Study, people: Array) -> tuple[Array, Evidence]:
    """The first plan that passes, or else the closest. The attempts share the risk."""
    tried: list[tuple[Array, Evidence]] = []
    aim, risk = Aim.PASS_CHEAPLY, study.goals.tolerances.risk
    for attempt in range(_ATTEMPTS):
        share = 1 / (attempt + 1) / (attempt + 2)
        evidence = examine(study, study.space.agents(people), aim, risk * share)
        if evidence.passed:
            return people, evidence
        tried.append((people, evidence))
        study.watch.report("repairing", attempt / _ATTEMPTS, float(study.space.price @ people))
        # Out of time, the only aim left is a plan that passes at the first look.
        urgency = attempt + 3 * (study.watch.remaining() < 0)
        repaired = _repair(study, people, evidence, urgency) if attempt + 1 < _ATTEMPTS else None
        if repaired is not None:
            people = repaired
        elif aim is Aim.PASS_CHEAPLY and not (evidence.missed.any() or len(evidence.unstable)):
            aim = Aim.DECIDE
        else:
            break
    return min(tried, key=lambda attempt: _distance(attempt[1]))


def _distance(evidence: Evidence) -> tuple[int, float]:
    excess, _ = evidence.study.goals.excess(evidence.reading)
    return len(evidence.unstable), round(float(np.maximum(excess, 0).sum()), 2)


def _repair(study: Study, people: Array, evidence: Evidence, urgency: int) -> Array | None:
    """Another allowed plan that should do better, or None if there is none."""
    if not len(study.space.price):
        return None
    candidates = [] if len(evidence.unstable) or urgency > 3 else [_by_slopes]
    for way in (*candidates, _by_growing):
        repaired = way(study, people, evidence, urgency)
        if repaired is not None and (study.space.agents(repaired) > evidence.agents).any():
            return repaired
    return None


def _by_slopes(study: Study, people: Array, evidence: Evidence, urgency: int) -> Array | None:
    goals, space = study.goals, study.space
    excess, error = goals.excess(evidence.reading)
    # A row gets the room that would have passed this test, or on a first try one of four times the runs.
    width = np.nan_to_num(evidence.width / goals.bound) * (1 if urgency or study.watch.cut_short else 0.5)
    room = np.clip(width + error * (1 + urgency) - goals.tolerance / goals.bound, 0, 0.9)
    needed = np.where(evidence.met, np.minimum(excess, 0), excess + room)
    needed[~evidence.met] = np.maximum(needed, error / 2)[~evidence.met]
    # Only limits can make it worth taking an agent away.
    tied = bool(space.slots or len(space.limits.ceilings))
    size = move_size(study, 1 + urgency)
    patterns = size * singles(space.shape[0])[: None if tied else space.shape[0]]
    calls = _HURRIED_SLOPE_CALLS if study.watch.remaining() < _HURRY_SECONDS else _SLOPE_CALLS
    moves = measure_moves(study, evidence.agents, patterns, handle_times_for(study, calls, len(patterns), 10_000))
    reach = 2 ** (urgency + 1)
    # Noise must not pay for an exchange, so every move has a toll, and a drop saves nothing.
    toll = size * study.centre.agent_cost.max() * (0.3 + (moves.changes.sum(axis=0) < 0))
    picked = pick(
        study, moves, needed, Leeway(people - size * reach * tied, people + 2 * size * reach, reach, toll=toll)
    )
    return picked[0] if picked else None


def _by_growing(study: Study, people: Array, evidence: Evidence, urgency: int) -> Array | None:
    """Adds agents wherever they could help. Deep in overload there is no slope to follow."""
    goals, centre, space = study.goals, study.centre, study.space
    short = np.zeros(centre.calls.shape, bool)
    short[evidence.unstable] = True
    for row in np.flatnonzero(~evidence.met):
        short[goals.ratios[goals.ratio[row]].queues, goals.begin[row] : goals.end[row]] = True
    helps = centre.able.T @ short
    more = helps * (1 + space.agents(space.upper) * 0.004 * 2**urgency) / centre.on_phones[:, None]
    added = more.ravel() / np.maximum(space.cover.sum(axis=1), 1) @ space.cover / space.cover.sum(axis=0)
    return nearest(space, np.minimum(people + np.ceil(added), space.upper))
