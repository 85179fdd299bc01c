"""A ratio of sales to what was expected, kept in one byte. The steps are finest near 1."""

import math

from streamnv.kernels.compile import inline

UNKNOWN, ONE = 0, 46  # code 1 is a ratio of 0, and code 255 one of 22.6
_STEPS = ONE - 1


@inline
def decoded(code: int) -> float:
    """The ratio, which is 1 while it is unknown."""
    root = float(code) - ONE if code != UNKNOWN else 0.0
    return 1 + root * abs(root) * _STEPS**-2


@inline
def encoded(ratio: float) -> int:
    return round(min(ONE + math.copysign(_STEPS * math.sqrt(abs(ratio - 1)), ratio - 1), 255.0))
