"""What shops record of their stock, and gathering it for one store and period."""

import math

from streamnv.kernels.compile import inline, lanes, subroutine
from streamnv.kernels.rows.gathering import Items
from streamnv.kernels.rows.inputs import Inputs
from streamnv.kernels.rows.journal import first_run_after
from streamnv.kernels.types import NEVER, Floats, Record, Records

DELIVERED, WASTE, ON_HAND, PLACED, SOLD_OUT = range(5)  # the columns of their journal


@inline
def _plus(total: float, value: float) -> float:
    """The sum of the known figures, or NaN if both are unknown."""
    return value if math.isnan(total) else total if math.isnan(value) else total + value


@inline
def next_fact_period(inputs: Inputs, store: int, after: int) -> int:
    """The store's next period with facts, or else one that never comes."""
    at = first_run_after(inputs.facts, store, after)
    return inputs.facts.runs[at].period if at < inputs.facts.bounds[store + 1] else -NEVER


@inline
def _add_fact(gathered: Record, fact: Floats, base_period: int) -> None:
    gathered.delivered = _plus(gathered.delivered, fact[DELIVERED])
    gathered.waste = _plus(gathered.waste, fact[WASTE])
    gathered.placed = _plus(gathered.placed, fact[PLACED])
    gathered.sold_out = _plus(gathered.sold_out, fact[SOLD_OUT])
    gathered.on_hand += _plus(0.0, fact[DELIVERED]) - _plus(0.0, fact[WASTE])
    if not math.isnan(fact[ON_HAND]):
        gathered.on_hand, gathered.count_base_period = fact[ON_HAND], base_period


@inline
def _carry_counts(inputs: Inputs, items: Items, sales: Records, gathered: Records, at: int) -> None:
    """A count before a week's or a month's end is carried through the days that follow it."""
    for run in sales:
        for row in range(run.begin, run.end):
            facts = gathered[items.begin + inputs.sales.positions[row], at]
            if run.base_period > facts.count_base_period:
                facts.on_hand -= _plus(0.0, inputs.sales.values[row, 0])
    for item in lanes(items.begin, items.end):
        if gathered[item, at].on_hand < 0:
            gathered[item, at].on_hand = 0.0


@subroutine
def gather_facts(
    inputs: Inputs, items: Items, runs: Records, sales: Records, gathered: Records, at: int
) -> None:
    """Add up these runs of facts into column `at` of each item's. `sales` are the period's runs."""
    for item in lanes(items.begin, items.end):
        facts = gathered[item, at]
        facts.delivered = facts.waste = facts.on_hand = facts.placed = facts.sold_out = math.nan
    counted = False
    for run in runs:
        for row in range(run.begin, run.end):
            fact = inputs.facts.values[row]
            _add_fact(
                gathered[items.begin + inputs.facts.positions[row], at], fact, run.base_period
            )
            counted |= not math.isnan(fact[ON_HAND])
    if counted:
        _carry_counts(inputs, items, sales, gathered, at)


@inline
def says_something(facts: Record) -> bool:
    known = _plus(_plus(facts.delivered, facts.placed), _plus(facts.waste, facts.on_hand))
    return not math.isnan(_plus(known, facts.sold_out))
