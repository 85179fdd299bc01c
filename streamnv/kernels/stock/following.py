"""Inferring stock-outs in a store that stocks what it is advised to.

Sales are min(demand, supply). The supply is not known, but the order is. A habit is a distribution
of the supply around the order, and under it a sale x has the likelihood

    P(supply = x) P(demand >= x) + P(supply > x) P(demand = x)

The first term's share is the chance that the sale was cut off. For each habit of a grid, a CUSUM
adds up the log of that likelihood over the likelihood of free demand. Once one is high enough, the
store is taken to follow, and the habits are weighted by their evidence.

Stock-outs raise the forecast, so against the forecast alone a false alarm would confirm itself.
Free demand is therefore the better of two: the forecast, and the forecast moved and narrowed to
fit the recent sales as they were. Sales that do not rise with the order soon end an alarm.
"""

import math
from typing import NamedTuple

from streamnv.kernels.compile import inline, lanes
from streamnv.kernels.stock.likelihood import Moments, demand_above, demand_chances, half_step
from streamnv.kernels.types import Record, record


class Habit(NamedTuple):
    """How a shop stocks. The state holds the evidence for each by its place in GRID."""

    ratio: float  # the supply's mean over the order
    spread: float  # its standard deviation over the order
    # The share of periods in which demand is far above its forecast, which has sunk to the supply.
    starved: float = 0.2
    tray: float = 0.0  # the supply is a multiple of this
    days_off: float = 0.01  # the share of periods in which the store ignores the sheet


GRID = (
    Habit(1.0, 0.0),
    Habit(1.0, 0.0, days_off=0.4),
    # A wide supply is hard to tell from demand, so it is either never starved or always.
    Habit(1.0, 0.08, starved=0.0),
    Habit(1.0, 0.08, starved=1.0),
    Habit(1.0, 0.17, starved=0.0),
    Habit(1.0, 0.03, starved=1.0),
    Habit(1.12, 0.08),
    # Ratios about two deviations apart, so that any between them is covered too.
    *(Habit(1 + 0.025 * step, 0.012) for step in range(-6, 7)),
    *(Habit(1 + 0.07 * step, 0.045) for step in range(-2, 3)),
    *(Habit(1.0, 0.08, tray=size) for size in (4, 5, 6, 10, 12)),  # or trays of their multiples
    Habit(0.95, 0.025, starved=0.4),  # a few units spoil, which is common and spirals fastest
)
RATIOS, SPREADS, STARVED, TRAYS, DAYS_OFF = (
    tuple(map(float, of)) for of in zip(*GRID, strict=True)
)
HABITS = len(GRID)
UNIT_VARIANCE = 0.3  # for each unit of deviation: a shop strays by whole units
NO_LIMIT = 0.02  # the share of an item's periods in which it has plenty, whatever the habit

# Evidence is a log likelihood ratio.
LEAST_EVIDENCE = -3.0
ENOUGH_EVIDENCE = 4.5  # at 4 steady stores raise false alarms, and at 5 a spiral is caught late
MOST_EVIDENCE = 10.0
FIRST_EVIDENCE = -1.5  # of a new store
NO_SIGN = -2.5  # below it a placed order is no longer believed, and a store is looked at less often
SUSPECTED = 1.0  # from here on, a period without stock is put down to following
# Some ratio fits any steady store by chance, so those other than 1 start this much lower.
HANDICAP = 1.5
HANDICAPS = tuple(HANDICAP * (ratio != 1) for ratio in RATIOS)
EXACT_PRIOR = 2.0  # log odds in the weights: for few units, many habits are nearly exact
LARGEST_GAIN = 1.5  # of evidence in a period, so that one coincidence raises no alarm
CORRELATION = 0.35  # between a store's items, which share their quiet and busy days
ENOUGH_SALES = 24  # a period: with that correlation, more would add almost no evidence
LOW_SALES = 0.7  # over the order: lower ones are alike under any habit, so they say nothing
SETTLING_PERIODS = 14  # a younger forecast is too wide, so only sales that equal the order count
LONGEST_REST = 4  # periods between looks at a store without a sign; one in 5 meets every weekday

# Free demand.
RECENT_RATE = 0.12  # of the recent sales' mean and spread, a period
# The recent sales' bias fades at this rate a period, or it would explain away a downward spiral. In
# a store that is taken to follow, inferred marks may cause it, so it fades slowly.
BIAS_FADING = 0.15
MARKED_BIAS_FADING = 0.05
# The fit to recent sales loses about this much likelihood to its own noise, which could sustain a
# false alarm. It is therefore taken off the evidence of a store that is taken to follow.
UPKEEP = 0.12  # evidence a period
LARGEST_MISFIT = 2.0  # the log odds of either kind of free demand against the other
GRAINS = 1000  # in a unit, for the common divisor of sales that are weighed

# Waste logs: the share of the units that spoil, and its standard deviation.
SPOILED, SPOILED_SPREADS = (0.0, 0.05, 0.15), (0.0, 0.025, 0.06)
MARKS_REMEMBERED = 28  # periods after a sold-out mark in which no mark means not sold out

FOLLOWING = record(
    evidence=("f8", HABITS),
    fits=("f8", len(SPOILED)),
    strongest="f8",  # the largest evidence
    misfit="f8",  # the log odds of the recent sales against the forecast
    marks_left="i8",  # counts down from MARKS_REMEMBERED
    resting="i8",  # periods until the next look
)
SERIES_MARKS = record(
    unmarked="f4",  # the chances of a stock-out so far, less the marks
    bias="f4",  # of the recent sales, in the forecast's deviations
    narrowing="f4",  # 1 less their deviation, likewise
    logged="i4",  # its last period had a waste figure
    grain="i8",  # the greatest common divisor of its sales, in GRAINS
)
# One item's shelf in the period.
SHELF = record(
    order="f8",
    floor="f8",
    supply="f8",  # the stock that was advised, or that is in the book
    stocked="f8",  # sales plus waste
    kept="?",  # its book has stock, or facts to enter
    advised="?",
    booked="?",
    logged="?",  # the waste is all that says whether it sold out
    open_question="?",  # the supply may have cut the sales off
    recorded="?",  # the records say whether it did
    whole="?",
    weighed="?",  # the next four are written
    # P(demand >= sales) and P(demand is not low), each over P(demand = sales).
    reached="f8",
    not_low="f8",
    misfit="f8",
    chances=("f8", HABITS),  # that it sold out
    fits=("f8", len(SPOILED)),
)
# What a store's shelves say in the period.
SIGNS = record(
    evidence=("f8", HABITS),
    misfit="f8",
    fits=("f8", len(SPOILED)),
    weights=("f8", HABITS),
    followed=("f8", HABITS),  # the chance that this was no day off
)


@inline
def _bounded_tail(deviations: float) -> float:
    """The tail of Epanechnikov's density. A supply has a ceiling, and free demand has none."""
    distance = min(max(deviations * 5**-0.5, -1.0), 1.0)
    return 0.5 - distance * (0.75 - 0.25 * distance * distance)


@inline
def _supply_chances(
    habit: int, order: float, sales: float, half: float, whole: bool
) -> tuple[float, float]:
    """The chances that the supply equals the sales, and that it is larger."""
    centre, deviation, tray = RATIOS[habit] * order, SPREADS[habit] * order, TRAYS[habit]
    variance = deviation * (deviation + UNIT_VARIANCE * whole)
    low, high, share = sales - half, sales + half, 1.0
    if tray > 0 and whole and tray > 2 * half and order > tray / 2:
        # Between rounding to the nearest tray and rounding up.
        centre, variance = centre + tray / 4, variance + (tray / 3) ** 2
        low, high = tray * (math.ceil(sales / tray) - 0.5), tray * (math.floor(sales / tray) + 0.5)
        share = 2 * half  # as demand's chance is that of so many units
    elif tray > 0:  # bought loose
        variance = 0.0
    per_deviation = 1 / (math.sqrt(variance) + 1e-3 * half)
    larger = _bounded_tail((high - centre) * per_deviation)
    equal = share * (_bounded_tail((low - centre) * per_deviation) - larger)
    return (1 - NO_LIMIT) * equal, (1 - NO_LIMIT) * larger + NO_LIMIT


@inline
def _learn_grain(marks: Record, order: float, sales: float, whole: bool) -> float:
    """Half the resolution of these sales. Those that never vary, or go by the case, are coarse."""
    half = half_step(order, whole)
    if marks.grain == 0 or marks.grain > 2 * GRAINS * half:
        marks.grain = math.gcd(marks.grain, round(min(max(GRAINS * sales, 1.0), 1e15)))
    return max(half, (marks.grain - 1) / (2 * GRAINS))


@inline
def _learn_recent(marks: Record, error: float, fading: float) -> None:
    """Smooth the errors' mean and spread, robustly. 1.3 is a deviation over a mean distance."""
    width = 1 - marks.narrowing
    surprise = min(max(error - marks.bias, -3 * width), 3 * width)
    marks.bias += RECENT_RATE * surprise - fading * marks.bias
    marks.narrowing = 1 - min(max(width + RECENT_RATE * (1.3 * abs(surprise) - width), 0.05), 10.0)


@inline
def weigh_demand(
    marks: Record, shelf: Record, demand: Moments, sales: float, fading: float
) -> None:
    """Write how likely a sale is from free demand, given that it is not low."""
    order, is_first = shelf.supply, marks.grain == 0
    half = _learn_grain(marks, order, sales, shelf.whole)
    recent = demand[0] + marks.bias * demand[1], (1 - marks.narrowing) * demand[1]
    _learn_recent(marks, (sales - demand[0]) / (demand[1] + 1e-300), fading)
    low = max(math.floor(LOW_SALES * order) - 0.5, 0.5) if shelf.whole else LOW_SALES * order
    shelf.weighed = sales > low and not is_first
    if shelf.weighed:
        stops, reached = demand_chances(demand, sales, half)
        shelf.reached, shelf.not_low = reached / stops, demand_above(demand, low) / stops
        recently = demand_chances(recent, sales, half)[0] / demand_above(recent, low)
        shelf.misfit = math.log(recently * shelf.not_low)


@inline
def add_evidence(signs: Record, shelf: Record, sales: float, settled: bool) -> None:
    """Add a sale's log likelihood ratios against the forecast to its store's."""
    signs.misfit += shelf.misfit
    order, whole, reached, not_low = shelf.supply, shelf.whole, shelf.reached, shelf.not_low
    half = half_step(order, whole)
    for habit in lanes(0, HABITS):
        equal, larger = _supply_chances(habit, order, sales, half, whole)
        # Where sales can reach a booked supply, the book's marks keep the forecast from sinking.
        starved = STARVED[habit] * (RATIOS[habit] < 1 or not shelf.booked)
        cut_off = equal * (reached + starved * (not_low - reached))
        ratio = cut_off + larger + starved * (NO_LIMIT - larger)
        shelf.chances[habit] = cut_off / ratio
        counts = settled or SPREADS[habit] == 0
        signs.evidence[habit] += math.log(ratio if counts else min(ratio, 1.0))


@inline
def learn_evidence(following: Record, signs: Record, sales_weighed: int) -> None:
    """Add the period's log likelihood ratios to the habits' CUSUMs."""
    share = 1 / (1 + CORRELATION * max(sales_weighed - 1, 0))
    misfit = following.misfit + share * signs.misfit
    free = max(misfit, 0.0) - max(following.misfit, 0.0) + UPKEEP * follows(following)
    following.misfit = min(max(misfit, -LARGEST_MISFIT), LARGEST_MISFIT)
    for habit in lanes(0, HABITS):
        gain = share * signs.evidence[habit] - free
        followed = (1 - DAYS_OFF[habit]) * math.exp(min(max(gain, -30.0), 30.0))
        signs.followed[habit] = followed / (followed + DAYS_OFF[habit])
        signs.evidence[habit] = min(math.log(followed + DAYS_OFF[habit]), LARGEST_GAIN)
    strongest = LEAST_EVIDENCE
    for habit in range(HABITS):
        following.evidence[habit] += signs.evidence[habit]
        strongest = max(strongest, following.evidence[habit])
    following.strongest = min(strongest, MOST_EVIDENCE)
    # A follower's other habits stay within reach, so that it can change to one and stay known.
    least = max(LEAST_EVIDENCE, following.strongest - (ENOUGH_EVIDENCE - LEAST_EVIDENCE))
    for habit in range(HABITS):
        evidence = following.evidence[habit] - (strongest - following.strongest)
        following.evidence[habit] = max(evidence, least - HANDICAPS[habit])


@inline
def follows(following: Record) -> bool:
    return following.strongest > ENOUGH_EVIDENCE


@inline
def may_soon_follow(following: Record) -> bool:
    """Whether one more period's evidence could be enough."""
    return following.strongest + LARGEST_GAIN > ENOUGH_EVIDENCE


@inline
def bias_fading(following: Record, head: Record) -> float:
    """The bias fades only where errors are counted. Plain sales stay biased for a whole season."""
    return (MARKED_BIAS_FADING if follows(following) else BIAS_FADING) * (head.origin < 0)


@inline
def weigh_habits(following: Record, signs: Record) -> None:
    for habit in lanes(0, HABITS):
        signs.weights[habit] = math.exp(following.evidence[habit] + EXACT_PRIOR * (habit == 0))


@inline
def stock_out_chance(signs: Record, shelf: Record) -> float:
    chance = total = 0.0
    for habit in range(HABITS):
        chance += signs.weights[habit] * signs.followed[habit] * shelf.chances[habit]
        total += signs.weights[habit]
    return chance / total


@inline
def is_marked(marks: Record, chance: float) -> bool:
    """Whether to mark the period sold out: once each time the chances add up to one more.

    A sale that was surely not cut off is never marked.
    """
    unmarked = marks.unmarked + chance
    marked = unmarked >= 0.5 and chance > 0.05
    marks.unmarked = min(unmarked - marked, 0.5)
    return marked
