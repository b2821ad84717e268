"""This module infers from a log's answered calls which skills each agent has, and when each was at work."""

import numpy as np
import polars as pl

from skillmix.units import DAY, HOUR, MINUTE
from skillmix_planner.arrays import Array

# A pause between two calls is time off duty if it is over the first of these, unless it is under the second and the
# agent's main queue had no more than so many calls in it.
_MAX_IDLE_PAUSE = 30 * MINUTE
_MAX_QUIET_PAUSE = 2 * HOUR
_MAX_QUIET_CALLS = 3
_MAX_PAUSE_IN_SHIFT = 3 * HOUR  # after a longer pause, another shift begins
_UNUSED_SKILL_WEIGHT = 0.2  # an agent may have a skill and not use it, but hardly take calls without it


class LoggedAgents:
    """This class holds the agents that a log names, with the calls that each took and each one's spells of work.

    The calls that it is given have `queue_index`, the index of each one's queue.
    """

    def __init__(self, calls: pl.DataFrame, queues: int) -> None:
        answered = calls.filter(~pl.col("hung_up"), pl.col("agent").is_not_null())
        self.calls = answered.select(
            "queue_index",
            "handle_time",
            agent=pl.col("agent").rank("dense").cast(pl.Int64) - 1,
            begin=pl.col("at") + pl.col("wait").fill_null(0),
        ).sort("agent", "begin")
        self.calls_taken = np.zeros((self.calls["agent"].n_unique(), queues))  # [agent, queue]
        np.add.at(self.calls_taken, (self.calls["agent"].to_numpy(), self.calls["queue_index"].to_numpy()), 1)
        self._spells = self._find_spells(calls)

    def __len__(self) -> int:
        return len(self.calls_taken)

    @property
    def skills(self) -> Array:
        """Return the skills that the agents' calls show, as [agent, queue]."""
        return infer_skills(self.calls_taken)

    def assign_teams(self, team_skills: Array) -> Array:
        """Return for each agent the team whose skills [team, queue] best fit the calls that the agent took."""
        agent_shares = self.calls_taken / self.calls_taken.sum(axis=1, keepdims=True)  # [agent, queue]
        queue_shares = self.calls_taken.sum(axis=0) / self.calls_taken.sum()  # [queue]
        calls_without_skill = agent_shares @ ~team_skills.T  # [agent, team]
        unused_skills = np.where(self.skills, 0, _UNUSED_SKILL_WEIGHT * queue_shares) @ team_skills.T  # [agent, team]
        return np.asarray((calls_without_skill + unused_skills).argmin(axis=1))

    def count_with_unused_skill(self, team_skills: Array) -> int:
        """Return how many agents never took a call of some queue that their team serves."""
        is_unused = team_skills[self.assign_teams(team_skills)] & (self.calls_taken == 0)  # [agent, queue]
        return int(is_unused.any(axis=1).sum())

    def _find_spells(self, calls: pl.DataFrame) -> pl.DataFrame:
        """Return a spell of work for each answer: until the next, or until the call's end if the agent then left."""
        spells = self.calls.with_columns(
            end=(pl.col("begin") + pl.col("handle_time").fill_null(0)).cum_max().over("agent"),
            next_begin=pl.col("begin").shift(-1).over("agent").fill_null(np.inf),
        )
        ends = spells["end"].to_numpy()
        next_begins = spells["next_begin"].to_numpy()
        pauses = next_begins - ends
        main_queues = self.calls_taken.argmax(axis=1)[spells["agent"].to_numpy()]
        is_off_duty = pauses > _MAX_IDLE_PAUSE
        for queue in np.unique(main_queues):
            arrivals = np.sort(calls.filter(queue_index=queue)["at"].to_numpy())
            unclear = np.flatnonzero(is_off_duty & (main_queues == queue) & (pauses < _MAX_QUIET_PAUSE))
            calls_in_pause = arrivals.searchsorted(next_begins[unclear]) - arrivals.searchsorted(ends[unclear])
            is_off_duty[unclear] = calls_in_pause > _MAX_QUIET_CALLS
        return spells.select("agent", "begin", end=pl.Series(np.where(is_off_duty, ends, next_begins)))

    def shifts_worked(self) -> pl.DataFrame:
        """Return each shift's `agent`, `begin`, `end` and seconds `paused`; its longest pause began at `pause_at`."""
        pause = (pl.col("begin") - pl.col("end").shift().over("agent")).fill_null(np.inf)
        spells = self._spells.with_columns(shift=(pause > _MAX_PAUSE_IN_SHIFT).cum_sum())
        spells = spells.with_columns(pause=(pl.col("begin") - pl.col("end").shift().over("shift")).fill_null(0))
        return spells.group_by("shift", maintain_order=True).agg(
            pl.col("agent").first(),
            pl.col("begin").min(),
            pl.col("end").max(),
            paused=pl.col("pause").clip(0).sum(),
            pause_at=(pl.col("begin") - pl.col("pause")).get(pl.col("pause").arg_max()),
        )

    def people_at_work(self, team_of_agent: Array, teams: int, days: Array, period: int) -> Array:
        """Return the mean number of people at work on some days, which are in order, as [team, day, period]."""
        periods = DAY // period
        # Each spell adds a person where it begins and removes one where it ends. A change in the middle of a period
        # counts partly in that period and partly in the next, so that the running sum is each period's mean.
        changes = np.zeros((teams, len(days), periods + 1))
        begins = self._spells["begin"].to_numpy()
        ends = self._spells["end"].to_numpy()
        team_of_spell = team_of_agent[self._spells["agent"].to_numpy()]
        for days_later in (0, 1):  # a spell may go on past midnight
            day = begins // DAY + days_later
            day_index = np.minimum(days.searchsorted(day), len(days) - 1)
            is_wanted = days[day_index] == day
            cells = (team_of_spell[is_wanted], day_index[is_wanted])
            for times, sign in ((begins, 1), (ends, -1)):
                whole, fraction = np.divmod(np.clip(times - day * DAY, 0, DAY)[is_wanted] / period, 1)
                period_index = whole.astype(int)
                np.add.at(changes, (*cells, period_index), sign * (1 - fraction))
                np.add.at(changes, (*cells, np.minimum(period_index + 1, periods)), sign * fraction)
        return np.asarray(np.maximum(changes.cumsum(axis=2)[:, :, :-1], 0))


def infer_skills(calls_taken: Array) -> Array:
    """Return which skills agents or teams have, from their calls. Both are [agent or team, queue].

    One has a skill who took at least a tenth as many calls of that queue as its size would give them.
    """
    proportional = np.outer(calls_taken.sum(axis=1), calls_taken.sum(axis=0)) / calls_taken.sum()
    return np.asarray((calls_taken > 0) & (10 * calls_taken >= proportional))
