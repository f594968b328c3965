"""Running a kernel on Numba's threads.

A `parallel=True` function takes several times longer to compile than its body alone. So there is
one, which calls any body through a pointer. One thread runs the very same machine code as many.
"""

import hashlib
import os
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from unmix.arrays import Array
from unmix.kernels.jit import kernel
from unmix.kernels.layout import Grid
from unmix.kernels.pointers import address_of, emit_call
from unmix.kernels.simd import primitive

# OpenMP threads spin between passes, which is what makes a pass cheap to start. Their default of
# milliseconds starves other jobs on a crowded node.
os.environ.setdefault("GOMP_SPINCOUNT", "20000")

# A parcel holds a call's arguments, and after them a byte for each chunk, set once it is taken.
_ARGUMENT_BYTES = 4096
_WORD, _BYTE = ir.IntType(64), ir.IntType(8)
_ENTRY = ir.FunctionType(ir.VoidType(), [_WORD] * 4)


@primitive
def _prepare(_: Any, parcel: Any, arguments: Any) -> Any:
    """Store the arguments at the address `parcel`, and return the address of a C function
    `(body, parcel, worker, chunk)` that calls a compiled body with them."""
    kinds = (types.int64, types.int64, *arguments)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        layout = values[1].type
        assert context.get_abi_sizeof(layout) <= _ARGUMENT_BYTES
        builder.store(values[1], builder.inttoptr(values[0], layout.as_pointer()))
        entry = ir.Function(builder.module, _ENTRY, "entry")
        entry.linkage = "internal"
        inner = ir.IRBuilder(entry.append_basic_block())
        unpacked = inner.load(inner.inttoptr(entry.args[1], layout.as_pointer()))
        passed = [*entry.args[2:], *cgutils.unpack_tuple(inner, unpacked)]
        emit_call(context, inner, entry.args[0], kinds, passed)
        inner.ret_void()
        return builder.ptrtoint(entry, _WORD)

    return types.int64(types.int64, arguments), generate


@primitive
def _call(_: Any, entry: Any, body: Any, parcel: Any, worker: Any, chunk: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.call(builder.inttoptr(values[0], _ENTRY.as_pointer()), values[1:])

    return types.void(*[types.int64] * 5), generate


@primitive
def _claim(_: Any, address: Any) -> Any:
    """Set the byte at this address. Of all who try, it is true for the first alone."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = builder.inttoptr(values[0], _BYTE.as_pointer())
        before = builder.atomic_rmw("xchg", pointer, _BYTE(1), "monotonic")
        return builder.icmp_unsigned("==", before, _BYTE(0))

    return types.boolean(types.int64), generate


@kernel
def _pack_arguments(parcel: Array, arguments: Any) -> tuple[int, int]:
    address = numba.int64(parcel.ctypes.data)
    return _prepare(address, arguments), address


@kernel
def _in_turn(entry: int, body: int, parcel: int, chunks: int) -> None:
    for chunk in range(chunks):
        _call(entry, body, parcel, 0, chunk)


def _spread(entry: int, body: int, parcel: int, chunks: int, workers: int) -> None:
    """Each worker does its own chunks, which are in its cache, then helps the one before it."""
    for index in numba.prange(workers):
        worker = numba.int64(index)
        first, end = worker * chunks // workers, (worker + 1) * chunks // workers
        for chunk in range(first, end):
            if _claim(parcel + _ARGUMENT_BYTES + chunk):
                _call(entry, body, parcel, worker, chunk)
        for back in range(1, chunks):
            chunk = (first - back) % chunks
            if not _claim(parcel + _ARGUMENT_BYTES + chunk):
                break
            _call(entry, body, parcel, worker, chunk)


_spread_kernel = kernel(_spread, parallel=True)


class Threaded:
    """A kernel `body(worker, chunk, grid, *arguments)`, run once for each of the grid's chunks.

    `variant` tells apart the bodies that one factory makes.
    """

    def __init__(self, body: Callable[..., None], variant: object = "") -> None:
        tag = hashlib.sha256(repr(variant).encode()).hexdigest()[:8]
        body.__qualname__ = f"{body.__name__}_{tag}"
        self.body: Any = kernel(body, from_python=False)
        self._addresses: dict[int, int] = {}

    def __call__(self, workers: int, grid: Grid, *rest: Any) -> None:
        parcel, arguments = np.zeros(_ARGUMENT_BYTES + grid.chunks, np.uint8), (grid, *rest)
        # There is one entry for each set of argument types, so it stands for them.
        entry, address = _pack_arguments(parcel, arguments)
        if entry not in self._addresses:
            kinds = (types.int64, types.int64, *numba.typeof(arguments))
            self._addresses[entry] = address_of(self.body, kinds)
        if workers > 1:
            _spread_kernel(entry, self._addresses[entry], address, grid.chunks, workers)
        else:
            _in_turn(entry, self._addresses[entry], address, grid.chunks)
