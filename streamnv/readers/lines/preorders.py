"""Rows that are dated ahead, in a day that is no whole trading day: customers' pre-orders."""

import polars as pl

LONGEST_NOTICE = 14  # days. A row further ahead, and apart from the others, is taken as mistyped
_USUAL_DAYS, _FEWEST_DAYS = 14, 3  # a store's last trading days, which show what is usual
_WHOLE_SHARE = 0.6  # of the usual units. Slow days seldom fall below it
_FEWEST_STAPLES = 3  # a day that has so many of the daily items, and lacks none, was a slow one
_FEWEST_TIMES = 3
_DAY, _SALES = pl.col("day"), pl.col("sales")


def thin_days(lines: pl.DataFrame, after: pl.Expr) -> pl.DataFrame:
    """Each `store` and `day` after its usual ones, and whether it `is_thin` and `lacks` staples.

    `lines` has `store`, `item`, `day`, `clock` and `sales`. A staple sold on every usual day.
    """
    lines = lines.filter(_SALES > 0).with_columns(
        pl.col("store", "item").cast(pl.String), later=after < _DAY
    )
    past = lines.filter(~pl.col("later"))
    past = past.filter(_DAY.rank("dense", descending=True).over("store") <= _USUAL_DAYS)
    daily = past.group_by("store", "day").agg(_SALES.sum(), times=pl.col("clock").n_unique())
    usual = daily.group_by("store").agg(usual=_SALES.median(), days=pl.len())
    weekdays = daily.group_by("store", weekday=_DAY % 7).agg(on_weekday=_SALES.median())
    sold = past.group_by("store", "item").agg(sold=_DAY.n_unique()).join(usual, on="store")
    staples = sold.filter(pl.col("sold") == pl.col("days")).group_by("store").agg(staples="item")
    days = (
        lines.filter("later")
        .group_by("store", "day")
        .agg(
            _SALES.sum(),
            items=pl.col("item").unique(),
            times=pl.col("clock").n_unique(),
            until=pl.col("clock").max(),
        )
    )
    # A till in a zone ahead, or an export at noon, has as many sales as usual up to that hour.
    so_far = past.join(days.select("store", "until", ahead="day"), on="store").filter(
        pl.col("clock") <= pl.col("until")
    )
    so_far = so_far.group_by("store", day="ahead").agg(
        usual_times=pl.struct("day", "clock").n_unique()
    )
    days = (
        days.join(usual.filter(pl.col("days") >= _FEWEST_DAYS), on="store")
        .with_columns(weekday=_DAY % 7)
        .join(weekdays, on=["store", "weekday"], how="left")
        .join(staples, on="store", how="left")
        .join(so_far, on=["store", "day"], how="left")
    )
    times, staple = pl.col("times"), pl.col("staples").list
    is_under_way = (times >= _FEWEST_TIMES) & (
        times >= _WHOLE_SHARE * pl.col("usual_times") / pl.col("days")
    )
    lacking = staple.set_difference("items").list.len()
    is_small = _WHOLE_SHARE * pl.min_horizontal("usual", "on_weekday") > _SALES
    is_slow = (lacking == 0) & (staple.len() >= _FEWEST_STAPLES)
    is_thin = (is_small & ~is_slow.fill_null(False)) | (
        (2 * lacking > staple.len()) & (lacking > 1)
    )
    return days.select(
        "store",
        "day",
        is_thin=is_thin.fill_null(False) & ~is_under_way.fill_null(False),
        lacks=(is_small & (lacking > 0)).fill_null(False),
    )


def are_preorders(lines: pl.DataFrame, today: int) -> pl.Series:
    """Which lines lie after today, in a store that has no whole day there as a simulation would."""
    days = thin_days(lines, pl.lit(today))
    stores = days.filter(pl.col("is_thin").all().over("store"))["store"].implode()
    is_ahead = (today < _DAY) & _SALES.is_not_nan() & pl.col("store").cast(pl.String).is_in(stores)
    return lines.select(is_ahead).to_series()
