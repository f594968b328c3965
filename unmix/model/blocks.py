"""The maps and the spectra as the two blocks of bSDMM."""

import math
from collections.abc import Sequence

import numpy as np

from unmix.arrays import Array
from unmix.kernels import sweep
from unmix.kernels.spectra import descend
from unmix.model.acceleration import Steering
from unmix.model.constraints.base import Quadratic, Scales
from unmix.model.fidelity import Fidelity
from unmix.model.problem import Problem
from unmix.optim import Constraint, Equal, Sum
from unmix.optim.block import ArrayBlock
from unmix.optim.stopping import Movement, Norms

BLOCKS = 2
GRADIENT_STEP = 0.9
"""In units of 1 / the largest curvature, as are the next three."""
SPLIT_STEP = 20.0
"""A true step in the maps: longer ones slow the split constraints down."""
SPECTRA_STEP = 1e6
UNSPLIT_STEP = 1e11
"""As good as no limit, yet it keeps equal spectra from making the system singular."""


def largest_eigenvalue(matrix: Array) -> float:
    """Of a symmetric matrix: NaN if it is not finite, and 1 if it is 0, where any step will do."""
    if not math.isfinite(matrix.sum()):
        return math.nan
    return float(np.linalg.eigvalsh(matrix)[-1]) or 1.0


class Maps:
    """`S`. Its step is the pass over the cube, and its split constraints are kernels too."""

    name = "abundances"

    def __init__(
        self, problem: Problem, fidelity: Fidelity, scales: Scales, steering: Steering
    ) -> None:
        self._problem, self._fidelity, self._steering = problem, fidelity, steering
        self.splits = [split for constraint in problem.on_maps for split in constraint.splits]
        # A gradient step needs half of the room that the split constraints could otherwise take.
        self.beta = len(self.splits) * (1 if problem.true_steps else BLOCKS)
        self._entries = scales.pixels * len(fidelity.x)
        self._epsilon = float(np.finfo(fidelity.x.dtype).eps)
        self._length = GRADIENT_STEP
        self._metric = np.ones(len(fidelity.x))
        if problem.true_steps:
            self._length = SPLIT_STEP if self.splits else UNSPLIT_STEP
            # A step size for each component, so that dark spectra move as freely as bright ones.
            self._metric = scales.lengths.mean() / scales.lengths
        self._rescale = np.sqrt(np.outer(self._metric, self._metric))

    def step_size(self) -> float:
        self._hessian = self._fidelity.pixel_hessian()
        return (
            self._length * self._steering.brake / largest_eigenvalue(self._hessian * self._rescale)
        )

    def update(self, mu: float, rhos: Sequence[float]) -> tuple[Movement, list[Norms]]:
        problem, fidelity = self._problem, self._fidelity
        for constraint in problem.on_maps:
            constraint.before_step(self._hessian)
        published = problem.scheme == "published"
        fidelity.sweep(mu * self._metric, self._hessian, exact=problem.true_steps, at_v=published)
        norms: list[Norms] = []
        for constraint in problem.on_maps:
            if constraint.splits:
                norms += constraint.update(rhos[len(norms)] * self._metric, 1 / self.beta)
        change = math.sqrt(fidelity.sums[sweep.CHANGE_SQUARED].sum())
        size = math.sqrt(fidelity.gram.trace())
        return Movement(change, size, self._entries, self._epsilon), norms


class Spectra(ArrayBlock):
    """`A`. It is small, so every rank holds all of it, in float64.

    With gradient steps `normalize` is a split constraint, as in the paper. A true step meets it
    directly.
    """

    def __init__(self, problem: Problem, fidelity: Fidelity, steering: Steering) -> None:
        self._steering = steering
        self._problem, self._fidelity, self._rules = problem, fidelity, problem.spectrum_rules
        self._fixed = np.flatnonzero(~problem.free)
        split = self._rules.unit_sum and not problem.true_steps
        normalize = Constraint(Equal(1.0), Sum(len(fidelity.spectra)), "normalize")
        super().__init__(
            "endmembers",
            fidelity.spectra,
            prox_f=self._true_step if problem.true_steps else self._gradient_step,
            step_size=self._step_size,
            constraints=[normalize] if split else [],
            beta=BLOCKS,
        )

    def update(self, mu: float, rhos: Sequence[float]) -> tuple[Movement, list[Norms]]:
        self.previous = self.x
        return super().update(mu, rhos)

    def _step_size(self) -> float:
        fidelity = self._fidelity
        q = self._quadratic = Quadratic()
        for constraint in self._problem.on_spectra:
            constraint.bound(self.x, q)
        curvature = fidelity.gram * fidelity.weights.max()
        if q.coupling is not None:
            curvature = curvature + q.coupling
        if q.diagonal is not None:
            curvature = curvature + np.diag(q.diagonal.max(axis=0))
        if q.ties is not None and q.ties.size:
            curvature = curvature + np.diag(4 * q.ties.max(axis=0))
        # Fully braked, a true step in either block is about as short as a gradient step.
        braked = SPECTRA_STEP * self._steering.brake**4
        length = braked if self._problem.true_steps else GRADIENT_STEP
        return length / largest_eigenvalue(curvature)

    def _gradient_step(self, v: Array, mu: float) -> Array:
        q, at = self._quadratic, v if self._problem.scheme == "published" else self.x
        gradient = self._fidelity.gradient(at)
        if q.coupling is not None:
            gradient += at @ q.coupling
        if q.diagonal is not None:
            gradient += q.diagonal * at - q.linear
        if q.ties is not None:
            gradient -= np.diff(q.ties * np.diff(at, axis=0), axis=0, prepend=0, append=0)
        a = np.minimum(np.maximum(v - mu * gradient, self._rules.low), self._rules.high)
        if len(self._fixed):
            a[:, self._fixed] = self.x[:, self._fixed]
        return np.asarray(a)

    def _true_step(self, v: Array, mu: float) -> Array:
        if len(self._fixed) == v.shape[1]:
            return v
        q, rules, (bands, count) = self._quadratic, self._rules, v.shape
        hessians = self._fidelity.band_hessians()
        if q.coupling is not None:
            hessians = hessians + q.coupling[:, :, np.newaxis]
        linear, diagonal = self._fidelity.cross + v / mu, np.full_like(v, 1 / mu)
        if q.diagonal is not None and q.linear is not None:
            linear, diagonal = linear + q.linear, diagonal + q.diagonal
        ties = np.zeros((bands - 1, count)) if q.ties is None else q.ties
        a, linear, diagonal, ties = (part.T.copy() for part in (v, linear, diagonal, ties))
        limits = (float(rules.low), float(rules.high), rules.unit_sum)
        descend(
            a, (hessians, linear, diagonal, ties), self._problem.free, limits, np.empty((2, bands))
        )
        return np.ascontiguousarray(a.T)
