"""The choices and limits that every layer shares. Imports nothing heavy."""

from collections.abc import Iterable

from streamnv.messages import InputError

MODELS = ("seasonal", "stationary")
PARTITIONINGS = ("full", "semi-full", "monotone", "adaptive-point", "adaptive-uniform", "epsilon")
PERIODS = ("hour", "day", "week", "month")
GAPS = ("closed", "zero")
TIDY_COLUMNS = ("period", "store", "item", "sales", "sold_out")
# What a shop may record of its stock. A column that is named as a feature stays a feature.
STOCK_COLUMNS = ("delivered", "waste", "on_hand", "placed")
STOCK_FIGURES = (*STOCK_COLUMNS, "moved", "on_order", "received")
STOCK_DETAILS = ("reference", "part", "expiry", "order_date", "pinned")  # of a row's figures

RESTATABLE_PERIODS = 7
HISTORY_DAYS, MAX_HISTORY_DAYS = 731, 36_525  # two years with a leap day, and a century

MAX_SALES = 1e15  # whole numbers stay exact in a float well past this
MAX_SERIES = 5_000_000
MAX_FEATURES = 16
MAX_LEAD_TIME = MAX_HORIZON = 366  # periods; also the most between deliveries
MAX_SHELF_LIFE = 3660


def feature_names(features: Iterable[str] | None, option: str = "features") -> tuple[str, ...]:
    """One name or several, checked. `option` is what the user calls the setting."""
    names = (features,) if isinstance(features, str) else tuple(features or ())
    if len(names) > MAX_FEATURES:
        raise InputError(f"{option} takes at most {MAX_FEATURES} columns")
    for name in names:
        if not isinstance(name, str):
            raise InputError(f"{option} must be the names of columns; got {name!r}")
        if name in TIDY_COLUMNS:
            raise InputError(f"{option}: {name!r} is a column of the sales, not a feature")
        if names.count(name) > 1:
            raise InputError(f"{option} names {name!r} twice")
    return names
