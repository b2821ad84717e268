"""This module scores the service that a routing gives with a fixed staffing. A lower score is better.

A constraint's usage is its measure over its bound, so it is met at 1 or below. Better service is worth the wages that
it would let a new plan save. Those shadow prices come from the first-order conditions of the cheapest plan: each
person's wage equals the priced service that the person adds.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from opt_service.arrays import Array
from opt_service.deadline import Deadline
from opt_service.evidence.gradients import effects, one_pool_each, sized_for_calls
from opt_service.evidence.study import Study
from opt_service.search.prices import rough_prices

BINDING_USAGE = 0.9  # a constraint over this binds
_SLACK_USAGE = 0.5  # a constraint under this has no price
_MOST_HANDLE_TIMES = 5_000  # for each period, in measuring the slopes
_USUAL_PRICE_SHARE = 0.4  # of a constraint's rough price, as shared agents serve several
_PRIOR_WEIGHT = 0.03  # of that price, beside the evidence of one shift pattern
_CURVATURE = 0.35  # prices hold only near the plan: a large loss costs more than they say, and a large gain less
_FULL_SHARE = 0.999  # of the calls, which counts as all
_SHARPNESS = 20  # a constraint that is 5% nearer its bound counts e times as much


class Scores(NamedTuple):
    """These are two scores for each sample [sample]."""

    cautious: Array  # this allows for prices that hold only near the plan
    optimistic: Array  # this takes the prices at their word


# It is given the usage [sample, constraint], penalties and overtime [sample], and the usage before any change.
Scorer = Callable[[Array, Array, Array], Scores]


def worst_usage(usage: Array, extra_cost: Array, usage_before: Array) -> Scores:
    """Score given people by their worst constraint, smoothed, or without targets by their penalties."""
    if usage.shape[1]:
        worst = special.logsumexp(_SHARPNESS * np.log(usage), axis=1) / _SHARPNESS
    else:
        worst = np.log(extra_cost + 1e-9)
    return Scores(worst, worst)


def money_scorer(study: Study, people: Array, usage: Array, calls: float, deadline: Deadline) -> Scorer:
    """Return a scorer in money, at the prices of a cheapest plan that has this usage [constraint]."""
    usual_prices = _USUAL_PRICE_SHARE * rough_prices(study.constraints)
    prices = _shadow_prices(study, people, usage, usual_prices, calls, deadline)
    share_at_bound = np.where(study.constraints.is_share, _FULL_SHARE * study.constraints.bound, 0)

    def log_odds(usage: Array) -> Array:
        """Return the scale on which agents act evenly. A share cannot pass 1, however bad things get."""
        return np.asarray(np.log(usage / np.maximum(1 - share_at_bound * usage, 1 - _FULL_SHARE)))

    def score(usage: Array, extra_cost: Array, usage_before: Array) -> Scores:
        change = (log_odds(usage) - log_odds(usage_before)) * np.maximum(1 - share_at_bound * usage_before, 0)
        change = np.maximum(change, -1 / (2 * _CURVATURE))  # where a further gain stops paying
        # Past its bound, even a constraint that was cheap costs the usual price.
        beyond = np.maximum(np.log(usage / np.maximum(usage_before, 1)), 0)
        caution = _CURVATURE * change**2 @ prices
        caution += (beyond + _CURVATURE * beyond**2) @ np.maximum(usual_prices - prices, 0)
        optimistic = extra_cost + change @ prices
        return Scores(optimistic + caution, optimistic)

    return score


def _shadow_prices(
    study: Study, people: Array, usage: Array, usual_prices: Array, calls: float, deadline: Deadline
) -> Array:
    """Return the money for a change of 1 in each constraint's log usage, by non-negative least squares [constraint]."""
    space, agents = study.space, study.space.agents(people)
    drops = one_pool_each(-(agents >= 1).astype(int))
    sampled, runs = sized_for_calls(study, calls, len(drops), _MOST_HANDLE_TIMES)
    [observed] = effects(sampled, agents[None], drops[None], runs, deadline)
    staffed = np.flatnonzero((people > 0) & (space.price > 0))
    priced = np.flatnonzero(usage > _SLACK_USAGE)
    prices = np.zeros(len(usage))
    if not len(priced) or not len(staffed):
        return prices

    wages, to_people = space.price[staffed], sparse.csr_array(space.agent_slopes)[:, staffed]
    rises = sparse.csr_array(sparse.diags_array(1 / usage[priced]) @ observed.excess_slopes[priced])
    rises.data = np.log1p(np.maximum(rises.data, -0.5))  # of the log usage, with one agent fewer [constraint, cell]
    # There is an equation for each staffed variable, in shares of its wage. The unknowns are shares of usual prices.
    service = sparse.diags_array(1 / wages) @ (rises @ to_people).T @ sparse.diags_array(usual_prices[priced])
    wage_to_explain = 1 - observed.penalty_slopes @ to_people / wages
    # A constraint with room to spare is likely free, the more so the more room it has.
    nearness = np.clip((usage[priced] - _SLACK_USAGE) / (BINDING_USAGE - _SLACK_USAGE), 0, 1)
    prior = sparse.diags_array(_PRIOR_WEIGHT / np.maximum(nearness, 0.01) ** 2)
    system = sparse.vstack([service, prior], format="csr")
    wanted = np.append(wage_to_explain, _PRIOR_WEIGHT * nearness)
    from scipy import optimize  # only now, since it would add a tenth of a second to every start

    prices[priced] = optimize.lsq_linear(system, wanted, (0, np.inf), tol=1e-4, max_iter=30).x * usual_prices[priced]
    return prices
