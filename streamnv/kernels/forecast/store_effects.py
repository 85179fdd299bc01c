"""What the items of a store reveal together: their common residual, and the effects of dates."""

from streamnv.kernels.compile import inline
from streamnv.kernels.forecast.shrinkage import agreed
from streamnv.kernels.forecast.state import EFFECT_UNIT
from streamnv.kernels.rows.calendar import NO_DATE
from streamnv.kernels.types import Record, Records

COMMON_VARIANCE_RATE = 0.01  # smoothing, a period
DATE_RATE = 0.6  # smoothing, a year
MOST_VISITS = 20
SETTLING_DAYS = 21  # until then, errors are those of weekdays that are not known yet


@inline
def date_effect(store: Record, dates: Records, when: Record, constants: Record) -> float:
    """A date's effect, shrunk by t^2 / (t^2 + k). Most dates are ordinary, so small ones vanish."""
    noise = constants.date_shrinkage * store.common_variance
    date = dates[when.day_of_year]
    effect = (date.effect if when.feast else date.agreed) * EFFECT_UNIT
    evidence = effect * effect * date.seen
    return effect * evidence / (evidence + noise + 1e-12)


@inline
def _learn_date(date: Record, effect: float) -> None:
    date.seen = min(date.seen + 1, MOST_VISITS)
    before, stored = float(date.effect), min(max(effect, -1.0), 10.0) / EFFECT_UNIT
    date.effect += round(max(DATE_RATE, 1 / date.seen) * (stored - before))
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
    """Update the common residual and the effect of the period's date.

    `excess` is the share by which the items beat their baselines. `full_excess` keeps spikes.
    """
    surprise = excess - store.common_residual
    store.open_periods += 1
    rate = max(COMMON_VARIANCE_RATE, 1 / store.open_periods)
    store.common_variance += rate * (surprise**2 - store.common_variance)
    if when.day_of_year != NO_DATE:
        is_settled = store.open_periods > SETTLING_DAYS
        _learn_date(dates[when.day_of_year], (full_excess - store.common_residual) * is_settled)
    store.common_residual += constants.common_rate * surprise
