"""Recursive least squares. Row 0 of a model holds its weights, and the rest their covariance.

The covariance is symmetric, so only its upper triangle is kept up to date.
"""

from streamnv.kernels.compile import inline
from streamnv.kernels.types import Floats


@inline
def predict(model: Floats, inputs: Floats, size: int) -> float:
    total = 0.0
    for index in range(size):
        total += model[0, index] * inputs[index]
    return total


@inline
def _spread(model: Floats, inputs: Floats, size: int, gain: Floats) -> float:
    """The variance of the prediction. `gain` becomes the covariance times the inputs."""
    variance = 0.0
    for row in range(size):
        total = 0.0
        for index in range(size):
            total += model[1 + min(row, index), max(row, index)] * inputs[index]
        gain[row] = total
        variance += total * inputs[row]
    return variance


@inline
def _update(model: Floats, size: int, error: float, variance: float, gain: Floats) -> None:
    precision = 1 / variance
    for row in range(size):
        step = gain[row] * precision
        model[0, row] += step * error
        for index in range(row, size):
            model[1 + row, index] -= step * gain[index]


@inline
def fit(model: Floats, inputs: Floats, size: int, error: float, noise: float, gain: Floats) -> None:
    """Learn from one error, whose variance is `noise`. `gain` is scratch space."""
    _update(model, size, error, noise + _spread(model, inputs, size, gain), gain)


@inline
def move_prior(model: Floats, size: int, index: int, change: float, prior_variance: float) -> None:
    """Make the weights what they would be, had the prior of this one been higher by `change`."""
    for row in range(size):
        model[0, row] += change / prior_variance * model[1 + min(row, index), max(row, index)]


@inline
def robust_noise(variance: float, error: float, outlier: float) -> float:
    """An error's variance, raised beyond `outlier` deviations so that an outlier teaches little."""
    return variance + (error / outlier) ** 2


@inline
def add_process_noise(model: Floats, size: int, prior_variance: float, rate: float) -> None:
    """Let the weights drift, but keep their variance below that of the prior."""
    for index in range(size):
        model[1 + index, index] += rate * (prior_variance - model[1 + index, index])
