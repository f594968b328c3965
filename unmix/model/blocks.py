"""The maps and the spectra as the two blocks of bSDMM."""

import math
import sys
from collections.abc import Sequence

import numpy as np

from unmix.arrays import Array
from unmix.kernels import spectra, sweep
from unmix.model.acceleration import Steering
from unmix.model.constraints.base import Penalty, Quadratic, Scales
from unmix.model.fidelity import Fidelity
from unmix.model.problem import Problem
from unmix.optim.loop import Split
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
    return spectra.largest_eigenvalue(matrix, np.empty((2, *matrix.shape)))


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
        self._hessian = self._fidelity.pixel_hessian(self._fidelity.spectra)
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
        change = math.sqrt(sum(fidelity.sums[sweep.CHANGE_SQUARED].tolist()))
        size = math.sqrt(sum(fidelity.gram.diagonal().tolist()))
        return Movement(change, size, self._entries, self._epsilon), norms


class Spectra:
    """`A`, as `x`. It is small, so every rank holds all of it, in float64.

    With gradient steps `normalize` is a split constraint, as in the paper. A true step meets it
    directly.
    """

    name = "endmembers"
    beta = BLOCKS

    def __init__(self, problem: Problem, fidelity: Fidelity, steering: Steering) -> None:
        self._problem, self._fidelity, self._steering = problem, fidelity, steering
        self.x = self.previous = fidelity.spectra.copy()
        (bands, count), rules = self.x.shape, problem.spectrum_rules
        split = rules.unit_sum and not problem.true_steps
        self.splits = [Split("normalize", bands)] if split else []
        self.u = np.zeros(count)
        self._rules = spectra.Rules(problem.free, float(rules.low), rules.high, rules.unit_sum)
        self._penalties = [c for c in problem.on_spectra if isinstance(c, Penalty)]
        self._quadratic = Quadratic.zero(bands, count)
        self._work = np.empty((count + 2, bands))

    def step_size(self) -> float:
        q, curvature = self._quadratic, self._fidelity.gram * self._fidelity.heaviest
        if self._penalties:
            for penalty in self._penalties:
                penalty.bound(self.x, q)
            stiffest = q.diagonal.max(axis=0) + 4 * q.ties.max(axis=0, initial=0)
            curvature += q.coupling + np.diag(stiffest)
        # Fully braked, a true step in either block is about as short as a gradient step.
        length = (
            SPECTRA_STEP * self._steering.brake**4 if self._problem.true_steps else GRADIENT_STEP
        )
        return length / largest_eigenvalue(curvature)

    def update(self, mu: float, rhos: Sequence[float]) -> tuple[Movement, list[Norms]]:
        f, (bands, count) = self._fidelity, self.x.shape
        terms = spectra.Terms(f.hessians, f.weights, f.gram, f.cross, *self._quadratic)
        self.previous, self.x = self.x, np.empty_like(self.x)
        given, norms = (self.previous, self.x, terms, self._rules), []
        if self._problem.true_steps:
            change, size = map(math.sqrt, spectra.true_step(*given, mu, self._work))
        else:
            step = (mu, mu / rhos[0] if rhos else 0.0, self._problem.scheme == "published")
            squares = spectra.gradient_step(*given, step, self.u, self._work)
            change, size, primal, sums, u = map(math.sqrt, squares)
            if rhos:
                norms = [Norms(primal, sums, math.sqrt(count), 0.0, math.sqrt(bands) * u, count)]
        return Movement(change, size, self.x.size, sys.float_info.epsilon), norms
