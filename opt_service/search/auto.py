"""The default method: SA from several starts, then a whole-number finish, window by window."""

import numpy as np

from opt_service.arrays import Array
from opt_service.sa.problem import iterate
from opt_service.sa.prox_linear import ProxLinearSA, Track, moved
from opt_service.search.effort import Effort, effort_for
from opt_service.search.finish import improve, patterns_for, round_along_slopes
from opt_service.search.guides import guided
from opt_service.search.neighbours import polish
from opt_service.search.race import Race
from opt_service.search.slopes import oracle, region, runs_of
from opt_service.search.starts import miss_price, rescaled, starts, strides
from opt_service.search.windows import cut_horizon
from opt_service.staffing.whole import nearest
from opt_service.study import Study

GUARANTEE = "The plan's verdicts come from its test. Its cost is the lowest found, and no proof that none is lower."


def solve_auto(study: Study, allowed: Array, start: Array | None) -> Array:
    """Returns whole people, not yet tested. `allowed` is any plan within the limits."""
    space, watch, people = study.space, study.watch, allowed.copy()
    windows = cut_horizon(study)
    for number, (first, stop) in enumerate(windows):
        part, own = study.window(first, stop, space.agents(people)), space.unknowns_in(first, stop)
        name = study.centre.timeline.window(first, stop) if len(windows) > 1 else ""
        if not (len(part.goals) or part.goals.has_penalties) or not part.space.upper.any():
            continue
        with watch.part(number / len(windows), (number + 1) / len(windows), name):
            found = _search(part, None if start is None else start[own], 1 / (len(windows) - number))
        if found is not None:
            people[own] = found
    return people


def _search(study: Study, start: Array | None, time_share: float) -> Array | None:
    watch, effort = study.watch, effort_for(study, len(patterns_for(study)))
    near = start
    with watch.at_most(0.2 * time_share):
        near = None if start is None else rescaled(study, start)
    effort = effort if near is None else effort.from_nearby()
    with watch.part(0, 0.4):
        track = _descend(study, effort, near, 0.5 * time_share)
    if track.model is None:
        return nearest(study.space, np.ceil(track.mean))
    model = moved(track.model._replace(excess=track.excess()), track.mean - track.point)
    people = round_along_slopes(study, track.mean, model)
    if people is None:
        return None
    race = Race(study, effort.race_calls, effort.race_budget)
    with watch.at_most(time_share):
        race.enter([people, *([start] if start is not None and _is_plan(study, start) else [])])
        with watch.part(0.4, 0.9):
            improve(study, race, people, effort)
        if study.goals.periods == 1 and not study.space.slots:
            with watch.part(0.9, 1):
                polish(study, race, 10 * effort.step_handle_times)
        best = race.winner()
        watch.report("whole numbers", 1, best.cost)
        return best.people
    latest = race.leader()
    return latest.people if latest else people


def _is_plan(study: Study, people: Array) -> bool:
    return bool((people % 1 == 0).all()) and study.space.allows(people)


def _descend(study: Study, effort: Effort, start: Array | None, time_share: float) -> Track:
    points = starts(study) if start is None else start[None]
    method = ProxLinearSA(
        region(study),
        strides(study),
        effort.steps,
        effort.shared_steps,
        miss_price(study, points[0]),
        first_pace=1.0 if start is None else 0.5,
        boldness=effort.boldness,
    )
    state = first = method.init(points)
    observe = guided(study, oracle(*runs_of(study, effort.step_handle_times), recentred=True))
    with study.watch.at_most(time_share):
        for state in iterate(method, first, observe):
            best = method.best(state)
            cost = study.space.price @ best.point + (best.model.penalty.sum() if best.model else 0)
            study.watch.report("descending", state.taken / effort.steps, float(cost))
    return method.best(state)
