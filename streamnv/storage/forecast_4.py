"""The forecast of format 4 as that of format 5. It uses its own literal names and numbers.

The experts and an item's ratios of last year start empty, and fill as it goes on.
"""

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from streamnv.domain.arrays import refitted

_UNITS = 2000  # of an effect, to the logarithm 1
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
        stored = {
            name: list(parts) if name.endswith(("years", "stores", "dates")) else parts
            for name, parts in stored.items()
        }
        stores = _with_profile_weights(stored, store_of)
        stored["stores/stores"] = [stores]
        if unit == "day":
            stored["series/month_days"] = [
                _month_days(np.concatenate(list(stored["stores/dates"])), stores)[store_of]
            ]
    return {
        name: map(steps[name], parts) if name in steps else parts for name, parts in stored.items()
    }


def _with_trailing_mean(old: np.ndarray) -> np.ndarray:
    trailing = {"trailing_sales": old["level_sales"], "trailing_exposure": old["level_exposure"]}
    return refitted(old, ("since_shift",), trailing)


def _with_waits_of_returns(old: np.ndarray) -> np.ndarray:
    """The wait in the period of a return now counts too."""
    if "waits" not in (old.dtype.names or ()):
        return old
    return refitted(old, (), {"waits": old["waits"] + 2 * old["returns"]})


def _with_profile_weights(
    stored: dict[str, Iterable[np.ndarray]], store_of: np.ndarray
) -> np.ndarray:
    """Items no longer have weights of their own, so their mean goes to the store's."""
    weights = np.concatenate([part["weights"] for part in stored["stores/store_years"]])
    if "series/years" in stored:
        of_items = np.concatenate([part["weights"][:, 0] for part in stored["series/years"]])
        np.add.at(weights[:, 0], store_of, of_items / np.bincount(store_of)[store_of, None])
    return refitted(np.concatenate(list(stored["stores/stores"])), (), {"profile_weights": weights})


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


def _month_days(dates: np.ndarray, stores: np.ndarray) -> np.ndarray:
    """A store's clear days of the month, as its items now keep them."""
    effect, visits = dates["effect"][:, 1:32] / _UNITS, dates["seen"][:, 1:32].astype(int) - 1
    is_clear = effect**2 * visits > 25 * stores["common_variance"][:, None]
    days = np.zeros(effect.shape, [("ratio", "u1"), ("score", "u1")])
    days["ratio"] = is_clear * np.round(46 + 45 * np.sign(effect) * np.sqrt(np.abs(effect)))
    days["score"] = 3 * (is_clear & (visits >= 2))
    return days
