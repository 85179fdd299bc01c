"""Format 2 to format 3, in which a yearly profile holds what was known of months and weeks.

Format 2 is released, so this uses its own literal names and numbers.
"""

from collections.abc import Iterable

import numpy as np

from streamnv.domain.arrays import refitted

Named = dict[str, np.ndarray]

_UNITS = 2000  # of an effect, to the logarithm 1
_MONTH_FIELDS = ("month", "month_sales", "month_expected", "step_products", "step_squares")
_FIRST_WEEKS = [0, 5, 9, 13, 17, 22, 26, 31, 35, 39, 44, 48]  # of each month, from 0
_YEAR = np.dtype(
    [
        ("steps", "i2", 53),
        ("step_years", "u1", 53),
        ("peaks", "i2", 64),
        ("agreed_peaks", "i2", 64),
        ("peak_years", "u1", 64),
        ("weights", "f8", (6, 5)),
    ]
)
_CHANGED = (
    *("series/components", "series/factors", "stores/stores", "stores/store_factors"),
    *("stores/months", "stores/dates", "stores/closure_models", "stores/last"),
)


def from_format_2(
    stored: dict[str, Iterable[np.ndarray]], period: str, store_of: np.ndarray
) -> dict[str, Iterable[np.ndarray]]:
    if "stores/months" not in stored:  # the stationary model, or no series
        return stored
    old = {name: np.concatenate(list(stored.pop(name))) for name in _CHANGED}
    stores, dates = old["stores/stores"], old["stores/dates"]
    years = _new_years(len(stores), (0.6, 0.2, 1.0, 0.7, 0.15))
    new = {name: old[name] for name in ("series/factors", "stores/store_factors", "stores/last")}
    added: Named = {}
    if period == "month":
        new["series/years"] = _from_monthly_cycles(old, store_of, years)
        new |= {name: new[name][:, :1] for name in ("series/factors", "stores/store_factors")}
        added["block"] = np.where(
            stores["periods"] > 0, old["stores/last"].astype(int) + 12 * 1970, 0
        )
    else:
        _add_month_steps(years, stores, old["stores/months"], period)
    if period == "week":
        _add_peak_weeks(years, stores, dates)
    # A sixth input, for a public holiday, comes before those of the features.
    closures = np.insert(np.insert(old["stores/closure_models"], 5, 0, axis=2), 6, 0, axis=1)
    closures[:, 6, 5] = 0.09
    components = old["series/components"]
    new |= {
        "series/sellings": refitted(
            components, components.dtype.names or (), {"periods_on": components["age"]}
        ),
        "series/components": refitted(components, ("month_level",), {}),
        "stores/stores": refitted(stores, _MONTH_FIELDS, added),
        "stores/dates": refitted(dates, (), {"agreed": dates["effect"] * (dates["seen"] > 1)}),
        "stores/store_years": years,
        "stores/closure_models": closures,
    }
    return stored | {name: [array] for name, array in new.items()}


def _new_years(count: int, weights: tuple[float, ...]) -> np.ndarray:
    years = np.zeros(count, _YEAR)
    years["weights"] = np.vstack([weights, np.diag([0.1, 0.1, 0.1, 0.1, 0.01])])
    return years


def _add_month_steps(
    years: np.ndarray, stores: np.ndarray, months: np.ndarray, period: str
) -> None:
    """A month's step goes to its first block, and how far steps came true becomes their weight."""
    firsts = _FIRST_WEEKS if period == "week" else list(range(0, 48, 4))
    years["steps"][:, firsts] = np.round(_UNITS * months["step"])
    month_of = np.searchsorted(firsts, np.arange(53), "right") - 1
    years["step_years"] = np.minimum(months["seen"], 5)[:, month_of]
    slope = np.clip(stores["step_products"] / (stores["step_squares"] + 0.003), 0, 1)
    tested = stores["step_squares"] > 0
    years["weights"][tested, 0, 0] = slope[tested]


def _add_peak_weeks(years: np.ndarray, stores: np.ndarray, dates: np.ndarray) -> None:
    """Each week had a date's effect, of which items took about 0.4."""
    effect, seen = dates["effect"][:, 33:86] / _UNITS, dates["seen"][:, 33:86]
    evidence = effect**2 * seen
    effect = effect * evidence / (evidence + 14 * stores["spell_variance"][:, None] + 1e-12)
    peaks, years_seen = np.round(_UNITS * np.log1p(0.4 * effect)), np.minimum(seen, 5)
    # The weeks around Christmas and Thanksgiving have places of their own too.
    for places, weeks in ((slice(0, 53), slice(0, 53)), ([53, 54, 55, 59], [49, 50, 51, 46])):
        years["peaks"][:, places] = years["agreed_peaks"][:, places] = peaks[:, weeks]
        years["peak_years"][:, places] = years_seen[:, weeks]


def _from_monthly_cycles(old: Named, store_of: np.ndarray, store_years: np.ndarray) -> np.ndarray:
    """The twelve factors become steps, and the levels become those of the latest month."""
    components, factors = old["series/components"], old["series/factors"]
    pooled = old["stores/store_factors"]
    shared = (pooled["sales"] + 17.0) / (pooled["expected"] + 17.0)
    dispersion = 0.81 * components["slow_dispersion"] + 0.19 * components["fast_dispersion"]
    weight = 136 * dispersion[:, None] ** 2 + 1e-30
    cycle = (factors["sales"] + weight * shared[store_of]) / (factors["expected"] + weight)
    cycle = np.maximum(cycle, 1e-3)
    years = _new_years(len(components), (0.0,) * 5)
    for into, levels, seen in ((store_years, shared, pooled), (years, cycle, factors)):
        into["steps"][:, :12] = np.round(_UNITS * np.log(levels / np.roll(levels, 1, axis=1)))
        into["step_years"][:, :12] = 2 * (seen["expected"] > 0)
    store_years["weights"][:, 0, :2] = 1.0
    latest = cycle[np.arange(len(components)), old["stores/last"][store_of] % 12]
    for name in ("level", "long_run", "fast", "medium"):
        components[f"{name}_exposure"] /= latest
    components["mean_cycle"] = 1.0
    factors[:], pooled[:] = 0, 0
    return years
