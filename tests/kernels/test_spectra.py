import numpy as np
import pytest

from unmix.model.blocks import largest_eigenvalue


@pytest.mark.parametrize("gap", [0, 1e-12, 1e-9, 1e-6, 1e-3, 0.5, 1])
@pytest.mark.parametrize("size", [2, 5, 64])
def test_the_largest_eigenvalue_however_close_the_next(size, gap):
    basis = np.linalg.qr(np.random.default_rng(size).normal(size=(size, size)))[0]
    values = 3e20 * (1 - gap) ** np.arange(size)
    assert largest_eigenvalue((basis * values) @ basis.T) == pytest.approx(3e20, rel=1e-7)


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_matrix_that_is_not_finite_gives_nan(value):
    assert np.isnan(largest_eigenvalue(np.full((2, 2), value)))
