"""`Newsvendor` as a river regressor, metric and statistic."""

import inspect
import math
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any

from river import base, compose, linear_model, metrics, preprocessing, stats

from streamnv.domain import checks
from streamnv.integrations.forecast_errors import ErrorScale, mean_above
from streamnv.kernels.allocation import new_terms
from streamnv.kernels.distribution.histogram import mostly_whole
from streamnv.kernels.types import Records
from streamnv.messages import InputError, listing, note
from streamnv.newsvendor import Newsvendor
from streamnv.newsvendor.series import order_around

__all__ = ["NewsvendorCost", "NewsvendorOrder", "NewsvendorRegressor"]

# Errors are in standard deviations. A `Newsvendor` takes no negative value, so it is given their
# distance from the lowest.
_LOWEST, _HIGHEST, _STEP = -6.0, 30.0, 1 / 16
_FIRST_VARIATION = 0.3  # the first guess at the standard deviation over mean demand


def _is_regressor(model: Any) -> bool:
    while isinstance(model, compose.Pipeline) and model.steps:
        *_, model = model.steps.values()
    return isinstance(model, base.Regressor)


class _ErrorScale(ErrorScale):
    """The name by which pickles know it."""


def _restore(model: Any, state: dict[str, Any]) -> None:
    """Unpickle a model. Releases up to 1.1.0 kept its `Newsvendor` as `_engine`."""
    for name, value in state.items():
        vars(model)["_newsvendor" if name == "_engine" else name] = value


class NewsvendorRegressor(base.Regressor):
    """Predicts the order that earns most, rather than the mean of demand.

    A regressor serves one series.

    Parameters
    ----------
    price, cost, salvage
        What one unit sells for, costs, and brings if it is left over, with salvage < cost < price.
        The underage cost is price - cost, and the overage cost is cost - salvage.
    forecast
        A river regressor or pipeline that learns mean demand from the features. A
        `streamnv.Newsvendor` then learns its standardised errors. Without one, the features are
        ignored and the orders are those of `Newsvendor`.
    partitioning
        How much of the density's shape the order relies on: "full", "semi-full", "monotone",
        "adaptive-point", "adaptive-uniform" or "epsilon".
    window
        Keep only this many periods, by default all. It does not make the forecast forget.
    pack
        Orders come in multiples of this, and 0 allows any quantity. By default it is 1 if nine in
        ten sales are whole.

    Examples
    --------
    >>> from streamnv.integrations.river import NewsvendorRegressor
    >>> model = NewsvendorRegressor(price=10, cost=4)
    >>> for sales in [3, 4, 4, 5, 5, 5, 6, 6, 7, 9]:
    ...     model.learn_one({}, sales)
    >>> model.predict_one({})
    5.0

    With a forecast, the order follows the features. This synthetic demand doubles at weekends.

    >>> from river import linear_model, preprocessing
    >>> forecast = preprocessing.StandardScaler() | linear_model.LinearRegression()
    >>> model = NewsvendorRegressor(price=10, cost=4, forecast=forecast)
    >>> for day in range(365):
    ...     weekend = day % 7 >= 5
    ...     model.learn_one({"weekend": weekend}, 40 if weekend else 20)
    >>> model.predict_one({"weekend": False}), model.predict_one({"weekend": True})
    (20.0, 40.0)

    References
    ----------
    Xu, Zheng and Jiang. A Robust Data-Driven Approach for the Newsvendor Problem with
    Nonparametric Information. M&SOM 24(1):504-523.
    """

    def __init__(
        self,
        price: float,
        cost: float,
        *,
        forecast: base.Regressor | None = None,
        salvage: float = 0,
        partitioning: str = "full",
        window: int | None = None,
        pack: float | None = None,
    ) -> None:
        if forecast is not None and not _is_regressor(forecast):
            raise InputError(f"forecast must be a river regressor; got {forecast!r:.80}")
        checks.pack_size(pack)
        self.price, self.cost, self.salvage, self.forecast = price, cost, salvage, forecast
        self.partitioning, self.window, self.pack = partitioning, window, pack
        grid: dict[str, Any] = {"pack": pack}
        if forecast is not None:
            grid = {"pack": 0, "step": _STEP, "half_width": 2 * _STEP}
        self._newsvendor = Newsvendor(
            price, cost, salvage=salvage, partitioning=partitioning, window=window, **grid
        )
        self._errors = _ErrorScale()
        self._sales = self._fractional_sales = 0
        self._ignored: set[str] = set()

    __setstate__ = _restore

    def learn_one(
        self, x: dict[Any, Any], y: float, sold_out: bool = False, **keywords: Any
    ) -> None:
        """Learn one period's sales.

        Parameters
        ----------
        x
            The period's features. Only a forecast uses them.
        y
            The units sold.
        sold_out
            Whether the stock ran out, so that demand was at least the sales.
        **keywords
            These go to the forecast if it takes them, such as the weight `w`. One that nothing
            takes is noted once.
        """
        if self.forecast is None:
            self._newsvendor.update(y, sold_out)
        else:
            self._learn_error(self.forecast, x, checks.demand(y), checks.flag(sold_out), keywords)
        if keywords:
            self._note_ignored(keywords)

    def predict_one(self, x: dict[Any, Any], sold_out: bool = False, **keywords: Any) -> float:
        """Give the order for a period.

        Parameters
        ----------
        x
            The period's features. Only a forecast uses them.
        sold_out
            This is ignored. river's evaluation passes it here too, but it is not known yet.
        **keywords
            These go to the forecast if it takes them.

        Returns
        -------
        How much to stock, which is 0.0 before any data.
        """
        if self.forecast is None:
            return self._newsvendor.order()
        if not self._errors.has_scale:  # nothing has sold
            return 0.0
        mean, deviation = self._errors.around(_predict(self.forecast, x, keywords))
        whole = mostly_whole(self._fractional_sales, self._sales)
        # The errors are those of the counts themselves, and the policy puts d in (d - 1, d].
        shift = mean + deviation * _LOWEST - 0.5 * (whole and self.pack != 0)
        terms = _terms(self.price, self.cost, self.salvage, self.pack)
        return order_around(self._newsvendor, terms, shift, deviation, whole)

    def _learn_error(
        self,
        forecast: base.Regressor,
        x: dict[Any, Any],
        sales: float,
        sold_out: bool,
        keywords: dict[str, Any],
    ) -> None:
        predicted = _predict(forecast, x, keywords)
        mean, deviation = self._errors.around(predicted)
        if not self._errors.has_scale:  # nothing to measure an error by: start from these sales
            mean, deviation = sales, _FIRST_VARIATION * sales or float(sold_out)
        error = (sales - mean) / deviation if deviation else 0.0
        # A stock-out teaches the forecast the demand to expect given that it reached the sales.
        likely = mean_above(error) if sold_out else error
        demand = sales + deviation * (likely - error)
        forecast.learn_one(x, demand, **_accepted(forecast.learn_one, keywords))

        least = _LOWEST + _STEP * (sales > 0)  # _LOWEST itself stands for no demand
        self._newsvendor.update(min(max(error, least), _HIGHEST) - _LOWEST, sold_out)
        if self._errors.has_scale:
            square = 1 + error * likely if sold_out else error * error
            self._errors.update(predicted, demand, likely, square)
        else:
            self._errors.start(_predict(forecast, x, keywords), demand, deviation)
        self._sales += sales > 0
        self._fractional_sales += not sales.is_integer()

    def _note_ignored(self, keywords: dict[str, Any]) -> None:
        unused = keywords.keys() - self._ignored
        if self.forecast is not None:
            for method in (self.forecast.learn_one, self.forecast.predict_one):
                unused -= _accepted(method, keywords).keys()
        if unused:
            note(f"NewsvendorRegressor ignores the keywords {listing(sorted(unused))}.")
            self._ignored |= unused

    @classmethod
    def _unit_test_params(cls) -> Iterator[dict[str, Any]]:
        forecast = preprocessing.StandardScaler() | linear_model.LinearRegression()
        yield {"price": 10, "cost": 4}
        yield {"price": 10, "cost": 4, "forecast": forecast}


@lru_cache(maxsize=256)
def _terms(price: Any, cost: Any, salvage: Any, pack: Any) -> Records:
    multiple = -1.0 if pack is None else float(pack)
    return new_terms(float(price), float(cost), float(salvage), multiple, 0.0)


def _predict(forecast: base.Regressor, x: dict[Any, Any], keywords: dict[str, Any]) -> float:
    predicted = float(forecast.predict_one(x, **_accepted(forecast.predict_one, keywords)) or 0)
    if not math.isfinite(predicted):
        raise InputError(f"the forecast is {predicted}; check its features and its learning rate")
    return predicted


def _accepted(method: Callable[..., Any], keywords: dict[str, Any]) -> dict[str, Any]:
    """Those of the keywords that the method takes."""
    if not keywords:
        return keywords
    parameters = inspect.signature(method).parameters
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values()):
        return keywords
    return {name: value for name, value in keywords.items() if name in parameters}


class NewsvendorCost(metrics.base.MeanMetric, metrics.base.RegressionMetric):
    """The mean profit lost, a period, against stocking exactly the demand.

    Each unit short loses the underage cost, and each unit left over the overage cost. The metric
    takes `y_true` for demand, so on sold-out periods it understates shortages and overstates waste.

    Parameters
    ----------
    price, cost, salvage
        What one unit sells for, costs, and brings if it is left over, with salvage < cost < price.
        The underage cost is price - cost, and the overage cost is cost - salvage.

    Examples
    --------
    Two units short lose 2 x 6. One unit left over then loses 4, which makes the mean 8.

    >>> from streamnv.integrations.river import NewsvendorCost
    >>> metric = NewsvendorCost(price=10, cost=4)
    >>> metric.update(y_true=7, y_pred=5)
    >>> metric.get()
    12.0
    >>> metric.update(y_true=4, y_pred=5)
    >>> metric.get()
    8.0
    """

    def __init__(self, price: float, cost: float, *, salvage: float = 0) -> None:
        super().__init__()
        checks.prices(price, cost, salvage)
        self.price, self.cost, self.salvage = float(price), float(cost), float(salvage)

    def _eval(self, y_true: float, y_pred: float) -> float:
        short, left_over = max(y_true - y_pred, 0), max(y_pred - y_true, 0)
        return (self.price - self.cost) * short + (self.cost - self.salvage) * left_over


class NewsvendorOrder(stats.base.Univariate):
    """`streamnv.Newsvendor`'s order as a running statistic.

    Parameters
    ----------
    price, cost, salvage
        What one unit sells for, costs, and brings if it is left over, with salvage < cost < price.
        The underage cost is price - cost, and the overage cost is cost - salvage.
    partitioning
        How much of the density's shape the order relies on: "full", "semi-full", "monotone",
        "adaptive-point", "adaptive-uniform" or "epsilon".
    window
        Keep only this many periods, by default all. Use it in place of `river.utils.Rolling`,
        since the statistic has no `revert`.
    pack
        Orders come in multiples of this, and 0 allows any quantity. By default it is 1 if nine in
        ten sales are whole.

    Examples
    --------
    >>> from streamnv.integrations.river import NewsvendorOrder
    >>> order = NewsvendorOrder(price=10, cost=4)
    >>> for sales in [3, 4, 4, 5, 5, 5, 6, 6, 7, 9]:
    ...     order.update(sales)
    >>> order.get()
    5.0

    References
    ----------
    Xu, Zheng and Jiang. A Robust Data-Driven Approach for the Newsvendor Problem with
    Nonparametric Information. M&SOM 24(1):504-523.
    """

    def __init__(
        self,
        price: float,
        cost: float,
        *,
        salvage: float = 0,
        partitioning: str = "full",
        window: int | None = None,
        pack: float | None = None,
    ) -> None:
        self.price, self.cost, self.salvage = price, cost, salvage
        self.partitioning, self.window, self.pack = partitioning, window, pack
        self._newsvendor = Newsvendor(
            price, cost, salvage=salvage, partitioning=partitioning, window=window, pack=pack
        )

    __setstate__ = _restore

    def update(self, x: float, sold_out: bool = False) -> None:
        """Learn one period's sales.

        Parameters
        ----------
        x
            The units sold.
        sold_out
            Whether the stock ran out, so that demand was at least the sales.
        """
        self._newsvendor.update(x, sold_out)

    def get(self) -> float:
        """How much to stock next; 0.0 before any data."""
        return self._newsvendor.order()

    @property
    def name(self) -> str:
        """What river's grouping tools call this statistic."""
        return "order"
