"""The public readers of sales files."""

from typing import Any

import polars as pl

from streamnv.messages import InputError
from streamnv.readers.lines.prices import usual_prices
from streamnv.readers.options import Paths, ReadOptions, as_paths
from streamnv.readers.pipeline import read_totals
from streamnv.readers.totals.reading import Reading


def read_sales(path: Paths, **options: Any) -> pl.DataFrame:
    r"""Read one or several sales files as a frame for `Fleet.update`.

    What is not given is worked out from each file, and noted on the `streamnv` logger.

    Parameters
    ----------
    path
        A CSV, TSV, xlsx, Parquet or JSON file, which may be gzipped, or several from earliest to
        latest. "-" is standard input. A polars or pandas frame is read as such a file is.
    **options
        Any of the keywords below, which are the options of `streamnv read`.
    date, time
        The columns of the date and of the time of day.
    store, item, quantity
        The columns of the store, the item and the units sold. "none" turns a guess off: it pools
        all stores, reads a single series, or counts each row as one unit. `item` may be a list,
        such as the name and the size.
    where
        The rows to read, as "Status=Closed,Paid" or "Type!=Transfer", a list of such conditions,
        or a mapping of columns to their wanted values.
    sold_out
        The column that marks a stock-out, or "none".
    id
        The column that identifies a sale. Rows with the same id, store, day and item count once.
        It is never guessed.
    features
        The names of up to 16 columns to read as numbers. A period gets the mean of its rows.
    period
        What the sales add up to: "hour", "day" (the default), "week" or "month".
    gaps
        What a period means in which a store has no rows. With "closed" (the default) it is left
        out, and with "zero" it is a period without sales.
    wide
        Whether to force reading the file as one column an item. It goes with none of `item`,
        `quantity`, `sold_out` and `id`.
    encoding
        The encoding of a text file. By default UTF-8, UTF-16 and UTF-32 are recognised, and other
        text is read as cp1252.
    decimal
        The decimal mark, "point" or "comma". By default the numbers show it.
    sheet
        The sheet of an xlsx file. By default it is the visible one whose header fits best.
    date_order
        How to read a date such as 01/02/2024: "dmy", "mdy" or "ymd".
    timezone
        The zone, such as "Europe/Paris", that times with an offset are moved to.
    day_starts
        A time such as "04:00". Earlier sales count with the day before, except in hourly periods.
    skip_bad_rows
        Whether to leave out and count the rows with a bad cell. By default one raises
        `InputError`.
    delivered, waste, on_hand
        The columns of the units delivered, thrown away, and counted at the period's end, or
        "none". They may be in the sales or in the `stock` files.
    placed
        The column of the units ordered from the supplier, or "none".
    stock
        One or several files of deliveries, waste, counts, sold-out marks, purchase orders or order
        sheets, from earliest to latest. They are joined to the sales by date, store and item.
    replace_days
        Whether a later file may replace a store's day although it lacks most of that day's items.
        By default that raises `InputError`.
    units
        How many a unit holds that does not say so itself, as "Tray=30" or a mapping.
    read_as
        The column of any role, or an option, for one file or kind of file: "waste.csv:waste=Qty",
        "sales:variant=Cut" or "stock:sheet=June". Several make a list.

    Returns
    -------
    A sorted polars frame of `period`, `store`, `item`, `sales`, `sold_out` and each feature.
    Returns are netted within the period, sales are never below zero, and zeros are filled in.
    Where the input has them, `delivered`, `waste`, `on_hand` and `placed` come before the features.
    So do `moved`, `on_order` and `received`. In these null means unknown, and a row with null sales
    holds only such facts. Figures with a `reference`, `part`, `expiry` or `order_date` have rows of
    their own.

    Examples
    --------
    >>> import tempfile
    >>> from pathlib import Path
    >>> from streamnv import read_sales
    >>> lines = ["Date,Product,Qty", "2024-03-04,rye,3", "2024-03-04,rye,2", "2024-03-05,rye,4"]
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = Path(folder, "sales.csv")
    ...     _ = path.write_text("\n".join(lines))
    ...     days, weeks = read_sales(path), read_sales(path, period="week")
    >>> days["sales"].to_list()
    [5.0, 4.0]
    >>> weeks.select("period", "item", "sales").rows()
    [(datetime.date(2024, 3, 4), 'rye', 9.0)]
    """
    return _read(path, options).tidy()


def read_prices(path: Paths, **options: Any) -> pl.DataFrame:
    r"""Read the prices and costs that sales files show, as a frame for the `items` of a `Fleet`.

    Parameters
    ----------
    path, **options
        As for `read_sales`.

    Returns
    -------
    A polars frame of `store`, `item`, `price` and `cost`. Each is for one unit: the median of the
    days in the item's last four weeks of sales, or null.

    Examples
    --------
    >>> import polars as pl
    >>> from streamnv import read_prices
    >>> sales = pl.DataFrame({"Date": ["2024-03-04"], "Item": "rye", "Qty": 2, "Net sales": 9})
    >>> read_prices(sales).select("item", "price", "cost").rows()
    [('rye', 4.5, None)]
    """
    prices = _read(path, options, with_prices=True).prices
    if prices is None:
        raise InputError("the sales have no column of prices or costs, such as Price or Net sales")
    return usual_prices(prices).drop("source")


def _read(path: Paths, given: dict[str, Any], with_prices: bool = False) -> Reading:
    (options := ReadOptions(**given)).check_choices(sales=as_paths(path))
    return read_totals(path, options, with_prices=with_prices)
