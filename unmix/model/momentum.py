import os

import numpy as np


class Momentum:
    def __init__(self, rules):
        self.rules = rules
        self.state = np.zeros(1)
        self.cap = float(os.environ.get("CAP", 0.9))
        self.mode = os.environ.get("RS", "grad")

    def look_ahead(self, a, previous, fidelity, objective):
        used = getattr(self, "used", previous)
        if self.mode == "grad":
            bad = np.vdot(used - a, a - previous) > 0
        elif self.mode == "obj":
            bad = len(objective) > 1 and objective[-1] > objective[-2]
        else:
            bad = False
        self.state[0] = 0 if bad else self.state[0] + 1
        b = min(self.state[0] / (self.state[0] + 3), self.cap)
        self.used = a + b * (a - previous)
        return self.used
