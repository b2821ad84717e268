"""Projections against SciPy's SLSQP, and each method on a noisy function whose optimum is known."""

import numpy as np
import pytest
from scipy import optimize, sparse

from opt_service.stochastic_approximation import proximal
from opt_service.stochastic_approximation.problem import Observation, Region, iterate
from opt_service.stochastic_approximation.projection import project
from opt_service.stochastic_approximation.robust import RobustSA
from opt_service.stochastic_approximation.saddle import SaddleSA


def region_of(price, upper, matrix=(), ceilings=()):
    rows = sparse.csr_array(np.reshape(matrix, (len(ceilings), len(price)))), np.array(ceilings, float)
    return Region(np.array(price, float), np.array(upper, float), lambda: rows)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize(("limits", "has_budget"), [(0, False), (0, True), (4, False), (4, True)])
def test_projection_agrees_with_an_independent_solver(seed, limits, has_budget):
    random = np.random.default_rng(seed)
    upper, price = random.uniform(5, 50, 7), random.uniform(1, 30, 7)
    inside, matrix = upper * random.uniform(0.2, 0.8, 7), random.normal(size=(limits, 7))
    ceilings, budget = matrix @ inside + random.uniform(0, 3, limits), price @ inside if has_budget else None
    points = random.uniform(-30, 80, (3, 7))
    constraints = [optimize.LinearConstraint(matrix, ub=ceilings)] if limits else []
    constraints += [optimize.LinearConstraint(price, budget, budget)] if has_budget else []
    for point, found in zip(points, project(region_of(price, upper, matrix, ceilings), points, budget), strict=True):
        expected = optimize.minimize(
            lambda x, point=point: (((x - point) ** 2).sum() / 2, x - point),
            inside,
            jac=True,
            method="SLSQP",
            bounds=optimize.Bounds(0, upper),
            constraints=constraints,
            options={"ftol": 1e-11},
        )
        assert found == pytest.approx(expected.x, abs=1e-4)


def test_projection_adds_the_rows_that_a_region_learns():
    rows = []

    def learn(point):
        return point.sum() < 9.999 and not rows and not rows.append([-1.0, -1.0])

    region = Region(
        np.ones(2),
        np.full(2, 20.0),
        lambda: (sparse.csr_array(np.reshape(rows, (-1, 2))), np.full(len(rows), -10.0)),
        learn,
    )
    assert project(region, np.array([[1.0, 3.0]]))[0] == pytest.approx([4, 6])


def noisy(seed, excess=None, penalty=None):
    """Each function gives values and slopes at a point; all get 20% noise in slopes, and some in values."""
    random = np.random.default_rng(seed)

    def observed(function, point):
        values, slopes = function(point) if function else (np.zeros(0), np.zeros((0, len(point))))
        return values + random.normal(0, 0.02, len(values)), sparse.csr_array(
            slopes * random.normal(1, 0.2, slopes.shape)
        )

    def observation(point):
        constraints, (terms, slopes) = observed(excess, point), observed(penalty, point)
        return Observation(*constraints, terms.sum(), slopes.sum(axis=0))

    return lambda points: [observation(point) for point in points]


def falling(point):
    """Terms a / x. With prices c, c x + a / x is least at sqrt(a / c)."""
    weights, point = np.array([400, 1_800]), point + 1e-9
    return weights / point, np.diag(-weights / point**2)


def two_floors(point):
    """At most 0 from x = 20 and y = 30 on."""
    values = np.exp(-(point - [20, 30]) / 8)
    return values - 1, np.diag(-values / 8)


def final(method, state, oracle):
    *_, last = iterate(method, state, oracle)
    return last


@pytest.mark.parametrize("seed", range(3))
def test_robust_sa_finds_the_optimum(seed):
    method = RobustSA(region_of([1, 2], [80, 80]), most_steps=600, gap=1e-3)
    state = final(method, method.init(np.array([40.0, 40.0])), noisy(seed, penalty=falling))
    assert state.mean[0] == pytest.approx([20, 30], abs=1.5)
    assert np.array([1, 2]) @ state.mean[0] + falling(state.mean[0])[0].sum() - 160 < state.expected_gap()


def test_robust_sa_takes_fewer_steps_for_a_wider_gap():
    method = RobustSA(region_of([1, 2], [80, 80]), most_steps=600, gap=50)
    assert final(method, method.init(np.array([40.0, 40.0])), noisy(0, penalty=falling)).taken < 100


@pytest.mark.parametrize("seed", range(3))
def test_saddle_sa_balances_the_constraints_on_a_budget(seed):
    """At a cost of 86, the worst excess is least where both have 2 to spare."""
    method = SaddleSA(region_of([1, 2], [80, 80]), budget=86, steps=400, distance=15)
    state = final(method, method.init(np.array([40.0, 23.0])), noisy(seed, excess=two_floors))
    assert state.mean[0] == pytest.approx([22, 32], abs=1)


@pytest.mark.parametrize(("weighs_penalty", "best"), [(False, [30, 30]), (True, [20, 40])])
def test_saddle_sa_can_weigh_a_penalty_as_money(weighs_penalty, best):
    """With the penalty, x costs 1.6 and y 0.4. The cheapest way to a given 1/x + 1/y then has y = 2x."""
    oracle = noisy(
        0,
        excess=lambda point: (np.sum(15 / point, keepdims=True) - 1, -15 / point[None] ** 2),
        penalty=lambda point: (0.6 * (point[:1] - point[1:]), np.array([[0.6, -0.6]])),
    )
    method = SaddleSA(region_of([1, 1], [80, 80]), budget=60, steps=400, distance=15, weighs_penalty=weighs_penalty)
    assert final(method, method.init(np.array([25.0, 35.0])), oracle).mean[0] == pytest.approx(best, abs=1)


def test_compiled_shapes_are_bounded():
    project(region_of([1], [1]), np.zeros((1, 1)))
    for shape in range(100):
        proximal.note_shape(shape)
    assert proximal._solve_batch._cache_size() == 0
