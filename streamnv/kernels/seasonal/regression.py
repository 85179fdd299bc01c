"""Recursive least squares. Row 0 of a model holds its weights, and the rest their covariance.

The covariance is symmetric, so only its upper triangle is kept up to date.
"""

from streamnv.kernels.jit import inline
from streamnv.kernels.types import Floats


@inline
def predict(model: Floats, inputs: Floats, size: int) -> float:
    total = 0.0
    for index in range(size):
        total += model[0, index] * inputs[index]
    return total


@inline
def fit(model: Floats, inputs: Floats, size: int, error: float, noise: float, gain: Floats) -> None:
    """Learn from one error, whose variance is `noise`. `gain` is scratch space."""
    variance = noise
    for row in range(size):
        total = 0.0
        for index in range(size):
            total += model[1 + min(row, index), max(row, index)] * inputs[index]
        gain[row] = total
        variance += total * inputs[row]
    precision = 1 / variance
    for row in range(size):
        step = gain[row] * precision
        model[0, row] += step * error
        for index in range(size):
            if index >= row:  # a loop of fixed length unrolls
                model[1 + row, index] -= step * gain[index]


@inline
def add_process_noise(model: Floats, size: int, prior_variance: float, rate: float) -> None:
    """Let the weights drift, but keep their variance below that of the prior."""
    for index in range(size):
        model[1 + index, index] += rate * (prior_variance - model[1 + index, index])
