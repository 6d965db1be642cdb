"""SIMD registers for Numba. LLVM lowers them to AVX-512, AVX2 or NEON.

The auto-vectoriser handles neither short rows nor register tiles, and those are the hot loops.
Loads and stores take an array and an offset, in elements, from its first one; nothing is checked.
A load from a float32 array widens to float64, which is exact.
"""

import os
import platform
from typing import Any, NamedTuple, TypeAlias

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model


def _has_avx512() -> bool:
    """Numba's own setting comes first, since its cache is keyed by that."""
    features = os.environ.get("NUMBA_CPU_FEATURES")
    if os.environ.get("NUMBA_CPU_NAME") == "generic" or platform.machine() not in (
        "x86_64",
        "AMD64",
    ):
        return False
    return "+avx512f" in (
        binding.get_host_cpu_features().flatten() if features is None else features
    )


LANES = 8 if _has_avx512() else 4

Register: TypeAlias = Any  # inside a kernel, LANES float64 numbers

_DOUBLE, _INT32, _INT64 = ir.DoubleType(), ir.IntType(32), ir.IntType(64)
_VECTOR, _ORDER = ir.VectorType(_DOUBLE, LANES), ir.VectorType(_INT32, LANES)
_SINGLES = ir.VectorType(ir.FloatType(), 2 * LANES)


class _Register(types.Type):
    def __init__(self, name: str, vector: Any) -> None:
        super().__init__(name=f"{name}x{vector.count}")
        self.vector = vector


@register_model(_Register)
class _RegisterModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, numba_type.vector)


_register, _singles = _Register("float64", _VECTOR), _Register("float32", _SINGLES)


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


class _Address(NamedTuple):
    pointer: Any
    element: Any  # double, or float, which a load widens


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> _Address:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    element = context.get_data_type(signature.args[0].dtype)
    return _Address(builder.gep(array.data, [arguments[1]]), element)


def _lanes_at(builder: Any, address: _Address) -> tuple[Any, Any]:
    """The address as that of LANES elements, and their type."""
    vector = ir.VectorType(address.element, LANES)
    return builder.bitcast(address.pointer, vector.as_pointer()), vector


def _widened(builder: Any, value: Any, double: Any) -> Any:
    return value if value.type == double else builder.fpext(value, double)


def _broadcast(builder: Any, scalar: Any) -> Any:
    empty = ir.Constant(ir.VectorType(scalar.type, LANES), None)
    first = builder.insert_element(empty, scalar, _INT32(0))
    return builder.shuffle_vector(first, empty, ir.Constant(_ORDER, None))


def _mask(builder: Any, count: Any) -> Any:
    lanes = ir.Constant(ir.VectorType(_INT64, LANES), list(range(LANES)))
    return builder.icmp_signed("<", lanes, _broadcast(builder, count))


def _add_neighbours(builder: Any, left: Any, right: Any) -> Any:
    """The sums of adjacent lanes of `left`, then those of `right`."""
    halves = [
        builder.shuffle_vector(left, right, ir.Constant(_ORDER, list(range(k, 2 * LANES, 2))))
        for k in (0, 1)
    ]
    return builder.fadd(*halves)


def _operation(result: Any, *parameters: Any) -> Any:
    """Make an intrinsic of `emit(builder, *values)`. None stands for an array and an offset."""
    addressed = parameters[0] is None

    def decorate(emit: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            if addressed:
                values = [_address(context, builder, signature, values), *values[2:]]
            value = emit(builder, *values)
            return context.get_dummy_value() if result is types.none else value

        def typed(first: Any) -> Any:
            arguments = (first, types.int64, *parameters[1:]) if addressed else parameters
            return result(*arguments), generate

        # Numba reads an intrinsic's arity from its Python signature.
        definition = [
            lambda _, a: typed(a),
            lambda _, a, b: typed(a),
            lambda _, a, b, c: typed(a),
            lambda _, a, b, c, d: typed(a),
        ][len(parameters) + addressed - 1]
        definition.__name__ = emit.__name__
        return intrinsic(definition)

    return decorate


@_operation(_register, types.float64)
def splat(builder: Any, scalar: Any) -> Any:
    return _broadcast(builder, scalar)


@_operation(_register, None)
def splat_at(builder: Any, address: Any) -> Any:
    return _broadcast(builder, _widened(builder, builder.load(address.pointer, align=1), _DOUBLE))


@_operation(_register, None)
def load(builder: Any, address: Any) -> Any:
    return _widened(builder, builder.load(_lanes_at(builder, address)[0], align=1), _VECTOR)


@_operation(_register, None, types.int64)
def load_first(builder: Any, address: Any, count: Any) -> Any:
    """Load `count` lanes and zero the rest, touching no memory past them."""
    (pointer, vector), mask = _lanes_at(builder, address), _mask(builder, count)
    name = f"llvm.masked.load.v{LANES}{address.element.intrinsic_name}.p0"
    loaded = _call(builder, name, vector, pointer, _INT32(1), mask, ir.Constant(vector, None))
    return _widened(builder, loaded, _VECTOR)


@_operation(types.none, None, _register)
def store(builder: Any, address: Any, value: Any) -> None:
    builder.store(value, _lanes_at(builder, address)[0], align=8)


@_operation(types.none, None, types.int64, _register)
def store_first(builder: Any, address: Any, count: Any, value: Any) -> None:
    pointer, mask = _lanes_at(builder, address)[0], _mask(builder, count)
    _call(
        builder, f"llvm.masked.store.v{LANES}f64.p0", ir.VoidType(), value, pointer, _INT32(8), mask
    )


@_operation(types.none, None)
def prefetch(builder: Any, address: Any) -> None:
    pointer = builder.bitcast(address.pointer, ir.IntType(8).as_pointer())
    _call(builder, "llvm.prefetch.p0", ir.VoidType(), pointer, _INT32(0), _INT32(2), _INT32(1))


@_operation(types.float64, None)
def poll(builder: Any, address: Any) -> Any:
    """Read a number that another thread writes, first giving way in case it shares this core."""
    if os.name == "posix":
        _call(builder, "sched_yield", _INT32)
    return builder.load_atomic(address.pointer, "acquire", 8)


@_operation(_register, _register, _register)
def add(builder: Any, left: Any, right: Any) -> Any:
    return builder.fadd(left, right)


@_operation(_register, _register, _register)
def multiply(builder: Any, left: Any, right: Any) -> Any:
    return builder.fmul(left, right)


@_operation(_register, _register, _register, _register)
def multiply_add(builder: Any, left: Any, right: Any, addend: Any) -> Any:
    return _call(builder, f"llvm.fmuladd.v{LANES}f64", _VECTOR, left, right, addend)


@_operation(_register, _register, _register)
def max_abs(builder: Any, so_far: Any, value: Any) -> Any:
    """max(so_far, |value|), skipping NaN."""
    size = _call(builder, f"llvm.fabs.v{LANES}f64", _VECTOR, value)
    return builder.select(builder.fcmp_ordered(">", size, so_far), size, so_far)


@_operation(types.float64, _register)
def total(builder: Any, value: Any) -> Any:
    for _ in range(LANES.bit_length() - 1):
        value = _add_neighbours(builder, value, value)
    return builder.extract_element(value, _INT32(0))


@_operation(types.none, None, types.int64, types.UniTuple(_register, 4))
def store_totals(builder: Any, address: Any, count: Any, registers: Any) -> None:
    """Store the totals of four registers side by side, but at most `count` of them."""
    a, b, c, d = cgutils.unpack_tuple(builder, registers)
    sums = _add_neighbours(builder, _add_neighbours(builder, a, b), _add_neighbours(builder, c, d))
    if LANES == 8:
        sums = _add_neighbours(builder, sums, sums)
    totals = [builder.extract_element(sums, _INT32(k)) for k in range(4)]
    with builder.if_else(builder.icmp_signed(">=", count, _INT64(4)), likely=True) as (full, short):
        with full:
            for k in range(4):
                builder.store(totals[k], builder.gep(address.pointer, [_INT64(k)]))
        with short:
            for k in range(3):
                with builder.if_then(builder.icmp_signed(">", count, _INT64(k))):
                    builder.store(totals[k], builder.gep(address.pointer, [_INT64(k)]))


@_operation(types.none, None, _register)
def store_narrowed(builder: Any, address: Any, value: Any) -> None:
    """Round to float32, into an array of those."""
    pointer, vector = _lanes_at(builder, address)
    builder.store(builder.fptrunc(value, vector), pointer, align=4)


@_operation(_singles, None)
def load_singles(builder: Any, address: Any) -> Any:
    return builder.load(builder.bitcast(address.pointer, _SINGLES.as_pointer()), align=4)


@_operation(_singles, None, _singles, _singles)
def add_multiple(builder: Any, address: Any, singles: Any, total: Any) -> Any:
    """total + singles times the float32 number at an address."""
    first = builder.insert_element(_SINGLES(None), builder.load(address.pointer), _INT32(0))
    factor = builder.shuffle_vector(first, first, ir.VectorType(_INT32, 2 * LANES)(None))
    return _call(builder, f"llvm.fmuladd.v{2 * LANES}f32", _SINGLES, factor, singles, total)


@intrinsic
def zero_singles(_: Any) -> Any:
    return _singles(), lambda *_: _SINGLES(None)


@_operation(types.none, None, _singles)
def add_widened(builder: Any, address: Any, singles: Any) -> None:
    """Add to as many float64 numbers in memory."""
    wide = ir.VectorType(_DOUBLE, 2 * LANES)
    pointer = builder.bitcast(address.pointer, wide.as_pointer())
    total = builder.fadd(builder.load(pointer, align=8), builder.fpext(singles, wide))
    builder.store(total, pointer, align=8)


@_operation(types.float64, _register)
def largest(builder: Any, value: Any) -> Any:
    return _call(builder, f"llvm.vector.reduce.fmax.v{LANES}f64", _DOUBLE, value)


@_operation(types.float64, types.float64, types.float64, types.float64)
def fused_multiply_add(builder: Any, left: Any, right: Any, addend: Any) -> Any:
    """On single numbers, and rounded once on every processor."""
    return _call(builder, "llvm.fma.f64", _DOUBLE, left, right, addend)


@_operation(types.int64, types.float64)
def to_bits(builder: Any, value: Any) -> Any:
    return builder.bitcast(value, _INT64)


@_operation(types.float64, types.int64)
def from_bits(builder: Any, value: Any) -> Any:
    return builder.bitcast(value, _DOUBLE)
