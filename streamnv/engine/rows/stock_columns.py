"""A frame's stock columns as facts."""

import numpy as np
import polars as pl

from streamnv.domain.arrays import concatenated
from streamnv.domain.periods import Period
from streamnv.domain.settings import MAX_SALES, STOCK_DETAILS, STOCK_FIGURES
from streamnv.engine.model import ModelSettings
from streamnv.engine.rows.cells import names, refuse, to_numbers, to_periods
from streamnv.engine.rows.facts import hash_of, hashed, new_facts
from streamnv.engine.rows.records import Rows
from streamnv.kernels.stock import facts as kinds
from streamnv.kernels.types import Floats, Records
from streamnv.messages import InputError, listing, note

LONGEST_SPAN = 2**15 - 1
ON_ORDER = hash_of("\0on order")  # the reference of what a total has beyond the known orders
KIND_OF = {
    "delivered": kinds.RECEIPT,
    "waste": kinds.WASTE,
    "on_hand": kinds.COUNT,
    "sold_out": kinds.MARK,
    "moved": kinds.MOVE,
    "placed": kinds.ORDER,
    "on_order": kinds.ORDER,
}
COLUMN_OF = {kind: name for name, kind in reversed(KIND_OF.items())}
_SIGNED = ("delivered", "moved")


def stock_columns(columns: list[str], settings: ModelSettings) -> list[str]:
    """A frame's figures of stock. Alone, a column named `received` may mean anything."""
    found = [name for name in STOCK_FIGURES if name in columns]
    found = [name for name in found if name != "received" or "placed" in found]
    return [name for name in found if name not in settings.features]


def stock_figures(column: pl.Series, items: pl.Series) -> Floats:
    values = to_numbers(column)
    if column.name == "on_hand" and (negative := values < 0).any():
        below = items.filter(negative).unique().sort()
        note(f"Stock below zero counts as 0, for {listing(below, 3)}.")
        values = np.where(negative & np.isfinite(values), 0.0, values)
    least = -MAX_SALES if column.name in _SIGNED else 0
    wrong = (values < least) | (values > MAX_SALES)
    refuse(wrong, column, f"is not a number from {least:g} to {MAX_SALES:g}")
    return values


def to_facts(
    frame: pl.DataFrame,
    rows: Rows,
    figures: dict[str, Floats],
    settings: ModelSettings,
    from_a_file: bool,
) -> tuple[Records, dict[int, str]]:
    """The facts in these figures of the frame's rows, and the text of their references.

    Until an order is entered, its `earlier` is what the frame says that it has received, or NaN.
    """
    given = (name for name in STOCK_DETAILS if name not in settings.features)
    details = {name: frame[name] for name in given if name in frame.columns and frame[name].count()}
    fields: dict[str, dict[str, np.ndarray]] = {name: {} for name in KIND_OF}
    references: dict[int, str] = {}
    if "reference" in details:
        numbers, references = hashed(names(details["reference"]).str.strip_chars())
        fields["placed"]["reference"] = fields["delivered"]["reference"] = numbers
    if "part" in details:
        parts = hashed(names(details["part"]).str.strip_chars())[0].astype(np.int32)
        for name in ("delivered", "waste", "on_hand", "moved"):
            fields[name]["part"] = parts
    if "expiry" in details:
        later = _periods_after(details["expiry"], rows, settings.frequency, at_its_end=True)
        lives = np.nan_to_num(later + (later >= 0)).clip(-LONGEST_SPAN, LONGEST_SPAN)
        fields["delivered"]["span"] = fields["on_hand"]["span"] = lives
        _mention_expired(frame["item"], figures, later, settings.frequency)
    if "placed" in figures:
        fields["placed"] |= _of_orders(
            frame, rows, figures, details, settings.frequency, from_a_file
        )
    parts_of = []
    for name, kind in KIND_OF.items():
        if name in figures:
            parts_of.append(facts := new_facts(rows, kind, figures[name]))
            for field, values in fields[name].items():
                facts[field] = values[~np.isnan(figures[name])]
            if name == "on_order":
                facts["origin"], facts["reference"] = kinds.TOTAL, ON_ORDER
    return concatenated(*parts_of) if len(parts_of) > 1 else parts_of[0], references


def _of_orders(
    frame: pl.DataFrame,
    rows: Rows,
    figures: dict[str, Floats],
    details: dict[str, pl.Series],
    period: Period,
    from_a_file: bool,
) -> dict[str, np.ndarray]:
    fields, is_order = {}, ~np.isnan(figures["placed"])
    if "received" in figures:
        fields["earlier"] = figures["received"]
        alone = ~np.isnan(figures["received"]) & ~is_order
        refuse(alone, frame["received"], "has no order beside it. Give a receipt as delivered")
    if "order_date" in details:
        later = _periods_after(details["order_date"], rows, period, at_its_end=False)
        refuse(is_order & (later > 0), details["order_date"], "is after the order is due")
        fields["span"] = np.nan_to_num(-later).clip(0, LONGEST_SPAN)
    if "pinned" in details:
        flags = to_numbers(details["pinned"])
        refuse(
            ~np.isin(flags, (0, 1)) & ~np.isnan(flags), details["pinned"], "is not true or false"
        )
        pinned = kinds.EDITED if from_a_file else kinds.PINNED
        fields["origin"] = np.select([flags == 1, flags == 0], [pinned, kinds.ADVISED], kinds.GIVEN)
    return fields


def _periods_after(dates: pl.Series, rows: Rows, period: Period, at_its_end: bool) -> Floats:
    """How many periods after its row's each date lies, or NaN."""
    if dates.dtype == pl.String:
        dates = dates.str.strip_chars().replace("", None)
    known = dates.is_not_null().to_numpy()
    if not known.any():
        return np.full(len(dates), np.nan)
    try:
        numbers = to_periods(
            dates.fill_null(strategy="forward").fill_null(strategy="backward"), period
        )[1]
    except InputError as error:
        raise InputError(str(error).replace("period must", f"{dates.name} must")) from None
    if at_its_end and not dates.dtype.is_integer():  # a date without an hour is its whole day
        numbers = numbers + (period.per_day - 1) * (numbers % period.per_day == 0)
    return np.where(known, numbers - rows.periods, np.nan)


def _mention_expired(
    items: pl.Series, figures: dict[str, Floats], later: Floats, period: Period
) -> None:
    """A count is at the period's end, so what expires in it cannot be sold either."""
    expired = np.zeros(len(items), bool)
    for name, last in (("on_hand", 0), ("delivered", -1)):
        if name in figures:
            expired |= (figures[name] > 0) & (later <= last)
    if expired.any():
        shown = listing(items.filter(expired).unique().sort(), 3)
        note(f"Left out the stock of {shown} that has expired, or does so that {period}.")
