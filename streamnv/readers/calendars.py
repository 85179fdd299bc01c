"""The public reader of features and planned closures by date."""

from collections.abc import Collection
from typing import Any

import polars as pl

from streamnv.readers.columns.calendars import open_calendar
from streamnv.readers.lines.calendars import calendar_rows
from streamnv.readers.options import ReadOptions, Source


def read_calendar(
    path: Source,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    sheet: str | None = None,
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
    encoding, decimal, date_order, sheet
        As for `read_sales`.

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
    return calendar_of(
        path, (), encoding=encoding, decimal=decimal, date_order=date_order, sheet=sheet
    )


def calendar_of(path: Source, features: Collection[str], **options: Any) -> pl.DataFrame:
    """`read_calendar` for a fleet whose `features` must stay so, even if named like `reserved`."""
    return calendar_rows(open_calendar(path, ReadOptions(**options), features))
