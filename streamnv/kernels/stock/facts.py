"""What shops record of their stock, and gathering it for one store and period."""

import math

from streamnv.kernels.compile import inline, lanes, subroutine
from streamnv.kernels.rows.gathering import Items
from streamnv.kernels.rows.inputs import Inputs
from streamnv.kernels.rows.journal import first_run_after
from streamnv.kernels.types import NEVER, Record, Records, record

# The kinds of facts. The last three follow from the others, and are worked out again with them.
(
    RECEIPT,  # below zero, a return to the supplier
    WASTE,
    COUNT,
    MARK,  # sold out, or not
    MOVE,  # in or out, without an order or a sale
    ORDER,
    RECEIVED,  # all that has come of one order so far
    # An order that the book presumed to have come, `span` periods ago, was cancelled or moved.
    WITHDRAWN,
    TAKEN_BACK,  # or it comes only now
    EMPTIED,  # a count `span` periods later shows that the shelf was already empty
    # The share of an order that came `span` periods after it was due, unless all came on time.
    MISHAP,
) = range(11)
LONGEST_DELAY = 62  # a bit for each fits a number
# Where an order comes from. The last two become one of the others when they are entered.
(
    GIVEN,
    ADVISED,  # on a sheet that was placed
    PINNED,
    ESTIMATED,  # what a total on order had beyond the known orders
    EDITED,  # on a sheet that came back
    TOTAL,
) = range(6)
ENTRY_FIELDS = {
    "quantity": "f8",  # NaN once the fact is deleted
    # Of an order, the units that are presumed to come when it is due. Of RECEIVED, those that no
    # receipt accounts for.
    "presumed": "f8",
    "earlier": "f8",  # what an order had from receipts that have settled
    "reference": "i8",  # a hash of the order's, or 0
    "part": "i4",  # a hash of the bin, the lot or the receipt's number, or 0
    # In periods: how long before it is due an order was placed, or how long a dated lot can be
    # sold, from this period on. That is below zero if the lot has expired. 0 is unknown.
    "span": "i2",
    "kind": "i1",
    "origin": "i1",
}
STOCK_ENTRY = record(**ENTRY_FIELDS)

DATED_LOTS = 6  # a period's further ones join the nearest in age
# A period's facts about one item. NaN is unknown.
PERIOD_FACTS = record(
    delivered="f8",
    waste="f8",
    on_hand="f8",
    sold_out="f8",
    placed="f8",
    presumed="f8",
    firm="f8",  # the part of that with a reference, to which a sheet adds
    standing="f8",  # the order without one, which a sheet replaces unless it is pinned
    origin="i8",  # of that order
    moved="f8",
    taken_back="f8",
    taken_back_from="i8",  # the period in which that was due
    share_on_time="f8",  # of the orders that were due, unless it is all or unknown
    late_by="i8",  # a bit for each delay with which an order came
    late_shares="f8",  # of those orders, added up
    emptied_by="i8",  # the period of the count that shows an empty shelf, or NEVER
    count_base_period="i8",
    dated="i8",  # how many of the received or counted lots have an expiry date
    lives=("i4", DATED_LOTS),
    are_counted=("i4", DATED_LOTS),
    units=("f8", DATED_LOTS),
)


@inline
def _plus(total: float, value: float) -> float:
    """The sum of the known figures, or NaN if both are unknown."""
    return value if math.isnan(total) else total if math.isnan(value) else total + value


@inline
def known(value: float) -> float:
    return 0.0 if math.isnan(value) else value


@inline
def arriving(facts: Record) -> float:
    """What goes on sale in the period, or NaN if it has neither an order nor a receipt."""
    unknown = math.isnan(facts.placed) and math.isnan(facts.delivered) and facts.presumed == 0
    return math.nan if unknown else known(facts.delivered) + facts.presumed


@inline
def is_delivery(facts: Record) -> bool:
    """Whether the facts mark a delivery day. A daily log has `delivered` 0 on the other days."""
    return facts.placed >= 0 or facts.delivered > 0


@inline
def says_something(facts: Record) -> bool:
    figures = _plus(_plus(arriving(facts), facts.sold_out), _plus(facts.waste, facts.on_hand))
    return not math.isnan(figures) or facts.moved != 0 or facts.emptied_by != NEVER


@inline
def next_fact_period(inputs: Inputs, store: int, after: int) -> int:
    """The store's next period with facts, or else one that never comes."""
    at = first_run_after(inputs.facts, store, after)
    return inputs.facts.runs[at].period if at < inputs.facts.bounds[store + 1] else -NEVER


@inline
def clear_facts(facts: Record) -> None:
    facts.delivered = facts.waste = facts.on_hand = facts.sold_out = math.nan
    facts.placed = facts.standing = math.nan
    facts.presumed = facts.firm = facts.moved = facts.taken_back = 0.0
    facts.emptied_by = facts.count_base_period = NEVER
    facts.share_on_time, facts.late_shares = math.nan, 0.0
    facts.dated = facts.late_by = 0


@inline
def _add_dated(facts: Record, life: int, is_counted: bool, units: float) -> None:
    if facts.dated < DATED_LOTS:
        facts.lives[facts.dated], facts.units[facts.dated] = life, units
        facts.are_counted[facts.dated] = is_counted
        facts.dated += 1
        return
    nearest, least = -1, -NEVER
    for lot in range(DATED_LOTS):
        if facts.are_counted[lot] == is_counted and abs(facts.lives[lot] - life) < least:
            nearest, least = lot, abs(facts.lives[lot] - life)
    if nearest >= 0:
        facts.lives[nearest] = min(facts.lives[nearest], life)
        facts.units[nearest] += units


@inline
def _add_count(facts: Record, entry: Record, base_period: int) -> None:
    """The parts of one day's count add up, and a later day's count replaces them."""
    if base_period != facts.count_base_period:
        facts.on_hand, facts.count_base_period = 0.0, base_period
        for lot in range(facts.dated):
            facts.units[lot] *= not facts.are_counted[lot]
    facts.on_hand += entry.quantity * (entry.span >= 0)
    if entry.span > 0:
        _add_dated(facts, entry.span, True, entry.quantity)


@inline
def _add_order(facts: Record, entry: Record) -> None:
    facts.presumed += entry.presumed
    if entry.origin != ESTIMATED:
        facts.placed = _plus(facts.placed, entry.quantity)
    if entry.reference:
        facts.firm += entry.presumed
    else:
        facts.standing, facts.origin = _plus(facts.standing, entry.quantity), entry.origin


@inline
def _add_mishap(facts: Record, entry: Record) -> None:
    bit = 1 << min(int(entry.span), LONGEST_DELAY)
    if entry.span == 0:
        facts.share_on_time = max(known(facts.share_on_time), entry.quantity)
    elif not facts.late_by & bit:
        facts.late_by, facts.late_shares = facts.late_by | bit, facts.late_shares + entry.quantity


@inline
def _add_flow(facts: Record, entry: Record) -> float:
    """Add what came in or went out, and return that change of the stock."""
    units = entry.presumed if entry.kind == RECEIVED else entry.quantity
    if entry.kind == WASTE:
        if units or not entry.part:  # a part of 0 does not say that nothing was left
            facts.waste = _plus(facts.waste, units)
        return -units
    if entry.kind == MOVE or units < 0:
        facts.moved += units
    elif entry.kind == RECEIPT or units > 0:
        is_dated = entry.kind == RECEIPT and entry.span != 0
        units *= not (is_dated and entry.span < 0)
        facts.delivered = _plus(facts.delivered, units)
        if is_dated and units > 0:
            _add_dated(facts, entry.span, False, units)
    return units


@inline
def _add_fact(facts: Record, entry: Record, run: Record) -> None:
    if entry.kind == ORDER:
        _add_order(facts, entry)
    elif entry.kind == COUNT:
        _add_count(facts, entry, run.base_period)
    elif entry.kind == MARK:
        facts.sold_out = _plus(facts.sold_out, entry.quantity)
    elif entry.kind == TAKEN_BACK or entry.kind == WITHDRAWN:
        facts.taken_back += entry.quantity
        facts.taken_back_from = run.period - entry.span
    elif entry.kind == MISHAP:
        _add_mishap(facts, entry)
    elif entry.kind == EMPTIED:
        facts.emptied_by = run.period + entry.span
    else:
        change = _add_flow(facts, entry)
        facts.on_hand += change * (run.base_period > facts.count_base_period)


@inline
def _carry_counts(inputs: Inputs, items: Items, sales: Records, gathered: Records, at: int) -> None:
    """A count before a week's or a month's end is carried through the days that follow it."""
    for run in sales:
        for row in range(run.begin, run.end):
            facts = gathered[items.begin + inputs.sales.positions[row], at]
            if run.base_period > facts.count_base_period:
                facts.on_hand -= known(inputs.sales.values[row, 0])
    for item in lanes(items.begin, items.end):
        if gathered[item, at].on_hand < 0:
            gathered[item, at].on_hand = 0.0


@subroutine
def gather_facts(
    inputs: Inputs, items: Items, runs: Records, sales: Records, gathered: Records, at: int
) -> None:
    """Add up these runs of facts into column `at` of each item's. `sales` are the period's runs."""
    for item in lanes(items.begin, items.end):
        clear_facts(gathered[item, at])
    counted = False
    for run in runs:
        for row in range(run.begin, run.end):
            entry = inputs.entries[row]
            if not math.isnan(entry.quantity):
                _add_fact(gathered[items.begin + inputs.facts.positions[row], at], entry, run)
                counted |= entry.kind == COUNT
    if counted:
        _carry_counts(inputs, items, sales, gathered, at)
