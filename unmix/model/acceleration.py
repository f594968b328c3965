"""What steers true proximal steps when the spectra are free: momentum, and a brake."""

from collections.abc import Sequence

import numpy as np

from unmix.arrays import Array

_MOST_MOMENTUM = 0.95
_WINDOW = 20
_RISE = 1e-3
_MOST_HALVINGS = 5

# Entries of `Steering.state`.
_STREAK, _HALVINGS, _LAST_HALVING = range(3)


class Steering:
    """`state` is all that it remembers."""

    def __init__(self) -> None:
        self.state = np.zeros(3)

    def look_ahead(self, a: Array, previous: Array, used: Array) -> Array:
        """The spectra for the next pass: beyond `a`, away from `previous`.

        Alternating steps creep along a valley in which spectra and maps trade off, and momentum
        carries them down it. It restarts when the last pass, which saw `used`, had overshot.
        """
        overshot = np.vdot(used - a, a - previous) > 0
        streak = self.state[_STREAK] = 0 if overshot else self.state[_STREAK] + 1
        return np.asarray(a + min(streak / (streak + 3), _MOST_MOMENTUM) * (a - previous))

    def watch(self, objective: Sequence[float]) -> None:
        """Brake harder if the objective has been rising.

        A long step holds the split constraints loosely. The spectra can learn to exploit that, and
        the iteration then swings instead of settling.
        """
        waited = len(objective) - self.state[_LAST_HALVING] >= 2 * _WINDOW
        if waited and self.state[_HALVINGS] < _MOST_HALVINGS:
            earlier, recent = objective[-2 * _WINDOW : -_WINDOW], objective[-_WINDOW:]
            if sum(recent) - sum(earlier) > _RISE * abs(sum(earlier)):
                self.state[:] = 0, self.state[_HALVINGS] + 1, len(objective)

    @property
    def brake(self) -> float:
        """From 1 down: what shortens the true steps in both blocks."""
        return float(0.5 ** self.state[_HALVINGS])
