"""Matching an item's receipts to its orders.

A receipt settles the orders of its own reference. What else came in a period settles the set of
open orders that explains it best: the one with the nearest sum, the fewest orders, and the dates
nearest to the promise. If none does, it is an early part of the next order, or else extra stock.

A receipt on or after an order's date shows that the rest of it has not come. Up to
RESTATABLE_PERIODS after that date the order's own period is corrected. Later, or once that period
has settled, the units are taken back in the receipt's.
"""

import math
from typing import NamedTuple

from streamnv.domain.settings import RESTATABLE_PERIODS
from streamnv.kernels.compile import inline, kernel, subroutine
from streamnv.kernels.compile.language import bits_of
from streamnv.kernels.policy.deliveries import cut_off, is_delivery_day
from streamnv.kernels.stock.facts import ADVISED, ESTIMATED, ORDER, RECEIPT, RECEIVED, TOTAL
from streamnv.kernels.types import NEVER, TOLERANCE, Integers, Records, record

# What is found for each order.
MATCH = record(
    received="f8",
    earlier="f8",  # the part of that from receipts that have now settled
    presumed="f8",
    unmatched="f8",  # of a receipt
    first_part="f8",  # what came by its date, or else in the first period in which any did
    first_part_by="i4",  # the row of the order itself, or else of that late receipt, or -1
    cut_off="i4",  # the last night on which it could be ordered
    last_chance="i4",  # the last period in which a receipt can settle it
    taken_back_by="i4",  # the row of that receipt, or -1
    is_missing="?",  # the rest is known not to have come
    stays_missing="?",  # by a receipt that has now settled
    is_last_extra="?",  # a settled receipt without an order, and no order has been due since
)
# The `presumed` of a settled order that only a recent receipt shows not to have come in time. Its
# sign tells it from one that was known to be missing, so that settling changes no match.
CAME_LATER = -0.0
CANDIDATES = 8  # the nearest open orders, of which every set is tried
CANDIDATE = record(row="i8", units="f8", cost="f8")
# The costs of an explanation, roughly in log odds: for an order that is known to be missing, that
# was presumed to have come, or that is early; for each factor e in its distance from the promise;
# for leaving out an order that is due; and for an early one beside others.
MISSING, PRESUMED, EARLY, DISTANCE, LEFT_OUT, MIXED = 0.1, 1.0, 1.2, 0.4, 1.0, 2.0
TWO_MISHAPS = 2.5  # for the rest of a short delivery in place of the order that is due
BEHIND = 0.5  # for an early order while others are still missing
# For a sum that differs, and by its share if the receipt is less, or more.
INEXACT, SHORT, OVER = 2.5, 4.0, 6.0
EXTRA = 6.8  # so that under a quarter of a presumed order is not taken for it


class Matching(NamedTuple):
    facts: Records  # by series and time
    matches: Records  # for each fact
    candidates: Records  # scratch
    terms: Records  # by series
    store_of: Integers
    settled: Integers  # by store: the last period that could not change
    settling: Integers  # and the last that cannot from now on
    per_day: int
    longest_wait: int  # for an order with a reference, in periods


@inline
def _rest(matching: Matching, row: int) -> float:
    """What is still to come of the order in this row. 0 for other facts."""
    order = matching.facts[row]
    rest = order.quantity - matching.matches[row].received
    return rest if order.kind == ORDER and rest > TOLERANCE * order.quantity else 0.0


@inline
def _add_to_first_part(matching: Matching, row: int, by: int, units: float) -> None:
    facts, match = matching.facts, matching.matches[row]
    by = by if facts[by].period > facts[row].period else row
    if match.first_part_by < 0 or facts[by].period < facts[match.first_part_by].period:
        match.first_part, match.first_part_by = units, by
    elif facts[by].period == facts[match.first_part_by].period:
        match.first_part += units


@subroutine
def _settle(matching: Matching, row: int, by: int, units: float) -> None:
    """Count units of the receipt in row `by` towards an order."""
    order, match, period = matching.facts[row], matching.matches[row], matching.facts[by].period
    store = matching.store_of[order.series]
    is_due, is_final = period >= order.period, period <= matching.settling[store]
    if units > 0:
        _add_to_first_part(matching, row, by, units)
    match.received += units
    match.earlier += units * is_final
    match.is_missing |= is_due
    match.stays_missing |= is_due and is_final
    if order.period > matching.settled[store] and period - order.period < RESTATABLE_PERIODS:
        match.presumed = 0.0 if is_due or not _rest(matching, row) else match.presumed - units
        match.presumed = max(match.presumed, 0.0)
    elif match.taken_back_by < 0:
        match.taken_back_by = by


@inline
def _begin(matching: Matching, row: int) -> None:
    fact, match = matching.facts[row], matching.matches[row]
    terms = matching.terms[fact.series]
    match.received = match.earlier = match.first_part = fact.earlier
    match.first_part_by = row if fact.earlier > 0 else -1
    match.presumed, match.taken_back_by = fact.presumed, -1
    is_recent = fact.period > matching.settled[matching.store_of[fact.series]]
    is_receipt = fact.kind == RECEIPT and fact.quantity >= 0
    match.unmatched = fact.quantity if is_receipt and is_recent else math.nan
    match.is_missing = match.stays_missing = False
    if fact.kind != ORDER:
        return
    match.cut_off = cut_off(
        fact.period, terms.lead_time, terms.lead_working_days, terms.delivery_days, matching.per_day
    )
    has_reference = fact.reference != 0 and fact.origin != ESTIMATED and fact.origin != TOTAL
    wait = max(terms.longest_wait, matching.longest_wait * has_reference)
    match.last_chance = fact.period + wait
    if is_recent:
        match.presumed = _rest(matching, row)
    else:
        match.is_missing = match.stays_missing = fact.presumed == 0


@inline
def _estimate(matching: Matching, begin: int, end: int, row: int) -> None:
    """Turn a total on order into an order for what the book lacks. It ends earlier estimates."""
    total, facts = matching.facts[row], matching.facts
    night, rest = total.period - total.span, total.quantity
    for other in range(begin, end):
        order = facts[other]
        if order.kind != ORDER or order.period < night or not order.quantity > 0:
            continue
        if order.origin == ESTIMATED:
            is_open = order.period > night or total.quantity > 0
            if is_open and order.period - order.span < night:
                order.quantity = matching.matches[other].presumed = 0.0
        elif order.origin != TOTAL and order.period > night:
            sent = matching.matches[other].cut_off + 1
            if order.origin != ADVISED:
                sent = min(sent - 1, order.period - order.span)
            rest -= _rest(matching, other) * (sent <= night)
    total.quantity, total.origin = max(rest, 0.0), ESTIMATED
    matching.matches[row].presumed = _rest(matching, row)


@inline
def _by_reference(matching: Matching, begin: int, end: int, by: int) -> None:
    receipt, units, found = matching.facts[by], matching.matches[by].unmatched, False
    for row in range(begin, end):
        order = matching.facts[row]
        if order.reference == receipt.reference and order.kind == ORDER and order.quantity > 0:
            share = min(units, _rest(matching, row))
            if share > 0 or not found:
                _settle(matching, row, by, share)
            units, found = units - share, True
    if found:
        matching.matches[by].unmatched = math.nan


@inline
def _period_end(matching: Matching, row: int, end: int) -> int:
    period = matching.facts[row].period
    while row < end and matching.facts[row].period == period:
        row += 1
    return row


@inline
def _on_time(matching: Matching, first: int, last: int) -> None:
    """Add up one period's unmatched receipts, and settle its orders if they plainly are those."""
    due, units, by = 0.0, 0.0, -1
    for row in range(first, last):
        due += _rest(matching, row)
        if matching.matches[row].unmatched >= 0:
            units, by = units + matching.matches[row].unmatched, row
            matching.matches[row].unmatched = math.nan
    if by < 0:
        return
    is_fresh = matching.terms[matching.facts[by].series].shelf_life == 1
    if not (due > 0 and (units == 0 or is_fresh or abs(units - due) <= TOLERANCE * due)):
        matching.matches[by].unmatched = units
        return
    for row in range(first, last):
        if _rest(matching, row):
            share = min(units, _rest(matching, row))
            _settle(matching, row, by, share)
            units -= share


@inline
def _is_known_missing(matching: Matching, row: int) -> bool:
    match, came_later = matching.matches[row], bits_of(matching.facts[row].presumed) < 0
    return match.is_missing and match.received == 0 and not came_later


@inline
def _cost_of_order(matching: Matching, row: int, by: int, is_regular: bool) -> float:
    """The cost of taking the receipt in row `by` for an order, or infinity if it cannot be."""
    order, match, period = matching.facts[row], matching.matches[row], matching.facts[by].period
    if order.period == period:
        return -LEFT_OUT
    # Without a date of its own, an order was placed on its last night.
    is_dated = order.span > 0 or order.origin == ADVISED
    placed = order.period - order.span if order.span else match.cut_off
    if is_regular and order.period > period:
        if not (is_dated and _rest(matching, row) == matching.matches[by].unmatched):
            return math.inf
    elif order.origin != ESTIMATED:
        placed = min(placed, match.cut_off)  # it may have been entered late
    if not (placed < period <= match.last_chance):
        return math.inf
    cost = EARLY if order.period > period else PRESUMED
    if _is_known_missing(matching, row):
        cost = MISSING
    return cost + DISTANCE * math.log1p(abs(period - order.period))


@inline
def _find_candidates(matching: Matching, begin: int, end: int, by: int, is_regular: bool) -> int:
    """List the open orders of the least cost, by date, and give their number."""
    candidates, count = matching.candidates, 0
    for row in range(begin, end):
        cost = _cost_of_order(matching, row, by, is_regular) if _rest(matching, row) else math.inf
        if cost < math.inf:
            candidates[count].row, candidates[count].cost = row, cost
            candidates[count].units = _rest(matching, row)
            count += 1
        if count > CANDIDATES:
            worst = 0
            for other in range(count):
                worst = other if candidates[other].cost > candidates[worst].cost else worst
            count -= 1
            for later in range(worst, count):
                candidates[later] = candidates[later + 1]
    return count


@inline
def _best_set(matching: Matching, count: int, period: int, units: float) -> int:
    """A bit for each candidate in the set that explains a receipt best."""
    due = drafts = early = rests = missing = 0
    for index in range(count):
        row = matching.candidates[index].row
        is_draft = matching.facts[row].origin == ADVISED and matching.matches[row].cut_off >= period
        due |= int(matching.facts[row].period == period) << index
        early |= int(matching.facts[row].period > period) << index
        drafts |= int(is_draft) << index
        missing |= int(_is_known_missing(matching, row)) << index
        rests |= int(matching.matches[row].received > 0) << index
    best, least = 0, math.inf if due else EXTRA
    for chosen in range(1, 1 << count):
        if due and not chosen & due and chosen & early:  # no later van overtakes the due one
            continue
        total, cost = 0.0, MIXED * (0 < chosen & early < chosen)
        cost += BEHIND * (chosen & early != 0 and chosen & missing != missing)
        cost += TWO_MISHAPS * (due != 0 and not chosen & due and chosen & rests != 0)
        for index in range(count):
            if chosen >> index & 1:
                total += matching.candidates[index].units
                cost += matching.candidates[index].cost
        if abs(total - units) > TOLERANCE * units:
            # Matching an unsent order, or passing over a due one, takes an exact quantity.
            if chosen & drafts or (due and not chosen & due):
                continue
            cost += INEXACT + (SHORT if units < total else OVER) * (
                1 - min(total, units) / max(total, units)
            )
        if cost < least:
            best, least = chosen, cost
    sent = early - (early & drafts)
    return best or sent & -sent  # a small part of the next order


@inline
def _is_regular(matching: Matching, begin: int, end: int, by: int, last_extra: int) -> bool:
    """Whether a receipt looks like a usual delivery, whose order the book was never told of.

    It does on a fixed delivery day, or after another receipt that settled nothing. It then counts
    as an early order only if it has that order's quantity, and the order was placed before it.
    """
    period, terms = matching.facts[by].period, matching.terms[matching.facts[by].series]
    last_due = NEVER
    for row in range(begin, _period_end(matching, by, end)):
        last_due = matching.facts[row].period if matching.facts[row].kind == ORDER else last_due
    is_fixed = terms.delivery_days != 0 and is_delivery_day(
        period, terms.delivery_days, matching.per_day
    )
    return last_extra > last_due or (is_fixed and last_due != period)


@inline
def _by_nearness(matching: Matching, begin: int, end: int, by: int, last_extra: int) -> bool:
    """Settle the orders that explain a receipt best, and say whether there were any."""
    period, units = matching.facts[by].period, matching.matches[by].unmatched
    is_regular = _is_regular(matching, begin, end, by, last_extra)
    count = _find_candidates(matching, begin, end, by, is_regular)
    chosen = _best_set(matching, count, period, units)
    for index in range(count):
        if chosen >> index & 1:
            share = min(units, matching.candidates[index].units)
            _settle(matching, matching.candidates[index].row, by, share)
            units -= share
    return chosen != 0


@inline
def _by_nearness_in_turn(matching: Matching, begin: int, end: int) -> None:
    facts, store = matching.facts, matching.store_of[matching.facts[begin].series]
    last_extra, remembered = NEVER, -1
    for row in range(begin, end):
        fact = facts[row]
        is_extra = fact.kind == RECEIPT and fact.period <= matching.settled[store]
        if matching.matches[row].unmatched > 0:
            is_extra = not _by_nearness(matching, begin, end, row, last_extra)
        last_extra = fact.period if is_extra else last_extra
        if fact.period <= matching.settling[store] and (is_extra or fact.kind == ORDER):
            remembered = row if is_extra else -1
    if remembered >= 0:
        matching.matches[remembered].is_last_extra = True


@inline
def _by_total(matching: Matching, begin: int, end: int, by: int) -> None:
    """What an order is said to have received beyond its receipts came in this period."""
    said, found = matching.facts[by], -1
    for row in range(begin, end):
        order = matching.facts[row]
        is_its_date = order.period == said.period + said.span
        if order.kind == ORDER and order.reference == said.reference and order.quantity >= 0:
            found = row if is_its_date or (found < 0 and said.reference) else found
    if found >= 0:
        units = said.quantity - matching.matches[found].received
        matching.matches[by].presumed = units = units * (units > TOLERANCE * said.quantity)
        _settle(matching, found, by, units)


@inline
def _match_series(matching: Matching, begin: int, end: int) -> None:
    facts, has_orders = matching.facts, False
    for row in range(begin, end):
        _begin(matching, row)
        has_orders |= facts[row].kind == ORDER
    if not has_orders:
        return
    for row in range(begin, end):
        if facts[row].origin == TOTAL:
            _estimate(matching, begin, end, row)
    for row in range(begin, end):
        if facts[row].reference and matching.matches[row].unmatched >= 0:
            _by_reference(matching, begin, end, row)
    first = begin
    while first < end:
        last = _period_end(matching, first, end)
        _on_time(matching, first, last)
        first = last
    if matching.terms[facts[begin].series].longest_wait:
        _by_nearness_in_turn(matching, begin, end)
    for row in range(begin, end):
        if facts[row].kind == RECEIVED and facts[row].quantity >= 0:
            _by_total(matching, begin, end, row)


@kernel
def match_receipts(matching: Matching) -> None:
    """Write each fact's MATCH."""
    begin, facts = 0, matching.facts
    for row in range(1, len(facts) + 1):
        if row == len(facts) or facts[row].series != facts[begin].series:
            _match_series(matching, begin, row)
            begin = row
