"""When an item's deliveries go on sale."""

from typing import NamedTuple

from streamnv.kernels.compile import inline, subroutine
from streamnv.kernels.rows.walk import NEVER, Roster, Walk, next_open
from streamnv.kernels.types import Record


class Schedule(NamedTuple):
    """All that an item's dates depend on. Most items of a store have the same."""

    lead_time: int
    shelf_life: float
    order_every: int
    delivery_days: int
    previous: int  # its last delivery where that matters, or else NEVER


@inline
def schedule_of(terms: Record, last_delivery: int) -> Schedule:
    previous = last_delivery if terms.order_every > 1 else NEVER
    return Schedule(
        terms.lead_time, terms.shelf_life, terms.order_every, terms.delivery_days, previous
    )


@inline
def _is_delivery_day(walk: Walk, roster: Roster, schedule: Schedule, period: int) -> bool:
    slots = roster.absences.shape[1]
    # A slot repeats weekly, and `period` may lie before the calendar.
    slot = (walk.calendar[0].slot + period - walk.calendar[0].period) % slots
    return schedule.delivery_days == 0 or schedule.delivery_days >> (slot * 7 // slots) & 1 != 0


@subroutine
def next_delivery(
    walk: Walk, roster: Roster, store: int, schedule: Schedule, earliest: int, previous: int
) -> int:
    """The first delivery from `earliest` on. One that finds the store closed waits for it."""
    if schedule.order_every > 1 and previous != NEVER:
        while not _is_delivery_day(walk, roster, schedule, previous):
            previous -= 1
        earliest = max(earliest, previous + schedule.order_every)
    while not _is_delivery_day(walk, roster, schedule, earliest):
        earliest += 1
    return next_open(walk, roster, store, earliest)
