import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from unmix import optim
from unmix.optim import Constraint, Status, Stopping

RNG = np.random.default_rng(1)
M, B = RNG.normal(size=(30, 12)), RNG.normal(size=30)
STEP = 1 / np.linalg.norm(M, 2) ** 2
TIGHT = Stopping(eps_rel=1e-8, max_iterations=50_000)


def gradient(x):
    return M.T @ (M @ x - B)


def optimum(penalty=lambda x: 0, constraints=lambda x: []):
    x = cp.Variable(12)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(M @ x - B) / 2 + penalty(x)), constraints(x))
    problem.solve(solver=cp.CLARABEL)
    return x.value


def test_proximal_gradient_solves_the_lasso_and_momentum_helps():
    plain, fast = (
        optim.proximal_gradient(
            np.zeros(12), step=STEP, gradient=gradient, prox=optim.L1(2.0), nesterov=nesterov
        )
        for nesterov in (False, True)
    )
    for result in (plain, fast):
        assert result.converged
        assert_allclose(result.x, optimum(lambda x: 2 * cp.norm1(x)), atol=1e-4)
    assert fast.iterations < plain.iterations


def test_admm_with_a_rank_deficient_operator():
    operator = RNG.normal(size=(15, 3)) @ RNG.normal(size=(3, 12))
    constraint = Constraint(optim.L1(0.1), operator)
    result = optim.admm(
        np.zeros(12), step=STEP, gradient=gradient, constraint=constraint, stopping=TIGHT
    )
    assert result.converged
    assert_allclose(result.x, optimum(lambda x: 0.1 * cp.norm1(operator @ x)), atol=1e-4)


def test_admm_with_a_prox_in_place_of_a_gradient():
    signal = np.repeat([0.0, 2, 1], 10) + RNG.normal(0, 0.3, 30)
    x = cp.Variable(30)
    cp.Problem(cp.Minimize(cp.sum_squares(x - signal) / 2 + cp.tv(x))).solve(solver=cp.CLARABEL)
    result = optim.admm(
        signal,
        step=0.3,
        prox_f=optim.SquaredDistance(signal),
        constraint=Constraint(optim.L1(), optim.Difference()),
    )
    assert result.converged
    assert_allclose(result.x, x.value, atol=1e-4)


def test_sdmm_with_sparse_and_matrix_free_operators():
    differences = sparse.eye_array(11, 12, k=1) - sparse.eye_array(11, 12)
    total = optim.MatrixFree(lambda x: x.sum(keepdims=True), lambda y: np.full(12, y[0]))
    constraints = [
        Constraint(optim.L1(0.5), differences, "tv"),
        Constraint(optim.Equal(1.0), total, "total"),
        Constraint(optim.NonNegative()),
    ]
    result = optim.sdmm(
        np.zeros(12), step=STEP, gradient=gradient, constraints=constraints, stopping=TIGHT
    )
    expected = optimum(lambda x: 0.5 * cp.tv(x), lambda x: [x >= 0, cp.sum(x) == 1])
    assert result.converged
    assert_allclose(result.x, expected, atol=1e-4)
    for name in ("tv", "total", "x0_g2"):
        for kind in ("primal", "dual"):
            curve, limit = (result.history[f"{name}_{kind}{end}"] for end in ("", "_limit"))
            assert len(curve) == result.iterations
            assert curve[-1] <= limit[-1]


def test_bsdmm_with_three_blocks():
    parts = np.split(M, 3, axis=1)
    result = optim.bsdmm(
        [np.zeros(4)] * 3,
        step=lambda j, xs: 1 / np.linalg.norm(parts[j], 2) ** 2,
        gradient=lambda j, xs: parts[j].T @ (M @ np.concatenate(xs) - B),
        constraints=[
            [Constraint(optim.Simplex())],
            [Constraint(optim.L1(1.0), optim.Difference()), Constraint(optim.Box(-0.1, 0.1))],
            [],
        ],
        stopping=TIGHT,
    )
    expected = optimum(
        lambda x: cp.tv(x[4:8]), lambda x: [x[:4] >= 0, cp.sum(x[:4]) == 1, cp.abs(x[4:8]) <= 0.1]
    )
    assert result.converged
    assert_allclose(np.concatenate(result.x), expected, atol=1e-4)


@pytest.mark.parametrize("constraints", [[], [Constraint(optim.Equal(1.0), optim.Sum(12))]])
def test_the_published_rule_can_hold_at_once_and_ours_waits(constraints):
    start = np.full(12, 1 / 12)
    problem = {"step": STEP / 20, "gradient": gradient, "constraints": constraints}
    hasty = optim.sdmm(start, **problem, stopping=Stopping(0.01, published=True))
    careful = optim.sdmm(start, **problem, stopping=Stopping(0.01))
    expected = optimum(constraints=lambda x: [cp.sum(x) == 1] * len(constraints))
    assert np.linalg.norm(hasty.x - expected) > 0.5 * np.linalg.norm(expected)
    assert careful.converged
    assert np.linalg.norm(careful.x - expected) < 0.15 * np.linalg.norm(expected)


def test_an_inactive_constraint_holds_the_published_rule_up_but_not_ours():
    problem = {"step": STEP, "gradient": gradient, "constraint": Constraint(optim.Box(-99, 99))}
    stuck = optim.admm(np.zeros(12), **problem, stopping=Stopping(1e-3, 0, 150, published=True))
    result = optim.admm(np.zeros(12), **problem, stopping=Stopping(1e-3, 0, 150))
    assert stuck.status is Status.MAX_ITERATIONS
    assert not stuck.history["x0_g0_dual_limit"].any()
    assert result.converged
    assert_allclose(result.x, optimum(), atol=1e-3)


def test_zero_tolerance_runs_to_the_limit():
    stopping = Stopping(eps_rel=0, max_iterations=7)
    result = optim.sdmm(np.ones(3), step=1, gradient=np.zeros_like, stopping=stopping)
    assert (result.status, result.iterations) == (Status.MAX_ITERATIONS, 7)


def test_divergence_and_callbacks_are_reported():
    with np.errstate(all="ignore"):
        diverged = optim.proximal_gradient(np.ones(12), step=1e3, gradient=gradient)
    assert diverged.status is Status.NOT_FINITE
    stopped = optim.proximal_gradient(
        np.ones(12), step=STEP, gradient=gradient, callback=lambda iteration, x: iteration == 3
    )
    assert (stopped.status, stopped.iterations) == (Status.INTERRUPTED, 3)
