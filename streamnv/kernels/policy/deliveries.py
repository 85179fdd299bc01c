"""When an item's deliveries go on sale."""

from streamnv.kernels.jit import inline
from streamnv.kernels.rows.walk import NEVER, Roster, Walk, next_open
from streamnv.kernels.types import Record


@inline
def _is_delivery_day(walk: Walk, roster: Roster, terms: Record, period: int) -> bool:
    slots = roster.absences.shape[1]
    # A slot repeats weekly, and `period` may lie before the calendar.
    slot = (walk.calendar[0].slot + period - walk.calendar[0].period) % slots
    return terms.delivery_days == 0 or terms.delivery_days >> (slot * 7 // slots) & 1 != 0


@inline
def next_delivery(
    walk: Walk, roster: Roster, store: int, terms: Record, earliest: int, previous: int
) -> int:
    """The first delivery from `earliest` on. One that finds the store closed waits for it."""
    if terms.order_every > 1 and previous != NEVER:
        while not _is_delivery_day(walk, roster, terms, previous):
            previous -= 1
        earliest = max(earliest, previous + terms.order_every)
    while not _is_delivery_day(walk, roster, terms, earliest):
        earliest += 1
    return next_open(walk, roster, store, earliest)
