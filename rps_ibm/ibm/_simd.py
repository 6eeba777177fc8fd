"""256-bit vectors of unsigned integers for Numba kernels: 4 words, 8 half-words or 32 bytes.

Numba vectorises simple loops alone, so this module gives it a vector type. The operations compile to LLVM's
portable vector instructions, which become AVX2 or NEON where the processor has them and plain integer code
elsewhere, with the same results. Nothing here can be called from Python.

Most functions are Numba *intrinsics*. An intrinsic is called while a kernel is compiled, with the types of
its arguments, and returns its signature and a function that writes its LLVM instructions. Its docstring says
what those instructions do.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from typing import Protocol, TypeAlias

from llvmlite import ir
from numba import int64, types
from numba.core import cgutils, typing
from numba.core.base import BaseContext
from numba.core.datamodel import DataModelManager
from numba.extending import intrinsic, models, overload, register_model

from rps_ibm._plumbing.jit import inlined

WORDS, HALVES, BYTES = 4, 8, 32  # the lanes of a vector of 64-bit, 32-bit and 8-bit integers

_I32 = ir.IntType(32)

Values: TypeAlias = Sequence[ir.Value]  # the arguments of a call, in LLVM
CodeWriter: TypeAlias = Callable[[BaseContext, ir.IRBuilder, typing.Signature, Values], ir.Value | None]
Definition: TypeAlias = tuple[typing.Signature, CodeWriter]  # what an intrinsic returns
_LaneWriter: TypeAlias = Callable[[ir.IRBuilder, ir.Value, ir.Value], ir.Value]


class Vector(Protocol):
    """A vector inside a kernel, for annotations.

    Operators work lane by lane and wrap around. An integer on the right is repeated in every lane. A *mask*
    is a vector whose lanes are all ones (that is, -1) for true, and 0 for false.
    """

    def __add__(self, other: Vector | int) -> Vector: ...
    def __sub__(self, other: Vector | int) -> Vector: ...
    def __mul__(self, other: Vector | int) -> Vector: ...
    def __and__(self, other: Vector | int) -> Vector: ...
    def __or__(self, other: Vector | int) -> Vector: ...
    def __xor__(self, other: Vector | int) -> Vector: ...
    def __lshift__(self, other: Vector | int) -> Vector: ...
    def __rshift__(self, other: Vector | int) -> Vector: ...


class _VectorType(types.Type):
    """The Numba type of a `Vector` with so many lanes."""

    def __init__(self, lanes: int) -> None:
        self.lanes, self.bits = lanes, 256 // lanes
        super().__init__(name=f"uint{self.bits}x{lanes}")

    @property
    def llvm(self) -> ir.VectorType:
        """The same type in LLVM."""
        return ir.VectorType(ir.IntType(self.bits), self.lanes)

    @property
    def lane_type(self) -> types.Integer:
        """The Numba type of one lane."""
        return types.Integer.from_bitwidth(self.bits, signed=False)


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    """Tells Numba to hold a vector as one LLVM value."""

    def __init__(self, manager: DataModelManager, vector: _VectorType) -> None:
        super().__init__(manager, vector, vector.llvm)


def _broadcast(
    context: BaseContext, builder: ir.IRBuilder, value: ir.Value, given: types.Type, wanted: _VectorType
) -> ir.Value:
    """Return ``value``, of the type ``given``, as a vector: an integer is repeated in every lane."""
    if given == wanted:
        return value
    element = context.cast(builder, value, given, wanted.lane_type)
    first = builder.insert_element(wanted.llvm(ir.Undefined), element, _I32(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_I32, wanted.lanes)([0] * wanted.lanes))


def _element_address(
    context: BaseContext, builder: ir.IRBuilder, signature: typing.Signature, values: Values, target: ir.Type
) -> ir.Value:
    """Return a pointer to ``target`` at ``array[index]``, for a call that starts with these two arguments."""
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    index = context.cast(builder, values[1], signature.args[1], types.intp)
    return builder.bitcast(builder.gep(data, [index]), target.as_pointer())


def _lanewise(write_operation: _LaneWriter) -> Callable[[Vector, Vector | int], Vector]:
    """Return an intrinsic of a vector and a vector or integer, from a function that writes it for vectors."""

    @intrinsic
    def operation(_: typing.Context, left: _VectorType, right: types.Type) -> Definition:
        def write(
            context: BaseContext, builder: ir.IRBuilder, _: typing.Signature, values: Values
        ) -> ir.Value:
            return write_operation(builder, values[0], _broadcast(context, builder, values[1], right, left))

        return left(left, right), write

    return operation


def _define_operator(python_operator: Callable[..., object], instruction: str) -> None:
    """Make a Python operator on vectors compile to the `ir.IRBuilder` method named ``instruction``."""
    operation = _lanewise(lambda builder, left, right: getattr(builder, instruction)(left, right))

    @overload(python_operator, jit_options={"forceinline": True, "no_cpython_wrapper": True})
    def _implementation(left, right):  # type: ignore[no-untyped-def]  # Numba compares the two signatures
        return (lambda left, right: operation(left, right)) if isinstance(left, _VectorType) else None


_define_operator(operator.add, "add")
_define_operator(operator.sub, "sub")
_define_operator(operator.mul, "mul")
_define_operator(operator.and_, "and_")
_define_operator(operator.or_, "or_")
_define_operator(operator.xor, "xor")
_define_operator(operator.lshift, "shl")
_define_operator(operator.rshift, "lshr")


@_lanewise
def product_high(builder: ir.IRBuilder, left: ir.Value, right: ir.Value) -> ir.Value:
    """Return the upper 32 bits of the products of half-words.

    Even and odd lanes are multiplied as words, which needs no shuffles across the vector.
    """
    wide = _VectorType(WORDS).llvm
    factors = [builder.bitcast(factor, wide) for factor in (left, right)]
    even = builder.mul(*(builder.and_(factor, wide([2**32 - 1] * WORDS)) for factor in factors))
    odd = builder.mul(*(builder.lshr(factor, wide([32] * WORDS)) for factor in factors))
    upper_halves = ir.VectorType(_I32, HALVES)([1, 9, 3, 11, 5, 13, 7, 15])
    return builder.shuffle_vector(*(builder.bitcast(each, left.type) for each in (even, odd)), upper_halves)


@_lanewise
def without(builder: ir.IRBuilder, left: ir.Value, right: ir.Value) -> ir.Value:
    """Return ``left & ~right``."""
    return builder.and_(left, builder.xor(right, left.type([-1] * left.type.count)))


@_lanewise
def minimum(builder: ir.IRBuilder, left: ir.Value, right: ir.Value) -> ir.Value:
    """Return the smaller of each two lanes, as unsigned numbers."""
    return builder.select(builder.icmp_unsigned("<", left, right), left, right)


@_lanewise
def signed_shift(builder: ir.IRBuilder, left: ir.Value, right: ir.Value) -> ir.Value:
    """Return ``left >> right``, filled with copies of the top bit."""
    return builder.ashr(left, right)


@_lanewise
def equal(builder: ir.IRBuilder, left: ir.Value, right: ir.Value) -> ir.Value:
    """Return the mask of ``left == right``."""
    return builder.sext(builder.icmp_unsigned("==", left, right), left.type)


@_lanewise
def greater(builder: ir.IRBuilder, left: ir.Value, right: ir.Value) -> ir.Value:
    """Return the mask of ``left > right``, as unsigned numbers."""
    return builder.sext(builder.icmp_unsigned(">", left, right), left.type)


@_lanewise
def _permuted(builder: ir.IRBuilder, left: ir.Value, right: ir.Value) -> ir.Value:
    """Return the lanes of ``left`` that those of ``right`` number. LLVM makes one instruction of it."""
    result = left.type(ir.Undefined)
    for index in map(_I32, range(left.type.count)):
        element = builder.extract_element(left, builder.extract_element(right, index))
        result = builder.insert_element(result, element, index)
    return result


def _constructor(wanted: _VectorType) -> Callable[[Vector | int], Vector]:
    """Return the intrinsic that makes vectors of this type."""

    @intrinsic
    def construct(_: typing.Context, given: types.Type) -> Definition:
        """Return an integer repeated in every lane, or the bits of another vector cut into these lanes."""

        def write(
            context: BaseContext, builder: ir.IRBuilder, _: typing.Signature, values: Values
        ) -> ir.Value:
            if isinstance(given, _VectorType):
                return builder.bitcast(values[0], wanted.llvm)
            return _broadcast(context, builder, values[0], given, wanted)

        return wanted(given), write

    return construct


words, halves, octets = (_constructor(_VectorType(lanes)) for lanes in (WORDS, HALVES, BYTES))


@intrinsic
def lane(_: typing.Context, vector: _VectorType, index: types.Integer) -> Definition:
    """Return one of a vector's four words."""

    def write(context: BaseContext, builder: ir.IRBuilder, _: typing.Signature, values: Values) -> ir.Value:
        return builder.extract_element(*values)

    return types.uint64(_VectorType(WORDS), types.int64), write


@intrinsic
def with_lane(
    _: typing.Context, vector: _VectorType, index: types.Integer, value: types.Integer
) -> Definition:
    """Return the vector with one lane replaced."""

    def write(context: BaseContext, builder: ir.IRBuilder, _: typing.Signature, values: Values) -> ir.Value:
        return builder.insert_element(values[0], values[2], values[1])

    return vector(vector, types.int64, vector.lane_type), write


@intrinsic
def any_bit(_: typing.Context, vector: _VectorType) -> Definition:
    """Return whether any bit of the vector is set."""

    def write(context: BaseContext, builder: ir.IRBuilder, _: typing.Signature, values: Values) -> ir.Value:
        is_set = builder.icmp_unsigned("!=", values[0], vector.llvm(None))
        bit_for_each_lane = ir.IntType(vector.lanes)
        return builder.icmp_unsigned("!=", builder.bitcast(is_set, bit_for_each_lane), bit_for_each_lane(0))

    return types.boolean(vector), write


@intrinsic
def _bits_by_word(_: typing.Context, vector: _VectorType) -> Definition:
    """Return the number of bits that are set in each word."""

    def write(context: BaseContext, builder: ir.IRBuilder, _: typing.Signature, values: Values) -> ir.Value:
        declared = ir.FunctionType(vector.llvm, [vector.llvm])
        return builder.call(
            cgutils.get_or_insert_function(builder.module, declared, "llvm.ctpop.v4i64"), values
        )

    return vector(_VectorType(WORDS)), write


@inlined
def bits_set(vector: Vector) -> int:
    """Return the number of bits that are set in four words."""
    by_word = _bits_by_word(vector)
    return int64(lane(by_word, 0) + lane(by_word, 1) + lane(by_word, 2) + lane(by_word, 3))


@inlined
def rotated(vector: Vector, distance: int) -> Vector:
    """Return four words whose bit i is the vector's bit ``(i + distance) % 256``."""
    sources = halves(distance >> 5)
    for index in range(1, HALVES):
        sources = sources + with_lane(halves(0), index, index)
    low, high = _permuted(halves(vector), sources & 7), _permuted(halves(vector), (sources + 1) & 7)
    return words((low >> (distance & 31)) | (high << 1 << (~distance & 31)))


@intrinsic
def load(_: typing.Context, array: types.Array, index: types.Integer) -> Definition:
    """Return, as four words, the 32 bytes from a flat index of a contiguous array. Bounds are not checked."""

    def write(
        context: BaseContext, builder: ir.IRBuilder, signature: typing.Signature, values: Values
    ) -> ir.Value:
        address = _element_address(context, builder, signature, values, _VectorType(WORDS).llvm)
        return builder.load(address, align=1)

    return _VectorType(WORDS)(array, index), write


@intrinsic
def store(_: typing.Context, array: types.Array, index: types.Integer, vector: _VectorType) -> Definition:
    """Write a vector to the 32 bytes from a flat index of a contiguous array. Bounds are not checked."""

    def write(
        context: BaseContext, builder: ir.IRBuilder, signature: typing.Signature, values: Values
    ) -> None:
        builder.store(values[2], _element_address(context, builder, signature, values, vector.llvm), align=1)

    return types.void(array, index, vector), write


@intrinsic
def prefetch(_: typing.Context, array: types.Array, index: types.Integer) -> Definition:
    """Ask for an element to be brought into the processor's cache. An index out of bounds is harmless."""

    def write(
        context: BaseContext, builder: ir.IRBuilder, signature: typing.Signature, values: Values
    ) -> None:
        address = _element_address(context, builder, signature, values, ir.IntType(8))
        declared = ir.FunctionType(ir.VoidType(), [address.type, _I32, _I32, _I32])
        function = cgutils.get_or_insert_function(builder.module, declared, "llvm.prefetch.p0")
        builder.call(function, [address, _I32(0), _I32(3), _I32(1)])  # to read, in the nearest cache, as data

    return types.void(array, index), write
