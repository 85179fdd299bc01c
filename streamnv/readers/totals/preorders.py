"""Pre-orders among the lines of all files: they are promised units, and no day of sales."""

import polars as pl

from streamnv.domain.periods import Period
from streamnv.messages import count, note
from streamnv.readers.lines.facts import KEY
from streamnv.readers.lines.preorders import are_preorders, thin_days

_DAY, _FILE = pl.col("day"), pl.col("file")


def split_preorders(
    lines: pl.DataFrame, others: pl.DataFrame, today: int
) -> tuple[pl.DataFrame, pl.DataFrame | None]:
    """The lines without the pre-orders, and those. `others` has the stores' earlier days."""
    if lines.is_empty() or lines.select(_DAY.max() <= today).item():
        return lines, None
    both = pl.concat([lines, others], how="diagonal") if others.height else lines
    is_ahead = are_preorders(both, today).head(lines.height)
    if not is_ahead.any():
        return lines, None
    ahead = lines.filter(is_ahead)
    first = Period.DAY.label(ahead.select(_DAY.min()).item())
    note(
        f"Left out of the sales {count(ahead.height, 'row')} dated {first} or later, "
        "which is after "
        "today and no whole day of trade. They count as pre-orders."
    )
    return lines.filter(~is_ahead), ahead


def reserved_units(preorders: pl.DataFrame, period: Period) -> pl.DataFrame:
    keyed = preorders.with_columns(
        period.start(pl.col("period")).alias("period"), pl.col("store", "item").cast(pl.String)
    )
    return keyed.group_by(KEY).agg(reserved=pl.col("sales").sum().clip(0)).sort(KEY)


def ask_about_last_day(lines: pl.DataFrame, names: list[str]) -> None:
    """Ask about a thin last day that came in a file of its own, where the clock cannot tell."""
    last = (
        lines.filter(len(names) - 1 == _FILE)
        .group_by("store")
        .agg(_DAY.min(), days=_DAY.n_unique())
    )
    ends = lines.group_by("store").agg(
        _DAY.max(),
        usual=pl.col("sales").sum() / _DAY.n_unique(),
        units=pl.col("sales").filter(_DAY.max() == _DAY).sum(),
    )
    stores = (
        last.filter(days=1)
        .join(ends, on=["store", "day"])
        .filter(pl.col("units") < 0.8 * pl.col("usual"))
    )
    if stores.is_empty():  # which spares nearly every night the rest
        return
    days = thin_days(lines.join(stores, on="store", how="semi"), _DAY.max().over("store") - 1)
    if (days := days.filter("is_thin", "lacks").sort("store")).height:
        store, day = days.row(0)[:2]
        where = f" in {store!r}" if store else ""
        note(
            f"{names[-1]} has few sales for {Period.DAY.label(day)}{where}, and lacks items that "
            "sell every day. Are these pre-orders? They were learned as that day's sales. If so, "
            "leave them out of the sales, and give them in a --calendar as a column named reserved."
        )
