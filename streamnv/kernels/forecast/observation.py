"""A period's demand as the components learn it: robust to spikes, and raised after a stock-out."""

import math

from streamnv.kernels.compile import count_bits, inline
from streamnv.kernels.forecast.dispersion import DEVIATIONS_AN_ERROR, LARGEST_ERROR
from streamnv.kernels.forecast.experts import latest_sales
from streamnv.kernels.forecast.state import Seasonal, is_whole
from streamnv.kernels.types import Record

YOUNG_CLIP, LOOSE_CLIP = 15.0, 8.0  # in scales; the first is divided by the age
OUTLIER_FACTOR = 30.0  # times the mean plus a scale: more likely a mistake at the till than demand
UNSURE_AGE = 14  # periods: until then the mean may be wrong, so an outlier that repeats is learned
# Surprise is -log of a chance. A run of stock-outs widens the tail by any beyond the usual.
USUAL_SURPRISE, MOST_WIDENING = 3.5, 8.0
MOST_SURPRISE = 1.5  # of one stock-out
VISITS_KEPT, LEAST_VISITS, NEARLY_ALWAYS = 12, 6, 0.8  # of a weekday, and the share that sold out


@inline
def notice_stock_out(weekday: Record, sold_out: bool) -> None:
    weekday.sold_out = (int(weekday.sold_out) << 1 | sold_out) & (1 << VISITS_KEPT) - 1
    weekday.visits = min(weekday.visits + 1, VISITS_KEPT)


@inline
def sells_out(model: Seasonal, series: int, when: Record, tail: float) -> bool:
    """Whether this weekday has nearly always sold out, and more often than its orders intend."""
    weekday = model.weekdays[series, when.slot]
    visits, count = int(weekday.visits), count_bits(int(weekday.sold_out))
    beyond_chance = count > visits * tail + 2 * math.sqrt(visits * tail * (1 - tail))
    nearly_always = count >= max(NEARLY_ALWAYS * visits, LEAST_VISITS)
    return beyond_chance and nearly_always and model.weekdays.shape[1] > 1 and weekday.absence == 0


@inline
def _beyond_stock_out(
    recent: Record, weekday: Record, forecast: Record, sales: float, whole: bool
) -> tuple[float, float]:
    """The expected demand and absolute error after a stock-out, under a normal tail.

    A run of stock-outs that the forecast cannot explain widens the tail, so orders grow quickly.
    """
    # Half way to the corrected forecast, or a series on its plain mean could never leave it.
    middle, scale = (forecast.location + forecast.corrected) / 2, forecast.scale
    edge = min(max((sales - 0.5 * whole - middle) / scale, -LARGEST_ERROR), LARGEST_ERROR)
    chance, height = math.erfc(edge / math.sqrt(2)) / 2, math.exp(-edge * edge / 2)
    surprise = min(-math.log(chance), MOST_SURPRISE) * (sales > 0)
    recent.surprise, weekday.surprise = recent.surprise + surprise, weekday.surprise + surprise
    # A weekday's run counts double, since its visits are rare.
    beyond = max(recent.surprise - USUAL_SURPRISE, 2 * (weekday.surprise - USUAL_SURPRISE), 0.0)
    width = (1 + min(beyond, MOST_WIDENING) * min(2 * surprise, 1.0)) / (
        2 * chance * DEVIATIONS_AN_ERROR
    )
    return max(middle + scale * width * height, sales), width * (height if edge > 0 else 2 - height)


@inline
def set_observation(
    model: Seasonal,
    series: int,
    weekday: Record,
    forecast: Record,
    sales: float,
    sold_out: bool,
    constants: Record,
) -> None:
    """Write the period's OBSERVATION.

    Nothing is clipped that one of the experts expected, so what repeats is learned in full.
    """
    state, recent, observation = (
        model.components[series],
        model.recent[series],
        forecast.observation,
    )
    mean, scale, experts = forecast.location, forecast.scale, forecast.experts
    demand, absolute_error = sales, abs(sales - mean) / scale
    if not sold_out:
        recent.surprise = weekday.surprise = 0.0
    elif sales < mean + LARGEST_ERROR * scale:
        whole = is_whole(model.tallies[series])
        demand, absolute_error = _beyond_stock_out(recent, weekday, forecast, sales, whole)
    least, most = min(experts[0], experts[1], experts[2]), max(experts[0], experts[1], experts[2])
    limit, loose_limit = (
        (constants.clip_scales + YOUNG_CLIP / state.age) * scale,
        LOOSE_CLIP * scale,
    )
    seen_once = latest_sales(recent, weekday) * (state.age <= UNSURE_AGE)
    is_outlier = demand > OUTLIER_FACTOR * (max(most, state.plain_mean, seen_once) + scale)
    if is_outlier:
        limit = loose_limit = scale
        absolute_error = 1.0
    # The lower limit follows the baseline, or a forecast that is too high could feed itself.
    low, high = min(mean, forecast.baseline, forecast.corrected), max(mean, forecast.corrected)
    observation.demand, observation.absolute_error = demand, absolute_error
    observation.winsorised = min(max(demand, min(low - limit, least)), max(high + limit, most))
    observation.loosely_winsorised = min(demand, most + loose_limit)
    observation.plausible = observation.winsorised if is_outlier else demand
    observation.sold_out = sold_out
