"""How a supplier really delivers: late, short or never.

Each stock book tallies when its orders came, and how much of them. A sheet pools the tallies of a
supplier's items in a store. The chance of each delay is a Kaplan-Meier estimate, so an order that
may still come is not yet taken for lost.
"""

import math

from streamnv.kernels.compile import inline, subroutine
from streamnv.kernels.types import Record, record

DELAYS = 8  # the classes: 0 to 4 periods late, and about 7, 14 and 28
EXACT_DELAYS = 5
# The tallies after those of the delays: all orders, the short ones, and the sums of their shares
# and of the squares.
ORDERS, SHORT, SHARES, SQUARES, TALLIES = range(DELAYS, DELAYS + 5)
MEMORY, FADING = 160, 0.875  # at so many orders, all tallies shrink by this factor
OVERDUE = 8  # with more, the oldest is given up
VAN_FIELDS = {
    "tallies": ("f4", TALLIES),
    "overdue_units": ("f4", OVERDUE),
    "overdue_since": ("i4", OVERDUE),
    "overdue": "i4",
}
VAN = record(
    supplier="i8",
    tallies=("f8", TALLIES),
    waiting=("f8", DELAYS),  # the overdue orders, by the first delay that they can still have
    most_orders="f8",  # of any one item
    come_by=("f8", DELAYS),  # the chance that an order has come with at most this delay
    mean_delay="f8",
    short="f8",  # the chance that it is short. Its share is then even from the least to the most
    least_share="f8",
    most_share="f8",
    is_unsure="i8",
)
VAN_DRAWS = 16  # orders whose due periods lie so far apart share their random numbers
NEGLIGIBLE, OFTEN = 0.02, 0.1  # chances of a mishap
HABIT = 2.5  # late, short or lost deliveries. Up to two are put down to chance
WHOLE = 0.95  # a delivery of this share of its order counts as whole, as weighed goods vary
# Caps the allowance for short deliveries: a supplier that rations sends no more for a larger order.
LEAST_MEAN_SHARE = 0.5
# Without other evidence, an overdue order comes in each next period with an even chance.
OVERDUE_PRIOR = 0.5


@inline
def delay_of(delay_class: int) -> int:
    return delay_class if delay_class < EXACT_DELAYS else 7 << (delay_class - EXACT_DELAYS)


@inline
def class_of(delay: int) -> int:
    """The class of a delay, or DELAYS for one after which no order comes."""
    if delay < EXACT_DELAYS:
        return delay
    return EXACT_DELAYS + int(delay > 10) + int(delay > 20) + int(delay > 40)


@inline
def _chance_whole_and_on_time(van: Record) -> float:
    return van.come_by[0] * (1 - van.short)


@inline
def is_often_amiss(van: Record) -> bool:
    return van.is_unsure != 0 and _chance_whole_and_on_time(van) < 1 - OFTEN


@inline
def share_at(van: Record, draw: float) -> float:
    spread = (van.most_share - van.least_share) / max(van.short, 1e-300)
    return van.least_share + spread * draw if draw < van.short else 1.0


@inline
def tally_order(book: Record) -> None:
    """Count an order. The older ones fade in steps, since most orders touch only two tallies."""
    book.tallies[ORDERS] += 1
    for tally in range(TALLIES if book.tallies[ORDERS] > MEMORY else 0):
        book.tallies[tally] *= FADING


@inline
def tally_arrival(book: Record, delay: int, share: float) -> None:
    book.tallies[min(class_of(delay), DELAYS - 1)] += 1
    if share < WHOLE:
        book.tallies[SHORT] += 1
        book.tallies[SHARES] += share
        book.tallies[SQUARES] += share * share


@inline
def copy_overdue(book: Record, order: int, into: Record, place: int) -> None:
    into.overdue_units[place] = book.overdue_units[order]
    into.overdue_since[place] = book.overdue_since[order]


@subroutine
def end_overdue(book: Record, first: int, last: int) -> int:
    """Stop waiting for the orders that were due in these periods, and give their number."""
    count, book.overdue = book.overdue, 0
    for order in range(count):
        if not first <= book.overdue_since[order] <= last:
            copy_overdue(book, order, book, book.overdue)
            book.overdue += 1
    return count - book.overdue


@inline
def add_overdue(book: Record, due: int, units: float) -> None:
    if book.overdue == OVERDUE:
        end_overdue(book, book.overdue_since[0], book.overdue_since[0])
    book.overdue_since[book.overdue], book.overdue_units[book.overdue] = due, units
    book.overdue += 1


@inline
def begin_pool(van: Record, supplier: int) -> None:
    van.supplier, van.most_orders = supplier, 0.0
    for tally in range(TALLIES):
        van.tallies[tally] = 0.0
    for delay in range(DELAYS):
        van.waiting[delay] = 0.0


@inline
def add_to_pool(van: Record, book: Record, now: int) -> None:
    van.most_orders = max(van.most_orders, book.tallies[ORDERS])
    for tally in range(TALLIES):
        van.tallies[tally] += book.tallies[tally]
    for order in range(book.overdue):
        delay = class_of(max(now - book.overdue_since[order], 1))
        if delay < DELAYS:
            van.waiting[delay] += 1


@inline
def _estimate_shares(van: Record, arrivals: float) -> None:
    short = van.tallies[SHORT]
    van.short, van.least_share, van.most_share = short / arrivals, 1.0, 1.0
    if short > 0:
        mean = van.tallies[SHARES] / short
        spread = math.sqrt(3 * max(van.tallies[SQUARES] / short - mean * mean, 0.0))
        mean = max(mean, 1 - (1 - LEAST_MEAN_SHARE) / van.short)
        spread = min(spread, 1 - mean, 0.9 * mean)
        van.least_share, van.most_share = mean - spread, mean + spread


@subroutine
def estimate_van(van: Record) -> None:
    """Turn the pooled tallies into chances. The prior is one delivery, whole and on time."""
    lines = van.tallies[ORDERS] / van.most_orders if van.most_orders > 0 else 1.0
    awaited, not_come, arrivals, van.mean_delay = van.tallies[ORDERS], 1.0, lines, 0.0
    for delay in range(DELAYS):
        awaited, came = awaited - van.waiting[delay], van.tallies[delay]
        imagined = lines * (1.0 if delay == 0 else OVERDUE_PRIOR * (delay < EXACT_DELAYS))
        hazard = (came + (imagined if delay == 0 else imagined / 2)) / max(
            max(awaited, came) + imagined, 1e-300
        )
        van.mean_delay += not_come * hazard * delay_of(delay)
        not_come *= 1 - hazard
        van.come_by[delay], awaited, arrivals = 1 - not_come, awaited - came, arrivals + came
    van.mean_delay /= 1 - not_come
    _estimate_shares(van, arrivals)
    mishaps = (van.tallies[ORDERS] - van.tallies[0] + van.tallies[SHORT]) / lines
    van.is_unsure = mishaps > HABIT and _chance_whole_and_on_time(van) < 1 - NEGLIGIBLE
