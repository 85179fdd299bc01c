"""One series' stock by age. What expires first, or else is oldest, is at the front.

A lot is what went on sale in one period. With a life of m periods, the lot of period t can be sold
up to period t + m - 1. That life is the item's shelf life, unless the lot has an expiry date.
"""

import math

from streamnv.kernels.compile import inline, subroutine
from streamnv.kernels.types import NEVER, TOLERANCE, Record

LOTS = 12  # with more on the shelf, the two nearest in age are joined
LOT_FIELDS = {
    "arrivals": ("i4", LOTS),
    "quantities": ("f8", LOTS),
    "lives": ("i2", LOTS),  # 0 without an expiry date
    "lots": "i4",
}


@inline
def end_of(book: Record, lot: int, shelf_life: float) -> float:
    """The first period in which the lot can no longer be sold."""
    return book.arrivals[lot] + (float(book.lives[lot]) if book.lives[lot] else shelf_life)


@inline
def saleable(book: Record, period: int, shelf_life: float) -> float:
    total = 0.0
    for lot in range(book.lots):
        total += book.quantities[lot] * (end_of(book, lot, shelf_life) > period)
    return total


@inline
def copy_lot(book: Record, lot: int, into: Record, place: int) -> None:
    into.arrivals[place], into.lives[place] = book.arrivals[lot], book.lives[lot]
    into.quantities[place] = book.quantities[lot]


@inline
def _drop_lot(book: Record, lot: int) -> None:
    book.lots -= 1
    for later in range(lot, book.lots):
        copy_lot(book, later + 1, book, later)


@inline
def _join_nearest(book: Record) -> None:
    nearest, least = 0, 2**62
    for lot in range(LOTS - 1):
        apart = abs(int(book.arrivals[lot + 1]) - int(book.arrivals[lot]))
        apart += abs(int(book.lives[lot + 1]) - int(book.lives[lot]))
        apart += 2**40 * ((book.lives[lot] == 0) != (book.lives[lot + 1] == 0))
        if apart < least:
            nearest, least = lot, apart
    book.quantities[nearest] += book.quantities[nearest + 1]
    _drop_lot(book, nearest + 1)


@subroutine
def add_lot(book: Record, arrival: int, quantity: float, life: int, shelf_life: float) -> None:
    """Add units with a `life` of their own, or with 0 the item's."""
    if not quantity > 0:
        return
    if book.lots == LOTS:
        _join_nearest(book)
    at, end = book.lots, arrival + (float(life) if life else shelf_life)
    while at:
        before = end_of(book, at - 1, shelf_life)
        if before < end or (before == end and book.arrivals[at - 1] <= arrival):
            break
        at -= 1
    if at and book.arrivals[at - 1] == arrival and book.lives[at - 1] == life:
        book.quantities[at - 1] += quantity
        return
    for lot in range(book.lots, at, -1):
        copy_lot(book, lot - 1, book, lot)
    book.arrivals[at], book.quantities[at], book.lives[at] = arrival, quantity, life
    book.lots += 1


@subroutine
def take_oldest(book: Record, quantity: float) -> None:
    """Take units from the first lots on. Stock never goes below zero."""
    while book.lots and quantity > 0:
        if book.quantities[0] > quantity * (1 + TOLERANCE):
            book.quantities[0] -= quantity
            return
        quantity -= book.quantities[0]
        _drop_lot(book, 0)


@subroutine
def take_sold(book: Record, sales: float, newest_first: float) -> None:
    """Take sales out, this share of them from the last lots and the rest from the first.

    The share varies by chance, and each lot is left with its mean over three splits. With the
    mean split alone, the book would keep units that in fact expired.
    """
    if newest_first == 0 or book.lots < 2:
        take_oldest(book, sales)
        return
    stock, begin, newest = saleable(book, NEVER, math.inf), 0.0, newest_first * sales
    variance = newest * (1 - newest_first) * (sales == math.floor(sales))
    apart = min(math.sqrt(1.5 * variance), newest, sales - newest)
    for lot in range(book.lots):
        end, left = begin + book.quantities[lot], 0.0
        for split in range(-1, 2):
            top, bottom = stock - newest - split * apart, sales - newest - split * apart
            left += max(min(end, top) - max(begin, bottom), 0.0)
        book.quantities[lot], begin = left / 3, end
    for lot in range(book.lots - 1, -1, -1):
        if book.quantities[lot] <= TOLERANCE * stock:
            _drop_lot(book, lot)


@inline
def take_expired(book: Record, period: int, shelf_life: float) -> float:
    """Take out what cannot be sold in this period, and return how much that was."""
    total = 0.0
    while book.lots and end_of(book, 0, shelf_life) <= period:
        total += book.quantities[0]
        _drop_lot(book, 0)
    return total
