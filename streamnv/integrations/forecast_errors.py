"""The bias and the spread of another library's forecast, by which its errors are standardised."""

import math

_OUTLIER = 4.0  # standard deviations
_SMOOTHING = 0.03  # the least weight of the newest period
_PRIOR_PERIODS = 8  # the weight of the first guess at the variance
_LEAST_VARIATION = 1e-3  # standard deviation over mean demand


class ErrorScale:
    """A forecast's recent bias, and the standard deviation of demand around it.

    The variance grows in step with the forecast, as that of counts does.
    """

    def __init__(self) -> None:
        self.periods = 0
        self.bias = 0.0
        self.level = 0.0  # mean demand so far
        self.dispersion = 0.0  # variance over `_size`

    @property
    def has_scale(self) -> bool:
        return self.level > 0

    def around(self, predicted: float) -> tuple[float, float]:
        """The mean and the standard deviation of demand, given this forecast."""
        mean = predicted + self.bias
        deviation = math.sqrt(self.dispersion * self._size(mean))
        return mean, max(deviation, _LEAST_VARIATION * self.level)

    def start(self, predicted: float, demand: float, deviation: float) -> None:
        """Learn a period up to the first with demand, whose `deviation` is a guess."""
        self.periods += 1
        share = 1 / self.periods  # all the earlier demand was zero
        self.level, self.bias = share * demand, share * demand - predicted
        if self.has_scale:
            self.dispersion = deviation**2 / self._size(self.level)

    def update(self, predicted: float, demand: float, error: float, square: float) -> None:
        """Learn a standardised `error` and its expected `square`. Outliers are clipped."""
        mean, deviation = self.around(predicted)
        self.periods += 1
        rate = max(1 / self.periods, _SMOOTHING)
        dispersion = min(square, _OUTLIER**2) * deviation * deviation / self._size(mean)
        steady_rate = max(1 / (self.periods + _PRIOR_PERIODS), _SMOOTHING)
        self.dispersion += steady_rate * (dispersion - self.dispersion)
        self.bias += rate * deviation * min(max(error, -_OUTLIER), _OUTLIER)
        clipped = min(demand, max(mean, 0.0) + _OUTLIER * deviation)
        self.level += (clipped - self.level) / self.periods

    def _size(self, mean: float) -> float:
        return max(mean, 0.0) + self.level / 4  # a forecast of zero is not a certainty


def mean_above(least: float) -> float:
    """E[Z | Z >= least] for a standard normal Z."""
    if least > 8:  # the tail underflows further out
        return least + 1 / least
    return math.sqrt(2 / math.pi) * math.exp(-least * least / 2) / math.erfc(least / math.sqrt(2))
