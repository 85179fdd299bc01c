"""Where a file has its dates: in one column, or over a column each."""

import re
from collections.abc import Sequence
from datetime import date, timedelta

import polars as pl

from streamnv.messages import InputError
from streamnv.readers.columns import headers
from streamnv.readers.columns.headers import columns_of, read_as, unsure, words
from streamnv.readers.columns.line_words import TOTAL, TOTAL_LABEL
from streamnv.readers.columns.roles import Layout, guess
from streamnv.readers.columns.tills import Till
from streamnv.readers.columns.vocabulary import DATE_PARTS, SALES
from streamnv.readers.options import ReadOptions
from streamnv.readers.tables.table import Table
from streamnv.readers.values.cells import as_text, is_numeric
from streamnv.readers.values.times import is_date, looks_like_dates

_YEAR_AND_NUMBER = r"(?i)^(\d{4})\W{0,2}(?:k?w\p{L}*|m)?\W?(\d\d?)$"
_NUMBERED_DAY = re.compile(r"d_(\d{1,4})")
_SERIAL, _SERIAL_ZERO = re.compile(r"4\d{4}"), date(1899, 12, 30)  # an unformatted date of Excel


def with_composed_dates(table: Table, options: ReadOptions) -> Table:
    """The table with a column of dates, if it has only their parts, or numbers its weeks."""
    found = {part: headers.candidates(table, ranks) for part, ranks in DATE_PARTS.items()}
    at = {part: positions[0] for part, positions in found.items() if positions}
    if options.date or at.keys().isdisjoint(("month", "week")):
        return table
    if any(looks_like_dates(table.column(i)) for i in headers.matching(table, SALES["date"])):
        return table
    cells = {part: as_text(table.column(i)).str.strip_chars() for part, i in at.items()}
    if "week" in at and "month" in at and not cells["week"].str.contains(r"[6-9]|\d\d").any():
        del at["week"]  # the weeks of a month
    step = "week" if "week" in at and not ("month" in at and "day" in at) else "month"
    text = cells[step].str.replace(r"^\D*(\d\d?)\D+(\d{4})$", "$2-$1")
    used = [step]
    if text.head(50).str.contains(_YEAR_AND_NUMBER).sum() * 2 <= len(text.head(50)):
        if "year" not in at or any(map(looks_like_dates, table.cells)):
            return table
        text, used = cells["year"] + " " + text, ["year", step]
    text = text.str.replace(_YEAR_AND_NUMBER, "${1}-W$2" if step == "week" else "$1-$2")
    if step == "month" and "day" in at and is_numeric(table, at["day"]):
        text, used = text + "-" + cells["day"], [*used, "day"]
    elif step == "month":
        text = text.str.replace(r"^(\d{4}) (\D+)$", "$2 $1")
    for part in used:
        table.treat_as(at[part], part)
    table = table.extended(
        f"the date in {' + '.join(table.headers[at[part]] for part in used)}", text
    )
    table.treat_as(table.cells.width - 1, "businessdate")
    return table


def find_dates(table: Table, layout: Layout, is_named: bool) -> None:
    """Find the column of dates by its header, or else the columns that are headed by a date."""
    if is_named or "date" in layout.roles:
        return
    guess_date(table, layout)
    if "date" not in layout.roles or not looks_like_dates(table.column(layout.roles["date"])):
        dated = [i for i in layout.free(table) if is_date(date_of(table.headers[i], layout.till))]
        # A date above more dates is no header, but the first row of a file that lacks one.
        if dated and not looks_like_dates(table.column(dated[0])):
            layout.dated = dated
            layout.roles.pop("date", None)


def guess_date(table: Table, layout: Layout, is_sales: bool = True) -> None:
    """Find the column of dates by its header.

    A header such as `Data` means a date only in some languages, so it gives way if another column
    holds dates and it does not.
    """
    ranks = SALES["date"]
    guess(table, layout, "date", is_sales)
    found = layout.roles.get("date")
    if found is None or table.folded[found] in words(*ranks[:-2]):
        return
    if not looks_like_dates(table.column(found)) and any(map(looks_like_dates, table.cells)):
        del layout.roles["date"]


def date_by_content(table: Table, layout: Layout, is_sales: bool = True) -> None:
    time = layout.roles.get("time")
    free = [i for i in range(len(table.headers)) if i == time or i not in layout.taken()]
    dated = [i for i in free if looks_like_dates(table.column(i))]
    if any(looks_like_dates(pl.Series([table.headers[i]])) for i in dated):
        raise InputError(f"{table.name} has no header row. Add one, such as date,item,quantity")
    if not dated and time is not None:
        dated = [time] if is_numeric(table, time) else []  # Unix time
    if not dated and is_sales:
        raise _undated(table, layout)
    if len(dated) != 1:
        name = table.headers[dated[0]] if dated else "COLUMN"
        raise unsure(table, "the date", "--date" if is_sales else read_as(table, "date", name))
    layout.roles["date"] = dated[0]
    if time == dated[0]:
        del layout.roles["time"]


def _undated(table: Table, layout: Layout) -> InputError:
    """The error for a file without dates: it is a summary, unless numbers may stand for them.

    Excel's serial numbers, 20240301 and Unix time are dates only where the user says so.
    """
    numbers = r"^(?:[3-6]\d{4}|(?:19|20)\d{6}|1\d{9}\d*)(?:\.\d+)?$"
    first_row = [str(cell) for row in table.cells.head(1).rows() for cell in row]
    has_items = "item" in layout.roles or headers.candidates(table, SALES["item"])
    if not (has_items and first_row) or any(re.match(numbers, c) for c in first_row):
        return unsure(table, "the date", "--date")
    export = layout.till.instead or "the report that lists each sale, or each day's totals"
    return InputError(
        f"{table.name} has no dates, so it seems to be a summary of a whole period. "
        f"Export {export}. {columns_of(table)}"
    )


def heads_dates(row: Sequence[str]) -> bool:
    """Whether a row ends in dates, as the header of a table with one column a date does."""
    last = [
        cell for cell in row[-4:] if not (re.search(TOTAL, cell) or re.search(TOTAL_LABEL, cell))
    ]
    return len(last) > 1 and all(map(is_date, (row[len(row) // 2], *last[-2:])))


def date_of(header: str, till: Till) -> str:
    """The date that a serial number or a till's day number stands for, or else the header."""
    if _SERIAL.fullmatch(header):
        return str(_SERIAL_ZERO + timedelta(int(header)))
    if till.day_one and (match := _NUMBERED_DAY.fullmatch(header)):
        return str(till.day_one + timedelta(int(match[1]) - 1))
    return header
