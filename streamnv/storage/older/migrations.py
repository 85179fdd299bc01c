"""Reading older state formats. Each step turns the arrays of one format into those of the next.

A released format never changes, so a step uses its own literal names and numbers.
"""

from collections.abc import Iterable
from functools import partial

import numpy as np
import polars as pl

from streamnv.domain.arrays import renamed
from streamnv.newsvendor.pickles import GRID_NAMES_1, HEAD_NAMES_1
from streamnv.storage.older.forecast_4 import from_format_4
from streamnv.storage.older.format_2 import from_format_2

Stored = dict[str, Iterable[np.ndarray]]  # each array by its name, in parts

_FACTOR_1 = {"sold": "sales", "excess": "residual"}
_ARRAYS_1: dict[str, tuple[str, dict[str, str]]] = {
    "series/heads": ("series/heads", HEAD_NAMES_1),
    "series/memories": ("series/grids", GRID_NAMES_1),
    "series/tallies": ("series/tallies", {"sales": "periods_sold", "blinded": "unstocked"}),
    "series/forecasts": (
        "series/components",
        {
            "sold": "level_sales",
            "exposure": "level_exposure",
            "long_sold": "long_run_sales",
            "long_exposure": "long_run_exposure",
            "fast_excess": "fast_residual",
            "medium_excess": "medium_residual",
            "average": "plain_mean",
            "evidence": "log_odds",
            "drift": "cusum",
            "drift_sold": "cusum_sales",
            "drift_exposure": "cusum_exposure",
            "far_below": "collapsed_periods",
        },
    ),
    "series/factors": ("series/factors", _FACTOR_1),
    "series/blends": ("series/weights", {}),
    "series/drivers": ("series/feature_ranges", {}),
    "stores/stores": (
        "stores/stores",
        {
            "last": "last_learned",
            "recent": "spell",
            "noise": "spell_variance",
            "usual": "usual_sales",
            "closed": "closed_share",
            "blinded": "unstocked",
            "month_sold": "month_sales",
            "steps_agree": "step_products",
            "steps_size": "step_squares",
        },
    ),
    "stores/store_factors": ("stores/store_factors", _FACTOR_1),
    "stores/store_drivers": ("stores/store_feature_ranges", {}),
}
_YEAR_4 = {"shared_steps": "store_steps", "own_steps": "item_steps"}
_ARRAYS_4: dict[str, tuple[str, dict[str, str]]] = {
    "series/seen": ("series/periods_listed", {}),
    "series/sellings": ("series/availability", {"owed": "uncounted_zeros"}),
    "series/spares": ("series/standby_counts", {}),
    "series/marks": ("series/marks", {"owed": "unmarked"}),
    "series/years": ("series/years", _YEAR_4),
    "stores/store_years": ("stores/store_years", _YEAR_4),
    "stores/stores": (
        "stores/stores",
        {"spell": "common_residual", "spell_variance": "common_variance"},
    ),
    "stores/last": ("stores/last_period", {}),
    "recent/ticks": ("recent/base_periods", {}),
    "recent/facts": ("recent/facts", {"tick": "base_period"}),
}


def migrated(
    stored: Stored, version: int, period: str, numbered: bool, store_of: np.ndarray
) -> Stored:
    if version < 2:
        stored = _renamed(stored, _ARRAYS_1)
        stored |= _with_underflow(stored) if "series/tallies" in stored else {}
    if version < 3:  # format 4 has the arrays of format 3
        stored = from_format_2(stored, period, store_of)
    if version < 5 and "stores/following" in stored:
        stored = stored | {"stores/following": map(_on_the_grid, stored["stores/following"])}
    if version < 5:
        stored = from_format_4(_renamed(stored, _ARRAYS_4), "" if numbered else period, store_of)
    return stored


def migrated_items(items: pl.DataFrame | None, version: int) -> pl.DataFrame | None:
    """Format 1 wrote 0 for stock that was not given, which would now overrule the stock book."""
    if items is None or version > 1:
        return items
    return items.with_columns(pl.col("on_hand").replace(0, None))


def _renamed(stored: Stored, names: dict[str, tuple[str, dict[str, str]]]) -> Stored:
    """`names` has each array's new name, and those of its fields."""
    after: Stored = {}
    for old_name, parts in stored.items():
        name, fields = names.get(old_name, (old_name, {}))
        after[name] = map(partial(renamed, names=fields), parts) if fields else parts
    return after


def _on_the_grid(old: np.ndarray) -> np.ndarray:
    """Format 4 had the evidence for three ceilings, of which 4 was enough, and fits of six habits.

    Each habit's evidence goes to the nearest of the grid, where 4.5 is enough.
    """
    kind = [("evidence", "f8", 31), ("fits", "f8", 3), ("strongest", "f8"), ("marks_left", "i8")]
    new, evidence = np.zeros(len(old), kind), old["evidence"][:, [0, 0, 0, 1, 2, 1]]
    known = evidence.max(1, keepdims=True) > 4
    fits = np.where(evidence > 4, old["fits"], -99.0)
    by_fit = np.minimum(evidence.max(1, keepdims=True) + 1, 10) + fits - fits.max(1, keepdims=True)
    new["evidence"] = -4.5
    new["evidence"][:, [0, 11, 20, 2, 4, 3]] = np.where(known, by_fit.clip(-3), -3)
    new["evidence"][:, :1] = np.where(known, new["evidence"][:, :1], evidence[:, :1])
    new["strongest"], new["marks_left"] = new["evidence"].max(1), old["marks_left"]
    new["fits"] = old["fits"][:, :3]
    new["fits"][:, 0] = old["fits"][:, [0, 3, 4, 5]].max(1)
    return new


def _with_underflow(stored: Stored) -> Stored:
    """Format 1 counted a sale far below its forecast in cell 0, with those of no demand.

    A series cannot have more true counts there than periods without a sale. The rest move up.
    """
    from numpy.lib.recfunctions import append_fields  # slow to import, and seldom needed

    heads, nodes, tallies = (
        np.concatenate(list(stored[f"series/{name}"])) for name in ("heads", "nodes", "tallies")
    )
    nodes, zero = nodes.astype(np.int32), heads["pad"][0]
    without_sales = tallies["periods"] - tallies["periods_sold"]
    underflow = np.maximum(nodes[:, 0, zero] - nodes[:, 1, zero] - without_sales, 0)
    nodes[:, 0, zero] -= underflow
    nodes[:, 0, zero + 1] += underflow
    heads = append_fields(heads, "underflow", underflow, usemask=False)
    return {"series/heads": [heads], "series/nodes": [nodes], "series/tallies": [tallies]}
