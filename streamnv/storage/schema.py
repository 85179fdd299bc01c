"""The arrays of today's state format, apart from the records that the kernels use.

A file names each of its arrays and fields. One that it lacks starts as in a new series, so adding
one needs only a line here. To rename one, or change its meaning, takes a migration.
"""

import numpy as np


def _fields(**kinds: str) -> np.dtype:
    """A record type from the names of each kind of number, as in f8="low high"."""
    return np.dtype([(name, f"<{kind}") for kind, names in kinds.items() for name in names.split()])


_FACTOR = _fields(f4="sales expected residual")
_FEATURE_RANGE = _fields(f8="seen usual low high recent")
_YEAR = np.dtype(
    [
        ("window", "<f8", 6),
        ("steps", "<i2", 53),
        ("peaks", "<i2", 68),
        ("agreed_peaks", "<i2", 68),
        ("step_years", "u1", 53),
        ("peak_years", "u1", 68),
        ("ratios", "u1", 68),
        *_fields(
            f8="noise noise_blocks sales exposure trailing expected error variance "
            "store_steps item_steps lasting"
        ).descr,
    ]
)

ARRAYS: dict[str, np.dtype] = {
    "series/periods_listed": np.dtype("<i4"),
    "series/heads": _fields(
        f8="origin step per_step floor_margin",
        i8="prior_cells case",
        i4="cells half_width pad fractional underflow",
    ),
    "series/nodes": np.dtype("<i4"),  # the counts, and those of them that sold out
    # The stationary model.
    "series/grids": _fields(
        i8="window fixed_step max_half_width seen slot next_review spilled", f8="least greatest"
    ),
    "series/rings": np.dtype("<f8"),
    # The seasonal model.
    "series/tallies": _fields(
        i4="periods periods_sold fractional unstocked varied irregular doubted cases", i8="divisor"
    ),
    "series/components": _fields(
        f8="age level_sales level_exposure long_run_sales long_run_exposure fast_residual "
        "fast_exposure medium_residual medium_exposure mean_cycle plain_mean log_odds "
        "slow_dispersion fast_dispersion trailing_sales trailing_exposure cusum cusum_sales "
        "cusum_exposure collapsed_periods"
    ),
    "series/horizons": _fields(
        f4="level week latest ahead running_sum running_squares near_errors far_errors sums "
        "squares blocks"
    ),
    "series/availability": _fields(
        f8="off idle stops periods_on returns waits uncounted_zeros",
        i4="pause runs began ended earlier_began earlier_ended",
    ),
    "series/standby_counts": np.dtype(
        [
            ("counts", "<u2", 81),
            ("sold_out", "<u2", 81),
            *_fields(i4="periods underflow", i8="prior_cells steady", f8="step").descr,
        ]
    ),
    "series/years": _YEAR,
    "series/factors": _FACTOR,
    "series/recent": np.dtype([("sales", "<f4", 7), ("losses", "<f4", 3), ("surprise", "<f4")]),
    "series/weekdays": np.dtype(
        [("sales", "<f4", 3), *_fields(f4="surprise absence", u2="sold_out", u1="visits").descr]
    ),
    "series/month_days": _fields(u1="ratio score"),
    "series/weights": np.dtype("<f8"),
    "series/feature_ranges": _FEATURE_RANGE,
    "series/effects": np.dtype("<f8"),
    "stores/stores": np.dtype(
        [
            *_fields(
                i8="last_learned closed_run unstocked block open_blocks",
                f8="periods open_periods common_residual common_variance usual_sales "
                "usual_variance closed_share",
            ).descr,
            ("profile_weights", "<f8", (6, 5)),
            ("ratio_weights", "<f8", (3, 2)),
            ("holiday_weights", "<f8", (4, 3)),
        ]
    ),
    "stores/store_factors": _FACTOR,
    "stores/slots": _fields(f4="seen closed", i4="pending"),
    "stores/store_years": _YEAR,
    "stores/dates": _fields(i2="effect agreed", u1="seen closed doubted"),
    "stores/store_feature_ranges": _FEATURE_RANGE,
    "stores/closure_models": np.dtype("<f8"),
    "stores/store_effects": np.dtype("<f8"),
    # Both models.
    "series/books": np.dtype(
        [
            ("arrivals", "<i4", 12),
            ("quantities", "<f8", 12),
            *_fields(i4="lots", i2="trusted supplied", f8="expired miscount", i8="counted").descr,
            ("last_delivery", "<i8"),
            ("lives", "<i2", 12),
            *_fields(f8="awaited", i4="awaited_since awaited_until recording unsold").descr,
            ("missing", "<f4", 4),
            ("odds", "<f4", 4),
            ("vans", "<i4", 4),
            *_fields(i4="doubts", f4="unwanted").descr,
            ("tallies", "<f4", 12),
            ("overdue_units", "<f4", 8),
            ("overdue_since", "<i4", 8),
            ("overdue", "<i4"),
        ]
    ),
    "series/activities": _fields(i4="periods periods_sold idle pause"),
    "series/marks": _fields(f4="unmarked bias narrowing", i4="logged", i8="grain"),
    "stores/following": np.dtype(
        [
            ("evidence", "<f8", 31),
            ("fits", "<f8", 3),
            *_fields(f8="strongest misfit", i8="marks_left resting").descr,
        ]
    ),
    "stores/last_period": np.dtype("<i8"),
    "stores/last_return": np.dtype("<i8"),
    "stores/missed": np.dtype("<i8"),
    "stores/absences": np.dtype("i1"),
    "stores/by_item": np.dtype("?"),
    "recent/series": np.dtype("<i4"),
    "recent/base_periods": np.dtype("<i4"),
    "recent/periods": np.dtype("<i4"),
    "recent/sales": np.dtype("<f8"),
    "recent/sold_out": np.dtype("?"),
    "recent/features": np.dtype("<f8"),
    "recent/entries": _fields(
        i4="series base_period period part",
        f8="quantity presumed earlier",
        i8="reference",
        i2="span",
        i1="kind origin",
    ),
    "chain/totals": _fields(i4="period group stores", i8="sales"),
}
# Fields of the kernels' records that follow from the counts, and so are worked out on loading.
DERIVED = {
    "series/heads": (
        "periods",
        "stockouts",
        "low",
        "high",
        "inside",
        "above",
        "form",
        "left",
        "right",
        "solved",
    )
}
