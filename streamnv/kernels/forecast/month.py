"""An item's days of the month, such as a pay day.

Most days are ordinary, and a rare large sale must not make one special. So a day keeps a score: a
point for each month in which it stood out in the same direction, less one for each other month.
From a score of BELIEVED on, its factor is its smoothed ratio of sales to the forecast.
"""

import math

from streamnv.kernels.compile import inline
from streamnv.kernels.forecast.ratios import decoded, encoded
from streamnv.kernels.forecast.shrinkage import agreed
from streamnv.kernels.types import Record

BELIEVED, HIGHEST_SCORE = 3, 6  # months
STANDS_OUT = 2.5  # in scales
LEAST_FACTOR = 0.05


@inline
def month_factor(day: Record) -> float:
    return max(decoded(day.ratio), LEAST_FACTOR) if day.score >= BELIEVED else 1.0


@inline
def learn_month(day: Record, forecast: Record) -> None:
    expected, before = forecast.location / forecast.month, decoded(day.ratio) - 1
    excess = forecast.observation.plausible - expected
    stands_out = (
        abs(excess) > STANDS_OUT * forecast.scale / math.sqrt(forecast.month) and expected > 0
    )
    if stands_out and (day.score == 0 or excess * before > 0):
        day.score, effect = min(day.score + 1, HIGHEST_SCORE), excess / expected
        before = before if day.score > 1 else effect
        day.ratio = encoded(1 + agreed(before, effect, before + (effect - before) / day.score))
    elif day.score:
        day.score -= 1
