"""What a method is given, and the loop that drives them all."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol, TypeVar

from opt_service.arrays import Array, Sparse


class Observation(NamedTuple):
    """Noisy values and slopes at one point."""

    excess: Array  # at most 0 where a constraint is met [constraint]
    excess_slopes: Sparse  # [constraint, unknown]
    penalty: Array  # terms that add to the cost [term]
    penalty_slopes: Sparse  # [term, unknown]


# Observes several points [start, unknown] on the same random numbers.
Oracle = Callable[[Array], list[Observation]]


@dataclass(frozen=True)
class Region:
    """0 <= x <= upper and matrix @ x <= ceilings, where x costs price . x."""

    price: Array
    upper: Array
    rows: Callable[[], tuple[Sparse, Array]]  # matrix and ceilings, as far as they are known
    learn: Callable[[Array], bool] = lambda point: False  # adds a row that the point breaks, if there is one
    scale: Array | float = 1.0  # the length that counts as 1 in distances [unknown]


class State(Protocol):
    @property
    def points(self) -> Array:
        """Where to observe next [start, unknown]."""


_State = TypeVar("_State", bound=State)


class Method(Protocol[_State]):
    def step(self, state: _State, seen: list[Observation]) -> _State: ...

    def terminate(self, state: _State) -> bool: ...


def iterate(method: Method[_State], state: _State, oracle: Oracle) -> Iterator[_State]:
    """Yields every state, so that a caller who runs out of time keeps the latest."""
    while not method.terminate(state):
        state = method.step(state, oracle(state.points))
        yield state
