"""Subroutines that are compiled when a kernel first calls them, so that a run waits only for what it uses.

Numba compiles all that a kernel might call, and a kernel has loops for many kinds of space and rule. So a
call to a subroutine marked `on_demand` is replaced by machine code that does this::

    if pointer is null:                  # a global variable of the caller
        if key not in _addresses:        # the subroutine's name and argument types
            _compile(...)                # in Python, holding the GIL; it may load from the disk cache
        pointer = _addresses[key]
    return pointer(*arguments)
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils, typing
from numba.core.base import BaseContext
from numba.core.dispatcher import Dispatcher
from numba.extending import intrinsic

from rps_ibm._plumbing.jit import kernel

_RESULT_TYPES = {"None": types.none, "bool": types.boolean, "int": types.int64, "float": types.float64}
_compiled: dict[str, Dispatcher] = {}  # by name
_addresses: dict[str, int] = {}  # of machine code, by name and argument types


def on_demand(function: Callable[..., object]) -> Callable[..., Any]:
    """Return a subroutine with a cache entry of its own, which kernels call through its address.

    Its result must be annotated as None, bool, int or float, since callers are compiled before it is. It
    takes no keywords, and is never inlined. Ctrl-C can stop its compiling, so a kernel must first call it
    before changing a run.
    """
    name = f"{function.__module__}.{function.__name__}"
    result_type = _RESULT_TYPES[function.__annotations__["return"]]
    _compiled[name] = kernel(function, _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)

    def define(
        _: typing.Context, *argument_types: types.Type
    ) -> tuple[typing.Signature, Callable[..., object]]:
        callee = result_type(*map(types.unliteral, argument_types))
        signature = result_type(types.StarArgTuple.from_types(callee.args))
        return signature, functools.partial(_write_call, name, callee)

    return intrinsic(define)


def _compile(name: str, signature: typing.Signature, key: str) -> None:
    """Compile a subroutine for one signature, and note the address of its code under ``key``."""
    _compiled[name].compile(signature)
    compiled = _compiled[name].overloads[signature.args]
    _addresses[key] = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)


def _write_call(
    name: str,
    callee: typing.Signature,
    context: BaseContext,
    builder: ir.IRBuilder,
    _: typing.Signature,
    arguments: Sequence[ir.Value],
) -> ir.Value:
    """Write the instructions of a call, which pass on any exception, and return its result."""
    module = builder.module
    pointer = cgutils.add_global_variable(module, cgutils.voidptr_t, module.get_unique_name(name))
    pointer.linkage, pointer.initializer = "internal", ir.Constant(cgutils.voidptr_t, None)
    with cgutils.if_unlikely(builder, cgutils.is_null(builder, builder.load(pointer))):
        _write_look_up(name, callee, context, builder, pointer)
        with builder.if_then(cgutils.is_null(builder, builder.load(pointer))):  # compiling raised an error
            context.call_conv.return_exc(builder)
    function_type = context.call_conv.get_function_type(callee.return_type, callee.args)
    function = builder.bitcast(builder.load(pointer), function_type.as_pointer())
    values = cgutils.unpack_tuple(builder, arguments[0])
    status, result = context.call_conv.call_function(
        builder, function, callee.return_type, callee.args, values
    )
    with cgutils.if_unlikely(builder, status.is_error):
        context.call_conv.return_status_propagate(builder, status)
    return result


def _write_look_up(
    name: str, callee: typing.Signature, context: BaseContext, builder: ir.IRBuilder, pointer: ir.Value
) -> None:
    """Write the instructions that set ``pointer`` from `_addresses`, after compiling if need be.

    Once the subroutine is compiled they run no Python code, in which a pending Ctrl-C would be raised.
    """
    python, key = context.get_python_api(builder), f"{name}{callee}"
    gil = python.gil_ensure()
    find_module = cgutils.get_or_insert_function(
        builder.module, ir.FunctionType(python.pyobj, [python.cstring]), "PyImport_AddModule"
    )
    this_module = builder.call(find_module, [context.insert_const_string(builder.module, __name__)])
    addresses = python.object_getattr_string(this_module, "_addresses")
    with builder.if_then(cgutils.is_null(builder, python.dict_getitem_string(addresses, key))):
        compiler = python.unserialize(python.serialize_object(functools.partial(_compile, name, callee, key)))
        with builder.if_then(cgutils.is_not_null(builder, compiler)):
            python.decref(python.call_function_objargs(compiler, ()))
        python.decref(compiler)
    with builder.if_then(cgutils.is_null(builder, python.err_occurred())):
        builder.store(python.long_as_voidptr(python.dict_getitem_string(addresses, key)), pointer)
    python.decref(addresses)
    python.gil_release(gil)
