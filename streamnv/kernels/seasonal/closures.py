"""The chance that a store opens, for data that records a closed day as zeros.

It is a linear probability model of the weekday, the period before, the date, a public holiday and
the features.
"""

from streamnv.kernels.compile import inline, lanes
from streamnv.kernels.rows.calendar import HOLIDAY, NO_DATE, WEEKEND_HOLIDAY
from streamnv.kernels.rows.gathering import Items, Workspace
from streamnv.kernels.seasonal import regression
from streamnv.kernels.seasonal.features import departure, remember
from streamnv.kernels.seasonal.state import Seasonal
from streamnv.kernels.types import Record

CLOSURE_INPUTS = 6
CLOSURE_WEIGHTS, CLOSURE_VARIANCE = (1.0, 0.3, 0.5, 1.5, 0.0, 0.0), 0.09  # the prior
PROCESS_NOISE = 0.01  # the rate a period at which a weight's variance returns to its prior
NOISE = 0.05  # the variance of a closure about its forecast
SLOT_RATE, DATE_RATE, OVERALL_RATE = 0.12, 0.67, 0.01  # smoothing, a visit
ALWAYS = 255  # a date's share of closures is kept in one byte
TWICE = 0.75 * ALWAYS  # above this it has closed on the date twice; once may have been a strike
LEAST_OPEN_CHANCE = 1e-3
CLOSURE_DEVIATIONS = 2.5  # no sales at all, this far below the usual, means closed


@inline
def open_chance(state: Seasonal, store: int, when: Record, work: Workspace) -> float:
    """Fills `work.closure_inputs`, which `learn_whether_open` reads again."""
    shared, slot, inputs = state.stores[store], state.slots[store, when.slot], work.closure_inputs
    usually_open, features = 1 - slot.closed, work.features.of_store
    inputs[0] = slot.closed
    inputs[1] = usually_open * (shared.closed_run >= 1)
    inputs[2] = usually_open * (shared.closed_run >= 2)
    on_date = state.dates[store, when.day_of_year].closed
    inputs[3] = usually_open * on_date / ALWAYS * (when.feast or on_date > TWICE)
    inputs[4] = shared.closed_share - slot.closed
    inputs[5] = usually_open * (when.holiday == HOLIDAY or when.holiday == WEEKEND_HOLIDAY)
    for index in range(len(features)):
        known = state.store_feature_ranges[store, index]
        inputs[CLOSURE_INPUTS + index] = usually_open * departure(known, features[index])
    closed = regression.predict(state.closure_models[store], inputs, len(inputs))
    return min(max(1 - closed, LEAST_OPEN_CHANCE), 1.0)


@inline
def is_day_off(state: Seasonal, store: int, when: Record) -> bool:
    """A weekday on which a trading store mostly closes. Nothing is stocked to see if it opens."""
    return state.slots[store, when.slot].closed >= 0.5 and state.stores[store].closed_run == 0


@inline
def _learn_closure(
    state: Seasonal, store: int, when: Record, work: Workspace, closed: bool
) -> None:
    shared, slot, features = state.stores[store], state.slots[store, when.slot], work.features
    shared.periods += 1
    for index in range(len(features.of_store)):
        remember(state.store_feature_ranges[store, index], features.of_store[index])
    if not closed and shared.closed_share == 0:
        slot.seen += 1
        return
    model, inputs = state.closure_models[store], work.closure_inputs
    error = closed - regression.predict(model, inputs, len(inputs))
    regression.fit(model, inputs, len(inputs), error, NOISE, work.store_gains[0])
    regression.add_process_noise(model, len(inputs), CLOSURE_VARIANCE, PROCESS_NOISE)
    if when.day_of_year != NO_DATE:
        # A closure that has lasted, or one on a usual closing day, says nothing of the date.
        date, holiday = state.dates[store, when.day_of_year], closed and shared.closed_run < 2
        change = DATE_RATE * (1 - slot.closed) * (ALWAYS * holiday - float(date.closed))
        date.closed = int(date.closed + change)
    # Nor does one of over two days say anything of the weekday, once that is known.
    lasting = closed and shared.closed_run >= max(2, 2 * state.slots.shape[1] // 7)
    shared.closed_run = shared.closed_run + (slot.closed < 0.5) if closed else 0
    if not (lasting and slot.seen >= 2):
        slot.seen += 1
        slot.closed += max(1 / (slot.seen + 0.5), SLOT_RATE) * (closed - slot.closed)
        rate = max(1 / shared.periods, OVERALL_RATE)
        shared.closed_share += rate * (closed - shared.closed_share)


@inline
def learn_whether_open(state: Seasonal, items: Items, when: Record, work: Workspace) -> bool:
    shared, totals = state.stores[items.store], work.totals
    sold, stocked = False, False
    for item in lanes(items.begin, items.end):
        sold |= totals.sales[item] > 0
        stocked |= totals.listed[item] and not totals.sold_out[item]
    closed = not sold and shared.usual_sales**2 > CLOSURE_DEVIATIONS**2 * shared.usual_variance
    if closed and not stocked and not is_day_off(state, items.store, when):
        shared.unstocked = 1
    else:
        _learn_closure(state, items.store, when, work, closed)
    return not closed
