"""The plans that a problem allows, and the agents and wages of each."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from opt_service.arrays import Array, Sparse
from opt_service.staffing.centre import Centre
from opt_service.staffing.limits import LinearLimits, caps_of, limits_of
from opt_service.staffing.stability import Stability
from opt_service.staffing.upper_bounds import erlang_box
from opt_service.staffing.variables import DecisionVariables
from skillmix.units import ROUNDING_SLACK


@dataclass(frozen=True)
class DecisionSpace:
    """A cell is a pool in a period, numbered pool by pool."""

    shape: tuple[int, int]  # pools, periods
    variables: DecisionVariables
    on_phones: Array  # the share of the people on duty [cell]
    rounds_down: bool  # if not, agents are means over the runs
    price: Array  # [unknown]
    upper: Array  # [unknown]
    limits: LinearLimits  # on agents
    caps: LinearLimits  # on unknowns
    stability: Stability
    has_shifts: bool

    @property
    def cover(self) -> Sparse:
        """People on duty [cell, unknown]."""
        return self.variables.cover

    def whole(self, people: Array) -> Array:
        """The nearest whole people."""
        return self.variables.with_breaks(np.clip(np.rint(people), 0, self.upper))

    def scheduled(self, people: Array) -> Array:
        return np.asarray(self.cover @ people).reshape(self.shape)

    def relaxed(self, people: Array) -> Array:
        return np.asarray(self.on_phones * (self.cover @ people)).reshape(self.shape)

    def agents(self, people: Array) -> Array:
        """Rounded once, after shifts are added up and shrinkage is taken off."""
        return np.asarray(np.floor(self.relaxed(people) + ROUNDING_SLACK) if self.rounds_down else self.relaxed(people))

    def people_for(self, agents: Array) -> Array:
        """The fewest people that put these agents on the phones, in each cell."""
        return np.asarray(np.maximum(np.ceil((agents.ravel() - ROUNDING_SLACK) / self.on_phones), 0))

    @property
    def agent_slopes(self) -> Sparse:
        """[cell, unknown]."""
        return sparse.diags_array(self.on_phones) @ self.cover

    def agent_rules(self) -> LinearLimits:
        """The limits, and the stability cuts found so far."""
        if not (cuts := self.stability.cuts):
            return self.limits
        name = "the need to keep up with callers who never hang up"
        return LinearLimits(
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
        return np.asarray(self.cover.maximum(0) @ self.upper > 0).reshape(self.shape)


def space_of(centre: Centre) -> DecisionSpace:
    box, variables = erlang_box(centre), DecisionVariables(centre)
    on_phones = np.repeat(centre.on_phones, box.shape[1])
    upper = np.ceil(box.ravel() / on_phones - ROUNDING_SLACK)
    if centre.problem.shifts:
        # Those on a break may need as many others to fill in.
        spare = np.diff(sparse.csc_array(variables.takers).indptr) > 0
        upper = (
            (sparse.diags_array(upper) @ variables.cover.maximum(0)).max(axis=0).toarray() * (1 + spare)
            if variables.shift_patterns
            else np.zeros(0)
        )
        for pause, most in zip(variables.breaks, variables.takers @ upper, strict=True):
            upper[pause.unknowns] = most
    return DecisionSpace(
        shape=(box.shape[0], box.shape[1]),
        variables=variables,
        on_phones=on_phones,
        rounds_down=not centre.problem.average_shrinkage,
        price=np.pad(variables.wages, (0, len(upper) - len(variables.wages))),
        upper=upper,
        limits=limits_of(centre),
        caps=caps_of(centre, variables),
        stability=Stability.of(centre),
        has_shifts=bool(centre.problem.shifts),
    )
