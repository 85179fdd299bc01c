"""What is known about one item's discrete demand: the inputs of (19)."""

from dataclasses import dataclass, fields
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from streamnv.messages import InputError
from streamnv.moments.live import snapshot
from streamnv.newsvendor import Newsvendor

# A partition's tail rows are a dense triangle, so memory grows with the square of this.
MAX_VALUES = 2_000
TOLERANCE = 1e-7


def amounts(name: str, given: ArrayLike, size: int | None = None) -> np.ndarray:
    """A read-only flat copy of finite, non-negative numbers."""
    try:
        numbers = np.array(given, dtype=float, ndmin=1)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be numbers") from error
    if numbers.ndim > 1 or numbers.size == 0 or size not in (None, numbers.size):
        raise InputError(f"{name} must be a flat list of length {size or 'at least 1'}")
    bad = numbers[~(np.isfinite(numbers) & (numbers >= 0))]
    if bad.size:
        raise InputError(f"{name} must be finite and not negative; got {bad[0]:g}")
    numbers.flags.writeable = False
    return numbers


@dataclass(frozen=True, eq=False, init=False)
class Demand:
    """A demand's possible values, the moments of each partition, and a protection curve.

    Parameters
    ----------
    values
        The possible demands, in rising order. There may be up to 2,000.
    ends
        The largest value of each partition, in rising order. The last is the largest of `values`.
    first, second
        The paper's e1 and e2: the sums of z P(z) and z^2 P(z) over each partition. They are not
        conditional means.
    curve
        The area under the protection curve between each value and the one before it. The areas
        add up to at most 1.

    Examples
    --------
    A demand of 1, 2 or 3 with probabilities 0.25, 0.5 and 0.25, cut into two partitions after 2:

    >>> from streamnv.moments import Demand
    >>> demand = Demand([1, 2, 3], [2, 3], [1.25, 0.75], [2.25, 2.25], curve=[0.25] * 3)
    >>> demand.mean, demand.variance
    (2.0, 0.5)

    References
    ----------
    Xu, Zheng and Jiang. A Robust Data-Driven Approach for the Newsvendor Problem with
    Nonparametric Information. M&SOM 24(1):504-523. Section 5.
    """

    values: np.ndarray
    ends: np.ndarray
    first: np.ndarray
    second: np.ndarray
    curve: np.ndarray

    def __init__(
        self,
        values: ArrayLike,
        ends: ArrayLike,
        first: ArrayLike,
        second: ArrayLike,
        curve: ArrayLike,
    ) -> None:
        values, ends = _checked_support(values, ends)
        first, second = amounts("first", first, ends.size), amounts("second", second, ends.size)
        curve = amounts("curve", curve, values.size)
        if curve.sum() > 1 + TOLERANCE:
            raise InputError(f"the area under the curve must be at most 1; got {curve.sum():g}")
        for field, array in zip(fields(self), (values, ends, first, second, curve), strict=True):
            object.__setattr__(self, field.name, array)

    @classmethod
    def from_mass(
        cls, values: ArrayLike, mass: ArrayLike, ends: ArrayLike, curve: ArrayLike
    ) -> "Demand":
        """Take the moments from a mass function.

        Parameters
        ----------
        values
            The possible demands, in rising order.
        mass
            The probability of each value. They add up to 1.
        ends
            The largest value of each partition.
        curve
            The area under the protection curve between each value and the one before it.

        Examples
        --------
        >>> from streamnv.moments import Demand
        >>> Demand.from_mass([1, 2, 3], [0.25, 0.5, 0.25], ends=[2, 3], curve=[0.25] * 3).first
        array([1.25, 0.75])
        """
        values, ends = _checked_support(values, ends)
        mass = amounts("mass", mass, values.size)
        if abs(mass.sum() - 1) > TOLERANCE:
            raise InputError(f"mass must add up to 1; got {mass.sum():.9g}")
        partition = np.searchsorted(ends, values)
        first, second = (np.bincount(partition, mass * values**power) for power in (1, 2))
        return cls(values, ends, first, second, curve)

    @classmethod
    def from_newsvendor(cls, newsvendor: Newsvendor) -> "Demand":
        """Take the partitions, their moments and the curve from what a series has seen so far.

        Each sale counts as the grid node at or above it. An estimated curve can contradict the
        sample's moments, so it is lowered wherever its tail in a partition exceeds the sample's.

        Parameters
        ----------
        newsvendor
            A series that has learned at least one period. It is not changed.

        Examples
        --------
        >>> from streamnv import Newsvendor
        >>> from streamnv.moments import Demand
        >>> nv = Newsvendor(price=10, cost=4)
        >>> _ = nv.update_many([3, 4, 4, 5, 5, 5, 6, 6, 7, 9])
        >>> round(Demand.from_newsvendor(nv).mean, 6)
        5.4
        """
        return cls.from_mass(*snapshot(newsvendor))

    @property
    def mean(self) -> float:
        """The mean of demand, from the first moments."""
        return float(self.first.sum())

    @property
    def variance(self) -> float:
        """The variance of demand, from the first and second moments."""
        return max(float(self.second.sum()) - self.mean**2, 0.0)


def partition_slices(values: np.ndarray, ends: np.ndarray) -> list[slice]:
    stops = np.searchsorted(values, ends, side="right")
    return [slice(start, stop) for start, stop in pairwise([0, *stops])]


def _checked_support(values: ArrayLike, ends: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    values, ends = amounts("values", values), amounts("ends", ends)
    if values.size > MAX_VALUES:
        raise InputError(
            f"demand has {values.size:,} possible values and the limit is {MAX_VALUES:,}; "
            "use a coarser step"
        )
    if (np.diff(values) <= 0).any() or (np.diff(ends) <= 0).any():
        raise InputError("values and ends must each be in strictly rising order")
    if not np.isin(ends, values).all() or ends[-1] != values[-1]:
        raise InputError("each of ends must be one of values, and the last must be the largest")
    return values, ends
