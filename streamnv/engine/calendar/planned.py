"""A user's calendar: features and planned closures by date, and perhaps by store and item."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from streamnv.domain import variants
from streamnv.domain.periods import Period
from streamnv.domain.settings import MAX_HORIZON, MAX_SALES, feature_names
from streamnv.engine.calendar.deliveries import NO_DELIVERY, delivery_entries, longest_pause
from streamnv.engine.items.catalogue import KEYS, Catalogue
from streamnv.engine.items.names import Renaming
from streamnv.engine.rows.cells import names, refuse, to_numbers, to_periods, to_polars
from streamnv.kernels.rows.plan import ALL_ITEMS, ENTRY, PlanEntries
from streamnv.kernels.types import Integers
from streamnv.messages import InputError, listing, note

COLUMNS = {"period": pl.Int32, "store": pl.String, "item": pl.String, "closed": pl.Boolean}
_ENTRY = ["period", *KEYS]
# The table's names for the columns that adjust demand. A fleet may have features of the plain ones.
ADJUSTMENTS = {"reserved": "\0reserved", "uplift": "\0uplift"}
_RESERVED, _UPLIFT = ADJUSTMENTS.values()
_NO_DAYS, _NO_ENTRIES = pl.DataFrame(schema=NO_DELIVERY), np.zeros(0, ENTRY)


@dataclass(frozen=True, eq=False)
class Planned:
    """A checked calendar: a row for each period, store and item. A null name stands for all."""

    table: pl.DataFrame = field(default_factory=lambda: pl.DataFrame(schema=COLUMNS))
    zero_if_unlisted: tuple[str, ...] = ()
    no_deliveries: pl.DataFrame = field(default_factory=lambda: _NO_DAYS)

    @classmethod
    def checked(cls, calendar: Any, period: Period, features: Sequence[str] = ()) -> "Planned":
        """The calendar of a fleet that has these `features` so far."""
        frame = to_polars(calendar, "the calendar", tuple(getattr(calendar, "columns", ())))
        if not (found := [name for name in ("period", "date") if name in frame.columns]):
            raise InputError(f"the calendar needs a column named date; it has {frame.columns}")
        adjusting = {name: ADJUSTMENTS[name] for name in ADJUSTMENTS if name not in features}
        frame = frame.rename({found[0]: "period"} | adjusting, strict=False)
        numbered, no_deliveries = frame["period"].dtype.is_integer(), _NO_DAYS
        if "supplier" in frame.columns and "supplier" not in features:
            frame, no_deliveries = _without_suppliers(frame, period)
        days = _checked_rows(frame, period)
        of_item = (days["closed"] & days["item"].is_not_null()).fill_null(False).to_numpy()
        refuse(
            of_item, days["item"], "is marked as closed, which only a store or a supplier can be"
        )
        zero = tuple(name for name in _features_of(days) if _lists_exceptions(days, name))
        if zero:
            note(f"Where the calendar has no value of {listing(zero)}, it is 0.")
        return cls(days if numbered else _by_period(days, period, zero), zero, no_deliveries)

    @property
    def features(self) -> tuple[str, ...]:
        return _features_of(self.table)

    def after(self, earlier: "Planned", latest: int | None) -> "Planned":
        """This calendar in place of an earlier one, which still holds for the past before it."""
        if latest is None:
            return self
        past = earlier.table.filter(pl.col("period") <= latest)
        if not self.table.height:
            return self._with_past(past, earlier)
        is_before = pl.col("period") < self.table["period"].min()
        planned = self._with_past(past.filter(is_before), earlier)
        if _RESERVED in past.columns and _RESERVED not in self.table.columns:
            # Past pre-orders were handed over, and must not be learned as demand later on.
            return planned._with_rows(
                past.filter(~is_before).select(*_ENTRY, _RESERVED).drop_nulls(_RESERVED)
            )
        return planned

    def _with_past(self, past: pl.DataFrame, earlier: "Planned") -> "Planned":
        zero = [name for name in earlier.zero_if_unlisted if name not in self.features]
        table = pl.concat([self.table, past], how="diagonal")
        return replace(self, table=table, zero_if_unlisted=(*self.zero_if_unlisted, *zero))

    def with_reserved(self, rows: pl.DataFrame, period: Period) -> "Planned":
        """The calendar with these rows of `period`, `store`, `item` and `reserved` units."""
        return self._with_rows(Planned.checked(rows, period).table)

    def _with_rows(self, new: pl.DataFrame) -> "Planned":
        table = pl.concat([new, self.table], how="diagonal")
        table = table.group_by(_ENTRY, maintain_order=True).agg(pl.all().drop_nulls().first())
        return replace(self, table=table)

    def renamed(self, renamings: Sequence[Renaming]) -> "Planned":
        """The calendar in which the rows of a renamed item hold under its new name."""
        table, item = self.table, pl.col("item")
        for store, new_names in renamings:
            rows = table.filter(item.is_in(list(new_names))).with_columns(item.replace(new_names))
            if store is None:
                table = table.filter(~item.is_in(list(new_names)).fill_null(False))
            else:
                rows = rows.filter(pl.col("store").fill_null(store) == store)
                rows = rows.with_columns(store=pl.lit(store))
            table = pl.concat([table, rows]).unique(_ENTRY, keep="first", maintain_order=True)
        return replace(self, table=table)

    def gives(self, feature: str, numbers: Integers) -> bool:
        """Whether the calendar has a value of the feature in any of these periods."""
        if feature not in self.features or feature in self.zero_if_unlisted:
            return feature in self.zero_if_unlisted
        return bool(np.isin(self.table.drop_nulls(feature)["period"].to_numpy(), numbers).any())

    def unknown_names(self, catalogue: Catalogue) -> list[str]:
        if self.table.is_empty():
            return []
        listed = (self.table[key].drop_nulls().unique(maintain_order=True) for key in KEYS)
        known = pl.concat([catalogue.keys, _of_variants(catalogue.keys)])
        return [
            name
            for column in listed
            for name in column.filter(~column.is_in(known[column.name].implode()))
        ]

    @cached_property
    def _closed_periods(self) -> Integers:
        return np.unique(self.table.filter("closed")["period"].to_numpy())

    def longest_wait(self, order_every: int, week: int) -> int:
        """The most periods between two deliveries, with closures and days without a delivery."""
        return order_every + 2 * week + self.longest_closure(week) + self._longest_pause(week)

    def _longest_pause(self, week: int) -> int:
        return longest_pause(self.no_deliveries, week) + week if self.no_deliveries.height else 0

    def longest_closure(self, week: int) -> int:
        """The span of closures that lie under a week apart, as a usual day off may part them."""
        closed = self._closed_periods
        if not len(closed):
            return 0
        runs = np.split(closed, np.flatnonzero(np.diff(closed) >= max(week, 2)) + 1)
        return min(max(int(run[-1] - run[0]) + 1 for run in runs), max(MAX_HORIZON, 8 * week))

    def for_kernels(
        self,
        catalogue: Catalogue,
        features: Sequence[str],
        first: int,
        last: int,
        week: int,
    ) -> PlanEntries:
        """The entries of the periods from `first` to `last`."""
        pauses = _NO_ENTRIES, self._longest_pause(week)
        if self.no_deliveries.height:
            days = self.no_deliveries.filter(pl.col("period").is_between(first, last))
            pauses = delivery_entries(days, catalogue), pauses[1]
        unlisted = np.array(
            [[0 if name in self.zero_if_unlisted else np.nan for name in features]], float
        )
        if self.table.is_empty():
            return PlanEntries(_NO_ENTRIES, unlisted, 0, False, *pauses)
        table = self.table.filter(pl.col("period").is_between(first, last))
        rows = placed(table.select(*COLUMNS), catalogue)
        adjusts = any(table[name].count() for name in ADJUSTMENTS.values() if name in table.columns)
        if adjusts:
            features = *features, _RESERVED, _UPLIFT
            unlisted = np.append(unlisted, [[np.nan, np.nan]], axis=1)
        entries, values = np.zeros(rows.height, ENTRY), unlisted.repeat(rows.height + 1, 0)
        for name in ("store", "period", "position", "closed"):
            entries[name] = rows[name].to_numpy()
        for index, name in enumerate(features):
            values[:-1, index] = (
                table[name][rows["row"]].to_numpy() if name in table.columns else np.nan
            )
        return PlanEntries(entries, values, self.longest_closure(week), adjusts, *pauses)


def _features_of(table: pl.DataFrame) -> tuple[str, ...]:
    return tuple(name for name in table.columns if name not in (*COLUMNS, _RESERVED, _UPLIFT))


def _without_suppliers(frame: pl.DataFrame, period: Period) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The calendar's rows that name no supplier, and the others as NO_DELIVERY."""
    suppliers = names(frame["supplier"]).replace("", None)
    is_theirs, frame = suppliers.is_not_null(), frame.drop("supplier")
    if not is_theirs.any():
        return frame, _NO_DAYS
    if "closed" not in frame.columns:
        raise InputError("the calendar names suppliers, so it needs a column named closed")
    for column in frame.drop("period", "store", "closed", strict=False):
        is_given = ~column.cast(pl.String).fill_null("").is_in(["", "NaN", "0", "0.0", "false"])
        problem = f"has a value of {column.name.lstrip(chr(0))!r}, but can only be closed"
        refuse((is_theirs & is_given).to_numpy(), suppliers, problem)
    keys = [name for name in ("period", "store", "closed") if name in frame.columns]
    days = _checked_rows(frame.select(*keys, item=suppliers).filter(is_theirs), period)
    days = days if frame["period"].dtype.is_integer() else _by_period(days, period, ())
    days = days.rename({"item": "supplier"}).select(*NO_DELIVERY).drop_nulls("closed")
    return frame.filter(~is_theirs), days


def _checked_rows(frame: pl.DataFrame, period: Period) -> pl.DataFrame:
    """The calendar's rows by numbered day, or by period where its dates are integers."""
    features = feature_names(_features_of(frame), "the calendar")
    adjustments = [name for name in ADJUSTMENTS.values() if name in frame.columns]
    if not (features or adjustments or "closed" in frame.columns):
        raise InputError(
            "the calendar needs a column named closed, reserved or uplift, or one for a feature"
        )
    dates, nothing = frame["period"], pl.repeat(None, frame.height, eager=True)
    numbers: Any = (
        to_periods(dates, period if dates.dtype.is_integer() else Period.DAY)[1]
        if len(dates)
        else []
    )
    columns = [pl.Series("period", numbers, pl.Int32)]
    for key in KEYS:
        columns.append(names(frame.get_column(key, default=nothing.alias(key))).replace("", None))
    for name in ("closed", *features):
        column = frame.get_column(name, default=nothing.alias(name))
        values = to_numbers(column)
        refuse(np.isinf(values), column, "is not a finite number")
        columns.append(pl.Series(name, values, nan_to_null=True))
    rows = pl.DataFrame(columns + [_adjustment(frame[name], columns[2]) for name in adjustments])
    if _RESERVED in adjustments and period == "hour" and not dates.dtype.is_integer():
        raise InputError("reserved units need periods of a day or longer, or numbered ones")
    closed = rows["closed"]
    refuse((~closed.is_in([0.0, 1.0])).fill_null(False).to_numpy(), closed, "is not true or false")
    # Two holidays may fall on one date, but two prices may not.
    if _RESERVED in adjustments:  # the orders of several customers add up
        total = pl.when(pl.col(_RESERVED).is_not_null()).then(pl.col(_RESERVED).sum().over(_ENTRY))
        rows = rows.with_columns(total)
    for name in ("closed", *features, *adjustments):
        differs = rows.select(pl.col(name).drop_nulls().n_unique().over(_ENTRY) > 1).to_series()
        problem = f"is in the calendar with two values of {name.lstrip(chr(0))!r}"
        refuse(differs.to_numpy(), dates, problem)
    merged = rows.group_by(_ENTRY, maintain_order=True).agg(pl.all().drop_nulls().first())
    return merged.with_columns(pl.col("closed") > 0)


def _adjustment(column: pl.Series, items: pl.Series) -> pl.Series:
    shown = column.alias(column.name[1:])
    values = to_numbers(shown)
    refuse((values < 0) | (values > MAX_SALES), shown, "is not a number from 0 up")
    if column.name == _RESERVED:
        refuse((values > 0) & items.is_null().to_numpy(), shown, "is for no item. Name one")
    return pl.Series(column.name, values, nan_to_null=True)


def _lists_exceptions(days: pl.DataFrame, feature: str) -> bool:
    """Whether a feature is listed only where it is not 0: as marks, or for few dates."""
    known = days.drop_nulls(feature)
    if known[feature].is_in([0.0, 1.0]).all():
        return True
    number = pl.col("period")
    spans = known.group_by(KEYS).agg(listed=pl.len(), span=number.max() - number.min() + 1)
    steps = known.select(number.unique().sort().diff().drop_nulls()).to_series()
    is_regular = len(steps) > 2 and (steps.is_between(7, 7).all() or steps.is_between(28, 31).all())
    return not is_regular and 2 * spans["listed"].sum() <= spans["span"].sum()


def _by_period(days: pl.DataFrame, period: Period, zero: Sequence[str]) -> pl.DataFrame:
    if period == "day":
        return days
    if period == "hour":
        hours = pl.DataFrame({"hour": range(24)}, {"hour": pl.Int32})
        return (
            days.join(hours, how="cross")
            .with_columns(pl.col("period") * 24 + pl.col("hour"))
            .drop("hour")
        )
    number = pl.col("period")
    days = days.with_columns(period.number(number.cast(pl.Date)))
    length = (period.start(number + 1) - period.start(number)).dt.total_days()
    features = _features_of(days)
    adjustments = {_RESERVED: pl.col(_RESERVED), _UPLIFT: (pl.col(_UPLIFT) - 1) / length}
    adjusted = (
        pl.when(pl.col(name).count() > 0).then(part.sum() + (name == _UPLIFT)).alias(name)
        for name, part in adjustments.items()
        if name in days.columns
    )
    totals = days.group_by(_ENTRY, maintain_order=True).agg(
        *adjusted,
        pl.col("closed").sum(),
        *(pl.col(name).sum() if name in zero else pl.col(name).mean() for name in features),
    )
    if totals.select(pl.col("closed").is_between(0, length, "none").any()).item():
        note(
            f"A {period} counts as closed only if all its days are. Shorter closures are not used."
        )
    closed = pl.when(pl.col("closed") == length).then(True).alias("closed")
    return totals.with_columns(closed, *(pl.col(name) / length for name in zero))


def _of_variants(series: pl.DataFrame) -> pl.DataFrame:
    """The series that are variants, under the names of their products."""
    of_products = series.filter(pl.col("item").str.contains(variants.MARK, literal=True))
    return of_products.with_columns(variants.product_of(pl.col("item")))


def placed(table: pl.DataFrame, catalogue: Catalogue) -> pl.DataFrame:
    """Each `row` for each store that it holds for, in the kernels' terms and order."""
    series = catalogue.keys.with_columns(number=catalogue.store_of, position=catalogue.positions)
    stores = series.filter(position=0).select(
        "store", "number", position=pl.lit(ALL_ITEMS, pl.Int32)
    )
    table, products = table.with_row_index("row"), _of_variants(series)
    has_store, has_item = (pl.col(key).is_not_null() for key in KEYS)
    from_most_specific = (
        table.filter(has_store & has_item).join(series, on=KEYS),
        table.filter(~has_store & has_item).join(series, on="item"),
        table.filter(has_store & has_item).join(products, on=KEYS),
        table.filter(~has_store & has_item).join(products, on="item"),
        table.filter(has_store & ~has_item).join(stores, on="store"),
        table.filter(~has_store & ~has_item).join(stores, how="cross"),
    )
    closed = pl.col("closed").cast(pl.Int32).fill_null(-1)
    closed = pl.when(pl.col("position") == ALL_ITEMS).then(closed).otherwise(-1).alias("closed")
    parts = (
        part.select("row", "period", "position", closed, store="number")
        for part in from_most_specific
    )
    return pl.concat(parts).sort("store", "period", maintain_order=True)
