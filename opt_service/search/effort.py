"""How much `auto` simulates. It is counted in calls and never in seconds, so that results repeat."""

from dataclasses import dataclass, replace

import numpy as np

from opt_service.search.slopes import handle_times_for
from opt_service.study import Study


@dataclass(frozen=True)
class Effort:
    steps: int  # of SA
    shared_steps: int  # that every start takes
    boldness: float
    step_handle_times: float
    move_handle_times: tuple[float, ...]  # for each round of the finish
    race_calls: float  # the most for one plan
    race_budget: float  # for all plans

    def from_nearby(self) -> "Effort":
        """From a start that is nearly right."""
        return replace(
            self,
            steps=self.steps // 3,
            move_handle_times=self.move_handle_times[:-1],
            race_calls=self.race_calls / 2,
            race_budget=self.race_budget / 2,
        )


def effort_for(study: Study, patterns: int) -> Effort:
    """The budget grows with the pools and periods to decide. Each stage has a share of it."""
    pools = study.space.shape[0]
    periods = int(study.centre.calls[:, study.periods].any(axis=0).sum())
    budget = 50e6 * pools * max(periods, 1) ** 0.4
    # Over a horizon, tiny pools have slopes that show in few calls, and large ones need more than a run or two a step.
    load = study.centre.load[:, study.periods].sum() / pools / max(periods, 1)
    slope_budget = budget * (np.interp(load, [2, 5, 25, 150, 500], [0.4, 1, 1, 3.5, 8]).item() if periods > 1 else 1)
    rounds = (1, 2, 3) if periods > 1 else (1, 2) if pools > 3 else ()
    steps = min(round(32 + 4.5 * (pools * periods) ** 0.5), 90)
    return Effort(
        steps=steps,
        shared_steps=steps // 5,
        # Noise spreads agents over every pool that could take them, so many pools need careful steps.
        boldness=float(np.interp(pools, [15, 30], [1, 0])),
        step_handle_times=handle_times_for(study, 0.4 * slope_budget, 1.4 * steps * (pools + 1), 1_500),
        move_handle_times=tuple(
            handle_times_for(study, 0.2 * slope_budget * part / sum(rounds), patterns, 30_000) for part in rounds
        ),
        race_calls=max(0.04 * budget, 64e6 if periods > 1 else 32e6),
        race_budget=(70e6 if periods > 1 else 25e6) + 0.35 * budget,
    )
