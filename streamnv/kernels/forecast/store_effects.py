"""What the items of a store reveal together: their common residual, and the effects of dates."""

from streamnv.kernels.compile import inline
from streamnv.kernels.forecast.profile import agreed
from streamnv.kernels.forecast.state import EFFECT_UNIT
from streamnv.kernels.rows.calendar import NO_DATE
from streamnv.kernels.types import Record, Records

COMMON_VARIANCE_RATE = 0.01  # smoothing, a period
DAY_OF_MONTH_RATE, DAY_OF_YEAR_RATE = 0.05, 0.6  # smoothing, a visit
MOST_VISITS = 20


@inline
def _date_effect(stored: int, visits: int, noise: float) -> float:
    """A date's effect, shrunk by t^2 / (t^2 + k). Most dates are ordinary, so small ones vanish."""
    effect = stored * EFFECT_UNIT
    evidence = effect * effect * max(visits, 0)
    return effect * evidence / (evidence + noise + 1e-12)


@inline
def date_effects(store: Record, dates: Records, when: Record, constants: Record) -> float:
    noise = constants.date_shrinkage * store.common_variance
    monthly, yearly = dates[when.day_of_month], dates[when.day_of_year]
    trusted = yearly.effect if when.feast else yearly.agreed
    effect = _date_effect(monthly.effect, int(monthly.seen) - 1, noise)
    return effect + _date_effect(trusted, int(yearly.seen), noise)


@inline
def _learn_date(date: Record, effect: float, rate: float) -> None:
    date.seen = min(date.seen + 1, MOST_VISITS)
    before, stored = float(date.effect), min(max(effect, -1.0), 10.0) / EFFECT_UNIT
    date.effect += round(max(rate, 1 / date.seen) * (stored - before))
    date.agreed = round(agreed(before, stored, float(date.effect)))


@inline
def learn_store_effects(
    store: Record,
    dates: Records,
    when: Record,
    excess: float,
    full_excess: float,
    constants: Record,
) -> None:
    """Update the common residual and the effects of the period's dates.

    `excess` is the share by which the items beat their baselines. `full_excess` keeps spikes.
    """
    surprise = excess - store.common_residual
    store.open_periods += 1
    rate = max(COMMON_VARIANCE_RATE, 1 / store.open_periods)
    store.common_variance += rate * (surprise**2 - store.common_variance)
    if when.day_of_month != NO_DATE:
        _learn_date(dates[when.day_of_month], surprise, DAY_OF_MONTH_RATE)
    if when.day_of_year != NO_DATE:
        _learn_date(dates[when.day_of_year], full_excess - store.common_residual, DAY_OF_YEAR_RATE)
    store.common_residual += constants.common_rate * surprise
