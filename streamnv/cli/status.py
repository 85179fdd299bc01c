"""streamnv status: the alerts, the open orders and the stock in a state file."""

import shutil
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from streamnv.cli.options import OutputOptions, choice, option

if TYPE_CHECKING:
    import polars as pl

    from streamnv.fleet.status import Status

TABLES = ("alerts", "open_orders", "stock")
State = Annotated[Path, option("--state", "FILE", "The state file. It is only read.")]
Show = Annotated[str | None, choice("--show", TABLES, "Only this table. Default: all three.")]
_NARROWEST, _WIDEST = 40, 100  # columns of an alert's text


def status(*, state: State, show: Show = None, out: OutputOptions) -> None:
    """Show the alerts, the open orders and the stock in a state file.

    All three tables make one JSON object, or a workbook with a worksheet for each. In CSV and
    Parquet the first column, `table`, says which one a row belongs to.

    \b
    Example:
      streamnv status --state shop.db
      streamnv status --state shop.db --show alerts --format json
      streamnv status --state shop.db -o status.xlsx
    """
    from streamnv.cli.output import check_output, format_of, write, write_tables, write_text
    from streamnv.fleet.status import stored_status

    check_output(out.format, out.output, [state])
    found = stored_status(state, TABLES if show is None else (show,))
    if format_of(out.format, out.output) == "table":
        write_text("\n".join(_sections(found)), out.output)
    elif show is None:
        write_tables(found.tables, out.format, out.output)
    else:
        write(found.tables[show], out.format, out.output)


def _sections(found: "Status") -> Iterator[str]:
    from streamnv.cli.output import table_text

    for name, rows in found.tables.items():
        words = name.replace("_", " ")
        if rows.is_empty():
            yield f"No {'items' if name == 'stock' else words}.\n"
        elif name == "alerts":
            yield f"Alerts ({rows.height:,})\n{''.join(_alerts(rows))}"
        elif name == "open_orders":
            yield f"Open orders ({rows.height:,})\n{table_text(_with_flags_in_words(rows))}"
        else:
            as_of = f", with the sales up to {found.latest_sales}" * bool(found.latest_sales)
            dated = rows["expires_after"].count() > 0
            shown = rows if dated else rows.drop("expiring", "expires_after")
            yield f"Stock{as_of}\n{table_text(shown)}"


def _alerts(alerts: "pl.DataFrame") -> Iterator[str]:
    """Each alert's code and item, with its message wrapped below the item."""
    from streamnv.cli.terminal import escape

    indent = " " * (max(map(len, alerts["code"])) + 2)
    width = min(max(shutil.get_terminal_size().columns, _NARROWEST), _WIDEST)
    for store, item, code, message in alerts["store", "item", "code", "message"].iter_rows():
        where = " in ".join(escape(name) for name in (item, store) if name)
        text = textwrap.wrap(escape(message), width - len(indent), break_on_hyphens=False)
        yield code.ljust(len(indent)) + f"\n{indent}".join([where] * bool(where) + text) + "\n"


def _with_flags_in_words(orders: "pl.DataFrame") -> "pl.DataFrame":
    import polars as pl

    flags = "overdue", "pinned"
    words = (pl.when(flag).then(pl.lit(flag)) for flag in flags)
    note = pl.concat_str(words, separator=", ", ignore_nulls=True)
    return orders.with_columns(note=note).drop(flags)
