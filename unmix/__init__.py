"""Hyperspectral unmixing with bSDMM."""

__version__ = "0.1.0"
