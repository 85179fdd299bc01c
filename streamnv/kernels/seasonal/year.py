"""What earlier years say of an item's coming blocks.

The store's profile is shrunk towards the chain's, and the item's towards the store's. Recursive
least squares learns how far each part comes true, for the store and for the item.

    level <- level x exp(w0 x the store's step + w1 x the item's beyond it), on entering a block
    peak = exp(w2 x the store's peak + w3 x the item's beyond it + w4 x their lone peak)
"""

import math

from streamnv.kernels.compile import inline, lanes, subroutine
from streamnv.kernels.rows.gathering import Items, Workspace
from streamnv.kernels.seasonal import regression
from streamnv.kernels.seasonal.profile import learn_profile, peaks_beyond, push, step_beyond
from streamnv.kernels.seasonal.selling import seems_off
from streamnv.kernels.seasonal.state import LONGEST_WINDOW, YEAR_SIGNALS, Seasonal
from streamnv.kernels.types import Record, Records

SHARED_STEP, OWN_STEP, SHARED_PEAK, OWN_PEAK, LONE_PEAK = range(5)
# A lone peak may be a one-off, so little of it is expected until such peaks are seen to recur.
LONE_PEAK_WEIGHT, LONE_PEAK_VARIANCE = 0.15, 0.01
CLEAR = 4.0  # in deviations: a peak of this size is half taken as it stands
LEAST_PEAK = 0.05
MOST_WEIGHT = 1.5
STEP_MEMORY = 0.7  # a block: a wrong step shows in the errors until the level has caught up
LEAST_EXPOSURE = 0.25  # the share of a block on sale from which its level is known
COMMON_VARIATION = 0.05  # caps the weight of a large item in its store's profile


@inline
def _weight(own: Record, shared: Record, signal: int) -> float:
    return min(max(own.weights[0, signal] + shared.weights[0, signal], 0.0), MOST_WEIGHT)


@inline
def _steps(own: Record, shared: Record, block: Record, constants: Record) -> tuple[float, float]:
    step = block.chain_step + step_beyond(shared, block, block.chain_step, constants.store_variance)
    return step, step_beyond(own, block, step, constants.item_variance)


@inline
def _clear_part(peak: float, noise: float) -> float:
    return peak**5 / (peak**4 + (CLEAR**2 * noise) ** 2 + 1e-30)


@inline
def _peaks(
    own: Record, shared: Record, block: Record, constants: Record
) -> tuple[float, float, float, float]:
    """The part that is clear of the noise, and so needs no weight, and then the three signals."""
    peak, lone = block.chain_peak, block.chain_lone_peak
    more, more_lone = peaks_beyond(shared, block, peak, lone, constants.store_variance)
    peak, lone = peak + more, lone + more_lone
    more, more_lone = peaks_beyond(own, block, peak, lone, constants.item_variance)
    clear, more_clear = _clear_part(peak, shared.noise), _clear_part(more, own.noise)
    return clear + more_clear, peak - clear, more - more_clear, lone + more_lone


@inline
def blocks_between(blocks: Records, last: int, number: int) -> slice:
    """Those after `last`, up to this one. A store that has no last block has none."""
    first = blocks[0].number
    return slice((last if last else number) + 1 - first, number + 1 - first)


@subroutine
def step_factor(own: Record, shared: Record, blocks: Records, constants: Record) -> float:
    """By which the level moves on its way through these blocks."""
    total = 0.0
    for block in blocks:
        step, more = _steps(own, shared, block, constants)
        total += _weight(own, shared, SHARED_STEP) * step + _weight(own, shared, OWN_STEP) * more
    return math.exp(total)


@inline
def peak_factor(own: Record, shared: Record, block: Record, constants: Record) -> float:
    if not (
        own.peak_years[block.peak]
        or shared.peak_years[block.peak]
        or block.chain_peak
        or block.chain_lone_peak
    ):
        return 1.0
    total, peak, more, lone = _peaks(own, shared, block, constants)
    total += _weight(own, shared, SHARED_PEAK) * peak + _weight(own, shared, OWN_PEAK) * more
    total += _weight(own, shared, LONE_PEAK) * lone
    padding = constants.profile_padding  # was added to both sides of the ratio
    return max((1 + padding) * math.exp(total) - padding, LEAST_PEAK)


@inline
def add_to_block(own: Record, forecast: Record, seen: Record) -> None:
    demand = seen.winsorised if seen.slip else seen.demand
    own.sales += demand
    own.exposure += forecast.pattern / forecast.peak
    own.expected += forecast.corrected
    own.error += demand - forecast.corrected
    own.variance += forecast.scale**2


@inline
def _learn_weights(state: Seasonal, items: Items, block: Record, work: Workspace) -> None:
    """From each item's error in the block that has ended."""
    shared, constants = state.store_years[items.store], work.constants[0]
    for item in lanes(items.begin, items.end):
        own, inputs = state.years[items.first + item], work.forecasts[item].year_inputs
        inputs[SHARED_STEP], inputs[OWN_STEP] = own.shared_steps, own.own_steps
        peaks = _peaks(own, shared, block, constants)
        _, inputs[SHARED_PEAK], inputs[OWN_PEAK], inputs[LONE_PEAK] = peaks
        for signal in range(YEAR_SIGNALS):
            inputs[signal] *= own.expected
    for position in items.by_name:  # one at a time, as each moves the store's weights
        item, has_signal = items.begin + position, False
        own, inputs = state.years[items.first + item], work.forecasts[item].year_inputs
        for signal in range(YEAR_SIGNALS):
            has_signal |= inputs[signal] != 0
        if has_signal:
            noise = regression.robust_noise(own.variance, own.error, constants.outlier)
            gains = work.store_gains[0], work.store_gains[1]
            regression.fit_pooled(own.weights, shared.weights, inputs, own.error, noise, *gains)


@inline
def _close_block(own: Record, components: Record, middle: Record, constants: Record) -> None:
    periods = constants.periods_a_block
    known = components.age >= 2 * periods and own.exposure > LEAST_EXPOSURE * periods
    push(own, own.sales / own.exposure if known else math.nan)
    own.sales = own.exposure = 0.0
    learn_profile(own, middle, constants)


@inline
def _add_levels(
    store: Record, shared: Record, own: Record, components: Record, constants: Record
) -> None:
    """The store's levels are its items', over their variances."""
    blocks, mean = int(constants.window) + 1, 0.0
    for back in range(blocks):
        mean += own.window[back] / blocks if store.open_blocks >> back & 1 else 0.0
    if mean > 0:
        variance = components.slow_dispersion**2 / constants.periods_a_block
        for back in range(blocks):
            shared.window[back] += own.window[back] / (variance + COMMON_VARIATION**2 * mean)


@inline
def _learn_block(state: Seasonal, items: Items, number: int, work: Workspace) -> None:
    """Close the block of this number."""
    store, shared = state.stores[items.store], state.store_years[items.store]
    constants = work.constants[0]
    middle = work.blocks[number - work.blocks[0].number - int(constants.window) // 2]
    for item in lanes(items.begin, items.end):
        series = items.first + item
        _close_block(state.years[series], state.components[series], middle, constants)
    for back in range(LONGEST_WINDOW + 1):
        shared.window[back] = 0.0 if store.open_blocks >> back & 1 else math.nan
    for position in items.by_name:
        series = items.first + items.begin + position
        _add_levels(store, shared, state.years[series], state.components[series], constants)
    learn_profile(shared, middle, constants)
    store.open_blocks = store.open_blocks << 1 & (2 << LONGEST_WINDOW) - 1


@inline
def _move_levels(state: Seasonal, items: Items, passed: Records, work: Workspace) -> None:
    """An item that is off sale comes back at its old level."""
    shared = state.store_years[items.store]
    for item in lanes(items.begin, items.end):
        series = items.first + item
        if not seems_off(state.sellings[series]):
            factor = step_factor(state.years[series], shared, passed, work.constants[0])
            state.components[series].level_sales *= factor
            state.components[series].long_run_sales *= factor


@inline
def _begin_block(state: Seasonal, items: Items, passed: Records, work: Workspace) -> None:
    shared = state.store_years[items.store]
    for item in lanes(items.begin, items.end):
        own = state.years[items.first + item]
        if work.totals.listed[item]:
            own.expected = own.error = own.variance = 0.0
            for block in passed:
                step, more = _steps(own, shared, block, work.constants[0])
                own.shared_steps = STEP_MEMORY * own.shared_steps + step
                own.own_steps = STEP_MEMORY * own.own_steps + more


@subroutine
def enter_block(state: Seasonal, items: Items, number: int, work: Workspace) -> None:
    """Move a store's items on to a later block, and learn from those that have ended."""
    store = state.stores[items.store]
    passed = work.blocks[blocks_between(work.blocks, store.block, number)]
    if len(passed):
        _move_levels(state, items, passed, work)
        _learn_weights(state, items, work.blocks[store.block - work.blocks[0].number], work)
        _begin_block(state, items, passed, work)
    for block in passed[: LONGEST_WINDOW + 1]:
        _learn_block(state, items, block.number - 1, work)
    store.block = number
