"""What shops record of their stock, and gathering it for one store and period."""

import math

from streamnv.kernels.jit import inline, subroutine
from streamnv.kernels.rows.gathering import Members
from streamnv.kernels.rows.walk import NEVER, Walk
from streamnv.kernels.types import Integers, Record, Records


@inline
def _plus(total: float, value: float) -> float:
    """NaN only if both are unknown."""
    return value if math.isnan(total) else total if math.isnan(value) else total + value


@inline
def first_fact(walk: Walk, store: int, after: int) -> int:
    at = walk.fact_bounds[store]
    while at < walk.fact_bounds[store + 1] and walk.facts[at].period <= after:
        at += 1
    return at


@inline
def next_fact_period(walk: Walk, store: int, at: int) -> int:
    return walk.facts[at].period if at < walk.fact_bounds[store + 1] else -NEVER


@subroutine
def gather_facts(
    walk: Walk, members: Members, at: int, period: int, picked: Integers, gathered: Records
) -> int:
    """Gather the period's facts from `at` on, and return where they end.

    A count before a week's or a month's end is carried through the days that follow it.
    """
    for member in range(members.size):
        own = gathered[member]
        own.delivered = own.waste = own.on_hand = own.placed = own.sold_out = math.nan
    counted = False
    while next_fact_period(walk, members.store, at) == period:
        fact = walk.facts[at]
        own = gathered[fact.series - members.first_in_rows]
        own.delivered, own.waste = (
            _plus(own.delivered, fact.delivered),
            _plus(own.waste, fact.waste),
        )
        own.placed, own.sold_out = (
            _plus(own.placed, fact.placed),
            _plus(own.sold_out, fact.sold_out),
        )
        own.on_hand += _plus(0.0, fact.delivered) - _plus(0.0, fact.waste)
        if not math.isnan(fact.on_hand):
            own.on_hand, own.count_tick, counted = fact.on_hand, fact.tick, True
        at += 1
    if counted:
        for row in picked:
            own = gathered[walk.rows.series[row] - members.first_in_rows]
            if walk.rows.ticks[row] > own.count_tick:
                own.on_hand -= _plus(0.0, walk.rows.sales[row])
        for member in range(members.size):
            if gathered[member].on_hand < 0:
                gathered[member].on_hand = 0.0
    return at


@inline
def says_something(facts: Record) -> bool:
    known = _plus(_plus(facts.delivered, facts.placed), _plus(facts.waste, facts.on_hand))
    return not math.isnan(_plus(known, facts.sold_out))
