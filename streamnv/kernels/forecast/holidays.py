"""The lift on a holiday, the days around it, and any date that stands out in the whole chain.

    lift = exp(w x the chain's effect + w2 x log(a like weekday's factor / that of its own))

w is w0 if the chain has seen the date, and w1 if the effect is a guess from other holidays.
A holiday may sell like a Sunday, and its eve like a Friday.
The weights are the store's.
"""

import math

from streamnv.kernels.compile import inline
from streamnv.kernels.forecast import regression
from streamnv.kernels.forecast.state import HOLIDAY_SIGNALS
from streamnv.kernels.types import Record

MOST_WEIGHT, LARGEST_SIGNAL = 1.5, 1.5
PROCESS_NOISE = 1e-3


@inline
def is_special(when: Record) -> bool:
    return when.like >= 0 or when.chain_effect != 0


@inline
def log_holiday_lift(store: Record, forecast: Record, when: Record, like: float) -> float:
    """The logarithm of the lift. `like` is the like weekday's factor over the period's own."""
    forecast.holiday[0] = when.chain_effect * (not when.is_guess)
    forecast.holiday[1] = when.chain_effect - forecast.holiday[0]
    forecast.holiday[2] = min(max(math.log(like), -LARGEST_SIGNAL), LARGEST_SIGNAL)
    total = 0.0
    for signal in range(HOLIDAY_SIGNALS):
        weight = min(max(store.holiday_weights[0, signal], 0.0), MOST_WEIGHT)
        total += weight * forecast.holiday[signal]
    return total


@inline
def learn_holiday(store: Record, forecast: Record, demand: float, constants: Record) -> None:
    for signal in range(HOLIDAY_SIGNALS):
        forecast.holiday[signal] *= forecast.corrected
    weights, error = store.holiday_weights, demand - forecast.corrected
    noise = regression.robust_noise(forecast.scale**2, error, constants.outlier)
    regression.fit(weights, forecast.holiday, HOLIDAY_SIGNALS, error, noise, forecast.gain)
    regression.add_process_noise(
        weights, HOLIDAY_SIGNALS, constants.year_weight_variance, PROCESS_NOISE
    )
