"""A yearly profile: how the level moves from block to block, and which blocks stand out.

A block's season is the robust mean of the levels in the window around it.

    step = log(its season / the season of the block before)
    peak = log(its level / its season)

Both are smoothed over the years. A peak is trusted on a feast, or as far as two years agree on it,
so that a storm or a strike is not expected again.
"""

import math

from streamnv.kernels.compile import inline, subroutine
from streamnv.kernels.forecast.lasting import NEARLY_ALL, lasting_rate, recurring_share
from streamnv.kernels.forecast.shrinkage import agreed, shrunk
from streamnv.kernels.forecast.state import EFFECT_UNIT, LONGEST_WINDOW
from streamnv.kernels.rows.calendar import SEASONS
from streamnv.kernels.types import Floats, Record

YEAR_RATE, MOST_YEARS = 0.3, 5  # smoothing, a year; and as many years as that is worth
NOISE_RATE = 0.02
SEASON_CLIP = 1.5  # in deviations from the window's median


@inline
def median(values: Floats) -> float:
    """The median of the known values, or NaN unless most are known."""
    known, total = 0, 0.0
    for value in values:
        known += not math.isnan(value)
    for at in range(len(values)):
        rank = 0
        for other in range(len(values)):
            rank += values[other] < values[at] or (values[other] == values[at] and other < at)
        if not math.isnan(values[at]):
            total += values[at] * (int(rank == known // 2) + int(rank == (known - 1) // 2))
    return total / 2 if 2 * known > len(values) else math.nan


@inline
def _clipped_mean(values: Floats, low: float, high: float) -> float:
    known, total = 0, 0.0
    for value in values:
        if not math.isnan(value):
            known, total = known + 1, total + min(max(value, low), high)
    return total / known if known else math.nan


@subroutine
def _season(values: Floats, limit: float) -> float:
    middle = median(values)
    return middle if math.isnan(middle) else _clipped_mean(values, middle - limit, middle + limit)


@inline
def push(year: Record, level: float) -> None:
    for at in range(LONGEST_WINDOW, 0, -1):
        year.window[at] = year.window[at - 1]
    year.window[0] = level


@inline
def _lasting_rate(year: Record, constants: Record) -> float:
    """It is 0 until nearly all the year's steps are known."""
    known, total, rises, falls = 0, 0.0, 0.0, 0.0
    for at in range(SEASONS):
        step = year.steps[at] * EFFECT_UNIT
        known, total = known + (year.step_years[at] > 0), total + step
        rises, falls = rises + max(step, 0.0) ** 2, falls + min(step, 0.0) ** 2
    blocks = constants.periods_a_year / constants.periods_a_block
    return lasting_rate(total, rises, falls) * (known > NEARLY_ALL * blocks)


@subroutine
def learn_profile(year: Record, block: Record, constants: Record) -> None:
    """Update the step and the peak of `block`, which lies in the middle of the window."""
    width = int(constants.window)
    mean = _clipped_mean(year.window[: width + 1], 0.0, math.inf)
    if not mean > 0:
        return
    limit = mean * (SEASON_CLIP * math.sqrt(year.noise) if year.noise_blocks else 1.0)
    season = _season(year.window[:width], limit)
    # Keeps the logarithm of a quiet block in bounds.
    padding = constants.profile_padding * max(season, mean / 4)
    step = math.log((season + padding) / (_season(year.window[1 : width + 1], limit) + padding))
    if not math.isnan(step):
        at = block.season
        year.step_years[at] = min(year.step_years[at] + 1, MOST_YEARS)
        rate = max(1 / year.step_years[at], YEAR_RATE)
        year.steps[at] += round(rate * (step / EFFECT_UNIT - year.steps[at]))
        year.lasting = _lasting_rate(year, constants)
    peak = math.log((year.window[width // 2] + padding) / (season + padding))
    if math.isnan(peak):
        return
    year.noise_blocks += 1
    square = min(peak**2, 9 * year.noise + 1e-4) if year.noise_blocks > 4 else peak**2
    year.noise += max(1 / year.noise_blocks, NOISE_RATE) * (square - year.noise)
    at, peak = block.peak, peak / EFFECT_UNIT
    year.peak_years[at] = min(year.peak_years[at] + 1, MOST_YEARS)
    before = float(year.peaks[at])
    smoothed = before + max(1 / year.peak_years[at], YEAR_RATE) * (peak - before)
    year.peaks[at] = round(smoothed)
    year.agreed_peaks[at] = round(smoothed if block.feast else agreed(before, peak, smoothed))


@inline
def step_beyond(year: Record, block: Record, prior: float, variance: float) -> float:
    step, years = year.steps[block.season] * EFFECT_UNIT, year.step_years[block.season]
    return shrunk(step * recurring_share(step, year.lasting), prior, variance, year.noise, years)


@inline
def peaks_beyond(
    year: Record, block: Record, prior: float, lone_prior: float, variance: float
) -> tuple[float, float]:
    """The trusted peak and the lone one, which is a rise that only one year has shown."""
    peak, years = year.agreed_peaks[block.peak] * EFFECT_UNIT, year.peak_years[block.peak]
    lone = max(year.peaks[block.peak] * EFFECT_UNIT - peak, 0.0) * (years == 1 and not block.feast)
    return (
        shrunk(peak, prior, variance, year.noise, years),
        shrunk(lone, lone_prior, variance, year.noise, years),
    )
