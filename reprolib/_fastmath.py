"""exp and cos for compiled loops. Unlike calls to the C library, polynomials let a loop vectorise."""

import math
from typing import Any

import numpy as np
from numba import njit, types
from numba.extending import intrinsic

# Fused multiply-adds only: reassociation would undo the exact range reduction below.
FLAGS = {"contract", "nnan", "ninf", "nsz"}

_LN2_HIGH, _LN2_LOW = 6.93147180369123816490e-01, 1.90821492927058770002e-10
_EXP_SERIES = tuple(1 / math.factorial(k) for k in range(12, -1, -1))
_COS_SERIES = tuple((-1) ** k / math.factorial(2 * k) for k in range(9, -1, -1))
# Adding this leaves a small integer, plus the exponent bias, in the low bits of a double.
_SHIFT = 2.0**52 + 1023


@intrinsic
def _low_bits_to_exponent(context: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        integer = context.get_value_type(types.int64)
        shifted = builder.shl(builder.bitcast(arguments[0], integer), integer(52))
        return builder.bitcast(shifted, arguments[0].type)

    return types.float64(types.float64), generate


@njit(inline="always", fastmath=FLAGS)
def exp(x: float) -> float:
    """e^x to 1e-15, for x up to 700. Below -300 it stays at e^-300, clear of slow subnormals."""
    x = max(x, -300.0)
    power = np.rint(x * (1 / math.log(2)))
    rest = x - power * _LN2_HIGH - power * _LN2_LOW
    c = _EXP_SERIES
    series = (((((c[0] * rest + c[1]) * rest + c[2]) * rest + c[3]) * rest + c[4]) * rest) + c[5]
    series = ((((series * rest + c[6]) * rest + c[7]) * rest + c[8]) * rest + c[9]) * rest + c[10]
    return ((series * rest + 1) * rest + 1) * _low_bits_to_exponent(power + _SHIFT)  # type: ignore[call-arg]


@njit(inline="always", fastmath=FLAGS)
def cos_turns(turns: float) -> float:
    """cos(2π turns) to 1e-13."""
    half_angle = math.pi * (turns - np.rint(turns))
    square, c = half_angle * half_angle, _COS_SERIES
    series = (((c[0] * square + c[1]) * square + c[2]) * square + c[3]) * square + c[4]
    series = ((((series * square + c[5]) * square + c[6]) * square + c[7]) * square + c[8]) * square
    return 2 * (series + 1) ** 2 - 1
