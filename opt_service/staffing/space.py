"""The unknowns: whole people to schedule, by pool and period or else by pool, shift and start."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from opt_service.arrays import Array, Sparse
from opt_service.staffing.box import erlang_box, limit_rows
from opt_service.staffing.centre import Centre
from opt_service.staffing.stability import Stability
from skillmix.shifts import Slot, slots

_HAIR = 1e-9  # so that 10 people at 30% shrinkage are 7 agents, not 6.999...


@dataclass(frozen=True)
class Rules:
    """matrix @ values <= ceilings, each row with the name of the rule that it comes from."""

    matrix: Sparse
    ceilings: Array
    names: Array

    def keep(self, rows: Array) -> "Rules":
        return Rules(self.matrix[rows], self.ceilings[rows], self.names[rows])

    def on(self, columns: Array) -> "Rules":
        matrix = self.matrix[:, columns]
        return replace(self, matrix=matrix).keep(np.flatnonzero(np.diff(matrix.indptr)))

    def broken(self, values: Array, room: float = -1e-7) -> list[str]:
        """The names of the rules with less than some room left."""
        return list(dict.fromkeys(self.names[self.ceilings - self.matrix @ values < room]))


@dataclass(frozen=True)
class Space:
    """A cell is a pool in a period, numbered pool by pool."""

    shape: tuple[int, int]  # pools, periods
    cover: Sparse  # people on duty [cell, unknown]
    on_phones: Array  # share of those [cell]
    price: Array  # [unknown]
    upper: Array  # [unknown]
    firsts: Array  # the period in which each begins [unknown]
    limits: Rules  # on agents
    caps: Rules  # on unknowns
    stability: Stability
    slots: list[Slot]  # empty without shifts

    def scheduled(self, people: Array) -> Array:
        return np.asarray(self.cover @ people).reshape(self.shape)

    def relaxed(self, people: Array) -> Array:
        return np.asarray(self.on_phones * (self.cover @ people)).reshape(self.shape)

    def agents(self, people: Array) -> Array:
        """Rounded once, after shifts are added up and shrinkage is taken off."""
        return np.asarray(np.floor(self.relaxed(people) + _HAIR))

    def people_for(self, agents: Array) -> Array:
        """The fewest people that put these agents on the phones, in each cell."""
        return np.asarray(np.maximum(np.ceil((agents.ravel() - _HAIR) / self.on_phones), 0))

    @property
    def agent_slopes(self) -> Sparse:
        """[cell, unknown]."""
        return sparse.diags_array(self.on_phones) @ self.cover

    def agent_rules(self) -> Rules:
        """The limits, and the stability cuts found so far."""
        if not (cuts := self.stability.cuts):
            return self.limits
        name = "the need to keep up with callers who never hang up"
        return Rules(
            sparse.vstack([self.limits.matrix, sparse.csr_array([-weights for weights, _ in cuts])], format="csr"),
            np.append(self.limits.ceilings, [-floor for _, floor in cuts]),
            np.append(self.limits.names, [name] * len(cuts)),
        )

    def allows(self, people: Array) -> bool:
        agents = self.agents(people)
        inside = people.min() >= 0 and (people <= self.upper).all()
        kept = inside and not (self.agent_rules().broken(agents.ravel()) or self.caps.broken(people))
        return bool(kept) and not self.stability.learn(agents)

    def unknowns_in(self, first: int, stop: int) -> Array:
        return np.flatnonzero((self.firsts >= first) & (self.firsts < stop))

    def window(self, first: int, stop: int) -> "Space":
        """The same for some periods, which no shift or cap may straddle."""
        cells = np.arange(self.on_phones.size).reshape(self.shape)[:, first:stop].ravel()
        own = self.unknowns_in(first, stop)
        return Space(
            (self.shape[0], stop - first),
            self.cover[cells][:, own],
            self.on_phones[cells],
            self.price[own],
            self.upper[own],
            self.firsts[own] - first,
            self.limits.on(cells),
            self.caps.on(own),
            self.stability,
            [self.slots[number] for number in own] if self.slots else [],
        )


def space_of(centre: Centre) -> Space:
    box = erlang_box(centre)
    pools, periods = box.shape
    on_phones = np.repeat(centre.on_phones, periods)
    most = np.ceil(box.ravel() / on_phones - _HAIR)
    choices = slots(centre.problem)
    if centre.problem.shifts:
        cells = [slot.pool * periods + slot.first + np.array(slot.worked) for slot in choices]
        lengths = np.array([len(worked) for worked in cells], int)
        entries = np.concatenate([*cells, np.zeros(0, int)]), np.repeat(np.arange(len(cells)), lengths)
        cover = sparse.csr_array((np.ones(lengths.sum()), entries), (box.size, len(cells)))
        rates = [centre.wage[slot.pool] * (1 + centre.problem.shifts[slot.shift].premium) for slot in choices]
        price, upper = lengths * np.array(rates), np.array([most[worked].max() for worked in cells])
        firsts = np.array([slot.first for slot in choices], int)
    else:
        cover, price, upper = sparse.eye_array(box.size, format="csr"), np.repeat(centre.wage, periods), most
        firsts = np.tile(np.arange(periods), pools)
    limits, caps = _limits(centre), _caps(centre, choices, len(price))
    return Space((pools, periods), cover, on_phones, price, upper, firsts, limits, caps, Stability(centre), choices)


def _limits(centre: Centre) -> Rules:
    rows = limit_rows(centre)
    weights = np.array([row[0] for row in rows]).reshape(len(rows), len(centre.pool_names))
    open_periods = sparse.eye_array(len(centre.is_open), format="csr")[np.flatnonzero(centre.is_open)]
    count = open_periods.shape[0]
    return Rules(
        sparse.csr_array(sparse.kron(sparse.csr_array(weights), open_periods, format="csr"), dtype=float),
        np.repeat([row[1] for row in rows], count),
        np.repeat(np.array([row[2] for row in rows], object), count),
    )


def _caps(centre: Centre, choices: list[Slot], unknowns: int) -> Rules:
    groups: dict[tuple[str, int, int], list[int]] = defaultdict(list)
    for number, slot in enumerate(choices):
        for kind, owner in (
            ("pool", centre.problem.pools[slot.pool]),
            ("shift", centre.problem.shifts[slot.shift]),
        ):
            if owner.HasField("max_people_per_day"):
                name = f"the cap of {owner.max_people_per_day} people a day on the {kind} {owner.name}"
                groups[name, owner.max_people_per_day, centre.timeline.day(slot.first)].append(number)
    matrix = sparse.lil_array((len(groups), unknowns))
    for row, members in enumerate(groups.values()):
        matrix[row, members] = 1
    return Rules(
        matrix.tocsr(),
        np.array([key[1] for key in groups], float),
        np.array([key[0] for key in groups], object),
    )
