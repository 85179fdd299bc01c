"""A store's books as they stand after its last sales. The stored books do not change."""

import math

from streamnv.kernels.jit import inline, jit
from streamnv.kernels.loops.shelves import Shelves, catch_up
from streamnv.kernels.rows.gathering import Members, Workspace
from streamnv.kernels.rows.walk import Roster, Walk, members_of
from streamnv.kernels.stock.book import LOTS, add_lot, expire, saleable
from streamnv.kernels.stock.facts import first_fact, gather_facts
from streamnv.kernels.types import Records, record

STOCK = record(
    on_hand="f8",
    on_order="f8",
    expiring="f8",
    last_period="f8",
    miscount="f8",
    as_of="i8",  # the period of the store's latest sales, waste or count
    arrivals=("i4", LOTS),  # of the lots at its end, oldest first
    quantities=("f8", LOTS),
)


@inline
def last_record(walk: Walk, roster: Roster, store: int) -> int:
    """The period of the store's latest sales, waste or count."""
    latest = roster.last[store]
    for fact in walk.facts[walk.fact_bounds[store] : walk.fact_bounds[store + 1]]:
        if fact.on_hand >= 0 or fact.waste >= 0:
            latest = max(latest, fact.period)
    return latest


@inline
def books_at(
    shelves: Shelves,
    roster: Roster,
    walk: Walk,
    members: Members,
    until: int,
    terms: Records,
    books: Records,
    work: Workspace,
) -> int:
    """Copy the store's books, and enter the facts before `until` in the copies."""
    for member in range(members.size):
        books[member] = shelves.books[members.first + member]
    fact = first_fact(walk, members.store, roster.last[members.store])
    return catch_up(books, terms[members.first :], walk, members, fact, until, work)


@jit
def take_stock(
    roster: Roster, shelves: Shelves, walk: Walk, terms: Records, work: Workspace, stock: Records
) -> None:
    """Each series' STOCK after its store's latest sales, waste or count."""
    for store in range(len(walk.begins)):
        members, end = members_of(walk, store), walk.fact_bounds[store + 1]
        latest = last_record(walk, roster, store)
        at = books_at(shelves, roster, walk, members, latest + 1, terms, work.books, work)
        for member in range(members.size):
            book, own = work.books[member], stock[members.first + member]
            own.as_of = latest
            for lot in range(book.lots):
                own.arrivals[lot], own.quantities[lot] = book.arrivals[lot], book.quantities[lot]
        while at < end:
            period = walk.facts[at].period
            at = gather_facts(walk, members, at, period, walk.sequence[:0], work.facts)
            for member in range(members.size):
                facts = work.facts[member]
                add_lot(work.books[member], period, facts.delivered)
                if math.isnan(facts.delivered) and facts.placed > 0:
                    stock[members.first + member].on_order += facts.placed
        for member in range(members.size):
            book, own = work.books[member], stock[members.first + member]
            life = terms[members.first + member].shelf_life
            expire(book, latest + 1, life)
            own.on_hand, own.last_period = saleable(book, latest + 1, life), math.nan
            own.miscount = book.miscount * (book.counted >= roster.last[store])
            if book.lots and life < math.inf:
                own.expiring, own.last_period = book.quantities[0], book.arrivals[0] + life - 1
