"""A streaming newsvendor engine: sales and stock in, next orders out, with a profit floor."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from streamnv.domain import forks as forks  # it must hear of a fork before any other part is loaded

if TYPE_CHECKING:
    from streamnv.evaluation import backtest
    from streamnv.fleet import Fleet
    from streamnv.fleet.distributions import Distribution
    from streamnv.messages import InputError
    from streamnv.newsvendor import Decision, Newsvendor
    from streamnv.readers.listings import read_calendar, read_items, read_suppliers
    from streamnv.readers.sales import read_prices, read_sales

__version__ = "1.2.0"
__all__ = [
    "Decision",
    "Distribution",
    "Fleet",
    "InputError",
    "Newsvendor",
    "backtest",
    "read_calendar",
    "read_items",
    "read_prices",
    "read_sales",
    "read_suppliers",
]

# Names load on first use, so that importing the package costs neither numba nor polars.
_HOMES = {
    "Decision": "newsvendor",
    "Distribution": "fleet.distributions",
    "Fleet": "fleet",
    "InputError": "messages",
    "Newsvendor": "newsvendor",
    "backtest": "evaluation",
    "read_calendar": "readers.listings",
    "read_items": "readers.listings",
    "read_prices": "readers.sales",
    "read_sales": "readers.sales",
    "read_suppliers": "readers.listings",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'streamnv' has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"streamnv.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
