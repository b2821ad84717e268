"""The unknowns: whole people to schedule, by pool and period or else by pool, shift and start."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from opt_service.arrays import Array, Sparse
from opt_service.staffing.box import erlang_box
from opt_service.staffing.centre import Centre
from opt_service.staffing.stability import Stability
from skillmix.shifts import Slot, slots

HAIR = 1e-9  # so that 10 people at 30% shrinkage are 7 agents, not 6.999...


@dataclass(frozen=True)
class Rules:
    """matrix @ values <= ceilings, each row with the name of the rule that it comes from."""

    matrix: Sparse
    ceilings: Array
    names: Array

    def named(self, names: list[str]) -> "Rules":
        rows = np.flatnonzero(np.isin(self.names, names))
        return Rules(self.matrix[rows], self.ceilings[rows], self.names[rows])

    def units(self) -> Array:
        """Each row's largest weight."""
        return np.asarray(abs(self.matrix).max(axis=1).toarray()) if self.matrix.nnz else np.ones(len(self.ceilings))

    def broken(self, values: Array, room: Array | float = -1e-7) -> list[str]:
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
    pools: Array  # [unknown]
    firsts: Array  # the period in which each begins [unknown]
    limits: Rules  # on agents
    caps: Rules  # on unknowns
    stability: Stability
    slots: list[Slot]  # empty without shifts
    has_shifts: bool

    def scheduled(self, people: Array) -> Array:
        return np.asarray(self.cover @ people).reshape(self.shape)

    def relaxed(self, people: Array) -> Array:
        return np.asarray(self.on_phones * (self.cover @ people)).reshape(self.shape)

    def agents(self, people: Array) -> Array:
        """Rounded once, after shifts are added up and shrinkage is taken off."""
        return np.asarray(np.floor(self.relaxed(people) + HAIR))

    def people_for(self, agents: Array) -> Array:
        """The fewest people that put these agents on the phones, in each cell."""
        return np.asarray(np.maximum(np.ceil((agents.ravel() - HAIR) / self.on_phones), 0))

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
        """Whether a plan keeps every rule. If it is unstable, that adds a rule."""
        agents = self.agents(people)
        broken = self.agent_rules().broken(agents.ravel()) or self.caps.broken(people)
        return not broken and not self.stability.learn(agents)

    def broken(self, agents: Array, people: Array | None) -> list[str]:
        """The names of the limits and caps that a plan breaks."""
        return self.limits.broken(agents.ravel()) + ([] if people is None else self.caps.broken(people))

    @property
    def usable(self) -> Array:
        """Where anyone can be put on duty [pool, period]."""
        return np.asarray(self.cover @ self.upper > 0).reshape(self.shape)


def space_of(centre: Centre) -> Space:
    box = erlang_box(centre)
    pools, periods = box.shape
    on_phones = np.repeat(centre.on_phones, periods)
    most = np.ceil(box.ravel() / on_phones - HAIR)
    choices = slots(centre.problem)
    if centre.problem.shifts:
        cells = [slot.pool * periods + slot.first + np.array(slot.worked) for slot in choices]
        lengths = np.array([len(worked) for worked in cells], int)
        entries = np.concatenate([*cells, np.zeros(0, int)]), np.repeat(np.arange(len(cells)), lengths)
        cover = sparse.csr_array((np.ones(lengths.sum()), entries), (box.size, len(cells)))
        rates = [centre.wage[slot.pool] * (1 + centre.problem.shifts[slot.shift].premium) for slot in choices]
        price, upper = lengths * np.array(rates), np.array([most[worked].max() for worked in cells])
        owners, firsts = np.array([(slot.pool, slot.first) for slot in choices], int).reshape(-1, 2).T
    else:
        cover, price, upper = sparse.eye_array(box.size, format="csr"), np.repeat(centre.wage, periods), most
        owners, firsts = np.divmod(np.arange(box.size), periods)
    limits, caps = _limits(centre), _caps(centre, choices, len(price))
    return Space(
        (pools, periods),
        cover,
        on_phones,
        price,
        upper,
        owners,
        firsts,
        limits,
        caps,
        Stability.of(centre),
        choices,
        bool(centre.problem.shifts),
    )


def _limits(centre: Centre) -> Rules:
    rows = centre.limits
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
