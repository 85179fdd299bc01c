"""A store's shelves through one period: keeping the books, and marking what sold out."""

import math
from typing import NamedTuple

from streamnv.kernels.distribution.solver import Solver
from streamnv.kernels.jit import inline, subroutine
from streamnv.kernels.loops import models
from streamnv.kernels.loops.models import Model
from streamnv.kernels.policy.remarks import INFERRED, SPOILING
from streamnv.kernels.references import by_reference
from streamnv.kernels.rows.gathering import Members, Workspace
from streamnv.kernels.rows.walk import Walk
from streamnv.kernels.stock.book import close_period, verdict_of
from streamnv.kernels.stock.facts import gather_facts, next_fact_period, says_something
from streamnv.kernels.stock.following import (
    CONTRADICTED,
    ENOUGH_EVIDENCE,
    MARKS_REMEMBERED,
    SUSPECTED,
    add_evidence,
    doubt_quiet_season,
    has_evidence,
    is_marked,
    learn_evidence,
    learn_fits,
    spoils_units,
    stock_out_chance,
    weigh_habits,
)
from streamnv.kernels.types import Records, unsigned


@by_reference
class Shelves(NamedTuple):
    books: Records  # one a series
    marks: Records  # one a series
    following: Records  # one a store


@by_reference
class Policy(NamedTuple):
    """What orders are made with."""

    terms: Records
    solver: Solver
    infer_stockouts: bool


@inline
def watches_orders(shelves: Shelves, store: int, policy: Policy) -> bool:
    """A store that marks its stock-outs needs no inference."""
    return policy.infer_stockouts and shelves.following[store].marks_left == 0


@subroutine
def catch_up(
    books: Records,
    terms: Records,
    walk: Walk,
    members: Members,
    at: int,
    until: int,
    work: Workspace,
) -> int:
    """Enter the facts of the periods before `until`, in which nothing was sold.

    `books` and `terms` are the store's own. Returns where those facts end.
    """
    while next_fact_period(walk, members.store, at) < until:
        period = next_fact_period(walk, members.store, at)
        at = gather_facts(walk, members, at, period, walk.sequence[:0], work.facts)
        for member in range(members.size):
            if says_something(work.facts[member]):
                life = terms[member].shelf_life
                close_period(books[member], work.facts[member], 0.0, period, period + 1, life)
    return at


@inline
def _keep_books(
    shelves: Shelves, members: Members, period: int, reopens: int, policy: Policy, work: Workspace
) -> None:
    """Mark what the records show to have sold out, and leave the rest to `_infer`."""
    for member in range(members.size):
        series, facts = unsigned(members.first + member), work.facts[member]
        book, terms, own = shelves.books[series], policy.terms[series], work.shelves[member]
        own.booked, own.open_question = False, terms.shelf_life == 1
        own.logged = own.recorded = False
        if not (book.lots or book.trusted or says_something(facts)):
            shelves.marks[series].logged = 0
            continue
        sales = work.totals.sales[member]
        closing = close_period(book, facts, sales, period, reopens, terms.shelf_life)
        verdict = verdict_of(facts, closing, sales, terms.shelf_life)
        # A book that has run dry says nothing of a sale: some delivery was not recorded.
        if closing.supply > 0 or closing.supply == sales:
            own.booked, own.open_question, own.supply = True, True, closing.supply
        # A store that sells and wastes nothing of what it was advised to stock was closed.
        shut = not (work.sold_something[0] or own.booked) and own.order > 0
        if verdict >= 1 and work.totals.listed[member] and (facts.sold_out >= 1 or not shut):
            work.totals.sold_out[member] = True
        own.recorded = not math.isnan(verdict)
        own.logged = own.recorded and terms.shelf_life == 1 and closing.waste >= 0
        own.logged &= math.isnan(facts.sold_out) and not facts.on_hand > 0
        own.stocked, shelves.marks[series].logged = sales + closing.waste, own.logged


@inline
def _mark_empty_shelves(members: Members, terms: Records, work: Workspace) -> None:
    """Learned as a closure, a day without stock would cut the next orders to 0, and so repeat."""
    for member in range(members.size):
        own = work.shelves[member]
        if terms[members.first + member].priced and own.open_question and not own.recorded:
            work.totals.sold_out[member] |= work.totals.listed[member] and own.supply == 0


@inline
def _infer(
    model: Model, shelves: Shelves, members: Members, policy: Policy, work: Workspace
) -> None:
    following, signs, totals = shelves.following[members.store], work.signs[0], work.totals
    booked = logged = False
    for member in range(members.size):
        series, own = unsigned(members.first + member), work.shelves[member]
        head, units = model.heads[series], models.forecast_units(model, members, member, work)
        own.open_question &= totals.listed[member] and (own.booked or own.advised)
        if own.open_question and models.has_varied(model, series) and work.sold_something[0]:
            own.least_sign, demand = models.least_sign(model, series), (0.0, math.inf)
            if 0 < own.least_sign < 1:
                doubt_quiet_season(
                    signs, head, model.nodes[series], units, own, totals.sales[member]
                )
            elif has_evidence(following, SUSPECTED):
                own.least_sign = 0.0
            if own.least_sign == 0:
                demand = models.demand_moments(model, members, member, work)
            add_evidence(signs, head, model.nodes[series], units, demand, own, totals.sales[member])
        booked, logged = booked | own.booked, logged | own.logged
    learn_evidence(following, signs)
    if not (logged or has_evidence(following, CONTRADICTED if booked else ENOUGH_EVIDENCE)):
        return
    weigh_habits(following, signs)
    for member in range(members.size):
        series, own = unsigned(members.first + member), work.shelves[member]
        least = CONTRADICTED if own.booked else ENOUGH_EVIDENCE
        if own.logged:
            own.supply = own.stocked
        elif not (own.open_question and has_evidence(following, least)):
            continue
        sales, chance = totals.sales[member], 0.0
        if own.supply == 0:
            chance = 1.0 * (sales == 0)
        elif work.sold_something[0] and model.heads[series].periods:
            whole = models.forecast_units(model, members, member, work).whole
            demand = models.demand_moments(model, members, member, work)
            chance = stock_out_chance(following, signs, least, demand, whole, own, sales)
        if not own.recorded or (own.logged and own.supply > sales and spoils_units(following)):
            totals.sold_out[member] = is_marked(shelves.marks[series], chance)
    learn_fits(following, signs)


@subroutine
def close_shelves(
    model: Model,
    shelves: Shelves,
    members: Members,
    period: int,
    reopens: int,
    day_off: bool,
    policy: Policy,
    work: Workspace,
) -> None:
    """Enter a traded period in the books, and complete its sold-out marks."""
    following, marked, sold = shelves.following[members.store], False, False
    for member in range(members.size):
        marked |= work.totals.sold_out[member]
        sold |= work.totals.sales[member] > 0
    work.sold_something[0] = sold
    following.marks_left = MARKS_REMEMBERED if marked else following.marks_left
    _keep_books(shelves, members, period, reopens, policy, work)
    if watches_orders(shelves, members.store, policy):
        if not sold and (day_off or has_evidence(following, SUSPECTED)):
            _mark_empty_shelves(members, policy.terms, work)
        _infer(model, shelves, members, policy, work)
    following.marks_left = max(following.marks_left - 1, 0)


@inline
def shelf_remarks(shelves: Shelves, members: Members, member: int, policy: Policy) -> int:
    series, following = members.first + member, shelves.following[members.store]
    book, terms = shelves.books[series], policy.terms[series]
    if not (
        terms.shelf_life == 1 and terms.priced and watches_orders(shelves, members.store, policy)
    ):
        return 0
    if shelves.marks[series].logged:
        return SPOILING * spoils_units(following)
    return INFERRED * (not book.trusted and has_evidence(following, ENOUGH_EVIDENCE))
