"""streamnv report: the orders and the case for them, on one page."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from streamnv.cli.options import (
    Budget,
    FileOptions,
    ForPeriod,
    FromPeriod,
    ModelOptions,
    OptionalFiles,
    PriceOptions,
    option,
    run_options,
)
from streamnv.messages import InputError, note, require

Page = Annotated[Path, typer.Option("-o", "--output", metavar="FILE", help="The page to write.")]
State = Annotated[
    Path | None,
    option("--state", "FILE", "Show the orders and the history in this state file."),
]


def report(
    files: OptionalFiles = None,
    *,
    prices: PriceOptions,
    budget: Budget = None,
    state: State = None,
    output: Page = Path("report.html"),
    period_wanted: ForPeriod = None,
    start: FromPeriod = None,
    model: ModelOptions,
    reading: FileOptions,
) -> None:
    """Write one HTML page with the orders, the stock, forecasts and a backtest.

    \b
    Example:
      streamnv report examples/till_export.csv --items examples/items.csv -o report.html
      streamnv report --state shop.db
    """
    require("jinja2", "report")
    require("matplotlib", "report")
    from streamnv.cli.output import check_target, progress_bar, replacing
    from streamnv.fleet.options import period_from
    from streamnv.fleet.runs import fleet_and_history
    from streamnv.report.findings import BASELINES, gather
    from streamnv.report.page import render

    files = files or []
    check_target(output, [*files, *reading.stock_files, *prices.files, model.calendar, state])
    if output.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{output}: the report is a web page, so end the name in .html")
    options = run_options(prices, model, reading, budget)
    with _collected_notes() as notes:
        fleet, sales = fleet_and_history(files, state, options)
        start, period = (period_from(day, fleet, options) for day in (start, period_wanted))
        with progress_bar(2 + len(BASELINES)) as begin:
            findings = gather(fleet, sales, start, period, begin)
            page = render(findings, notes)
    with replacing(output) as file:
        file.write(page.encode(errors="replace"))  # a file's name need not be valid text
    note(f"Wrote {output}, with charts for {len(findings.coming):,} of {len(fleet):,} items.")


@contextmanager
def _collected_notes() -> Iterator[list[str]]:
    """Keep a copy of each note, since whoever reads the page has not seen the terminal.

    The page asks the fleet several things, so a note may come again. It is given once.
    """
    notes: list[str] = []

    def keep(record: logging.LogRecord) -> bool:
        is_new = (message := record.getMessage()) not in notes
        if is_new and not message.startswith("Compiling"):  # which is not about the input
            notes.append(message)
        return is_new

    logger = logging.getLogger("streamnv")
    logger.addFilter(keep)
    try:
        yield notes
    finally:
        logger.removeFilter(keep)
