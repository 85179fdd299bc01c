"""Whether a store will be open. No other module decides that.

A store is surely closed if its calendar says so, or on a weekday for which it usually sends no
rows: `is_closed`. Deliveries and sheets skip such periods. For all others, `open_chance` is a
linear probability model of the weekday, the period before, the date, a public holiday and the
features, fitted by recursive least squares. It learns from periods of zeros, and without rows.
"""

from streamnv.kernels.compile import inline, lanes, subroutine
from streamnv.kernels.forecast import regression
from streamnv.kernels.forecast.features import departure, remember
from streamnv.kernels.forecast.state import Seasonal, Trading
from streamnv.kernels.rows.calendar import HOLIDAY, NO_DATE, WEEKEND_HOLIDAY
from streamnv.kernels.rows.gathering import Items, Workspace
from streamnv.kernels.rows.inputs import Inputs, calendar_row
from streamnv.kernels.rows.plan import is_planned_closed
from streamnv.kernels.types import NEVER, Record

# A weekday counts as closed once it has had no rows three times running, or at its first visit.
UNSEEN_SLOT, CLOSED_SLOT = 2, 3
REMEMBERED = 62  # periods, in the bits of one number
LONGEST_HORIZON = 1000  # periods: beyond this, a forecast's band stops widening
CLOSURE_INPUTS = 6
CLOSURE_WEIGHTS, CLOSURE_VARIANCE = (1.0, 0.3, 0.5, 1.5, 0.0, 0.0), 0.09  # the prior
PROCESS_NOISE = 0.01  # the rate a period at which a weight's variance returns to its prior
NOISE = 0.05  # the variance of a closure about its forecast
SLOT_RATE, DATE_RATE, OVERALL_RATE = 0.12, 0.67, 0.01  # smoothing, a visit
ALWAYS = 255  # a date's share of closures is kept in one byte
TWICE = 0.75 * ALWAYS  # a share above this takes two closures. One may have been a strike
LEAST_OPEN_CHANCE = 1e-3
CLOSURE_DEVIATIONS = 2.5  # no sales at all, this far below the usual, means closed
QUIET_PERIOD = 0.25  # of the usual sales
LONGEST_HOLIDAY = 5  # days without rows. More may have been repairs, or a till that was down
LONGEST_BREAK = 31  # days. A longer closure says nothing of its dates, even the second time


@inline
def _is_public_holiday(when: Record) -> bool:
    return when.holiday == HOLIDAY or when.holiday == WEEKEND_HOLIDAY


@subroutine
def missed_before(inputs: Inputs, trading: Trading, store: int, period: int) -> int:
    """Bit k is set if the store had no rows k periods before this one, for no known reason."""
    last = trading.last_period[store]
    if last == NEVER:
        return 0
    shift = min(period - last, REMEMBERED)
    bits = (trading.missed[store] & (1 << REMEMBERED - shift) - 1) << shift
    for back in range(1, shift):
        when = calendar_row(inputs, period - back)
        is_holiday = when.feast or _is_public_holiday(when)
        bits |= int(is_missed(inputs, trading, store, period - back) and not is_holiday) << back
    return bits


@inline
def learn_absences(inputs: Inputs, trading: Trading, store: int, period: int) -> None:
    """Record that the store traded in this period, and so missed those since its last."""
    absences, trading.missed[store] = (
        trading.absences[store],
        missed_before(inputs, trading, store, period),
    )
    # A closure of a week or more says nothing of weekdays.
    if period - trading.last_period[store] <= len(absences):
        for missed in range(trading.last_period[store] + 1, period):
            if not is_planned_closed(inputs.plan, store, missed):
                slot = calendar_row(inputs, missed).slot
                absences[slot] = min(absences[slot] + 1, CLOSED_SLOT)
    trading.last_period[store], absences[calendar_row(inputs, period).slot] = period, 0


@subroutine
def is_closed(inputs: Inputs, trading: Trading, store: int, period: int) -> bool:
    """Whether the store is closed in this period, by its calendar or as usual on that weekday."""
    usually = trading.absences[store, calendar_row(inputs, period).slot] >= CLOSED_SLOT
    return usually or is_planned_closed(inputs.plan, store, period)


@inline
def is_missed(inputs: Inputs, trading: Trading, store: int, period: int) -> bool:
    """Whether neither its calendar nor the weekday explains why the store has no rows then."""
    usually_open = trading.absences[store, calendar_row(inputs, period).slot] < UNSEEN_SLOT
    return usually_open and not is_planned_closed(inputs.plan, store, period)


@inline
def next_open(inputs: Inputs, trading: Trading, store: int, period: int) -> int:
    """This period, or the first after it in which the store is expected to open."""
    limit = period + trading.absences.shape[1] + inputs.plan.longest_closure
    while period < limit and is_closed(inputs, trading, store, period):
        period += 1
    return period


@inline
def horizon_of(inputs: Inputs, trading: Trading, store: int, period: int) -> int:
    """The number of open periods from the store's last one to this one: 1 for the next."""
    last, horizon = trading.last_period[store], 1
    for between in range(
        max(last + 1, period - LONGEST_HORIZON), period if last != NEVER else last
    ):
        horizon += not is_closed(inputs, trading, store, between)
    return horizon


@inline
def open_chance(model: Seasonal, store: int, when: Record, work: Workspace) -> float:
    """The chance that the store sells anything. Fills `work.closure_inputs` for learning."""
    store_state, slot, inputs = (
        model.stores[store],
        model.slots[store, when.slot],
        work.closure_inputs,
    )
    usually_open, features = 1 - slot.closed, work.features.of_store
    inputs[0] = slot.closed
    inputs[1] = usually_open * (store_state.closed_run >= 1)
    inputs[2] = usually_open * (store_state.closed_run >= 2)
    date = model.dates[store, when.day_of_year]
    recurs = date.closed > TWICE or (when.feast != 0 and date.doubted == 0)
    inputs[3] = usually_open * date.closed / ALWAYS * recurs
    inputs[4] = store_state.closed_share - slot.closed
    inputs[5] = usually_open * _is_public_holiday(when)
    for index in range(len(features)):
        known = model.store_feature_ranges[store, index]
        inputs[CLOSURE_INPUTS + index] = usually_open * departure(known, features[index])
    closed = regression.predict(model.closure_models[store], inputs, len(inputs))
    return min(max(1 - closed, LEAST_OPEN_CHANCE), 1.0)


@inline
def is_day_off(model: Seasonal, store: int, when: Record) -> bool:
    """Whether a trading store mostly closes on this weekday. Nothing is stocked to test that."""
    return model.slots[store, when.slot].closed >= 0.5 and model.stores[store].closed_run == 0


@inline
def _always_sells(store_state: Record) -> bool:
    return store_state.usual_sales**2 > CLOSURE_DEVIATIONS**2 * store_state.usual_variance


@inline
def _was_sure_to_sell(store_state: Record, items: Items, work: Workspace) -> bool:
    """A store that always sells may still have a weekday so quiet that a zero is chance."""
    expected = 0.0
    for position in items.by_name:
        forecast = work.forecasts[items.begin + position]
        expected += forecast.location * (forecast.absent < 0.5)
    least = min(CLOSURE_DEVIATIONS**2, QUIET_PERIOD * store_state.usual_sales)
    return expected > least and _always_sells(store_state)


@inline
def _fit_weights(model: Seasonal, store: int, work: Workspace, closed: bool) -> None:
    weights, inputs = model.closure_models[store], work.closure_inputs
    error = closed - min(regression.predict(weights, inputs, len(inputs)), 1.0)
    if error != 0 or model.stores[store].closed_share != 0:  # most stores have never closed
        regression.fit(weights, inputs, len(inputs), error, NOISE, work.store_gains[0])
        regression.add_process_noise(weights, len(inputs), CLOSURE_VARIANCE, PROCESS_NOISE)


@inline
def _learn_date(model: Seasonal, store: int, when: Record, closed: bool, doubted: bool) -> None:
    """Smooth the date's share of closures. A doubted one must come twice, even on a feast."""
    date = model.dates[store, when.day_of_year]
    if when.day_of_year != NO_DATE:
        # A usual closing day says nothing of the date.
        rate = DATE_RATE * (1 - model.slots[store, when.slot].closed)
        date.closed = int(date.closed + rate * (ALWAYS * closed - float(date.closed)))
        if closed:
            date.doubted = doubted


@inline
def _learn_weekday(store_state: Record, slot: Record, closed: bool) -> None:
    slot.seen += 1
    slot.closed += max(1 / (slot.seen + 0.5), SLOT_RATE) * (closed - slot.closed)
    rate = max(1 / store_state.periods, OVERALL_RATE)
    store_state.closed_share += rate * (closed - store_state.closed_share)


@inline
def _learn_closure(
    model: Seasonal, store: int, when: Record, work: Workspace, closed: bool
) -> None:
    store_state, slot, features = model.stores[store], model.slots[store, when.slot], work.features
    store_state.periods += 1
    for index in range(len(features.of_store)):
        remember(model.store_feature_ranges[store, index], features.of_store[index])
    _fit_weights(model, store, work, closed)
    run = store_state.closed_run
    # A closure that lasts may be repairs, and one in the first weeks may be a usual day off.
    _learn_date(model, store, when, closed and run < LONGEST_BREAK, run >= 2 or slot.seen < 2)
    if closed:
        store_state.closed_run, slot.pending = run + (slot.closed < 0.5), 1
        return
    if when.period > store_state.last_learned + 1:
        # Only now is it known whether a closure was short. A longer one says nothing of weekdays.
        is_short = when.period - store_state.last_learned <= model.slots.shape[1]
        for other in model.slots[store]:
            if other.pending and is_short:
                _learn_weekday(store_state, other, True)
            other.pending = 0
    _learn_weekday(store_state, slot, False)
    store_state.closed_run = 0


@inline
def learn_whether_open(model: Seasonal, items: Items, when: Record, work: Workspace) -> bool:
    """Learn from the period whether the store opened, and return that."""
    store_state, totals = model.stores[items.store], work.totals
    sold = stocked = False
    for item in lanes(items.begin, items.end):
        sold |= totals.sales[item] > 0
        stocked |= totals.listed[item] and not totals.sold_out[item]
    day_off = is_day_off(model, items.store, when)
    closed = not sold and (day_off or _was_sure_to_sell(store_state, items, work))
    if closed and not stocked and not day_off:
        store_state.unstocked = 1
    else:
        _learn_closure(model, items.store, when, work, closed)
    return not closed


@inline
def learn_missed(model: Seasonal, store: int, when: Record, work: Workspace, gap: int) -> None:
    """Learn one of `gap` periods without rows as a closure. Its features have been gathered.

    The date, the holiday and the features learn from it as from a period of zeros. The weekday is
    left to `learn_absences`. The run of closures is not learned, as no order is made in a gap.
    """
    days, date = 7 * gap / model.slots.shape[1], model.dates[store, when.day_of_year]
    if days <= LONGEST_BREAK and _always_sells(model.stores[store]):
        # Where the store is known to trade on this date, an export is as likely to be missing.
        doubted = days > LONGEST_HOLIDAY or (date.seen > 0 and date.closed < ALWAYS / 2)
        if not doubted:
            open_chance(model, store, when, work)
            _fit_weights(model, store, work, True)
        _learn_date(model, store, when, True, doubted)
