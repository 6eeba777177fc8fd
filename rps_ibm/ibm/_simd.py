"""Vectors of four unsigned 64-bit lanes for Numba kernels.

Numba vectorises simple loops alone. These compile to LLVM's portable vector operations, which become
AVX2 or NEON where the processor has them and plain integer code elsewhere, with the same results.
Operators work lane by lane; an integer on the right is repeated in every lane.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

LANES = 4

_I32, _I64 = ir.IntType(32), ir.IntType(64)
_LLVM_VECTOR = ir.VectorType(_I64, LANES)


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="uint64x4")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _LLVM_VECTOR)


_VECTOR = _VectorType()


def _as_vector(context: Any, builder: Any, value: Any, numba_type: Any) -> Any:
    if numba_type == _VECTOR:
        return value
    word = context.cast(builder, value, numba_type, types.uint64)
    first = builder.insert_element(_LLVM_VECTOR(ir.Undefined), word, _I32(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_I32, LANES)([0] * LANES))


def _address(context: Any, builder: Any, signature: Any, arguments: Any, llvm_type: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    index = context.cast(builder, arguments[1], signature.args[1], types.intp)
    return builder.bitcast(builder.gep(data, [index]), llvm_type.as_pointer())


def _lanewise(emit: Callable[..., Any]) -> Any:
    @intrinsic
    def operation(typing: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            typed = zip(arguments, signature.args, strict=True)
            return emit(builder, *(_as_vector(context, builder, *argument) for argument in typed))

        return _VECTOR(left, right), generate

    return operation


def _define(python_operator: Any, instruction: str) -> None:
    operation = _lanewise(lambda builder, left, right: getattr(builder, instruction)(left, right))

    @overload(python_operator, jit_options={"forceinline": True, "no_cpython_wrapper": True})
    def _implementation(left, right):  # type: ignore[no-untyped-def]  # Numba compares the two signatures
        return (lambda left, right: operation(left, right)) if left == _VECTOR else None


_define(operator.add, "add")
_define(operator.and_, "and_")
_define(operator.or_, "or_")
_define(operator.xor, "xor")
_define(operator.lshift, "shl")
_define(operator.rshift, "lshr")

_ONES, _LOW_HALF = _LLVM_VECTOR([-1] * LANES), _LLVM_VECTOR([2**32 - 1] * LANES)

# left & ~right
without = _lanewise(lambda b, left, right: b.and_(left, b.xor(right, _ONES)))
# The 64-bit product of the low 32 bits of each, which is one instruction.
product32 = _lanewise(lambda b, left, right: b.mul(b.and_(left, _LOW_HALF), b.and_(right, _LOW_HALF)))
# Comparisons give all ones, that is -1, where they hold. `greater` is for values below 2**63.
equal = _lanewise(lambda b, left, right: b.sext(b.icmp_signed("==", left, right), _LLVM_VECTOR))
greater = _lanewise(lambda b, left, right: b.sext(b.icmp_signed(">", left, right), _LLVM_VECTOR))


@intrinsic
def splat(typing: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _as_vector(context, builder, arguments[0], signature.args[0])

    return _VECTOR(value), generate


@intrinsic
def lane(typing: Any, vector: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.extract_element(*arguments)

    return types.uint64(vector, types.int64), generate


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """The 32 bytes from a flat index of a contiguous array on. Bounds are not checked."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments, _LLVM_VECTOR), align=1)

    return _VECTOR(array, index), generate


@intrinsic
def store(typing: Any, array: Any, index: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments, _LLVM_VECTOR), align=1)

    return types.void(array, index, vector), generate


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Ask for an element to be brought into the cache. An index out of bounds is harmless."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments, ir.IntType(8))
        declared = ir.FunctionType(ir.VoidType(), [address.type, _I32, _I32, _I32])
        function = cgutils.get_or_insert_function(builder.module, declared, "llvm.prefetch.p0")
        builder.call(function, [address, _I32(0), _I32(3), _I32(1)])

    return types.void(array, index), generate
