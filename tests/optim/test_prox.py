import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from unmix import optim

V = np.random.default_rng(0).normal(0.1, 0.8, (5, 7))
STEP = 0.3

# Each operator with the penalty and the constraints that define it.
CONVEX = {
    "nonnegative": (optim.NonNegative(), lambda x: (0, [x >= 0])),
    "box": (optim.Box(-0.2, 0.5), lambda x: (0, [x >= -0.2, x <= 0.5])),
    "equal": (optim.Equal(2.0), lambda x: (0, [x == 2])),
    "constant": (optim.Constant(), lambda x: (0, [x == x[0, 0]])),
    "constant rows": (optim.Constant(axis=1), lambda x: (0, [x[:, 1:] == x[:, :-1]])),
    "simplex": (optim.Simplex(), lambda x: (0, [x >= 0, cp.sum(x, axis=0) == 1])),
    "simplex rows": (optim.Simplex(2, axis=1), lambda x: (0, [x >= 0, cp.sum(x, axis=1) == 2])),
    "corner": (optim.Simplex(at_most=True), lambda x: (0, [x >= 0, cp.sum(x, axis=0) <= 1])),
    "plane": (optim.Simplex(nonnegative=False), lambda x: (0, [cp.sum(x, axis=0) == 1])),
    "half-space": (
        optim.Simplex(at_most=True, nonnegative=False),
        lambda x: (0, [cp.sum(x, axis=0) <= 1]),
    ),
    "l1": (optim.L1(1.5), lambda x: (1.5 * cp.sum(cp.abs(x)), [])),
    "group": (optim.GroupL2(5.0), lambda x: (5 * cp.sum(cp.norm(x, 2, axis=0)), [])),
    "distance": (optim.SquaredDistance(0.4, 3.0), lambda x: (1.5 * cp.sum_squares(x - 0.4), [])),
    "entropy": (optim.NegativeEntropy(0.7), lambda x: (-0.7 * cp.sum(cp.entr(x)), [])),
}


@pytest.mark.parametrize("name", CONVEX)
def test_convex_operators_minimise_their_definition(name):
    prox, definition = CONVEX[name]
    x, given = cp.Variable(V.shape), V.copy()
    penalty, constraints = definition(x)
    cp.Problem(cp.Minimize(STEP * penalty + cp.sum_squares(x - V) / 2), constraints).solve()
    assert_allclose(prox(given, STEP), x.value, atol=3e-4)
    assert (given == V).all()


@pytest.mark.parametrize(
    ("prox", "penalty"),
    [
        (optim.LHalf(1.2), lambda x: 1.2 * np.sqrt(abs(x))),
        (optim.L0(1.2), lambda x: 1.2 * (x != 0)),
    ],
)
def test_concave_operators_against_a_fine_grid(prox, penalty):
    grid = np.arange(-30_000, 30_001) / 10_000
    best = grid[(STEP * penalty(grid) + (grid - V[..., None]) ** 2 / 2).argmin(axis=-1)]
    assert 0 < np.count_nonzero(best) < best.size
    assert_allclose(prox(V, STEP), best, atol=1e-4)
