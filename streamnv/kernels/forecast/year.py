"""Yearly seasonality: the steps and peaks of an item's coming blocks, from earlier years.

The store's profile is shrunk towards the chain's, and the item's towards the store's. Recursive
least squares learns how far each part comes true, for each store.

    level <- level x exp(w0 x the store's step + w1 x the item's beyond it), on entering a block
    peak = exp(w2 x the store's peak + w3 x the item's beyond it + w4 x their lone peak)
"""

import math

from streamnv.kernels.compile import inline, lanes, subroutine
from streamnv.kernels.forecast import regression
from streamnv.kernels.forecast.availability import seems_off
from streamnv.kernels.forecast.last_year import learn_ratio
from streamnv.kernels.forecast.profile import learn_profile, peaks_beyond, push, step_beyond
from streamnv.kernels.forecast.state import LONGEST_WINDOW, YEAR_SIGNALS, Seasonal
from streamnv.kernels.rows.gathering import Items, Workspace
from streamnv.kernels.types import Record, Records

STORE_STEP, ITEM_STEP, STORE_PEAK, ITEM_PEAK, LONE_PEAK = range(YEAR_SIGNALS)
# A peak that was seen once may be a one-off. It gets this weight until such peaks recur.
LONE_PEAK_WEIGHT, LONE_PEAK_VARIANCE = 0.15, 0.01
CLEAR = 4.0  # in deviations: half of a peak of this size is used without a learned weight
LEAST_PEAK = 0.05
MOST_WEIGHT = 1.5
STEP_MEMORY = 0.7  # a block: a wrong step shows in the errors until the level has caught up
LEAST_EXPOSURE = 0.25  # the share of a block on sale from which its level is known
COMMON_VARIATION = 0.05  # caps the weight of a large item in its store's profile


@inline
def _weight(store: Record, signal: int) -> float:
    return min(max(store.profile_weights[0, signal], 0.0), MOST_WEIGHT)


@inline
def _steps(
    item_year: Record, store_year: Record, block: Record, constants: Record
) -> tuple[float, float]:
    step = block.chain_step + step_beyond(
        store_year, block, block.chain_step, constants.store_variance
    )
    return step, step_beyond(item_year, block, step, constants.item_variance)


@inline
def _clear_part(peak: float, noise: float) -> float:
    return peak**5 / (peak**4 + (CLEAR**2 * noise) ** 2 + 1e-30)


@inline
def _peaks(
    item_year: Record, store_year: Record, block: Record, constants: Record
) -> tuple[float, float, float, float]:
    """The block's log peak in four parts. One is clear of the noise, and three get weights."""
    peak, lone = block.chain_peak, block.chain_lone_peak
    more, more_lone = peaks_beyond(store_year, block, peak, lone, constants.store_variance)
    peak, lone = peak + more, lone + more_lone
    more, more_lone = peaks_beyond(item_year, block, peak, lone, constants.item_variance)
    clear, more_clear = _clear_part(peak, store_year.noise), _clear_part(more, item_year.noise)
    return clear + more_clear, peak - clear, more - more_clear, lone + more_lone


@inline
def blocks_between(blocks: Records, last: int, number: int) -> slice:
    """The blocks after `last` and up to `number`. There are none if `last` is 0."""
    first = blocks[0].number
    return slice((last if last else number) + 1 - first, number + 1 - first)


@subroutine
def step_factor(
    store: Record, item_year: Record, store_year: Record, blocks: Records, constants: Record
) -> float:
    """The factor by which the level moves on its way through these blocks."""
    total = 0.0
    for block in blocks:
        step, more = _steps(item_year, store_year, block, constants)
        total += _weight(store, STORE_STEP) * step + _weight(store, ITEM_STEP) * more
    return math.exp(total)


@inline
def peak_factor(
    store: Record, item_year: Record, store_year: Record, block: Record, constants: Record
) -> float:
    if not (
        item_year.peak_years[block.peak]
        or store_year.peak_years[block.peak]
        or block.chain_peak
        or block.chain_lone_peak
    ):
        return 1.0
    total, peak, more, lone = _peaks(item_year, store_year, block, constants)
    total += _weight(store, STORE_PEAK) * peak + _weight(store, ITEM_PEAK) * more
    total += _weight(store, LONE_PEAK) * lone
    padding = constants.profile_padding  # was added to both sides of the ratio
    return max((1 + padding) * math.exp(total) - padding, LEAST_PEAK)


@inline
def add_to_block(item_year: Record, forecast: Record, observation: Record) -> None:
    demand = observation.plausible
    item_year.sales += demand
    item_year.exposure += forecast.exposure
    item_year.expected += forecast.before_ratios
    item_year.error += demand - forecast.before_ratios
    item_year.variance += forecast.scale**2


@inline
def _learn_weights(model: Seasonal, items: Items, block: Record, work: Workspace) -> None:
    """Update the weights from each item's error in the block that has ended."""
    store_year, constants = model.store_years[items.store], work.constants[0]
    for item in lanes(items.begin, items.end):
        item_year, inputs = model.years[items.first + item], work.forecasts[item].year_inputs
        inputs[STORE_STEP], inputs[ITEM_STEP] = item_year.store_steps, item_year.item_steps
        peaks = _peaks(item_year, store_year, block, constants)
        _, inputs[STORE_PEAK], inputs[ITEM_PEAK], inputs[LONE_PEAK] = peaks
        for signal in range(YEAR_SIGNALS):
            inputs[signal] *= item_year.expected
    for position in items.by_name:  # one at a time, as each moves the store's weights
        item, has_signal = items.begin + position, False
        item_year, inputs = model.years[items.first + item], work.forecasts[item].year_inputs
        for signal in range(YEAR_SIGNALS):
            has_signal |= inputs[signal] != 0
        if has_signal:
            noise = regression.robust_noise(item_year.variance, item_year.error, constants.outlier)
            weights = model.stores[items.store].profile_weights
            regression.fit(
                weights, inputs, YEAR_SIGNALS, item_year.error, noise, work.store_gains[0]
            )


@inline
def _close_block(item_year: Record, components: Record, middle: Record, constants: Record) -> None:
    periods = constants.periods_a_block
    known = components.age >= 2 * periods and item_year.exposure > LEAST_EXPOSURE * periods
    push(item_year, item_year.sales / item_year.exposure if known else math.nan)
    item_year.sales = item_year.exposure = 0.0
    learn_profile(item_year, middle, constants)


@inline
def _add_levels(
    store: Record, store_year: Record, item_year: Record, components: Record, constants: Record
) -> None:
    """Add an item's block levels to its store's, weighted by their precision."""
    blocks, mean = int(constants.window) + 1, 0.0
    for back in range(blocks):
        mean += item_year.window[back] / blocks if store.open_blocks >> back & 1 else 0.0
    if mean > 0:
        variance = components.slow_dispersion**2 / constants.periods_a_block
        for back in range(blocks):
            store_year.window[back] += item_year.window[back] / (
                variance + COMMON_VARIATION**2 * mean
            )


@inline
def _learn_block(model: Seasonal, items: Items, number: int, work: Workspace) -> None:
    """Close the block of this number."""
    store, store_year = model.stores[items.store], model.store_years[items.store]
    constants = work.constants[0]
    middle = work.blocks[number - work.blocks[0].number - int(constants.window) // 2]
    for item in lanes(items.begin, items.end):
        series = items.first + item
        learn_ratio(model.years[series], work.blocks[number - work.blocks[0].number])
        _close_block(model.years[series], model.components[series], middle, constants)
    for back in range(LONGEST_WINDOW + 1):
        store_year.window[back] = 0.0 if store.open_blocks >> back & 1 else math.nan
    for position in items.by_name:
        series = items.first + items.begin + position
        _add_levels(store, store_year, model.years[series], model.components[series], constants)
    learn_profile(store_year, middle, constants)
    store.open_blocks = store.open_blocks << 1 & (2 << LONGEST_WINDOW) - 1


@inline
def _move_levels(model: Seasonal, items: Items, passed: Records, work: Workspace) -> None:
    """Apply the blocks' steps to the levels. An item that is off sale keeps its old level."""
    store_year = model.store_years[items.store]
    for item in lanes(items.begin, items.end):
        series = items.first + item
        if not seems_off(model.availability[series]):
            factor = step_factor(
                model.stores[items.store],
                model.years[series],
                store_year,
                passed,
                work.constants[0],
            )
            model.components[series].level_sales *= factor
            model.components[series].long_run_sales *= factor


@inline
def _begin_block(model: Seasonal, items: Items, passed: Records, work: Workspace) -> None:
    store_year = model.store_years[items.store]
    for item in lanes(items.begin, items.end):
        item_year = model.years[items.first + item]
        if work.totals.listed[item]:
            item_year.expected = item_year.error = item_year.variance = 0.0
            for block in passed:
                step, more = _steps(item_year, store_year, block, work.constants[0])
                item_year.store_steps = STEP_MEMORY * item_year.store_steps + step
                item_year.item_steps = STEP_MEMORY * item_year.item_steps + more


@subroutine
def enter_block(model: Seasonal, items: Items, number: int, work: Workspace) -> None:
    """Move a store's items on to a later block, and learn from those that have ended."""
    store = model.stores[items.store]
    passed = work.blocks[blocks_between(work.blocks, store.block, number)]
    if len(passed):
        _move_levels(model, items, passed, work)
        _learn_weights(model, items, work.blocks[store.block - work.blocks[0].number], work)
        _begin_block(model, items, passed, work)
    for block in passed[: LONGEST_WINDOW + 1]:
        _learn_block(model, items, block.number - 1, work)
    store.block = number
