"""Stock-outs that a waste log hides.

A waste log gives the supply itself, as sales plus waste. If the log also holds spoiled units, a day
with a little waste may still have sold out. Each store learns which share of SPOILED fits its logs.
"""

import math

from streamnv.kernels.compile import inline, subroutine
from streamnv.kernels.stock.following import (
    MOST_EVIDENCE,
    NO_LIMIT,
    SPOILED,
    SPOILED_SPREADS,
    follows,
)
from streamnv.kernels.stock.likelihood import Moments, demand_chances, half_step, logistic_tail
from streamnv.kernels.types import Record

SPOILING_EVIDENCE = 3.0  # to doubt a follower's waste log
FIT_DISCOUNT, WORST_FIT = 0.98, -30.0  # of a share's log likelihood: a period, and its floor
LEAST_LOGGED = 5  # with fewer units, a waste log cannot show whether some spoil


@subroutine
def spoiled_out_chance(
    following: Record, shelf: Record, demand: Moments, sales: float, whole: bool
) -> float:
    """The chance that all the logged waste had spoiled. Also writes the fit of each share."""
    stocked, half = shelf.stocked, half_step(shelf.stocked, whole)
    stops, reached = demand_chances(demand, sales, half)
    chance = total = 0.0
    for index in range(len(SPOILED)):
        centre = (1 - SPOILED[index]) * stocked
        binomial = whole * stocked * SPOILED[index] / 2
        deviation = math.sqrt((SPOILED_SPREADS[index] * stocked) ** 2 + binomial)
        larger = logistic_tail(sales + half, centre, deviation) * (sales + half <= stocked)
        equal = (1 - NO_LIMIT) * (logistic_tail(sales - half, centre, deviation) - larger)
        likelihood = equal + ((1 - NO_LIMIT) * larger + NO_LIMIT) * stops / reached
        if stocked >= LEAST_LOGGED:
            shelf.fits[index] = math.log(likelihood)
        weight = math.exp(following.fits[index])
        chance += weight * equal / likelihood
        total += weight
    return chance / total


@inline
def learn_fits(following: Record, signs: Record) -> None:
    best = -math.inf
    for index in range(len(SPOILED)):
        following.fits[index] = FIT_DISCOUNT * following.fits[index] + signs.fits[index]
        best = max(best, following.fits[index])
    for index in range(len(SPOILED)):
        following.fits[index] = max(following.fits[index] - best, WORST_FIT)


@inline
def spoils_units(following: Record) -> bool:
    """Whether some spoiling fits the waste log far better than none."""
    needed = SPOILING_EVIDENCE if follows(following) else MOST_EVIDENCE
    return max(following.fits[1], following.fits[2]) > following.fits[0] + needed
