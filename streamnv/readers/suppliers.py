"""The public reader of suppliers' terms."""

from functools import partial

import polars as pl

from streamnv.readers.columns import headers
from streamnv.readers.columns.items import find_supplier_layout
from streamnv.readers.columns.vocabulary import SUPPLIERS
from streamnv.readers.lines.items import supplier_rows
from streamnv.readers.options import ReadOptions, Source
from streamnv.readers.tables.formats import open_table


def read_suppliers(
    path: Source,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> pl.DataFrame:
    r"""Read a file of suppliers' terms as a frame for the `suppliers` of a `Fleet`.

    Parameters
    ----------
    path
        A file in any format that `read_sales` takes. It needs the column `supplier` and one or
        more of `lead_time`, `delivery_days`, `order_cost`, `min_value` and `max_value`. It may
        have `store`.
    encoding, decimal, sheet
        As for `read_items`.

    Returns
    -------
    A polars frame of those columns that the file has. A blank cell is null, and a row with a null
    store holds for every store.

    Examples
    --------
    >>> import tempfile
    >>> from pathlib import Path
    >>> from streamnv import read_suppliers
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = Path(folder, "suppliers.csv")
    ...     _ = path.write_text("Supplier;Delivery charge;Minimum order\nMill;7,50;150\n")
    ...     suppliers = read_suppliers(path)
    >>> suppliers.to_dicts()
    [{'supplier': 'Mill', 'order_cost': 7.5, 'min_value': 150.0}]
    """
    options = ReadOptions(encoding=encoding, decimal=decimal, sheet=sheet)
    table = open_table(path, options, partial(headers.recognise, SUPPLIERS, ()))
    return supplier_rows(table, find_supplier_layout(table), decimal)
