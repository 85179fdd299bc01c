"""The public readers of items, suppliers and calendars."""

from typing import Any

import polars as pl

from streamnv.domain.periods import Period
from streamnv.readers.columns.memory import Memory
from streamnv.readers.columns.opening import open_file
from streamnv.readers.columns.roles import OpenFile
from streamnv.readers.options import ReadOptions, Source, choices
from streamnv.readers.pipeline import calendar_of, items_of, suppliers_of


def read_items(
    path: Source,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    read_as: Any = None,
    sales: Any = None,
) -> pl.DataFrame:
    r"""Read a file of prices, costs, packs and stock as a frame for the `items` of a `Fleet`.

    Parameters
    ----------
    path
        A file in any format that `read_sales` takes. It needs the column `item` and one or more of
        `price`, `cost`, `salvage`, `pack`, `on_hand`, `on_order`, `usual_sales`, `discontinued`,
        `min_stock`, `max_stock`, `supplier` and the terms of supply of `Fleet`. It may have
        `store`. A till's own catalogue will do.
    encoding, decimal, sheet
        As for `read_sales`.
    read_as
        The column of any role, as "cost=Buy", a list of such, or a mapping of roles to columns.
    sales
        A frame of the sales' `item` and `store`. The file is then joined on the column that matches
        them best, and a bad row only costs its item the order, as it does in any till's catalogue.

    Returns
    -------
    A polars frame of those columns that the file has. A blank cell is null, and a row with a null
    store holds for every store. Stock below zero counts as 0. If the file has further names or
    codes for an item, `aliases` lists them, and the sales may go by any. A duration with a unit
    has that beside it, as in `lead_time_unit`.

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
    memory = Memory()
    if sales is not None:
        names = {
            key: [*map(str, sales[key])] if key in sales.columns else ""
            for key in ("store", "item")
        }
        memory = Memory(series=pl.DataFrame(names).unique(), period=Period.DAY)
    file = _opened("items", path, memory, read_as, encoding=encoding, decimal=decimal, sheet=sheet)
    return items_of(file, memory)


def read_suppliers(
    path: Source,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    read_as: Any = None,
) -> pl.DataFrame:
    r"""Read a file of suppliers' terms as a frame for the `suppliers` of a `Fleet`.

    Parameters
    ----------
    path
        A file in any format that `read_sales` takes. It needs the column `supplier` and one or
        more of `lead_time`, `delivery_days`, `order_cost`, `min_value` and `max_value`. It may
        have `store`.
    encoding, decimal, sheet, read_as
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
    memory, given = Memory(), {"encoding": encoding, "decimal": decimal, "sheet": sheet}
    file = _opened("suppliers", path, memory, read_as, **given)
    return suppliers_of(file, memory, pl.Series(dtype=pl.String))


def read_calendar(
    path: Source,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    sheet: str | None = None,
    read_as: Any = None,
) -> pl.DataFrame:
    r"""Read a file of features and planned closures as a frame for the `calendar` of a `Fleet`.

    Parameters
    ----------
    path
        A file in any format that `read_sales` takes. It needs a date, and may have a `store` and
        an `item`. A column named `closed` or `open` says when a store is closed, or in a row with
        a `supplier`, when that does not deliver. `reserved` or `preorders` holds
        units that are promised to customers, and `uplift` an expected factor,
        such as 1.5 or +50%. Every other column of numbers, or of yes and no, is a feature. A file
        with none of those lists days that stand out, such as holidays by name, and gives the
        feature `listed`.
    encoding, decimal, date_order, sheet, read_as
        As for `read_sales` and `read_items`.

    Returns
    -------
    A polars frame of `date` and those columns. A blank cell is null.

    Examples
    --------
    >>> import tempfile
    >>> from pathlib import Path
    >>> from streamnv import read_calendar
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = Path(folder, "calendar.csv")
    ...     _ = path.write_text("Date;Market;Closed\n23.12.2024;yes;\n25.12.2024;;yes\n")
    ...     calendar = read_calendar(path)
    >>> calendar.select("closed", "Market").rows()
    [(None, 1.0), (True, None)]
    """
    memory, given = Memory(), {"encoding": encoding, "decimal": decimal, "sheet": sheet}
    file = _opened("calendar", path, memory, read_as, date_order=date_order, **given)
    return calendar_of(file, memory)


def _opened(kind: str, path: Source, memory: Memory, read_as: Any, **given: Any) -> OpenFile:
    settings = {name: value for name, value in given.items() if value is not None}
    options = ReadOptions(**settings, read_as=choices(settings, kind) + choices(read_as, kind))
    options.check_choices(**{kind: [path]})
    return open_file(kind, path, options, memory)
