"""The machine code that applies a list of steps to one deck of 256 runs.

It is written for each table of transitions, straight in LLVM: that takes hundredths of a second, where Numba
would take seconds. Which pairs change, and how, is built into it. The rates are not: they come as masks, so
one circuit serves a whole sweep. In Python it would read::

    def react(planes, *masks, steps, count):
        for row, partner_row, code, *neighbour_rows in steps[:count]:
            below = the masks that ``code`` names, and choices among them by the neighbours' states
            planes[row], planes[partner_row] = gates(planes[row], planes[partner_row], below)

`_gates` writes the last line, `choices` the choices, and this module the loop around them.
"""

from __future__ import annotations

import functools
import itertools
import threading
from collections.abc import Callable
from typing import NamedTuple

import llvmlite.binding as llvm
from llvmlite import ir
from numba import types
from numba.core import typing
from numba.core.base import BaseContext
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import intrinsic

from rps_ibm.ibm._simd import Definition, Values
from rps_ibm.ibm.packed._gates import ALWAYS, VECTOR, CircuitRow, PairTests, RunBits, StepGates
from rps_ibm.ibm.packed.choices import Choice, Selector, StepInputs, with_choices

STEP_FIELDS = 3  # the numbers of every listed step: two rows and a code. Its neighbours' rows may follow.
STEPS_AHEAD = 12  # between a prefetch and its use; a list of steps is padded by as many
CLASS_BITS = 19  # of a listed step's code, which name its masks by class; those above name its masks by byte
SECOND_BYTE_SHIFT = CLASS_BITS - 8  # in tiles, the top 8 of those bits are the draw's second byte instead
FRESH_BITS = 3  # in tiles, the first bits of a draw, which come before its two bytes
BITS_OF_A_TILE = FRESH_BITS + 16  # of a draw: those that it has to itself

_TESTS_BETWEEN_BARRIERS = 32  # of a draw against thresholds

_I64, _I32 = ir.IntType(64), ir.IntType(32)
_in_use = threading.local()  # keeps a thread's code alive while it runs, whatever the cache drops


class Circuit(NamedTuple):
    """All that the machine code depends on, and so the key under which it is cached."""

    states: int  # the species, and empty
    thresholds: int  # how many have masks
    bundled: bool  # whether there are masks by byte
    rows: tuple[CircuitRow, ...]  # the transitions
    tiled: bool = False  # whether there are masks by step, and by the draw's second byte
    first_bits: tuple[tuple[int, ...], ...] = ()  # in tiles, (threshold, context): its first FRESH_BITS
    neighbours: int = 0  # how many of the picked site's are listed with each step
    level_digits: int = 0  # how many masks by site each row has
    selectors: tuple[Selector, ...] = ()
    choices: tuple[Choice, ...] = ()  # the thresholds that follow those with masks

    @property
    def fields(self) -> int:
        """How many numbers a listed step has."""
        return STEP_FIELDS + self.neighbours

    @property
    def planes(self) -> int:
        """The number of binary digits of a state."""
        return (self.states - 1).bit_length()


def address_of(circuit: Circuit) -> int:
    """Return the address of the circuit's code, for `call_circuit`. It holds until this thread asks again."""
    with global_compiler_lock:  # LLVM's context is Numba's too
        _in_use.engine = _compiled(circuit)
        return _in_use.engine.get_function_address("react")


@functools.lru_cache(maxsize=256)
def operations(circuit: Circuit) -> int:
    """Return the number of instructions in a step, before LLVM merges any, as a measure of its cost."""
    _, loop, _ = _module(circuit).get_global("react").blocks
    return len(loop.instructions)


@intrinsic
def call_circuit(
    _: typing.Context,
    address: types.Integer,
    planes: types.Array,
    by_class: types.Array,
    by_byte: types.Array,
    by_site: types.Array,
    by_step: types.Array,
    steps: types.Array,
    count: types.Integer,
) -> Definition:
    """Apply ``count`` listed steps to a deck's planes, from within a kernel. The arrays are contiguous."""

    def write(
        context: BaseContext, builder: ir.IRBuilder, signature: typing.Signature, values: Values
    ) -> None:
        arrays = zip(signature.args[1:-1], values[1:-1], strict=True)
        arguments = [context.make_array(kind)(context, builder, array).data for kind, array in arrays]
        arguments.append(values[-1])
        function_type = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments])
        builder.call(builder.inttoptr(values[0], function_type.as_pointer()), arguments)

    return types.void(types.int64, planes, by_class, by_byte, by_site, by_step, steps, types.int64), write


@functools.lru_cache(maxsize=32)
def _compiled(circuit: Circuit) -> llvm.ExecutionEngine:
    """Return the owner of the circuit's machine code, for the processor that Numba compiles for."""
    from numba.core.registry import cpu_target

    _, processor, features = cpu_target.target_context.codegen().magic_tuple()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    machine = target.create_target_machine(processor, features, opt=2, jit=True)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(str(_module(circuit))), machine)
    engine.finalize_object()
    return engine


def _module(circuit: Circuit) -> ir.Module:
    """Return an LLVM module with the function ``react``: a loop over the listed steps."""
    module, vectors = ir.Module(), VECTOR.as_pointer()
    signature = ir.FunctionType(ir.VoidType(), [*[vectors] * 5, _I32.as_pointer(), _I64])
    function = ir.Function(module, signature, "react")
    planes, *masks, by_step, steps, count = function.args
    entry, loop, done = (function.append_basic_block() for _ in range(3))

    builder = ir.IRBuilder(entry)
    end = builder.gep(steps, [builder.mul(count, _I64(circuit.fields))])
    builder.cbranch(builder.icmp_signed(">", count, _I64(0)), loop, done)

    builder.position_at_end(loop)
    step, of_step = builder.phi(steps.type), builder.phi(vectors)
    _write_prefetches(builder, circuit, planes, step)
    _write_step(builder, circuit, planes, [*masks, of_step], step)
    next_step = builder.gep(step, [_I64(circuit.fields)])
    step.add_incoming(steps, entry)
    step.add_incoming(next_step, loop)
    of_step.add_incoming(by_step, entry)
    of_step.add_incoming(builder.gep(of_step, [_I64(FRESH_BITS)]), loop)
    builder.cbranch(builder.icmp_unsigned("!=", next_step, end), loop, done)

    ir.IRBuilder(done).ret_void()
    return module


def _write_prefetches(builder: ir.IRBuilder, circuit: Circuit, planes: ir.Value, step: ir.Value) -> None:
    """Write the requests for the rows of a later step. A cache line holds two planes."""
    declared = ir.FunctionType(ir.VoidType(), [VECTOR.as_pointer(), _I32, _I32, _I32])
    prefetch = ir.Function(builder.module, declared, "llvm.prefetch.p0")
    ahead, fields = STEPS_AHEAD, [0, 1]
    if circuit.neighbours:  # the steps are longer, and the partner is nearly always one of the neighbours
        ahead, fields = STEPS_AHEAD // 2, [0, *range(STEP_FIELDS, circuit.fields)]
    for field in fields:
        row_number = _field(builder, step, circuit.fields * ahead + field)
        row = _row(builder, planes, row_number, circuit.planes)
        for digit in range(0, circuit.planes, 2):
            builder.call(prefetch, [row(digit), _I32(0), _I32(3), _I32(1)])


def _write_step(
    builder: ir.IRBuilder,
    circuit: Circuit,
    planes: ir.Value,
    masks: list[ir.Value],
    step: ir.Value,
) -> None:
    """Write the loads, the logic and the stores of the listed step that ``step`` points to."""
    by_class, by_byte, by_site, of_step = masks
    row_fields = (0, 1, *range(STEP_FIELDS, circuit.fields))
    rows = [_row(builder, planes, _field(builder, step, field), circuit.planes) for field in row_fields]
    code = _field(builder, step, 2)
    below = _draw_test(builder, circuit, by_class, by_byte, code)
    if circuit.tiled:
        below = _with_fresh_bits(builder, circuit, below, of_step, code)
    old = [[_read(builder, row(digit)) for digit in range(circuit.planes)] for row in rows]
    of_site = _row(builder, by_site, _field(builder, step, 0), circuit.level_digits)
    level = [_read(builder, of_site(digit)) for digit in range(circuit.level_digits)]
    inputs = StepInputs(PairTests(circuit.states, old[:2], RunBits(builder, False)), old[2:], level)
    below = with_choices(below, circuit.thresholds, circuit.choices, circuit.selectors, inputs)
    new = StepGates(inputs.pair, circuit.rows, below).new_planes()
    for side in (1, 0):  # the picked site last, since a lone site is its own partner
        for digit, bits in enumerate(new[side]):
            builder.store(bits.vector, rows[side](digit), align=8)


def _draw_test(
    builder: ir.IRBuilder, circuit: Circuit, by_class: ir.Value, by_byte: ir.Value, code: ir.Value
) -> Callable[[int], RunBits]:
    """Return a function that writes the runs whose draw is below a threshold, in a step with this code."""
    class_row = builder.and_(code, _I64(2 ** (SECOND_BYTE_SHIFT if circuit.tiled else CLASS_BITS) - 1))
    class_masks = _row(builder, by_class, class_row, circuit.thresholds)
    byte_rows = [builder.lshr(code, _I64(CLASS_BITS))] if circuit.bundled else []
    if circuit.tiled:
        second_byte = builder.and_(builder.lshr(code, _I64(SECOND_BYTE_SHIFT)), _I64(255))
        byte_rows.append(builder.or_(builder.and_(byte_rows[0], _I64(-256)), second_byte))
    byte_masks = [_row(builder, by_byte, row, 2 * circuit.thresholds * len(byte_rows)) for row in byte_rows]
    tests = itertools.count(1)

    @functools.cache
    def below(threshold: int) -> RunBits:
        if threshold < 0:
            return RunBits(builder, threshold == ALWAYS)
        if circuit.choices and next(tests) % _TESTS_BETWEEN_BARRIERS == 0:
            # An empty instruction that no load may pass. LLVM would take minutes to order a thousand freely.
            builder.asm(ir.FunctionType(ir.VoidType(), []), "", "", [], side_effect=True)
        is_below = _read(builder, class_masks(threshold))
        for position, masks in reversed(list(enumerate(byte_masks))):  # an earlier byte has the last word
            column = 2 * (position * circuit.thresholds + threshold)
            is_below = _read(builder, masks(column)) | (_read(builder, masks(column + 1)) & is_below)
        return is_below

    return below


def _with_fresh_bits(
    builder: ir.IRBuilder,
    circuit: Circuit,
    rest_is_below: Callable[[int], RunBits],
    of_step: ir.Value,
    code: ir.Value,
) -> Callable[[int], RunBits]:
    """Return the test of a tile's whole draw, given that of the bits which follow its fresh ones."""
    is_clear = [_read(builder, builder.gep(of_step, [_I64(digit)])) for digit in range(FRESH_BITS)]
    is_clear.append(RunBits(builder, True))  # the digit that only a threshold of 1 has
    context = builder.lshr(code, _I64(CLASS_BITS + 8))  # 1 if the partner is a migrant, and otherwise 0
    in_one_word = builder.insert_element(VECTOR(ir.Undefined), builder.neg(context), _I32(0))
    migrates = RunBits(
        builder, builder.shuffle_vector(in_one_word, in_one_word, ir.VectorType(_I32, 4)(None))
    )

    @functools.cache
    def below(threshold: int) -> RunBits:
        is_below = rest_is_below(threshold)
        if threshold < 0:
            return is_below
        by_context = circuit.first_bits[threshold]
        for digit, own_is_clear in enumerate(is_clear):  # a higher digit has the last word
            usual, for_migrant = (bool(bits >> digit & 1) for bits in (by_context[0], by_context[-1]))
            is_set = RunBits(builder, usual)
            if for_migrant != usual:
                is_set ^= migrates
            is_below = (is_set & own_is_clear) | (is_below & (is_set | own_is_clear))
        return is_below

    return below


def _read(builder: ir.IRBuilder, address: ir.Value) -> RunBits:
    """Return the plane or mask at an address."""
    return RunBits(builder, builder.load(address, align=8))


def _field(builder: ir.IRBuilder, step: ir.Value, offset: int) -> ir.Value:
    """Return the number that lies ``offset`` places after ``step`` in the list."""
    return builder.zext(builder.load(builder.gep(step, [_I64(offset)])), _I64)


def _row(builder: ir.IRBuilder, array: ir.Value, row: ir.Value, width: int) -> Callable[[int], ir.Value]:
    """Return a function from a column to the address of ``array[row, column]``, for rows of this width."""
    first = builder.gep(array, [builder.mul(row, _I64(width))])
    return lambda column: builder.gep(first, [_I64(column)])
