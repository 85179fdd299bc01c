"""The public reader of prices, costs, packs, stock and terms of supply."""

from functools import partial

import polars as pl

from streamnv.readers.columns import headers
from streamnv.readers.columns.items import find_item_layout
from streamnv.readers.columns.tills import till_of
from streamnv.readers.columns.vocabulary import ITEMS
from streamnv.readers.lines.items import item_rows
from streamnv.readers.lines.reshaping import with_groups_filled
from streamnv.readers.options import ReadOptions, Source
from streamnv.readers.tables.formats import open_table


def read_items(
    path: Source,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> pl.DataFrame:
    r"""Read a file of prices, costs, packs and stock as a frame for the `items` of a `Fleet`.

    Parameters
    ----------
    path
        A file in any format that `read_sales` takes. It needs the column `item` and one or more of
        `price`, `cost`, `salvage`, `pack`, `on_hand`, `on_order`, `usual_sales`, `discontinued`,
        `min_stock`, `max_stock`, `supplier` and the terms of supply of `Fleet`. It may have
        `store`. A till's own catalogue will do.
    encoding
        The encoding of a text file. By default UTF-8, UTF-16 and UTF-32 are recognised, and other
        text is read as cp1252.
    decimal
        The decimal mark, "point" or "comma". By default the numbers show it.
    sheet
        The sheet of an xlsx file. By default it is the visible one whose header fits best.

    Returns
    -------
    A polars frame of those columns that the file has. A blank cell is null, and a row with a null
    store holds for every store. Stock below zero counts as 0. If the file has further names or
    codes for an item, `aliases` lists them, and the sales may go by any.

    Examples
    --------
    >>> import tempfile
    >>> from pathlib import Path
    >>> from streamnv import read_items
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = Path(folder, "items.csv")
    ...     _ = path.write_text("item;price;cost\nrye;4,50;1,80\nbun;2,00;\n")
    ...     items = read_items(path)
    >>> items.rows()
    [('rye', 4.5, 1.8), ('bun', 2.0, None)]
    """
    options = ReadOptions(encoding=encoding, decimal=decimal, sheet=sheet)
    table = open_table(path, options, partial(headers.recognise, ITEMS, ()))
    till = till_of(table)
    table = with_groups_filled(table, till)
    return item_rows(table, find_item_layout(table, till), decimal)
