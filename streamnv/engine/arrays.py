"""The learned state of a fleet: named arrays with one row a series, or one row a store."""

from functools import lru_cache
from threading import get_ident
from typing import Any, NamedTuple

import numpy as np

from streamnv.allocation import is_adaptive, new_counts, new_stationary, widest_half_width
from streamnv.engine.calendar import FACTORS, SLOTS, date_rows
from streamnv.engine.catalogue import Catalogue, Moves
from streamnv.engine.constants import constants_for
from streamnv.engine.model import ModelSettings
from streamnv.kernels.distribution.histogram import BARE_ROWS, NODE_ROWS
from streamnv.kernels.loops.shelves import Shelves
from streamnv.kernels.policy.dormancy import ACTIVITY
from streamnv.kernels.rows.gathering import SHELF, Features, Totals, Workspace
from streamnv.kernels.rows.walk import NEVER, UNSEEN_SLOT, Roster
from streamnv.kernels.seasonal.closures import CLOSURE_INPUTS, CLOSURE_VARIANCE, CLOSURE_WEIGHTS
from streamnv.kernels.seasonal.corrections import PRIOR_WEIGHTS
from streamnv.kernels.seasonal.state import (
    COMPONENTS,
    DATE,
    ERROR_CELLS,
    ERROR_ORIGIN,
    ERROR_STEP,
    FACTOR,
    FEATURE_RANGE,
    FORECAST,
    HORIZON,
    SELLING,
    SLOT,
    SPARE,
    STORE,
    TALLY,
    YEAR,
    YEAR_SIGNALS,
    Seasonal,
)
from streamnv.kernels.seasonal.year import LONE_PEAK, LONE_PEAK_VARIANCE, LONE_PEAK_WEIGHT
from streamnv.kernels.stationary.learning import Stationary
from streamnv.kernels.stock.book import BOOK, PERIOD_FACTS
from streamnv.kernels.stock.following import FIRST_EVIDENCE, FOLLOWING, SERIES_MARKS, SIGNS
from streamnv.kernels.types import Flags, Floats, Records
from streamnv.numeric import as_rows, copied

_MOST_SHARED_ITEMS = 1000

Named = dict[str, np.ndarray]


class Arrays(NamedTuple):
    series: Named
    stores: Named

    def part(self, series: slice, stores: slice) -> "Arrays":
        return Arrays(
            {name: array[series] for name, array in self.series.items()},
            {name: array[stores] for name, array in self.stores.items()},
        )

    def copy(self) -> "Arrays":
        return Arrays(*({name: copied(array) for name, array in named.items()} for named in self))

    def only(self, series: Flags, stores: Flags) -> "Arrays":
        return Arrays(
            {name: array.compress(series, axis=0) for name, array in self.series.items()},
            {name: array.compress(stores, axis=0) for name, array in self.stores.items()},
        )

    def grown(self, settings: ModelSettings, catalogue: Catalogue, moves: Moves) -> "Arrays":
        """These arrays with room for the new series and stores of a larger catalogue."""
        larger = new_arrays(settings, catalogue.keys.height, catalogue.stores)
        for named, old, places in zip(larger, self, moves, strict=True):
            for name, array in old.items():
                as_rows(named[name])[places] = as_rows(array)
        return larger

    def widened(self, settings: ModelSettings) -> "Arrays":
        """These arrays with room for more features, or for a country's dates. Both come last."""
        wider = new_arrays(settings, len(self.series["seen"]), len(self.stores["last"]))
        for named, old in zip(wider, self, strict=True):
            for name, array in old.items():
                named[name][tuple(map(slice, array.shape))] = array
        return wider

    def for_kernels(self) -> tuple[Any, Roster, Shelves]:
        """The model's state, the roster and the shelves."""
        named = self.series | self.stores
        kind: Any = Stationary if "rings" in named else Seasonal
        model = kind(*(named[name] for name in kind._fields))
        roster = Roster(*(named[name] for name in Roster._fields))
        return model, roster, Shelves(*(named[name] for name in Shelves._fields))


def new_arrays(settings: ModelSettings, series: int, stores: int) -> Arrays:
    arrays = Arrays(
        {
            "seen": np.zeros(series, np.int32),
            "activities": np.zeros(series, ACTIVITY),
            "books": np.zeros(series, BOOK),
            "marks": np.zeros(series, SERIES_MARKS),
        },
        {
            "last": np.full(stores, NEVER, np.int64),
            "absences": np.full((stores, SLOTS[settings.period]), UNSEEN_SLOT, np.int8),
            "following": np.zeros(stores, FOLLOWING),
            "by_item": np.zeros((stores, len(settings.all_features)), bool),
        },
    )
    arrays.series["books"]["last_delivery"] = NEVER
    arrays.stores["following"]["evidence"] = FIRST_EVIDENCE
    if settings.model == "stationary":
        arrays.series.update(
            new_stationary(series, widest_half_width(settings.partitioning))._asdict()
        )
    else:
        arrays.series.update(_seasonal_series(settings, series))
        arrays.stores.update(_seasonal_stores(settings, stores))
    return arrays


def _seasonal_series(settings: ModelSettings, count: int) -> Named:
    features, half_width = (
        len(settings.all_features),
        6 if is_adaptive(settings.partitioning) else 1,
    )
    grid = ERROR_CELLS, 3 * half_width, ERROR_ORIGIN, ERROR_STEP
    heads, nodes = new_counts(count, *grid, half_width, BARE_ROWS if half_width == 1 else NODE_ROWS)
    constants = constants_for(settings.period)[0]
    return {
        "heads": heads,
        "nodes": nodes,
        "tallies": np.zeros(count, TALLY),
        "components": np.zeros(count, COMPONENTS),
        "horizons": np.zeros(count, HORIZON),
        "sellings": np.zeros(count, SELLING),
        "spares": np.zeros(count, SPARE),
        "years": new_years(count, variance=constants.year_weight_variance),
        "factors": np.zeros((count, FACTORS[settings.period]), FACTOR),
        "weights": _regressions(count, PRIOR_WEIGHTS, constants.weight_variance),
        "feature_ranges": np.zeros((count, features), FEATURE_RANGE),
        "effects": _regressions(count, (0.0,) * features, constants.effect_variance),
    }


def _seasonal_stores(settings: ModelSettings, count: int) -> Named:
    features = len(settings.all_features)
    constants, stores = constants_for(settings.period)[0], np.zeros(count, STORE)
    holiday_weights = (
        constants.chain_date_weight,
        constants.chain_holiday_weight,
        constants.like_weekday_weight,
    )
    stores["holiday_weights"] = _regressions(1, holiday_weights, constants.year_weight_variance)
    steps = constants.shared_step_weight, constants.own_step_weight
    peaks = constants.shared_peak_weight, constants.own_peak_weight, LONE_PEAK_WEIGHT
    return {
        "stores": stores,
        "store_factors": np.zeros((count, FACTORS[settings.period]), FACTOR),
        "slots": np.zeros((count, SLOTS[settings.period]), SLOT),
        "store_years": new_years(count, (*steps, *peaks), constants.year_weight_variance),
        "dates": np.zeros((count, date_rows(settings.country)), DATE),
        "store_feature_ranges": np.zeros((count, features), FEATURE_RANGE),
        "closure_models": _regressions(
            count, CLOSURE_WEIGHTS + (0.0,) * features, CLOSURE_VARIANCE
        ),
    }


def new_years(
    count: int, weights: tuple[float, ...] = (0.0,) * YEAR_SIGNALS, variance: float = 0.0
) -> Records:
    year = np.zeros(1, YEAR)
    year["window"], year["weights"] = np.nan, _regressions(1, weights, variance)
    year["weights"][0, 1 + LONE_PEAK, LONE_PEAK] = min(variance, LONE_PEAK_VARIANCE)
    return np.tile(year.view(np.uint8), count).view(YEAR)


def _regressions(count: int, weights: tuple[float, ...], variance: float) -> Floats:
    return np.tile(np.vstack([weights, variance * np.eye(len(weights))]), (count, 1, 1))


def new_workspace(
    settings: ModelSettings, items: int, blocks: Records, may_follow: bool
) -> Workspace:
    """For a store of at most this many items. The calls of one thread share a small one."""
    if items > _MOST_SHARED_ITEMS:
        work = _workspace(settings, items)
    else:
        work = _workspace_of(get_ident(), settings, 1 << items.bit_length())
    return work._replace(
        blocks=blocks, constants=constants_for(settings.period), may_follow=may_follow
    )


@lru_cache(maxsize=16)
def _workspace_of(thread: int, settings: ModelSettings, items: int) -> Workspace:
    return _workspace(settings, items)


def _workspace(settings: ModelSettings, items: int) -> Workspace:
    features = len(settings.all_features)
    inputs = features + CLOSURE_INPUTS
    return Workspace(
        totals=Totals(np.zeros(items), np.zeros(items, bool), np.zeros(items, bool)),
        features=Features(
            np.zeros((items, features)),
            np.zeros(features),
            np.zeros(features, bool),
            np.zeros(items),
        ),
        forecasts=np.zeros(items, FORECAST),
        open_chance=np.ones(1),
        sold_something=np.zeros(1, bool),
        shelves=np.zeros(items, SHELF),
        facts=np.zeros(items, PERIOD_FACTS),
        books=np.zeros(items, BOOK),
        signs=np.zeros(1, SIGNS),
        closure_inputs=np.zeros(inputs),
        inputs=np.zeros(inputs),
        gain=np.zeros(inputs),
        store_gain=np.zeros(inputs),
        blocks=np.zeros(0),
        constants=np.zeros(0),
        may_follow=False,
    )
