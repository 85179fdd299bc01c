"""Telling a lasting change of level from a season, so that it is not forecast to recur.

If a year's moves of the log level add up to more than a usual growth, the excess was no season.
It is put down to the moves in its direction, in proportion to their squares:

    the share of a move that recurs = 1 - excess x move / the sum of those squares
"""

import math

from streamnv.kernels.compile import inline

USUAL_GROWTH = 0.2  # of the log level in a year, up or down
NEARLY_ALL = 0.85  # the share of a year's moves that must be known to judge them


@inline
def lasting_rate(total: float, rises: float, falls: float) -> float:
    """The excess over the squares. `rises` and `falls` are the sums of squared moves."""
    excess = math.copysign(max(abs(total) - USUAL_GROWTH, 0.0), total)
    return excess / (max(rises if total > 0 else falls, 0.0) + 1e-30)


@inline
def recurring_share(move: float, rate: float) -> float:
    return 1 - min(max(rate * move, 0.0), 1.0)
