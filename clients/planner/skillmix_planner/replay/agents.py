"""Who answered a log's calls: which queues each took, in which team, and when each was at work."""

import numpy as np
import polars as pl

from skillmix.units import DAY, HOUR, MINUTE
from skillmix_planner.arrays import Array

_OFF_DUTY = 30 * MINUTE  # a longer pause between two calls is no part of a shift
_SURELY_OFF, _FEW_CALLS = 2 * HOUR, 3  # unless it is under this, and no more than so many calls came in it
_BETWEEN_SHIFTS = 3 * HOUR  # after a longer pause, another shift begins
_UNUSED_SKILL = 0.2  # an agent may have a skill and not use it, but hardly take calls without it


class Agents:
    def __init__(self, calls: pl.DataFrame, queues: int) -> None:
        """`calls` has `place`, the number of each one's queue."""
        answered = calls.filter(~pl.col("hung_up"), pl.col("agent").is_not_null())
        begin = pl.col("at") + pl.col("wait").fill_null(0)
        self.calls = answered.select(
            "place", "handle_time", agent=pl.col("agent").rank("dense").cast(pl.Int64) - 1, begin=begin
        ).sort("agent", "begin")
        self.taken = np.zeros((self.calls["agent"].n_unique(), queues))  # calls [agent, queue]
        np.add.at(self.taken, (self.calls["agent"].to_numpy(), self.calls["place"].to_numpy()), 1)
        self._spells = self._spells_at_work(calls)

    def __len__(self) -> int:
        return len(self.taken)

    @property
    def skills(self) -> Array:
        return skills_in(self.taken)

    def teams(self, skills: Array) -> Array:
        """For each agent, the team whose skills [team, queue] fit the calls that they took best."""
        own, sizes = self.taken / self.taken.sum(axis=1, keepdims=True), self.taken.sum(axis=0) / self.taken.sum()
        misfit = own @ ~skills.T + _UNUSED_SKILL * (~self.skills * sizes) @ skills.T
        return np.asarray(misfit.argmin(axis=1))

    def lacking(self, skills: Array) -> int:
        """How many never took some queue of their team's."""
        return int((skills[self.teams(skills)] & (self.taken == 0)).any(axis=1).sum())

    def _spells_at_work(self, calls: pl.DataFrame) -> pl.DataFrame:
        """From each answer until the next, or until the call's end if the agent then went off duty."""
        end = (pl.col("begin") + pl.col("handle_time").fill_null(0)).cum_max().over("agent")
        spells = self.calls.with_columns(end=end, following=pl.col("begin").shift(-1).over("agent").fill_null(np.inf))
        ends, following = spells["end"].to_numpy(), spells["following"].to_numpy()
        usual = self.taken.argmax(axis=1)[spells["agent"].to_numpy()]
        is_off = following - ends > _OFF_DUTY
        for queue in np.unique(usual):
            arrivals = np.sort(calls.filter(place=queue)["at"].to_numpy())
            own = np.flatnonzero(is_off & (usual == queue) & (following - ends < _SURELY_OFF))
            is_off[own] = arrivals.searchsorted(following[own]) - arrivals.searchsorted(ends[own]) > _FEW_CALLS
        return spells.select("agent", "begin", end=pl.Series(np.where(is_off, ends, following)))

    def shifts_worked(self) -> pl.DataFrame:
        """Return each shift's `agent`, `begin`, `end` and seconds `paused`; its longest pause began at `pause_at`."""
        pause = (pl.col("begin") - pl.col("end").shift().over("agent")).fill_null(np.inf)
        spells = self._spells.with_columns(shift=(pause > _BETWEEN_SHIFTS).cum_sum())
        spells = spells.with_columns(pause=(pl.col("begin") - pl.col("end").shift().over("shift")).fill_null(0))
        return spells.group_by("shift", maintain_order=True).agg(
            pl.col("agent").first(),
            pl.col("begin").min(),
            pl.col("end").max(),
            paused=pl.col("pause").clip(0).sum(),
            pause_at=(pl.col("begin") - pl.col("pause")).get(pl.col("pause").arg_max()),
        )

    def at_work(self, teams: Array, count: int, days: Array, period: int) -> Array:
        """The mean people of each of `count` teams, from each agent's team [team, day, period]."""
        people = np.zeros((count, len(days), DAY // period + 1))
        begins, ends = self._spells["begin"].to_numpy(), self._spells["end"].to_numpy()
        own = teams[self._spells["agent"].to_numpy()]
        for later in (0, 1):  # a spell may go on past midnight
            day = begins // DAY + later
            place = np.minimum(days.searchsorted(day), len(days) - 1)
            is_in = days[place] == day
            for times, sign in ((begins, 1), (ends, -1)):
                whole, part = np.divmod(np.clip(times - day * DAY, 0, DAY)[is_in] / period, 1)
                cells = own[is_in], place[is_in]
                np.add.at(people, (*cells, whole.astype(int)), sign * (1 - part))
                np.add.at(people, (*cells, np.minimum(whole.astype(int) + 1, DAY // period)), sign * part)
        return np.asarray(np.maximum(people.cumsum(axis=2)[:, :, :-1], 0))


def skills_in(taken: Array) -> Array:
    """Whether each took at least a tenth as much of a queue as its size would give them [agent or team, queue]."""
    fair = np.outer(taken.sum(axis=1), taken.sum(axis=0)) / taken.sum()
    return np.asarray((taken > 0) & (10 * taken >= fair))
