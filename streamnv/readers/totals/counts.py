"""Counts in time order, each turned into the stock at the end of a period.

A count before opening is last night's. A later one takes the day's later sales, receipts and waste.
A feed, whose events all have times, does the latter one event at a time in `live/item_stock.py`.
"""

from collections.abc import Callable

import polars as pl

from streamnv.domain.periods import Period
from streamnv.readers.lines.facts import FIGURE, KEY, UNITS, filled
from streamnv.readers.options import ReadOptions, minutes_after_midnight
from streamnv.readers.values.times import DAY

Mention = Callable[[pl.DataFrame, str], None]  # notes something about the rows of these entries

_OPENS, _CLOSES = 9 * 3600, 17 * 3600  # assumed of a store whose sales have no times
_USUAL_DAYS = 7
_STORE_DAY = ["store", "period"]
_SERIES_DAY = [*_STORE_DAY, "series"]  # `series` is the item's current name
_CLOCK, _FILE, _PART, _CHANGE = map(pl.col, ("clock", "file", "part", "change"))


def closing_counts(
    counts: pl.DataFrame,
    flows: pl.DataFrame,
    sales: pl.DataFrame,
    options: ReadOptions,
    mention: Mention,
) -> tuple[pl.DataFrame, pl.Series]:
    """The entries of counts as closing stock, and the `id` of those given for their own day.

    `flows` has the entries of receipts, waste and moves, and `sales` the lines. Only periods in
    which a count `is_news` are given.
    """
    if not counts["clock"].count():
        return _latest(counts.with_columns(day="period"), mention), counts["id"].clear()
    sales = sales.join(counts.drop_nulls("clock"), on="store", how="semi")
    counts = _with_hours(counts, sales, options)
    events = _events(flows, sales, counts)
    counts = _with_nights(counts, events, options)
    night = counts.filter("is_night").with_columns(period=pl.col("period") - 1)
    # A count that the fleet already has for its own day must be updated there too.
    own_day = counts.filter(~pl.col("is_night") | pl.col("stays"))
    dated = _latest(pl.concat([own_day, night]), mention)
    mention(
        dated.filter(pl.col("period") < pl.col("day")),
        "counted before opening, so taken as the stock of the night before",
    )
    return _at_closing(dated, events, mention), own_day.drop_nulls("clock")["id"]


def _with_hours(counts: pl.DataFrame, sales: pl.DataFrame, options: ReadOptions) -> pl.DataFrame:
    """Add when the store `opens` and `closes`: on that day, or else usually, or else as assumed."""
    sold = _CLOCK.filter(pl.col("sales") > 0, _CLOCK > 0)
    days = sales.group_by(_STORE_DAY).agg(first=sold.min(), last=sold.max(), has_sales=pl.lit(True))
    recent = days.drop_nulls("first").sort("period").group_by("store").tail(_USUAL_DAYS)
    usual = recent.group_by("store").agg(
        opens=pl.col("first").median(),
        closes=pl.col("last").median(),
        is_stamped=(pl.col("first") == pl.col("last")).all(),
    )
    shift = minutes_after_midnight(options.day_starts) * 60
    opens, closes = max(_OPENS - shift, 0), (_CLOSES - shift) % DAY
    counts = counts.join(days, on=_STORE_DAY, how="left").join(usual, on="store", how="left")
    # Daily totals may bear the time of the export, which says nothing about an evening's count.
    is_closing = pl.col("is_stamped") & (closes <= _CLOCK) & (options.frequency is not Period.HOUR)
    return counts.with_columns(
        day="period",
        opens=pl.when(is_closing).then(opens).otherwise(pl.coalesce("first", "opens", opens)),
        closes=pl.when(is_closing).then(closes).otherwise(pl.coalesce("last", "closes", closes)),
        is_closing=is_closing.fill_null(False),
        is_assumed=pl.col("opens").is_null(),
    )


def _events(flows: pl.DataFrame, sales: pl.DataFrame, counts: pl.DataFrame) -> pl.DataFrame:
    """Each signed `change` of the stock on the days of timed counts."""
    flows = flows.with_columns(change=pl.when(FIGURE == "waste").then(-UNITS).otherwise(UNITS))
    sales = sales.with_columns(
        clock=pl.when(_CLOCK > 0).then(_CLOCK),
        figure=pl.lit("sales"),
        change=-pl.col("sales"),
        expiry=pl.lit(None, pl.Date),
    )
    names = [*_SERIES_DAY, "clock", "figure", "change", "expiry"]
    events = pl.concat([flows.select(names), sales.select(names)], how="vertical_relaxed")
    return events.join(counts.drop_nulls("clock"), on=_SERIES_DAY, how="semi").rename(
        {"period": "day", "clock": "at"}
    )


def _with_nights(counts: pl.DataFrame, events: pl.DataFrame, options: ReadOptions) -> pl.DataFrame:
    """Add whether each count `is_night`, that is last night's, and the net change `before` it."""
    is_early = (pl.col("opens") > _CLOCK).fill_null(False) & (options.frequency is not Period.HOUR)
    counts = counts.with_columns(early=is_early)
    early, lot = pl.col("early"), [*KEY, "part", "expiry"]
    # Bins that are counted in turn are one count, which is over when the last one is.
    is_recount = (early.any() & ~early.all()).over(lot) | _PART.is_null()
    is_staged = (~early).any().over(KEY) & ~is_recount.any().over(KEY)
    counts = counts.with_columns(early=early & ~is_staged)
    mornings = counts.filter("early").sort("clock", "file").unique(lot, keep="last")
    mornings = mornings.group_by("store", "day", "series").agg(UNITS.sum(), _CLOCK.max())
    at = pl.col("at")
    changes = (
        mornings.join(events, on=["store", "day", "series"])
        .group_by("store", "day", "series")
        .agg(
            UNITS.first(),
            earlier=_CHANGE.filter(at < _CLOCK).sum(),
            with_it=_CHANGE.filter(at <= _CLOCK).sum(),
        )
    )
    # A receipt with the count's own time is in the count, if that is large enough.
    before = pl.when(pl.col("with_it") <= UNITS).then("with_it").otherwise("earlier")
    changes = changes.select("store", "day", "series", before=before, fits=before <= UNITS.clip(0))
    counts = counts.join(changes, on=["store", "day", "series"], how="left")
    return counts.with_columns(is_night=early & pl.col("fits").fill_null(True))


def _latest(counts: pl.DataFrame, mention: Mention) -> pl.DataFrame:
    """The counts that hold for each period: the last in time, or else that of the later file."""
    counts = (
        counts.filter(pl.col("is_news").any().over(KEY)) if not counts["is_news"].all() else counts
    )
    if not counts.select(KEY).is_duplicated().any():
        return counts
    is_moved = pl.col("day") > pl.col("period")
    # A count without a time overrules those of earlier files, except the next morning's.
    last_untimed = _FILE.filter(_CLOCK.is_null()).max().over(KEY)
    is_fresh = (last_untimed <= _FILE).fill_null(True)
    counts = counts.with_columns(timed=pl.when(is_fresh | is_moved).then(_CLOCK))
    counts = counts.sort("day", "timed", "file", "clock", "row").with_row_index("rank")
    rank = pl.col("rank")
    # Bins and lots add up. A count of the whole replaces them, as they replace it.
    is_replaced = (
        (rank < rank.max().over(filled(counts, [*KEY, "part", "expiry"])))
        | (_FILE.last().over(*KEY, "part") != _FILE)
        | (pl.col("day").last().over(*KEY, "part") != pl.col("day"))
        | (_PART.is_null() != _PART.last().over(KEY).is_null())
    )
    counts = counts.with_columns(is_replaced=is_replaced)
    kept = counts.filter(~pl.col("is_replaced"))
    same = [*KEY, "part", "expiry", "units", "clock"]
    lost = counts.filter("is_replaced", ~pl.col("id").is_in(kept["id"].implode()))
    mention(
        lost.join(kept, on=same, how="anti", nulls_equal=True),
        "a later count of the item holds instead",
    )
    return kept


def _at_closing(counts: pl.DataFrame, events: pl.DataFrame, mention: Mention) -> pl.DataFrame:
    """The counts with what happened between them and the end of their period."""
    is_own_day = pl.col("period") == pl.col("day")
    is_timed = (_CLOCK.is_not_null() & is_own_day & ~pl.col("is_closing")).all()
    last = pl.col("series", "day", "part", "clock", "opens", "closes", "is_night", "has_sales")
    days = (
        counts.sort("clock")
        .group_by(KEY)
        .agg(last.last(), pl.last("file", "row"), counted=UNITS.sum(), is_timed=is_timed)
    )
    days = days.filter("is_timed")
    later = _later_events(days, events, mention)
    is_receipt = (FIGURE == "delivered") & (_CHANGE > 0)
    receipts = later.filter(is_receipt).with_columns(units="change", figure=pl.lit("on_hand"))
    nights = (
        counts.filter(~is_own_day)
        .group_by(KEY)
        .agg(change=-pl.col("before").last().fill_null(0), newest_first=pl.lit(True))
    )
    changes = later.filter(~is_receipt).group_by(KEY).agg(_CHANGE.sum(), newest_first=pl.lit(False))
    names = [*KEY, "figure", "units", "part", "expiry", "file", "row"]
    lots = pl.concat([counts.select(names), receipts.select(names)])
    lots = lots.join(pl.concat([nights, changes]), on=KEY, how="left").with_columns(
        _CHANGE.fill_null(0)
    )
    return _with_changes(lots, mention)


def _later_events(days: pl.DataFrame, events: pl.DataFrame, mention: Mention) -> pl.DataFrame:
    """The events after each day's count.

    Without a time, a receipt came before opening, waste and transfers went at closing, and sales
    were even through the day.
    """
    opens, closes, at = map(pl.col, ("opens", "closes", "at"))
    is_open = closes > _CLOCK
    mention(
        days.filter(is_open, ~pl.col("is_night"), pl.col("has_sales").is_null()),
        "counted during a day whose sales have not been read. The later ones are taken off "
        "when they come",
    )
    events = days.join(events, on=["store", "day", "series"])
    timed, untimed = events.filter(at > _CLOCK), events.filter(at.is_null(), is_open)
    # Waste that is more than there can have been was set aside earlier, and only entered later.
    is_waste = FIGURE == "waste"
    most = pl.col("counted") + _CHANGE.filter(is_waste | (_CHANGE > 0)).sum().over(KEY)
    mention(
        timed.filter(is_waste, most < 0),
        "later waste is more than this count, so it is not taken off",
    )
    timed = timed.filter(~is_waste | (most >= 0))
    share = ((closes - _CLOCK) / (closes - opens).clip(1)).clip(0, 1)
    sales = (
        untimed.filter(FIGURE == "sales")
        .group_by(KEY)
        .agg(pl.exclude("change").first(), _CHANGE.sum())
    )
    guess = pl.when(_CHANGE % 1 == 0).then((_CHANGE * share).round()).otherwise(_CHANGE * share)
    others = untimed.filter(FIGURE != "sales", (FIGURE != "delivered") | pl.col("is_night"))
    came = pl.concat([timed, others]).group_by(KEY).agg(came=_CHANGE.sum())
    sales = sales.join(came, on=KEY, how="left").with_columns(change=guess)
    # If that is more than there was, the shop closed earlier than assumed.
    is_possible = pl.col("counted") + pl.col("came").fill_null(0) + _CHANGE >= 0
    mention(
        sales.filter(is_possible, _CHANGE != 0),
        "the sales have no times, so the count takes its share of them, as if they were even "
        "from opening to closing",
    )
    mention(
        sales.filter(~is_possible),
        "the sales have no times, so the count is taken as the closing stock",
    )
    mention(
        untimed.filter(FIGURE != "sales", ~pl.col("is_night")),
        "the day's other stock rows have no times, so deliveries are taken to come before this "
        "count, and waste and transfers after it",
    )
    return pl.concat([timed, others, sales.filter(is_possible).select(timed.columns)])


def _with_changes(lots: pl.DataFrame, mention: Mention) -> pl.DataFrame:
    """Take each period's `change` off its lots in the order of their expiry, or add it."""
    days = pl.col("expiry").to_physical().fill_null(2**30)
    is_expired = days < pl.col("period")
    turn = pl.when("newest_first").then(-days).otherwise(days)
    lots = lots.sort(is_expired, turn, "part", maintain_order=True)
    lots = lots.with_columns(room=pl.when(is_expired).then(0.0).otherwise(UNITS.clip(0)))
    room = pl.col("room")
    taken = (-_CHANGE - (room.cum_sum().over(KEY) - room)).clip(0, room)
    added = _CHANGE.clip(0) * pl.struct(KEY).is_first_distinct()
    mention(
        lots.filter(room.sum().over(KEY) + _CHANGE < -1e-9),
        "more went out after this count than it found, so the day ends with 0. If a delivery "
        "came in between, give it with its time",
    )
    return lots.with_columns(
        units=pl.when(_CHANGE != 0).then((UNITS - taken + added).round(9)).otherwise(UNITS)
    )
