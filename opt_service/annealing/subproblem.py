"""What the annealer is given."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from opt_service.arrays import Array, Sparse


@dataclass(frozen=True)
class Surrogate:
    """How signals, such as a queue's share of late calls, answer to changes of a measured staffing.

    A share's log-odds, and any other signal's logarithm, is its level + the sum of slope x change in agents.
    Rows are weighted sums of signals. The last row is money; each other is met at 0 or below.
    """

    agents: Array  # that were measured [pool, period]
    levels: Array  # [period, signal]
    is_share: Array  # [signal]
    slopes: Array  # [pool, period, lag, signal]; lag number `lead` is the period itself
    lead: int
    weights: Sparse  # [period x signal, row]
    rows: Array  # as measured [row]

    @classmethod
    def flat(cls, agents: Array) -> "Surrogate":
        """Without signals, so that only the rules count."""
        nothing = np.zeros((agents.shape[1], 0))
        slopes = np.zeros((*agents.shape, 1, 0))
        return cls(agents, nothing, np.zeros(0, bool), slopes, 0, sparse.csr_array((0, 1)), np.zeros(1))

    def rewarding(self, rewards: Array) -> "Surrogate":
        """With each row's excess counted as money too, at these prices."""
        money = sparse.csr_array((self.weights @ np.append(rewards, 0))[:, None])
        return replace(self, weights=self.weights + money @ sparse.eye_array(1, len(self.rows), k=len(rewards)))

    def _through_slopes(self, slopes: Array, change: Array) -> Array:
        """From a change [pool, period] to its effect on each signal [period, signal]."""
        periods, lags = slopes.shape[1:3]
        by_lag = np.einsum("pt,ptls->lts", change, slopes)
        effect = np.zeros((periods + lags - 1, slopes.shape[3]))
        for lag in range(lags):
            effect[lag : lag + periods] += by_lag[lag]
        return effect[self.lead : self.lead + periods]

    def values(self, agents: Array) -> Array:
        odds = self.levels / (1 - self.is_share * self.levels)
        odds = odds * np.exp(np.minimum(self._through_slopes(self.slopes, agents - self.agents), 30))
        return np.asarray(odds / (1 + self.is_share * odds))

    def predict(self, agents: Array) -> Array:
        """[row]."""
        return np.asarray(self.rows + (self.values(agents) - self.levels).ravel() @ self.weights)

    def leap(self, agents: Array) -> Array:
        """How far each row would move if no change made up for another: the scale of a prediction's error."""
        steepness = np.maximum(
            *(values * (1 - self.is_share * values) for values in (self.levels, self.values(agents)))
        )
        moved = self._through_slopes(np.abs(self.slopes), np.abs(agents - self.agents)) * steepness
        return np.asarray(moved.ravel() @ self.weights)


@dataclass(frozen=True)
class StepObjective:
    """What one annealing minimizes beyond wages, and how hard it looks."""

    ceilings: Array  # for the curves' rows, money left out [row]
    worth: Array  # roughly the money that lowers each of them by 1 [row]
    pull: Array  # money for the square of a change in agents: the curves hold only nearby [pool, period]
    falls: Array  # overtime money for each agent of a pool that leaves whole after a period [pool, period]
    heat: float  # money that a move may lose at first
    moves: int
