"""The effects of features, such as a promotion, by recursive least squares.

    lift = exp(effects . departures)

A departure is a feature's distance from its usual value over its range, so units do not matter.
An item's prior is the mean of its store's effects, so its first promotion is like the others'.
"""

import math

from streamnv.kernels.compile import inline, lanes
from streamnv.kernels.forecast import regression
from streamnv.kernels.forecast.state import Seasonal
from streamnv.kernels.rows.gathering import Items, Workspace
from streamnv.kernels.types import Floats, Record

EFFECT_NOISE = 1e-4  # the rate a period at which an effect's variance returns to its prior
LARGEST_EFFECT = 4.0  # on the log scale
RECENT_RATE = 0.1
NO_EFFECT = 0.1  # the weight of no effect in the store's prior, in well-known items
SHARING_RATE = 0.5  # a full step would overshoot where features go together


@inline
def departure(known: Record, value: float) -> float:
    """How far a value lies from the usual, as a share of the range. An unknown one is usual."""
    if math.isnan(value) or known.seen == 0:
        return 0.0
    width = max(known.high, value) - min(known.low, value)
    return (value - known.usual) / width if width > 0 else 0.0


@inline
def remember(known: Record, value: float) -> None:
    known.recent += RECENT_RATE * (departure(known, value) - known.recent)
    if math.isnan(value):
        return
    width = known.high - known.low
    if known.seen == 0:
        known.low = known.high = value
    elif width > 0 and known.seen > 30:  # one wild value must not flatten all the others
        value = min(max(value, known.low - width), known.high + width)
    known.low, known.high = min(known.low, value), max(known.high, value)
    known.seen += 1
    known.usual += (value - known.usual) / known.seen


@inline
def log_lift(model: Seasonal, series: int, features: Floats) -> float:
    effect = 0.0
    for index in range(len(features)):
        effect += model.effects[series, 0, index] * departure(
            model.feature_ranges[series, index], features[index]
        )
    return min(max(effect, -LARGEST_EFFECT), LARGEST_EFFECT)


@inline
def learn_effects(
    model: Seasonal,
    series: int,
    forecast: Record,
    demand: float,
    item: int,
    work: Workspace,
) -> None:
    """Update the effects from the features' changes. The level absorbs a value that lasts."""
    features, inputs = work.features.of_items[item], work.inputs[item]
    size, effects, expected = len(features), model.effects[series], forecast.corrected
    for index in range(size):
        known = model.feature_ranges[series, index]
        inputs[index] = expected * (departure(known, features[index]) - known.recent)
        remember(known, features[index])
    error, constants = demand - expected, work.constants[0]
    noise = regression.robust_noise(forecast.scale**2, error, constants.outlier)
    regression.fit(effects, inputs, size, error, noise, work.gains[item])
    regression.add_process_noise(effects, size, constants.effect_variance, EFFECT_NOISE)


@inline
def start_effects(model: Seasonal, store: int, series: int) -> None:
    for index in range(model.store_effects.shape[1]):
        model.effects[series, 0, index] = model.store_effects[store, index]


@inline
def share_effects(model: Seasonal, items: Items, constants: Record) -> None:
    """Move the store's effects towards its items', and with them the prior of each item."""
    effects, variance = model.store_effects[items.store], constants.effect_variance
    for index in range(len(effects)):
        beyond = known = 0.0
        for position in items.by_name:
            series = items.first + items.begin + position
            if model.components[series].age > 0:
                beyond += model.effects[series, 0, index] - effects[index]
                known += 1 - model.effects[series, 1 + index, index] / variance
        change = SHARING_RATE * (beyond - NO_EFFECT * effects[index]) / (known + NO_EFFECT)
        effects[index] += change
        for item in lanes(items.begin, items.end):
            item_effects = model.effects[items.first + item]
            if model.components[items.first + item].age > 0:
                regression.move_prior(item_effects, len(effects), index, change, variance)
