"""Powers and the exponential in plain arithmetic. The C library takes one number at a time."""

import math

import numpy as np

from .graph import value_of
from .tensors import Tensor

# The logarithm of 2 in two parts, of which the first times any exponent is exact.
_LN2 = {
    4: (0.693359375, -2.12194440e-4),
    8: (6.93147180369123816490e-01, 1.90821492927058770002e-10),
}
_TERMS = {4: 8, 8: 14}
_MOST_MULTIPLIED = 8


def whole_power(x: Tensor, exponent: int) -> Tensor:
    if exponent < 0:
        return x.filled(1).apply("div", whole_power(x, -exponent))
    if exponent < 2:
        return x if exponent else x.filled(1)
    half = whole_power(x, exponent // 2)
    return half.apply("mul", half).apply("mul", whole_power(x, exponent % 2))


def power(x: Tensor, exponent: Tensor) -> Tensor:
    known = value_of((exponent := exponent.astype(x.dtype)).node)
    if known is None or not abs(known) <= _MOST_MULTIPLIED or 2 * known % 1:
        return x.apply("pow", exponent)
    x = x.repeated_to(np.broadcast_shapes(x.shape, exponent.shape))
    found = whole_power(x, int(abs(known)))
    found = found.apply("mul", x.apply("sqrt")) if known % 1 else found
    return whole_power(found, -1) if known < 0 else found


def exponential(x: Tensor) -> Tensor:
    """exp(x) = 2**n exp(r), with n whole and r so small that Taylor's series serves."""
    limits, size = np.finfo(x.dtype), x.dtype.itemsize
    reach = 1.5 * limits.maxexp * math.log(2)
    x = x.clipped(-reach, reach)
    count = x.apply("mul", 1 / math.log(2)).apply("round_to_even")
    for part in _LN2[size]:
        x = count.apply("multiply_add", -part, x)
    found = x.filled(0)
    for degree in reversed(range(_TERMS[size])):
        found = found.apply("multiply_add", x, 1 / math.factorial(degree))
    # In two halves, since 2**n alone may overflow.
    half = count.apply("mul", 0.5).apply("floor")
    for part in (half, count.apply("sub", half)):
        # This sum has the biased exponent in its last bits.
        bits = part.apply("add", 2.0**limits.nmant + limits.maxexp - 1)
        bits = bits.apply("bitcast", dtype=np.dtype(f"int{limits.bits}"))
        found = found.apply(
            "mul", bits.apply("shift_left", limits.nmant).apply("bitcast", dtype=x.dtype)
        )
    return found
