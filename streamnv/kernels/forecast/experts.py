"""A safety net: the model is weighed against simple rules, so that no failure of it lasts.

First against the plain mean of all sales, which wins where every pattern is noise:

    averaged = plain mean + w x (corrected - plain mean),  w = 1 / (1 + exp(-log odds))

Each period adds the difference of their squared standardised errors to the log odds. They are
raised for a period with a holiday or a feature, which the plain mean cannot know of.

Then against two medians: of the last three same weekdays, and of the last seven periods. With L an
expert's discounted absolute errors, and u the best expert's mean error,

    mean = sum of w_k x expert_k,  w_k in proportion to prior_k x exp(-gain x L_k / u)

The medians assume nothing and clip nothing, so they follow whatever repeats.
"""

import math

from streamnv.kernels.compile import inline
from streamnv.kernels.types import Floats, Record, Records

ODDS_DECAY, ODDS_GAIN = 0.005, 0.48  # a period; and for each unit of squared error
LEAST_ODDS, FIRST_ODDS, SURE_ODDS, MOST_ODDS = -8.0, 2.0, 6.0, 12.0
LARGEST_ADVANTAGE = 9.0  # three scales, squared
# A stock-out hides the forecast's error, so early on it counts for the plain mean.
STOCK_OUT_PENALTY = 5.0
STANDS_OUT = 0.5  # in scales
UNUSUAL_GAIN = 16.0  # for each squared scale by which a period is expected to stand out
AVERAGED, SAME_WEEKDAY, LATEST = range(3)
LOSS_RATE, LOSS_GAIN = 0.03, 0.25  # a period; and log odds for each usual error that is saved
LARGEST_EXPONENT = 100.0


@inline
def _sorted(first: float, second: float, third: float) -> tuple[float, float, float]:
    middle = max(min(first, second), min(max(first, second), third))
    return min(first, second, third), middle, max(first, second, third)


@inline
def _known(sales: Floats, back: int, stand_in: float) -> float:
    return stand_in if math.isnan(sales[back]) else float(sales[back])


@inline
def _sorted_three(sales: Floats, first: int, stand_in: float) -> tuple[float, float, float]:
    return _sorted(
        _known(sales, first, stand_in),
        _known(sales, first + 1, stand_in),
        _known(sales, first + 2, stand_in),
    )


@inline
def _median_of_seven(sales: Floats, stand_in: float) -> float:
    """The seventh value, held between the third and the fourth smallest of the other six."""
    low, middle, high = _sorted_three(sales, 0, stand_in)
    least, centre, most = _sorted_three(sales, 3, stand_in)
    third = max(min(low, most), min(middle, centre), min(high, least))
    fourth = min(max(low, most), max(middle, centre), max(high, least))
    return min(max(_known(sales, 6, stand_in), third), fourth)


@inline
def _average_with_plain_mean(state: Record, forecast: Record) -> float:
    departure = state.plain_mean * (forecast.unusual - 1) ** 2 / (state.slow_dispersion**2 + 1e-30)
    log_odds = state.log_odds + UNUSUAL_GAIN * departure
    forecast.stands_out, forecast.model_weight = departure > STANDS_OUT**2, 1.0
    if log_odds >= SURE_ODDS:
        return forecast.corrected
    forecast.model_weight, plain = 1 / (1 + math.exp(-log_odds)), state.plain_mean * forecast.length
    return plain + forecast.model_weight * (forecast.corrected - plain)


@inline
def set_mean(
    state: Record, recent: Record, weekday: Record, forecast: Record, constants: Record
) -> None:
    """Write the experts' forecasts and their mixture. The model stands in for unknown sales."""
    experts, losses, lift = forecast.experts, recent.losses, forecast.unusual * forecast.length
    experts[AVERAGED] = averaged = _average_with_plain_mean(state, forecast)
    experts[SAME_WEEKDAY] = lift * _sorted_three(weekday.sales, 0, averaged / lift)[1]
    experts[LATEST] = lift * _median_of_seven(recent.sales, averaged / lift)
    least = min(losses[AVERAGED], losses[SAME_WEEKDAY], losses[LATEST])
    gain, total, weights = LOSS_GAIN / (LOSS_RATE * least + 1e-30), 0.0, 0.0
    for expert in (AVERAGED, SAME_WEEKDAY, LATEST):
        prior = 1.0 if expert == AVERAGED else constants.median_odds
        weight = prior * math.exp(-min(gain * (losses[expert] - least), LARGEST_EXPONENT))
        total, weights = total + weight * experts[expert], weights + weight
    forecast.location = total / weights


@inline
def latest_sales(recent: Record, weekday: Record) -> float:
    """The larger of the last period's sales and the same weekday's."""
    return max(_known(recent.sales, 0, 0.0), _known(weekday.sales, 0, 0.0))


@inline
def learn_odds(state: Record, forecast: Record, observation: Record) -> None:
    demand = observation.winsorised
    plain_error, error = demand - state.plain_mean * forecast.length, demand - forecast.corrected
    advantage = (plain_error**2 - error**2) / forecast.scale**2
    log_odds = state.log_odds + ODDS_DECAY * (FIRST_ODDS - state.log_odds)
    log_odds -= STOCK_OUT_PENALTY * observation.sold_out / (10 + state.age)
    log_odds += ODDS_GAIN * min(max(advantage, -LARGEST_ADVANTAGE), LARGEST_ADVANTAGE)
    state.log_odds = min(max(log_odds, LEAST_ODDS), MOST_ODDS)


@inline
def _push(sales: Floats, size: int, demand: float) -> None:
    for back in range(1, size):
        sales[size - back] = sales[size - back - 1]
    sales[0] = demand


@inline
def learn_experts(recent: Record, weekday: Record, forecast: Record, age: float) -> None:
    observation, lift = forecast.observation, forecast.unusual * forecast.length
    # After a stock-out the demand is a guess from the mixture, so it says less of the experts.
    unseen = observation.sold_out * forecast.scale**2
    kept = 1 - max(LOSS_RATE, 1 / (age + 1))  # the first errors are large, and say little
    for expert in (AVERAGED, SAME_WEEKDAY, LATEST):
        error = math.sqrt((observation.plausible - forecast.experts[expert]) ** 2 + unseen)
        recent.losses[expert] = kept * recent.losses[expert] + error
    _push(recent.sales, 7, observation.demand / lift)
    _push(weekday.sales, 3, observation.demand / lift)


@inline
def start_weekday(weekday: Record, forecast: Record, demand: float) -> None:
    """Keep an item's first sale as a visit."""
    weekday.sales[0] = demand / (forecast.unusual * forecast.length)


@inline
def restart_experts(recent: Record, weekdays: Records) -> None:
    """Forget the losses and the latest sales, and cap each weekday's older sales at its last."""
    for back in range(7):
        recent.sales[back] = math.nan
    for expert in (AVERAGED, SAME_WEEKDAY, LATEST):
        recent.losses[expert] = 0.0
    for weekday in weekdays:
        sales = weekday.sales
        sales[1], sales[2] = min(sales[1], sales[0]), min(sales[2], sales[0])
