"""Non-negative least squares for many small problems at once, in plain NumPy.

The starts use this rather than a compiled kernel so that `inspect` need not load Numba.
"""

import numpy as np

from unmix.arrays import Array, Mask

_RIDGE = 1e-10  # keeps repeated or dependent spectra solvable
_BATCH_VALUES = 1 << 20
_SMALL_BATCH = 1 << 14
_PATIENCE = 3


def nonnegative_fit(pixels: Array, spectra: Array, guess: Mask | None = None) -> Array:
    """The amounts (n, K) >= 0 of `spectra` (K, bands) that best fit `pixels` (n, bands)."""
    return solve_nonnegative(spectra @ spectra.T, pixels @ spectra.T, guess)


def solve_nonnegative(gram: Array, products: Array, guess: Mask | None = None) -> Array:
    """Minimise `s G s / 2 - p s` over `s >= 0` for each row `p` of `products` (n, K).

    Block principal pivoting (Judice and Pires, 1994). `guess` marks entries expected positive.
    """
    size = gram.shape[0]
    support = np.ones(products.shape, bool) if guess is None else guess.copy()
    amounts = np.zeros(products.shape)
    slack = 1e-12 * np.abs(products).max(axis=1, keepdims=True, initial=0.0)
    fewest = np.full(len(products), size + 1)
    patience = np.full(len(products), _PATIENCE)
    open_ = np.arange(len(products))
    for _ in range(20 + 5 * size):
        trial = solve_on_support(gram, products[open_], support[open_])
        amounts[open_] = trial
        wrong = np.where(support[open_], trial < 0, products[open_] - trial @ gram > slack[open_])
        unsolved = wrong.any(axis=1)
        open_, wrong = open_[unsolved], wrong[unsolved]
        if not open_.size:
            break
        faults = wrong.sum(axis=1)
        patience[open_] = np.where(faults < fewest[open_], _PATIENCE, patience[open_] - 1)
        fewest[open_] = np.minimum(faults, fewest[open_])
        # Exchanging every wrong entry can cycle; exchanging only the first cannot.
        careful = patience[open_] < 0
        wrong[careful] &= np.cumsum(wrong[careful], axis=1) == 1
        support[open_] ^= wrong
    return np.maximum(amounts, 0.0)


def solve_on_support(gram: Array, products: Array, support: Mask) -> Array:
    """Plain least squares for each row, using only the entries that `support` (n, K) marks."""
    diagonal = np.diag(gram)
    gram = gram + np.diag(np.where(diagonal > 0, _RIDGE * diagonal, 1.0))
    if support.size * len(gram) <= _SMALL_BATCH:
        # Too little work to be worth sorting by size: pad every system with the identity.
        systems = np.where(support[:, :, None] & support[:, None, :], gram, np.eye(len(gram)))
        return np.asarray(np.linalg.solve(systems, (products * support)[..., None])[..., 0])
    amounts = np.zeros(products.shape)
    sizes = support.sum(axis=1)
    for size in np.flatnonzero(np.bincount(sizes, minlength=1)[1:]) + 1:
        alike = np.flatnonzero(sizes == size)
        if size == len(gram):
            amounts[alike] = np.linalg.solve(gram, products[alike].T).T
            continue
        for rows in np.array_split(alike, 1 + alike.size * size * size // _BATCH_VALUES):
            used = np.nonzero(support[rows])[1].reshape(-1, size)
            systems = gram[used[:, :, None], used[:, None, :]]
            right = products[rows[:, None], used]
            amounts[rows[:, None], used] = np.linalg.solve(systems, right[..., None])[..., 0]
    return amounts
