"""Checks on what users pass in. Nothing unchecked reaches a kernel."""

import math
import numbers
from collections.abc import Iterable, Mapping, Set
from contextlib import suppress
from decimal import Decimal
from typing import Any

import numpy as np

from streamnv.domain.arrays import Flags, Floats
from streamnv.domain.settings import MAX_HISTORY_DAYS, MAX_SALES
from streamnv.messages import InputError

LEAST_BARCODE = 1e7  # eight digits
_BARCODE_FACTOR = 1e4  # a barcode is at least so many times the median line
SMALLEST_PACK = 1e-6
_MAX_SALES_BITS = np.float64(MAX_SALES).view(np.uint64)


def number(name: str, value: Any) -> float:
    if type(value) in (float, int) and abs(value) <= MAX_SALES:
        return float(value)
    real = isinstance(value, numbers.Real | Decimal | np.bool_)
    if real and not isinstance(value, np.timedelta64):
        with suppress(OverflowError, ValueError):  # a vast integer, or a signalling NaN
            if abs(float(value)) <= MAX_SALES:
                return float(value)
    raise InputError(f"{name} must be a finite number up to {MAX_SALES:g}; got {value!r}")


def positive(name: str, value: Any) -> float:
    if number(name, value) <= 0:
        raise InputError(f"{name} must be above 0; got {value!r}")
    return float(value)


def whole_number(name: str, value: Any, least: int, most: int) -> int:
    if number(name, value) % 1 or not least <= value <= most:
        raise InputError(f"{name} must be a whole number from {least} to {most:,}; got {value!r}")
    return int(value)


def history_days(value: Any) -> int:
    return whole_number("history_days", value, 0, MAX_HISTORY_DAYS)


def confidence_level(value: Any) -> float:
    if not 0.5 <= number("confidence", value) < 1:
        raise InputError(f"confidence must be at least 0.5 and below 1; got {value!r}")
    return float(value)


def levels(quantiles: Any) -> Floats:
    """One quantile's level, or several."""
    several = isinstance(quantiles, Iterable) and not isinstance(quantiles, str)
    given = list(quantiles) if several else [] if quantiles is None else [quantiles]
    values = [number("each quantile", value) for value in given]
    if not all(0 < value < 1 for value in values) or len(set(values)) < len(values):
        raise InputError(f"quantiles must differ, and lie between 0 and 1; got {quantiles!r}")
    return np.array(values, float)


def prices(price: Any, cost: Any, salvage: Any) -> None:
    if not number("salvage", salvage) < number("cost", cost) < number("price", price):
        raise InputError(
            "cost must be above salvage and below price; "
            f"got salvage {float(salvage):g}, cost {float(cost):g}, price {float(price):g}"
        )


def pack_size(pack: Any) -> None:
    if pack is not None and number("pack", pack) < SMALLEST_PACK and pack != 0:
        raise InputError(f"pack must be 0 or at least {SMALLEST_PACK:g}; got {pack!r}")


def budget(value: Any) -> float:
    if isinstance(value, bool) or (value != math.inf and number("budget", value) < 0):
        raise InputError(f"budget must be a number from 0 up; got {value!r}")
    return float(value)


def demand(value: Any) -> float:
    if number("demand", value) < 0:
        raise InputError(f"demand cannot be negative; got {value!r}")
    return float(value)


def is_barcode(units: Any, usual: Any) -> Any:
    """Whether a line's units are a barcode, scanned by mistake. They dwarf a `usual` line."""
    return (units >= LEAST_BARCODE) & (units % 1 == 0) & (units > _BARCODE_FACTOR * usual)


def first_bad_demand(values: Floats) -> int | None:
    # Read as unsigned integers, NaN and negative numbers lie above every usable one.
    if not len(values) or np.maximum.reduce(values.view(np.uint64)) <= _MAX_SALES_BITS:
        return None
    good = (values >= 0) & (values <= MAX_SALES)
    return None if good.all() else int(good.argmin())


def _sequence(name: str, values: Any) -> np.ndarray:
    """An array with an entry a period. Anything but plain numbers comes back as objects."""
    if isinstance(values, str | bytes | Mapping | Set) or not isinstance(values, Iterable):
        raise InputError(f"{name} must be a sequence, one entry a period; got {values!r:.80}")
    if np.ma.is_masked(values):
        raise InputError(f"{name} has masked entries; fill or drop them")
    entries = values if hasattr(values, "__array__") else list(values)
    try:
        array = np.asarray(entries)
    except ValueError as error:
        raise InputError(f"{name} must be one-dimensional; got nested sequences") from error
    if array.ndim != 1:
        raise InputError(f"{name} must be one-dimensional; got shape {array.shape}")
    return array if array.dtype.kind in "biuf" else np.fromiter(entries, object)


def demands(values: Any) -> Floats:
    plain = type(values) is np.ndarray and values.ndim == 1 and values.dtype.kind in "iuf"
    array = values if plain else _sequence("values", values)
    if array.dtype == object:
        array = np.array([demand(value) for value in array])
    if array.dtype != np.float64 or not array.flags.carray:
        array = array.astype(np.float64, order="C")
    if (bad := first_bad_demand(array)) is not None:
        raise InputError(
            f"demand must be a number from 0 to {MAX_SALES:g}; values[{bad}] is {array[bad]}"
        )
    return array


def switch(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False; got {value!r}")
    return bool(value)


def flag(sold_out: Any) -> bool:
    if not isinstance(sold_out, numbers.Real | np.bool_) or sold_out not in (0, 1):
        raise InputError(f"sold_out must be true or false; got {sold_out!r}")
    return bool(sold_out)


def flags(sold_out: Any, length: int) -> Flags:
    """One flag a period, from a sequence or from one flag for all."""
    if sold_out is None:
        return np.zeros(length, bool)
    if not isinstance(sold_out, Iterable):
        return np.full(length, flag(sold_out))
    array = _sequence("sold_out", sold_out)
    if len(array) != length:
        raise InputError(f"sold_out has {len(array)} flags for {length} values")
    if array.dtype == object or not np.isin(array, (0, 1)).all():
        return np.array([flag(entry) for entry in array.tolist()], bool)
    return array.astype(bool)


def derivative_bounds(bounds: Any) -> tuple[float, float, float] | None:
    if bounds is None:
        return None
    entries = _sequence("derivative_bounds", bounds).tolist()
    if len(entries) != 3 or not all(
        isinstance(entry, numbers.Real) and 0 <= float(entry) < np.inf for entry in entries
    ):
        raise InputError(f"derivative_bounds must be three numbers, none negative; got {bounds!r}")
    return float(entries[0]), float(entries[1]), float(entries[2])


def label(what: str, value: object) -> str:
    """The name of an item or a store as text. 7 and "7" are one name."""
    if isinstance(value, bool) or not isinstance(value, str | int | np.integer):
        raise InputError(f"{what} must be a name, as text or a whole number; got {value!r}")
    return str(value)
