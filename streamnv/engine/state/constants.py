"""The seasonal model's fitted constants. `python -m benchmarks.fit` fits them.

docs/forecast.md has the equations that they stand in. The kernels' other numbers are limits and
guards, which are set by hand.
"""

from functools import cache

import numpy as np

from streamnv.domain.periods import Period
from streamnv.kernels.types import Records, record

FITTED = {
    # Smoothing rates of the level, the residuals, the errors' size and the trailing mean, a day.
    "level_rate": 0.05,
    "long_run_rate": 0.01,
    "medium_rate": 0.15,
    "fast_rate": 0.95,
    "fast_dispersion_rate": 0.2,
    "trailing_rate": 0.045,
    # The same, a week or a month, where they differ.
    "weekly_fast_dispersion_rate": 0.74,
    "weekly_level_rate": 0.16,
    "weekly_long_run_rate": 0.04,
    "weekly_medium_rate": 0.82,
    "weekly_trailing_rate": 0.06,
    # The weight of a weekday factor's prior, in squared dispersions.
    "item_shrinkage": 340.0,
    "store_shrinkage": 15.0,
    # The corrections.
    "same_weekday_rate": 0.3,
    "common_rate": 0.4,
    "date_shrinkage": 15.0,  # a date's effect counts half when its squared t-statistic is this
    "last_period_weight": 0.15,  # at first
    "weekly_last_period_weight": 0.41,
    "weight_variance": 0.06,  # of their weights, at first
    # Errors, in scales.
    "clip_scales": 1.9,  # a larger one is winsorised
    "outlier": 3.0,  # and one of this size has twice the variance in a regression
    "shift_limit": 4.1,  # of the CUSUM
    # The scale.
    "first_variation": 0.5,  # the coefficient of variation after one sale
    "fast_dispersion_share": 0.26,
    "rising_variance": 0.5,  # how much faster than the mean the variance grows
    # The prior variance of a feature's effect.
    "effect_variance": 0.7,
    # Going off sale: the usual chance a period, and how quickly that of a return falls.
    "stop_rate": 0.045,
    "resume_rate": 0.5,
    "resume_delay": 0.12,  # in periods. With these, 2 in 3 items are back after one day's zero
    "weekly_resume_delay": 0.5,
    # The yearly profile: the prior variances of a store's logarithms and of an item's beyond them.
    "store_variance": 0.004,
    "item_variance": 0.06,
    "profile_padding": 0.3,
    # The first weights of its signals and of a holiday's, and their variance.
    "store_step_weight": 0.81,
    "item_step_weight": 0.2,
    "store_peak_weight": 0.45,
    "item_peak_weight": 0.3,
    "chain_date_weight": 0.81,
    "chain_holiday_weight": 0.9,
    "like_weekday_weight": 0.5,
    "year_weight_variance": 0.1,
    # The same for last year's ratios.
    "item_ratio_weight": 0.05,
    "chain_ratio_weight": 0.3,
    "ratio_variance": 0.02,
    # The prior odds of each median against the model.
    "median_odds": 0.05,
}
# No public set of hourly sales is long enough to fit these on.
_HOURLY = {
    "level_rate": 0.04,
    "long_run_rate": 0.01,
    "medium_rate": 0.12,
    "trailing_rate": 0.003,
    "stop_rate": 0.004,
}
_BLOCK_DAYS = 7.6  # a 48th of a year
# Open periods without a sale, after which an item may have stopped selling: about eleven weeks.
LEAST_IDLE = {"hour": 800, "day": 70, "week": 11, "month": 3}
# The most periods that an order is meant to last, to save deliveries or to meet a minimum.
LONGEST_COVER = {"hour": 168, "day": 91, "week": 26, "month": 6}


@cache
def constants_for(period: Period) -> Records:
    """The constants for this length of period, as one record. Do not change it."""
    values = {name: value for name, value in FITTED.items() if not name.startswith("weekly_")}
    if period == "hour":
        values |= _HOURLY
    elif period != "day":
        values = {name: FITTED.get(f"weekly_{name}", value) for name, value in values.items()}
    values["periods_a_year"] = period.per_year
    values["ratio_lag"] = 12 if period == "month" else 52 * period.per_week  # keeps the weekday
    values["periods_a_block"] = 1 if period.spans_days else _BLOCK_DAYS * period.per_day
    values["window"] = 3 if period == "month" else 5  # the blocks that a season is smoothed over
    return np.array([tuple(values.values())], record(**dict.fromkeys(values, "f8")))
