"""Merging what several items have learned into the state of one.

The settled sales are gone, so this is an estimate. The item that sells most stands for all, scaled
up to their total. The one with the longest record gives the weekly and yearly patterns.
"""

import numpy as np

from streamnv.engine.state.arrays import Named
from streamnv.kernels.distribution.histogram import COUNT
from streamnv.kernels.stock.lots import LOTS
from streamnv.kernels.stock.vans import OVERDUE
from streamnv.kernels.types import Floats, Integers, Records

_PATTERNS = ("years", "factors", "month_days", "feature_ranges", "effects")
# The fields that are in units of demand.
_AMOUNTS = {
    "components": (
        *("level_sales", "long_run_sales", "fast_residual", "medium_residual"),
        *("plain_mean", "trailing_sales", "cusum_sales"),
    ),
    "recent": ("sales", "losses"),
    "weekdays": ("sales",),
    "horizons": ("level", "week", "latest"),
    "standby_counts": ("step",),
    "grids": ("least", "greatest"),
}


def merge_into(target: Named, at: int, source: Named, parts: Integers) -> None:
    """Make the series `at` of `target` stand for these series of `source`."""
    rates = _rates(source, parts)
    longest = parts[source["activities"]["periods_sold"][parts].argmax()]
    leader = parts[rates.argmax()] if rates.any() else longest
    for name, array in source.items():
        target[name][at] = array[longest if name in _PATTERNS else leader]
    target["periods_listed"][at] = source["periods_listed"][parts].max()
    _add_books(target["books"][at : at + 1], source["books"][parts])
    factor = rates.sum() / rates.max() if rates.any() else 1.0
    if factor > 1:
        _scale(target, at, factor)
    if "years" in target and (factor > 1 or leader != longest):
        year = target["years"][at : at + 1]  # its running weeks are at another level
        year["window"] = np.nan
        for name in ("sales", "exposure", "expected", "error", "variance"):
            year[name] = 0
        year["trailing"] = np.nan


def _rates(source: Named, parts: Integers) -> Floats:
    """Each item's recent sales a period. One that stopped as another began has none."""
    if "components" in source:
        components = source["components"][parts]
        levels = components["level_sales"] / np.maximum(components["level_exposure"], 1e-30)
        rates = levels * components["mean_cycle"] * (1 - source["availability"]["off"][parts])
    else:
        heads, counts = source["heads"][parts], source["nodes"][parts, COUNT]
        cells = np.arange(counts.shape[1]) - heads["pad"][:, None]
        values = (heads["origin"][:, None] + heads["step"][:, None] * cells) * (cells > 0)
        rates = (counts * values).sum(axis=1) / np.maximum(heads["periods"], 1)
    activity = source["activities"][parts]
    ages = (activity["periods"] + activity["idle"])[activity["periods_sold"] > 0]
    superseded = (activity["idle"] > 0) & (activity["idle"] >= ages.min(initial=2**30) - 1)
    return np.where(superseded & ~superseded.all(), 0.0, rates)


def _scale(target: Named, at: int, factor: float) -> None:
    for name in _AMOUNTS.keys() & target.keys():
        for field in _AMOUNTS[name]:
            target[name][field][at] *= factor
    heads = target["heads"]
    heads["case"][at] = 0
    if "rings" in target:
        target["rings"][at] *= factor
    else:
        target["tallies"]["divisor"][at] = 1
    if (
        "rings" in target or target["standby_counts"]["steady"][at]
    ):  # else it counts errors, not sales
        heads["origin"][at] *= factor
        heads["step"][at] *= factor
        heads["per_step"][at] = 1 / heads["step"][at]


def _add_books(total: Records, books: Records) -> None:
    held = np.arange(LOTS) < books["lots"][:, None]
    arrivals, lives = books["arrivals"][held], books["lives"][held]
    # Dated lots come first, by their dates, and then the others from the oldest on.
    ages = np.column_stack([lives == 0, arrivals + lives, arrivals, lives])
    ages, lot = np.unique(ages, return_inverse=True, axis=0)
    # With more lots than a book holds, the first are joined.
    lot = np.maximum(lot.ravel() - max(len(ages) - LOTS, 0), 0)
    total["lots"] = count = min(len(ages), LOTS)
    total["arrivals"][0, :count], total["lives"][0, :count] = ages[-LOTS:, 2:].T
    total["quantities"] = np.bincount(lot, books["quantities"][held], LOTS)
    total["expired"], total["doubts"] = books["expired"].sum(), 0
    if len(waiting := books[books["awaited"] > 0]):
        waiting = waiting[waiting["awaited_until"] >= waiting["awaited_since"].max()]
        total["awaited"], total["awaited_since"] = (
            waiting["awaited"].sum(),
            waiting["awaited_since"].min(),
        )
        total["awaited_until"] = waiting["awaited_until"].max()
    total["tallies"] = books["tallies"].sum(0)
    is_overdue = np.arange(OVERDUE) < books["overdue"][:, None]
    since, order = np.unique(books["overdue_since"][is_overdue], return_inverse=True)
    units = np.bincount(order, books["overdue_units"][is_overdue], len(since))
    total["overdue"] = count = min(len(since), OVERDUE)
    total["overdue_since"][0, :count], total["overdue_units"][0, :count] = (
        since[-OVERDUE:],
        units[-OVERDUE:],
    )
    for name in ("trusted", "supplied", "last_delivery", "recording"):
        total[name] = books[name].max()
