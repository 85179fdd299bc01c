"""What the seasonal model keeps, and the forecast that it hands to its own learning."""

from typing import NamedTuple

from streamnv.kernels.distribution.histogram import Nodes, mostly_whole
from streamnv.kernels.jit import inline
from streamnv.kernels.types import Floats, Record, Records, record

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
    # averaging
    plain_mean="f8",
    log_odds="f8",
    # dispersion
    slow_dispersion="f8",
    fast_dispersion="f8",
    # store_effects
    month_level="f8",  # the level as the month began; negative while the series is young
    # shifts
    cusum="f8",
    cusum_sales="f8",
    cusum_exposure="f8",
    collapsed_periods="f8",  # sales in a row that were a small part of the forecast
    since_shift="f8",
)
TALLY = record(
    periods="i4",
    periods_sold="i4",
    fractional="i4",
    unstocked="i4",  # 1 once it sold out before its first sale, plus the periods on trial since
    varied="i4",
    irregular="i4",  # its sales have differed from those a cycle before
)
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
FACTOR = record(sales="f4", expected="f4", residual="f4", last_sales="f4")
FEATURE_RANGE = record(seen="f8", usual="f8", low="f8", high="f8", recent="f8")

STORE = record(
    last_learned="i8",
    periods="f8",
    open_periods="f8",
    spell="f8",  # the share by which its items have lately beaten their baselines
    spell_variance="f8",
    # The usual sales of all its items together, and their variance.
    usual_sales="f8",
    usual_variance="f8",
    closed_share="f8",
    closed_run="i8",
    unstocked="i8",  # it once stocked nothing, so that a closure could not be seen
    month="i8",
    month_sales="f8",
    month_expected="f8",
    # The regression of each month's step on that of earlier years.
    step_products="f8",
    step_squares="f8",
)
SLOT = record(seen="f4", closed="f4")
MONTH = record(seen="f4", step="f4")
DATE = record(effect="i2", seen="u1", closed="u1")


class Seasonal(NamedTuple):
    # One row a series.
    heads: Records
    nodes: Nodes
    tallies: Records
    components: Records
    horizons: Records
    factors: Records
    weights: Floats  # of the corrections
    feature_ranges: Records
    effects: Floats  # of the features
    # One row a store.
    stores: Records
    store_factors: Records
    slots: Records
    months: Records
    dates: Records
    store_feature_ranges: Records
    closure_models: Floats


CORRECTIONS = 6
FORECAST = record(
    level="f8",
    cycle="f8",
    pattern="f8",  # cycle x the features' lift
    baseline="f8",  # level x pattern
    corrected="f8",  # the baseline plus its weighted corrections
    model_weight="f8",  # of that, beside the plain mean
    location="f8",  # the mean
    unit_scale="f8",  # the scale at a dispersion of 1
    scale="f8",
    unobserved="i8",  # a reopening could not be seen without stock
    corrections=("f8", CORRECTIONS),
    gain=("f8", CORRECTIONS),  # scratch
)


class Observation(NamedTuple):
    """One period's demand, as the components learn it. After a stock-out these are expectations."""

    demand: float
    absolute_error: float  # in scales
    winsorised: float  # a spike counts only this far
    loosely_winsorised: float  # and this far for a special date
    sold_out: bool


@inline
def is_whole(tally: Record) -> bool:
    return mostly_whole(tally.fractional, tally.periods_sold)
