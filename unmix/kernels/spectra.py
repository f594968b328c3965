"""The true proximal step in the spectra, by descent on one spectrum at a time."""

import math

from unmix.arrays import Array
from unmix.kernels.jit import helper, kernel


@helper
def _shift_to_unit_sum(target: Array, give: Array, low: float, high: float) -> float:
    """The `s` for which `clip(target - s * give)` sums to 1: Newton's method, kept in a bracket."""
    shift, below, above, stride = 0.0, -math.inf, math.inf, 0.0
    for _ in range(200):
        excess, slope = -1.0, 0.0
        for b in range(len(target)):
            value = target[b] - shift * give[b]
            excess += min(max(value, low), high)
            slope += give[b] if low < value < high else 0.0
        if abs(excess) < 1e-13:
            break
        below, above = (shift, above) if excess > 0 else (below, shift)
        stride = max(2 * stride, abs(excess) / give[0])
        if slope > 0 and below < shift + excess / slope < above:
            shift += excess / slope
        elif above - below < math.inf:
            shift = (below + above) / 2
        else:
            shift += math.copysign(stride, excess)
    return shift


@kernel
def descend(
    a: Array,
    quadratic: tuple[Array, Array, Array, Array],
    free: Array,
    limits: tuple[float, float, bool],
    work: Array,
) -> None:
    """Lower `a`, `(K, bands)`, in place toward the minimum of

        sum_b (a_b^T H_b a_b / 2 - c_b^T a_b) + sum_kb (d_kb a_kb^2 + t_kb (a_k,b+1 - a_kb)^2) / 2

    where `quadratic` is `(H, c, d, t)`, `H` being `(K, K, bands)`. `limits` is `(low, high, unit)`:
    every value stays in the range, and with `unit` each spectrum sums to 1. `work` is `(2, bands)`.
    """
    hessian, linear, diagonal, ties = quadratic
    low, high, unit = limits
    count, bands = a.shape
    target, give = work[0], work[1]
    first = 0.0
    for sweep in range(100):
        moved = 0.0
        for k in range(count):
            if not free[k]:
                continue
            for b in range(bands):
                target[b] = linear[k, b] - diagonal[k, b] * a[k, b]
                give[b] = hessian[k, k, b] + diagonal[k, b]
            for j in range(count):
                for b in range(bands):
                    target[b] -= hessian[k, j, b] * a[j, b]
            for b in range(bands - 1):
                if ties[k, b]:
                    # Twice the tie bounds its curvature, so all bands can move at once.
                    pull = ties[k, b] * (a[k, b + 1] - a[k, b])
                    target[b] += pull
                    target[b + 1] -= pull
                    give[b] += 2 * ties[k, b]
                    give[b + 1] += 2 * ties[k, b]
            for b in range(bands):
                give[b] = 1 / give[b]
                target[b] = a[k, b] + target[b] * give[b]
            shift = _shift_to_unit_sum(target, give, low, high) if unit else 0.0
            for b in range(bands):
                value = min(max(target[b] - shift * give[b], low), high)
                moved += (value - a[k, b]) ** 2
                a[k, b] = value
        first = first if sweep else moved
        if moved <= 1e-4 * first:
            return
