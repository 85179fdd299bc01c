"""What the items of one store reveal together: busy spells, special dates and monthly steps."""

import math

from streamnv.kernels.jit import inline
from streamnv.kernels.rows.gathering import Members
from streamnv.kernels.rows.walk import NO_DATE
from streamnv.kernels.seasonal.state import Seasonal
from streamnv.kernels.types import Record, Records

EFFECT_UNIT = 1 / 2000  # a date's effect is kept in two bytes
SPELL_RATE, SPELL_VARIANCE_RATE = 0.1, 0.01  # smoothing, a period
DAY_OF_MONTH_RATE, DAY_OF_YEAR_RATE, STEP_RATE = 0.05, 0.6, 0.3  # smoothing, a visit
MOST_VISITS = 20
DATE_SHRINKAGE = 14.0  # an effect counts half when its squared t-statistic is this
STEP_SHRINKAGE = 0.003  # the ridge penalty in the regression of steps on earlier years'
SETTLED_AGE = 28  # a younger series' level is still moving, and would pass for a step


@inline
def _date_effect(store: Record, date: Record, trial_visits: int) -> float:
    """Most dates are ordinary, so a small effect is taken for noise and a large one is kept."""
    effect = date.effect * EFFECT_UNIT
    evidence = effect * effect * max(int(date.seen) - trial_visits, 0)
    return effect * evidence / (evidence + DATE_SHRINKAGE * store.spell_variance + 1e-12)


@inline
def date_effects(store: Record, dates: Records, when: Record) -> float:
    monthly = _date_effect(store, dates[when.day_of_month], 1)
    return monthly + _date_effect(store, dates[when.day_of_year], 0)


@inline
def _learn_date(date: Record, effect: float, rate: float) -> None:
    date.seen = min(date.seen + 1, MOST_VISITS)
    change = min(max(effect, -1.0), 10.0) / EFFECT_UNIT - date.effect
    date.effect += round(max(rate, 1 / date.seen) * change)


@inline
def learn_spell_and_dates(
    store: Record, dates: Records, when: Record, excess: float, full_excess: float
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
    store.spell += SPELL_RATE * surprise


@inline
def _step_so_far(store: Record) -> float:
    """The log of the running month's sales over what its opening levels would have sold."""
    return math.log(min(max(store.month_sales / store.month_expected, 0.3), 3.0))


@inline
def _step_regression(store: Record, months: Records) -> tuple[float, float]:
    """The regression's two sums, with the running month in them."""
    if not store.month_expected > 0:
        return store.step_products, store.step_squares
    earlier = float(months[store.month % 12].step)
    return store.step_products + _step_so_far(store) * earlier, store.step_squares + earlier**2


@inline
def month_step(store: Record, months: Records, month: int) -> float:
    """The factor by which earlier years say that levels step on the way to this month."""
    if month == store.month:
        return 1.0
    total = 0.0
    for passed in range((month - store.month) % 12):
        total += float(months[(month - passed) % 12].step)
    products, squares = _step_regression(store, months)
    return math.exp(total * min(max(products / (squares + STEP_SHRINKAGE), 0.0), 1.0))


@inline
def enter_month(state: Seasonal, members: Members, month: int) -> None:
    store, months = state.stores[members.store], state.months[members.store]
    step = month_step(store, months, month)
    store.step_products, store.step_squares = _step_regression(store, months)
    if store.month_expected > 0:
        ended = months[store.month % 12]
        ended.seen += 1
        ended.step += max(STEP_RATE, 1 / float(ended.seen)) * (_step_so_far(store) - ended.step)
    store.month, store.month_sales, store.month_expected = month, 0.0, 0.0
    for own in state.components[members.first : members.first + members.size]:
        own.month_level = own.level_sales / own.level_exposure if own.age > SETTLED_AGE else -1.0
        own.level_sales *= step
