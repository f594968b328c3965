"""`log` and `exp` on vectors. LLVM's own call the C library once per lane."""

import math
from typing import Any

from llvmlite import ir

from unmix.kernels.simd import LANES, call_llvm, primitive


class _Format:
    """Constants and bit fields of the floating-point type of one vector."""

    def __init__(self, builder: Any, value: Any, width: int) -> None:
        self.builder, self.floats = builder, value.type
        self.integers = ir.VectorType(ir.IntType(width), LANES)
        self.single = width == 32
        self.mantissa, self.bias = (23, 127) if self.single else (52, 1023)

    def real(self, value: float) -> Any:
        return ir.Constant(self.floats, [value] * LANES)

    def whole(self, value: int) -> Any:
        return ir.Constant(self.integers, [value] * LANES)

    def polynomial(self, x: Any, coefficients: list[float]) -> Any:
        result = self.real(coefficients[-1])
        for coefficient in reversed(coefficients[:-1]):
            result = call_llvm(self.builder, "fmuladd", result, x, self.real(coefficient))
        return result


@primitive
def log(_: Any, vector: Any) -> Any:
    """For positive normal numbers: `e log 2 + 2 atanh((m - 1) / (m + 1))`, with `m` near 1."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        f = _Format(builder, values[0], vector.dtype.bitwidth)
        bits = builder.bitcast(values[0], f.integers)
        offset = builder.sub(bits, builder.bitcast(f.real(math.sqrt(0.5)), f.integers))
        exponent = builder.ashr(offset, f.whole(f.mantissa))
        m = builder.bitcast(builder.sub(bits, builder.shl(exponent, f.whole(f.mantissa))), f.floats)
        s = builder.fdiv(builder.fsub(m, f.real(1)), builder.fadd(m, f.real(1)))
        series = [2 / (2 * n + 1) for n in range(5 if f.single else 11)]
        near_one = builder.fmul(s, f.polynomial(builder.fmul(s, s), series))
        power = builder.sitofp(exponent, f.floats)
        return call_llvm(builder, "fmuladd", power, f.real(math.log(2)), near_one)

    return vector(vector), generate


@primitive
def exp(_: Any, vector: Any) -> Any:
    """For arguments within 80 of 0: `2^n exp(r)`, with `|r|` at most `log(2) / 2`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        f = _Format(builder, values[0], vector.dtype.bitwidth)
        n = call_llvm(builder, "rint", builder.fmul(values[0], f.real(1 / math.log(2))))
        r = call_llvm(builder, "fmuladd", n, f.real(-math.log(2)), values[0])
        series = [1 / math.factorial(n) for n in range(8 if f.single else 14)]
        exponent = builder.add(builder.fptosi(n, f.integers), f.whole(f.bias))
        power = builder.bitcast(builder.shl(exponent, f.whole(f.mantissa)), f.floats)
        return builder.fmul(f.polynomial(r, series), power)

    return vector(vector), generate
