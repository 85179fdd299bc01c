"""What shops record of their stock, and gathering it for one store and period."""

import math

from streamnv.kernels.compile import inline, lanes, subroutine
from streamnv.kernels.rows.gathering import Items
from streamnv.kernels.rows.journal import first_run_after
from streamnv.kernels.rows.walk import NEVER, Walk
from streamnv.kernels.types import Floats, Record, Records

DELIVERED, WASTE, ON_HAND, PLACED, SOLD_OUT = range(5)  # the columns of their journal


@inline
def _plus(total: float, value: float) -> float:
    """NaN only if both are unknown."""
    return value if math.isnan(total) else total if math.isnan(value) else total + value


@inline
def next_fact_period(walk: Walk, store: int, after: int) -> int:
    """The store's next period with facts, or else one that never comes."""
    at = first_run_after(walk.facts, store, after)
    return walk.facts.runs[at].period if at < walk.facts.bounds[store + 1] else -NEVER


@inline
def _add_fact(gathered: Record, fact: Floats, tick: int) -> None:
    gathered.delivered = _plus(gathered.delivered, fact[DELIVERED])
    gathered.waste = _plus(gathered.waste, fact[WASTE])
    gathered.placed = _plus(gathered.placed, fact[PLACED])
    gathered.sold_out = _plus(gathered.sold_out, fact[SOLD_OUT])
    gathered.on_hand += _plus(0.0, fact[DELIVERED]) - _plus(0.0, fact[WASTE])
    if not math.isnan(fact[ON_HAND]):
        gathered.on_hand, gathered.count_tick = fact[ON_HAND], tick


@inline
def _carry_counts(walk: Walk, items: Items, sales: Records, gathered: Records, at: int) -> None:
    """A count before a week's or a month's end is carried through the days that follow it."""
    for run in sales:
        for row in range(run.begin, run.end):
            facts = gathered[items.begin + walk.sales.positions[row], at]
            if run.tick > facts.count_tick:
                facts.on_hand -= _plus(0.0, walk.sales.values[row, 0])
    for item in lanes(items.begin, items.end):
        if gathered[item, at].on_hand < 0:
            gathered[item, at].on_hand = 0.0


@subroutine
def gather_facts(
    walk: Walk, items: Items, runs: Records, sales: Records, gathered: Records, at: int
) -> None:
    """Add up these runs of facts into column `at` of each item's. `sales` are the period's runs."""
    for item in lanes(items.begin, items.end):
        facts = gathered[item, at]
        facts.delivered = facts.waste = facts.on_hand = facts.placed = facts.sold_out = math.nan
    counted = False
    for run in runs:
        for row in range(run.begin, run.end):
            fact = walk.facts.values[row]
            _add_fact(gathered[items.begin + walk.facts.positions[row], at], fact, run.tick)
            counted |= not math.isnan(fact[ON_HAND])
    if counted:
        _carry_counts(walk, items, sales, gathered, at)


@inline
def says_something(facts: Record) -> bool:
    known = _plus(_plus(facts.delivered, facts.placed), _plus(facts.waste, facts.on_hand))
    return not math.isnan(_plus(known, facts.sold_out))
