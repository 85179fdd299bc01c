"""What a set of files says, and the two frames that are made of it."""

from dataclasses import dataclass
from functools import cached_property

import polars as pl

from streamnv.domain.periods import Period, spacing_of
from streamnv.messages import note
from streamnv.readers.lines.files import feature_column
from streamnv.readers.options import ReadOptions
from streamnv.readers.totals.entries import Booked
from streamnv.readers.totals.facts import as_rows, entries_by_period, with_facts, with_marks
from streamnv.readers.totals.products import Products
from streamnv.readers.totals.sales import sales_by_period
from streamnv.readers.totals.tidy import complete, presented


@dataclass(frozen=True)
class Reading:
    """The sales and the stock facts by base period, before any zero is filled in."""

    options: ReadOptions
    sales: pl.DataFrame  # as `add_up` gives them
    stock: Booked
    has_sold_out: bool
    lines: pl.DataFrame | None  # the earlier lines and the new ones, less the repeats
    reserved: pl.DataFrame | None  # pre-orders: period, store, item and reserved
    dates: str | None  # whether they may be the "starts" or the "ends" of longer periods
    products: Products
    prices: pl.DataFrame | None  # by day, if asked for and shown
    unknown_stock: pl.DataFrame  # the `store` and `item` of stock rows that could not be read

    @property
    def has_stock(self) -> bool:
        return self.stock.new is not None and self.stock.new.height > 0 and not self.stock.only_till

    @cached_property
    def spacing(self) -> Period | None:
        """The week or the month, if each date with sales stands for one."""
        days = self.sales["period"].filter(self.sales["sales"].is_not_nan())
        return spacing_of(days, self.dates == "ends") if self.dates else None

    @cached_property
    def totals(self) -> pl.DataFrame:
        """The frame that a fleet learns: a sorted row for each base `period`, `store` and `item`.

        It has the signed net `sales`, `sold_out` and the mean of each feature. A row with null
        sales gives the features of a coming period. Stock facts and the marks of stock files
        follow, in further rows with null sales.
        """
        base = self.options.frequency.base
        totals = presented(self.sales, base)
        if self.stock.new is not None:
            totals = pl.concat(
                [totals, as_rows(self.stock.new, self.stock.figures, base)], how="diagonal"
            )
        return self._with_feature_names(totals)

    def tidy(self) -> pl.DataFrame:
        """The frame of `read_sales`: whole periods, with zeros, and the facts beside the sales."""
        period, facts = self.options.frequency, self.stock.new
        if period.spans_days and self.spacing and self.spacing.unit is period:
            period = self.spacing
        if self.stock.only_till:  # they change no known stock, so this stays a frame of sales
            note("The till's waste and transfers are shown only beside other records of stock.")
            facts = None
        sales = self.sales if facts is None else with_marks(self.sales, facts)
        if period.spans_days:
            if facts is not None:
                facts = entries_by_period(facts, sales, period)
            sales = sales_by_period(sales, period)
        frame = complete(sales, period, self.options.gaps)
        if facts is not None:
            # Only `Fleet.place` pins the orders of a frame.
            rows = as_rows(
                facts.with_columns(pinned=pl.lit(None, pl.Boolean)), self.stock.figures, period
            )
            frame = with_facts(frame, rows, self.stock.figures)
        return self._with_feature_names(frame)

    def _with_feature_names(self, frame: pl.DataFrame) -> pl.DataFrame:
        names = enumerate(self.options.features)
        return frame.rename({feature_column(number): name for number, name in names})
