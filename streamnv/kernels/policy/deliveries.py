"""When an item's deliveries go on sale."""

from typing import Any, NamedTuple

from streamnv.kernels.compile import inline, subroutine
from streamnv.kernels.forecast.opening import next_open
from streamnv.kernels.forecast.state import Trading
from streamnv.kernels.rows.inputs import Inputs
from streamnv.kernels.rows.plan import PlanEntries, is_supplier_closed
from streamnv.kernels.types import NEVER, Record

WORKING_WEEK = 0b11111  # as delivery days
THURSDAY = 3  # the weekday of day 0, counted from Monday


class DeliverySchedule(NamedTuple):
    """The terms that an item's delivery dates depend on. Most items of a store share them."""

    lead_time: int
    working_days: int
    shelf_life: float
    order_every: int
    delivery_days: int
    previous: int  # its last delivery where that matters, or else NEVER
    supplier: int  # where the calendar closes any, or else 0


@inline
def schedule_of(terms: Record, last_delivery: int, plan: PlanEntries) -> DeliverySchedule:
    previous = last_delivery if terms.order_every > 1 else NEVER
    return DeliverySchedule(
        terms.lead_time,
        terms.lead_working_days,
        terms.shelf_life,
        terms.order_every,
        terms.delivery_days,
        previous,
        terms.supplier if len(plan.deliveries) else 0,
    )


@inline
def periods_a_day(trading: Trading) -> int:
    return max(trading.absences.shape[1] // 7, 1)


@inline
def is_delivery_day(period: Any, delivery_days: Any, per_day: int) -> Any:
    weekday = (period // per_day + THURSDAY) % 7
    return (delivery_days == 0) | (delivery_days >> weekday & 1 != 0)


@inline
def earliest_delivery(now: int, lead_time: int, working_days: int) -> int:
    """When an order can go on sale that is under way from the period `now` on."""
    return _past_working_days(now, working_days, 1) if working_days else now + lead_time


@inline
def _past_working_days(day: int, count: int, step: int) -> int:
    while count:
        count -= int(is_delivery_day(day, WORKING_WEEK, 1))
        day += step
    return day


@inline
def cut_off(due: int, lead_time: int, working_days: int, delivery_days: int, per_day: int) -> int:
    """The last night on which to order a delivery. It may have waited for the store to open."""
    while not is_delivery_day(due, delivery_days, per_day):
        due -= 1
    return _past_working_days(due - 1, working_days, -1) if working_days else due - lead_time - 1


@subroutine
def next_delivery(
    inputs: Inputs,
    trading: Trading,
    store: int,
    schedule: DeliverySchedule,
    earliest: int,
    previous: int,
) -> int:
    """The first delivery from `earliest` on. One that finds the store closed waits for it.

    One that finds its supplier closed is left out.
    """
    per_day = periods_a_day(trading)
    if schedule.order_every > 1 and previous != NEVER:
        while not is_delivery_day(previous, schedule.delivery_days, per_day):
            previous -= 1
        earliest = max(earliest, previous + schedule.order_every)
    limit = earliest + inputs.plan.longest_pause * (schedule.supplier != 0)
    while True:
        while not is_delivery_day(earliest, schedule.delivery_days, per_day):
            earliest += 1
        due = next_open(inputs, trading, store, earliest)
        if due >= limit or not (
            is_supplier_closed(inputs.plan, store, schedule.supplier, earliest)
            or is_supplier_closed(inputs.plan, store, schedule.supplier, due)
        ):
            return due
        earliest += 1
