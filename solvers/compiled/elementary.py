"""exp and log, good to a few ulps, in branch-free form. Calls to libm would not vectorise."""

import math
from typing import Any

from numba.core import cgutils
from numba.extending import intrinsic

from solvers.compiled.jit import helper
from solvers.compiled.simd import from_bits, to_bits

LOG_TWO = math.log(2)
_LOG_TWO_HIGH = float.fromhex("0x1.62e42fee00000p-1")  # short, so multiples of it are exact
_LOG_TWO_LOW = float.fromhex("0x1.a39ef35793c76p-33")
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in the low bits
_EXP_SERIES = tuple(1 / math.factorial(k) for k in range(2, 14))
_ATANH_SERIES = tuple(1 / k for k in range(3, 35, 2))
_ROOT_HALF = math.sqrt(0.5)


@intrinsic
def _polynomial(_: Any, coefficients: Any, x: Any) -> Any:
    """Estrin's scheme, lowest power first. It is unrolled here because a loop blocks SIMD."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        terms, power = cgutils.unpack_tuple(builder, values[0]), values[1]
        while len(terms) > 1:
            pairs = zip(terms[::2], terms[1::2], strict=False)
            paired = [builder.fadd(low, builder.fmul(high, power)) for low, high in pairs]
            terms, power = paired + terms[2 * len(paired) :], builder.fmul(power, power)
        return terms[0]

    return x(coefficients, x), generate


@helper
def _reduce(x: float) -> tuple[int, float]:
    """k and q with exp(x) = 2^k (1 + q)."""
    x = -746.0 if x < -746.0 else x
    x = 710.0 if x > 710.0 else x
    shifted = x * (1 / LOG_TWO) + _ROUNDER
    k = shifted - _ROUNDER
    r = (x - k * _LOG_TWO_HIGH) - k * _LOG_TWO_LOW
    return to_bits(shifted) - to_bits(_ROUNDER), r + r * r * _polynomial(_EXP_SERIES, r)


@helper
def _times_power_of_two(value: float, k: int) -> float:
    half = k >> 1  # two factors, so that results overflow and underflow as they should
    return value * from_bits((half + 1023) << 52) * from_bits((k - half + 1023) << 52)


@helper
def exp(x: float) -> float:
    k, q = _reduce(x)
    return _times_power_of_two(1.0 + q, k)


@helper
def expm1(x: float) -> float:
    """For x <= 0."""
    k, q = _reduce(x)
    scale = _times_power_of_two(1.0, k)
    return scale * q + (scale - 1.0)


@helper
def twice_atanh(s: float) -> float:
    """log((1 + s) / (1 - s)), for |s| <= 1/3."""
    return 2.0 * s + 2.0 * s * s * s * _polynomial(_ATANH_SERIES, s * s)


@helper
def log1p(x: float) -> float:
    """For 0 <= x <= 1."""
    return twice_atanh(x / (2.0 + x))


@helper
def log(x: float) -> float:
    """For normal x > 0. Zero and subnormals give about -709."""
    k = (to_bits(x) - to_bits(_ROOT_HALF)) >> 52
    mantissa = from_bits(to_bits(x) - (k << 52))
    return k * LOG_TWO + twice_atanh((mantissa - 1.0) / (mantissa + 1.0))
