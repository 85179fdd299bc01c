"""What the forecast's twins share. They take only the fitted constants from the package."""

import math
from datetime import date
from functools import cache
from types import SimpleNamespace

import numpy as np
from dateutil.easter import easter

from streamnv.engine.state import constants

FITTED = SimpleNamespace(**constants.FITTED)
AROUND_EASTER = (-3, -2, -1, 0, 1, 2, 38, 39, 40, 48, 49, 50, 51, 59, 60, 61)
AROUND_THANKSGIVING = (-1, 0, 1, 2)
AGREEMENT, UNITS, TINY = 1.5, 2000, 1e-30


def smooth(old, new, rate):
    return old + rate * (new - old)


def clamp(value, low, high):
    return min(max(value, low), high)


def single(value):
    """Rounded as the package stores it, or a date's effect could round the other way."""
    return float(np.float32(value))


@cache
def anniversary(day):
    """What a day shares with one day of every other year: a moving feast, or else its date."""
    thanksgiving = next(d for n in range(22, 29) if (d := date(day.year, 11, n)).weekday() == 3)
    if (offset := (day - easter(day.year)).days) in AROUND_EASTER:
        return "Easter", offset
    if (offset := (day - thanksgiving).days) in AROUND_THANKSGIVING:
        return "Thanksgiving", offset
    return day.month, day.day


def is_feast(day):
    return isinstance(anniversary(day)[0], str) or not (1, 3) < (day.month, day.day) < (12, 22)


def agreed(before, now, smoothed):
    most = AGREEMENT * min(abs(before), abs(now)) if before * now > 0 else 0
    return clamp(smoothed, -most, most)


def robust(variance, error):
    return variance + (error / FITTED.outlier) ** 2


class Ratio:
    """Exponential smoothing of a ratio: each of its two sums <- (1 - rate) sum + new."""

    def __init__(self, top=0.0, bottom=0.0, stored=float):
        self.top, self.bottom, self.stored = top, bottom, stored

    def add(self, top, bottom, rate=0):
        self.top = self.stored((1 - rate) * self.top + top)
        self.bottom = self.stored((1 - rate) * self.bottom + bottom)

    def value(self, prior=0, shrinkage=0):
        return (self.top + shrinkage * prior) / (self.bottom + shrinkage)


class LeastSquares:
    """Recursive least squares: k = P x / (x'P x + noise), w <- w + k error, P <- P - k x'P."""

    def __init__(self, weights, variance):
        self.weights, self.first_variance = np.array(weights, float), variance
        self.covariance = variance * np.eye(len(weights))

    def predict(self, inputs):
        return float(self.weights @ inputs)

    def learn(self, inputs, error, noise):
        spread = self.covariance @ inputs
        variance = spread @ inputs + noise
        self.weights += spread / variance * error
        self.covariance -= np.outer(spread, spread) / variance

    def add_process_noise(self, rate):
        self.covariance += np.diag(rate * (self.first_variance - self.covariance.diagonal()))


def in_one_byte(ratio):
    """Rounded as the package stores it: 1 +- (a whole number / 45)^2."""
    steps = min(round(45 * math.sqrt(abs(ratio - 1))), 209)
    return 1 + math.copysign((steps / 45) ** 2, ratio - 1)
