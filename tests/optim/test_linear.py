import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

from unmix import optim

RNG = np.random.default_rng(0)
SHAPE = (6, 9)
LOW_RANK = RNG.normal(size=(4, 2)) @ RNG.normal(size=(2, 6))

OPERATORS = {
    "identity": optim.Identity(),
    "dense": optim.Matrix(LOW_RANK),
    "sparse": optim.Matrix(sparse.csr_array(np.triu(LOW_RANK))),
    "scipy": optim.Matrix(aslinearoperator(LOW_RANK)),
    "free": optim.MatrixFree(lambda x: x.cumsum(0), lambda y: y[::-1].cumsum(0)[::-1]),
    "along rows": optim.Difference(),
    "down columns": optim.Difference(axis=0),
    "column sums": optim.Sum(6),
    "row sums": optim.Sum(9, axis=1),
}


@pytest.mark.parametrize("name", OPERATORS)
def test_adjoint_by_inner_products(name):
    operator, x = OPERATORS[name], RNG.normal(size=SHAPE)
    y = RNG.normal(size=operator.apply(x).shape)
    assert np.vdot(operator.apply(x), y) == pytest.approx(np.vdot(x, operator.adjoint(y)))


@pytest.mark.parametrize("name", OPERATORS)
def test_norm_is_a_close_upper_bound(name):
    operator = OPERATORS[name]
    matrix = np.array([operator.apply(x).ravel() for x in np.eye(54).reshape(54, *SHAPE)])
    exact = np.linalg.norm(matrix, 2) ** 2
    assert exact * (1 - 1e-12) <= operator.norm_squared(SHAPE) <= 1.08 * exact


def test_differences_end_with_zero():
    assert optim.Difference().apply(np.array([1, 4, 9])).tolist() == [3, 5, 0]
