"""Proximal solvers for any problem: see `docs/python.md`."""

from unmix.optim.block import Constraint
from unmix.optim.linear import Difference, Identity, LinearOperator, Matrix, MatrixFree, Sum
from unmix.optim.prox import (
    L0,
    L1,
    Box,
    Constant,
    Equal,
    GroupL2,
    LHalf,
    NegativeEntropy,
    NonNegative,
    Simplex,
    SquaredDistance,
)
from unmix.optim.solvers import Result, admm, bsdmm, proximal_gradient, sdmm
from unmix.optim.stopping import Status, Stopping

__all__ = [
    "L0",
    "L1",
    "Box",
    "Constant",
    "Constraint",
    "Difference",
    "Equal",
    "GroupL2",
    "Identity",
    "LHalf",
    "LinearOperator",
    "Matrix",
    "MatrixFree",
    "NegativeEntropy",
    "NonNegative",
    "Result",
    "Simplex",
    "SquaredDistance",
    "Status",
    "Stopping",
    "Sum",
    "admm",
    "bsdmm",
    "proximal_gradient",
    "sdmm",
]
