"""What a change in service is worth. A score is lower for the better routing."""

from collections.abc import Callable

import numpy as np
from scipy import optimize, sparse, special

from opt_service.arrays import Array
from opt_service.evidence.gradients import effects, handle_times_for, one_pool_each, runs_of
from opt_service.evidence.study import Study
from opt_service.search.prices import worth_of

# From each row over its bound [sample, row], penalties and overtime [sample], and the rows before any change.
# It gives a cautious score, and one that takes the prices at their word [2, sample].
Score = Callable[[Array, Array, Array], Array]
_MOST_HANDLE_TIMES = 5_000
_FAR, NEAR = 0.5, 0.9  # of its bound: a row under the first has no price, and one over the second binds
_USUAL_PRICE = 0.4  # of a row's rough worth, as shared agents serve several
_CURVATURE = 0.35  # prices hold only near the plan: a large loss costs more than they say, and a large gain less
_FULL = 0.999  # a share that counts as all
_PRIOR = 0.03  # the weight of a rough price from the loads, beside one post's evidence
_SHARPNESS = 20  # a row that is 5% nearer its bound counts e times as much


def money(study: Study, people: Array, ratios: Array, calls: float) -> Score:
    """At the cheapest plan, each person's wage is what they add to the rows. That gives the rows' prices."""
    space, agents, worth = study.space, study.space.agents(people), _USUAL_PRICE * worth_of(study.constraints)
    nearness = np.clip((ratios - _FAR) / (NEAR - _FAR), 0, 1)
    drops = one_pool_each(-(agents >= 1).astype(int))
    sampled, runs = runs_of(study, handle_times_for(study, calls, len(drops), _MOST_HANDLE_TIMES))
    [seen] = effects(sampled, agents[None], drops[None], runs)
    shift_patterns, near = np.flatnonzero((people > 0) & (space.price > 0)), np.flatnonzero(ratios > _FAR)
    prices, to_people = np.zeros(len(ratios)), sparse.csr_array(space.agent_slopes)[:, shift_patterns]
    if len(near) and len(shift_patterns):
        rises = sparse.csr_array(sparse.diags_array(1 / ratios[near]) @ seen.excess_slopes[near])
        rises.data = np.log1p(np.maximum(rises.data, -0.5))
        wages = space.price[shift_patterns]
        shares = sparse.diags_array(1 / wages) @ (rises @ to_people).T @ sparse.diags_array(worth[near])
        left = 1 - seen.penalty_slopes.sum(axis=0) @ to_people / wages
        # A row with room to spare is likely free, the more so the more room it has.
        prior = _PRIOR / np.maximum(nearness[near], 0.01) ** 2
        system = sparse.vstack([shares, sparse.diags_array(prior)], format="csr")
        fit = optimize.lsq_linear(system, np.append(left, _PRIOR * nearness[near]), (0, np.inf), tol=1e-4, max_iter=30)
        prices[near] = fit.x * worth[near]

    ceiling = _FULL * study.constraints.is_share * study.constraints.bound

    def log_odds(rows: Array) -> Array:
        """A share cannot pass 1, however bad things get."""
        return np.asarray(np.log(rows / np.maximum(1 - ceiling * rows, 1 - _FULL)))

    def score(rows: Array, extra: Array, before: Array) -> Array:
        # Agents change a row by a factor. Past its bound, even one that was cheap costs the usual price.
        change = np.maximum(
            (log_odds(rows) - log_odds(before)) * np.maximum(1 - ceiling * before, 0), -1 / (2 * _CURVATURE)
        )
        beyond = np.maximum(np.log(rows / np.maximum(before, 1)), 0)
        doubt = _CURVATURE * change**2 @ prices + (beyond + _CURVATURE * beyond**2) @ np.maximum(worth - prices, 0)
        return np.asarray(extra + change @ prices + np.outer([1, 0], doubt))

    return score


def worst_miss(rows: Array, extra: Array, before: Array) -> Array:
    """For people who are given: the worst row, smoothed. Without targets, the penalties."""
    worst = special.logsumexp(_SHARPNESS * np.log(rows), axis=1) / _SHARPNESS if rows.shape[1] else np.log(extra + 1e-9)
    return np.array([worst, worst])
