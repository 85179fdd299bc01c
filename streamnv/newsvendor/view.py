"""A read-only look inside one series, in units of demand."""

from typing import NamedTuple

import numpy as np

from streamnv.domain.settings import PARTITIONINGS
from streamnv.kernels.distribution.adaptive import IN_U1, IN_U2
from streamnv.kernels.distribution.histogram import (
    COUNT,
    CURVATURE,
    DENSITY,
    NODE_ROWS,
    SLOPE,
    LocationScale,
    Nodes,
)
from streamnv.kernels.distribution.partitions import UNTRUSTED
from streamnv.kernels.distribution.pieces import write_triangle
from streamnv.kernels.distribution.solver import ADAPTIVE_POINT, EPSILON, Solver
from streamnv.kernels.loops import one_series
from streamnv.kernels.types import Flags, Floats, Integers, Record
from streamnv.messages import InputError
from streamnv.newsvendor.results import Estimates, Partition, TrustedRegions

_SHAPES = (
    "outside",
    "non-increasing convex",
    "non-increasing concave",
    "non-decreasing convex",
    "non-decreasing concave",
    "non-increasing",
    "non-decreasing",
    "untrusted",
)


class SeriesView(NamedTuple):
    head: Record
    nodes: Nodes
    terms: Record
    solver: Solver
    scaling: LocationScale
    reserved: float = 0.0  # sure demand, on top of the distribution
    is_guess: bool = False  # the curve is the triangle of a first guess, and nothing is counted

    @classmethod
    def of_counts(
        cls, head: Record, nodes: Nodes, terms: Record, solver: Solver, scaling: LocationScale
    ) -> "SeriesView":
        """A view of counts whose table may be bare."""
        full = np.zeros((NODE_ROWS, nodes.shape[1]), nodes.dtype)
        full[: len(nodes)] = nodes
        one_series.derive_estimators(head, full)
        return cls(head, full, terms, solver, scaling)

    def uncensored(self) -> "SeriesView":
        """A view of the Kaplan-Meier masses, from which the curve is built after stock-outs."""
        if not self.head.stockouts:
            return self
        self._pieces()
        return self._replace(head=self.solver.heads.copy()[0], nodes=self.solver.nodes.copy())

    def estimates(self) -> Estimates:
        head, (shift, scale, *_) = self.head, self.scaling
        table = self.nodes[:, head.pad :]
        last = np.flatnonzero(table[COUNT]).max(initial=0) + 3 * head.half_width
        table = table[:, : last + 1]
        z = shift + scale * np.arange(last + 1)
        periods, span = max(head.periods, 1), 2 * head.half_width * scale
        return Estimates(
            z=z,
            cdf=np.cumsum(table[COUNT]) / periods,
            density=table[DENSITY] / (span * periods),
            slope=table[SLOPE] / (span**2 * periods),
            curvature=table[CURVATURE] / (span**3 * periods),
            B=z[table[SLOPE] == 0],
            C=z[table[CURVATURE] == 0],
        )

    def partitions(self) -> list[Partition]:
        shift, scale, *_ = self.scaling
        return [
            Partition(
                lower=shift + scale * low,
                upper=shift + scale * high,
                shape=_SHAPES[shape],
                mass=mass,
                intercept=lead / width / scale if area > 0 else 0.0,
                slope=2 * (area - lead) / (width * width) / scale**2 if area > 0 else 0.0,
                end=shift + scale * (low + width),
                area=area,
            )
            for low, high, shape, mass, lead, width, area in self._pieces().tolist()
        ]

    def profits(self, stocks: Floats) -> tuple[Floats, Floats]:
        """The expected profit and the floor at each stock level. Reserved units sell first."""
        promised, (expected, floors) = np.minimum(stocks, self.reserved), np.empty((2, len(stocks)))
        curve = self.head, self.nodes, self.terms, self.solver, self.scaling, len(self._pieces())
        one_series.profits_of(*curve, stocks - promised, expected, floors)
        sure = self.terms.underage_cost * promised
        return expected + sure, floors + sure

    def trusted_regions(self) -> TrustedRegions:
        """U1 and U2 of the sales as recorded."""
        head, solver, trust = self.head, self.solver, self.solver.trust
        if trust is None:
            name = PARTITIONINGS[solver.partitioning]
            raise InputError(f"{name} partitioning tests no region; use an adaptive one")
        omega = trust.omega
        probability = (1 - omega) * (1 - 2 * omega)
        if solver.partitioning == ADAPTIVE_POINT:
            probability = max(1 - self._count_point_partitions() * (5 * omega - 6 * omega**2), 0.0)
        elif solver.partitioning == EPSILON:
            probability = 1 - omega
        solver.shapes[:] = 0
        if head.periods:
            one_series.mark_trusted_cells(head, self.nodes, solver, trust)
        marks = solver.shapes[1 : head.cells + 1]
        return TrustedRegions(
            U1=self._intervals(marks & IN_U1 > 0),
            U2=self._intervals(marks & IN_U2 > 0),
            support=self._intervals(self.nodes[DENSITY, head.pad : head.pad + head.cells] > 0),
            probability=float(probability),
            approximate=trust.bounds[0] < 0,
        )

    def _count_point_partitions(self) -> int:
        """An untrusted partition has one piece a cell, and spans at most one half width."""
        pieces = self._pieces()
        untrusted = np.zeros(self.head.cells, bool)
        untrusted[pieces["low"][pieces["form"] == UNTRUSTED].astype(int)] = True
        stretches = np.ceil(np.diff(_runs(untrusted)) / self.head.half_width)
        return int(len(pieces) - untrusted.sum() + stretches.sum())

    def _pieces(self) -> np.ndarray:
        """Write the protection curve to the solver, and return its pieces."""
        pieces = self.solver.pieces
        if self.is_guess:
            return pieces[: write_triangle(pieces)]
        return pieces[: one_series.pieces_of(self.head, self.nodes, self.solver, self.scaling)]

    def _intervals(self, cells: Flags) -> list[tuple[float, float]]:
        ends = self.scaling.location + self.scaling.scale * _runs(cells)
        return [(lower, upper) for lower, upper in ends.tolist()]


def _runs(cells: Flags) -> Integers:
    """The first and the last node of each run of marked cells, one run a row."""
    return np.flatnonzero(np.diff(cells, prepend=False, append=False)).reshape(-1, 2)
