"""This module defines the subproblem of one step of the search: a surrogate model, and what to minimize on it."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from opt_service.arrays import Array, Sparse

_LARGEST_EXPONENT = 30  # keeps the odds finite far from the measured plan


@dataclass(frozen=True)
class Surrogate:
    """A surrogate predicts what the simulator would say of staffings near one that was measured.

    A response is one figure of one period, such as a queue's share of late calls. A share's log-odds, and any other
    response's logarithm, is linear in the change of agents. So the model bends, saturates in overload, and lets pools
    stand in for each other. Its outputs are weighted sums of the responses: each constraint's excess, and last the
    cost of penalties and overtime.
    """

    agents: Array  # that were measured [pool, period]
    responses: Array  # as measured [period, response]
    is_share: Array  # [response]
    slopes: Array  # of one agent, on the responses of the periods around its own [pool, period, lag, response]
    lead: int  # the lag of the period itself; smaller ones are earlier periods
    weights: Sparse  # [period x response, output]
    outputs: Array  # as measured [output]

    @classmethod
    def empty(cls, agents: Array) -> "Surrogate":
        """Return a model without responses, under which only wages and limits count."""
        responses = np.zeros((agents.shape[1], 0))
        slopes = np.zeros((*agents.shape, 1, 0))
        return cls(agents, responses, np.zeros(0, bool), slopes, 0, sparse.csr_array((0, 1)), np.zeros(1))

    @property
    def odds(self) -> Array:
        """Return each measured share as odds, and any other response as it is [period, response]."""
        return np.asarray(self.responses / (1 - self.is_share * self.responses))

    def with_prices(self, prices: Array) -> "Surrogate":
        """Return the model in which each constraint's excess also counts as cost, at these prices."""
        cost_weights = sparse.csr_array((self.weights @ np.append(prices, 0))[:, None])
        to_last_output = sparse.eye_array(1, len(self.outputs), k=len(prices))
        return replace(self, weights=self.weights + cost_weights @ to_last_output)

    def predicted_responses(self, agents: Array) -> Array:
        """Return the responses under another staffing [period, response]."""
        exponents = self._effect(self.slopes, agents - self.agents)
        odds = self.odds * np.exp(np.minimum(exponents, _LARGEST_EXPONENT))
        return np.asarray(odds / (1 + self.is_share * odds))

    def predict(self, agents: Array) -> Array:
        """Return the outputs under another staffing [output]."""
        return np.asarray(self.outputs + (self.predicted_responses(agents) - self.responses).ravel() @ self.weights)

    def gross_change(self, agents: Array) -> Array:
        """Return how far each output would move if no change made up for another. Errors grow with this."""
        before, after = self.responses, self.predicted_responses(agents)
        steepness = np.maximum(before * (1 - self.is_share * before), after * (1 - self.is_share * after))
        moved = self._effect(np.abs(self.slopes), np.abs(agents - self.agents)) * steepness
        return np.asarray(moved.ravel() @ self.weights)

    def _effect(self, slopes: Array, change: Array) -> Array:
        """Return the sum of slope x change of agents for each response [period, response]."""
        _, periods, lags, responses = slopes.shape
        by_lag = np.einsum("pt,ptls->lts", change, slopes)
        effect = np.zeros((periods + lags - 1, responses))
        for lag in range(lags):
            effect[lag : lag + periods] += by_lag[lag]
        return effect[self.lead : self.lead + periods]


@dataclass(frozen=True)
class StepObjective:
    """This is what one annealing minimizes beyond wages, and how hard it looks."""

    ceilings: Array  # that each constraint's predicted excess must stay under [constraint]
    prices: Array  # roughly the money that lowers each excess by 1 [constraint]
    proximal_weights: Array  # money for the square of a change in agents, as the model holds only nearby [pool, period]
    overtime_prices: Array  # money for each agent of a busy pool that goes off duty whole after a period [pool, period]
    temperature: float  # the money that a move may lose at first
    moves: int
