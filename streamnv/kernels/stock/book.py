"""One series' stock book: its lots, the orders that it waits for, and its doubts.

An order is presumed to come when it is due. In a shop that records its deliveries it is awaited
instead, until a receipt, a count or the sales show that it has come.
"""

import math
from typing import NamedTuple

from streamnv.kernels.compile import count_bits, inline, per_lane, subroutine
from streamnv.kernels.stock.doubt import (
    DOUBT_FIELDS,
    LOST_VAN,
    copy_doubt,
    end_doubts,
    give_up_van,
    suspect,
    write_off,
)
from streamnv.kernels.stock.facts import LONGEST_DELAY, arriving, is_delivery, known
from streamnv.kernels.stock.lots import (
    LOT_FIELDS,
    add_lot,
    copy_lot,
    saleable,
    take_expired,
    take_oldest,
    take_sold,
)
from streamnv.kernels.stock.vans import (
    VAN_FIELDS,
    add_overdue,
    copy_overdue,
    end_overdue,
    tally_arrival,
    tally_order,
)
from streamnv.kernels.types import NEVER, TOLERANCE, Record, record

BOOK = record(
    **LOT_FIELDS,
    # 1 while the book accounts for the sales: since a delivery, and until sales prove it wrong.
    trusted="i2",
    supplied="i2",  # it has ever been told of a delivery or an order
    expired="f8",  # in the last period, beyond the waste that was recorded then
    miscount="f8",  # the last count less the book, if that was large
    counted="i8",  # the period of that count
    last_delivery="i8",  # the period of the last order, even one of 0, or of the last goods in
    awaited="f8",  # the units of overdue orders
    awaited_since="i4",  # when the first of them was due
    awaited_until="i4",  # the last period in which they are counted on
    recording="i4",  # up to ALWAYS_RECORDS: how sure it is that deliveries get a receipt
    unsold="i4",  # the periods with stock since the last sale
    **DOUBT_FIELDS,
    **VAN_FIELDS,
)
_FIGURES = tuple(name for name in BOOK.names or () if not BOOK[name].shape)
_HALVES = _FIGURES[::2], _FIGURES[1::2]  # only a short loop over names is unrolled
LARGE_MISCOUNT, LEAST_MISCOUNT = 0.2, 2.0  # as a share of the period's stock, and in units
# Levels of `recording`. A receipt adds 1. An order without one takes 1 off, or more if it turns out
# to have come. A receipt for a whole, punctual order gives SURELY_RECORDS at once, as a shop that
# records only mishaps would not enter it. Only receipts that follow an overdue order go beyond.
RECORDS, SURELY_RECORDS, ALWAYS_RECORDS = 2, 3, 9
BARELY_PROVEN = 0.3  # the odds that sales just above the book come of a miscount, not of a van


class Closing(NamedTuple):
    """What the book says of a period that has ended."""

    supply: float  # what was on sale, or NaN if the book cannot tell
    waste: float  # the recorded waste that was on sale in this period, or NaN
    expiring: float  # what was left of the units that could not be kept


@inline
def copy_book(book: Record, into: Record) -> None:
    """Copy a book's figures, and only the lots that it has, since most books are empty."""
    for names in _HALVES:
        for name in names:
            into[name] = book[name]
    for lot in range(book.lots):
        copy_lot(book, lot, into, lot)
    for doubt in range(book.doubts):
        copy_doubt(book, doubt, into, doubt)
    for order in range(book.overdue):
        copy_overdue(book, order, into, order)


@inline
def awaited_in(book: Record, period: int) -> float:
    return book.awaited if period <= book.awaited_until else 0.0


@subroutine
def expire(book: Record, period: int, shelf_life: float) -> float:
    """`take_expired`, which also writes those units off the book's doubts."""
    total = take_expired(book, period, shelf_life)
    if total > 0 and book.doubts:
        write_off(book, total, max(period - shelf_life, NEVER))
    return total


@subroutine
def recount(book: Record, count: float, period: int, reopens: int, shelf_life: float) -> None:
    """Set the book to a count. What is counted can be sold in the next open period at least."""
    surplus = count - saleable(book, period + 1, shelf_life)
    take_oldest(book, -surplus)
    oldest = reopens + 1 - int(min(shelf_life, 1e6))
    kept_longer = min(max(surplus, 0.0), book.expired)
    add_lot(book, oldest, kept_longer, 0, shelf_life)
    add_lot(book, max(oldest, period), surplus - kept_longer, 0, shelf_life)
    book.expired -= kept_longer
    end_doubts(book, count)


@inline
def open_with_count(book: Record, count: float, period: int, shelf_life: float) -> None:
    """Bring the book to the start of a period. A count other than NaN overrules it."""
    expire(book, period, shelf_life)
    if not math.isnan(count):
        recount(book, count, period - 1, period, shelf_life)


@inline
def _add_dated(book: Record, facts: Record, counted: bool, period: int, shelf_life: float) -> None:
    for lot in range(facts.dated):
        if facts.are_counted[lot] == counted:
            add_lot(book, period, facts.units[lot], facts.lives[lot], shelf_life)


@inline
def _dated_units(facts: Record, counted: bool) -> float:
    total = 0.0
    for lot in range(facts.dated):
        total += facts.units[lot] * (facts.are_counted[lot] == counted)
    return total


@inline
def add_receipts(book: Record, facts: Record, period: int, shelf_life: float) -> None:
    undated = facts.delivered - _dated_units(facts, False)
    add_lot(book, period, undated * (undated > TOLERANCE * facts.delivered), 0, shelf_life)
    _add_dated(book, facts, False, period, shelf_life)


@inline
def _take_back(book: Record, facts: Record, period: int, terms: Record) -> None:
    """Take out an order that was long presumed to have come, unless it has left the book since."""
    due = facts.taken_back_from
    if book.awaited > 0 and due + terms.patience <= book.awaited_until:
        book.awaited = max(book.awaited - facts.taken_back * (due >= book.awaited_since), 0.0)
    elif not (book.counted and book.counted >= due) and due + terms.shelf_life > period:
        take_oldest(book, facts.taken_back)
        book.doubts = 0


@inline
def _tally_deliveries(book: Record, facts: Record, period: int) -> None:
    """Note how the orders came. One that the book presumes to have come did so as promised."""
    late = facts.late_by
    if late:
        share = facts.late_shares / count_bits(late)
        for delay in range(1, LONGEST_DELAY + 1):
            if late >> delay & 1:
                if not end_overdue(book, period - delay, period - delay) and facts.taken_back:
                    book.tallies[0] = max(book.tallies[0] - 1, 0.0)
                tally_arrival(book, delay, share)
    if not facts.placed > 0:
        return
    tally_order(book)
    if facts.presumed > 0 and book.recording >= RECORDS:
        add_overdue(book, period, facts.presumed)
    elif facts.share_on_time != 0:
        tally_arrival(book, 0, facts.share_on_time if facts.share_on_time > 0 else 1.0)
    else:  # an order with a reference is followed up in the order book
        add_overdue(book, period, known(facts.standing))


@inline
def _end_waiting(book: Record, period: int) -> None:
    """The awaited orders have come without a receipt, as far as anyone can tell on time."""
    book.tallies[0] += end_overdue(book, book.awaited_since, period)
    book.awaited, book.recording = 0.0, min(book.recording, RECORDS)


@inline
def _note_receipt(book: Record, facts: Record) -> None:
    """Raise `recording`. If the shop now proves to record all, doubted orders are written off."""
    least = SURELY_RECORDS if facts.delivered >= facts.placed > 0 else 0
    if least and book.recording < RECORDS:
        take_oldest(book, give_up_van(book))
    most = ALWAYS_RECORDS if book.overdue or facts.late_by else SURELY_RECORDS
    book.recording = max(min(book.recording + 1, most), book.recording, least)


@inline
def _presume(book: Record, facts: Record, period: int, terms: Record) -> None:
    """Enter the orders that are due and have no receipt."""
    if facts.presumed == 0:
        if facts.delivered > 0:
            _note_receipt(book, facts)
        return
    if book.recording >= RECORDS:
        before = awaited_in(book, period)
        book.awaited_since = book.awaited_since if before else period
        book.awaited = before + facts.presumed
        book.awaited_until = period + terms.patience
    else:
        add_lot(book, period, facts.presumed, 0, terms.shelf_life)
        suspect(book, facts.presumed, LOST_VAN, period)
    book.recording = max(book.recording - 1, 0)


@per_lane
@subroutine
def open_period(book: Record, facts: Record, sales: float, period: int, terms: Record) -> float:
    """Enter what came in a period, and give the stock that was then on sale."""
    life = terms.shelf_life
    book.expired += expire(book, period, life)
    if facts.taken_back > 0:
        _take_back(book, facts, period, terms)
    if not math.isnan(arriving(facts)):
        _tally_deliveries(book, facts, period)
        add_receipts(book, facts, period, life)
        _presume(book, facts, period, terms)
        book.trusted = book.supplied = 1
        book.last_delivery = period if is_delivery(facts) else book.last_delivery
    add_lot(book, period, facts.moved, 0, life)
    stock, awaited = saleable(book, period, life), awaited_in(book, period)
    beyond = sales + known(facts.waste) * (life == 1) - stock
    if awaited > 0 and beyond > TOLERANCE * stock:
        add_lot(book, period, awaited, 0, life)
        if beyond < awaited:
            suspect(book, awaited - beyond, BARELY_PROVEN * (beyond <= LEAST_MISCOUNT), period)
        stock += awaited
        _end_waiting(book, period)
    return stock


@inline
def _enter_count(
    book: Record, facts: Record, stock: float, period: int, reopens: int, shelf_life: float
) -> None:
    expected, count = saleable(book, period + 1, shelf_life), facts.on_hand
    if book.trusted and count - expected > book.awaited / 2:  # it has come without a receipt
        expected += awaited_in(book, period)
        if book.awaited > 0:
            _end_waiting(book, period)
    # Units that expire tonight may or may not have been counted.
    miscount = count - min(max(count, expected), expected + book.expired)
    large = abs(miscount) > max(LARGE_MISCOUNT * stock, LEAST_MISCOUNT * min(stock, 1.0))
    book.miscount, book.counted = miscount * (large and book.trusted != 0), period
    dated = _dated_units(facts, True)
    recount(book, max(count - dated, 0.0), period, reopens, shelf_life)
    if dated > 0:
        _add_dated(book, facts, True, period, shelf_life)
        take_oldest(book, dated - count)  # in a week, sales may follow the count
        expire(book, period + 1, shelf_life)
    book.trusted = book.supplied


@per_lane
@subroutine
def close_period(
    book: Record, facts: Record, sales: float, period: int, reopens: int, terms: Record
) -> Closing:
    """Enter an opened period's sales, what went out, its waste and its count, in that order."""
    shelf_life = terms.shelf_life
    stock = saleable(book, period, shelf_life)
    supply = max(stock + min(facts.moved, 0.0), 0.0) if book.trusted else math.nan
    if sales > stock * (1 + TOLERANCE):
        book.trusted = 0
        # Where shoppers differ, chance decides what expires. This sale took what more there was.
        supply = sales if 0 < terms.newest_first < 1 and supply > 0 else supply
    book.unsold = 0 if sales > 0 else book.unsold + (stock > 0)
    book.unwanted *= sales == 0
    take_sold(book, sales, terms.newest_first)
    take_oldest(book, -facts.moved)

    waste = facts.waste
    if waste > 0:
        if shelf_life > 1:  # many shops throw last night's expired units away in the morning
            waste = max(waste - book.expired, 0.0)
        take_oldest(book, waste)
    expiring = book.expired = expire(book, period + 1, shelf_life)
    if book.doubts and not book.lots:
        write_off(book, stock, period)
    if not math.isnan(facts.on_hand):
        _enter_count(book, facts, stock, period, reopens, shelf_life)
    return Closing(supply, waste, expiring)


@inline
def verdict_of(
    book: Record, facts: Record, closing: Closing, sales: float, shelf_life: float
) -> float:
    """1 if the records say that the item sold out, 0 if they say that it did not, else NaN."""
    if not math.isnan(facts.sold_out):
        return facts.sold_out
    if facts.on_hand > 0 or closing.waste > 0:
        return 0.0
    # An empty shelf after a known delivery may also mean that the rest was thrown away unlogged.
    if facts.on_hand == 0 and not (math.isnan(facts.waste) and closing.expiring > 0):
        return 1.0
    if facts.emptied_by != NEVER:
        lasts = saleable(book, facts.emptied_by + 1, shelf_life) > 0
        if lasts or not (book.lots or closing.expiring):
            return 1.0
    if facts.waste == 0 and shelf_life == 1 and not facts.delivered > sales * (1 + TOLERANCE):
        return 1.0
    return 1.0 if abs(closing.supply - sales) <= TOLERANCE * sales else math.nan
