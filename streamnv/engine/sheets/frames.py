"""The order sheet, the stock sheet and the forecast, as frames."""

from functools import lru_cache

import numpy as np
import polars as pl

from streamnv.domain.arrays import extremes
from streamnv.domain.periods import Period
from streamnv.engine.orders.decided import Decided
from streamnv.engine.rows.ledger import Ledger
from streamnv.kernels.allocation import is_adaptive
from streamnv.kernels.loops.forecasts import Forecasts
from streamnv.kernels.policy.remarks import LIMITED, STANDING
from streamnv.kernels.purchasing.lines import LIMIT
from streamnv.kernels.rows.keys import number_kinds
from streamnv.kernels.types import NEVER, Flags, Floats, Integers, Records
from streamnv.newsvendor.results import describe

FIGURES = ("order", "expected_sales", "expected_profit", "profit_floor")
_LABELS_AT_ONCE = 256
_UNPRICED = -1  # in place of the remarks
_UNKNOWN_STOCK = "a row of its stock could not be read: correct it, and send the file again"
NO_PRICE = "no price or cost was given for this item"


def labelled(ledger: Ledger, numbers: pl.Series) -> pl.Series:
    if ledger.numbered:
        return numbers
    if ledger.settings.frequency == "day":
        return numbers.cast(pl.Date)
    return ledger.settings.frequency.starts(numbers).alias(numbers.name)


def stock_sheet(ledger: Ledger, stock: Records) -> pl.DataFrame:
    last = pl.Series("expires_after", stock["last_period"].copy(), nan_to_null=True).cast(pl.Int64)
    figures = (pl.Series(name, stock[name].copy()) for name in ("on_hand", "on_order", "expiring"))
    return pl.DataFrame([*ledger.catalogue.keys, *figures, labelled(ledger, last)])


def order_sheet(
    ledger: Ledger,
    keys: pl.DataFrame,
    decided: Decided,
    priced: Flags,
    with_stock: bool,
    sent_on: int | None = None,
) -> pl.DataFrame:
    """The decisions as a frame, or only those that must be sent on this night."""
    used: Integers | slice = slice(None)
    if (width := decided.numbers.shape[2]) > 1:
        used = np.flatnonzero(decided.column("period") != NEVER)
        if len(used) > len(priced):
            keys, priced = keys[used // width], priced[used // width]
    all_priced = np.count_nonzero(priced) == len(priced)

    def values(name: str) -> np.ndarray:
        return decided.column(name).ravel()[used]

    def plain(name: str) -> pl.Series:
        return pl.Series(name, values(name))

    def if_priced(name: str) -> pl.Series:
        if all_priced:
            return plain(name)
        return pl.Series(name, np.where(priced, values(name), np.nan), nan_to_null=True)

    if all_priced and width == 1:
        columns = _side_by_side(FIGURES, decided.figures)
    else:
        columns = list(map(if_priced, FIGURES))
    columns.append(plain("periods"))
    remarks = values("remarks") if all_priced else np.where(priced, values("remarks"), _UNPRICED)
    notes = _notes(remarks, ledger.settings.partitioning)
    if len(decided.figures) > len(FIGURES):
        quoting = np.flatnonzero((remarks & (STANDING | LIMITED) > 0) & (remarks != _UNPRICED))
        notes = _with_figures(notes, quoting, decided, used)
    columns.append(notes)
    if with_stock:
        covers = _periods(ledger, "covers_until", values("covers_until"))
        columns += [plain("on_hand"), if_priced("on_order"), covers, if_priced("expected_waste")]
        columns.append(_periods(ledger, "send_by", values("send_by")))
    sheet = keys.hstack(columns).insert_column(0, _periods(ledger, "period", values("period")))
    return sheet if sent_on is None else sheet.filter(values("send_by") == sent_on)


def _side_by_side(names: tuple[str, ...], values: Floats) -> list[pl.Series]:
    """The first rows of an array as columns. Cutting a series is quicker than making several."""
    whole, length = pl.Series(values.ravel()), values[0].size
    return [whole.slice(at * length, length).alias(name) for at, name in enumerate(names)]


def _periods(ledger: Ledger, name: str, numbers: Integers) -> pl.Series:
    """`labelled`, but quick where all rows have the same period, as most sheets' do."""
    first, last = extremes(numbers) if len(numbers) else (0, 1)
    if first != last or ledger.numbered:
        return labelled(ledger, pl.Series(name, numbers))
    block, place = divmod(first, _LABELS_AT_ONCE)
    return _labels(ledger.settings.frequency, name, block).new_from_index(place, len(numbers))


@lru_cache(maxsize=32)
def _labels(period: Period, name: str, block: int) -> pl.Series:
    return period.starts(block * _LABELS_AT_ONCE + np.arange(_LABELS_AT_ONCE)).alias(name)


def without_orders(sheet: pl.DataFrame, series: pl.DataFrame) -> pl.DataFrame:
    """The sheet without an order for these series, whose stock is not known."""
    blanks = {name: pl.lit(None, pl.Float64) for name in FIGURES}
    rows = series.unique().with_columns(**blanks, note=pl.lit(_UNKNOWN_STOCK))
    return sheet.update(rows, on=["store", "item"], include_nulls=True, maintain_order="left")


def units(quantity: float) -> str:
    """A quantity for a message.

    >>> units(1200.0), units(0.1 + 0.2)
    ('1200', '0.3')
    """
    return f"{quantity:.3f}".rstrip("0").rstrip(".")


def _with_figures(
    notes: pl.Series, rows: Integers, decided: Decided, used: Integers | slice
) -> pl.Series:
    """The notes with the figures that these rows quote."""
    if not len(rows):
        return notes
    orders, others = (decided.column(name).ravel()[used][rows] for name in ("order", "other_order"))
    limits = (
        decided.limits.ravel()[used][rows] if len(decided.limits) else np.zeros(len(rows), LIMIT)
    )
    texts = [
        text.format(
            other=units(other),
            moved="cut" if order < unlimited else "raised",
            unlimited=units(unlimited),
            cost=f"{cost:.2f}",
        )
        for text, order, other, (unlimited, cost) in zip(
            notes[rows], orders, others, limits.tolist(), strict=True
        )
    ]
    return notes.clone().scatter(rows, texts)


def _notes(remarks: Integers, partitioning: str) -> pl.Series:
    kinds, numbers = np.empty(len(remarks) + 1, np.int64), np.empty(len(remarks), np.uint32)
    count = number_kinds(remarks, kinds, numbers)
    texts = _texts(tuple(kinds[:count].tolist()), partitioning)
    return texts.new_from_index(0, len(numbers)) if count == 1 else texts[numbers]


@lru_cache(maxsize=64)
def _texts(kinds: tuple[int, ...], partitioning: str) -> pl.Series:
    estimated = is_adaptive(partitioning)
    notes = [
        NO_PRICE if bits == _UNPRICED else describe(bits, partitioning, estimated) for bits in kinds
    ]
    return pl.Series("note", notes, pl.String)


def forecast_sheet(ledger: Ledger, forecasts: Forecasts, levels: Floats) -> pl.DataFrame:
    series, ahead = np.indices(forecasts.means.shape).reshape(2, -1)
    quantiles = (
        pl.Series(f"q{level!r}", forecasts.quantiles[:, :, index].ravel())
        for index, level in enumerate(levels.tolist())
    )
    period = labelled(ledger, pl.Series("period", forecasts.first + ahead, pl.Int64))
    mean = pl.Series("mean", forecasts.means.ravel())
    return pl.DataFrame([period, *ledger.catalogue.keys[series], mean, *quantiles])
