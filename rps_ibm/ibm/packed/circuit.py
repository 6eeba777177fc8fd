"""The transitions as logic on bit planes, written out for LLVM: one operation serves 256 runs.

A site's state is a binary number with a plane for each digit, and a run is one bit of every plane. Which
pairs change and how is built into the logic. The rates are not: they come as masks.
"""

from __future__ import annotations

import functools
import itertools
import operator
import threading
from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import llvmlite.binding as llvm
from llvmlite import ir
from numba.core.compiler_lock import global_compiler_lock

STEPS_AHEAD = 12  # between a prefetch and its use; a list of steps is padded by as many
CLASS_BITS = 19  # of a listed step's code; the bits above name its row of masks by byte
ALWAYS, NEVER = -1, -2  # in place of a threshold that every chance is below, or none

_VECTOR, _WORD, _HALF = ir.VectorType(ir.IntType(64), 4), ir.IntType(64), ir.IntType(32)
_built = threading.local()  # keeps a thread's code alive while it runs, whatever the cache drops


class Circuit(NamedTuple):
    states: int
    thresholds: int
    bundled: bool
    rows: tuple[
        tuple[int, ...], ...
    ]  # a, b, their new states, and the thresholds that the stretch lies between

    @property
    def planes(self) -> int:
        return (self.states - 1).bit_length()


def address_of(circuit: Circuit) -> int:
    """Of ``react(planes, masks by class, masks by byte, listed steps, their count)``, for one tile."""
    with global_compiler_lock:  # LLVM's context is Numba's too
        _built.engine = _engine(circuit)
        return _built.engine.get_function_address("react")


@functools.lru_cache(maxsize=256)
def operations(circuit: Circuit) -> int:
    """The instructions of a step before LLVM merges them, as a measure of its cost."""
    return len(_module(circuit).get_global("react").blocks[1].instructions)


@functools.lru_cache(maxsize=32)
def _engine(circuit: Circuit) -> Any:
    from numba.core.registry import cpu_target

    codegen = cpu_target.target_context.codegen()
    _, processor, features = codegen.magic_tuple()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    machine = target.create_target_machine(processor, features, opt=2, jit=True)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(str(_module(circuit))), machine)
    engine.finalize_object()
    return engine


def _module(circuit: Circuit) -> Any:
    module, pointer = ir.Module(), _VECTOR.as_pointer()
    signature = ir.FunctionType(ir.VoidType(), [pointer, pointer, pointer, _HALF.as_pointer(), _WORD])
    function = ir.Function(module, signature, "react")
    planes, by_class, by_byte, listed, count = function.args
    entry, loop, done = (function.append_basic_block() for _ in range(3))
    builder = ir.IRBuilder(entry)
    end = builder.gep(listed, [builder.mul(count, _WORD(3))])
    builder.cbranch(builder.icmp_signed(">", count, _WORD(0)), loop, done)

    builder.position_at_end(loop)
    step = builder.phi(listed.type)

    def field(place: int) -> Any:
        return builder.zext(builder.load(builder.gep(step, [_WORD(place)])), _WORD)

    def row(array: Any, number: Any, width: int) -> Callable[[int], Any]:
        first = builder.gep(array, [builder.mul(number, _WORD(width))])
        return lambda place: builder.gep(first, [_WORD(place)])

    hint = ir.FunctionType(ir.VoidType(), [pointer, _HALF, _HALF, _HALF])
    prefetch = ir.Function(module, hint, "llvm.prefetch.p0")
    for side in range(2):
        ahead = row(planes, field(3 * STEPS_AHEAD + side), circuit.planes)
        for plane in range(0, circuit.planes, 2):
            builder.call(prefetch, [ahead(plane), _HALF(0), _HALF(3), _HALF(1)])

    sites, code = [row(planes, field(side), circuit.planes) for side in range(2)], field(2)
    fine = row(by_class, builder.and_(code, _WORD(2**CLASS_BITS - 1)), circuit.thresholds)
    coarse = row(by_byte, builder.lshr(code, _WORD(CLASS_BITS)), 2 * circuit.thresholds)

    def read(address: Any) -> _Bits:
        return _Bits(builder, builder.load(address, align=8))

    @functools.cache
    def below(threshold: int) -> _Bits:
        if threshold < 0:
            return _Bits(builder, threshold == ALWAYS)
        if not circuit.bundled:
            return read(fine(threshold))
        return read(coarse(2 * threshold)) | (read(coarse(2 * threshold + 1)) & read(fine(threshold)))

    old = [[read(site(plane)) for plane in range(circuit.planes)] for site in sites]
    new = _Logic(circuit, old, below).new_planes()
    for side in (1, 0):  # the picked site last, since a lone site is its own partner
        for plane, bits in enumerate(new[side]):
            builder.store(bits.vector, sites[side](plane), align=8)

    following = builder.gep(step, [_WORD(3)])
    step.add_incoming(listed, entry)
    step.add_incoming(following, loop)
    builder.cbranch(builder.icmp_unsigned("!=", following, end), loop, done)
    ir.IRBuilder(done).ret_void()
    return module


class _Bits:
    """A bit for each run. True and False stand for all runs, and cost nothing."""

    def __init__(self, builder: Any, value: Any) -> None:
        self._builder, self._value = builder, value

    @property
    def vector(self) -> Any:
        return _VECTOR([-self._value] * 4) if isinstance(self._value, bool) else self._value

    def __and__(self, other: _Bits) -> _Bits:
        return self._combined(other, "and_", True)

    def __or__(self, other: _Bits) -> _Bits:
        return self._combined(other, "or_", False)

    def __xor__(self, other: _Bits) -> _Bits:
        return self._combined(other, "xor", False)

    def __invert__(self) -> _Bits:
        is_constant = isinstance(self._value, bool)
        return _Bits(self._builder, not self._value) if is_constant else self ^ _Bits(self._builder, True)

    def _combined(self, other: _Bits, instruction: str, neutral: bool) -> _Bits:
        for one, rest in ((self, other), (other, self)):
            if one._value is neutral:
                return rest
            if one._value is (not neutral) and instruction != "xor":
                return one
        return _Bits(self._builder, getattr(self._builder, instruction)(self.vector, other.vector))


class _Logic:
    """A site changes in one of few ways: it takes its partner's state, it empties, or some digits flip."""

    def __init__(self, circuit: Circuit, old: list[list[_Bits]], below: Callable[[int], _Bits]) -> None:
        self._circuit, self._old, self._below = circuit, old, below
        self._states = frozenset(range(circuit.states))
        self._holds = functools.cache(self._holds_one_of)
        self._meets = functools.cache(self._meets_one_of)

    def new_planes(self) -> list[list[_Bits]]:
        pairs: dict[tuple[Any, ...], set[tuple[int, int]]] = defaultdict(set)
        for a, b, new_a, new_b, start, end in self._circuit.rows:
            for side, (own, other, new) in enumerate(((a, b, new_a), (b, a, new_b))):
                if new != own:
                    is_swap = (new_a, new_b) == (b, a)
                    way = "empties" if new == 0 and not is_swap else "copies" if new == other else new ^ own
                    pairs[side, way, start, end].add((a, b))
        happens: dict[tuple[int, Any], _Bits] = defaultdict(lambda: self._below(NEVER))
        within = functools.cache(lambda start, end: self._below(end) & ~self._below(start))
        for (side, way, start, end), members in pairs.items():
            # Pairs that this way leaves as they are may be included, if that makes the test shorter.
            spare = {(a, a) for a in self._states} if way == "copies" else set()
            spare |= {(b, 0) if side else (0, b) for b in self._states} if way == "empties" else set()
            happens[side, way] |= self._meets(frozenset(members), frozenset(spare)) & within(start, end)

        planes: list[list[_Bits]] = [[], []]
        for side, plane in itertools.product(range(2), range(self._circuit.planes)):
            mine, theirs = self._old[side][plane], self._old[1 - side][plane]
            bits = (mine & ~happens[side, "empties"]) ^ ((mine ^ theirs) & happens[side, "copies"])
            flips = [each for (at, way), each in happens.items() if at == side and _flips(way, plane)]
            planes[side].append(bits ^ self._any(flips))
        return planes

    def _meets_one_of(self, pairs: frozenset[tuple[int, int]], spare: frozenset[tuple[int, int]]) -> _Bits:
        """As a sum of products of two sets of states, grouped by the side that needs fewer."""
        choices = []
        for side in range(2):
            partners: dict[int, set[int]] = defaultdict(set)
            for pair in pairs:
                partners[pair[side]].add(pair[1 - side])
            products: dict[frozenset[int], set[int]] = defaultdict(set)
            for state, others in partners.items():
                free = others | {pair[1 - side] for pair in spare if pair[side] == state}
                products[frozenset(free if free == self._states else others)].add(state)
            choices.append((len(products), side, products))
        _, side, products = min(choices)
        return self._any(
            self._holds(side, frozenset(own)) & self._holds(1 - side, others)
            for others, own in products.items()
        )

    def _holds_one_of(self, side: int, states: frozenset[int]) -> _Bits:
        if 2 * len(states) > len(self._states) and len(states) > 1:
            return ~self._holds(side, self._states - states)
        if len(states) != 1:
            return self._any(self._holds(side, frozenset([state])) for state in sorted(states))
        (state,) = states
        digits = (bits if state >> plane & 1 else ~bits for plane, bits in enumerate(self._old[side]))
        return functools.reduce(operator.and_, digits)

    def _any(self, terms: Iterable[_Bits]) -> _Bits:
        return functools.reduce(operator.or_, terms, self._below(NEVER))


def _flips(way: str | int, plane: int) -> bool:
    return isinstance(way, int) and bool(way >> plane & 1)
