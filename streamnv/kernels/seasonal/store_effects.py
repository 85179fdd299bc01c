"""What the items of one store reveal together: busy spells and special dates."""

from streamnv.kernels.compile import inline
from streamnv.kernels.rows.calendar import NO_DATE
from streamnv.kernels.seasonal.profile import agreed
from streamnv.kernels.seasonal.state import EFFECT_UNIT
from streamnv.kernels.types import Record, Records

SPELL_VARIANCE_RATE = 0.01  # smoothing, a period
DAY_OF_MONTH_RATE, DAY_OF_YEAR_RATE = 0.05, 0.6  # smoothing, a visit
MOST_VISITS = 20


@inline
def _date_effect(units: int, visits: int, noise: float) -> float:
    """Most dates are ordinary, so a small effect is taken for noise and a large one is kept."""
    effect = units * EFFECT_UNIT
    evidence = effect * effect * max(visits, 0)
    return effect * evidence / (evidence + noise + 1e-12)


@inline
def date_effects(store: Record, dates: Records, when: Record, constants: Record) -> float:
    noise = constants.date_shrinkage * store.spell_variance
    monthly, yearly = dates[when.day_of_month], dates[when.day_of_year]
    trusted = yearly.effect if when.feast else yearly.agreed
    effect = _date_effect(monthly.effect, int(monthly.seen) - 1, noise)
    return effect + _date_effect(trusted, int(yearly.seen), noise)


@inline
def _learn_date(date: Record, effect: float, rate: float) -> None:
    date.seen = min(date.seen + 1, MOST_VISITS)
    before, units = float(date.effect), min(max(effect, -1.0), 10.0) / EFFECT_UNIT
    date.effect += round(max(rate, 1 / date.seen) * (units - before))
    date.agreed = round(agreed(before, units, float(date.effect)))


@inline
def learn_spell_and_dates(
    store: Record,
    dates: Records,
    when: Record,
    excess: float,
    full_excess: float,
    constants: Record,
) -> None:
    """`excess` is the share by which the items beat their baselines; `full_excess` keeps spikes."""
    surprise = excess - store.spell
    store.open_periods += 1
    rate = max(SPELL_VARIANCE_RATE, 1 / store.open_periods)
    store.spell_variance += rate * (surprise**2 - store.spell_variance)
    if when.day_of_month != NO_DATE:
        _learn_date(dates[when.day_of_month], surprise, DAY_OF_MONTH_RATE)
    if when.day_of_year != NO_DATE:
        _learn_date(dates[when.day_of_year], full_excess - store.spell, DAY_OF_YEAR_RATE)
    store.spell += constants.spell_rate * surprise
