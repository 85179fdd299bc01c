"""Doubting the stock book: the odds that the shelf has less than it says.

Each doubt is a hypothesis that some units are missing. One arises with each order that is only
presumed to have come, and with a period that has stock and no sales. Under it the supply is the
book's stock less those units, and a sale x has the likelihood

    P(supply = x) P(demand >= x) + P(supply > x) P(demand = x)

Its odds against the book are multiplied by that, over the likelihood with the book's stock. A sale
above its supply refutes it, and a count ends all doubts. If the book is right, zeros are chance, or
else the item is no longer wanted. That keeps an item that has stopped from being ordered for ever.
"""

import math
from typing import NamedTuple

from streamnv.kernels.compile import inline, per_lane, subroutine
from streamnv.kernels.stock.likelihood import demand_chances, half_step
from streamnv.kernels.types import NEVER, Record, record

DOUBTS = 4  # a further one takes the place of the least likely
DOUBT_FIELDS = {
    "missing": ("f4", DOUBTS),
    "odds": ("f4", DOUBTS),
    "vans": ("i4", DOUBTS),  # the period of the order that may not have come, or NEVER
    "doubts": "i4",
    "unwanted": "f4",  # the chance that demand has ended, if the book is right; 0 after a sale
}
# Prior odds.
LOST_VAN = 0.02
SPOKEN_AGAINST = 4 * LOST_VAN  # above this it is lost, once the shop proves to record all receipts
LAST_UNIT, LAST_OF_FEW = 0.01, 0.1  # that a sale took the last unit; more if the book has few
EMPTIED = 0.0005  # that the stock vanishes in any other period
UNWANTED, LASTING_STOPS = 0.002, 0.2  # that demand has ended: plus this share of its chance to stop
STRAY_ZERO = 0.03  # the least chance of a zero with stock, which a missed row can also give
# Orders that allow for a doubt keep it from being tested, so its odds fade with each later van.
FADING = 0.5
MOST_ODDS, LEAST_ODDS = 1e3, 1e-4
# Theft and miscounts blur a supply: it is exact with this chance, and else lower by an exponential
# loss. Its mean is a share of a period's demand, and at least so many units.
EXACT, LOSS_SHARE, LEAST_LOSS = 0.6, 0.3, 1.5
# The chances from which a sale counts as cut off, and from which orders allow for the doubts.
LIKELY_CUT_OFF, WORTH_ORDERING_FOR = 0.35, 0.25
# In log odds: the evidence of one item that alarms its supplier's others, the most that it counts
# for them, and what each item counts against it that has shown its own stock to be there.
ALARM, LARGEST_ALARM, ALL_CLEAR = 1.0, 2.5, 0.7
WHOLE_VAN = 0.5  # the chance that a loss is the supplier's, and not one item's

# What a period's sale says of an item's doubts.
DOUBT_SIGN = record(
    cut_off=("f8", DOUBTS),  # under each, the chance that the supply cut the sale off
    alarm="f8",  # the largest rise of any log odds
    van="i8",  # of that doubt
    weighed="?",
    shared="?",  # with the supplier's other items
)


class Expectation(NamedTuple):
    """The period's demand, if the item is wanted."""

    mean: float
    deviation: float
    whole: bool
    none: float  # the chance of no demand
    stop: float  # the item's own chance to stop selling


@inline
def total_odds(book: Record) -> float:
    total = 0.0
    for doubt in range(book.doubts):
        total += book.odds[doubt]
    return total


@inline
def chance_of_less(book: Record) -> float:
    """The chance that the shelf has less than the book."""
    return 1 - 1 / (1 + total_odds(book))


@inline
def is_doubted(book: Record) -> bool:
    return chance_of_less(book) > WORTH_ORDERING_FOR


@inline
def copy_doubt(book: Record, doubt: int, into: Record, place: int) -> None:
    into.missing[place], into.odds[place] = book.missing[doubt], book.odds[doubt]
    into.vans[place] = book.vans[doubt]


@inline
def _drop_doubt(book: Record, doubt: int) -> None:
    book.doubts -= 1
    for later in range(doubt, book.doubts):
        copy_doubt(book, later + 1, book, later)


@subroutine
def suspect(book: Record, missing: float, prior: float, van: int) -> None:
    """Add a doubt. It comes on top of any that is likelier than the book."""
    odds, least, likeliest = prior * (1 + total_odds(book)), 0, 1.0
    before = 0.0
    for doubt in range(book.doubts):
        if van == NEVER and book.missing[doubt] >= missing:
            book.odds[doubt] += odds
            return
        least = doubt if book.odds[doubt] < book.odds[least] else least
        if van != NEVER and book.odds[doubt] > likeliest:
            before, likeliest = float(book.missing[doubt]), float(book.odds[doubt])
    if book.doubts == DOUBTS:
        _drop_doubt(book, least)
    book.missing[book.doubts], book.odds[book.doubts] = missing + before, odds
    book.vans[book.doubts] = van
    book.doubts += 1


@inline
def _make_moot(book: Record, doubt: int) -> None:
    """Nothing is missing any longer, so the doubt's chance goes to the book."""
    share = 1 / (1 + book.odds[doubt])
    _drop_doubt(book, doubt)
    book.unwanted *= share
    for other in range(book.doubts):
        book.odds[other] *= share


@subroutine
def write_off(book: Record, units: float, arrived_by: float) -> None:
    """Take units that have left the book off those missing, in the vans up to `arrived_by`."""
    for doubt in range(book.doubts - 1, -1, -1):
        if book.vans[doubt] <= arrived_by or not book.lots:
            book.missing[doubt] -= units
            if not book.lots or book.missing[doubt] <= 1e-6 * units:
                _make_moot(book, doubt)


@inline
def give_up_van(book: Record) -> float:
    """If the sales have spoken against a van, end the doubts and give all such vans' units."""
    missing, is_lost = 0.0, False
    for doubt in range(book.doubts):
        if book.vans[doubt] != NEVER:
            missing += book.missing[doubt]
            is_lost |= book.odds[doubt] > SPOKEN_AGAINST
    book.doubts *= not is_lost
    return missing * is_lost


@inline
def end_doubts(book: Record, count: float) -> None:
    """End all doubts. If the count finds the doubted stock, the zeros meant no demand."""
    if count > 0 and book.unwanted > 0 and total_odds(book) > 1:
        book.unwanted = 1.0
    book.doubts = 0


@inline
def _likelihood(
    left: float, sales: float, half: float, loss: float, reach: float
) -> tuple[float, float]:
    """The likelihood ratio to free demand of a sale that leaves `left`, and its cut-off part.

    `reach` is P(demand >= sales) / P(demand = sales).
    """
    exact, blurred = EXACT * (left < half), (1 - EXACT) * math.exp(-max(left, 0.0) / loss)
    cut_off = reach * (exact + blurred * (min(2 * half / loss, 1.0) if sales > 0 else 1.0))
    return cut_off + max(1 - exact - blurred, 0.0), cut_off


@inline
def _meet_zero(book: Record, old_stock: float, loss: float, demand: Expectation) -> float:
    """Suspect an empty shelf, and give the chance of a zero if the book is right."""
    prior = EMPTIED
    if book.unwanted == 0:
        book.unwanted = UNWANTED + LASTING_STOPS * demand.stop
        prior = LAST_UNIT + LAST_OF_FEW * math.exp(-old_stock / loss)
    if old_stock > 0:
        suspect(book, old_stock, prior, NEVER)
    zero = book.unwanted + (1 - book.unwanted) * max(demand.none, STRAY_ZERO)
    book.unwanted /= zero
    return zero


@per_lane
@subroutine
def weigh_doubts(
    book: Record,
    sign: Record,
    period: int,
    stock: float,
    arrived: float,
    sales: float,
    waste: float,
    demand: Expectation,
) -> None:
    """Weigh a period's sales from this stock, of which some has just arrived. Writes the `sign`."""
    half = half_step(demand.mean, demand.whole)
    loss = max(LOSS_SHARE * demand.mean, LEAST_LOSS * demand.whole, half)
    if sales > 0:
        equals, reaches = demand_chances((demand.mean, demand.deviation), sales, half)
        reach = min(reaches / (equals + 1e-300), MOST_ODDS)
        by_the_book = _likelihood(stock - sales, sales, half, loss, reach)[0]
    else:
        reach, by_the_book = 1 / _meet_zero(book, stock - arrived, loss, demand), 1.0
    for doubt in range(book.doubts - 1, -1, -1):
        beyond = sales + waste - max(stock - book.missing[doubt], 0.0)
        if beyond > half or book.odds[doubt] < LEAST_ODDS:
            _drop_doubt(book, doubt)
    for doubt in range(book.doubts):
        left = stock - book.missing[doubt] - sales
        likelihood, cut_off = _likelihood(left, sales, half, loss, reach)
        ratio = likelihood / by_the_book
        fading = FADING if arrived > 0 and book.vans[doubt] < period else 1.0
        book.odds[doubt] = min(book.odds[doubt] * ratio * fading, MOST_ODDS)
        sign.cut_off[doubt] = cut_off / likelihood
        if sales == 0 and sign.cut_off[doubt] > 0.5:
            book.missing[doubt] = stock
        alarm = min(math.log(ratio), LARGEST_ALARM)
        if alarm > sign.alarm:
            sign.alarm, sign.van = alarm, book.vans[doubt]


@inline
def is_cut_off(book: Record, sign: Record) -> bool:
    """Whether the sale that was just weighed is likely to have emptied the shelf."""
    odds = 0.0
    for doubt in range(book.doubts):
        odds += book.odds[doubt] * sign.cut_off[doubt]
    return odds > LIKELY_CUT_OFF * (1 + total_odds(book))


@inline
def doubts_van(book: Record, van: int) -> bool:
    found = False
    for doubt in range(book.doubts):
        found |= book.vans[doubt] == van
    return found


@inline
def share_alarm(book: Record, van: int, evidence: float) -> None:
    """Raise the doubt about a van by the evidence of the supplier's other items."""
    factor = 1 + WHOLE_VAN * (math.exp(min(max(evidence, 0.0), 10.0)) - 1)
    for doubt in range(book.doubts):
        if book.vans[doubt] == van:
            book.odds[doubt] = min(book.odds[doubt] * factor, MOST_ODDS)
