"""The likelihood of a sale if nothing limits it: demand is logistic, with a few outliers."""

import math
from typing import TypeAlias

from streamnv.kernels.compile import inline, subroutine

OUTLIERS = 0.01  # the share of demand that lies anywhere
LOGISTIC_SCALE = math.sqrt(3) / math.pi  # for a standard deviation of 1

Moments: TypeAlias = tuple[float, float]  # a mean and a standard deviation


@subroutine
def logistic_tail(value: float, centre: float, deviation: float) -> float:
    distance = (value - centre) / (LOGISTIC_SCALE * deviation + 1e-300)
    return 1 / (1 + math.exp(min(max(distance, -30.0), 30.0)))


@inline
def half_step(supply: float, whole: bool) -> float:
    """Half the resolution of sales. Figures that differ by less count as equal."""
    return max(0.5 * whole, 0.005 * supply, 1e-300)


@inline
def demand_above(demand: Moments, level: float) -> float:
    return logistic_tail(level, demand[0], demand[1]) + OUTLIERS


@inline
def demand_chances(demand: Moments, sales: float, half: float) -> tuple[float, float]:
    """The chances that demand equals the sales, and that it reaches them."""
    reached = demand_above(demand, sales - half) + OUTLIERS * half / max(demand[1], half)
    return reached - demand_above(demand, sales + half), reached
