"""One series' stock by age. The oldest units sell first.

A lot is what went on sale in one period. With a shelf life of m periods, the lot of period t can
be sold up to period t + m - 1.
"""

import math
from typing import NamedTuple

from streamnv.kernels.compile import inline, per_lane, subroutine
from streamnv.kernels.types import TOLERANCE, Record, record

LOTS = 12  # with more on the shelf, the two nearest in age are joined
BOOK = record(
    arrivals=("i4", LOTS),  # oldest first
    quantities=("f8", LOTS),
    lots="i4",
    # 1 while the book accounts for the sales: since a delivery, and until sales prove it wrong.
    trusted="i2",
    supplied="i2",  # it has ever been told of a delivery or an order
    expired="f8",  # in the last period, beyond the waste that was recorded then
    miscount="f8",  # the last count less the book, if that was large
    counted="i8",  # the period of that count
    last_delivery="i8",  # the period of the last order, even one of 0, or of the last goods in
)
_FIGURES = tuple(name for name in BOOK.names or () if not BOOK[name].shape)
# A period's facts about one item. NaN is unknown.
PERIOD_FACTS = record(
    delivered="f8", waste="f8", on_hand="f8", placed="f8", sold_out="f8", count_base_period="i8"
)
LARGE_MISCOUNT, LEAST_MISCOUNT = 0.2, 2.0  # as a share of the period's stock, and in units


class Closing(NamedTuple):
    """What the book says of a period that has ended."""

    supply: float  # what was on sale, or NaN if the book cannot tell
    waste: float  # the recorded waste that was on sale in this period, or NaN
    expiring: float  # what was left of the units that could not be kept


@inline
def arriving(facts: Record) -> float:
    return facts.placed if math.isnan(facts.delivered) else facts.delivered


@inline
def is_delivery(facts: Record) -> bool:
    """Whether the facts mark a delivery day. A daily log has `delivered` 0 on the other days."""
    return facts.placed >= 0 or facts.delivered > 0


@inline
def saleable(book: Record, period: int, shelf_life: float) -> float:
    total = 0.0
    for lot in range(book.lots):
        total += book.quantities[lot] * (book.arrivals[lot] + shelf_life > period)
    return total


@inline
def copy_book(book: Record, into: Record) -> None:
    """Copy a book's figures, and only the lots that it has, since most books are empty."""
    for name in _FIGURES:
        into[name] = book[name]
    for lot in range(book.lots):
        into.arrivals[lot], into.quantities[lot] = book.arrivals[lot], book.quantities[lot]


@inline
def _drop_lot(book: Record, lot: int) -> None:
    book.lots -= 1
    for later in range(lot, book.lots):
        book.arrivals[later] = book.arrivals[later + 1]
        book.quantities[later] = book.quantities[later + 1]


@subroutine
def add_lot(book: Record, arrival: int, quantity: float) -> None:
    if not quantity > 0:
        return
    if book.lots == LOTS:
        nearest = 0
        for lot in range(1, LOTS - 1):
            apart = book.arrivals[lot + 1] - book.arrivals[lot]
            if apart < book.arrivals[nearest + 1] - book.arrivals[nearest]:
                nearest = lot
        book.quantities[nearest] += book.quantities[nearest + 1]
        _drop_lot(book, nearest + 1)
    at = book.lots
    while at and book.arrivals[at - 1] > arrival:
        at -= 1
    if at and book.arrivals[at - 1] == arrival:
        book.quantities[at - 1] += quantity
        return
    for lot in range(book.lots, at, -1):
        book.arrivals[lot], book.quantities[lot] = book.arrivals[lot - 1], book.quantities[lot - 1]
    book.arrivals[at], book.quantities[at] = arrival, quantity
    book.lots += 1


@subroutine
def take_oldest(book: Record, quantity: float) -> None:
    """Take units from the oldest lots on. Stock never goes below zero."""
    while book.lots and quantity > 0:
        if book.quantities[0] > quantity * (1 + TOLERANCE):
            book.quantities[0] -= quantity
            return
        quantity -= book.quantities[0]
        _drop_lot(book, 0)


@subroutine
def expire(book: Record, period: int, shelf_life: float) -> float:
    """Take out what cannot be sold in this period, and return how much that was."""
    total = 0.0
    while book.lots and book.arrivals[0] + shelf_life <= period:
        total += book.quantities[0]
        _drop_lot(book, 0)
    return total


@subroutine
def recount(book: Record, count: float, period: int, reopens: int, shelf_life: float) -> None:
    """Set the book to a count. What is counted can be sold in the next open period at least."""
    surplus = count - saleable(book, period + 1, shelf_life)
    take_oldest(book, -surplus)
    oldest = reopens + 1 - int(min(shelf_life, 1e6))
    kept_longer = min(max(surplus, 0.0), book.expired)
    add_lot(book, oldest, kept_longer)
    add_lot(book, max(oldest, period), surplus - kept_longer)
    book.expired -= kept_longer


@inline
def open_with_count(book: Record, count: float, period: int, shelf_life: float) -> None:
    """Bring the book to the start of a period. A count other than NaN overrules it."""
    expire(book, period, shelf_life)
    if not math.isnan(count):
        recount(book, count, period - 1, period, shelf_life)


@per_lane
@subroutine
def close_period(
    book: Record, facts: Record, sales: float, period: int, reopens: int, shelf_life: float
) -> Closing:
    """Enter a period's delivery, sales, waste and count, in that order."""
    book.expired += expire(book, period, shelf_life)
    arrived = arriving(facts)
    if not math.isnan(arrived):
        add_lot(book, period, arrived)
        book.trusted = book.supplied = 1
        book.last_delivery = period if is_delivery(facts) else book.last_delivery
    stock = saleable(book, period, shelf_life)
    supply = stock if book.trusted else math.nan
    if sales > stock * (1 + TOLERANCE):
        book.trusted = 0
    take_oldest(book, sales)

    waste = facts.waste
    if waste > 0:
        if shelf_life > 1:  # many shops throw last night's expired units away in the morning
            waste = max(waste - book.expired, 0.0)
        take_oldest(book, waste)
    expiring = book.expired = expire(book, period + 1, shelf_life)
    if not math.isnan(facts.on_hand):
        expected = saleable(book, period + 1, shelf_life)
        # LocationScale that expire tonight may or may not have been counted.
        miscount = facts.on_hand - min(max(facts.on_hand, expected), expected + expiring)
        large = abs(miscount) > max(LARGE_MISCOUNT * stock, LEAST_MISCOUNT * min(stock, 1.0))
        book.miscount, book.counted = miscount * (large and book.trusted != 0), period
        recount(book, facts.on_hand, period, reopens, shelf_life)
        book.trusted = book.supplied
    return Closing(supply, waste, expiring)


@inline
def verdict_of(facts: Record, closing: Closing, sales: float, shelf_life: float) -> float:
    """1 if the records say that the item sold out, 0 if they say that it did not, else NaN."""
    if not math.isnan(facts.sold_out):
        return facts.sold_out
    if facts.on_hand > 0 or closing.waste > 0:
        return 0.0
    # An empty shelf after a known delivery may also mean that the rest was thrown away unlogged.
    if facts.on_hand == 0 and not (math.isnan(facts.waste) and closing.expiring > 0):
        return 1.0
    if facts.waste == 0 and shelf_life == 1 and not facts.delivered > sales * (1 + TOLERANCE):
        return 1.0
    return 1.0 if abs(closing.supply - sales) <= TOLERANCE * sales else math.nan
