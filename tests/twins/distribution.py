"""`Newsvendor`'s slow, obvious twin: everything from the raw observations, in exact fractions.

It follows the paper's definitions and imports nothing from the package. It is told the grid,
and it shares these readings of what the paper leaves open:

- Zero is an atom. Any other value lies in the cell that ends at the next node, or in the top one.
- A cell has the shape of its left node; f' = 0 counts as non-increasing, f'' = 0 as convex.
- A line that would go below zero is repaired with its mass kept.
- Under point convergence, an untrusted partition spans at most one half width.
- Of equally good orders, the smallest is taken.
"""

import math
from collections import Counter
from fractions import Fraction
from functools import cache, cached_property
from itertools import groupby, pairwise
from statistics import NormalDist
from typing import NamedTuple

ADAPTIVE = ("adaptive-point", "adaptive-uniform", "epsilon")


def exact(number):
    """The decimal that was typed: 0.1 is 1/10."""
    return Fraction(str(number))


class Line(NamedTuple):
    """c(z) = intercept + slope (z - lower) on (lower, end], within a partition up to `upper`."""

    lower: Fraction
    upper: Fraction
    shape: str
    mass: Fraction
    intercept: Fraction
    slope: Fraction
    end: Fraction

    def area_above(self, y):
        y = min(max(y, self.lower), self.end)
        middle = (y + self.end) / 2
        return (self.end - y) * (self.intercept + self.slope * (middle - self.lower))

    @property
    def area(self):
        return self.area_above(self.lower)


def protection_line(lower, upper, shape, mass, sure, left, right):
    """(1), (2) and Tables 1 and 2, for a partition that is `sure` to hold that much.

    `left` and `right` are the density at its ends: l and u if it rises, u and l if it falls.
    """
    width, end = upper - lower, upper
    if sure == 0:
        return Line(lower, upper, shape, mass, 0, 0, end)
    match shape:
        case "non-increasing":
            alpha, beta = min(right, sure / width), 0
        case "non-decreasing" | "untrusted":
            alpha, beta = sure / width, 0
        case "non-decreasing convex":
            alpha, beta = left, 2 * (sure - left * width) / width**2
        case "non-increasing convex":
            alpha, beta = left, -2 * (left * width - sure) / width**2
        case "non-decreasing concave":
            alpha, beta = 2 * sure / width - right, 2 * (right * width - sure) / width**2
        case "non-increasing concave":
            alpha, beta = 2 * sure / width - right, -2 * (sure - right * width) / width**2
    if alpha < 0:
        alpha, beta = 0, 2 * sure / width**2
    elif alpha + beta * width < 0:
        end = lower + 2 * sure / alpha
        beta = -alpha / (end - lower)
    return Line(lower, upper, shape, mass, alpha, beta, end)


class Twin:
    def __init__(
        self,
        values,
        sold_out=None,
        *,
        price,
        cost,
        step,
        half_width,
        origin=0,
        top=math.inf,
        salvage=0,
        partitioning="full",
        window=None,
        confidence=0.95,
        pack=None,
        derivative_bounds=None,
    ):
        kept = slice(-window if window else 0, None)
        self.values = list(map(cache(exact), values))[kept]
        self.sold_out = list(sold_out or [False] * len(values))[kept]
        self.n = len(self.values)
        self.price, self.cost, self.salvage = exact(price), exact(cost), exact(salvage)
        self.step, self.half_width, self.origin = exact(step), exact(half_width), exact(origin)
        self.partitioning, self.omega, self.bounds = partitioning, 1 - confidence, derivative_bounds
        self.top = top
        sales = [value for value in self.values if value]
        self.fractional = sum(value.denominator > 1 for value in sales)
        self.whole_sales = self.fractional <= Fraction(len(sales), 10)
        self.pack = int(self.whole_sales) if pack is None else exact(pack)
        self.whole_demand = self.whole_sales and self.pack != 0
        self.sales = list(map(cache(self._node_of), self.values))
        last = max(*self.sales, self.origin) + 3 * self.half_width
        self.nodes = self._nodes_between(self.origin, last)
        self.cdf, self.estimate, self.area_above = map(
            cache, (self.cdf, self.estimate, self.area_above)
        )

    def _node_of(self, value):
        node = self.origin + self.step * math.ceil((value - self.origin) / self.step)
        return min(node, self.top) if value else value

    def _nodes_between(self, first, last):
        return [first + self.step * j for j in range(int((last - first) / self.step) + 1)]

    # Section 3.3: the estimators.

    @cached_property
    def weighted(self):
        """Each demand with the weight of one such period, and how many there were.

        The weight is 1/n, or Kaplan-Meier's after stock-outs. The last entry is the mass that no
        sale has shown, which is put at the highest sale.
        """
        periods = Counter(zip(self.sales, self.sold_out, strict=True))
        entries, surviving = [], Fraction(1)
        for z in sorted(set(self.sales)):
            met, ran_out = periods[z, False], periods[z, True]
            # "At least 7" is silent on whether demand is 7; in a wider cell it counts for half.
            silent = z == 0 or (self.whole_sales and self.step <= 1)
            at_risk = met + sum(count for (sale, _), count in periods.items() if sale > z)
            at_risk += 0 if silent else Fraction(ran_out, 2)
            if met:
                entries.append((z, surviving / at_risk, met))
                surviving *= 1 - Fraction(met) / at_risk
        return [*entries, (max(self.sales), surviving, 1)]

    def cdf(self, z):
        return sum(weight * times for demand, weight, times in self.weighted if demand <= z)

    def estimate(self, order, z):
        """f, f' or f'': each is the central difference of the one before."""
        if order < 0:
            return self.cdf(max(z, 0))  # the atom at zero is no density
        ahead, behind = z + self.half_width, z - self.half_width
        difference = self.estimate(order - 1, ahead) - self.estimate(order - 1, behind)
        return difference / (2 * self.half_width)

    def zeros_of(self, order):
        """The set B of Proposition 2 (order 1), or C of Proposition 3 (order 2)."""
        return [z for z in self.nodes if self.estimate(order, z) == 0]

    # Section 3.2: partitions and the protection curve.

    def _shape(self, z, with_curvature=True):
        if self.estimate(0, z) == 0:
            return None
        trend = "non-decreasing" if self.estimate(1, z) > 0 else "non-increasing"
        bend = "concave" if self.estimate(2, z) < 0 else "convex"
        return f"{trend} {bend}" if with_curvature else trend

    def _shape_in_use(self, z):
        if self.partitioning == "semi-full":
            return self._shape(z, with_curvature=self.estimate(1, z) <= 0)
        if self.partitioning not in ADAPTIVE:
            return self._shape(z, with_curvature=self.partitioning == "full")
        if z in self.trusted[1]:
            return self._shape(z, with_curvature=z in self.trusted[2])
        return self._shape(z) and "untrusted"

    def _runs(self, label):
        lefts = [z for z in self.nodes if z < self.top]
        runs = [(name, list(run)) for name, run in groupby(lefts, label) if name]
        return [(run[0], run[-1] + self.step, name) for name, run in runs]

    def _mass(self, lower, upper):
        return self.cdf(upper) - self.cdf(lower)

    @cached_property
    def partitions(self):
        partitions = []
        for lower, upper, shape in self._runs(self._shape_in_use):
            split = shape == "untrusted" and self.partitioning == "adaptive-point"
            while split and upper - lower > self.half_width:
                partitions.append((lower, lower + self.half_width, shape))
                lower += self.half_width
            partitions.append((lower, upper, shape))
        return partitions

    @cached_property
    def curve(self):
        lines = []
        for lower, upper, shape in self.partitions:
            mass, left, right = self._mass(lower, upper), *self._end_densities(lower, upper)
            if shape == "untrusted":
                lines += self._lowered_density(lower, upper)
                continue
            sure = mass
            if self.partitioning in ADAPTIVE and shape != "non-increasing":
                sure = max(mass - self._mass_error(lower, upper), 0)
            lines.append(protection_line(lower, upper, shape, mass, sure, left, right))
        return lines

    def _end_densities(self, lower, upper):
        left, right = self.estimate(0, lower), self.estimate(0, upper)
        if self.partitioning in ADAPTIVE:
            return left + self.error(0, lower), max(right - self.error(0, upper), 0)
        return left, right

    # Sections 3.3.2, 4.2 and 4.3: error bounds and the adaptive sets.

    def derivative_bound(self, order, nodes):
        """K or L: the given one, else the largest estimate of the next derivative."""
        if self.bounds:
            return self.bounds[order]
        return max(abs(self.estimate(order + 1, z)) for z in nodes if z <= self.top)

    def uniform_error(self, order):
        """Equation (9)."""
        distance = math.sqrt(math.log(2 / self.omega) / (2 * self.n))
        factor = (1 / 2, 2 / 3, 7 / 8)[order]
        bias = factor * self.half_width * self.derivative_bound(order, self.nodes)
        return distance / self.half_width ** (order + 1) + bias

    def influence(self, order, z, demand):
        """The estimator of a sample that holds this one demand."""
        if order < 0:
            return int(0 < demand <= z)
        ahead, behind = z + self.half_width, z - self.half_width
        ends = [self.influence(order - 1, end, demand) for end in (ahead, behind)]
        return (ends[0] - ends[1]) / (2 * self.half_width)

    def point_error(self, order, z):
        """Equation (8), with the sample's variance. Order -1 is F."""
        if order < 0:
            variance = self.cdf(z) * (1 - self.cdf(z))
        else:
            mean = self.estimate(order, z)
            variance = sum(
                weight * times * (self.influence(order, z, demand) - mean) ** 2
                for demand, weight, times in self.weighted
            )
        return NormalDist().inv_cdf(1 - self.omega / 2) * math.sqrt(variance / self.n)

    def error(self, order, z):
        if self.partitioning == "adaptive-point":
            return self.point_error(order, z)
        return self.uniform_error(order)

    def _mass_error(self, lower, upper):
        if self.partitioning == "adaptive-point":
            return self.point_error(-1, lower) + self.point_error(-1, upper)
        return self.uniform_error(0) * (upper - lower)

    @cached_property
    def trusted(self):
        """The left nodes of the cells in U1 and U2: Proposition 7, or 8 about each middle."""
        regions = {1: set(), 2: set()}
        for order in () if self.partitioning == "epsilon" else (1, 2):
            for lower, upper, _ in self._runs(self._shape):
                nodes = self._nodes_between(lower, upper)
                y = nodes[(len(nodes) - 2) // 2]
                error, lipschitz = self.error(order, y), self.derivative_bound(order, nodes)
                for z in nodes[:-1]:
                    value, threshold = self.estimate(order, z), error
                    if self.partitioning == "adaptive-point":
                        threshold += abs(value - self.estimate(order, y)) + lipschitz * abs(z - y)
                    if value and abs(value) >= threshold:
                        regions[order].add(z)
        return regions

    def trusted_intervals(self, order):
        return [(lower, upper) for lower, upper, _ in self._runs(self.trusted[order].__contains__)]

    def _lowered_density(self, lower, upper):
        """Set (12), a cell at a time."""
        nodes = self._nodes_between(lower, upper)
        error = self.error(0, nodes[(len(nodes) - 2) // 2])
        if self.partitioning == "adaptive-point":
            error += self.derivative_bound(0, nodes) * (upper - lower)
        for z, end in pairwise(nodes):
            height = max(self.estimate(0, z) - error, 0)
            yield Line(z, end, "untrusted", self._mass(z, end), height, 0, end)

    def probability(self):
        """Propositions 9 and 10, and Section 4.3."""
        omega = self.omega
        return {
            "adaptive-uniform": (1 - omega) * (1 - 2 * omega),
            "adaptive-point": max(1 - len(self.partitions) * (5 * omega - 6 * omega**2), 0),
            "epsilon": 1 - omega,
        }[self.partitioning]

    # Section 4.1: profit and the order.

    def area_above(self, y):
        return sum(line.area_above(y) for line in self.curve if line.end > y)

    def expected_sales(self, stock):
        """E min(Z, stock) is the integral of the curve's tail; whole demand is Z rounded up."""
        stock = exact(stock)
        if self.whole_demand:
            return sum(self.area_above(y) * min(stock - y, 1) for y in range(math.ceil(stock)))
        knots = {0, stock, *(z for line in self.curve for z in (line.lower, line.end) if z < stock)}
        tail = self.area_above  # a quadratic between knots, so Simpson's rule is exact
        return sum(
            (b - a) * (tail(a) + 4 * tail((a + b) / 2) + tail(b)) / 6
            for a, b in pairwise(sorted(knots))
        )

    def _profit(self, sales, stock):
        return self.price * sales + self.salvage * (stock - sales) - self.cost * stock

    def expected_profit(self, stock):
        return self._profit(self.expected_sales(stock), exact(stock))

    def order(self):
        """By search, with no closed form: stock rises for as long as profit does."""
        if self.pack:
            stock, profit = 0, 0
            while (more := self.expected_profit(stock + self.pack)) > profit:
                stock, profit = stock + self.pack, more
            return stock
        low, high = Fraction(0), self.nodes[-1]
        for _ in range(45):
            middle = (low + high) / 2
            pays = self._profit(self.area_above(middle), 1) > 0
            low, high = (middle, high) if pays else (low, middle)
        return low

    def profit_floor(self, stock):
        """The one-sided DKW bound, with each sale at the least value that its cell can hold."""
        stock = exact(stock)
        slack = math.sqrt(math.log(1 / self.omega) / (2 * self.n))
        sales = self._sure_sales(lambda edge: edge, slack, stock)
        if self.whole_sales:  # a fractional sale cannot be rounded up, so it widens the slack
            slack += self.fractional / self.n
            sales = max(sales, self._sure_sales(lambda edge: math.floor(edge) + 1, slack, stock))
        return self._profit(sales, stock)

    def _sure_sales(self, least_above, slack, stock):
        """The mean of min(sale, stock), once the highest `slack` of the mass is moved to zero."""
        total = 0
        for sale, count in sorted(Counter(self.sales).items(), reverse=True):
            moved = min(count / self.n, slack)
            slack -= moved
            total += (count / self.n - moved) * min(sale and least_above(sale - self.step), stock)
        return total
