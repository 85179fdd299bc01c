"""When an item's deliveries go on sale."""

from typing import NamedTuple

from streamnv.kernels.compile import inline, subroutine
from streamnv.kernels.forecast.opening import next_open
from streamnv.kernels.forecast.state import Trading
from streamnv.kernels.rows.inputs import Inputs
from streamnv.kernels.types import NEVER, Record


class DeliverySchedule(NamedTuple):
    """The terms that an item's delivery dates depend on. Most items of a store share them."""

    lead_time: int
    shelf_life: float
    order_every: int
    delivery_days: int
    previous: int  # its last delivery where that matters, or else NEVER


@inline
def schedule_of(terms: Record, last_delivery: int) -> DeliverySchedule:
    previous = last_delivery if terms.order_every > 1 else NEVER
    return DeliverySchedule(
        terms.lead_time, terms.shelf_life, terms.order_every, terms.delivery_days, previous
    )


@inline
def _is_delivery_day(
    inputs: Inputs, trading: Trading, schedule: DeliverySchedule, period: int
) -> bool:
    slots = trading.absences.shape[1]
    # A slot repeats weekly, and `period` may lie before the calendar.
    slot = (inputs.calendar[0].slot + period - inputs.calendar[0].period) % slots
    return schedule.delivery_days == 0 or schedule.delivery_days >> (slot * 7 // slots) & 1 != 0


@subroutine
def next_delivery(
    inputs: Inputs,
    trading: Trading,
    store: int,
    schedule: DeliverySchedule,
    earliest: int,
    previous: int,
) -> int:
    """The first delivery from `earliest` on. One that finds the store closed waits for it."""
    if schedule.order_every > 1 and previous != NEVER:
        while not _is_delivery_day(inputs, trading, schedule, previous):
            previous -= 1
        earliest = max(earliest, previous + schedule.order_every)
    while not _is_delivery_day(inputs, trading, schedule, earliest):
        earliest += 1
    return next_open(inputs, trading, store, earliest)
