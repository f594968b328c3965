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
from unmix.kernels.jit import helper, kernel
from unmix.kernels.simd import primitive

# OpenMP threads spin between passes, which is what makes a pass cheap to start. Their default of
# milliseconds starves other jobs on a crowded node.
os.environ.setdefault("GOMP_SPINCOUNT", "20000")

_PARCEL_BYTES = 4096
_WORD = ir.IntType(64)
_ENTRY = ir.FunctionType(ir.VoidType(), [_WORD] * 3)


@primitive
def _prepare(typing: Any, body: Any, parcel: Any, arguments: Any) -> Any:
    """Store the arguments at the address `parcel`, and return the address of a C function
    `(parcel, worker, workers)` that calls the body with them."""
    called = typing.resolve_function_type(body, (types.int64, types.int64, *arguments), {})
    compiled = body.dispatcher.overloads[called.args]

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        layout = values[2].type
        assert context.get_abi_sizeof(layout) <= _PARCEL_BYTES
        builder.store(values[2], builder.inttoptr(values[1], layout.as_pointer()))
        entry = ir.Function(builder.module, _ENTRY, "entry")
        entry.linkage = "internal"
        inner = ir.IRBuilder(entry.append_basic_block())
        unpacked = inner.load(inner.inttoptr(entry.args[0], layout.as_pointer()))
        passed = [*entry.args[1:], *cgutils.unpack_tuple(inner, unpacked)]
        context.call_internal_no_propagate(inner, compiled.fndesc, called, passed)
        context.add_linking_libs([compiled.library])
        inner.ret_void()
        return builder.ptrtoint(entry, _WORD)

    return types.int64(body, types.int64, arguments), generate


@primitive
def _call(_: Any, entry: Any, parcel: Any, worker: Any, workers: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.call(builder.inttoptr(values[0], _ENTRY.as_pointer()), values[1:])

    return types.void(*[types.int64] * 4), generate


def _spread(entry: int, parcel: int, workers: int) -> None:
    for worker in numba.prange(workers):
        _call(entry, parcel, worker, workers)


_spread_kernel = kernel(_spread, parallel=True)


class Threaded:
    """A kernel `body(worker, workers, *arguments)`, run once for each worker.

    `variant` tells apart the bodies that one factory makes.
    """

    def __init__(self, body: Callable[..., None], variant: object = "") -> None:
        tag = hashlib.sha256(repr(variant).encode()).hexdigest()[:8]
        body.__qualname__ = f"{body.__name__}_{tag}"
        compiled = helper(body)

        def launch(workers: int, parcel: Array, arguments: Any) -> tuple[int, int]:
            address = numba.int64(parcel.ctypes.data)
            entry = _prepare(compiled, address, arguments)
            if workers == 1:
                _call(entry, address, 0, 1)
            return entry, address

        launch.__qualname__ = f"launch_{body.__qualname__}"
        self.launch = kernel(launch)

    def __call__(self, workers: int, *arguments: Any) -> None:
        parcel = np.empty(_PARCEL_BYTES, np.uint8)
        entry, address = self.launch(workers, parcel, arguments)
        if workers > 1:
            _spread_kernel(entry, address, workers)
