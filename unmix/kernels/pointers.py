"""Calling a compiled function by its address.

A function that is called by name is optimised and compiled again into each of its callers. One that
is called by address is compiled, and cached, once.
"""

from collections.abc import Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from unmix.kernels.simd import primitive


def address_of(kernel: Any, kinds: tuple[Any, ...]) -> int:
    """Of a kernel that returns nothing, for arguments of exactly these types."""
    kernel.compile(kinds)
    compiled = kernel.overloads[kinds]
    return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))


def emit_call(
    context: Any, builder: Any, address: Any, kinds: Sequence[Any], values: Sequence[Any]
) -> None:
    kind = context.call_conv.get_function_type(types.none, kinds)
    function = builder.inttoptr(address, kind.as_pointer())
    # The calling convention reads the return slot's type from a function's parameters.
    function.args = ir.Function(ir.Module(), kind, "alike").args
    context.call_conv.call_function(builder, function, types.none, kinds, values)


@primitive
def call_at(_: Any, address: Any, arguments: Any) -> Any:
    """Call `address_of(...)` with a tuple of arguments."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        passed = cgutils.unpack_tuple(builder, values[1])
        emit_call(
            context, builder, values[0], [types.unliteral(kind) for kind in arguments], passed
        )

    return types.void(types.int64, arguments), generate
