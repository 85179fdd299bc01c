"""A stock row's cells as a record: its units, dates and parts, and whether they agree."""

from dataclasses import replace

import numpy as np
import polars as pl

from streamnv.domain.dates import Days
from streamnv.domain.periods import Period
from streamnv.messages import note
from streamnv.readers.columns.headers import words
from streamnv.readers.columns.records import HELD
from streamnv.readers.columns.stock_words import UNITS
from streamnv.readers.lines.dates import is_timed, period_of, trading_time
from streamnv.readers.lines.keys import KeyedRows
from streamnv.readers.lines.quantities import checked_numbers
from streamnv.readers.values.cells import Column
from streamnv.readers.values.numbers import is_missing, shown_decimal
from streamnv.readers.values.times import Times, parse_times

SLACK = 1e-6  # units, for figures that were rounded
_NO_DATE = r"(?i)^[0\W]*$|\b(?:9999|2999)\b|^(?:never|tbd|tbc|tba|asap|unknown)$"
_MONTH = r"^(?:\d{4}[-/]\d\d?|\d\d?[-/.]\d{4}|\p{L}+\.?[ -]\d{4})$"


class Record:
    """The parsed cells of a file's stock columns. A role that the file lacks is null throughout."""

    def __init__(self, rows: KeyedRows, sold: Column | None = None) -> None:
        """The units `sold` may help to show the decimal mark."""
        self.rows, self.height = rows, rows.frame.height
        columns = filter(None, [*rows.stock.values(), sold]) if rows.stock else ()
        decimal = rows.options.decimal or shown_decimal(columns)
        self._units = {
            role: checked_numbers(column, rows.screening, decimal).gather(column.codes)
            for role, column in rows.stock.items()
        }
        self.row_time = self._moments(rows.times, rows.days, rows.clock)

    def has(self, *roles: str) -> bool:
        return any(role in self._units or role in self.rows.layout.details for role in roles)

    def __getitem__(self, role: str) -> pl.Series:
        return self._units.get(role, pl.Series(dtype=pl.Float64).clear(self.height))

    def header(self, role: str) -> str:
        return repr(self.rows.table.headers[self.position(role)])

    def position(self, role: str) -> int:
        layout = self.rows.layout
        return layout.stock[role] if role in layout.stock else layout.details[role][0]

    def reject(self, wrong: pl.Series, role: str, problem: str) -> None:
        self.rows.screening.reject_cells(flags(wrong), lambda _: self.position(role), problem)

    def mention(self, marked: pl.Series, text: str) -> None:
        if (rows := flags(marked) & self.rows.screening.good()).any():
            note(f"{self.rows.table.places(np.flatnonzero(rows))}: {text}.")

    def text(self, *roles: str) -> pl.Series:
        """The filled cells of these roles, joined, or null."""
        details = self.rows.layout.details
        columns = [Column.of(self.rows.table, i) for role in roles for i in details.get(role, ())]
        if not columns:
            return pl.Series(dtype=pl.String).clear(self.height)
        cells = [each.names_or_nulls().replace(["-", "n/a", "N/A"], None) for each in columns]
        cells = [each.str.replace(r"^(\d+)\.0$", "$1") for each in cells]  # as pandas writes them
        joined = pl.concat_str(map(pl.lit, cells), separator=" | ", ignore_nulls=True)
        return pl.select(joined.replace("", None)).to_series()

    def time(self, *roles: str) -> pl.DataFrame:
        """Each row's `day`, `period` and `clock`, from the first of these dates that it has."""
        found = [self._time_of(role) for role in roles if role == "date" or self.has(role)]
        time = found[0] if found else self.row_time.clear(self.height)
        for other in found[1:]:
            is_known = time["day"].is_not_null()
            time = pl.DataFrame([cells.zip_with(is_known, other[cells.name]) for cells in time])
        return time

    def _time_of(self, role: str) -> pl.DataFrame:
        rows = self.rows
        if role == "date" or self.position(role) == rows.layout.roles["date"]:
            return self.row_time
        column = Column.of(rows.table, self.position(role))
        is_blank = is_missing(column) | column.values.str.contains(_NO_DATE)
        order = rows.options.date_order or rows.table.habits.maps[0].get("date_order")
        text = column.values.set(is_blank, "").str.replace(r"^(\d\d)[-/.](\d{4})$", "$2-$1")
        times = parse_times(replace(column, values=text), replace(rows.options, date_order=order))
        rows.screening.reject(times.bad & ~column.rows_where(is_blank), column, "is not a date")
        days: Days = times.day
        clock: Days = times.clock
        if role == "expiry":  # a month lasts to its end
            ends = pl.Series(days).cast(pl.Date).dt.month_end().to_physical().to_numpy()
            days = np.where(column.rows_matching(_MONTH), ends, days)
        elif is_timed(times):
            days, clock = trading_time(rows.table, times, rows.options)
        moments = self._moments(times, days, clock)
        return moments.select(pl.when(pl.Series(~times.bad)).then(pl.all()))

    def _moments(self, times: Times, days: np.ndarray, clock: np.ndarray) -> pl.DataFrame:
        # Midnight is how a spreadsheet writes a plain date, and a full hour names an hourly period.
        is_hourly = self.rows.options.frequency is Period.HOUR
        has_time = times.has_clock & ((times.clock % 3600 if is_hourly else times.clock) > 0)
        moments = pl.DataFrame(
            {"day": days, "period": period_of(days, clock, self.rows.options), "clock": clock}
        )
        return moments.with_columns(pl.when(pl.Series(has_time)).then("clock")).cast(pl.Int32)

    def date(self, role: str) -> pl.Series:
        return self.time(role)["day"].cast(pl.Date)


def flags(marked: pl.Series) -> np.ndarray:
    return marked.fill_null(False).to_numpy()


def plain_facts(record: Record) -> dict[str, pl.DataFrame]:
    """For each figure other than an order's, the units, the time and the details of each row."""
    facts, dated = {}, record.row_time
    expiry, reference = record.date("expiry"), record.text("reference")
    numbered = {"reference": reference, "part": record.text("receipt", "part")}
    is_order = record.has("placed", "open") and not record.has("delivered")
    if record.has("delivered", "accepted") and not is_order:
        units = accepted(record, "delivered")
        units = (0.0 - units.abs()).zip_with(pl.Series(record.rows.kinds.returns), units)
        arrival = record.time("received_on", "delivery_date", "date")
        facts["delivered"] = arrival.with_columns(units=units, expiry=expiry, **numbered)
    if record.has("waste"):
        facts["waste"] = dated.with_columns(units=record["waste"], **numbered)
    if record.has("on_hand", "available"):
        facts["on_hand"] = dated.with_columns(
            units=_for_sale(record), expiry=expiry, part=record.text("part")
        )
    if record.has("on_order"):
        record.reject(record["on_order"] < 0, "on_order", "is below zero")
        facts["on_order"] = dated.with_columns(units=record["on_order"], part=record.text("part"))
    signs = {"moved_in": 1, "moved_out": -1} | ({} if record.has("received") else {"sent_back": -1})
    if record.has("moved", *signs):
        moved = [
            record["moved"],
            *(record[role].abs() * sign + 0.0 for role, sign in signs.items()),
        ]
        facts["moved"] = dated.with_columns(units=_row_sums(moved), **numbered)
        _mention_unsigned(record)
    return facts


def _row_sums(columns: list[pl.Series]) -> pl.Series:
    """The sum of the filled cells of each row, or null."""
    cells = [*map(pl.lit, columns)]
    is_known = pl.any_horizontal(each.is_not_null() for each in cells)
    return pl.select(pl.when(is_known).then(pl.sum_horizontal(cells))).to_series()


def accepted(record: Record, came: str) -> pl.Series:
    """The units that were kept, of those in the column of the role `came`."""
    gross, kept, rejected = record[came], record["accepted"], record["rejected"].abs()
    if not record.has(came):
        return kept
    for role in filter(record.has, ("rejected", "accepted")):
        too_many = record[role].abs() > gross.abs() + SLACK
        record.reject(too_many, role, f"is more than {record.header(came)}")
    if record.has("accepted") and record.has("rejected"):
        problem = f"and {record.header('rejected')} do not add up to {record.header(came)}"
        record.reject((kept.abs() + rejected - gross.abs()).abs() > SLACK, "accepted", problem)
    if not record.has("accepted", "rejected"):
        return gross
    return kept.fill_null((gross - gross.sign() * rejected.fill_null(0)).round(9))


def _for_sale(record: Record) -> pl.Series:
    """A count without the units that are promised or unfit."""
    counted, available = record["on_hand"], record["available"]
    roles = [role for role in HELD if record.has(role)]
    if not (roles or record.has("available")):
        return counted
    if "unavailable" in roles:  # which sums the other reasons up
        roles = [role for role in roles if role in ("committed", "unavailable")]
    held = _row_sums([record[role].abs() for role in roles or HELD[:1]]).fill_null(0)
    free = (counted - held).round(9)
    if record.has("on_hand") and record.has("available"):
        # Some systems count what is on order as available.
        has_orders = ((free + record["on_order"] - available).abs() < SLACK).fill_null(False)
        available = free.zip_with(has_orders, available)
        for role in (*roles, "available"):  # one at a time, since they may overlap
            less = counted - (0 if role == "available" else record[role].abs())
            limit = record.header("on_hand")
            limit += f" less {record.header(role)}" * (role != "available")
            record.reject(available > less.clip(0) + SLACK, "available", f"is more than {limit}")
        if roles:
            record.mention(
                available < free - SLACK,
                f"{record.header('available')} is less than the other columns leave, and is used",
            )
    units = available.fill_null(free)
    record.mention(units < 0, "more is promised than is in stock, so the count is 0")
    return units.clip(lower_bound=0)


def _mention_unsigned(record: Record) -> None:
    if not record.has("moved") or (record["moved"] < 0).any():
        return
    if record.rows.table.folded[record.position("moved")] in words(UNITS["moved"][1]):
        text = "is read as units that came in. If they went out, name it Transfer out"
        record.mention(record["moved"] > 0, f"{record.header('moved')} {text}")
