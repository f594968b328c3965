"""Unmixing: the fidelity term, constraints, starts, fractions, scores and simulation."""
