"""Model averaging between the corrected forecast and the plain mean of all sales.

    mean = plain mean + w x (corrected - plain mean),  w = 1 / (1 + exp(-log odds))

Each period adds the difference of their squared standardised errors to the log odds. On steady
demand the plain mean wins, so noise is not taken for a pattern. The odds speak of ordinary
periods, so they rise for one that the calendar or a feature marks out.
"""

import math

from streamnv.kernels.compile import inline
from streamnv.kernels.types import Record

ODDS_DECAY, ODDS_GAIN = 0.0025, 0.48  # a period; and for each unit of squared error
LEAST_ODDS, FIRST_ODDS, SURE_ODDS, MOST_ODDS = -8.0, 2.0, 6.0, 12.0
LARGEST_ADVANTAGE = 9.0  # three scales, squared
# A stock-out hides the forecast's error, so early on it counts for the plain mean.
STOCK_OUT_PENALTY = 5.0
STANDS_OUT = 0.5  # in scales
UNUSUAL_GAIN = 16.0  # for each squared scale by which a period is expected to stand out


@inline
def set_mean(state: Record, forecast: Record) -> float:
    """Write the averaged mean to the forecast, and return the corrected forecast's weight w."""
    departure = state.plain_mean * (forecast.unusual - 1) ** 2 / (state.slow_dispersion**2 + 1e-30)
    log_odds = state.log_odds + UNUSUAL_GAIN * departure
    forecast.stands_out = departure > STANDS_OUT**2
    if log_odds >= SURE_ODDS:
        forecast.location = forecast.corrected
        return 1.0
    weight = 1 / (1 + math.exp(-log_odds))
    forecast.location = state.plain_mean + weight * (forecast.corrected - state.plain_mean)
    return weight


@inline
def learn_odds(state: Record, forecast: Record, observation: Record) -> None:
    plain_error, error = (
        observation.winsorised - state.plain_mean,
        observation.winsorised - forecast.corrected,
    )
    advantage = (plain_error**2 - error**2) / forecast.scale**2
    log_odds = state.log_odds + ODDS_DECAY * (FIRST_ODDS - state.log_odds)
    log_odds -= STOCK_OUT_PENALTY * observation.sold_out / (10 + state.age)
    log_odds += ODDS_GAIN * min(max(advantage, -LARGEST_ADVANTAGE), LARGEST_ADVANTAGE)
    state.log_odds = min(max(log_odds, LEAST_ODDS), MOST_ODDS)
