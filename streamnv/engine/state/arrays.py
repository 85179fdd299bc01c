"""The learned state as plain named arrays, with a row for each series or each store."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from streamnv.engine.calendar.cycles import date_rows, seasonal_factors
from streamnv.engine.model import ModelSettings
from streamnv.engine.state.constants import constants_for
from streamnv.kernels.allocation import is_adaptive, new_counts, new_stationary, widest_half_width
from streamnv.kernels.distribution.histogram import BARE_ROWS, NODE_ROWS
from streamnv.kernels.forecast.corrections import PRIOR_WEIGHTS
from streamnv.kernels.forecast.opening import CLOSURE_VARIANCE, CLOSURE_WEIGHTS, UNSEEN_SLOT
from streamnv.kernels.forecast.state import (
    ACTIVITY,
    AVAILABILITY,
    COMPONENTS,
    DATE,
    ERROR_CELLS,
    ERROR_ORIGIN,
    ERROR_STEP,
    FACTOR,
    FEATURE_RANGE,
    HORIZON,
    MONTH_DAY,
    RECENT,
    SLOT,
    STANDBY,
    STORE,
    TALLY,
    WEEKDAY,
    YEAR,
)
from streamnv.kernels.forecast.year import LONE_PEAK, LONE_PEAK_VARIANCE, LONE_PEAK_WEIGHT
from streamnv.kernels.stock.book import BOOK
from streamnv.kernels.stock.following import FIRST_EVIDENCE, FOLLOWING, HANDICAPS, SERIES_MARKS
from streamnv.kernels.types import NEVER, Flags, Floats, Records

Named = dict[str, np.ndarray]


class Arrays(NamedTuple):
    series: Named
    stores: Named

    def only(self, series: Flags, stores: Flags) -> "Arrays":
        return Arrays(
            {name: array.compress(series, axis=0) for name, array in self.series.items()},
            {name: array.compress(stores, axis=0) for name, array in self.stores.items()},
        )

    def widened(self, settings: ModelSettings) -> "Arrays":
        """These arrays with room for more features, or for a country's dates. Both come last."""
        wider = new_arrays(
            settings, len(self.series["periods_listed"]), len(self.stores["last_period"])
        )
        for named, old in zip(wider, self, strict=True):
            for name, array in old.items():
                named[name][tuple(map(slice, array.shape))] = array
        return wider


@lru_cache(maxsize=32)
def blank_arrays(settings: ModelSettings) -> Arrays:
    """The arrays of one new series and one new store. Do not change them."""
    return new_arrays(settings, 1, 1)


def new_arrays(settings: ModelSettings, series: int, stores: int) -> Arrays:
    arrays = Arrays(
        {
            "periods_listed": np.zeros(series, np.int32),
            "activities": np.zeros(series, ACTIVITY),
            "books": np.zeros(series, BOOK),
            "marks": np.zeros(series, SERIES_MARKS),
        },
        {
            "last_period": np.full(stores, NEVER, np.int64),
            "last_return": np.full(stores, NEVER, np.int64),
            "missed": np.zeros(stores, np.int64),
            "absences": np.full((stores, settings.frequency.per_week), UNSEEN_SLOT, np.int8),
            "following": np.zeros(stores, FOLLOWING),
            "by_item": np.zeros((stores, len(settings.all_features)), bool),
        },
    )
    arrays.series["books"]["last_delivery"] = NEVER
    arrays.stores["following"]["evidence"] = np.subtract(FIRST_EVIDENCE, HANDICAPS)
    arrays.stores["following"]["strongest"] = FIRST_EVIDENCE
    if settings.model == "stationary":
        widest = widest_half_width(settings.partitioning)
        arrays.series.update(new_stationary(series, widest, rows=_node_rows(settings))._asdict())
    else:
        arrays.series.update(_seasonal_series(settings, series))
        arrays.stores.update(_seasonal_stores(settings, stores))
    return arrays


def _node_rows(settings: ModelSettings) -> int:
    return NODE_ROWS if is_adaptive(settings.partitioning) else BARE_ROWS


def _seasonal_series(settings: ModelSettings, count: int) -> Named:
    features, half_width = (
        len(settings.all_features),
        6 if is_adaptive(settings.partitioning) else 1,
    )
    grid = ERROR_CELLS, 3 * half_width, ERROR_ORIGIN, ERROR_STEP
    heads, nodes = new_counts(count, *grid, half_width, _node_rows(settings))
    constants = constants_for(settings.frequency)[0]
    recent, weekdays = (
        np.zeros(count, RECENT),
        np.zeros((count, settings.frequency.per_week), WEEKDAY),
    )
    recent["sales"] = weekdays["sales"] = np.nan
    return {
        "heads": heads,
        "nodes": nodes,
        "tallies": np.zeros(count, TALLY),
        "components": np.zeros(count, COMPONENTS),
        "horizons": np.zeros(count, HORIZON),
        "availability": np.zeros(count, AVAILABILITY),
        "standby_counts": np.zeros(count, STANDBY),
        "years": new_years(count),
        "factors": np.zeros((count, seasonal_factors(settings.frequency)), FACTOR),
        "recent": recent,
        "weekdays": weekdays,
        "month_days": np.zeros((count, 31 * (settings.frequency == "day")), MONTH_DAY),
        "weights": _regressions(
            count, (constants.last_period_weight, *PRIOR_WEIGHTS), constants.weight_variance
        ),
        "feature_ranges": np.zeros((count, features), FEATURE_RANGE),
        "effects": _regressions(count, (0.0,) * features, constants.effect_variance),
    }


def _seasonal_stores(settings: ModelSettings, count: int) -> Named:
    features = len(settings.all_features)
    constants, stores = constants_for(settings.frequency)[0], np.zeros(count, STORE)
    holiday_weights = (
        constants.chain_date_weight,
        constants.chain_holiday_weight,
        constants.like_weekday_weight,
    )
    stores["holiday_weights"] = _regressions(1, holiday_weights, constants.year_weight_variance)
    steps = constants.store_step_weight, constants.item_step_weight
    peaks = constants.store_peak_weight, constants.item_peak_weight, LONE_PEAK_WEIGHT
    stores["profile_weights"] = _regressions(1, (*steps, *peaks), constants.year_weight_variance)
    stores["profile_weights"][:, 1 + LONE_PEAK, LONE_PEAK] = LONE_PEAK_VARIANCE
    ratios = constants.item_ratio_weight, constants.chain_ratio_weight
    stores["ratio_weights"] = _regressions(1, ratios, constants.ratio_variance)
    return {
        "stores": stores,
        "store_effects": np.zeros((count, features)),
        "store_factors": np.zeros((count, seasonal_factors(settings.frequency)), FACTOR),
        "slots": np.zeros((count, settings.frequency.per_week), SLOT),
        "store_years": new_years(count),
        "dates": np.zeros((count, date_rows(settings.country)), DATE),
        "store_feature_ranges": np.zeros((count, features), FEATURE_RANGE),
        "closure_models": _regressions(
            count, CLOSURE_WEIGHTS + (0.0,) * features, CLOSURE_VARIANCE
        ),
    }


def new_years(count: int) -> Records:
    year = np.zeros(1, YEAR)
    year["window"] = np.nan
    return np.tile(year.view(np.uint8), count).view(YEAR)


def _regressions(count: int, weights: tuple[float, ...], variance: float) -> Floats:
    return np.tile(np.vstack([weights, variance * np.eye(len(weights))]), (count, 1, 1))
