"""Inferring stock-outs in a store that stocks what it is advised to.

Sales are min(demand, supply). The supply is not known, but the order q is, and a shop that follows
it has one of a few habits: it stocks exactly q, loses a few units, or strays to both sides.

1. Whether it follows. Each habit has a ceiling that sales do not pass, and a band just below it
   where the demand beyond the ceiling ends up instead. The counts give both chances for free
   demand. A CUSUM adds up that log likelihood ratio over the store. Lower sales say nothing.
   Steady demand would not pass a wide ceiling either, so there the likelihood of step 3 decides.
2. Which habit. Those with enough evidence are weighted by the likelihood of the recent sales.
3. Whether a sale was cut off. Bayes' rule gives that chance, with logistic demand and supply:

       P(sold out | x) = P(supply = x) P(demand >= x) / P(min(demand, supply) = x)

   A series is marked sold out each time its chances add up to one more.

A waste log gives the supply itself, as sales plus waste. The one question left is then whether the
log also holds spoiled units, so that a little waste hides a stock-out. Steps 2 and 3 answer it.
"""

import math
from enum import IntEnum
from typing import NamedTuple, TypeAlias

from streamnv.kernels.compile import any_lane, inline, subroutine
from streamnv.kernels.distribution.histogram import (
    COUNT,
    LocationScale,
    Nodes,
    column,
    first_counted,
)
from streamnv.kernels.types import TOLERANCE, Integers, Record, record

CEILINGS, BAND_FLOORS = (1.0, 1.15, 1.35), (0.8, 0.85, 0.65)  # times the order
# For each habit: the supply's mean and standard deviation over the order, and its ceiling.
HABIT_MEANS = (1.0, 0.95, 0.85, 1.0, 1.0, 1.0)
HABIT_SPREADS = (0.0, 0.025, 0.06, 0.087, 0.17, 0.087)
HABIT_CEILINGS = (0, 0, 0, 1, 2, 1)
HABITS = len(HABIT_MEANS)
# This one strays and always sells out. Without it, a forecast that has sunk to the supply would
# explain the sales well enough to stay there.
STARVED = HABITS - 1
NEAR_SHARE = 0.92
STEADY = 0.13  # a standard deviation over the order: below it, demand seldom reaches a ceiling

# Evidence is a log likelihood ratio.
LEAST_EVIDENCE, ENOUGH_EVIDENCE, MOST_EVIDENCE = -3.0, 4.0, 10.0
SUSPECTED = 1.0  # from here on, small errors and shifts are put down to following
FIRST_EVIDENCE = -1.5  # of a new store
CONTRADICTED = -2.0  # an order that was placed is believed until the evidence falls to this
SPOILING_EVIDENCE = 3.0  # to doubt a follower's waste log
# A store's items share their quiet and busy days, so one period may move it only this far.
LARGEST_GAIN, LARGEST_LOSS = 1.5, 5.0
STEADY_WEIGHT = 2.0  # with steady demand a false alarm costs little, and a late one everything
EXCEPTION = 0.005  # the chance that a follower's sales pass the ceiling all the same
LEAST_FREE_CHANCE = 0.1  # learned sales understate that of free demand once they are cut off
LEAST_BAND_CHANCE = 0.1  # a band that few counts fall in must not settle the matter alone
FIT_DISCOUNT, WORST_FIT = 0.98, -30.0  # of a habit's log likelihood: a period, and its floor
INEXACT_PRIOR = -1.0  # the log odds of any other habit against the exact one
OFF_HABIT = 0.02  # the share of periods in which the supply is no limit, whatever the habit
LEAST_LOGGED = 5  # with fewer units, a waste log cannot show whether some spoil
MARKS_REMEMBERED = 28  # periods after a sold-out mark in which no mark means not sold out
LOGISTIC_SCALE = math.sqrt(3) / math.pi  # for a standard deviation of 1

Moments: TypeAlias = tuple[float, float]  # demand's mean and standard deviation


class Telling(IntEnum):
    """Which sales are evidence that a store follows its order. The value is the widest ceiling."""

    AT_ORDER = 0  # the forecast is likely too wide, so free demand too stays near the order
    NEAR_ORDER = 1  # from NEAR_SHARE of it, for a model without seasons
    IN_ANY_BAND = 2


FOLLOWING = record(
    evidence=("f8", len(CEILINGS)),
    fits=("f8", HABITS),
    marks_left="i8",  # counts down from MARKS_REMEMBERED
)
SERIES_MARKS = record(
    unmarked="f4",  # the chances of a stock-out so far, less the marks
    logged="i4",  # its last period had a waste figure
)
# One item's shelf in the period.
SHELF = record(
    order="f8",
    floor="f8",
    supply="f8",  # the stock that was advised, or that is in the book
    stocked="f8",  # sales plus waste
    telling="i8",
    advised="?",
    booked="?",
    logged="?",  # the waste is all that says whether it sold out
    open_question="?",  # the supply may have cut the sales off
    recorded="?",  # the records say whether it did
    evidence=("f8", len(CEILINGS)),
    fits=("f8", HABITS),
)
# The sums of those over a store.
SIGNS = record(
    evidence=("f8", len(CEILINGS)),
    fits=("f8", HABITS),
    weights=("f8", HABITS),
)


class Survival(NamedTuple):
    """An item's demand, as far as the highest ceiling."""

    scaling: LocationScale
    first: int  # the lowest node in `above`; it stands for those below it too
    cells: int
    per_count: float
    above: Integers  # scratch: the count above each node


@inline
def _node_at(scaling: LocationScale, level: float, cells: int) -> int:
    return math.ceil(min(max((level - scaling.location) / scaling.scale - TOLERANCE, 0.0), cells))


@inline
def survival_of(
    head: Record, nodes: Nodes, scaling: LocationScale, supply: float, above: Integers
) -> Survival:
    first, count = first_counted(head, nodes) - 1, head.periods - nodes[COUNT, column(head, 0)]
    last = _node_at(scaling, (CEILINGS[-1] + 0.005) * supply + 0.5 * scaling.whole, head.cells)
    node, above[first] = first, count
    while any_lane(node < last):
        node += 1
        count -= nodes[COUNT, column(head, node)]
        above[node] = count
    return Survival(scaling, first, head.cells, scaling.open_chance / head.periods, above)


@inline
def _chance_above(survival: Survival, level: float) -> float:
    node = max(_node_at(survival.scaling, level, survival.cells), survival.first)
    return survival.per_count * survival.above[node]


@subroutine
def _logistic_tail(value: float, centre: float, deviation: float) -> float:
    distance = (value - centre) / (LOGISTIC_SCALE * deviation + 1e-300)
    return 1 / (1 + math.exp(min(max(distance, -30.0), 30.0)))


@inline
def _half_step(supply: float, whole: bool) -> float:
    """Half the resolution of sales. Figures that differ by less count as equal."""
    return max(0.5 * whole, 0.005 * supply, 1e-300)


@inline
def _demand_chances(demand: Moments, sales: float, half: float) -> tuple[float, float]:
    """The chances that demand reaches the sales, and that it then stops there."""
    reached = _logistic_tail(sales - half, demand[0], demand[1])
    stops = 1 - _logistic_tail(sales + half, demand[0], demand[1]) / reached
    return max(reached, 0.02), max(stops, 1e-3)


@inline
def _supply_chances(habit: int, shelf: Record, sales: float, whole: bool) -> tuple[float, float]:
    """The chances that the supply equals the sales, and that it is larger."""
    kept, half = HABIT_MEANS[habit], _half_step(shelf.supply, whole)
    centre = kept * shelf.supply
    deviation = 0.0 if shelf.logged and kept == 1 else HABIT_SPREADS[habit] * shelf.supply
    if whole:  # a loss of whole units is binomial
        deviation = math.sqrt(deviation**2 + shelf.supply * (1 - kept) / 2)
    beyond = _logistic_tail(sales + half, centre, deviation)
    if shelf.logged and sales + half > shelf.supply:
        beyond = 0.0
    equal = _logistic_tail(sales - half, centre, deviation) - beyond
    return (1 - OFF_HABIT) * equal, (1 - OFF_HABIT) * beyond + OFF_HABIT


@inline
def add_evidence(survival: Survival, demand: Moments, shelf: Record, sales: float) -> None:
    """Add the period's log likelihood ratio of following, under each ceiling: step 1."""
    order, whole = shelf.supply, survival.scaling.whole
    least = (NEAR_SHARE if shelf.telling == Telling.NEAR_ORDER else 1.0) * order
    near = shelf.telling == Telling.IN_ANY_BAND or sales >= least - _half_step(order, whole)
    for index in range(len(CEILINGS)):
        ceiling = CEILINGS[index] * order + (0.5 * (index > 0) if whole else 0.005 * order)
        band_floor = BAND_FLOORS[index] * order - 0.5 * whole
        if sales < band_floor:
            continue
        if sales <= ceiling and not (near and index <= shelf.telling):
            continue
        above, weight = _chance_above(survival, ceiling), 1.0
        if sales > ceiling:
            ratio = EXCEPTION / max(above, LEAST_FREE_CHANCE)
        elif index == HABIT_CEILINGS[STARVED] and demand[1] < STEADY * order:
            equal, larger = _supply_chances(STARVED, shelf, sales, whole)
            reached, stops = _demand_chances(demand, sales, _half_step(order, whole))
            limited, starved = equal / stops + larger, equal / (reached * stops)
            ratio, weight = (limited + starved) / 2, STEADY_WEIGHT
        else:
            reached = _chance_above(survival, band_floor - 1e-6) if band_floor > 0 else 1
            ratio = 1 + above / max(reached - above, LEAST_BAND_CHANCE)
        shelf.evidence[index] += weight * math.log(ratio)


@inline
def doubt_quiet_season(survival: Survival, shelf: Record, sales: float) -> None:
    """Count low sales against following, for a model without seasons.

    Following makes low sales no more common, so for a follower this averages 0.
    """
    low = BAND_FLOORS[0] * shelf.supply
    low = math.floor(low) if survival.scaling.whole else low
    expected = 1 - _chance_above(survival, low)
    for index in range(2):
        shelf.evidence[index] += expected - (sales <= low)


@inline
def learn_evidence(following: Record, signs: Record) -> None:
    for index in range(len(CEILINGS)):
        step = min(max(signs.evidence[index], -LARGEST_LOSS), LARGEST_GAIN)
        evidence = following.evidence[index] + step
        following.evidence[index] = min(max(evidence, LEAST_EVIDENCE), MOST_EVIDENCE)


@inline
def has_evidence(following: Record, least: float) -> bool:
    found = False
    for index in range(len(CEILINGS)):
        found |= following.evidence[index] > least
    return found


@inline
def spoils_units(following: Record) -> bool:
    """Whether a habit of losing units fits far better than each of the others."""
    losing = keeping = -math.inf
    for habit in range(HABITS):
        if HABIT_MEANS[habit] < 1:
            losing = max(losing, following.fits[habit])
        else:
            keeping = max(keeping, following.fits[habit])
    follows = has_evidence(following, ENOUGH_EVIDENCE)
    return losing > keeping + (SPOILING_EVIDENCE if follows else MOST_EVIDENCE)


@subroutine
def stock_out_chance(
    following: Record,
    signs: Record,
    least_evidence: float,
    demand: Moments,
    whole: bool,
    shelf: Record,
    sales: float,
) -> float:
    """The chance that this sale was cut off: step 3. Also adds to the shelf's fit of each habit."""
    reached, stops = _demand_chances(demand, sales, _half_step(shelf.supply, whole))
    chance = total = 0.0
    for habit in range(HABITS):
        equal, larger = _supply_chances(habit, shelf, sales, whole)
        if habit == STARVED:
            equal, larger = equal / reached, OFF_HABIT
        likelihood = equal + larger * stops
        if shelf.supply >= LEAST_LOGGED or not shelf.logged:
            shelf.fits[habit] += math.log(likelihood)
        if shelf.logged or following.evidence[HABIT_CEILINGS[habit]] > least_evidence:
            chance += signs.weights[habit] * equal / likelihood
            total += signs.weights[habit]
    return chance / total


@inline
def weigh_habits(following: Record, signs: Record) -> None:
    for habit in range(HABITS):
        signs.weights[habit] = math.exp(following.fits[habit] + INEXACT_PRIOR * (habit > 0))


@inline
def learn_fits(following: Record, signs: Record) -> None:
    best = -math.inf
    for habit in range(HABITS):
        following.fits[habit] = FIT_DISCOUNT * following.fits[habit] + signs.fits[habit]
        best = max(best, following.fits[habit])
    for habit in range(HABITS):
        following.fits[habit] = max(following.fits[habit] - best, WORST_FIT)


@inline
def is_marked(marks: Record, chance: float) -> bool:
    """Whether to mark the period sold out: once each time the chances add up to one more.

    A sale that was surely not cut off is never marked.
    """
    unmarked = marks.unmarked + chance
    marked = unmarked >= 0.5 and chance > 0.05
    marks.unmarked = min(unmarked - marked, 0.5)
    return marked
