"""Days that are no whole days of trade: those of pre-orders, and those that have barely begun."""

import polars as pl

from streamnv.domain.periods import Period
from streamnv.messages import count, listing, note
from streamnv.readers.lines.facts import KEY
from streamnv.readers.lines.preorders import are_preorders, thin_days

_DAY, _FILE, _CLOCK, _UNITS = map(pl.col, ("day", "file", "clock", "sales"))
_USUAL_DAYS, _FEWEST_DAYS = 7, 3
_SMALL_HOURS = 3 * 3600  # a sale so long before the earliest usual one does not end a day
_BARELY, _FEWEST_TO_COME = 0.2, 8  # of a usual day's units; and its sales that are still to come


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
        "which is after today and no whole day of trade. They count as pre-orders."
    )
    return lines.filter(~is_ahead), ahead


def without_begun_days(
    lines: pl.DataFrame, others: pl.DataFrame, learned: dict[str, int]
) -> pl.DataFrame:
    """The lines without a store's last day, if by their times most of it is still to come."""
    parts = [each.lazy().filter(_UNITS.fill_nan(0) > 0) for each in (lines, others) if each.height]
    sold = pl.concat(each.select("store", "day", "clock", "sales") for each in parts)
    totals = sold.group_by("store", "day").agg(_UNITS.sum(), opens=_CLOCK.min(), until=_CLOCK.max())
    days = totals.sort("day").collect().group_by("store").tail(_USUAL_DAYS + 1)
    last = days.group_by("store").agg(
        pl.last("day", "until").name.prefix("last_"),
        opens=pl.col("opens").head(pl.len() - 1).min(),
        is_small=2 * _UNITS.last() < _UNITS.head(pl.len() - 1).mean(),
        days=pl.len() - 1,
        first_day=_DAY.first(),
        week_ago=pl.col("until").filter(_DAY.last() - 7 == _DAY).first(),
    )
    until, store = pl.col("last_until"), pl.col("store").cast(pl.String)
    is_new = pl.col("last_day") > store.replace_strict(learned, default=0, return_dtype=pl.Int32)
    closes_early = (pl.col("week_ago") <= until + _SMALL_HOURS).fill_null(False)
    last = last.filter("is_small", pl.col("days") >= _FEWEST_DAYS, until > 0, is_new, ~closes_early)
    if last.is_empty():
        return lines
    past = sold.collect().join(last, on="store")
    past = past.filter(_DAY.is_between("first_day", "last_day", "left"))
    is_before_opening = (until + _SMALL_HOURS <= pl.col("opens")).first()
    little_is_sold = _UNITS.filter(until >= _CLOCK).sum() < _BARELY * _UNITS.sum()
    to_come = pl.struct("day", "clock").filter(until < _CLOCK).n_unique() / pl.first("days")
    is_early = is_before_opening | (little_is_sold & (to_come >= _FEWEST_TO_COME))
    begun = past.group_by("store").agg(day=pl.first("last_day"), is_early=is_early)
    if (begun := begun.filter("is_early")).is_empty():
        return lines
    stores = listing(begun["store"].cast(pl.String).sort(), 3)
    where = f" in {stores}" if days["store"].n_unique() > 1 else ""
    day = Period.DAY.label(begun.select(_DAY.max()).item())
    note(
        f"{day} has barely begun{where}, so its sales wait for the rest of it. If they belong to "
        "the evening before, give --day-starts 04:00."
    )
    return lines.join(begun, on=["store", "day"], how="anti", maintain_order="left")


def reserved_units(preorders: pl.DataFrame, period: Period) -> pl.DataFrame:
    keyed = preorders.with_columns(
        period.start(pl.col("period")).alias("period"), pl.col("store", "item").cast(pl.String)
    )
    return keyed.group_by(KEY).agg(reserved=pl.col("sales").sum().clip(0)).sort(KEY)


def ask_about_last_day(lines: pl.DataFrame, names: list[str]) -> None:
    """Ask about a thin last day that came in a file of its own, where the clock cannot tell."""
    is_last = _FILE.max() == len(names) - 1
    days = lines.group_by("store", "day").agg(_UNITS.sum(), is_last=is_last)
    is_alone = (pl.sum("is_last") == 1) & pl.last("is_last")
    asks = is_alone & (_UNITS.last() < 0.8 * _UNITS.mean())
    stores = days.sort("day").group_by("store").agg(asks=asks).filter("asks")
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
