"""The forecast of format 4 as that of format 5. It uses its own literal names and numbers.

The medians and an item's ratios of last year fill as it goes on.
"""

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from streamnv.domain.arrays import refitted

_UNITS = 2000  # of an effect, to the logarithm 1
_IN_THE_MONTH, _IN_THE_YEAR = slice(1, 32), slice(32, 404)  # of dates; a month has 31 places
_READ_TWICE = "series/components", "series/factors", "series/years", "stores/store_years"
_MONTHS = np.array([31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])


def from_format_4(
    stored: dict[str, Iterable[np.ndarray]], unit: str, store_of: np.ndarray
) -> dict[str, Iterable[np.ndarray]]:
    """`unit` is the length of the periods, or "" if they are numbered."""
    steps: dict[str, Callable[[np.ndarray], np.ndarray]] = {
        "series/activities": lambda old: refitted(old, (), {"pause": old["idle"]}),
        "series/components": _with_trailing_mean,
        "series/availability": _with_waits_of_returns,
        "series/years": partial(_years, unit=unit),
        "stores/store_years": partial(_years, unit=unit),
        **dict.fromkeys(
            ("series/factors", "stores/store_factors"),
            partial(refitted, dropped=("last_sales",), added={}),
        ),
    }
    if "stores/store_years" in stored:  # the seasonal model, with some series
        stored = stored | {name: list(stored[name]) for name in _READ_TWICE if name in stored}
        stored["series/recent"] = map(_recent, stored["series/components"])
        stores = _with_ratio_weights(_with_profile_weights(stored, store_of))
        stored["stores/stores"] = [stores]
        if unit == "day":
            stored["series/weekdays"] = map(_weekdays, stored["series/factors"])
            dates = np.concatenate(list(stored["stores/dates"]))
            is_special = _special_days(dates[:, _IN_THE_MONTH], stores)
            effects = _monthly_effects(dates) * is_special.any(axis=1, keepdims=True)
            stored["series/month_days"] = [_month_days(effects * is_special, dates)[store_of]]
            stored["stores/dates"] = [_dates_without(effects, dates)]
    return {
        name: map(steps[name], parts) if name in steps else parts for name, parts in stored.items()
    }


def _with_trailing_mean(old: np.ndarray) -> np.ndarray:
    trailing = {"trailing_sales": old["level_sales"], "trailing_exposure": old["level_exposure"]}
    return refitted(old, ("since_shift",), trailing)


def _recent(components: np.ndarray) -> np.ndarray:
    """The experts start with their usual losses. From none, one lucky day would decide."""
    mean_error = 0.8 * components["slow_dispersion"] * np.sqrt(components["plain_mean"])
    periods = (1 - 0.97 ** components["age"]) / 0.03
    recent = np.zeros(len(components), [("losses", "f4", 3)])
    recent["losses"] = np.outer(periods * mean_error, [1, 1.2, 1.2])  # medians are noisier
    return recent


def _weekdays(factors: np.ndarray) -> np.ndarray:
    """A weekday's last sales are the first of the three that its median needs."""
    weekdays = np.full(factors.shape, np.nan, [("sales", "f4", 3)])
    if "last_sales" in (factors.dtype.names or ()):  # format 1 kept none
        visited = factors["expected"] > 0
        weekdays["sales"][..., 0] = np.where(visited, factors["last_sales"], np.nan)
    return weekdays


def _with_waits_of_returns(old: np.ndarray) -> np.ndarray:
    """The wait in the period of a return now counts too."""
    if "waits" not in (old.dtype.names or ()):
        return old
    return refitted(old, (), {"waits": old["waits"] + 2 * old["returns"]})


def _with_profile_weights(
    stored: dict[str, Iterable[np.ndarray]], store_of: np.ndarray
) -> np.ndarray:
    """Items have no weights of their own now, so their mean, by precision, joins the store's."""
    weights = np.concatenate([part["weights"] for part in stored["stores/store_years"]])
    if "series/years" in stored:
        of_items = np.concatenate([part["weights"][:, 0] for part in stored["series/years"]])
        items = np.concatenate(list(stored["series/components"]))
        precision = (items["plain_mean"] + 1e-9) / (items["slow_dispersion"] ** 2 + 0.1)
        shares = precision / np.bincount(store_of, precision)[store_of]
        np.add.at(weights[:, 0], store_of, of_items * shares[:, None])
    return refitted(np.concatenate(list(stored["stores/stores"])), (), {"profile_weights": weights})


def _with_ratio_weights(stores: np.ndarray) -> np.ndarray:
    """Last year's ratio learns its weights from 0, since the profile's were learned without it."""
    weights = np.tile([[0, 0], [0.02, 0], [0, 0.02]], (len(stores), 1, 1))
    return refitted(stores, (), {"ratio_weights": weights})


def _years(old: np.ndarray, unit: str) -> np.ndarray:
    """Four more places for feasts, and months without the effect of their lengths."""
    wider = {
        name: np.pad(old[name], ((0, 0), (0, 4)))
        for name in ("peaks", "agreed_peaks", "peak_years")
    }
    years = refitted(old, ("weights",), wider)
    if unit == "month":
        season = (np.roll(_MONTHS, 1) + _MONTHS + np.roll(_MONTHS, -1)) / 3
        peak, has_peak = np.log(_MONTHS / season) / 1.3, years["peak_years"][:, :12] > 0
        level = np.where(has_peak, np.log(season) / 1.3, np.log(_MONTHS))
        step = (level - np.roll(level, 1, axis=1)) * (years["step_years"][:, :12] > 0)
        years["steps"][:, :12] -= np.round(_UNITS * step).astype(np.int16)
        for name in ("peaks", "agreed_peaks"):
            known = has_peak & (years[name][:, :12] != 0)
            years[name][:, :12] -= np.round(_UNITS * peak * known).astype(np.int16)
    return years


def _special_days(days: np.ndarray, stores: np.ndarray) -> np.ndarray:
    """Which of a store's days of the month are clear of the noise.

    The day after one had an opposite effect, which only undid the rise of the common residual.
    """
    effect, visits = days["effect"] / _UNITS, days["seen"].astype(int) - 1
    is_clear = effect**2 * visits > 25 * stores["common_variance"][:, None]
    before = np.roll(effect * is_clear, 1, axis=1)
    return is_clear & ((effect * before >= 0) | (np.abs(effect) >= np.abs(before)))


def _monthly_effects(dates: np.ndarray) -> np.ndarray:
    """Each day's median over its dates of the year. Its own effect had the spikes clipped."""
    yearly = dates[:, _IN_THE_YEAR].reshape(-1, 12, 31)
    medians = np.ma.median(np.ma.masked_where(yearly["seen"] == 0, yearly["effect"]), axis=1)
    return np.ma.filled(medians, 0) / _UNITS


def _month_days(effects: np.ndarray, dates: np.ndarray) -> np.ndarray:
    """A store's special days of the month, as its items now keep them."""
    days = np.zeros(effects.shape, [("ratio", "u1"), ("score", "u1")])
    days["ratio"] = (effects != 0) * np.round(46 + 45 * np.sign(effects) * np.sqrt(np.abs(effects)))
    days["score"] = 3 * ((effects != 0) & (dates["seen"][:, _IN_THE_MONTH] >= 3))
    return days


def _dates_without(effects: np.ndarray, dates: np.ndarray) -> np.ndarray:
    """The dates of the year keep only what they have beyond their day of the month."""
    yearly, monthly = dates[:, _IN_THE_YEAR], np.tile(effects, 12)
    for name in ("effect", "agreed"):
        beyond = (yearly[name] - _UNITS * monthly) / np.maximum(1 + monthly, 1)
        yearly[name] = np.round(beyond * (yearly[name] != 0)).clip(-_UNITS, 10 * _UNITS)
    return dates
