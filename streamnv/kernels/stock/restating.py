"""New stock facts among the stored ones: which replace another, and which change nothing.

The facts lie by series and base period, and the stored ones of each come first.
"""

from streamnv.kernels.compile import inline, kernel
from streamnv.kernels.stock.facts import (
    ADVISED,
    COUNT,
    EDITED,
    GIVEN,
    ORDER,
    PINNED,
    RECEIPT,
    TOTAL,
)
from streamnv.kernels.types import Integers, Record, Records

# What becomes of a fact. Those from REPLACED on are dropped.
(
    STORED,
    CONFIRMED,  # stored, and repeated by a new one
    CHANGED,
    ADDED,
    BESIDE,  # added: an order with a reference, on the day of another one without
    REPLACED,
    REPEATED,
    OVERRULED,  # an advised order, by one that is pinned
    TWICE,  # two new facts say the same thing
) = range(9)


@inline
def _is_same_fact(old: Record, new: Record) -> bool:
    same_span = old.span == new.span or new.kind == ORDER
    return old.reference == new.reference and old.part == new.part and same_span


@inline
def _restate_order(old: Record, new: Record) -> int:
    same = old.quantity == new.quantity
    if new.origin == ADVISED and old.origin == PINNED:
        return REPEATED if same else OVERRULED
    is_pinned = new.origin == PINNED and old.origin == PINNED
    if same and (new.origin == GIVEN or new.origin == EDITED or is_pinned):
        return REPEATED
    if same and new.origin == old.origin and new.span == old.span:
        return REPEATED
    new.earlier = old.earlier
    if new.presumed == 0 and new.quantity > 0:  # it has settled, so the book keeps what it has
        new.presumed = old.presumed
    return CHANGED


@inline
def _takes_place_of(old: Record, new: Record) -> bool:
    """Whether a new fact is the stored one in another form."""
    if new.kind == COUNT:  # a count of the whole replaces those of parts, and the other way round
        return old.part == new.part or not (old.part and new.part)
    # The ERP's line for what was placed or entered without a number.
    numbered = (new.reference or new.part) and not (old.reference or old.part)
    twins = old.quantity == new.quantity and new.origin != TOTAL
    return (new.kind == ORDER or new.kind == RECEIPT) and numbered != 0 and twins


@inline
def _restate(facts: Records, fates: Integers, begin: int, first_new: int, at: int) -> None:
    new = facts[at]
    for other in range(first_new, at):
        is_lot = new.span != 0 and (new.kind == COUNT or new.kind == RECEIPT)
        if facts[other].kind == new.kind and _is_same_fact(facts[other], new) and not is_lot:
            fates[at] = TWICE
            return
    for other in range(begin, first_new):
        old = facts[other]
        if old.kind == new.kind and new.kind != COUNT and _is_same_fact(old, new):
            fates[at] = REPEATED if old.quantity == new.quantity else CHANGED
            if new.kind == ORDER:
                fates[at] = _restate_order(old, new)
            elif new.span:  # lots of one age may come in several rows
                fates[at] = CHANGED
            fates[other] = REPLACED if fates[at] == CHANGED else CONFIRMED
    for other in range(begin, first_new if fates[at] == ADDED else begin):
        old = facts[other]
        if old.kind == new.kind and fates[other] == STORED:
            if _takes_place_of(old, new):
                fates[other], new.earlier = REPLACED, old.earlier
            elif new.kind == ORDER and new.origin != TOTAL and old.quantity > 0:
                fates[at] = BESIDE if new.reference and not old.reference else fates[at]


@kernel
def restate_facts(facts: Records, fates: Integers) -> None:
    """Decide the `fates`, which are at first STORED or ADDED."""
    begin = first_new = 0
    for at in range(len(facts)):
        fact = facts[at]
        if fact.series != facts[begin].series or fact.base_period != facts[begin].base_period:
            begin = first_new = at
        if fates[at] == STORED:
            first_new = at + 1
        elif at > begin:
            _restate(facts, fates, begin, first_new, at)
    for at in range(len(facts)):
        if facts[at].origin == EDITED:
            facts[at].origin = PINNED
