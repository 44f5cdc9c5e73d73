"""exp and cos for compiled loops. Unlike calls to the C library, polynomials let a loop vectorise."""

import math
from typing import Any

import numpy as np
from numba import njit, types
from numba.extending import intrinsic

# Fused multiply-adds only: reassociation would undo the exact range reduction below.
FLAGS = {"contract", "nnan", "ninf", "nsz"}

_LN2_HIGH, _LN2_LOW = 6.93147180369123816490e-01, 1.90821492927058770002e-10
_EXP_SERIES = tuple(1 / math.factorial(k) for k in range(13))
_COS_SERIES = tuple((-(math.pi**2)) ** k / math.factorial(2 * k) for k in range(8))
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
    # Estrin's scheme: independent pieces keep the processor busier than Horner's one long chain.
    c, square = _EXP_SERIES, rest * rest
    low = c[0] + c[1] * rest + square * (c[2] + c[3] * rest)
    middle = c[4] + c[5] * rest + square * (c[6] + c[7] * rest)
    high = c[8] + c[9] * rest + square * (c[10] + c[11] * rest + square * c[12])
    series = low + square**2 * (middle + square**2 * high)
    return series * _low_bits_to_exponent(power + _SHIFT)  # type: ignore[call-arg]


@njit(inline="always", fastmath=FLAGS)
def cos_turns(turns: float) -> float:
    """cos(2π turns) to 1e-10, from the cosine of half the angle."""
    c, square = _COS_SERIES, (turns - np.rint(turns)) ** 2
    low = c[0] + c[1] * square + square**2 * (c[2] + c[3] * square)
    high = c[4] + c[5] * square + square**2 * (c[6] + c[7] * square)
    return 2 * (low + square**4 * high) ** 2 - 1
