"""Compares whole plans on common seeds, and spends runs only where the decision is close."""

import math
from dataclasses import dataclass

import numpy as np

from opt_service.arrays import Array
from opt_service.evidence.estimates import BATCHES, estimate
from opt_service.study import Study

_FIRST_CALLS = 1_500_000
_SURE = 2.5  # standard errors
_ROOM = 4  # standard errors that must fit between an estimate and the end of its tolerance
_PRECISE = 1 / 4  # of the tolerance: a standard error that needs no more runs
_COST_TIE = 0.0003  # of the cost: a difference not worth more runs


@dataclass
class Entry:
    people: Array
    wages: float
    level: int
    tallies: Array
    over: Array  # each row's excess, with the margin that a test would need
    error: Array
    penalty: float

    @property
    def cost(self) -> float:
        return self.wages + self.penalty

    @property
    def miss(self) -> float:
        return float(np.maximum(self.over, 0).sum())


class Race:
    """Each level has twice the runs of the one before, and every plan sees the same seeds at each."""

    def __init__(self, study: Study, most_calls: float, budget: float) -> None:
        """`most_calls` is for one plan. Once all of them have used `budget`, only the winner is run on."""
        self._study, self._budget = study, budget
        self._tolerance = study.goals.tolerance / study.goals.bound
        most = max(most_calls / study.effort / BATCHES, 1)
        self.top = max(int(math.log2(min(most, most_calls / _FIRST_CALLS))), 0)
        first = BATCHES * round(most / 2**self.top)
        self._seeds = [study.simulator.fresh_seeds(first * 2 ** max(level - 1, 0)) for level in range(self.top + 1)]
        self._entries: dict[bytes, Entry] = {}

    def __contains__(self, people: Array) -> bool:
        return people.astype(int).tobytes() in self._entries

    @property
    def spent(self) -> bool:
        return self._budget <= 0

    def enter(self, plans: list[Array], level: int = 0) -> list[Entry]:
        """Runs the plans up to a level."""
        study, keys = self._study, [people.astype(int).tobytes() for people in plans]
        for current in range(min(max(level, 0), self.top) + 1):
            behind = {
                key: people
                for key, people in zip(keys, plans, strict=True)
                if key not in self._entries or self._entries[key].level < current
            }
            if not behind:
                continue
            agents = np.array([study.space.agents(people) for people in behind.values()])
            added = study.goals.tallies(study.simulate(agents, self._seeds[current], BATCHES))
            self._budget -= len(agents) * len(self._seeds[current]) * study.effort
            for (key, people), tallies in zip(behind.items(), added, strict=True):
                earlier = self._entries[key].tallies if current else 0
                self._entries[key] = self._entry(people, current, earlier + tallies)
        return [self._entries[key] for key in keys]

    def _entry(self, people: Array, level: int, tallies: Array) -> Entry:
        goals = self._study.goals
        reading = goals.read(tallies)
        excess, error = goals.excess(reading)
        # Where even the top level stays noisy, a plan on the very bound would never pass its test.
        margin = np.clip(_ROOM * error * 2 ** ((level - self.top) / 2) - self._tolerance, 0, 0.9)
        wages = float(self._study.space.price @ people)
        return Entry(people, wages, level, tallies, excess + margin, error, reading.penalty)

    def _close(self, entry: Entry) -> bool:
        """Whether more runs could still change its verdict."""
        unsure = (np.abs(entry.over) < _SURE * entry.error) & (entry.error > _PRECISE * self._tolerance)
        return entry.level < self.top and bool(unsure.any()) and not (entry.over > _SURE * entry.error).any()

    def settle(self, people: Array, level: int) -> Entry:
        """Runs a plan until its verdict is clear, or up to a level."""
        [entry] = self.enter([people])
        while self._close(entry) and entry.level < level:
            [entry] = self.enter([people], entry.level + 1)
        return entry

    def _rivals(self, leader: Entry, alive: list[Entry]) -> list[Entry]:
        """The plans whose penalties may yet make them cheaper than the leader."""
        rivals = []
        for entry in alive if self._study.goals.has_penalties else []:
            if entry is not leader and entry.level < self.top:
                if entry.level == leader.level:
                    gaps = entry.tallies[:, -1:].copy()
                    gaps[:, 0, 0] -= leader.tallies[:, -1, 0]
                    error = estimate(gaps).error[0]
                else:
                    error = estimate(min(entry, leader, key=lambda one: one.level).tallies[:, -1:]).error[0]
                if entry.cost - leader.cost < 2 * error - _COST_TIE * leader.cost:
                    rivals.append(entry)
        return rivals

    def leader(self) -> Entry | None:
        """The best plan on the runs made so far."""
        return min(self._entries.values(), key=lambda entry: (entry.miss, entry.cost), default=None)

    def winner(self) -> Entry:
        """The cheapest plan that meets every row, or else the closest."""
        allowance = self._study.effort * sum(map(len, self._seeds))
        last_call = min(self._budget, 0) - allowance / 2
        while True:
            alive = [entry for entry in self._entries.values() if not entry.miss or self._close(entry)]
            if not alive:
                return min(self._entries.values(), key=lambda entry: (entry.miss, entry.cost))
            leader = min(
                alive,
                key=lambda entry: (round(entry.cost, 6), (entry.over / self._tolerance).max(initial=-9)),
            )
            if self._budget < last_call:
                return leader
            if self._close(leader):
                self.enter([leader.people], leader.level + 1)
            elif rivals := self._rivals(leader, alive):
                self.enter([entry.people for entry in (leader, *rivals)], min(entry.level for entry in rivals) + 1)
            else:
                return leader
