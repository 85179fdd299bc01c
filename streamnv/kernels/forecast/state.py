"""The records that the models keep, and the forecast that the seasonal one learns from."""

from typing import NamedTuple

from streamnv.kernels.compile import inline
from streamnv.kernels.distribution.histogram import Nodes, mostly_whole
from streamnv.kernels.rows.calendar import PEAKS, SEASONS
from streamnv.kernels.types import Flags, Floats, Integers, Record, Records, record

# One unit-free grid of standardised errors serves every series.
ERROR_CELLS, ERROR_ORIGIN, ERROR_STEP = 80, -4.0, 0.125
TRIAL_PERIODS = 7  # for which a unit is stocked to see if an item launches or a store reopens

# A series' components. Each is explained in the module of its name.
COMPONENTS = record(
    age="f8",  # periods since the first sale or the last restart
    # level
    level_sales="f8",
    level_exposure="f8",
    long_run_sales="f8",
    long_run_exposure="f8",
    fast_residual="f8",
    fast_exposure="f8",
    medium_residual="f8",
    medium_exposure="f8",
    # cycles
    mean_cycle="f8",
    # last_year
    trailing_sales="f8",
    trailing_exposure="f8",
    # experts
    plain_mean="f8",
    log_odds="f8",
    # dispersion
    slow_dispersion="f8",
    fast_dispersion="f8",
    # shifts
    cusum="f8",
    cusum_sales="f8",
    cusum_exposure="f8",
    collapsed_periods="f8",  # sales in a row that were a small part of the forecast
)
TALLY = record(
    periods="i4",
    periods_sold="i4",
    fractional="i4",
    unstocked="i4",  # 1 once it sold out before its first sale, plus the periods on trial since
    varied="i4",
    irregular="i4",  # its sales have differed from those a cycle before
    cases="i4",  # sales that did not run out, and their greatest common divisor
    divisor="i8",
    doubted="i4",  # a first sale was taken for a mistake at the till
)
AVAILABILITY = record(
    off="f8",  # the chance that it was off sale in the last period
    idle="f8",  # the expected number of periods for which it has been
    stops="f8",  # how often it went off sale, in so many periods on sale
    periods_on="f8",
    returns="f8",  # how often it came back, in so many logarithms of its time off sale
    waits="f8",
    uncounted_zeros="f8",  # zeros that are due to be counted as errors
    pause="i4",  # periods since its last sale
    # Its latest run of sales, and the one before.
    runs="i4",
    began="i4",
    ended="i4",
    earlier_began="i4",
    earlier_ended="i4",
)
# An item's latest periods on sale, newest first, without the lifts of the calendar. NaN at first.
RECENT = record(
    sales=("f4", 7),
    losses=("f4", 3),  # of the experts
    surprise="f4",  # how unlikely its present run of stock-outs is: -log of its chance
)
# The same for the visits to one place in the week.
WEEKDAY = record(
    sales=("f4", 3),
    surprise="f4",
    absence="f4",  # the log likelihood ratio of the zeros since it last sold there
    sold_out="u2",  # a bit for each visit, from the latest back
    visits="u1",
)
MONTH_DAY = record(ratio="u1", score="u1")
# The counts that are not in use: those of the sales themselves, or else those of the errors.
STANDBY = record(
    counts=("u2", ERROR_CELLS + 1),
    sold_out=("u2", ERROR_CELLS + 1),
    periods="i4",
    underflow="i4",
    prior_cells="i8",
    step="f8",  # of the grid of sales
    steady="i8",  # the counts of the sales are in use
)
YEAR_SIGNALS, RATIO_SIGNALS, LONGEST_WINDOW = 5, 2, 5
# The yearly profile of an item, a store or the chain.
YEAR = record(
    window=("f8", LONGEST_WINDOW + 1),  # the levels of the last blocks, newest first, or NaN
    noise="f8",  # the variance of a block's log level about its season
    noise_blocks="f8",
    lasting="f8",  # the `lasting_rate` of its steps
    # Logarithms, in units of EFFECT_UNIT, and the years that they rest on.
    steps=("i2", SEASONS),
    peaks=("i2", PEAKS),
    agreed_peaks=("i2", PEAKS),
    step_years=("u1", SEASONS),
    peak_years=("u1", PEAKS),
    ratios=("u1", PEAKS),  # of an item's sales to their trailing mean
    # An item's running block, and its recent steps.
    sales="f8",
    exposure="f8",
    trailing="f8",
    expected="f8",
    error="f8",
    variance="f8",
    store_steps="f8",
    item_steps="f8",
)
EFFECT_UNIT = 1 / 2000  # an effect is kept in two bytes
HORIZON = record(
    # The frozen forecast, without its pattern, and the periods since.
    level="f4",
    week="f4",
    latest="f4",
    ahead="f4",
    # Its standardised errors so far, and discounted totals of those of earlier blocks.
    running_sum="f4",
    running_squares="f4",
    near_errors="f4",
    far_errors="f4",
    sums="f4",
    squares="f4",
    blocks="f4",
)
# One weekday's, hour's or month's factor in a cycle.
FACTOR = record(sales="f4", expected="f4", residual="f4")
FEATURE_RANGE = record(seen="f8", usual="f8", low="f8", high="f8", recent="f8")

HOLIDAY_SIGNALS = 3
STORE = record(
    last_learned="i8",
    periods="f8",
    open_periods="f8",
    common_residual="f8",  # the share by which its items have lately beaten their baselines
    common_variance="f8",
    # The usual sales of all its items together, and their variance.
    usual_sales="f8",
    usual_variance="f8",
    closed_share="f8",
    closed_run="i8",
    unstocked="i8",  # it once stocked nothing, so that a closure could not be seen
    block="i8",  # of its latest period, or 0
    open_blocks="i8",  # a bit for each block in which it opened, from the running one back
    profile_weights=("f8", (1 + YEAR_SIGNALS, YEAR_SIGNALS)),
    ratio_weights=("f8", (1 + RATIO_SIGNALS, RATIO_SIGNALS)),
    holiday_weights=("f8", (1 + HOLIDAY_SIGNALS, HOLIDAY_SIGNALS)),
)
SLOT = record(seen="f4", closed="f4", pending="i4")  # pending: closed since the store last opened
DATE = record(effect="i2", agreed="i2", seen="u1", closed="u1", doubted="u1")


ACTIVITY = record(
    periods="i4",  # from its first sale to its last
    periods_sold="i4",
    idle="i4",  # periods since then in which it could have sold
    pause="i4",  # and all those that its store has reported
)


class Trading(NamedTuple):
    """When stores and items have traded. Both models keep this."""

    periods_listed: Integers  # by series: the periods since its first row
    activities: Records  # by series
    last_period: Integers  # by store
    last_return: Integers  # by store: when it last brought back a stopped item unasked
    absences: Integers  # by store and place in the week: its latest visits without rows
    missed: Integers  # by store: a bit for each of its last periods that had no rows, and no reason
    by_item: Flags  # by store and feature: the feature has differed between items


class Seasonal(NamedTuple):
    # One row a series.
    heads: Records
    nodes: Nodes
    tallies: Records
    components: Records
    horizons: Records
    availability: Records
    standby_counts: Records
    years: Records
    factors: Records
    recent: Records
    weekdays: Records
    month_days: Records
    weights: Floats  # of the corrections
    feature_ranges: Records
    effects: Floats  # of the features
    # One row a store.
    stores: Records
    store_factors: Records
    slots: Records
    store_years: Records
    dates: Records
    store_feature_ranges: Records
    closure_models: Floats
    store_effects: Floats  # of the features: the prior of its items'


CORRECTIONS = 6
# What each item adds to the sums that its store learns from.
POOLED = 3
BASELINE, EXCESS, FULL_EXCESS = range(POOLED)
# One period's demand, as the components learn it. After a stock-out these are expectations.
OBSERVATION = record(
    demand="f8",  # NaN if the period teaches the item nothing
    absolute_error="f8",  # in scales
    winsorised="f8",  # a spike counts only this far
    loosely_winsorised="f8",  # and this far for a special date
    plausible="f8",  # the demand, unless it is more likely a mistake at the till
    sold_out="i8",
)
FORECAST = record(
    level="f8",
    length="f8",  # of a month, over that of the mean month
    month="f8",  # the factor of the day of the month
    cycle="f8",
    peak="f8",  # the yearly profile's factor on this block alone
    exposure="f8",  # length x cycle x month x the lifts of a holiday and of the features
    pattern="f8",  # exposure x peak
    baseline="f8",  # level x pattern
    trailing="f8",  # the trailing mean x exposure
    before_ratios="f8",  # the baseline plus its weighted corrections
    corrected="f8",  # and plus last year's signals
    model_weight="f8",  # of that, beside the plain mean
    unusual="f8",  # the factor that the calendar and the features put on an ordinary period
    stands_out="i8",  # that factor is large beside the noise
    experts=("f8", 3),
    location="f8",  # the mean
    unit_scale="f8",  # the scale at a dispersion of 1
    scale="f8",
    unobserved="i8",  # a reopening could not be seen without stock
    on_sale="f8",  # the chance
    absent="f8",  # the chance that it does not sell on this weekday
    if_back="f8",  # the plain mean, or 0 on such a weekday
    returning="i8",  # its season is due to begin
    holiday=("f8", HOLIDAY_SIGNALS),
    corrections=("f8", CORRECTIONS),
    ratio_signals=("f8", RATIO_SIGNALS),
    gain=("f8", CORRECTIONS),  # scratch
    # Scratch for learning the period.
    observation=OBSERVATION,
    outer="f8",  # the weekday's factor in hourly periods, and else 1
    factor_sales="f8",  # what the store's factor learns from this item
    factor_expected="f8",
    pooled=("f8", POOLED),
    usual_sales="f8",
    usual_variance="f8",
    year_inputs=("f8", YEAR_SIGNALS),
)


@inline
def is_whole(tally: Record) -> bool:
    return mostly_whole(tally.fractional, tally.periods_sold)
