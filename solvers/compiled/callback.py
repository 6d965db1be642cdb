"""Formulas that kernels call through a pointer.

So one compiled pass serves every loss, and a loss is compiled only when it is used. A call covers
a tile of rows, which makes its cost negligible.
"""

import functools
import hashlib
import types
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from llvmlite import ir
from numba.extending import intrinsic

from solvers.compiled.jit import OPTIONS, Function, compiled_with_cache, helper, register

_POINTER, _SIZE = numba.types.CPointer(numba.float64), numba.int64
_SIGNATURE = numba.void(*[_POINTER] * 6, *[_SIZE] * 3)
_formula: Any = None  # stands for the formula in each copy of `_entry`


def formula(function: Function) -> Function:
    """Mark `function(constants, data, t, f, f1, f2)` as a loss's formula. It may not allocate."""
    register(functools.partial(address_of, function))
    return function


def _entry(
    constants: Any, data: Any, t: Any, f: Any, f1: Any, f2: Any, count: int, held: int, size: int
) -> None:
    _formula(
        numba.carray(constants, count),
        numba.carray(data, held),
        numba.carray(t, size),
        numba.carray(f, size),
        numba.carray(f1, size),
        numba.carray(f2, size),
    )


_compiled: dict[Callable[..., None], Any] = {}  # this also keeps the machine code alive


def address_of(function: Callable[..., None]) -> int:
    if function not in _compiled:
        _compiled.setdefault(function, _compile(function))
    return _compiled[function].address


def _compile(function: Callable[..., None]) -> Any:
    # A closure would be simpler, but Numba cannot find one again in its cache.
    entry = types.FunctionType(_entry.__code__, globals() | {"_formula": helper(function)})
    source = Path(function.__code__.co_filename)
    compiler = functools.partial(numba.cfunc, _SIGNATURE, **OPTIONS)
    if not source.is_file():  # typed at a prompt, so a change could not be noticed
        return compiler()(entry)
    digest = hashlib.sha256(function.__qualname__.encode() + source.read_bytes()).hexdigest()
    entry.__name__ = f"{source.stem}_{digest[:12]}"
    return compiled_with_cache(compiler, entry)


@intrinsic
def call_formula(
    _: Any, address: Any, constants: Any, data: Any, t: Any, f: Any, f1: Any, f2: Any
) -> Any:
    """Inside a kernel, call the formula at `address` on contiguous arrays."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        arrays = [
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(signature.args[1:], values[1:], strict=True)
        ]
        arguments = [array.data for array in arrays] + [array.nitems for array in arrays[:3]]
        kind = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments])
        builder.call(builder.inttoptr(values[0], kind.as_pointer()), arguments)
        return context.get_dummy_value()

    return numba.void(_SIZE, constants, data, t, f, f1, f2), generate
