"""The seasonal model's fitted constants. `python -m benchmarks.fit` fits them.

docs/method.md has the equations that they stand in. The kernels' other numbers are limits and
guards, which are set by hand.
"""

from functools import cache

import numpy as np

from streamnv.kernels.types import Records, record

FITTED = {
    # Smoothing rates of the level, the residuals and the errors' size, a day.
    "level_rate": 0.05,
    "long_run_rate": 0.01,
    "medium_rate": 0.15,
    "fast_rate": 0.95,
    "fast_dispersion_rate": 0.16,
    # The same, a week or a month, where they differ.
    "weekly_fast_dispersion_rate": 0.74,
    "weekly_level_rate": 0.25,
    "weekly_long_run_rate": 0.04,
    "weekly_medium_rate": 0.82,
    # The weight of a weekday factor's prior, in squared dispersions.
    "item_shrinkage": 340.0,
    "store_shrinkage": 17.0,
    # The corrections.
    "same_weekday_rate": 0.3,
    "spell_rate": 0.5,
    "date_shrinkage": 25.0,  # a date's effect counts half when its squared t-statistic is this
    "weight_variance": 0.054,  # of their weights, at first
    # Errors, in scales.
    "clip_scales": 1.9,  # a larger one is winsorised
    "outlier": 2.5,  # and one of this size has twice the variance in a regression
    "shift_allowance": 0.8,  # of the CUSUM
    "shift_limit": 4.1,
    # The scale.
    "first_variation": 0.5,  # the coefficient of variation after one sale
    "fast_dispersion_share": 0.26,
    "rising_variance": 0.4,  # how much faster than the mean the variance grows
    # The prior variance of a feature's effect.
    "effect_variance": 0.7,
    # Going off sale: the usual chance a period, and how quickly that of a return falls.
    "stop_rate": 0.025,
    "resume_rate": 0.15,
    # The yearly profile: the prior variances of a store's logarithms and of an item's beyond them.
    "store_variance": 0.004,
    "item_variance": 0.06,
    "profile_padding": 0.3,
    # The first weights of its signals and of a holiday's, and their variance.
    "shared_step_weight": 0.81,
    "own_step_weight": 0.2,
    "shared_peak_weight": 0.7,
    "own_peak_weight": 0.5,
    "chain_date_weight": 0.81,
    "chain_holiday_weight": 0.9,
    "like_weekday_weight": 0.5,
    "year_weight_variance": 0.1,
}
# No public set of hourly sales is long enough to fit these on.
_HOURLY = {"level_rate": 0.04, "long_run_rate": 0.01, "medium_rate": 0.12}
# A year in periods, a block in periods, and a season in blocks.
_LENGTHS = {
    "hour": (8766.0, 24 * 7.6, 5),
    "day": (365.25, 7.6, 5),
    "week": (52.18, 1, 5),
    "month": (12, 1, 3),
}


@cache
def constants_for(period: str) -> Records:
    """One record, as the kernels take it. Do not change it."""
    values = {name: value for name, value in FITTED.items() if not name.startswith("weekly_")}
    if period == "hour":
        values |= _HOURLY
    elif period != "day":
        values = {name: FITTED.get(f"weekly_{name}", value) for name, value in values.items()}
    values |= dict(
        zip(("periods_a_year", "periods_a_block", "window"), _LENGTHS[period], strict=True)
    )
    return np.array([tuple(values.values())], record(**dict.fromkeys(values, "f8")))
