"""exp, log and their like, as steps. The C library's take one number at a time.

exp and log are within two units of the last place, and give the same bits on every processor.
"""

import math

from streamnv.kernels.compile.language import bits_of, from_bits, inline, per_lane

# log(2) in two parts, the first of which can be multiplied by any exponent without rounding.
_LOG_2_HIGH = math.ldexp(round(math.ldexp(math.log(2), 32)), -32)
_LOG_2_LOW = -4.2009150726810846e-11
_EXP_SERIES = tuple(1 / math.factorial(power) for power in range(14))
_ATANH_SERIES = tuple(2 / (2 * power + 3) for power in range(10))
_FRACTION_BITS, _BIAS = 52, 1023
_LEAST_NORMAL = 2.0**-1022
_ROOT_HALF_BITS = bits_of(math.sqrt(0.5))


@inline
def _polynomial(coefficients: tuple[float, ...], x: float) -> float:
    """Horner's rule on the even and the odd powers, which a processor works on side by side."""
    square, even, odd = x * x, coefficients[-2], coefficients[-1]
    for pair in range(len(coefficients) // 2 - 2, -1, -1):
        even = even * square + coefficients[2 * pair]
        odd = odd * square + coefficients[2 * pair + 1]
    return even + x * odd


@inline
def exp(x: float) -> float:
    """2^n exp(r), with x = n log(2) + r. It is 0 below -708."""
    bounded = min(max(x, -708.0), 710.0)
    n = round(bounded * (1 / math.log(2)))
    rest = bounded - n * _LOG_2_HIGH - n * _LOG_2_LOW
    half_power = from_bits((n + _BIAS - 1) << _FRACTION_BITS)
    return 0.0 if x < -708.0 else 2 * _polynomial(_EXP_SERIES, rest) * half_power


@inline
def log(x: float) -> float:
    """n log(2) + 2 atanh(f / (2 + f)), with x = 2^n (1 + f)."""
    tiny = x < _LEAST_NORMAL
    bits = bits_of(x * 2.0**_FRACTION_BITS if tiny else x)
    n = (bits - _ROOT_HALF_BITS) >> _FRACTION_BITS
    f = from_bits(bits - (n << _FRACTION_BITS)) - 1
    s, exponent = f / (2 + f), float(n) - _FRACTION_BITS * float(tiny)
    correction = s * (f - s * s * _polynomial(_ATANH_SERIES, s * s))
    found = exponent * _LOG_2_HIGH + (f - (correction - exponent * _LOG_2_LOW))
    special = -math.inf if x == 0 else x if x > 0 else math.nan
    return found if 0 < x < math.inf else special


@inline
def log1p(x: float) -> float:
    """log(1 + x), with a second term that makes up for the rounding of 1 + x."""
    near = 1 + x
    return log(near) + ((x - (near - 1)) / near if 0 < near < math.inf else 0.0)


@per_lane
@inline
def gcd(one: int, other: int) -> int:
    while other:
        one, other = other, one % other
    return abs(one)
