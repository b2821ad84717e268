"""This module defines what an SA method is given, and the loop that drives any of them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol, TypeVar

from scipy import sparse

from opt_service.arrays import Array, Sparse


class Observation(NamedTuple):
    """An observation holds noisy values and slopes at one point."""

    excess: Array  # at most 0 where a constraint is met [constraint]
    excess_slopes: Sparse  # [constraint, variable]
    penalty: float  # what adds to the cost
    penalty_slopes: Array  # [variable]


# It observes several points [point, variable] on the same random numbers.
GradientOracle = Callable[[Array], list[Observation]]


@dataclass(frozen=True)
class Region:
    """A region holds each x with 0 <= x <= upper and matrix @ x <= ceilings. An x costs price . x."""

    price: Array
    upper: Array
    inequalities: Callable[[], tuple[Sparse, Array]]  # the matrix and the ceilings, as far as they are known
    add_cut: Callable[[Array], bool] = lambda point: False  # adds an inequality that the point breaks, if there is one
    scale: Array | float = 1.0  # the length that counts as 1 in distances [variable]

    @cached_property
    def price_row(self) -> Sparse:
        """Return the prices as a matrix of one row."""
        return sparse.coo_array(self.price[None])


class SAState(Protocol):
    """This is where a method stands between two steps."""

    @property
    def points(self) -> Array:
        """Return where to observe next [point, variable]."""


_State = TypeVar("_State", bound=SAState)


class SAMethod(Protocol[_State]):
    """A method turns a state and an observation into the next state."""

    def step(self, state: _State, observations: list[Observation]) -> _State: ...

    def terminate(self, state: _State) -> bool: ...


def iterate(method: SAMethod[_State], state: _State, oracle: GradientOracle) -> Iterator[_State]:
    """Yield every state, so that a caller who runs out of time keeps the latest."""
    while not method.terminate(state):
        state = method.step(state, oracle(state.points))
        yield state
