"""The incremental state object of paper 3.3."""

import math
from collections.abc import Callable, Iterable
from fractions import Fraction
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np

from streamnv.domain import checks
from streamnv.domain.settings import MAX_SALES, PARTITIONINGS
from streamnv.kernels.allocation import (
    ESTIMATED_BOUNDS,
    is_adaptive,
    new_stationary,
    new_terms,
    shared_solver,
    widest_half_width,
)
from streamnv.kernels.compile.scalar import bound_to_types
from streamnv.kernels.distribution.histogram import MAX_PERIODS, LocationScale, columns
from streamnv.kernels.distribution.solver import MONOTONE, Solver
from streamnv.kernels.loops import one_series
from streamnv.kernels.policy.decision import DECISION
from streamnv.kernels.policy.order import UNSOLVED
from streamnv.kernels.types import Floats, Records
from streamnv.messages import InputError, check_choice
from streamnv.newsvendor import pickles
from streamnv.newsvendor.results import Decision, Estimates, Partition, TrustedRegions, describe
from streamnv.newsvendor.view import SeriesView

MAX_CELLS = 5_000_000
MAX_WINDOW = 10_000_000
_MAX_HALF_WIDTH_ON_A_GIVEN_STEP = 64
_FIGURES = ["order", "expected_sales", "expected_profit", "profit_floor", "periods", "remarks"]
_PLAIN = frozenset({float, int, np.float64, np.int64})
_shared_terms = lru_cache(maxsize=256)(new_terms)


class Newsvendor:
    """The order for one series with stationary demand, kept up to date one period at a time.

    The best order is the quantile of demand at the critical fractile, which is the underage cost
    over the sum of the underage and overage costs. It is taken from the paper's protection curve:
    a worst case among the densities that rise, fall and bend where the data's does.

    Parameters
    ----------
    price, cost, salvage
        What one unit sells for, costs, and brings if it is left over, with salvage < cost < price.
        The underage cost is price - cost, and the overage cost is cost - salvage.
    partitioning
        How much of the density's shape the order relies on: "full", "semi-full", "monotone",
        "adaptive-point", "adaptive-uniform" or "epsilon".
    half_width
        The half width of the density estimate, which is the paper's lambda. It is chosen from the
        data unless given. If given, it never changes and neither does the step.
    step
        The spacing of the grid. It is chosen from the data unless given. If given, it never
        changes, the grid grows up to 5,000,000 cells, and a given half width must be a whole
        multiple of it.
    window
        Keep only this many periods, up to 10,000,000. By default all are kept.
    confidence
        The level of the profit floor and of the adaptive bounds, from 0.5 to below 1. It is
        1 - omega in the paper's Section 4.2.
    pack
        Orders come in multiples of this, and 0 allows any quantity. By default it is 1 if nine in
        ten sales are whole.
    derivative_bounds
        K_0, K_1 and K_2 of the paper's equation (9), also used as the L_i of Proposition 8. They
        are estimated unless given.

    Examples
    --------
    The underage cost is 6 and the overage cost is 4, so the critical fractile is 0.6.

    >>> from streamnv import Newsvendor
    >>> nv = Newsvendor(price=10, cost=4)
    >>> for sales in [3, 4, 4, 5, 5, 5, 6, 6, 7, 9]:
    ...     nv.update(sales)
    >>> nv.order()
    5.0

    A window forgets the older periods.

    >>> nv = Newsvendor(price=10, cost=4, window=20)
    >>> _ = nv.update_many([12] * 30 + [5] * 20)
    >>> nv.order(), nv.periods
    (5.0, 20)

    References
    ----------
    Xu, Zheng and Jiang. A Robust Data-Driven Approach for the Newsvendor Problem with
    Nonparametric Information. M&SOM 24(1):504-523.
    """

    # On the class, since river measures a model by following references, and would reach numba's.
    _update: ClassVar[Any] = None
    _handle: Any

    def __init__(
        self,
        price: float,
        cost: float,
        *,
        salvage: float = 0,
        partitioning: str = "full",
        half_width: float | None = None,
        step: float | None = None,
        window: int | None = None,
        confidence: float = 0.95,
        pack: float | None = None,
        derivative_bounds: tuple[float, float, float] | None = None,
    ) -> None:
        checks.prices(price, cost, salvage)
        checks.pack_size(pack)
        check_choice("partitioning", partitioning, PARTITIONINGS)
        self._prices = float(price), float(cost), float(salvage)
        self._pack = -1.0 if pack is None else float(pack)
        self._partitioning = partitioning
        self._confidence = checks.confidence_level(confidence)
        self._bounds = checks.derivative_bounds(derivative_bounds)
        self._given_step, cells = _given_grid(step, half_width)
        self._state = new_stationary(
            1,
            widest_half_width(partitioning) if step is None else _MAX_HALF_WIDTH_ON_A_GIVEN_STEP,
            step=self._given_step,
            half_width=cells,
            window=0 if window is None else checks.whole_number("window", window, 1, MAX_WINDOW),
        )
        self._order = 0.0
        self._attach()

    def update(self, value: float, sold_out: bool = False) -> None:
        """Learn one period's sales.

        Parameters
        ----------
        value
            The units sold, from 0 to 1e15.
        sold_out
            Whether the stock ran out, so that demand was at least the sales.
        """
        if not (type(value) in _PLAIN and 0.0 <= value <= self._limit and type(sold_out) is bool):
            value, sold_out = checks.demand(value), checks.flag(sold_out)
            self._make_room(value)
        if self._handle is None:
            from streamnv.kernels.compile.scalar.addresses import updater  # it imports numba

            Newsvendor._update, self._handle = updater(self._state, self._terms, self._code)
        self._order = Newsvendor._update(self._handle, value, sold_out)

    def update_many(
        self, values: Iterable[float], sold_out: Iterable[bool] | None = None
    ) -> Floats:
        """Learn many periods in one compiled call.

        Parameters
        ----------
        values
            The units sold in each period, from earliest to latest.
        sold_out
            Whether the stock ran out in each period. By default it never did.

        Returns
        -------
        The order after each period.
        """
        values = checks.demands(values)
        flags = checks.flags(sold_out, len(values))
        if self.periods + len(values) > MAX_PERIODS:
            raise InputError(
                f"a series holds at most {MAX_PERIODS:,} periods; use window= to forget"
            )
        orders = np.empty(len(values))
        if len(values):
            if self._given_step:
                self._make_room(values.max())
            self._run(one_series.update_many, values, flags, orders)
            self._order = float(orders[-1])
        return orders

    def order(self) -> float:
        """How much to stock next; 0.0 before any data."""
        if self._order == UNSOLVED:
            self._order = self._run(one_series.order_of)
        return self._order

    def decision(self) -> Decision:
        """The order, with what it should sell and earn."""
        decisions = np.zeros(1, DECISION)
        self._run(one_series.decision_of, decisions)
        order, sales, profit, floor, periods, remarks = decisions[0][_FIGURES].tolist()
        estimated = is_adaptive(self._partitioning) and self._bounds is None
        note = describe(remarks, self._partitioning, estimated, self._grid_is_coarse(order))
        return Decision(order, sales, profit, floor, periods, note)

    def estimates(self) -> Estimates:
        """F, f, f' and f'' on the grid, and the sets B and C."""
        return self._view().estimates()

    def partitions(self) -> list[Partition]:
        """The partitions from left to right. The mass that they leave out is the atom at zero."""
        return self._view().partitions()

    def profit_curve(self, quantities: Iterable[float]) -> tuple[Floats, Floats]:
        """Give the profit of other stock levels than the order.

        Parameters
        ----------
        quantities
            The stock levels, none below zero.

        Returns
        -------
        Two arrays with an entry for each quantity: the expected profit under the protection
        curve, and the profit floor.
        """
        return self._view().profits(checks.demands(quantities))

    def trusted_regions(self) -> TrustedRegions:
        """U1, U2 and the probability bound of an adaptive partitioning (paper 4.2)."""
        return self._view().trusted_regions()

    def certified_profits(self) -> dict[str, float]:
        """The best worst-case profit of the epsilon set and of each adaptive set (paper 4.3)."""
        decisions, profits = np.zeros(1, DECISION), {}
        for partitioning in filter(is_adaptive, PARTITIONINGS):
            one_series.decision_of(self._state, self._terms, self._solver(partitioning), decisions)
            profits[partitioning] = float(decisions["expected_profit"][0])
        return profits

    def plot(self) -> Any:
        """A matplotlib figure of the curve and of profit against quantity (extra `report`)."""
        from streamnv.newsvendor.plots import series_figure

        return series_figure(self._view(), self.order())

    @property
    def periods(self) -> int:
        """How many periods are kept: all so far, or those in the window."""
        return int(self._state.heads["periods"][0])

    @property
    def step(self) -> float:
        """The present spacing of the grid."""
        return float(self._state.heads["step"][0])

    @property
    def half_width(self) -> float:
        """The present half width, in units of demand."""
        return self.step * int(self._state.heads["half_width"][0])

    def __repr__(self) -> str:
        price, cost, _ = self._prices
        return (
            f"<Newsvendor price={price:g} cost={cost:g} partitioning={self._partitioning!r}: "
            f"order {self.order():.10g} after {self.periods:,} periods>"
        )

    def __getstate__(self) -> dict[str, Any]:
        derived = ("_terms", "_code", "_limit", "_handle")
        kept = {name: value for name, value in vars(self).items() if name not in derived}
        return kept | pickles.pack(self._state)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _state=pickles.unpack(state))
        self._attach()

    def _attach(self) -> None:
        self._terms = _shared_terms(*self._prices, self._pack, 0.0)
        self._code = PARTITIONINGS.index(self._partitioning)
        self._limit = MAX_SALES
        if self._given_step:
            head = self._state.heads[0]  # the estimators reach `pad` cells past each value
            self._limit = min(self._given_step * int(head.cells - head.pad), MAX_SALES)
        self._handle = None

    def _make_room(self, value: float) -> None:
        """Add cells for a larger value, since a step that the user gave never changes."""
        if value <= self._limit:
            return
        if value / self.step > MAX_CELLS:
            raise InputError(
                f"the grid is too large: a demand of {value:g} at step {self.step:g} needs more "
                f"than {MAX_CELLS:,} cells. Give a larger step and half_width, or neither"
            )
        head, nodes = self._state.heads[0], self._state.nodes
        cells = int(min(2 * value / self.step, MAX_CELLS)) + int(head.pad) + 1
        more = columns(cells, head.pad) - nodes.shape[2]
        self._state = self._state._replace(nodes=np.pad(nodes, [(0, 0), (0, 0), (0, more)]))
        head.cells, head.solved = cells, 0
        self._attach()

    def _grid_is_coarse(self, order: float) -> bool:
        """Whether the order lies in the first few cells of a grid that spans far higher sales."""
        exact = self.step <= 1 and one_series.scaling_for(self._state).whole
        return not (self._given_step or exact) and 0 < order < 2 * self.step

    def _solver(self, partitioning: str | None = None) -> Solver:
        width, bounds = self._state.nodes.shape[2], self._bounds or ESTIMATED_BOUNDS
        return shared_solver(partitioning or self._partitioning, self._confidence, width, bounds)

    def _run(
        self, kernel: Callable[..., Any], *arguments: Any, terms: Records | None = None
    ) -> Any:
        """Call a kernel that takes the state, the terms and a solver."""
        terms = self._terms if terms is None else terms
        arguments = self._state, terms, self._solver(), *arguments
        return bound_to_types(kernel, self._code > MONOTONE, arguments)(*arguments)

    def _view(self) -> SeriesView:
        head, nodes = self._state.heads[0], self._state.nodes[0]
        scaling = one_series.scaling_for(self._state)
        return SeriesView(head, nodes, self._terms[0], self._solver(), scaling)


def order_around(
    errors: Newsvendor, terms: Records, shift: float, scale: float, whole: bool
) -> float:
    """The order for a demand of shift + scale x error, where `errors` has learned the errors."""
    scaling = LocationScale(shift, scale * errors.step, whole, 1.0, False)
    return float(errors._run(one_series.order_with_scaling, scaling, terms=terms))


def _given_grid(step: float | None, half_width: float | None) -> tuple[float | None, int]:
    """The step and the half width in cells that the user fixed: None and 0 where left open."""
    if step is not None:
        step = checks.positive("step", step)
    cells = 0
    if half_width is not None:
        half_width = checks.positive("half_width", half_width)
        step = step or half_width / _cells_a_half_width(half_width)
        if 6 * half_width / step > MAX_CELLS:
            raise InputError(
                f"the grid is too large: half_width {half_width:g} spans too many steps of "
                f"{step:g}. Give a larger step"
            )
        cells = round(half_width / step)
        if not math.isclose(cells * step, half_width):
            raise InputError(f"half_width {half_width:g} must be a whole multiple of step {step:g}")
    if step is not None and step < 1 / MAX_SALES:
        raise InputError(f"the grid is too large: step {step:g} is below {1 / MAX_SALES:g}")
    return step, cells


def _cells_a_half_width(half_width: float) -> int:
    """At least four, and where possible a number that puts the integers on nodes."""
    numerator = Fraction(str(half_width)).numerator
    return numerator * math.ceil(4 / numerator) if numerator <= 32 else 16
